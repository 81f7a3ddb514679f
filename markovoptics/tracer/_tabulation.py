"""Curves and distributions as straight pieces, which compiled code can look up and draw from."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from markovoptics._compiling import compiled
from markovoptics._floors import TINY
from markovoptics._typing import Array

# `below` and `above` are the cumulative chances at a piece's ends. The search for a chance u among n pieces
# starts at the `guide` of piece ⌊u n⌋, so it takes about one step however uneven they are.
PIECE = np.dtype(
    [*((name, "f8") for name in ("start", "width", "left", "right", "below", "above")), ("guide", "i8")]
)
_ACCURACY = 1e-5
_MOST_HALVINGS = 16


def refine(function: Callable[[Array], Array], knots: Array, *, floor: float = 1.0) -> Array:
    """`knots` and more, until chords follow `function` wherever it exceeds `floor` times its mean."""
    least = floor * abs(np.trapezoid(function(knots), knots)) / (knots[-1] - knots[0])
    found, start, end = [knots], knots[:-1], knots[1:]
    for _ in range(_MOST_HALVINGS):
        middle = (start + end) / 2
        value = function(middle)
        bent = abs((function(start) + function(end)) / 2 - value) > _ACCURACY * np.maximum(abs(value), least)
        if not bent.any():
            break
        found.append(middle[bent])
        start, end = np.append(start[bent], middle[bent]), np.append(middle[bent], end[bent])
    return np.unique(np.concatenate(found))


def ends(function: Callable[[Array], Array], knots: Array) -> tuple[Array, Array]:
    """The values just inside each interval's ends, so that a jump at a knot stays a jump."""
    return function(np.nextafter(knots[:-1], np.inf)), function(np.nextafter(knots[1:], -np.inf))


@compiled
def interpolate(table: Array, photon: Any, column: int) -> float:
    """A curve of a table (interval, column, end), at the photon's wavelength."""
    left = table[photon.interval, column, 0]
    value: float = left + photon.along * (table[photon.interval, column, 1] - left)
    return value


class PieceTable:
    """Collects piecewise linear functions in one array. Each is known by its (first, count) there."""

    def __init__(self) -> None:
        self._parts = [np.zeros(0, PIECE)]
        self._size = 0

    def add(self, function: Callable[[Array], Array], knots: Array) -> tuple[int, int]:
        left, right = np.maximum(ends(function, knots), 0.0)
        return self._store(knots, left, right, (left + right) * np.diff(knots))

    def _store(self, knots: Array, left: Array, right: Array, mass: Array) -> tuple[int, int]:
        pieces = np.zeros(knots.size - 1, PIECE)
        pieces["start"], pieces["width"] = knots[:-1], np.diff(knots)
        pieces["left"], pieces["right"] = left, right
        above = np.cumsum(mass)
        pieces["above"] = above / above[-1] if above[-1] > 0 else 1.0
        pieces["below"][1:] = pieces["above"][:-1]
        pieces["guide"] = np.searchsorted(pieces["above"], np.arange(pieces.size) / pieces.size, side="right")
        self._parts.append(pieces)
        self._size += pieces.size
        return self._size - pieces.size, pieces.size

    def add_polar(self, per_solid_angle: Callable[[Array], Array], knots: Array) -> tuple[int, int]:
        """The distribution of the polar angle, for a function of that angle."""

        def density(angle: Array) -> Array:
            return np.asarray(per_solid_angle(angle) * np.sin(angle))

        return self.add(density, refine(density, np.union1d(knots, np.linspace(knots[0], knots[-1], 65))))

    def add_legendre(self, moments: Array) -> list[tuple[int, int]]:
        """The distributions of the scattering angle, for each row of a phase function's Legendre moments.

        Large spheres have thousands of rows, full of ripples. So all share one coarse grid, on which each
        piece's chance is integrated exactly and only its slope is approximate.
        """
        orders = moments.shape[1]
        series = (moments * (2 * np.arange(orders) + 1)).T
        integral = legendre.legint(series)
        angle = np.linspace(0, np.pi, 4 * orders + 257)
        values, sums = [], []
        for part in np.array_split(angle, angle.size // 256):
            basis = legendre.legvander(np.cos(part), orders)
            values.append(basis[:, :-1] @ series * np.sin(part)[:, None])
            sums.append(basis[:, : len(integral)] @ integral)
        density = np.maximum(np.concatenate(values), TINY).T
        mass = np.maximum(-np.diff(np.concatenate(sums), axis=0), 0.0).T
        return [self._store(angle, row[:-1], row[1:], each) for row, each in zip(density, mass, strict=True)]

    def pieces(self) -> Array:
        return np.concatenate(self._parts)
