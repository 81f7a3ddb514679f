"""A plate's chain restricted to coarser grids, and Richardson extrapolation from them.

Events are taken as even within a layer, which errs as the square of its thickness. So from an answer f₁ on the layers
and f₂ on the same layers joined in pairs, (4 f₁ − f₂)/3 is free of the leading error. The coarser chain is the
Galerkin restriction of the finer one, and needs no new flights.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport.plate._bases import Polynomials
from markovoptics.transport.plate._discrete import DiscretePlate
from markovoptics.transport.plate._operators import GalerkinOperator
from markovoptics.transport.plate._states import (
    EDGE_ENDS,
    HEAT_END,
    HOST_ENDS,
    REFLECTOR_END,
    RowMap,
    collectors,
)


class Restriction:
    """The chain with its layers `joined` so many at a time, and its polynomials cut at `degrees`.

    Vectors (row, sideways) come and go on the plate's own grid, so that restrictions can be compared and combined.
    """

    def __init__(
        self,
        plate: DiscretePlate,
        joined: int = 1,
        degrees: Sequence[int] | None = None,
        *,
        roughly: bool = False,
    ) -> None:
        """Solving `roughly` will do for an estimate of the error."""
        self.plate, self.operator, self._roughly = plate, plate.operator, roughly
        self._maps: tuple[RowMap, RowMap] | None = None
        if joined == 1 and degrees is None:
            return
        whole, (x, y) = plate.operator, plate.grid.bases
        assert (
            isinstance(whole, GalerkinOperator) and isinstance(x, Polynomials) and isinstance(y, Polynomials)
        )
        limits, self._maps = degrees or (x.degree, y.degree), plate.states.joined(joined)
        kept = np.flatnonzero(x.orders <= limits[0]), np.flatnonzero(y.orders <= limits[1])
        self._kept = (kept[0][:, None] * y.size + kept[1]).ravel()
        self.operator = whole.restricted(*self._maps, kept)

    def _on_coarse_grid(
        self, solve: Callable[[Array], Array], vector: Array, transpose: bool = False
    ) -> Array:
        """Photons are summed over joined layers and spread back. Chances are averaged, and copied back."""
        if self._maps is None:
            return solve(vector)
        add, spread = self._maps
        there, back = (spread.transposed, add.transposed) if transpose else (add, spread)
        found = np.zeros(vector.shape)
        found[:, self._kept] = back(solve(there(vector[:, self._kept])))
        return found

    def through(self, rows: Array, vector: Array, transpose: bool = False) -> Array:
        """Visits by light that lands as in `vector`, and is followed on from these elastic `rows` only."""
        own = rows if self._maps is None else self._maps[0](rows * 1.0) > 0
        return self._on_coarse_grid(
            lambda x: self.operator.solve_through(own, x, transpose), vector, transpose
        )

    @cached_property
    def visits(self) -> Array:
        """(row, sideways) in the steady state."""
        return self._on_coarse_grid(
            lambda x: self.operator.solve(x, roughly=self._roughly), self.plate.landing
        )

    @cached_property
    def ends(self) -> Array:
        """(end,): where all the light ends."""
        return self.plate.direct + self.plate.ends_of(self.visits)

    @cached_property
    def unemitted(self) -> Array:
        """The part of `visits` by light which no dye has emitted."""
        return self.through(self.plate.states.is_elastic, self.plate.landing)

    @cached_property
    def collection(self) -> Array:
        return self.chance(collectors(self.plate.sample))

    def chance(self, counted: Array, *, elastic: bool = False) -> Array:
        """From each state, the chance of ending in the `counted` ends: one transposed (adjoint) solve.

        With `elastic`, only without meeting a dye.
        """
        exits, rows = np.tensordot(counted, self.plate.exits, 1), self.plate.states.is_elastic
        if elastic:
            return self.through(rows, exits * rows[:, None], True)
        return self.rewards(exits)

    def rewards(self, reward: Array) -> Array:
        """What a photon in each state will collect in all, given the `reward` of each visit."""
        return self._on_coarse_grid(lambda x: self.operator.solve(x, True), reward, True)


class Extrapolation:
    """The answer on a plate's grid: extrapolated, or as it is if the scene has fixed the grid."""

    def __init__(self, plate: DiscretePlate) -> None:
        self.plate, self.finest = plate, Restriction(plate)
        self.coarsest = Restriction(plate, 2) if plate.grid.extrapolated else self.finest

    def of(self, part: Callable[[Restriction], Array]) -> Array:
        fine = part(self.finest)
        return fine if self.coarsest is self.finest else richardson(fine, part(self.coarsest))

    @cached_property
    def ends(self) -> Array:
        return self.of(lambda each: each.ends)

    @cached_property
    def visits(self) -> Array:
        return self.of(lambda each: each.visits)


def richardson(fine: Array, coarse: Array) -> Array:
    return np.asarray((4 * fine - coarse) / 3)


def difference(first: Array, second: Array) -> float:
    """The most by which two sets of ends can differ in any fate, or at any one edge."""
    change = first - second
    edges = np.append(change[EDGE_ENDS], change[REFLECTOR_END])  # a mirror on an edge counts as a reflector
    sums = edges[edges > 0].sum(), edges[edges < 0].sum(), change[HOST_ENDS].sum(), change[HEAT_END]
    return float(np.abs([*change[:2], *sums]).max())
