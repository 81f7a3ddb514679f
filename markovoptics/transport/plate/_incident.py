"""One light's first flight: which state it lands in, or where it ends."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.optics._sample import Light, ResolvedPlate
from markovoptics.transport._contract import MAP_BINS, Layers
from markovoptics.transport.plate._bases import Basis, Intervals
from markovoptics.transport.plate._directions import EdgeGroups, is_narrow, is_tilted, tilted_headings
from markovoptics.transport.plate._flights import (
    Couplings,
    PlateFlights,
    ZoneOptics,
    distances_between,
    sliced,
    stopping_ends,
)
from markovoptics.transport.plate._grid import PlateGrid, plate_of
from markovoptics.transport.plate._sideways import walks
from markovoptics.transport.plate._states import EDGE_ENDS, HOST_ENDS, REFLECTOR_END, PlateStates, count_ends
from markovoptics.transport.plate._walks import Walk, edge_losses

BEAM_SLICES = 8  # for each point of the quadrature; tuned on beams that end at an edge
_POINT = 2.0**-18  # half the width that stands for a point, in sides of the plate
_FAINT = 1e-8  # light that gets further sideways than all but this share is counted as getting that far


def points_and_strips(light: Light, points: int) -> tuple[int, int]:
    """The points for a light's azimuths, and the strips for its spot. Each blurs what the other misses."""
    if light.spot is None:
        return points, 1
    if light.spot.radius == 0:
        return 2 * points, 1
    return points + 2, 4 * points if is_narrow(light.directions) else points + 2


def _footprint(light: Light, plate: ResolvedPlate, strips: int) -> tuple[list[Intervals], Array]:
    """The lit area as rectangles: their spans along x and y, and their shares."""
    if light.spot is None:
        return [Intervals.equal(1)] * 2, np.ones(1)
    radius = light.spot.radius
    turn = np.linspace(0, np.pi, strips + 1)
    across, area = -np.cos(turn), np.diff(turn - np.sin(2 * turn) / 2)
    half_x = np.diff(across) / 2
    spans = []
    for centre, half, side in (
        (light.spot.x + radius * (across[:-1] + half_x), radius * half_x, plate.width),
        (light.spot.y, radius * area / half_x / 4, plate.length),
    ):
        half = np.clip(half / side, _POINT, 0.5)
        middle = np.clip(centre / side, half, 1 - half)
        spans.append(Intervals(middle - half, middle + half))
    return spans, area / np.pi


class IncidentLight:
    """All of it is per photon of this light in each band. Those are followed themselves, and not by the skeleton."""

    def __init__(
        self,
        states: PlateStates,
        optics: ZoneOptics,
        grid: PlateGrid,
        light: Light,
        by_channel: Array,
        followed: Array,
    ) -> None:
        """`by_channel` holds the light's shares. Nothing is known of bands that are not `followed`."""
        sample, bands, plate = states.sample, states.bands, plate_of(states.sample)
        self.light, self.face, self._states, self._bases = (
            light,
            int(light.face == "bottom"),
            states,
            grid.bases,
        )
        self.channels, is_sharp = np.flatnonzero(by_channel), is_narrow(light.directions)
        self.bands, ordinates = np.flatnonzero(followed), optics.ordinates
        band, channel = np.repeat(self.bands, self.channels.size), np.tile(self.channels, self.bands.size)
        cosine = ordinates.cosine[:, band % ordinates.cosine.shape[1], channel]  # (medium, ray)

        points, strips = points_and_strips(light, grid.points)
        self._spans, self._areas = _footprint(light, plate, strips)
        direction = channel % ordinates.directions * is_tilted(light.directions)
        self.groups = EdgeGroups(sample, bands.wavelength[band], cosine[0], direction)
        if is_tilted(light.directions):
            self.headings = tilted_headings(
                light.directions, ordinates.outside[0, channel[self.groups.first]], points
            )
        else:
            self.headings = self.groups.all_around(1 if is_sharp else points)

        ends, slices = grid.panel_ends(plate), None
        if is_sharp and is_tilted(light.directions):
            # A beam meets an edge at one distance and one depth, which neither a panel nor a slice may straddle.
            steps = self._steps()
            ends = np.union1d(ends, np.minimum(np.append((ends[1:] + ends[:-1]) / 2, steps), ends[-1]))
            ends = ends[np.append(True, np.diff(ends) > 1e-9 * ends[1:])]
            slices = self._slices(steps, cosine[:, band.size // 2], BEAM_SLICES * grid.points)
        self.flights = flights = PlateFlights(states, optics, band, channel, slices)
        self.distances = None
        if (cosine < 1).any():
            self.distances = distances_between(ends, cubic=grid.cells is None, points=grid.points)

        shares, entry = by_channel[channel], optics.from_outside[self.face]
        self._entered = shares * flights.on_rays(entry.transmitted)
        emitters = states.dyes + states.sites
        stops = self.tally(flights.stops, emitters + stopping_ends(sample).size)
        if self.face in states.diffuse_faces:
            site = states.dyes + states.hazy_layers.size + states.diffuse_faces.index(self.face)
            stops[:, site, 0] += shares * flights.on_rays(entry.diffused_through)
        # Light soon leaves by the face that it came through, so the far nodes hold next to nothing.
        held = np.abs(stops.sum(axis=1)).max(axis=0)
        count = 1 + int(np.flatnonzero(held > _FAINT).max(initial=0))
        self.stops = np.add.reduceat(stops, np.arange(count), axis=-1)  # (ray, stop, node)
        self.nodes = np.zeros(1) if self.distances is None else self.distances.nodes[:count]

        # A part is an azimuth and a strip of the spot.
        self.weight = (self.headings.weight[..., None] * self._areas).reshape(self.groups.count, -1)
        self.alive, self.lost = (
            np.ones((band.size, 1)),
            np.zeros((band.size, 1, 4)),
        )  # (ray, node), and by edge
        if count > 1:
            alive, lost = edge_losses(self.fates[0], self.fates[1], self.weight)
            self.alive, self.lost = alive[self.groups.group, :, 0, 0], lost[self.groups.group, :, :, 0, 0]
        ends = np.zeros((band.size, count_ends(sample)))
        ends[:, stopping_ends(sample)] = np.vecdot(self.stops[:, emitters:], self.alive[:, None])
        ends[:, EDGE_ENDS] = (self.stops.sum(axis=1, keepdims=True) @ self.lost)[:, 0]
        # What does not get in.
        ends[:, self.face] += shares * flights.on_rays(np.maximum(1 - entry.lost, 0.0) + entry.diffused_back)
        ends[:, REFLECTOR_END] += shares * flights.on_rays(entry.absorbed)
        ends[:, HOST_ENDS][:, -self.face] += shares * flights.on_rays(entry.evanescent)
        self.direct = self.sum_channels(ends)  # (band, end): the light that reaches no state

    @cached_property
    def _walks(self) -> list[Walk]:
        return walks(plate_of(self._states.sample), self.groups, self.headings, self.nodes)

    @cached_property
    def fates(self) -> list[Array]:
        """`Walk.fates` along x and along y, over (group, node, part)."""
        return [
            walk.fates(span).swapaxes(-1, -2).reshape(self.groups.count, self.nodes.size, -1, 3, 1)
            for walk, span in zip(self._walks, self._spans, strict=True)
        ]

    def _steps(self) -> Array:
        """The sideways distances at which a beam begins and ceases to meet an edge, over its first few bounces."""
        plate, steps = plate_of(self._states.sample), [np.empty(0)]
        for axis, side in enumerate((plate.width, plate.length)):
            heading, forward = self.headings.size[axis], self.headings.forward[axis]
            if np.ptp(heading) < 0.05 and heading.min() > 1e-6 and np.ptp(forward) == 0:
                rim = np.array([self._spans[axis].low.min(), self._spans[axis].high.max()])
                ahead = 1 - rim if forward.mean() == 1 else rim
                steps.append((ahead + np.arange(6)[:, None]).ravel() * side / heading.mean())
        return np.concatenate(steps)

    def _slices(self, steps: Array, cosine: Array, count: int) -> Layers:
        """About so many slices, which also end where a beam with this cosine in each medium has gone those steps."""
        layers = self._states.layers
        tangent = np.sqrt(1 - cosine**2) / np.where(cosine > 0, cosine, np.inf)
        from_top = np.append(0.0, np.cumsum(tangent[layers.medium] * np.diff(layers.edges)))
        crossing = max(from_top[-1], TINY_FACTOR)
        folded = np.abs((steps + (1 - self.face) * crossing) % (2 * crossing) - crossing)
        each = max(count // layers.medium.size, 1)
        even = layers.edges[:-1, None] + np.outer(np.diff(layers.edges), np.arange(each) / each)
        return sliced(layers, np.append(even, np.interp(folded, from_top, layers.edges)))

    def tally(self, targets: Couplings, rows: int, flights: PlateFlights | None = None) -> Array:
        """(ray, target's row, node)."""
        flights, rays = flights or self.flights, self.flights.band.size
        source = flights.entering(self.face, self._entered)
        return flights.tally(source, targets, self.distances, (rays, rows, 1, 1), (np.arange(rays), 0))[
            :, :, 0, 0
        ]

    def sum_channels(self, by_ray: Array) -> Array:
        """From (ray, ...) to (band, ...)."""
        found = np.zeros((self._states.bands.count, *by_ray.shape[1:]))
        found[self.bands] = by_ray.reshape(self.bands.size, -1, *by_ray.shape[1:]).sum(axis=1)
        return found

    def _first_states(self, spectrum: Array, elastic: Array | None = None) -> Array:
        """(row, group × node). `elastic` (band, j) feeds the skeleton's bands, if the spectrum is not to."""
        states, band = self._states, self.flights.band
        elastic = spectrum[:, None] * states.skeleton.weights if elastic is None else elastic
        found = np.empty((states.rows, self.groups.count, self.nodes.size))
        for group, rays in enumerate(self.groups.members()):
            stops = self.stops[rays, : states.dyes + states.sites]
            found[: states.dyes, group] = np.tensordot(spectrum[band[rays]], stops[:, : states.dyes], 1)
            if states.sites:
                by_band = np.tensordot(elastic[band[rays]].T, stops[:, states.dyes :], 1)
                found[states.dyes :, group] = by_band.reshape(-1, self.nodes.size)
        return found.reshape(states.rows, -1)

    def _arrivals_in(self, bases: Sequence[Basis]) -> Array:
        """(group × node, sideways): where the light is, in any pair of bases."""
        if self.nodes.size == 1:  # it stays where it fell
            x, y = (
                basis.project(span.low, span.high) / (span.high - span.low)[:, None]
                for span, basis in zip(self._spans, bases, strict=True)
            )
            return np.tile(((x.T * self._areas) @ y).ravel(), (self.groups.count, 1))
        x, y = (
            walk.arrivals(span, basis).reshape(self.groups.count, self.nodes.size, -1, basis.size)
            for walk, span, basis in zip(self._walks, self._spans, bases, strict=True)
        )
        found = (x * self.weight[:, None, :, None]).swapaxes(-1, -2) @ y
        return np.asarray(found.reshape(-1, bases[0].size * bases[1].size))

    @cached_property
    def _arrivals(self) -> Array:
        return self._arrivals_in(self._bases)

    def landing(self, spectrum: Array) -> Array:
        """(row, sideways), for the light's photons in each band."""
        return np.asarray(self._first_states(spectrum) @ self._arrivals)

    def elastic_landing(self) -> Array:
        """(row, sideways): in the elastic rows, of one photon in each band of the skeleton."""
        count = self._states.bands.count
        chosen = np.asarray(np.arange(count)[:, None] == self._states.skeleton.bands, dtype=float)
        return np.asarray(self._first_states(np.zeros(count), chosen) @ self._arrivals)

    def landing_on_bins(self, spectrum: Array) -> Array:
        """(row, x × y), on the bins of a map."""
        return np.asarray(self._first_states(spectrum) @ self._arrivals_in([Intervals.equal(MAP_BINS)] * 2))

    def mean_by_band(self, values: Array) -> Array:
        """(band,): the mean of `values` (row, sideways) over where each band first lands."""
        states, found = self._states, np.empty(self.flights.band.size)
        seen = (values @ self._arrivals.T).reshape(states.rows, self.groups.count, -1)
        for group, rays in enumerate(self.groups.members()):
            stops = self.stops[rays, : states.dyes + states.sites]
            found[rays] = np.tensordot(stops[:, : states.dyes], seen[: states.dyes, group], 2)
            if states.sites:
                each = seen[states.dyes :, group].reshape(states.elastic_bands, -1)
                by_skeleton = stops[:, states.dyes :].reshape(rays.size, -1) @ each.T
                found[rays] += np.vecdot(by_skeleton, states.skeleton.weights[self.flights.band[rays]])
        return self.sum_channels(found)

    @cached_property
    def _from_bins(self) -> list[Array]:
        bins = Intervals.equal(MAP_BINS)
        return [walk.arrivals(bins, basis) for walk, basis in zip(self._walks, self._bases, strict=True)]

    def mean_by_bin(self, spectrum: Array, values: Array) -> Array:
        """(x, y): the mean of `values` over where the light first lands, were it to fall on each bin."""
        x, y = self._from_bins
        seen = (self._first_states(spectrum).T @ values).reshape(*x.shape[:2], 1, x.shape[-1], y.shape[-1])
        weight = self.headings.weight[:, None, :, None, None]
        return np.tensordot(x @ seen * weight, y, ((0, 1, 2, 4), (0, 1, 2, 4)))

    def direct_by_bin(self, spectrum: Array, counted: Array) -> Array:
        """(x, y): the light that ends at the `counted` walls with no state on the way, were it to fall on each bin."""
        x, y = (walk.fates(Intervals.equal(MAP_BINS)) for walk in self._walks)
        alive, lost = edge_losses(x, y, self.headings.weight)
        stops, top = (
            np.zeros((self.groups.count, *self.stops.shape[1:])),
            self._states.dyes + self._states.sites,
        )
        np.add.at(stops, self.groups.group, self.stops * spectrum[self.flights.band, None, None])
        at_faces, at_edges = (
            counted[:2] @ stops[:, top : top + 2],
            stops.sum(axis=1)[..., None] * counted[EDGE_ENDS],
        )
        return np.asarray(np.tensordot(at_faces, alive, 2) + np.tensordot(at_edges, lost, 3))
