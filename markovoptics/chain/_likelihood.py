"""The reversible chain of greatest likelihood for counts C, by Newton's method.

Its flows are (C_ij + C_ji) / (λ_i + λ_j), where λ_i = c_i / π_i and c_i counts the steps out of i. So of the
N = C_ij + C_ji crossings of a pair it expects E_ij = N / (1 + exp(u_j − u_i)) to go from i to j, with u = ln λ.
That is the Bradley–Terry model. Its likelihood-ratio statistic G = 2 Σ C ln(C / E) is convex in u, with the
gradient −2 Σ_j (C_ij − E_ij), and a Hessian that is the graph Laplacian with conductances 2 E_ij E_ji / N.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from markovoptics._errors import ToleranceWarning
from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.chain._messages import warn
from markovoptics.chain._pairs import EdgePairs
from markovoptics.chain._structure import sources

_CONVERGED = 1e-11  # the last change of any ln(E_ij / E_ji); the error left is far smaller
_SAME_CURVATURE = 0.03  # after a step so short, the factors of the last Hessian will do
_MOST_STEPS = 200


class ReversibleFit(NamedTuple):
    """`counts` and `expected` have a row for the pairs' edges, and one for their reverses."""

    pairs: EdgePairs
    counts: Array
    expected: Array

    @property
    def likelihood_ratio(self) -> float:
        return _likelihood_ratio(self.counts, self.expected)


def fit_reversible(weights: Any, partner: Array | None, pairs: EdgePairs, counts: Array) -> ReversibleFit:
    """Fit the `counts` on the edges of `pairs`, but for those that no walk along counted edges returns from."""
    observed = np.array(pairs.both_ways(counts))
    ends = np.array([pairs.tail, pairs.head])
    taken = observed > 0
    graph = sparse.coo_array((observed[taken], (ends[taken], ends[::-1][taken])), (pairs.nodes,) * 2)
    part = csgraph.connected_components(graph, connection="strong")[1]
    kept = taken.any(axis=0) & (part[pairs.tail] == part[pairs.head])
    pairs, observed = pairs[kept], observed[:, kept]
    log_odds = np.zeros(len(pairs))
    if partner is not None:  # a state and its time reverse share π, but each has its own c
        source = sources(weights)
        visits = np.log(np.maximum(np.bincount(source, counts, pairs.nodes), 0.5))
        log_odds = visits[source[pairs.edge]] - visits[partner[weights.indices[pairs.edge]]]
    return ReversibleFit(pairs, observed, _newton(pairs, observed, log_odds) if len(pairs) else observed)


def _newton(pairs: EdgePairs, counts: Array, log_odds: Array) -> Array:
    crossings, previous = counts.sum(axis=0), np.inf

    def expect(log_odds: Array) -> Array:
        return np.asarray(crossings * special.expit([log_odds, -log_odds]))

    expected = expect(log_odds)
    for _ in range(_MOST_STEPS):
        shares = expected / crossings
        surplus = counts[0] * shares[1] - counts[1] * shares[0]  # C − E, without cancelling large numbers
        if previous > _SAME_CURVATURE:
            potentials = pairs.laplacian_solver(np.maximum(expected[0] * shares[1], TINY))
        step = pairs.incidence @ potentials(surplus)
        length = float(np.abs(step).max())
        # A step below 1 always lowers G, as no curvature changes by more than a factor of e along it.
        ratio = _likelihood_ratio(counts, expected) if length > 1 else np.inf
        step *= min(1, 10 / max(length, TINY))
        while np.abs(step).max() > 1 and _likelihood_ratio(counts, expect(log_odds + step)) > ratio:
            step /= 2
        log_odds = log_odds + step
        expected = expect(log_odds)
        if length <= _CONVERGED or previous <= length < 1e-9:
            return expected
        previous = length
    warn(
        f"The reversible estimate still changed by {length:.1e} of itself after {_MOST_STEPS} steps, as the counts "
        "span too many decades. It is reversible, but may not be the likeliest.",
        ToleranceWarning,
    )
    return expected


def _likelihood_ratio(counts: Array, expected: Array) -> float:
    """Summed as C ln(C / E) − (C − E), so that no term is negative and large counts do not cancel."""
    surplus = counts - expected
    relative = np.maximum(surplus / np.maximum(expected, TINY), np.finfo(float).eps - 1)
    return max(2 * float((special.xlog1py(counts, relative) - surplus).sum()), 0.0)
