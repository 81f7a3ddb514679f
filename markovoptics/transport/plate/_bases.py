"""Distributions along one sideways axis of a plate, which is scaled to run from 0 to 1.

A distribution is a sum of basis functions: equal cells, or Legendre polynomials on a few pieces, which
resolve it with far fewer numbers.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev, legendre

from markovoptics._typing import Array
from markovoptics.optics._quadrature import gauss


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

    @property
    def finest(self) -> float:
        """The smallest distance over which a distribution can change."""
        return float(np.min(self.high - self.low)) / 2

    def below(self, x: Array) -> Array:
        """The photons of each basis function that lie below `x`, along a new last axis."""
        return np.asarray(np.clip((x[..., None] - self.low) / (self.high - self.low), 0.0, 1.0))

    def project(self, low: Array, high: Array) -> Array:
        """The coefficients of a density of 1 between `low` and `high`."""
        return np.asarray((self.below(high) - self.below(low)) * (self.high - self.low))


class Polynomials:
    """Orthonormal Legendre polynomials up to `degree` on each piece between `breaks`.

    With `even`, only their combinations that are symmetric about the middle, as the breaks must then be.
    `centres` are those of the spots of light. Get one from `polynomials`, which keeps its tables.
    """

    def __init__(
        self, degree: int, even: bool, breaks: tuple[float, ...], centres: tuple[float, ...]
    ) -> None:
        self.degree, self.even, self.breaks = degree, even, np.array(breaks)
        width, orders = np.diff(self.breaks), np.arange(degree + 1)
        own = np.eye(width.size * orders.size).reshape(width.size, orders.size, -1)
        piece, order = np.divmod(np.arange(own.shape[-1]), orders.size)
        if even:
            own = own + own[::-1] * (-1.0) ** orders[:, None]
            kept = (2 * piece < width.size) & own.any(axis=(0, 1))
            own, order = own[..., kept] / np.linalg.norm(own[..., kept], axis=(0, 1)), order[kept]
        self.orders, self.size, self.finest = order, order.size, width.min() / max(degree, 1) ** 2
        # The entries i ≤ j, which are all that a symmetric matrix needs.
        self.pairs = np.triu_indices(self.size)
        self._series = own * np.sqrt((2 * orders + 1) / width[:, None])[..., None]  # (piece, order, function)
        self.total = width @ self._series[:, 0]
        # The sizes that the coefficients of a smooth function have.
        self.fading = (np.sqrt(width) @ np.abs(own).sum(axis=1)) / (1 + order)
        spots = [self._values(np.array(centre)) * (order <= 2) for centre in centres]
        self.focus = np.mean(spots, axis=0) if spots else self.total  # roughly where the light falls

    def unpacking(self) -> Array:
        """(i, j): positions among the `pairs`."""
        position = np.zeros((self.size, self.size), dtype=int)
        position[self.pairs] = position[self.pairs[::-1]] = np.arange(self.pairs[0].size)
        return position

    def _values(self, x: Array) -> Array:
        piece, local = _locate(self.breaks, x.ravel())
        return _by_piece(piece, legendre.legvander(local, self.degree), self._series).reshape(*x.shape, -1)

    @cached_property
    def _integrals(self) -> Array:
        """(piece, Chebyshev term, function): the integral from 0."""
        x, width = chebyshev.chebpts1(self.degree + 2), np.diff(self.breaks)[:, None, None]
        # From −1, the integral of P_n is (P_n+1 − P_n−1)/(2n + 1), if P_−1 is taken as −1.
        table = np.hstack([-np.ones((x.size, 1)), legendre.legvander(x, self.degree + 1)])
        within = (table[:, 2:] - table[:, :-2]) / (2 * np.arange(self.degree + 1) + 1) @ self._series
        whole = width * self._series[:, :1]
        values = within * width / 2 + np.cumsum(whole, axis=0) - whole
        return np.linalg.solve(chebyshev.chebvander(x, self.degree + 1), values)

    def below(self, x: Array) -> Array:
        piece, local = _locate(self.breaks, x.ravel())
        found = _by_piece(piece, chebyshev.chebvander(local, self.degree + 1), self._integrals)
        return found.reshape(*x.shape, self.size)

    def project(self, low: Array, high: Array) -> Array:
        return np.asarray(np.subtract(*self.below(np.stack([high, low]))))

    @cached_property
    def _overlaps(self) -> tuple[Array, Array]:
        """The shifts between which the matrices of `shifted` are polynomials, and their Chebyshev series."""
        breaks, count = self.breaks, 2 * self.degree + 2
        sums = np.add.outer(breaks, breaks)
        kinks = np.concatenate([np.subtract.outer(breaks, breaks), sums, -sums]) % 1
        kinks = np.union1d(kinks.round(12), 1.0)
        x = chebyshev.chebpts1(count)
        shift = (kinks[:-1, None] + np.diff(kinks)[:, None] * (1 + x) / 2).reshape(-1, 1)
        points, weights = gauss(np.array([0.0, 1.0]), self.degree + 1)
        tables = []
        for sign, flipped in [(1, True)] if self.even else [(1, False), (1, True), (-1, True)]:
            for more in range(2):
                moved = sign * (shift - more)
                cuts = np.hstack([breaks + 0 * moved, (1 - breaks if flipped else breaks) - moved])
                cuts = np.sort(np.clip(cuts, np.maximum(-moved, 0), np.minimum(1 - moved, 1)), axis=1)
                width = np.diff(cuts, axis=1)[..., None]
                start = (cuts[:, :-1, None] + width * points).reshape(len(shift), -1)
                target = self._values(1 - start - moved if flipped else start + moved)
                matrix = (
                    target.swapaxes(1, 2) * (width * weights).reshape(len(shift), 1, -1) @ self._values(start)
                )
                # Without a flip, the walk backward is the transpose of the walk forward.
                tables.append((matrix if flipped else matrix + matrix.swapaxes(1, 2))[:, *self.pairs])
        values = np.stack(tables).reshape(len(tables), kinks.size - 1, count, -1).swapaxes(0, 1)
        series = np.linalg.inv(chebyshev.chebvander(x, count - 1)) @ values
        return kinks, series.reshape(kinks.size - 1, len(tables) * count, -1)

    def shifted(self, shift: Array, weights: Array) -> Array:
        """(walk, pair): Σ weights × ∫ φ_i(where x lands) φ_j(x) dx, for each `shift` from 0 to 1.

        `weights` is (unflipped, forward flipped or backward flipped; m or m + 1 bounces; walk).
        """
        kinks, series = self._overlaps
        piece, local = _locate(kinks, shift)
        if self.even:
            weights = 2 * weights[0] + weights[1] + weights[2]
        terms = chebyshev.chebvander(local, 2 * self.degree + 1).T * weights.reshape(-1, 1, shift.size)
        return _by_piece(piece, terms.reshape(-1, shift.size).T, series)


Basis: TypeAlias = Intervals | Polynomials


@lru_cache(maxsize=24)
def polynomials(
    degree: int, even: bool, breaks: tuple[float, ...] = (0.0, 1.0), centres: tuple[float, ...] = ()
) -> Polynomials:
    return Polynomials(degree, even, breaks, centres)


def _locate(breaks: Array, x: Array) -> tuple[Array, Array]:
    """The piece of each point, and its position there from −1 to 1."""
    if breaks.size == 2:
        return np.zeros(x.size, dtype=int), 2 * x - 1
    piece = np.searchsorted(breaks[1:-1], x, side="right")
    return piece, 2 * (x - breaks[piece]) / np.diff(breaks)[piece] - 1


def _by_piece(piece: Array, terms: Array, series: Array) -> Array:
    """Each row of `terms` times the `series` (piece, term, ...) of its piece."""
    if len(series) == 1:
        return np.asarray(terms @ series[0])
    found = np.empty((len(terms), series.shape[-1]))
    for k in np.unique(piece):
        rows = np.flatnonzero(piece == k)
        found[rows] = terms[rows] @ series[k]
    return found
