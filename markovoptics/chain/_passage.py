"""Where a walk settles, what it hits and how long it takes.

Each is a system of `FirstPassage` equations over states that the graph has picked out, so answers that are exactly
0, 1 or infinite come from the structure, and every unknown is positive.
"""

from typing import Any, NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.chain._elimination import FirstPassage
from markovoptics.chain._structure import Classes, reached, select, sources
from markovoptics.chain._wide import Wide


class Stationary(NamedTuple):
    weights: Wide  # sums to 1 over each closed class
    error: float  # relative; zero when found by elimination


def find_stationary(weights: Any, classes: Classes) -> Stationary:
    """π_i is in proportion to the mean visits to i between two visits to one root state of its class."""
    size = weights.shape[0]
    order = np.lexsort((-_rough_visits(weights), classes.of_state))
    first = np.searchsorted(classes.of_state[order], np.flatnonzero(classes.closed))
    roots = np.zeros(size)
    roots[order[first]] = 1
    inside = classes.recurrent & (roots == 0)
    visits, error = Wide.of(roots), 0.0
    if inside.any():
        passage = FirstPassage(weights, inside)
        visits[inside] = passage.solve(Wide.of((roots @ weights)[inside]), transpose=True)
        error = passage.error
    totals = visits.sums(classes.of_state, len(classes.closed))
    recurrent = classes.recurrent
    visits[recurrent] = visits[recurrent] / totals[classes.of_state[recurrent]]
    return Stationary(visits, error)


def hitting_probability(weights: Any, targets: Array, avoid: Array) -> Array:
    """The chance h of reaching `targets` before `avoid`, from h_i = Σ_j p_ij h_j."""
    possible, certain = _reachability(weights, targets, avoid)
    chance = certain.astype(float)
    inside = possible & ~certain
    if inside.any():
        found = FirstPassage(weights, inside).solve(Wide.of((weights @ chance)[inside]))
        chance[inside] = np.minimum(found.floats(), 1)
    return chance


def hitting_time(weights: Any, targets: Array) -> Array:
    """The mean first-passage time τ, from τ_i = 1 + Σ_j p_ij τ_j."""
    _, certain = _reachability(weights, targets, np.zeros_like(targets))
    time = np.where(targets, 0.0, np.inf)
    inside = certain & ~targets
    if inside.any():
        time[inside] = FirstPassage(weights, inside).solve(Wide.of(np.ones(inside.sum()))).floats()
    return time


def expected_visits(weights: Any, classes: Classes, start: Array, stop: Array) -> Array:
    """Steps spent in each state before the walk enters `stop`; infinite where it can stay for ever."""
    seen = reached(weights, start > 0, stop=stop) & ~stop
    endless = classes.closed.copy()
    endless[classes.of_state[stop]] = False
    visits = np.where(seen, np.inf, 0.0)
    inside = seen & ~endless[classes.of_state]
    if inside.any():
        visits[inside] = FirstPassage(weights, inside).solve(Wide.of(start[inside]), transpose=True).floats()
    return visits


def absorption(weights: Any, classes: Classes, start: Array) -> Array:
    """The chance of ending in each class."""
    if classes.closed.sum() == 1:
        return classes.closed.astype(float)
    recurrent, count = classes.recurrent, len(classes.closed)
    chance = np.bincount(classes.of_state, start * recurrent, count)
    inside = reached(weights, start > 0) & ~recurrent
    if inside.any():
        visits = Wide.of(np.zeros(len(start)))
        visits[inside] = FirstPassage(weights, inside).solve(Wide.of(start[inside]), transpose=True)
        entering = recurrent[weights.indices]
        flow = visits[sources(weights)[entering]] * Wide.of(weights.data[entering])
        chance += flow.sums(classes.of_state[weights.indices[entering]], count).floats()
    return np.asarray(np.minimum(chance, 1))


def _rough_visits(weights: Any) -> Array:
    """A rough guess at how often each state is entered, from a few jumps.

    Elimination is right with any root, but a rare one can call for wide numbers, and stalls iteration.
    """
    moves = select(weights, sources(weights) != weights.indices)
    moves.data /= np.repeat(moves.sum(axis=1), np.diff(moves.indptr))
    inward, visits = moves.T, np.ones(weights.shape[0])
    for _ in range(min(len(visits), 60, 4 + 10**8 // (moves.nnz + 1))):
        visits += 3 * (inward @ visits)  # staying put now and then, so that a period cannot mislead
    return visits


def _reachability(weights: Any, targets: Array, avoid: Array) -> tuple[Array, Array]:
    """The states from which `targets` can be reached first, and those from which it must be."""
    possible = reached(weights, targets, stop=avoid, backward=True)
    return possible, ~reached(weights, ~possible, stop=targets, backward=True)
