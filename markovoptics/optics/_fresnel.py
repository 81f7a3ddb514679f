"""Refraction and unpolarised reflection at a step of the refractive index."""

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Surface


def critical_cosine(*, inside: float, outside: float) -> float:
    """The cosine below which light inside is totally reflected; 0 if it never is."""
    return float(np.sqrt(max((inside - outside) * (inside + outside), 0.0)) / inside)


def refract(cosine: Array, *, inside: float, outside: float) -> Array:
    """The cosine outside, or 0 under total reflection."""
    if inside == outside:
        return cosine
    # In this form a ray along the normal stays exactly on it, where a dipole absorbs exactly nothing.
    return np.asarray(np.sqrt(np.maximum(1 - (inside / outside) ** 2 * (1 - cosine) * (1 + cosine), 0.0)))


def transmittance(cosine: Array, beyond: Array, *, inside: float | Array, outside: float | Array) -> Array:
    """Fresnel transmittance, from the cosines on both sides. It is 0 where either is."""
    product = 2 * inside * outside * cosine * beyond
    perpendicular = np.maximum(inside * cosine + outside * beyond, 1e-150)
    parallel = np.maximum(inside * beyond + outside * cosine, 1e-150)
    passed = np.minimum(product / perpendicular**2 + product / parallel**2, 1.0)
    return np.asarray(np.where(inside == outside, product > 0, passed))


def surface_loss(surface: Surface, cosine: Array, beyond: Array, *, inside: float, outside: float) -> Array:
    """The chance that light reaching a surface from inside does not come back specularly.

    `beyond` is the refracted cosine. What is lost leaves the sample, except at a mirror, which absorbs it,
    and at a diffuse surface, which returns its reflectance of it in new directions.
    """
    if surface.kind in ("cell", "diffuse"):
        return np.ones(np.shape(cosine))
    if surface.kind == "ideal":
        return np.asarray(cosine * beyond > 0, dtype=float)
    absorbed = 1 - surface.reflectance
    if surface.kind == "mirror" and not surface.air_gap:
        return np.full(np.shape(cosine), absorbed)
    passed = transmittance(cosine, beyond, inside=inside, outside=outside)
    if surface.kind == "fresnel":
        return passed
    return np.asarray(passed * absorbed / np.maximum(absorbed + surface.reflectance * passed, 1e-300))
