"""The output path of a sweep: who may write to it, and what it holds already."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from markovoptics._errors import FileError, SweepError
from markovoptics.storage._atomic import check_output
from markovoptics.storage._netcdf import holds_sweep
from markovoptics.sweeps._journal import remove_journal

REMEDY = "Write elsewhere, or pass --overwrite (in Python, overwrite=True) to replace it."
_LONGEST_NAME = 230  # file systems allow 255, and the files beside it have longer ones


@contextmanager
def locked(output: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield the real path of `output`, which no other run can then have. A killed run's lock ends with it."""
    path = check_output(output).resolve()
    if len(os.fsencode(path.name)) > _LONGEST_NAME:
        raise FileError(f"{output}: the name is over {_LONGEST_NAME} bytes long. Choose a shorter one.")
    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise SweepError(
            f"{output} is being written by another run. Wait for that to end, or write elsewhere."
        ) from None
    except OSError as error:
        raise FileError(f"{output} cannot be locked ({error.strerror}). Write elsewhere.") from error
    try:
        _remove_partial_files(path)
        yield path
    finally:
        with suppress(OSError):  # while it is held, so that no run is left holding a file without a name
            Path(lock.lock_file).unlink()
        lock.release()


def _remove_partial_files(path: Path) -> None:
    """Those that `replacing` leaves if its process is killed."""
    partial = re.compile(rf"\.{re.escape(path.stem)}\.[0-9a-f]{{8}}\.partial{re.escape(path.suffix)}")
    with suppress(OSError):
        for neighbour in path.parent.iterdir():
            if partial.fullmatch(neighbour.name):
                neighbour.unlink()


@contextmanager
def sparing_sweeps(output: str | os.PathLike[str], *, overwrite: bool) -> Iterator[None]:
    """Solve and write something other than a sweep inside this, which refuses to replace one unasked."""
    with locked(output) as path:
        if not overwrite and holds_sweep(path):
            raise SweepError(
                f"{output} holds the archive of a sweep, and this scene has no [sweep]. {REMEDY}"
            )
        yield
        if not holds_sweep(path):
            remove_journal(path)
