"""A scene in plain numbers: what every solver, and the tracer, starts from.

Lengths are in cm, wavelengths in nm, times in ns, angles in radians and coefficients in 1/cm, base e.
Depth runs down from the top face. A plate spans 0 ≤ x ≤ width and 0 ≤ y ≤ length. Nothing is validated
here: the scene did that.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from markovoptics._typing import Array
from markovoptics.optics._curves import Constant, Curve
from markovoptics.optics._patterns import Isotropic, Pattern
from markovoptics.optics._phases import HenyeyGreenstein, Phase

OUTCOMES = ("top", "bottom", "edges", "nonradiative", "host", "reflector")
FACES = ("top", "bottom")
EDGES = ("left", "right", "front", "back")  # x = 0, x = width, y = 0, y = length

_ZERO, _ONE, _ISOTROPIC, _EVEN = Constant(0.0), Constant(1.0), Isotropic(), HenyeyGreenstein(0.0)


@dataclass(frozen=True, kw_only=True)
class Fluorophore:
    """Absorbs `absorption` × `pattern`, and `pump_ratio` times that of light not yet re-emitted."""

    name: str
    absorption: Curve
    quantum_yield: float
    pattern: Pattern = _ISOTROPIC
    pump_ratio: float = 1.0
    lifetime: float | None = None
    emission: Curve | None = None  # photons per nm, any scale


@dataclass(frozen=True, kw_only=True)
class Scatterer:
    name: str
    extinction: Curve
    albedo: Curve = _ONE
    phase: Phase = _EVEN


@dataclass(frozen=True, kw_only=True)
class Transfer:
    """An excited donor hands its energy to the acceptor, in the same place, with chance `efficiency`.

    Both index the medium's fluorophores. Quantum yield and lifetime describe the donor alone: transfer
    multiplies both by one minus the donor's summed efficiencies, which is positive or zero.
    """

    donor: int
    acceptor: int
    efficiency: float


@dataclass(frozen=True, kw_only=True)
class Medium:
    name: str
    thickness: float
    refractive_index: float
    layers: int | None = None
    host_absorption: Curve = _ZERO
    fluorophores: tuple[Fluorophore, ...] = ()
    scatterers: tuple[Scatterer, ...] = ()
    transfers: tuple[Transfer, ...] = ()

    @property
    def species(self) -> tuple[Fluorophore | Scatterer, ...]:
        return self.fluorophores + self.scatterers


@dataclass(frozen=True, kw_only=True)
class Surface:
    """A face or an edge. A mirror behind an `air_gap` sees only what the Fresnel surface before it lets out."""

    kind: Literal["fresnel", "ideal", "mirror", "diffuse", "cell"] = "fresnel"
    reflectance: float = 1.0
    air_gap: bool = False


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


Directions: TypeAlias = Cone | Profile


@dataclass(frozen=True, kw_only=True)
class Spot:
    """An evenly lit disc on a plate's face. A radius of 0 is a point."""

    x: float
    y: float
    radius: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Light:
    """One part of the source, with its `share` of the incident photons. The shares sum to 1."""

    directions: Directions
    share: float = 1.0
    face: Literal["top", "bottom"] = "top"
    spectrum: float | Curve | None = None  # a line, or photons per nm in any scale
    spot: Spot | None = None


@dataclass(frozen=True, kw_only=True)
class Plate:
    width: float
    length: float
    edges: tuple[Surface, Surface, Surface, Surface]  # in the order of EDGES
    cells: tuple[int, int] | None = None  # along x and y; left out, chosen to meet the tolerance
    cell_eqe: Curve | None = None


@dataclass(frozen=True, kw_only=True)
class Settings:
    tolerance: float = 1e-5
    emit_from: Literal["uniform", "center"] = "uniform"
    angle_bins: int = 90
    method: Literal["auto", "sparse"] = "auto"


@dataclass(frozen=True, kw_only=True)
class Sample:
    """The whole problem.

    If it is not `spectral`, every curve is a Constant, every phase function is grey and no fluorophore has an
    emission spectrum. If it is, every light has a spectrum, every pump ratio is 1, and every fluorophore with
    a yield above 0 has an emission spectrum. A lit face is always "fresnel" or "ideal".
    """

    media: tuple[Medium, ...]
    lights: tuple[Light, ...]
    top: Surface = Surface()
    bottom: Surface = Surface()
    outside_index: float = 1.0
    plate: Plate | None = None
    spectral: bool = False
    photon_flux: float | None = None  # incident photons per s and per cm² of a face, all lights together
    temperature: float | None = None  # of the sample, in K
    settings: Settings = Settings()

    @property
    def species(self) -> tuple[Fluorophore | Scatterer, ...]:
        """Medium by medium, fluorophores before scatterers. Their names are unique."""
        return tuple(species for medium in self.media for species in medium.species)
