"""The rounded optics that the directions of a sample that is not spectral are chosen for.

Samples with the same nominal optics share their Gauss rules, which each then stretches over its own critical angles.
Whatever puts a sharp feature between two critical angles is left exact, as the rules must follow it.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from markovoptics.optics._patterns import TabulatedPattern
from markovoptics.optics._radiance import NARROWEST_PEAK, is_beam, is_lambertian
from markovoptics.optics._redistribution import nominal_peak_width
from markovoptics.optics._sample import AngularSpread, Cone, Sample
from markovoptics.transport._ordinates import needs_nodes, stated_indices

_SMALLEST_STEP = 1e-4  # of √(r² − 1), for a ratio r of two indices; rounding might close a narrower panel


class NominalOptics(NamedTuple):
    indices: tuple[float, ...]  # of the media and then the environment
    directions: tuple[AngularSpread, ...]  # of each light

    @classmethod
    def of(cls, sample: Sample) -> "NominalOptics":
        indices, directions = stated_indices(sample), tuple([light.directions for light in sample.lights])
        phases = [each.phase for medium in sample.media for each in medium.scatterers]
        follows_beams = any(nominal_peak_width(phase) < NARROWEST_PEAK for phase in phases)
        # Features at fixed outside angles stay in their place, unless a critical angle lies among them.
        has_marks = min(indices) < indices[-1] and (
            follows_beams or any(len(face.kink_angles) for face in sample.faces)
        )
        has_tables = any(
            isinstance(dye.pattern, TabulatedPattern)
            for medium in sample.media
            for dye in medium.fluorophores
        )
        rounded = None if has_marks or has_tables or follows_resonances(sample) else _rounded_indices(indices)
        nominal = rounded or indices
        if not follows_beams:
            directions = tuple([_rounded_directions(each, indices, nominal) for each in directions])
        return cls(tuple(nominal), directions)

    def applied_to(self, sample: Sample) -> Sample:
        media = [
            replace(medium, refractive_index=index)
            for medium, index in zip(sample.media, self.indices, strict=False)
        ]
        lights = [
            light if own == light.directions else replace(light, directions=own)
            for light, own in zip(sample.lights, self.directions, strict=True)
        ]
        return replace(sample, media=tuple(media), lights=tuple(lights), outside_index=self.indices[-1])


def follows_resonances(sample: Sample) -> bool:
    """Whether its directions adapt to a boundary's fringes or plasmons, and so to every number of that boundary."""
    return any(boundary.has_resonances for boundary in sample.boundaries) and needs_nodes(sample)


def _rounded_indices(indices: list[float]) -> list[float] | None:
    """Only their ratios r matter. From each index to the next higher, √(r² − 1) goes in steps of 19%."""
    ascending = sorted(set(indices))
    nominal = {ascending[0]: 1.0}
    for lower, upper in pairwise(ascending):
        if (step := math.sqrt((upper - lower) * (upper + lower)) / lower) < _SMALLEST_STEP:
            return None
        nominal[upper] = nominal[lower] * math.hypot(1, 2 ** (round(4 * math.log2(step)) / 4))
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
