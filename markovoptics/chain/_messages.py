"""What warnings and errors about chains share."""

import functools
import inspect
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from markovoptics._errors import LimitError, MarkovOpticsWarning

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_NAMED = 5
_SURELY_FITS = 2 * 10**8  # bytes


def warn(message: str, category: type[Warning] = MarkovOpticsWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    package, frame, level = str(Path(__file__).parents[1]), inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def named_states(index: Any, which: Any) -> str:
    """The first few of the states at some positions, or under a mask."""
    chosen = index[which]
    return ", ".join(map(repr, chosen[:_NAMED].tolist())) + (", …" if len(chosen) > _NAMED else "")


def named_edges(index: Any, source: Sequence[int] | Any, target: Sequence[int] | Any) -> str:
    """The first few of the edges between states at these positions."""
    ends = zip(index[source[:_NAMED]].tolist(), index[target[:_NAMED]].tolist(), strict=True)
    more = f" and {len(source) - _NAMED:,} more" if len(source) > _NAMED else ""
    return ", ".join(f"{tail!r} → {head!r}" for tail, head in ends) + more


def check_memory(edges: int, bytes_each: int, task: str, remedy: str) -> None:
    """Refuse work that cannot fit. An operating system may kill the process where it could have refused memory."""
    needed = edges * bytes_each
    if needed > _SURELY_FITS:
        import psutil

        if needed > (free := psutil.virtual_memory().available + psutil.swap_memory().free):
            raise LimitError(
                f"{task} would take about {needed / 1e9:.1f} GB for {edges:,} edges, and {free / 1e9:.1f} GB of "
                f"memory are free. {remedy}"
            )


def within_memory(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Turn a lack of memory into an error that says what can be done about it."""

    @functools.wraps(function)
    def guarded(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        try:
            return function(*arguments, **options)
        except MemoryError as error:
            detail = f" ({error})" if str(error) else ""
        # Raised out here, so that no traceback keeps the arrays alive.
        raise LimitError(
            f"There is not enough memory for {function.__name__.lstrip('_')} on this chain{detail}. "
            "Memory grows with the edges: leave out negligible ones, use fewer states, or use a machine with more."
        )

    return guarded
