"""The photon budget: where photons have their events, and where they end."""

from dataclasses import dataclass

import numpy as np

from markovoptics._floors import TRACE
from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES, Sample

TOP, BOTTOM, EDGE, NONRADIATIVE, HOST, REFLECTOR = range(len(OUTCOMES))  # positions in OUTCOMES


def without_trace(shares: Array) -> Array:
    """Less what the stand-in for a perfectly clear host takes from light that is not trapped in it."""
    return np.where(shares > TRACE, shares, 0.0)


@dataclass(frozen=True, kw_only=True)
class PhotonBudget:
    population: Array  # (slot, layer): events of the slot-th species of that layer's medium
    nonradiative: Array  # (species,), in the order of Sample.species
    host: Array  # (medium,)
    luminescence: float  # light that a fluorophore emitted and that gets out, through faces and edges
    first_absorbed: float  # the source's photons that a fluorophore absorbs at least once

    def by_slot(self, layer_medium: Array) -> Array:
        """Events (slot, medium)."""
        starts = np.searchsorted(layer_medium, np.arange(self.host.size))
        return np.asarray(np.add.reduceat(self.population, starts, axis=1))

    def by_species(self, sample: Sample, layer_medium: Array) -> Array:
        """Events (species,)."""
        by_slot = self.by_slot(layer_medium)
        return np.concatenate(
            [by_slot[: len(each.species), index] for index, each in enumerate(sample.media)]
        )

    def by_species_and_layer(self, sample: Sample, layer_medium: Array) -> Array:
        """Events (species, layer)."""
        return np.concatenate(
            [
                self.population[: len(medium.species)] * (layer_medium == index)
                for index, medium in enumerate(sample.media)
            ]
        )


def no_events(sample: Sample, layers: int) -> Array:
    """A population (slot, layer) to fill in."""
    return np.zeros((max(1, *(len(medium.species) for medium in sample.media)), layers))
