"""The compiled inner loops for media that scatter: multiple reflections, a thin slice, and one step of doubling.

Each works through a batch one case at a time, so that no case depends on another. It copies that case's matrices
into `work`, whose rows are padded to whole vectors. What stands in the padding never reaches the other entries.
"""

import math

import numpy as np
from numba import uintp

from markovoptics._compiling import cached, compiled, subroutine
from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.transport.stack._lanes import LANES, is_zero, load, multiply_add, store, without, zeros

_ROWS_AT_ONCE = 6  # of a product: as many sums under way as keep the processor busy
_COLUMNS_IN_CACHE = 10 * LANES


def neumann_sums(loops: Array, escape: Array) -> Array:
    """(1 − `loops`)⁻¹, as (batch, after, before). `escape` is (batch, 1, channel)."""
    sums = np.empty(loops.shape)
    _neumann_sums(
        np.ascontiguousarray(loops), np.ascontiguousarray(escape), sums, _workspace(1, loops.shape[1])
    )
    return sums


def scattered_in_a_slice(onward: Array, back: Array, *, stopped: Array, stays: Array, escape: Array) -> Array:
    """(batch, down and then up, before): how often light from above is scattered into each channel before it leaves.

    `onward` and `back` (batch, after, before) are where light goes that is stopped. The others are chances (batch,
    channel): that it is stopped on entry, that it is stopped again after scattering, and that it scatters no more.
    """
    batch, size, _ = onward.shape
    scattered = np.empty((batch, 2 * size, size))
    _scatter(onward, back, np.array([stopped, stays, escape]), scattered, _workspace(3, 2 * size))
    return scattered


def doubled(R: Array, T: Array, tally: Array, times: int) -> tuple[Array, Array, Array, Array]:
    """R₂ = R + T R S T, T₂ = T S T, the tally, and the multiple reflections S = (1 − R R)⁻¹.

    That is done so many `times`. The last row of a tally (batch, row, channel) is all that does not come out.
    """
    R, T, tally = map(np.ascontiguousarray, (R, T, tally))
    R2, T2, tally2, S = np.empty(R.shape), np.empty(R.shape), np.empty(tally.shape), np.empty(R.shape)
    _double(R, T, tally, times, R2, T2, tally2, S, _workspace(7, max(tally.shape[1:])))
    return R2, T2, tally2, S


def _workspace(matrices: int, rows: int) -> Array:
    """So many square matrices of zeros, and one more for an elimination. Each has a few rows to spare.

    Rows start on cache lines. Long ones take an odd number of those, or a column would crowd one part of the cache.
    """
    vectors = -(-rows // LANES)
    width = LANES * (vectors | (vectors > 4))
    shape = (matrices + 1, width + _ROWS_AT_ONCE, width)
    memory = np.zeros((entries := math.prod(shape)) + LANES)
    start = _first_on_a_cache_line(memory)
    return memory[start : start + entries].reshape(shape)


@cached
def _first_on_a_cache_line(memory: Array) -> int:
    return int(-(np.int64(memory.ctypes.data) // 8) % LANES)


@cached
def _neumann_sums(loops: Array, escape: Array, sums: Array, work: Array) -> None:
    size, loop = loops.shape[1], work[0]
    for case in range(len(loops)):
        _copy(loops[case], loop, size, size)
        _copy(escape[case], loop[size:], 1, size)
        _neumann_sum(loop, size, work[-1])
        _copy(loop, sums[case], size, size)


@cached
def _scatter(onward: Array, back: Array, chances: Array, scattered: Array, work: Array) -> None:
    stopped, stays, escape = chances[0], chances[1], chances[2]
    size, loop, first, found = onward.shape[1], work[0], work[1], work[2]
    for case in range(len(onward)):
        for after in range(size):
            loop[2 * size, after] = loop[2 * size, size + after] = escape[case, after]
            for before in range(size):
                goes_on, turns = onward[case, after, before], back[case, after, before]
                loop[after, before] = loop[size + after, size + before] = goes_on * stays[case, before]
                loop[size + after, before] = loop[after, size + before] = turns * stays[case, before]
                first[after, before] = goes_on * stopped[case, before]
                first[size + after, before] = turns * stopped[case, before]
        _neumann_sum(loop, 2 * size, work[-1])
        _multiply(loop, first, found, 2 * size, 2 * size, size)
        _copy(found, scattered[case], 2 * size, size)


@cached
def _double(
    R: Array,
    T: Array,
    tally: Array,
    times: int,
    R2: Array,
    T2: Array,
    tally2: Array,
    multiple: Array,
    work: Array,
) -> None:
    size, rows = R.shape[1], tally.shape[1]
    r, t, counted, S, onward, back, found = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    for case in range(len(R)):
        _copy(R[case], r, size, size)
        _copy(T[case], t, size, size)
        _copy(tally[case], counted, rows, size)
        for _ in range(times):
            # In the row below R stands all that is not reflected, so that the one below R R becomes its escape.
            for column in range(0, size, LANES):
                lost = load(counted, rows - 1, column)
                for after in range(size):
                    lost = multiply_add(1.0, load(t, after, column), lost)
                store(r, size, column, lost)
            _multiply(r, r, S, size + 1, size, size)
            _add(r[size:], S[size:], 1, size)
            _neumann_sum(S, size, work[-1])

            _multiply(S, t, onward, size, size, size)  # the light between the halves, going on and going back
            _multiply(r, onward, back, size, size, size)
            _multiply(t, back, found, size, size, size)
            _add(found, r, size, size)
            _multiply(t, onward, found, size, size, size)
            t, found = found, t
            _add(back, onward, size, size)
            _multiply(counted, onward, found, rows, size, size)
            _add(found, counted, rows, size)
        _copy(r, R2[case], size, size)
        _copy(t, T2[case], size, size)
        _copy(counted, tally2[case], rows, size)
        _copy(S, multiple[case], size, size)


@subroutine
def _copy(source: Array, target: Array, rows: int, columns: int) -> None:
    for row in range(uintp(rows)):
        if columns < LANES:
            for column in range(uintp(columns)):
                target[row, column] = source[row, column]
        else:
            for start in range(0, columns, LANES):
                column = min(start, columns - LANES)  # the last vector overlaps the one before
                store(target, row, column, load(source, row, column))


@compiled
def _add(part: Array, total: Array, rows: int, columns: int) -> None:
    for row in range(rows):
        for column in range(0, columns, LANES):
            store(total, row, column, multiply_add(1.0, load(part, row, column), load(total, row, column)))


@subroutine
def _multiply(left: Array, right: Array, product: Array, rows: int, size: int, columns: int) -> None:
    _products(left, right, product, rows, 0, size, columns, False)


@compiled
def _products(
    left: Array, right: Array, total: Array, rows: int, start: int, stop: int, columns: int, updates: bool
) -> None:
    """total = left[:, start:stop] @ right[start:stop].

    With `updates` that is added to the total, which is `left` itself, in all its other columns. Zeros at the ends of
    the sums are skipped: emitted light never turns into pump light, so two colours leave large blocks of them.
    """
    for edge in range(0, columns, _COLUMNS_IN_CACHE):
        for row in range(0, rows, _ROWS_AT_ONCE):
            begin, end = start, stop
            while begin < end and _are_zero(left, row, begin):
                begin += 1
            while begin < end and _are_zero(left, row, end - 1):
                end -= 1
            for column in range(edge, min(edge + _COLUMNS_IN_CACHE, columns), LANES):
                own_begin = begin
                while own_begin < end and is_zero(load(right, own_begin, column)):
                    own_begin += 1
                if updates and (column == start or own_begin == end):
                    continue
                first = second = third = fourth = fifth = sixth = zeros()
                if updates:
                    first, second = load(total, row, column), load(total, row + 1, column)
                    third, fourth = load(total, row + 2, column), load(total, row + 3, column)
                    fifth, sixth = load(total, row + 4, column), load(total, row + 5, column)
                for link in range(uintp(own_begin), uintp(end)):
                    values = load(right, link, column)
                    first = multiply_add(left[uintp(row), link], values, first)
                    second = multiply_add(left[uintp(row + 1), link], values, second)
                    third = multiply_add(left[uintp(row + 2), link], values, third)
                    fourth = multiply_add(left[uintp(row + 3), link], values, fourth)
                    fifth = multiply_add(left[uintp(row + 4), link], values, fifth)
                    sixth = multiply_add(left[uintp(row + 5), link], values, sixth)
                store(total, row, column, first)
                store(total, row + 1, column, second)
                store(total, row + 2, column, third)
                store(total, row + 3, column, fourth)
                store(total, row + 4, column, fifth)
                store(total, row + 5, column, sixth)


@compiled
def _are_zero(matrix: Array, row: int, column: int) -> bool:
    """Of a group of rows."""
    total = 0.0
    for own in range(_ROWS_AT_ONCE):
        total += abs(matrix[uintp(row + own), uintp(column)])
    return total == 0


@subroutine
def _neumann_sum(loop: Array, size: int, spare: Array) -> None:
    """(1 − loop)⁻¹ in place, by Gauss-Jordan elimination. The row below holds the chances of not coming round again.

    Nothing is subtracted (Grassmann, Taksar and Heyman): each pivot is the chance of leaving a channel, summed from
    its escape and its moves to the channels that remain. A vector's worth of columns is eliminated by itself, and one
    product then does the same to the other columns.
    """
    for start in range(0, size, LANES):
        stop = min(start + LANES, size)
        for pivot in range(uintp(start), uintp(stop)):
            leaves = TINY_FACTOR  # for a channel that nothing enters or leaves
            for after in range(pivot + uintp(1), uintp(size + 1)):
                leaves += loop[after, pivot]
            loop[pivot, pivot] = 1.0
            row = multiply_add(1 / leaves, load(loop, pivot, start), zeros())
            for after in range(uintp(size + 1)):
                others = without(load(loop, after, start), pivot - uintp(start))
                store(loop, after, start, multiply_add(loop[after, pivot], row, others))
            store(loop, pivot, start, row)
        for column in range(0, size, LANES):
            for pivot in range(start, stop if column != start else 0):
                store(spare, pivot, column, load(loop, pivot, column))
                store(loop, pivot, column, zeros())
        _products(loop, spare, loop, size + 1, start, stop, size, True)
