"""The sideways factor of the chain: walks between the edges, averaged over azimuth, for each distance."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from markovoptics._typing import Array
from markovoptics.optics._sample import ResolvedPlate
from markovoptics.transport.plate._bases import Basis, Polynomials
from markovoptics.transport.plate._compression import Survey, probe_walks, projection
from markovoptics.transport.plate._directions import (
    Walls,
    azimuth_rule,
    depends_on_angle,
    edge_groups,
    mirror_loss,
)
from markovoptics.transport.plate._walks import Walk, edge_losses

_FOR_EVER = 1e9  # in diagonals; beyond it a double no longer tells where in the plate a walk ends


def distance_nodes(
    plate: ResolvedPlate, bases: Sequence[Basis], points: float, steps: Sequence[float] = ()
) -> Array:
    """Sideways distances in panels of four, from the finest detail of the bases until nothing changes."""
    sides = (plate.width, plate.length)
    if not isinstance(bases[0], Polynomials):
        points *= 2  # cells interpolate linearly, to stay positive
    if any(isinstance(basis, Polynomials) and basis.breaks.size > 2 for basis in bases):
        points *= 2.25  # light from a spot meets an edge all at once
    if not any(map(depends_on_angle, plate.edges)):
        points *= 1.5  # all polar angles share these walks, so more cost little
    finest = (
        min(side * min(basis.finest, 1 / 8) for side, basis in zip(sides, bases, strict=True)) * 4 / points
    )
    short, long, diagonal = min(sides), max(sides), float(np.hypot(*sides))
    stages = [(min(finest, short / 8), 4.0), (short / 4, 2.0), (short, 2.0), (long, 2.0), (diagonal, 3.0)]
    if any(not edge.is_cell for edge in plate.edges):
        mirrors = [mirror_loss(edge) for edge in plate.edges if edge.is_opaque and edge.absorbs]
        reach = min(max([200, *(20 / loss for loss in mirrors)]), _FOR_EVER / 10)
        stages += [(3 * diagonal, 5.0), (reach * diagonal, 0.0)]
    breaks = [0.0, *steps, stages[-1][0]]
    for (low, ratio), (high, _) in pairwise(stages):
        count = int(np.ceil(np.log(high / low) / np.log(ratio) * points / 4 - 1e-9))
        breaks += [low * (high / low) ** (k / count) for k in range(count)]
    ends = np.unique(breaks)
    ends = ends[ends <= stages[-1][0]]
    return np.append((ends[:-1, None] + np.diff(ends)[:, None] * np.arange(3) / 3).ravel(), ends[-1])


def walks(
    plate: ResolvedPlate,
    walls: Walls,
    distance: Array,
    sine: Array,
    heading: Array,
    forward: Sequence[Array | float],
) -> list[Walk]:
    """Along x and along y, over (polar, node, azimuth), for `heading` (axis, polar, azimuth)."""
    found = []
    for axis, side in enumerate((plate.width, plate.length)):
        cosine = (sine[:, None] * heading[axis])[:, None]
        low, high = (walls.loss(edge, cosine) for edge in plate.edges[2 * axis : 2 * axis + 2])
        found.append(Walk(distance[:, None] / side * heading[axis][:, None], low, high, forward[axis]))
    return found


class Sideways:
    """Emitted light's walks. Polar angles fall into groups that the edges treat alike.

    A term is a (group, node), unless `kernels` has found fewer combinations of them that serve as well.
    """

    def __init__(
        self,
        plate: ResolvedPlate,
        walls: Walls,
        bases: Sequence[Basis],
        cosine: Array,
        nodes: Array,
        points: int,
    ) -> None:
        self.bases, self.nodes, self._points = bases, nodes, points
        self.size = bases[0].size * bases[1].size
        self.total = np.outer(bases[0].total, bases[1].total).ravel()
        sine, self.group = edge_groups(plate, walls, cosine)
        azimuth, self.weight = azimuth_rule(
            sine, walls.critical, points * (1 + (sine.size == 1))
        )  # one is cheap
        distance = np.append(nodes[:-1], _FOR_EVER * np.hypot(plate.width, plate.length))
        heading = np.array([np.cos(azimuth), np.sin(azimuth)])
        self.walks = walks(plate, walls, distance, sine, heading, (0.5, 0.5))
        self._square = (
            plate.width == plate.length and plate.edges[:2] == plate.edges[2:] and bases[0] == bases[1]
        )
        alive, lost = edge_losses(*self._along(Walk.fates), self.weight)
        self.alive = alive.reshape(-1, self.size)  # (group × node, sideways)
        self.lost = lost.reshape(-1, 4, self.size)
        self.terms = len(self.alive)
        self.expansion: Array | None = None  # (group × node, term)
        self.surviving = self.alive  # (term, sideways)

    def _along(self, find: Callable[[Walk, Any], Array]) -> tuple[Array, Array]:
        """Along x and along y. In a square, the second is the first with the azimuths reversed."""
        first = find(self.walks[0], self.bases[0])
        return first, first[:, :, ::-1].copy() if self._square else find(self.walks[1], self.bases[1])

    def rows(self, polar: int) -> slice:
        """The (group, node) rows of a polar angle."""
        return slice(self.group[polar] * self.nodes.size, (self.group[polar] + 1) * self.nodes.size)

    def kernels(self, survey: Survey | None) -> tuple[Array, Array]:
        """Among polynomials: (term, entry), and the entry of each (x, y, source's x, source's y).

        With a `survey` of the flights, the terms are compressed first.
        """
        x, y = self.bases
        assert isinstance(x, Polynomials) and isinstance(y, Polynomials)
        along_x, along_y = self._along(Walk.matrices)
        along_x *= self.weight[:, None, :, None]
        if survey is None:
            kernels = (along_x.swapaxes(-1, -2) @ along_y).reshape(self.terms, -1)
        else:
            probed = probe_walks((along_x, along_y), (x, y), survey.flights.shape[1])
            lost = self.lost @ np.stack([self.total, np.kron(x.focus, y.focus)], axis=1)
            analysis = self._compress(survey, np.hstack([probed, 3 * lost.reshape(len(lost), -1)]))
            kernels = np.zeros((self.terms, along_x.shape[-1] * along_y.shape[-1]))
            for part, first, second in zip(
                np.split(analysis, len(along_x), 1), along_x, along_y, strict=True
            ):
                kernels += part @ (first.swapaxes(-1, -2) @ second).reshape(len(first), -1)
        entries = x.unpacking()[:, None, :, None] * along_y.shape[-1] + y.unpacking()[:, None]
        return kernels, entries

    def _compress(self, survey: Survey, probed: Array) -> Array:
        self.expansion, analysis = projection(survey, probed, self._points)
        self.terms, self.surviving = len(analysis), analysis @ self.alive
        self.alive = self.expansion @ self.surviving
        self.lost = np.tensordot(self.expansion, np.tensordot(analysis, self.lost, 1), 1)
        return analysis

    def diagonals(self) -> scipy.sparse.csr_array:
        """(term, table of x × table of y) among equal cells; see `Walk.diagonals`."""
        columns, rows = (basis.size for basis in self.bases)
        (at_x, x), (at_y, y) = self.walks[0].diagonals(columns), self.walks[1].diagonals(rows)
        weight = (x * self.weight[:, None, :, None])[..., None] * y[..., None, :]
        position = at_x[..., None] * 4 * rows + at_y[..., None, :]
        starts = np.arange(self.terms + 1) * (weight.size // self.terms)
        shape = (self.terms, 16 * self.size)
        return scipy.sparse.csr_array((weight.ravel(), position.ravel(), starts), shape=shape)
