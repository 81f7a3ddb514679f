"""Sums over the internal radiance of a sample: its photon budget, and its flows to and from the environment."""

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES, Sample
from markovoptics.transport._budget import (
    EDGE,
    HOST,
    NONRADIATIVE,
    REFLECTOR,
    PhotonBudget,
    no_events,
    without_trace,
)
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport.stack._ballistic import Ballistic
from markovoptics.transport.stack._band_group import BandGroup
from markovoptics.transport.stack._doubling import HOST_ROW, PUMP_ROW
from markovoptics.transport.stack._elastic import RadianceField
from markovoptics.transport.stack._internal_radiance import LayerRadiance
from markovoptics.transport.stack._mesh import Mesh
from markovoptics.transport.stack._operators import apply


class Tallies:
    """Takes in one group of bands at a time. Every sum starts with an axis of cases."""

    def __init__(
        self,
        sample: Sample,
        meshes: list[Mesh],
        kinetics: Kinetics,
        states: list[Array] | None,
        *,
        cases: int = 1,
    ) -> None:
        """`states` holds the events (layer, fluorophore) of each medium, where fluorophores join the bands."""
        self._sample, self._meshes, self._kinetics, self._states = sample, meshes, kinetics, states
        self._starts = np.cumsum([0, *(mesh.layers for mesh in meshes)])
        self.population = no_events(sample, self._starts[-1])[None].repeat(cases, axis=0)
        self.first_events, self.last_events = np.zeros((2, cases, self._starts[-1]))
        self.nonradiative, self._host = np.zeros((cases, len(sample.species))), np.zeros((cases, len(meshes)))
        self.first_absorbed, self.excitations, self._reflector = np.zeros((3, cases))
        self.elastic, self.luminescence = np.zeros((2, cases, 2))  # the light that leaves each face
        self.emitted: list[Array] | None = None
        if states is not None:
            self.emitted = []
            for medium, events in enumerate(states):
                dyes = sample.species_of(medium).start + np.arange(events.shape[1])
                self.population[0, : dyes.size, self._starts[medium] : self._starts[medium + 1]] = events.T
                self.nonradiative[0, dyes] = kinetics.nonradiative[dyes] * events.sum(axis=0)
                self.emitted.append(kinetics.radiative[dyes] * events)

    def add(self, ballistic: Ballistic, field: RadianceField) -> None:
        group = ballistic.group
        events = [np.zeros((group.batch, len(medium.species))) for medium in self._sample.media]
        for medium, layers in field.layers:
            events[medium] += self._add_layers(ballistic, medium, layers)
        for medium, counts in enumerate(events):
            self._add_events(group, medium, counts)
        self._host += field.boundary_losses[:, :-1]
        self._reflector += field.boundary_losses[:, -1]
        self.elastic += group.by_case(field.light.elastic.sum(axis=2))
        self.luminescence += group.by_case(field.light.luminescence.sum(axis=2))

    def _add_layers(self, ballistic: Ballistic, medium: int, layers: LayerRadiance) -> Array:
        """Returns their events (batch, slot)."""
        where, slots = self._starts[medium] + layers.position, len(self._sample.media[medium].species)
        entering = layers.down + layers.up
        tally = layers.slice.tally @ entering
        if self.emitted:
            tally += layers.slice.emission_tally @ self.emitted[medium][layers.position].T
        totals = tally.sum(axis=2)
        by_case = ballistic.group.by_case(totals)
        self._host[:, medium] += by_case[:, HOST_ROW]
        if slots:
            counted = slice(self._states[medium].shape[1] if self._states else 0, slots)
            self.population[:, counted, where] += ballistic.group.by_case(tally[:, counted])
            self.first_absorbed += by_case[:, PUMP_ROW]
            first, last = ballistic.with_environment(
                medium,
                self._meshes[medium].edges,
                layers.position,
                entering.reshape(-1, ballistic.group.ordinates.size, where.size),
                self._sent_by(ballistic.group, medium, layers),
            )
            self.first_events[:, where] += first
            self.last_events[:, where] += last
        return np.asarray(totals[:, :slots])

    def _add_events(self, group: BandGroup, medium: int, events: Array) -> None:
        """Book what a medium's events (batch, slot) lose."""
        own, dyes = self._sample.species_of(medium), len(self._sample.media[medium].fluorophores)
        lost = (1 - group.bands.albedo[own, :: group.colours].T) * events
        lost[:, :dyes] *= (
            0 if self.emitted else self._kinetics.nonradiative[..., own.start : own.start + dyes]
        )
        self.excitations += group.by_case(events[:, :dyes].sum(axis=1))
        self.nonradiative[:, own] += group.by_case(lost)

    def _sent_by(self, group: BandGroup, medium: int, layers: LayerRadiance) -> tuple[Array, Array]:
        """(band, channel of one colour, layer): what leaves layers upward and downward after an event in them."""
        own, edges, first = layers.slice, self._meshes[medium].edges, layers.position[0]
        shape = (-1, group.ordinates.size, layers.position.size)
        emitted = np.zeros((1, 1, 1))
        if self.emitted:
            emitted = (own.emission @ self.emitted[medium][layers.position].T).reshape(shape)
        if own.reflection.ndim == 2:
            emitted = np.broadcast_to(emitted, layers.up.reshape(shape).shape)
            return emitted, emitted
        through = np.exp(-group.attenuation[medium].rate * (edges[first + 1] - edges[first]))[..., None]
        up, down = (
            (apply(own.reflection, against) + apply(own.transmission, along)).reshape(shape)
            - through * along.reshape(shape)
            for along, against in ((layers.up, layers.down), (layers.down, layers.up))
        )
        return (up + emitted, down + emitted) if self.emitted else (up, down)

    def pair_flows(self, ballistic: Ballistic, field: RadianceField) -> Array:
        """(target, source), of one group of bands of a lone case."""
        group = ballistic.group
        sent = [np.zeros((2, group.bands.count, group.ordinates.size, mesh.layers)) for mesh in self._meshes]
        for medium, layers in field.layers:
            sent[medium][..., layers.position] = self._sent_by(group, medium, layers)
        return ballistic.pair_flows([mesh.edges for mesh in self._meshes], [(up, down) for up, down in sent])

    def budget(self, case: int) -> PhotonBudget:
        return PhotonBudget(
            population=self.population[case],
            nonradiative=self.nonradiative[case],
            host=without_trace(self._host[case]),
            luminescence=float(self.luminescence[case].sum()),
            first_absorbed=float(self.first_absorbed[case]),
        )

    @property
    def fate(self) -> Array:
        fate = np.zeros((len(self._host), len(OUTCOMES)))
        fate[:, :EDGE], fate[:, REFLECTOR] = self.elastic + self.luminescence, self._reflector
        fate[:, NONRADIATIVE], fate[:, HOST] = (
            self.nonradiative.sum(axis=1),
            without_trace(self._host).sum(axis=1),
        )
        return fate
