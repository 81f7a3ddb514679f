"""Quadrature over directions: of emitted light, and of light that comes in."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._boundaries import Boundary, Incidence
from markovoptics.optics._fresnel import critical_cosine, refract
from markovoptics.optics._patterns import Dipole, TabulatedPattern
from markovoptics.optics._quadrature import Grading, gauss, gauss_for_measure
from markovoptics.optics._radiance import is_beam, is_lambertian, radiance, radiance_knots
from markovoptics.optics._sample import AngularSpread, Cone, Profile, ResolvedPlate, Sample

_MOST_KNOTS = 12  # of a table, as ends of panels


@dataclass(frozen=True)
class Walls:
    """The refractive indices on the two sides of every face and edge."""

    inside: float
    outside: float

    @classmethod
    def of(cls, sample: Sample) -> "Walls":
        return cls(sample.media[0].refractive_index, sample.outside_index)

    @property
    def critical(self) -> float:
        return critical_cosine(inside=self.inside, outside=self.outside)

    def loss(self, surface: Boundary, cosine: Array) -> Array:
        beyond = refract(cosine, inside=self.inside, outside=self.outside)
        light = Incidence(np.array(np.nan), self.inside, self.outside, cosine, beyond)
        return np.asarray(surface.shares(light)[0].lost * np.ones(np.shape(cosine))).reshape(np.shape(cosine))

    def enter(self, angle: Array) -> Array:
        """The cosine inside of light at `angle` outside; 0 if it is totally reflected."""
        return refract(np.cos(angle), inside=self.outside, outside=self.inside)


def depends_on_angle(surface: Boundary) -> bool:
    return surface.depends_on_angle


def is_narrow(directions: AngularSpread) -> bool:
    return isinstance(directions, Cone) and directions.half_angle < 0.02


def is_perfect_mirror(surface: Boundary) -> bool:
    return surface.is_opaque and not surface.absorbs


def mirror_loss(mirror: Boundary) -> float:
    """At normal incidence, between equal indices."""
    return float(Walls(1.0, 1.0).loss(mirror, np.ones(1))[0])


@cache
def unit_rule(count: int, low_kink: bool = False, high_kink: bool = False) -> tuple[Array, Array]:
    """Points and weights on (0, 1), after a change of variable that removes a square root at either end."""
    s, weights = gauss(np.array([0.0, 1.0]), count)
    if low_kink and high_kink:
        return s * s * (3 - 2 * s), weights * 6 * s * (1 - s)
    if low_kink:
        return s * s, weights * 2 * s
    if high_kink:
        return s * (2 - s), weights * 2 * (1 - s)
    return s, weights


def _thinned(knots: Array) -> Array:
    return knots.take(np.unique(np.linspace(0, knots.size - 1, _MOST_KNOTS).round().astype(int)))


def polar_rule(sample: Sample, thickest: Array, points: int) -> tuple[Array, Array]:
    """Ascending cosines to the normal and their weights, which sum to 1, with about `points` in a panel.

    `thickest` is the largest coefficient in each medium.
    """
    assert sample.plate is not None
    critical = Walls.of(sample).critical
    breaks, closing = [0.0, critical, 1.0], []
    if critical > 0 and any(map(depends_on_angle, sample.plate.edges)):
        # Above the first cosine no light can pass an edge; below the second, all light can pass some edge.
        closing = [np.sqrt(1 - critical**2)]
        breaks += [*closing, np.sqrt(max(1 - 2 * critical**2, 0.0))]
    clear = 1.0  # a dipole absorbs nothing along the normal, and little within this of it
    for medium, coefficient in zip(sample.media, thickest, strict=True):
        for dye in medium.fluorophores:
            if isinstance(dye.pattern, Dipole):
                clear = min(clear, 1.5 / max(coefficient * medium.thickness, 1.0))
            if isinstance(dye.pattern, TabulatedPattern):
                breaks += list(np.cos(_thinned(dye.pattern.angle)))
    offsets = max(clear, 1e-4) * 8.0 ** np.arange(4)
    upright = (1 - offsets[offsets < (1 - critical) / 2]).tolist()
    ends = np.unique(breaks + upright)
    ends = ends[(ends == critical) | (ends == 0) | (np.abs(ends - critical) > 1e-6) & (ends > 1e-6)]
    # Near grazing, each layer's thickness over each length of flight is a scale of its own.
    ends[0] = ends[1] / 4
    cosine, weight = Grading(0.0, ends[0], ends[0] / (2 * points), 1e3).rule(points + 1)
    # Like the other panels it must integrate 1 and μ exactly, for all of a Lambertian source to enter.
    powers = np.array([np.ones(cosine.size), cosine / ends[0]])
    weight *= np.linalg.solve(powers * weight @ powers.T, [ends[0], ends[0] / 2]) @ powers
    cosines, weights = [cosine], [weight]
    for low, high in pairwise(ends.tolist()):
        # Square roots: Fresnel's at the critical angle, and that of an edge's cone as it closes.
        rises, falls = low == critical, high in closing
        count = points + 2 * rises if high - low > 0.1 or rises or low in upright else points // 3 + 1
        s, w = unit_rule(count, rises, falls)
        cosines.append(low + (high - low) * s)
        weights.append((high - low) * w)
    return np.concatenate(cosines), np.concatenate(weights)


def edge_groups(plate: ResolvedPlate, walls: Walls, cosine: Array) -> tuple[Array, Array]:
    """One sine for each group of polar angles that the edges treat alike, and the group of each `cosine`."""
    sine = np.sqrt(1 - cosine**2) * any(map(depends_on_angle, plate.edges))
    sines, group = np.unique(np.where(sine > walls.critical, sine, walls.critical / 2), return_inverse=True)
    return sines, group


def azimuth_rule(sine: Array, critical: float, points: int) -> tuple[Array, Array]:
    """Azimuths (sine, point) in one quadrant, split where the edges' escape cones end, and weights."""
    angles, weights = [], []
    for value in sine.tolist():
        opening = np.arccos(critical / value) if 0 < critical < value else 0.0
        if opening == 0:
            cut, kinks = np.pi / 12, ((False, False), (False, False), (False, False))
        elif opening < np.pi / 4:
            cut, kinks = opening, ((False, True), (False, False), (True, False))
        else:
            cut, kinks = np.pi / 2 - opening, ((False, False), (points > 2, points > 2), (False, False))
        ends = np.array([0, cut, np.pi / 2 - cut, np.pi / 2])
        s, w = np.array([unit_rule(points, *kink) for kink in kinks]).transpose(1, 0, 2)
        width = np.diff(ends)[:, None]
        angles.append((ends[:-1, None] + width * s).ravel())
        weights.append((width * w).ravel() * 2 / np.pi)
    return np.reshape(angles, (-1, 3 * points)), np.reshape(weights, (-1, 3 * points))


def outside_rule(directions: AngularSpread, walls: Walls, cuts: Array) -> tuple[Array, Array]:
    """Finely spaced polar angles outside, in panels that also end at `cuts`, and their shares."""
    if isinstance(directions, Cone) and is_beam(directions):
        return np.array([directions.angle]), np.ones(1)
    # Light from a denser environment enters up to a limit, where its transmittance has a square root.
    limit = np.arcsin(min(walls.inside / walls.outside, 1.0))
    knots = [[0.0, np.pi / 2], limit * np.sin(np.linspace(0, np.pi / 2, 33)), cuts]
    if is_lambertian(directions):
        angle, share = gauss(np.unique(np.concatenate(knots)), 3)
    else:
        angle, share = gauss(
            np.unique(np.minimum(np.concatenate([*knots, radiance_knots(directions)]), np.pi / 2)), 3
        )
        share = share * radiance(directions, np.cos(angle))
    share = share * np.sin(2 * angle)
    return angle[share > 0], share[share > 0] / share.sum()


def _few_beams(
    directions: AngularSpread, face: Boundary, walls: Walls, count: int
) -> tuple[Array, Array, Array]:
    """Angles outside, cosines inside and the light that enters: the Gauss rule of that light's own spread."""
    angle, share = outside_rule(directions, walls, np.empty(0))
    cosine = walls.enter(angle)
    entered = share * walls.loss(face, cosine) * (cosine > 0)
    angle, cosine, entered = angle[entered > 0], cosine[entered > 0], entered[entered > 0]
    if angle.size <= count:
        return angle, cosine, entered
    if walls.inside >= walls.outside:
        angle, entered = gauss_for_measure(angle, entered, count)
        return angle, walls.enter(angle), entered
    inside, entered = gauss_for_measure(np.arccos(cosine), entered, count)
    return np.arcsin(np.sin(inside) * walls.inside / walls.outside), np.cos(inside), entered


@dataclass(frozen=True, kw_only=True)
class Rays:
    """The directions of one light, once inside."""

    cosine: Array  # (polar,)
    entered: Array  # (polar,): shares of the light; the rest was reflected
    heading: Array  # (axis, polar, azimuth): the size of each sideways direction cosine, over the polar sine
    forward: Array  # (axis, polar, azimuth): the share that heads toward +x or +y
    weight: Array  # (polar, azimuth); rows sum to 1


def incident_rays(
    directions: AngularSpread, face: Boundary, walls: Walls, emitted: tuple[Array, Array], points: int
) -> Rays:
    """Lambertian light takes the directions of `emitted` light, so that an equilibrium is exact."""
    if is_lambertian(directions):
        cosine, width = (part[emitted[0] > walls.critical] for part in emitted)
        entered = 2 * (walls.inside / walls.outside) ** 2 * cosine * width * walls.loss(face, cosine)
        return _all_around(cosine, entered, walls, points)
    narrow = is_narrow(directions)
    angle, cosine, entered = _few_beams(directions, face, walls, (points + 1) // 2 if narrow else 2 * points)
    if isinstance(directions, Profile) or directions.angle == 0:
        return _all_around(cosine, entered, walls, 1 if narrow else points)
    s, w = unit_rule(1 if is_beam(directions) else (points + 1) // 2 if narrow else 4 * points)
    half_arc = 2 * radiance(directions, np.cos(angle))
    azimuth = directions.azimuth + np.outer(half_arc, 2 * s - 1)
    heading = np.array([np.cos(azimuth), np.sin(azimuth)])
    return Rays(
        cosine=cosine,
        entered=entered,
        heading=np.abs(heading),
        forward=np.asarray(heading > 0, dtype=float),
        weight=np.broadcast_to(w, azimuth.shape),
    )


def _all_around(cosine: Array, entered: Array, walls: Walls, points: int) -> Rays:
    azimuth, weight = azimuth_rule(np.sqrt(1 - cosine**2), walls.critical, points)
    heading = np.array([np.cos(azimuth), np.sin(azimuth)])
    return Rays(
        cosine=cosine, entered=entered, heading=heading, forward=np.full(heading.shape, 0.5), weight=weight
    )
