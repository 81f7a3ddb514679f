"""An order of elimination that keeps a sparse chain sparse, and a quick guess at whether there is one."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spilu

from markovoptics._typing import Array
from markovoptics.chain._structure import restrict, with_values


def neighbours(moves: Any) -> Any:
    """Which states are joined in either direction, each with itself included."""
    marks = with_values(moves, np.ones(moves.nnz, dtype=bool))
    return marks + marks.T + sparse.eye_array(moves.shape[0], dtype=bool, format="csr")


def choose_order(graph: Any) -> Array:
    """The minimum-degree order, or the given one if that is banded, with hubs last."""
    hubs = _hubs(graph)
    if _is_banded(graph, hubs):
        return np.argsort(hubs, kind="stable")
    rest = _without(graph, hubs).astype(np.float32)
    dominant = rest + 1e9 * sparse.eye_array(rest.shape[0], dtype=np.float32, format="csr")
    # SciPy offers SuperLU's minimum-degree order only with a factorisation: ask for one that keeps nothing.
    factors = spilu(
        dominant.T,
        drop_tol=0.5,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )
    return np.concatenate([np.flatnonzero(~hubs)[np.argsort(factors.perm_c)], np.flatnonzero(hubs)])


def separator_size(graph: Any) -> int:
    """Roughly how many states must go to cut the graph in half.

    Cut at the middle level of a breadth-first search. Only states that are still joined beyond the cut count
    together, so that a tree, however bushy, comes out narrow.
    """
    hubs = _hubs(graph)
    if _is_banded(graph, hubs):
        return 0
    rest = _without(graph, hubs)
    part = csgraph.connected_components(rest, connection="strong")[1]
    largest = part == np.bincount(part).argmax()
    start = np.flatnonzero(largest)[np.diff(rest.indptr)[largest].argmin()]
    level = csgraph.dijkstra(rest, indices=start, unweighted=True)
    middle, widest = np.ceil(np.median(level[largest])), 0
    for cut in (middle - 1, middle):
        beyond = largest & (level >= cut)
        part = csgraph.connected_components(restrict(rest, beyond)[0], connection="strong")[1]
        widest = max(widest, int(np.bincount(part[level[beyond] == cut], minlength=1).max()))
    return int(widest)


def _hubs(graph: Any) -> Array:
    """States with so many neighbours that they go last in any good order, and would only slow the search."""
    degree = np.diff(graph.indptr)
    return np.asarray(degree > 10 * max(np.sqrt(len(degree)), degree.mean()))


def _without(graph: Any, hubs: Array) -> Any:
    return restrict(graph, ~hubs)[0] if hubs.any() else graph


def _is_banded(graph: Any, hubs: Array) -> bool:
    """Whether the order given, with hubs last, fills in little: a line of states or of dense blocks."""
    size = len(hubs)
    rank = np.where(hubs, size, np.cumsum(~hubs) - 1).astype(graph.indices.dtype)
    reach = rank - np.minimum.reduceat(rank[graph.indices], graph.indptr[:-1])
    return bool(reach[~hubs].sum(dtype=np.int64) + size * int(hubs.sum()) <= 2 * graph.nnz)
