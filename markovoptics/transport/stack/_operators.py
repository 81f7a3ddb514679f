"""Linear maps on the channels of a batch of bands.

A channel is a direction, in one colour. A map is (batch, channel) if it keeps light in its channel, and
(batch, after, before) otherwise, so a sample that does not scatter costs no matrix products. Light is
(batch, channel, column), and a tally of light is (batch, row, channel).
"""

import numpy as np

from markovoptics._typing import Array


def apply(operator: Array, light: Array) -> Array:
    return np.asarray(operator[..., None] * light if operator.ndim == 2 else operator @ light)


def after(tally: Array, operator: Array) -> Array:
    """The tally of light that first goes through `operator`."""
    return np.asarray(tally * operator[:, None, :] if operator.ndim == 2 else tally @ operator)


def times(second: Array, first: Array) -> Array:
    if second.ndim == 3:
        return after(second, first)
    return np.asarray(second * first) if first.ndim == 2 else apply(second, first)


def transposed(operator: Array) -> Array:
    return operator if operator.ndim == 2 else operator.swapaxes(1, 2)


def plus(one: Array, other: Array) -> Array:
    if one.ndim == other.ndim:
        return np.asarray(one + other)
    diagonal, full = (one, other.copy()) if one.ndim == 2 else (other, one.copy())
    _diagonal(full)[:] += diagonal
    return full


def passed(operator: Array) -> Array:
    """The tally of all that comes out."""
    return operator[:, None, :] if operator.ndim == 2 else np.asarray(operator.sum(axis=1, keepdims=True))


def repeated(loop: Array, leak: Array) -> Array:
    """1 + loop + loop² + …, where the tally `leak` is the chance of not coming round again.

    The chance of leaving a channel is summed from the leak and the moves to other channels. Found as 1 − p
    it would vanish in rounding for light that is trapped in a dilute medium.
    """
    leak = np.maximum(leak[:, 0], 1e-150)
    if loop.ndim == 2:
        return np.asarray(1 / leak)
    system = -loop
    diagonal = _diagonal(system)
    diagonal[:] = 0
    diagonal[:] = leak - system.sum(axis=1)
    return np.asarray(np.maximum(np.linalg.inv(system), 0.0))


def _diagonal(full: Array) -> Array:
    return np.asarray(np.einsum("bcc->bc", full))
