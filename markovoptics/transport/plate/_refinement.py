"""Choose the layers, the polynomials and the quadrature that meet the tolerance.

Each source of error is measured on its own, so that none can hide another:

- Layers converge as the square of their thickness. The answer is extrapolated from the layers and the same layers
  joined in pairs, and compared with the extrapolation from pairs and fours.
- Polynomials converge faster than any power. The answer is compared with one of two thirds the degree.
- The quadrature is compared with a chain built anew from two thirds as many directions and distances.
"""

from dataclasses import replace

import numpy as np

from markovoptics._terminal import progress
from markovoptics._typing import Array
from markovoptics.transport._contract import MOST_ENTRIES
from markovoptics.transport.plate._emitted import WALLS
from markovoptics.transport.plate._model import Solution, View
from markovoptics.transport.plate._planning import POINTS, Planner, Resolution, check_size

_MOST_DEGREE, _MOST_LAYERS = 64, 256
_MAP_ALLOWANCE = 2.0  # times the tolerance, for any one bin of the collection map


def difference(first: Array, second: Array) -> float:
    """The most by which two sets of ends can differ in any fate, or at any one edge."""
    change = first - second
    walls = change[:WALLS]
    return float(max(np.abs(change).max(), walls[walls > 0].sum(), -walls[walls < 0].sum()))


def _higher(degree: int) -> int:
    return min(2 * round(degree * 0.72), _MOST_DEGREE)


class _Trial:
    """A solution at one resolution, and its errors."""

    def __init__(self, planner: Planner, resolution: Resolution) -> None:
        self.resolution, self.model = resolution, planner.model(resolution)
        model, lower = self.model, resolution.coarser().degrees
        self._pairs = np.full(len(planner.thickness), 2)
        whole, self._half, quarter = View(model), View(model, self._pairs), View(model, 2 * self._pairs)
        self._cut = cut = View(model, self._pairs, lower)
        rough = planner.model(resolution.coarser())
        fine, half, coarse = (model.ends(view.events) for view in (whole, self._half, quarter))
        best = (4 * fine - half) / 3
        self.depth = max(difference(best, (4 * half - coarse) / 3), difference(fine, half) / 10)
        self.quadrature = difference(model.ends(cut.events), rough.ends(View(rough).events))
        self.sideways, self.map = self._against(cut)
        unsolved = max(view.operator.residual for view in (whole, self._half))
        self.error = self.depth + self.sideways + self.quadrature + planner.materials.bands.error
        self.error += abs(best.sum() - 1) + unsolved
        self.solution = Solution((whole, self._half), (4 / 3, -1 / 3), min(self.error, 1.0))

    def _against(self, cut: View) -> tuple[float, float]:
        """What cutting the polynomials does to the fates, and to the worst bin of the collection map."""
        model, half = self.model, self._half
        worst = float(np.abs(model.landing_map(half.collection - cut.collection)).max())
        return difference(model.ends(half.events), model.ends(cut.events)), worst

    def wider(self) -> tuple[int, int]:
        """Higher degrees along the axis that needs them, or along both."""
        (x, y), (low_x, low_y) = self.resolution.degrees, self.resolution.coarser().degrees
        errors = [
            np.dot(self._against(View(self.model, self._pairs, cut)), (1, 1 / _MAP_ALLOWANCE))
            for cut in ((low_x, y), (x, low_y))
        ]
        return _higher(x) if errors[0] > errors[1] / 4 else x, _higher(y) if errors[1] > errors[0] / 4 else y


def refine(planner: Planner) -> tuple[Solution, Resolution]:
    """The first solution that meets the tolerance or, at the limit of size, the best."""
    tolerance, resolution = planner.sample.settings.tolerance, planner.first_guess()
    if planner.cost(resolution) > MOST_ENTRIES:
        resolution = Resolution(1, 4, (6, 6))
        check_size(planner.cost(resolution))
    best: _Trial | None = None
    with progress("Solving the plate") as advance:
        while True:
            trial = _Trial(planner, resolution)
            advance(1)
            if best is None or trial.error <= max(best.error, tolerance):
                best = trial
            resolution = _next(planner, trial)
            if resolution == trial.resolution:
                return best.solution, best.resolution


def _next(planner: Planner, trial: _Trial) -> Resolution:
    """Refine the sources of error that matter, the worst first, as far as the limit allows."""
    tolerance, resolution = planner.sample.settings.tolerance, trial.resolution
    errors = {"layers": trial.depth, "degrees": trial.sideways, "level": trial.quadrature}
    allowed = max(tolerance - planner.materials.bands.error, planner.materials.bands.error / 2)
    wanted = []
    if sum(errors.values()) > allowed:
        wanted = [name for name in sorted(errors, key=errors.__getitem__)[::-1] if errors[name] > allowed / 4]
    # The map is not promised the tolerance, so it refines no further than is quick.
    if trial.map > _MAP_ALLOWANCE * max(tolerance, 1e-3) and "degrees" not in wanted:
        wanted.append("degrees")
    stuck = 0.0
    for name in wanted:
        if name == "layers":
            finer = replace(resolution, layers=min(2 * resolution.layers, _MOST_LAYERS))
        elif name == "level":
            finer = replace(resolution, level=min(resolution.level + 1, len(POINTS) - 1))
        else:
            finer = replace(resolution, degrees=trial.wider())
        if finer == resolution or planner.cost(finer) > MOST_ENTRIES:
            stuck = max(stuck, errors[name])
        elif errors[name] > stuck / 3:
            resolution = finer
    return resolution
