"""Panels of directions between the sorted refractive indices, and the Gauss rules within them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._quadrature import Grading, gauss

Indices = tuple[tuple[float, ...], ...]

_EMPTY_PANEL = 1e-6  # the range of cosines between two indices that are equal but for rounding


@dataclass(frozen=True)
class GaussRule:
    grading: Grading
    count: int


@dataclass(frozen=True)
class Panel:
    """The β up to the index at `position` among all sorted ones, the environment's and equal ones included.

    Its variable is the cosine in that index, with one Gauss rule between each two kinks.
    """

    position: int
    rules: tuple[GaussRule, ...]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Panels are part of the key of much that solves remember."""
        return hash((self.position, self.rules))

    @property
    def end(self) -> float:
        return self.rules[-1].grading.end

    @cached_property
    def pieces(self) -> list[tuple[Grading, Array, Array]]:
        """Each rule with its nodes and weights."""
        return [(rule.grading, *rule.grading.rule(rule.count)) for rule in self.rules]

    @cached_property
    def rule(self) -> tuple[Array, Array]:
        _, nodes, weights = zip(*self.pieces, strict=True)
        return (np.concatenate(nodes), np.concatenate(weights)) if len(nodes) > 1 else (nodes[0], weights[0])

    @cached_property
    def rule_of_exact_etendue(self) -> tuple[Array, Array]:
        """Scaled so that ∫ μ dμ is exact, on which the balance of a textured face rests.

        Other samples do without, as the scaling slows the convergence of narrow panels.
        """
        cosine, width = self.rule
        return cosine, width * (self.end**2 / 2 / (cosine @ width))

    def edges_with(self, cuts: Array) -> Array:
        """(..., edge): its ends, its nodes and the cosines `cuts` (..., cut), sorted. Repeats become infinity."""
        own = np.concatenate([[0.0, *(rule.grading.end for rule in self.rules)], self.rule[0]])
        edges = np.empty((*cuts.shape[:-1], own.size + cuts.shape[-1]))
        edges[..., : own.size], edges[..., own.size :] = own, cuts
        edges.sort()
        edges[..., 1:][edges[..., 1:] == edges[..., :-1]] = np.inf
        edges.sort()
        return edges

    def subdivide(self, cuts: Array, order: int) -> tuple[Array, Array]:
        """A finer rule, whose intervals end at those edges. Each row of `cuts` must give as many of them."""
        edges = self.edges_with(cuts)
        return gauss(edges[..., : edges.reshape(-1, edges.shape[-1])[0].searchsorted(np.inf)], order)


class PanelLayout(NamedTuple):
    """Each array is (position, band), and is shared."""

    ascending: Array  # the sorted indices
    ends: Array  # as `panel_ends` gives them
    positions: list[int]  # of the panels that are not empty


@lru_cache(maxsize=16)
def panel_layout(indices: Indices) -> PanelLayout:
    ends = panel_ends(ascending := np.sort(np.array(indices, dtype=float), axis=0))
    return PanelLayout(ascending, ends, [at for at, own in enumerate(ends.tolist()) if any(own)])


def panel_ends(ascending: Array) -> Array:
    """(position, band): the largest cosine of each panel, from sorted indices. It is 0 between equal ones."""
    below = np.zeros(ascending.shape)
    below[1:] = ascending[:-1]
    ends = np.sqrt((ascending - below) * (ascending + below)) / ascending
    return np.where(ends > _EMPTY_PANEL, ends, 0.0)


def cosines_in_panel(invariant: Array, index: Array | float, end: Array | float) -> Array:
    """The cosine of each invariant, or infinity if it lies outside the panel."""
    sine = np.minimum(invariant / index, 1.0)
    cosine = np.sqrt((1 - sine) * (1 + sine))
    return np.where((cosine > 1e-7) & (cosine < end * (1 - 1e-12)), cosine, np.inf)


def cosines_within(invariant: Array, index: float, end: float) -> Array:
    """The cosines of those invariants that lie inside a panel."""
    cosine = cosines_in_panel(invariant, index, end)
    return np.asarray(cosine[cosine < np.inf])
