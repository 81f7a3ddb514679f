"""One sideways axis of a plate, scaled to run from 0 to 1, and light that walks along it between two edges.

A distribution along an axis is a sum of basis functions: equal cells, or Legendre polynomials, which resolve
the same distribution with far fewer numbers. Light that walks a distance m + δ is reflected m times if it
starts more than δ from the edge ahead, and m + 1 times otherwise.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev, legendre

from markovoptics._typing import Array


@dataclass(frozen=True, eq=False)
class Intervals:
    """Light spread evenly over each of several intervals, one photon in each."""

    low: Array
    high: Array

    @classmethod
    def equal(cls, count: int) -> "Intervals":
        edges = np.arange(count + 1) / count
        return cls(edges[:-1], edges[1:])

    @property
    def size(self) -> int:
        return self.low.size

    @property
    def total(self) -> Array:
        return np.ones(self.size)

    def below(self, x: Array) -> Array:
        """The photons of each basis function that lie below `x`, along a new last axis."""
        return np.asarray(np.clip((x[..., None] - self.low) / (self.high - self.low), 0.0, 1.0))

    def project(self, low: Array, high: Array) -> Array:
        """The coefficients of a density of 1 between `low` and `high`."""
        return np.asarray((self.below(high) - self.below(low)) * (self.high - self.low))


@dataclass(frozen=True)
class Polynomials:
    """Orthonormal Legendre polynomials up to `degree`; only the even ones where all is symmetric."""

    degree: int
    even: bool

    @cached_property
    def orders(self) -> Array:
        return np.arange(0, self.degree + 1, 1 + self.even)

    @property
    def size(self) -> int:
        return self.orders.size

    @property
    def total(self) -> Array:
        return np.asarray(self.orders == 0, dtype=float)

    def below(self, x: Array) -> Array:
        terms = chebyshev.chebvander(2 * x.ravel() - 1, self.degree + 1)
        return np.asarray(terms @ _integrals(self)).reshape(*x.shape, self.size)

    def project(self, low: Array, high: Array) -> Array:
        return np.asarray(np.subtract(*self.below(np.stack([high, low]))))

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """The entries i ≤ j, which are all that a symmetric matrix needs."""
        rows, columns = np.triu_indices(self.size)
        return rows, columns

    def unpacking(self) -> Array:
        """(i, j): positions among the `pairs`."""
        position = np.zeros((self.size, self.size), dtype=int)
        position[self.pairs] = position[self.pairs[::-1]] = np.arange(self.pairs[0].size)
        return position

    def values(self, x: Array) -> Array:
        return np.asarray(
            legendre.legvander(2 * x - 1, self.degree)[..., self.orders] * np.sqrt(2 * self.orders + 1)
        )


Basis: TypeAlias = Intervals | Polynomials


@cache
def _integrals(basis: Polynomials) -> Array:
    """Chebyshev coefficients of each polynomial's integral from 0."""
    x = chebyshev.chebpts1(basis.degree + 2)
    series = legendre.legint(np.diag(np.sqrt(2 * np.arange(basis.degree + 1) + 1)), lbnd=-1, scl=0.5)
    values = legendre.legvander(x, basis.degree + 1)[:, : len(series)] @ series[:, basis.orders]
    return np.asarray(np.linalg.solve(chebyshev.chebvander(x, basis.degree + 1), values))


@cache
def _overlaps(basis: Polynomials) -> Array:
    """Chebyshev coefficients in δ of ∫ φ_i(x + δ) φ_j(x) dx: (no further edge or one more, term, i ≤ j)."""
    terms = 2 * basis.degree + 2
    x = chebyshev.chebpts1(terms)
    shift = (1 + x[:, None]) / 2
    points, weights = legendre.leggauss(basis.degree + 1)
    start = (1 - shift) * (1 + points) / 2
    moved = basis.values(start + shift) * ((1 - shift) * weights / 2)[..., None]
    within = moved.transpose(0, 2, 1) @ basis.values(start)
    values = np.stack([within, within[::-1].transpose(0, 2, 1)])[:, :, basis.pairs[0], basis.pairs[1]]
    return np.linalg.solve(chebyshev.chebvander(x, terms - 1), values)


class Walk:
    """Walks of any array of `distance`, given the chance of being lost at the `low` and at the `high` edge."""

    def __init__(self, distance: Array, low: Array, high: Array, forward: Array | float = 0.5) -> None:
        self.low, self.high, self.forward = low, high, forward
        self.bounces = np.floor(distance)
        self.rest = distance - self.bounces

    @cached_property
    def _outcomes(self) -> Array:
        """(forward or backward, alive or lost low or lost high, m or m + 1 bounces, ...): shares of the light."""
        low, high, bounces = self.low, self.high, np.stack([self.bounces, self.bounces + 1])
        either = low + high - low * high
        pairs = np.floor(bounces / 2)
        odd = bounces - 2 * pairs
        decay = pairs * np.log1p(-either, out=np.full(either.shape, -40.0), where=either < 1)
        gone = -np.expm1(np.maximum(decay, -40.0))
        alive, tries = 1 - gone, gone / np.maximum(either, 1e-300)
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
        pieces = basis.project(np.where(flipped, 1 - high, low), np.where(flipped, 1 - low, high))
        pieces *= (alive[way, walk] / (start.high - start.low)[interval])[:, None]
        slots = (walk * start.size + interval)[:, None] * basis.size + np.arange(basis.size)
        found = np.bincount(slots.ravel(), pieces.ravel(), self.rest.size * start.size * basis.size)
        return found.reshape(*self.rest.shape, start.size, basis.size)

    def matrices(self, basis: Polynomials) -> Array:
        """(..., pair) among the polynomials. Walks both ways make the matrix symmetric."""
        table = _overlaps(basis)
        terms = chebyshev.chebvander(2 * self.rest.ravel() - 1, table.shape[1] - 1).T
        ahead, back = self._outcomes[:, 0].reshape(2, 2, -1)
        if basis.even:
            weighted = (terms * (ahead + back)[:, None]).reshape(-1, terms.shape[1])
            result = weighted.T @ table.reshape(len(weighted), -1)
        else:
            # Each reflection reverses the target, and a walk backward reverses both target and source.
            target, source = (1.0 - 2 * (order % 2) for order in basis.pairs)
            parts = terms.T @ table * (ahead[..., None] + back[..., None] * (target * source))
            odd = self.bounces.reshape(-1, 1) % 2 == 1
            result = (parts[0] + parts[1] * target) * np.where(odd, target, 1.0)
        return np.asarray(result.reshape(*self.rest.shape, -1))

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
    """What survives to each distance (polar, node, x, y), and what each edge took so far (…, edge, x, y).

    The arguments are `Walk.fates` over (polar, node, part), and the `weight` (polar, part) of each azimuth or
    piece of a spot. Between nodes an edge takes its loss from the mean of what survives along the other axis,
    so that the five add up to all the light.
    """
    along_x = along_x * weight[:, None, :, None, None]
    polar, nodes, parts, _, columns = along_x.shape
    alive = along_x[..., 0, :].swapaxes(-1, -2) @ along_y[..., 0, :]
    lost = np.zeros((polar, nodes, 4, columns, along_y.shape[-1]))
    for axis, (own, other) in enumerate([(along_x, along_y), (along_y, along_x)]):
        taken = np.diff(own[..., 1:, :], axis=1).reshape(polar, nodes - 1, parts, 2 * own.shape[-1])
        step = taken.swapaxes(-1, -2) @ (other[:, 1:, :, 0] + other[:, :-1, :, 0]) / 2
        step = step.reshape(polar, nodes - 1, 2, own.shape[-1], other.shape[-1])
        lost[:, 1:, 2 * axis : 2 * axis + 2] = step.swapaxes(-1, -2) if axis else step
    return alive, np.cumsum(lost, axis=1, out=lost)
