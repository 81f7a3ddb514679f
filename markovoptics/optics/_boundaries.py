"""What a face, an edge or the interface between two media does to the light that meets it.

A boundary has an inside and an outside. For a face or an edge the outside is the environment, and for an inner
interface it is the medium above. From each side, light of one wavelength, direction and polarisation is
transmitted, absorbed, diffused or, for the rest, reflected specularly. Solvers ask for these shares and for the
few flags of `Boundary`, and never for a boundary's class. So a new kind of surface is one class here, its scene
key, and the tracer's own version.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._curves import Constant, Curve, OpticalConstants
from markovoptics.optics._films import Film, Multilayer, admittances, normal_component
from markovoptics.optics._fresnel import fresnel_transmittance, refract
from markovoptics.optics._quadrature import gauss, rounded_size

_PERFECT = Constant(1.0)


class Incidence(NamedTuple):
    """Light at a boundary. The arrays broadcast against each other, and their last axis runs over directions."""

    wavelength: Array  # NaN if the sample has none
    inside: Array | float  # the refractive index, complex if it has a k
    outside: Array | float
    cosine: Array  # inside, by Snell's law for the real index; 0 where the light cannot go
    beyond: Array  # outside, likewise
    polarized: bool = False  # whether to keep s and p apart

    @property
    def crosses(self) -> Array:
        """Whether the direction exists on both sides."""
        return np.asarray((self.cosine > 0) & (self.beyond > 0))

    @property
    def real_indices(self) -> tuple[Array, Array]:
        return np.asarray(self.inside).real, np.asarray(self.outside).real

    def by_polarization(self, s_and_p: Array) -> Array:
        return s_and_p if self.polarized else (s_and_p[:1] + s_and_p[1:]) / 2

    def admittances(self) -> tuple[Array, Array, Array]:
        """Y inside and Y outside, each for s and p, and the square of the invariant n sin θ."""
        known_inside = self.cosine > 0
        index = np.where(known_inside, *self.real_indices)
        normal = index * np.where(known_inside, self.cosine, self.beyond)
        # N² − β² as (N² − n²) + (n μ)², which keeps its digits at grazing angles.
        inside, outside = (
            admittances(own, np.sqrt(np.square(own) - index**2 + normal**2 + 0j))
            for own in (self.inside, self.outside)
        )
        return inside, outside, index**2 - normal**2


class Shares(NamedTuple):
    """Of the light that meets one side. Each broadcasts to (polarisation, *incidence), with s and p or their mean.

    By reciprocity, diffused light sets out on each side in proportion to the étendue of a direction times the
    share of that direction which is itself diffused.
    """

    transmitted: Array | float = 0.0  # the same from both sides
    absorbed: Array | float = 0.0  # by the boundary: the fate "reflector"
    evanescent: Array | float = 0.0  # under total reflection, by the skin of a medium beyond that has a k
    diffused_back: Array | float = 0.0
    diffused_through: Array | float = 0.0

    @property
    def lost(self) -> Array:
        """All that is not reflected specularly. It is summed, since 1 − R would round a small loss away."""
        return np.asarray(sum(self))


class Boundary(ABC):
    key: ClassVar[str]  # the scene's word for it
    is_opaque: ClassVar[bool] = False  # no light gets through
    is_cell: ClassVar[bool] = False  # light that gets through is collected, at whatever angle
    diffuses: ClassVar[bool] = False
    depends_on_angle: ClassVar[bool] = True

    @abstractmethod
    def shares(self, light: Incidence) -> tuple[Shares, Shares]:
        """For light from the inside, and for light from the outside."""

    @property
    def admits_light(self) -> bool:
        return not (self.is_opaque or self.is_cell)

    @property
    def absorbs(self) -> bool:
        return self != self.lossless()

    def lossless(self) -> "Boundary":
        """The nearest boundary that absorbs nothing."""
        return self

    @property
    def is_grey(self) -> bool:
        """Whether it treats all wavelengths alike, between media that do."""
        return not self.kinks.size

    @property
    def kinks(self) -> Array:
        """The wavelengths at which its tables bend."""
        return np.empty(0)

    @property
    def kink_angles(self) -> Array:
        """The outside angles at which its tables bend."""
        return np.empty(0)

    @property
    def has_resonances(self) -> bool:
        """Whether its shares may change fast with angle away from a critical angle, so that rules must adapt."""
        return False

    def rounded(self, wavelength: float, rounded_index: Callable[[float], float]) -> "Boundary | None":
        """A stand-in that similar boundaries share, and that needs the same directions at a wavelength of 1.

        None if its resonances may be so sharp that directions must follow the boundary itself. `rounded_index` keeps
        a film's index in its place among those of the media.
        """
        return None

    @property
    def optical_thickness(self) -> float:
        """Σ n d of its films, in nm. Its fringes are λ²/(2 Σ n d) apart."""
        return 0.0


@dataclass(frozen=True, kw_only=True)
class _Coated(Boundary):
    films: tuple[Film, ...] = ()  # from the outside to the inside

    @property
    def is_grey(self) -> bool:
        return not self.films and super().is_grey

    @property
    def kinks(self) -> Array:
        return np.concatenate([np.empty(0), *(film.index.knots for film in set(self.films))])

    @property
    def has_resonances(self) -> bool:
        return bool(self.films)

    @property
    def optical_thickness(self) -> float:
        return sum(film.thickness * film.index.largest for film in self.films)


@dataclass(frozen=True, kw_only=True)
class Interface(_Coated):
    """A flat step of the refractive index, bare or with coherent films."""

    key = "fresnel"

    def shares(self, light: Incidence) -> tuple[Shares, Shares]:
        if not (self.films or np.iscomplexobj(light.inside) or np.iscomplexobj(light.outside)):
            passed = fresnel_transmittance(
                light.cosine, light.beyond, inside=light.inside, outside=light.outside
            )
            return (both := Shares(light.by_polarization(passed))), both
        inside, outside, invariant_squared = light.admittances()
        films = Multilayer(self.films, light.wavelength, invariant_squared)
        passed, absorbed_inside = films.cross(inside, outside, backward=True)
        absorbed_outside = films.cross(outside, inside)[1] if films.absorbs.any() else absorbed_inside
        if np.any(np.asarray(light.inside).imag * np.asarray(light.outside).imag):
            # Between two absorbing media Re Y Re Y' becomes Re(Y Y'*), so that a bare step reflects Fresnel's |r|².
            gain = np.where(light.crosses, inside.imag * outside.imag, 0.0) / (
                inside.real * outside.real + TINY
            )
            passed = np.clip(passed * (1 + gain), 0.0, 1 - np.maximum(absorbed_inside, absorbed_outside))
        passed = light.by_polarization(passed)
        from_inside, from_outside = (
            Shares(
                transmitted=passed * light.crosses,
                absorbed=light.by_polarization(absorbed) * (near > 0),
                evanescent=passed * ((near > 0) & (far == 0)),
            )
            for absorbed, near, far in (
                (absorbed_inside, light.cosine, light.beyond),
                (absorbed_outside, light.beyond, light.cosine),
            )
        )
        return from_inside, from_outside

    def rounded(self, wavelength: float, rounded_index: Callable[[float], float]) -> Boundary | None:
        """One film of up to about half a wave is no cavity, and without a large k it guides no plasmon."""
        if len(self.films) != 1:
            return None
        index = complex(self.films[0].index(np.array(wavelength)))
        waves = index.real * self.films[0].thickness / wavelength
        if index.imag > index.real / 4 or waves > 0.6:
            return None
        n, k = rounded_index(index.real), rounded_size(index.imag)
        film = Film(thickness=rounded_size(waves) / n, index=OpticalConstants(Constant(n), Constant(k)))
        return Interface(films=(film,))

    def lossless(self) -> "Interface":
        return replace(self, films=tuple(replace(film, index=film.index.clear()) for film in self.films))


@dataclass(frozen=True, kw_only=True)
class Metal(_Coated):
    """An opaque half-space in contact with the sample, or behind films. It absorbs all that enters it."""

    index: OpticalConstants
    key, is_opaque = "metal", True

    def shares(self, light: Incidence) -> tuple[Shares, Shares]:
        inside, _, invariant_squared = light.admittances()
        index = self.index(light.wavelength)
        metal = admittances(index, normal_component(index, invariant_squared))
        entered, absorbed = Multilayer(self.films, light.wavelength, invariant_squared).cross(
            inside, metal, backward=True
        )
        return Shares(absorbed=light.by_polarization(entered + absorbed) * (light.cosine > 0)), Shares()

    def lossless(self) -> Boundary:
        return Mirror()

    @property
    def kinks(self) -> Array:
        return np.append(super().kinks, self.index.knots)

    @property
    def has_resonances(self) -> bool:
        return True

    def rounded(self, wavelength: float, rounded_index: Callable[[float], float]) -> Boundary | None:
        """Light in a medium cannot excite the plasmon of a metal that touches it."""
        index = complex(self.index(np.array(wavelength)))
        if self.films or index.imag < index.real / 4:
            return None
        n, k = rounded_size(index.real), rounded_size(index.imag)
        return Metal(index=OpticalConstants(Constant(n), Constant(k)))


@dataclass(frozen=True)
class IdealInterface(Boundary):
    """The paper's surface: it refracts, and reflects nothing short of total reflection."""

    key = "ideal"

    def shares(self, light: Incidence) -> tuple[Shares, Shares]:
        return (both := Shares(light.crosses * 1.0)), both


@dataclass(frozen=True)
class Cell(Boundary):
    """A solar cell in optical contact, which takes all light."""

    key, is_cell, depends_on_angle = "cell", True, False

    def shares(self, light: Incidence) -> tuple[Shares, Shares]:
        return Shares(1.0), Shares()


@dataclass(frozen=True, kw_only=True)
class _Reflector(Boundary):
    reflectance: Curve = _PERFECT
    is_opaque = True

    def lossless(self) -> Boundary:
        is_perfect = (self.reflectance(np.append(self.kinks, 1.0)) == 1).all()
        return self if is_perfect else replace(self, reflectance=_PERFECT)

    @property
    def kinks(self) -> Array:
        return self.reflectance.knots


@dataclass(frozen=True, kw_only=True)
class Mirror(_Reflector):
    """In contact with the sample, with one reflectance at all angles."""

    key, depends_on_angle = "mirror", False

    def shares(self, light: Incidence) -> tuple[Shares, Shares]:
        return Shares(absorbed=1 - self.reflectance(light.wavelength)), Shares()


@dataclass(frozen=True, kw_only=True)
class GappedMirror(_Reflector):
    """A mirror behind a thin gap, which sees only what the bare surface lets out.

    Summed over the bounces in the gap, it absorbs T (1 − ρ)/(1 − ρ + ρ T).
    """

    key = "mirror"

    def shares(self, light: Incidence) -> tuple[Shares, Shares]:
        passed, reflectance = Interface().shares(light)[0].transmitted, self.reflectance(light.wavelength)
        absorbed = passed * (1 - reflectance) / np.maximum(1 - reflectance + reflectance * passed, TINY)
        return Shares(absorbed=absorbed), Shares()


@dataclass(frozen=True, kw_only=True)
class Diffuser(_Reflector):
    """A Lambertian reflector in contact with the sample, such as paint."""

    key, diffuses, depends_on_angle = "diffuse", True, False

    def shares(self, light: Incidence) -> tuple[Shares, Shares]:
        reflectance = self.reflectance(light.wavelength)
        return Shares(absorbed=1 - reflectance, diffused_back=reflectance), Shares()


@dataclass(frozen=True, kw_only=True)
class GappedDiffuser(_Reflector):
    """A Lambertian reflector behind a thin gap, such as a sheet lying on paper.

    Of the light that the bare surface lets out, ρ T̄/(1 − ρ + ρ T̄) comes back in, where T̄ is that surface's
    transmittance for Lambertian light in the gap.
    """

    key, diffuses = "diffuse", True

    def shares(self, light: Incidence) -> tuple[Shares, Shares]:
        passed, reflectance = Interface().shares(light)[0].transmitted, self.reflectance(light.wavelength)
        entering = reflectance * _diffuse_transmittance(light)
        total = np.maximum(1 - reflectance + entering, TINY)
        return (
            Shares(absorbed=passed * (1 - reflectance) / total, diffused_back=passed * entering / total),
            Shares(),
        )


def _diffuse_transmittance(light: Incidence) -> Array:
    """2 ∫ T μ dμ from outside. It is integrated in the thinner medium, where T has no kink."""
    inside, outside = light.real_indices
    thinner = np.minimum(inside, outside)
    cosine, width = gauss(np.append(0.0, np.geomspace(1e-3, 1, 7)), 8)
    fine = light._replace(
        cosine=refract(cosine, inside=thinner, outside=inside),
        beyond=refract(cosine, inside=thinner, outside=outside),
        polarized=False,
    )
    passed = np.asarray(Interface().shares(fine)[0].transmitted)[0]
    return np.asarray(np.vecdot(passed, 2 * cosine * width)[..., None] * (thinner / outside) ** 2)


@dataclass(frozen=True)
class Texture(Boundary):
    """Yablonovitch's Lambertian face, which forgets every direction and reflects no more than it must.

    From the thinner side all light crosses, and from the denser side the share (n_thinner/n_denser)².
    """

    key, diffuses, depends_on_angle = "textured", True, False

    def shares(self, light: Incidence) -> tuple[Shares, Shares]:
        inside, outside = light.real_indices
        ratio = np.square(outside / inside)
        leaves, enters = np.minimum(ratio, 1.0), np.minimum(1 / ratio, 1.0)
        return (
            Shares(diffused_back=1 - leaves, diffused_through=leaves),
            Shares(diffused_back=1 - enters, diffused_through=enters),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Filter(Boundary):
    """A face with a measured reflectance, which includes its Fresnel reflection. The rest is transmitted.

    There is one spectrum for each of the ascending outside `angles`, in radians. The reflectance is linear between
    them and held beyond them, and the same for s and p. Beyond the critical angle reflection is total.
    """

    reflectances: tuple[Curve, ...]
    angles: tuple[float, ...] = (0.0,)
    key = "filter"

    def shares(self, light: Incidence) -> tuple[Shares, Shares]:
        angle = np.arccos(light.beyond)
        reflectance = sum(
            spectrum(light.wavelength) * np.interp(angle, self.angles, hat)
            for spectrum, hat in zip(self.reflectances, np.eye(len(self.angles)), strict=True)
        )
        return (both := Shares(np.maximum(1 - reflectance, 0.0) * light.crosses)), both

    @property
    def kinks(self) -> Array:
        return np.concatenate([spectrum.knots for spectrum in self.reflectances])

    @property
    def kink_angles(self) -> Array:
        return np.array(self.angles if len(self.angles) > 1 else [])

    @property
    def has_resonances(self) -> bool:
        return len(self.angles) > 1
