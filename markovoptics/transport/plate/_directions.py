"""A plate's directions: discrete ordinates in n sin θ, and headings in the plane for each of them."""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._boundaries import Boundary, Incidence
from markovoptics.optics._fresnel import refract
from markovoptics.optics._patterns import Dipole, TabulatedPattern
from markovoptics.optics._quadrature import Grading, gauss
from markovoptics.optics._radiance import is_beam, radiance
from markovoptics.optics._sample import AngularSpread, Cone, Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._enclosure import real_indices
from markovoptics.transport._gauss_panels import GaussRule, Panel, cosines_within, panel_ends
from markovoptics.transport._resonances import ResonanceProbe
from markovoptics.transport.plate._grid import plate_of

_MOST_KNOTS = 12  # of a table, as ends of Gauss rules
_UNGRADED = 100.0  # a scale of grading that leaves a Gauss rule as it is
_NARROW = 0.02  # radians: a cone up to this half-angle is as sharp as a beam


def edges_depend_on_angle(sample: Sample) -> bool:
    return any(edge.depends_on_angle for edge in plate_of(sample).edges)


def edges_depend_on_band(sample: Sample) -> bool:
    is_coloured = not all(edge.is_grey for edge in plate_of(sample).edges)
    return sample.spectral and (is_coloured or (sample.is_dispersive and edges_depend_on_angle(sample)))


def is_narrow(directions: AngularSpread) -> bool:
    return isinstance(directions, Cone) and directions.half_angle < _NARROW


def polar_panels(sample: Sample, bands: Bands, points: int) -> tuple[Panel, ...]:
    """Gauss rules with about `points` nodes in each range of n sin θ where the walls act smoothly.

    The scales of grading were tuned on the convergence of seeded random plates.
    """
    indices = real_indices(sample, bands.wavelength)
    ends = panel_ends(np.sort(indices, axis=0))
    used, probe, panels = np.flatnonzero(ends.any(axis=1)).tolist(), None, []
    if any(boundary.has_resonances for boundary in sample.boundaries):
        probe = ResonanceProbe(sample, bands, tolerance=0.1 / points**4)
    light = bands.emission.sum(axis=0) + bands.source.sum(axis=0)
    typical = np.searchsorted(light.cumsum(), light.sum() / 2) if sample.is_dispersive else 0
    for position, following in zip(used, [*used[1:], None], strict=True):
        # Under dispersion each band stretches the rule of a typical one, or of one in which the panel is open.
        band = typical if ends[position, typical] > ends[position].max() / 2 else ends[position].argmax()
        next_end = 1.0 if following is None else float(ends[following].max())
        rules = _panel_rules(sample, bands, indices[:, band], position, points, next_end)
        if probe is not None:
            resolved = probe.resolve(position, [rule.grading for rule in rules])
            rules = [GaussRule(piece, max(count, _share_of(rules, piece))) for piece, count in resolved]
        panels.append(Panel(position, tuple(rules)))
    return tuple(panels)


def _share_of(rules: list[GaussRule], piece: Grading) -> int:
    """The nodes that a piece of one of these rules inherits from it."""
    whole = next(rule for rule in rules if piece.end <= rule.grading.end)
    return max(2, math.ceil(whole.count * math.sqrt(min(piece.span / whole.grading.span, 1.0))))


def _panel_rules(
    sample: Sample, bands: Bands, indices: Array, position: int, points: int, next_end: float
) -> list[GaussRule]:
    """`indices` are the media's and then the environment's. The variable is the cosine in the panel's own index."""
    ascending, outside = np.sort(indices), sample.outside_index
    index, end = float(ascending[position]), float(panel_ends(ascending[:, None])[position, 0])
    kinks = [outside * np.sin(_thinned(face.kink_angles)) for face in sample.faces]
    upright = _UNGRADED  # a dipole absorbs nothing along the normal, and little within this cosine of it
    for m, medium in enumerate(sample.media):
        for dye, coefficient in zip(
            medium.fluorophores, bands.coefficient[sample.species_of(m)], strict=False
        ):
            if isinstance(dye.pattern, Dipole) and end == 1:
                upright = min(upright, max(3 / max(coefficient.max() * medium.thickness, 1.0), 2e-4))
            if isinstance(dye.pattern, TabulatedPattern):
                kinks.append(indices[m] * np.sin(_thinned(dye.pattern.angle)))
    closing = np.empty(0)
    if edges_depend_on_angle(sample) and indices[0] > outside:
        # Below the first n sin θ no light can pass an edge. Above the second, all light can pass some edge.
        invariants = np.sqrt((indices[0] ** 2 - outside**2) * np.array([1.0, 2.0]))
        closing = cosines_within(invariants[:1], index, end)
        kinks.append(invariants)
    cuts = sorted({0.0, end, *cosines_within(np.concatenate(kinks), index, end).tolist()})
    # Near grazing in a medium, each layer's thickness over each length of flight is a scale of its own.
    grazes = index in indices[:-1]
    if grazes and end > 0.3 and cuts[1] > end / 3:
        cuts.insert(1, cuts[1] / 4)
    rules = []
    for start, stop in pairwise(cuts):
        width, count = stop - start, points if stop - start > 0.1 else points // 3 + 1
        low = high = _UNGRADED
        if start == 0:
            low, count = min(width / (2 * points) if grazes else 0.5, max(next_end, 0.03)), points + 1
        elif width > 0.6:
            low, count = 0.5 + start, points + 1
        if stop in closing:
            high = width / 4  # the share of headings that can pass an edge ends as a square root
        if stop == 1:
            # So does the sideways distance at the normal, as sin θ.
            high, count = width / 6, count + (width > 0.6)
        if stop == 1 and upright < width:
            high, count = min(upright, high), count + math.ceil(points * math.log(width / upright) / 3)
        rules.append(GaussRule(Grading(start, stop, low, high), count))
    return rules


def _thinned(knots: Array) -> Array:
    if knots.size <= _MOST_KNOTS:
        return knots
    return knots.take(np.linspace(0, knots.size - 1, _MOST_KNOTS).round().astype(int))


class Headings(NamedTuple):
    """Directions in the plane of the plate, for each group of rays."""

    size: Array  # (axis, group, azimuth): |cos| of the angle to the x axis, and to the y axis
    forward: Array  # (axis, group, azimuth): the share that heads toward +x, or +y
    weight: Array  # (group, azimuth); rows sum to 1
    is_all_around: bool  # with the azimuths ascending through one quadrant


class EdgeGroups:
    """Rays, in groups that the edges treat alike. Cells and grey mirrors treat all alike."""

    def __init__(self, sample: Sample, wavelength: Array, cosine: Array, apart: Array | int = 0) -> None:
        """Given each ray's wavelength and cosine in the first medium. Rays that differ in `apart` are kept apart."""
        self._sample, outside = sample, sample.outside_index
        index = sample.media[0].real_index_at(wavelength)
        critical = np.sqrt(np.maximum(1 - (outside / index) ** 2, 0.0))  # the cosine to an edge's normal
        sine = np.sqrt(1 - cosine**2) * edges_depend_on_angle(sample)
        sine = np.where(sine > critical, sine, 0.0)
        key = sine + 2 * apart
        if edges_depend_on_band(sample):
            is_coloured = not all(edge.is_grey for edge in plate_of(sample).edges)
            key = key + 1j * wavelength * (is_coloured | (sine > 0))
        _, self.first, self.group = np.unique(key, return_index=True, return_inverse=True)
        self._wavelength, self._sine, self._critical = (
            each[self.first] for each in (wavelength, sine, critical)
        )
        self.count = self.first.size

    def members(self) -> list[Array]:
        """The rays of each group."""
        return np.split(np.argsort(self.group, kind="stable"), np.cumsum(np.bincount(self.group))[:-1])

    def loss(self, edge: Boundary, heading: Array) -> Array:
        """(group, azimuth): the share that an edge does not reflect, given the |cos| of the headings to its normal."""
        medium, outside = self._sample.media[0], self._sample.outside_index
        wavelength, cosine = self._wavelength[:, None], self._sine[:, None] * heading
        beyond = refract(cosine, inside=medium.real_index_at(wavelength), outside=outside)
        light = Incidence(wavelength, medium.index_at(wavelength), outside, cosine, beyond)
        return (edge.shares(light)[0].lost * np.ones(cosine.shape)).reshape(cosine.shape)

    def all_around(self, points: int) -> Headings:
        """Three Gauss rules in one quadrant, which meet where the edges' escape cones end."""
        opens = (self._critical > 0) & (self._critical < self._sine)
        opening = np.arccos(np.where(opens, self._critical / np.where(opens, self._sine, 1.0), 1.0))
        cut = np.where(opens, np.minimum(opening, np.pi / 2 - opening), np.pi / 6)
        ends = np.column_stack([0 * cut, cut, np.pi / 2 - cut, 0 * cut + np.pi / 2])
        # No cone, cones that are apart, or cones that overlap.
        s, w = _azimuth_rules(points)[opens * (1 + (opening >= np.pi / 4))].transpose(2, 0, 1, 3)
        width = np.diff(ends)[..., None]
        azimuth = (ends[:, :-1, None] + width * s).reshape(self.count, -1)
        size = np.array([np.cos(azimuth), np.sin(azimuth)])
        return Headings(size, np.full(size.shape, 0.5), (width * w).reshape(self.count, -1) * 2 / np.pi, True)


@cache
def _azimuth_rules(points: int) -> Array:
    """(case, range, points or weights, point) on (0, 1). A change of variable removes Fresnel's square roots."""
    s, w = plain = gauss(np.array([0.0, 1.0]), points)
    at_start, at_end = (s * s, w * 2 * s), (s * (2 - s), w * 2 * (1 - s))
    at_both = (s * s * (3 - 2 * s), w * 6 * s * (1 - s)) if points > 2 else plain
    return np.array([[plain] * 3, [at_end, plain, at_start], [plain, at_both, plain]])


def is_tilted(directions: AngularSpread) -> bool:
    return isinstance(directions, Cone) and directions.angle > 0


def tilted_headings(cone: AngularSpread, outside_cosine: Array, points: int) -> Headings:
    """The arc of azimuths that a tilted cone has at each polar angle."""
    assert isinstance(cone, Cone)
    s, w = gauss(
        np.array([0.0, 1.0]), 1 if is_beam(cone) else (points + 1) // 2 if is_narrow(cone) else 4 * points
    )
    azimuth = cone.azimuth + np.outer(2 * radiance(cone, outside_cosine), 2 * s - 1)
    heading = np.array([np.cos(azimuth), np.sin(azimuth)])
    return Headings(
        np.abs(heading), np.asarray(heading > 0, dtype=float), np.broadcast_to(w, azimuth.shape), False
    )
