"""Fates and the photon budget, which every geometry has."""

import math

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._fresnel import critical_cosine
from markovoptics.optics._patterns import Isotropic
from markovoptics.optics._redistribution import is_isotropic
from markovoptics.optics._sample import ResolvedFluorophore, Sample
from markovoptics.results._fields import Field
from markovoptics.transport._contract import Solution

_EVENTS, _LAYER_EVENTS = "events per incident photon", "events in the layer per incident photon"


def fate(solution: Solution) -> dict[str, Field]:
    return {"fate": Field(("outcome",), solution.fate, "1", "share of incident photons")}


def direct_fate(solution: Solution) -> dict[str, Field]:
    meaning = "share of incident photons, with no event"
    return {"fate_direct": Field(("outcome",), solution.fate_direct, "1", meaning)}


def traced_photons(solution: Solution) -> dict[str, Field]:
    """A float, as it is NaN at the points of a sweep that the chain solved."""
    photons = Field((), float(solution.photons), "1", "photons of the source that were traced")
    return {"traced_photons": photons} if solution.photons else {}


def error_estimate(solution: Solution) -> dict[str, Field]:
    return {
        "error_estimate": Field((), solution.error, "1", "bound on the discretisation error or noise of fate")
    }


def population(solution: Solution) -> dict[str, Field]:
    return {"population": Field(("layer",), solution.budget.population.sum(axis=0), "1", _LAYER_EVENTS)}


def budget(solution: Solution) -> dict[str, Field]:
    """Where events happen and where photons are lost."""
    sample, found, layer_medium = solution.sample, solution.budget, solution.layers.medium
    by_medium, events = found.by_slot(layer_medium).sum(axis=0), found.by_species(sample, layer_medium)
    owner = np.repeat(np.arange(by_medium.size), [len(medium.species) for medium in sample.media])
    lost = found.host + np.bincount(owner, found.nonradiative, by_medium.size)
    fields = {
        "total_population": Field((), by_medium.sum(), "1", _EVENTS),
        "population_by_medium": Field(("medium",), by_medium, "1", _EVENTS),
        "host_loss_by_medium": Field(("medium",), found.host, "1", "share absorbed by the host"),
        "loss_by_medium": Field(("medium",), lost, "1", "share lost to the host and the species"),
    }
    if events.size:
        fields["population_by_species"] = Field(("species",), events, "1", _EVENTS)
        fields["loss_by_species"] = Field(("species",), found.nonradiative, "1", "share lost non-radiatively")
        fields |= _trapping(sample, events, found.nonradiative)
    if events.size > 1:
        by_layer = found.by_species_and_layer(sample, layer_medium)
        fields["species_population"] = Field(("species", "layer"), by_layer, "1", _LAYER_EVENTS)
    if absorbed := found.first_absorbed:
        excited = events @ [isinstance(each, ResolvedFluorophore) for each in sample.species]
        fields["external_yield"] = Field(
            (), found.luminescence / absorbed, "1", "luminescence that gets out per absorbed photon"
        )
        fields["events_per_photon"] = Field((), excited / absorbed, "1", "excitations per absorbed photon")
    return fields


def _trapping(sample: Sample, events: Array, lost: Array) -> dict[str, Field]:
    """The paper's η_trap and O, summed over the species that forget their direction."""
    ratios, emitted = [], []
    start = 0
    for medium in sample.media:
        cosine = critical_cosine(inside=medium.refractive_index, outside=sample.outside_index)
        for slot, each in enumerate(medium.species):
            if isinstance(each, ResolvedFluorophore):
                kept = 1 - sum(link.efficiency for link in medium.transfers if link.donor == slot)
                ratios.append(each.pattern.integral(cosine) / each.pattern.integral())
                emitted.append(events[start + slot] * kept * each.quantum_yield)
            elif is_isotropic(each.phase):
                ratios.append(Isotropic().integral(cosine))
                emitted.append(max(events[start + slot] - lost[start + slot], 0.0))
        start += len(medium.species)
    if not ratios:
        return {}
    occupation, total = math.fsum(a * b for a, b in zip(ratios, emitted, strict=True)), math.fsum(emitted)
    ratio = occupation / total if total > TINY and len(ratios) > 1 else math.fsum(ratios) / len(ratios)
    return {
        "trapping_ratio": Field((), ratio, "1", "share of emission beyond the escape cone"),
        "occupation_factor": Field(
            (), occupation, "1", "emissions beyond the escape cone per incident photon"
        ),
    }
