"""The rounded values that the grids of a sample that is not spectral are chosen for.

Samples with the same nominal optics share their Gauss rules, which each then stretches over its own critical angles.
Whatever puts a sharp feature between two critical angles is left exact, as the rules must follow it.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from markovoptics.optics._boundaries import Boundary, Interface
from markovoptics.optics._fresnel import refract
from markovoptics.optics._patterns import TabulatedPattern
from markovoptics.optics._quadrature import rounded_size
from markovoptics.optics._radiance import NARROWEST_PEAK, is_beam, is_lambertian
from markovoptics.optics._redistribution import is_isotropic, nominal_peak_width
from markovoptics.optics._sample import AngularSpread, Cone, Light, Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._crossings import is_visible
from markovoptics.transport._enclosure import needs_nodes, stated_indices

_SMALLEST_STEP = 1e-4  # of √(r² − 1), for a ratio r of two indices; rounding might close a narrower panel


class NominalOptics(NamedTuple):
    indices: tuple[float, ...]  # of the media and then the environment
    directions: tuple[AngularSpread, ...]  # of each light
    # The boundaries whose resonances the directions adapt to, by their position, and the wavelength that those are for.
    resonant: tuple[tuple[int, Boundary], ...] = ()
    wavelength: float | None = None

    @classmethod
    def of(cls, sample: Sample, peaks: tuple[float, ...]) -> "NominalOptics":
        indices, directions = stated_indices(sample), tuple([light.directions for light in sample.lights])
        follows_beams = any(0 < peak < NARROWEST_PEAK for peak in peaks)
        nominal = None if _follows_indices(sample, follows_beams) else _rounded_indices(indices)
        resonant = [(at, each) for at, each in enumerate(sample.boundaries) if each.has_resonances]
        wavelength = None
        if not (resonant and needs_nodes(sample)):
            resonant = []
        elif nominal and (stand_ins := _rounded_boundaries(sample, resonant, nominal)):
            resonant, wavelength = stand_ins, 1.0
        else:
            nominal, wavelength = None, sample.stated_wavelength
        nominal = nominal or indices
        if not follows_beams:
            directions = tuple([_rounded_directions(each, indices, nominal) for each in directions])
        return cls(tuple(nominal), directions, tuple(resonant), wavelength)

    def applied_to(self, sample: Sample) -> Sample:
        top, *inner, bottom = (dict(self.resonant).get(at, each) for at, each in enumerate(sample.boundaries))
        media = [
            replace(medium, refractive_index=index, interface=cast(Interface, interface))
            for medium, index, interface in zip(
                sample.media, self.indices, [Interface(), *inner], strict=False
            )
        ]
        lights = [
            light if own == light.directions else replace(light, directions=own)
            for light, own in zip(sample.lights, self.directions, strict=True)
        ]
        return replace(
            sample,
            media=tuple(media),
            lights=tuple(lights),
            top=top,
            bottom=bottom,
            outside_index=self.indices[-1],
            stated_wavelength=self.wavelength or sample.stated_wavelength,
        )


class Build(NamedTuple):
    """What the cases of a batch have in common: the optics that decide their grids, and the shapes of their arrays."""

    optics: NominalOptics
    peaks: tuple[float, ...]
    parts: tuple[Hashable, ...]

    @classmethod
    def of(cls, sample: Sample) -> "Build":
        optics = NominalOptics.of(sample, peaks := nominal_peaks(sample))
        parts: list[Hashable] = [sample.settings, needs_nodes(sample)]
        for medium in sample.media:
            constants = medium.optical_constants if optics.resonant else medium.optical_constants is None
            patterns = [dye.pattern for dye in medium.fluorophores]
            parts.append(
                (medium.layers, constants, bool(medium.transfers), len(medium.scatterers), *patterns)
            )
        for at, each in enumerate(sample.boundaries):
            parts.append(
                (type(each), each.has_resonances, each.kink_angles.tobytes(), is_visible(sample, at))
            )
        for light in sample.lights:
            parts.append((light.face, light.polarization, *_barred(light, sample)))
        return cls(optics, peaks, tuple(parts))


@dataclass(frozen=True)
class Nominal:
    """All that a choice of grids depends on. Those that are equal choose alike, so the choice can be remembered."""

    build: Build
    depths: bytes  # the rounded optical thicknesses, and which coefficients are 0
    exact: Sample = field(compare=False)  # with media of thickness 1
    exact_bands: Bands = field(compare=False)

    @cached_property
    def sample(self) -> Sample:
        return self.build.optics.applied_to(self.exact)

    @cached_property
    def bands(self) -> Bands:
        wavelength = np.full(self.exact_bands.count, self.sample.stated_wavelength or np.nan)
        return replace(self.exact_bands, wavelength=wavelength)


def nominal_peaks(sample: Sample) -> tuple[float, ...]:
    """The widths of its phase functions; 0 for an isotropic one."""
    phases = [each.phase for medium in sample.media for each in medium.scatterers]
    return tuple(0.0 if is_isotropic(phase) else nominal_peak_width(phase) for phase in phases)


def _barred(light: Light, sample: Sample) -> list[int]:
    """The media that a beam cannot enter."""
    cone, indices = light.directions, stated_indices(sample)
    if not (isinstance(cone, Cone) and is_beam(cone)) or min(indices) == indices[-1]:
        return []
    cosines = refract(np.array(math.cos(cone.angle)), inside=indices[-1], outside=np.array(indices))
    return [medium for medium, cosine in enumerate(cosines) if not cosine]


def _follows_indices(sample: Sample, follows_beams: bool) -> bool:
    """Whether its rules are cut at angles that move with its indices, relative to the critical angles.

    The kinks of a pattern do. Those of a filter, and beams, do only if a medium is thinner than the environment.
    """
    patterns = [dye.pattern for medium in sample.media for dye in medium.fluorophores]
    if any(isinstance(pattern, TabulatedPattern) for pattern in patterns):
        return True
    is_cut_outside = follows_beams or any(len(face.kink_angles) for face in sample.faces)
    return is_cut_outside and min(stated_indices(sample)) < sample.outside_index


def _rounded_boundaries(
    sample: Sample, resonant: list[tuple[int, Boundary]], nominal: list[float]
) -> list[tuple[int, Boundary]] | None:
    """None unless each has a stand-in."""
    if any(medium.optical_constants for medium in sample.media):
        return None

    def index(own: float) -> float:
        """By its step from the nearest medium."""
        near, rounded = min(
            zip(stated_indices(sample), nominal, strict=True), key=lambda each: abs(each[0] - own)
        )
        ratio = math.hypot(1, rounded_size(math.sqrt(abs(own**2 - near**2)) / min(own, near)))
        return rounded * ratio if own > near else rounded / ratio

    wavelength = sample.stated_wavelength or math.nan
    found = [(at, own) for at, each in resonant if (own := each.rounded(wavelength, index))]
    return found if len(found) == len(resonant) else None


def _rounded_indices(indices: list[float]) -> list[float] | None:
    """Only their ratios r matter. From each index to the next higher, √(r² − 1) goes in steps of 19%."""
    ascending = sorted(set(indices))
    nominal = {ascending[0]: 1.0}
    for lower, upper in pairwise(ascending):
        if (step := math.sqrt((upper - lower) * (upper + lower)) / lower) < _SMALLEST_STEP:
            return None
        nominal[upper] = nominal[lower] * math.hypot(1, rounded_size(step))
    return [nominal[index] for index in indices]


def _rounded_directions(source: AngularSpread, indices: list[float], nominal: list[float]) -> AngularSpread:
    if not isinstance(source, Cone) or is_lambertian(source):
        return source
    if is_beam(source):
        return Cone(half_angle=0.0, angle=_rounded_angle(source.angle, indices, nominal))
    if not source.angle:
        return Cone(half_angle=_rounded_angle(source.half_angle, indices, nominal))
    half_angle = 2 ** (math.floor(2 * math.log2(source.half_angle)) / 2)
    return Cone(half_angle=half_angle, angle=_rounded_angle(source.angle, indices, nominal))


def _rounded_angle(angle: float, indices: list[float], nominal: list[float]) -> float:
    """An outside angle. Its cosine in the thinnest medium that it reaches is rounded down in steps of √2."""
    invariant = indices[-1] * math.sin(angle)
    reached = [pair for pair in zip(indices, nominal, strict=True) if pair[0] > invariant]
    if not angle or len(reached) == 0 or min(reached)[0] > indices[-1]:
        return angle
    index, rounded = min(reached)
    square = min(1 - (invariant / index) ** 2, 0.75)  # of the cosine
    return math.asin(rounded * math.sqrt(1 - 2.0 ** math.floor(math.log2(square))) / nominal[-1])
