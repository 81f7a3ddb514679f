"""The steady state of an absorbing Markov chain, by LU factorisation of 1 − K without subtraction."""

from typing import Any

import numpy as np
import scipy

from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.transport._contract import ExplicitChain


class FundamentalMatrix:
    """(1 − K)⁻¹ for the transitions K (target, source), dense or sparse, and each state's chance `leak` of ending.

    The diagonal of 1 − K is summed from the leak and the moves to other states. Found as 1 − p it would lose a
    small chance to rounding. It then dominates its column, so pivots stay on it and every term of the
    substitution is positive, which keeps the digits of the smallest populations.
    """

    def __init__(self, moves: Any, leak: Array) -> None:
        self._sparse = scipy.sparse.issparse(moves)
        if self._sparse:
            others = scipy.sparse.csc_array(moves - scipy.sparse.diags_array(moves.diagonal()))
            leaves = scipy.sparse.diags_array(np.maximum(others.sum(axis=0) + leak, TINY_FACTOR))
            self._factors = scipy.sparse.linalg.splu(
                scipy.sparse.csc_array(leaves - others),
                permc_spec="NATURAL",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True},
            )
        else:
            system = np.negative(moves, order="F")
            np.fill_diagonal(system, 0.0)
            np.fill_diagonal(system, np.maximum(leak - system.sum(axis=0), TINY_FACTOR))
            self._factors = scipy.linalg.lu_factor(system, overwrite_a=True, check_finite=False)

    def visits(self, landing: Array) -> Array:
        """To each state, by photons that first land as given."""
        return self._solve(landing, transposed=False)

    def rewards(self, reward: Array) -> Array:
        """What a photon in each state will collect in all, given the reward (state, ...) of each visit."""
        return self._solve(reward, transposed=True)

    def _solve(self, right: Array, *, transposed: bool) -> Array:
        if self._sparse:
            return np.asarray(self._factors.solve(right, "T" if transposed else "N"))
        return np.asarray(scipy.linalg.lu_solve(self._factors, right, int(transposed), check_finite=False))


def count_visits(chain: ExplicitChain) -> Array:
    """Visits to each state per source photon, by scipy.sparse."""
    if not chain.landing.any():
        return np.zeros_like(chain.landing)
    visits = FundamentalMatrix(chain.operator, chain.exits.sum(axis=0)).visits(chain.landing)
    return np.asarray(np.maximum(visits, 0.0))
