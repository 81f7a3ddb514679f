"""What follows when a wall has ended a flight, or light from the source falls on a face."""

import math
from typing import Any

from numpy.random import Generator

from markovoptics._compiling import compiled
from markovoptics._floors import TINY
from markovoptics.tracer._draws import depolarize, draw_in_disc, head, sine_of
from markovoptics.tracer._outline import outward
from markovoptics.tracer._records import (
    BOTTOM,
    DIFFUSE,
    GAPPED_DIFFUSE,
    GAPPED_MIRROR,
    HOST,
    METAL,
    MIRROR,
    OUT,
    REFLECTOR,
    STEP,
    TEXTURE,
    TOP,
    UNPOLARIZED,
    Features,
    P,
    S,
    World,
)
from markovoptics.tracer._surfaces import (
    index_of,
    interrupting,
    reflectance_of,
    refracted,
    shares,
    turns_polarization,
)

ALIVE = -1


@compiled
def _refract(photon: Any, index: float, beyond: float) -> None:
    uz = math.copysign(refracted(abs(photon.uz), index, beyond), photon.uz)
    head(photon, photon.ux * index / beyond, photon.uy * index / beyond, uz)


@compiled
def _lambertian(rng: Generator, features: Features | None, photon: Any) -> tuple[float, float, float]:
    """Two components along a surface, and the cosine. Lambertian directions project evenly onto the unit disc."""
    a, b, square = draw_in_disc(rng)
    depolarize(rng, features, photon)
    photon.crossings, photon.travelled = 0, 0.0
    return a, b, math.sqrt(1 - square)


@compiled
def _absorbed(photon: Any, wall: Any, chance: float, absorbed: float, skin: float) -> int:
    """The ending if `chance` falls within those two shares, else ALIVE."""
    if chance < absorbed:
        return REFLECTOR
    if chance < absorbed + skin:
        photon.medium = wall.beyond
        return HOST
    return ALIVE


@compiled
def enter(rng: Generator, world: World, features: Features | None, photon: Any, source: Any) -> int:
    """The photon comes in a direction outside, as if the lit face were the top."""
    wall, outside = world.walls[source.entrance], world.outside_index
    index, chance = index_of(features, photon, wall).real, rng.random()
    reflected: int = OUT + source.face
    if features is None:
        if chance >= interrupting(features, photon, wall, photon.uz, complex(outside, 0.0)):
            return reflected
    else:
        through, absorbed, skin = shares(features, photon, wall, photon.uz, complex(outside, 0.0))
        if chance >= through:
            ending = _absorbed(photon, wall, chance - through, absorbed, skin)
            return reflected if ending == ALIVE else ending
        if wall.kind == TEXTURE:
            a, b, cosine = _lambertian(rng, features, photon)
            if chance >= (index / outside) ** 2:
                photon.invariant = outside * sine_of(cosine)
                return reflected
            head(photon, a, b, cosine)
            outside = index
    _refract(photon, outside, index)
    photon.z = 0.0
    if source.face == BOTTOM:
        photon.z, photon.uz = world.media[photon.medium].thickness, -photon.uz
    return ALIVE


@compiled
def _change_frame(rng: Generator, photon: Any, cosine: float) -> None:
    """From s and p of the faces to those of an edge that the photon meets at `cosine`, or back.

    The two planes of incidence make an angle ψ, and by Malus's law the name stays with the chance cos² ψ.
    """
    both = (photon.uz * cosine) ** 2
    if rng.random() * ((1 - photon.uz**2) * (1 - cosine**2) + TINY) >= both:
        photon.polarization = P if photon.polarization == S else S


@compiled
def _return_from_gap(
    rng: Generator, world: World, features: Features, photon: Any, wall: Any, near: complex
) -> tuple[float, float, float]:
    """Bounce between a white surface and the sample. Returns the direction inside; a cosine of 0 if absorbed."""
    reflectance, ratio = reflectance_of(features, photon, wall), world.outside_index / near.real
    while rng.random() < reflectance:
        a, b, cosine = _lambertian(rng, features, photon)
        inside = refracted(cosine, world.outside_index, near.real)
        # The transmittance is the same from both sides.
        if inside > 0 and rng.random() < shares(features, photon, wall, inside, near)[0]:
            return a * ratio, b * ratio, inside
    return 0.0, 0.0, 0.0


@compiled
def meet(
    rng: Generator, world: World, features: Features | None, photon: Any, number: int, may_cross: bool
) -> int:
    """The wall does not reflect specularly, unless it is an edge that mixes s and p, where that is still open."""
    wall, near = world.walls[number], index_of(features, photon, world.media[photon.medium])
    is_edge = number > BOTTOM and wall.kind != STEP
    nx, ny = outward(world, features, photon, wall) if is_edge else (0.0, 0.0)
    approach = photon.ux * nx + photon.uy * ny
    cosine = abs(approach) if is_edge else abs(photon.uz)
    if features is not None:
        turns = turns_polarization(photon, wall)
        if turns:
            _change_frame(rng, photon, cosine)
        if turns or wall.first_film < wall.end_film or wall.skin:
            through, absorbed, skin = shares(features, photon, wall, cosine, near)
            total = (through if may_cross or wall.kind != STEP else 0.0) + absorbed + skin
            chance = rng.random() * (1.0 if turns else total)
            ending = _absorbed(photon, wall, chance, absorbed, skin)
            if ending != ALIVE:
                return ending
            if turns and chance >= total:
                _change_frame(rng, photon, cosine)
                head(
                    photon,
                    photon.ux - (approach + cosine) * nx,
                    photon.uy - (approach + cosine) * ny,
                    photon.uz,
                )
                return ALIVE
    if wall.kind == STEP:
        _refract(photon, near.real, index_of(features, photon, wall).real)
        photon.medium, photon.crossings = wall.beyond, photon.crossings + 1
        photon.z = 0.0 if photon.uz > 0 else world.media[photon.medium].thickness
        if features is not None and photon.polarization == UNPOLARIZED:  # as `drift` may leave it
            depolarize(rng, features, photon)
        return ALIVE
    if wall.kind == MIRROR or wall.kind == GAPPED_MIRROR or wall.kind == METAL:
        return REFLECTOR
    if features is not None and wall.kind == GAPPED_DIFFUSE:
        a, b, inward = _return_from_gap(rng, world, features, photon, wall, near)
        if inward == 0:
            return REFLECTOR
    elif wall.kind == DIFFUSE or wall.kind == TEXTURE:
        chance = rng.random()
        if wall.kind == DIFFUSE and chance >= reflectance_of(features, photon, wall):
            return REFLECTOR
        a, b, inward = _lambertian(rng, features, photon)
        if wall.kind == TEXTURE and chance < (world.outside_index / near.real) ** 2:
            photon.invariant = world.outside_index * sine_of(inward)
            return OUT + number
    else:
        photon.cosine, photon.invariant = cosine, near.real * sine_of(cosine)
        return OUT + number
    if not is_edge:
        head(photon, a, b, inward if number == TOP else -inward)
        return ALIVE
    head(photon, -inward * nx - a * ny, -inward * ny + a * nx, b)
    if features is not None and wall.mixes:
        _change_frame(rng, photon, inward)
    return ALIVE
