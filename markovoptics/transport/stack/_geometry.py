"""A layered sample as a Geometry: refined until successive solutions agree to the tolerance."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markovoptics._errors import LimitError
from markovoptics._terminal import progress
from markovoptics._typing import Array
from markovoptics.optics._redistribution import is_isotropic
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands, choose_bands
from markovoptics.transport._contract import BASE_LAYERS, ExplicitChain, SteadyState
from markovoptics.transport._directions import Directions, choose_directions, layer_digits
from markovoptics.transport._flight import species_of
from markovoptics.transport.stack._exchange import count_states
from markovoptics.transport.stack._mesh import Mesh, equal_layers, graded_layers
from markovoptics.transport.stack._solution import Solution

_MOST_STATES = 3200  # of fluorophores in a spectral sample, whose matrix is dense
_MOST_CHANNELS = 800
_MOST_WORK = 4e9  # channels³ × media × bands, of the finest directions tried
_MOST_MEMORY = 1.2e7  # channels² × media
_MORE_DIGITS = 1.35
_ROUNDING = 1e-11


@dataclass(frozen=True)
class _Grid:
    bands: Bands
    directions: Directions
    slice_depth: float  # the optical thickness of the thinnest slices
    halvings: int  # of the layers that hold a spectral sample's fluorophore states


class StackGeometry:
    def __init__(self, sample: Sample) -> None:
        self._sample, self._tolerance = sample, sample.settings.tolerance
        self._has_states = sample.spectral and any(medium.fluorophores for medium in sample.media)
        # The limit that equal layers and centre emission are measured against.
        self._continuous = sample
        if any(medium.layers for medium in sample.media) or sample.settings.emit_from == "center":
            media = tuple(replace(medium, layers=None) for medium in sample.media)
            self._continuous = replace(
                sample, media=media, settings=replace(sample.settings, emit_from="uniform", method="auto")
            )

    def steady_state(self) -> SteadyState:
        solution, error = self._converged
        return solution.steady_state(error)

    def explicit(self) -> ExplicitChain:
        return self._converged[0].explicit()

    @cached_property
    def _converged(self) -> tuple[Solution, float]:
        with progress("Refining") as self._advance:
            grid, solution, error = self._refine_directions()
            if self._has_states:
                grid, solution, more = self._refine_layers(
                    grid, solution, max(self._tolerance - error, self._tolerance / 4)
                )
                error += more
            if self._continuous is self._sample:
                return solution, error
            if not self._sample.spectral and not self._is_directional():
                # The slab's own directions, so that a medium cut in two gives the slab's numbers.
                digits = layer_digits(self._tolerance)
                precise = choose_directions(self._sample, grid.bands, digits=digits, profile=True)
                if grid.directions.size < precise.size <= 160:
                    grid = replace(grid, directions=precise)
            stated = self._solve(self._sample, grid)
            return stated, error + _distance(stated.fate, solution.fate)

    def _refine_directions(self) -> tuple[_Grid, Solution, float]:
        """Add directions and thin the slices, on coarse layers where layers cost more than that."""
        sample, tolerance = self._continuous, self._tolerance
        wanted = tolerance / 2 if self._has_states else tolerance * (0.7 if sample.spectral else 1.0)
        digits = max(2.5, -math.log10(tolerance) - 1)
        bands = choose_bands(sample, tolerance=tolerance / 5)
        grid = _Grid(
            bands, choose_directions(sample, bands, digits=digits), min(1.6 * math.sqrt(wanted), 0.03), -2
        )
        while not self._fits(grid, share=0.55):  # the first refinement is not optional, and must fit too
            if (digits := digits / _MORE_DIGITS) < 1:
                raise LimitError(
                    f"The sample's {len(sample.media):,} media need {self._channels(grid):,} directions, which is "
                    f"beyond the limit of {_MOST_MEMORY:.1e} for media × directions². "
                    "Use fewer different refractive indices."
                )
            grid = replace(grid, directions=choose_directions(sample, bands, digits=digits))
        solution, flights = self._solve(sample, grid), 1.0
        if self._has_states:
            # The bands are chosen for a few flights; a photon that makes many feels their error more.
            flights = max(
                solution.exchange.events.sum() / max(solution.exchange.landing.sum(), 1e-300) / 4, 1.0
            )
            if bands.error * flights > tolerance / 4:
                grid = replace(grid, bands=choose_bands(sample, tolerance=tolerance / (5 * flights)))
                solution = self._solve(sample, grid)
        change = None
        while True:
            digits *= _MORE_DIGITS
            finer = replace(
                grid,
                directions=choose_directions(sample, grid.bands, digits=digits),
                slice_depth=grid.slice_depth / 2,
            )
            if change is not None and not self._is_affordable(finer):
                break
            coarse, grid = solution.fate, finer
            del solution
            solution = self._solve(sample, grid)
            # The allowance covers two errors that happen to cancel in the coarser solution.
            change = 1.5 * _distance(solution.fate, coarse) + 0.05 * min(wanted, change or wanted) + _ROUNDING
            if change <= wanted or digits > 60:
                break
        return grid, solution, change + grid.bands.error * flights

    def _refine_layers(self, grid: _Grid, solution: Solution, wanted: float) -> tuple[_Grid, Solution, float]:
        """Halve the layers. The error falls fourfold once they are optically thin, and only twofold before."""
        change = error = math.inf
        while grid.halvings < 0 or error > wanted:
            finer = replace(grid, halvings=grid.halvings + 1)
            if (
                grid.halvings >= 0
                and sum(count_states(self._continuous, self._meshes(self._continuous, finer))) > _MOST_STATES
            ):
                break
            coarse, grid, before = solution.fate, finer, change
            del solution
            solution = self._solve(self._continuous, grid)
            change = _distance(solution.fate, coarse)
            error = change / (min(max(before / max(change, 1e-300), 1.3), 3.0) - 1)
        return grid, solution, error

    def _solve(self, sample: Sample, grid: _Grid) -> Solution:
        self._advance(1)
        return Solution(sample, grid.bands, grid.directions, self._meshes(sample, grid))

    def _meshes(self, sample: Sample, grid: _Grid) -> list[Mesh]:
        bands, meshes = grid.bands, []
        used = (bands.source.sum(axis=0) + bands.emission.sum(axis=0)) > 1e-10
        for index, medium in enumerate(sample.media):
            if medium.layers:
                meshes.append(equal_layers(medium.thickness, medium.layers))
                continue
            own = species_of(sample, index)
            rate = bands.coefficient[own].sum(axis=0) + bands.host[index]
            free_path = 1 / max(rate[used].max(), 1e-300) if medium.species else math.inf
            keeps_light = bands.albedo[own].any() or (medium.fluorophores and not sample.spectral)
            # A grazing beam lands in a thin skin, and the slices must follow it.
            beams = grid.directions.cosine[index, grid.directions.etendue == 0]
            depth = grid.slice_depth * min(1.0, 3 * math.sqrt(beams[beams > 0].min(initial=1.0)))
            unit = depth / max(rate.max(), 1e-300) if keeps_light else math.inf
            fewest, growth = BASE_LAYERS, 1 / 4
            if sample.spectral and medium.fluorophores:
                fewest, growth = round(BASE_LAYERS * 2**grid.halvings), 2.0**-grid.halvings / 8
            meshes.append(
                graded_layers(medium.thickness, fewest=fewest, free_path=free_path, growth=growth, unit=unit)
            )
        return meshes

    def _channels(self, grid: _Grid) -> int:
        """Of the matrices that mix directions; 0 if nothing does."""
        if self._sample.spectral:
            return grid.directions.size * bool(grid.bands.albedo.any())
        return grid.directions.size * grid.bands.wavelength.size * bool(self._sample.species)

    def _fits(self, grid: _Grid, *, share: float = 1.0) -> bool:
        return self._channels(grid) ** 2 * max(len(self._sample.media), 4) <= share * _MOST_MEMORY

    def _is_affordable(self, grid: _Grid) -> bool:
        channels, batch = self._channels(grid), grid.bands.wavelength.size if self._sample.spectral else 1
        work = channels**3 * len(self._sample.media) * batch
        return self._fits(grid) and channels <= _MOST_CHANNELS and work <= _MOST_WORK

    def _is_directional(self) -> bool:
        return any(
            not is_isotropic(each.phase) for medium in self._sample.media for each in medium.scatterers
        )


def _distance(one: Array, other: Array) -> float:
    return float(np.abs(one - other).max())
