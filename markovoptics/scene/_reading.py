"""Where the tables that a scene refers to come from, while it is being built."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from markovoptics._errors import FileError
from markovoptics._terminal import printable

MOST_ROWS = 1_000_000
MOST_TABLE_BYTES = 100_000_000


@dataclass(frozen=True)
class Reading:
    folder: Path | None = None  # of the scene file; without one, paths start from the working folder
    tables: dict[str, Any] = field(default_factory=dict)  # what has been read already, by request
    prefix: str = ""  # names the scene file in warnings
    quiet: bool = False  # the scene was built before, and its warnings were given then


_CURRENT: ContextVar[Reading | None] = ContextVar("reading", default=None)
_WITHOUT_FILES: ContextVar[bool] = ContextVar("without files", default=False)


def current() -> Reading:
    return _CURRENT.get() or Reading()


@contextmanager
def reading(settings: Reading) -> Iterator[Reading]:
    token = _CURRENT.set(settings)
    try:
        yield settings
    finally:
        _CURRENT.reset(token)


def _not_carried(file: object) -> FileError:
    return FileError(
        f"{printable(file)} is not among the tables that the stored scene carries, and a stored scene opens "
        "no file. Use the scene file, and check that this one can be read with these values."
    )


@contextmanager
def without_files() -> Iterator[None]:
    """Inside this, a scene may use only the tables that it carries.

    A result may come from anywhere, so its scene must not be able to read a file here and copy it out.
    """
    token = _WITHOUT_FILES.set(True)
    try:
        yield
    finally:
        _WITHOUT_FILES.reset(token)


def located(file: str) -> Path:
    """The file that a scene means, also if the scene was written on Windows."""
    if _WITHOUT_FILES.get():
        raise _not_carried(file)
    folder = current().folder or Path()
    try:
        path = folder / Path(file).expanduser()
        portable = folder / file.replace("\\", "/")
        return portable if not path.exists() and portable.exists() else path
    except (OSError, RuntimeError):
        return folder / file


def fetched(read: Callable[[], dict[str, Any]], **request: Any) -> dict[str, Any]:
    """What `read` returns, unless the scene carries the answer to this request already.

    What a stored sweep asks for without carrying it is noted as an empty table, so that it stays unread.
    """
    tables = current().tables
    key = _key(request)
    if key not in tables:
        if _WITHOUT_FILES.get():
            tables[key] = {}
        tables[key] = read()
    if not tables[key]:
        raise _not_carried(next(iter(request.values())))
    return dict(tables[key])


def carried(**request: Any) -> dict[str, Any] | None:
    """The answer to a request, if the scene carries it."""
    return current().tables.get(_key(request))


def _key(request: dict[str, Any]) -> str:
    return json.dumps({name: value for name, value in request.items() if value is not None})
