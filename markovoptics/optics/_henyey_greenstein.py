"""The Henyey-Greenstein function, averaged over azimuth between each two polar directions. Compiled.

With a and b the least and the greatest of 1 + g² − 2g cos Θ over the azimuth, the average is
(2/π) (1 − g²) E(1 − a/b) / (a √b), where E is the complete elliptic integral of the second kind.
"""

import math

from markovoptics._compiling import cached, compiled
from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array

_SETTLED = 1e-5  # the next half-difference is below 1e-10 of the mean, and enters squared


@cached
def azimuthal_averages(g: Array, cosine: Array, averages: Array) -> None:
    """Fill `averages` (row, way, after, before), for `g` (row,) and `cosine` (row or 1, direction)."""
    for row in range(len(averages)):
        own, strength = cosine[row % len(cosine)], g[row]
        least = max((1 - abs(strength)) ** 2, TINY_FACTOR)
        for after in range(own.size):
            for before in range(after + 1):
                one, other = own[after], own[before]
                swing = 2 * abs(strength) * math.sqrt((1 - one) * (1 + one) * ((1 - other) * (1 + other)))
                for way in range(2):
                    middle = 1 + strength**2 - 2 * strength * (1 - 2 * way) * (one * other)
                    nearest = max(middle - swing, least)
                    average = (
                        (1 - strength**2)
                        * _mean_root(nearest, nearest + 2 * swing)
                        / (nearest * (nearest + 2 * swing))
                    )
                    averages[row, way, after, before] = averages[row, way, before, after] = average


@compiled
def _mean_root(a: float, b: float) -> float:
    """(2/π) √b E(1 − a/b), by Gauss's arithmetic-geometric mean of √a and √b."""
    high, low, total, weight = math.sqrt(b), math.sqrt(a), (a + b) / 2, 1.0
    while True:
        half_difference = (high - low) / 2
        total -= weight * half_difference**2
        high, low, weight = (high + low) / 2, math.sqrt(high * low), 2 * weight
        if not half_difference > _SETTLED * high:
            return 2 * total / (high + low)
