"""The tracer as a solver. It takes every sample, and loads numba only when it is asked to solve one."""

from collections.abc import Iterator, Sequence

from markovoptics.optics._sample import Sample
from markovoptics.tracer._grid import TracerGrid, first_grid
from markovoptics.transport._bands import wavelength_misfit
from markovoptics.transport._contract import Advance, Solution, TransportSolver, unobserved


class TracingSolver(TransportSolver):
    grid_type = TracerGrid

    def refusal(self, sample: Sample) -> str | None:
        if sample.settings.emit_from == "center":
            return 'solver.emit_from = "center" is not supported in a plate, or when tracing. Use "uniform".'
        return None

    def misfit(self, sample: Sample, grid: TracerGrid) -> str | None:
        if len(grid.layers) != len(sample.media):
            return f"it is for {len(grid.layers)} media, and the scene has {len(sample.media)}"
        for medium, layers in zip(sample.media, grid.layers, strict=True):
            if medium.layers not in (None, layers):
                return f"it has {layers} layers in {medium.name}, and the scene asks for {medium.layers}"
        return wavelength_misfit(sample, grid.wavelength_edges)

    def solve(self, samples: Sequence[Sample], grid: TracerGrid) -> Iterator[Solution]:
        from markovoptics.tracer._solution import TracedSolution

        return (TracedSolution(sample, grid, unobserved) for sample in samples)

    def refine(self, samples: Sequence[Sample], advance: Advance = unobserved) -> Iterator[Solution]:
        from markovoptics.tracer._solution import TracedSolution

        for sample in samples:
            solution = TracedSolution(sample, first_grid(sample), advance)
            solution.meet_tolerance()
            yield solution
