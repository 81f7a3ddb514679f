"""The layers of a medium, as binary trees over slices whose thickness doubles from level to level."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport._contract import Layers
from markovoptics.transport._layered_grid import Layering

_MOST_DOUBLINGS = 80


@dataclass(frozen=True, eq=False)
class Node:
    """2^level units of a medium. Nodes that are cut up alike are one object, and share their work."""

    level: int
    halves: "tuple[Node, Node] | None"  # None for a layer
    layers: int
    finest: int  # the lowest level of its layers

    @cached_property
    def levels(self) -> Array:
        """Of its layers, from the top."""
        if self.halves is None:
            return np.array([self.level], dtype=np.int8)
        return np.concatenate([half.levels for half in self.halves])


@dataclass(frozen=True)
class Mesh:
    unit: float  # the thickness of level 0, within which events are taken to be spread evenly
    roots: list[Node]

    @property
    def layers(self) -> int:
        return sum(root.layers for root in self.roots)

    @cached_property
    def levels(self) -> Array:
        return np.concatenate([root.levels for root in self.roots])

    @cached_property
    def edges(self) -> Array:
        return np.asarray(self.unit * np.append(0.0, np.cumsum(2.0 ** self.levels.astype(float))))


def layers_of(edges: list[Array]) -> Layers:
    """From the edges of each medium's layers, in cm below its own top."""
    depths = [np.zeros(1)]
    for own in edges:
        depths.append(depths[-1][-1] + own[1:])
    return Layers(np.concatenate(depths), np.arange(len(edges)).repeat([own.size - 1 for own in edges]))


class _Nodes:
    def __init__(self) -> None:
        self._known: dict[tuple[int, tuple[Node, Node] | None], Node] = {}

    def join(self, level: int, halves: tuple[Node, Node] | None) -> Node:
        if (level, halves) not in self._known:
            layers, finest = 1, level
            if halves:
                layers, finest = halves[0].layers + halves[1].layers, min(halves[0].finest, halves[1].finest)
            self._known[level, halves] = Node(level, halves, layers, finest)
        return self._known[level, halves]

    def even(self, level: int, layer_level: int) -> Node:
        if level <= layer_level:
            return self.join(level, None)
        half = self.even(level - 1, layer_level)
        return self.join(level, (half, half))


@lru_cache(maxsize=64)
def mesh_of(layering: Layering, thickness: float) -> Mesh:
    if (count := layering.equal) is not None:
        nodes = _Nodes()
        levels = [level for level in range(count.bit_length()) if count >> level & 1]
        return Mesh(thickness / count, [nodes.even(level, 0) for level in levels])
    root = _graded(layering)
    return Mesh(thickness / 2**root.level, [root])


@lru_cache(maxsize=64)
def _graded(layering: Layering) -> Node:
    """Distances are in fractions of the medium."""

    def halvings(distance: float) -> int:
        size = min(1 / layering.fewest, layering.growth * max(layering.free_path, distance, 1e-12))
        return math.ceil(-math.log2(size) - 1e-9)

    top = max(halvings(0.0), min(math.ceil(-math.log2(layering.thinnest)), _MOST_DOUBLINGS))
    nodes = _Nodes()
    if layering.fewest == 1:
        return nodes.join(top, None)

    def cut(level: int, distance: float, *, downward: bool) -> Node:
        """The node whose nearer edge is `distance` from the top face if `downward`, or from the bottom."""
        size = 2.0 ** (level - top)
        near = top - halvings(distance)
        if near >= level or near == top - halvings(distance + size * (1 - 1e-9)):
            return nodes.even(level, near)
        outer, inner = (cut(level - 1, distance + shift, downward=downward) for shift in (0, size / 2))
        return nodes.join(level, (outer, inner) if downward else (inner, outer))

    return nodes.join(top, (cut(top - 1, 0.0, downward=True), cut(top - 1, 0.0, downward=False)))
