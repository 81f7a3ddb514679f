"""Linear maps on the channels of a batch of bands.

Here a channel is a direction and polarisation in one colour. A map is (batch, channel) if it keeps light in its
channel, and (batch, after, before) otherwise, so a sample that does not scatter costs no matrix products. Light is
(batch, channel, column), with a column for each source. A tally, which counts light, is (batch, row, channel).
"""

import numpy as np
from scipy.linalg import lapack

from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array

_WEAK_LOOP = 0.5  # the chance of coming round again, up to which summing beats inverting at 20 to 70 channels
_FEW_CHANNELS = 12  # below this, NumPy inverts a batch faster than a loop over LAPACK's own inverse does


def apply(operator: Array, light: Array) -> Array:
    return operator[..., None] * light if operator.ndim == 2 else operator @ light


def tally_after(tally: Array, operator: Array) -> Array:
    """The tally of light that first goes through `operator`."""
    return tally * operator[:, None] if operator.ndim == 2 else tally @ operator


def product(second: Array, first: Array) -> Array:
    if second.ndim == 3:
        return second * first[:, None] if first.ndim == 2 else second @ first
    return second * first if first.ndim == 2 else second[..., None] * first


def transposed(operator: Array) -> Array:
    return operator if operator.ndim == 2 else operator.swapaxes(1, 2)


def plus(one: Array, other: Array) -> Array:
    if one.ndim == other.ndim:
        return one + other
    diagonal, full = (one, other.copy()) if one.ndim == 2 else (other, one.copy())
    full.reshape(len(full), -1)[:, :: full.shape[1] + 1] += diagonal
    return full


def column_sums(operator: Array) -> Array:
    """The tally of all that comes out."""
    return operator[:, None] if operator.ndim == 2 else np.add.reduce(operator, axis=1, keepdims=True)


def neumann_sum(loop: Array, *, escape: Array, one_sample: bool) -> Array:
    """(1 − loop)⁻¹ = 1 + loop + loop² + …, where the tally `escape` is the chance of not coming round again.

    The chance of leaving a channel is summed from the escape and the moves to other channels. Found as 1 − p
    it would vanish in rounding for light that is trapped in a dilute medium. The diagonal then dominates each
    column, so elimination never swaps rows and every entry of the inverse is a sum of positive terms.

    Only a batch of bands of `one_sample` chooses its method as a whole. A case must not depend on its neighbours.
    """
    escape = escape[:, 0] + TINY_FACTOR  # for a channel that nothing enters or leaves
    if loop.ndim == 2:
        return 1 / escape
    if one_sample and len(loop) > 1 and (returning := 1 - float(escape.min())) < _WEAK_LOOP:
        # (1 + L)(1 + L²)(1 + L⁴)… is as positive, and a few products take less time than an inverse.
        total = plus(np.ones(escape.shape), loop)
        while (returning := returning**2) > 1e-17:
            loop = loop @ loop
            total += total @ loop
        return total
    system = np.negative(loop, order="C")
    diagonal = system.reshape(len(system), -1)[:, :: system.shape[1] + 1]
    diagonal[:] = 0
    np.subtract(escape, np.add.reduce(system, axis=1), out=diagonal)
    if (size := system.shape[1]) < _FEW_CHANNELS:
        system = np.linalg.inv(system)
    else:
        for row in range(len(system)):
            factors, pivots, _ = lapack.dgetrf(system[row])
            system[row] = lapack.dgetri(factors, pivots, 64 * size, True)[0]
    return np.asarray(np.maximum(system, 0.0, out=system))
