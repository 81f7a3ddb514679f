"""The directions that light can take through a layered sample: quadrature nodes, and beams.

A direction is its invariant n·sinθ, so it is one thing in every medium.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._fresnel import refract, surface_loss
from markovoptics.optics._quadrature import gauss_for_measure
from markovoptics.optics._radiance import is_beam, is_lambertian, radiance, radiance_knots
from markovoptics.optics._sample import Cone, Light, Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._panels import Panel, choose_panels, fits_nodes

Beams = tuple[float, Array, Array]  # a refractive index, cosines in it, and their shares of a light


@dataclass(frozen=True)
class Directions:
    """Quadrature nodes, panel by panel, and then beams."""

    panels: list[Panel]
    rules: list[Array]  # each panel's nodes, in its own variable
    outside: Array  # (direction,): the cosine in the environment; 0 where the light cannot go
    cosine: Array  # (medium, direction), likewise
    etendue: Array  # (direction,): n² μ dμ, the same in every medium; 0 for a beam
    incident: Array  # (light, direction); each row sums to 1

    @property
    def size(self) -> int:
        return self.etendue.size

    def face_losses(self, sample: Sample) -> Array:
        """(face, direction): the chance of not being reflected specularly."""
        return np.array(
            [
                surface_loss(
                    surface,
                    self.cosine[side],
                    self.outside,
                    inside=sample.media[side].refractive_index,
                    outside=sample.outside_index,
                )
                for surface, side in ((sample.top, 0), (sample.bottom, -1))
            ]
        )


def choose_directions(sample: Sample, bands: Bands, *, digits: float, profile: bool = False) -> Directions:
    """Directions that give fates to about `digits` decimal places, and with `profile` every population too."""
    panels = choose_panels(sample, bands, digits=digits, profile=profile)
    beams: list[list[Beams]] = []
    for light in sample.lights:
        if is_beam(light.directions) or fits_nodes(sample, light, panels):
            beams.append(beam_of(sample, light))
        else:
            beams.append([beam for panel in panels for beam in _gauss_beams(sample, light, panel)])
    return gather(sample, panels, [(panel.cosine, panel.width) for panel in panels], beams)


def beam_of(sample: Sample, light: Light) -> list[Beams]:
    """The one beam of a collimated light; nothing for any other."""
    if isinstance(light.directions, Cone) and is_beam(light.directions):
        return [(sample.outside_index, np.array([math.cos(light.directions.angle)]), np.ones(1))]
    return []


def gather(
    sample: Sample,
    panels: list[Panel],
    rules: list[tuple[Array, Array]],
    beams: list[list[Beams]],
) -> Directions:
    """Join a rule for each panel and each light's beams. A light without beams shines on the rules' nodes."""
    groups = [(panel.index, cosine) for panel, (cosine, _) in zip(panels, rules, strict=True)]
    groups += [(index, cosine) for own in beams for index, cosine, _ in own]
    indices = [medium.refractive_index for medium in sample.media]
    within = {
        index: np.concatenate([refract(cosine, inside=base, outside=index) for base, cosine in groups])
        for index in {sample.outside_index, *indices}
    }
    outside = within[sample.outside_index]
    nodes = np.concatenate(
        [panel.index**2 * cosine * width for panel, (cosine, width) in zip(panels, rules, strict=True)]
    )
    etendue = np.zeros(outside.size)
    etendue[: nodes.size] = nodes
    incident, start = np.zeros((len(beams), outside.size)), nodes.size
    for row, light, own in zip(incident, sample.lights, beams, strict=True):
        if not own:
            row += (
                etendue
                * (outside > 0)
                * (1 if is_lambertian(light.directions) else radiance(light.directions, outside))
            )
        for _, cosine, share in own:
            row[start : start + cosine.size] = share
            start += cosine.size
        row /= row.sum()
    return Directions(
        panels,
        [cosine for cosine, _ in rules],
        outside,
        np.array([within[index] for index in indices]),
        etendue,
        incident,
    )


def _gauss_beams(sample: Sample, light: Light, panel: Panel) -> Iterator[Beams]:
    """A cone or a profile as a few beams: the Gauss rule of its own distribution, however kinked that is."""
    if panel.index > sample.outside_index:
        return
    cosine, width = panel.subdivide(sample.outside_index * np.sin(radiance_knots(light.directions)), 4)
    outside = refract(cosine, inside=panel.index, outside=sample.outside_index)
    mass = panel.index**2 * cosine * width * radiance(light.directions, outside)
    for grading, own in panel.pieces:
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
