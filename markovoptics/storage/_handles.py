"""Open and create NetCDF files where the netCDF4 library alone cannot.

It fails on a Windows path with a letter beyond ASCII (netcdf4-python issue 1482), and on a drive that has no
file locks. Python's own file functions manage both. So such a file is read through memory, and is written in
a local folder and then copied.
"""

import mmap
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any
from weakref import WeakKeyDictionary

import netCDF4
import xarray as xr

from markovoptics.storage._atomic import replacing

NETCDF_LOCK = threading.RLock()  # the netCDF4 library is not thread-safe
_CHUNK_CACHE = 4 * 2**20  # bytes for each variable
_LARGEST_READ = 16 * 2**20  # bytes; a larger file is mapped into memory rather than read


class _Opener:
    """Opens one file, whenever xarray needs it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.copy: IO[bytes] | None = None  # of the file, once it has had to make way for a newer one

    def __call__(self, mode: str) -> Any:
        if self.copy is not None:
            return _through_memory(self.copy)
        if str(self.path).isascii():
            with suppress(OSError):
                return netCDF4.Dataset(self.path)
        with self.path.open("rb") as file:
            return _through_memory(file)


_HELD: WeakKeyDictionary[Any, _Opener] = WeakKeyDictionary()  # by xarray's manager of each open file


def _through_memory(file: IO[bytes]) -> netCDF4.Dataset:
    small = file.seek(0, os.SEEK_END) <= _LARGEST_READ
    file.seek(0)
    content: Any = file.read() if small else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset("memory", memory=content)


def open_netcdf(path: Path) -> xr.Dataset:
    """A file as a Dataset whose values stay on disk until they are used."""
    opener = _Opener(path.resolve())
    manager = xr.backends.CachingFileManager(opener, mode="r")
    with NETCDF_LOCK:
        usual = netCDF4.get_chunk_cache()  # tens of MB a variable, which one pass through them fills
        netCDF4.set_chunk_cache(_CHUNK_CACHE)
        try:
            store = xr.backends.NetCDF4DataStore(manager)  # type: ignore[no-untyped-call, unused-ignore]
            dataset = xr.open_dataset(store, decode_timedelta=False)
        except BaseException:
            manager.close()
            raise
        finally:
            netCDF4.set_chunk_cache(*usual)
        _HELD[manager] = opener
    dataset.encoding["source"] = str(opener.path)
    return dataset


@contextmanager
def creating_netcdf(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path that netCDF4 can write to. What it writes there replaces `path` once it is whole."""
    with replacing(path, release=_release) as partial, NETCDF_LOCK, ExitStack() as stack:
        if _can_create(partial):
            yield partial
            return
        # On Windows the usual temporary folder lies in the home folder, whose name may be the obstacle.
        for folder in (None, os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA"), "/tmp"):
            try:
                scratch = tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True)
            except OSError:
                continue
            if _can_create(local := Path(stack.enter_context(scratch), "result.nc")):
                yield local
                shutil.copyfile(local, partial)
                return
        raise OSError("netCDF4 can create a file neither there nor in a temporary folder")


def _can_create(path: Path) -> bool:
    try:
        netCDF4.Dataset(path, "w").close()
    except (OSError, RuntimeError, UnicodeError):
        return False
    return path.exists()


def _release(path: Path) -> None:
    """Close a file that lazy Datasets of ours hold. They go on with a temporary copy, so their values stay."""
    with NETCDF_LOCK:
        holders = {
            manager: each for manager, each in _HELD.items() if each.path == path and each.copy is None
        }
        if not holders:
            return
        copy = tempfile.TemporaryFile()  # noqa: SIM115 (it is deleted with the last Dataset that needs it)
        with path.open("rb") as file:
            shutil.copyfileobj(file, copy)
        for manager, opener in holders.items():
            opener.copy = copy
            manager.close()
