"""Transition path theory: the flux of the walks that go from the sources A to the targets B without returning.

With q⁺ the chance of reaching B before A, and q⁻ that of having come from A rather than B, an edge carries the
reactive flux f_ij = π_i q⁻_i w_ij q⁺_j, and the net flux max(f_ij − f_ji, 0). The total flux is what leaves A,
and the rate is that over Σ π q⁻, the share of time for which A was the last of the two to be visited.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from markovoptics._typing import Array
from markovoptics.chain._elimination import FirstPassage
from markovoptics.chain._pairs import EdgePairs
from markovoptics.chain._structure import reached, select, shortest_path, sources, with_values
from markovoptics.chain._wide import Wide

_CANCELLED = 1e-5  # a difference below this share of its terms has lost too many digits
_ROUNDING = 1e-13
_DEEPEST = 12  # wells within wells


class ReactiveFlux(NamedTuple):
    total: float
    rate: float
    forward_committor: Array
    backward_committor: Array
    gross: Array
    net: Array
    pathways: list[tuple[Array, float]]  # states, and the flux along them


def reactive_flux(
    weights: Any, stationary: Wide, start: Array, goal: Array, *, reversible: bool, most_pathways: int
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

    gross = flux.floats()
    pairs = EdgePairs.of(weights, None, gross > 0)
    there, back = pairs.both_ways(gross)
    conductance = (stationary[source] * rates).floats()[pairs.edge] if reversible else there + back
    along = _restore_digits(pairs, there - back, there + back, conductance, reversible)
    net = np.zeros(weights.nnz)
    net[pairs.reverse[pairs.reverse >= 0]] = np.maximum(-along[pairs.reverse >= 0], 0)
    net[pairs.edge] = np.maximum(along, 0)
    pathways = _pathways(with_values(weights, net), start, goal, most_pathways)
    return ReactiveFlux(
        total.floats().item(),
        rate.floats().item(),
        np.minimum(forward.floats(), 1),
        backward,
        gross,
        net,
        pathways,
    )


def _restore_digits(
    pairs: EdgePairs, net: Array, scale: Array, conductance: Array, reversible: bool
) -> Array:
    """Mend the `net` fluxes that are small differences of terms of size `scale`, as they are inside a deep well.

    Net flux is conserved, so there it follows from what the other edges bring. In a reversible chain it spreads
    exactly as a current through the `conductance`s; in others the same rule only closes the balance.
    """
    for _ in range(_DEEPEST):
        blurred = np.abs(net) < _CANCELLED * scale
        net[blurred & (reversible | (np.abs(net) < _ROUNDING * scale))] = 0
        if not blurred.any():
            break
        well, within = pairs[blurred], conductance[blurred]
        arriving = -(pairs.incidence.T @ net)
        ends = np.append(well.tail, well.head), np.append(well.head, well.tail)
        network = sparse.csr_array((np.tile(within, 2), ends), (pairs.nodes, pairs.nodes))
        free = ~well.roots(within)
        passage, potentials = FirstPassage(network, free), np.zeros((2, pairs.nodes))
        for potential, part in zip(potentials, (arriving[free], -arriving[free]), strict=True):
            if (part > 0).any():
                potential[free] = passage.solve(Wide.of(np.maximum(part, 0))).floats()
        net[blurred] += within * (well.incidence @ (potentials[0] - potentials[1]))
        scale = np.zeros(len(pairs))
        scale[blurred] = within * (abs(well.incidence) @ potentials.sum(axis=0))
        if not reversible or not (np.abs(net) < _CANCELLED * scale).sum() < 0.9 * blurred.sum():
            break
    return net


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
        levels = np.unique(graph.data[(graph.data > _ROUNDING * whole) & np.isfinite(graph.data)])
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
