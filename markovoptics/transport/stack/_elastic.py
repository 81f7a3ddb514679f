"""Elastic transport: light on its way through a layered sample, for as long as it keeps to its batch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES
from markovoptics.transport._budget import EDGE, HOST, NONRADIATIVE, REFLECTOR
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport.stack._adding import AddingMethod, Element, Planes
from markovoptics.transport.stack._band_group import BandGroup
from markovoptics.transport.stack._doubling import GONE, LOSSES, Slice, doublings
from markovoptics.transport.stack._internal_radiance import InternalRadiance, LayerRadiance
from markovoptics.transport.stack._mesh import Mesh, Node

_MOST_KEPT = (
    10_000_000  # entries of all slices; beyond that each medium's are doubled again when they are needed
)


@dataclass(frozen=True)
class Root:
    """A node of a mesh that is an element of the adding method."""

    medium: int
    node: Node
    slice: Slice
    element: int
    first: int  # its first layer, within the medium


@dataclass(frozen=True)
class RadianceField:
    """The sample in its steady state."""

    leaving: Array  # (band, face, channel of one colour), of light that no fluorophore emitted
    luminescence: Array  # likewise
    boundary_losses: Array  # (row,), as `AddingMethod.boundary_losses` gives them
    layers: Iterator[tuple[int, LayerRadiance]]  # with their medium


def boundary_outcomes(leaving: Array, losses: Array) -> Array:
    """(batch, outcome, column), from the light that leaves and what `AddingMethod.boundary_losses` gives."""
    fate = np.zeros((len(losses), len(OUTCOMES), losses.shape[-1]))
    fate[:, :EDGE] = leaving.sum(axis=2)
    fate[:, HOST], fate[:, REFLECTOR] = losses[:, :-1].sum(axis=1), losses[:, -1]
    return fate


class ElasticTransport:
    def __init__(self, group: BandGroup, meshes: list[Mesh], kinetics: Kinetics) -> None:
        self.group, self.meshes, self.kinetics = group, meshes, kinetics
        self._kept: dict[int, dict[int, Slice]] = {}
        self._free_entries = _MOST_KEPT
        whole = []
        for medium, mesh in enumerate(meshes):
            slices = self.slices(medium)
            whole.append([slices[root.level] for root in mesh.roots])
        elements = [
            [Element.symmetric(each.reflection, each.transmission, each.tally[:, GONE]) for each in own]
            for own in whole
        ]
        self.adding = AddingMethod(group, elements, colours=group.colours)
        self.roots = [
            Root(
                medium,
                node,
                own,
                self.adding.first[medium] + index,
                sum(n.layers for n in mesh.roots[:index]),
            )
            for medium, mesh in enumerate(meshes)
            for index, (node, own) in enumerate(zip(mesh.roots, whole[medium], strict=True))
        ]

    def slices(self, medium: int) -> dict[int, Slice]:
        """One for each level of a medium's mesh."""
        if medium in self._kept:
            return self._kept[medium]
        mesh = self.meshes[medium]
        levels = range(min(root.finest for root in mesh.roots), max(root.level for root in mesh.roots) + 1)
        slices = doublings(self.group, self.kinetics, medium, mesh.unit, levels)
        if (size := 3 * len(slices) * slices[levels.start].reflection.size) <= self._free_entries:
            self._kept[medium], self._free_entries = slices, self._free_entries - size
        return slices

    def illuminate(self, *incident: Array) -> Planes:
        """With a column for each `incident` (band, face, channel of one colour)."""
        return self.adding.solve(np.stack([self.group.join_colours(each) for each in incident], axis=-1))

    def outcomes(self, planes: Planes) -> Array:
        """(batch, outcome, column), apart from what sources lose before their light leaves its root."""
        fate = boundary_outcomes(
            planes.leaving, self.adding.boundary_losses(self.adding.boundary_light(planes))
        )
        for root in self.roots:
            down, up = planes.entering(root.element)
            fate[:, NONRADIATIVE : HOST + 1] += root.slice.tally[:, LOSSES] @ (down + up)
        return fate

    def radiance(self, emitted: list[Array] | None) -> RadianceField:
        """Under the source's light. `emitted` holds (layer, source) for each medium of a spectral sample."""
        planes = [self.illuminate(self.group.incident)]
        emitters = {
            root.element: self._inside(root, emitted[root.medium])
            for root in self.roots
            if emitted is not None and emitted[root.medium].size
        }
        if sources := {element: inside.sent for element, inside in emitters.items() if inside.sent}:
            planes.append(self.adding.solve(sources=sources))

        def layers() -> Iterator[tuple[int, LayerRadiance]]:
            for root in self.roots:
                down, up = np.sum([each.entering(root.element) for each in planes], axis=0)
                inside = emitters.get(root.element) or self._inside(root, None)
                yield from ((root.medium, radiance) for radiance in inside.layers(down, up))

        losses = np.sum(
            [self.adding.boundary_losses(self.adding.boundary_light(each)) for each in planes], axis=0
        )
        return self.field([each.leaving[..., 0] for each in planes], losses, layers())

    def field(
        self, leaving: list[Array], losses: Array, layers: Iterator[tuple[int, LayerRadiance]]
    ) -> RadianceField:
        """`leaving` is (batch, face, channel): of the source's light and, if they are sources, of the fluorophores'."""
        elastic = self.group.split_colours(leaving[0]).copy()
        luminescence = leaving[1] if len(leaving) > 1 else np.zeros(elastic.shape)
        if self.group.colours == 2:
            luminescence[1], elastic[1] = elastic[1], 0.0
        return RadianceField(elastic, luminescence, losses.sum(axis=(0, 2)), layers)

    def _inside(self, root: Root, emitted: Array | None) -> InternalRadiance:
        return InternalRadiance(self.slices(root.medium), root.node, np.array([root.first]), emitted)
