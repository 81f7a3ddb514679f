"""Coherent thin films between two thick media, by the characteristic matrix method (Abelès).

With the invariant β = n sin θ, a layer of complex index N has q = √(N² − β²) with Im q ≥ 0, and the admittance
Y = q for s light and q/N² for p light. A film of thickness d, with δ = 2π q d/λ, maps the tangential fields
(B, C) on its far side to those on its near side:

    B ← B cos δ − i C sin δ / Y        C ← C cos δ − i B Y sin δ

The matrix is multiplied by e^iδ here, so that only decaying exponentials occur and an opaque film cannot overflow.
Starting from (B, C) = (1, Y_far), the shares of light that are transmitted and that the films absorb are

    T = 4 Re Y_near · Re Y_far / |Y_near B + C|²        A = 4 Re Y_near · (Re(B C*) − Re Y_far) / |Y_near B + C|².

These are exact if the near medium is clear. If it absorbs, its incident and reflected waves interfere and no
shares are exact. The same formulas then still conserve photons and give one T from both sides, so detailed
balance holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markovoptics._floors import TINY, TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.optics._curves import OpticalConstants

_RESCALE_EVERY = 8  # films; the fields grow by far less than 1e100 in so many


@dataclass(frozen=True, kw_only=True)
class Film:
    thickness: float  # nm
    index: OpticalConstants


def normal_component(index: Array | complex, invariant_squared: Array) -> Array:
    """q. Adding 0j turns an imaginary part of −0 into +0, which picks the decaying root."""
    return np.asarray(np.sqrt(np.square(index) - invariant_squared + 0j))


def admittances(index: Array | complex, q: Array) -> Array:
    """Y for s and for p, along a new first axis."""
    return np.stack(np.broadcast_arrays(q, q / np.square(index)))


class Multilayer:
    """Films for light of some wavelengths and directions. Results have a first axis of s and p."""

    def __init__(self, films: Sequence[Film], wavelength: Array, invariant_squared: Array) -> None:
        self._films = films
        self._matrices: dict[Film, tuple[Array, Array, Array, Array]] = {}
        self.absorbs = np.zeros(np.shape(wavelength), dtype=bool)
        for film in dict.fromkeys(films):  # a Bragg filter repeats a few
            index = film.index(wavelength)
            self.absorbs |= index.imag > 0
            q = normal_component(index, invariant_squared) + TINY_FACTOR  # sin δ / q has a limit at q = 0
            change = np.expm1((4j * np.pi * film.thickness / wavelength) * q) / 2  # (e^2iδ − 1)/2
            admittance = admittances(index, q)
            decay = np.exp((-4 * np.pi * film.thickness / wavelength) * q.imag)
            self._matrices[film] = 1 + change, -change / admittance, -change * admittance, decay

    def cross(self, near: Array, far: Array, *, backward: bool = False) -> tuple[Array, Array]:
        """T and A, between media of these admittances. Light meets the first film first, or else the last."""
        b, c, power = np.ones(far.shape, dtype=complex), far, far.real
        for count, film in enumerate(self._films if backward else self._films[::-1], 1):
            diagonal, upper, lower, decay = self._matrices[film]
            b, c, power = diagonal * b + upper * c, lower * b + diagonal * c, power * decay
            if count % _RESCALE_EVERY == 0:
                scale = 1 / (np.abs(b) + np.abs(c) + TINY_FACTOR)
                b, c, power = b * scale, c * scale, power * scale**2
        entering = 4 * near.real / (np.abs(near * b + c) ** 2 + TINY)
        transmitted = np.minimum(entering * power, 1.0)
        # Clear films absorb exactly nothing, and not the rounding error of a difference.
        absorbed = entering * ((b * c.conj()).real - power) * self.absorbs
        return transmitted, np.clip(absorbed, 0.0, 1 - transmitted)
