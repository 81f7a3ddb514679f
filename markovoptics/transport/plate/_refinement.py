"""Choose the layers, the polynomials and the quadrature that meet the tolerance.

Each source of error is measured on its own, so that none can hide another:

- Layers converge as the square of their thickness. The answer is extrapolated from the layers and the same
  layers joined in pairs, and compared with the extrapolation from pairs and fours.
- The polynomials are compared with those of two thirds the degree.
- The quadrature is compared with a chain built anew from about two thirds as many directions and distances.
"""

from dataclasses import replace

import numpy as np

from markovoptics._terminal import progress
from markovoptics._typing import Array
from markovoptics.transport._contract import MOST_ENTRIES
from markovoptics.transport.plate._emitted import WALLS
from markovoptics.transport.plate._maps import collection_map
from markovoptics.transport.plate._model import Extrapolation, View
from markovoptics.transport.plate._planning import POINTS, Planner, Resolution, check_size

_MOST_DEGREE, _MOST_LAYERS = 64, 256
_MAP_TOLERANCE = 2e-3  # on any one bin of the collection map; or twice the tolerance, if that is looser


def difference(first: Array, second: Array) -> float:
    """The most by which two sets of ends can differ in any fate, or at any one edge."""
    change = first - second
    edges = change[2:WALLS]
    return float(max(np.abs(change).max(), edges[edges > 0].sum(), -edges[edges < 0].sum()))


def _scatter(planner: Planner) -> float:
    """A floor under the quadrature's error, since two rules can agree by chance.

    Times the light lost at the edges, over the square of the points in a panel, it covers the scatter seen from
    one rule to the next. That grows in a stubby plate, where light meets an edge after few bounces, and the more
    so if it all starts at one depth, in a film.
    """
    stubbiness = planner.thickness.sum() / min(planner.plate.width, planner.plate.length)
    return float(
        8e-3 * (1 + (8 * min(stubbiness, 0.5) if planner.thickness.size == 1 else 50 * min(stubbiness, 0.3)))
    )


def _higher(degree: int) -> int:
    return min(2 * round(degree * 0.72 + 0.1), _MOST_DEGREE)


class _Trial:
    """A solution at one resolution, and its errors."""

    def __init__(self, planner: Planner, resolution: Resolution) -> None:
        self.resolution, model = resolution, planner.model(resolution)
        whole, self._half, quarter = View(model), View(model, 2), View(model, 4)
        cut, rough = View(model, 2, resolution.coarser().degrees), planner.model(resolution.coarser())
        fine, half, coarse = (view.ends for view in (whole, self._half, quarter))
        best, last, earlier = (4 * fine - half) / 3, difference(fine, half), difference(half, coarse)
        # The extrapolated values converge at least as fast as the plain ones are seen to.
        gain = np.clip(earlier / max(last, 1e-300), 1.3, 4.0)
        self.depth = max(difference(best, (4 * half - coarse) / 3) / (gain**1.25 - 1), last / 30)
        # On several pieces the degrees are low, and each step gains more than on one.
        self.sideways = (0.8 if planner.is_pieced else 1.5) * difference(half, cut.ends)
        scatter = _scatter(planner) * min(abs(best[2:WALLS].sum()), 0.3) / POINTS[resolution.level] ** 2
        self.quadrature = max(1.5 * difference(cut.ends, View(rough).ends), scatter)
        self.error = self.depth + self.sideways + self.quadrature + planner.materials.bands.error
        self.error += abs(best.sum() - 1) + max(view.operator.residual for view in (whole, self._half))
        self.solution = Extrapolation((whole, self._half), (4 / 3, -1 / 3), float(min(self.error, 1.0)))

    def wider(self) -> tuple[int, int]:
        """Higher degrees along the axis that needs them, or along both."""
        (x, y), (low_x, low_y), half = self.resolution.degrees, self.resolution.coarser().degrees, self._half
        first, second = (
            difference(View(half.model, 2, cut).ends, half.ends) for cut in ((low_x, y), (x, low_y))
        )
        return _higher(x) if first >= second / 4 else x, _higher(y) if second >= first / 4 else y


def refine(planner: Planner) -> tuple[Extrapolation, Resolution]:
    """The first solution that meets the tolerance or, at the limit of size, the best."""
    tolerance, resolution = planner.sample.settings.tolerance, planner.first_guess()
    while planner.cost(resolution) > MOST_ENTRIES:
        x, y = (max(2 * degree // 3, min(degree, 2)) for degree in resolution.degrees)
        smaller = Resolution(1, max(resolution.layers // 2, 4), (x, y))
        if smaller == resolution:
            break
        resolution = smaller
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
    left, stuck = sum(errors.values()), 0.0
    if left <= allowed:
        return resolution
    for name in sorted(errors, key=errors.__getitem__, reverse=True):
        if left <= allowed or errors[name] < max(stuck / 3, allowed / 5, max(errors.values()) / 20):
            break
        if name == "layers":
            finer = replace(resolution, layers=min(2 * resolution.layers, _MOST_LAYERS))
        elif name == "level":
            finer = replace(resolution, level=min(resolution.level + 1, len(POINTS) - 1))
            # Part of this error is the spread of distances within a layer, which only thinner ones mend.
            thinner = replace(finer, layers=max(finer.layers, 2 ** (finer.level // 2 + 2)))
            finer = thinner if tolerance < 1e-4 and planner.cost(thinner) <= MOST_ENTRIES else finer
        else:
            finer = replace(resolution, degrees=trial.wider())
        if finer == resolution or planner.cost(finer) > MOST_ENTRIES:
            stuck = max(stuck, errors[name])
        else:
            resolution, left = finer, left - errors[name] * 0.85
    return resolution


def refined_map(planner: Planner, solution: Extrapolation, resolution: Resolution) -> Array:
    """The collection map (y, x), with what higher degrees add to it.

    A single bin near an edge needs more of them than the fates do, but few layers and incident directions,
    so they are added on a chain of their own.
    """
    tolerance = max(_MAP_TOLERANCE, 2 * planner.sample.settings.tolerance)
    own, detail = resolution.degrees, np.zeros(())
    finer = Resolution(3, 4, own, light_level=0)

    def gained(view: View, joined: int, degrees: tuple[int, int]) -> Array:
        return view.model.landing_map(view.collection - View(view.model, joined, degrees).collection)

    # Two thirds of the degree has 2.5 to 4 times the error: more at low degrees, less where edges are steep.
    error = np.abs(gained(solution.views[-1], 2, finer.coarser().degrees)).max() / 3
    while error > tolerance:
        for step in np.arange(1.5 * max(1.0, error / tolerance / 2) ** 0.4, 1.15, -0.1):
            x, y = (min(2 * round(degree * step / 2), _MOST_DEGREE) for degree in finer.degrees)
            if (x, y) != finer.degrees and planner.cost(replace(finer, degrees=(x, y))) <= MOST_ENTRIES / 4:
                break
        else:
            break
        finer = replace(finer, degrees=(x, y))
        view = View(planner.model(finer))
        detail, error = gained(view, 1, own), np.abs(gained(view, 1, finer.coarser().degrees)).max() / 1.5
    return np.asarray(collection_map(solution) + detail.T)
