"""The chance that a wall does anything to a photon other than reflect it specularly.

Directions follow Snell's law for the real part of the index. Its imaginary part enters only these chances.
"""

import math
from typing import Any

from markovoptics._compiling import compiled, subroutine
from markovoptics.tracer._airy import airy, films_absorb, index_at
from markovoptics.tracer._records import (
    CELL,
    DIFFUSE,
    FILTER,
    GAPPED_MIRROR,
    IDEAL,
    METAL,
    MIRROR,
    TEXTURE,
    UNPOLARIZED,
    Features,
    P,
    S,
)
from markovoptics.tracer._tabulation import interpolate


@compiled
def refracted(cosine: float, index: float, beyond: float) -> float:
    """The cosine beyond a step in index; 0 if light cannot cross."""
    if index == beyond:
        return cosine
    return math.sqrt(max(1 - (index / beyond) ** 2 * (1 - cosine) * (1 + cosine), 0.0))


@compiled
def index_of(features: Features | None, photon: Any, holder: Any) -> complex:
    """The refractive index of a medium, or beyond a wall, at the photon's wavelength."""
    if features is None:
        return complex(holder.index, 0.0)
    return index_at(features, photon, holder)


@compiled
def reflectance_of(features: Features | None, photon: Any, wall: Any) -> float:
    if features is None:
        reflectance: float = wall.reflectance
        return reflectance
    return interpolate(features.curves, photon, wall.spectrum)


@compiled
def _fresnel(cosine: float, far: float, index: float, beyond: float, polarization: int) -> float:
    """The transmittance of a bare step between clear media."""
    s, p = index * cosine + beyond * far, index * far + beyond * cosine
    if polarization != UNPOLARIZED:
        s = p = s if polarization == S else p
    return 2 * index * beyond * cosine * far * (1 / (s * s) + 1 / (p * p))


@compiled
def _absorbed_behind_gap(through: float, reflectance: float) -> float:
    """By a mirror, summed over the bounces in the gap."""
    absorbed = 1 - reflectance
    return through * absorbed / (absorbed + through * reflectance) if absorbed > 0 else 0.0


@compiled
def _filter_reflectance(features: Features, photon: Any, wall: Any, outside_cosine: float) -> float:
    angles, number = features.filter_angles, wall.first_angle
    if number + 1 == wall.end_angle:
        return interpolate(features.curves, photon, angles[number].spectrum)
    angle = math.acos(min(outside_cosine, 1.0))
    while number + 2 < wall.end_angle and angles[number + 1].angle < angle:
        number += 1
    low, high = angles[number], angles[number + 1]
    share: float = min(max((angle - low.angle) / (high.angle - low.angle), 0.0), 1.0)
    lower = interpolate(features.curves, photon, low.spectrum)
    return lower + share * (interpolate(features.curves, photon, high.spectrum) - lower)


@subroutine
def shares(
    features: Features, photon: Any, wall: Any, cosine: float, near: complex
) -> tuple[float, float, float]:
    """The chances of going on (through the wall, or to be diffused), of absorption in the wall, and in a skin.

    The skin is that of a medium beyond that has a k, where light is totally reflected.
    """
    if wall.kind == MIRROR:
        return 0.0, 1 - reflectance_of(features, photon, wall), 0.0
    if wall.kind == CELL or wall.kind == DIFFUSE or wall.kind == TEXTURE:
        return 1.0, 0.0, 0.0
    beyond = index_at(features, photon, wall)
    far = refracted(cosine, near.real, beyond.real)
    if wall.kind == IDEAL or wall.kind == FILTER:
        if far == 0 or wall.kind == IDEAL:
            return 1.0 if far > 0 else 0.0, 0.0, 0.0
        outside = far if wall.beyond < 0 else cosine
        return max(1 - _filter_reflectance(features, photon, wall, outside), 0.0), 0.0, 0.0
    lossy = films_absorb(features, photon, wall)
    skin = far == 0 and beyond.imag > 0 and interpolate(features.curves, photon, wall.skin) > 0
    if far == 0 and not (lossy or skin or wall.kind == METAL):
        return 0.0, 0.0, 0.0
    through = absorbed = 0.0
    if wall.first_film == wall.end_film and near.imag == 0 and beyond.imag == 0:
        through = _fresnel(cosine, far, near.real, beyond.real, photon.polarization)
    else:
        crosses = far > 0 and wall.kind != METAL
        weight = 0.5 if photon.polarization == UNPOLARIZED else 1.0
        for polarization in range(S, P + 1):
            if photon.polarization == polarization or photon.polarization == UNPOLARIZED:
                passed, taken = airy(features, photon, wall, (near, beyond), cosine, polarization, crosses)
                through, absorbed = through + weight * passed, absorbed + weight * taken
    if wall.kind == METAL:
        return 0.0, through + absorbed, 0.0
    if wall.kind == GAPPED_MIRROR:
        return 0.0, _absorbed_behind_gap(through, reflectance_of(features, photon, wall)), 0.0
    return through if far > 0 else 0.0, absorbed, through if skin else 0.0


@compiled
def turns_polarization(photon: Any, wall: Any) -> bool:
    mixes: bool = wall.mixes != 0 and photon.polarization != UNPOLARIZED
    return mixes


@compiled
def interrupting(features: Features | None, photon: Any, wall: Any, cosine: float, near: complex) -> float:
    """The chance that a wall ends a flight. An edge that mixes s and p ends every one."""
    if features is not None:
        if turns_polarization(photon, wall):
            return 1.0
        through, absorbed, skin = shares(features, photon, wall, cosine, near)
        return min(through + absorbed + skin, 1.0)
    if wall.kind == MIRROR:
        return 1 - reflectance_of(features, photon, wall)
    if wall.kind == CELL or wall.kind == DIFFUSE:
        return 1.0
    far = refracted(cosine, near.real, wall.index)
    if far == 0:
        return 0.0
    if wall.kind == IDEAL:
        return 1.0
    through = _fresnel(cosine, far, near.real, wall.index, UNPOLARIZED)
    return _absorbed_behind_gap(through, wall.reflectance) if wall.kind == GAPPED_MIRROR else through
