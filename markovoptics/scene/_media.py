"""Media, and the species in them."""

from collections.abc import Mapping
from typing import Annotated

from markovoptics.scene._angles import PatternTable, PhaseTable
from markovoptics.scene._base import Model
from markovoptics.scene._faults import fault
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
    Many,
    Nested,
    Number,
    Quantity,
    Text,
)
from markovoptics.scene._spectra import Index, Spectrum

MOST_LAYERS = 10_000_000
MOST_SPECIES = 100  # of one sort in one medium

_PATTERN = Choice("isotropic", "dipole", table='{ file = "pattern.csv" }')
_PHASE = Choice("rayleigh", "mie", "isotropic", table='{ file = "phase.csv" } or { moments = [1, 0, 0.1] }')
_EMISSION = Choice("thermal", table='{ center = "615 nm", fwhm = "50 nm" } or { file = "emission.csv" }')


def _check_strength(species: Model, partners: Mapping[str, str | None]) -> str:
    """The one key that says how strongly a species stops light. `partners` has the amount each one needs."""
    given = [key for key in partners if getattr(species, key) is not None]
    first, *_ = partners
    if not given:
        others = "; or ".join(f"{key} and {partner}" for key, partner in partners.items() if partner)
        raise fault(first, problem=f'is missing. Add it, like {first} = "10 /cm"; or give {others}.')
    if len(given) > 1:
        problem = f"and {given[0]} are two ways of giving one coefficient. Keep one."
        raise fault(given[1], value=getattr(species, given[1]), problem=problem)
    if (partner := partners[given[0]]) is not None and getattr(species, partner) is None:
        example = species._kinds()[partner].example
        raise fault(
            partner, problem=f"is missing, and {given[0]} needs it. Add it, like {partner} = {example}."
        )
    return given[0]


class Fluorophore(Model):
    """A species that absorbs light and may emit it again.

    Give `absorption` (base e), or `cross_section` and `number_density`, or `molar_absorptivity` (base 10) and
    `concentration`. With an `emission` spectrum the scene resolves wavelength.
    """

    name: Annotated[str | None, Text()] = None
    absorption: Annotated[str | Spectrum | None, Nested(Spectrum, COEFFICIENT)] = None
    cross_section: Annotated[str | Spectrum | None, Nested(Spectrum, CROSS_SECTION)] = None
    number_density: Annotated[str | None, NUMBER_DENSITY] = None
    molar_absorptivity: Annotated[str | Spectrum | None, Nested(Spectrum, ABSORPTIVITY)] = None
    concentration: Annotated[str | None, CONCENTRATION] = None
    emission: Annotated[str | Spectrum | None, Nested(Spectrum, _EMISSION)] = None
    quantum_yield: Annotated[float, FRACTION]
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

    Give `extinction`, or `cross_section` and `number_density`, with an `albedo` and `g` or `phase`; or Mie
    spheres by `diameter`, complex `refractive_index` and `number_density`.
    """

    name: Annotated[str | None, Text()] = None
    extinction: Annotated[str | Spectrum | None, Nested(Spectrum, COEFFICIENT)] = None
    cross_section: Annotated[str | Spectrum | None, Nested(Spectrum, CROSS_SECTION)] = None
    number_density: Annotated[str | None, NUMBER_DENSITY] = None
    albedo: Annotated[float | Spectrum | None, Nested(Spectrum, FRACTION)] = None
    g: Annotated[float | None, Number(-1, 1, 0.75)] = None
    phase: Annotated[str | PhaseTable | None, Nested(PhaseTable, _PHASE)] = None
    diameter: Annotated[str | None, Quantity("nm", "50 nm", least=0.01, most=1e7)] = None
    refractive_index: Annotated[Index | None, Nested(Index)] = None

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
        if self.diameter is not None and self.refractive_index is None:
            problem = (
                "is missing, and Mie spheres need it. Add it, like refractive_index = { n = 1.59, k = 0 }."
            )
            raise fault("refractive_index", problem=problem)


class Transfer(Model):
    """Near-field transfer between two fluorophores of one medium."""

    donor: Annotated[str, Text()]
    acceptor: Annotated[str, Text()]
    efficiency: Annotated[float | None, FRACTION] = None
    forster_radius: Annotated[str | None, Quantity("nm", "5 nm", most=1e4)] = None

    def _complete(self) -> None:
        if self.efficiency is None and self.forster_radius is None:
            raise fault("efficiency", problem='is missing. Add it, or give forster_radius, like "5 nm".')
        if self.efficiency is not None and self.forster_radius is not None:
            problem = "and efficiency are two ways of giving one transfer. Keep one."
            raise fault("forster_radius", value=self.forster_radius, problem=problem)
        if self.donor == self.acceptor:
            problem = "is also the donor, and transfer within a species changes nothing. Remove the transfer."
            raise fault("acceptor", value=self.acceptor, problem=problem)


class Medium(Model):
    """A homogeneous sheet. `fluorophore`, `scatterer` and `transfer` each take one or a list."""

    name: Annotated[str | None, Text()] = None
    thickness: Annotated[str, SIZE]
    refractive_index: Annotated[float, INDEX]
    layers: Annotated[int | None, Count(1, MOST_LAYERS, 1000)] = None
    host_absorption: Annotated[str | Spectrum, Nested(Spectrum, COEFFICIENT)] = "0 /cm"
    fluorophore: Annotated[tuple[Fluorophore, ...], Many(Fluorophore, most=MOST_SPECIES)] = ()
    scatterer: Annotated[tuple[Scatterer, ...], Many(Scatterer, most=MOST_SPECIES)] = ()
    transfer: Annotated[tuple[Transfer, ...], Many(Transfer, most=MOST_SPECIES**2)] = ()
