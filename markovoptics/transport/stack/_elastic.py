"""Light on its way through a layered sample, for as long as it keeps to its batch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport._contract import HOST, NONRADIATIVE
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport.stack._column import Column, Part, Planes
from markovoptics.transport.stack._descent import Descent, LitLayers
from markovoptics.transport.stack._media import Media
from markovoptics.transport.stack._mesh import Mesh, Node
from markovoptics.transport.stack._slices import LEAK, LOSSES, Slice, ladder

_MOST_KEPT = 10_000_000  # entries of all ladders; beyond that each is worked out again when it is needed


@dataclass(frozen=True)
class Root:
    """A node that is a part of the Column."""

    medium: int
    node: Node
    slice: Slice
    part: int
    first: int  # its first layer, within the medium


@dataclass(frozen=True)
class Lit:
    """The sample in its steady state."""

    released: Array  # (band, face, direction), of light that no fluorophore emitted
    luminescence: Array  # likewise
    layers: Iterator[tuple[int, LitLayers]]  # with their medium


class Elastic:
    def __init__(self, media: Media, meshes: list[Mesh], kinetics: Kinetics) -> None:
        self.media, self.meshes, self.kinetics = media, meshes, kinetics
        self._kept: dict[int, dict[int, Slice]] = {}
        self._room = _MOST_KEPT
        tops = []
        for medium, mesh in enumerate(meshes):
            slices = self.ladder(medium)
            tops.append([slices[root.level] for root in mesh.roots])
        parts = [[Part(top.reflect, top.transmit, top.tally[:, LEAK]) for top in own] for own in tops]
        self.column = Column(media, parts, colours=media.colours)
        self.roots = [
            Root(
                medium,
                node,
                top,
                self.column.place[medium] + index,
                sum(n.layers for n in mesh.roots[:index]),
            )
            for medium, mesh in enumerate(meshes)
            for index, (node, top) in enumerate(zip(mesh.roots, tops[medium], strict=True))
        ]

    def ladder(self, medium: int) -> dict[int, Slice]:
        if medium in self._kept:
            return self._kept[medium]
        mesh = self.meshes[medium]
        levels = range(min(root.finest for root in mesh.roots), max(root.level for root in mesh.roots) + 1)
        slices = ladder(self.media, self.kinetics, medium, mesh.unit, levels)
        if (size := 3 * len(slices) * slices[levels.start].reflect.size) <= self._room:
            self._kept[medium], self._room = slices, self._room - size
        return slices

    def shine(self, incident: Array) -> Planes:
        """For `incident` (band, face, direction)."""
        return self.column.solve(self.media.fold(incident)[..., None])

    def outcomes(self, planes: Planes) -> Array:
        """(batch, outcome, column), apart from what sources lose before their light leaves its root."""
        fate = self.media.face_outcomes @ planes.released.sum(axis=2)
        for root in self.roots:
            down, up = planes.entering(root.part)
            fate[:, NONRADIATIVE : HOST + 1] += root.slice.tally[:, LOSSES] @ (down + up)
        return np.asarray(fate)

    def light(self, incident: Array, emitted: list[Array] | None) -> Lit:
        """`emitted` holds (layer, source) for each medium of a spectral sample."""
        planes = [self.shine(incident)]
        descents = {}
        if emitted is not None:
            descents = {
                root.part: self._descent(root, emitted[root.medium])
                for root in self.roots
                if emitted[root.medium].size
            }
            if sources := {part: descent.sent for part, descent in descents.items() if descent.sent}:
                planes.append(self.column.solve(sources=sources))

        def layers() -> Iterator[tuple[int, LitLayers]]:
            for root in self.roots:
                down, up = (sum(each.entering(root.part)[way] for each in planes) for way in (0, 1))
                descent = descents.get(root.part) or self._descent(root, None)
                yield from ((root.medium, lit) for lit in descent.layers(np.asarray(down), np.asarray(up)))

        released = [each.released[..., 0] for each in planes]
        return self.lit(released[0], released[1] if len(planes) > 1 else None, layers())

    def lit(
        self, released: Array, luminescence: Array | None, layers: Iterator[tuple[int, LitLayers]]
    ) -> Lit:
        """From (batch, face, channel). Unless `luminescence` is given, it is whatever is in an emission band."""
        media = self.media
        released = (
            released.reshape(media.batch, 2, media.colours, -1)
            .swapaxes(1, 2)
            .reshape(-1, 2, media.directions.size)
        )
        if luminescence is None:
            luminescence = released * (np.arange(len(released)) % media.colours)[:, None, None]
            released = released - luminescence
        return Lit(released, luminescence, layers)

    def _descent(self, root: Root, emitted: Array | None) -> Descent:
        return Descent(self.ladder(root.medium), root.node, np.array([root.first]), emitted)
