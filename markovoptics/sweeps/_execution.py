"""Hand out a sweep's points in tasks: to this process, to local workers or to a Dask cluster."""

import gc
import multiprocessing
import os
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np

from markovoptics._cores import on_one_core
from markovoptics._errors import MarkovOpticsError, MarkovOpticsWarning, SweepError, import_extra
from markovoptics.scene._reading import without_files
from markovoptics.storage._chunks import CHUNK_BYTES
from markovoptics.sweeps._points import TASK_SECONDS, Task, TaskResult, solve_task
from markovoptics.sweeps._workers import LocalWorkers, WorkerDied

_MANY_POINTS, _MOST_IN_TASK = 256, 4096
_SPARE_BYTES = 30_000_000
_RECOUNT_SECONDS = 2
_CONNECT_SECONDS = 10
_RESUME = "Points solved so far are kept if the sweep has an output; run it again to go on."


@dataclass(frozen=True, kw_only=True)
class Runner:
    submit: Callable[[Task], Future[TaskResult]]
    slots: Callable[[], int]  # how many tasks to have under way
    deaths: tuple[type[Exception], ...] = ()  # what a task raises if its worker died


@contextmanager
def runner(workers: int | None, client: Any) -> Iterator[Runner]:
    """`client` is a dask.distributed Client, or the address of a scheduler."""
    if workers is not None and (
        not isinstance(workers, Integral) or isinstance(workers, bool) or workers < 1
    ):
        raise SweepError(f"workers = {workers!r} is not a whole number from 1 up. Give a number of cores.")
    if workers is not None and client is not None:
        raise SweepError("A sweep runs on local workers or on a cluster. Give only one of the two.")
    with ExitStack() as stack:
        if client is not None:
            yield _cluster(client, stack)
        elif workers in (None, 1) or multiprocessing.current_process().daemon:  # which may start no process
            yield Runner(submit=_here, slots=lambda: 1)
        else:
            count = min(int(workers or 1), max(os.cpu_count() or 1, 2))
            pool = LocalWorkers(count)
            stack.callback(pool.close)
            yield Runner(
                submit=lambda task: pool.submit(_solve_in_worker, task),
                slots=lambda: 2 * count,
                deaths=(WorkerDied,),
            )


def _solve(task: Task) -> TaskResult:
    # A task carries its tables, and may run on another machine.
    with without_files(), _in_bulk() if len(task.points) >= _MANY_POINTS else nullcontext():
        return solve_task(task)


@contextmanager
def _in_bulk() -> Iterator[None]:
    """Spare a task of many cheap points two chores, each of which would take a sixth of its time.

    Its small objects end with it, but for them the cycle collector would go through every object of the program.
    And glibc gives each batch's arrays back to the system, only to fetch them again, until it has freed a larger one.
    """
    np.empty(_SPARE_BYTES, dtype=np.uint8)
    collects = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collects:
            gc.enable()


def _solve_in_worker(task: Task) -> TaskResult:
    with on_one_core():
        return _solve(task)


def _here(task: Task) -> Future[TaskResult]:
    future: Future[TaskResult] = Future()
    future.set_result(_solve(task))
    return future


def _cluster(client: Any, stack: ExitStack) -> Runner:
    distributed = import_extra("distributed", extra="cluster", purpose="A sweep on a cluster")
    if isinstance(client, str) and client.strip():
        try:
            client = stack.enter_context(
                distributed.Client(client.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise SweepError(
                f"No Dask scheduler answers at {client} ({error}). "
                "Check the address, which looks like tcp://host:8786."
            ) from error
    if not isinstance(client, distributed.Client) or client.status != "running" or client.asynchronous:
        raise SweepError(
            f"client = {client!r} is neither an open dask.distributed Client nor a scheduler's address."
        )
    executor = client.get_executor(pure=False)
    stack.callback(lambda: client.status == "running" and executor.shutdown(wait=False))
    threads, counted = sum(client.nthreads().values()), time.monotonic()
    if not threads:
        warnings.warn(
            "The cluster has no workers yet. The sweep waits for one.", MarkovOpticsWarning, stacklevel=2
        )

    def slots() -> int:
        nonlocal threads, counted
        if time.monotonic() - counted > _RECOUNT_SECONDS:  # clusters grow and shrink
            threads, counted = sum(client.nthreads().values()), time.monotonic()
        return 2 * max(int(threads), 1)

    return Runner(
        submit=lambda task: executor.submit(_solve_in_worker, task),
        slots=slots,
        deaths=(distributed.KilledWorker,),
    )


def execute(
    runner: Runner, points: Iterator[int], total: int, task: Callable[[list[int]], Task]
) -> Iterator[TaskResult]:
    """Solve `total` points, yielding results as tasks end. Tasks grow until each takes half a second."""
    running: dict[Future[TaskResult], list[int]] = {}
    left_over: deque[int] = deque()  # of tasks that ran out of time
    suspects: deque[int] = deque()  # of tasks whose worker died: they go alone, to find any culprit
    died_alone: set[int] = set()
    size, waiting = 1, total
    while waiting or running:
        with _explained(runner):
            slots = runner.slots()
        while waiting and len(running) < slots:
            if suspects:
                chosen = [suspects.popleft()]
            else:
                count = min(size, -(-waiting // slots))  # smaller towards the end, so that all end together
                chosen = [left_over.popleft() for _ in range(min(count, len(left_over)))]
                chosen += islice(points, count - len(chosen))
            waiting -= len(chosen)
            work = task(chosen)
            with _explained(runner):
                running[runner.submit(work)] = chosen
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            chosen = running.pop(future)
            try:
                with _explained(runner):
                    result = future.result()
            except runner.deaths as error:
                if len(chosen) == 1 and chosen[0] in died_alone:
                    reason = f"Its worker died each time it was tried ({error}). It may need more memory."
                    yield TaskResult(count=1, failures={chosen[0]: reason})
                else:
                    died_alone.update(chosen if len(chosen) == 1 else ())
                    suspects.extend(chosen)
                    waiting += len(chosen)
                continue
            left_over.extend(chosen[result.count :])
            waiting += len(chosen) - result.count
            load = max(result.seconds / TASK_SECONDS, result.nbytes / CHUNK_BYTES, 1e-6)
            size = max(min(int(result.count / load), 8 * size, _MOST_IN_TASK), 1)
            yield result


@contextmanager
def _explained(runner: Runner) -> Iterator[None]:
    """A point's own faults come back in its result, so anything else is the fault of the workers."""
    try:
        yield
    except Exception as error:
        if not runner.deaths or isinstance(error, (MarkovOpticsError, *runner.deaths)):
            raise
        reason = f"{type(error).__name__}: {error}".splitlines()[
            0
        ]  # Dask may append a whole message of its own
        raise SweepError(
            f"The workers were lost, or cannot run markovoptics ({reason}). {_RESUME}"
        ) from error
