"""Atomic writes: a file is written beside its target, and renamed once it is whole."""

import errno
import os
import re
import secrets
import shutil
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from markovoptics._errors import FileError

_PAUSES = (0.0, 0.05, 0.25)  # seconds; a virus scanner or a search index holds a new file for a moment


def check_output(path: str | os.PathLike[str]) -> Path:
    """Refuse an output path that cannot be written, before any work is done."""
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            raise FileError(f"{target} is a folder. Give the name of a file inside it.")
        if not target.parent.is_dir():
            raise FileError(
                f"{target}: the folder {target.parent} does not exist. Create it, or write elsewhere."
            )
        if target.exists() and not target.is_file():
            raise FileError(f"{target} is not an ordinary file. Write elsewhere.")
    except OSError as error:
        raise FileError(f"{target}: {error.strerror}. Write elsewhere.") from error
    if not os.access(target.parent, os.W_OK):
        raise FileError(f"{target}: the folder {target.parent} is not writable. Write elsewhere.")
    return target


@contextmanager
def replacing(
    path: str | os.PathLike[str], *, release: Callable[[Path], None] = lambda target: None
) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only once it is whole.

    Windows does not replace an open file. If it refuses, `release` is asked to close what we hold of it.
    """
    target = check_output(path).resolve()
    partial = target.with_name(f".{_ascii_stem(target)}.{secrets.token_hex(4)}.partial{_suffix(target)}")
    try:
        yield partial
        _flush(partial)
        with suppress(OSError):  # there is no earlier file, or the drive keeps no permissions
            shutil.copymode(target, partial)
        if not _renamed(partial, target, release):
            raise FileError(
                f"{path} could not be replaced, and is untouched: another program has it open, or it is "
                "read-only. Close it there, or write elsewhere."
            )
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError
        reason = getattr(error, "strerror", None) or error
        suspects = "folder's" if isinstance(error, PermissionError) else "free space and"
        raise FileError(
            f"{path} could not be written ({reason}); any earlier file is untouched. "
            f"Check the {suspects} permissions."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def remove_partial_files(target: Path) -> None:
    """Those that `replacing` leaves if its process is killed. The caller holds the lock on `target`."""
    stem, suffix = re.escape(_ascii_stem(target)), re.escape(_suffix(target))
    with suppress(OSError):
        for neighbour in target.parent.iterdir():
            if re.fullmatch(rf"\.{stem}\.[0-9a-f]{{8}}\.partial{suffix}", neighbour.name):
                neighbour.unlink()


def _ascii_stem(target: Path) -> str:
    """On Windows, netCDF4 garbles any other letter of a name that it creates."""
    plain = target.name.isascii() and len(target.stem) <= 80
    return target.stem if plain else f"{zlib.crc32(os.fsencode(target.name)):08x}"


def _suffix(target: Path) -> str:
    return target.suffix if target.suffix.isascii() else ""


def _flush(path: Path) -> None:
    with path.open("rb+") as written:
        try:
            os.fsync(written.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):  # some network drives cannot
                raise


def _renamed(partial: Path, target: Path, release: Callable[[Path], None]) -> bool:
    for pause in (*_PAUSES, 0.0):
        try:
            partial.replace(target)
            return True
        except PermissionError:
            release(target)
            time.sleep(pause)
    return False
