"""Worker processes on this machine.

Those of multiprocessing will not do. Forking a process that has threads is unsafe, spawning runs the
user's script again unless it has a main guard, and one death breaks the whole pool. These are fresh
interpreters that take pickled calls on standard input, and end when it closes, even if the parent was killed.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from markovoptics._errors import SweepError

T = TypeVar("T")
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)
_TRIES_TO_START = 3


class WorkerDied(Exception):
    """The process ended before it answered."""


class LocalWorkers:
    """Up to `count` processes, each started when first needed and replaced if it dies."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._processes: dict[int, Any] = {}  # by the thread that talks to each
        self._starting = threading.Lock()
        self._closed = False

    def submit(self, function: Callable[[Any], T], argument: Any) -> Future[T]:
        return self._threads.submit(self._call, function, argument)

    def close(self) -> None:
        with self._starting:
            self._closed = True
            for process in list(self._processes.values()):
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for thread in list(self._processes):
            self._bury(thread)

    def _call(self, function: Callable[[Any], T], argument: Any) -> T:
        if threading.get_ident() not in self._processes:
            self._start()
        return self._ask(function, argument)

    def _start(self) -> None:
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        for _ in range(_TRIES_TO_START):
            with self._starting, suppress(OSError):
                if self._closed:
                    break
                self._processes[threading.get_ident()] = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=environment,
                    start_new_session=True,  # Ctrl-C is for the parent, which then ends its workers
                )
            if threading.get_ident() in self._processes:
                with suppress(WorkerDied):
                    self._ask(bool, None)
                    return
        raise SweepError(f"Worker processes of {sys.executable} do not start. Run the sweep without workers.")

    def _ask(self, function: Callable[[Any], T], argument: Any) -> T:
        process = self._processes[threading.get_ident()]
        try:
            pickle.dump((function, argument), process.stdin, pickle.HIGHEST_PROTOCOL)
            process.stdin.flush()
            answer: tuple[T, Exception | None] = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise WorkerDied(f"exit status {self._bury(threading.get_ident())}") from None
        if answer[1] is not None:
            raise answer[1]
        return answer[0]

    def _bury(self, thread: int) -> int:
        process = self._processes.pop(thread)
        with suppress(OSError), process:
            process.kill()
        return int(process.wait())


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not land among the answers
    calls: queue.SimpleQueue[tuple[Callable[[Any], Any], Any]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, argument = calls.get()
        answer: tuple[Any, Exception | None]
        try:
            answer = function(argument), None
        except Exception as error:
            answer = None, error
        try:
            pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
        except OSError:
            os._exit(1)


if __name__ == "__main__":
    _serve()
