"""Sums over the lit layers of a sample: populations, losses and flows."""

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._angle_bins import Binned, is_open
from markovoptics.transport._contract import HOST, NONRADIATIVE, AngleFlows
from markovoptics.transport._directions import Directions
from markovoptics.transport._flight import species_of
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport.stack._ballistic import Ballistic
from markovoptics.transport.stack._descent import LitLayers
from markovoptics.transport.stack._elastic import Lit
from markovoptics.transport.stack._emergence import Emergence
from markovoptics.transport.stack._media import Media
from markovoptics.transport.stack._mesh import Mesh
from markovoptics.transport.stack._operators import apply
from markovoptics.transport.stack._slices import FIRST, LOSSES, without_trace


class Account:
    """Takes in one group of bands at a time."""

    def __init__(
        self,
        sample: Sample,
        directions: Directions,
        meshes: list[Mesh],
        kinetics: Kinetics,
        states: list[Array] | None,
    ) -> None:
        """`states` holds the events (layer, fluorophore) of each medium, where fluorophores join the bands."""
        self._sample, self._meshes, self._kinetics, self._states = sample, meshes, kinetics, states
        self._emergence = Emergence(sample, directions)
        self.starts = np.cumsum([0, *(mesh.layers for mesh in meshes)])
        self.population = np.zeros(
            (max(1, *(len(medium.species) for medium in sample.media)), self.starts[-1])
        )
        self.environment = np.zeros((2, self.starts[-1]))  # from it, and to it
        self.nonradiative, self._host = np.zeros(len(sample.species)), np.zeros(len(meshes))
        self.direct, self._through_faces = np.zeros((2, 6))
        self.first_absorbed = self.excitations = self.luminescence = 0.0
        self._bins: list[Binned] = []
        self._released: list[Array] = []
        self.emitted: list[Array] | None = None
        if states is not None:
            self.emitted = []
            for medium, events in enumerate(states):
                dyes = species_of(sample, medium).start + np.arange(events.shape[1])
                self.population[: dyes.size, self.starts[medium] : self.starts[medium + 1]] = events.T
                self.nonradiative[dyes] = kinetics.nonradiative[dyes] * events.sum(axis=0)
                self.emitted.append(kinetics.radiative[dyes] * events)

    def add(self, media: Media, lit: Lit, ballistic: Ballistic) -> None:
        events = [np.zeros((media.batch, len(medium.species))) for medium in self._sample.media]
        for medium, layers in lit.layers:
            events[medium] += self._add_layers(media, ballistic, medium, layers)
        sent = [self._add_events(media, medium, counts) for medium, counts in enumerate(events)]
        self._released.append((lit.released + lit.luminescence).sum(axis=2))
        self._through_faces += media.face_outcomes @ self._released[-1].sum(axis=0)
        self.direct += ballistic.fate
        self.luminescence += float(lit.luminescence.sum(axis=(0, 2)) @ is_open(self._sample))
        self._bins.append(self._emergence.binned(media, ballistic, lit, sent))

    def _add_layers(self, media: Media, ballistic: Ballistic, medium: int, layers: LitLayers) -> Array:
        """Returns their events (batch, slot)."""
        where, slots = self.starts[medium] + layers.position, len(self._sample.media[medium].species)
        entering = layers.down + layers.up
        tally = layers.slice.tally @ entering + layers.slice.own @ self._sources(medium, layers)
        self._host[medium] += tally[:, LOSSES][:, -1].sum()
        if slots:
            counted = slice(self._states[medium].shape[1] if self._states else 0, slots)
            self.population[counted, where] += tally[:, counted].sum(axis=0)
            self.first_absorbed += tally[:, FIRST].sum()
            self.environment[:, where] += ballistic.with_environment(
                medium,
                self._meshes[medium].edges,
                layers.position,
                entering.reshape(-1, media.directions.size, where.size),
                self.sent_by(media, medium, layers),
            )
        return np.asarray(tally[:, :slots].sum(axis=2))

    def _add_events(self, media: Media, medium: int, events: Array) -> Array:
        """Book what a medium's events (batch, slot) lose, and return the light that they send out."""
        own, dyes = species_of(self._sample, medium), len(self._sample.media[medium].fluorophores)
        albedo = media.bands.albedo[own, :: media.colours].T
        sent, lost = events * (albedo + self._kinetics.radiative[own]), (1 - albedo) * events
        lost[:, :dyes] *= 0 if self.emitted else self._kinetics.nonradiative[own][:dyes]
        self.excitations += events[:, :dyes].sum()
        self.nonradiative[own] += lost.sum(axis=0)
        if self.emitted:
            sent[:, :dyes] = media.bands.emission[own][:dyes].T * self.emitted[medium].sum(axis=0)
        return np.asarray(sent)

    def _sources(self, medium: int, layers: LitLayers) -> Array:
        """(source, layer)."""
        return (
            self.emitted[medium][layers.position].T if self.emitted else np.empty((0, layers.position.size))
        )

    def sent_by(self, media: Media, medium: int, layers: LitLayers) -> tuple[Array, Array]:
        """(band, direction, layer): what leaves layers upward and downward after an event in them."""
        own, edges, first = layers.slice, self._meshes[medium].edges, layers.position[0]
        shape = (-1, media.directions.size, layers.position.size)
        emitted = (own.emit @ self._sources(medium, layers)).reshape(shape)
        if own.reflect.ndim == 2:
            return emitted, emitted
        through = np.exp(-media.attenuation[medium].rate * (edges[first + 1] - edges[first]))[..., None]
        up, down = (
            (apply(own.reflect, against) + apply(own.transmit, along)).reshape(shape)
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
        fate = self._through_faces.copy()
        fate[NONRADIATIVE], fate[HOST] = self.nonradiative.sum(), self.host.sum()
        return fate

    @property
    def flows(self) -> AngleFlows:
        leaving = np.concatenate(self._released) * is_open(self._sample)
        return Binned.join(self._bins).settle(leaving if self._sample.spectral else leaving.sum(axis=0))
