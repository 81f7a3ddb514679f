"""Attenuation and emission within one medium, on discrete ordinates."""

from dataclasses import dataclass

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._ordinates import Ordinates


@dataclass(frozen=True)
class Attenuation:
    """What stops light in one medium."""

    rate: Array  # (band, channel): per cm of depth
    share: Array  # (band, slot, channel): taken by each species and, in the last slot, by the host

    @classmethod
    def of(cls, sample: Sample, bands: Bands, ordinates: Ordinates, medium: int) -> "Attenuation":
        own, cosine = sample.species_of(medium), ordinates.cosine[medium]
        parts = np.empty((bands.count, own.stop - own.start + 1, ordinates.size))
        parts[:, :-1], parts[:, -1] = bands.coefficient[own].T[..., None], bands.host[medium, :, None]
        for slot, dye in enumerate(sample.media[medium].fluorophores):
            parts[:, slot] *= ordinates.pattern(dye.pattern, medium)
        total = parts.sum(axis=1)
        # Light never takes a direction that does not exist here, so any rate will do for it.
        return cls(total / np.where(cosine > 0, cosine, 1.0), parts / np.maximum(total, TINY)[:, None])


def emission_density(sample: Sample, ordinates: Ordinates, medium: int) -> Array:
    """(band or 1, slot, channel): n² dμ times the pattern of each species, if it forgets where light came from."""
    solid_angle = ordinates.solid_angle[medium]
    density = np.repeat(solid_angle[:, None], len(sample.media[medium].species), axis=1)
    for slot, dye in enumerate(sample.media[medium].fluorophores):
        density[:, slot] *= ordinates.pattern(dye.pattern, medium)
    return density


def emission_weights(
    sample: Sample, ordinates: Ordinates, medium: int, *, on: Ordinates | None = None
) -> Array:
    """The same as chances, which sum to 1/2 over a hemisphere. They may be wanted `on` some finer directions."""
    density = emission_density(sample, ordinates, medium)
    total = 2 * density.sum(axis=-1, keepdims=True)
    return np.asarray((density if on is None else emission_density(sample, on, medium)) / total)


def leave_own_layer(t: Array, *, center: bool) -> tuple[Array, Array]:
    """The chance that emitted light leaves its layer, of slant optical thickness t, and the chance it does not.

    The first is e^(−t/2) from the centre, and (1 − e^−t)/t on average over the layer.
    """
    if center:
        return np.exp(-t / 2), -np.expm1(-t / 2)
    t = np.maximum(t, TINY)
    leaves = -np.expm1(-t) / t
    small = np.minimum(t, 0.02)  # below this, Taylor's series keeps more digits than 1 − leaves
    series = small * (
        1 / 2 - small * (1 / 6 - small * (1 / 24 - small * (1 / 120 - small * (1 / 720 - small / 5040))))
    )
    return leaves, np.where(t < 0.02, series, 1 - leaves)
