"""How kernels are compiled. Importing this loads numba."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from markovoptics._stopwatch import STOPWATCH

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Compiled code allocates nothing, so it needs no reference counts, which would cost more than the physics.
# Dividing by zero gives an infinite distance, as intended.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


class _Untimed(event.Listener):  # type: ignore[misc]
    """numba holds its lock while it compiles a kernel, or loads one from disk."""

    def on_start(self, _: Any) -> None:
        STOPWATCH.pause()

    def on_end(self, _: Any) -> None:
        STOPWATCH.resume()


class _Notice(event.Listener):  # type: ignore[misc]
    """Tells a user at a terminal or in a notebook why the first run waits. Loading from disk does not set it off."""

    is_given = False

    def on_start(self, started: Any) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith("markovoptics.")
        is_watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        if is_ours and is_watched and not self.is_given:
            self.is_given = True
            print(
                "Compiling for this machine, which takes some seconds. Later runs reuse it.", file=sys.stderr
            )

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compiler_lock", _Untimed())
NOTICE = _Notice()
event.register("numba:compile", NOTICE)


def compiled(function: _Function) -> _Function:
    """A part of the kernel, for compiled callers only."""
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def subroutine(function: _Function) -> _Function:
    """The same for a large part, which is called rather than copied into each of its callers."""
    options = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def cached(function: _Function) -> _Function:
    """The kernel's entry point."""
    return cast(_Function, kept(function, nogil=True, **_OPTIONS))


def kept(function: Callable[..., Any], **options: Any) -> Any:
    """Any function, compiled, and kept on disk if numba finds a place that it may write to."""
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def fingerprint(folder: Path) -> int:
    """A digest of a kernel's source files. numba itself notices edits only to the entry point's own file."""
    source = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return int.from_bytes(hashlib.sha256(source).digest()[:7])
