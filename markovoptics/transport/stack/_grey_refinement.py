"""Ever finer grids for samples that are not spectral, until successive solutions agree to the tolerance."""

from collections.abc import Iterator

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport._cases import Cases, by_key
from markovoptics.transport._contract import Advance, Solution
from markovoptics.transport._layered_grid import LayeredGrid
from markovoptics.transport.stack._grey import GreyBatch, GreySolution, batch_size
from markovoptics.transport.stack._resolution import MOST_DIGITS, Resolution, Resolutions


class GreyRefinement:
    """Of cases that are not spectral. They go through the same grids, and each stops where it would alone."""

    def __init__(self, cases: Cases, advance: Advance, *, continuous: bool = False) -> None:
        """With `continuous`, stated layers and emission from their centres are ignored."""
        self._resolutions, self._advance = Resolutions(cases.nominal, cases.nominal_bands), advance
        self._cases, self._is_continuous = cases, continuous or self._resolutions.sample is cases.nominal

    def solutions(self) -> Iterator[Solution]:
        first = self._resolutions.first()
        second = self._resolutions.finer(first)
        grids = [self._resolutions.grid(self._resolutions.sample, each) for each in (first, second)]
        for _, cases in self._cases.chunks(batch_size(self._cases, grids[1]), first.panels, second.panels):
            coarse = self._solve(cases, grids[0]).fate
            yield from self._refine(self._solve(cases, grids[1]), second, coarse, np.empty((0, cases.count)))

    def _solve(self, cases: Cases, grid: LayeredGrid) -> GreyBatch:
        self._advance(1)
        return GreyBatch(cases, grid, continuous=True)

    def _refine(
        self, batch: GreyBatch, resolution: Resolution, coarse: Array, changes: Array
    ) -> Iterator[Solution]:
        """`coarse` holds the fates on the grid before, and `changes` (step, case) the changes up to that one."""
        resolutions, cases, fate = self._resolutions, batch.cases, batch.fate
        changes = np.concatenate([changes, np.abs(fate - coarse).max(axis=1)[None]])
        errors = resolutions.error_after(changes)
        goes_on = (errors > resolutions.wanted) & (resolution.digits <= MOST_DIGITS)
        goes_on |= len(changes) < resolutions.steps
        finer = resolutions.finer(resolution) if goes_on.any() else resolution
        if finer is not resolution and not resolutions.is_affordable(finer):
            goes_on[:] = False
        held = batch if self._is_continuous and not goes_on.all() else None
        del batch  # its matrices may be large

        def solutions(refines: bool, rows: Array) -> Iterator[Solution]:
            if refines:
                grid = resolutions.grid(resolutions.sample, finer)
                for own, part in cases.take(rows).chunks(batch_size(cases, grid), grid.panels):
                    yield from self._refine(
                        self._solve(part, grid), finer, fate[rows[own]], changes[:, rows[own]]
                    )
            elif held is not None:
                yield from _with_errors(held, rows, errors[rows])
            else:
                yield from self._on_stated_layers(cases.take(rows), resolution, fate[rows], errors[rows])

        return by_key(goes_on.tolist(), solutions)

    def _on_stated_layers(
        self, cases: Cases, resolution: Resolution, best: Array, errors: Array
    ) -> Iterator[Solution]:
        grid = self._resolutions.grid(cases.sample, self._resolutions.for_stated_layers(resolution))
        for rows, part in cases.chunks(batch_size(cases, grid), grid.panels):
            batch = GreyBatch(part, grid)
            apart = np.abs(batch.fate - best[rows]).max(axis=1)
            yield from _with_errors(batch, np.arange(part.count), errors[rows] + apart)


def _with_errors(batch: GreyBatch, rows: Array, errors: Array) -> Iterator[Solution]:
    for row, error in zip(rows.tolist(), errors.tolist(), strict=True):
        solution = GreySolution(batch, row)
        solution.error = error
        yield solution
