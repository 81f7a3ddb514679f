"""Attenuation and emission within one medium, on discrete ordinates."""

from dataclasses import dataclass

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._patterns import Isotropic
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
        own = sample.species_of(medium)
        parts = np.empty((bands.count, own.stop - own.start + 1, ordinates.size))
        parts[:, :-1], parts[:, -1] = bands.coefficient[own].T[..., None], bands.host[medium, :, None]
        for slot, dye in enumerate(sample.media[medium].fluorophores):
            if not isinstance(dye.pattern, Isotropic):
                parts[:, slot] *= ordinates.pattern(dye.pattern, medium)
        total = parts.sum(axis=1)
        return cls(total / ordinates.divisor[medium], parts / np.maximum(total, TINY)[:, None])


def emission_density(sample: Sample, ordinates: Ordinates, medium: int) -> Array:
    """(band or 1, slot, channel): n² dμ times the pattern of each species, if it forgets where light came from."""
    solid_angle = ordinates.solid_angle[medium]
    density = solid_angle[:, None].repeat(len(sample.media[medium].species), axis=1)
    for slot, dye in enumerate(sample.media[medium].fluorophores):
        if not isinstance(dye.pattern, Isotropic):
            density[:, slot] *= ordinates.pattern(dye.pattern, medium)
    return np.asarray(density)


def emission_weights(
    sample: Sample, ordinates: Ordinates, medium: int, *, on: Ordinates | None = None
) -> Array:
    """The same as chances, which sum to 1/2 over a hemisphere. They may be wanted `on` some finer directions."""
    density = emission_density(sample, ordinates, medium)
    total = 2 * density.sum(axis=-1, keepdims=True)
    return np.asarray((density if on is None else emission_density(sample, on, medium)) / total)


def chance_to_leave(t: Array, *, center: bool) -> Array:
    """That emitted light leaves its layer, of slant optical thickness t > 0.

    It is e^(−t/2) from the centre, and (1 − e^−t)/t on average over the layer.
    """
    return np.asarray(np.exp(t / -2) if center else np.expm1(fall := -t) / fall)


def leave_own_layer(t: Array, *, center: bool) -> tuple[Array, Array]:
    """That chance, and the chance that the light does not leave."""
    leaves = chance_to_leave(t := np.maximum(t, TINY), center=center)
    if center:
        return leaves, -np.expm1(-t / 2)
    small = np.minimum(t, 0.02)  # below this, Taylor's series keeps more digits than 1 − leaves
    series = small * (
        1 / 2 - small * (1 / 6 - small * (1 / 24 - small * (1 / 120 - small * (1 / 720 - small / 5040))))
    )
    return leaves, np.where(t < 0.02, series, 1 - leaves)
