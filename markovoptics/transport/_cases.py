"""Samples that are not spectral, side by side along an axis of cases, so that one pass of array operations solves all.

A case has the same numbers, to the last digit, whatever other cases it is solved with. For that, lengths are in units
of each medium's own thickness, and grids are chosen for rounded values, which neighbours in a sweep share.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._radiance import is_uneven
from markovoptics.optics._sample import ResolvedFluorophore, Sample
from markovoptics.transport._bands import Bands, grey_bands
from markovoptics.transport._gauss_panels import Panel
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport._nominal import Build, Nominal
from markovoptics.transport._ordinates import Ordinates, beam_counts, ordinates_for


class Cases:
    """Samples of one build, which differ only in their numbers."""

    def __init__(
        self, samples: Sequence[Sample], variants: Array | None = None, numbers: Array | None = None
    ) -> None:
        """`variants` is equal for cases that differ only in thicknesses, coefficients, yields and phase functions."""
        self.samples, self.count, first = samples, len(samples), samples[0]
        self._variants = np.zeros(self.count, dtype=int) if variants is None else variants
        self._numbers = np.array([_numbers(each) for each in samples]) if numbers is None else numbers
        self._is_dye = [isinstance(each, ResolvedFluorophore) for each in first.species]
        self.colours = 1 + any(self._is_dye)
        self.thickness = self._numbers[:, : len(first.media)]  # (case, medium), in cm
        self.yields = self._numbers[:, 2 * len(first.media) + 2 :: 3]  # (case, species): or albedos
        # A sample for each band, if the cases differ in their indices, sources or surfaces.
        self.optics: list[Sample] = []
        if self.count > 1 and np.ptp(self._variants):
            self.optics = [sample for sample in samples for _ in range(self.colours)]

    @cached_property
    def sample(self) -> Sample:
        """What they have in common, with media of thickness 1. All else that varies is the first case's."""
        first = self.samples[0]
        return replace(first, media=tuple(replace(medium, thickness=1.0) for medium in first.media))

    @cached_property
    def nominal(self) -> Nominal:
        """What the first case's grids are chosen for."""
        return Nominal(Build.of(self.sample), self.grid_keys()[0], self.sample, self.first_bands)

    def ordinates(self, panels: tuple[Panel, ...]) -> Ordinates:
        return ordinates_for(self.sample, self.first_bands.wavelength, panels, self.optics)

    @cached_property
    def bands(self) -> Bands:
        """The colours of one case after those of another. Coefficients are optical thicknesses."""
        media, colours = self.thickness.shape[1], self.colours
        owner = [index for index, medium in enumerate(self.samples[0].media) for _ in medium.species]
        depth = (self._numbers[:, 2 * media :: 3] * self.thickness[:, owner]).T.repeat(colours, axis=1)
        depth[:, ::colours] *= self._numbers[:, 2 * media + 1 :: 3].T
        host = (self._numbers[:, media : 2 * media] * self.thickness).T.repeat(colours, axis=1)
        albedo = np.where(self._is_dye, 0.0, self.yields).T.repeat(colours, axis=1)
        bands = grey_bands(self.samples[0], coefficient=depth, albedo=albedo, host=host)
        if self.optics:
            bands.wavelength[:] = [each.stated_wavelength or np.nan for each in self.optics]
        return bands

    @cached_property
    def first_bands(self) -> Bands:
        return self.bands if self.count == 1 else self.bands.part(slice(self.colours))

    @cached_property
    def kinetics(self) -> Kinetics:
        """With the chances to emit and to decay without light as (case, species)."""
        kinetics = Kinetics.of(self.samples[0])
        if self.optics and any(medium.transfers for medium in self.sample.media):
            kinetics = replace(
                kinetics, transfer=np.array([Kinetics.of(each).transfer for each in self.samples])
            )
        stays = np.maximum(1 - kinetics.transfer.sum(axis=-2), 0.0) * self._is_dye
        return replace(kinetics, radiative=stays * self.yields, nonradiative=stays * (1 - self.yields))

    @cached_property
    def differ_in_yields_only(self) -> bool:
        if self.count == 1:
            return True
        if self.optics:
            return False
        depths = np.concatenate([self.bands.coefficient, self.bands.host]).reshape(
            -1, self.count, self.colours
        )
        return bool((depths == depths[:, :1]).all())

    def take(self, rows: Array) -> "Cases":
        """The cases at these ascending positions."""
        if len(rows) == self.count:
            return self
        return Cases([self.samples[row] for row in rows.tolist()], self._variants[rows], self._numbers[rows])

    def chunks(self, size: int, *panels: tuple[Panel, ...]) -> Iterator[tuple[Array, "Cases"]]:
        """Parts of at most `size` cases, with their positions. In each, all have as many beams on these `panels`."""
        size = max(size, 1)
        for start in range(0, self.count, size):
            rows = np.arange(start, min(start + size, self.count))
            runs = [rows]
            if self.optics and any(is_uneven(light.directions) for light in self.sample.lights):
                samples = self.samples[start : start + size]
                counts = list(zip(*(beam_counts(samples, each) for each in panels), strict=True))
                runs = np.split(rows, [at for at in range(1, len(counts)) if counts[at] != counts[at - 1]])
            yield from ((run, self.take(run)) for run in runs)

    def grid_keys(self) -> list[bytes]:
        """For each case, the depths that its choice of a grid depends on, and which of its coefficients are 0."""
        bands = self.bands
        facts = [bands.nominal_depths(self.sample), bands.coefficient > 0, bands.host > 0, bands.albedo > 0]
        return [row.tobytes() for row in np.concatenate(facts).T.reshape(self.count, -1)]


def _numbers(sample: Any) -> list[float]:
    """The media's thicknesses, their hosts' coefficients, and three numbers for each species."""
    media = sample.media
    row = [each.thickness for each in media] + [each.host_absorption.value for each in media]
    for medium in media:
        for dye in medium.fluorophores:
            row += dye.absorption.value, dye.pump_ratio, dye.quantum_yield
        for each in medium.scatterers:
            row += each.extinction.value, 1.0, each.albedo.value
    return row
