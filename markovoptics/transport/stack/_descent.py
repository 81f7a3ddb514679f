"""From the light that enters a slice to the light that enters each of its layers."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport.stack._mesh import Node
from markovoptics.transport.stack._operators import apply
from markovoptics.transport.stack._slices import Slice

_MOST_ENTRIES = 1_000_000  # in the light of one group of layers


class LitLayers(NamedTuple):
    """Equally thick layers of one medium. Light is (batch, channel, layer)."""

    position: Array  # within the medium
    slice: Slice
    down: Array  # entering from above
    up: Array  # entering from below


class Descent:
    """Copies of one node, which start at the layers `first`, taken together as columns.

    `emitted` (layer, source) is the fluorophores' emission, if they are sources. What the copies then send up
    and down by themselves is `sent`.
    """

    def __init__(self, slices: Mapping[int, Slice], node: Node, first: Array, emitted: Array | None) -> None:
        self._slices, self._node, self._first = slices, node, first
        self._halves: list[Descent] = []
        own = slices[node.level]
        if node.halves:
            upper, lower = node.halves
            if upper is lower and first.size * node.layers * own.tally[:, 0].size <= _MOST_ENTRIES:
                self._halves = [
                    Descent(slices, upper, np.concatenate([first, first + upper.layers]), emitted)
                ]
            else:
                self._halves = [
                    Descent(slices, upper, first, emitted),
                    Descent(slices, lower, first + upper.layers, emitted),
                ]
        self.sent: tuple[Array, Array] | None = None
        self._inward: tuple[Array, Array] | None = None
        if emitted is not None and not node.halves:
            self.sent = (light := own.emit @ emitted[first].T), light
        elif emitted is not None:
            up, down = (
                np.concatenate([half.sent[way] for half in self._halves if half.sent], axis=-1)
                for way in (0, 1)
            )
            count, transmit = first.size, slices[node.level - 1].transmit
            self._inward = down[..., :count], up[..., count:]
            falling, rising = self._middle(*self._inward)
            self.sent = (
                up[..., :count] + apply(transmit, rising),
                down[..., count:] + apply(transmit, falling),
            )

    def _middle(self, falling: Array, rising: Array) -> tuple[Array, Array]:
        """The light between the halves, given what reaches that plane for the first time."""
        echo, reflect = self._slices[self._node.level].echo, self._slices[self._node.level - 1].reflect
        assert echo is not None
        falling = apply(echo, falling + apply(reflect, rising))
        return falling, rising + apply(reflect, falling)

    def layers(self, down: Array, up: Array) -> Iterator[LitLayers]:
        if not self._halves:
            yield LitLayers(self._first, self._slices[self._node.level], down, up)
            return
        transmit = self._slices[self._node.level - 1].transmit
        falling, rising = apply(transmit, down), apply(transmit, up)
        if self._inward is not None:
            falling, rising = falling + self._inward[0], rising + self._inward[1]
        falling, rising = self._middle(falling, rising)
        if len(self._halves) == 1:
            yield from self._halves[0].layers(
                np.concatenate([down, falling], axis=-1), np.concatenate([rising, up], axis=-1)
            )
        else:
            yield from self._halves[0].layers(down, rising)
            yield from self._halves[1].layers(falling, up)
