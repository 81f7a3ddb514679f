"""The compiled inner loops for media that scatter: multiple reflections, and one step of doubling.

Each works through a batch one matrix at a time, so no case depends on another. Arrays are C-contiguous.
"""

from functools import partial

import numpy as np

from markovoptics._compiling import kept
from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array

_kernel = partial(kept, error_model="numpy", nogil=True)
_ONE_BLOCK = 14  # channels, up to which matrix products do not pay in an elimination


@_kernel
def neumann_sums(loops: Array, escape: Array) -> None:
    """Replace each of `loops` (batch, after, before) by (1 − loop)⁻¹. `escape` is (batch, channel)."""
    work = _scratch(loops.shape[1])
    for row in range(len(loops)):
        _neumann_sum(loops[row], escape[row], work)


@_kernel
def double(
    R: Array, T: Array, tally: Array, R2: Array, T2: Array, tally2: Array, multiple_reflections: Array
) -> None:
    """R₂ = R + T R S T and T₂ = T S T, with S = (1 − R R)⁻¹. The last row of a tally is all that does not come out."""
    size = R.shape[1]
    work, onward, back = _scratch(size), np.empty((size, size)), np.empty((size, size))
    lost, escape = np.empty(size), np.empty(size)
    for row in range(len(R)):
        r, t, S = R[row], T[row], multiple_reflections[row]
        for before in range(size):
            lost[before] = tally[row, -1, before]
        for after in range(size):
            for before in range(size):
                lost[before] += t[after, before]
        for before in range(size):
            escape[before] = lost[before]
        for after in range(size):
            for before in range(size):
                escape[before] += lost[after] * r[after, before]
        np.dot(r, r, S)
        _neumann_sum(S, escape, work)
        np.dot(S, t, onward)  # the light between the halves, going on and going back
        np.dot(r, onward, back)
        np.dot(t, onward, T2[row])
        _add(r, np.dot(t, back, R2[row]))
        _add(back, onward)
        _add(tally[row], np.dot(tally[row], onward, tally2[row]))


@_kernel
def _add(part: Array, total: Array) -> None:
    part, total = part.reshape(-1), total.reshape(-1)
    for entry in range(part.size):
        total[entry] += part[entry]


@_kernel
def _scratch(size: int) -> Array:
    return np.empty((4, size * size))


@_kernel
def _eliminate(loop: Array, escape: Array) -> None:
    """Gauss-Jordan elimination of 1 − loop, in place and with no subtraction (Grassmann, Taksar and Heyman).

    Each pivot is the chance of leaving a channel, summed from its escape and its moves to the channels that remain.
    """
    size = len(loop)
    for pivot in range(size):
        leaves = escape[pivot] + TINY_FACTOR  # for a channel that nothing enters or leaves
        for after in range(pivot + 1, size):
            leaves += loop[after, pivot]
        loop[pivot, pivot], visits, escapes = 1.0, 1 / leaves, escape[pivot]
        for before in range(size):
            loop[pivot, before] *= visits
            escape[before] += escapes * loop[pivot, before]
        for after in range(size):
            if after != pivot:
                move, loop[after, pivot] = loop[after, pivot], 0.0
                for before in range(size):
                    loop[after, before] += move * loop[pivot, before]


@_kernel
def _neumann_sum(loop: Array, escape: Array, work: Array) -> None:
    """The same a block of channels at a time, so that matrix products do most of it. `escape` is used up."""
    size = len(loop)
    if size <= _ONE_BLOCK:
        _eliminate(loop, escape)
        return
    step = 8 if size < 100 else 32
    for start in range(0, size, step):
        count = min(step, size - start)
        block, leaves = work[0, : count * count].reshape(count, count), work[0, -count:]
        rows, solved = work[1, : count * size].reshape(count, size), loop[start : start + count]
        columns, update = (
            work[2, : size * count].reshape(size, count),
            work[3, : size * size].reshape(size, size),
        )
        for own in range(count):
            leaves[own] = escape[start + own]
        for after in range(size):
            inside = start <= after < start + count
            for own in range(count):
                move, loop[after, start + own] = loop[after, start + own], 1.0 * (after == start + own)
                columns[after, own] = 0.0 if inside else move
                if inside:
                    block[after - start, own] = move
                elif after > start:
                    leaves[own] += move
        _eliminate(block, leaves)
        for own in range(count):
            for before in range(size):
                rows[own, before] = solved[own, before]
        np.dot(block, rows, solved)
        for own in range(count):
            escapes = escape[start + own]
            for before in range(start + count, size):
                escape[before] += escapes * solved[own, before]
        _add(np.dot(columns, solved, update), loop)
