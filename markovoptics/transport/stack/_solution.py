"""A spectral, layered sample solved on one choice of bands, directions and layers."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._curves import Thermal
from markovoptics.optics._sample import Sample
from markovoptics.transport._angle_bins import BinnedLight
from markovoptics.transport._attenuation import emission_density
from markovoptics.transport._bands import Bands
from markovoptics.transport._budget import EDGE, HOST, NONRADIATIVE, PhotonBudget, without_trace
from markovoptics.transport._contract import (
    AngleFlows,
    Decay,
    EnvironmentFlows,
    ExplicitChain,
    JunctionChain,
    Layers,
    Solution,
    SpectralFates,
)
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport._layered_grid import LayeredGrid
from markovoptics.transport.stack._angular_distribution import angular_distribution
from markovoptics.transport.stack._explicit import in_flight_chain
from markovoptics.transport.stack._groups import SolvedGroup, solved_groups
from markovoptics.transport.stack._mesh import layers_of, mesh_of
from markovoptics.transport.stack._reabsorption import ReabsorptionMatrix, count_states
from markovoptics.transport.stack._tallies import Tallies


class SpectralSolution(Solution):
    def __init__(
        self,
        sample: Sample,
        grid: LayeredGrid,
        bands: Bands,
        summed: list[Bands] | None = None,
        converged: Callable[[], Solution] | None = None,
    ) -> None:
        """Spectra are given on `bands`. So are the totals, unless there are fewer bands to be `summed` for those."""
        super().__init__(sample, grid, bands, converged)
        self._panels, self._kinetics = grid.panels, Kinetics.of(sample)
        self._meshes = [
            mesh_of(each, medium.thickness) for each, medium in zip(grid.layerings, sample.media, strict=True)
        ]
        self._has_states = any(count_states(sample, self._meshes))
        self._is_summed_apart = summed is not None
        if sample.is_dispersive and summed is None:
            self.bands = self._with_balanced_emission()
        self._summed = self._groups(summed or [self.bands.part(self.bands.own)])

    def _groups(self, sets: list[Bands]) -> list[SolvedGroup]:
        return list(solved_groups(self.sample, sets, self._panels, self._meshes, self._kinetics))

    @cached_property
    def _shown(self) -> list[SolvedGroup]:
        """The groups of all `bands`."""
        own = self._groups([self.bands.part(self.bands.own)]) if self._is_summed_apart else self._summed
        return (
            own + self._groups([self.bands.part(self.bands.reported)]) if self.bands.is_probe.any() else own
        )

    def _with_balanced_emission(self) -> Bands:
        """Thermal emission is α n² × Planck. Taking n² from the ordinates' own sum keeps detailed balance exact."""
        emission, wavelength = self.bands.emission.copy(), self.bands.wavelength
        for index, medium in enumerate(self.sample.media):
            for slot, dye in enumerate(medium.fluorophores):
                if isinstance(dye.emission, Thermal):
                    sums = [
                        emission_density(self.sample, each.group.ordinates, index)[:, slot].sum(axis=1)
                        for each in self._groups([self.bands])
                    ]
                    own = emission[self.sample.species_of(index).start + slot]
                    own *= np.concatenate(sums) / medium.real_index_at(wavelength) ** 2
                    own /= own.sum()
        return replace(self.bands, emission=emission)

    @cached_property
    def reabsorption(self) -> ReabsorptionMatrix | None:
        """Of a spectral sample with fluorophores."""
        if not self._has_states:
            return None
        matrix = ReabsorptionMatrix(self.sample, self._meshes, self._kinetics)
        for group in self._summed:
            group.add_to(matrix)
        return matrix

    @cached_property
    def fate(self) -> Array:
        if self.reabsorption is not None:
            fate = self.reabsorption.fate
        elif self.sample.settings.method == "sparse":
            fate = self._tallies.fate[0]
        else:
            responses = [group.response(None) for group in self._summed]
            fate = np.sum([each.weight @ each.direct[..., 0] for each in responses], axis=0)
        fate[HOST] = without_trace(fate[HOST])
        return fate

    @cached_property
    def spectral(self) -> SpectralFates:
        matrix = self.reabsorption
        responses = [group.response(matrix) for group in self._shown]
        direct = np.concatenate([each.direct for each in responses]).transpose(2, 1, 0)
        later = np.zeros(direct.shape)  # (column, outcome, band)
        if matrix is not None:
            ends = [each.absorbed @ matrix.fate_by_state for each in responses if each.absorbed is not None]
            later = np.maximum(np.concatenate(ends), 0.0).transpose(1, 2, 0)
        own, *apart = (
            SpectralFates(fate=first + then, luminescence=then[:NONRADIATIVE])
            for first, then in zip(direct, later, strict=True)
        )
        return replace(own, polarized=(apart[0], apart[1])) if apart else own

    @cached_property
    def electrons_by_band(self) -> Array:
        sample, matrix = self.sample, self.reabsorption
        assert sample.cell_eqe is not None
        responses = [group.response(matrix) for group in self._shown]
        collected = np.concatenate([each.direct[:, :EDGE, 0] for each in responses]) @ sample.collecting_walls
        electrons = collected * sample.cell_eqe(self.bands.wavelength)
        if matrix is not None:
            absorbed = [each.absorbed[:, 0] for each in responses if each.absorbed is not None]
            electrons += np.concatenate(absorbed) @ matrix.electrons_by_state
        return np.asarray(electrons)

    @cached_property
    def junctions(self) -> JunctionChain | None:
        if not self.sample.junctions or (matrix := self.reabsorption) is None:
            return None

        def absorbed() -> Array:
            responses = (group.response(matrix).absorbed for group in self._shown)
            return np.concatenate([each[:, 0] for each in responses if each is not None])

        def luminescence(events: Array) -> Array:
            fields = (group.transport().radiance(matrix.emitted(events)) for group in self._shown)
            return np.concatenate([field.light.luminescence.sum(axis=2) for field in fields])

        return matrix.among_junctions(absorbed, luminescence)

    @cached_property
    def fate_direct(self) -> Array:
        return np.asarray(np.sum([each.ballistic.fate[0] for each in self._summed], axis=0))

    @cached_property
    def layers(self) -> Layers:
        return layers_of([mesh.edges for mesh in self._meshes])

    @cached_property
    def _tallies(self) -> Tallies:
        matrix = self.reabsorption
        tallies = Tallies(
            self.sample, self._meshes, self._kinetics, matrix.by_medium(matrix.events) if matrix else None
        )
        for group in self._summed:
            tallies.add(group.ballistic, group.field(tallies.emitted))
        return tallies

    @cached_property
    def budget(self) -> PhotonBudget:
        budget, matrix = self._tallies.budget(0), self.reabsorption
        return replace(budget, first_absorbed=float(matrix.landing.sum())) if matrix else budget

    @cached_property
    def flows(self) -> AngleFlows:
        lights = [group.leaving(self.reabsorption) for group in self._shown]
        binned = BinnedLight.join(
            [
                angular_distribution(group.ballistic, light)
                for group, light in zip(self._shown, lights, strict=True)
            ]
        )
        # (kind, band, face), of elastic light and of luminescence
        leaving = np.concatenate(
            [np.sum([each.elastic, each.luminescence], axis=3) for each in lights], axis=1
        )
        if self._is_summed_apart:  # the spectra take on the more exact totals
            exact = [each.leaving(self.reabsorption) for each in self._summed]
            totals = np.sum(
                [np.sum([each.elastic, each.luminescence], axis=(1, 3)) for each in exact], axis=0
            )
            scale = (totals / np.maximum(leaving.sum(axis=1), TINY))[:, None]
            leaving *= scale
            elastic, luminescence = scale[..., None]
            binned = BinnedLight(
                binned.incident,
                binned.direct * elastic,
                binned.scattered * elastic,
                binned.luminescence * luminescence,
            )
        return binned.normalised(leaving.sum(axis=0))

    @cached_property
    def environment(self) -> EnvironmentFlows:
        first, last = self._tallies.first_events[0], self._tallies.last_events[0]
        if (matrix := self.reabsorption) is not None:
            excited = np.concatenate([each.sum(axis=1) for each in matrix.by_medium(matrix.excited)])
            first, last = first + excited, last + excited
        return EnvironmentFlows(first, np.maximum(last, 0.0))

    def pair_flows(self) -> Array:
        tallies, flows = self._tallies, np.zeros((self.layers.medium.size,) * 2)
        for group in self._summed:
            flows += tallies.pair_flows(group.ballistic, group.field(tallies.emitted))
        return flows

    @cached_property
    def decay(self) -> Decay | None:
        return self.reabsorption.decay() if self.reabsorption else None

    def explicit(self) -> ExplicitChain:
        if self.reabsorption is not None:
            return self.reabsorption.explicit()
        return in_flight_chain(self.sample, self.bands.for_a_chain(self.sample), self._panels, self._meshes)
