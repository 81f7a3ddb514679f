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
from markovoptics.optics._sample import Sample
from markovoptics.transport._angle_bins import incident_light
from markovoptics.transport._bands import Bands
from markovoptics.transport._contract import ExplicitChain, check_entries
from markovoptics.transport._directions import Directions
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport._sparse import count_visits
from markovoptics.transport.stack._descent import LitLayers
from markovoptics.transport.stack._elastic import Elastic, Lit
from markovoptics.transport.stack._media import Media
from markovoptics.transport.stack._mesh import Mesh
from markovoptics.transport.stack._pieces import (
    Piece,
    boundary_piece,
    channel_names,
    event_piece,
    slice_piece,
)
from markovoptics.transport.stack._slices import without_trace

_LABEL_COST = 10  # a labeled state takes about as much memory as this many entries


@dataclass
class _Run:
    """Copies of a piece, and the states they connect."""

    piece: Piece
    position: Array  # of each copy among all pieces, from the top
    medium: int | None = None
    layers: Array = field(default_factory=lambda: np.empty(0, dtype=int))  # within the medium


class _Layout:
    """One band's states in order of depth: each plane's flights down and up, then the next piece's events."""

    def __init__(self, elastic: Elastic, *, bands: int = 1) -> None:
        media, self._elastic = elastic.media, elastic
        self._runs: list[_Run] = []
        sides: list[int] = []  # the medium below each plane, or above the last
        for medium, crossing in enumerate(media.crossing):
            if crossing is not None:
                self._runs.append(_Run(boundary_piece(media, medium), np.array([len(sides)])))
                sides.append(max(medium - 1, 0))
            if medium == len(elastic.meshes):
                break
            levels = np.concatenate([root.levels for root in elastic.meshes[medium].roots])
            for level in np.unique(levels).tolist():
                if media.sample.media[medium].layers:
                    piece = event_piece(media, elastic.kinetics, medium, elastic.meshes[medium].unit)
                else:
                    piece = slice_piece(elastic.ladder(medium)[level])
                layers = np.flatnonzero(levels == level)
                self._runs.append(_Run(piece, len(sides) + layers, medium, layers))
            sides += [medium] * levels.size
        entries = sum(
            run.position.size * (run.piece.moves.nnz + _LABEL_COST * run.piece.moves.shape[0])
            for run in self._runs
        )
        check_entries(entries * bands, what="The explicit chain")

        self._size, self._sides = media.channels, np.array(sides)
        events = np.zeros(len(sides), dtype=int)
        for run in self._runs:
            events[run.position] = len(run.piece.events)
        self._planes = np.append(0, np.cumsum(2 * self._size + events))
        total = self._planes[-1] + 2 * self._size
        rows, columns, values, self._exits = [], [], [], np.zeros((6, total))
        for run in self._runs:
            entering, leaving = self._ports(run)
            moves = run.piece.moves.tocoo()
            rows.append(leaving[:, moves.row].ravel())
            columns.append(entering[:, moves.col].ravel())
            values.append(np.tile(moves.data, len(entering)))
            self._exits[:, entering] = run.piece.exits[:, None]
        moves = sparse.csc_array(
            (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), shape=(total, total)
        )

        # The planes outside the faces are the environment, and where no light comes there is no state.
        channels = np.arange(self._size)
        self._outward = np.array([self._size + channels, self._planes[-1] + channels])
        inward = np.array([channels, self._planes[-1] + self._size + channels])
        is_state = np.ones(total, dtype=bool)
        is_state[self._outward], is_state[inward] = False, False
        self._released = sparse.csr_array(moves)[self._outward.ravel()]
        self._exits += media.face_outcomes @ np.array(
            [half.sum(axis=0) for half in (self._released[: self._size], self._released[self._size :])]
        )
        self._incident = np.zeros(total)
        self._incident[inward] = media.fold(
            incident_light(media.sample, media.directions, media.bands.source)
        )[0]
        self._moves, self._total = moves, total
        self._states = np.flatnonzero(is_state & _reached(moves, self._incident))

    def _ports(self, run: _Run) -> tuple[Array, Array]:
        """(copy, local state): the states that enter each copy, and those that it leads to."""
        above, below = self._planes[run.position, None], self._planes[run.position + 1, None]
        down, up = np.arange(self._size), self._size + np.arange(self._size)
        events = above + 2 * self._size + np.arange(len(run.piece.events))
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
        media, size = self._elastic.media, self._size
        labels: list[Hashable] = [None] * self._total
        reverse = np.arange(self._total)
        names = [channel_names(media, medium) for medium in range(len(self._elastic.meshes))]
        for plane in range(1, len(self._sides)):
            start = self._planes[plane]
            labels[start : start + 2 * size] = [
                (way, plane, *name) for way in ("down", "up") for name in names[self._sides[plane]]
            ]
            reverse[start : start + 2 * size] = start + np.roll(np.arange(2 * size), size)
        firsts = np.cumsum([1, *(mesh.layers for mesh in self._elastic.meshes)])
        for run in self._runs:
            for start, layer in zip(self._planes[run.position] + 2 * size, run.layers, strict=False):
                own = slice(start, start + len(run.piece.events))
                labels[own] = [(int(firsts[run.medium or 0] + layer), *event) for event in run.piece.events]
                reverse[own] = start + run.piece.reverse
        # A state whose reverse is never reached stands for it, and so shows its flows to be one-way.
        position = np.full(self._total, -1)
        position[self._states] = own_place = np.arange(self._states.size)
        flipped = position[reverse[self._states]]
        return [labels[state] for state in self._states], np.where(flipped < 0, own_place, flipped)

    def solve(self) -> tuple[Array, list[tuple[Array, Array]]]:
        """What the faces release (face, channel), and the light (channel, copy) that enters each run's copies."""
        visits = self._incident.copy()
        visits[self._states] = count_visits(self.chain(labeled=False))
        entering = [visits[self._ports(run)[0]].T for run in self.layer_runs]
        size = self._size
        return (self._released @ visits).reshape(2, size), [
            (each[:size], each[size : 2 * size]) for each in entering
        ]

    @property
    def layer_runs(self) -> list[_Run]:
        return [run for run in self._runs if run.medium is not None]


def _reached(moves: Any, start: Array) -> Array:
    """Which states light gets to."""
    graph = sparse.block_array(
        [[moves.T, None], [sparse.csr_array(start[None]), sparse.csr_array((1, 1))]], format="csr"
    )
    reached = np.zeros(start.size + 1, dtype=bool)
    reached[breadth_first_order(graph, start.size, return_predecessors=False)] = True
    return reached[:-1]


def _each_band(sample: Sample, bands: Bands, directions: Directions, meshes: list[Mesh]) -> Iterator[_Layout]:
    count = bands.wavelength.size if sample.spectral else 1
    for band in range(count):
        media = Media(sample, bands.part(slice(band, band + 1)) if sample.spectral else bands, directions)
        yield _Layout(Elastic(media, meshes, Kinetics.of(sample)), bands=count)


def in_flight_chain(
    sample: Sample, bands: Bands, directions: Directions, meshes: list[Mesh]
) -> ExplicitChain:
    chains = [layout.chain(labeled=True) for layout in _each_band(sample, bands, directions, meshes)]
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


def light_by_chain(elastic: Elastic) -> Lit:
    """What Elastic.light gives, from the explicit chain and scipy.sparse."""
    media = elastic.media
    released, entering, runs = [], [], []
    for layout in _each_band(media.sample, media.bands, media.directions, elastic.meshes):
        faces, inside = layout.solve()
        released.append(faces)
        entering.append(inside)
        runs = [(run.medium or 0, run.layers) for run in layout.layer_runs]

    def layers() -> Iterator[tuple[int, LitLayers]]:
        for (medium, index), light in zip(runs, zip(*entering, strict=True), strict=True):
            level = np.concatenate([root.levels for root in elastic.meshes[medium].roots])[index[0]]
            down, up = np.array(light).swapaxes(0, 1)
            yield medium, LitLayers(index, elastic.ladder(medium)[level], down, up)

    return elastic.lit(np.array(released), None, layers())
