"""Flights through the infinite stack, sorted by how far they carry light sideways.

A ray is a band and a channel, which is a direction with a polarisation. For each ray, `_kernel` finds the route G_ij
between any two stations. Light that a layer emits, half upward and half downward, is next absorbed in layer i with
the chance t_i G_ij / 2, where t_i is that layer's slant optical thickness. The factors on either side of G are the
weights of a source and of a target.

Flights stop at a dye, a site, the top, the bottom, an absorbing boundary, or a medium's host: in that order, the
rows of `stops`.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from markovoptics._floors import CLEAREST_HOST, TINY
from markovoptics._typing import Array
from markovoptics.optics._boundaries import Shares
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._sample import Cone, Light, Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._contract import Layers
from markovoptics.transport._crossings import crossing, is_visible
from markovoptics.transport._gauss_panels import Panel
from markovoptics.transport._ordinates import Ordinates, ordinates_for
from markovoptics.transport.plate._kernel import Distances, FlightScratch, follow
from markovoptics.transport.plate._states import HOST_ENDS, REFLECTOR_END, PlateStates, count_ends


def distances_between(ends: Array, *, cubic: bool, points: int) -> Distances:
    """Four equally spaced nodes in each panel between these `ends`."""
    nodes = np.append((ends[:-1, None] + np.diff(ends)[:, None] * np.arange(3) / 3).ravel(), ends[-1])
    sums = np.add.outer(nodes, nodes)
    panel = np.minimum(np.searchsorted(ends, sums, side="right"), ends.size - 1) - 1
    s = np.minimum(3 * (sums - ends[panel]) / np.diff(ends)[panel], 3.0)
    s[sums >= ends[-1]] = 3.0
    if cubic:
        outer, inner = (s - 1) * (s - 2) / 6, s * (s - 3) / 2
        shares = np.stack([outer * (3 - s), inner * (s - 2), inner * (1 - s), outer * s], axis=-1)
    else:
        shares = np.maximum(1 - np.abs(s[..., None] - np.arange(4)), 0.0)
    # Moving by 0 must change nothing, to the last digit.
    shares[0], shares[:, 0] = shares[0].round(), shares[:, 0].round()
    return Distances(
        nodes,
        cubic,
        (3 * panel).astype(np.uint32),
        shares,
        np.array(gauss(np.array([0.0, 1.0]), 6 + points // 2)),
    )


def plate_ordinates(sample: Sample, bands: Bands, panels: tuple[Panel, ...]) -> Ordinates:
    """With a last light that is Lambertian and has no photons, so that there are always nodes."""
    dark = Light(directions=Cone(half_angle=np.pi / 2), share=0.0)
    return ordinates_for(replace(sample, lights=(*sample.lights, dark)), bands.wavelength, panels)


class ZoneOptics:
    """The stack as zones between its visible boundaries, and those boundaries' shares on some ordinates."""

    def __init__(self, sample: Sample, bands: Bands, ordinates: Ordinates) -> None:
        self.ordinates = ordinates
        positions = [position for position in range(len(sample.media) + 1) if is_visible(sample, position)]
        self.zone = np.searchsorted(positions, np.arange(len(sample.media)), side="right") - 1  # (medium,)
        crossings = [crossing(sample, position, bands.wavelength, ordinates) for position in positions]
        sides = [side for each in crossings for side in each]
        self.from_outside: tuple[Shares, Shares] = (sides[0], sides[-1])  # at each face
        self.ports: list[Shares] = sides[1:-1]  # for the light inside each zone, at its top and its bottom
        self.medium_beyond = [position - 1 + side for position in positions for side in (1, 0)][1:-1]


class Couplings(NamedTuple):
    """Sources or targets of flights. Entries with the same row are summed."""

    station: Array  # (entry,)
    row: Array  # (entry,)
    weight: Array  # (ray, entry)

    @classmethod
    def join(cls, parts: "list[Couplings]") -> "Couplings":
        return cls(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    def part(self, kept: Array) -> "Couplings":
        return Couplings(*(each[..., kept] for each in self))

    def by_station(self, stations: int, rays: Array | slice) -> tuple[Array, Array, Array]:
        order = np.argsort(self.station, kind="stable")
        starts = np.searchsorted(self.station[order], np.arange(stations + 1))
        return starts, self.row[order], np.ascontiguousarray(self.weight[rays][:, order])


class PlateFlights:
    """Of the rays with these bands and channels. The layers may be `sliced` more finely than the states."""

    def __init__(
        self,
        states: PlateStates,
        optics: ZoneOptics,
        band: Array,
        channel: Array,
        slices: Layers | None = None,
    ) -> None:
        sample, layers, ordinates = states.sample, states.layers, optics.ordinates
        self.states, self.optics, self.band, self.channel = states, optics, band, channel
        self._thickness = np.diff((slices or layers).edges)
        self._layer = np.arange(layers.medium.size) if slices is None else slices.medium
        medium = layers.medium[self._layer]
        self._station = np.arange(medium.size) + 1 + 2 * optics.zone[medium]
        self._zone = np.repeat(np.arange(optics.zone[-1] + 1), np.bincount(optics.zone[medium]) + 2)
        starts = np.searchsorted(self._zone, np.arange(optics.zone[-1] + 2))
        self._ports = np.column_stack([starts[:-1], starts[1:] - 1]).ravel()

        # These are (ray, medium), and (ray, species) with a last column of 0 for the idle row.
        self.cosine = np.column_stack([self.on_rays(own) for own in ordinates.cosine])
        self._host = np.maximum(states.bands.host.T[band], CLEAREST_HOST)
        self._haze = states.haze.T[band]
        self._absorption = np.zeros((band.size, len(states.bands.coefficient) + 1))
        extinction = self._host + self._haze
        for m, each in enumerate(sample.media):
            for species, dye in enumerate(each.fluorophores, sample.species_of(m).start):
                strength = self.on_rays(ordinates.pattern(dye.pattern, m))
                self._absorption[:, species] = states.bands.coefficient[species, band] * strength
                extinction[:, m] += self._absorption[:, species]
        exists = self.cosine > 0
        self._secant = exists / np.where(exists, self.cosine, 1.0)
        self._tangent = np.sqrt(1 - self.cosine**2) * self._secant
        self._depth, self._length = np.zeros((2, band.size, self._zone.size))
        # No light gets into a medium where its direction does not exist, so any thickness will do there.
        self._depth[:, self._station] = (extinction * self._secant + ~exists)[:, medium] * self._thickness
        self._length[:, self._station] = self._tangent[:, medium] * self._thickness
        self._passed = np.column_stack([self.on_rays(port.transmitted) for port in optics.ports])
        self._stopped = np.column_stack([self.on_rays(sum(port[1:])) for port in optics.ports])

    def on_rays(self, values: Array | float) -> Array:
        """From a number, or from (band or 1, channel)."""
        if not isinstance(values, np.ndarray) or not values.ndim:
            return np.full(self.band.size, values)
        return np.asarray(values[self.band * (len(values) > 1), self.channel])

    def _in_layers(self, layers: Array, rows: Array, per_cm: Array) -> Couplings:
        """With the weight `per_cm` (ray, entry) of each layer's thickness."""
        entry, part = np.nonzero(layers[:, None] == self._layer)
        return Couplings(self._station[part], rows[entry], per_cm[:, entry] * self._thickness[part])

    def _at_port(self, port: int, row: int, weight: Array) -> Couplings:
        return Couplings(self._ports[[port]], np.array([row]), weight[:, None])

    def entering(self, face: int, weight: Array, row: int = 0) -> Couplings:
        """The source of light that sets out from the top (0) or the bottom (1)."""
        return self._at_port(-face, row, weight)

    def emitters(self) -> Couplings:
        """The sources for one event of each dye and each site, if all of its light is in the ray's band."""
        states, ordinates = self.states, self.optics.ordinates
        sample, medium, thickness = states.sample, states.layers.medium, np.diff(states.layers.edges)

        def normalised(weights: Array) -> Array:
            return self.on_rays(weights / np.maximum(weights.sum(axis=-1, keepdims=True), TINY))

        by_species = np.zeros(self._absorption.shape)
        for m, each in enumerate(sample.media):
            for species, dye in enumerate(each.fluorophores, sample.species_of(m).start):
                by_species[:, species] = normalised(
                    ordinates.solid_angle[m] * ordinates.pattern(dye.pattern, m)
                )
        weight = by_species[:, states.dye_species] * (states.radiative / 2 / thickness[states.dye_layer])
        parts = [self._in_layers(states.dye_layer, np.arange(states.dyes), weight)]
        if (hazy := states.hazy_layers).size:
            even = np.column_stack([normalised(each) for each in ordinates.solid_angle])
            weight = (even * states.albedo.T[self.band])[:, medium[hazy]] / 2 / thickness[hazy]
            parts.append(self._in_layers(hazy, states.dyes + np.arange(hazy.size), weight))
        for row, face in enumerate(states.diffuse_faces, states.dyes + hazy.size):
            shares = self.optics.ports[-face]
            diffused = (shares.diffused_back + shares.diffused_through) * (ordinates.cosine[-face] > 0)
            parts.append(self.entering(face, normalised(ordinates.etendue * diffused), row))
        return Couplings.join(parts)

    @cached_property
    def stops(self) -> Couplings:
        """The targets that between them take all light."""
        states, medium = self.states, self.states.layers.medium
        hazy, top = states.hazy_layers, states.dyes + states.sites
        reflector, hosts = top + 2, top + 3
        layers = np.concatenate([states.dye_layer, hazy, np.arange(medium.size)])
        rows = np.append(np.arange(states.dyes + hazy.size), hosts + medium)
        coefficients = [
            self._absorption[:, states.dye_species],
            self._haze[:, medium[hazy]],
            self._host[:, medium],
        ]
        parts = [self._in_layers(layers, rows, np.hstack(coefficients) * self._secant[:, medium[layers]])]
        for port, shares in enumerate(self.optics.ports):
            taken = [
                (reflector, shares.absorbed),
                (hosts + self.optics.medium_beyond[port], shares.evanescent),
            ]
            if port in (0, len(self.optics.ports) - 1):
                face = min(port, 1)
                taken.append((top + face, shares.transmitted + shares.diffused_through))
                if face in states.diffuse_faces:
                    taken.append(
                        (states.dyes + hazy.size + states.diffuse_faces.index(face), shares.diffused_back)
                    )
            parts += [self._at_port(port, row, self.on_rays(share)) for row, share in taken if np.any(share)]
        return Couplings.join(parts)

    def sideways_paths(self) -> Couplings:
        """The targets that measure how far light goes sideways in each medium."""
        medium = self.states.layers.medium
        return self._in_layers(np.arange(medium.size), medium, self._tangent[:, medium])

    def tally(
        self,
        sources: Couplings,
        targets: Couplings,
        distances: Distances | None,
        shape: tuple[int, int, int, int],
        slots: tuple[Array | int, Array | int],
        rays: Array | slice = slice(None),
    ) -> Array:
        """(slot, target's row, source's row, slot, node), where each of the `rays` adds to its own two slots.

        Without `distances` there is one node, which holds the flights of any length.
        """
        depth, length, stations = self._depth[rays], self._length[rays], self._zone.size
        own = distances or _ANY_DISTANCE
        found, places = np.zeros((*shape, own.nodes.size)), np.empty((len(depth), 2), dtype=np.int64)
        places[:, 0], places[:, 1] = slots
        follow(
            self._zone,
            depth,
            length if distances else np.zeros(length.shape),
            self._passed[rays],
            self._stopped[rays],
            sources.by_station(stations, rays),
            targets.by_station(stations, rays),
            places,
            found,
            own,
            FlightScratch.of(stations, len(self._ports) // 2, own.nodes.size),
        )
        return found if distances else found[..., :1]


_ANY_DISTANCE = distances_between(np.array([0.0, 1.0]), cubic=True, points=0)


def stopping_ends(sample: Sample) -> Array:
    """The end of each row of `PlateFlights.stops` that is not a state's."""
    return np.array([0, 1, REFLECTOR_END, *range(count_ends(sample))[HOST_ENDS]])


def sliced(layers: Layers, depths: Array) -> Layers:
    """The layers cut at these depths. The `medium` of each slice holds its layer."""
    edges = np.union1d(layers.edges, np.clip(depths, 0.0, layers.edges[-1]))
    return Layers(edges, np.searchsorted(layers.edges, edges[:-1], side="right") - 1)
