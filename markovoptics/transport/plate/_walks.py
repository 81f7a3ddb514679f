"""Light that walks along one sideways axis of a plate, between two edges at 0 and 1.

Light that walks a distance m + δ is reflected m times if it starts more than δ from the edge ahead, and m + 1
times otherwise. An odd number of reflections flips it.
"""

from functools import cached_property

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.transport.plate._bases import Basis, Intervals, Polynomials

_RUN = 2048  # walks at a time, which keeps the polynomials' tables in the cache


class Walk:
    """Walks of any array of `distance`, given the chance of being lost at the `low` and the `high` edge."""

    def __init__(self, distance: Array, low: Array, high: Array, forward: Array | float = 0.5) -> None:
        self.low, self.high, self.forward = low, high, forward
        self.bounces = np.floor(distance)
        self.rest = distance - self.bounces

    def part(self, which: slice) -> "Walk":
        """Along the first axis, which all the arrays must have."""
        distance = self.bounces[which] + self.rest[which]
        return Walk(distance, self.low[which], self.high[which], np.asarray(self.forward)[which])

    @cached_property
    def _outcomes(self) -> Array:
        """(forward or backward, alive or lost low or lost high, m or m + 1 bounces, ...), as shares."""
        low, high, bounces = self.low, self.high, np.stack([self.bounces, self.bounces + 1])
        either = low + high - low * high
        pairs = np.floor(bounces / 2)
        odd = bounces - 2 * pairs
        decay = pairs * np.log1p(-either, out=np.full(either.shape, -40.0), where=either < 1)
        gone = -np.expm1(np.maximum(decay, -40.0))
        alive, tries = 1 - gone, gone / np.maximum(either, TINY)
        outcomes = np.empty((2, 3, *alive.shape))
        for way, (first, second) in enumerate([(high, low), (low, high)]):
            last = alive * odd * first
            outcomes[way, 0] = alive - last
            outcomes[way, 2 - way] = tries * first + last
            outcomes[way, 1 + way] = tries * ((1 - first) * second)
        outcomes[0] *= self.forward
        outcomes[1] *= 1 - self.forward
        return outcomes

    def fates(self, start: Basis) -> Array:
        """(..., alive or lost low or lost high, basis function): the photons of each that end so."""
        (ahead, ahead_more), (back, back_more) = self._outcomes.reshape(2, 3, 2, -1).swapaxes(1, 2)
        # With the walks along the last axis, numpy's inner loops are long.
        turning = start.below(np.stack([1 - self.rest.ravel(), self.rest.ravel()])).transpose(0, 2, 1).copy()
        fates = (ahead_more + back)[:, None] * start.total[:, None]
        fates += (ahead - ahead_more)[:, None] * turning[0]
        fates += (back_more - back)[:, None] * turning[1]
        return np.asarray(
            np.ascontiguousarray(fates.transpose(2, 0, 1)).reshape(*self.rest.shape, 3, start.size)
        )

    def arrivals(self, start: Intervals, basis: Basis) -> Array:
        """(..., interval, basis function): where the survivors from each interval are."""
        sign, more = np.array([1, 1, -1, -1])[:, None], np.array([0, 1, 0, 1])[:, None]
        alive = self._outcomes[:, 0].reshape(4, self.rest.size)
        shift = (sign * (self.rest.ravel() - more))[..., None]
        low, high = np.clip(start.low + shift, 0, 1), np.clip(start.high + shift, 0, 1)
        way, walk, interval = np.nonzero((high > low) & (alive > 0)[..., None])
        low, high = low[way, walk, interval], high[way, walk, interval]
        flipped = (self.bounces.ravel()[walk] + way) % 2 == 1
        low, high = np.where(flipped, 1 - high, low), np.where(flipped, 1 - low, high)
        density, rows = alive[way, walk] / (start.high - start.low)[interval], walk * start.size + interval
        found = np.zeros((self.rest.size * start.size, basis.size))
        # Within one way no row comes twice.
        ends = np.union1d(np.searchsorted(way, np.arange(5)), np.arange(0, way.size, _RUN))
        for run in map(slice, ends[:-1], ends[1:]):
            found[rows[run]] += basis.project(low[run], high[run]) * density[run, None]
        return found.reshape(*self.rest.shape, start.size, basis.size)

    def matrices(self, basis: Polynomials) -> Array:
        """(..., pair) among the polynomials. Walks both ways make the matrix symmetric."""
        ahead, back = self._outcomes[:, 0].reshape(2, 2, -1)
        flipped = (self.bounces.ravel() + np.arange(2)[:, None]) % 2
        weights = np.array([ahead * (1 - flipped), ahead * flipped, back * flipped])
        return basis.shifted(self.rest.ravel(), weights).reshape(*self.rest.shape, -1)

    def diagonals(self, cells: int) -> tuple[Array, Array]:
        """Among equal cells: positions and weights (..., 8) in a table of (unflipped or flipped, 2 × cells).

        The matrix is T(table[0]) plus T(table[1]) upside down, where T(g)[i, j] = g[(i − j) mod 2 × cells].
        """
        steps = self.rest * cells
        whole = np.floor(steps)
        positions, weights = [], []
        for offset, share in ((whole, 1 - (steps - whole)), (whole + 1, steps - whole)):
            for way, sign in enumerate((1, -1)):
                for more in range(2):
                    flipped = (self.bounces + more) % 2
                    positions.append(flipped * 2 * cells + (sign * (offset - more * cells)) % (2 * cells))
                    weights.append(share * self._outcomes[way, 0, more])
        return np.stack(positions, axis=-1).astype(np.int64), np.stack(weights, axis=-1)


def edge_losses(along_x: Array, along_y: Array, weight: Array) -> tuple[Array, Array]:
    """What survives to each distance (group, node, x, y), and what each edge took so far (…, edge, x, y).

    The arguments are `Walk.fates` over (group, node, part), and the `weight` (group, part) of each azimuth or
    piece of a spot. Between nodes an edge takes its loss from the mean of what survives along the other axis,
    so that the five add up to all the light.
    """
    along_x = along_x * weight[:, None, :, None, None]
    groups, nodes, parts, _, columns = along_x.shape
    alive = along_x[..., 0, :].swapaxes(-1, -2) @ along_y[..., 0, :]
    lost = np.zeros((groups, nodes, 4, columns, along_y.shape[-1]))
    for axis, (own, other) in enumerate([(along_x, along_y), (along_y, along_x)]):
        taken = np.diff(own[..., 1:, :], axis=1).reshape(groups, nodes - 1, parts, 2 * own.shape[-1])
        step = taken.swapaxes(-1, -2) @ (other[:, 1:, :, 0] + other[:, :-1, :, 0]) / 2
        step = step.reshape(groups, nodes - 1, 2, own.shape[-1], other.shape[-1])
        lost[:, 1:, 2 * axis : 2 * axis + 2] = step.swapaxes(-1, -2) if axis else step
    return alive, np.cumsum(lost, axis=1, out=lost)
