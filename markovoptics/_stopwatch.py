"""The time that work takes, without the imports and the compiling that it happens to set off."""

import builtins
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Stopwatch:
    """Pauses may nest, and only those of the main thread count."""

    def __init__(self) -> None:
        self.seconds, self._pauses, self._since = 0.0, 0, 0.0

    def pause(self) -> None:
        if threading.current_thread() is threading.main_thread():
            self._pauses += 1
            if self._pauses == 1:
                self.seconds += time.perf_counter() - self._since

    def resume(self) -> None:
        if threading.current_thread() is threading.main_thread():
            self._pauses -= 1
            self._since = time.perf_counter()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Libraries import much on first use, at places that cannot be listed, so every import statement is watched."""
        plain = builtins.__import__

        def importing(*arguments: Any, **options: Any) -> Any:
            self.pause()
            try:
                return plain(*arguments, **options)
            finally:
                self.resume()

        self.seconds, self._since, builtins.__import__ = 0.0, time.perf_counter(), importing
        try:
            yield
        finally:
            builtins.__import__ = plain
            self.seconds += time.perf_counter() - self._since


STOPWATCH = Stopwatch()  # the command line runs it, and the compiler pauses it
