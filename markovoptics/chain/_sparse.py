"""Subtraction-free elimination on a sparse pattern, compiled: in doubles by dense fronts, or in wide numbers.

The factors are those of `_dense`: `lower` holds L by columns and `upper` holds U by rows.
"""

import math
from typing import Any

import numpy as np

from markovoptics._compiling import kept
from markovoptics._typing import Array
from markovoptics.chain._dense import SMALLEST_PIVOT, UNIT
from markovoptics.chain._pattern import Pattern
from markovoptics.chain._wide import ZERO_EXPONENT, Wide

_NEGLIGIBLE = 127  # a term this many binary places below another adds nothing to it
_HALVINGS = np.append(0.5 ** np.arange(_NEGLIGIBLE), 0.0)
_SMALLEST_BLAS = 2000  # multiplications


class SparseFactors:
    """In doubles, raises FloatingPointError if a pivot underflows. Wide factors cannot."""

    def __init__(self, moves: Any, leak: Array, pattern: Pattern, *, wide: bool) -> None:
        self._pattern = pattern
        size, fill = len(leak), int(pattern.starts[-1])
        outward, inward = (
            (way.indptr.astype(np.int64), way.indices.astype(np.int32, copy=False), way.data)
            for way in (moves, moves.tocsc())
        )
        # Factors in plain doubles have no exponents.
        self._lower, self._upper = (
            (np.empty(fill), np.empty(fill if wide else 0, dtype=np.int64)) for _ in range(2)
        )
        self._units = Wide.of(np.full(size, 1.0 if wide else UNIT))
        leak = leak[pattern.order]
        if wide:
            self._pivots = Wide.of(np.zeros(size))
            work = [_pair(Wide.of(values)) for values in (leak, np.zeros(size), np.zeros(size))]
            links = np.full((3, size), -1)
            _eliminate_wide(
                outward, inward, pattern, self._lower, self._upper, _pair(self._pivots), *work, links
            )
        else:
            pivots = np.empty(size)
            if not _eliminate_fronts(outward, inward, pattern, self._lower[0], self._upper[0], pivots, leak):
                raise FloatingPointError
            self._pivots = Wide.of(pivots)

    def solve(self, given: Wide, *, transpose: bool) -> Wide:
        found = given[self._pattern.order]
        halves = [(self._lower, _pair(self._pivots)), (self._upper, _pair(self._units))]
        first, second = halves[::-1] if transpose else halves
        _substitute(self._pattern, *first, *second, _pair(found))
        return found[self._pattern.position]


def _pair(numbers: Wide) -> tuple[Array, Array]:
    return numbers.mantissa, numbers.exponent


@kept
def _eliminate_fronts(
    outward: Any, inward: Any, pattern: Pattern, lower: Array, upper: Array, pivots: Array, leak: Array
) -> bool:
    """Multifrontal elimination: each run leaves a dense remainder on a stack, for the run above it."""
    order, position, starts, first, steps, runs, children = pattern
    place = np.empty(len(order), dtype=np.int64)
    remainders, listed = [np.empty((0, 0))], [steps[:0]]
    for run in range(len(children)):
        begin, width = runs[run], runs[run + 1] - runs[run]
        size = starts[begin + 1] - starts[begin] + 1
        front = steps[first[begin] - 1 : first[begin] - 1 + size]
        for i in range(size):
            place[front[i]] = i
        rows, columns = np.zeros((width, size)), np.zeros((width, size))
        for k in range(width):
            _gather(outward, order[begin + k], position, begin + k, place, rows[k])
            _gather(inward, order[begin + k], position, begin + k, place, columns[k])
        for child in range(len(listed) - children[run], len(listed)):
            handed, to = remainders[child], listed[child]
            for i in range(len(to)):
                if place[to[i]] >= width:
                    break
                for j in range(i + 1, len(to)):
                    rows[place[to[i]], place[to[j]]] += handed[i, j]
                    columns[place[to[i]], place[to[j]]] += handed[j, i]
        rest = size - width
        right, below = np.empty((width, rest)), np.empty((width, rest))
        for k in range(width):
            row, column, later = rows[k, k + 1 :], columns[k, k + 1 :], front[k + 1 :]
            total = leak[begin + k]
            for j in range(len(row)):
                total += row[j]
            pivot = pivots[begin + k] = total / UNIT
            if pivot < SMALLEST_PIVOT:
                return False
            lost, start = leak[begin + k] / pivot, starts[begin + k]
            for j in range(len(row)):
                row[j] = upper[start + j] = row[j] / pivot
                column[j] = lower[start + j] = column[j] / UNIT
                leak[later[j]] += column[j] * lost
            for i in range(k + 1, width):
                _add_multiple(rows[i, i + 1 :], columns[k, i], rows[k, i + 1 :])
                _add_multiple(columns[i, i + 1 :], rows[k, i], columns[k, i + 1 :])
            for j in range(rest):
                right[k, j], below[k, j] = rows[k, width + j], columns[k, width + j]
        if width * rest * rest >= _SMALLEST_BLAS:
            remainder = np.dot(below.T, right)
        else:
            remainder = np.zeros((rest, rest))
            for k in range(width):
                for i in range(rest):
                    _add_multiple(remainder[i], below[k, i], right[k])
        for _ in range(children[run]):
            handed, to = remainders.pop(), listed.pop()
            skip = 0
            while skip < len(to) and place[to[skip]] < width:
                skip += 1
            for i in range(skip, len(to)):
                for j in range(skip, len(to)):
                    remainder[place[to[i]] - width, place[to[j]] - width] += handed[i, j]
        if rest:
            remainders.append(remainder)
            listed.append(front[width:])
    return True


@kept
def _gather(edges: Any, state: int, position: Array, step: int, place: Array, into: Array) -> None:
    indptr, indices, data = edges
    for entry in range(indptr[state], indptr[state + 1]):
        if position[indices[entry]] > step:
            into[place[position[indices[entry]]]] = data[entry]


@kept
def _add_multiple(into: Array, factor: float, values: Array) -> None:
    for j in range(len(into)):
        into[j] += factor * values[j]


@kept
def _sum(mantissa: float, exponent: int, other: float, its: int) -> tuple[float, int]:
    """The sum of two wide numbers. Mantissas may drift from [1/2, 1) until `_normal` is called."""
    top = max(exponent, its)
    own, theirs = _HALVINGS[min(top - exponent, _NEGLIGIBLE)], _HALVINGS[min(top - its, _NEGLIGIBLE)]
    return mantissa * own + other * theirs, top


@kept
def _normal(value: float, exponent: int) -> tuple[float, int]:
    mantissa, own = math.frexp(value)
    return mantissa, exponent + own if mantissa else ZERO_EXPONENT


@kept
def _eliminate_wide(
    outward: Any,
    inward: Any,
    pattern: Pattern,
    lower: Any,
    upper: Any,
    pivots: Any,
    leak: Any,
    row: Any,
    column: Any,
    links: Array,
) -> None:
    """Left-looking elimination: each finished step waits in a list at the next step that it touches."""
    order, position, starts, first, steps, _, _ = pattern
    waiting, behind, cursor = links[0], links[1], links[2]
    (lm, le), (um, ue), (rm, re), (cm, ce), (km, ke) = lower, upper, row, column, leak
    for k in range(len(order)):
        for (indptr, indices, data), (mantissa, exponent) in ((outward, row), (inward, column)):
            for entry in range(indptr[order[k]], indptr[order[k] + 1]):
                j = position[indices[entry]]
                if j > k:
                    mantissa[j], exponent[j] = _normal(data[entry], np.int64(0))
        done = waiting[k]
        while done >= 0:
            at, end, offset = cursor[done], starts[done + 1], first[done] - starts[done]
            into, into_exponent, out, out_exponent = lm[at], le[at], um[at], ue[at]
            km[k], ke[k] = _sum(km[k], ke[k], into * km[done], into_exponent + ke[done])
            for entry in range(np.uint64(at + 1), np.uint64(end)):  # unsigned: no test for wrapping round
                i = np.uint32(steps[entry + np.uint64(offset)])
                rm[i], re[i] = _sum(rm[i], re[i], into * um[entry], into_exponent + ue[entry])
                cm[i], ce[i] = _sum(cm[i], ce[i], out * lm[entry], out_exponent + le[entry])
            following = behind[done]
            if at + 1 < end:
                j = steps[at + 1 + offset]
                cursor[done], behind[done], waiting[j] = at + 1, waiting[j], done
            done = following
        later = steps[first[k] : first[k] + starts[k + 1] - starts[k]]
        total, top = km[k], ke[k]
        for j in later:
            total, top = _sum(total, top, rm[j], re[j])
        total, top = _normal(total, top)
        pivots[0][k], pivots[1][k] = total, top
        km[k], ke[k] = _normal(km[k] / total, ke[k] - top)
        at = starts[k]
        for j in later:
            um[at], ue[at] = _normal(rm[j] / total, re[j] - top)
            lm[at], le[at] = _normal(cm[j], ce[j])
            rm[j], re[j], cm[j], ce[j] = 0.0, ZERO_EXPONENT, 0.0, ZERO_EXPONENT
            at += 1
        if len(later):
            cursor[k], behind[k], waiting[later[0]] = starts[k], waiting[later[0]], k


@kept
def _substitute(
    pattern: Pattern, forward: Any, forward_diagonal: Any, backward: Any, backward_diagonal: Any, found: Any
) -> None:
    _, _, starts, first, steps, _, _ = pattern
    m, e = found
    wide = len(forward[1]) > 0
    (values, exponents), (diagonal, scale) = forward, forward_diagonal
    for k in range(len(m)):
        m[k], e[k] = _normal(m[k] / diagonal[k], e[k] - scale[k])
        for at in range(starts[k], starts[k + 1]):
            j = steps[first[k] + at - starts[k]]
            value, exponent = (values[at], exponents[at]) if wide else _normal(values[at], np.int64(0))
            m[j], e[j] = _sum(m[j], e[j], value * m[k], exponent + e[k])
    (values, exponents), (diagonal, scale) = backward, backward_diagonal
    for k in range(len(m) - 1, -1, -1):
        total, top = m[k], e[k]
        for at in range(starts[k], starts[k + 1]):
            j = steps[first[k] + at - starts[k]]
            value, exponent = (values[at], exponents[at]) if wide else _normal(values[at], np.int64(0))
            total, top = _sum(total, top, value * m[j], exponent + e[j])
        m[k], e[k] = _normal(total / diagonal[k], top - scale[k])
