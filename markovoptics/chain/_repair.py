"""The reversible chain nearest to a given one.

For counts it is the likeliest (see `_likelihood`). Otherwise it has the least Σ (Δ ln w)² / variance, subject to
ln(w_ij / w_ji) being a difference of potentials. For rates that is one solve with the graph Laplacian. Probabilities
must also keep their sums, which is not linear in ln w, so the step is repeated (sequential quadratic programming).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from markovoptics._errors import ChainError, ToleranceWarning
from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.chain._likelihood import fit_reversible
from markovoptics.chain._linear import factorize
from markovoptics.chain._margins import EXACT, standard_uncertainty
from markovoptics.chain._messages import named_edges, warn
from markovoptics.chain._pairs import EdgePairs
from markovoptics.chain._structure import reverse_entries, sources, values_on, with_values
from markovoptics.chain._weights import Transitions

# From the weights now: the change of each logarithm that the objective asks for, and its variance.
Objective = Callable[[Array], tuple[Array, Array]]

_MOST_STEPS = 200
_OPTIMAL, _BALANCED = 1e-10, 1e-13  # changes of a logarithm at which to stop


def nearest_reversible(
    transitions: Transitions,
    index: Any,
    partner: Array | None,
    judged: Array,
    fixed: Any,
    *,
    by_margins: bool,
) -> Transitions:
    """`judged` marks the edges to balance, and the sparse matrix `fixed` those that must not change.

    With `by_margins`, each weight moves in proportion to its uncertainty.
    """
    weights, observed = transitions.weights, transitions.observed
    source, target = sources(weights), weights.indices
    lone = (reverse_entries(weights, partner) < 0) & (source != target)
    if (kept := lone & ~judged).any():
        warn(
            f"One-way edges out of transient states cannot be repaired, and are kept: "
            f"{named_edges(index, source[kept], target[kept])}."
        )
    lone &= judged
    margins = None
    if observed is None and (transitions.uncertainty or transitions.rounding):
        margins = standard_uncertainty(transitions)
    # A reverse that was not seen, or that was printed as zero, starts from a guess.
    guess = weights.data if observed else np.zeros(weights.nnz) if margins is None else margins.reverse
    if (stuck := lone & (guess == 0)).any():
        raise ChainError(
            f"The one-way edge{'s' * int(stuck.sum() > 1)} {named_edges(index, source[stuck], target[stuck])} "
            "cannot be repaired by a relative change. Give the reverse a weight, however small, or remove the edge."
        )
    flipped = np.arange(len(index)) if partner is None else partner
    added = sparse.csr_array((guess[lone], (flipped[target[lone]], flipped[source[lone]])), weights.shape)
    start = sparse.csr_array(weights + added)
    start.sort_indices()

    def carried(values: Array) -> Array:
        return values_on(start, with_values(weights, values))

    is_new, held = carried(np.ones(weights.nnz)) == 0, values_on(start, fixed) > 0
    pairs = EdgePairs.of(start, partner, (carried(judged) > 0) | is_new)
    if observed is not None and partner is None and not held.any():
        return Transitions(_likeliest(start, pairs, carried(observed.counts)), False)
    if observed is not None:
        objective = _likelihood(start, carried(observed.counts))
    else:
        variance = np.ones(start.nnz)
        if margins is not None and by_margins:
            variance = np.minimum(np.where(is_new, 1, carried(margins.own / weights.data)), 1) ** 2
            variance = np.maximum(variance / max(variance.max(), TINY), EXACT)
        objective = _relative_change(start, variance)
    values = _constrained(start, pairs, objective, held, transitions.continuous, partner, index)
    return Transitions(with_values(start, values), transitions.continuous)


def _likeliest(pattern: Any, pairs: EdgePairs, counts: Array) -> Any:
    fit = fit_reversible(pattern, None, pairs, counts)
    expected = counts.copy()
    expected[fit.pairs.edge], expected[fit.pairs.reverse] = fit.expected
    totals = with_values(pattern, expected).sum(axis=1)[sources(pattern)]
    return with_values(pattern, np.where(totals > 0, expected / np.maximum(totals, TINY), 1))


def _relative_change(start: Any, variance: Array) -> Objective:
    return lambda values: (np.log(start.data) - np.log(values), variance)


def _likelihood(start: Any, counts: Array) -> Objective:
    """Fisher scoring of Σ C ln p, with E = c_i p_ij counts expected on an edge."""
    visits = np.maximum(with_values(start, counts).sum(axis=1), 1)[sources(start)]
    return lambda values: (counts / (visits * values) - 1, 1 / (visits * values))


def _constrained(
    start: Any,
    pairs: EdgePairs,
    objective: Objective,
    held: Array,
    continuous: bool,
    partner: Array | None,
    index: Any,
) -> Array:
    """Step to the optimum. Then only project onto the constraints, until they hold to the last digits."""
    rows, ones = np.tile(np.arange(len(pairs)), 2), np.ones(len(pairs))
    ends = np.concatenate([pairs.edge, pairs.reverse])
    log_ratio = sparse.csr_array((np.concatenate([ones, -ones]), (rows, ends)), (len(pairs), start.nnz))
    incidence = pairs.incidence[:, ~pairs.roots(ones)]
    values, potential, curvature = start.data.copy(), np.zeros(incidence.shape[1]), np.zeros(start.nnz)
    optimising, previous = True, np.inf
    for number in range(2 * _MOST_STEPS):
        wanted, variance = objective(values)
        softening = 1 / (1 + variance * curvature)
        wanted, variance = wanted * softening * optimising * ~held, variance * softening
        variance[held] = EXACT * np.median(variance)
        slopes, off_sum = _sums(with_values(start, values), continuous, partner)
        off_balance = log_ratio @ np.log(values) - incidence @ potential
        # Lagrange's equations, with the multipliers of the pairs eliminated.
        stiffness = sparse.diags_array(1 / (abs(log_ratio) @ variance))
        spread = sparse.diags_array(variance) @ slopes.T
        coupling = sparse.hstack([incidence, -log_ratio @ spread], format="csr")
        own = sparse.diags_array(np.append(np.zeros(len(potential)), (slopes @ spread).diagonal()))
        misfit = off_balance + log_ratio @ wanted
        given = coupling.T @ (stiffness @ misfit) + np.append(
            np.zeros(len(potential)), off_sum + slopes @ wanted
        )
        solution = factorize(coupling.T @ stiffness @ coupling - own)(given)
        multipliers = solution[len(potential) :]
        step = (
            wanted
            + variance * (log_ratio.T @ (stiffness @ (coupling @ solution - misfit)))
            + spread @ multipliers
        )
        length = float(np.abs(step).max(initial=0))
        damping = min(1, 1 / max(length, TINY)) if len(off_sum) else 1
        values *= np.exp(np.where(held, 0, damping * step))
        potential += damping * solution[: len(potential)]
        curvature = np.maximum(-(slopes.T @ multipliers), 0) if optimising else curvature
        stalled = previous / 2 < length < 1e-11
        if not optimising and (length < _BALANCED or stalled):
            return np.asarray(values)
        moved = float(np.abs(step[~held]).max(initial=0))
        if optimising and number == _MOST_STEPS:
            warn(
                f"The search for the nearest reversible chain still moved by {moved:.1e} after {number} steps. "
                "The result is reversible, but may not be the nearest.",
                ToleranceWarning,
            )
        optimising &= moved > _OPTIMAL + 10 * EXACT * bool(held.any()) and number < _MOST_STEPS
        previous = length
        if not np.isfinite(length) or not TINY < values.min() <= values.max() < 1 / TINY:
            break
    strained = np.flatnonzero(held & ~(np.abs(step) < 0.1 * np.abs(step[held]).max(initial=0)))
    if not strained.size:
        raise ChainError(
            "No reversible chain with these edges was found. Check the time reverse, and the weights."
        )
    raise ChainError(
        f"The fixed edges {named_edges(index, sources(start)[strained], start.indices[strained])} leave no "
        "reversible chain. Let one of them change."
    )


def _sums(weights: Any, continuous: bool, partner: Array | None) -> tuple[Any, Array]:
    """The constraints on the states' totals: their slopes against each ln w, and how far they are off.

    Probabilities sum to 1. Rates out of a state sum to the same as those out of its time reverse.
    """
    source, totals = sources(weights), np.maximum(weights.sum(axis=1), TINY)
    slopes = sparse.csr_array(
        (weights.data / totals[source], (source, np.arange(weights.nnz))), (len(totals), weights.nnz)
    )
    if not continuous:
        return slopes, np.log(totals)
    own = np.arange(len(totals))
    partner = own if partner is None else partner
    first = own[own < partner]
    return slopes[first] - slopes[partner[first]], np.log(totals[first] / totals[partner[first]])
