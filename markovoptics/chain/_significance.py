"""The p-value of reversibility for observed counts.

With ample counts, the likelihood ratio G follows χ² with a degree of freedom for each independent cycle. With
thin ones it does not, and its distribution is simulated (see `_resampling`).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from markovoptics._floors import TINY
from markovoptics._terminal import progress
from markovoptics._typing import Array
from markovoptics.chain._evidence import ObservedCounts
from markovoptics.chain._likelihood import ReversibleFit, fit_reversible
from markovoptics.chain._pairs import EdgePairs

# Tuned so that χ² gives at most about 2% of false alarms at 0.01, on rings, grids and complete graphs.
_AMPLE = 0.5  # Σ 1/E round a cycle, which for one thin pair means 8 crossings
_SMALL_SHIFT, _MODEST_SHIFT = 0.1, 0.5  # of G's mean, in its standard deviations


class BalanceTest(NamedTuple):
    p_value: float
    statistic: float  # G for counts, χ² for uncertainties
    degrees_of_freedom: int
    simulated: bool = False
    independence: float = 1.0  # the noise of overlapping counts, over that of one phase of them


def judge_counts(
    weights: Any, partner: Array | None, pairs: EdgePairs, observed: ObservedCounts, significance: float
) -> BalanceTest:
    """Each phase is tested alone, and their normal scores are averaged.

    That is exact if the phases agree fully, as in a slow chain, and errs towards balance otherwise.
    """
    pooled = fit_reversible(weights, partner, pairs, observed.counts)
    cycles, ratio = pooled.pairs.cycles, pooled.likelihood_ratio / observed.overlap
    if not cycles:
        return BalanceTest(1.0, 0.0, 0)
    phases = observed.phases
    fits = [pooled] if observed.lag == 1 else [fit_reversible(weights, partner, pairs, row) for row in phases]
    with progress("Simulating the p-value", total=1) as advance:
        tests = [_p_value(fit, significance, 1 / len(fits), advance) for fit in fits]
    p_values, simulated = np.array([p_value for p_value, _ in tests]), any(flag for _, flag in tests)
    if observed.lag == 1:
        return BalanceTest(float(p_values[0]), ratio, cycles, simulated)
    steps = phases.sum(axis=1)
    score = np.average(special.ndtri(np.clip(p_values, TINY, 0.999)), weights=steps)
    # The phases scatter about their mean by the part of their noise that they do not share.
    scatter = np.average([fit.likelihood_ratio for fit in fits], weights=steps) - ratio
    independence = float(np.clip(1 - scatter / cycles, 1 / observed.overlap, 1))
    return BalanceTest(float(special.ndtr(score)), ratio, cycles, simulated, independence)


def _p_value(
    fit: ReversibleFit, significance: float, share: float, advance: Callable[[float], None]
) -> tuple[float, bool]:
    """The p-value, and whether it was simulated, with a `share` of the time allowed."""
    cycles, ratio = fit.pairs.cycles, fit.likelihood_ratio
    if not cycles:
        return 0.5, False
    if ratio < 1e-12:  # the counts are in balance as they stand
        return 1.0, False
    asymptotic = float(special.chdtrc(cycles, ratio))
    variance = (1 / np.maximum(fit.expected, TINY)).sum(axis=0).clip(max=100)  # of ln(C_ij / C_ji)
    forest = fit.pairs.forest(variance)
    # Williams's correction: a pair raises the mean of G by (1/E_ij + 1/E_ji − 1/N) / 6.
    excess = np.minimum((variance - 1 / fit.counts.sum(axis=0)) / 6, 0.5)
    shift = excess[forest.chords].sum() / np.sqrt(2 * cycles)
    if shift < _SMALL_SHIFT and fit.pairs.round_cycles(forest, variance).max() <= _AMPLE:
        return asymptotic, False
    if shift < _MODEST_SHIFT and asymptotic >= max(0.1, 5 * significance):  # far from deciding anything
        return asymptotic, False
    # A thin pair adds at most about 3 to G on average, so a G far beyond that needs no simulation.
    bound = float(special.chdtrc(cycles + 2 * (variance > 0.1).sum(), ratio / 1.5))
    if bound < min(1e-6, significance / 100):
        return bound, False
    from markovoptics.chain._resampling import simulated_p_value

    return simulated_p_value(fit, forest, share, advance), True
