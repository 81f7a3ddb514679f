"""Donors among acceptors that lie at random, as a few classes that each decay with one rate.

Förster's law exp(−t/τ − 2γ√(t/τ)) is the mean of exp(−t/(yτ)) over donors, where y is the share of a donor's
excitations that its own neighbours leave it. That share is y = u²/(u² + γ²), with u distributed as exp(−u²) for u > 0.
"""

from functools import lru_cache

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._quadrature import gauss, gauss_for_measure

_CLASSES = 20  # these follow the law to 0.5% of its start, for γ from 0.01 to 10


@lru_cache(maxsize=64)
def donor_classes(gamma: float) -> tuple[Array, Array]:
    """Each class's y, and its share of the donors. A Gauss rule in √y keeps the yield and the mean time exact."""
    u, width = gauss(np.append(0.0, np.geomspace(1e-3 * min(gamma, 1.0), 6.5, 48)), 6)
    donors = np.exp(-(u**2)) * width
    root, share = gauss_for_measure(u / np.hypot(u, gamma), donors / donors.sum(), _CLASSES)
    return root**2, share
