"""Whether the next step of an observed sequence depends on more than its present state.

Two kinds of memory are sought, each by Pearson's χ² test of independence, in one table for each state: whether
the next step depends on the state that was left to get here, and whether leaving depends on the time spent here.
The second finds dwell times that are not exponential, the mark of states that the record does not tell apart.
"""

import numpy as np
from scipy import special

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.chain._evidence import MarkovCheck

_AGES = np.append(0, 3 ** np.arange(20))  # steps spent in a state, at which each class of age begins
# Tuned for 1% of false alarms at 0.01, on chains of 2 to 100 states that stay put from 0 to 99.9% of the time.
_RAREST_OUTCOME = 8
_LEAST_EXPECTED = 2


def check_markov(strands: list[Array], size: int) -> MarkovCheck:
    """`strands` are the record's phases, with −1 for gaps. Their normal scores are averaged."""
    scores, evidence = [], np.zeros(size)
    for strand in strands:
        tables = [
            table
            for table in (_independence(*each, size) for each in _tables(strand, size))
            if table[1].any()
        ]
        p_values = [_p_value(*(part.sum() for part in table)) for table in tables]
        if tables:
            # Šidák's correction, for taking the lesser of the p-values.
            least = -np.expm1(len(tables) * np.log1p(-min(*p_values, 0.999)))
            scores.append(special.ndtri(np.clip(least, TINY, 0.999)))
            statistic, degrees, variance = tables[int(np.argmin(p_values))]
            evidence += (statistic - degrees) / np.sqrt(np.maximum(variance, 1))
    return MarkovCheck(float(special.ndtr(np.mean(scores))) if scores else np.nan, int(evidence.argmax()))


def _tables(strand: Array, size: int) -> list[tuple[Array, Array, Array, Array]]:
    """For each kind of memory: a state, a past, an outcome, and how many steps had all three."""
    starts = np.flatnonzero(np.diff(strand, prepend=-2))
    state, stays = strand[starts].astype(np.int64), np.diff(starts, append=len(strand)) - 1
    before, after = np.append(-1, state[:-1]), np.append(state[1:], -1)
    before = np.where(before < 0, state, before)  # which stands for the start of a history
    state, stays, before, after = (each[state >= 0] for each in (state, stays, before, after))
    left = after >= 0
    origin = [(state, before, state, stays), (state[left], before[left], after[left], np.ones(left.sum()))]
    age, lasting = [], np.arange(len(state))
    for number in range(len(_AGES) - 1):
        lasting = lasting[stays[lasting] >= _AGES[number]]
        spent = np.minimum(stays[lasting], _AGES[number + 1]) - _AGES[number]
        ended = left[lasting] & (stays[lasting] < _AGES[number + 1])
        for outcome, steps in enumerate((spent, ended)):
            totals = np.bincount(state[lasting], steps, size)
            age.append((np.arange(size), np.full(size, number), np.full(size, outcome), totals))
    return [tuple(map(np.concatenate, zip(*parts, strict=True))) for parts in (origin, age)]  # type: ignore[misc]


def _independence(
    state: Array, past: Array, outcome: Array, steps: Array, size: int
) -> tuple[Array, Array, Array]:
    """Pearson's χ² of each state's table of pasts by outcomes, with its mean and variance under independence.

    Rare outcomes and pasts are left out. Conditioning on the others keeps the test valid.
    """
    width = max(size, len(_AGES))
    seen = steps > 0
    rows, row = np.unique(state[seen] * width + past[seen], return_inverse=True)
    cells, cell = np.unique(row * width + outcome[seen], return_inverse=True)
    count, (row, outcome) = np.bincount(cell, steps[seen]), np.divmod(cells, width)
    state = rows[row] // width
    column = np.unique(state * width + outcome, return_inverse=True)[1]

    def total(group: Array) -> Array:
        return np.asarray(np.bincount(group, count)[group])

    commonest, rarest = np.zeros(size), np.full(size, np.inf)
    np.maximum.at(commonest, state, total(column))
    count = count * (total(column) >= np.maximum(_RAREST_OUTCOME, np.sqrt(total(state) - commonest[state])))
    np.minimum.at(rarest, state[count > 0], total(column)[count > 0])
    count = count * (total(row) >= _LEAST_EXPECTED * total(state) / rarest[state])
    in_row, in_column, in_table = (total(group)[count > 0] for group in (row, column, state))
    state, count = state[count > 0], count[count > 0]

    def per_state(values: Array) -> Array:
        return np.bincount(state, values, size)

    height, breadth, steps = per_state(count / in_row), per_state(count / in_column), per_state(count)
    degrees = np.where(steps > 0, np.rint((height - 1) * (breadth - 1)), 0)
    statistic = np.where(degrees > 0, per_state(count**2 * in_table / (in_row * in_column)) - steps, 0)
    # Haldane's variance, to first order in 1/n: unequal totals make χ² scatter more.
    uneven_rows = per_state(count * in_table / in_row**2) - height**2
    uneven_columns = per_state(count * in_table / in_column**2) - breadth**2
    variance = np.where(degrees > 0, 2 * degrees + uneven_rows * uneven_columns / np.maximum(steps, 1), 0)
    return statistic, degrees, variance


def _p_value(statistic: float, mean: float, variance: float) -> float:
    """From the scaled χ² distribution with this mean and variance (Satterthwaite)."""
    return float(special.chdtrc(2 * mean**2 / variance, max(statistic, 0) * 2 * mean / variance))
