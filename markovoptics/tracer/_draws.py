"""Random draws of wavelengths and directions. A direction is (ux, uy, uz), with uz positive downward."""

import math
from typing import Any

from numpy.random import Generator

from markovoptics._compiling import compiled
from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.tracer._records import (
    DIPOLE,
    HENYEY_GREENSTEIN,
    ISOTROPIC,
    TABULATED_PATTERN,
    UNPOLARIZED,
    Features,
    P,
    S,
    World,
)

# The least cosine. A level photon would divide zero by zero, and its products with the other floors must not underflow.
_FLATTEST = 1e-30


@compiled
def draw_piece(rng: Generator, pieces: Array, first: int, size: int) -> tuple[int, float]:
    """Which piece of a distribution a draw falls in, and how far along it."""
    chance = rng.random()
    number = pieces[first + int(chance * size)].guide
    while pieces[first + number].above <= chance:
        number += 1
    piece = pieces[first + number]
    share = (chance - piece.below) / (piece.above - piece.below)
    left = piece.left / (piece.left + piece.right)
    # The root of 2·left·x + (1 − 2·left)·x² = share, in the form that survives a level piece.
    return number, share / max(left + math.sqrt(max(left * left + share * (1 - 2 * left), 0.0)), TINY)


@compiled
def draw_cosine(rng: Generator, pieces: Array, first: int, size: int) -> float:
    number, along = draw_piece(rng, pieces, first, size)
    return math.cos(pieces[first + number].start + along * pieces[first + number].width)


@compiled
def draw_in_disc(rng: Generator) -> tuple[float, float, float]:
    """A point of the unit disc, and its squared radius."""
    while True:
        x, y = 2 * rng.random() - 1, 2 * rng.random() - 1
        square = x * x + y * y
        if 0 < square < 1:
            return x, y, square


@compiled
def draw_azimuth(rng: Generator) -> tuple[float, float]:
    """Its cosine and sine. Doubling the angle of a point in a disc needs no root and no trigonometry."""
    x, y, square = draw_in_disc(rng)
    return (x * x - y * y) / square, 2 * x * y / square


@compiled
def sine_of(cosine: float) -> float:
    return math.sqrt(max((1 - cosine) * (1 + cosine), 0.0))


@compiled
def head(photon: Any, ux: float, uy: float, uz: float) -> None:
    photon.ux, photon.uy, photon.uz = ux, uy, uz if abs(uz) > _FLATTEST else _FLATTEST


@compiled
def head_at_any_azimuth(rng: Generator, world: World, photon: Any, uz: float) -> None:
    if world.width == 0:  # a slab is the same in every azimuth
        head(photon, 0.0, 0.0, uz)
    else:
        x, y = draw_azimuth(rng)
        head(photon, sine_of(uz) * x, sine_of(uz) * y, uz)


@compiled
def turn(rng: Generator, uz: float, x: float, y: float, cosine: float) -> tuple[float, float, float]:
    """A direction at `cosine` to the one that has `uz` and heads towards the unit vector (x, y)."""
    along, across = draw_azimuth(rng)
    sine, level = sine_of(cosine), sine_of(uz)
    forward, sideways = level * cosine + uz * sine * along, sine * across
    return forward * x - sideways * y, forward * y + sideways * x, uz * cosine - level * sine * along


@compiled
def aim_from_source(rng: Generator, world: World, photon: Any, source: Any) -> None:
    """A direction outside the lit face, as if it were the top."""
    if source.polar_size:
        head_at_any_azimuth(
            rng, world, photon, draw_cosine(rng, world.pieces, source.polar, source.polar_size)
        )
        return
    x, y, uz = source.toward_x, source.toward_y, source.cosine
    if source.opening == 0:
        head(photon, sine_of(uz) * x, sine_of(uz) * y, uz)
        return
    while True:  # even in the cone, then thinned by the cosine with which the face intercepts it
        direction = turn(rng, uz, x, y, 1 - source.opening * rng.random())
        if rng.random() * source.steepest < direction[2]:
            head(photon, direction[0], direction[1], direction[2])
            return


@compiled
def aim_from_species(rng: Generator, world: World, photon: Any, species: Any) -> None:
    """The direction after emission or scattering."""
    if species.kind == ISOTROPIC:
        head_at_any_azimuth(rng, world, photon, 2 * rng.random() - 1)
    elif species.kind == DIPOLE:
        # The median of three even draws has the density 1 − μ².
        a, b, c = rng.random(), rng.random(), rng.random()
        head_at_any_azimuth(rng, world, photon, 2 * max(min(a, b), min(max(a, b), c)) - 1)
    elif species.kind == TABULATED_PATTERN:
        cosine = draw_cosine(rng, world.pieces, species.polar, species.polar_size)
        head_at_any_azimuth(rng, world, photon, cosine if rng.random() < 0.5 else -cosine)
    else:
        if species.kind == HENYEY_GREENSTEIN:
            cosine = _henyey_greenstein(rng, species.g)
        else:
            phase = world.phases[_draw_phase(rng, world, photon, species)]
            cosine = draw_cosine(rng, world.pieces, phase.polar, phase.polar_size)
        x, y, level = 1.0, 0.0, math.sqrt(photon.ux**2 + photon.uy**2) if world.width else 0.0
        if level > 0:
            x, y = photon.ux / level, photon.uy / level
        ux, uy, uz = turn(rng, photon.uz, x, y, cosine)
        head(photon, ux, uy, uz)


@compiled
def _henyey_greenstein(rng: Generator, g: float) -> float:
    if abs(g) == 1:
        return g
    # The usual inverse, (1 + g² − ((1 − g²)/(1 + g t))²) / 2g, with the division by g carried out.
    t = 2 * rng.random() - 1
    ratio = (t + g) / (1 + g * t)
    return min(max(ratio + g * (1 - ratio * ratio) / 2, -1.0), 1.0)


@compiled
def _draw_phase(rng: Generator, world: World, photon: Any, species: Any) -> int:
    """Moments that are linear between two wavelengths describe a mixture of the two phase functions."""
    low: int = species.first_phase
    high: int = species.end_phase - 1
    if low == high:
        return low
    wavelength = photon.wavelength
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if world.phases[middle].wavelength <= wavelength else (low, middle)
    start, end = world.phases[low].wavelength, world.phases[high].wavelength
    return high if rng.random() * (end - start) < wavelength - start else low


@compiled
def tune(world: World, photon: Any, interval: int, along: float) -> None:
    """Give the photon the wavelength that lies `along` an interval."""
    start, end = world.wavelength[interval, 0], world.wavelength[interval, 1]
    photon.interval, photon.along, photon.wavelength = interval, along, start + along * (end - start)


@compiled
def depolarize(rng: Generator, features: Features | None, photon: Any) -> None:
    """Make it s or p with equal chance, if they are kept apart."""
    photon.polarization = UNPOLARIZED
    if features is not None and features.polarized:
        photon.polarization = S if rng.random() < 0.5 else P
