"""The slab solver. Its fates cost the same at any number of layers, so it measures its error against the continuum."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, partial

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._redistribution import is_isotropic
from markovoptics.optics._sample import Sample
from markovoptics.transport._batches import by_key, in_batches
from markovoptics.transport._cases import Cases
from markovoptics.transport._contract import Advance, Solution, TransportSolver, check_entries, unobserved
from markovoptics.transport._gauss_panels import Panel
from markovoptics.transport._layered_grid import BASE_LAYERS, LayeredGrid, centre_refusal
from markovoptics.transport._nominal import Nominal
from markovoptics.transport._panels import choose_panels, has_known_error, layer_digits
from markovoptics.transport.slab._layers import CONTINUUM, SlabChain
from markovoptics.transport.slab._solution import SlabBatch, SlabSolution

_MOST_CENTRED = 2**23  # automatic layers with emission from their centres, which only this solver has
_MOST_EQUAL = 2**17  # beyond this, the stack's graded layers serve better
_BATCH_ENTRIES = 400_000  # of the largest arrays: a batch should stay in the cache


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
        return in_batches(samples, lambda cases: _Refinement(cases, grid).on_held_grid(cases))

    def refine(self, samples: Sequence[Sample], advance: Advance = unobserved) -> Iterator[Solution | None]:
        return in_batches(samples, lambda cases: _Refinement(cases, None).solutions(cases))


class _Refinement:
    """Solves at the fixed number of layers, or raises it until each case meets the tolerance."""

    def __init__(self, cases: Cases, grid: LayeredGrid | None) -> None:
        sample, self._settings = cases.sample, cases.sample.settings
        self._digits = layer_digits(self._settings.tolerance)
        self._panels = grid.panels if grid else _directions(cases.nominal, self._digits)
        self._fixed = grid.layerings[0].equal if grid else sample.media[0].layers
        self._is_centred = self._settings.emit_from == "center"
        self._most = _MOST_CENTRED if self._is_centred else _MOST_EQUAL
        if self._fixed and self._settings.method == "sparse":
            check_entries(self._fixed**2, what=f"The explicit chain of {self._fixed:,} layers")

    def _chunk_size(self, cases: Cases, layers: int) -> int:
        # With emission from the centres, the directions that carry light depend on the optical thickness.
        if self._settings.method == "sparse" or (self._is_centred and not cases.differ_in_yields_only):
            return 1
        directions = sum(rule.count for panel in self._panels for rule in panel.rules)
        channels = directions * (2 if self._settings.polarization else 1)
        return _BATCH_ENTRIES // max(5 * channels**2, 2 * layers, 24 * self._settings.angle_bins)

    def _chunks(self, cases: Cases, layers: int) -> Iterator[tuple[Array, Cases]]:
        return cases.chunks(self._chunk_size(cases, layers), self._panels)

    def _reference(self, cases: Cases) -> Array:
        """The fates in the continuum, on other directions so that the comparison shows their error too."""
        other = _directions(cases.nominal, self._digits - 1)
        parts = [part for _, part in cases.chunks(cases.count, other)]
        return np.concatenate(
            [SlabChain(part, other, CONTINUUM).solve(part.yields[:, 0]).fate for part in parts]
        )

    def _errors(self, fate: Array, exact: Array) -> Array:
        return np.asarray(1.02 * np.abs(fate - exact).max(axis=1) + 2 * 10**-self._digits)

    def on_held_grid(self, cases: Cases) -> Iterator[SlabSolution]:
        """The error is measured only on request, as a fit has no use for it."""
        assert self._fixed

        def errors(part: Cases, fate: Array) -> Array:
            return self._errors(fate, self._reference(part))

        for _, part in self._chunks(cases, self._fixed):
            chain = SlabChain(part, self._panels, self._fixed)
            state = chain.solve(part.yields[:, 0])
            batch, measure = SlabBatch(chain, state), cache(partial(errors, part, state.fate))
            yield from (SlabSolution(batch, row, measure) for row in range(part.count))

    def solutions(self, cases: Cases) -> Iterator[SlabSolution | None]:
        is_trusted = not self._is_centred and has_known_error(cases.sample, self._digits)
        for _, part in self._chunks(cases, 0):
            exact = None if is_trusted else self._reference(part)
            counts = [self._fixed] * part.count if self._fixed else _fewest_layers(part)
            yield from by_key(counts, partial(self._from_layers, part, exact))

    def _from_layers(
        self, cases: Cases, exact: Array | None, count: int, rows: Array
    ) -> Iterator[SlabSolution | None]:
        """Some of the cases, on `count` layers or more. `exact` holds the fates of all in the continuum, if known."""
        for own, part in self._chunks(cases.take(rows), count):
            yield from self._attempt(part, None if exact is None else exact[rows[own]], count)

    def _attempt(self, cases: Cases, exact: Array | None, count: int) -> Iterator[SlabSolution | None]:
        chain, tolerance = SlabChain(cases, self._panels, count), self._settings.tolerance
        yields = cases.yields[:, 0]
        state, exact = chain.solve_with_limit(yields) if exact is None else (chain.solve(yields), exact)
        errors = self._errors(state.fate, exact)

        def wanted(error: float) -> int | None:
            if error <= tolerance or self._fixed:
                return count
            if count >= self._most:
                return count if self._is_centred else None
            # The error falls a little slower than the square of the layer thickness.
            return min(count << math.ceil(math.log2(max(2.0, min(error, 1.0) / tolerance)) / 2), self._most)

        def solutions(layers: int | None, rows: Array) -> Iterator[SlabSolution | None]:
            if layers is None:
                return iter([None] * len(rows))
            if layers > count:
                return self._from_layers(cases, exact, layers, rows)
            batch = SlabBatch(chain, state)
            if len(rows) < cases.count:
                batch = SlabBatch(SlabChain(cases.take(rows), self._panels, count), state.take(rows))
            own = errors[rows]
            return (SlabSolution(batch, row, lambda: own) for row in range(len(rows)))

        return by_key([wanted(error) for error in errors.tolist()], solutions)


@lru_cache(maxsize=32)
def _directions(nominal: Nominal, digits: float) -> tuple[Panel, ...]:
    return choose_panels(nominal.sample, nominal.bands, digits=digits, profile=True)


def _fewest_layers(cases: Cases) -> list[int]:
    """Enough to draw the profile of the incident light, however easily the fates converge."""
    depths = (cases.bands.coefficient + cases.bands.host)[0, :: cases.colours].tolist()
    return [2 ** math.ceil(math.log2(min(max(8 * depth, BASE_LAYERS), 1024))) for depth in depths]
