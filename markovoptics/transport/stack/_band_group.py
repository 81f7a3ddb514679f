"""A layered sample on some bands and their ordinates: what each medium and each boundary does to light."""

from functools import cached_property, lru_cache

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._phases import GreyPhase, SpectralPhase
from markovoptics.optics._redistribution import is_isotropic, redistribute
from markovoptics.optics._sample import Sample
from markovoptics.transport._attenuation import Attenuation, emission_weights
from markovoptics.transport._bands import Bands
from markovoptics.transport._cases import Cases
from markovoptics.transport._crossings import Crossing, crossing, is_visible
from markovoptics.transport._ordinates import Ordinates, incident_light


class BandGroup:
    """A spectral sample is a batch of independent bands, which only its fluorophores connect.

    Any other is one case in a batch, with up to two colours: its channels are those of the pump band and then those
    of the emission band, so that fluorescence is just scattering from one to the other.
    """

    def __init__(
        self, sample: Sample, bands: Bands, ordinates: Ordinates, cases: Cases | None = None
    ) -> None:
        """If the bands are those of several `cases`, each has its own phase functions, and may have its own optics."""
        self.sample, self.bands, self.ordinates = sample, bands, ordinates
        self.cases, self._optics = (cases.samples, cases.optics) if cases else ([sample], [])
        self._cases = cases
        self.colours = 1 if sample.spectral else bands.count // len(self.cases)
        self.batch, self.channels = bands.count // self.colours, self.colours * ordinates.size
        self.attenuation = [
            Attenuation.of(sample, bands, ordinates, index) for index in range(len(sample.media))
        ]

    def along(self, ordinates: Ordinates) -> "BandGroup":
        """The same on other directions."""
        return BandGroup(self.sample, self.bands, ordinates, self._cases)

    def join_colours(self, values: Array) -> Array:
        """From (band, row, channel of one colour) to (batch, row, channel)."""
        if self.colours == 1:
            return values
        rows = values.shape[1]
        return values.reshape(self.batch, self.colours, rows, -1).swapaxes(1, 2).reshape(self.batch, rows, -1)

    def split_colours(self, values: Array) -> Array:
        """The reverse."""
        if self.colours == 1:
            return values
        rows = values.shape[1]
        return (
            values.reshape(self.batch, rows, self.colours, -1)
            .swapaxes(1, 2)
            .reshape(self.bands.count, rows, -1)
        )

    def by_case(self, values: Array) -> Array:
        """From (band or batch, ...) to (case, ...), by summing."""
        count = len(self.cases)
        if len(values) == count:
            return values
        return np.asarray(values.reshape(count, len(values) // count, *values.shape[1:]).sum(axis=1))

    @cached_property
    def incident(self) -> Array:
        """(band, face, channel of one colour)."""
        return incident_light(self.sample, self.ordinates, self.bands.source, cases=self._optics)

    @cached_property
    def crossings(self) -> list[Crossing | None]:
        """From the top face to the bottom; None where a boundary does nothing."""
        sample = self.sample
        return [
            crossing(sample, position, self.bands.wavelength, self.ordinates, self._optics)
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
        """A scatterer's chances (batch or 1, after, before) of going on, and of turning back. It depolarises."""
        own, indices = self.sample.media[medium], self.ordinates.enclosure.indices
        place, alike = slot - len(own.fluorophores), indices.index(indices[medium])
        phases = [each.media[medium].scatterers[place].phase for each in self.cases]
        grey: list[GreyPhase]
        if isinstance(phases[0], SpectralPhase):
            grey = [phases[0].at(wavelength) for wavelength in self.bands.wavelength]
        else:
            distinct = phases[:1] if phases.count(phases[0]) == len(phases) else phases
            grey = [phase.at(self.bands.wavelength[0]) for phase in distinct]
        onward, back = _redistribution(tuple(grey), self.ordinates, alike, self.colours)
        if self.ordinates.polarizations == 1:
            return onward, back
        # A direction that scattering never leaves, and that no beam lights, stays as it is: one that does not exist
        # here, say. Its s and p would otherwise feed each other for ever, and make the equations singular.
        directions = self.ordinates.directions
        is_lit = (np.arange(directions) >= self.ordinates.nodes) & (
            self.ordinates.cosine[medium, :: self.colours, :directions] > 0
        )
        is_closed = ((onward + back).diagonal(axis1=1, axis2=2) > 1 - 1e-14) & ~is_lit
        swaps = np.where(is_closed, 0.0, 0.5)[:, None]
        onward, back = (
            np.block([[each * (1 - swaps), each * swaps], [each * swaps, each * (1 - swaps)]])
            for each in (onward, back)
        )
        return onward, back


@lru_cache(maxsize=8)
def _redistribution(
    phases: tuple[GreyPhase, ...], ordinates: Ordinates, medium: int, colours: int
) -> tuple[Array, Array]:
    """`phases` are (batch or 1,)."""
    cosine = ordinates.cosine[medium, ::colours, : ordinates.directions]
    weight = ordinates.solid_angle[medium, ::colours, : ordinates.directions]
    weight = weight / weight.sum(axis=1, keepdims=True)
    phases *= max(len(cosine) // len(phases), 1)
    shape = (len(phases), ordinates.directions, ordinates.directions)
    if all(map(is_isotropic, phases)):
        return (even := np.broadcast_to(weight[..., None] / 2, shape)), even
    if cosine.all():
        return redistribute(phases, cosine, weight)
    real = np.flatnonzero(cosine.any(axis=0))
    onward, back = np.zeros((2, *shape))
    onward += np.eye(ordinates.directions)
    among = slice(None), real[:, None], real
    onward[among], back[among] = redistribute(phases, cosine[:, real], weight[:, real])
    return onward, back
