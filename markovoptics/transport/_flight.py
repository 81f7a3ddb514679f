"""Attenuation within one medium and one layer."""

from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._directions import Directions


@dataclass(frozen=True)
class Attenuation:
    """What stops light in one medium, for each (band, direction)."""

    rate: Array  # per cm of depth
    share: Array  # (band, slot, direction): taken by each species and, in the last slot, by the host

    @classmethod
    def of(cls, sample: Sample, bands: Bands, directions: Directions, medium: int) -> "Attenuation":
        own, cosine = species_of(sample, medium), directions.cosine[medium]
        parts = np.empty((bands.host.shape[1], own.stop - own.start + 1, cosine.size))
        parts[:, :-1], parts[:, -1] = bands.coefficient[own].T[..., None], bands.host[medium, :, None]
        for slot, dye in enumerate(sample.media[medium].fluorophores):
            parts[:, slot] *= dye.pattern(cosine)
        total = parts.sum(axis=1)
        # Light never takes a direction that does not exist here, so any rate will do for it.
        return cls(total / np.where(cosine > 0, cosine, 1.0), parts / np.maximum(total, 1e-300)[:, None])


def species_of(sample: Sample, medium: int) -> slice:
    """Where a medium's species stand in Sample.species."""
    start = sum(len(earlier.species) for earlier in sample.media[:medium])
    return slice(start, start + len(sample.media[medium].species))


def emission_density(sample: Sample, directions: Directions, medium: int) -> Array:
    """(slot, direction): where each species sends light, if it forgets where it came from. In any scale."""
    cosine = directions.cosine[medium]
    density = np.empty((len(sample.media[medium].species), cosine.size))
    density[:] = directions.solid_angle[medium]
    for slot, dye in enumerate(sample.media[medium].fluorophores):
        density[slot] *= dye.pattern(cosine)
    return density


def emission_weights(sample: Sample, directions: Directions, medium: int) -> Array:
    """The same as chances, which sum to 1/2 over a hemisphere."""
    density = emission_density(sample, directions, medium)
    return np.asarray(density / (2 * density.sum(axis=1, keepdims=True)))


def leave_own_layer(t: Array, *, center: bool) -> tuple[Array, Array]:
    """The chance that emitted light leaves its layer, of slant optical thickness t, and the chance it does not."""
    if center:
        return np.exp(-t / 2), -np.expm1(-t / 2)
    t = np.maximum(t, 1e-300)
    leaves = -np.expm1(-t) / t
    small = np.minimum(t, 0.02)
    series = small * (
        1 / 2 - small * (1 / 6 - small * (1 / 24 - small * (1 / 120 - small * (1 / 720 - small / 5040))))
    )
    return leaves, np.where(t < 0.02, series, 1 - leaves)
