"""A plate's grid at a given resolution, and what it would cost."""

from dataclasses import dataclass

import numpy as np

from markovoptics._errors import LimitError
from markovoptics.optics._sample import Cone, Sample
from markovoptics.transport._contract import MAP_BINS, MOST_ENTRIES
from markovoptics.transport.plate._bases import Basis, Intervals, polynomials
from markovoptics.transport.plate._compression import TERMS_PER_POINT
from markovoptics.transport.plate._contents import DepthGrid, Materials
from markovoptics.transport.plate._directions import (
    Walls,
    depends_on_angle,
    edge_groups,
    is_narrow,
    is_perfect_mirror,
    polar_rule,
)
from markovoptics.transport.plate._incident import effort
from markovoptics.transport.plate._model import Model
from markovoptics.transport.plate._proxies import proxies_for
from markovoptics.transport.plate._sideways import distance_nodes

POINTS = (2, 3, 4, 6, 9, 13, 19, 28)
_MOST_ROUTES = 1.5e8  # between two layers, in one band and direction: some tens of seconds
_SPOT_MARGIN, _GROWTH, _MOST_PIECES = 0.08, 8.0, 8
_STEEPEST = 1000  # flights across a plate, up to which one polynomial resolves the edges
_MOST_PRODUCTS = 4e9  # in one application of the operator


@dataclass(frozen=True)
class Resolution:
    level: int  # a position in POINTS
    layers: int  # in each medium that holds a species
    degrees: tuple[int, int]
    light_level: int | None = None  # if the incident light is to differ from `level`

    def coarser(self) -> "Resolution":
        x, y = (2 * degree // 3 for degree in self.degrees)
        return Resolution(max(self.level - 1, 0), max(self.layers // 2, 1), (x, y))


def _is_even(sample: Sample, axis: int) -> bool:
    """Whether the light looks the same with x, or y, reversed."""
    assert sample.plate is not None
    middle = (sample.plate.width, sample.plate.length)[axis] / 2
    for light in sample.lights:
        if light.spot is not None and abs((light.spot.x, light.spot.y)[axis] / middle - 1) > 1e-12:
            return False
        cone = light.directions
        if isinstance(cone, Cone) and cone.angle > 0 and abs(np.cos(cone.azimuth - axis * np.pi / 2)) > 1e-12:
            return False
    return True


def _pieces(
    sample: Sample, axis: int, even: bool, flight: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Breaks that give each spot its own piece, clear of the edges, and the spots' centres.

    A spot's fate is the chance of each fate right there. One polynomial across the plate would carry the
    steep changes at the edges to every point, as ripples. Nor could it see those changes at all if a typical
    `flight` is very short, so then the edges get thin pieces of their own.
    """
    assert sample.plate is not None
    side, found, centres = (sample.plate.width, sample.plate.length)[axis], [], []
    for spot in dict.fromkeys(light.spot for light in sample.lights if light.spot is not None):
        centre, radius = (spot.x, spot.y)[axis] / side, spot.radius / side
        centres.append(centre)
        near = min(centre, 1 - centre)
        margin = min(max((near - radius) / 2, radius / 2, 1e-3), _SPOT_MARGIN)
        outward = (radius + margin) * _GROWTH ** np.arange(4)
        across = np.concatenate(
            [[max(near - radius - margin, (near - radius) / 2)], near + outward[outward < 0.3]]
        )
        found += list(across if centre <= 0.5 else 1 - across)
    for edge, start in zip(sample.plate.edges[2 * axis : 2 * axis + 2], (0, 1), strict=True):
        if side > _STEEPEST * flight and not is_perfect_mirror(edge):
            inward = max(10 * flight / side, 3e-4) * _GROWTH ** np.arange(1 if centres else 4)
            found += list(np.abs(start - inward[inward < 0.25]))
    breaks = [0.0]
    for value in sorted(value for value in found if 2e-4 < value < (0.499 if even else 1 - 2e-4)):
        if value - breaks[-1] > min(value, 1 - value, _SPOT_MARGIN) / 3:
            breaks.append(float(value))
    breaks = breaks[:: 1 + len(breaks) // _MOST_PIECES]
    breaks += [1 - value for value in breaks[::-1]] if even else [1.0]
    return tuple(breaks), tuple(centres)


def check_size(entries: float) -> None:
    if entries > MOST_ENTRIES:
        raise LimitError(
            f"The plate's grid would need an array of {entries:.3g} entries, beyond the limit of "
            f"{MOST_ENTRIES:.0e}. Use fewer plate.cells, layers or media, or leave the grid to the solver."
        )


class Planner:
    """With `fixed`, media that state their own layers get those. `cells` replace the polynomials."""

    def __init__(self, sample: Sample, materials: Materials, *, mapping: bool = False) -> None:
        """For `mapping`, only the chances from each state must be right, and the light changes none."""
        assert sample.plate is not None
        self.sample, self.plate, self.materials = sample, sample.plate, materials
        self.thickness = np.array([medium.thickness for medium in sample.media])
        self._optical = materials.thickest() * self.thickness
        edges = self.plate.edges
        even = [edges[2 * k] == edges[2 * k + 1] and (mapping or _is_even(sample, k)) for k in range(2)]
        self._flight = flight = self.thickness.sum() / max(materials.typical() @ self.thickness, 1e-300)
        self.axes = [(even[k], *_pieces(sample, k, even[k], flight)) for k in range(2)]
        self.is_pieced = any(len(breaks) > 2 for _, breaks, _ in self.axes)

    def first_guess(self) -> Resolution:
        sides = np.array([self.plate.width, self.plate.length]) / self.thickness.sum()
        highest = 6 if self.materials.hazy else 10
        whole = [2 * int(np.clip(round(2.7 * side**0.25), 3, highest)) for side in sides]
        # Below this degree the rim is too thin to show in a comparison of degrees.
        steep = np.sqrt(sides * self.thickness.sum() / self._flight) / 4
        whole = [max(degree, 2 * int(np.ceil(least))) for degree, least in zip(whole, steep, strict=True)]
        for axis, (_, breaks, centres) in enumerate(self.axes):
            if len(breaks) > 2:
                whole[axis] = 4
            elif not centres and all(map(is_perfect_mirror, self.plate.edges[2 * axis : 2 * axis + 2])):
                whole[axis] = 0  # even light stays even
        # Where the edges ignore the angle, a finer rule costs less than a second attempt would.
        is_cheap = not (self.is_pieced or self.materials.hazy or any(map(depends_on_angle, self.plate.edges)))
        return Resolution(2 + is_cheap, 8 if self._optical.max() < 30 else 16, (whole[0], whole[1]))

    def _counts(self, resolution: Resolution, fixed: bool) -> list[int]:
        absorbing = self.materials.bands.host.any(axis=1)
        counts = np.where(
            self.materials.filled, resolution.layers, np.maximum(absorbing * resolution.layers // 4, 1)
        )
        return [
            medium.layers if fixed and medium.layers else count
            for medium, count in zip(self.sample.media, counts.tolist(), strict=True)
        ]

    def _bases(self, resolution: Resolution, cells: tuple[int, int] | None) -> list[Basis]:
        if cells is not None:
            return [Intervals.equal(count) for count in cells]
        return [
            polynomials(degree, *axis) for degree, axis in zip(resolution.degrees, self.axes, strict=True)
        ]

    def _places(self, resolution: Resolution, fixed: bool) -> float:
        return float(np.dot(self._counts(resolution, fixed), self.materials.filled))

    def links(self, resolution: Resolution, *, fixed: bool) -> float:
        """The number of entries in the depth factor."""
        dyes = self.materials.dyes
        blocks = dyes**2 + (2 * dyes + 1) * (self.materials.channels - dyes)
        return blocks * self._places(resolution, fixed) ** 2

    def cost(
        self, resolution: Resolution, *, fixed: bool = False, cells: tuple[int, int] | None = None
    ) -> float:
        """The entries of the largest array, or the time of the set-up on the same scale."""
        materials, points, bases = self.materials, POINTS[resolution.level], self._bases(resolution, cells)
        places, links = self._places(resolution, fixed), self.links(resolution, fixed=fixed)
        cosine, nodes = (
            polar_rule(self.sample, materials.thickest(), points)[0],
            distance_nodes(self.plate, bases, points).size,
        )
        polar, groups = cosine.size, edge_groups(self.plate, Walls.of(self.sample), cosine)[0].size
        walks = nodes * groups
        size, proxies = bases[0].size * bases[1].size, proxies_for(self.sample, points, smooth=cells is None)
        bands = max(
            proxies.choose(materials.extinction(materials.peak)[None, materials.glowing])[0].shape[1], 1
        )
        shared = max(
            polar * bands * places * (2 + self.thickness.size) * nodes,
            polar
            * bands
            * places
            * sum(self._counts(resolution, fixed))
            * (1 + points // 3)
            * MOST_ENTRIES
            / _MOST_ROUTES
            / 2,
            materials.channels * places * max(5 * walks, 80 * size),
            5 * walks * size,
            places**2 * max(bands * nodes, materials.glowing.size * materials.dyes**2),
            polar * materials.glowing.size * bands * (1 + self.thickness.size),
        )
        for light in self.sample.lights:
            aimed, strips = effort(light, points)
            if not is_narrow(light.directions):
                # Polar angles times azimuths, at the nearer half of the nodes, onto the bins of a map.
                shared = max(shared, 8 * aimed**2 * nodes / 2 * strips * MAP_BINS)
        if cells is not None:
            return max(shared, links * max(walks, 16 * size), 2e4 * points * max(cells))
        terms = min(TERMS_PER_POINT * points, walks)
        widest = max(terms, *(basis.size * (basis.size + 1) // 2 for basis in bases))
        return max(
            shared,
            links * max(nodes, size),
            size**2 * max(nodes / 4, terms),
            3 * points * max(walks, 2 * nodes) * widest,
            terms * size**2 * materials.channels * places * MOST_ENTRIES / _MOST_PRODUCTS,
        )

    def model(
        self, resolution: Resolution, *, fixed: bool = False, cells: tuple[int, int] | None = None
    ) -> Model:
        equal = np.array([fixed and medium.layers is not None for medium in self.sample.media])
        grading = np.where(equal, 0.0, np.log1p(self._optical / 6))
        layers = DepthGrid(self.sample, self.materials, self._counts(resolution, fixed), grading)
        light = resolution.level if resolution.light_level is None else resolution.light_level
        bases = self._bases(resolution, cells)
        return Model(self.sample, self.materials, layers, bases, POINTS[resolution.level], POINTS[light])
