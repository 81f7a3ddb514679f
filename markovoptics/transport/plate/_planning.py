"""A plate's grid at a given resolution. The constants here were tuned on the convergence of seeded random plates."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from markovoptics._floors import TINY, TINY_FACTOR
from markovoptics.optics._boundaries import Incidence
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._contract import check_entries
from markovoptics.transport.plate._cost import GridSize, cost_of
from markovoptics.transport.plate._directions import edges_depend_on_angle, polar_panels
from markovoptics.transport.plate._discrete import DiscretePlate
from markovoptics.transport.plate._grid import AxisGrid, PlateGrid, is_perfect_mirror, is_symmetric, plate_of
from markovoptics.transport.plate._sideways import FOR_EVER
from markovoptics.transport.plate._skeleton import SkeletonChoice, scatters

POINTS = (2, 3, 4, 6, 9, 13, 19, 28)
MOST_DEGREE, MOST_LAYERS = 64, 256
_SPOT_MARGIN, _GROWTH, _MOST_PIECES = 0.08, 8.0, 8
_STEEPEST = 1000  # flights across a plate, up to which one polynomial resolves the edges
_CLEAR_GRADING = 3.0  # of a medium that only absorbs, since grazing light stays near its sides
_CELL_LEVEL = 2
_COARSE_CELLS, _COARSE_LAYERS, _COARSE_ENTRIES = 8, 4, 2e6  # of an explicit chain whose grid is not stated


@dataclass(frozen=True)
class PlateResolution:
    """What refinement changes."""

    level: int  # a position in POINTS, for the directions, the distances and the skeleton
    layers: int  # in each medium that holds a species
    degrees: tuple[int, int]
    is_stated: bool = False  # whether media that state their own layers get those, with no extrapolation
    cells: tuple[int, int] | None = None

    def coarser(self) -> "PlateResolution":
        level, layers = max(self.level - 1, 0), max(self.layers // 2, 1)
        return replace(self, level=level, layers=layers, degrees=lower_degrees(self.degrees))


def lower_degrees(degrees: tuple[int, int]) -> tuple[int, int]:
    return 2 * degrees[0] // 3, 2 * degrees[1] // 3


class Planner:
    def __init__(self, sample: Sample, bands: Bands, *, mapping: bool = False) -> None:
        """For `mapping`, only the chances from each state must be right, and the light changes none."""
        self.sample, self.plate, self.bands = sample, plate_of(sample), bands
        self.thickness = np.array([medium.thickness for medium in sample.media])
        by_medium = np.array(
            [bands.coefficient[sample.species_of(m)].sum(axis=0) for m in range(len(sample.media))]
        )
        # The largest optical thickness that a noticeable share of the light meets, and a typical flight's length.
        light = np.concatenate([bands.source, bands.emission]).max(axis=0)
        self._optical = by_medium[:, light >= 1e-3 * light.max()].max(axis=1) * self.thickness
        light = bands.emission.sum(axis=0) + scatters(sample) * bands.source.sum(axis=0)
        self._flight = self.thickness.sum() / max(
            self.thickness @ by_medium @ light / max(light.sum(), TINY), TINY_FACTOR
        )
        even = [is_symmetric(sample, axis, whatever_the_light=mapping) for axis in range(2)]
        self._axes = [self._pieces(axis, even[axis]) for axis in range(2)]
        self.is_pieced = any(len(axis.breaks) > 2 for axis in self._axes)
        self._skeletons = SkeletonChoice(sample, bands)
        self._panels = cache(lambda points: polar_panels(sample, bands, points))
        self.grid = cache(self._grid)
        self.cost = cache(lambda resolution: cost_of(sample, self.grid(resolution), bands))

    def first_guess(self) -> PlateResolution:
        sides = np.array([self.plate.width, self.plate.length]) / self.thickness.sum()
        highest = 6 if scatters(self.sample) else 10
        # Cells drain the rim of a sheet, and their walks are so cheap that a higher degree beats a second attempt.
        is_cheap = self.thickness.size == 1 and not edges_depend_on_angle(self.sample)
        lowest = 6 if is_cheap and not scatters(self.sample) else 3
        degrees = [2 * int(np.clip(round(2.3 * side**0.25), lowest, highest)) for side in sides]
        # Below this degree the rim is too thin to show in a comparison of degrees.
        steep = np.sqrt(sides * self.thickness.sum() / self._flight) / 4
        for axis, own in enumerate(self._axes):
            degrees[axis] = min(max(degrees[axis], 2 * int(np.ceil(steep[axis]))), MOST_DEGREE)
            if len(own.breaks) > 2:
                degrees[axis] = 4
            elif not own.centres and all(map(is_perfect_mirror, self.plate.edges[2 * axis : 2 * axis + 2])):
                degrees[axis] = 0  # even light stays even
        return PlateResolution(2, 8 if self._optical.max() < 30 else 16, (degrees[0], degrees[1]))

    def in_cells(self) -> PlateResolution:
        """On the scene's own cells, or else on as many as an explicit chain can well have."""
        if self.plate.cells is not None:
            return replace(self.first_guess(), level=_CELL_LEVEL, is_stated=True, cells=self.plate.cells)
        resolution = PlateResolution(_CELL_LEVEL, _COARSE_LAYERS, (0, 0), True, (1, 1))
        links = GridSize(self.sample, self.grid(resolution), self.bands).links
        side = int(np.clip((_COARSE_ENTRIES / links) ** 0.25, 1, _COARSE_CELLS))
        return replace(resolution, cells=(side, side))

    def discretise(self, resolution: PlateResolution) -> DiscretePlate:
        return DiscretePlate(self.sample, self.grid(resolution), self.bands)

    def _grid(self, resolution: PlateResolution) -> PlateGrid:
        points, layers, gradings = POINTS[resolution.level], [], []
        for medium, optical, host in zip(self.sample.media, self._optical, self.bands.host, strict=True):
            count, grading = resolution.layers, float(np.log1p(optical / 6))
            if not medium.species:
                count, grading = (max(resolution.layers // 2, 1), _CLEAR_GRADING) if host.any() else (1, 0.0)
            if resolution.is_stated and medium.layers:
                count, grading = medium.layers, 0.0
            layers.append(count)
            gradings.append(grading if grading > 1e-3 else 0.0)
        x, y = (
            replace(axis, degree=degree) for axis, degree in zip(self._axes, resolution.degrees, strict=True)
        )
        return PlateGrid(
            wavelength_edges=self.bands.edges,
            # The weights of a skeleton can be negative, and the chances among cells must not be.
            skeleton=None
            if resolution.cells
            else self._skeletons.within(self.sample.settings.tolerance, more=resolution.level - 2),
            panels=self._panels(points),
            points=points,
            distances=self._distances(points, (x, y), resolution.cells),
            layers=tuple(layers),
            gradings=tuple(gradings),
            axes=(x, y),
            cells=resolution.cells,
            extrapolated=not resolution.is_stated,
        )

    def _distances(
        self, points: float, axes: tuple[AxisGrid, AxisGrid], cells: tuple[int, int] | None
    ) -> tuple[float, ...]:
        """Panels in geometric steps, from the finest detail of the bases until nothing changes."""
        sides = np.array([self.plate.width, self.plate.length]) / np.hypot(
            self.plate.width, self.plate.length
        )
        detail = [min(np.diff(axis.breaks)) / max(axis.degree, 1) ** 2 for axis in axes]
        if cells is not None:
            # Cells interpolate linearly, to stay positive.
            points, detail = 2 * points, [0.5 / count for count in cells]
        elif self.is_pieced:
            points *= 2.25  # light from a spot meets an edge all at once
        if not edges_depend_on_angle(self.sample):
            points *= 1.5  # all directions share these walks, so more cost little
        finest, short, long = (sides * np.minimum(detail, 1 / 8)).min() * 4 / points, sides.min(), sides.max()
        # Each stage is where it starts, and the ratio of a panel's ends at four points.
        stages = [(min(finest, short / 8), 4.0), (short / 4, 2.0), (short, 2.0), (long, 2.0), (1.0, 1.8)]
        if not all(edge.is_cell for edge in self.plate.edges):
            stages += [(3.0, 3.0), (9.0, 5.0), (self._reach(), 0.0)]
        ends = [0.0, stages[-1][0]]
        for (low, ratio), (high, _) in pairwise(stages):
            count = int(np.ceil(np.log(high / low) / np.log(ratio) * points / 4 - 1e-9))
            ends += [low * (high / low) ** (k / count) for k in range(count)]
        return tuple(sorted(set(map(float, ends))))

    def _reach(self) -> float:
        """In diagonals: how far light gets between edges that reflect. Mirrors must have taken it by then."""
        head_on = Incidence(self.bands.wavelength, 1.0, 1.0, np.ones(1), np.ones(1))
        losses = [edge.shares(head_on)[0].lost for edge in self.plate.edges if edge.is_opaque]
        least = min([0.1, *(np.min(loss, where=loss > 0, initial=1.0) for loss in losses)])
        return float(min(20 / least, FOR_EVER / 10))

    def _pieces(self, axis: int, even: bool) -> AxisGrid:
        """Breaks that give each spot its own piece, clear of the edges.

        A spot's fate is the chance of each fate right there. One polynomial across the plate would carry the
        steep changes at the edges to every point, as ripples. Nor could it see those changes at all if a typical
        flight is very short, so then the edges get thin pieces of their own.
        """
        side, found, centres = (self.plate.width, self.plate.length)[axis], [], []
        for spot in dict.fromkeys(light.spot for light in self.sample.lights if light.spot is not None):
            centre, radius = (spot.x, spot.y)[axis] / side, spot.radius / side
            centres.append(centre)
            near = min(centre, 1 - centre)
            margin = min(max((near - radius) / 2, radius / 2, 1e-3), _SPOT_MARGIN)
            outward = (radius + margin) * _GROWTH ** np.arange(4)
            across = np.append(
                max(near - radius - margin, (near - radius) / 2), near + outward[outward < 0.3]
            )
            found += list(across if centre <= 0.5 else 1 - across)
        for edge, start in zip(self.plate.edges[2 * axis : 2 * axis + 2], (0, 1), strict=True):
            if side > _STEEPEST * self._flight and not is_perfect_mirror(edge):
                inward = max(10 * self._flight / side, 3e-4) * _GROWTH ** np.arange(1 if centres else 4)
                found += list(np.abs(start - inward[inward < 0.25]))
        breaks = [0.0]
        for value in sorted(value for value in found if 2e-4 < value < (0.499 if even else 1 - 2e-4)):
            if value - breaks[-1] > min(value, 1 - value, _SPOT_MARGIN) / 3:
                breaks.append(float(value))
        breaks = breaks[:: 1 + len(breaks) // _MOST_PIECES]
        breaks += [1 - value for value in breaks[::-1]] if even else [1.0]
        return AxisGrid(0, even, tuple(breaks), tuple(centres))


def check_explicit(sample: Sample, grid: PlateGrid, bands: Bands) -> None:
    """Refuse to write out a chain on equal cells that is beyond the limit."""
    assert grid.cells is not None
    (x, y), links = grid.cells, GridSize(sample, grid, bands).links
    check_entries(links * (x * y) ** 2, what=f"The explicit chain of a plate of {x} by {y} cells")
