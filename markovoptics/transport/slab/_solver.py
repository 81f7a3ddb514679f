"""The slab solver. Its fates cost the same at any number of layers, so it measures its error against the continuum."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import groupby

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._redistribution import is_isotropic
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import bands_on
from markovoptics.transport._contract import Advance, Solution, TransportSolver, check_entries, unobserved
from markovoptics.transport._layered_grid import BASE_LAYERS, LayeredGrid, centre_refusal
from markovoptics.transport._panels import choose_panels, layer_digits
from markovoptics.transport.slab._layers import SlabChain
from markovoptics.transport.slab._solution import SlabSolution, yield_of

_CONTINUUM = 2**44  # layers
_MOST_CENTRED = 2**23  # automatic layers with emission from their centres, which only this solver has
_MOST_EQUAL = 2**17  # beyond this, the stack's graded layers serve better
_BATCH_ENTRIES = 400_000  # of the largest arrays: a batch of yields should stay in the cache


class SlabSolver(TransportSolver):
    grid_type = LayeredGrid

    def refusal(self, sample: Sample) -> str | None:
        medium = sample.media[0]
        is_papers = (
            len(sample.media) == len(medium.species) == 1
            and not (sample.plate or sample.spectral or sample.excitations)
            and all(is_isotropic(each.phase) for each in medium.scatterers)
            and not any(face.diffuses for face in sample.faces)
        )
        if not is_papers:
            return "The slab is one medium between flat faces, with one fluorophore or isotropic scatterer."
        return centre_refusal(sample)

    def misfit(self, sample: Sample, grid: LayeredGrid) -> str | None:
        return grid.misfit(sample) or (None if grid.layerings[0].equal else "the slab needs equal layers")

    def solve(self, samples: Sequence[Sample], grid: LayeredGrid) -> Iterator[Solution]:
        for batch in _alike_but_for_yield(samples):
            yield from filter(None, _Slab(batch[0], grid).solutions(batch))

    def refine(self, samples: Sequence[Sample], advance: Advance = unobserved) -> Iterator[Solution | None]:
        for batch in _alike_but_for_yield(samples):
            yield from _Slab(batch[0], None).solutions(batch)


def _alike_but_for_yield(samples: Sequence[Sample]) -> Iterator[list[Sample]]:
    if len(samples) == 1:
        return iter([list(samples)])
    return (list(batch) for _, batch in groupby(samples, lambda sample: sample.with_yield(0.0)))


class _Slab:
    """The set-up that all yields of one sample share."""

    def __init__(self, sample: Sample, grid: LayeredGrid | None) -> None:
        self._sample, self._bands = sample, bands_on(sample, ())
        bands, digits = self._bands, layer_digits(sample.settings.tolerance)
        panels = grid.panels if grid else choose_panels(sample, bands, digits=digits, profile=True)
        self._fixed = grid.layerings[0].equal if grid else sample.media[0].layers
        self._chain: Callable[[int], SlabChain] = cache(partial(SlabChain, sample, bands, panels))
        # The reference has other directions as well as more layers, so the error estimate sees both.
        other = choose_panels(sample, bands, digits=digits - 1, profile=True)
        self._reference, self._margin = SlabChain(sample, bands, other, _CONTINUUM), 0.2 * 10 ** (1 - digits)
        if self._fixed and sample.settings.method == "sparse":
            check_entries(self._fixed**2, what=f"The explicit chain of {self._fixed:,} layers")

    def solutions(self, samples: list[Sample]) -> Iterator[SlabSolution | None]:
        channels = self._reference.ordinates.size
        step = max(1, _BATCH_ENTRIES // max(5 * channels**2, self._fixed or _MOST_EQUAL // 16))
        for start in range(0, len(samples), step):
            yield from self._converge(samples[start : start + step])

    def _converge(self, samples: list[Sample]) -> list[SlabSolution | None]:
        """Solve at the fixed number of layers, or raise it until each yield meets the tolerance."""
        settings, yields = self._sample.settings, np.array([yield_of(sample) for sample in samples])
        exact = self._reference.solve(yields)[0]
        is_centred = settings.emit_from == "center"
        most = _MOST_CENTRED if is_centred else _MOST_EQUAL
        counts = np.full(yields.size, self._fixed or self._fewest_layers())
        solutions: list[SlabSolution | None] = [None] * yields.size
        while counts.any():
            count = int(counts[counts > 0].min())
            chain, group = self._chain(count), np.flatnonzero(counts == count)
            fate, populations = chain.solve(yields[group])
            error = 1.02 * np.abs(fate - exact[group]).max(axis=1) + self._margin
            accepted = (error <= settings.tolerance) | bool(self._fixed or (is_centred and count >= most))
            # The error falls a little slower than the square of the layer thickness.
            doublings = np.ceil(np.log2(np.maximum(error / settings.tolerance, 2.0)) / 2)
            counts[group] = np.where(accepted | (count >= most), 0, np.minimum(count * 2**doublings, most))
            together = cache(partial(populations, accepted))
            for place, row in enumerate(np.flatnonzero(accepted)):
                solutions[group[row]] = SlabSolution(
                    samples[group[row]], chain, fate[row], float(error[row]), partial(_row, together, place)
                )
        return solutions

    def _fewest_layers(self) -> int:
        """Enough to draw the profile of the incident light, however easily the fates converge."""
        depth = self._bands.optical_thickness(self._sample)[0]
        return int(2 ** math.ceil(math.log2(min(max(8 * depth, BASE_LAYERS), 1024))))


def _row(table: Callable[[], Array], row: int) -> Array:
    return np.asarray(table()[row])
