"""The directions that light can take through a layered sample: quadrature nodes, and beams.

A direction is its invariant n·sinθ, so it is one thing in every medium.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._boundaries import Boundary, Incidence
from markovoptics.optics._fresnel import refract
from markovoptics.optics._quadrature import gauss_for_measure
from markovoptics.optics._radiance import is_beam, is_lambertian, radiance, radiance_knots
from markovoptics.optics._sample import Cone, Profile, Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._panels import Panel, choose_panels, fits_nodes

Beams = tuple[float, Array, Array]  # a refractive index, cosines in it, and their shares of a light


class Enclosure(NamedTuple):
    """All that directions depend on besides their panels. Samples that share both share their directions."""

    indices: tuple[float, ...]  # of the media
    outside: float
    faces: tuple[Boundary, Boundary]
    sources: tuple[Cone | Profile, ...]
    angle_bins: int

    @classmethod
    def of(cls, sample: Sample) -> "Enclosure":
        return cls(
            tuple(medium.refractive_index for medium in sample.media),
            sample.outside_index,
            (sample.top, sample.bottom),
            tuple(light.directions for light in sample.lights),
            sample.settings.angle_bins,
        )

    @property
    def widest_angles(self) -> list[float]:
        """For each face, the inside angle at which the bins end: the critical angle, if there is one."""
        return [
            math.pi / 2 if surface.is_cell else math.asin(min(self.outside / self.indices[side], 1))
            for surface, side in zip(self.faces, (0, -1), strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Directions:
    """Quadrature nodes, panel by panel, and then beams. Solves share them, so no array may be changed."""

    enclosure: Enclosure
    panels: tuple[Panel, ...]
    rules: list[Array]  # each panel's nodes, in its own variable
    outside: Array  # (direction,): the cosine in the environment; 0 where the light cannot go
    cosine: Array  # (medium, direction), likewise
    etendue: Array  # (direction,): n² μ dμ, the same in every medium; 0 for a beam
    incident: Array  # (light, direction); each row sums to 1

    @property
    def size(self) -> int:
        return self.etendue.size

    @cached_property
    def face_losses(self) -> Array:
        """(face, direction): the chance of not being reflected specularly."""
        indices, outside, faces, _, _ = self.enclosure
        return np.array(
            [
                (
                    surface.shares(
                        Incidence(np.array(np.nan), indices[side], outside, self.cosine[side], self.outside)
                    )[0].lost
                    * np.ones((1, self.size))
                )[0]
                for surface, side in zip(faces, (0, -1), strict=True)
            ]
        )

    @cached_property
    def solid_angle(self) -> Array:
        """(medium, direction), in a scale of each medium's own."""
        return np.asarray(self.etendue / np.where(self.cosine > 0, self.cosine, np.inf))

    @cached_property
    def entering_etendue(self) -> float:
        return float(self.etendue @ (self.outside > 0))

    @cached_property
    def angle_bin(self) -> Array:
        """(face, direction). Light that cannot enter has no inside angle, and counts in the last bin."""
        bins = self.enclosure.angle_bins
        position = np.arccos(self.cosine[[0, -1]]) * (bins / np.array(self.enclosure.widest_angles))[:, None]
        return np.asarray(np.minimum(position.astype(int), bins - 1))


def layer_digits(tolerance: float) -> float:
    """The digits of the directions that equal layers are solved on, in a slab and in a stack alike."""
    return max(7.0, 2 - math.log10(tolerance)) + 1


def choose_directions(sample: Sample, bands: Bands, *, digits: float, profile: bool = False) -> Directions:
    """Directions that give fates to about `digits` decimal places, and with `profile` every population too."""
    return _on_panels(Enclosure.of(sample), choose_panels(sample, bands, digits=digits, profile=profile))


@lru_cache(maxsize=8)
def _on_panels(enclosure: Enclosure, panels: tuple[Panel, ...]) -> Directions:
    beams: list[list[Beams]] = []
    for source in enclosure.sources:
        if is_beam(source) or fits_nodes(source, panels, outside=enclosure.outside):
            beams.append(_beam_of(source, enclosure.outside))
        else:
            beams.append(
                [beam for panel in panels for beam in _gauss_beams(source, enclosure.outside, panel)]
            )
    return _gather(enclosure, panels, [panel.rule for panel in panels], beams)


@lru_cache(maxsize=4)
def fan_out(directions: Directions, *, order: int) -> Directions:
    """Finer directions with `order` nodes between any two of: a bin's edge, a source's edge, a coarse node."""
    indices, outside, faces, sources, bins = enclosure = directions.enclosure
    cuts = [
        indices[side] * np.sin(np.arange(1, bins) * (widest / bins))
        for side, widest in zip((0, -1), enclosure.widest_angles, strict=True)
    ]
    cuts += [
        outside * np.sin(radiance_knots(each))
        for each in sources
        if not (is_beam(each) or is_lambertian(each))
    ]
    everywhere = any(surface.is_cell or surface.diffuses for surface in faces)
    panels = tuple(panel for panel in directions.panels if everywhere or panel.index <= outside)
    rules = [panel.subdivide(np.concatenate(cuts), order) for panel in panels]
    return _gather(enclosure, panels, rules, [_beam_of(source, outside) for source in sources])


def _beam_of(source: Cone | Profile, outside: float) -> list[Beams]:
    """The one beam of collimated light; nothing for any other."""
    if isinstance(source, Cone) and is_beam(source):
        return [(outside, np.array([math.cos(source.angle)]), np.ones(1))]
    return []


def _gather(
    enclosure: Enclosure,
    panels: tuple[Panel, ...],
    rules: list[tuple[Array, Array]],
    beams: list[list[Beams]],
) -> Directions:
    """Join a rule for each panel and each light's beams. A light without beams shines on the rules' nodes."""
    groups = [(panel.index, cosine) for panel, (cosine, _) in zip(panels, rules, strict=True)]
    groups += [(index, cosine) for own in beams for index, cosine, _ in own]
    within = {
        index: np.concatenate([refract(cosine, inside=base, outside=index) for base, cosine in groups])
        for index in {enclosure.outside, *enclosure.indices}
    }
    outside = within[enclosure.outside]
    nodes = np.concatenate(
        [panel.index**2 * cosine * width for panel, (cosine, width) in zip(panels, rules, strict=True)]
    )
    etendue = np.zeros(outside.size)
    etendue[: nodes.size] = nodes
    incident, start = np.zeros((len(beams), outside.size)), nodes.size
    for row, source, own in zip(incident, enclosure.sources, beams, strict=True):
        if not own:
            row += etendue * (outside > 0) * (1 if is_lambertian(source) else radiance(source, outside))
        for _, cosine, share in own:
            row[start : start + cosine.size] = share
            start += cosine.size
        row /= row.sum()
    inside = np.array([within[index] for index in enclosure.indices])
    return Directions(enclosure, panels, [cosine for cosine, _ in rules], outside, inside, etendue, incident)


def _gauss_beams(source: Cone | Profile, outside: float, panel: Panel) -> Iterator[Beams]:
    """A cone or a profile as a few beams: the Gauss rule of its own distribution, however kinked that is."""
    if panel.index > outside:
        return
    cosine, width = panel.subdivide(outside * np.sin(radiance_knots(source)), 4)
    mass = (
        panel.index**2
        * cosine
        * width
        * radiance(source, refract(cosine, inside=panel.index, outside=outside))
    )
    for grading, own, _ in panel.pieces:
        if (lit := (mass > 0) & (cosine > grading.start) & (cosine < grading.end)).any():
            span = np.ptp(v := grading.forward(cosine[lit]))
            count = 2 + math.ceil(own.size * math.sqrt(span / grading.span))
            if grading.end == 1 and cosine[lit].min() > 0.99:
                # A tabulated pattern is linear in the angle, and so has a square root at the normal.
                angle, shares = gauss_for_measure(np.arccos(cosine[lit]), mass[lit], count)
                yield panel.index, np.cos(angle), shares
            else:
                nodes, shares = gauss_for_measure(v, mass[lit], count)
                yield panel.index, np.minimum(grading.inverse(nodes)[0], 1.0), shares
