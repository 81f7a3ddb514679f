"""Whether weights that are known only within margins could be those of a reversible chain."""

from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.chain._evidence import Margins
from markovoptics.chain._pairs import EdgePairs
from markovoptics.chain._significance import BalanceTest
from markovoptics.chain._structure import with_values
from markovoptics.chain._weights import Transitions

EXACT = 1e-8  # the variance that stands in for none, as a share of the others'


def is_within_rounding(
    transitions: Transitions, partner: Array | None, pairs: EdgePairs, log_stationary: Array, slack: float
) -> bool:
    """Whether some reversible chain rounds to these weights. Each pair is allowed the imbalance `slack` besides.

    It does if there are potentials v = ln π with v_i + ln(least w_ij) ≤ v_j + ln(largest w_ji) for every edge. Such
    difference constraints can be met unless they add up to less than zero round a cycle (Bellman and Ford).
    """
    weights, rounding = transitions.weights, transitions.rounding
    assert rounding is not None
    if partner is not None and transitions.continuous:
        leaving, margin = weights.sum(axis=1), _over_states(weights, rounding.own)
        if (np.abs(leaving - leaving[partner]) > margin + margin[partner] + slack * leaving).any():
            return False
    values = np.concatenate(pairs.both_ways(weights.data))
    margins = np.concatenate([rounding.own[pairs.edge], rounding.reverse[pairs.edge]])
    least, largest_back = values - margins, np.roll(values + margins, len(pairs))
    binding = least > 0
    if not largest_back[binding].all():
        return False
    tail, head = np.append(pairs.tail, pairs.head)[binding], np.append(pairs.head, pairs.tail)[binding]
    room = np.log(largest_back[binding]) - np.log(least[binding]) + slack
    return _has_potentials(tail, head, room + log_stationary[head] - log_stationary[tail], pairs.nodes)


def _has_potentials(tail: Array, head: Array, room: Array, nodes: int) -> bool:
    """Whether v[tail] ≤ v[head] + room can hold throughout. A cycle among the bounds last used shows that it cannot."""
    potential, bound_by, own = np.zeros(nodes), np.full(nodes, -1), np.arange(nodes)
    for sweep in range(nodes + 1):
        allowed = potential[head] + room
        broken = np.flatnonzero(allowed < potential[tail])
        if not broken.size:
            return True
        np.minimum.at(potential, tail[broken], allowed[broken])
        used = broken[allowed[broken] == potential[tail[broken]]]
        bound_by[tail[used]] = head[used]
        if sweep % 8 == 7:
            bound = bound_by >= 0
            links = sparse.coo_array((np.ones(bound.sum()), (own[bound], bound_by[bound])), (nodes, nodes))
            if (bound_by == own).any() or csgraph.connected_components(links, connection="strong")[0] < nodes:
                break
    return False


def standard_uncertainty(transitions: Transitions) -> Margins:
    """The stated uncertainties and those of rounding together. Rounding is uniform within its margin."""
    stated, rounding = transitions.uncertainty, transitions.rounding
    parts = [] if stated is None else [np.array(stated)]
    parts += [] if rounding is None else [np.array(rounding) / np.sqrt(3)]
    return Margins(*np.hypot.reduce(parts))


def judge_uncertainties(transitions: Transitions, partner: Array | None, pairs: EdgePairs) -> BalanceTest:
    """χ² of the weighted least-squares fit of ln(w_ij / w_ji) by differences of potentials.

    A one-way edge adds the lesser of what it costs to remove it, and to supply the reverse that balances it.
    """
    weights, sigma = transitions.weights, standard_uncertainty(transitions)
    both, lone = pairs[pairs.reverse >= 0], pairs[pairs.reverse < 0]
    forward, backward = both.both_ways(np.log(weights.data))
    variance = np.add(*both.both_ways((sigma.own / weights.data) ** 2))
    variance = np.maximum(variance, max(EXACT * np.minimum(variance, 1).max(initial=0), 1e-18))
    misfit, potential = forward - backward, np.zeros(pairs.nodes)
    potentials = both.laplacian_solver(1 / variance)
    for _ in range(3):  # iterative refinement, since exact edges make the system stiff
        change = potentials(misfit / variance)
        misfit, potential = misfit - both.incidence @ change, potential + change
    chi_square, degrees = float(misfit**2 @ (1 / variance)), both.cycles + len(lone)
    with np.errstate(over="ignore"):
        value = weights.data[lone.edge]
        needed = value * np.exp(potential[lone.head] - potential[lone.tail])
        needed[both.component[lone.tail] != both.component[lone.head]] = 0  # any reverse at all would do
        supplying = np.where(
            sigma.reverse[lone.edge] > 0, needed / np.maximum(sigma.reverse[lone.edge], TINY), np.inf
        )
        chi_square += float(
            (np.minimum(value / np.maximum(sigma.own[lone.edge], TINY), supplying) ** 2).sum()
        )
        if partner is not None and transitions.continuous:  # a state and its reverse are left equally fast
            leaving, spread = weights.sum(axis=1), _over_states(weights, sigma.own**2)
            spread += (1e-9 * leaving) ** 2 + TINY
            chi_square += float(((leaving - leaving[partner]) ** 2 / (spread + spread[partner])).sum() / 2)
            degrees += int((partner > np.arange(len(partner))).sum())
    return BalanceTest(float(special.chdtrc(degrees, chi_square)) if degrees else 1.0, chi_square, degrees)


def _over_states(weights: Any, values: Array) -> Array:
    return np.asarray(with_values(weights, values).sum(axis=1))
