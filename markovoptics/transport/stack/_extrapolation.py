"""Richardson extrapolation in the thickness of the layers, for samples whose next halving would be costly.

The error of a layered solution falls as the square of that thickness. So from a solution x and one on layers twice
as thick, x', the value x + (x − x')/3 is free of it. That is done for everything which does not go by layer.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.transport._budget import PhotonBudget
from markovoptics.transport._contract import (
    AngleFlows,
    Decay,
    Discretisation,
    EnvironmentFlows,
    ExplicitChain,
    Layers,
    Solution,
    SpectralFates,
    distance,
)


def richardson(fine: Array | float, coarse: Array | float) -> Array:
    """Of quantities that cannot be negative."""
    return np.asarray(np.maximum(fine + (np.asarray(fine) - coarse) / 3, 0.0))


class ExtrapolatedSolution(Solution):
    """Profiles, pair flows, the decay and the explicit chain have the shape that the finer layers give them."""

    def __init__(self, fine: Solution, coarse: Solution, grid: Discretisation) -> None:
        super().__init__(fine.sample, grid, fine.bands, fine._converged)
        self._fine, self._coarse = fine, coarse

    @cached_property
    def fate(self) -> Array:
        return richardson(self._fine.fate, self._coarse.fate)

    @cached_property
    def budget(self) -> PhotonBudget:
        fine, coarse = self._fine.budget, self._coarse.budget
        events = fine.by_slot(self.layers.medium)
        gain = richardson(events, coarse.by_slot(self._coarse.layers.medium)) / np.maximum(events, TINY)
        return PhotonBudget(
            population=fine.population * gain[:, self.layers.medium],
            nonradiative=richardson(fine.nonradiative, coarse.nonradiative),
            host=richardson(fine.host, coarse.host),
            luminescence=float(richardson(fine.luminescence, coarse.luminescence)),
            first_absorbed=float(richardson(fine.first_absorbed, coarse.first_absorbed)),
        )

    @cached_property
    def flows(self) -> AngleFlows:
        return _flows(self._fine.flows, self._coarse.flows)

    @cached_property
    def spectral(self) -> SpectralFates | None:
        fine, coarse = self._fine.spectral, self._coarse.spectral
        return _spectral(fine, coarse) if fine and coarse else None

    @cached_property
    def electrons_by_band(self) -> Array | None:
        fine, coarse = self._fine.electrons_by_band, self._coarse.electrons_by_band
        return None if fine is None or coarse is None else richardson(fine, coarse)

    @cached_property
    def fate_direct(self) -> Array:
        return self._fine.fate_direct

    @cached_property
    def layers(self) -> Layers:
        return self._fine.layers

    @cached_property
    def environment(self) -> EnvironmentFlows:
        return self._fine.environment

    @cached_property
    def decay(self) -> Decay | None:
        return self._fine.decay

    def pair_flows(self) -> Array:
        return self._fine.pair_flows()

    def explicit(self) -> ExplicitChain:
        return replace(self._fine.explicit(), error=distance(self._fine.fate, self.fate) + self.error)


def _flows(fine: AngleFlows, coarse: AngleFlows) -> AngleFlows:
    apart = None
    if fine.polarized and coarse.polarized:
        s_light, p_light = map(_flows, fine.polarized, coarse.polarized)
        apart = s_light, p_light
    leaving, luminescence = (
        richardson(fine.leaving, coarse.leaving),
        richardson(fine.luminescence, coarse.luminescence),
    )
    return replace(fine, leaving=leaving, luminescence=luminescence, polarized=apart)


def _spectral(fine: SpectralFates, coarse: SpectralFates) -> SpectralFates:
    apart = None
    if fine.polarized and coarse.polarized:
        s_light, p_light = map(_spectral, fine.polarized, coarse.polarized)
        apart = s_light, p_light
    fate, luminescence = (
        richardson(fine.fate, coarse.fate),
        richardson(fine.luminescence, coarse.luminescence),
    )
    return replace(fine, fate=fate, luminescence=luminescence, polarized=apart)
