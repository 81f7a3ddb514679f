"""Light that starts from an event: which state it reaches next, or where it ends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport.plate._compression import Survey, chirps
from markovoptics.transport.plate._contents import DepthGrid, Materials
from markovoptics.transport.plate._directions import Walls
from markovoptics.transport.plate._flights import Column, follow_emitted
from markovoptics.transport.plate._links import Links
from markovoptics.transport.plate._proxies import Proxies
from markovoptics.transport.plate._sideways import Sideways

# Where a photon can end: the top, the bottom, the four edges, and then these.
WALLS, HEAT, HOST, ENDS = 6, 6, 7, 8


class Leaving(NamedTuple):
    faces: Array  # (band, face, polar)
    edges: Array  # (band, edge)
    host: Array  # (medium,)


class Emitted:
    """A flight stops at a face or in a medium. There its band decides what took it: a species or the host."""

    def __init__(
        self,
        sample: Sample,
        materials: Materials,
        layers: DepthGrid,
        sideways: Sideways,
        polar: tuple[Array, Array],
        column: Column,
        proxies: Proxies,
    ) -> None:
        self.materials, self.layers, self.sideways = materials, layers, sideways
        (cosine, weight), glowing, medium = polar, materials.glowing, layers.place_medium
        dyes, self._column, self._cosine = materials.dyes, column, cosine
        pattern = materials.pattern(cosine)[:, None]
        extinction = materials.extinction(materials.peak * pattern)[:, glowing]  # (polar, band, medium)
        self._followed, self._mixture = proxies.choose(extinction)  # the latter is (polar, band, proxy)

        directions = pattern * weight[:, None, None, None]
        directions /= np.maximum(directions.sum(axis=0), 1e-300)
        emission = directions * materials.emission[glowing] * materials.radiative[:dyes].T
        # Each of these is (polar, band, place, ...). A share is that of the light which stops there.
        self._emission = emission[:, :, medium]
        self._scattering = weight[:, None, None] * materials.radiative[dyes:, medium]
        self._dye_share = (materials.peak[glowing] * pattern / extinction[..., None])[:, :, medium]
        self._haze_share = (materials.haze[glowing] / extinction)[:, :, medium]
        self._host_share = materials.host[glowing] / extinction  # by medium

        self._losses = [Walls.of(sample).loss(face, cosine) for face in (sample.top, sample.bottom)]
        self._ends: Array = np.empty(0)  # (polar, place, top or bottom or medium, proxy, node), once linked

    def _follow(self, places: Array) -> Iterator[tuple[Array, Array]]:
        """For each polar angle, the stops among some `places` and their ends; see `follow_emitted`."""
        layers, column, (top, bottom) = self.layers, self._column, self._losses
        place = np.full(layers.medium.size + 2, -1)
        place[1 + layers.places[places]] = np.arange(places.size)
        shape = self._followed.shape[1], column.nodes.size
        stops = np.empty((places.size, places.size, *shape))
        for k, cosine in enumerate(self._cosine.tolist()):
            ends = np.zeros((places.size, 2 + self._followed.shape[2], *shape))
            follow_emitted(column, cosine, top[k], bottom[k], place, self._followed[k], stops, ends)
            yield stops, ends

    def survey(self, probes: int) -> Survey:
        """From the flights of a few layers: two at the top of each medium, and two in its middle."""
        materials, medium, sideways = self.materials, self.layers.place_medium, self.sideways
        first, last = np.searchsorted(medium, medium), np.searchsorted(medium, medium, side="right") - 1
        middle = (first + last) // 2
        places = np.unique(np.minimum([first, first + 1, middle, middle + 1], last))
        light = self._emission.sum(axis=(2, 3))
        if materials.hazy:
            # Haze passes on any band that it is given, and results cover them all.
            spectrum = materials.bands.source.sum(axis=0) + materials.emission.sum(axis=(1, 2))
            light += self._scattering.sum(axis=2) * (spectrum + 0.1 / spectrum.size)
        weights = np.einsum("kb,kbj->kj", light, np.abs(self._mixture))
        usage, flights = np.zeros(sideways.terms), np.zeros((sideways.terms, probes))
        mixing = chirps(places.size * (places.size + 2 + self._followed.shape[2]) * weights.shape[1], probes)
        tilted = np.arange(probes) % 3 == 0  # these tell apart the polar angles of one group
        for k, (stops, ends) in enumerate(self._follow(places)):
            both = (np.concatenate([stops, ends], axis=1) * weights[k, :, None]).reshape(len(mixing), -1)
            usage[sideways.rows(k)] += weights[k] @ np.abs(ends).sum(axis=(0, 1))
            flights[sideways.rows(k)] += both.T @ mixing * np.where(tilted, self._cosine[k], 1.0)
        return Survey(usage, flights)

    def link(self) -> Links:
        """Follow the flights from every place, in the terms that the sideways factor has by now."""
        dyes, places, terms = self.materials.dyes, self.layers.places.size, self.sideways.terms
        bands, ends = self.materials.channels - dyes, []
        to_dyes = np.zeros((dyes, places, dyes + bands, places, terms))
        from_dyes = np.zeros((bands, places, dyes, places, terms))
        haze = np.zeros((bands, places, places, terms))
        for k, (stops, own) in enumerate(self._follow(np.arange(places))):
            self._add(k, stops, to_dyes, from_dyes, haze)
            ends.append(own)
        self._ends = np.array(ends)
        return Links(
            to_dyes.reshape(dyes * places, -1, terms), from_dyes.reshape(-1, dyes * places, terms), haze
        )

    def _add(self, k: int, stops: Array, to_dyes: Array, from_dyes: Array, haze: Array) -> None:
        """Add one polar angle's `stops` (place, place, proxy, node) to the three blocks of links."""
        dyes, places, mixture, rows = self.materials.dyes, len(stops), self._mixture[k], self.sideways.rows(k)
        expansion, terms = self.sideways.expansion, rows if self.sideways.expansion is None else slice(None)

        def in_terms(block: Array) -> Array:
            return block if expansion is None else np.tensordot(block, expansion[rows], 1)

        taken, given = self._dye_share[k].transpose(1, 2, 0), self._emission[k].transpose(1, 2, 0)
        rates = (taken[:, None, :, None] * given[:, None]).reshape(
            places * places * dyes * dyes, -1
        ) @ mixture
        among = in_terms(rates.reshape(places, places, dyes * dyes, -1) @ stops)
        to_dyes[:, :, :dyes, :, terms] += among.reshape(places, places, dyes, dyes, -1).transpose(
            2, 0, 3, 1, 4
        )
        if haze.size:
            by_band = np.tensordot(mixture, in_terms(stops), (1, 2))
            scattered = by_band * self._scattering[k][:, None, :, None]
            into_haze = self._haze_share[k][..., None, None]
            haze[..., terms] += into_haze * scattered
            by_band *= into_haze
            for dye in range(dyes):
                from_dyes[:, :, dye, :, terms] += by_band * self._emission[k, :, None, :, dye, None]
                to_dyes[dye, :, dyes:, :, terms] += (
                    scattered * self._dye_share[k, :, :, dye, None, None]
                ).swapaxes(0, 1)

    def exits(self) -> Array:
        """(end, channel × place, sideways): the chance that an event is the last, and its photon ends so."""
        sideways, materials = self.sideways, self.materials
        polar, places, kinds, count, nodes = self._ends.shape
        # (polar, band, kind, proxy): how each kind of stop counts toward the host.
        hosts = self._host_share[..., None] * self._mixture[:, :, None]
        weights = np.concatenate([self._mixture[:, :, None], hosts], axis=2).reshape(
            polar, -1, (kinds - 1) * count
        )
        weights = weights[:, None]
        by_dye = self._emission.transpose(0, 2, 3, 1) @ weights
        ends = np.zeros((4, places, materials.channels, len(sideways.alive)))  # top, bottom, anywhere, host
        for k, own in enumerate(self._ends):
            start = by_dye[k]
            if materials.hazy:
                start = np.concatenate([start, self._scattering[k].T[..., None] * weights[k]], axis=1)
            part, plain = ends[..., sideways.rows(k)], start[..., :count]
            part[:2] += plain @ own[:, :2].swapaxes(0, 1)
            part[2] += plain @ own.sum(axis=1)
            part[3] += start[..., count:] @ own[:, 2:].reshape(places, -1, nodes)
        rows = ends.swapaxes(1, 2).reshape(4, -1, len(sideways.alive))
        exits = np.empty((ENDS, rows.shape[1], sideways.size))
        exits[[0, 1, HOST]] = rows[[0, 1, 3]] @ sideways.alive
        exits[2:WALLS] = rows[2] @ sideways.lost.swapaxes(0, 1)
        exits[HEAT] = np.outer(materials.nonradiative[:, self.layers.place_medium], sideways.total)
        return exits

    def leaving(self, events: Array) -> Leaving:
        """Where the light from `events` ends, band by band."""
        sideways, materials = self.sideways, self.materials
        polar, places, kinds, count, nodes = self._ends.shape
        glowing, dyes, bands = materials.glowing, materials.dyes, len(materials.host)
        faces, edges, host = np.zeros((bands, 2, polar)), np.zeros((bands, 4)), np.zeros(kinds - 2)
        tests = np.concatenate([sideways.alive[:, None], sideways.lost], axis=1)
        for k, own in enumerate(self._ends):
            seen = events @ tests[sideways.rows(k)].reshape(-1, sideways.size).T
            stopped = own.reshape(places, -1, nodes) @ seen.reshape(-1, places, nodes, 5)
            stopped = stopped.reshape(materials.channels, places, kinds, count, 5).swapaxes(2, 3)
            emitted = self._emission[k].swapaxes(1, 2).reshape(glowing.size, dyes * places)
            found = (emitted @ stopped[:dyes].reshape(dyes * places, -1)).reshape(-1, count, kinds * 5)
            if materials.hazy:
                found += np.einsum("bp,bpjet->bjet", self._scattering[k], stopped[dyes:]).reshape(found.shape)
            found = (self._mixture[k][:, None] @ found).reshape(-1, kinds, 5)
            faces[glowing, :, k] = found[:, :2, 0]
            edges[glowing] += found[:, :, 1:].sum(axis=1)
            host += (found[:, 2:, 0] * self._host_share[k]).sum(axis=0)
        return Leaving(faces, edges, host)
