"""A chain's edges, each paired with its time reverse, as an undirected graph, and that graph's cycles.

Detailed balance says that ln(p_ij / p_ji) is a difference of potentials (Kolmogorov's criterion). It can fail
in one way for each independent cycle of this graph. A state and its time reverse share a potential, and so a node.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from markovoptics._typing import Array
from markovoptics.chain._linear import factorize
from markovoptics.chain._structure import reverse_entries, sources


class SpanningForest(NamedTuple):
    """Arrays over the nodes. A root is its own parent, and has no link."""

    parent: Array
    link: Array  # the pair that joins a node to its parent, or −1
    depth: Array
    chords: Array  # the pairs outside the forest, each of which closes one fundamental cycle


@dataclass(frozen=True)
class EdgePairs:
    """Pair k holds the edge `edge[k]`, from node `tail[k]` to `head[k]`, and its `reverse[k]`, or −1 for none."""

    edge: Array
    reverse: Array
    tail: Array
    head: Array
    nodes: int

    @classmethod
    def of(cls, weights: Any, partner: Array | None, among: Array) -> "EdgePairs":
        """The pairs of the edges marked in `among`. An edge that is its own reverse tells nothing, and is left out."""
        reverse = reverse_entries(weights, partner)
        reverse[~among[reverse]] = -1
        edge = np.flatnonzero(among & ((reverse < 0) | (np.arange(weights.nnz) < reverse)))
        own = np.arange(weights.shape[0])
        node = own if partner is None else np.minimum(own, partner)
        return cls(edge, reverse[edge], node[sources(weights)[edge]], node[weights.indices[edge]], len(own))

    def __len__(self) -> int:
        return len(self.edge)

    def __getitem__(self, which: Array) -> "EdgePairs":
        return EdgePairs(
            self.edge[which], self.reverse[which], self.tail[which], self.head[which], self.nodes
        )

    def both_ways(self, values: Array) -> tuple[Array, Array]:
        """`values`, given for each edge, on each pair's edge and on its reverse, where an absent one has 0."""
        backward = values[self.reverse]
        backward[self.reverse < 0] = 0
        return values[self.edge], backward

    @cached_property
    def component(self) -> Array:
        graph = sparse.coo_array((np.ones(len(self)), (self.tail, self.head)), (self.nodes, self.nodes))
        return np.asarray(csgraph.connected_components(graph, directed=False)[1])

    @property
    def cycles(self) -> int:
        """The number of independent cycles."""
        return len(self) - self.nodes + int(self.component.max()) + 1

    @cached_property
    def incidence(self) -> Any:
        """B, pairs by nodes, such that B·u is u at the tail minus u at the head."""
        rows, ones = np.tile(np.arange(len(self)), 2), np.ones(len(self))
        ends = np.concatenate([self.tail, self.head])
        return sparse.csr_array((np.concatenate([ones, -ones]), (rows, ends)), (len(self), self.nodes))

    def roots(self, weight: Array) -> Array:
        """Marks the node with the most `weight` on its pairs in each component."""
        total = np.bincount(self.tail, weight, self.nodes) + np.bincount(self.head, weight, self.nodes)
        return heaviest(self.component, total)

    def laplacian_solver(self, conductance: Array) -> Callable[[Array], Array]:
        """A function from currents on the pairs to the potentials u whose currents have the same divergence.

        That is Kirchhoff's law, Bᵀ·diag(conductance)·B·u = Bᵀ·current, whose matrix is the graph Laplacian.
        """
        free = ~self.roots(conductance)
        incidence = self.incidence[:, free]
        solve = factorize(incidence.T @ sparse.diags_array(conductance) @ incidence)

        def potentials(current: Array) -> Array:
            found = np.zeros(self.nodes)
            found[free] = solve(incidence.T @ current)
            return found

        return potentials

    def forest(self, resistance: Array) -> SpanningForest:
        """The spanning forest of least total `resistance`."""
        order = np.argsort(resistance, kind="stable")
        low, high = np.minimum(self.tail, self.head)[order], np.maximum(self.tail, self.head)[order]
        best = np.unique(low.astype(np.int64) * self.nodes + high, return_index=True)[1]  # of parallel pairs
        # Weights are ranks, which name the pairs afterwards. One more node joins the roots, for a single search.
        roots, top = np.flatnonzero(self.roots(1 / resistance)), self.nodes
        ranks = np.append(best + 1.0, np.full(len(roots), len(self) + 1.0))
        ends = np.append(low[best], roots), np.append(high[best], np.full(len(roots), top))
        graph = sparse.csr_array((ranks, tuple(end.astype(np.int32) for end in ends)), (top + 1, top + 1))
        tree = csgraph.minimum_spanning_tree(graph)
        tree, own = tree + tree.T, np.arange(top)
        depth, parent = csgraph.dijkstra(tree, indices=top, unweighted=True, return_predecessors=True)
        link = np.append(order, -1)[np.asarray(tree[own, parent[:top]]).ravel().astype(int) - 1]
        chords = np.setdiff1d(np.arange(len(self)), link)
        return SpanningForest(
            np.where(link < 0, own, parent[:top]), link, depth[:top].astype(int) - 1, chords
        )

    def round_cycles(self, forest: SpanningForest, values: Array, *, signed: bool = False) -> Array:
        """The sum of `values` round each chord's cycle. `signed` ones count negative against their pair's direction."""
        upward = np.where(forest.link < 0, 0, values[forest.link])
        if signed:
            upward *= np.where(self.tail[forest.link] == np.arange(self.nodes), 1, -1)
        # Ancestors 1, 2, 4, … levels up, and the sums on the way there, find where the chord's ends meet.
        jumps = [(forest.parent, upward)]
        while 2 ** len(jumps) <= forest.depth.max():
            ancestor, total = jumps[-1]
            jumps.append((ancestor[ancestor], total + total[ancestor]))
        ends = np.array([self.head[forest.chords], self.tail[forest.chords]])
        sums = np.zeros(ends.shape)

        def climb(level: int, moving: Array) -> None:
            ancestor, total = jumps[level]
            sums[...] += np.where(moving, total[ends], 0)
            ends[...] = np.where(moving, ancestor[ends], ends)

        for level in reversed(range(len(jumps))):
            climb(level, forest.depth[ends] - forest.depth[ends[::-1]] >= 2**level)
        for level in reversed(range(len(jumps))):
            climb(level, np.not_equal(*jumps[level][0][ends]))
        climb(0, ends[0] != ends[1])
        return np.asarray(values[forest.chords] + sums[0] + (-sums[1] if signed else sums[1]))


def heaviest(group: Array, weight: Array) -> Array:
    """Marks the member of each group that has the most `weight`."""
    order = np.lexsort((-weight, group))
    marked = np.zeros(len(group), dtype=bool)
    marked[order[np.flatnonzero(np.diff(group[order], prepend=-1))]] = True
    return marked
