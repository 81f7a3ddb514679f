"""Choose the layers, the polynomials and the quadrature that meet the tolerance.

Each source of error is measured on its own, so that none can hide another:

- Layers: the Richardson extrapolation from the layers and their pairs is compared with that from pairs and fours.
- The polynomials are compared with those of two thirds the degree.
- The quadrature is compared with a chain built anew from about two thirds as many directions, distances and bands.

The safety factors were tuned so that the estimate covers the true error of seeded random plates.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from markovoptics._floors import TINY
from markovoptics.transport._contract import Advance, unobserved
from markovoptics.transport.plate._extrapolation import Extrapolation, Restriction, difference, richardson
from markovoptics.transport.plate._planning import (
    MOST_DEGREE,
    MOST_LAYERS,
    POINTS,
    Planner,
    PlateResolution,
    lower_degrees,
)
from markovoptics.transport.plate._states import EDGE_ENDS


class Attempt:
    """The answer at one resolution, and its errors."""

    def __init__(self, planner: Planner, resolution: PlateResolution) -> None:
        self.resolution, plate = resolution, planner.discretise(resolution)
        self.answer = answer = Extrapolation(plate)
        fine, half, quarter = (
            answer.finest.ends,
            answer.coarsest.ends,
            Restriction(plate, 4, roughly=True).ends,
        )
        last, earlier = difference(fine, half), difference(half, quarter)
        # The extrapolated values converge at least as fast as the plain ones are seen to.
        gain = np.clip(earlier / max(last, TINY), 1.3, 4.0)
        self.depth = max(difference(answer.ends, richardson(half, quarter)) / (gain**1.25 - 1), last / 30)

        cut = Restriction(plate, 2, lower_degrees(resolution.degrees), roughly=True).ends
        # On several pieces the degrees are low, and each step gains more than on one.
        self.sideways = (0.8 if planner.is_pieced else 1.5) * difference(half, cut)
        rough = Restriction(planner.discretise(resolution.coarser()), roughly=True).ends
        by_chance = (
            _scatter(planner) * min(abs(answer.ends[EDGE_ENDS].sum()), 0.3) / POINTS[resolution.level] ** 2
        )
        self.quadrature = max(1.5 * difference(cut, rough), by_chance)

        unresolved = (
            abs(answer.ends.sum() - 1) + answer.finest.operator.residual + answer.coarsest.operator.residual
        )
        self.error = float(
            min(self.depth + self.sideways + self.quadrature + planner.bands.error + unresolved, 1.0)
        )

    def higher_degrees(self) -> tuple[int, int]:
        """Along the axis that needs them, or along both."""
        (x, y), (low_x, low_y) = self.resolution.degrees, lower_degrees(self.resolution.degrees)
        first, second = (
            difference(Restriction(self.answer.plate, 2, cut, roughly=True).ends, self.answer.coarsest.ends)
            for cut in ((low_x, y), (x, low_y))
        )
        return _higher(x) if first >= second / 4 else x, _higher(y) if second >= first / 4 else y


def _scatter(planner: Planner) -> float:
    """A floor under the quadrature's error, since two rules can agree by chance.

    Times the light lost at the edges, over the square of the points in a panel, it covers the scatter seen from
    one rule to the next. That grows in a stubby plate, where light meets an edge after few bounces, and the more
    so if it all starts at one depth, in a film.
    """
    stubbiness = planner.thickness.sum() / min(planner.plate.width, planner.plate.length)
    is_uniform = planner.thickness.size == 1
    return float(8e-3 * (1 + (6 * min(stubbiness, 0.5) if is_uniform else 50 * min(stubbiness, 0.3))))


def _higher(degree: int) -> int:
    return min(2 * round(degree * 0.72 + 0.1), MOST_DEGREE)


def affordable_guess(planner: Planner) -> PlateResolution:
    """The first guess, coarsened as far as the limits of size demand and allow."""
    resolution = planner.first_guess()
    while not planner.cost(resolution).is_affordable:
        x, y = (max(2 * degree // 3, min(degree, 2)) for degree in resolution.degrees)
        if (smaller := PlateResolution(1, max(resolution.layers // 2, 4), (x, y))) == resolution:
            break
        resolution = smaller
    return resolution


def refine(
    planner: Planner,
    advance: Advance = unobserved,
    gives_up: Callable[[Attempt, PlateResolution], bool] = lambda attempt, resolution: False,
) -> Attempt:
    """The first attempt that meets the tolerance or, at the limit of size, the best.

    `gives_up` is asked before each further resolution.
    """
    tolerance, resolution = planner.sample.settings.tolerance, affordable_guess(planner)
    planner.cost(resolution).check()
    best: Attempt | None = None
    while True:
        advance(1)
        attempt = Attempt(planner, resolution)
        if best is None or attempt.error <= max(best.error, tolerance):
            best = attempt
        resolution = _next(planner, attempt)
        if resolution == attempt.resolution or gives_up(attempt, resolution):
            return best


def _next(planner: Planner, attempt: Attempt) -> PlateResolution:
    """Refine the sources of error that matter, the worst first, as far as the limit allows."""
    tolerance, resolution = planner.sample.settings.tolerance, attempt.resolution
    errors = {"layers": attempt.depth, "degrees": attempt.sideways, "level": attempt.quadrature}
    allowed = max(tolerance - planner.bands.error, planner.bands.error / 2)
    left, stuck = sum(errors.values()), 0.0
    for name in sorted(errors, key=errors.__getitem__, reverse=True):
        if left <= allowed or errors[name] < max(stuck / 3, allowed / 5, max(errors.values()) / 20):
            break
        if name == "layers":
            finer = replace(resolution, layers=min(2 * resolution.layers, MOST_LAYERS))
        elif name == "level":
            finer = replace(resolution, level=min(resolution.level + 1, len(POINTS) - 1))
            # Part of this error is the spread of distances within a layer, which only thinner ones mend.
            thinner = replace(finer, layers=max(finer.layers, 2 ** (finer.level // 2 + 2)))
            finer = thinner if tolerance < 1e-4 and planner.cost(thinner).is_affordable else finer
        else:
            finer = replace(resolution, degrees=attempt.higher_degrees())
        if finer == resolution or not planner.cost(finer).is_affordable:
            stuck = max(stuck, errors[name])
        else:
            resolution, left = finer, left - errors[name] * 0.85
    return resolution
