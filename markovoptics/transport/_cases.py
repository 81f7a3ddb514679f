"""Samples that are not spectral, side by side along an axis of cases, so that one pass of array operations solves all.

A case has the same numbers, to the last digit, whatever other cases it is solved with. For that, lengths are in units
of each medium's own thickness, and grids are chosen for rounded values, which neighbours in a sweep share.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import fields, replace
from functools import cache, cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._fresnel import refract
from markovoptics.optics._radiance import is_beam, is_lambertian
from markovoptics.optics._redistribution import is_isotropic, nominal_peak_width
from markovoptics.optics._sample import Cone, Light, ResolvedFluorophore, Sample
from markovoptics.transport._bands import Bands, grey_bands
from markovoptics.transport._crossings import is_visible
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport._nominal import NominalOptics
from markovoptics.transport._ordinates import (
    Ordinates,
    Panel,
    beam_counts,
    needs_nodes,
    ordinates_for,
    stated_indices,
)

_Result = TypeVar("_Result")


class Cases:
    """Samples of one build, which differ only in their numbers."""

    def __init__(
        self, samples: Sequence[Sample], variants: Array | None = None, numbers: Array | None = None
    ) -> None:
        """`variants` tells apart cases that differ in more than their numbers and phase functions."""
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
    def nominal(self) -> Sample:
        """The same with the optics that its directions are chosen for."""
        return NominalOptics.of(self.sample).applied_to(self.sample)

    @cached_property
    def nominal_bands(self) -> Bands:
        """Of the first case, at the wavelength of that."""
        return replace(
            self.first_bands, wavelength=np.full(self.colours, self.nominal.stated_wavelength or np.nan)
        )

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
        if self.count == 1 or self.optics:
            return self.count == 1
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
        has_cones = not all(
            is_beam(each.directions) or is_lambertian(each.directions) for each in self.sample.lights
        )
        for start in range(0, self.count, size):
            rows = np.arange(start, min(start + size, self.count))
            runs = [rows]
            if self.optics and has_cones:
                counts = list(
                    zip(*(beam_counts(self.take(rows).samples, each) for each in panels), strict=True)
                )
                runs = np.split(rows, [at for at in range(1, len(counts)) if counts[at] != counts[at - 1]])
            yield from ((run, self.take(run)) for run in runs)

    def grid_keys(self) -> list[bytes]:
        """For each case, the depths that its choice of a grid depends on, and which of its coefficients are 0."""
        bands = self.bands
        facts = [bands.nominal_depths(self.sample), bands.coefficient > 0, bands.host > 0, bands.albedo > 0]
        return [row.tobytes() for row in np.concatenate(facts).T.reshape(self.count, -1)]


def _peaks(sample: Sample) -> tuple[float, ...]:
    phases = [each.phase for medium in sample.media for each in medium.scatterers]
    return tuple(0.0 if is_isotropic(phase) else nominal_peak_width(phase) for phase in phases)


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


_VARYING = {"media", "fluorophores", "scatterers", "thickness", "host_absorption", "absorption", "extinction"}
_VARYING |= {"pump_ratio", "quantum_yield", "albedo", "phase"}


@cache
def _others(kind: type) -> Callable[[Any], Any]:
    return attrgetter(*(each.name for each in fields(kind) if each.name not in _VARYING))


def _all_else(sample: Sample) -> tuple[Any, ...]:
    tables: list[Any] = [sample]
    for medium in sample.media:
        tables += medium, *medium.fluorophores, *medium.scatterers
    return _peaks(sample), *[_others(each.__class__)(each) for each in tables]


def _build(sample: Sample) -> Hashable:
    """What the cases of a batch have in common: the shapes of their arrays, and the optics that decide their grid."""
    media = [
        (
            medium.layers,
            medium.optical_constants is None,
            bool(medium.transfers),
            len(medium.scatterers),
            *[dye.pattern for dye in medium.fluorophores],
        )
        for medium in sample.media
    ]
    boundaries: list[Hashable] = [
        (type(each), each.has_resonances, each.kink_angles.tobytes(), is_visible(sample, position))
        for position, each in enumerate(sample.boundaries)
    ]
    if (nominal := NominalOptics.of(sample)).resonant:
        boundaries += [medium.optical_constants for medium in sample.media]
    lights = [_build_of_light(light, sample) for light in sample.lights]
    parts = tuple(media), tuple(boundaries), tuple(lights)
    return *parts, nominal, _peaks(sample), needs_nodes(sample), sample.settings


def _build_of_light(light: Light, sample: Sample) -> Hashable:
    """With the media that a beam cannot enter."""
    cone, barred = light.directions, []
    if isinstance(cone, Cone) and is_beam(cone):
        indices = np.array(stated_indices(sample))
        barred = (refract(np.array(math.cos(cone.angle)), inside=indices[-1], outside=indices) == 0).tolist()
    return light.face, light.polarization, light.share > 0, *barred


def in_batches(samples: Sequence[Sample], solve: Callable[[Cases], Iterator[_Result]]) -> Iterator[_Result]:
    """A result for each sample, in order. `solve` is given cases that choose the same grids."""
    if len(samples) == 1:
        return solve(Cases(samples))
    builds: dict[Hashable, int] = {}
    known: dict[Hashable, tuple[int, int]] = {}  # the number of each variant, and of its build
    numbers: list[tuple[int, int]] = []
    for key, alike in groupby(samples, _all_else):  # comparing neighbours takes less time than hashing each
        run = list(alike)
        if (own := known.get(key)) is None:
            own = known[key] = len(known), builds.setdefault(_build(run[0]), len(builds))
        numbers += [own] * len(run)
    variants, build = np.array(numbers).T

    def solve_build(_: int, members: Array) -> Iterator[_Result]:
        cases = Cases([samples[row] for row in members.tolist()], variants[members])
        if cases.count == 1:
            return solve(cases)
        return by_key(cases.grid_keys(), lambda _, rows: solve(cases.take(rows)))

    return by_key(build.tolist(), solve_build)


def by_key(keys: Sequence[Hashable], solve: Callable[[Any, Array], Iterator[_Result]]) -> Iterator[_Result]:
    """A result for each position, in order. `solve` takes a key and all its positions, when the first is due."""
    if len(keys) == 1:
        yield next(solve(keys[0], np.zeros(1, dtype=int)))
        return
    rows: dict[Hashable, list[int]] = {}
    for row, key in enumerate(keys):
        rows.setdefault(key, []).append(row)
    running: dict[Hashable, Iterator[_Result]] = {}
    for row, key in enumerate(keys):
        if row == rows[key][0]:
            running[key] = solve(key, np.array(rows[key]))
        yield next(running.pop(key) if row == rows[key][-1] else running[key])
