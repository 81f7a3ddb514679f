"""How far a traced estimate lies from a predicted value."""

import numpy as np
from scipy import special, stats

from markovoptics._floors import TINY
from markovoptics._typing import Array

LARGEST_DEVIATION = 4.0  # each comparison raises a false alarm at most 6.3e-5 of the time
_ROUNDING = 1e-12


def count_deviation(
    counted: Array, predicted: Array, *, photons: int, allowance: float, undecided: int = 0
) -> Array:
    """The excess of a count over a predicted share of `photons`, in standard errors.

    The exact binomial tail is given as the normal deviate of the same chance, so it also holds for a count of
    0 or 3, whose own standard error means nothing. The prediction may be off by `allowance`, and `undecided`
    photons might have been counted too; both are used in its favour. A prediction of NaN gives NaN.
    """
    allowance += _ROUNDING
    highest, lowest = (
        np.clip(predicted + allowance, _ROUNDING, 1),
        np.clip(predicted - allowance, 0, 1 - _ROUNDING),
    )
    excess = _deviate(counted, photons, highest)
    return np.asarray(excess - _deviate(photons - counted - undecided, photons, 1 - lowest))


def _deviate(counted: Array, photons: int, chance: Array) -> Array:
    """The normal deviate of the chance of at least this count; 0 if that is over a half."""
    tail = stats.binom.sf(counted - 1, photons, chance)
    share = np.clip(counted / photons, 0, 1)
    # Where the tail underflows, the root of the deviance is the same to three digits.
    deviance = 2 * photons * (special.rel_entr(share, chance) + special.rel_entr(1 - share, 1 - chance))
    return np.asarray(np.where(tail < TINY, np.sqrt(abs(deviance)), np.maximum(-special.ndtri(tail), 0.0)))
