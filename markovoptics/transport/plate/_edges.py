"""The light at a plate's edges, by medium and by angle.

The fates need only to know that a walk met an edge before its flight ended. To tell where it was by then, the flux
through an edge from medium m is written as

    ∫ (the sideways path that light covers in m, per unit of distance ρ) × (the rate at which walks meet the edge) dρ.

The shares that this gives are applied to the chain's own totals.
"""

from dataclasses import replace

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.transport._contract import EDGE_BINS
from markovoptics.transport._gauss_panels import GaussRule, Panel
from markovoptics.transport.plate._directions import Headings
from markovoptics.transport.plate._discrete import incident_lights
from markovoptics.transport.plate._emitted import EmittedLight
from markovoptics.transport.plate._flights import PlateFlights, ZoneOptics, plate_ordinates, sliced
from markovoptics.transport.plate._incident import IncidentLight
from markovoptics.transport.plate._leaving import OutgoingLight

# Where a layer without states is cut: light that grazes it meets an edge within a thin skin.
_SKINS = np.array([1 / 256, 1 / 32, 1 / 6, 1 / 2, 5 / 6, 31 / 32, 255 / 256])
# Tuned against the tracer, for about 2% in each bin of the angle.
_FEWEST_POLAR_NODES, _FEWEST_POINTS = 36, 6


def by_medium(leaving: OutgoingLight, totals: Array) -> Array:
    """(band, edge, medium), which sums to the `totals` (band, edge)."""
    plate, emitted, media = leaving.plate, leaving.plate.emitted, len(leaving.plate.sample.media)
    if media == 1:
        return totals[..., None]
    rates = _rates(emitted.distances.nodes, emitted.sideways.uncompressed_ends()[:, :, 1:])
    flights = _with_skins(emitted.flights)
    by_ray = leaving.by_ray(
        emitted,
        flights,
        flights.sideways_paths(),
        media,
        lambda visits, group: np.inner(visits, rates[group]),
    )
    found = leaving.in_all_bands(emitted, by_ray).sum(axis=(0, 2))
    for light, spectrum in plate.sources():
        found += spectrum[:, None, None] * light.sum_channels(_paths(light) @ _rates(light.nodes, light.lost))
    return _scaled(found.swapaxes(1, 2), totals)


def by_angle(leaving: OutgoingLight, totals: Array) -> Array:
    """(edge, bin), which sums to the `totals` (edge,). The same visits are followed along more directions."""
    plate, media = leaving.plate, len(leaving.plate.sample.media)
    panels = tuple(map(_finer, plate.grid.panels))
    grid = replace(plate.grid, panels=panels, points=max(plate.grid.points, _FEWEST_POINTS))
    optics = ZoneOptics(plate.sample, plate.bands, plate_ordinates(plate.sample, plate.bands, panels))
    emitted = EmittedLight(plate.states, optics, grid)
    nodes, sideways, flights = emitted.distances.nodes, emitted.sideways, _with_skins(emitted.flights)

    def measure(visits: Array, group: int) -> Array:
        own = slice(group, group + 1)
        x, y = (
            walk.part(own).fates(basis) for walk, basis in zip(sideways.walks, sideways.bases, strict=True)
        )
        return _by_heading(visits, nodes, x, y, sideways.headings.weight[own])[:, 0]

    by_ray = leaving.by_ray(emitted, flights, flights.sideways_paths(), media, measure)
    flux = np.einsum("or,orme->rme", leaving.ray_weights(emitted), by_ray)
    found = _binned(flux, flights.cosine, sideways.headings, emitted.groups.group)
    for light, spectrum in zip(incident_lights(plate.states, optics, grid), plate.spectra, strict=True):
        rates = _by_heading(np.ones((1, 1)), light.nodes, light.fates[0], light.fates[1], light.weight)[0]
        azimuths, group = light.headings.weight.shape[1], light.groups.group
        rates = rates.reshape(*rates.shape[:2], 4 * azimuths, -1).sum(axis=-1)  # over the strips of a spot
        flux = spectrum[light.flights.band, None, None] * _paths(light) @ rates[group]
        found += _binned(flux, light.flights.cosine, light.headings, group)
    return _scaled(found, totals)


def _finer(panel: Panel) -> Panel:
    factor = max(_FEWEST_POLAR_NODES * panel.end / sum(rule.count for rule in panel.rules), 1.0)
    return Panel(
        panel.position, tuple(GaussRule(rule.grading, round(rule.count * factor)) for rule in panel.rules)
    )


def _with_skins(flights: PlateFlights) -> PlateFlights:
    states = flights.states
    is_empty = np.array([not medium.species for medium in states.sample.media])[states.layers.medium]
    depths = states.layers.edges[:-1, None] + np.outer(np.diff(states.layers.edges), _SKINS)
    return PlateFlights(
        states, flights.optics, flights.band, flights.channel, sliced(states.layers, depths[is_empty])
    )


def _paths(light: IncidentLight) -> Array:
    """(ray, medium, node)."""
    paths = light.tally(light.flights.sideways_paths(), len(light.flights.states.sample.media))
    return paths[..., : light.nodes.size]


def _rates(nodes: Array, lost: Array) -> Array:
    """The derivative along the second axis, by differences of second order. Nothing is lost beyond the last node."""
    rates = np.zeros(lost.shape)
    if nodes.size > 3:
        rates[:, :-1] = np.gradient(lost[:, :-1], nodes[:-1], axis=1, edge_order=2)
    return rates


def _by_heading(visits: Array, nodes: Array, x: Array, y: Array, weight: Array) -> Array:
    """(visit, group, node, edge × azimuth): the rate at which the walks from `visits` meet each edge.

    `x` and `y` are `Walk.fates` along the two axes.
    """
    visits, found = visits.reshape(len(visits), x.shape[-1], y.shape[-1]), []
    for own, other, turned in ((x, y, visits), (y, x, visits.swapaxes(1, 2))):
        alive = np.inner(
            other[..., 0, :] * weight[:, None, :, None], turned
        )  # (group, node, azimuth, visit, own)
        found.append((alive @ _rates(nodes, own[..., 1:, :]).swapaxes(-1, -2)).transpose(3, 0, 1, 4, 2))
    rates = np.concatenate(found, axis=3)
    return rates.reshape(*rates.shape[:3], -1)


def _binned(flux: Array, cosine: Array, headings: Headings, group: Array) -> Array:
    """(edge, bin), from `flux` (ray, medium, edge × azimuth). The cosine to an edge's normal is sin θ cos φ."""
    flux = flux.reshape(*flux.shape[:2], 2, 2, -1)
    sine = np.maximum(np.sqrt(1 - cosine**2), TINY)[..., None]
    limits = np.cos(np.arange(1, EDGE_BINS) * (np.pi / 2 / EDGE_BINS))
    widest = np.arccos(np.minimum(limits / sine, 1.0))[
        :, :, None
    ]  # (ray, medium, 1, bin): the φ that ends it
    found = np.zeros((2, 2, EDGE_BINS + 1))
    for axis in range(2):
        start, width = np.arccos(np.minimum(headings.size[axis], 1.0)), np.full(headings.weight.shape, 1e-12)
        if headings.is_all_around:
            # Each azimuth stands for a range as wide as its weight.
            width = np.maximum(headings.weight * np.pi / 2, 1e-12)
            end = np.cumsum(width, axis=1)
            start = np.pi / 2 - end if axis else end - width
        within = np.clip((widest - start[group, None, :, None]) / width[group, None, :, None], 0.0, 1.0)
        found[axis, :, 1:-1] = (flux[:, :, axis] @ within).sum(axis=(0, 1))
        found[axis, :, -1] = flux[:, :, axis].sum(axis=(0, 1, 3))
    return np.diff(found).reshape(4, EDGE_BINS)


def _scaled(parts: Array, totals: Array) -> Array:
    """The parts along the last axis, made to add up. Where they hold nothing, the totals are shared equally."""
    parts = np.maximum(parts, 0.0) + TINY
    return np.asarray(parts / parts.sum(axis=-1, keepdims=True) * totals[..., None])
