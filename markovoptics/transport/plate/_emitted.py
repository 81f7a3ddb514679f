"""Light that sets out from a state: which state it reaches next, or where it ends."""

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport.plate._compression import most_terms
from markovoptics.transport.plate._depth_factor import DepthFactor
from markovoptics.transport.plate._directions import EdgeGroups
from markovoptics.transport.plate._flights import (
    Couplings,
    PlateFlights,
    ZoneOptics,
    distances_between,
    stopping_ends,
)
from markovoptics.transport.plate._grid import PlateGrid, plate_of
from markovoptics.transport.plate._operators import is_dense
from markovoptics.transport.plate._sideways import SidewaysFactor
from markovoptics.transport.plate._states import EDGE_ENDS, HEAT_END, PlateStates, count_ends

AT_ONCE = 3_000_000  # entries of a tally, beyond which rays are followed in several batches


class EmittedLight:
    """The rays that states send out, in the bands of the skeleton, and their walks."""

    def __init__(self, states: PlateStates, optics: ZoneOptics, grid: PlateGrid) -> None:
        self.states, self._grid, plate, ordinates = states, grid, plate_of(states.sample), optics.ordinates
        nodes = np.flatnonzero(ordinates.etendue.any(axis=0))
        followed = states.emission.any(axis=0) | bool(states.sites)
        followed[0] |= not followed.any()
        # For each ray, the position of its band in the skeleton.
        self.position = np.repeat(np.flatnonzero(followed), nodes.size)
        band = states.skeleton.bands[self.position]
        self.flights = PlateFlights(states, optics, band, np.tile(nodes, followed.sum()))
        self.groups = EdgeGroups(states.sample, states.bands.wavelength[band], self.flights.cosine[:, 0])
        self.distances = distances_between(
            grid.panel_ends(plate), cubic=grid.cells is None, points=grid.points
        )
        self.sideways = SidewaysFactor(plate, self.groups, grid.bases, self.distances.nodes, grid.points)

    def transitions(self) -> tuple[DepthFactor, tuple[Array, Array] | None, Array]:
        """The depth factor, the sideways matrices among polynomials, and the exits.

        Those are (end, row, sideways): the chance that a state is a photon's last, and that it ends so.
        """
        states, sideways, sources = self.states, self.sideways, self.flights.emitters()
        spectra = np.vstack([states.emission, np.ones((states.sites, states.emission.shape[1]))])
        sources = sources._replace(weight=sources.weight * spectra[sources.row][:, self.position].T)
        emitters, terms, matrices = len(spectra), most_terms(self._grid.points), None
        if self._grid.cells is None and len(sideways.ends) > terms:
            flights, matrices = self._compressed(sources, terms)
        else:
            flights = self._tally(sources, range(self.groups.count))
            matrices = None if self._grid.cells else sideways.matrices()

        stopped = np.concatenate([flights[:, emitters:], flights.sum(axis=1, keepdims=True)], axis=1)
        by_site = stopped[:, :, states.dyes :].swapaxes(0, 1).reshape(stopped.shape[1], -1, stopped.shape[-1])
        stopped = np.concatenate([stopped[:, :, : states.dyes].sum(axis=0), by_site], axis=1)
        exits = np.empty((count_ends(states.sample), states.rows, sideways.size))
        exits[stopping_ends(states.sample)] = stopped[:-1] @ sideways.ends[:, 0]
        exits[EDGE_ENDS] = stopped[-1] @ sideways.ends[:, 1:].swapaxes(0, 1)
        exits[HEAT_END] = np.outer(states.heat, sideways.total)
        return DepthFactor.of(flights[:, :emitters], states.dyes), matrices, exits

    def _compressed(self, sources: Couplings, terms: int) -> tuple[Array, tuple[Array, Array]]:
        """The flights and the sideways matrices, in fewer terms if that pays."""
        sideways, groups, nodes = self.sideways, range(self.groups.count), self.distances.nodes.size
        emitters, each_group = self._shape(1)[2], int(np.prod(self._shape(1))) * nodes
        if each_group * len(groups) <= AT_ONCE:
            flights = self._tally(sources, groups)
            if is_dense(self.states.rows, self.states.sites, sideways.size):
                return flights, sideways.matrices()
            matrices = sideways.matrices(flights, terms)
            return flights @ sideways.shapes, matrices
        # The sketch makes do with a few sources: the outermost two at each end, and some between.
        few = np.unique(np.r_[1, np.linspace(0, emitters - 1, 6), emitters - 2].astype(int) % emitters)
        some = sources.part(np.isin(sources.row, few))
        some = some._replace(row=np.searchsorted(few, some.row))
        matrices = sideways.matrices(self._tally(some, groups, few.size), terms)
        assert sideways.shapes is not None
        flights, step = np.zeros((*self._shape(1)[:3], terms)), max(AT_ONCE // each_group, 1)
        for start in groups[::step]:
            shapes = sideways.shapes[start * nodes : (start + step) * nodes]
            flights += self._tally(sources, groups[start : start + step]) @ shapes
        return flights, matrices

    def _shape(self, groups: int, sources: int | None = None) -> tuple[int, int, int, int]:
        emitters, stops = self.states.dyes + self.states.sites, stopping_ends(self.states.sample).size
        return max(self.states.elastic_bands, 1), emitters + stops, sources or emitters, groups

    def _tally(self, sources: Couplings, groups: range, count: int | None = None) -> Array:
        """(band, stop, source, group × node). If no state has a band, all bands are summed."""
        group, shape = self.groups.group, self._shape(len(groups), count)
        rays = np.flatnonzero((group >= groups.start) & (group < groups.stop) & sources.weight.any(axis=1))
        slots = self.position[rays] * bool(self.states.sites), group[rays] - groups.start
        found = self.flights.tally(sources, self.flights.stops, self.distances, shape, slots, rays)
        return found.reshape(*shape[:3], -1)
