"""What the data tell, and what they do not: the covariance (Jᵀ J)⁻¹ at the best fit, and χ².

Sigmas follow from those of the measurements alone. They are never rescaled by χ².
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.special import chdtrc

from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.fitting._emission import DARK
from markovoptics.fitting._linear import RELATIVE_STEP, Decomposition
from markovoptics.fitting._parameters import bounds_of, each_of
from markovoptics.fitting._problem import Candidate, FitProblem

# Of its value: a result that moves less than this along an undetermined direction still has a sigma.
_NEARLY_FIXED = 0.02


class Uncertainty:
    """The unknowns are the problem's numbers, and then each measurement's free scale and background."""

    def __init__(self, problem: FitProblem, estimate: Candidate, noise: Array) -> None:
        """`noise` (point, mode) is what the noise of the spectra that were found does to other results."""
        self._problem, self.estimate, self._count = problem, estimate, len(problem.parameters)
        self.comparisons = comparisons = problem.comparisons(estimate.state)
        self.residual = np.concatenate([each.residual for each in comparisons])
        self.counted = problem.counted & np.isfinite(self.residual)
        sigma = np.concatenate([each.sigma for each in comparisons])[:, None]
        scale = np.concatenate([np.full(each.result.size, each.scale) for each in comparisons])[:, None]
        slopes = np.zeros((estimate.state.size, self._count)) if estimate.slopes is None else estimate.slopes
        self.slopes = problem.split(slopes)
        free = scipy.linalg.block_diag(*(each.free_columns for each in comparisons)).reshape(sigma.size, -1)
        jacobian = (np.hstack([scale * self.slopes[0], free]) / sigma)[self.counted]
        extent = np.append(
            each_of(problem.parameters, "extent", estimate.numbers), np.full(free.shape[1], 1e100)
        )
        self.decomposition = found = Decomposition.of(jacobian, extent)
        self.modes = np.hstack(
            [found.modes, found.modes @ (found.left.T @ (scale * noise / sigma)[self.counted])]
        )
        self.sigma = found.sigma(self.modes)

    @cached_property
    def at_bound(self) -> Array:
        numbers, (low, high) = self.estimate.numbers, bounds_of(self._problem.parameters)
        near = 1e-8 * np.array([each.size for each in self._problem.parameters])
        return np.asarray((numbers - low <= near) | (high - numbers <= near))

    @property
    def correlation(self) -> Array:
        """Among the numbers; NaN for one that is not determined."""
        modes = self.modes[: self._count]
        unit = modes / np.maximum(np.linalg.norm(modes, axis=1, keepdims=True), TINY_FACTOR)
        unit[np.isinf(self.sigma[: self._count])] = np.nan
        return np.asarray(np.clip(unit @ unit.T, -1, 1))

    @cached_property
    def rows(self) -> Decomposition:
        """Of the coefficients, at each wavelength."""
        coefficients = self._problem.split(self.estimate.state)[1]
        assert self._problem.inversion is not None and coefficients is not None
        return self._problem.inversion.decomposition(coefficients)

    @property
    def chi_square(self) -> float:
        return float(np.sum(self.residual[self.counted] ** 2))

    @cached_property
    def freedom(self) -> int:
        """Points, less the unknowns that they determine. One at its bound was not free to follow the noise."""
        problem = self._problem
        used = self.decomposition.rank - np.count_nonzero(
            self.at_bound & np.isfinite(self.sigma[: self._count])
        )
        if problem.inversion:
            rows = np.unique(problem.inversion.row[self.counted[problem.inverted_points]])
            used += np.maximum(self.rows.rank - problem.rows_misfit(self.estimate.state)[1].sum(axis=1), 0)[
                rows
            ].sum()
        if (emission := problem.split(self.estimate.state)[2]) is not None:
            used += np.count_nonzero(emission > DARK * emission.max()) - 1
        return max(int(self.counted.sum() - used), 0)

    @property
    def p_value(self) -> float:
        """The chance of a χ² as large. Few counts widen its distribution, by Satterthwaite's approximation."""
        freedom = max(self.freedom, 1)
        variance = 2 * freedom + sum(
            np.sum(each.sigma**-2) for each in self.comparisons if each.measurement.sigma is None
        )
        narrowing = 2 * freedom / variance
        return float(chdtrc(freedom * narrowing, self.chi_square * narrowing))

    def propagated(self, values: Array, slopes: Array, own: Array | float = 0.0) -> Array:
        """The sigma of results that have `slopes` (..., number), and a sigma of their `own` at fixed numbers."""
        sigma = np.hypot(own, np.linalg.norm(slopes @ self.modes[: self._count], axis=-1))
        sizes = np.array([each.size for each in self._problem.parameters])
        unseen = self.decomposition.unseen[: self._count]
        return _infinite_along(unseen, sizes, values, slopes, sigma)

    def through_numbers(self, compute: Callable[[Array, Array | None], Array]) -> tuple[Array, Array]:
        """Values and sigmas of `compute(numbers, coefficients)`, which gives (wavelength, result)."""
        problem, numbers = self._problem, self.estimate.numbers
        coefficients, following = problem.split(self.estimate.state)[1], self.slopes[1]
        values, own = compute(numbers, coefficients), np.zeros(1)
        slopes = np.zeros((*values.shape, self._count))
        for place, step in enumerate(np.diag(each_of(problem.parameters, "step", numbers, RELATIVE_STEP))):
            moved = None if coefficients is None or following is None else coefficients + following @ step
            slopes[..., place] = (compute(numbers + step, moved) - values) / step[place]
        if problem.inversion and coefficients is not None:
            keys = problem.inversion.parameters
            steps = each_of(keys, "step", coefficients, RELATIVE_STEP)
            changes = [compute(numbers, coefficients + steps * alone) - values for alone in np.eye(len(keys))]
            by_row = np.stack(changes, axis=-1) / steps[:, None, :]
            own = np.linalg.norm(by_row @ self.rows.modes, axis=-1)
            own = _infinite_along(self.rows.unseen, self.rows.extent / 10, values, by_row, own)
        return values, self.propagated(values, slopes, own)


def _infinite_along(unseen: Array, sizes: Array, values: Array, slopes: Array, sigma: Array) -> Array:
    """`sigma`, or infinity where a large move that the data do not see changes the result."""
    large = unseen / np.maximum(
        np.abs(unseen / sizes[..., None]).max(axis=-2, keepdims=True, initial=0), TINY_FACTOR
    )
    change = np.abs(slopes @ large).max(axis=-1, initial=0)
    return np.where(change > _NEARLY_FIXED * np.abs(values), np.inf, sigma)
