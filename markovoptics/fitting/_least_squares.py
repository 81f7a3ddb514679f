"""The search for the numbers of a fit: SciPy's bounded least squares, first on rough grids and then on fine ones."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from markovoptics._errors import LimitError, SceneError
from markovoptics._typing import Array
from markovoptics.fitting._linear import RELATIVE_STEP, Decomposition, bounded_step
from markovoptics.fitting._parameters import bounds_of, each_of
from markovoptics.fitting._problem import UNLIKELY, Candidate, FitProblem

_FIRST_RADIUS = 5.0  # of the trust region, in the parameters' coordinates
_MOST_ESTIMATES = 60  # of one descent
_SAME_GRID = 0.5  # a grid serves within this distance of the coordinates that it was chosen at
_NEAR, _FAR = 1.5, 10.0  # the radii of the scans after a poor fit: for fringes, and for orders of magnitude
_RESTARTS = 3


class _CloseEnough(Exception):
    """What is left can be done by one linear step."""


class Search:
    """`best` is the best estimate so far, whenever the search is stopped."""

    def __init__(self, problem: FitProblem) -> None:
        self._problem, self._parameters = problem, problem.parameters
        self.best: Candidate | None = None
        self.noise = np.empty((problem.counted.size, 0))  # as `FitProblem.noise_of_spectra` gives it
        self.has_converged = True

    def run(self) -> None:
        problem = self._problem
        problem.release(rough=bool(self._parameters or problem.emission))
        found = self._note(problem.estimate(np.array([each.start for each in self._parameters])))
        if self._parameters:
            found = self._descend(self._descend(found, relative=True))
            if not problem.spectral and self._is_poor(found):
                found = self._restart(found)
            self.noise = problem.noise_of_spectra(found)
        problem.leave_out_the_impossible(found.state)
        needs_more = problem.grids.was_rough or bool(problem.inversion and self._parameters)
        for _ in range(4 if needs_more else 0):
            chosen_at = found.numbers
            problem.release(rough=False)
            fine = self._note(replace(problem.estimate(chosen_at, slopes=False), slopes=found.slopes))
            step = self._last_step(fine, False) if self._parameters else np.empty(0)
            found = self._descend(problem.estimate(chosen_at)) if step is None else self._take(fine, step)
            if (
                np.abs(self._coordinates(found.numbers) - self._coordinates(chosen_at)).max(initial=0)
                < _SAME_GRID
            ):
                break
        problem.leave_out_the_impossible(found.state)

    def _note(self, estimate: Candidate) -> Candidate:
        if (inversion := self._problem.inversion) and inversion.unfinished.any():  # it caught Ctrl-C
            if self.best is None:
                self.best = estimate
            else:
                inversion.unfinished[:] = False
            raise KeyboardInterrupt
        self.best = estimate
        return estimate

    def _coordinates(self, numbers: Array) -> Array:
        return each_of(self._parameters, "coordinate", numbers)

    def _cost(self, estimate: Candidate, relative: bool = False) -> float:
        return float(np.sum(self._problem.misfit(estimate.state, relative=relative) ** 2))

    def _is_poor(self, estimate: Candidate) -> bool:
        freedom = max(self._problem.counted.sum() - len(self._parameters), 1)
        return bool(chdtrc(freedom, self._cost(estimate) / 1.5) < UNLIKELY)  # the rough grid has its share

    def _linearised(self, estimate: Candidate, relative: bool) -> tuple[Array, Decomposition]:
        """The misfit, and its slopes with the numbers while free scales and backgrounds follow."""
        misfit = self._problem.misfit(estimate.state, relative=relative)
        steps = each_of(self._parameters, "step", estimate.numbers, RELATIVE_STEP)
        moved = [
            self._problem.misfit(estimate.moved(step).state, relative=relative) for step in np.diag(steps)
        ]
        extent = each_of(self._parameters, "extent", estimate.numbers)
        return misfit, Decomposition.of((np.array(moved) - misfit).T / steps, extent)

    def _last_step(
        self, estimate: Candidate, relative: bool, found: tuple[Array, Decomposition] | None = None
    ) -> Array | None:
        """The Gauss-Newton step, if its error of second order is far below a sigma."""
        misfit, slopes = found or self._linearised(estimate, relative)
        numbers, (low, high) = estimate.numbers, bounds_of(self._parameters)
        jacobian = slopes.cleaned / slopes.lengths
        ends = (low - numbers) * slopes.lengths, (high - numbers) * slopes.lengths
        step = bounded_step(jacobian, misfit, *ends, damping=1e-5)
        gain, lands = np.linalg.norm(jacobian @ step), (step == ends[0]) | (step == ends[1])
        step /= slopes.lengths
        sizes = np.array([0.1 * each.size * each.reach for each in self._parameters])
        length = np.abs(step) / np.maximum(each_of(self._parameters, "slope", numbers), sizes * lands)
        if length.max() < 0.05 and gain * length.max() < 0.02 and gain < 2:
            return step
        return step * lands * (length < 0.05) if gain < 0.01 else None

    def _descend(self, start: Candidate, *, relative: bool = False) -> Candidate:
        """By the dogleg method in a box, which takes whole Gauss-Newton steps and can start on a bound."""
        from scipy.optimize import least_squares

        problem, origin = self._problem, self._coordinates(start.numbers)
        best, least, step, jacobian = start, np.inf, None, np.empty(0)

        def misfit(offset: Array) -> Array:
            nonlocal best, least, step, jacobian
            try:
                estimate = (
                    problem.estimate(each_of(self._parameters, "value", origin + offset))
                    if offset.any()
                    else start
                )
            except (SceneError, LimitError):  # no such sample exists, so the step was too long
                return np.full(problem.counted.sum() + origin.size, np.inf)
            if estimate.slopes is None:
                self._note(estimate)
            values, slopes = found = self._linearised(estimate, relative)
            if (cost := float(values @ values)) < least:
                best, least = self._note(estimate), cost
                if relative and cost < 100:
                    raise _CloseEnough  # from here, the misfit itself leads as well
                if (step := self._last_step(estimate, relative, found)) is not None:
                    raise _CloseEnough
            jacobian = slopes.cleaned * each_of(self._parameters, "slope", estimate.numbers)
            # A trace of damping keeps the steps out of the directions that the data do not see.
            jacobian = np.vstack([jacobian, np.diag(1e-6 * np.linalg.norm(jacobian, axis=0) + 1e-12)])
            return np.append(values, np.zeros(origin.size))

        low, high = (self._coordinates(end) - origin for end in bounds_of(self._parameters))
        self.has_converged = True
        with suppress(_CloseEnough):
            outcome = least_squares(
                misfit,
                np.zeros(origin.size),
                lambda _: jacobian,
                bounds=(np.minimum(low, 0), np.maximum(high, 0)),
                method="dogbox",
                x_scale=_FIRST_RADIUS,
                ftol=1e-5,
                xtol=1e-7,
                gtol=None,
                max_nfev=_MOST_ESTIMATES,
            )
            self.has_converged = outcome.status != 0
        return best if step is None or relative else self._take(best, step)

    def _take(self, estimate: Candidate, step: Array) -> Candidate:
        moved = estimate.moved(step)
        return self._note(replace(moved, numbers=np.clip(moved.numbers, *bounds_of(self._parameters))))

    def _restart(self, best: Candidate) -> Candidate:
        """A poor fit may be a plateau or a false minimum, so descend again from the best points of two scans."""
        from scipy.stats import qmc

        problem, count = self._problem, len(self._parameters)
        centre = self._coordinates(np.array([each.start for each in self._parameters]))
        ends = [self._coordinates(end) for end in bounds_of(self._parameters)]
        near = np.array([_NEAR if each.reach == 1 else 3 * _NEAR for each in self._parameters])
        scanned = []
        for radius, points in ((_FAR, 8 * count), (near, 16 * count)):
            low, high = np.maximum(ends[0], centre - radius), np.minimum(ends[1], centre + radius)
            for place in qmc.Halton(count, scramble=False).random(points + 1)[1:]:
                with suppress(SceneError, LimitError):
                    numbers = each_of(self._parameters, "value", low + place * (high - low))
                    scanned.append((self._cost(problem.estimate(numbers, slopes=False), True), numbers))
        for _, numbers in sorted(scanned, key=lambda each: each[0])[:_RESTARTS]:
            has_converged = self.has_converged
            try:
                other = self._descend(self._descend(problem.estimate(numbers), relative=True))
                if self._cost(other) < self._cost(best) - 1:
                    best, has_converged = other, self.has_converged
            except (SceneError, LimitError):
                continue
            finally:
                self.best, self.has_converged = best, has_converged
            if not self._is_poor(best):
                break
        return best
