"""Coherent films between two thick media, by Airy's recursion.

With the invariant β = n sin θ, a layer of complex index N has q = √(N² − β²) with Im q ≥ 0, and the admittance
Y = q for s light and q/N² for p light. An interface reflects the amplitude ρ = (Yᵢ − Yⱼ)/(Yᵢ + Yⱼ). From the far
side inward, with e = exp(2πi q d/λ) for the film just crossed,

    r ← (ρ + r e²)/(1 + ρ r e²)        t ← (1 + ρ) t e/(1 + ρ r e²).

The fields at the near side are then 1 + r and Y (1 − r). In units of the incident flux |Y|²/Re Y, the far medium
takes T = |t|² Re Y_far, and the films take the rest of Re[(1 + r) Y* (1 − r*)]. That flux is the usual one if the
near medium is clear; if it absorbs, it is the one that gives the same T from both sides. Between two absorbing
media T is multiplied by Re(Y Y'*)/(Re Y Re Y'), so that a bare step reflects |r|², but kept within what the films leave
on either side.
"""

import math
from typing import Any

from markovoptics._compiling import compiled
from markovoptics._floors import TINY
from markovoptics.tracer._records import Features, P
from markovoptics.tracer._tabulation import interpolate

# In a film with q = 0 the recursion is 0/0. This q changes T by its square, and rounding by 1e-16 over itself.
_LEAST_NORMAL = 1e-6


@compiled
def index_at(features: Features, photon: Any, holder: Any) -> complex:
    """The complex index of a medium, of a film, or beyond a wall."""
    curves = features.curves
    return complex(interpolate(curves, photon, holder.n), interpolate(curves, photon, holder.k))


@compiled
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@compiled
def _inverse(value: complex) -> complex:
    scale = 1 / (_square(value) + TINY)
    return complex(value.real * scale, -value.imag * scale)


@compiled
def _normal(index: complex, near: float, cosine: float) -> complex:
    """q, for light at `cosine` in the real index `near`. It is written so as to keep its digits at grazing angles."""
    real = (index.real - near) * (index.real + near) - index.imag**2 + (near * cosine) ** 2
    imaginary = 2 * index.real * index.imag
    larger = math.sqrt((math.sqrt(real * real + imaginary * imaginary) + abs(real)) / 2)
    smaller = imaginary / (2 * larger + TINY)
    return complex(larger, smaller) if real >= 0 else complex(smaller, larger)


@compiled
def films_absorb(features: Features, photon: Any, wall: Any) -> bool:
    for number in range(wall.first_film, wall.end_film):
        if interpolate(features.curves, photon, features.films[number].k) > 0:
            return True
    return False


@compiled
def _recursion(
    features: Features,
    photon: Any,
    films: tuple[int, int, int],
    near: complex,
    behind: complex,
    light: tuple[float, float, int],
) -> tuple[float, float, complex]:
    """T, T + A and the near admittance, from the far one. `films` is their (first, count, step) from the far side.

    The `light` is a real index, its cosine in that, and its polarisation.
    """
    first, count, step = films
    power, r, own = behind.real, 0j, 0j  # the power is |t|² Re Y_far
    for number in range(count + 1):
        index, phase = near, 0.0
        if number < count:
            film = features.films[first + step * number]
            index, phase = index_at(features, photon, film), 4 * math.pi * film.thickness / photon.wavelength
        q = _normal(index, light[0], light[1])
        if number < count and _square(q) < _LEAST_NORMAL**2:
            q = complex(_LEAST_NORMAL, 0.0)
        own = q * _inverse(index * index) if light[2] == P else q
        # With ρ written out, the recursion's denominator is this sum over Yᵢ + Yⱼ.
        inverse = _inverse(own * (1 + r) + behind * (1 - r))
        r = (own * (1 + r) - behind * (1 - r)) * inverse
        power *= 4 * _square(own * inverse)
        if phase > 0:
            decay = math.exp(-phase * q.imag) if q.imag > 0 else 1.0
            r *= complex(decay * math.cos(phase * q.real), decay * math.sin(phase * q.real))
            power *= decay
        behind = own
    unit = own.real / (_square(own) + TINY)
    return min(power * unit, 1.0), min(((1 + r) * (own * (1 - r)).conjugate()).real * unit, 1.0), own


@compiled
def airy(
    features: Features,
    photon: Any,
    wall: Any,
    sides: tuple[complex, complex],
    cosine: float,
    polarization: int,
    crosses: bool,
) -> tuple[float, float]:
    """The shares of s or p light that enter the far one of the `sides`, and that the films absorb."""
    near, far = sides
    light, count = (near.real, cosine, polarization), wall.end_film - wall.first_film
    q = _normal(far, near.real, cosine)
    beyond = q * _inverse(far * far) if polarization == P else q
    passed, entered, own = _recursion(features, photon, (wall.first_film, count, 1), near, beyond, light)
    lossy = films_absorb(features, photon, wall)
    absorbed = most = max(entered - passed, 0.0) if lossy else 0.0
    if crosses and near.imag > 0 and far.imag > 0:
        if lossy:
            back, entered, _ = _recursion(features, photon, (wall.end_film - 1, count, -1), far, own, light)
            most = max(absorbed, entered - back)
        passed *= 1 + own.imag * beyond.imag / (own.real * beyond.real + TINY)
        passed = min(max(passed, 0.0), 1 - most)
    return passed, absorbed
