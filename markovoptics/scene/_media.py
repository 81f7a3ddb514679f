"""Media, and the species in them."""

from collections.abc import Mapping
from typing import Annotated, Any

from markovoptics.scene._angles import PatternTable, PhaseTable
from markovoptics.scene._base import Model
from markovoptics.scene._coatings import FILMS, Coating, check_film_names
from markovoptics.scene._faults import fault
from markovoptics.scene._index import IndexValue, RefractiveIndex
from markovoptics.scene._kinds import (
    ABSORPTIVITY,
    COEFFICIENT,
    CONCENTRATION,
    CROSS_SECTION,
    FRACTION,
    INDEX,
    NUMBER_DENSITY,
    SIZE,
    Choice,
    Count,
    Flag,
    Many,
    Nested,
    Number,
    Quantity,
    Text,
)
from markovoptics.scene._sizes import DIAMETER, SizeDistribution
from markovoptics.scene._spectra import Spectrum

MOST_LAYERS = 10_000_000
MOST_SPECIES = 100  # of one sort in one medium

_CLEAR = "0 /cm"
_YIELD = Number(
    0, 1, 0.9, "If you mean more than one photon for each that is absorbed: quantum cutting is not modelled."
)
_SERIES = Quantity("ohm cm^2", "1 ohm cm^2", most=1e9)
_SHUNT = Quantity("ohm cm^2", "1000 ohm cm^2", least=1e-6)
_PATTERN = Choice("isotropic", "dipole", table='{ file = "pattern.csv" }')
_PHASE = Choice("rayleigh", "mie", "isotropic", table='{ file = "phase.csv" } or { moments = [1, 0, 0.1] }')
_EMISSION = Choice("thermal", table='{ center = "615 nm", fwhm = "50 nm" } or { file = "emission.csv" }')


def _check_strength(species: Model, partners: Mapping[str, str | None]) -> None:
    """Exactly one key must say how strongly a species stops light. `partners` has the amount each one needs."""
    given = [key for key in partners if getattr(species, key) is not None]
    first, *_ = partners
    if not given:
        others = "; or ".join(f"{key} and {partner}" for key, partner in partners.items() if partner)
        raise fault(first, problem=f'is missing. Add it, like {first} = "10 /cm"; or give {others}.')
    if len(given) > 1:
        species._refuse_both(given[1], given[0], "are two ways of giving one coefficient")
    if (partner := partners[given[0]]) is not None:
        species._require(partner, given[0])


class Fluorophore(Model):
    """A species that absorbs light and may emit it again.

    Give its absorption coefficient α in one of three ways: `absorption`; `cross_section` and `number_density`;
    or `molar_absorptivity` and `concentration`.

    Parameters
    ----------
    quantum_yield : float
        The share of absorbed photons that is emitted again, from 0 to 1. Required.
    absorption : str or Spectrum, optional
        α itself, in base e, like "10 /cm".
    cross_section : str or Spectrum, optional
        σ in α = σ N, like "1e-16 cm^2".
    number_density : str, optional
        N, like "1e15 /cm^3".
    molar_absorptivity : str or Spectrum, optional
        ε in α = ln(10) ε c, in base 10, like "5e4 L/mol/cm".
    concentration : str, optional
        c, like "10 uM".
    emission : Spectrum or "thermal", optional
        Photons per nm, in any scale. "thermal" derives it from the absorption, by the van Roosbroeck-Shockley
        relation at the environment's temperature. With an emission spectrum, the scene resolves wavelength.
    pattern : {"isotropic", "dipole"} or PatternTable, default "isotropic"
        How absorption and emission depend on direction. A dipole lies along the normal, and gives sin²θ.
    pump_ratio : float, default 1
        In a scene without spectra: how many times more strongly incident light is absorbed than emitted light.
    lifetime : str, optional
        That of the excited state, like "6 ns". Decay times and excited densities need it.
    name : str, optional
        Labels results, and stands in keys such as "red.concentration".

    Returns
    -------
    Fluorophore
        For the `fluorophore` of a `Medium`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = mo.Fluorophore(
    ...     absorption={"center": "570 nm", "fwhm": "60 nm", "peak": "10 /cm"},
    ...     emission={"center": "615 nm", "fwhm": "50 nm"},
    ...     quantum_yield=0.95,
    ... )
    >>> dye.emission
    Spectrum(center='615 nm', fwhm='50 nm')
    """

    name: Annotated[str | None, Text()] = None
    absorption: Annotated[str | Spectrum | None, Nested(Spectrum, COEFFICIENT)] = None
    cross_section: Annotated[str | Spectrum | None, Nested(Spectrum, CROSS_SECTION)] = None
    number_density: Annotated[str | None, NUMBER_DENSITY] = None
    molar_absorptivity: Annotated[str | Spectrum | None, Nested(Spectrum, ABSORPTIVITY)] = None
    concentration: Annotated[str | None, CONCENTRATION] = None
    emission: Annotated[str | Spectrum | None, Nested(Spectrum, _EMISSION)] = None
    quantum_yield: Annotated[float, _YIELD]
    pattern: Annotated[str | PatternTable, Nested(PatternTable, _PATTERN)] = "isotropic"
    pump_ratio: Annotated[float, Number(0, 1e15, 20)] = 1.0
    lifetime: Annotated[str | None, Quantity("ns", "6 ns", least=1e-9, most=1e15)] = None

    def _idle(self) -> Mapping[str, str]:
        idle = {}
        if self.cross_section is not None or self.number_density is not None:
            idle["concentration"] = "goes with molar_absorptivity. Give it or number_density, not both."
        if self.molar_absorptivity is not None:
            idle = {"number_density": "goes with cross_section, not molar_absorptivity. Remove it."}
        return idle

    def _complete(self) -> None:
        ways = {"absorption": None, "cross_section": "number_density", "molar_absorptivity": "concentration"}
        _check_strength(self, ways)
        self._refuse_idle()


class Scatterer(Model):
    """A species that scatters light without changing its wavelength.

    Give `extinction`, or `cross_section` and `number_density`, with an `albedo` and with `g` or `phase`. Or give
    Mie spheres by `diameter`, `refractive_index` and `number_density`, which needs the ``mie`` extra.

    Parameters
    ----------
    extinction : str or Spectrum, optional
        Scattering plus absorption, in base e, like "10 /cm".
    cross_section : str or Spectrum, optional
        That of extinction, like "1e-11 cm^2".
    number_density : str, optional
        Particles in a unit of volume, like "1e10 /cm^3".
    albedo : float or Spectrum, optional
        The share of the extinction that is scattering, from 0 to 1. By default 1.
    g : float, optional
        The asymmetry of a Henyey-Greenstein phase function, from −1 to 1. By default 0.
    phase : {"rayleigh", "isotropic", "mie"} or PhaseTable, optional
        The phase function, in place of `g`.
    diameter : str or SizeDistribution, optional
        That of the spheres, like "80 nm", or a spread of them.
    refractive_index : float, complex or RefractiveIndex, optional
        That of the spheres, n + ik.
    name : str, optional
        Labels results, and stands in keys such as "haze.g".

    Returns
    -------
    Scatterer
        For the `scatterer` of a `Medium`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Scatterer(extinction="2 cm^-1", albedo="99 %", g=0.75)
    Scatterer(extinction='2 /cm', albedo=0.99, g=0.75)
    """

    name: Annotated[str | None, Text()] = None
    extinction: Annotated[str | Spectrum | None, Nested(Spectrum, COEFFICIENT)] = None
    cross_section: Annotated[str | Spectrum | None, Nested(Spectrum, CROSS_SECTION)] = None
    number_density: Annotated[str | None, NUMBER_DENSITY] = None
    albedo: Annotated[float | Spectrum | None, Nested(Spectrum, FRACTION)] = None
    g: Annotated[float | None, Number(-1, 1, 0.75)] = None
    phase: Annotated[str | PhaseTable | None, Nested(PhaseTable, _PHASE)] = None
    diameter: Annotated[str | SizeDistribution | None, Nested(SizeDistribution, DIAMETER)] = None
    refractive_index: Annotated[RefractiveIndex | None, Nested(RefractiveIndex)] = None

    _switches = ("phase",)

    def _idle(self) -> Mapping[str, str]:
        if self.diameter is not None:
            reason = "follows from Mie theory, as diameter is given. Remove one of the two."
            return dict.fromkeys(("albedo", "g"), reason)
        idle = {"refractive_index": "belongs to Mie spheres. Add diameter, or remove it."}
        if self.extinction is not None:
            idle["number_density"] = "and extinction are two ways of giving one coefficient. Keep one."
        if self.phase is not None:
            idle["g"] = "and phase are two ways of giving one phase function. Keep one."
        return idle

    def _complete(self) -> None:
        _check_strength(
            self, {"extinction": None, "cross_section": "number_density", "diameter": "number_density"}
        )
        self._refuse_idle()
        if self.phase == "mie" and self.diameter is None:
            raise fault(
                "phase", value="mie", problem="belongs to spheres. Give diameter and refractive_index."
            )
        if self.diameter is not None:
            self._require("refractive_index", "Mie theory", "{ n = 1.59, k = 0 }")


class Transfer(Model):
    """Near-field transfer between two fluorophores of one medium. Give `efficiency` or `forster_radius`.

    Parameters
    ----------
    donor, acceptor : str
        The names of the fluorophores. Required. The donor's yield and lifetime are those that it has alone.
    efficiency : float, optional
        The share of the donor's excitations that is handed over, from 0 to 1.
    forster_radius : str, optional
        R₀, like "5 nm", for acceptors that lie at random. The acceptor then needs a `concentration` or a
        `number_density`.

    Returns
    -------
    Transfer
        For the `transfer` of a `Medium`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Transfer(donor="green", acceptor="red", efficiency="80 %")
    Transfer(donor='green', acceptor='red', efficiency=0.8)
    """

    donor: Annotated[str, Text()]
    acceptor: Annotated[str, Text()]
    efficiency: Annotated[float | None, FRACTION] = None
    forster_radius: Annotated[str | None, Quantity("nm", "5 nm", most=1e4)] = None

    def _complete(self) -> None:
        if self.efficiency is None and self.forster_radius is None:
            raise fault("efficiency", problem='is missing. Add it, or give forster_radius, like "5 nm".')
        self._refuse_both("forster_radius", "efficiency", "are two ways of giving one transfer")
        if self.donor == self.acceptor:
            problem = "is also the donor, and transfer within a species changes nothing. Remove the transfer."
            raise fault("acceptor", value=self.acceptor, problem=problem)


class Medium(Model):
    """A homogeneous sheet, and the species in it. Without species it is clear.

    Parameters
    ----------
    thickness : str
        A length, like "3 mm". Required.
    refractive_index : float, complex or RefractiveIndex
        n + ik, with n from 0.1 to 100. Required. k enters the reflections. It also gives the host's absorption,
        4πk/λ, unless the medium has `host_absorption` or a fluorophore.
    host_absorption : str or Spectrum, default "0 /cm"
        The absorption coefficient of the host, in base e. What it absorbs is lost.
    fluorophore : Fluorophore or list of Fluorophore, optional
        Held as a tuple.
    scatterer : Scatterer or list of Scatterer, optional
        Held as a tuple.
    transfer : Transfer or list of Transfer, optional
        Near-field transfer between its fluorophores. Held as a tuple.
    coating : Coating or list of Coating, optional
        Coherent films between this medium and the one above it, from the top downward. Held as a tuple.
    layers : int, optional
        Exactly this many equal layers. By default they are chosen to meet the tolerance.
    junction : bool, optional
        Makes it the absorber of a solar cell or an LED, whose carriers mix fully. It then holds one fluorophore,
        with ``emission = "thermal"``, whose `quantum_yield` is the internal radiative efficiency. Several
        junctions are in series.
    series_resistance, shunt_resistance : str, optional
        Those of a junction, times its area, like "1 ohm cm^2". By default zero and infinite.
    name : str, optional
        Labels results, and stands in keys such as "glass.thickness".

    Returns
    -------
    Medium
        For the `medium` of a `Scene`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = mo.Fluorophore(absorption="14247 /cm", quantum_yield=0.99)
    >>> film = mo.Medium(thickness="10 µm", refractive_index=3.63, fluorophore=dye)
    >>> film.thickness, film.fluorophore[0].quantum_yield
    ('10 um', 0.99)
    """

    name: Annotated[str | None, Text()] = None
    thickness: Annotated[str, SIZE]
    refractive_index: Annotated[float | RefractiveIndex, IndexValue(RefractiveIndex, INDEX)]
    layers: Annotated[int | None, Count(1, MOST_LAYERS, 1000)] = None
    host_absorption: Annotated[str | Spectrum | None, Nested(Spectrum, COEFFICIENT)] = _CLEAR
    fluorophore: Annotated[tuple[Fluorophore, ...], Many(Fluorophore, most=MOST_SPECIES)] = ()
    scatterer: Annotated[tuple[Scatterer, ...], Many(Scatterer, most=MOST_SPECIES)] = ()
    transfer: Annotated[tuple[Transfer, ...], Many(Transfer, most=MOST_SPECIES**2)] = ()
    coating: Annotated[tuple[Coating, ...], FILMS] = ()
    junction: Annotated[bool | None, Flag()] = None
    series_resistance: Annotated[str | None, _SERIES] = None
    shunt_resistance: Annotated[str | None, _SHUNT] = None

    _switches = ("junction",)

    def _idle(self) -> Mapping[str, str]:
        reason = "belongs to a junction. Add junction = true, or remove it."
        return {} if self.junction else dict.fromkeys(("series_resistance", "shunt_resistance"), reason)

    def _complete(self) -> None:
        self._refuse_idle()
        check_film_names(self.coating)
        # Beside an index that may have a k, a host that is said to be clear differs from one left unstated.
        if (
            isinstance(self.refractive_index, RefractiveIndex)
            and "host_absorption" not in self.model_fields_set
        ):
            self._fill(host_absorption=None)

    def _inherited(self, update: Mapping[str, Any]) -> dict[str, Any]:
        keys = super()._inherited(update)
        if self.host_absorption == _CLEAR and not isinstance(self.refractive_index, RefractiveIndex):
            del keys["host_absorption"]
        return keys
