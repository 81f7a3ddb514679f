"""The verdict on detailed balance, weighed against what is known of the weights."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.chain._balance import Balance, Cycle, entropy_production, find_cycles
from markovoptics.chain._long_run import LongRun
from markovoptics.chain._margins import is_within_rounding, judge_uncertainties, standard_uncertainty
from markovoptics.chain._noise import entropy_interval, propagate
from markovoptics.chain._pairs import EdgePairs
from markovoptics.chain._significance import BalanceTest, judge_counts
from markovoptics.chain._structure import Classes, sources
from markovoptics.chain._weights import Transitions

Verdict: TypeAlias = Literal["holds", "within_rounding", "within_noise", "broken"]

_ROUNDING_SCORE = 3.0  # standard deviations of rounding by which a flow must stand out


class Scatter(NamedTuple):
    """What the noise of the weights does to the findings."""

    residual_error: Array
    stands_out: Array
    cycle_flow_error: Array
    cycle_affinity_error: Array
    cycle_stands_out: Array
    entropy_bounds: tuple[float, float]
    hidden_affinity: tuple[float, float]  # round the best and the worst known cycle


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    entropy_production: float = 0.0
    cycles: list[Cycle] = field(default_factory=list)
    test: BalanceTest | None = None
    scatter: Scatter | None = None


def evidence(transitions: Transitions) -> str:
    """What a verdict on these weights goes by."""
    if transitions.observed is not None:
        return "counts"
    return "uncertainties" if transitions.uncertainty else "digits" if transitions.rounding else "numbers"


def judge(
    transitions: Transitions,
    partner: Array | None,
    classes: Classes,
    long_run: LongRun,
    balance: Balance,
    *,
    tolerance: float,
    by_tolerance_alone: bool,
    significance: float,
    most_cycles: int,
) -> Judgement:
    """With `by_tolerance_alone`, the evidence still gives a p-value and errors, but does not decide."""
    weights, observed = transitions.weights, transitions.observed
    holds = bool(np.abs(balance.imbalance).max(initial=0) <= tolerance)
    noisy = observed is not None or transitions.uncertainty is not None
    rounded = transitions.rounding is not None and not by_tolerance_alone
    if holds and not noisy:
        return Judgement("holds")

    def as_numbers() -> Judgement:
        cycles = find_cycles(weights, balance, tolerance=tolerance, limit=most_cycles)
        return Judgement("holds") if holds else Judgement("broken", entropy_production(balance), cycles)

    if not noisy and not rounded:
        return as_numbers()
    pairs = EdgePairs.of(weights, partner, long_run.judged[sources(weights)] & (long_run.weights.data > 0))
    log_stationary = np.where(long_run.judged, long_run.stationary.log(), 0)
    within_rounding = rounded and is_within_rounding(transitions, partner, pairs, log_stationary, tolerance)
    if within_rounding and not noisy:
        return Judgement("within_rounding")
    found, test = as_numbers(), None
    if observed is not None:
        test = judge_counts(weights, partner, pairs, observed, significance)
    elif noisy:
        test = judge_uncertainties(transitions, partner, pairs)
    weighed = _weigh(transitions, partner, classes, long_run, balance, pairs, found, test, significance)
    assert weighed.scatter is not None
    scatter = weighed.scatter._replace(
        stands_out=weighed.scatter.stands_out & (np.abs(balance.imbalance) > tolerance)
    )
    if by_tolerance_alone:
        return replace(found, test=test, scatter=scatter)
    if holds or (test is not None and (within_rounding or test.p_value >= significance)):
        quiet = scatter._replace(
            stands_out=np.zeros_like(scatter.stands_out),
            cycle_stands_out=np.zeros_like(scatter.cycle_stands_out),
            entropy_bounds=(0.0, scatter.entropy_bounds[1]),
        )
        return Judgement("holds" if holds else "within_noise", 0.0, weighed.cycles, test, quiet)
    return replace(weighed, scatter=scatter)


def _weigh(
    transitions: Transitions,
    partner: Array | None,
    classes: Classes,
    long_run: LongRun,
    balance: Balance,
    pairs: EdgePairs,
    found: Judgement,
    test: BalanceTest | None,
    significance: float,
) -> Judgement:
    """What was `found` from the numbers as given, with standard errors, and with the bias of noise removed."""
    weights, observed = transitions.weights, transitions.observed
    stationary, one_way = long_run.stationary.floats(), pairs.reverse < 0
    residual, affinity = balance.residual[pairs.edge], balance.affinity[pairs.edge]
    if observed is not None:
        counts = observed.counts / observed.overlap
        relative_error = np.where(counts > 0, np.maximum(counts, TINY) ** -0.5, 0)
        # For a Poisson count C, ψ(C + 1) estimates the logarithm of its mean almost without bias, and is finite at 0.
        smoothed = _smoothed_affinity(weights, partner, long_run, pairs, observed.counts)
        affinity = np.where(one_way, smoothed, affinity)
        variance = special.polygamma(1, np.array(pairs.both_ways(counts)) + 1).sum(axis=0)
    else:
        relative_error = standard_uncertainty(transitions).own / weights.data
        smoothed, variance = affinity, np.add(*pairs.both_ways(relative_error**2))
    noise = propagate(
        long_run.weights,
        pairs,
        normalised=not transitions.continuous,
        stationary=stationary,
        classes=classes.of_state,
        relative_error=relative_error,
        affinity=np.where(np.isinf(smoothed), 0, smoothed),
    )
    residual_error, affinity_error = np.sqrt(noise.residual), np.sqrt(noise.affinity)
    if observed is not None:  # a reverse that was never seen is still uncertain by one count
        residual_error = np.hypot(residual_error, one_way * residual * relative_error[pairs.edge] ** 2)
        affinity_error = np.where(one_way, np.sqrt(noise.affinity + variance), affinity_error)

    # Bonferroni's correction: any of the independent cycles could stand out by chance.
    tests = max(pairs.cycles, 1)
    score = _ROUNDING_SCORE if test is None else -special.ndtri(significance / (2 * tests))
    stands_out = (np.abs(residual) > score * residual_error) | (np.abs(affinity) > score * affinity_error)

    def over_edges(values: Array, sign: int = 1) -> Array:
        spread = np.zeros(weights.nnz, dtype=values.dtype)
        spread[pairs.reverse[~one_way]] = values[~one_way] if sign > 0 else -values[~one_way]
        spread[pairs.edge] = values
        return spread

    errors, variances, affinities = over_edges(residual_error), over_edges(variance), over_edges(affinity, -1)
    cycles = [cycle._replace(affinity=float(affinities[cycle.edges].sum())) for cycle in found.cycles]
    narrowest = [cycle.edges[balance.residual[cycle.edges].argmin()] for cycle in cycles]
    cycle_errors = np.sqrt([variances[cycle.edges].sum() for cycle in cycles])

    entropy, bounds, hidden = found.entropy_production, (np.nan, np.nan), (np.nan, np.nan)
    if test is not None:
        confidence = -special.ndtri(significance / 2)
        raw, bias = float(residual @ smoothed) if observed else entropy, noise.bias * test.independence
        entropy, bounds = max(raw - bias, 0.0), (0.0, np.inf)
        if np.isfinite(raw):
            bounds = entropy_interval(raw, bias, noise.entropy, tests if observed else 1, confidence)
        if (stands_out & one_way).any():  # the reverse may be rarer than any record can show
            bounds = (bounds[0], np.inf)
        if pairs.cycles:
            forest = pairs.forest(variance + TINY)
            seen = pairs.round_cycles(forest, np.where(np.isinf(smoothed), 0, smoothed), signed=True)
            limits = np.abs(seen) + confidence * np.sqrt(pairs.round_cycles(forest, variance))
            hidden = (float(limits.min()), float(limits.max()))
    scatter = Scatter(
        residual_error=errors,
        stands_out=over_edges(stands_out),
        cycle_flow_error=errors[narrowest],
        cycle_affinity_error=cycle_errors,
        cycle_stands_out=np.array([cycle.affinity for cycle in cycles]) > score * cycle_errors,
        entropy_bounds=bounds,
        hidden_affinity=hidden,
    )
    return Judgement(found.verdict, entropy, cycles, test, scatter)


def _smoothed_affinity(
    weights: Any, partner: Array | None, long_run: LongRun, pairs: EdgePairs, counts: Array
) -> Array:
    """ln(F / F') of each pair, with F = C · π_i / c_i, and ψ(C + 1) in the place of ln C."""
    source = sources(weights)
    visits = np.bincount(source, counts * (long_run.weights.data > 0), pairs.nodes)
    per_count = np.where(visits * long_run.judged > 0, long_run.stationary.log(), 0)
    per_count -= np.log(np.maximum(visits, 1))
    start, end = source[pairs.edge], weights.indices[pairs.edge]
    forward, backward = special.digamma(np.array(pairs.both_ways(counts)) + 1)
    return np.asarray(
        forward - backward + per_count[start] - per_count[end if partner is None else partner[end]]
    )
