"""Photons traced on all cores, with the same sums on any number of them.

Each batch of photons has random numbers of its own, seeded by its number. Counts are integers, so it does not matter
which thread takes which batch.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

import numba
import numpy as np

from markovoptics._cores import may_use_all_cores
from markovoptics.tracer._counting import EndCounts, EventCounts
from markovoptics.tracer._runs import Counts, Experiment
from markovoptics.transport._contract import MOST_ENTRIES, Advance

BATCH = 2**14  # photons: about 10 ms of work, against 0.1 ms to seed and start it
_REPORT_SECONDS = 0.1


class _Cancelled(Exception):
    """Another thread has failed, or the user has pressed Ctrl-C."""


class BatchedRun:
    """All photons so far of one experiment. Experiments on one scene take different `streams` of its `seed`."""

    def __init__(self, experiment: Experiment, *, seed: int, stream: int) -> None:
        self.experiment, self._seed, self._stream = experiment, seed, stream
        self._counts = [Counts(experiment)]  # one for each thread
        self._delays: list[float] = []  # of each batch: the only sum that is not of integers
        self.photons = 0

    def extend(self, photons: float, advance: Advance) -> None:
        """Trace whole batches until there are at least so many photons in all."""
        first, end = self.photons // BATCH, math.ceil(photons / BATCH)
        numbers, lock, cancelled = iter(range(first, end)), threading.Lock(), threading.Event()
        done = reported = 0

        def take() -> int | None:
            with lock:
                return next(numbers, None)

        def note(ended: int) -> None:
            nonlocal done
            if cancelled.is_set():
                raise _Cancelled
            with lock:
                done += ended

        def report(ended: int = 0) -> None:
            nonlocal reported
            note(ended)
            now = done
            advance(now - reported, left=(end - first) * BATCH - now)
            reported = now

        def work(counts: Counts) -> None:
            with suppress(_Cancelled):
                for number in iter(take, None):
                    self._trace(counts, number, note)

        # The first batch may have to compile the kernel, which Ctrl-C can stop only in this thread.
        threads = min(self._threads(), end - first - 1)
        for number in iter(take, None):
            self._trace(self._counts[0], number, report)
            if threads > 1:
                break
        if threads > 1:
            self._counts += [Counts(self.experiment) for _ in range(threads - len(self._counts))]
            with ThreadPoolExecutor(threads, "tracer") as pool:
                try:
                    running = {pool.submit(work, counts) for counts in self._counts[:threads]}
                    while running:
                        finished, running = wait(running, _REPORT_SECONDS, FIRST_EXCEPTION)
                        for future in finished:
                            future.result()
                        report()
                finally:
                    cancelled.set()
        self.photons = max(end, first) * BATCH

    def _trace(self, counts: Counts, number: int, advance: Callable[[int], None]) -> None:
        seeds = np.random.SeedSequence(self._seed, spawn_key=(self._stream, number))
        counts.add_photons(np.random.Generator(np.random.SFC64(seeds)), BATCH, advance)
        self._delays.append(float(counts.ends.delay[0]))
        counts.ends.delay[0] = 0.0

    def _threads(self) -> int:
        """numba's setting is the number of cores that this process may use, or else NUMBA_NUM_THREADS."""
        entries = sum(each.size for each in (*self._counts[0].events, *self._counts[0].ends))
        cores: int = numba.config.NUMBA_NUM_THREADS
        return min(cores, MOST_ENTRIES // entries) if may_use_all_cores() else 1

    def totals(self) -> tuple[EventCounts, EndCounts]:
        events = EventCounts(*map(_total, zip(*(each.events for each in self._counts), strict=True)))
        ends = EndCounts(*map(_total, zip(*(each.ends for each in self._counts), strict=True)))
        return events, ends._replace(delay=np.array([math.fsum(self._delays)]))


def _total(parts: tuple[Any, ...]) -> Any:
    return sum(parts[1:], parts[0])
