"""How the tracer is compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Compiled code allocates nothing, so it needs no reference counts, which would cost more than the physics.
# Dividing by zero gives an infinite distance, as intended.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def compiled(function: _Function) -> _Function:
    """A part of the kernel, for compiled callers only."""
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def cached(function: _Function) -> _Function:
    """The kernel's entry point, kept on disk if numba finds a place that it may write to."""
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def fingerprint() -> int:
    """A digest of the tracer's source. numba itself notices edits only to the entry point's own file."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return int.from_bytes(hashlib.sha256(source).digest()[:7])
