"""How the noise in a chain's weights carries over to its flows and its entropy production (the delta method).

Let each weight change by the share ε_ij, and with it π_i by the share φ_i. The flows F stay conserved if
Σ_i F_ij (φ_i + ε_ij) = Σ_k F_jk (φ_j + ε_jk), which is one sparse solve for φ. Variances are sums of squares
over such probes: one for each edge, which is exact, or in a large chain a fixed set with random signs.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from markovoptics._typing import Array
from markovoptics.chain._linear import factorize
from markovoptics.chain._pairs import EdgePairs, heaviest
from markovoptics.chain._structure import sources

_MOST_EXACT = 1500  # edges
_PROBED_VALUES = 2 * 10**7  # probes times edges: about two seconds
_FEWEST_PROBES, _MOST_PROBES = 24, 400  # which leave 14% and 4% of noise in a standard error
_CHUNK = 2 * 10**6  # values


class FlowNoise(NamedTuple):
    """Variances of the net flow J = F − F' and the affinity A = ln(F / F') of each pair, and of Σ J A."""

    residual: Array
    affinity: Array
    entropy: float
    bias: float  # of Σ J A: the covariance of each J with its A


def propagate(
    weights: Any,
    pairs: EdgePairs,
    *,
    normalised: bool,
    stationary: Array,
    classes: Array,
    relative_error: Array,
    affinity: Array,
) -> FlowNoise:
    """`relative_error` is each edge's. If the weights are `normalised`, those out of a state keep their sum."""
    size, source, target = weights.shape[0], sources(weights), weights.indices
    flow, edges = stationary[source] * weights.data, np.arange(weights.nnz)

    def gathering(values: Array, state: Array) -> Any:
        return sparse.csr_array((values, (state, edges)), (size, weights.nnz))

    moving = flow * (source != target)
    gain = gathering(moving, target) - gathering(moving, source)
    free = (stationary > 0) & ~heaviest(classes, np.bincount(source, moving, size))
    solve = factorize((-gain @ gathering(np.ones(weights.nnz), source).T)[free][:, free])
    shares = stationary / np.where(stationary > 0, np.bincount(classes, stationary)[classes], 1)
    class_mean = sparse.csr_array((shares, (classes, np.arange(size))))
    row_mean = gathering(weights.data, source)
    ahead, back = pairs.both_ways(flow)
    residual_variance, affinity_variance = np.zeros((2, len(pairs)))
    entropy_variance = bias = 0.0
    for probes in _probes(weights.nnz):
        change = relative_error[:, None] * probes
        if normalised:
            change -= (row_mean @ change)[source]
        shift = np.zeros((size, probes.shape[1]))
        shift[free] = solve((gain @ change)[free])
        change += (shift - (class_mean @ shift)[classes])[source]
        forward, backward = pairs.both_ways(change)
        in_residual, in_affinity = ahead[:, None] * forward - back[:, None] * backward, forward - backward
        residual_variance += np.einsum("ij,ij->i", in_residual, in_residual)
        affinity_variance += np.einsum("ij,ij->i", in_affinity, in_affinity)
        entropy_variance += float(((affinity @ in_residual + (ahead - back) @ in_affinity) ** 2).sum())
        bias += float(np.vdot(in_residual, in_affinity))
    return FlowNoise(residual_variance, affinity_variance, entropy_variance, bias)


def _probes(edges: int) -> Iterator[Array]:
    if edges <= _MOST_EXACT:
        yield np.eye(edges)
        return
    rng = np.random.default_rng(0)
    count = int(np.clip(_PROBED_VALUES // edges, _FEWEST_PROBES, _MOST_PROBES))
    width = max(1, _CHUNK // edges)
    for start in range(0, count, width):
        yield rng.choice(np.array([-1, 1]) / np.sqrt(count), (edges, min(width, count - start)))


def entropy_interval(
    raw: float, bias: float, variance: float, cycles: int, score: float
) -> tuple[float, float]:
    """The entropy productions σ from which the estimate lies within `score` standard deviations.

    The raw estimate goes as a noncentral χ², so its variance grows with σ, as 2 bias² / cycles + slope · σ. The
    bounds are then the roots of a quadratic, as in Wilson's score interval.
    """
    slope = variance / raw if raw > 0 else 4 * bias / cycles
    estimate, half = max(raw - bias, 0), score**2 * slope / 2
    reach = np.sqrt(half**2 + 2 * half * estimate + score**2 * 2 * bias**2 / cycles)
    return float(max(estimate + half - reach, 0)), float(estimate + half + reach)
