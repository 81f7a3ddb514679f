"""The directions that only a source shines along: a collimated beam, or the few that stand for a cone."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._fresnel import refract
from markovoptics.optics._quadrature import gauss_for_measure
from markovoptics.optics._radiance import (
    NARROWEST_PEAK,
    is_beam,
    is_lambertian,
    is_uneven,
    radiance,
    radiance_knots,
)
from markovoptics.optics._sample import AngularSpread, Cone
from markovoptics.transport._enclosure import Enclosure
from markovoptics.transport._gauss_panels import Panel, cosines_within, panel_layout


class Beams(NamedTuple):
    """Those of one light. Each is (band or 1, beam)."""

    refractive_index: Array
    cosine: Array  # in that index
    share: Array  # of the light


def beams_of(
    enclosure: Enclosure, panels: tuple[Panel, ...], sources: tuple[AngularSpread, ...]
) -> Beams | None:
    """Of one light, with its `sources` (band or 1). None if it shines on the nodes."""
    if not is_uneven(sources[0]):
        return collimated(enclosure, sources)
    bands = cone_beams(enclosure, panels, sources)
    if not bands[0]:
        return None
    return Beams(*np.concatenate([np.concatenate(each, axis=-1) for each in bands], axis=1))


def collimated(enclosure: Enclosure, sources: tuple[AngularSpread, ...]) -> Beams | None:
    """The one beam of collimated light; nothing for any other."""
    if not is_beam(sources[0]):
        return None
    cosine = [[math.cos(each.angle)] for each in sources]
    return Beams(enclosure.outside, np.array(cosine), np.ones((1, 1)))


def cone_beams(
    enclosure: Enclosure, panels: tuple[Panel, ...], sources: tuple[AngularSpread, ...]
) -> list[list[Beams]]:
    """(band or 1, panel that light from outside can enter). A band has none if its light fits the nodes."""
    ascending, ends, _ = panel_layout(enclosure.indices)
    lit = [panel for panel in panels if (ascending[panel.position] <= enclosure.indices[-1]).all()]
    bands = []
    for band, (source, outside) in enumerate(zip(sources, enclosure.indices[-1], strict=False)):
        own = [
            (panel, float(ascending[panel.position, band]), float(ends[panel.position, band]) / panel.end)
            for panel in lit
        ]
        needs_none = is_beam(source) or _fits_nodes(source, outside, own)
        bands.append([] if needs_none else [_gauss_beams(source, outside, *each) for each in own])
    return bands


def _fits_nodes(source: AngularSpread, outside: float, lit: list[tuple[Panel, float, float]]) -> bool:
    """Whether a source's radiance is even within every rule, so that it can shine on the nodes themselves.

    `lit` holds panels, each with its index and the stretch of its rule.
    """
    if is_lambertian(source):
        return True
    if not isinstance(source, Cone) or source.angle or source.half_angle < NARROWEST_PEAK:
        return False
    rim = np.array([outside * math.sin(source.half_angle)])
    return any(
        math.isclose(rule.grading.end * stretch, cosine, rel_tol=1e-13)
        for panel, index, stretch in lit
        for cosine in cosines_within(rim, index, panel.end * stretch)
        for rule in panel.rules
    )


@lru_cache(maxsize=2048)  # a batch counts its beams before it uses them
def _gauss_beams(source: AngularSpread, outside: float, panel: Panel, index: float, stretch: float) -> Beams:
    """A cone or a profile as a few beams: the Gauss rule of its own distribution, however kinked that is."""
    knots = cosines_within(outside * np.sin(radiance_knots(source)), index, panel.end * stretch)
    variable, width = panel.subdivide(knots / max(stretch, TINY), 4)
    cosine = variable * stretch
    mass = (
        index**2 * cosine * width * stretch * radiance(source, refract(cosine, inside=index, outside=outside))
    )
    found = [(np.empty(0), np.empty(0))]
    for grading, own, _ in panel.pieces:
        if (lit := (mass > 0) & (variable > grading.start) & (variable < grading.end)).any():
            span = np.ptp(v := grading.forward(variable[lit]))
            count = 2 + math.ceil(own.size * math.sqrt(span / grading.span))
            if grading.end == 1 and cosine[lit].min() > 0.99:
                # A tabulated pattern is linear in the angle, and so has a square root at the normal.
                angle, shares = gauss_for_measure(np.arccos(cosine[lit]), mass[lit], count)
                found.append((np.cos(angle), shares))
            else:
                nodes, shares = gauss_for_measure(v, mass[lit], count)
                found.append((np.minimum(grading.inverse(nodes)[0] * stretch, 1.0), shares))
    cosine, shares = np.concatenate(found, axis=1)[:, None]
    return Beams(np.full(cosine.shape, index), cosine, shares)
