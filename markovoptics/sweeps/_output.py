"""The output path of a sweep: one run at a time may write to it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from markovoptics._errors import FileError, SweepError
from markovoptics.storage._atomic import check_output, remove_partial_files
from markovoptics.storage._netcdf import holds_sweep
from markovoptics.sweeps._journal import remove_journal

REMEDY = "Write elsewhere, or pass --overwrite (in Python, overwrite=True) to replace it."
_MARKER_SECONDS = 0.3  # enough for a second try, once a dead process's marker is cleared away
_LONGEST_NAME = 230  # file systems allow 255, and the files beside it have longer ones


@contextmanager
def locked(output: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield the real path of `output`, which no other run can then have. A killed run's lock ends with it."""
    path = check_output(output).resolve()
    if len(os.fsencode(path.name)) > _LONGEST_NAME:
        raise FileError(f"{output}: the name is over {_LONGEST_NAME} bytes long. Choose a shorter one.")
    lock = _acquire(path.with_name(f".{path.name}.lock"), output)
    try:
        remove_partial_files(path)
        yield path
    finally:
        with suppress(OSError):  # while it is held, so that no run is left holding a file without a name
            Path(lock.lock_file).unlink()
        lock.release()


def _acquire(path: Path, output: str | os.PathLike[str]) -> filelock.BaseFileLock:
    """The system's lock or, on a drive that has none, a marker file that names its process."""
    busy = f"{output} is being written by another run. Wait for that to end, or write elsewhere."
    lock: filelock.BaseFileLock = filelock.FileLock(path, timeout=0, fallback_to_soft=False)
    try:
        lock.acquire()
        return lock
    except filelock.Timeout:
        raise SweepError(busy) from None
    except (OSError, NotImplementedError):
        with suppress(OSError):
            path.unlink()
    lock = filelock.SoftFileLock(path.with_suffix(".busy"), timeout=_MARKER_SECONDS)
    try:
        lock.acquire()
        return lock
    except filelock.Timeout:
        raise SweepError(f"{busy} If no run is under way on any machine, delete {lock.lock_file}.") from None
    except OSError as error:
        raise FileError(f"{output} cannot be locked ({error.strerror}). Write elsewhere.") from error


@contextmanager
def replacing_sweep(output: str | os.PathLike[str]) -> Iterator[None]:
    """Write something other than a sweep inside this. If that replaces a sweep, its journal goes too."""
    with locked(output) as path:
        yield
        if not holds_sweep(path):
            remove_journal(path)
