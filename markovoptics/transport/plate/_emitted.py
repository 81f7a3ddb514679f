"""Light that starts from an event: which state it reaches next, or where it ends."""

from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport.plate._contents import Layers, Materials
from markovoptics.transport.plate._directions import Walls
from markovoptics.transport.plate._flights import ANY_END, FIRST_HOST, Column, follow_emitted
from markovoptics.transport.plate._links import Links
from markovoptics.transport.plate._sideways import Sideways

# Where a photon can end: the top, the bottom, the four edges, and then these.
WALLS, HEAT, HOST, ENDS = 6, 6, 7, 8


class Leaving(NamedTuple):
    faces: Array  # (band, face, polar)
    edges: Array  # (band, edge)
    host: Array  # (medium,)


class Emitted:
    def __init__(
        self,
        sample: Sample,
        materials: Materials,
        layers: Layers,
        sideways: Sideways,
        polar: tuple[Array, Array],
        column: Column,
    ) -> None:
        self.materials, self.layers, self.sideways = materials, layers, sideways
        (cosine, weight), glowing, medium = polar, materials.glowing, layers.place_medium
        dyes, places, nodes, terms = materials.dyes, medium.size, column.nodes.size, sideways.terms
        bands = materials.channels - dyes
        pattern = materials.pattern(cosine)[:, None]
        absorption = materials.peak[glowing] * pattern
        extinction = materials.extinction(materials.peak * pattern)[:, glowing]
        directions = pattern * weight[:, None, None, None]
        directions /= np.maximum(directions.sum(axis=0), 1e-300)
        emission = directions * materials.emission[glowing] * materials.radiative[:dyes].T
        self._emission = emission[:, :, medium]  # (polar, band, place, dye)
        self._scattering = weight[:, None, None] * materials.radiative[dyes:, medium]  # (polar, band, place)
        self._ends = np.zeros((cosine.size, glowing.size, places, FIRST_HOST + len(sample.media), nodes))

        place = np.full(layers.medium.size + 2, -1)
        place[1 + layers.places] = np.arange(places)
        top, bottom = (Walls.of(sample).loss(face, cosine) for face in (sample.top, sample.bottom))
        to_dyes = np.zeros((dyes, places, dyes + bands, places, terms))
        from_dyes = np.zeros((bands, places, dyes, places, terms))
        haze = np.zeros((bands, places, places, terms))
        for k, mu in enumerate(cosine.tolist()):
            among, paths = (
                np.zeros((dyes, dyes, places, places, nodes)),
                np.zeros((bands, places, places, nodes)),
            )
            coefficients = (extinction[k], materials.host[glowing], absorption[k], emission[k])
            given = map(np.ascontiguousarray, coefficients)
            follow_emitted(column, mu, top[k], bottom[k], place, *given, among, paths, self._ends[k])
            rows = sideways.rows(k)
            if sideways.expansion is not None:
                among, paths = (
                    (part.reshape(-1, nodes) @ sideways.expansion[rows]).reshape(*part.shape[:-1], terms)
                    for part in (among, paths)
                )
                rows = slice(None)
            to_dyes[:, :, :dyes, :, rows] += among.swapaxes(1, 2)
            if bands:
                scattered = paths * self._scattering[k][:, None, :, None]
                into_haze = materials.haze[:, medium, None, None]
                haze[..., rows] += into_haze * scattered
                paths *= into_haze
                for dye in range(dyes):
                    from_dyes[:, :, dye, :, rows] += paths * self._emission[k, :, None, :, dye, None]
                    taken = scattered * absorption[k][:, medium, dye, None, None]
                    to_dyes[dye, :, dyes:, :, rows] += taken.swapaxes(0, 1)
        self.links = Links(
            to_dyes.reshape(dyes * places, -1, terms), from_dyes.reshape(-1, dyes * places, terms), haze
        )

    def exits(self) -> Array:
        """(end, channel × place, sideways): the chance that an event is the last, and its photon ends so."""
        sideways, materials = self.sideways, self.materials
        places, kinds, nodes = self._ends.shape[2:]
        ends = np.zeros((materials.channels, places, kinds, len(sideways.alive)))
        for k, own in enumerate(self._ends):
            by_dye = self._emission[k].transpose(1, 2, 0) @ own.reshape(-1, places, kinds * nodes).swapaxes(
                0, 1
            )
            ends[: materials.dyes, ..., sideways.rows(k)] += by_dye.swapaxes(0, 1).reshape(-1, *own.shape[1:])
            if materials.hazy:
                ends[materials.dyes :, ..., sideways.rows(k)] += self._scattering[k][..., None, None] * own
        ends = ends.reshape(-1, kinds, len(sideways.alive)).swapaxes(0, 1)
        exits = np.empty((ENDS, ends.shape[1], sideways.size))
        exits[:2] = ends[:2] @ sideways.alive
        exits[2:WALLS] = ends[ANY_END] @ sideways.lost.swapaxes(0, 1)
        exits[HEAT] = np.outer(materials.nonradiative[:, self.layers.place_medium], sideways.total)
        exits[HOST] = ends[FIRST_HOST:].sum(axis=0) @ sideways.alive
        return exits

    def leaving(self, events: Array) -> Leaving:
        """Where the light from `events` ends, band by band."""
        sideways, materials = self.sideways, self.materials
        polar, _, places, kinds, nodes = self._ends.shape
        glowing, dyes, count = materials.glowing, materials.dyes, len(materials.host)
        faces, edges, host = np.zeros((count, 2, polar)), np.zeros((count, 4)), np.zeros(kinds - FIRST_HOST)
        tests = np.concatenate([sideways.alive[None], sideways.lost.swapaxes(0, 1)])
        seen = (events @ tests.reshape(-1, sideways.size).T).reshape(-1, places, 5, len(sideways.alive))
        for k, own in enumerate(self._ends):
            part = seen[..., sideways.rows(k)]
            by_dye = own.swapaxes(0, 1).reshape(places, -1, nodes) @ part[:dyes].swapaxes(2, 3)
            by_dye = by_dye.reshape(dyes, places, glowing.size, kinds, 5)
            found = np.einsum("bpd,dpbet->bet", self._emission[k], by_dye)
            if materials.hazy:
                found += np.einsum("bp,bpet->bet", self._scattering[k], own @ part[dyes:].swapaxes(2, 3))
            faces[glowing, :, k] = found[:, :2, 0]
            edges[glowing] += found[:, ANY_END, 1:]
            host += found[:, FIRST_HOST:, 0].sum(axis=0)
        return Leaving(faces, edges, host)
