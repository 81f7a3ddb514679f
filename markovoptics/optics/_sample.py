"""A scene in plain numbers: what every solver, and the tracer, starts from.

Lengths are in cm, wavelengths in nm, times in ns, angles in radians and coefficients in 1/cm, base e.
Depth runs down from the top face. A plate spans 0 ≤ x ≤ width and 0 ≤ y ≤ length. Nothing is validated
here: the scene did that.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._boundaries import Boundary, Interface
from markovoptics.optics._curves import Constant, Curve, OpticalConstants
from markovoptics.optics._patterns import Isotropic, Pattern
from markovoptics.optics._phases import HenyeyGreenstein, Phase

OUTCOMES = ("top", "bottom", "edges", "nonradiative", "host", "reflector")
FACES = ("top", "bottom")
EDGES = ("left", "right", "front", "back")  # x = 0, x = width, y = 0, y = length

_ZERO, _ONE, _ISOTROPIC, _EVEN = Constant(0.0), Constant(1.0), Isotropic(), HenyeyGreenstein(0.0)
_BARE = Interface()


@dataclass(frozen=True, kw_only=True)
class ResolvedFluorophore:
    """Absorbs `absorption` × `pattern`, and `pump_ratio` times that of light not yet re-emitted."""

    name: str
    absorption: Curve
    quantum_yield: float
    pattern: Pattern = _ISOTROPIC
    pump_ratio: float = 1.0
    lifetime: float | None = None
    emission: Curve | None = None  # photons per nm, any scale
    number_density: float | None = None  # per cm³, if the scene states it


@dataclass(frozen=True, kw_only=True)
class ResolvedScatterer:
    name: str
    extinction: Curve
    albedo: Curve = _ONE
    phase: Phase = _EVEN


@dataclass(frozen=True, kw_only=True)
class ResolvedTransfer:
    """An excited donor hands its energy to the acceptor, in the same place, with chance `efficiency`.

    Both index the medium's fluorophores. Quantum yield and lifetime describe the donor alone: transfer
    multiplies both by one minus the donor's summed efficiencies, which is positive or zero.

    If the acceptors lie at random, `gamma` is their part of γ in the donor's decay, exp(−t/τ − 2γ√(t/τ)).
    """

    donor: int
    acceptor: int
    efficiency: float
    gamma: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Junction:
    """Makes a medium a semiconductor whose carriers mix fully: its one fluorophore has one state, for all depths."""

    series_resistance: float = 0.0  # ohm cm²
    shunt_resistance: float = np.inf


@dataclass(frozen=True, kw_only=True)
class ResolvedMedium:
    """`refractive_index` is the real index at the sample's stated wavelength, which its angle bins refer to.

    `optical_constants` are there if the index varies with wavelength or has a k. That k enters only the
    reflections: what the medium absorbs is in `host_absorption` and its species.
    """

    name: str
    thickness: float
    refractive_index: float
    optical_constants: OpticalConstants | None = None
    interface: Interface = _BARE  # with the medium above; the first medium has the top face instead
    layers: int | None = None
    host_absorption: Curve = _ZERO
    fluorophores: tuple[ResolvedFluorophore, ...] = ()
    scatterers: tuple[ResolvedScatterer, ...] = ()
    transfers: tuple[ResolvedTransfer, ...] = ()
    junction: Junction | None = None

    @property
    def species(self) -> tuple[ResolvedFluorophore | ResolvedScatterer, ...]:
        return self.fluorophores + self.scatterers

    @property
    def grey_extinction(self) -> float:
        """Of a medium whose curves are constant: the host's and the species' coefficients together."""
        curves = [self.host_absorption, *(dye.absorption for dye in self.fluorophores)]
        return sum(
            float(curve(np.ones(()))) for curve in (*curves, *(each.extinction for each in self.scatterers))
        )

    def index_at(self, wavelength: Array) -> Array | float:
        """Complex if the medium has optical constants."""
        return self.refractive_index if self.optical_constants is None else self.optical_constants(wavelength)

    def real_index_at(self, wavelength: Array) -> Array:
        return (
            Constant(self.refractive_index) if self.optical_constants is None else self.optical_constants.n
        )(wavelength)

    @property
    def is_dispersive(self) -> bool:
        return self.optical_constants is not None and bool(self.optical_constants.knots.size)


@dataclass(frozen=True, kw_only=True)
class Cone:
    """Even radiance within `half_angle` of an axis, outside the sample and above its horizon.

    A half-angle of 0 is a collimated beam, and π/2 about the normal is Lambertian light. The axis is `angle`
    from the normal, and heads `azimuth` from +x towards +y.
    """

    half_angle: float
    angle: float = 0.0
    azimuth: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile:
    """Radiance, in any scale, against the outside angle: linear between points and zero beyond them."""

    angle: Array
    radiance: Array


AngularSpread: TypeAlias = Cone | Profile


@dataclass(frozen=True, kw_only=True)
class ResolvedSpot:
    """An evenly lit disc on a plate's face. A radius of 0 is a point."""

    x: float
    y: float
    radius: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Light:
    """One part of the source, which enters a face, with its `share` of the photons."""

    directions: AngularSpread
    share: float = 1.0
    face: Literal["top", "bottom"] = "top"
    spectrum: float | Curve | None = None  # a line, or photons per nm in any scale
    spot: ResolvedSpot | None = None
    polarization: Literal["s", "p"] | None = None  # left out, half of each
    # The source before any `range` cropped it, for each photon that is left: its photons, and its energy in eV.
    whole_photons: float = 1.0
    whole_energy: float | None = None  # None without a wavelength


@dataclass(frozen=True, kw_only=True)
class Excitation:
    """One part of the source that excites a fluorophore evenly over its medium, as a forward bias does."""

    medium: int
    fluorophore: int  # among that medium's
    share: float = 1.0


@dataclass(frozen=True, kw_only=True)
class ResolvedPlate:
    """Whatever its shape, it just fits into 0 ≤ x ≤ width and 0 ≤ y ≤ length.

    A rectangle's `edges` are in the order of EDGES. A disc has one, and a polygon's run from each corner to the next.
    """

    width: float
    length: float
    edges: tuple[Boundary, ...]
    shape: Literal["rectangle", "disc", "polygon"] = "rectangle"
    corners: tuple[tuple[float, float], ...] = ()  # (x, y), of a convex polygon
    origin: tuple[float, float] = (0.0, 0.0)  # where x = y = 0 lies in the scene's own coordinates
    cells: tuple[int, int] | None = None  # along x and y; left out, chosen to meet the tolerance

    @property
    def edge_names(self) -> tuple[str, ...]:
        if self.shape == "polygon":
            return tuple(f"side_{number}" for number in range(len(self.corners)))
        return EDGES if self.shape == "rectangle" else ("rim",)

    @property
    def edge_lengths(self) -> Array:
        if self.shape == "polygon":
            return np.asarray(np.hypot(*(np.roll(self.corners, -1, axis=0) - self.corners).T))
        if self.shape == "disc":
            return np.array([np.pi * self.width])
        return np.array([self.length, self.length, self.width, self.width])

    @property
    def sides(self) -> tuple[Array, Array]:
        """The outward normal (edge, 2) of each straight edge, and how far along it that edge lies."""
        if self.shape == "rectangle":
            return np.array([[-1.0, 0], [1, 0], [0, -1], [0, 1]]), np.array([0, self.width, 0, self.length])
        start = np.array(self.corners)
        normals = (np.roll(start, -1, axis=0) - start)[:, ::-1] * [1, -1] / self.edge_lengths[:, None]
        normals *= np.sign(np.sum(normals * (start - start.mean(axis=0))))  # the corners may run either way
        return normals, np.sum(normals * start, axis=1)

    @property
    def area(self) -> float:
        if self.shape == "polygon":
            return float(self.edge_lengths @ self.sides[1] / 2)
        return self.width * self.length * (np.pi / 4 if self.shape == "disc" else 1.0)


@dataclass(frozen=True, kw_only=True)
class CellRating:
    """A bare cell under one sun."""

    voltage: float  # at open circuit, in V
    current_density: float  # at short circuit, in mA/cm²
    fill_factor: float
    ideality: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Settings:
    tolerance: float = 1e-5
    emit_from: Literal["uniform", "center"] = "uniform"
    angle_bins: int = 90
    method: Literal["auto", "chain", "sparse", "trace"] = "auto"
    seed: int = 0  # of the tracer
    polarization: bool | None = None  # whether s and p are kept apart; None is "no", but nobody said so
    wavelengths: tuple[float, ...] | None = None  # ascending: where a spectral sample's spectra are reported


@dataclass(frozen=True, kw_only=True)
class Sample:
    """The whole problem.

    If it is not `spectral`, every curve of its media is a Constant, every phase function is grey, no fluorophore
    has an emission spectrum, and its boundaries are evaluated at the `stated_wavelength`.
    If it is, every light has a spectrum, every pump ratio is 1, and every fluorophore with
    a yield above 0 has an emission spectrum. A lit face always admits light.

    The source is the `lights`, which enter a face, and the `excitations` inside. Their shares sum to 1.
    """

    media: tuple[ResolvedMedium, ...]
    lights: tuple[Light, ...]
    excitations: tuple[Excitation, ...] = ()
    top: Boundary = _BARE
    bottom: Boundary = _BARE
    outside_index: float = 1.0
    plate: ResolvedPlate | None = None
    cell_eqe: Curve | None = None  # of whatever collects light: see `collecting_walls`
    cell_rating: CellRating | None = None
    spectral: bool = False
    stated_wavelength: float | None = (
        None  # of each medium's `refractive_index`; a single line is the source's
    )
    photon_flux: float | None = None  # incident photons per s and per cm² of a face, all lights together
    temperature: float | None = None  # of the sample, in K
    settings: Settings = Settings()

    @property
    def species(self) -> tuple[ResolvedFluorophore | ResolvedScatterer, ...]:
        """Medium by medium, fluorophores before scatterers. Their names are unique."""
        return tuple(species for medium in self.media for species in medium.species)

    def species_of(self, medium: int) -> slice:
        """Where a medium's species stand in `species`."""
        start = sum(len(earlier.species) for earlier in self.media[:medium])
        return slice(start, start + len(self.media[medium].species))

    @property
    def junctions(self) -> list[int]:
        """The positions of the media that are junctions. They are in series."""
        return [index for index, medium in enumerate(self.media) if medium.junction]

    @property
    def is_dispersive(self) -> bool:
        return any(medium.is_dispersive for medium in self.media)

    @property
    def faces(self) -> tuple[Boundary, Boundary]:
        return self.top, self.bottom

    @property
    def collecting_walls(self) -> list[bool]:
        """Over a plate's faces and then its edges, where light counts as collected: the cells, or else open edges."""
        edges = self.plate.edges if self.plate else ()
        cells = [wall.is_cell for wall in (*self.faces, *edges)]
        return cells if any(cells) else [False, False, *(not edge.is_opaque for edge in edges)]

    @property
    def boundaries(self) -> tuple[Boundary, ...]:
        """One more than there are media: the top face, the inner interfaces and the bottom face."""
        return self.top, *(medium.interface for medium in self.media[1:]), self.bottom
