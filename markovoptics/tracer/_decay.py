"""The decay after a pulse as a sum of exponentials, fitted to the histogram of the photons' delays.

A delay is a sum of exponential waits. So its density is fitted, by non-negative least squares, with a mixture of
such sums of one, two or three waits, at rates from a geometric series. The curve is then smooth and positive, and it
rises at first where energy is transferred. Its area and its mean are held to those of the photons.
"""

from itertools import combinations

import numpy as np
from scipy.optimize import nnls

from markovoptics._typing import Array
from markovoptics.transport._contract import Decay

_BINS_PER_DECADE = 16
_RATE_STEP = 1.3  # a dyed sheet, a recycling film and GaAs then follow the chain to 2% for three decades
_SHORTEST = 1e-6  # of the longest lifetime: a shorter wait is part of the first bin
_HELD = 30.0  # the weight of the area and the mean, against their own noise


def time_edges(lifetimes: Array) -> Array:
    """Bins from 0 to far beyond the longest life that a photon is followed for."""
    lifetimes = _resolved(lifetimes)
    if not lifetimes.size:
        return np.array([0.0, np.inf])
    first, last = lifetimes.min() / 30, lifetimes.max() * 1e8
    return np.append(0.0, np.geomspace(first, last, round(_BINS_PER_DECADE * np.log10(last / first))))


def _resolved(lifetimes: Array) -> Array:
    lifetimes = lifetimes[lifetimes > 0]
    return np.asarray(lifetimes[lifetimes > _SHORTEST * lifetimes.max(initial=0.0)])


def fit_decay(edges: Array, counts: Array, *, lifetimes: Array, mean: float, photons: int) -> Decay:
    total, used = counts.sum(), np.flatnonzero(counts)[-1] + 1
    edges, counts = np.append(edges[: used + 1], np.inf), np.append(counts[:used], 0)
    fastest = 1 / _resolved(lifetimes).min()
    steps = np.log(max(fastest * max(edges[-2] / 3, 2 * mean), 2.0)) / np.log(_RATE_STEP)
    rates = fastest * _RATE_STEP ** np.arange(-np.ceil(steps), 3)
    waits = _sums_of_waits(rates)
    shares = -np.diff(np.exp(-np.multiply.outer(edges, rates)), axis=0) @ waits
    held = _HELD * np.sqrt(total) * np.array([np.ones(waits.shape[1]), (1 / rates) @ waits / mean])
    expected = counts
    for _ in range(3):  # a bin's variance is its expected count, which only a fit can give
        weight = 1 / np.sqrt(expected + 1.0)
        rows = np.vstack([shares * (total * weight)[:, None], held])
        wanted = np.append(counts * weight, [_HELD * np.sqrt(total)] * 2)
        mixture = nnls(rows, wanted, maxiter=100 * rows.shape[1])[0]
        expected = np.maximum(total * shares @ mixture, 0.0)
    areas = waits @ mixture / mixture.sum()
    kept = areas != 0
    return Decay(rates[kept], (total / photons) * (areas * rates)[kept], mean)


def _sums_of_waits(rates: Array) -> Array:
    """(rate, sum): the area of each exponential in the hypoexponential density, Π rⱼ/(rⱼ − rᵢ) over j ≠ i."""
    numbers = range(rates.size)
    sums = [*combinations(numbers, 1), *combinations(numbers, 2), *((k, k + 1, k + 2) for k in numbers[:-2])]
    areas = np.zeros((rates.size, len(sums)))
    for column, members in enumerate(sums):
        for own in members:
            areas[own, column] = np.prod([rates[k] / (rates[k] - rates[own]) for k in members if k != own])
    return areas
