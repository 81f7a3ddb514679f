"""Solve the points of a task. This is all that a worker runs: it needs no files and no knowledge of the grid."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby

import numpy as np

from markovoptics._errors import MarkovOpticsError, SweepError
from markovoptics._version import __version__
from markovoptics.optics._sample import Sample
from markovoptics.results._catalogue import ALL, tabulate
from markovoptics.results._choice import solve_samples
from markovoptics.results._fields import Field
from markovoptics.results._solve import promised_error
from markovoptics.scene._models import Scene, scene_from_json
from markovoptics.scene._resolving import resolve
from markovoptics.storage._chunks import CHUNK_BYTES
from markovoptics.sweeps._blocks import Block, stack
from markovoptics.sweeps._samples import Changes, filled_in

ALWAYS_KEPT = ("imbalance", "traced_photons")
_CHECKED = ("fate", "error_estimate")  # of every point, kept or not
TASK_SECONDS = 0.5  # a hundred times what a Dask task costs, and little to lose in a crash
_LONGEST_REASON = 1000

_scene = lru_cache(maxsize=2)(scene_from_json)


@dataclass(frozen=True, kw_only=True)
class Task:
    scene: str
    points: list[int]
    changes: list[Changes]  # of each point
    direct: tuple[str, ...]  # the keys that may be put straight into a sample, the slowest to change first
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
    samples = list(_samples(_scene(task.scene), task.changes, task.direct))
    together: Iterator[dict[str, Field]] | None
    together = solve_points([each for each in samples if not isinstance(each, str)], task.keep)
    for point, sample in zip(task.points, samples, strict=True):
        if isinstance(sample, str):
            yield point, sample, np.inf
            continue
        outcome = None if together is None else _next(together)
        if not isinstance(outcome, dict):  # a batch may fail for the sake of any of its points
            together, outcome = None, _next(solve_points([sample], task.keep))
        yield point, outcome, promised_error(sample)


def _samples(scene: Scene, changes: list[Changes], direct: Sequence[str]) -> Iterator[Sample | str]:
    """Of each point, or the reason it has none."""
    others = [key for key in changes[0] if key not in direct]
    for _, alike in groupby(changes, lambda own: [own[key] for key in others]):
        points = list(alike)
        if samples := filled_in(scene, points, direct):
            yield from samples
        elif len(direct) > 1 and len(points) > 1:  # the fault may be that of the key that changes most slowly
            yield from _samples(scene, points, direct[1:])
        else:
            yield from (_sample(scene, each) for each in points)


def _sample(scene: Scene, changes: Changes) -> Sample | str:
    try:
        return resolve(scene.with_values(changes))
    except Exception as error:  # whatever it was, the other points go on
        return _reason(error)


def _next(results: Iterator[dict[str, Field]]) -> dict[str, Field] | str:
    try:
        fields = next(results)
    except Exception as error:
        return _reason(error)
    return (
        fields if np.isfinite(fields["fate"].values).all() else "The solver gave fates that are not finite."
    )


def solve_points(samples: list[Sample], keep: tuple[str, ...]) -> Iterator[dict[str, Field]]:
    yield from tabulate(solve_samples(samples), (*keep, *ALWAYS_KEPT, *_CHECKED))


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
