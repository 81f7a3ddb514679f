"""A photon's life, from the source to its fate, and the loop over photons."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from numpy.random import Generator

from markovoptics._compiling import cached, compiled, fingerprint
from markovoptics._typing import Array
from markovoptics.tracer._draws import (
    aim_from_source,
    aim_from_species,
    draw_in_disc,
    draw_piece,
    head,
    wavelength_of,
)
from markovoptics.tracer._flight import ENDLESS, STOPPED, albedo_of, fly, host_of, passing, refracted, settle
from markovoptics.tracer._world import (
    BACK,
    BOTTOM,
    CELL,
    DIFFUSE,
    FRONT,
    GAPPED_MIRROR,
    LEFT,
    MIRROR,
    RIGHT,
    STEP,
    TOP,
    World,
    record,
)

# A life ends at one of the six outer walls, or in one of these.
NONRADIATIVE, HOST, REFLECTOR, TRAPPED, ABANDONED = range(BACK + 1, BACK + 6)
ENDINGS = ABANDONED + 1
DIRECT, SCATTERED, EMITTED = range(3)  # no event; events, but no emission; luminescence
_ALIVE, _NONE = -1, -1

# `z` is the depth within the medium. `delay` sums its excitations' mean lifetimes, and `time` drawn ones.
# `excited` is the species that holds its energy, if one does. `steps` is 0 between photons.
PHOTON = record(
    reals="x y z ux uy uz along delay time",
    integers="medium interval emitted history excited steps crossings",
)


class Counts(NamedTuple):
    """What the photons of one batch add to."""

    endings: Array  # (history, ending)
    events: Array  # (species, depth bin)
    delay: Array  # one number: the sum over luminescence that gets out
    angles: Array  # (face, bin)
    spectra: Array  # (top, bottom or edges, bin)
    times: Array  # (bin)
    wavelength_edges: Array
    time_edges: Array


class Bench(NamedTuple):
    """Working memory. It outlives a call, so that a long life can be interrupted."""

    photon: Array
    passages: Array
    rates: Array


@compiled
def _refract(photon: Any, index: float, beyond: float) -> None:
    uz = math.copysign(refracted(abs(photon.uz), index, beyond), photon.uz)
    head(photon, photon.ux * index / beyond, photon.uy * index / beyond, uz)


@compiled
def _launch(rng: Generator, world: World, photon: Any) -> int:
    number, chance = 0, rng.random() if world.lights.size > 1 else 0.0
    while world.lights[number].above <= chance:
        number += 1
    light = world.lights[number]
    photon.emitted, photon.history, photon.excited, photon.crossings = 0, DIRECT, _NONE, 0
    photon.delay = photon.time = 0.0
    photon.interval, photon.along = light.line, 0.0
    if light.spectrum_size:
        photon.interval, photon.along = draw_piece(rng, world.pieces, light.spectrum, light.spectrum_size)
    if light.spot:
        x, y, _ = draw_in_disc(rng)
        photon.x = min(max(light.x + light.radius * x, 0.0), world.width)
        photon.y = min(max(light.y + light.radius * y, 0.0), world.length)
    elif world.width:
        photon.x, photon.y = world.width * rng.random(), world.length * rng.random()
    aim_from_source(rng, world, photon, light)
    photon.medium = 0 if light.face == TOP else world.media.size - 1
    medium = world.media[photon.medium]
    if rng.random() >= passing(world.walls[light.face], photon.uz, world.outside_index, medium.index):
        face: int = light.face
        return face
    _refract(photon, world.outside_index, medium.index)
    photon.z, photon.uz = (0.0, photon.uz) if light.face == TOP else (medium.thickness, -photon.uz)
    return _ALIVE


@compiled
def _meet_wall(rng: Generator, world: World, photon: Any, number: int) -> int:
    """What follows when a wall has not reflected specularly."""
    wall, index = world.walls[number], world.media[photon.medium].index
    if wall.kind == STEP:
        down = photon.uz > 0
        _refract(photon, index, wall.index)
        photon.medium += 1 if down else -1
        photon.z = 0.0 if down else world.media[photon.medium].thickness
        photon.crossings += 1
        return _ALIVE
    if wall.kind == MIRROR or wall.kind == GAPPED_MIRROR:
        return REFLECTOR
    if wall.kind != DIFFUSE:
        photon.uz = refracted(abs(photon.uz), index, wall.index)
        return number
    if rng.random() >= wall.reflectance:
        return REFLECTOR
    # Lambertian directions project evenly onto the disc.
    a, b, square = draw_in_disc(rng)
    inward = math.sqrt(1 - square) * (-1 if number in (BOTTOM, RIGHT, BACK) else 1)
    if number < LEFT:
        head(photon, a, b, inward)
    elif number < FRONT:
        head(photon, inward, a, b)
    else:
        head(photon, a, inward, b)
    photon.crossings = 0
    return _ALIVE


@compiled
def _choose_absorber(rng: Generator, world: World, photon: Any, bench: Bench) -> int:
    medium = world.media[photon.medium]
    chance = rng.random() * bench.passages[photon.medium].attenuation
    for number in range(medium.first_species, medium.end_species):
        chance -= bench.rates[number]
        if chance < 0:
            photon.excited = number
            return _ALIVE
    return HOST


@compiled
def _event(rng: Generator, world: World, photon: Any, counts: Counts) -> int:
    number, bins = photon.excited, counts.events.shape[1]
    species = world.species[number]
    counts.events[
        number, max(min(int(bins * photon.z / world.media[photon.medium].thickness), bins - 1), 0)
    ] += 1
    photon.excited, photon.crossings, photon.history = _NONE, 0, max(photon.history, SCATTERED)
    chance = rng.random()
    if species.fluorescent:
        if species.lifetime > 0:
            photon.delay += species.lifetime
            photon.time += species.lifetime * rng.standard_exponential()
        for link in range(species.first_link, species.end_link):
            chance -= world.links[link].efficiency
            if chance < 0:
                photon.excited = world.links[link].acceptor
                return _ALIVE
        if chance >= species.kept * species.quantum_yield:
            return NONRADIATIVE
        photon.emitted, photon.history = 1, EMITTED
        if species.emission_size:
            photon.interval, photon.along = draw_piece(
                rng, world.pieces, species.emission, species.emission_size
            )
    elif chance >= albedo_of(world, photon, number):
        return NONRADIATIVE
    aim_from_species(rng, world, photon, species)
    return _ALIVE


@compiled
def _bin(edges: Array, value: float) -> int:
    """The first and last bins also take what lies beyond them."""
    low, high = 0, edges.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= value else (low, middle)
    return low


@compiled
def _count(world: World, photon: Any, ending: int, counts: Counts) -> None:
    counts.endings[photon.history, ending] += 1
    if ending <= BOTTOM and world.walls[ending].kind != CELL:
        bins = counts.angles.shape[1]
        counts.angles[ending, min(int(math.acos(min(photon.uz, 1.0)) * bins * 2 / math.pi), bins - 1)] += 1
    if ending <= BACK and photon.history == EMITTED:
        counts.delay[0] += photon.delay
        counts.spectra[min(ending, LEFT), _bin(counts.wavelength_edges, wavelength_of(world, photon))] += 1
        counts.times[_bin(counts.time_edges, photon.time)] += 1


@compiled
def _step(rng: Generator, world: World, photon: Any, bench: Bench, counts: Counts) -> int:
    if photon.excited == _NONE:
        if world.width == 0 and photon.crossings > 2 * world.media.size:
            wall = settle(rng, world, photon, bench.passages, bench.rates)
        else:
            wall = fly(rng, world, photon, bench.passages, bench.rates)
        if wall == ENDLESS:
            return TRAPPED
        if wall != STOPPED:
            return _meet_wall(rng, world, photon, wall)
        if _choose_absorber(rng, world, photon, bench) == HOST:
            return HOST if host_of(world, photon, photon.medium) >= world.clearest else TRAPPED
    return _event(rng, world, photon, counts)


def _kernel(source: int) -> Callable[..., int]:
    @cached
    def run(
        rng: Generator, world: World, bench: Bench, counts: Counts, photons: int, steps: int, longest: int
    ) -> int:
        """Trace until `photons` have ended or `steps` are spent, and return how many ended."""
        _ = source  # numba's cache is keyed on what a function encloses
        photon, ended = bench.photon[0], 0
        while ended < photons and steps > 0:
            steps -= 1
            photon.steps += 1
            if photon.steps == 1:
                ending = _launch(rng, world, photon)
            elif photon.steps > longest:
                ending = ABANDONED
            else:
                ending = _step(rng, world, photon, bench, counts)
            if ending != _ALIVE:
                _count(world, photon, ending, counts)
                photon.steps = 0
                ended += 1
        return ended

    return run


run = _kernel(fingerprint(Path(__file__).parent))
