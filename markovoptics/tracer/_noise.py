"""What counting photons can tell: the noise of a share, and which differences of flows stand out from it."""

import numpy as np
from scipy.special import ndtri

from markovoptics._typing import Array

STANDARD_ERRORS = 4.0  # in the error estimate; a share lies beyond it 6.3e-5 of the time
_FALSE_ALARM = 1e-5  # the chance that noise passes for a net flow, for each way of pooling the channels
_POOLING = 4


def noise_bound(shares: Array, photons: int) -> float:
    """The farthest that a true share may lie from the counted one, by Wilson's interval, which also holds for none."""
    ratio = STANDARD_ERRORS**2 / photons
    half_width = np.sqrt(ratio * shares * (1 - shares) + ratio**2 / 4)
    return float(((half_width + ratio * np.abs(shares - 0.5)) / (1 + ratio)).max())


def photons_for(shares: Array, bound: float) -> float:
    """The number at which `noise_bound` reaches `bound`: that of the share which is this much nearer to a half."""
    farthest = np.minimum(np.minimum(shares, 1 - shares) + bound, 0.5)
    return float((STANDARD_ERRORS**2 * farthest * (1 - farthest)).max() / bound**2)


def significant_difference(forward: Array, backward: Array) -> float:
    """Σ |forward − backward| over the channels in which two counts differ by more than their noise √(f + b).

    A difference that is spread thinly shows only if neighbouring channels are pooled, while pooling may cancel a sharp
    one. So this is the largest such sum, over pools of 1, 4, 16 … channels along each axis.
    """
    return _largest_sum(np.array([forward - backward, forward + backward]), axis=1)


def _largest_sum(counts: Array, axis: int) -> float:
    if axis == counts.ndim:
        net, total = np.abs(counts[0]), counts[1]
        limit = -ndtri(_FALSE_ALARM / (2 * max(int(np.count_nonzero(total)), 1)))
        return float(net[net > limit * np.sqrt(total)].sum())
    largest = _largest_sum(counts, axis + 1)
    while counts.shape[axis] > 1:
        counts = np.add.reduceat(counts, np.arange(0, counts.shape[axis], _POOLING), axis=axis)
        largest = max(largest, _largest_sum(counts, axis + 1))
    return largest
