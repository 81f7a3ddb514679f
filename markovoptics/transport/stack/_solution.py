"""A layered sample solved on one choice of bands, directions and layers."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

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
from markovoptics.transport._decay import decay_by_transform
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport._layered_grid import LayeredGrid
from markovoptics.transport._ordinates import Ordinates, bands_share_sources, incident_light, ordinates_for
from markovoptics.transport.stack._angular_distribution import angular_distribution
from markovoptics.transport.stack._ballistic import Ballistic
from markovoptics.transport.stack._band_group import BandGroup
from markovoptics.transport.stack._elastic import ElasticTransport, RadianceField
from markovoptics.transport.stack._explicit import in_flight_chain, radiance_by_chain
from markovoptics.transport.stack._mesh import mesh_of
from markovoptics.transport.stack._reabsorption import ReabsorptionMatrix, count_states
from markovoptics.transport.stack._tallies import Tallies

_GROUP_ENTRIES = 1_000_000  # of a group of bands' light, over its channels and layers
_MOST_KEPT = 600_000  # bands × channels² × media; beyond that each group is set up again when it is needed
_FAN_DIRECTIONS = 6  # for each angle bin, about


class _Response(NamedTuple):
    """To one photon in each band of a group. The columns are the source's own polarisation, and then any s and p."""

    weight: Array  # (band,): the source's share in the band
    direct: Array  # (band, outcome, column): the fate of the light that no fluorophore state takes
    absorbed: Array | None  # (band, column, state)


class StackSolution(Solution):
    def __init__(
        self, sample: Sample, grid: LayeredGrid, bands: Bands, converged: Callable[[], Solution] | None = None
    ) -> None:
        super().__init__(sample, grid, bands, converged)
        self._panels, self._kinetics = grid.panels, Kinetics.of(sample)
        self._meshes = [
            mesh_of(each, medium.thickness) for each, medium in zip(grid.layerings, sample.media, strict=True)
        ]
        self._has_states = sample.spectral and any(count_states(sample, self._meshes))
        self._kept: dict[int, ElasticTransport] = {}
        self._responses: dict[int, _Response] = {}
        self._own, self._probes = self._group_bands()
        if sample.is_dispersive:
            self.bands = self._with_balanced_emission()

    def _ordinates(self, bands: slice) -> Ordinates:
        return ordinates_for(self.sample, self.bands.wavelength[bands], self._panels)

    def _group_bands(self) -> tuple[list[slice], list[slice]]:
        """The solver's own bands and the user's, a few at a time so that memory does not grow with their number."""
        count, own = self.bands.count, self.bands.own.stop
        size, scatters = self._ordinates(slice(1)).size, bool(self.bands.albedo.any())
        layers = sum(mesh.layers for mesh in self._meshes)
        width = max(
            layers, 8 * size if scatters else 0, _FAN_DIRECTIONS * self.sample.settings.angle_bins // size
        )
        step = max(1, _GROUP_ENTRIES // (size * width)) if self.sample.spectral else count
        step = step if bands_share_sources(self.sample) else 1
        entries = size**2 if scatters else size
        self._keeps_groups = count <= step or count * entries * len(self._meshes) <= _MOST_KEPT
        return (
            [slice(start, min(start + step, own)) for start in range(0, own, step)],
            [slice(start, start + step) for start in range(own, count, step)],
        )

    def _with_balanced_emission(self) -> Bands:
        """Thermal emission is α n² × Planck. Taking n² from the ordinates' own sum keeps detailed balance exact."""
        emission, wavelength = self.bands.emission.copy(), self.bands.wavelength
        for index, medium in enumerate(self.sample.media):
            for slot, dye in enumerate(medium.fluorophores):
                if isinstance(dye.emission, Thermal):
                    sums = [
                        emission_density(self.sample, self._ordinates(bands), index)[:, slot].sum(axis=1)
                        for bands in self._own + self._probes
                    ]
                    own = emission[self.sample.species_of(index).start + slot]
                    own *= np.concatenate(sums) / medium.real_index_at(wavelength) ** 2
                    own /= own.sum()
        return replace(self.bands, emission=emission)

    def _transport(self, bands: slice) -> ElasticTransport:
        if bands.start in self._kept:
            return self._kept[bands.start]
        group = BandGroup(self.sample, self.bands.part(bands), self._ordinates(bands))
        transport = ElasticTransport(group, self._meshes, self._kinetics)
        if self._keeps_groups:
            self._kept[bands.start] = transport
        return transport

    def _respond(
        self, bands: slice, matrix: ReabsorptionMatrix | None, *, emitting: bool = False
    ) -> _Response:
        """Light one photon in each band, coming in as the source's light does. With `emitting`, build up `matrix`."""
        if bands.start in self._responses:
            return self._responses[bands.start]
        sample, transport = self.sample, self._transport(bands)
        source, ordinates = transport.group.bands.source, transport.group.ordinates
        weight = np.array([light.share for light in sample.lights]) @ source
        unit = np.divide(source, weight, out=np.ones_like(source), where=weight > 0)
        spreads = [ordinates.incident]
        if sample.settings.polarization:
            spreads += [np.kron(each, ordinates.spread) for each in np.eye(2)]
        planes = transport.illuminate(
            *(incident_light(sample, ordinates, unit, spread) for spread in spreads)
        )
        direct, absorbed = transport.outcomes(planes), None
        if matrix is not None:
            couplings = matrix.couplings(transport)
            absorbed = matrix.absorbed(couplings, planes)
            if emitting:
                matrix.add_emission(transport, couplings)
                matrix.add_source(weight @ absorbed[:, 0], weight @ direct[..., 0])
        self._responses[bands.start] = _Response(weight, direct, absorbed)
        return self._responses[bands.start]

    @cached_property
    def reabsorption(self) -> ReabsorptionMatrix | None:
        """Of a spectral sample with fluorophores."""
        if not self._has_states:
            return None
        matrix = ReabsorptionMatrix(self.sample, self._meshes, self._kinetics)
        for bands in self._own:
            self._respond(bands, matrix, emitting=True)
        return matrix

    @cached_property
    def fate(self) -> Array:
        if self.reabsorption is not None:
            fate = self.reabsorption.fate
        elif self.sample.settings.method == "sparse":
            fate = self._tallies.fate
        elif self.sample.spectral:
            responses = [self._respond(bands, None) for bands in self._own]
            fate = np.sum([each.weight @ each.direct[..., 0] for each in responses], axis=0)
        else:
            transport = self._transport(self._own[0])
            fate = transport.outcomes(transport.illuminate(transport.group.incident))[0, :, 0]
        fate[HOST] = without_trace(fate[HOST])
        return fate

    @cached_property
    def spectral(self) -> SpectralFates | None:
        if not self.sample.spectral:
            return None
        matrix = self.reabsorption
        responses = [self._respond(bands, matrix) for bands in self._own + self._probes]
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
    def junctions(self) -> JunctionChain | None:
        if not self.sample.junctions or (matrix := self.reabsorption) is None:
            return None
        groups = self._own + self._probes

        def absorbed() -> Array:
            responses = (self._respond(bands, matrix).absorbed for bands in groups)
            return np.concatenate([each[:, 0] for each in responses if each is not None])

        def luminescence(events: Array) -> Array:
            emitted = Tallies(self.sample, self._meshes, self._kinetics, matrix.by_medium(events)).emitted
            fields = (self._transport(bands).radiance(emitted) for bands in groups)
            return np.concatenate([field.luminescence.sum(axis=2) for field in fields])

        return matrix.among_junctions(absorbed, luminescence)

    @cached_property
    def _ballistic(self) -> list[Ballistic]:
        return [
            Ballistic(
                self._kept[bands.start].group
                if bands.start in self._kept
                else BandGroup(self.sample, self.bands.part(bands), self._ordinates(bands))
            )
            for bands in self._own + self._probes
        ]

    @cached_property
    def fate_direct(self) -> Array:
        return np.asarray(np.sum([each.fate for each in self._ballistic], axis=0))

    @cached_property
    def layers(self) -> Layers:
        tops = np.cumsum([0.0, *(medium.thickness for medium in self.sample.media)])
        edges = np.concatenate(
            [[0.0], *(top + mesh.edges[1:] for top, mesh in zip(tops, self._meshes, strict=False))]
        )
        return Layers(edges, np.repeat(np.arange(len(self._meshes)), [mesh.layers for mesh in self._meshes]))

    def _fields(
        self, emitted: list[Array] | None, groups: list[slice]
    ) -> Iterator[tuple[Ballistic, RadianceField]]:
        by_chain = self.sample.settings.method == "sparse" and not self._has_states
        for bands, ballistic in zip(groups, self._ballistic, strict=False):
            transport = self._transport(bands)
            yield (
                ballistic,
                radiance_by_chain(transport, self._panels) if by_chain else transport.radiance(emitted),
            )

    @cached_property
    def _tallies(self) -> Tallies:
        matrix = self.reabsorption
        tallies = Tallies(
            self.sample, self._meshes, self._kinetics, matrix.by_medium(matrix.events) if matrix else None
        )
        for ballistic, field in self._fields(tallies.emitted, self._own + self._probes):
            tallies.add(ballistic, field)
        return tallies

    @cached_property
    def budget(self) -> PhotonBudget:
        tallies, matrix = self._tallies, self.reabsorption
        return PhotonBudget(
            population=tallies.population,
            nonradiative=tallies.nonradiative,
            host=tallies.host,
            luminescence=float(sum(each.luminescence.sum() for each in tallies.groups)),
            first_absorbed=float(matrix.landing.sum() if matrix else tallies.first_absorbed),
        )

    @cached_property
    def flows(self) -> AngleFlows:
        binned = BinnedLight.join([angular_distribution(each) for each in self._tallies.groups])
        return binned.normalised(self._tallies.leaving if self.sample.spectral else self.fate[:EDGE])

    @cached_property
    def environment(self) -> EnvironmentFlows:
        first, last = self._tallies.first_events, self._tallies.last_events
        if (matrix := self.reabsorption) is not None:
            excited = np.concatenate([each.sum(axis=1) for each in matrix.by_medium(matrix.excited)])
            first, last = first + excited, last + excited
        return EnvironmentFlows(first, np.maximum(last, 0.0))

    def pair_flows(self) -> Array:
        flows, edges = np.zeros((self.layers.medium.size,) * 2), [mesh.edges for mesh in self._meshes]
        for ballistic, field in self._fields(self._tallies.emitted, self._own):
            group = ballistic.group
            sent = [
                np.zeros((2, group.bands.count, group.ordinates.size, mesh.layers)) for mesh in self._meshes
            ]
            for medium, layers in field.layers:
                sent[medium][..., layers.position] = self._tallies.sent_by(group, medium, layers)
            flows += ballistic.pair_flows(edges, [(up, down) for up, down in sent])
        return flows

    @cached_property
    def decay(self) -> Decay | None:
        if self._kinetics.lifetime is None:
            return None
        if self.reabsorption is not None:
            return self.reabsorption.decay()
        if not (absorbed := self._tallies.first_absorbed):
            return None
        group = self._transport(self._own[0]).group

        def luminescence(dampings: Array) -> Array:
            damped = (ElasticTransport(group, self._meshes, self._kinetics.damped(each)) for each in dampings)
            return np.array([each.radiance(None).luminescence.sum() for each in damped])

        events = self._tallies.excitations / absorbed
        return decay_by_transform(luminescence, lifetime=self._kinetics.lifetime, events=events)

    def explicit(self) -> ExplicitChain:
        if self.reabsorption is not None:
            return self.reabsorption.explicit()
        return in_flight_chain(self.sample, self.bands.for_a_chain(self.sample), self._panels, self._meshes)
