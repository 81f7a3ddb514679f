"""A slab solved for one yield."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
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
from markovoptics.transport.slab._layers import SlabChain

_DILUTE = 1e-2  # optical thickness


def yield_of(sample: Sample) -> float:
    """The quantum yield or the albedo of the only species."""
    medium = sample.media[0]
    if medium.fluorophores:
        return medium.fluorophores[0].quantum_yield
    return float(medium.scatterers[0].albedo(np.zeros(())))


class SlabSolution(Solution):
    def __init__(
        self, sample: Sample, chain: SlabChain, fate: Array, error: float, population: Callable[[], Array]
    ) -> None:
        super().__init__(sample, chain.grid, chain.bands)
        self._chain, self._fate, self._find_population, self.error = chain, fate, population, error
        self._yield, self._is_sparse = yield_of(sample), sample.settings.method == "sparse"
        self._dye = next(iter(sample.media[0].fluorophores), None)

    def explicit(self) -> ExplicitChain:
        return self._chain.explicit(self._yield)

    @cached_property
    def _population(self) -> Array:
        return count_visits(self.explicit()) if self._is_sparse else self._find_population()

    @cached_property
    def _emitted(self) -> Array:
        return self._yield * self._population

    @cached_property
    def fate(self) -> Array:
        if not self._is_sparse:
            return self._fate
        chain = self.explicit()
        return np.asarray(chain.direct + chain.exits @ self._population)

    @cached_property
    def fate_direct(self) -> Array:
        return self._chain.direct

    @cached_property
    def layers(self) -> Layers:
        return self._chain.layers

    @cached_property
    def budget(self) -> PhotonBudget:
        return PhotonBudget(
            population=self._population[None],
            nonradiative=self.fate[[NONRADIATIVE]],
            host=self.fate[[HOST]],
            luminescence=float(self._emitted @ self._chain.escape) if self._dye else 0.0,
            first_absorbed=self._chain.absorbed if self._dye else 0.0,
        )

    @cached_property
    def flows(self) -> AngleFlows:
        return self._chain.binned(self._emitted).normalised(self.fate[:EDGE])

    @cached_property
    def environment(self) -> EnvironmentFlows:
        last = self._emitted * self._chain.last_flight + (1 - self._yield) * self._population
        return EnvironmentFlows(self._chain.landing, last)

    def pair_flows(self) -> Array:
        return np.asarray(self._chain.matrix * self._emitted)

    @cached_property
    def decay(self) -> Decay | None:
        chain = self._chain
        if not (self._dye and self._dye.lifetime and self._yield and chain.absorbed):
            return None

        def luminescence(damping: Array) -> Array:
            yields = self._yield * (1 - damping[:, 0] / (1 + damping[:, 0]))
            if chain.rays.depth.min() > _DILUTE:
                return chain.luminescence(yields)
            # The modes give the little light that leaves a dilute slab only as a difference of much more.
            populations = chain.solve(yields)[1]
            escaping = [populations(chosen)[0] @ chain.escape for chosen in np.eye(yields.size, dtype=bool)]
            return np.asarray(yields * escaping)

        events = self._population.sum() / chain.absorbed
        return decay_by_transform(luminescence, lifetime=np.array([self._dye.lifetime]), events=events)
