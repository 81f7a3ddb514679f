"""Transition path theory: the flux of the walks that go from the sources A to the targets B without returning.

With q⁺ the chance of reaching B before A, and q⁻ that of having come from A rather than B, an edge carries the
reactive flux f_ij = π_i q⁻_i w_ij q⁺_j, and the net flux max(f_ij − f_ji, 0). The total flux is what leaves A,
and the rate is that over Σ π q⁻, the share of time for which A was the last of the two to be visited.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from markovoptics._typing import Array
from markovoptics.chain._balance import ROUNDING, compare_flows
from markovoptics.chain._elimination import FirstPassage
from markovoptics.chain._pairs import heaviest
from markovoptics.chain._structure import reached, reverse_values, select, shortest_path, sources, with_values
from markovoptics.chain._wide import Wide

_CANCELLED = 1e-3  # a difference below this share of its terms has lost digits that are worth finding again
_DEEPEST = 30  # wells within wells


class ReactiveFlux(NamedTuple):
    total: float
    rate: float
    forward_committor: Array
    backward_committor: Array
    gross: Array
    net: Array
    pathways: list[tuple[Array, float]]  # states, and the flux along them


def reactive_flux(
    weights: Any, stationary: Wide, start: Array, goal: Array, *, most_pathways: int
) -> ReactiveFlux:
    """`start` and `goal` mark states of one closed class, and `stationary` sums to 1 over it and is zero elsewhere."""
    size, source, target = weights.shape[0], sources(weights), weights.indices
    forward = Wide.of(goal.astype(float))
    ahead = reached(weights, goal, stop=start, backward=True) & ~start & ~goal
    if ahead.any():
        forward[ahead] = FirstPassage(weights, ahead).solve(Wide.of((weights @ goal.astype(float))[ahead]))
    # π q⁻ is the time that walks from A spend in a state before they reach A or B.
    lately = stationary * Wide.of(start.astype(float))
    behind = reached(weights, start, stop=goal) & ~start & ~goal
    rates = Wide.of(weights.data * (source != target))
    if behind.any():
        entering = (lately[source] * rates).sums(target, size)
        lately[behind] = FirstPassage(weights, behind).solve(entering[behind], transpose=True)
    flux = lately[source] * rates * forward[target]
    total = flux.sums(start[source].astype(int), 2)[np.array([1])]
    rate = total / lately.sums(np.zeros(size, dtype=int), 1)
    backward, occupied = np.zeros(size), stationary.mantissa > 0
    backward[occupied] = np.minimum((lately[occupied] / stationary[occupied]).floats(), 1)

    gross, onward = flux.floats(), np.minimum(forward.floats(), 1)
    net = gross - reverse_values(with_values(weights, gross), None)
    if (blurred := np.abs(net) < _CANCELLED * gross).any():
        # f_ij − f_ji = (F_ij − F_ji) q⁻_i q⁺_j + F_ji (q⁻_i Δq⁺ − q⁺_i Δq⁻),
        # with each Δq = q_j − q_i found in its own right.
        balance, moving = compare_flows(weights, stationary, None), occupied[source] & (source != target)
        tail, head, ends = source[moving], target[moving], start | goal
        reversed_rates = (stationary[tail] * rates[moving] / stationary[head]).floats()
        rise = _differences(tail, head, weights.data[moving], balance.flow[moving], onward, ends)
        fall = _differences(head, tail, reversed_rates, balance.flow[moving], backward, ends)
        circling = np.where(np.abs(balance.imbalance) > ROUNDING, balance.residual, 0)[moving]
        precise = circling * backward[tail] * onward[head]
        precise += (balance.flow[moving] - circling) * (backward[tail] * rise + onward[tail] * fall)
        net[blurred] = precise[blurred[moving]]
    net = np.maximum(net, 0)
    pathways = _pathways(with_values(weights, net), start, goal, most_pathways)
    return ReactiveFlux(total.floats().item(), rate.floats().item(), onward, backward, gross, net, pathways)


def _differences(tail: Array, head: Array, rate: Array, flow: Array, committor: Array, ends: Array) -> Array:
    """q[head] − q[tail] for each edge, also inside deep wells, where the committor q is flat to its last digit.

    A well is a set of states joined by edges whose difference has cancelled. There q − q[root] obeys the same
    equations as q, with the states round the well as its boundary, and is small enough to keep its digits.
    """
    size, threshold, previous = len(committor), _CANCELLED, np.inf
    value, magnitude = committor, committor
    difference, terms = value[head] - value[tail], magnitude[head] + magnitude[tail]
    for _ in range(_DEEPEST):
        flat = np.abs(difference) < threshold * terms
        if flat.sum() > 0.9 * previous:  # a smooth slope is flat all over, and only what is flatter is a well
            threshold *= _CANCELLED
            flat = np.abs(difference) < threshold * terms
        if not (previous := flat.sum()) or threshold < ROUNDING:
            break
        links = sparse.coo_array((np.ones(previous), (tail[flat], head[flat])), (size, size))
        well = csgraph.connected_components(links, directed=False)[1]
        # The root's equation is left out, so the root is where the most flux enters and leaves, and would cancel.
        roots = heaviest(
            well, np.where(ends, np.inf, np.bincount(tail, flow * np.abs(difference) * ~flat, size))
        )
        value = value - np.bincount(well[roots], value[roots])[well]
        free, within = ~roots & ~ends, well[tail] == well[head]
        inner = within & free[head]
        # Edges that leave the unknowns lead to one more state, and bring the value at their end.
        network = sparse.csr_array((rate, (tail, np.where(inner, head, size))), (size + 1, size + 1))
        brought = rate * ~inner * np.where(within, value[head], value[tail] + difference)
        above, below = (
            _spread(network, free, np.bincount(tail, np.maximum(sign * brought, 0), size)) for sign in (1, -1)
        )
        value, magnitude = np.where(free, above - below, value), np.where(free, above + below, np.abs(value))
        better = within & (magnitude[head] + magnitude[tail] < terms)
        difference[better], terms[better] = (
            (value[head] - value[tail])[better],
            (magnitude[head] + magnitude[tail])[better],
        )
    return np.asarray(difference)


def _spread(network: Any, free: Array, given: Array) -> Array:
    """Solve the first-passage equations of the `free` states. Those that reach nothing `given` get 0."""
    free, given = np.append(free, False), np.append(given, 0)
    inside, found = reached(network, free & (given > 0), stop=~free, backward=True), np.zeros(len(free))
    if inside.any():
        found[inside] = FirstPassage(network, inside).solve(Wide.of(given[inside])).floats()
    return found[:-1]


def _pathways(net: Any, start: Array, goal: Array, limit: int) -> list[tuple[Array, float]]:
    """Peel off the path whose weakest edge carries most, again and again. That edge is found by bisection."""
    size, found = net.shape[0], list[tuple[Array, float]]()
    # One more state leads to all of the sources, and all of the targets to another.
    ends = np.append(np.full(start.sum(), size), np.flatnonzero(goal))
    others = np.append(np.flatnonzero(start), np.full(goal.sum(), size + 1))
    graph = sparse.block_diag([select(net, net.data > 0), sparse.csr_array((2, 2))], format="csr")
    graph = sparse.csr_array(
        graph + sparse.csr_array((np.full(len(ends), np.inf), (ends, others)), graph.shape)
    )
    numbers, whole = with_values(graph, np.arange(graph.nnz)), graph.data.copy()
    while len(found) < limit:
        levels = np.unique(graph.data[(graph.data > ROUNDING * whole) & np.isfinite(graph.data)])
        low, high, best = 0, len(levels), None
        while low < high:
            middle = (low + high) // 2
            path = shortest_path(select(graph, graph.data >= levels[middle]), size, size + 1)
            low, high, best = (low, middle, best) if path is None else (middle + 1, high, path)
        if best is None:
            break
        graph.data[np.asarray(numbers[best[:-1], best[1:]])] -= levels[low - 1]
        found.append((best[1:-1], float(levels[low - 1])))
    return found
