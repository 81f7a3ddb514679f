"""The objective along one key: its best value, and the range in which it stays within 1 % of that.

A cubic spline through the points solved so far says where the optimum and the two ends of that range lie. Those
places are solved next, until the spline proposes nothing new.
"""

from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.fitting._design import MARGIN, Design, Trial

FLAT = 0.01  # of the best value
_FIRST_SCAN = np.array(
    [0, 0.14, 0.335, 0.48, 0.69, 0.845, 1]
)  # uneven, so that no fringes pass for a constant
_MOST_SCANNED = 100
_MOST_ROUNDS = 25
_FINE = np.linspace(0, 1, 20_001)
_CLOSE = 0.03  # of the flat range's width: a place this near to a solved one is not solved


@dataclass(frozen=True)
class Line:
    trials: list[Trial]  # ascending along the key
    best: Trial
    low: float  # the ends of the flat range, as shares of the way between the bounds
    high: float


class LineSearch:
    def __init__(self, design: Design, key: int, through: Trial | None = None) -> None:
        """The other keys stay as they are in `through`, which is taken to be the optimum until a better is found."""
        self._design, self._key, self._through = design, key, through
        self._origin = np.zeros(1) if through is None else through.place
        self._solved: dict[float, Trial] = {} if through is None else {float(through.place[key]): through}

    def run(self) -> Line:
        design, scan = self._design, _FIRST_SCAN
        self._solve(scan, near=0.25 / scan.size)
        design.check_solved()
        is_surprised = False
        for _ in range(_MOST_ROUNDS):
            if (is_surprised or self._turns() > max(1, scan.size / 8)) and 2 * scan.size < _MOST_SCANNED:
                scan, is_surprised = np.union1d(scan, (scan[1:] + scan[:-1]) / 2), False
                self._solve(scan, near=0.25 / scan.size)
                continue
            curve = self._spline()
            peak, low, high = self._flat_range(curve)
            near, best = max(_CLOSE * (high - low), 2 * _FINE[1]), self.line().best
            # Beside a constraint or a bound the objective still has a slope, and near is not near enough.
            lost = design.merit(curve[peak]) - design.merit(best.results) > 1e-4 * abs(best.results[0])
            is_met = not design.violation(best.results) or design.violation(curve[peak])
            if new := self._solve([_FINE[peak]], near=_FINE[1] / 2 if lost or not is_met else near / 2):
                spread = np.ptp(design.merit(curve))
                is_surprised = bool(abs(new[0].results[0] - curve[peak, 0]) > 0.1 * spread > 0)
            elif design.violation(best.results) or not self._solve([low, high], near=2 * near):
                break
        return self.line()

    def line(self) -> Line:
        trials = [self._solved[share] for share in sorted(self._solved)]
        best = self._design.best(trials)
        assert best is not None
        return Line(trials, best, *self._flat_range(self._spline())[1:])

    def _solve(self, shares: Array | list[float], *, near: float) -> list[Trial]:
        new = []
        for share in shares:
            if all(abs(share - known) > near for known in self._solved):
                place = self._origin.copy()
                place[self._key] = share
                new.append(self._design.evaluate(place, free=True))
                self._solved[float(share)] = new[-1]
        return new

    def _turns(self) -> int:
        """How often the objective changes direction. Fringes, as of a coating, need a closer scan."""
        objective = np.array([self._solved[share].results[0] for share in sorted(self._solved)])
        changes = np.diff(objective[~np.isnan(objective)])
        return int(
            np.count_nonzero(
                np.diff(np.sign(changes[np.abs(changes) > 0.02 * np.abs(changes).max(initial=0)]))
            )
        )

    def _spline(self) -> Array:
        """(fine place, result), NaN beyond the samples that exist."""
        from scipy.interpolate import CubicSpline

        shares: list[float] = []
        for share, trial in reversed(self._solved.items()):
            # Each solve has a grid of its own, whose error would bend a spline through two places that nearly meet.
            if not np.isnan(trial.results).any() and all(abs(share - later) > 2e-3 for later in shares):
                shares.append(share)
        shares.sort()
        results = np.array([self._solved[share].results for share in shares])
        if len(shares) == 1:
            return np.where(np.abs(_FINE - shares[0])[:, None] < _FINE[1], results, np.nan)
        curve = CubicSpline(shares, results)(_FINE)
        solved = [share for share, trial in self._solved.items() if not np.isnan(trial.results).any()]
        return np.where(((min(solved) <= _FINE) & (max(solved) >= _FINE))[:, None], curve, np.nan)

    def _flat_range(self, curve: Array) -> tuple[int, float, float]:
        """The optimum's position among the fine places, and the ends of the range about it."""
        design = self._design
        violation = np.nan_to_num(design.violation(curve, MARGIN), nan=np.inf)
        merit = np.where(
            (violation <= violation.min()) & ~np.isnan(curve[:, 0]), design.merit(curve), -np.inf
        )
        peak = int(merit.argmax())
        outside = np.flatnonzero(merit < merit[peak] - FLAT * abs(merit[peak]))
        low, high = (
            outside[outside < peak].max(initial=-1) + 1,
            outside[outside > peak].min(initial=_FINE.size) - 1,
        )
        return peak, float(_FINE[low]), float(_FINE[high])
