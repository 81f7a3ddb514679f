"""From a plate's solution to the steady state that every geometry hands over."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES, Sample
from markovoptics.transport import _budget
from markovoptics.transport._budget import PhotonBudget
from markovoptics.transport._contract import Decay, EnvironmentFlows, Layers, PlateState, SpectralFates
from markovoptics.transport._kinetics import decay_by_steps
from markovoptics.transport.plate._bins import bin_flows
from markovoptics.transport.plate._emitted import ENDS, HEAT, HOST, WALLS, Leaving
from markovoptics.transport.plate._maps import population_maps
from markovoptics.transport.plate._model import Extrapolation, Model, View, collectors

_NOTHING = 1e-30  # below it, a share is the stand-in for a perfectly clear host


def outcomes(sample: Sample) -> Array:
    """(outcome, end): 1 where an end counts as that outcome."""
    assert sample.plate is not None
    walls = (*sample.faces, *sample.plate.edges)
    own = [_budget.TOP, _budget.BOTTOM, *[_budget.EDGE] * 4]
    rows = [_budget.REFLECTOR if wall.is_opaque else row for wall, row in zip(walls, own, strict=True)]
    return np.eye(len(OUTCOMES))[:, [*rows, _budget.NONRADIATIVE, _budget.HOST]]


def _shares(ends: Array) -> Array:
    """Polynomials can put a share that is 0 within the error just below it. The others make up for it."""
    kept = np.where(ends > _NOTHING, ends, 0.0)
    return np.asarray(kept * (ends.sum(axis=0) / np.maximum(kept.sum(axis=0), 1e-300)))


def steady_state(solution: Extrapolation, collection_map: Array) -> dict[str, Any]:
    model = solution.model
    sample, materials, layers = model.sample, model.materials, model.layers
    to_outcome, counted = outcomes(sample), collectors(sample)
    events, dyes = solution.combine(lambda view: view.events), len(model.operator.transfer)
    unemitted = solution.combine(lambda view: view.unemitted)
    ends = _shares(solution.ends())
    fate = to_outcome @ ends

    leaving = model.emitted.leaving(events)
    scattered = Leaving(*(np.zeros(part.shape) for part in leaving))
    if materials.hazy:
        scattered = model.emitted.leaving(unemitted * (np.arange(len(events)) >= dyes)[:, None])
    glowing = leaving.faces - scattered.faces
    flows = bin_flows(model, scattered.faces, glowing).normalised(fate[:2])
    glow = np.maximum(np.concatenate([glowing.sum(axis=2), leaving.edges - scattered.edges], axis=1), 0.0)
    arriving = np.concatenate([leaving.faces.sum(axis=2), leaving.edges], axis=1)
    arriving += sum(spectrum[:, None] * one.direct[:, :WALLS] for one, spectrum in model.sources())
    gets_out = to_outcome[: _budget.EDGE + 1].sum(axis=0)
    luminescence = float(glow.sum(axis=0) @ gets_out[:WALLS])

    finest = solution.views[0].events
    steady = _settled(model, finest, events)
    population, nonradiative = _by_species(
        model, (steady @ model.sideways.total).reshape(materials.channels, -1)
    )
    host = leaving.host + sum(spectrum @ one.host for one, spectrum in model.sources())
    collection = solution.combine(lambda view: view.collection)
    from_above, section = population_maps(model, events, population.sum(axis=0))
    plate = PlateState(
        edges=ends[2:WALLS],
        edge_luminescence=glow[:, 2:],
        collected=float(counted @ ends),
        collected_luminescence=glow @ counted[:WALLS],
        collected_light=np.maximum(arriving @ counted[:WALLS], 0.0),
        collection_by_band=np.clip(_by_band(model, counted, collection), 0.0, 1.0),
        collection_map=np.clip(collection_map, 0.0, 1.0),
        population_map=from_above,
        population_section=section,
    )
    return {
        "layers": Layers(layers.edges, layers.medium),
        "fate_direct": to_outcome @ _shares(model.direct),
        "budget": PhotonBudget(
            population=population,
            nonradiative=nonradiative,
            host=np.where(host > _NOTHING, host, 0.0),
            luminescence=luminescence,
            first_absorbed=float((unemitted[:dyes] @ model.sideways.total).sum()),
        ),
        "flows": flows,
        "environment": EnvironmentFlows(
            _by_layer(model, model.landing @ model.sideways.total),
            _by_layer(model, (model.exits.sum(axis=0) * finest).sum(axis=1)),
        ),
        "pair_flows": partial(_pair_flows, model, finest),
        "decay": _decay(solution.lighter.views[0], gets_out, luminescence),
        "spectral": _spectral(solution, to_outcome, collection) if sample.spectral else None,
        "plate": plate,
    }


def _settled(model: Model, fine: Array, extrapolated: Array) -> Array:
    """The finest events, scaled to the extrapolated total of each channel in each medium.

    Extrapolating each layer by itself could make a faint one negative.
    """
    medium, total = model.layers.place_medium, model.sideways.total
    same = np.asarray(medium[:, None] == medium, dtype=float)
    found, wanted = ((events @ total).reshape(-1, medium.size) @ same for events in (fine, extrapolated))
    scale = np.divide(wanted, found, out=np.ones(found.shape), where=(found > 0) & (wanted > 0))
    return np.asarray(fine * scale.reshape(-1, 1))


def _by_layer(model: Model, values: Array) -> Array:
    """From (channel × place,)."""
    places = model.layers.places
    return np.bincount(places, values.reshape(-1, places.size).sum(axis=0), model.layers.medium.size)


def _by_species(model: Model, events: Array) -> tuple[Array, Array]:
    """Events (slot, layer) and losses (species,), from events (channel, place)."""
    sample, materials, layers, bands = model.sample, model.materials, model.layers, model.materials.bands
    population = np.zeros((max(1, *(len(medium.species) for medium in sample.media)), layers.medium.size))
    lost: list[float] = []
    for m, medium in enumerate(sample.media):
        here, own = (
            layers.places[layers.place_medium == m],
            np.maximum(events[:, layers.place_medium == m], 0.0),
        )
        for slot in range(len(medium.fluorophores)):
            population[slot, here] = own[slot]
            lost.append(own[slot].sum() * materials.nonradiative[slot, m])
        for slot in range(len(medium.fluorophores), len(medium.species)):
            share = bands.coefficient[len(lost)] / np.maximum(materials.haze[:, m], 1e-300)
            by_band = share[:, None] * (own[materials.dyes :] if materials.hazy else np.zeros(here.size))
            population[slot, here] = by_band.sum(axis=0)
            lost.append((1 - bands.albedo[len(lost)]) @ by_band.sum(axis=1))
    return population, np.array(lost)


def _pair_flows(model: Model, events: Array) -> Array:
    links, places, layers = model.links, model.layers.places, model.layers.medium.size
    count, dyes = places.size, len(links.to_dyes)
    surviving = events @ model.sideways.surviving.T  # (channel × place, term)
    flows = np.einsum("bijt,bjt->ij", links.haze, surviving[dyes:].reshape(-1, count, surviving.shape[1]))
    for block in (
        np.einsum("ijt,jt->ij", links.to_dyes, surviving),
        np.einsum("ijt,jt->ij", links.from_dyes, surviving[:dyes]),
        model.operator.transfer * (events[:dyes] @ model.sideways.total),
    ):
        flows += block.reshape(-1, count, block.shape[1] // count, count).sum(axis=(0, 2))
    whole = np.zeros((layers, layers))
    whole[np.ix_(places, places)] = flows
    return whole


def _by_band(model: Model, counted: Array, chance: Array, *, direct: bool = True) -> Array:
    """(band,): the chance that light of each band ends in the `counted` ends, given that from each state."""
    # Where no light has the band, it comes in as all of them do together.
    weights = model.spectra + 1e-200 * model.spectra.sum(axis=1, keepdims=True)
    found = np.array([one.by_band(chance) + direct * (one.direct @ counted) for one in model.lights])
    return np.asarray((weights * found).sum(axis=0) / weights.sum(axis=0))


def _spectral(solution: Extrapolation, to_outcome: Array, collection: Array) -> SpectralFates:
    model = solution.model
    fate, glow = np.zeros((2, len(OUTCOMES), model.spectra.shape[1]))
    # Whatever is not accounted for is heat, which saves one solve.
    rest = model.sideways.total * np.ones(collection.shape)
    for outcome, counted in enumerate(to_outcome):
        if counted[HEAT]:
            continue
        if np.array_equal(counted, collectors(model.sample)):
            chance = collection
        elif counted[HOST] and np.abs(model.exits[HOST]).max() < _NOTHING:
            chance = np.zeros(rest.shape)
        else:
            chance = solution.lighter.combine(partial(View.chance, counted=counted))
        rest -= chance
        fate[outcome] = _by_band(model, counted, chance)
        if outcome <= _budget.EDGE:
            if model.materials.hazy:
                chance = chance - solution.lighter.combine(
                    partial(View.chance, counted=counted, elastic=True)
                )
            glow[outcome] = _by_band(model, counted, chance, direct=False)
    fate[_budget.NONRADIATIVE] = _by_band(model, np.eye(ENDS)[HEAT], rest)
    return SpectralFates(
        fate=_shares(fate),
        luminescence=np.maximum(glow[: _budget.EDGE + 1], 0.0),
    )


def _decay(view: View, gets_out: Array, luminescence: float) -> Decay | None:
    """Scattering takes no time, so a step runs from one dye to the next through any haze."""
    model = view.model
    if not model.materials.timed or luminescence <= 0:
        return None
    dyes, escape = len(model.operator.transfer), np.tensordot(gets_out, model.exits, 1)
    if model.materials.hazy:
        escape += model.operator.fly(view.chance(gets_out, elastic=True), True)
    decay = decay_by_steps(
        view.next_excitations,
        landing=view.unemitted[:dyes].ravel(),
        escape=escape[:dyes].ravel(),
        lifetime=np.repeat(model.materials.lifetime[:, model.layers.place_medium], escape.shape[1]),
        accuracy=model.sample.settings.tolerance / 100,
    )
    if decay is None:
        return None
    # The curve comes from the finest layers alone, and its area should be the extrapolated luminescence.
    area = (decay.amplitudes / decay.rates).sum().real
    return replace(decay, amplitudes=decay.amplitudes * (luminescence / area))
