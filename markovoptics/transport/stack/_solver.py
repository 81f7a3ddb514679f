"""The stack solver. Samples that are not spectral are solved side by side, and spectral ones band by band."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from markovoptics.optics._sample import Sample
from markovoptics.transport._band_choice import BandChoice, may_use_cubature
from markovoptics.transport._bands import bands_on
from markovoptics.transport._batches import in_batches
from markovoptics.transport._cases import Cases
from markovoptics.transport._contract import Advance, Solution, TransportSolver, unobserved
from markovoptics.transport._layered_grid import LayeredGrid, centre_refusal
from markovoptics.transport.stack._extrapolation import ExtrapolatedSolution
from markovoptics.transport.stack._grey import GreyBatch, GreySolution, batch_size
from markovoptics.transport.stack._grey_refinement import GreyRefinement, first_rung
from markovoptics.transport.stack._solution import SpectralSolution
from markovoptics.transport.stack._spectral_refinement import SpectralRefinement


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
        return _each(samples, partial(_grey_on, grid), partial(_spectral_on, grid))

    def refine(self, samples: Sequence[Sample], advance: Advance = unobserved) -> Iterator[Solution]:
        return _each(
            samples,
            lambda cases: GreyRefinement(cases, advance).solutions(),
            lambda sample: SpectralRefinement(sample, advance).solution(),
        )


def rough_solution(sample: Sample) -> Solution:
    """On the first directions that refinement would try, and on few layers.

    Its error is unknown, but differences on that grid are good.
    """
    if sample.spectral:
        return SpectralRefinement(sample, unobserved).rough()
    cases = Cases([sample])
    return GreySolution(GreyBatch(cases, first_rung(cases.nominal).rough_grid), 0)


def _each(
    samples: Sequence[Sample],
    grey: Callable[[Cases], Iterator[Solution]],
    spectral: Callable[[Sample], Solution],
) -> Iterator[Solution]:
    for is_spectral, alike in groupby(samples, lambda sample: sample.spectral):
        own = list(alike)
        yield from map(spectral, own) if is_spectral else in_batches(own, grey)


def _grey_on(grid: LayeredGrid, cases: Cases) -> Iterator[Solution]:
    for _, part in cases.chunks(batch_size(cases, grid), grid.panels):
        batch = GreyBatch(part, grid)
        for row, sample in enumerate(part.samples):
            yield GreySolution(batch, row, partial(_converged, sample))


def _spectral_on(grid: LayeredGrid, sample: Sample) -> Solution:
    edges, summed = grid.wavelength_edges, None
    if grid.cubatures and may_use_cubature(sample):
        summed = BandChoice(sample, sample.settings.tolerance / 5).summed_bands(edges, grid.cubatures)
    bands = bands_on(sample, edges)
    fine = SpectralSolution(sample, grid, bands, summed, partial(_converged, sample))
    if not grid.coarser:
        return fine
    return ExtrapolatedSolution(
        fine, SpectralSolution(sample, replace(grid, layerings=grid.coarser), bands, summed), grid
    )


def _converged(sample: Sample) -> Solution:
    if sample.spectral:
        return SpectralRefinement(sample, unobserved).converge()[1]
    return next(GreyRefinement(Cases([sample]), unobserved, continuous=True).solutions())
