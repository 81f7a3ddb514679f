"""Layered samples that are not spectral, solved side by side on one grid, and each of them as a solution."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport._angle_bins import BinnedLight
from markovoptics.transport._bands import bands_on
from markovoptics.transport._budget import EDGE, HOST, PhotonBudget, without_trace
from markovoptics.transport._cases import Cases
from markovoptics.transport._contract import (
    AngleFlows,
    Decay,
    EnvironmentFlows,
    ExplicitChain,
    Layers,
    Solution,
)
from markovoptics.transport._decay import decay_by_transform
from markovoptics.transport._fan import binned_by_fan
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport._layered_grid import LayeredGrid
from markovoptics.transport._ordinates import ordinates_for
from markovoptics.transport.stack._angular_distribution import angular_distribution
from markovoptics.transport.stack._ballistic import Ballistic
from markovoptics.transport.stack._band_group import BandGroup
from markovoptics.transport.stack._elastic import ElasticTransport, RadianceField
from markovoptics.transport.stack._explicit import in_flight_chain, radiance_by_chain
from markovoptics.transport.stack._mesh import layers_of, mesh_of
from markovoptics.transport.stack._resolution import in_the_continuum
from markovoptics.transport.stack._tallies import Tallies

_BATCH_ENTRIES = 400_000  # of a batch's largest arrays; the fastest in sweeps of hazy slabs


def batch_size(cases: Cases, grid: LayeredGrid) -> int:
    """How many cases to solve together."""
    settings = cases.sample.settings
    if cases.count == 1 or settings.method == "sparse":
        return 1
    channels = cases.colours * ordinates_for(cases.sample, cases.first_bands.wavelength, grid.panels).size
    layers = sum(mesh_of(each, 1.0).layers for each in grid.layerings)
    matrices = 4 * channels**2 * len(grid.layerings)
    return _BATCH_ENTRIES // max(matrices, channels * layers, 8 * cases.colours * settings.angle_bins)


class GreyBatch:
    """Each part is worked out for all cases when the first asks for it. With method = "sparse" there is one case."""

    def __init__(self, cases: Cases, grid: LayeredGrid, *, continuous: bool = False) -> None:
        """With `continuous`, stated layers and emission from their centres are ignored."""
        self.cases, self.grid, self._is_continuous = cases, grid, continuous
        self._sample = in_the_continuum(cases.sample) if continuous else cases.sample
        self.meshes = [mesh_of(each, 1.0) for each in grid.layerings]
        self.group = BandGroup(self._sample, cases.bands, cases.ordinates(grid.panels), cases)

    def take(self, rows: Array) -> "GreyBatch":
        """The cases at these ascending positions."""
        if len(rows) == self.cases.count:
            return self
        return GreyBatch(self.cases.take(rows), self.grid, continuous=self._is_continuous)

    def copies(self, row: int, count: int) -> "GreyBatch":
        return GreyBatch(Cases([self.cases.samples[row]] * count), self.grid, continuous=self._is_continuous)

    @cached_property
    def _transport(self) -> ElasticTransport:
        return ElasticTransport(self.group, self.meshes, self.cases.kinetics)

    def field(self) -> RadianceField:
        if self._sample.settings.method == "sparse":
            return radiance_by_chain(self._transport, self.grid.panels)
        return self._transport.radiance(None)

    @cached_property
    def _field(self) -> RadianceField:
        """Its layers can be gone through only once, which the tallies do."""
        return self.field()

    @cached_property
    def fate(self) -> Array:
        """(case, outcome)."""
        if self._sample.settings.method == "sparse":
            fate = self.tallies.fate
        else:
            fate = self._transport.outcomes(self._transport.under_the_source)[..., 0]
        fate[:, HOST] = without_trace(fate[:, HOST])
        return fate

    @cached_property
    def ballistic(self) -> Ballistic:
        return Ballistic(self.group)

    @cached_property
    def tallies(self) -> Tallies:
        tallies = Tallies(self._sample, self.meshes, self.cases.kinetics, None, cases=self.cases.count)
        tallies.add(self.ballistic, self._field)
        return tallies

    @cached_property
    def flows(self) -> AngleFlows:
        def follow(rows: Array) -> BinnedLight:
            return angular_distribution(
                self.take(rows).ballistic, self._field.light.take(rows, self.group.colours)
            )

        return binned_by_fan(self.cases, self.group.ordinates, follow).normalised(self.fate[:, None, :EDGE])


class GreySolution(Solution):
    def __init__(self, batch: GreyBatch, row: int, converged: Callable[[], Solution] | None = None) -> None:
        super().__init__(batch.cases.samples[row], batch.grid, batch.cases.first_bands, converged)
        self._batch, self._row = batch, row

    @cached_property
    def fate(self) -> Array:
        return np.asarray(self._batch.fate[self._row])

    @cached_property
    def fate_direct(self) -> Array:
        return np.asarray(self._batch.ballistic.fate[self._row])

    @cached_property
    def layers(self) -> Layers:
        thickness = self._batch.cases.thickness[self._row]
        return layers_of([mesh.edges * own for mesh, own in zip(self._batch.meshes, thickness, strict=True)])

    @cached_property
    def budget(self) -> PhotonBudget:
        return self._batch.tallies.budget(self._row)

    @cached_property
    def flows(self) -> AngleFlows:
        return self._batch.flows.of_case(self._row)

    @cached_property
    def environment(self) -> EnvironmentFlows:
        tallies, row = self._batch.tallies, self._row
        return EnvironmentFlows(tallies.first_events[row], np.maximum(tallies.last_events[row], 0.0))

    def pair_flows(self) -> Array:
        alone = self._batch.take(np.array([self._row]))
        return alone.tallies.pair_flows(alone.ballistic, alone.field())

    @cached_property
    def decay(self) -> Decay | None:
        batch, row, kinetics = self._batch, self._row, Kinetics.of(self.sample)
        if kinetics.lifetime is None or not (absorbed := batch.tallies.first_absorbed[row]):
            return None

        def together(dampings: Array) -> Array:
            damped = [kinetics.damped(each) for each in dampings]
            branches = {
                name: np.array([getattr(each, name) for each in damped])
                for name in ("radiative", "nonradiative", "transfer")
            }
            group = batch.copies(row, len(dampings)).group
            transport = ElasticTransport(group, batch.meshes, replace(kinetics, **branches))
            return group.by_case(transport.radiance(None).light.luminescence.sum(axis=(1, 2)))

        def luminescence(dampings: Array) -> Array:
            size = max(_BATCH_ENTRIES // (4 * batch.group.channels**2 * len(batch.meshes)), 1)
            return np.concatenate(
                [together(dampings[at : at + size]) for at in range(0, len(dampings), size)]
            )

        events = batch.tallies.excitations[row] / absorbed
        return decay_by_transform(
            luminescence, lifetime=kinetics.lifetime, events=events, spread=kinetics.spread
        )

    def explicit(self) -> ExplicitChain:
        sample, layerings = self.sample, self._batch.grid.layerings
        meshes = [
            mesh_of(each, medium.thickness) for each, medium in zip(layerings, sample.media, strict=True)
        ]
        return in_flight_chain(
            sample, bands_on(sample, ()).for_a_chain(sample), self._batch.grid.panels, meshes
        )
