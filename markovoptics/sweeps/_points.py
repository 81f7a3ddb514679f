"""Solve the points of a task. This is all that a worker runs: it needs no files and no knowledge of the grid."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from markovoptics._errors import MarkovOpticsError, SweepError
from markovoptics._version import __version__
from markovoptics.optics._sample import Sample
from markovoptics.results._catalogue import ALL, tabulate
from markovoptics.results._choice import solve_samples
from markovoptics.results._fields import Field
from markovoptics.results._solve import promised_error
from markovoptics.scene._models import scene_from_json
from markovoptics.scene._resolving import resolve
from markovoptics.storage._chunks import CHUNK_BYTES
from markovoptics.sweeps._blocks import Block, stack

ALWAYS_KEPT = ("imbalance", "traced_photons")
_CHECKED = ("fate", "error_estimate")  # of every point, kept or not
TASK_SECONDS = 0.5  # a hundred times what a Dask task costs, and little to lose in a crash
_LONGEST_REASON = 1000

_scene = lru_cache(maxsize=2)(scene_from_json)


@dataclass(frozen=True)
class Batch:
    """Points that differ in nothing but the yield of the sample's only species, or else one point."""

    points: list[int]
    changes: dict[str, Any]
    yield_key: str | None = None
    yields: list[float] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Task:
    scene: str
    batches: list[Batch]
    keep: tuple[str, ...]
    version: str = __version__


@dataclass
class TaskResult:
    """The outcome for the first `count` points of a task."""

    count: int = 0
    seconds: float = 0.0
    nbytes: int = 0  # of the variables
    blocks: list[Block] = field(default_factory=list)
    failures: dict[int, str] = field(default_factory=dict)
    inexact: list[float] = field(default_factory=list)  # error estimates beyond the tolerance
    names: set[str] = field(default_factory=set)  # of what was computed


def solve_task(task: Task) -> TaskResult:
    """Solve points until the task ends, or it has used its share of time or memory."""
    if task.version != __version__:
        raise SweepError(
            f"A worker has markovoptics {__version__}, but the sweep was started with {task.version}. "
            "Install the same release on every machine of the cluster."
        )
    result, solved = TaskResult(), []
    start = time.perf_counter()
    for point, outcome, tolerance in _outcomes(task):
        result.count += 1
        if isinstance(outcome, str):
            result.failures[point] = outcome
        else:
            if (error := float(outcome["error_estimate"].values)) > tolerance:
                result.inexact.append(error)
            result.names.update(outcome)
            kept = _kept(outcome, task.keep)
            solved.append((point, kept))
            result.nbytes += sum(
                getattr(each.values, "nbytes", 8) for each in kept.values() if not each.coordinate
            )
        if result.nbytes > 2 * CHUNK_BYTES or time.perf_counter() - start > 2 * TASK_SECONDS:
            break
    result.blocks = stack(solved)
    result.seconds = time.perf_counter() - start
    return result


def _outcomes(task: Task) -> Iterator[tuple[int, dict[str, Field] | str, float]]:
    """Each point with its fields, or the reason it has none, and the tolerance it should meet."""
    scene = _scene(task.scene)
    for batch in task.batches:
        results, tolerance = None, np.inf
        for position, point in enumerate(batch.points):
            outcome: dict[str, Field] | str
            try:
                if results is None:
                    yields = batch.yields[position:]
                    # Whatever the highest yield needs, such as an emission spectrum, serves the lower ones.
                    highest = {batch.yield_key: max(yields)} if batch.yield_key else {}
                    sample = resolve(scene.with_values(batch.changes | highest))
                    results = solve_points(
                        [sample.with_yield(value) for value in yields] or [sample], task.keep
                    )
                    tolerance = promised_error(sample)
                outcome = next(results)
                if not np.isfinite(outcome["fate"].values).all():
                    outcome = "The solver gave fates that are not finite."
            except Exception as error:  # whatever it was, the other points go on
                results, outcome = None, _reason(error)
            yield point, outcome, tolerance


def solve_points(samples: list[Sample], keep: tuple[str, ...]) -> Iterator[dict[str, Field]]:
    return tabulate(solve_samples(samples), (*keep, *ALWAYS_KEPT, *_CHECKED))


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
