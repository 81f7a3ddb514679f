"""What a plate holds: its layers, and the channels of its states.

A state is (channel, place, sideways basis function). A place is a layer of a medium that holds some species.
The first channels are each medium's fluorophores, in order. If there is haze, one channel for each band
follows: an event at any of the medium's scatterers, which being isotropic differ only in their albedo.
"""

from collections.abc import Sequence

import numpy as np

from markovoptics._floors import CLEAREST_HOST
from markovoptics._typing import Array
from markovoptics.optics._patterns import Isotropic, Pattern
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._kinetics import Kinetics


class Materials:
    """Coefficients by (band, medium) and, for fluorophores, by dye."""

    def __init__(self, sample: Sample, bands: Bands) -> None:
        kinetics = Kinetics.of(sample)
        count, media = bands.wavelength.size, len(sample.media)
        self.dyes = dyes = max(1, *(len(medium.fluorophores) for medium in sample.media))
        self.bands = bands
        self.host = np.ascontiguousarray(np.maximum(bands.host.T, CLEAREST_HOST))
        self.peak, self.emission = np.zeros((2, count, media, dyes))
        self.haze, scattered = np.zeros((2, count, media))
        self.patterns: list[list[Pattern]] = [[Isotropic()] * dyes for _ in range(media)]
        radiative, self.lifetime = np.zeros((2, dyes, media))
        nonradiative = np.ones((dyes, media))
        self.transfer = np.zeros((dyes, dyes, media))
        self.timed = kinetics.lifetime is not None
        for m, medium in enumerate(sample.media):
            own, species = len(medium.fluorophores), sample.species_of(m)
            dye, haze = slice(species.start, species.start + own), slice(species.start + own, species.stop)
            self.peak[:, m, :own], self.emission[:, m, :own] = bands.coefficient[dye].T, bands.emission[dye].T
            self.patterns[m][:own] = [each.pattern for each in medium.fluorophores]
            radiative[:own, m], nonradiative[:own, m] = kinetics.radiative[dye], kinetics.nonradiative[dye]
            self.transfer[:own, :own, m] = kinetics.transfer[dye, dye]
            if kinetics.lifetime is not None:
                self.lifetime[:own, m] = kinetics.lifetime[dye]
            self.haze[:, m] = bands.coefficient[haze].sum(axis=0)
            scattered[:, m] = (bands.coefficient[haze] * bands.albedo[haze]).sum(axis=0)
        self.hazy = bool(self.haze.any())
        albedo = np.divide(scattered, self.haze, out=scattered, where=self.haze > 0)[: count * self.hazy]
        self.radiative = np.concatenate([radiative, albedo])  # (channel, medium)
        self.nonradiative = np.concatenate([nonradiative, 1 - albedo])
        self.channels = len(self.radiative)
        self.filled = np.array([bool(medium.species) for medium in sample.media])
        self.filled[0] |= not self.filled.any()
        glows = np.asarray(self.emission.any(axis=(1, 2)) | self.hazy)
        glows[0] |= not glows.any()
        self.glowing = np.flatnonzero(glows)  # the bands in which light can start from an event

    def pattern(self, cosine: Array) -> Array:
        """(cosine, medium, dye)."""
        return np.array([[pattern(cosine) for pattern in row] for row in self.patterns]).transpose(2, 0, 1)

    def extinction(self, absorption: Array) -> Array:
        """(..., band, medium), given the fluorophores' `absorption` (..., band, medium, dye)."""
        return np.asarray(absorption.sum(axis=-1) + self.haze + self.host)

    def typical(self) -> Array:
        """(medium,): the mean coefficient that light meets after an event."""
        light = self.emission.sum(axis=(1, 2)) + self.hazy * self.bands.source.sum(axis=0)
        return np.asarray(light @ (self.peak.sum(axis=-1) + self.haze) / max(light.sum(), 1e-300))

    def thickest(self) -> Array:
        """(medium,): the largest coefficient that a noticeable share of the light meets."""
        light = np.concatenate([self.bands.source, self.bands.emission]).max(axis=0)
        return np.asarray((self.peak.sum(axis=-1) + self.haze)[light >= 1e-3 * light.max()].max(axis=0))


class DepthGrid:
    """`counts` layers in each medium: equal ones, or thinner toward both its ends by its `grading`."""

    def __init__(self, sample: Sample, materials: Materials, counts: Sequence[int], grading: Array) -> None:
        edges, top = [np.zeros(1)], 0.0
        for medium, count, strength in zip(sample.media, counts, grading, strict=True):
            s = 2 * np.arange(1, count + 1) / count - 1
            if strength > 1e-3:
                s = np.sign(s) * (1 - np.expm1(strength * (1 - np.abs(s))) / np.expm1(strength))
            edges.append(top + medium.thickness * (1 + s) / 2)
            top += medium.thickness
        self.edges = np.concatenate(edges)
        self.medium = np.repeat(np.arange(len(counts)), counts)
        self.places = np.flatnonzero(materials.filled[self.medium])  # the layers that hold states
        self.place_medium = self.medium[self.places]

    def merged(self, size: int) -> tuple[Array, Array]:
        """Join places `size` at a time: (joined, place) to sum, and (place, joined) to spread."""
        first = np.searchsorted(self.place_medium, self.place_medium)
        joined = np.cumsum((np.arange(first.size) - first) % size == 0) - 1
        add = np.asarray(joined == np.arange(joined[-1] + 1)[:, None], dtype=float)
        volume = add * np.diff(self.edges)[self.places]
        return add, (volume / volume.sum(axis=1, keepdims=True)).T
