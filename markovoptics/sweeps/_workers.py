"""Worker processes on this machine, through loky.

Those of multiprocessing will not do: forking a process that has threads is unsafe, and spawning runs the
user's script again unless it has a main guard. One death breaks a whole pool, even loky's, so each worker is
a pool of its own.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import psutil

from markovoptics._errors import SweepError

T = TypeVar("T")
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
_TRIES_TO_START = 3


class WorkerDied(Exception):
    """The process ended before it answered."""


class LocalWorkers:
    """Up to `count` processes, each started when first needed and replaced if it dies."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._pools: dict[int, Any] = {}  # by the thread that waits for each
        self._starting = threading.Lock()
        self._closed = False

    def submit(self, function: Callable[[Any], T], argument: Any) -> Future[T]:
        return self._threads.submit(self._call, function, argument)

    def close(self) -> None:
        with self._starting:
            self._closed = True
            for pool in list(self._pools.values()):
                pool.shutdown(kill_workers=True)
        self._threads.shutdown(cancel_futures=True)

    def _call(self, function: Callable[[Any], T], argument: Any) -> T:
        pool = self._pools.get(threading.get_ident()) or self._start()
        try:
            answer: T = pool.submit(function, argument).result()
        except BrokenExecutor:
            self._pools.pop(threading.get_ident()).shutdown()
            raise WorkerDied("its process ended") from None
        return answer

    def _start(self) -> Any:
        from loky import ProcessPoolExecutor

        for _ in range(_TRIES_TO_START):
            with suppress(OSError, BrokenExecutor):
                with self._starting:
                    if self._closed:
                        break
                    pool = self._pools[threading.get_ident()] = ProcessPoolExecutor(
                        1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
                    )
                    if hasattr(signal, "pthread_sigmask"):  # which a worker inherits while it starts
                        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                    started = pool.submit(bool)
                started.result()
                return pool
        raise SweepError(f"Worker processes of {sys.executable} do not start. Run the sweep without workers.")


def _follow_parent(pid: int) -> None:
    """Leave Ctrl-C to the parent, which then ends its workers; and end with it, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(psutil.Error):
            parent = psutil.Process(pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
