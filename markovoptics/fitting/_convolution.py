"""A decay as an instrument records it: convolved with the instrument's response."""

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport._contract import Decay

_SUBDIVISIONS = (
    16  # of the response's step, so that straight pieces add to its variance 1/1536 of a step squared
)
_MOST_STEPS = 2**17


def recorded_decay(decay: Decay, time: Array, response: Array | None) -> Array:
    """Σ a exp(−r t), convolved with a `response` of unit area. Without one, the pulse is at t = 0.

    The response is a cubic spline through its rows of time and height, taken as linear within short steps h. Each
    exponential is integrated exactly against those pieces, so a decay may be far faster than a step: with x = r h,
    the weight of the piece k steps back is a h exp(−(k − 1) x) ((1 − exp(−x))/x)², and a h (exp(−x) − 1 + x)/x² for
    k = 0.
    """
    if response is None:
        return np.where(
            time < 0, 0.0, _sum_of_exponentials(decay.rates, decay.amplitudes, np.maximum(time, 0))
        )
    from scipy.interpolate import CubicSpline
    from scipy.signal import fftconvolve

    knots, heights = response.T
    duration = max(time[-1], knots[-1]) - knots[0]
    h = max(float(np.median(np.diff(knots))) / _SUBDIVISIONS, duration / _MOST_STEPS)
    delay = h * np.arange(int(duration / h) + 4)
    pulse = CubicSpline(knots, heights)(knots[0] + delay[delay <= knots[-1] - knots[0] + h / 2])
    x = decay.rates * h
    small = np.abs(x) < 1e-4
    first = np.where(small, 1 / 2 - x / 6, (np.expm1(-x) + x) / np.where(small, 1, x) ** 2)
    later = _sum_of_exponentials(decay.rates, decay.amplitudes * (np.expm1(-x) / x) ** 2, delay[:-1])
    kernel = np.append((decay.amplitudes @ first).real, later)
    curve = fftconvolve(pulse / pulse.sum(), kernel)[: delay.size]
    return np.where(time < knots[0], 0.0, np.maximum(CubicSpline(knots[0] + delay, curve)(time), 0.0))


def _sum_of_exponentials(rates: Array, amplitudes: Array, time: Array) -> Array:
    total = np.zeros(time.size)
    for rate, amplitude in zip(rates, amplitudes, strict=True):
        total += (amplitude * np.exp(-rate * time)).real
    return total
