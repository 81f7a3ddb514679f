"""Grassmann–Taksar–Heyman elimination of a dense matrix, by blocks, with array code alone.

M = (diag(pivots) − L)(UNIT·I − U), with L and U non-negative and strictly triangular. Rows of M arrive scaled
to about UNIT², so both factors lie near UNIT, and a route underflows only below 2^−1574 of its row.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from markovoptics._typing import Array
from markovoptics.chain._wide import ZERO_EXPONENT, Wide

UNIT_EXPONENT = 500
UNIT = 2.0**UNIT_EXPONENT
SMALLEST_PIVOT = 2.0**-900
_BLOCK = 32
_NEGLIGIBLE = -200  # binary places below the largest term of a sum


class DenseFactors:
    """Raises FloatingPointError if a pivot underflows."""

    def __init__(self, moves: Any, leak: Array) -> None:
        self._packed = moves.toarray()
        self._pivots = np.empty(len(leak))
        with np.errstate(under="ignore"):
            _eliminate(self._packed, leak.copy(), self._pivots)

    def solve(self, given: Wide, *, transpose: bool) -> Wide:
        packed = self._packed.T if transpose else self._packed
        units = np.full_like(self._pivots, UNIT)
        first, second = (units, self._pivots) if transpose else (self._pivots, units)
        found = Wide(given.mantissa.copy(), given.exponent.copy())
        _substitute(packed, first, found.mantissa, found.exponent)
        _substitute(packed[::-1, ::-1], second[::-1], found.mantissa[::-1], found.exponent[::-1])
        return found


def _eliminate(block: Array, leak: Array, pivots: Array) -> None:
    """Overwrite `block` with L and U. Its diagonal is never read."""
    size = len(leak)
    if size <= _BLOCK:
        work = np.column_stack([block, leak])
        for k in range(size):
            row, column = work[k, k + 1 :], work[k + 1 :, k]
            pivots[k] = row.sum() / UNIT
            if pivots[k] < SMALLEST_PIVOT:
                raise FloatingPointError
            row /= pivots[k]
            column /= UNIT
            work[k + 1 :, k + 1 :] += column[:, None] * row
        block[:] = work[:, :-1]
        return
    half = size // 2
    head, right, below = block[:half, :half], block[:half, half:], block[half:, :half]
    _eliminate(head, leak[:half] + right.sum(axis=1), pivots[:half])
    # The triangles are negative off the diagonal, so the subtractions inside BLAS only ever add.
    triangles = -head
    np.fill_diagonal(triangles, pivots[:half])
    onward = solve_triangular(
        triangles, np.column_stack([right, leak[:half]]), lower=True, check_finite=False
    )
    right[:] = onward[:, :-1]
    np.fill_diagonal(triangles, UNIT)
    below[:] = solve_triangular(triangles, below.T, trans="T", check_finite=False).T
    block[half:, half:] += below @ right
    _eliminate(block[half:, half:], leak[half:] + below @ onward[:, -1], pivots[half:])


def _substitute(packed: Array, diagonal: Array, mantissa: Array, exponent: Array) -> None:
    """Solve (diag(diagonal) − the strict lower triangle of `packed`) x = b in place."""
    for start in range(0, len(diagonal), _BLOCK):
        end = start + _BLOCK
        rows = packed[start:end, :end].copy()
        np.fill_diagonal(rows[:, start:], 1)  # takes in b
        split = Wide.of(rows)
        for k, (digits, places) in enumerate(zip(split.mantissa, split.exponent, strict=True), start):
            exponents = places[: k + 1] + exponent[: k + 1]
            top = int(exponents.max())
            below = np.maximum(exponents - top, _NEGLIGIBLE).astype(np.int32)
            total = np.ldexp(digits[: k + 1], below) @ mantissa[: k + 1]
            mantissa[k], own = math.frexp(total / diagonal[k])
            exponent[k] = top + own if total else ZERO_EXPONENT
