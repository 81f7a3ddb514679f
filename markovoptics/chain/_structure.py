"""What follows from the edges alone: classes, period and reach.

Here and in the other kernels, `weights[i, j]` is a CSR array from source i to target j, with no stored zeros.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from markovoptics._typing import Array


class Classes(NamedTuple):
    """Communicating classes, numbered in the order of their first states."""

    of_state: Array
    closed: Array

    @property
    def recurrent(self) -> Array:
        return np.asarray(self.closed[self.of_state])

    def members(self) -> list[Array]:
        order = np.argsort(self.of_state, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.of_state))[:-1])


def sources(weights: Any) -> Array:
    """The row of each stored entry."""
    return np.repeat(np.arange(weights.shape[0], dtype=weights.indices.dtype), np.diff(weights.indptr))


def select(weights: Any, keep: Array) -> Any:
    """A copy with only the stored entries marked in `keep`."""
    kept = np.flatnonzero(keep)
    starts = np.searchsorted(kept, weights.indptr).astype(weights.indptr.dtype)
    return sparse.csr_array((weights.data[kept], weights.indices[kept], starts), shape=weights.shape)


def with_values(weights: Any, values: Array) -> Any:
    """The same edges, with other values."""
    return sparse.csr_array((values, weights.indices, weights.indptr), shape=weights.shape)


def values_on(weights: Any, matrix: Any) -> Array:
    """What a sparse `matrix` holds on each edge of `weights`."""
    matrix = sparse.csr_array(matrix)
    if np.array_equal(matrix.indptr, weights.indptr) and np.array_equal(matrix.indices, weights.indices):
        return np.asarray(matrix.data)
    return np.asarray(matrix[sources(weights), weights.indices]) if weights.nnz else np.zeros(0)


def reverse_values(weights: Any, partner: Array | None) -> Array:
    """For each edge i → j, the weight of j' → i', where `partner` gives each state's time reverse, if it has one."""
    return values_on(weights, weights.T if partner is None else weights[partner].T.tocsr()[partner])


def reverse_entries(weights: Any, partner: Array | None) -> Array:
    """For each edge, the position of its reverse among the stored entries, or −1."""
    return reverse_values(with_values(weights, np.arange(1, weights.nnz + 1)), partner).astype(np.int64) - 1


def restrict(weights: Any, inside: Array) -> tuple[Any, Array]:
    """The moves between different states of `inside`, and each one's total weight out of the set."""
    source = sources(weights)
    moves = select(weights, inside[source] & inside[weights.indices] & (source != weights.indices))
    position = np.cumsum(inside, dtype=weights.indices.dtype) - 1
    size = int(inside.sum())
    starts = moves.indptr[np.append(inside, True)]
    inner = sparse.csr_array((moves.data, position[moves.indices], starts), shape=(size, size))
    return inner, (weights @ (~inside).astype(float))[inside]


def find_classes(weights: Any) -> Classes:
    count, found = csgraph.connected_components(weights, connection="strong")
    closed = np.ones(count, dtype=bool)
    if count > 1:
        first = np.unique(found, return_index=True)[1]
        found = np.argsort(np.argsort(first)).astype(np.int32)[found]
        leaving = found[sources(weights)]
        closed[leaving[leaving != found[weights.indices]]] = False
    return Classes(found, closed)


def find_periods(weights: Any, classes: Classes) -> Array:
    """The period of each closed class: the gcd, over its edges, of how far each departs from a level."""
    periods = np.zeros(len(classes.closed), dtype=np.int64)
    periods[classes.of_state[weights.diagonal() > 0]] = 1
    undecided = classes.closed & (periods == 0)
    if undecided.any():
        roots = np.unique(classes.of_state, return_index=True)[1][undecided]
        level = csgraph.dijkstra(weights, indices=roots, unweighted=True, min_only=True)
        level = np.where(np.isfinite(level), level, 0).astype(weights.indices.dtype)
        source = sources(weights)
        slip = level[source] + 1 - level[weights.indices]
        telling = (slip != 0) & undecided[classes.of_state][source]
        np.gcd.at(periods, classes.of_state[source[telling]], slip[telling].astype(np.int64))
    return np.asarray(periods[classes.closed])


def reached(weights: Any, start: Array, *, stop: Array | None = None, backward: bool = False) -> Array:
    """The states that `start` leads to, or that lead to it, by walks that end on entering `stop`."""
    if not start.any():
        return start.copy()
    graph = weights if stop is None else select(weights, ~stop[sources(weights)])
    steps = csgraph.dijkstra(
        graph.T if backward else graph, indices=np.flatnonzero(start), unweighted=True, min_only=True
    )
    return np.asarray(np.isfinite(steps))


def shortest_path(graph: Any, start: int, end: int) -> Array | None:
    """The states along the fewest edges from `start` to `end`, by breadth-first search."""
    before = csgraph.breadth_first_order(graph, start)[1]
    if start != end and before[end] < 0:
        return None
    path = [end]
    while path[-1] != start:
        path.append(int(before[path[-1]]))
    return np.array(path[::-1])
