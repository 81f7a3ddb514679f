"""The steady state of an explicit chain, with scipy.sparse."""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from markovoptics._typing import Array
from markovoptics.transport._contract import ExplicitChain


def count_visits(chain: ExplicitChain) -> Array:
    """Visits to each state per incident photon: the solution of (1 − operator) visits = landing."""
    if not chain.landing.any():
        return np.zeros_like(chain.landing)
    moves = scipy.sparse.csc_array(chain.operator - scipy.sparse.diags_array(chain.operator.diagonal()))
    # The chance of leaving a state is summed, not found as 1 − p, which would lose a small one.
    leaves = np.maximum(moves.sum(axis=0) + chain.exits.sum(axis=0), 1e-150)
    system = scipy.sparse.csc_array(scipy.sparse.diags_array(leaves) - moves)
    # Diagonal pivots keep every term of the substitution positive, and with that the smallest populations.
    factors = scipy.sparse.linalg.splu(
        system, permc_spec="NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
    )
    return np.asarray(np.maximum(factors.solve(chain.landing), 0.0))
