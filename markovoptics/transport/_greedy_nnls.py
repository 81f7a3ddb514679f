"""Non-negative least squares, one column at a time, so that a caller can stop at the first good fit.

This is the active-set method of Lawson and Hanson for min |A w − b| with w ≥ 0, except in its choice of the next
column. That is made as in orthogonal least squares: with r the residual, and a⊥ the part of a column a that is
orthogonal to those in use, the largest a · r / |a⊥| lowers the residual most. Where columns are nearly parallel, this
reaches a given residual with fewer columns, and in far fewer steps, than the largest a · r does.

A column that nearly repeats one in use would need a huge weight, and would only replace that one. So the choice is
damped as in the Levenberg-Marquardt method: (c |a| |r| / |b|)² is added to |a⊥|².
"""

from collections.abc import Iterator

import numpy as np
import scipy

from markovoptics._typing import Array

_ROUNDING = 1e-15  # of |a⊥|² beside |a|², since it is found by subtraction
_LEAST_GAIN = 1e-6  # beside the residual; a column that repeats those in use gains up to 1e-8 by rounding
_DAMPING = 5.0  # c; from 3 to 30 it took the least time on the cubatures of noisy dyes
_STEPS_PER_ROW = 3


def greedy_nnls(matrix: Array, target: Array) -> Iterator[tuple[list[int], Array]]:
    """Ever better fits, as columns and their positive weights, until no column helps or the steps run out."""
    active, weights = _ActiveSet(matrix), np.empty(0)
    residual = target
    scale = size = float(np.linalg.norm(target))
    for _ in range(_STEPS_PER_ROW * len(matrix)):
        if (column := active.most_helpful(residual, _DAMPING * size / scale)) is None:
            return
        active.add(column)
        weights = np.append(weights, 0.0)
        while (free := active.least_squares(target)).min() <= 0:
            # Move towards that solution until a weight reaches 0, and drop its column.
            negative = np.flatnonzero(free <= 0)
            reach = weights[negative] / (weights[negative] - free[negative])
            first = negative[reach.argmin()]
            weights = np.delete(weights + reach.min() * (free - weights), first)
            active.remove(first)
        weights, residual = free, active.orthogonal_part(target)[0]
        size, before = float(np.sqrt(residual @ residual)), size
        if size >= before:  # only rounding is left
            return
        yield active.columns.copy(), weights


class _ActiveSet:
    """The columns in use, as their factors Q R, and |a⊥|² of every column."""

    def __init__(self, matrix: Array) -> None:
        self._matrix, self._most = matrix, min(len(matrix) - 1, matrix.shape[1])
        self.columns: list[int] = []
        self._Q = np.empty((len(matrix), self._most), order="F")
        self._R = np.zeros((self._most, self._most), order="F")
        self._whole_squares = np.einsum("ij,ij->j", matrix, matrix)
        self._orthogonal_squares = self._whole_squares.copy()

    def most_helpful(self, residual: Array, damping: float) -> int | None:
        squares = np.maximum(self._orthogonal_squares, 0.0) + (damping**2 + _ROUNDING) * self._whole_squares
        gain = residual @ self._matrix / np.sqrt(squares)
        gain[self.columns] = 0.0
        best = int(gain.argmax())
        helps = gain[best] > _LEAST_GAIN * np.sqrt(residual @ residual)
        return best if helps and len(self.columns) < self._most else None

    def orthogonal_part(self, vector: Array) -> tuple[Array, Array]:
        """And the components along Q. Gram-Schmidt is done twice, which makes it exact to rounding."""
        Q = self._Q[:, : len(self.columns)]
        along = vector @ Q
        rest = vector - Q @ along
        again = rest @ Q
        return rest - Q @ again, along + again

    def add(self, column: int) -> None:
        count = len(self.columns)
        rest, self._R[:count, count] = self.orthogonal_part(self._matrix[:, column])
        self._R[count, count] = size = np.sqrt(rest @ rest)
        self._Q[:, count] = direction = rest / size
        self._orthogonal_squares -= (direction @ self._matrix) ** 2
        self.columns.append(column)

    def remove(self, position: int) -> None:
        count = len(self.columns)
        self._Q[:, : count - 1], self._R[: count - 1, : count - 1] = scipy.linalg.qr_delete(
            self._Q[:, :count], self._R[:count, :count], position, which="col", check_finite=False
        )
        rest = self.orthogonal_part(self._matrix[:, self.columns.pop(position)])[0]
        self._orthogonal_squares += (rest @ self._matrix) ** 2 / (rest @ rest)

    def least_squares(self, target: Array) -> Array:
        count = len(self.columns)
        return np.asarray(scipy.linalg.blas.dtrsv(self._R[:count, :count], target @ self._Q[:, :count]))
