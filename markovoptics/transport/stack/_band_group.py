"""A layered sample on some bands and their ordinates: what each medium and each boundary does to light."""

from functools import cached_property, lru_cache

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._phases import GreyPhase, SpectralPhase
from markovoptics.optics._redistribution import is_isotropic, redistribute
from markovoptics.optics._sample import Sample
from markovoptics.transport._attenuation import Attenuation, emission_weights
from markovoptics.transport._bands import Bands
from markovoptics.transport._crossings import Crossing, crossing, is_visible
from markovoptics.transport._ordinates import Ordinates, incident_light


class BandGroup:
    """A spectral sample is a batch of independent bands, which only its fluorophores connect.

    Any other is a batch of one with up to two colours: its channels are those of the pump band and then those of
    the emission band, so that fluorescence is just scattering from one to the other.
    """

    def __init__(self, sample: Sample, bands: Bands, ordinates: Ordinates) -> None:
        self.sample, self.bands, self.ordinates = sample, bands, ordinates
        self.colours = 1 if sample.spectral else bands.count
        self.batch, self.channels = bands.count // self.colours, self.colours * ordinates.size
        self.attenuation = [
            Attenuation.of(sample, bands, ordinates, index) for index in range(len(sample.media))
        ]

    def join_colours(self, values: Array) -> Array:
        """From (band, row, channel of one colour) to (batch, row, channel)."""
        return values if self.colours == 1 else values.swapaxes(0, 1).reshape(1, values.shape[1], -1)

    def split_colours(self, values: Array) -> Array:
        """The reverse."""
        return (
            values if self.colours == 1 else values.reshape(values.shape[1], self.colours, -1).swapaxes(0, 1)
        )

    @cached_property
    def incident(self) -> Array:
        """(band, face, channel of one colour)."""
        return incident_light(self.sample, self.ordinates, self.bands.source)

    @cached_property
    def crossings(self) -> list[Crossing | None]:
        """From the top face to the bottom; None where a boundary does nothing."""
        sample = self.sample
        return [
            crossing(sample, position, self.bands.wavelength, self.ordinates)
            if is_visible(sample, position)
            else None
            for position in range(len(sample.media) + 1)
        ]

    @cached_property
    def weights(self) -> list[Array]:
        """For each medium, (band or 1, slot, channel of one colour): its species' emission weights."""
        return [
            emission_weights(self.sample, self.ordinates, index) for index in range(len(self.sample.media))
        ]

    def redistribution(self, medium: int, slot: int) -> tuple[Array, Array]:
        """A scatterer's chances (band or 1, after, before) of going on, and of turning back. It depolarises."""
        own, indices = self.sample.media[medium], self.ordinates.enclosure.indices
        phase, alike = own.scatterers[slot - len(own.fluorophores)].phase, indices.index(indices[medium])
        is_dispersive = len(indices[0]) > 1
        count = self.bands.count if is_dispersive or isinstance(phase, SpectralPhase) else 1
        each = [
            _redistribution(phase.at(wavelength), self.ordinates, alike, band * is_dispersive)
            for band, wavelength in enumerate(self.bands.wavelength[:count])
        ]
        onward, back = np.array(each).swapaxes(0, 1)
        if self.ordinates.polarizations == 1:
            return onward, back
        # A direction that scattering never leaves, and that no beam lights, stays as it is: one that does not exist
        # here, say. Its s and p would otherwise feed each other for ever, and make the equations singular.
        directions = self.ordinates.directions
        is_lit = (np.arange(directions) >= self.ordinates.nodes) & (
            self.ordinates.cosine[medium, :, :directions] > 0
        )
        is_closed = ((onward + back).diagonal(axis1=1, axis2=2) > 1 - 1e-14) & ~is_lit
        swaps = np.where(is_closed, 0.0, 0.5)[:, None]
        onward, back = (
            np.block([[each * (1 - swaps), each * swaps], [each * swaps, each * (1 - swaps)]])
            for each in (onward, back)
        )
        return onward, back


@lru_cache(maxsize=8)
def _redistribution(phase: GreyPhase, ordinates: Ordinates, medium: int, band: int) -> tuple[Array, Array]:
    cosine = ordinates.cosine[medium, band, : ordinates.directions]
    weight = ordinates.solid_angle[medium, band, : ordinates.directions]
    weight = weight / weight.sum()
    if is_isotropic(phase):
        return (even := np.broadcast_to(weight[:, None] / 2, (weight.size, weight.size))), even
    real = np.flatnonzero(cosine)
    onward, back = np.eye(weight.size), np.zeros((weight.size, weight.size))
    among = real[:, None], real
    onward[among], back[among] = redistribute(phase, cosine[real], weight[real])
    return onward, back
