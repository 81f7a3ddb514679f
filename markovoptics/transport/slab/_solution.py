"""Slabs solved side by side, and each of them as a solution."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport._absorbing_chain import count_visits
from markovoptics.transport._budget import EDGE, HOST, NONRADIATIVE, PhotonBudget
from markovoptics.transport._contract import (
    AngleFlows,
    Decay,
    EnvironmentFlows,
    ExplicitChain,
    Layers,
    Solution,
)
from markovoptics.transport._decay import decay_by_transform
from markovoptics.transport.slab._layers import SlabChain, SteadyState

_DILUTE = 1e-2  # optical thickness


class SlabBatch:
    """Each part is worked out for all cases when the first asks for it. With method = "sparse" there is one case."""

    def __init__(self, chain: SlabChain, state: SteadyState) -> None:
        self.chain, self._state, self.yields = chain, state, state.yields
        self._is_sparse = chain.cases.sample.settings.method == "sparse"

    @cached_property
    def population(self) -> Array:
        if self._is_sparse:
            return count_visits(self.chain.explicit(self.yields[0]))[None]
        return self.chain.population(self._state)

    @cached_property
    def emitted(self) -> Array:
        return np.asarray(self.yields[:, None] * self.population)

    @cached_property
    def fate(self) -> Array:
        if not self._is_sparse:
            return self._state.fate
        chain = self.chain.explicit(self.yields[0])
        return np.asarray(chain.direct + chain.exits @ self.population[0])[None]

    @cached_property
    def flows(self) -> AngleFlows:
        return self.chain.binned(self.emitted).normalised(self.fate[:, None, :EDGE])

    @cached_property
    def last_events(self) -> Array:
        return np.asarray(
            self.emitted * self.chain.last_flight + (1 - self.yields[:, None]) * self.population
        )


class SlabSolution(Solution):
    def __init__(self, batch: SlabBatch, row: int, errors: Callable[[], Array]) -> None:
        """`errors` gives those of the whole batch."""
        chain = batch.chain
        super().__init__(chain.cases.samples[row], chain.grid, chain.cases.first_bands)
        self._batch, self._chain, self._row, self._errors = batch, chain, row, errors
        self._shared = min(row, len(chain.direct) - 1)  # its row in what does not depend on the yield
        self._dye = next(iter(self.sample.media[0].fluorophores), None)

    @cached_property
    def _alone(self) -> SlabChain:
        """The chain of this case only."""
        chain = self._chain
        if len(chain.direct) == 1:
            return chain
        return SlabChain(chain.cases.take(np.array([self._row])), chain.panels, chain.count)

    def explicit(self) -> ExplicitChain:
        return self._alone.explicit(self._batch.yields[self._row])

    @cached_property
    def fate(self) -> Array:
        return np.asarray(self._batch.fate[self._row])

    @cached_property
    def error(self) -> float:
        return float(self._errors()[self._row])

    @cached_property
    def fate_direct(self) -> Array:
        return np.asarray(self._chain.direct[self._shared])

    @cached_property
    def layers(self) -> Layers:
        count = self._chain.count
        return Layers(
            np.arange(count + 1) * (self.sample.media[0].thickness / count), np.zeros(count, dtype=int)
        )

    @cached_property
    def budget(self) -> PhotonBudget:
        batch, chain, row = self._batch, self._chain, self._row
        return PhotonBudget(
            population=batch.population[row, None],
            nonradiative=self.fate[[NONRADIATIVE]],
            host=self.fate[[HOST]],
            luminescence=float(batch.emitted[row] @ chain.escape[self._shared]) if self._dye else 0.0,
            first_absorbed=float(chain.absorbed[self._shared]) if self._dye else 0.0,
        )

    @cached_property
    def flows(self) -> AngleFlows:
        return self._batch.flows.of_case(self._row)

    @cached_property
    def environment(self) -> EnvironmentFlows:
        return EnvironmentFlows(self._chain.landing[self._shared], self._batch.last_events[self._row])

    def pair_flows(self) -> Array:
        return np.asarray(self._alone.matrix * self._batch.emitted[self._row])

    @cached_property
    def decay(self) -> Decay | None:
        dye, absorbed = self._dye, self._chain.absorbed[self._shared]
        if not (dye and dye.lifetime and dye.quantum_yield and absorbed):
            return None
        chain = self._alone

        def luminescence(damping: Array) -> Array:
            yields = dye.quantum_yield * (1 - damping[:, 0] / (1 + damping[:, 0]))
            if chain.rays.depth.min() > _DILUTE:
                return chain.luminescence(yields)
            # The modes give the little light that leaves a dilute slab only as a difference of much more.
            state, rows = chain.solve(yields), np.arange(yields.size)[:, None]
            return np.asarray(
                yields * [chain.population(state.take(row))[0] @ chain.escape[0] for row in rows]
            )

        events = self._batch.population[self._row].sum() / absorbed
        return decay_by_transform(luminescence, lifetime=np.array([dye.lifetime]), events=events)
