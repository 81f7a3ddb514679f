"""Choose the Gauss rules of the discrete-ordinates method, over the invariant β = n sin θ.

The range of β is cut into panels at each refractive index. Within a panel the variable is the cosine in the thinnest
medium that the light still reaches: in that variable Fresnel's square-root kink at the critical angle is gone.
The node counts and scales here were fitted to the convergence of seeded random slabs and stacks. But for plain
slabs, the solvers measure their error rather than trust them.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._fresnel import refract
from markovoptics.optics._patterns import Isotropic, TabulatedPattern
from markovoptics.optics._quadrature import Grading
from markovoptics.optics._radiance import NARROWEST_PEAK, is_lambertian
from markovoptics.optics._redistribution import is_isotropic, nominal_peak_width, peak_width
from markovoptics.optics._sample import Cone, Light, Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._enclosure import index_table, needs_nodes
from markovoptics.transport._gauss_panels import GaussRule, Panel, cosines_within, panel_layout
from markovoptics.transport._resonances import ResonanceProbe

_MOST_KINKS = 120  # of tabulated patterns; beyond that, the sharpest
_Tables = list[tuple[float, TabulatedPattern]]  # with the index of each one's medium
_shared_panel = lru_cache(maxsize=64)(Panel)  # a panel keeps its nodes


def layer_digits(tolerance: float) -> float:
    """The digits of the directions that a slab's equal layers are solved on.

    They are more than the fates need, as a population deep inside has about one digit fewer.
    """
    needed = -math.log10(tolerance)
    return max(min(max(needed + 2.5, 6.0), 7.5), needed + 1)


def has_known_error(sample: Sample, digits: float) -> bool:
    """Whether a slab's directions with `profile` can be trusted to 2 × 10^−digits, without a second solve.

    Of 500 seeded random slabs with plain faces, 1e-7 to 3e4 optical depths thick, the worst was off by a third of
    that at 6, 7 and 8 digits.
    """
    patterns = [dye.pattern for medium in sample.media for dye in medium.fluorophores]
    return (
        digits <= 8
        and not any(face.has_resonances or len(face.kink_angles) for face in sample.faces)
        and not any(medium.optical_constants for medium in sample.media)
        and not any(isinstance(pattern, TabulatedPattern) for pattern in patterns)
    )


def choose_panels(sample: Sample, bands: Bands, *, digits: float, profile: bool = False) -> tuple[Panel, ...]:
    """Panels that give fates to about `digits` decimal places, and with `profile` every population too."""
    indices = index_table(sample, bands.wavelength)
    _, ends, used = panel_layout(indices)
    depths = bands.nominal_depths(sample).sum(axis=0).tolist()
    probe = None
    if any(boundary.has_resonances for boundary in sample.boundaries) and needs_nodes(sample):
        probe = ResonanceProbe(sample, bands, tolerance=10**-digits)
    panels = []
    for position, following in zip(used, [*used[1:], None], strict=True):
        # Under dispersion each band stretches the same rule, which is made for the band where the panel is widest.
        widest = ends[position].argmax()
        own = [each[widest] for each in indices]
        sliver = 1.0 if following is None else min(filter(None, ends[following].tolist()))
        design = _PanelDesign(sample, own, position, digits=digits, panels=len(used))
        pieces = design.pieces(min(depths), max(depths), sliver, profile=profile)
        rules = [GaussRule(piece, design.count(piece)) for piece in pieces]
        if probe is not None:
            resolved = probe.resolve(position, pieces)
            rules = [GaussRule(piece, max(count, design.count(piece))) for piece, count in resolved]
        panels.append(_shared_panel(position, tuple(rules)))
    return tuple(panels)


class _PanelDesign:
    """Where one panel needs its nodes, judged from the media and the source."""

    def __init__(
        self, sample: Sample, indices: list[float], position: int, *, digits: float, panels: int
    ) -> None:
        """`indices` are those of the media and then of the environment."""
        self._sample, self._digits = sample, digits
        self._media = list(zip(sample.media, indices, strict=False))
        below, index = [0.0, *sorted(indices)][position : position + 2]
        self._index, self._end = index, math.sqrt((index - below) * (index + below)) / index
        # The angle that the panel spans in each scattering medium, with the width of that medium's peak.
        width = peak_width if sample.spectral or sample.plate else nominal_peak_width
        spans = [
            (math.asin(index / own) - math.asin(below / own), width(scatterer.phase))
            for medium, own in self._media
            for scatterer in medium.scatterers
            if own >= index and not is_isotropic(scatterer.phase)
        ]
        self._peaks = max((angle / max(peak, NARROWEST_PEAK) for angle, peak in spans), default=0.0)
        self._narrowest = min((peak for _, peak in spans), default=1.0)
        # Among many refractive indices each panel is narrow, and holds too little light to need all its digits.
        self._own_digits = digits * min(1.0, max(0.45, (4 / panels) ** 0.3, 2 * self._end))

    def pieces(self, thinnest: float, thickest: float, sliver: float, *, profile: bool) -> list[Grading]:
        """Given the least and greatest optical thickness, and the range of cosines in the next panel."""
        sample, digits, index, end = self._sample, self._digits, self._index, self._end
        patterns = [(own, dye.pattern) for medium, own in self._media for dye in medium.fluorophores]
        tables = [(own, pattern) for own, pattern in patterns if isinstance(pattern, TabulatedPattern)]
        beams = [
            sample.outside_index * math.sin(angle)
            for light in sample.lights
            for angle in _sharp_angles(light)
        ]

        # The light that gets deepest travels near the normal, where a pattern may even turn the sample transparent.
        normal = 3 / min(1 + thickest, 700) if profile else 3.0
        if not all(isinstance(pattern, Isotropic) for _, pattern in patterns):
            normal = max(min(0.3 / (1 + thickest), 1e-4 if tables else 1.0), 10 ** (-0.8 * digits))
        # Near a critical angle, a thin sample goes from transparent to trapping within a cosine of about τ/5,
        # and a small step of the index goes from transparent to reflecting within the next panel's range.
        finest = 10 ** (-0.35 * digits)
        low = min(max(thinnest / 5, finest), 0.25)
        if sliver < 1:
            low = min(low, max(sliver / math.sqrt(1 - sliver**2) / 4, finest))
        if any(own == index for _, own in self._media):
            # Light that lands in a thin skin is re-emitted from there, at cosines down to the skin's depth.
            slant = math.sqrt(1 - min(max(beams, default=0.0) / index, 1) ** 2)
            skin = 0.0 if profile else slant * thinnest / (5 * thickest + TINY)
            low = min(low, 10 ** (-0.25 * digits), max(skin, 10 ** (-0.45 * digits)))
        self._whole = whole = Grading(0.0, end, low, max(normal, 1 - end))
        pieces = _split_at_patterns(whole, index, tables, thickest) if tables else [whole]
        if self._narrowest < NARROWEST_PEAK:
            sharp, scale = cosines_within(np.array(beams), index, end), max(3 * self._narrowest, finest)
            pieces = [
                _for_a_narrow_peak(piece, scale, self._peaks / (2 * end)) for piece in _cut(pieces, sharp)
            ]
        if kinks := [angle for face in sample.faces for angle in face.kink_angles[:_MOST_KINKS]]:
            pieces = _cut(pieces, cosines_within(sample.outside_index * np.sin(kinks), index, end))
        return pieces

    def count(self, piece: Grading) -> int:
        per_digit = 0.35 * min(1.0, math.sqrt(piece.span)) + 0.33 * piece.span
        share = (math.asin(piece.end) - math.asin(piece.start)) / math.asin(self._end)
        if piece.slope:
            per_digit = max(per_digit, 0.4 + 0.25 * self._peaks * share)
        elif self._peaks:
            per_digit = max(per_digit, (0.25 + 0.1 * self._whole.span + 0.55 * self._peaks) * share)
        return max(2, math.ceil(self._own_digits * per_digit))


def _sharp_angles(light: Light) -> list[float]:
    """The outside angle of a beam or a narrow cone, or the rim of a cone about the normal."""
    cone = light.directions
    if not isinstance(cone, Cone) or is_lambertian(cone):
        return []
    return [cone.angle] if cone.half_angle < NARROWEST_PEAK else [cone.half_angle] * (cone.angle == 0)


def _cut(parts: list[Grading], cosines: Array) -> list[Grading]:
    return [
        part.between(start, end)
        for part in parts
        for start, end in pairwise(
            np.union1d(
                [part.start, part.end], cosines[(cosines > part.start) & (cosines < part.end)]
            ).tolist()
        )
    ]


def _split_at_patterns(whole: Grading, index: float, tables: _Tables, depth: float) -> list[Grading]:
    """Cut a panel where a pattern bends, and grade each piece towards the end that absorbs less."""
    where = np.concatenate([own * np.sin(table.angle[1:-1]) for own, table in tables])
    bend = np.concatenate(
        [np.abs(np.diff(np.diff(table.weight) / np.diff(table.angle))) for _, table in tables]
    )
    sharpest = np.argsort(-bend)[:_MOST_KINKS]
    kinks = cosines_within(where[sharpest[bend[sharpest] > 1e-9]], index, whole.end)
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


def _for_a_narrow_peak(piece: Grading, scale: float, slope: float) -> Grading:
    """Resolve the peak where it matters, at both ends: those are beams, or critical angles, where fates jump."""
    near = scale * math.sqrt(1 - piece.end**2) + 3 * scale**2
    return replace(piece, low=min(piece.low, scale), high=min(piece.high, near), slope=slope)
