"""The sideways factor of the chain: walks between the edges, averaged over azimuth, for each distance."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from markovoptics._typing import Array
from markovoptics.optics._sample import ResolvedPlate
from markovoptics.transport.plate._bases import Basis, Polynomials
from markovoptics.transport.plate._compression import projection, sketch_flights, sketch_walks
from markovoptics.transport.plate._directions import EdgeGroups, Headings
from markovoptics.transport.plate._walks import Walk, edge_losses

FOR_EVER = 1e9  # in diagonals; beyond it a double no longer tells where in the plate a walk ends


def walks(plate: ResolvedPlate, groups: EdgeGroups, headings: Headings, distance: Array) -> list[Walk]:
    """Along x and along y, over (group, node, azimuth)."""
    found = []
    for axis, side in enumerate((plate.width, plate.length)):
        heading, (near, far) = headings.size[axis], plate.edges[2 * axis : 2 * axis + 2]
        low = groups.loss(near, heading)[:, None]
        high = low if far == near else groups.loss(far, heading)[:, None]
        found.append(
            Walk(distance[:, None] / side * heading[:, None], low, high, headings.forward[axis][:, None])
        )
    return found


class SidewaysFactor:
    """The walks of emitted light. A term is a group of rays and a node, until `matrices` compresses them."""

    def __init__(
        self, plate: ResolvedPlate, groups: EdgeGroups, bases: Sequence[Basis], nodes: Array, points: int
    ) -> None:
        self.bases, self.size = bases, bases[0].size * bases[1].size
        self.total = np.outer(bases[0].total, bases[1].total).ravel()  # the photons in each basis function
        self.headings = groups.all_around(points * (1 + (groups.count == 1)))  # a single group is cheap
        # The last node holds all the light that goes further.
        distance = np.append(nodes[:-1], FOR_EVER * np.hypot(plate.width, plate.length))
        self.walks = walks(plate, groups, self.headings, distance)
        self._is_square = (
            plate.width == plate.length and plate.edges[:2] == plate.edges[2:] and bases[0] == bases[1]
        )
        self.shapes: Array | None = None  # (group × node, term), once compressed

    @cached_property
    def ends(self) -> Array:
        """(term, alive or lost at each edge, sideways)."""
        alive, lost = edge_losses(*self._along(Walk.fates), self.headings.weight)
        return np.concatenate([alive[:, :, None], lost], axis=2).reshape(-1, 5, self.size)

    def _along(self, find: Callable[[Walk, Any], Array]) -> tuple[Array, Array]:
        """Along x and along y. In a square, the second is the first with the azimuths reversed."""
        first = find(self.walks[0], self.bases[0])
        return first, first[:, :, ::-1].copy() if self._is_square else find(self.walks[1], self.bases[1])

    def uncompressed_ends(self) -> Array:
        """(group, node, alive or lost at each edge, sideways), as the chain has them."""
        ends = self.ends if self.shapes is None else np.tensordot(self.shapes, self.ends, 1)
        return ends.reshape(len(self.headings.weight), -1, 5, self.size)

    def matrices(self, flights: Array | None = None, terms: int = 0) -> tuple[Array, Array]:
        """Among polynomials: (term, entry), and the entry of each (x, y, source's x, source's y).

        Given some `flights` (band, target, source, group × node), they are compressed to so many `terms`.
        """
        x, y = self.bases
        assert isinstance(x, Polynomials) and isinstance(y, Polynomials)
        along_x, along_y = self._along(Walk.matrices)
        along_x *= self.headings.weight[:, None, :, None]
        entries = x.unpacking()[:, None, :, None] * along_y.shape[-1] + y.unpacking()[:, None]
        if flights is None:
            return (along_x.swapaxes(-1, -2) @ along_y).reshape(len(self.ends), -1), entries
        lost = self.ends[:, 1:] @ np.stack([self.total, np.kron(x.focus, y.focus)], axis=1)
        sketch = np.hstack([sketch_walks((along_x, along_y), (x, y), terms), 3 * lost.reshape(len(lost), -1)])
        usage = np.abs(flights).sum(axis=(0, 1, 2))
        self.shapes, analysis = projection(usage, sketch_flights(flights, terms), sketch, terms)
        self.ends = np.tensordot(analysis, self.ends, 1)
        packed = np.zeros((len(analysis), along_x.shape[-1] * along_y.shape[-1]))
        for part, first, second in zip(np.split(analysis, len(along_x), 1), along_x, along_y, strict=True):
            packed += part @ (first.swapaxes(-1, -2) @ second).reshape(len(first), -1)
        return packed, entries

    def diagonals(self) -> scipy.sparse.csr_array:
        """(term, table of x × table of y) among equal cells; see `Walk.diagonals`."""
        columns, rows, terms = self.bases[0].size, self.bases[1].size, len(self.ends)
        (at_x, x), (at_y, y) = self.walks[0].diagonals(columns), self.walks[1].diagonals(rows)
        weight = (x * self.headings.weight[:, None, :, None])[..., None] * y[..., None, :]
        position = at_x[..., None] * 4 * rows + at_y[..., None, :]
        starts = np.arange(terms + 1) * (weight.size // terms)
        return scipy.sparse.csr_array(
            (weight.ravel(), position.ravel(), starts), shape=(terms, 16 * self.size)
        )
