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
from markovoptics.chain._messages import named_edges, named_states, warn
from markovoptics.chain._pairs import EdgePairs
from markovoptics.chain._structure import reverse_entries, sources, values_on, with_values
from markovoptics.chain._weights import Transitions

# From the weights now: the change of each logarithm that the objective asks for, and its variance.
Objective = Callable[[Array], tuple[Array, Array]]
# From the weights now: the slopes of the constraints on the states' totals against each ln w, and how far they are off.
Constraints = Callable[[Array], tuple[Any, Array]]

_MOST_STEPS = 200
_NEARLY_OPTIMAL, _OPTIMAL, _BALANCED = 1e-4, 1e-10, 1e-12  # changes of a logarithm at which to stop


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
    flipped = np.arange(len(index)) if partner is None else partner
    moving = np.bincount(source[judged], minlength=len(index)) > 0
    if (unmatched := moving & ~moving[flipped]).any():
        raise ChainError(
            f"The time reverse of {named_states(index, unmatched)} has no stationary flow to balance against. "
            "Check time_reverse, or add the edges that lead to it and from it."
        )
    lone = reverse_entries(weights, partner) < 0
    if (kept := lone & ~judged & (source != target)).any():
        warn(
            f"One-way edges out of transient states cannot be repaired, and are kept: "
            f"{named_edges(index, source[kept], target[kept])}."
        )
    if not judged.any():
        return Transitions(weights.copy(), transitions.continuous)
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
    # What the fixed edges leave of each state's probability is summed, since 1 minus them may cancel.
    left = with_values(start, carried(weights.data) * ~held).sum(axis=1)
    left[with_values(start, held).sum(axis=1) == 0] = 1

    def totals(values: Array) -> tuple[Any, Array]:
        if transitions.continuous:
            return _equal_exits(with_values(start, values), partner, moving)
        return _whole_probability(with_values(start, values * ~held), left)

    # A state whose probability is all fixed has none for a new edge.
    full = (left == 0) & (with_values(start, is_new).sum(axis=1) > 0)
    values, strained = None, held & full[sources(start)]
    if transitions.continuous or not full.any():
        values, strained = _constrained(start.data, pairs, objective, totals, held)
    if values is not None:
        return Transitions(with_values(start, values), transitions.continuous)
    if not strained.any():
        raise ChainError("No reversible chain with these edges was found. Check the time reverse.")
    raise ChainError(
        f"The fixed edges {named_edges(index, sources(start)[strained], start.indices[strained])} leave no "
        "reversible chain. Let one of them change."
    )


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
    start: Array, pairs: EdgePairs, objective: Objective, totals: Constraints, held: Array
) -> tuple[Array | None, Array]:
    """Step to the optimum. Then only project onto the constraints, until they hold to the last digits.

    Where they cannot be met, this gives None, and marks the `held` edges that are in the way.
    """
    rows, ones = np.tile(np.arange(len(pairs)), 2), np.ones(len(pairs))
    ends = np.concatenate([pairs.edge, pairs.reverse])
    log_ratio = sparse.csr_array((np.concatenate([ones, -ones]), (rows, ends)), (len(pairs), len(start)))
    incidence, rigid = pairs.incidence[:, ~pairs.roots(ones)], held[pairs.edge] & held[pairs.reverse]
    nodes = incidence.shape[1]
    values, potential, curvature = start.copy(), np.zeros(nodes), np.zeros(len(start))
    optimising, previous = True, np.inf
    for number in range(2 * _MOST_STEPS):
        wanted, variance = objective(values)
        softening = ~held / np.maximum(1 + variance * curvature, 0.5)
        # A pair that is held both ways yields a little, which later steps take back.
        stiffness = 1 / np.where(
            rigid, EXACT * variance.min(initial=1), abs(log_ratio) @ (variance * softening)
        )
        wanted, variance = wanted * softening * optimising, variance * softening
        slopes, off_total = totals(values)
        # Lagrange's equations for the potentials and the totals' multipliers, with those of the pairs eliminated.
        spread = sparse.diags_array(variance) @ slopes.T
        coupling = sparse.hstack([incidence, -log_ratio @ spread], format="csr")
        own = sparse.diags_array(np.append(np.zeros(nodes), (slopes @ spread).diagonal()))
        misfit = log_ratio @ (np.log(values) + wanted) - incidence @ potential
        given = coupling.T @ (stiffness * misfit) + np.append(np.zeros(nodes), off_total + slopes @ wanted)
        solution = factorize(coupling.T @ sparse.diags_array(stiffness) @ coupling - own)(given)
        shift = coupling @ solution - misfit
        step = wanted + variance * (log_ratio.T @ (stiffness * shift)) + spread @ solution[nodes:]
        moved = float(np.abs(step).max(initial=0))
        damping = 1 / max(moved, 1) if len(off_total) else 1
        values, potential = values * np.exp(damping * step), potential + damping * solution[:nodes]
        length = max(moved, np.abs(shift[rigid]).max(initial=0), np.abs(off_total).max(initial=0))
        if not optimising and (length < _BALANCED or previous / 2 < length < 100 * _BALANCED):
            return values, held
        if optimising:
            curvature = -(slopes.T @ solution[nodes:])
            optimising = moved > _OPTIMAL and number < _MOST_STEPS
            if number == _MOST_STEPS and moved > _NEARLY_OPTIMAL:
                warn(
                    f"The search for the nearest reversible chain still moved by {moved:.1e} after {number} steps. "
                    "The result is reversible, but may not be the nearest.",
                    ToleranceWarning,
                )
        elif moved < _BALANCED and length > previous / 2:
            break
        previous = length
        if not (values.all() and np.isfinite(values).all()):
            break
    strain = abs(log_ratio).T @ np.abs(shift * rigid)
    return None, held & ~(strain < 0.1 * strain.max(initial=0))


def _whole_probability(weights: Any, wanted: Array) -> tuple[Any, Array]:
    """Each state's `weights` must sum to what is `wanted`."""
    slopes, logs = _log_totals(weights)
    free = np.flatnonzero(weights.sum(axis=1))
    return slopes[free], logs[free] - np.log(np.maximum(wanted[free], TINY))


def _equal_exits(weights: Any, partner: Array | None, judged_states: Array) -> tuple[Any, Array]:
    """The rates out of a state must sum to the same as those out of its time reverse."""
    slopes, logs = _log_totals(weights)
    own = np.arange(len(logs))
    partner = own if partner is None else partner
    first = own[(own < partner) & judged_states]
    return slopes[first] - slopes[partner[first]], logs[first] - logs[partner[first]]


def _log_totals(weights: Any) -> tuple[Any, Array]:
    """The slope of ln Σ_j w_ij against each ln w, and its value."""
    source, totals = sources(weights), np.maximum(weights.sum(axis=1), TINY)
    entries = weights.data / totals[source], (source, np.arange(weights.nnz))
    return sparse.csr_array(entries, (len(totals), weights.nnz)), np.log(totals)
