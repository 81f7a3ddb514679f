"""Elastic transport: light on its way through a layered sample, for as long as it keeps to its batch."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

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

_MOST_KEPT = 10_000_000  # entries of all slices; beyond that each medium's are doubled again when needed
_FEW_CHANNELS = 64  # up to this, doubling again for a depth profile costs less than keeping every slice


@dataclass(frozen=True)
class Root:
    """A node of a mesh that is an element of the adding method."""

    medium: int
    node: Node
    slice: Slice
    element: int
    first: int  # its first layer, within the medium


class LeavingLight(NamedTuple):
    """All that the angular distribution needs to know of the steady state."""

    elastic: Array  # (band, face, channel of one colour): light that no fluorophore emitted
    luminescence: Array  # likewise
    sent: list[Array]  # for each medium, (batch, slot): about the light that its species send out

    def take(self, rows: Array, colours: int) -> "LeavingLight":
        """Of some cases."""
        bands = (rows[:, None] * colours + np.arange(colours)).ravel()
        return LeavingLight(self.elastic[bands], self.luminescence[bands], [each[rows] for each in self.sent])


class RadianceField(NamedTuple):
    """The sample in its steady state."""

    light: LeavingLight
    boundary_losses: Array  # (case, row), as `AddingMethod.boundary_losses` gives them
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
            if group.sample.spectral or group.channels > _FEW_CHANNELS:
                slices = self.slices(medium)
            else:
                slices = doublings(
                    group, kinetics, medium, mesh.unit, sorted(root.level for root in mesh.roots)
                )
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
        return self.adding.solve(
            np.concatenate([self.group.join_colours(each)[..., None] for each in incident], axis=-1)
        )

    @cached_property
    def under_the_source(self) -> Planes:
        return self.illuminate(self.group.incident)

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
        planes = [self.under_the_source]
        emitters = {
            root.element: self._inside(root, emitted[root.medium])
            for root in self.roots
            if emitted is not None and emitted[root.medium].size
        }
        if sources := {element: inside.sent for element, inside in emitters.items() if inside.sent}:
            planes.append(self.adding.solve(sources=sources))

        entering = [np.add.reduce([each.entering(root.element) for each in planes]) for root in self.roots]
        # Each root as one layer, which is exact but for how the emission is spread within it.
        whole = [
            (root.medium, LayerRadiance(np.array([root.first]), root.slice, down, up))
            for root, (down, up) in zip(self.roots, entering, strict=True)
        ]
        layers = (
            (root.medium, radiance)
            for root, (down, up) in zip(self.roots, entering, strict=True)
            for radiance in (emitters.get(root.element) or self._inside(root, None)).layers(down, up)
        )
        losses = reduce(
            np.add, [self.adding.boundary_losses(self.adding.boundary_light(each)) for each in planes]
        )
        light = self.leaving([each.leaving[..., 0] for each in planes], whole, emitted)
        return RadianceField(light, self.group.by_case(losses[..., 0]), layers)

    def leaving(
        self, leaving: list[Array], layers: list[tuple[int, LayerRadiance]], emitted: list[Array] | None
    ) -> LeavingLight:
        """`leaving` is (batch, face, channel): of the source's light and, if they are sources, of the fluorophores'."""
        group, sample = self.group, self.group.sample
        elastic = group.split_colours(leaving[0]).copy()
        luminescence = leaving[1] if len(leaving) > 1 else np.zeros(elastic.shape)
        if group.colours == 2:
            luminescence[1::2], elastic[1::2] = elastic[1::2], 0.0
        sent = [np.zeros((group.batch, len(medium.species))) for medium in sample.media]
        counts = {(root.medium, root.first): root.node.layers for root in self.roots}
        for medium, own in layers:
            tally = (own.slice.tally @ (own.down + own.up)).sum(axis=2)
            if emitted is not None:
                first = own.position[0]
                tally += own.slice.emission_tally @ emitted[medium][
                    first : first + counts[medium, first]
                ].sum(axis=0)
            sent[medium] += tally[:, : sent[medium].shape[1]]
        for medium, events in enumerate(sent):
            species = sample.species_of(medium)
            events *= group.bands.albedo[species, :: group.colours].T + self.kinetics.radiative[..., species]
            if emitted is not None:
                dyes = emitted[medium].shape[1]
                events[:, :dyes] = group.bands.emission[species][:dyes].T * emitted[medium].sum(axis=0)
        return LeavingLight(elastic, luminescence, sent)

    def _inside(self, root: Root, emitted: Array | None) -> InternalRadiance:
        return InternalRadiance(self.slices(root.medium), root.node, np.array([root.first]), emitted)
