"""Sort samples that are not spectral into batches of cases that choose the same grids."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import fields
from functools import cache
from itertools import groupby
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._cases import Cases
from markovoptics.transport._nominal import Build, nominal_peaks

_Result = TypeVar("_Result")
# The fields that `Cases` holds as numbers, or that lead to them.
_VARYING = {"media", "fluorophores", "scatterers", "thickness", "host_absorption", "absorption", "extinction"}
_VARYING |= {"pump_ratio", "quantum_yield", "albedo", "phase"}


@cache
def _others(kind: type) -> Callable[[Any], Any]:
    return attrgetter(*(each.name for each in fields(kind) if each.name not in _VARYING))


def _all_else(sample: Sample) -> tuple[Any, ...]:
    tables: list[Any] = [sample]
    for medium in sample.media:
        tables += medium, *medium.fluorophores, *medium.scatterers
    return nominal_peaks(sample), *[_others(each.__class__)(each) for each in tables]


def in_batches(samples: Sequence[Sample], solve: Callable[[Cases], Iterator[_Result]]) -> Iterator[_Result]:
    """A result for each sample, in order. `solve` is given cases that choose the same grids."""
    if len(samples) == 1:
        return solve(Cases(samples))
    builds: dict[Hashable, int] = {}
    known: dict[Hashable, tuple[int, int]] = {}  # the number of each variant, and of its build
    numbers: list[tuple[int, int]] = []
    for key, alike in groupby(samples, _all_else):  # comparing neighbours takes less time than hashing each
        run = list(alike)
        if (own := known.get(key)) is None:
            own = known[key] = len(known), builds.setdefault(Build.of(run[0]), len(builds))
        numbers += [own] * len(run)
    variants, build = np.array(numbers).T

    def solve_build(_: int, members: Array) -> Iterator[_Result]:
        cases = Cases([samples[row] for row in members.tolist()], variants[members])
        if cases.count == 1:
            return solve(cases)
        return by_key(cases.grid_keys(), lambda _, rows: solve(cases.take(rows)))

    return by_key(build.tolist(), solve_build)


def by_key(keys: Sequence[Hashable], solve: Callable[[Any, Array], Iterator[_Result]]) -> Iterator[_Result]:
    """A result for each position, in order. `solve` takes a key and all its positions, when the first is due."""
    if len(keys) == 1:
        yield next(solve(keys[0], np.zeros(1, dtype=int)))
        return
    rows: dict[Hashable, list[int]] = {}
    for row, key in enumerate(keys):
        rows.setdefault(key, []).append(row)
    running: dict[Hashable, Iterator[_Result]] = {}
    for row, key in enumerate(keys):
        if row == rows[key][0]:
            running[key] = solve(key, np.array(rows[key]))
        yield next(running.pop(key) if row == rows[key][-1] else running[key])
