"""The chain of a layered sample, written out with its in-flight states.

Light in flight has a state for each plane between layers or boundaries, each channel and each way, so the
chain is block tridiagonal. Equal layers keep their event states, and eliminating the flights gives the paper's
chain. An automatic layer stands for many thin slices, whose states doubling has already eliminated.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import breadth_first_order

from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES, Sample
from markovoptics.transport._absorbing_chain import count_visits
from markovoptics.transport._bands import Bands
from markovoptics.transport._budget import EDGE, without_trace
from markovoptics.transport._contract import ExplicitChain, check_entries
from markovoptics.transport._gauss_panels import Panel
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport._ordinates import ordinates_for
from markovoptics.transport.stack._band_group import BandGroup
from markovoptics.transport.stack._elastic import ElasticTransport, RadianceField
from markovoptics.transport.stack._internal_radiance import LayerRadiance
from markovoptics.transport.stack._mesh import Mesh
from markovoptics.transport.stack._transitions import (
    LocalTransitions,
    boundary_transitions,
    channel_names,
    event_transitions,
    slice_transitions,
)

_LABEL_COST = 10  # a labeled state takes about as much memory as this many entries


@dataclass
class _Run:
    """Copies of one boundary or layer, and the states they connect."""

    transitions: LocalTransitions
    position: Array  # of each copy among all boundaries and layers, from the top
    medium: int | None = None
    layers: Array = field(default_factory=lambda: np.empty(0, dtype=int))  # within the medium


class _Layout:
    """One band's states in order of depth: each plane's flights down and up, then the next layer's events."""

    def __init__(self, elastic: ElasticTransport, *, bands: int = 1) -> None:
        group, self._elastic = elastic.group, elastic
        self.runs: list[_Run] = []
        sides: list[int] = []  # the medium below each plane, or above the last
        for medium, crossing in enumerate(group.crossings):
            if crossing is not None:
                self.runs.append(_Run(boundary_transitions(group, medium, crossing), np.array([len(sides)])))
                sides.append(max(medium - 1, 0))
            if medium == len(elastic.meshes):
                break
            levels = elastic.meshes[medium].levels
            for level in np.unique(levels).tolist():
                if group.sample.media[medium].layers:
                    transitions = event_transitions(
                        group, elastic.kinetics, medium, elastic.meshes[medium].unit
                    )
                else:
                    transitions = slice_transitions(elastic.slices(medium)[level])
                layers = np.flatnonzero(levels == level)
                self.runs.append(_Run(transitions, len(sides) + layers, medium, layers))
            sides += [medium] * levels.size
        entries = sum(
            run.position.size * (run.transitions.moves.nnz + _LABEL_COST * run.transitions.moves.shape[0])
            for run in self.runs
        )
        check_entries(entries * bands, what="The explicit chain")

        self._size, self._sides = group.channels, np.array(sides)
        events = np.zeros(len(sides), dtype=int)
        for run in self.runs:
            events[run.position] = len(run.transitions.events)
        self._planes = np.append(0, np.cumsum(2 * self._size + events))
        total = self._planes[-1] + 2 * self._size
        rows, columns, values, self._exits = [], [], [], np.zeros((len(OUTCOMES), total))
        for run in self.runs:
            entering, leaving = self._ports(run)
            moves = run.transitions.moves.tocoo()
            rows.append(leaving[:, moves.row].ravel())
            columns.append(entering[:, moves.col].ravel())
            values.append(np.tile(moves.data, len(entering)))
            self._exits[:, entering] = run.transitions.exits[:, None]
        moves = sparse.csc_array(
            (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), shape=(total, total)
        )

        # The planes outside the faces are the environment, and where no light comes there is no state.
        channels = np.arange(self._size)
        self._outward = np.array([self._size + channels, self._planes[-1] + channels])
        inward = np.array([channels, self._planes[-1] + self._size + channels])
        is_state = np.ones(total, dtype=bool)
        is_state[self._outward], is_state[inward] = False, False
        self._leaving = sparse.csr_array(moves)[self._outward.ravel()]
        self._exits[:EDGE] += [
            half.sum(axis=0) for half in (self._leaving[: self._size], self._leaving[self._size :])
        ]
        self._incident = np.zeros(total)
        self._incident[inward] = group.join_colours(group.incident)[0]
        self._moves, self._total = moves, total
        self._states = np.flatnonzero(is_state & _reached(moves, self._incident))

    def _ports(self, run: _Run) -> tuple[Array, Array]:
        """(copy, local state): the states that enter each copy, and those that it leads to."""
        above, below = self._planes[run.position, None], self._planes[run.position + 1, None]
        down, up = np.arange(self._size), self._size + np.arange(self._size)
        events = above + 2 * self._size + np.arange(len(run.transitions.events))
        return np.hstack([above + down, below + up, events]), np.hstack([below + down, above + up, events])

    def chain(self, *, labeled: bool) -> ExplicitChain:
        states = self._states
        labels, reverse = self._labels() if labeled else ([], None)
        return ExplicitChain(
            labels=labels,
            landing=(self._moves @ self._incident)[states],
            direct=self._exits @ self._incident,
            operator=self._moves[:, states][states],
            exits=self._exits[:, states],
            time_reverse=reverse,
        )

    def _labels(self) -> tuple[list[Hashable], Array]:
        group, size = self._elastic.group, self._size
        labels: list[Hashable] = [None] * self._total
        reverse = np.arange(self._total)
        names = [channel_names(group, medium) for medium in range(len(self._elastic.meshes))]
        for plane in range(1, len(self._sides)):
            start = self._planes[plane]
            labels[start : start + 2 * size] = [
                (way, plane, *name) for way in ("down", "up") for name in names[self._sides[plane]]
            ]
            reverse[start : start + 2 * size] = start + np.roll(np.arange(2 * size), size)
        firsts = np.cumsum([1, *(mesh.layers for mesh in self._elastic.meshes)])
        for run in self.runs:
            for start, layer in zip(self._planes[run.position] + 2 * size, run.layers, strict=False):
                own = slice(start, start + len(run.transitions.events))
                labels[own] = [
                    (int(firsts[run.medium or 0] + layer), *event) for event in run.transitions.events
                ]
                reverse[own] = start + run.transitions.reverse
        # A state whose reverse is never reached stands for it, and so shows its flows to be one-way.
        position = np.full(self._total, -1)
        position[self._states] = own_place = np.arange(self._states.size)
        flipped = position[reverse[self._states]]
        return [labels[state] for state in self._states], np.where(flipped < 0, own_place, flipped)

    def solve(self) -> tuple[Array, list[Array]]:
        """What leaves (face, channel), and what enters each run's copies: (way, channel, copy)."""
        visits = self._incident.copy()
        visits[self._states] = count_visits(self.chain(labeled=False))
        size = self._size
        entering = [visits[self._ports(run)[0]].T[: 2 * size].reshape(2, size, -1) for run in self.runs]
        return (self._leaving @ visits).reshape(2, size), entering


def _reached(moves: Any, start: Array) -> Array:
    """Which states light gets to."""
    graph = sparse.block_array(
        [[moves.T, None], [sparse.csr_array(start[None]), sparse.csr_array((1, 1))]], format="csr"
    )
    reached = np.zeros(start.size + 1, dtype=bool)
    reached[breadth_first_order(graph, start.size, return_predecessors=False)] = True
    return reached[:-1]


def _each_band(
    sample: Sample, bands: Bands, panels: tuple[Panel, ...], meshes: list[Mesh]
) -> Iterator[_Layout]:
    count = bands.count if sample.spectral else 1
    for band in range(count):
        own = bands.part(slice(band, band + 1)) if sample.spectral else bands
        group = BandGroup(sample, own, ordinates_for(sample, own.wavelength, panels))
        yield _Layout(ElasticTransport(group, meshes, Kinetics.of(sample)), bands=count)


def in_flight_chain(
    sample: Sample, bands: Bands, panels: tuple[Panel, ...], meshes: list[Mesh]
) -> ExplicitChain:
    chains = [layout.chain(labeled=True) for layout in _each_band(sample, bands, panels, meshes)]
    starts = np.cumsum([0, *(chain.landing.size for chain in chains)])
    return ExplicitChain(
        labels=[label for chain in chains for label in chain.labels],
        landing=np.concatenate([chain.landing for chain in chains]),
        direct=np.sum([chain.direct for chain in chains], axis=0),
        operator=sparse.block_diag([chain.operator for chain in chains], format="csc"),
        exits=without_trace(np.hstack([chain.exits for chain in chains])),
        time_reverse=np.concatenate(
            [start + chain.time_reverse for start, chain in zip(starts, chains, strict=False)]
        ),
    )


def radiance_by_chain(elastic: ElasticTransport, panels: tuple[Panel, ...]) -> RadianceField:
    """What `ElasticTransport.radiance` gives, from the explicit chain and scipy.sparse."""
    leaving, entering, runs = [], [], []
    for layout in _each_band(elastic.group.sample, elastic.group.bands, panels, elastic.meshes):
        faces, inside = layout.solve()
        leaving.append(faces)
        entering.append(inside)
        runs = layout.runs
    at_boundaries, layers = [], []
    for run, light in zip(runs, zip(*entering, strict=True), strict=True):
        down, up = np.array(light).swapaxes(0, 1)
        if run.medium is None:
            at_boundaries.append((down, up))
        else:
            level = elastic.meshes[run.medium].levels[run.layers[0]]
            layers.append(
                (run.medium, LayerRadiance(run.layers, elastic.slices(run.medium)[level], down, up))
            )
    losses = elastic.adding.boundary_losses(at_boundaries).sum(axis=(0, 2))[None]
    return RadianceField(elastic.leaving([np.array(leaving)], layers, None), losses, iter(layers))
