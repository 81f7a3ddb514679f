"""One light's first flight: which state it lands in, or where it ends."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Light, ResolvedPlate, Sample
from markovoptics.transport._contract import MAP_BINS
from markovoptics.transport.plate._bases import Basis, Intervals, polynomials
from markovoptics.transport.plate._contents import DepthGrid, Materials
from markovoptics.transport.plate._directions import Rays, Walls, incident_rays, is_narrow
from markovoptics.transport.plate._emitted import ENDS, HOST, WALLS
from markovoptics.transport.plate._flights import Column, follow_entering
from markovoptics.transport.plate._sideways import distance_nodes, walks
from markovoptics.transport.plate._walks import edge_losses

_POINT = 2.0**-18  # half the width that stands for a point, in sides of the plate


def effort(light: Light, points: int) -> tuple[int, int]:
    """The points for a light's directions, and the strips for its spot. Each blurs what the other misses."""
    if light.spot is None:
        return points, 1
    if light.spot.radius == 0:
        return 2 * points, 1
    return points + 2, 4 * points if is_narrow(light.directions) else points + 2


def _footprint(light: Light, plate: ResolvedPlate, strips: int) -> tuple[Intervals, Intervals, Array]:
    """The lit area as rectangles: their spans along x and y, and their shares."""
    if light.spot is None:
        return Intervals.equal(1), Intervals.equal(1), np.ones(1)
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
    return spans[0], spans[1], area / np.pi


def _steps(spans: Sequence[Intervals], plate: ResolvedPlate, rays: Rays) -> list[float]:
    """The distances at which a beam begins and ceases to meet an edge, so that no panel straddles one."""
    steps: list[float] = []
    for axis, side in enumerate((plate.width, plate.length)):
        heading, forward = rays.heading[axis], rays.forward[axis]
        if np.ptp(heading) < 0.05 and heading.min() > 1e-6 and np.ptp(forward) == 0:
            ends = np.array([spans[axis].low.min(), spans[axis].high.max()])
            ahead = 1 - ends if forward.mean() == 1 else ends
            steps += list((ahead + np.arange(6)[:, None]).ravel() * side / heading.mean())
    return steps


def _shortened(by_node: Array, count: int) -> Array:
    """The first `count` nodes, with all beyond them moved to the last."""
    return np.asarray(np.add.reduceat(by_node, np.arange(count), axis=-1))


class Incident:
    """All of it is per photon of this light in each band."""

    def __init__(
        self,
        sample: Sample,
        light: Light,
        materials: Materials,
        layers: DepthGrid,
        bases: Sequence[Basis],
        polar: tuple[Array, Array],
        *,
        points: int,
        cubic: bool,
    ) -> None:
        assert sample.plate is not None
        plate, walls = sample.plate, Walls.of(sample)
        self.light, self.bases, self._materials, self._layers = light, bases, materials, layers
        self.face = int(light.face == "bottom")
        faces = (sample.top, sample.bottom)[:: 1 - 2 * self.face]
        aimed, strips = effort(light, points)
        self.rays = rays = incident_rays(light.directions, faces[0], walls, polar, aimed)
        *spans, shares = _footprint(light, plate, strips)
        sine, is_beam = np.sqrt(1 - rays.cosine**2), is_narrow(light.directions)
        nodes = np.zeros(1)
        if sine.any():
            # Even light, and light on a bin of the map, is blurred over the basis's finest detail.
            sharp = is_beam or light.spot is not None or not cubic
            nodes = distance_nodes(
                plate,
                bases if sharp else [polynomials(4, False)] * 2,
                points * (1 + 2 * is_beam),
                _steps(spans, plate, rays),
            )
        # A beam that meets an edge does so at one depth, which thin slices find.
        slices = 4 * points if is_beam and sine.max(initial=0.0) > 0.05 else 1
        # (polar, band, medium, dye)
        self._absorption = materials.peak * materials.pattern(rays.cosine)[:, None]
        extinction = materials.extinction(self._absorption)
        losses = [walls.loss(face, rays.cosine) for face in faces]
        paths, through = self._follow(extinction, losses, nodes, slices, cubic, near=2 * points)
        stopped = (paths * extinction[:, :, layers.medium, None]).sum(axis=2) + through.sum(axis=2)
        # Light soon leaves by the face it came through, so the far nodes hold next to nothing.
        held = np.abs(stopped).max(axis=1, initial=0.0).sum(axis=0)
        count = 1 + int(np.flatnonzero(held > 1e-4 * sample.settings.tolerance).max(initial=0))
        paths, self._through, self._stopped = (_shortened(each, count) for each in (paths, through, stopped))
        self._paths = paths[:, :, layers.places]  # (polar, band, place, node)
        self._walks = walks(plate, walls, nodes[:count], sine, rays.heading, list(rays.forward[:, :, None]))

        weight = (rays.weight[..., None] * shares).reshape(sine.size, rays.weight.shape[1] * shares.size)
        shape = (sine.size, count, weight.shape[1])
        x, y = (
            walk.fates(span).swapaxes(-1, -2).reshape(*shape, 3, 1)
            for walk, span in zip(self._walks, spans, strict=True)
        )
        alive, lost = edge_losses(x, y, weight)
        self._spans, self._weight = spans, weight
        self.faces = np.einsum("kbfn,kn->bfk", self._through, alive[..., 0, 0])  # (band, face, polar)
        passing = np.einsum("kbln,kn->bl", paths, alive[..., 0, 0])
        self.host = passing @ (layers.medium[:, None] == np.arange(len(sample.media))) * materials.host
        self.direct = np.zeros((len(self.host), ENDS))  # (band, end)
        self.direct[:, :2] = self.faces.sum(axis=2)
        self.direct[:, self.face] += 1 - rays.entered.sum()
        self.direct[:, 2:WALLS] = np.einsum("kbn,kne->be", self._stopped, lost[..., 0, 0])
        self.direct[:, HOST] = self.host.sum(axis=1)

    def _follow(
        self, extinction: Array, losses: list[Array], nodes: Array, slices: int, cubic: bool, near: int
    ) -> tuple[Array, Array]:
        """Mean paths (polar, band, layer, node) and the light lost at each face (polar, band, face, node)."""
        rays, order = self.rays, slice(None, None, 1 - 2 * self.face)
        thickness = np.repeat(np.diff(self._layers.edges) / slices, slices)[order]
        medium = np.repeat(self._layers.medium[order], slices)
        column = Column.of(np.append(0.0, np.cumsum(thickness)), medium, nodes, cubic=cubic, near=near)
        shape = extinction.shape[:2]
        paths, through = (
            np.zeros((*shape, self._layers.medium.size, nodes.size)),
            np.zeros((*shape, 2, nodes.size)),
        )
        for k, (cosine, entered) in enumerate(zip(rays.cosine.tolist(), rays.entered, strict=True)):
            routes = np.zeros((shape[1], medium.size + 2, nodes.size))
            follow_entering(column, cosine, losses[0][k], losses[1][k], extinction[k], routes)
            inside = routes[:, 1:-1] * (thickness[:, None] * entered / cosine)
            paths[k] = inside.reshape(shape[1], -1, slices, nodes.size).sum(axis=2)[:, order]
            through[k, :, self.face] = routes[:, 0] * (entered * losses[0][k])
            through[k, :, 1 - self.face] = routes[:, -1] * (entered * losses[1][k])
        return paths, through

    def _arrive(self, bases: Sequence[Basis]) -> Array:
        """(polar, node, sideways): where the light is, in any pair of bases."""
        x, y = (
            walk.arrivals(span, basis).reshape(*walk.rest.shape[:2], self._weight.shape[1], basis.size)
            for walk, span, basis in zip(self._walks, self._spans, bases, strict=True)
        )
        found = (x * self._weight[:, None, :, None]).swapaxes(-1, -2) @ y
        return np.asarray(found.reshape(*found.shape[:2], bases[0].size * bases[1].size))

    @cached_property
    def _arrivals(self) -> Array:
        return self._arrive(self.bases)

    def _stops(self, spectrum: Array) -> Array:
        """(channel × place, polar × node): the first events."""
        materials, medium = self._materials, self._layers.place_medium
        absorbed = (self._absorption * spectrum[:, None, None])[:, :, medium]
        stops = (absorbed.transpose(0, 2, 3, 1) @ self._paths.swapaxes(1, 2)).transpose(2, 1, 0, 3)
        if materials.hazy:
            haze = self._paths * (materials.haze[:, medium] * spectrum[:, None])[..., None]
            stops = np.concatenate([stops, haze.transpose(1, 2, 0, 3)])
        return np.asarray(stops.reshape(materials.channels * medium.size, stops.shape[2] * stops.shape[3]))

    def landing(self, spectrum: Array) -> Array:
        """(channel × place, sideways), for the light's photons in each band."""
        return np.asarray(self._stops(spectrum) @ self._arrivals.reshape(-1, self._arrivals.shape[-1]))

    def first_events(self, spectrum: Array) -> Array:
        """(place, x, y), on the bins of a map."""
        stops, places = self._stops(spectrum), self._layers.places.size
        stops = stops.reshape(len(stops) // places, places, stops.shape[1]).sum(axis=0)
        arrivals = self._arrive([Intervals.equal(MAP_BINS)] * 2).reshape(-1, MAP_BINS**2)
        return np.asarray(stops @ arrivals).reshape(places, MAP_BINS, MAP_BINS)

    def by_band(self, values: Array) -> Array:
        """(band,): the mean of `values` (channel × place, sideways) over where each band first lands."""
        materials, medium = self._materials, self._layers.place_medium
        seen = np.tensordot(values.reshape(materials.channels, medium.size, -1), self._arrivals, (2, 2))
        by_dye = np.einsum("kbpn,dpkn->kbpd", self._paths, seen[: materials.dyes])
        found = np.einsum("kbpd,kbpd->b", by_dye, self._absorption[:, :, medium])
        if materials.hazy:
            hazy = np.einsum("kbpn,bpkn->bp", self._paths, seen[materials.dyes :])
            found += (hazy * materials.haze[:, medium]).sum(axis=1)
        return np.asarray(found)

    @cached_property
    def _from_bins(self) -> list[Array]:
        return [
            walk.arrivals(Intervals.equal(MAP_BINS), basis)
            for walk, basis in zip(self._walks, self.bases, strict=True)
        ]

    def landing_map(self, spectrum: Array, values: Array) -> Array:
        """(x, y): the mean of `values` over where the light first lands, were it to fall on each bin."""
        x, y = self._from_bins
        seen = (self._stops(spectrum).T @ values).reshape(*x.shape[:2], 1, x.shape[-1], y.shape[-1])
        return np.tensordot(
            x @ seen * self.rays.weight[:, None, :, None, None], y, ((0, 1, 2, 4), (0, 1, 2, 4))
        )

    def direct_map(self, spectrum: Array, counted: Array) -> Array:
        """(x, y): the light that ends at the `counted` walls with no event, were it to fall on each bin."""
        x, y = (walk.fates(Intervals.equal(MAP_BINS)) for walk in self._walks)
        alive, lost = edge_losses(x, y, self.rays.weight)
        faces = np.einsum("kbfn,b,f->kn", self._through, spectrum, counted[:2])
        edges = np.einsum("kbn,b,e->kne", self._stopped, spectrum, counted[2:WALLS])
        return np.asarray(np.tensordot(faces, alive, 2) + np.tensordot(edges, lost, 3))
