"""Ever finer grids for samples that are not spectral, until successive solutions agree to the tolerance."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._batches import by_key
from markovoptics.transport._cases import Cases
from markovoptics.transport._contract import Advance, Solution
from markovoptics.transport._layered_grid import LayeredGrid
from markovoptics.transport._nominal import Nominal
from markovoptics.transport.stack._grey import GreyBatch, GreySolution, batch_size
from markovoptics.transport.stack._resolution import MOST_DIGITS, Resolution, Resolutions


class Rung:
    """One grid of the ladder that similar samples climb. Each part is worked out when it is first asked for."""

    def __init__(self, sample: Sample, resolutions: Resolutions, resolution: Resolution) -> None:
        self._sample, self.resolutions, self._resolution = sample, resolutions, resolution
        self.states_layers = resolutions.sample is not sample

    @cached_property
    def grid(self) -> LayeredGrid:
        """In the continuum."""
        return self.resolutions.grid(self.resolutions.sample, self._resolution)

    @cached_property
    def stated_grid(self) -> LayeredGrid:
        """With the sample's own layers."""
        return self.resolutions.grid(self._sample, self.resolutions.for_stated_layers(self._resolution))

    @cached_property
    def rough_grid(self) -> LayeredGrid:
        """The same with no more directions than this rung has."""
        return self.resolutions.grid(self._sample, self._resolution)

    @cached_property
    def finer(self) -> "Rung":
        return Rung(self._sample, self.resolutions, self.resolutions.finer(self._resolution))

    @cached_property
    def is_last(self) -> bool:
        """Whether the next would be beyond the limits of size."""
        if self._resolution.digits > MOST_DIGITS:
            return True
        return not self.resolutions.is_affordable(self.finer._resolution)


@lru_cache(maxsize=32)
def first_rung(nominal: Nominal) -> Rung:
    resolutions = Resolutions(nominal.sample, nominal.bands)
    return Rung(nominal.sample, resolutions, resolutions.first())


class GreyRefinement:
    """Of cases that are not spectral. They go through the same grids, and each stops where it would alone."""

    def __init__(self, cases: Cases, advance: Advance, *, continuous: bool = False) -> None:
        """With `continuous`, stated layers and emission from their centres are ignored."""
        self._cases, self._advance, self._first = cases, advance, first_rung(cases.nominal)
        self._is_continuous = continuous or not self._first.states_layers

    def solutions(self) -> Iterator[Solution]:
        first, second = self._first, self._first.finer
        for _, cases in self._cases.chunks(
            batch_size(self._cases, second.grid), first.grid.panels, second.grid.panels
        ):
            coarse = self._solve(cases, first.grid).fate
            yield from self._refine(
                self._solve(cases, second.grid), second, coarse, np.empty((0, cases.count))
            )

    def _solve(self, cases: Cases, grid: LayeredGrid) -> GreyBatch:
        self._advance(1)
        return GreyBatch(cases, grid, continuous=True)

    def _refine(self, batch: GreyBatch, rung: Rung, coarse: Array, changes: Array) -> Iterator[Solution]:
        """`coarse` holds the fates on the grid before, and `changes` (step, case) the changes up to that one."""
        resolutions, cases, fate = rung.resolutions, batch.cases, batch.fate
        changes = np.concatenate([changes, np.abs(fate - coarse).max(axis=1)[None]])
        errors = resolutions.error_after(changes)
        goes_on = (errors > resolutions.wanted) | (len(changes) < resolutions.steps)
        if goes_on.any() and rung.is_last:
            goes_on[:] = False
        held = batch if self._is_continuous and not goes_on.all() else None
        del batch  # its matrices may be large

        def solutions(refines: bool, rows: Array) -> Iterator[Solution]:
            if refines:
                grid = rung.finer.grid
                for own, part in _chunks(cases.take(rows), grid):
                    yield from self._refine(
                        self._solve(part, grid), rung.finer, fate[rows[own]], changes[:, rows[own]]
                    )
            elif held is not None:
                yield from _with_errors(held, rows, errors[rows])
            else:
                yield from _on_stated_layers(cases.take(rows), rung.stated_grid, fate[rows], errors[rows])

        return by_key(goes_on.tolist(), solutions)


def _chunks(cases: Cases, grid: LayeredGrid) -> Iterator[tuple[Array, Cases]]:
    return cases.chunks(batch_size(cases, grid), grid.panels)


def _on_stated_layers(cases: Cases, grid: LayeredGrid, best: Array, errors: Array) -> Iterator[Solution]:
    for rows, part in _chunks(cases, grid):
        batch = GreyBatch(part, grid)
        apart = np.abs(batch.fate - best[rows]).max(axis=1)
        yield from _with_errors(batch, np.arange(part.count), errors[rows] + apart)


def _with_errors(batch: GreyBatch, rows: Array, errors: Array) -> Iterator[Solution]:
    for row, error in zip(rows.tolist(), errors.tolist(), strict=True):
        solution = GreySolution(batch, row)
        solution.error = error
        yield solution
