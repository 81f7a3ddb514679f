"""A photon's life, from the source to its fate, and the loop over photons."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from numpy.random import Generator

from markovoptics._compiling import cached, compiled, fingerprint
from markovoptics.tracer._counting import EndCounts, EventCounts, HistogramEdges, count_ending, count_event
from markovoptics.tracer._draws import (
    aim_from_source,
    aim_from_species,
    depolarize,
    draw_in_disc,
    draw_piece,
    sine_of,
    tune,
)
from markovoptics.tracer._encounters import ALIVE, enter, meet
from markovoptics.tracer._flight import fly
from markovoptics.tracer._guiding import UNMIXED, drift, settle
from markovoptics.tracer._outline import place_evenly
from markovoptics.tracer._records import (
    ABANDONED,
    DIPOLE,
    DIRECT,
    EMITTED,
    ENDLESS,
    HOST,
    NONE,
    NONRADIATIVE,
    SCATTERED,
    STOPPED,
    TRAPPED,
    UNPOLARIZED,
    Features,
    P,
    Workspace,
    World,
)
from markovoptics.tracer._tabulation import interpolate

# `drift` is tried each time that guided light has travelled this many times a plate's width plus length. By then it
# has met several edges, so it is past any that lets most light out.
_LONG_GUIDED = 3.0


@compiled
def _draw_source(rng: Generator, world: World) -> int:
    low, high = 0, world.sources.size - 1
    chance = rng.random() if high else 0.0
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if world.sources[middle].above <= chance else (low, middle)
    return low


@compiled
def _launch(rng: Generator, world: World, features: Features | None, photon: Any) -> int:
    photon.source = _draw_source(rng, world)
    source = world.sources[photon.source]
    photon.history, photon.absorbed, photon.crossings, photon.first_layer = DIRECT, 0, 0, NONE
    photon.delay = photon.time = photon.travelled = 0.0
    photon.medium, photon.excited = source.medium, source.excites
    interval, along = source.line, 0.0
    if source.spectrum_size:
        interval, along = draw_piece(rng, world.pieces, source.spectrum, source.spectrum_size)
    tune(world, photon, interval, along)
    if source.spot:
        x, y, _ = draw_in_disc(rng)
        photon.x = min(max(source.x + source.radius * x, 0.0), world.width)
        photon.y = min(max(source.y + source.radius * y, 0.0), world.length)
    elif world.width:
        place_evenly(rng, world, features, photon)
    photon.start_x, photon.start_y, photon.start_wavelength = photon.x, photon.y, photon.wavelength
    if source.excites != NONE:
        photon.z = rng.random() * world.media[photon.medium].thickness
        return ALIVE
    aim_from_source(rng, world, photon, source)
    photon.polarization = source.polarization
    if source.polarization == UNPOLARIZED:
        depolarize(rng, features, photon)
    photon.start_polarization = photon.polarization
    photon.start_invariant = photon.invariant = world.outside_index * sine_of(photon.uz)
    return enter(rng, world, features, photon, source)


@compiled
def _choose_absorber(rng: Generator, world: World, photon: Any, work: Workspace) -> int:
    medium = world.media[photon.medium]
    chance = rng.random() * work.passages[photon.medium].attenuation
    for number in range(medium.first_species, medium.end_species):
        chance -= work.rates[number]
        if chance < 0:
            photon.excited = number
            return ALIVE
    return HOST if interpolate(world.host, photon, photon.medium) >= world.clearest else TRAPPED


@compiled
def _event(rng: Generator, world: World, features: Features | None, photon: Any, counts: EventCounts) -> int:
    photon.species, photon.excited, photon.history = photon.excited, NONE, max(photon.history, SCATTERED)
    photon.crossings, photon.travelled = 0, 0.0
    species, chance = world.species[photon.species], rng.random()
    if species.mixes:
        photon.z = rng.random() * world.media[photon.medium].thickness
    count_event(world, photon, counts)
    if species.fluorescent:
        photon.absorbed = 1
        kept, lifetime, nearness = species.kept, species.lifetime, 1.0
        if species.gamma > 0 and 0 < kept < 1:
            # Among random acceptors, a donor's rate of transfer follows Lévy's law: 2γ²/(τ N²), with N normal.
            square = rng.standard_normal() ** 2
            kept = square / (square + 2 * species.gamma**2)
            lifetime, nearness = lifetime * kept / species.kept, (1 - kept) / (1 - species.kept)
        if lifetime > 0:
            photon.delay += lifetime
            photon.time += lifetime * rng.standard_exponential()
        for link in range(species.first_link, species.end_link):
            chance -= world.links[link].efficiency * nearness
            if chance < 0:
                photon.excited = world.links[link].acceptor
                return ALIVE
        if chance >= kept * species.quantum_yield:
            return NONRADIATIVE
        photon.history = EMITTED
        if species.emission_size:
            interval, along = draw_piece(rng, world.pieces, species.emission, species.emission_size)
            tune(world, photon, interval, along)
    elif chance >= interpolate(world.albedo, photon, photon.species):
        return NONRADIATIVE
    aim_from_species(rng, world, photon, species)
    depolarize(rng, features, photon)
    if species.kind == DIPOLE and photon.polarization != UNPOLARIZED:
        photon.polarization = P
    return ALIVE


@compiled
def _travel(rng: Generator, world: World, features: Features | None, photon: Any, work: Workspace) -> int:
    """One flight, and what the wall or the absorber at its end makes of it."""
    wall, may_cross = UNMIXED, True
    if world.width == 0:
        if photon.crossings > 2 * world.media.size:
            wall, may_cross = settle(rng, world, features, photon, work), False
    elif features is not None and photon.travelled > _LONG_GUIDED * (world.width + world.length):
        photon.travelled = 0.0
        wall, may_cross = drift(rng, world, features, photon, work)
    if wall == UNMIXED:
        wall = fly(rng, world, features, photon, work)
    if wall == ENDLESS:
        return TRAPPED
    if wall == STOPPED:
        return _choose_absorber(rng, world, photon, work)
    return meet(rng, world, features, photon, wall, may_cross)


def _kernel(source: int) -> Callable[..., int]:
    @cached
    def run(
        rng: Generator,
        world: World,
        features: Features | None,
        work: Workspace,
        edges: HistogramEdges,
        events: EventCounts,
        ends: EndCounts,
        photons: int,
        steps: int,
        longest: int,
    ) -> int:
        """Trace until `photons` have ended or `steps` are spent, and return how many ended."""
        _ = source  # numba's cache is keyed on what a function encloses
        photon, ended = work.photon[0], 0
        while ended < photons and steps > 0:
            steps -= 1
            photon.steps += 1
            if photon.steps == 1:
                ending = _launch(rng, world, features, photon)
            elif photon.steps > longest:
                ending = ABANDONED
            else:
                ending = _travel(rng, world, features, photon, work) if photon.excited == NONE else ALIVE
                if photon.excited != NONE:
                    ending = _event(rng, world, features, photon, events)
            if ending != ALIVE:
                count_ending(world, photon, ending, edges, ends)
                photon.steps = 0
                ended += 1
        return ended

    return run


run = _kernel(fingerprint(Path(__file__).parent))
