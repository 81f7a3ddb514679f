"""A layered sample solved on one choice of bands, directions and layers."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._angle_bins import Binned, incident_light, is_open
from markovoptics.transport._bands import Bands
from markovoptics.transport._contract import (
    HOST,
    NONRADIATIVE,
    Decay,
    ExplicitChain,
    SpectralState,
    SteadyState,
)
from markovoptics.transport._decay import decay_by_transform
from markovoptics.transport._directions import Directions
from markovoptics.transport._flight import species_of
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport.stack._ballistic import Ballistic
from markovoptics.transport.stack._descent import LitLayers
from markovoptics.transport.stack._elastic import Elastic, Lit
from markovoptics.transport.stack._emergence import Emergence
from markovoptics.transport.stack._exchange import Exchange, count_states
from markovoptics.transport.stack._explicit import in_flight_chain, light_by_chain
from markovoptics.transport.stack._media import Media
from markovoptics.transport.stack._mesh import Mesh
from markovoptics.transport.stack._operators import apply
from markovoptics.transport.stack._slices import FIRST, LOSSES, without_trace

_GROUP_ENTRIES = 1_000_000  # of a group of bands' light, over its channels and layers
_MOST_KEPT = 3_000_000  # bands × channels² × media; beyond that each group is set up again when it is needed


class Solution:
    def __init__(self, sample: Sample, bands: Bands, directions: Directions, meshes: list[Mesh]) -> None:
        self._sample, self._bands, self._directions, self._meshes = sample, bands, directions, meshes
        self._kinetics = Kinetics.of(sample)
        self._starts = np.cumsum([0, *(mesh.layers for mesh in meshes)])
        self._kept: list[Elastic] = []
        self.states = sum(count_states(sample, meshes)) if sample.spectral else 0

    def _groups(self) -> Iterator[Elastic]:
        """The bands, a few at a time so that memory does not grow with their number."""
        if self._kept:
            yield from self._kept
            return
        count, size = self._bands.wavelength.size, self._directions.size
        scatters = bool(self._bands.albedo.any())
        step = (
            max(1, _GROUP_ENTRIES // (size * max(self._starts[-1], 8 * size * scatters)))
            if self._sample.spectral
            else count
        )
        keep = count <= step or count * size ** (1 + scatters) * len(self._meshes) * 5 <= _MOST_KEPT
        kept = []
        for start in range(0, count, step):
            media = Media(self._sample, self._bands.part(slice(start, start + step)), self._directions)
            group = Elastic(media, self._meshes, self._kinetics)
            if keep:
                kept.append(group)
            yield group
        self._kept = kept

    def _incident(self, group: Elastic) -> Array:
        return incident_light(self._sample, self._directions, group.media.bands.source)

    def _each_band_lit(self, group: Elastic) -> tuple[Array, Array]:
        """One photon in each band, coming in as the source's light does; and the source's weight in the band."""
        source = group.media.bands.source
        weight = np.array([light.share for light in self._sample.lights]) @ source
        unit = np.divide(source, weight, out=np.ones_like(source), where=weight > 0)
        return incident_light(self._sample, self._directions, unit), weight

    @cached_property
    def exchange(self) -> Exchange:
        exchange = Exchange(self._sample, self._meshes, self._kinetics)
        for group in self._groups():
            exchange.add(group, *self._each_band_lit(group))
        return exchange

    @cached_property
    def fate(self) -> Array:
        if self.states:
            return self.exchange.fate
        return np.sum(
            [group.outcomes(group.shine(self._incident(group))).sum(axis=(0, 2)) for group in self._groups()],
            axis=0,
        )

    def explicit(self) -> ExplicitChain:
        if self.states:
            return self.exchange.explicit()
        bands = self._bands
        if not self._sample.spectral and np.array_equal(bands.coefficient[:, 0], bands.coefficient[:, -1]):
            # Pump and emission are the same light here. Kept apart, an equilibrium would look one-way.
            bands = replace(bands.part(slice(1)), emission=bands.emission[:, -1:])
        return in_flight_chain(self._sample, bands, self._directions, self._meshes)

    def _light(self, group: Elastic) -> Lit:
        if self._sample.settings.method == "sparse" and not self.states:
            return light_by_chain(group)
        return group.light(self._incident(group), self._emitted)

    @cached_property
    def _emitted(self) -> list[Array] | None:
        return self.exchange.emitted if self.states else None

    def _sources(self, medium: int, layers: LitLayers) -> Array:
        """(source, layer)."""
        return self._emitted[medium][layers.index].T if self._emitted else np.empty((0, layers.index.size))

    def _sent(self, media: Media, medium: int, layers: LitLayers) -> tuple[Array, Array]:
        """(band, direction, layer): what leaves layers upward and downward after an event in them."""
        own, edges, first = layers.slice, self._meshes[medium].edges, layers.index[0]
        shape = (-1, media.directions.size, layers.index.size)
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

    def steady_state(self, error: float) -> SteadyState:
        sample, meshes, starts = self._sample, self._meshes, self._starts
        population = np.zeros((max(1, *(len(medium.species) for medium in sample.media)), starts[-1]))
        environment = np.zeros((2, starts[-1]))
        losses, nonradiative = np.zeros((len(meshes), 2)), np.zeros(len(sample.species))
        fate, direct, absorbed, luminescence = np.zeros(6), np.zeros(6), 0.0, 0.0
        emergence, bins, totals = Emergence(sample, self._directions), [], []
        for group in self._groups():
            media, lit = group.media, self._light(group)
            ballistic = Ballistic(media, self._incident(group))
            for medium, layers in lit.layers:
                own, where = species_of(sample, medium), starts[medium] + layers.index
                entering = layers.down + layers.up
                tally = layers.slice.tally @ entering + layers.slice.own @ self._sources(medium, layers)
                losses[medium] += tally[:, LOSSES].sum(axis=(0, 2))
                if slots := own.stop - own.start:
                    population[:slots, where] += tally[:, :slots].sum(axis=0)
                    nonradiative[own] += np.vecdot(
                        1 - media.bands.albedo[own, :: media.colours], tally[:, :slots].sum(axis=2).T
                    )
                    absorbed += tally[:, FIRST].sum()
                    entering = entering.reshape(-1, media.directions.size, where.size)
                    sent = self._sent(media, medium, layers)
                    environment[:, where] += ballistic.with_environment(
                        medium, meshes[medium].edges, layers.index, entering, sent
                    )
            totals.append((lit.released + lit.luminescence).sum(axis=2))
            fate += media.face_outcomes @ totals[-1].sum(axis=0)
            direct += ballistic.fate
            luminescence += float(lit.luminescence.sum(axis=(0, 2)) @ is_open(sample))
            bins.append(emergence.binned(media, ballistic, lit))
        losses = without_trace(losses)
        fate[NONRADIATIVE : HOST + 1] = losses.sum(axis=0)
        for index, medium in enumerate(sample.media):
            here, first = slice(starts[index], starts[index + 1]), species_of(sample, index).start
            dyes = slice(first, first + len(medium.fluorophores))
            if self.states:  # the states themselves, which include excitation by near-field transfer
                population[: len(medium.fluorophores), here] = self.exchange.by_medium(self.exchange.events)[
                    index
                ].T
            nonradiative[dyes] = self._kinetics.nonradiative[dyes] * population[
                : len(medium.fluorophores), here
            ].sum(axis=1)
        if self.states:
            fate[NONRADIATIVE], absorbed = nonradiative.sum(), self.exchange.landing.sum()
        leaving = np.concatenate(totals) * is_open(sample)
        tops = np.cumsum([0.0, *(medium.thickness for medium in sample.media)])
        return SteadyState(
            depth_edges=np.concatenate(
                [[0.0], *(top + mesh.edges[1:] for top, mesh in zip(tops, meshes, strict=False))]
            ),
            layer_medium=np.repeat(np.arange(len(meshes)), np.diff(starts)),
            population=population,
            fate=fate,
            fate_direct=direct,
            error=error,
            nonradiative=nonradiative,
            host=losses[:, -1],
            luminescence=luminescence,
            first_absorbed=float(absorbed),
            flows=Binned.join(bins).settle(leaving if sample.spectral else leaving.sum(axis=0)),
            from_environment=environment[0],
            to_environment=environment[1],
            pair_flows=self._pair_flows,
            decay=self._decay(population.sum() / absorbed) if absorbed else None,
            spectral=self._by_wavelength() if sample.spectral else None,
        )

    def _pair_flows(self) -> Array:
        flows = np.zeros((self._starts[-1], self._starts[-1]))
        for group in self._groups():
            media = group.media
            shape = (2, media.bands.wavelength.size, media.directions.size)
            sent = [np.zeros((*shape, mesh.layers)) for mesh in self._meshes]
            for medium, layers in self._light(group).layers:
                sent[medium][..., layers.index] = self._sent(media, medium, layers)
            edges = [mesh.edges for mesh in self._meshes]
            flows += Ballistic(media, self._incident(group)).pair_flows(
                edges, [(up, down) for up, down in sent]
            )
        return flows

    def _by_wavelength(self) -> SpectralState:
        if self.states:
            fate, absorbed = self.exchange.by_wavelength()
            return SpectralState(bands=self._bands, fate=fate, luminescence=absorbed[:NONRADIATIVE])
        fates = [
            group.outcomes(group.shine(self._each_band_lit(group)[0]))[..., 0] for group in self._groups()
        ]
        fate = np.concatenate(fates).T
        return SpectralState(bands=self._bands, fate=fate, luminescence=np.zeros_like(fate[:NONRADIATIVE]))

    def _decay(self, events: float) -> Decay | None:
        if self._kinetics.lifetime is None:
            return None
        if self.states:
            return self.exchange.decay()
        (group,) = self._groups()

        def luminescence(survivals: Array) -> Array:
            damped = (Elastic(group.media, self._meshes, self._kinetics.damped(each)) for each in survivals)
            lights = (each.light(self._incident(group), None).luminescence for each in damped)
            return np.array([light.sum(axis=(0, 2)) @ is_open(self._sample) for light in lights])

        return decay_by_transform(luminescence, lifetime=self._kinetics.lifetime, events=events)
