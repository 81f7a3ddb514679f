"""The decay after a pulse, from steady states alone.

The Laplace transform of the decay at s is the steady luminescence of the same sample with every excited state
surviving only with chance 1/(1 + s·lifetime). It is a rational function of s, whose poles are the decay rates.
The AAA algorithm for rational approximation finds them.
"""

import math
import warnings
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from markovoptics._errors import MarkovOpticsWarning
from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.transport._contract import Decay

_WINDOW = 11  # decades
_MANY_EVENTS, _MOST_EVENTS = 1e4, 1e7


def decay_by_transform(
    luminescence: Callable[[Array], Array], *, lifetime: Array, events: float, spread: float = 1.0
) -> Decay | None:
    """`luminescence` maps s × lifetime (case, species) to the light that gets out (case,).

    `events` is the mean number of excitations of an absorbed photon, which sets the slowest time to look at.
    Some of a species' members may decay `spread` times faster than its `lifetime` says.
    """
    longest, events = lifetime.max(), max(events, 1.0)
    if events > _MOST_EVENTS:
        warnings.warn(
            f"An absorbed photon is re-emitted {events:.1e} times, too often for the decay to be found in double "
            f"precision (the limit is {_MOST_EVENTS:.0e}). The result has no decay or apparent_lifetime.",
            MarkovOpticsWarning,
            stacklevel=2,
        )
        return None
    slowest, fastest = (
        max(1e-3 / events**2, 4e-16),
        max(1e3, 10 * spread) * longest / lifetime[lifetime > 1e-6 * longest].min(),
    )
    # Diffusion through an opaque sample has a continuum of rates, which takes more samples to follow.
    count = round((3 if events < 100 else 8) * np.log10(fastest / slowest))
    # In units of the longest lifetime, and such that 1/(1 + s) is a double, whose rounding would swamp a small s.
    survival = np.unique(1 / (1 + np.append(0.0, np.geomspace(slowest, fastest, count))))[::-1]
    s = (1 - survival) / survival
    light = luminescence(s[:, None] * (lifetime / longest))
    if light[0] <= TINY_FACTOR:
        return None
    transform = light / light[0]
    # One fit cannot hold poles over many decades, so each window of s contributes those within it.
    edges = np.geomspace(slowest, fastest, 1 + math.ceil(np.log10(fastest / slowest) / _WINDOW))
    rates = np.concatenate([_poles(s, transform, low, high) for low, high in pairwise(edges)])
    scale = 1 + s
    shares = np.linalg.lstsq(scale[:, None] * rates / (s[:, None] + rates), scale * transform)[0]
    mean = longest * (shares / rates).sum().real / shares.sum().real
    if events > _MANY_EVENTS and 1 - transform[1] > 1e-10:
        # Rounding then leaves slow poles that carry no light but spoil the mean, which is also the slope at s = 0.
        x = s * events**2
        small = (x > 0) & (x <= 1)
        mean = longest * np.polyfit(x[small], (1 / transform[small] - 1) / s[small], 3, w=x[small])[-1]
    return Decay(rates / longest, light[0] * shares * rates / longest, float(mean))


def _poles(s: Array, transform: Array, low: float, high: float) -> Array:
    """The decay rates from `low` to `high`, by a rational fit to the samples in and around that window."""
    from scipy.interpolate import AAA

    near = (s == 0) | ((s > low / 300) & (s < high * 300))
    # The fit runs out of terms on rounding noise, whose poles are dropped below. Unlike catch_warnings, a filter
    # for this one message is safe among threads.
    warnings.filterwarnings("ignore", "AAA failed to converge", RuntimeWarning)
    with np.errstate(all="ignore"):
        fit = AAA(s[near] / high, transform[near], rtol=1e-13, max_terms=near.sum() // 2, clean_up=False)
    rates = -fit.poles() * high
    return np.asarray(
        rates[(rates.real > low / 2) & (rates.real < 2 * high) & (np.abs(rates.imag) < 3 * rates.real)]
    )
