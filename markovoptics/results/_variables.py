"""The result variables that every geometry has."""

import math

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._fresnel import critical_cosine
from markovoptics.optics._patterns import Isotropic
from markovoptics.optics._redistribution import is_isotropic
from markovoptics.optics._sample import FACES, OUTCOMES, ResolvedFluorophore, Sample
from markovoptics.results._fields import Field
from markovoptics.transport._angle_bins import widest_angles
from markovoptics.transport._contract import EDGE, SteadyState, check_entries

_LAYER, _BINS = ("layer",), ("face", "angle_bin")
_OUTCOMES, _FACES = np.array(OUTCOMES), np.array(FACES)


def coordinates(sample: Sample, state: SteadyState) -> dict[str, Field]:
    edges, bins = state.depth_edges, sample.settings.angle_bins
    inside = np.multiply.outer(
        widest_angles(sample), np.arange(2 * bins + 1) / (2 * bins)
    )  # edges and centres
    ratio = [
        [1.0 if surface.is_cell else medium.refractive_index / sample.outside_index]
        for surface, medium in ((sample.top, sample.media[0]), (sample.bottom, sample.media[-1]))
    ]
    sine = np.minimum(np.sin(inside) * ratio, 1.0)
    sine[:, -1] = 1  # light that cannot enter counts in the last bin
    square = np.pi * sine[:, ::2] ** 2
    fields = {
        "layer": Field(_LAYER, np.arange(1, edges.size), "1", "layer, from the top", True),
        "depth": Field(_LAYER, (edges[1:] + edges[:-1]) / 2, "cm", "depth of the layer's centre", True),
        "layer_thickness": Field(_LAYER, edges[1:] - edges[:-1], "cm", "thickness of the layer", True),
        "layer_medium": Field(
            _LAYER, state.layer_medium, "1", "position of the layer's medium, from 0", True
        ),
        "outcome": Field(("outcome",), _OUTCOMES, "1", "where a photon ends", True),
        "face": Field(("face",), _FACES, "1", "face of the sample", True),
        "angle_bin": Field(("angle_bin",), np.arange(1, bins + 1), "1", "bin of the inside angle", True),
        "inside_angle": Field(
            _BINS, np.degrees(inside[:, 1::2]), "degree", "angle to the normal, inside", True
        ),
        "outside_angle": Field(
            _BINS, np.degrees(np.arcsin(sine[:, 1::2])), "degree", "angle to the normal, outside", True
        ),
        "projected_solid_angle": Field(
            _BINS,
            square[:, 1:] - square[:, :-1],
            "sr",
            "cosine-weighted solid angle of the bin, outside",
            True,
        ),
        "medium": Field(("medium",), np.array([medium.name for medium in sample.media]), "1", "medium", True),
    }
    if species := sample.species:
        fields["species"] = Field(
            ("species",), np.array([each.name for each in species]), "1", "species", True
        )
    return fields


def budget(sample: Sample, state: SteadyState) -> dict[str, Field]:
    """Where events happen and where photons end."""
    population = state.population.sum(axis=0)
    by_slot = events_by_slot(state)
    counts = [len(medium.species) for medium in sample.media]
    events = np.concatenate([by_slot[:count, medium] for medium, count in enumerate(counts)])
    owner = np.repeat(np.arange(len(counts)), counts)
    by_medium = by_slot.sum(axis=0)
    fields = {
        "population": Field(_LAYER, population, "1", "events in the layer per incident photon"),
        "total_population": Field((), by_medium.sum(), "1", "events per incident photon"),
        "fate": Field(("outcome",), state.fate, "1", "share of incident photons"),
        "fate_direct": Field(
            ("outcome",), state.fate_direct, "1", "share of incident photons, with no event"
        ),
        "error_estimate": Field((), state.error, "1", "bound on the discretisation error of fate"),
        "population_by_medium": Field(("medium",), by_medium, "1", "events per incident photon"),
        "host_loss_by_medium": Field(("medium",), state.host, "1", "share absorbed by the host"),
        "loss_by_medium": Field(
            ("medium",),
            state.host + np.bincount(owner, state.nonradiative, len(counts)),
            "1",
            "share lost to the host and the species",
        ),
    }
    if events.size:
        fields["population_by_species"] = Field(("species",), events, "1", "events per incident photon")
        fields["loss_by_species"] = Field(("species",), state.nonradiative, "1", "share lost non-radiatively")
        fields |= _trapping(sample, events, state.nonradiative)
    if events.size > 1:
        fields["species_population"] = Field(
            ("species", "layer"),
            species_population(sample, state),
            "1",
            "events in the layer per incident photon",
        )
    if state.first_absorbed > 0:
        excited = sum(
            value
            for value, each in zip(events, sample.species, strict=True)
            if isinstance(each, ResolvedFluorophore)
        )
        fields["external_yield"] = Field(
            (),
            state.luminescence / state.first_absorbed,
            "1",
            "luminescence that gets out per absorbed photon",
        )
        fields["events_per_photon"] = Field(
            (), excited / state.first_absorbed, "1", "excitations per absorbed photon"
        )
    return fields


def events_by_slot(state: SteadyState) -> Array:
    """(slot, medium)."""
    starts = np.searchsorted(state.layer_medium, np.arange(state.host.size))
    return np.asarray(np.add.reduceat(state.population, starts, axis=1))


def species_population(sample: Sample, state: SteadyState) -> Array:
    """(species, layer)."""
    return np.concatenate(
        [
            state.population[: len(medium.species)] * (state.layer_medium == index)
            for index, medium in enumerate(sample.media)
        ]
    )


def _trapping(sample: Sample, events: Array, lost: Array) -> dict[str, Field]:
    """The paper's η_trap and O, summed over the species that forget their direction."""
    ratios, emitted = [], []
    start = 0
    for medium in sample.media:
        cosine = critical_cosine(inside=medium.refractive_index, outside=sample.outside_index)
        for slot, each in enumerate(medium.species):
            if isinstance(each, ResolvedFluorophore) or is_isotropic(each.phase):
                pattern = each.pattern if isinstance(each, ResolvedFluorophore) else Isotropic()
                kept = 1 - sum(link.efficiency for link in medium.transfers if link.donor == slot)
                ratios.append(pattern.integral(cosine) / pattern.integral())
                emitted.append(
                    events[start + slot] * kept * each.quantum_yield
                    if isinstance(each, ResolvedFluorophore)
                    else max(events[start + slot] - lost[start + slot], 0.0)
                )
        start += len(medium.species)
    if not ratios:
        return {}
    occupation, total = math.fsum(a * b for a, b in zip(ratios, emitted, strict=True)), math.fsum(emitted)
    ratio = occupation / total if total > 1e-300 and len(ratios) > 1 else math.fsum(ratios) / len(ratios)
    return {
        "trapping_ratio": Field((), ratio, "1", "share of emission beyond the escape cone"),
        "occupation_factor": Field(
            (), occupation, "1", "emissions beyond the escape cone per incident photon"
        ),
    }


def balance(sample: Sample, state: SteadyState) -> dict[str, Field]:
    """Flows through the faces, and how far they and the layers are from detailed balance."""
    flows = state.flows
    incident, leaving = flows.incident.sum(axis=0), flows.leaving.sum(axis=0)
    residual = state.from_environment - state.to_environment
    # Light and heat are separate channels, and so are faces, angles and colours.
    channels = flows.incident - flows.leaving if has_colours(sample) else incident - leaving
    unmatched = max(np.abs(channels).sum() + state.fate[EDGE:].sum(), np.abs(residual).sum()) / 2
    unmatched = max(unmatched, min(hidden_imbalance(sample, state), 1.0))
    return {
        "flow_in": Field(_BINS, incident, "1", "incident light in the bin"),
        "flow_out": Field(_BINS, leaving, "1", "light leaving in the bin"),
        "flow_out_direct": Field(
            _BINS, flows.direct.sum(axis=0), "1", "light leaving in the bin, with no event"
        ),
        "kirchhoff_residual": Field(_BINS, incident - leaving, "1", "light in minus light out"),
        "environment_residual": Field(_LAYER, residual, "1", "net flow from the environment to the layer"),
        "imbalance": Field(
            (), unmatched, "1", "share of photons that leave by a channel other than they came in by"
        ),
    }


def hidden_imbalance(sample: Sample, state: SteadyState) -> float:
    """Net flows that layers and angle bins cannot show: from one species to another, and out from a spot."""
    total = 0.0
    for light in sample.lights:
        if light.spot is not None and sample.plate is not None:
            unlit = 1 - math.pi * light.spot.radius**2 / (sample.plate.width * sample.plate.length)
            total += light.share * max(unlit, 0.0) * state.from_environment.sum()
    for index, medium in enumerate(sample.media):
        if medium.transfers:
            events, flows = events_by_slot(state)[:, index], np.zeros((len(medium.fluorophores),) * 2)
            for link in medium.transfers:
                flows[link.acceptor, link.donor] += link.efficiency * events[link.donor]
            total += np.abs(flows - flows.T).sum() / 2
    return total


def has_colours(sample: Sample) -> bool:
    """Whether the bands differ in anything that the sample can tell."""
    return sample.spectral or any(
        dye.pump_ratio != 1 for medium in sample.media for dye in medium.fluorophores
    )


def check_pairs(states: int) -> None:
    check_entries(states**2, what=f"The pair matrix of {states:,} states (pairs=False leaves it out)")


def pair_residuals(state: SteadyState) -> dict[str, Field]:
    count = state.layer_medium.size + 1
    check_pairs(count)
    flows = state.pair_flows()
    residual = np.zeros((count, count))
    np.subtract(flows, flows.T, out=residual[1:, 1:])
    residual[1:, 0] = state.from_environment - state.to_environment
    residual[0, 1:] = -residual[1:, 0]
    return {
        "target": Field(("target",), np.arange(count), "1", "layer reached; 0 is the environment", True),
        "source": Field(("source",), np.arange(count), "1", "layer left; 0 is the environment", True),
        "balance_residual": Field(("target", "source"), residual, "1", "net flow from source to target"),
    }
