"""The decay after a pulse, from steady states alone.

The Laplace transform of the decay at s is the steady luminescence of the same sample with every excited state
surviving only with chance 1/(1 + s·lifetime). It is a rational function of s, whose poles are the decay rates.
"""

import warnings
from collections.abc import Callable

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport._contract import Decay


def decay_by_transform(
    luminescence: Callable[[Array], Array], *, lifetime: Array, events: float
) -> Decay | None:
    """`luminescence` maps survival chances (case, species) to the light that gets out (case,).

    `events` is the mean number of events of an absorbed photon, which sets the slowest time to look at.
    """
    from scipy.interpolate import AAA

    longest = lifetime.max()
    slowest, fastest = (
        1e-3 / (longest * max(events, 1.0) ** 2),
        1e3 / lifetime[lifetime > 1e-6 * longest].min(),
    )
    s = np.append(0.0, np.geomspace(slowest, fastest, round(3 * np.log10(fastest / slowest))))
    light = luminescence(1 / (1 + s[:, None] * lifetime))
    if light[0] <= 1e-200:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", RuntimeWarning
        )  # about fitting rounding noise, which is dropped below
        fit = AAA(s * longest, light / light[0], rtol=1e-12, max_terms=s.size // 2, clean_up=False)
    rates = -fit.poles() / longest
    rates = rates[(rates.real > slowest) & (np.abs(rates) < fastest)]
    # With the rates known, the amplitudes are a linear fit to the transform.
    scale = (1 + s * longest)[:, None]
    shares = np.linalg.lstsq(scale * rates / (s[:, None] + rates), scale[:, 0] * light)[0]
    return Decay(rates, shares * rates, float((shares / rates).sum().real / shares.sum().real))
