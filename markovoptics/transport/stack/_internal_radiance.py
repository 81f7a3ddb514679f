"""The internal radiance: doubling undone, from the light that enters a slice to that which enters each layer."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport.stack._doubling import Slice
from markovoptics.transport.stack._mesh import Node
from markovoptics.transport.stack._operators import apply

_MOST_ENTRIES = 1_000_000  # in the light of one group of layers


class LayerRadiance(NamedTuple):
    """Equally thick layers of one medium. Light is (batch, channel, layer)."""

    position: Array  # within the medium
    slice: Slice
    down: Array  # entering from above
    up: Array  # entering from below


class InternalRadiance:
    """Copies of one node of a mesh, which start at the layers `first`, taken together as columns.

    `emitted` (layer, source) is the fluorophores' emission, if they are sources. What the copies then send up
    and down by themselves is `sent`.
    """

    def __init__(self, slices: Mapping[int, Slice], node: Node, first: Array, emitted: Array | None) -> None:
        self._slices, self._node, self._first = slices, node, first
        self._halves: list[InternalRadiance] = []
        own = slices[node.level]
        if node.halves:
            upper, lower = node.halves
            starts = [(upper, first), (lower, first + upper.layers)]
            if upper is lower and first.size * node.layers * own.tally[:, 0].size <= _MOST_ENTRIES:
                starts = [(upper, np.concatenate([first, first + upper.layers]))]
            self._halves = [InternalRadiance(slices, half, start, emitted) for half, start in starts]
        self.sent: tuple[Array, Array] | None = None
        self._inward: tuple[Array, Array] | None = None  # what each half emits towards the other
        if emitted is not None and not node.halves:
            self.sent = (light := own.emission @ emitted[first].T), light
        elif emitted is not None:
            up, down = (
                np.concatenate([half.sent[way] for half in self._halves if half.sent], axis=-1)
                for way in (0, 1)
            )
            count, T = first.size, slices[node.level - 1].transmission
            self._inward = down[..., :count], up[..., count:]
            falling, rising = self._between_halves(*self._inward)
            self.sent = up[..., :count] + apply(T, rising), down[..., count:] + apply(T, falling)

    def _between_halves(self, falling: Array, rising: Array) -> tuple[Array, Array]:
        """Given what first reaches that plane, D and U, all that does: D' = S (D + R U) and U' = U + R D'."""
        S, R = (
            self._slices[self._node.level].multiple_reflections,
            self._slices[self._node.level - 1].reflection,
        )
        assert S is not None
        falling = apply(S, falling + apply(R, rising))
        return falling, rising + apply(R, falling)

    def layers(self, down: Array, up: Array) -> Iterator[LayerRadiance]:
        if not self._halves:
            yield LayerRadiance(self._first, self._slices[self._node.level], down, up)
            return
        T = self._slices[self._node.level - 1].transmission
        falling, rising = apply(T, down), apply(T, up)
        if self._inward is not None:
            falling, rising = falling + self._inward[0], rising + self._inward[1]
        falling, rising = self._between_halves(falling, rising)
        if len(self._halves) == 1:
            yield from self._halves[0].layers(
                np.concatenate([down, falling], axis=-1), np.concatenate([rising, up], axis=-1)
            )
        else:
            yield from self._halves[0].layers(down, rising)
            yield from self._halves[1].layers(falling, up)
