"""Snell's law, and Fresnel's equations for a step between two real refractive indices."""

import numpy as np

from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array


def critical_cosine(*, inside: float, outside: float) -> float:
    """The cosine below which light inside is totally reflected; 0 if it never is."""
    return float(np.sqrt(max((inside - outside) * (inside + outside), 0.0)) / inside)


def refract(cosine: Array, *, inside: float | Array, outside: float | Array) -> Array:
    """The cosine outside, or 0 under total reflection."""
    same = inside == outside
    if same is True:
        return cosine
    # In this form a ray along the normal stays exactly on it, where a dipole absorbs exactly nothing.
    beyond = np.sqrt(np.maximum(1 - (inside / outside) ** 2 * (1 - cosine) * (1 + cosine), 0.0))
    return np.asarray(beyond) if same is False else np.where(same, cosine, beyond)


def fresnel_transmittance(
    cosine: Array, beyond: Array, *, inside: float | Array, outside: float | Array
) -> Array:
    """T for s and for p, along a new first axis, from the cosines on both sides. It is 0 where either is.

    T_s = 4 n μ n' μ' / (n μ + n' μ')² and T_p = 4 n μ n' μ' / (n μ' + n' μ)².
    """
    product = 4 * inside * outside * cosine * beyond
    sums = np.array([inside * cosine + outside * beyond, inside * beyond + outside * cosine])
    passed = np.minimum(product / np.maximum(sums, TINY_FACTOR) ** 2, 1.0)
    return np.asarray(np.where(inside == outside, product > 0, passed))
