"""Text and progress on a terminal. Users' text is shown, never interpreted."""

import sys
import time
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from markovoptics._typing import Advance

_DIRECTION_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_showing = False


def printable(text: object, *, keep: str = "") -> str:
    """`text` with control characters, other than those in `keep`, written as escapes."""
    return "".join(
        ascii(letter)[1:-1]
        if letter not in keep
        and (unicodedata.category(letter) in ("Cc", "Cs") or letter in _DIRECTION_CONTROLS)
        else letter
        for letter in str(text)
    )


@contextmanager
def progress(title: str, *, total: float | None = None, after: float = 1.0) -> Iterator[Advance]:
    """Yield `advance(amount)`. Work that outlasts `after` seconds gets a bar if standard error is a terminal.

    Only the outermost of nested calls shows one.
    """
    global _showing
    if _showing or sys.stderr is None or not sys.stderr.isatty():
        yield lambda amount, left=None: None
        return
    start, done = time.monotonic(), 0.0
    update: Callable[[float, float | None], None] | None = None

    def advance(amount: float, *, left: float | None = None) -> None:
        nonlocal done, total, update
        done += amount
        total = total if left is None else done + left
        if update is None and time.monotonic() - start >= after:
            update = stack.enter_context(_bar(title, total))
        if update is not None:
            update(done, total)

    _showing = True
    try:
        with ExitStack() as stack:
            yield advance
    finally:
        _showing = False


@contextmanager
def _bar(title: str, total: float | None) -> Iterator[Callable[[float, float | None], None]]:
    from rich import console
    from rich import progress as bars

    clock = bars.TimeElapsedColumn() if total is None else bars.TimeRemainingColumn()
    columns = [
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        clock,
    ]
    with bars.Progress(
        *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as shown:
        task = shown.add_task(printable(title), total=total)
        yield lambda done, total: shown.update(task, completed=done, total=total)
