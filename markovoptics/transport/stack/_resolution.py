"""The grids that refinement goes through: from wavelengths, digits and slices to directions and layers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markovoptics._errors import LimitError
from markovoptics._typing import Array
from markovoptics.optics._radiance import NARROWEST_PEAK
from markovoptics.optics._redistribution import is_isotropic, nominal_peak_width, peak_width
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._enclosure import stated_indices
from markovoptics.transport._gauss_panels import Panel
from markovoptics.transport._layered_grid import BASE_LAYERS, LayeredGrid, Layering
from markovoptics.transport._ordinates import Ordinates, ordinates_for
from markovoptics.transport._panels import choose_panels, layer_digits
from markovoptics.transport.stack._mesh import mesh_of
from markovoptics.transport.stack._reabsorption import count_states
from markovoptics.transport.stack._wavelength_rules import WavelengthRules, Wavelengths

# Limits that keep a solve within about a minute and a gigabyte.
_MOST_CHANNELS = 800
_MOST_WORK = 4e9  # channels³ × media × bands, of the finest directions tried
_MOST_MEMORY = 1.2e7  # channels² × media
_MOST_SLAB_DIRECTIONS = 160

_FEW_CHANNELS = 18  # so few seldom resolve a critical angle, and some more cost less than a third solve
_MORE_DIGITS = 1.35
MOST_DIGITS = 60
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Resolution:
    """What refinement changes, in the physical terms from which a grid follows."""

    wavelengths: Wavelengths
    panels: tuple[Panel, ...]
    slice_thickness: float  # optical, of the slices that doubling starts from
    halvings: int  # of the layers that hold a spectral sample's fluorophore states
    digits: float  # that the panels were chosen for

    @property
    def bands(self) -> Bands:
        return self.wavelengths.bands


def in_the_continuum(sample: Sample) -> Sample:
    """Without stated layers or emission from their centres. It is the sample itself if that has neither."""
    if not (any(medium.layers for medium in sample.media) or sample.settings.emit_from == "center"):
        return sample
    media = tuple(replace(medium, layers=None) for medium in sample.media)
    return replace(sample, media=media, settings=replace(sample.settings, emit_from="uniform", method="auto"))


class Resolutions:
    """Of a sample in the continuous limit, which equal layers and emission from their centres are measured against."""

    def __init__(self, sample: Sample, bands: Bands | None = None) -> None:
        """`bands` are those of a sample that is not spectral."""
        self._grey, self._tolerance = bands, sample.settings.tolerance
        self.has_states = sample.spectral and any(
            medium.fluorophores and not medium.junction for medium in sample.media
        )
        # The share of the tolerance that is for directions and slices.
        self.wanted = self._tolerance * (0.5 if self.has_states else 0.7 if sample.spectral else 1.0)
        self.sample = in_the_continuum(sample)

        # Until the directions resolve a narrow forward peak the error stalls, and two solutions may agree by that.
        width = peak_width if sample.spectral else nominal_peak_width
        peaks = [width(each.phase) for medium in sample.media for each in medium.scatterers]
        self.steps = 2 if min(peaks, default=1.0) < NARROWEST_PEAK else 1  # that must agree

    @cached_property
    def wavelengths(self) -> WavelengthRules:
        return WavelengthRules(self.sample)

    def error_after(self, changes: Array) -> Array:
        """The error of the last solution, from the changes (step, ...) that refining the directions has made.

        The factors were tuned so that it covers the true error of seeded random stacks.
        """
        # The allowance covers two errors that happen to cancel in the coarser solution.
        allowance = 0.15 * changes[-2:-1].min(axis=0, initial=self.wanted) + _ROUNDING
        return np.asarray(1.5 * changes[-self.steps :].max(axis=0) + allowance)

    def first(self, *, rough: bool = False) -> Resolution:
        sample, tolerance = self.sample, self._tolerance
        needed, has_steps = -math.log10(tolerance), len(set(stated_indices(sample))) > 1
        # Directions converge fastest where there is no critical angle.
        digits = max(2.5, needed - (1.0 if has_steps or sample.spectral else 1.5))
        if self._grey is None:
            wavelengths = self.wavelengths.meeting(tolerance / 5, rough=rough)
        else:
            wavelengths = Wavelengths(self._grey)
        bands = wavelengths.bands
        panels = choose_panels(sample, bands, digits=digits)
        resolution = Resolution(wavelengths, panels, min(1.6 * math.sqrt(self.wanted), 0.03), -2, digits)
        if has_steps and not sample.spectral and 0 < self._channels(resolution) < _FEW_CHANNELS:
            resolution = self._with_digits(resolution, max(digits, needed - 0.25))
        # The first refinement is not optional, and must fit too.
        while not self._fits(resolution, share=0.55):
            if (digits := resolution.digits / _MORE_DIGITS) < 1:
                raise LimitError(
                    f"The sample's {len(sample.media):,} media need {self._channels(resolution):,} directions, which "
                    f"is beyond the limit of {_MOST_MEMORY:.1e} for media × directions². "
                    "Use fewer different refractive indices."
                )
            resolution = self._with_digits(resolution, digits)
        return resolution

    def finer(self, resolution: Resolution) -> Resolution:
        """In its directions and slices. The wavelengths stay, or their error would be blamed on those."""
        finer = self._with_digits(resolution, resolution.digits * _MORE_DIGITS)
        return replace(finer, slice_thickness=resolution.slice_thickness / 2)

    def _with_digits(self, resolution: Resolution, digits: float) -> Resolution:
        panels = choose_panels(self.sample, resolution.bands, digits=digits)
        return replace(resolution, panels=panels, digits=digits)

    def for_stated_layers(self, resolution: Resolution) -> Resolution:
        """With directions as good as a slab's if those are affordable, so that one cut in two gives its numbers."""
        sample = self.sample
        if sample.spectral or not all(
            is_isotropic(each.phase) for medium in sample.media for each in medium.scatterers
        ):
            return resolution
        digits = layer_digits(self._tolerance) + 1  # a stack interpolates its angle bins, and a slab does not
        panels = choose_panels(sample, resolution.bands, digits=digits, profile=True)
        precise = replace(resolution, panels=panels)
        is_better = self._ordinates(resolution).size < self._ordinates(precise).size <= _MOST_SLAB_DIRECTIONS
        return precise if is_better else resolution

    def states(self, resolution: Resolution) -> int:
        meshes = [mesh_of(each, 1.0) for each in self._layerings(self.sample, resolution)]
        return sum(count_states(self.sample, meshes))

    def grid(self, sample: Sample, resolution: Resolution) -> LayeredGrid:
        """For the continuous sample, or for the one that it came from."""
        return LayeredGrid(
            wavelength_edges=resolution.bands.edges,
            panels=resolution.panels,
            layerings=self._layerings(sample, resolution),
            cubatures=resolution.wavelengths.cubatures,
        )

    def _ordinates(self, resolution: Resolution) -> Ordinates:
        """Those of the first band, which stand for all."""
        return ordinates_for(self.sample, resolution.bands.wavelength[:1], resolution.panels)

    def _layerings(self, sample: Sample, resolution: Resolution) -> tuple[Layering, ...]:
        bands, ordinates, layerings = resolution.bands, self._ordinates(resolution), []
        # Many dyed media share the layers that a few would get, until the tolerance asks for more.
        sharing = 2 ** min(
            int(math.log2(max(sum(bool(each.fluorophores) for each in sample.media) / 2, 1))), 3
        )
        has_light: Array | slice = slice(None)
        if sample.spectral:
            has_light = ((bands.source.sum(axis=0) + bands.emission.sum(axis=0)) > 1e-10) | bands.is_probe
        for index, (medium, depth) in enumerate(zip(sample.media, bands.nominal_depths(sample), strict=True)):
            if medium.layers or not medium.species:
                layerings.append(Layering(equal=medium.layers))
                continue
            layering = Layering(free_path=1 / max(*depth[has_light].tolist(), 1.0))
            if medium.scatterers or not sample.spectral:
                # A grazing beam lands in a thin skin, and the slices must follow it.
                beams = ordinates.cosine[index, 0, ordinates.nodes : ordinates.directions]
                thinnest = resolution.slice_thickness * min(
                    1.0, 3 * math.sqrt(min(filter(None, beams.tolist()), default=1.0))
                )
                layering = replace(layering, thinnest=thinnest / max(*depth.tolist(), thinnest))
            if medium.junction:
                layering = Layering(fewest=1, growth=1.0, thinnest=layering.thinnest)
            elif sample.spectral and medium.fluorophores:
                finer = 2.0**resolution.halvings
                fewest = max(round(BASE_LAYERS * finer / sharing), 2)
                layering = replace(layering, fewest=fewest, growth=min(sharing / (8 * finer), 1.0))
            layerings.append(layering)
        return tuple(layerings)

    def _channels(self, resolution: Resolution) -> int:
        """Of the matrices that mix directions; 0 if nothing does."""
        size, bands = self._ordinates(resolution).size, resolution.bands
        if self.sample.spectral:
            return size if np.any(bands.albedo) else 0
        return size * bands.count if self.sample.species else 0

    def _fits(self, resolution: Resolution, *, share: float = 1.0) -> bool:
        return self._channels(resolution) ** 2 * max(len(self.sample.media), 4) <= share * _MOST_MEMORY

    def is_affordable(self, resolution: Resolution) -> bool:
        channels, batch = self._channels(resolution), 1
        if self.sample.spectral:
            batch = sum(each.own.stop for each in resolution.wavelengths.summed or [resolution.bands])
        work = channels**3 * len(self.sample.media) * batch
        return self._fits(resolution) and channels <= _MOST_CHANNELS and work <= _MOST_WORK
