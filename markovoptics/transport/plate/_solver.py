"""The plate solver."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from markovoptics.optics._redistribution import is_isotropic
from markovoptics.optics._sample import Sample
from markovoptics.transport._band_choice import choose_bands
from markovoptics.transport._bands import bands_on
from markovoptics.transport._contract import Advance, Solution, TransportSolver, unobserved
from markovoptics.transport._enclosure import bands_share_sources
from markovoptics.transport.plate._cost import cost_of
from markovoptics.transport.plate._directions import edges_depend_on_angle
from markovoptics.transport.plate._discrete import DiscretePlate
from markovoptics.transport.plate._extrapolation import Extrapolation
from markovoptics.transport.plate._grid import PlateGrid, plate_of
from markovoptics.transport.plate._planning import Planner, PlateResolution, check_explicit
from markovoptics.transport.plate._refinement import Attempt, refine, refine_unless_tracing_is_quicker
from markovoptics.transport.plate._solution import PlateSolution

_BAND_SHARE = 0.35  # of the tolerance, for the choice of wavelengths


class PlateSolver(TransportSolver):
    grid_type = PlateGrid

    def refusal(self, sample: Sample) -> str | None:
        plate = plate_of(sample)
        if plate.shape != "rectangle":
            return f'The chain solves rectangular plates, and plate.shape is "{plate.shape}".'
        if any(edge.diffuses for edge in plate.edges):
            return "The chain needs specular edges, and this plate has a diffuse one."
        if not all(is_isotropic(each.phase) for medium in sample.media for each in medium.scatterers):
            return "The chain needs a plate's haze to be isotropic, and this one's is directional."
        if edges_depend_on_angle(sample):
            needs = "The chain needs cells or mirrors in contact on all edges of a plate"
            if not _has_one_index(sample):
                return f"{needs} whose media differ in refractive_index."
            if sample.settings.polarization:
                return f"{needs} with solver.polarization, since other edges mix s and p."
        if not bands_share_sources(sample):
            return "The chain needs a plate's dispersive media to be denser than the environment."
        if sample.excitations:
            return "The chain needs a plate to be lit from outside."
        if sample.settings.emit_from == "center":
            return 'solver.emit_from = "center" is not supported in a plate. Use "uniform".'
        return None

    def misfit(self, sample: Sample, grid: PlateGrid) -> str | None:
        return grid.misfit(sample)

    def solve(self, samples: Sequence[Sample], grid: PlateGrid) -> Iterator[Solution]:
        for sample in samples:
            bands = bands_on(sample, grid.wavelength_edges)
            if sample.settings.method == "sparse":
                check_explicit(sample, grid, bands)
            cost_of(sample, grid, bands).check()
            yield PlateSolution(
                Extrapolation(DiscretePlate(sample, grid, bands)), partial(_converged, sample)
            )

    def refine(self, samples: Sequence[Sample], advance: Advance = unobserved) -> Iterator[Solution | None]:
        for sample in samples:
            yield _solution(_planner(sample), advance)


def _has_one_index(sample: Sample) -> bool:
    tables = [medium.optical_constants.knots for medium in sample.media if medium.optical_constants]
    wavelength = np.concatenate([[sample.stated_wavelength or 1.0], *tables])
    return not np.ptp([medium.real_index_at(wavelength) for medium in sample.media], axis=0).any()


def _planner(sample: Sample) -> Planner:
    return Planner(sample, choose_bands(sample, tolerance=sample.settings.tolerance * _BAND_SHARE))


def _converged(sample: Sample) -> Attempt:
    return refine(_planner(sample))


def _solution(planner: Planner, advance: Advance) -> Solution | None:
    sample = planner.sample
    if planner.plate.cells is not None or sample.settings.method == "sparse":
        resolution = planner.in_cells()
        if sample.settings.method == "sparse":
            check_explicit(sample, planner.grid(resolution), planner.bands)
        planner.cost(resolution).check()
        return PlateSolution(Extrapolation(planner.discretise(resolution)), partial(refine, planner, advance))
    if any(medium.layers for medium in sample.media):
        planner.cost(PlateResolution(0, 1, (0, 0), is_stated=True)).check()
        best = refine(planner, advance)
        resolution = replace(best.resolution, is_stated=True)
        while not planner.cost(resolution).is_affordable and resolution.coarser() != resolution:
            resolution = resolution.coarser()
        return PlateSolution(Extrapolation(planner.discretise(resolution)), lambda: best)
    found = (refine_unless_tracing_is_quicker if sample.settings.method == "auto" else refine)(
        planner, advance
    )
    return None if found is None else PlateSolution(found.answer, lambda: found)
