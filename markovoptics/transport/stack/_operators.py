"""Linear maps on the channels of a batch of bands.

Here a channel is a direction and polarisation in one colour. A map is (batch, channel) if it keeps light in its
channel, and (batch, after, before) otherwise, so a sample that does not scatter costs no matrix products. Light is
(batch, channel, column), with a column for each source. A tally, which counts light, is (batch, row, channel).
"""

import numpy as np

from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array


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


def neumann_sum(loop: Array, *, escape: Array) -> Array:
    """(1 − loop)⁻¹ = 1 + loop + loop² + …, where the tally `escape` is the chance of not coming round again.

    The chance of leaving a channel is summed from the escape and the moves to other channels. Found as 1 − p
    it would vanish in rounding for light that is trapped in a dilute medium.
    """
    if loop.ndim == 2:
        return np.asarray(1 / (escape[:, 0] + TINY_FACTOR))  # for a channel that nothing enters or leaves
    from markovoptics.transport.stack._kernels import neumann_sums  # loads the compiler

    return neumann_sums(loop, escape)
