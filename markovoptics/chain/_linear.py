"""Linear systems on a chain's graph whose right side has either sign: Newton steps and linear responses.

These need only a few digits, or are refined by their callers, so ordinary LU factors will do.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import lgmres, splu

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.chain._elimination import LARGEST_DENSE
from markovoptics.chain._ordering import neighbours, separator_size

# Tuned on grids and random graphs of 100 to 90,000 states.
_ALWAYS_DENSE = 200
_DENSE_SHARE = 0.05
_WIDE_SEPARATOR = 800  # beyond this, factors fill in, and the graph mixes well enough to iterate
_RIDGE = 1e-14  # keeps a pivot from cancelling to zero across a bottleneck


def factorize(matrix: Any) -> Callable[[Array], Array]:
    """A function that solves matrix · x = b, for a vector b or for each column of it."""
    size = matrix.shape[0]
    if not size:
        return lambda given: given
    diagonal = matrix.diagonal()
    scale = sparse.diags_array(np.maximum(np.abs(diagonal), TINY) ** -0.5)
    ridge = sparse.diags_array(np.where(diagonal < 0, -_RIDGE, _RIDGE))
    scaled = sparse.csr_array(scale @ matrix @ scale + ridge)
    solve: Callable[[Array], Array]
    if size <= _ALWAYS_DENSE or (size <= LARGEST_DENSE and scaled.nnz >= _DENSE_SHARE * size**2):
        factors = linalg.lu_factor(scaled.toarray(order="F"), overwrite_a=True, check_finite=False)

        def solve(given: Array) -> Array:
            return np.asarray(linalg.lu_solve(factors, given, check_finite=False))

    elif size > 2 * _WIDE_SEPARATOR and separator_size(neighbours(scaled)) > _WIDE_SEPARATOR:

        def solve(given: Array) -> Array:
            return np.apply_along_axis(lambda column: lgmres(scaled, column, rtol=1e-9)[0], 0, given)

    else:
        options = {"SymmetricMode": True}
        solve = splu(scaled.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-6, options=options).solve
    return lambda given: np.asarray(scale @ solve(scale @ given))
