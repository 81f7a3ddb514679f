"""Quadrature over the invariant n·sinθ.

Its range is cut into panels at each refractive index. Within a panel the variable is the cosine in the thinnest
medium that the light still reaches: in that variable Fresnel's square-root kink at the critical angle is gone.
The node counts are fits to the convergence of random scenes; the solvers measure their error rather than trust them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._fresnel import refract
from markovoptics.optics._patterns import Isotropic, TabulatedPattern
from markovoptics.optics._quadrature import Grading, gauss
from markovoptics.optics._radiance import is_lambertian
from markovoptics.optics._redistribution import is_isotropic, peak_width
from markovoptics.optics._sample import AngularSpread, Cone, Light, Sample
from markovoptics.transport._bands import Bands

_MOST_KINKS = 120  # of tabulated patterns; beyond that, the sharpest
_NARROWEST_PEAK = 0.06  # radians; a narrower peak is not worth resolving, and is left in its own direction
_Tables = list[tuple[float, TabulatedPattern]]  # with the index of each one's medium


@dataclass(frozen=True)
class Panel:
    index: float  # of the medium whose cosine is the variable
    grading: Grading
    counts: tuple[tuple[Grading, int], ...]  # one Gauss rule between each two kinks, with its number of nodes

    @cached_property
    def pieces(self) -> list[tuple[Grading, Array, Array]]:
        """Each rule with its nodes and weights."""
        return [(piece, *piece.rule(count)) for piece, count in self.counts]

    @cached_property
    def rule(self) -> tuple[Array, Array]:
        _, nodes, weights = zip(*self.pieces, strict=True)
        return np.concatenate(nodes), np.concatenate(weights)

    def subdivide(self, invariant: Array, order: int) -> tuple[Array, Array]:
        """A finer rule, whose intervals end at the panel's own nodes and at the given invariants."""
        ends = [0.0, *(grading.end for grading, _ in self.counts)]
        cuts = _cosines(invariant, self.index, self.grading.end)
        return gauss(np.unique(np.concatenate([ends, self.rule[0], cuts])), order)


def choose_panels(sample: Sample, bands: Bands, *, digits: float, profile: bool) -> tuple[Panel, ...]:
    inside = {medium.refractive_index for medium in sample.media}
    indices = sorted(inside | {sample.outside_index})
    thickness = [medium.thickness for medium in sample.media]
    owners = [medium.thickness for medium in sample.media for _ in medium.species]
    depth = (
        np.dot(thickness, bands.host) + np.dot(owners, bands.coefficient)
    ).tolist()  # optical, in each band
    thinnest, thickest = min(depth), max(depth)
    patterns = [
        (medium.refractive_index, dye.pattern) for medium in sample.media for dye in medium.fluorophores
    ]
    tables = [(index, pattern) for index, pattern in patterns if isinstance(pattern, TabulatedPattern)]
    peaks = {
        (medium.refractive_index, peak_width(scatterer.phase))
        for medium in sample.media
        for scatterer in medium.scatterers
        if not is_isotropic(scatterer.phase)
    }
    beams = [
        sample.outside_index * math.sin(angle) for light in sample.lights for angle in _sharp_angles(light)
    ]

    # The light that gets deepest travels near the normal, where a pattern may even turn the sample transparent.
    normal = 3 / min(1 + thickest, 700) if profile else 3.0
    if not all(isinstance(pattern, Isotropic) for _, pattern in patterns):
        normal = max(min(0.3 / (1 + thickest), 1e-4 if tables else 1.0), 10 ** (-0.8 * digits))
    finest = 10 ** (-0.35 * digits)
    panels = []
    for position, (below, index) in enumerate(pairwise([0.0, *indices])):
        end = math.sqrt((index - below) * (index + below)) / index
        # Near a critical angle, a thin sample goes from transparent to trapping within a cosine of about τ/5.
        low = min(max(thinnest / 5, finest), 0.25)
        if position + 1 < len(indices):
            low = min(low, max(math.sqrt((indices[position + 1] / index) ** 2 - 1) / 4, finest))
        if index in inside:
            # Light that lands in a thin skin is re-emitted from there, at cosines down to the skin's depth.
            slant = math.sqrt(1 - min(max(beams, default=0.0) / index, 1) ** 2)
            skin = 0.0 if profile else slant * thinnest / (5 * thickest + 1e-300)
            low = min(low, 10 ** (-0.25 * digits), max(skin, 10 ** (-0.45 * digits)))
        whole = Grading(0.0, end, low, max(normal, 1 - end))
        pieces = _split(whole, index, tables, thickest) if tables else [whole]
        # How many peak widths the panel spans, in the medium where that is most.
        sweeps = [
            (math.asin(index / own) - math.asin(below / own), peak) for own, peak in peaks if own >= index
        ]
        sweep = max((angle / max(peak, _NARROWEST_PEAK) for angle, peak in sweeps), default=0.0)
        if (narrowest := min((peak for _, peak in sweeps), default=1.0)) < _NARROWEST_PEAK:
            sharp = _cosines(np.array(beams), index, end)
            pieces = _for_narrow_peaks(pieces, sharp, max(3 * narrowest, finest), sweep / (2 * end))
        # Among many refractive indices each panel is narrow, and holds too little light to need all its digits.
        own_digits = digits * min(1.0, max(0.45, (4 / len(indices)) ** 0.3, 2 * end))
        counts = [max(2, math.ceil(own_digits * _nodes_per_digit(piece, whole, sweep))) for piece in pieces]
        panels.append(Panel(index, whole, tuple(zip(pieces, counts, strict=True))))
    return tuple(panels)


def _nodes_per_digit(piece: Grading, whole: Grading, sweep: float) -> float:
    smooth = 0.35 * min(1.0, math.sqrt(piece.span)) + 0.33 * piece.span
    share = (math.asin(piece.end) - math.asin(piece.start)) / math.asin(whole.end)
    if piece.slope:
        return max(smooth, 0.4 + 0.25 * sweep * share)
    return max(smooth, (0.25 + 0.1 * whole.span + 0.55 * sweep) * share) if sweep else smooth


def _sharp_angles(light: Light) -> list[float]:
    """The outside angle of a beam or a narrow cone, or the rim of a cone about the normal."""
    cone = light.directions
    if not isinstance(cone, Cone) or is_lambertian(cone):
        return []
    return [cone.angle] if cone.half_angle < _NARROWEST_PEAK else [cone.half_angle] * (cone.angle == 0)


def fits_nodes(source: AngularSpread, panels: tuple[Panel, ...], *, outside: float) -> bool:
    """Whether a source's radiance is even within every piece, so that it can shine on the nodes themselves."""
    if is_lambertian(source):
        return True
    if not isinstance(source, Cone) or source.angle or source.half_angle < _NARROWEST_PEAK:
        return False
    rim = np.array([outside * math.sin(source.half_angle)])
    return any(
        piece.end in _cosines(rim, panel.index, panel.grading.end)
        for panel in panels
        for piece, _ in panel.counts
    )


def _cosines(invariant: Array, index: float, end: float) -> Array:
    """The cosines of those invariants that lie inside a panel."""
    sine = invariant[invariant < index] / index
    cosine = np.sqrt((1 - sine) * (1 + sine))
    return np.asarray(cosine[(cosine > 1e-7) & (cosine < end * (1 - 1e-12))])


def _split(whole: Grading, index: float, tables: _Tables, depth: float) -> list[Grading]:
    """Cut a panel where a pattern bends, and grade each piece towards the end that absorbs less."""
    where = np.concatenate([own * np.sin(table.angle[1:-1]) for own, table in tables])
    bend = np.concatenate(
        [np.abs(np.diff(np.diff(table.weight) / np.diff(table.angle))) for _, table in tables]
    )
    sharpest = np.argsort(-bend)[:_MOST_KINKS]
    kinks = _cosines(where[sharpest[bend[sharpest] > 1e-9]], index, whole.end)
    edges = np.union1d([0.0, whole.end], kinks.round(13))
    rise = np.diff(
        [table(refract(edges, inside=index, outside=own)) * (own >= index) for own, table in tables]
    )
    slant = (1 + depth) / np.maximum(edges[1:], 0.1)
    low, high = (
        np.diff(edges) * np.maximum(0.5 / (slant * np.maximum(change.max(axis=0), 1e-12)), 1e-4)
        for change in (rise, -rise)
    )
    low, high = np.minimum(low, edges[:-1] + whole.low), np.minimum(high, whole.end - edges[1:] + whole.high)
    return [Grading(*map(float, piece)) for piece in zip(edges[:-1], edges[1:], low, high, strict=True)]


def _for_narrow_peaks(parts: list[Grading], beams: Array, scale: float, slope: float) -> list[Grading]:
    """Resolve a narrow peak where it matters: around each beam, and at critical angles, where fates jump."""
    pieces = []
    for part in parts:
        edges = np.union1d([part.start, part.end], beams[(beams > part.start) & (beams < part.end)]).tolist()
        for start, end in pairwise(edges):
            near = scale * math.sqrt(1 - end**2) + 3 * scale**2
            pieces.append(
                Grading(
                    start,
                    end,
                    min(part.low + start - part.start, scale),
                    min(part.high + part.end - end, near),
                    slope,
                )
            )
    return pieces
