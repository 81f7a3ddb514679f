"""A layered sample on a set of bands and directions: what each medium and each boundary does to light."""

from functools import cached_property, lru_cache

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._boundaries import Diffuser
from markovoptics.optics._fresnel import fresnel_transmittance
from markovoptics.optics._phases import GreyPhase, SpectralPhase
from markovoptics.optics._redistribution import is_isotropic, redistribute
from markovoptics.optics._sample import Sample
from markovoptics.transport._angle_bins import face_outcomes
from markovoptics.transport._bands import Bands
from markovoptics.transport._directions import Directions
from markovoptics.transport._flight import Attenuation, emission_weights


class Media:
    """A spectral sample is a batch of independent bands, which only its fluorophores connect.

    Any other is a batch of one, whose channels are the directions of the pump band and then the emission band.
    """

    def __init__(self, sample: Sample, bands: Bands, directions: Directions) -> None:
        self.sample, self.bands, self.directions = sample, bands, directions
        self.colours = 1 if sample.spectral else bands.wavelength.size
        self.batch, self.channels = bands.wavelength.size // self.colours, self.colours * directions.size
        self.attenuation = [
            Attenuation.of(sample, bands, directions, index) for index in range(len(sample.media))
        ]

    def fold(self, values: Array) -> Array:
        """From (band, row, direction) to (batch, row, channel)."""
        return values if self.colours == 1 else values.swapaxes(0, 1).reshape(1, values.shape[1], -1)

    @cached_property
    def crossing(self) -> list[Array | None]:
        """The chance of crossing each boundary, from the top face to the bottom; None within one index."""
        top, bottom = self.directions.face_losses
        cosine, indices = self.directions.cosine, [medium.refractive_index for medium in self.sample.media]
        steps = [
            fresnel_transmittance(cosine[k], cosine[k + 1], inside=indices[k], outside=indices[k + 1]).mean(
                axis=0
            )
            if indices[k] != indices[k + 1]
            else None
            for k in range(len(indices) - 1)
        ]
        return [top, *steps, bottom]

    @cached_property
    def diffuse_return(self) -> Array:
        """(face, direction): where light that reaches a diffuse face goes next; 0 for other faces."""
        spread = self.directions.etendue * (self.directions.cosine[[0, -1]] > 0)
        faces = (self.sample.top, self.sample.bottom)
        returned = np.array(
            [[face.reflectance(np.zeros(1))[0] if isinstance(face, Diffuser) else 0] for face in faces]
        )
        return np.asarray(returned * spread / np.maximum(spread.sum(axis=1, keepdims=True), 1e-300))

    @cached_property
    def face_outcomes(self) -> Array:
        return face_outcomes(self.sample)

    @cached_property
    def weights(self) -> list[Array]:
        """For each medium, (slot, direction): its species' emission weights."""
        return [
            emission_weights(self.sample, self.directions, index) for index in range(len(self.sample.media))
        ]

    def redistribution(self, medium: int, slot: int) -> tuple[Array, Array]:
        """A scatterer's chances (band or 1, after, before) of going on, and of turning back."""
        own, indices = self.sample.media[medium], self.directions.enclosure.indices
        phase, alike = own.scatterers[slot - len(own.fluorophores)].phase, indices.index(indices[medium])
        if isinstance(phase, SpectralPhase):
            each = [
                _redistribution(phase.at(wavelength), self.directions, alike)
                for wavelength in self.bands.wavelength
            ]
            return np.concatenate([onward for onward, _ in each]), np.concatenate([back for _, back in each])
        return _redistribution(phase, self.directions, alike)


@lru_cache(maxsize=8)
def _redistribution(phase: GreyPhase, directions: Directions, medium: int) -> tuple[Array, Array]:
    weight = directions.solid_angle[medium] / directions.solid_angle[medium].sum()
    if is_isotropic(phase):
        even = np.broadcast_to(weight[:, None] / 2, (1, weight.size, weight.size))
        return even, even
    real = np.flatnonzero(directions.cosine[medium])
    onward, back = np.eye(weight.size), np.zeros((weight.size, weight.size))
    among = real[:, None], real
    onward[among], back[among] = redistribute(phase, directions.cosine[medium, real], weight[real])
    return onward[None], back[None]
