"""Where the tables that a scene refers to come from, while it is being built."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

MOST_ROWS = 1_000_000
MOST_TABLE_BYTES = 100_000_000


@dataclass(frozen=True)
class Reading:
    folder: Path | None = None  # of the scene file; without one, paths start from the working folder
    tables: dict[str, Any] = field(default_factory=dict)  # what has been read already, by request
    prefix: str = ""  # names the scene file in warnings
    quiet: bool = False  # the scene was built before, and its warnings were given then


_CURRENT: ContextVar[Reading | None] = ContextVar("reading", default=None)


def current() -> Reading:
    return _CURRENT.get() or Reading()


@contextmanager
def reading(settings: Reading) -> Iterator[Reading]:
    token = _CURRENT.set(settings)
    try:
        yield settings
    finally:
        _CURRENT.reset(token)


def located(file: str) -> Path:
    """The file that a scene means, also if the scene was written on Windows."""
    folder = current().folder or Path()
    try:
        path = folder / Path(file).expanduser()
        portable = folder / file.replace("\\", "/")
        return portable if not path.exists() and portable.exists() else path
    except (OSError, RuntimeError):
        return folder / file


def fetched(read: Callable[[], dict[str, Any]], **request: Any) -> dict[str, Any]:
    """What `read` returns, unless the scene carries the answer to this request already."""
    tables = current().tables
    key = json.dumps({name: value for name, value in request.items() if value is not None})
    if key not in tables:
        tables[key] = read()
    return dict(tables[key])
