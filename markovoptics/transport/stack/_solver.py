"""The stack solver: ever finer grids, until successive solutions agree to the tolerance.

The safety factors here were tuned so that the estimate covers the true error of seeded random stacks.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from markovoptics._errors import LimitError
from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._curves import BOLTZMANN
from markovoptics.optics._radiance import NARROWEST_PEAK
from markovoptics.optics._redistribution import is_isotropic, peak_width
from markovoptics.optics._sample import Sample
from markovoptics.transport._band_choice import FLIGHTS, BandChoice, may_use_cubature
from markovoptics.transport._bands import Bands, bands_on
from markovoptics.transport._budget import EDGE
from markovoptics.transport._contract import Advance, Solution, TransportSolver, distance, unobserved
from markovoptics.transport._cubature import Cubature
from markovoptics.transport._layered_grid import BASE_LAYERS, LayeredGrid, Layering, centre_refusal
from markovoptics.transport._ordinates import Ordinates, Panel, ordinates_for
from markovoptics.transport._panels import choose_panels, layer_digits
from markovoptics.transport.stack._mesh import mesh_of
from markovoptics.transport.stack._reabsorption import count_states
from markovoptics.transport.stack._solution import StackSolution

# Limits that keep a solve within about a minute and a gigabyte.
_MOST_STATES = 3200  # of fluorophores in a spectral sample, whose matrix is dense
_MOST_CHANNELS = 800
_MOST_WORK = 4e9  # channels³ × media × bands, of the finest directions tried
_MOST_MEMORY = 1.2e7  # channels² × media
_MOST_SLAB_DIRECTIONS = 160

# Cubatures take about 0.05 s a spectrum to find. They paid off beyond this many bands × fluorophores, on dyed sheets.
_LITTLE_WORK, _SCATTERING_WORK = 400, 5
_DRAWN_PANELS = {False: 100, True: 50}  # of spectra beside a cubature, without and with scattering

_MORE_DIGITS = 1.35
_ROUNDING = 1e-11


class StackSolver(TransportSolver):
    grid_type = LayeredGrid

    def refusal(self, sample: Sample) -> str | None:
        if sample.plate is not None:
            return "A stack is infinite. Remove [plate]."
        if sample.excitations and not sample.spectral:
            return "Excitation inside a medium needs an emission spectrum."
        if sample.settings.emit_from == "center" and any(
            each.species and not each.layers for each in sample.media
        ):
            return (
                'solver.emit_from = "center" needs fixed layers here. Set layers in each medium with a species, '
                'or use "uniform".'
            )
        return centre_refusal(sample)

    def misfit(self, sample: Sample, grid: LayeredGrid) -> str | None:
        return grid.misfit(sample)

    def solve(self, samples: Sequence[Sample], grid: LayeredGrid) -> Iterator[Solution]:
        for sample in samples:
            edges, summed = grid.wavelength_edges, None
            if grid.cubatures and may_use_cubature(sample):
                summed = BandChoice(sample, sample.settings.tolerance / 5).summed_bands(edges, grid.cubatures)
            yield StackSolution(sample, grid, bands_on(sample, edges), summed, partial(_converged, sample))

    def refine(self, samples: Sequence[Sample], advance: Advance = unobserved) -> Iterator[Solution]:
        for sample in samples:
            refinement = _Refinement(sample, advance)
            resolution, best = refinement.converge()
            yield best if best.sample is sample else refinement.on_stated_layers(sample, resolution, best)


def rough_solution(sample: Sample) -> Solution:
    """On the first grid that refinement would try. Its error is unknown, but differences on that grid are good."""
    refinement = _Refinement(sample, unobserved)
    return refinement.solve(sample, refinement.first_resolution()[0])


def _converged(sample: Sample) -> Solution:
    return _Refinement(sample, unobserved).converge()[1]


def _watched(solution: Solution) -> Array:
    """What must converge: the fates and, as those may not show it, each junction's current and its voltages in V."""
    if (chain := solution.junctions) is None:
        return solution.fate
    ways_out = np.maximum([chain.exits.sum(axis=0), chain.exits[:EDGE].sum(axis=0)], TINY)
    volts = BOLTZMANN * (solution.sample.temperature or 0.0) * np.log(ways_out)
    return np.concatenate([solution.fate, chain.generation, *volts])


class _Wavelengths(NamedTuple):
    bands: Bands
    cubatures: tuple[Cubature, ...] = ()
    summed: list[Bands] | None = None  # the bands of the cubatures

    @property
    def error(self) -> float:
        return (self.summed[0] if self.summed else self.bands).error


@dataclass(frozen=True)
class _Resolution:
    """What refinement changes, in the physical terms from which a grid follows."""

    wavelengths: _Wavelengths
    panels: tuple[Panel, ...]
    slice_thickness: float  # optical, of the slices that doubling starts from
    halvings: int  # of the layers that hold a spectral sample's fluorophore states

    @property
    def bands(self) -> Bands:
        return self.wavelengths.bands


class _Refinement:
    def __init__(self, sample: Sample, advance: Advance) -> None:
        self._advance, self._tolerance = advance, sample.settings.tolerance
        self._has_states = sample.spectral and any(
            medium.fluorophores and not medium.junction for medium in sample.media
        )
        # The share of the tolerance that is for directions and slices.
        self._wanted = self._tolerance * (0.5 if self._has_states else 0.7 if sample.spectral else 1.0)
        # Equal layers and centre emission are measured against this continuous limit.
        self._sample = sample
        if any(medium.layers for medium in sample.media) or sample.settings.emit_from == "center":
            media = tuple(replace(medium, layers=None) for medium in sample.media)
            settings = replace(sample.settings, emit_from="uniform", method="auto")
            self._sample = replace(sample, media=media, settings=settings)

        self._band_choice = BandChoice(self._sample, self._tolerance / 5)

    def _wavelengths(self, tolerance: float, before: _Wavelengths | None = None) -> _Wavelengths:
        """The product rule or, where that would be costly, a coarser one for the spectra and cubatures for totals."""
        sample, choice = self._sample, self._band_choice
        if not may_use_cubature(sample):
            return _Wavelengths(choice.product_rule(tolerance))
        scatters = any(medium.scatterers for medium in sample.media)
        drawn = _DRAWN_PANELS[scatters]
        bands = (
            before.bands if before and before.summed else choice.product_rule(tolerance, most_panels=drawn)
        )
        dyes = sum(len(medium.fluorophores) for medium in sample.media)
        work = bands.own.stop * max(dyes, 1) * (_SCATTERING_WORK if scatters and dyes else 1)
        if bands.error <= tolerance and work <= _LITTLE_WORK and not (before and before.summed):
            return _Wavelengths(bands)
        if (cubatures := choice.cubatures(bands.edges, tolerance)) is not None:
            return _Wavelengths(bands, cubatures, choice.summed_bands(bands.edges, cubatures))
        return _Wavelengths(bands if bands.error <= tolerance else choice.product_rule(tolerance))

    def converge(self) -> tuple[_Resolution, StackSolution]:
        resolution, solution, error = self._refine_directions()
        if self._has_states:
            wanted = max(self._tolerance - error, self._tolerance / 4)
            resolution, solution, more = self._refine_layers(resolution, solution, wanted)
            error += more
        solution.error = error
        return resolution, solution

    def on_stated_layers(self, sample: Sample, resolution: _Resolution, best: Solution) -> Solution:
        scatterers = [each for medium in sample.media for each in medium.scatterers]
        if not sample.spectral and all(is_isotropic(each.phase) for each in scatterers):
            # The slab's own directions, so that a medium cut in two gives the slab's numbers.
            digits = layer_digits(self._tolerance)
            precise = replace(
                resolution, panels=choose_panels(sample, resolution.bands, digits=digits, profile=True)
            )
            if self._ordinates(resolution).size < self._ordinates(precise).size <= _MOST_SLAB_DIRECTIONS:
                resolution = precise
        solution = self.solve(sample, resolution)
        solution.error = best.error + distance(solution.fate, best.fate)
        return solution

    def first_resolution(self) -> tuple[_Resolution, float]:
        """With the digits of its directions."""
        sample, tolerance = self._sample, self._tolerance
        digits = max(2.5, -math.log10(tolerance) - 1)
        wavelengths = self._wavelengths(tolerance / 5)
        bands = wavelengths.bands
        panels = choose_panels(sample, bands, digits=digits)
        resolution = _Resolution(wavelengths, panels, min(1.6 * math.sqrt(self._wanted), 0.03), -2)
        while not self._fits(
            resolution, share=0.55
        ):  # the first refinement is not optional, and must fit too
            if (digits := digits / _MORE_DIGITS) < 1:
                raise LimitError(
                    f"The sample's {len(sample.media):,} media need {self._channels(resolution):,} directions, which "
                    f"is beyond the limit of {_MOST_MEMORY:.1e} for media × directions². "
                    "Use fewer different refractive indices."
                )
            resolution = replace(resolution, panels=choose_panels(sample, bands, digits=digits))
        return resolution, digits

    def _refine_directions(self) -> tuple[_Resolution, StackSolution, float]:
        """Add directions and thin the slices, on coarse layers where layers cost more than that."""
        sample, tolerance, wanted = self._sample, self._tolerance, self._wanted
        resolution, digits = self.first_resolution()
        wavelengths = resolution.wavelengths
        solution, flights = self.solve(sample, resolution), 1.0
        if (matrix := solution.reabsorption) is not None:
            # The bands are chosen for a few flights; a photon that makes many feels their error more.
            flights = max(matrix.events.sum() / max(matrix.landing.sum(), TINY) / FLIGHTS, 1.0)
            if wavelengths.error * flights > tolerance / 4:
                resolution = replace(
                    resolution, wavelengths=self._wavelengths(tolerance / (5 * flights), wavelengths)
                )
                solution = self.solve(sample, resolution)
        # Until the directions resolve a narrow forward peak the error stalls, and two solutions may agree by that.
        peaks = [peak_width(each.phase) for medium in sample.media for each in medium.scatterers]
        steps = 2 if min(peaks, default=1.0) < NARROWEST_PEAK else 1
        changes: list[float] = []
        error = math.inf
        while (error > wanted and digits <= 60) or len(changes) < steps:
            digits *= _MORE_DIGITS
            finer = self._finer(resolution, digits)
            if changes and not self._is_affordable(finer):
                break
            coarse, before, resolution = _watched(solution), resolution, finer
            spare = solution if before.wavelengths.summed and self._has_states and steps == 1 else None
            del solution
            solution = self.solve(sample, resolution)
            changes.append(distance(_watched(solution), coarse))
            # The allowance covers two errors that happen to cancel in the coarser solution.
            allowance = 0.05 * min([wanted, *changes[-2:-1]]) + _ROUNDING
            error = 1.5 * max(changes[-steps:]) + allowance
            # Where many layers are still to come, it pays to keep the coarser one if that is good enough.
            if spare is not None and 2 * error <= wanted:
                return before, spare, 2 * error + resolution.wavelengths.error * flights
        return resolution, solution, error + resolution.wavelengths.error * flights

    def _finer(self, resolution: _Resolution, digits: float) -> _Resolution:
        wavelengths = resolution.wavelengths
        if wavelengths.summed:  # other wavelengths too, so that the comparison tests them
            better = self._wavelengths(wavelengths.error / 4, wavelengths)
            wavelengths = better if better.summed else wavelengths
        panels = choose_panels(self._sample, resolution.bands, digits=digits)
        return _Resolution(wavelengths, panels, resolution.slice_thickness / 2, resolution.halvings)

    def _refine_layers(
        self, resolution: _Resolution, solution: StackSolution, wanted: float
    ) -> tuple[_Resolution, StackSolution, float]:
        """Halve the layers. The error falls fourfold once they are optically thin, and only twofold before.

        If each halving divides it by r, what is left after a change Δ is Δ/(r − 1), as in Richardson extrapolation.
        """
        sample = self._sample
        change = error = math.inf
        while resolution.halvings < 0 or error > wanted:
            finer = replace(resolution, halvings=resolution.halvings + 1)
            meshes = [mesh_of(each, 1.0) for each in self._layerings(sample, finer)]
            if resolution.halvings >= 0 and sum(count_states(sample, meshes)) > _MOST_STATES:
                break
            coarse, resolution, before = _watched(solution), finer, change
            del solution
            solution = self.solve(sample, resolution)
            change = distance(_watched(solution), coarse)
            error = change / (min(max(before / max(change, TINY), 1.3), 3.0) - 1)
        return resolution, solution, error

    def solve(self, sample: Sample, resolution: _Resolution) -> StackSolution:
        self._advance(1)
        (bands, cubatures, summed), layerings = resolution.wavelengths, self._layerings(sample, resolution)
        grid = LayeredGrid(
            wavelength_edges=bands.edges, panels=resolution.panels, layerings=layerings, cubatures=cubatures
        )
        return StackSolution(sample, grid, bands, summed)

    def _ordinates(self, resolution: _Resolution) -> Ordinates:
        """Those of the first band, which stand for all."""
        return ordinates_for(self._sample, resolution.bands.wavelength[:1], resolution.panels)

    def _layerings(self, sample: Sample, resolution: _Resolution) -> tuple[Layering, ...]:
        bands, ordinates, layerings = resolution.bands, self._ordinates(resolution), []
        # Many dyed media share the layers that a few would get, until the tolerance asks for more.
        sharing = 2 ** min(
            int(math.log2(max(sum(bool(each.fluorophores) for each in sample.media) / 2, 1))), 3
        )
        has_light = ((bands.source.sum(axis=0) + bands.emission.sum(axis=0)) > 1e-10) | bands.is_probe
        for index, medium in enumerate(sample.media):
            if medium.layers or not medium.species:
                layerings.append(Layering(equal=medium.layers))
                continue
            own = sample.species_of(index)
            depth = medium.thickness * (bands.coefficient[own].sum(axis=0) + bands.host[index])
            layering = Layering(free_path=1 / max(float(depth[has_light].max()), 1.0))
            if medium.scatterers or not sample.spectral:
                # A grazing beam lands in a thin skin, and the slices must follow it.
                beams = ordinates.cosine[index, 0, ordinates.nodes : ordinates.directions]
                thinnest = resolution.slice_thickness * min(
                    1.0, 3 * math.sqrt(beams[beams > 0].min(initial=1.0))
                )
                layering = replace(layering, thinnest=thinnest / max(float(depth.max()), thinnest))
            if medium.junction:
                layering = Layering(fewest=1, growth=1.0, thinnest=layering.thinnest)
            elif sample.spectral and medium.fluorophores:
                finer = 2.0**resolution.halvings
                fewest = max(round(BASE_LAYERS * finer / sharing), 2)
                layering = replace(layering, fewest=fewest, growth=min(sharing / (8 * finer), 1.0))
            layerings.append(layering)
        return tuple(layerings)

    def _channels(self, resolution: _Resolution) -> int:
        """Of the matrices that mix directions; 0 if nothing does."""
        size, bands = self._ordinates(resolution).size, resolution.bands
        if self._sample.spectral:
            return size if np.any(bands.albedo) else 0
        return size * bands.count if self._sample.species else 0

    def _fits(self, resolution: _Resolution, *, share: float = 1.0) -> bool:
        return self._channels(resolution) ** 2 * max(len(self._sample.media), 4) <= share * _MOST_MEMORY

    def _is_affordable(self, resolution: _Resolution) -> bool:
        channels, batch = self._channels(resolution), 1
        if self._sample.spectral:
            batch = sum(each.own.stop for each in resolution.wavelengths.summed or [resolution.bands])
        work = channels**3 * len(self._sample.media) * batch
        return self._fits(resolution) and channels <= _MOST_CHANNELS and work <= _MOST_WORK
