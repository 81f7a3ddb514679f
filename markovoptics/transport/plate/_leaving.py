"""The light that leaves a plate, by the band that it leaves in.

The chain knows only the skeleton's bands. To get back to all bands, the light is taken apart by its origin, which is
a fluorophore or a light. For each origin, the visits are found for one photon in each band of the skeleton. What
leaves is then interpolated between those bands, and multiplied by the origin's own spectrum.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport.plate._emitted import AT_ONCE, EmittedLight
from markovoptics.transport.plate._extrapolation import Extrapolation, Restriction
from markovoptics.transport.plate._flights import Couplings, PlateFlights

# Kinds of light: the source's after diffuse faces alone, the source's after haze, and luminescence.
DIFFUSED, SCATTERED, LUMINESCENCE = range(3)


class OutgoingLight:
    def __init__(self, answer: Extrapolation) -> None:
        self.plate, states = answer.plate, answer.plate.states
        origins = [
            (LUMINESCENCE, states.bands.emission[species], answer.of(partial(_luminescence, species)))
            for species in np.unique(states.dye_species[states.dye_species >= 0])
        ]
        lights = self.plate.lights_in_all_bands if states.sites else []
        for light, spectrum in zip(lights, self.plate.spectra, strict=False):
            landing = light.elastic_landing()
            diffused = np.zeros_like(landing)
            for kind, rows in ((DIFFUSED, states.layer < 0), (SCATTERED, states.is_elastic)):
                if kind == SCATTERED and not states.hazy_layers.size:
                    continue
                if rows.any():
                    visits = (
                        answer.of(partial(Restriction.through, rows=rows, vector=landing)) * rows[:, None]
                    )
                    origins.append((kind, spectrum, visits - diffused))
                    diffused = visits
        origins = origins or [(DIFFUSED, np.zeros(states.bands.count), np.zeros(self.plate.landing.shape))]
        kinds, spectra, self._visits = map(np.array, zip(*origins, strict=True))
        self._spectra = (np.arange(3)[:, None] == kinds)[..., None] * spectra  # (kind, origin, band)

    def by_ray(
        self,
        emitted: EmittedLight,
        flights: PlateFlights,
        targets: Couplings,
        rows: int,
        measure: Callable[[Array, int], Array],
    ) -> Array:
        """(origin, ray, target's row, measure).

        `measure` takes visits (visit, sideways) and a group of rays to (visit, node, measure).
        """
        states, sources, visits = self.plate.states, flights.emitters(), self._visits
        dyes, sites, nodes = states.dyes, states.sites, emitted.distances.nodes.size
        step, found = max(AT_ONCE // (rows * (dyes + sites) * nodes), 1), []
        for group, members in enumerate(emitted.groups.members()):
            seen = measure(visits.reshape(-1, visits.shape[-1]), group)
            seen = seen.reshape(len(visits), states.rows * nodes, -1)
            by_dye, by_site = seen[:, : dyes * nodes], seen[:, dyes * nodes :]
            for rays in np.split(members, np.arange(step, members.size, step)):
                shape, slots = (rays.size, rows, dyes + sites, 1), (np.arange(rays.size), 0)
                tally = flights.tally(sources, targets, emitted.distances, shape, slots, rays)
                tally = tally.reshape(rays.size, rows, -1)
                own = (tally[..., : dyes * nodes].reshape(rays.size * rows, -1) @ by_dye).reshape(
                    len(visits), rays.size, rows, -1
                )
                for j in np.unique(emitted.position[rays]) if sites else ():
                    same, band = (
                        emitted.position[rays] == j,
                        slice(j * sites * nodes, (j + 1) * sites * nodes),
                    )
                    own[:, same] += tally[same, :, dyes * nodes :] @ by_site[:, None, band]
                found.append(own)
        return np.concatenate(found, axis=1)[:, np.argsort(np.concatenate(emitted.groups.members()))]

    def in_all_bands(self, emitted: EmittedLight, by_ray: Array) -> Array:
        """From (origin, ray, ...) to (kind, band, node of the directions, ...)."""
        followed = np.unique(emitted.position)
        by_band = by_ray.reshape(len(by_ray), followed.size, -1)
        weights = self._spectra[..., None] * self.plate.states.skeleton.weights[:, followed]
        found = np.tensordot(weights, by_band, ((1, 3), (0, 1)))
        return found.reshape(*found.shape[:2], -1, *by_ray.shape[2:])

    def ray_weights(self, emitted: EmittedLight) -> Array:
        """(origin, ray): what each adds to a sum over all bands."""
        return np.asarray(self._spectra.sum(axis=0) @ self.plate.states.skeleton.weights)[:, emitted.position]

    @cached_property
    def _at_walls(self) -> Array:
        """(kind, band, node of the directions, wall)."""
        emitted, top = self.plate.emitted, self.plate.states.dyes + self.plate.states.sites
        stops, ends = emitted.flights.stops, emitted.sideways.uncompressed_ends()
        faces_and_rest = stops._replace(row=np.where(np.isin(stops.row, (top, top + 1)), stops.row - top, 2))
        found = self.by_ray(
            emitted, emitted.flights, faces_and_rest, 3, lambda visits, group: np.inner(visits, ends[group])
        )
        return self.in_all_bands(
            emitted, np.concatenate([found[:, :, :2, 0], found[..., 1:].sum(axis=2)], axis=2)
        )

    @cached_property
    def by_wall(self) -> Array:
        """(kind, band, wall)."""
        return np.asarray(self._at_walls.sum(axis=2))

    @property
    def by_channel(self) -> Array:
        """(kind, band, face, channel)."""
        ordinates = self.plate.optics.ordinates
        found = np.zeros((3, self.plate.bands.count, 2, ordinates.size))
        found[..., ordinates.etendue.any(axis=0)] = self._at_walls[..., :2].swapaxes(2, 3)
        return found


def _luminescence(species: int, chain: Restriction) -> Array:
    """One fluorophore's visits, and the elastic ones of its light, were it all in each band of the skeleton."""
    states = chain.plate.states
    own, visits = np.flatnonzero(states.dye_species == species), np.zeros(chain.visits.shape)
    visits[own] = chain.visits[own]
    if states.sites:
        emitted = np.repeat(states.emission[own[0]], states.sites)[:, None]
        landing = np.zeros(visits.shape)
        landing[states.dyes :] = chain.plate.operator.fly(visits)[states.dyes :] / np.where(
            emitted, emitted, np.inf
        )
        visits[states.dyes :] = chain.through(states.is_elastic, landing)[states.dyes :]
    return visits
