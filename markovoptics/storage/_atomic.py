"""Atomic writes: a file is written beside its target, and renamed once it is whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from markovoptics._errors import FileError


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
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only once it is whole."""
    target = check_output(path).resolve()
    partial = target.with_name(f".{target.stem[:80]}.{secrets.token_hex(4)}.partial{target.suffix}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError
        reason = getattr(error, "strerror", None) or error
        raise FileError(
            f"{path} could not be written ({reason}); any earlier file is untouched. "
            "Check the free space and permissions."
        ) from error
    finally:
        partial.unlink(missing_ok=True)
