"""Sums over the internal radiance of a sample: its photon budget, and its flows to and from the environment."""

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES, Sample
from markovoptics.transport._budget import EDGE, HOST, NONRADIATIVE, REFLECTOR, no_events, without_trace
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport.stack._ballistic import Ballistic
from markovoptics.transport.stack._band_group import BandGroup
from markovoptics.transport.stack._doubling import HOST_ROW, PUMP_ROW
from markovoptics.transport.stack._elastic import RadianceField
from markovoptics.transport.stack._internal_radiance import LayerRadiance
from markovoptics.transport.stack._mesh import Mesh
from markovoptics.transport.stack._operators import apply


class Tallies:
    """Takes in one group of bands at a time."""

    def __init__(
        self, sample: Sample, meshes: list[Mesh], kinetics: Kinetics, states: list[Array] | None
    ) -> None:
        """`states` holds the events (layer, fluorophore) of each medium, where fluorophores join the bands."""
        self._sample, self._meshes, self._kinetics, self._states = sample, meshes, kinetics, states
        self._starts = np.cumsum([0, *(mesh.layers for mesh in meshes)])
        self.population = no_events(sample, self._starts[-1])
        self.first_events, self.last_events = np.zeros((2, self._starts[-1]))
        self.nonradiative, self._host = np.zeros(len(sample.species)), np.zeros(len(meshes))
        self.first_absorbed = self.excitations = self._reflector = 0.0
        self.elastic, self.luminescence = np.zeros((2, 2))  # the light that leaves each face
        self.emitted: list[Array] | None = None
        if states is not None:
            self.emitted = []
            for medium, events in enumerate(states):
                dyes = sample.species_of(medium).start + np.arange(events.shape[1])
                self.population[: dyes.size, self._starts[medium] : self._starts[medium + 1]] = events.T
                self.nonradiative[dyes] = kinetics.nonradiative[dyes] * events.sum(axis=0)
                self.emitted.append(kinetics.radiative[dyes] * events)

    def add(self, ballistic: Ballistic, field: RadianceField) -> None:
        group = ballistic.group
        events = [np.zeros((group.batch, len(medium.species))) for medium in self._sample.media]
        for medium, layers in field.layers:
            events[medium] += self._add_layers(ballistic, medium, layers)
        for medium, counts in enumerate(events):
            self._add_events(group, medium, counts)
        self._host += field.boundary_losses[:-1]
        self._reflector += field.boundary_losses[-1]
        self.elastic += field.light.elastic.sum(axis=(0, 2))
        self.luminescence += field.light.luminescence.sum(axis=(0, 2))

    def _add_layers(self, ballistic: Ballistic, medium: int, layers: LayerRadiance) -> Array:
        """Returns their events (batch, slot)."""
        where, slots = self._starts[medium] + layers.position, len(self._sample.media[medium].species)
        entering = layers.down + layers.up
        tally = layers.slice.tally @ entering + layers.slice.emission_tally @ self._sources(medium, layers)
        self._host[medium] += tally[:, HOST_ROW].sum()
        if slots:
            counted = slice(self._states[medium].shape[1] if self._states else 0, slots)
            self.population[counted, where] += tally[:, counted].sum(axis=0)
            self.first_absorbed += tally[:, PUMP_ROW].sum()
            first, last = ballistic.with_environment(
                medium,
                self._meshes[medium].edges,
                layers.position,
                entering.reshape(-1, ballistic.group.ordinates.size, where.size),
                self.sent_by(ballistic.group, medium, layers),
            )
            self.first_events[where] += first
            self.last_events[where] += last
        return np.asarray(tally[:, :slots].sum(axis=2))

    def _add_events(self, group: BandGroup, medium: int, events: Array) -> None:
        """Book what a medium's events (batch, slot) lose."""
        own, dyes = self._sample.species_of(medium), len(self._sample.media[medium].fluorophores)
        lost = (1 - group.bands.albedo[own, :: group.colours].T) * events
        lost[:, :dyes] *= 0 if self.emitted else self._kinetics.nonradiative[own][:dyes]
        self.excitations += events[:, :dyes].sum()
        self.nonradiative[own] += lost.sum(axis=0)

    def _sources(self, medium: int, layers: LayerRadiance) -> Array:
        """(source, layer)."""
        return (
            self.emitted[medium][layers.position].T if self.emitted else np.empty((0, layers.position.size))
        )

    def sent_by(self, group: BandGroup, medium: int, layers: LayerRadiance) -> tuple[Array, Array]:
        """(band, channel of one colour, layer): what leaves layers upward and downward after an event in them."""
        own, edges, first = layers.slice, self._meshes[medium].edges, layers.position[0]
        shape = (-1, group.ordinates.size, layers.position.size)
        emitted = (own.emission @ self._sources(medium, layers)).reshape(shape)
        if own.reflection.ndim == 2:
            return emitted, emitted
        through = np.exp(-group.attenuation[medium].rate * (edges[first + 1] - edges[first]))[..., None]
        up, down = (
            (apply(own.reflection, against) + apply(own.transmission, along)).reshape(shape)
            - through * along.reshape(shape)
            + emitted
            for along, against in ((layers.up, layers.down), (layers.down, layers.up))
        )
        return up, down

    @property
    def host(self) -> Array:
        return without_trace(self._host)

    @property
    def fate(self) -> Array:
        fate = np.zeros(len(OUTCOMES))
        fate[:EDGE], fate[REFLECTOR] = self.elastic + self.luminescence, self._reflector
        fate[NONRADIATIVE], fate[HOST] = self.nonradiative.sum(), self.host.sum()
        return fate
