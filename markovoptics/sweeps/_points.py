"""Solve a batch of points. This is all that a worker runs: it needs no files and no knowledge of the grid."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from markovoptics._errors import MarkovOpticsError, SweepError
from markovoptics._version import __version__
from markovoptics.optics._sample import Sample
from markovoptics.results._fields import Field
from markovoptics.results._solve import promised_error, solve_fields, solve_yields
from markovoptics.scene._resolving import resolve, scene_from_json
from markovoptics.storage._chunks import HANDFUL
from markovoptics.sweeps._blocks import Block, stack

ALL = "all"  # in `keep`: every variable but the pair matrix
PAIRS = "balance_residual"
ALWAYS_KEPT = ("imbalance",)
BATCH_SECONDS = 0.5  # a hundred times what a Dask task costs, and little to lose in a crash
_LONGEST_REASON = 1000

_scene = lru_cache(maxsize=2)(scene_from_json)


@dataclass(frozen=True)
class Family:
    """Points that differ in nothing but the yield of the sample's only species, or else one point."""

    points: list[int]
    changes: dict[str, Any]
    yield_key: str | None = None
    yields: list[float] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Task:
    scene: str
    families: list[Family]
    keep: tuple[str, ...]
    version: str = __version__


@dataclass
class Batch:
    """The outcome for the first `count` points of a task."""

    count: int = 0
    seconds: float = 0.0
    nbytes: int = 0  # of the variables
    blocks: list[Block] = field(default_factory=list)
    failures: dict[int, str] = field(default_factory=dict)
    inexact: list[float] = field(default_factory=list)  # error estimates beyond the tolerance
    names: set[str] = field(default_factory=set)  # of all that could have been kept


def solve_batch(task: Task) -> Batch:
    """Solve points until the task ends, or time or room runs out."""
    if task.version != __version__:
        raise SweepError(
            f"A worker has markovoptics {__version__}, but the sweep was started with {task.version}. "
            "Install the same release on every machine of the cluster."
        )
    batch, solved = Batch(), []
    start = time.perf_counter()
    for point, outcome, tolerance in _outcomes(task):
        batch.count += 1
        if isinstance(outcome, str):
            batch.failures[point] = outcome
        else:
            if (error := float(outcome["error_estimate"].values)) > tolerance:
                batch.inexact.append(error)
            batch.names.update(outcome)
            kept = _kept(outcome, task.keep)
            solved.append((point, kept))
            batch.nbytes += sum(
                getattr(each.values, "nbytes", 8) for each in kept.values() if not each.coordinate
            )
        if batch.nbytes > 2 * HANDFUL or time.perf_counter() - start > 2 * BATCH_SECONDS:
            break
    batch.blocks = stack(solved)
    batch.seconds = time.perf_counter() - start
    return batch


def _outcomes(task: Task) -> Iterator[tuple[int, dict[str, Field] | str, float]]:
    """Each point with its fields, or the reason it has none, and the tolerance it should meet."""
    scene = _scene(task.scene)
    for family in task.families:
        results, tolerance = None, np.inf
        for position, point in enumerate(family.points):
            outcome: dict[str, Field] | str
            try:
                if results is None:
                    yields = family.yields[position:]
                    # Whatever the highest yield needs, such as an emission spectrum, serves the lower ones.
                    highest = {family.yield_key: max(yields)} if family.yield_key else {}
                    sample = resolve(scene.with_values(family.changes | highest))
                    results = _results(sample, yields, PAIRS in task.keep)
                    tolerance = promised_error(sample)
                outcome = next(results)
                if not np.isfinite(outcome["fate"].values).all():
                    outcome = "The solver gave fates that are not finite."
            except Exception as error:  # whatever it was, the other points go on
                results, outcome = None, _reason(error)
            yield point, outcome, tolerance


def _results(sample: Sample, yields: list[float], pairs: bool) -> Iterator[dict[str, Field]]:
    if not yields:
        yield solve_fields(sample, pairs=pairs)
    else:
        yield from solve_yields(sample, yields, pairs=pairs)


def _reason(error: Exception) -> str:
    text = str(error) if isinstance(error, MarkovOpticsError) else f"{type(error).__name__}: {error}"
    return text[:_LONGEST_REASON].encode(errors="replace").decode()


def _kept(fields: dict[str, Field], keep: tuple[str, ...]) -> dict[str, Field]:
    """The variables to keep, and the coordinates that belong to them."""
    if ALL in keep:
        return fields
    names = {*keep, *ALWAYS_KEPT}
    dims = {dim for name in names & fields.keys() for dim in fields[name].dims}
    return {
        name: each
        for name, each in fields.items()
        if name in names or (each.coordinate and dims.issuperset(each.dims))
    }
