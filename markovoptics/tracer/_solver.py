"""The tracer as a solver. It takes every sample, and loads numba only when it is asked to solve one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from markovoptics.optics._sample import Sample
from markovoptics.transport._band_choice import choose_bands
from markovoptics.transport._bands import wavelength_misfit
from markovoptics.transport._contract import Advance, Discretisation, Solution, TransportSolver, unobserved

_LAYERS = (
    64  # of a medium with species; the chain's layers of a slab subdivide as many, so sweeps can join them
)
_PANEL_TOLERANCE = 1e-2  # the panels serve only to draw spectra
_BINS_PER_PANEL = 4


@dataclass(frozen=True, kw_only=True)
class TracerGrid(Discretisation):
    """Photons are continuous in depth and wavelength. These are only the bins that they are counted in."""

    geometry = "trace"
    photons: int
    layers: tuple[int, ...]  # equal ones, in each medium
    wavelength_edges: tuple[float, ...]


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
            solution = TracedSolution(sample, _first_grid(sample), advance)
            solution.meet_tolerance()
            yield solution


def _first_grid(sample: Sample) -> TracerGrid:
    panels = np.array(choose_bands(sample, tolerance=_PANEL_TOLERANCE).edges)
    inner = np.linspace(panels[:-1], panels[1:], _BINS_PER_PANEL, endpoint=False)
    return TracerGrid(
        photons=1,
        layers=tuple(medium.layers or (_LAYERS if medium.species else 1) for medium in sample.media),
        wavelength_edges=tuple(np.union1d(inner, panels).tolist()),
    )
