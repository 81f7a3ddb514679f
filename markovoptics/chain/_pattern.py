"""Symbolic factorisation: where eliminating a sparse chain's states in a given order fills in.

Edges count in both directions, so L and the transpose of U share one pattern. Runs of consecutive states (supernodes)
whose patterns nearly nest are padded to nest exactly, and are then eliminated together as one dense front.
"""

from typing import Any, NamedTuple

import numpy as np

from markovoptics._compiling import kept
from markovoptics._typing import Array

_WIDEST_RUN = 64  # or a twelfth of the front: wider runs mean less copying, and more work outside BLAS


class Pattern(NamedTuple):
    """Step k eliminates state `order[k]`. Its values lie at `starts[k]:starts[k + 1]` of a factor, and the
    later steps that they belong to are listed in `steps`, ascending, from `first[k]` on."""

    order: Array
    position: Array  # the inverse of order
    starts: Array
    first: Array
    steps: Array
    runs: Array  # the first step of each run, and the end of the last
    children: Array  # how many runs hand their remainder to each run

    @property
    def work(self) -> float:
        """Multiplications needed to eliminate."""
        counts = np.diff(self.starts).astype(float)
        return float(counts @ counts)


def find_pattern(graph: Any, order: Array, *, limit: int) -> Pattern | None:
    """None if a factor would hold more than `limit` values."""
    size = len(order)
    edges = (graph.indptr.astype(np.int64), graph.indices.astype(np.int32, copy=False))
    parent, late = np.full(size, -1), np.empty(size, dtype=np.int64)
    _grow_tree(*edges, order, np.argsort(order), parent, np.full(size, -1))
    _postorder(parent, np.ones(size, dtype=np.int64), late)
    early = np.argsort(late)
    order, parent = order[early], np.where(parent < 0, -1, late[parent])[early]
    position, each = np.argsort(order), np.arange(size)
    counts, unlisted = np.zeros(size, dtype=np.int64), np.empty(0, dtype=np.int32)
    if not _climb(*edges, order, position, each, parent, np.full(size, -1), counts, unlisted, limit):
        return None
    opens = np.ones(size, dtype=bool)
    _join_runs(parent, counts, opens)
    runs, run_of = np.append(np.flatnonzero(opens), size), np.cumsum(opens) - 1
    last = runs[1:] - 1
    above = np.where(parent[last] < 0, -1, run_of[parent[last]])
    # A run lists its own steps, then the later ones.
    ends = np.cumsum(np.diff(runs) + counts[last])
    cursor = ends - counts[last]
    own = cursor[run_of] - (runs[1:][run_of] - each)
    steps = np.empty(ends[-1], dtype=np.int32)
    steps[own] = each
    _climb(*edges, order, position, run_of, above, np.full(len(last), -1), cursor, steps, limit)
    starts = np.append(0, np.cumsum(ends[run_of] - own - 1))
    return Pattern(
        order, position, starts, own + 1, steps, runs, np.bincount(above[above >= 0], minlength=len(last))
    )


@kept
def _grow_tree(
    indptr: Array, indices: Array, order: Array, position: Array, parent: Array, top: Array
) -> None:
    """The elimination tree: a step's parent is the first later step that it touches, fill-in included."""
    for k in range(len(order)):
        for entry in range(indptr[order[k]], indptr[order[k] + 1]):
            step = position[indices[entry]]
            while 0 <= step < k:
                following = top[step]
                top[step] = k
                if following < 0:
                    parent[step] = k
                step = following


@kept
def _postorder(parent: Array, room: Array, late: Array) -> None:
    """Renumber so that each subtree is consecutive. `room` holds a subtree's size, then its free end."""
    end = len(parent)
    for k in range(end):
        if parent[k] >= 0:
            room[parent[k]] += room[k]
    for k in range(end - 1, -1, -1):
        if parent[k] < 0:
            late[k] = end - 1
            end -= room[k]
        else:
            late[k] = room[parent[k]] - 1
            room[parent[k]] -= room[k]
        room[k] = late[k]


@kept
def _climb(
    indptr: Array,
    indices: Array,
    order: Array,
    position: Array,
    run_of: Array,
    above: Array,
    seen: Array,
    cursor: Array,
    steps: Array,
    limit: int,
) -> bool:
    """Step k fills in each run up the tree from its earlier neighbours. Count, and list if asked."""
    for k in range(len(order)):
        seen[run_of[k]] = k
        for entry in range(indptr[order[k]], indptr[order[k] + 1]):
            step = position[indices[entry]]
            run = run_of[step]
            while step < k and seen[run] != k:
                seen[run] = k
                if len(steps):
                    steps[cursor[run]] = k
                cursor[run] += 1
                limit -= 1
                run = above[run]
        if limit < 0:
            return False
    return True


@kept
def _join_runs(parent: Array, counts: Array, opens: Array) -> None:
    width, needed = 1, counts[0]
    for k in range(1, len(parent)):
        padded = (width + 1) * counts[k] + width * (width + 1) // 2
        widest = max(_WIDEST_RUN, counts[k] // 12)
        if parent[k - 1] == k and width < widest and padded <= 1.15 * (needed + counts[k]):
            opens[k] = False
            width, needed = width + 1, needed + counts[k]
        else:
            width, needed = 1, counts[k]
