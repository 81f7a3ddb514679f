"""Roots of Σ_k weights[k] / (y − poles[k]) = 0, one between each two poles, to full relative accuracy."""

import numpy as np

from markovoptics._typing import Array

_MOST_STEPS = 60
_SETTLED = 2e-7  # convergence is quadratic, so the step after one this small is below rounding


def secular_roots(poles: Array, weights: Array) -> Array:
    """Distances (case, root, pole) of each root, for ascending poles ([case,] pole) and positive weights.

    A root is held as its distances to the two poles beside it, so it may lie arbitrarily near either. Each step
    replaces the poles on one side by a constant plus the nearest pole, matching value and slope, and solves
    the quadratic that remains; its root always lies in the interval.
    """
    count = poles.shape[-1] - 1
    gap = poles[..., 1:] - poles[..., :-1]
    is_left = np.arange(count)[:, None] >= np.arange(count + 1)
    beyond = np.where(is_left, poles[..., :-1, None], poles[..., 1:, None]) - poles[..., None, :]
    sides = np.array([is_left, ~is_left], dtype=float).transpose(1, 0, 2)
    ratio = np.ones((len(weights), count))  # the distance to the left pole over that to the right
    moving = np.ones(ratio.shape, dtype=bool)
    column, by_side = weights[:, :, None], weights[:, None, None, :] * sides
    for step in range(_MOST_STEPS + 1):
        right = gap / (1 + ratio)
        nearest = np.where(is_left, ratio[..., None], -1.0) * right[..., None]
        distance = beyond + nearest
        if step == _MOST_STEPS or not moving.any():
            break
        closeness = np.divide(1.0, distance, out=distance)
        # What is left of each term after its share of the nearest pole: no cancellation within a side.
        constant = (beyond * closeness * closeness @ column)[..., 0]
        closeness *= nearest
        closeness *= closeness
        residues = np.vecdot(by_side, closeness[:, :, None, :])
        lower, upper = residues[..., 0], residues[..., 1]
        middle = (constant * gap + lower - upper) / 2
        large = np.abs(middle) + np.hypot(middle, np.sqrt(lower) * np.sqrt(upper))
        better = np.where(middle > 0, large / upper, lower / large)
        moves = np.abs(better - ratio) > _SETTLED * ratio
        np.copyto(ratio, better, where=moving)
        moving &= moves
    return np.asarray(distance)
