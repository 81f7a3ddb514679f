"""The linear equations behind every question, solved without a subtraction.

For a set of states with weights Q among them and a leak out of the set, M = diag(Q·1 + leak) − Q. Eliminating
a state reroutes its inflow to where it leads, and each pivot is summed from what then leaves the state rather
than taken from the diagonal (Grassmann, Taksar and Heyman). Only non-negative numbers are added, multiplied
and divided, so every component of a solution keeps its relative accuracy, in any order of elimination.

That leaves underflow. Elimination runs in doubles, where BLAS can help, and is followed by a bound on what
underflow could have cost: it perturbs M by at most δ, and so x by δ·max(x)·M⁻¹1. Where that matters, the
elimination is repeated in wide numbers. Substitution always uses them.
"""

from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from markovoptics._errors import LimitError, ToleranceWarning
from markovoptics._typing import Array
from markovoptics.chain._dense import UNIT_EXPONENT, DenseFactors
from markovoptics.chain._iteration import iterate
from markovoptics.chain._messages import check_memory, warn
from markovoptics.chain._ordering import choose_order, neighbours, separator_size
from markovoptics.chain._structure import restrict
from markovoptics.chain._wide import Wide

if TYPE_CHECKING:
    from markovoptics.chain._pattern import Pattern
    from markovoptics.chain._sparse import SparseFactors

ACCURACY = 1e-10
WORST_ACCURACY = 1e-3  # an iteration that cannot promise this is refused
ALWAYS_DENSE = 1200  # states; below this, loading compiled code takes longer than it saves
LARGEST_DENSE = 15_000
LARGEST_FILL = 150_000_000  # values in each factor
LARGEST_WIDE_WORK = 2e11  # multiplications
CHEAP_WIDE_WORK = 1e9
# A separator becomes a dense block. Past the first size iteration is tried first; past the second, even the
# search for an order would take minutes.
WIDE_SEPARATOR, HOPELESS_SEPARATOR = 4000, 16_000

_DELTA_EXPONENT = -1074 + UNIT_EXPONENT + 54  # the least double times UNIT, and room to sum many of them
_BYTES_PER_EDGE = 32  # at the peak, measured on dense chains
_DIGITS = 46  # binary digits that underflow must leave alone


class FirstPassage:
    """The first-passage equations of a walk until it leaves the states marked `inside`, as it can from each."""

    def __init__(self, weights: Any, inside: Array) -> None:
        check_memory(
            weights.nnz, _BYTES_PER_EDGE, "Elimination", "Leave out negligible edges, or use fewer states."
        )
        self._moves, leak = restrict(weights, inside)
        self._size = len(leak)
        self._shift = 2 * UNIT_EXPONENT - np.frexp(self._moves.sum(axis=1) + leak)[1]
        np.ldexp(self._moves.data, np.repeat(self._shift, np.diff(self._moves.indptr)), out=self._moves.data)
        self._leak = np.ldexp(leak, self._shift)
        self._dense = self._size <= ALWAYS_DENSE or (
            self._size <= LARGEST_DENSE and self._moves.nnz >= self._size**2 / 8
        )
        self._factors: DenseFactors | SparseFactors | None = None
        self.error = 0.0
        """A bound on the relative error of the last solution if it was iterated, and otherwise zero."""

    def solve(self, given: Wide, *, transpose: bool = False) -> Wide:
        """x in M x = given, or in x M = given. `given` is not negative, and such that x is positive."""
        before, after = (0, self._shift) if transpose else (self._shift, 0)
        given = given.scaled(before)
        separator = 0 if self._dense else self._separator
        iterated = None
        if separator > WIDE_SEPARATOR:
            iterated, self.error = iterate(self._moves, self._leak, given, transpose=transpose)
            if self.error <= ACCURACY:
                return iterated.scaled(after)
        if self._dense or (separator <= HOPELESS_SEPARATOR and self._pattern is not None):
            found = self._eliminate(given, transpose, after)
            if found is not None:
                self.error = 0.0
                return found.scaled(after)
        if iterated is None:
            iterated, self.error = iterate(self._moves, self._leak, given, transpose=transpose)
        self._judge_iteration()
        return iterated.scaled(after)

    def solve_again(self, given: Wide) -> Wide | None:
        """x in M x = given, of any sign, from the factors that `solve` settled on. None if it iterated."""
        if self._factors is None:
            return None
        return self._factors.solve(given.scaled(self._shift), transpose=False)

    def _eliminate(self, given: Wide, transpose: bool, after: Array | int) -> Wide | None:
        """None if it takes wide numbers and is too large for them."""
        work = self._size**3 / 3 if self._dense or self._pattern is None else self._pattern.work
        if self._dense or work > max(CHEAP_WIDE_WORK / 100, 50 * self._size):  # or BLAS would gain nothing
            with suppress(FloatingPointError):
                self._factors = (
                    DenseFactors(self._moves, self._leak) if self._dense else self._sparse(wide=False)
                )
                found = self._factors.solve(given, transpose=transpose)
                spread = self._factors.solve(Wide.of(np.ones(self._size)), transpose=transpose)
                doubt = spread.exponent + found.exponent.max() + _DELTA_EXPONENT + _DIGITS
                unsure = doubt > found.exponent
                if not unsure.any():
                    return found
                if work > CHEAP_WIDE_WORK and (doubt + after)[unsure].max() < -1074:  # zero as doubles anyway
                    return Wide.of(np.where(unsure, 0, found.mantissa), found.exponent)
        self._factors = None
        if self._pattern is None or self._pattern.work > LARGEST_WIDE_WORK:
            return None
        self._factors = self._sparse(wide=True)
        return self._factors.solve(given, transpose=transpose)

    def _sparse(self, *, wide: bool) -> "SparseFactors":
        from markovoptics.chain._sparse import SparseFactors

        assert self._pattern is not None
        return SparseFactors(self._moves, self._leak, self._pattern, wide=wide)

    @cached_property
    def _graph(self) -> Any:
        return neighbours(self._moves)

    @cached_property
    def _separator(self) -> int:
        return separator_size(self._graph) if self._size > WIDE_SEPARATOR else 0

    @cached_property
    def _pattern(self) -> "Pattern | None":
        from markovoptics.chain._pattern import find_pattern

        return find_pattern(self._graph, choose_order(self._graph), limit=LARGEST_FILL)

    def _judge_iteration(self) -> None:
        reason = f"Eliminating these {self._size:,} states would take too much memory or time"
        if not self.error <= WORST_ACCURACY:
            raise LimitError(
                f"{reason}, and iteration did not reach a relative error of {WORST_ACCURACY:g}. "
                "Lump states together, or analyse parts of the chain separately."
            )
        if self.error > ACCURACY:
            warn(
                f"{reason}, so the answer was found by iteration. "
                f"Its relative error is at most {self.error:.1e}.",
                ToleranceWarning,
            )
