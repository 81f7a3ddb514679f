"""Results as NetCDF files."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from markovoptics._errors import FileError
from markovoptics.storage._atomic import replacing
from markovoptics.storage._format import FORMAT_VERSION, stamp

if TYPE_CHECKING:
    import xarray as xr

NETCDF_LOCK = threading.RLock()  # the netCDF4 library is not thread-safe
_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_CHUNK_CACHE = 4 * 2**20  # bytes for each variable
_LARGEST_EAGER = 256 * 2**20  # bytes of data; a larger file opens lazily


def is_netcdf(path: str | os.PathLike[str]) -> bool:
    """Whether a file is NetCDF by its name or its first bytes. A path that cannot be read is not."""
    try:
        source = Path(path).expanduser()
        if not source.is_file():
            return False
        with source.open("rb") as file:
            return source.suffix.lower() == ".nc" or file.read(4) in _MARKS
    except (OSError, TypeError, ValueError, RuntimeError):
        return False


def save(result: "xr.Dataset", path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a Dataset to NetCDF. If writing fails or is interrupted, an earlier file stays whole.

    An earlier file is replaced, except that a sweep gives way to something that is no sweep only with `overwrite`.
    """
    import xarray as xr

    from markovoptics.storage._labels import pack_labels

    if not isinstance(result, xr.Dataset):
        raise FileError(f"save takes a Dataset and then a path, but got a {type(result).__name__} first.")
    if not overwrite and result.attrs.get("kind") != "sweep" and holds_sweep(path):
        raise FileError(f"{path} holds the archive of a sweep. Choose another name, or pass overwrite=True.")
    # Encodings left by an earlier load would cut longer strings to the old width.
    fresh = pack_labels(result).drop_encoding().assign_attrs(stamp("dataset") | result.attrs)
    encoding = {
        name: {"zlib": True, "complevel": 1}
        for name, variable in fresh.data_vars.items()
        if variable.dtype.kind == "f" and variable.size > 1000
    }
    for name, coordinate in fresh.coords.items():
        if coordinate.dtype.kind == "f":
            encoding[name] = {"_FillValue": None}  # type: ignore[dict-item]
    with replacing(path) as partial, NETCDF_LOCK:
        try:
            fresh.to_netcdf(partial, engine="netcdf4", encoding=encoding)
        except (TypeError, ValueError) as error:
            raise FileError(f"{path} was not written, as NetCDF cannot hold this Dataset: {error}") from error


def load(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Read a result, diagnosis or sweep archive. Beyond 256 MB of data it stays on disk until used."""
    from markovoptics.storage._labels import unpack_labels

    result = open_lazily(path)
    if result.nbytes <= _LARGEST_EAGER:
        with _reading(path), result:
            result.load()
    return unpack_labels(result)


@contextmanager
def _reading(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        with NETCDF_LOCK:
            yield
    except PermissionError as error:
        raise FileError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from error
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        raise FileError(
            f"{path} is not a whole NetCDF file: it is truncated, damaged or of another kind. "
            "Copy it again, or run its scene again."
        ) from error


def open_lazily(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Any file of ours, with its values left on disk however small it is."""
    import netCDF4
    import xarray as xr
    from xarray.backends.locks import HDF5_LOCK, NETCDFC_LOCK, combine_locks

    source = Path(path).expanduser()
    if not source.is_file():
        raise FileError(f"{path}: no such file. Check the name and the folder.")
    with _reading(path):
        usual = netCDF4.get_chunk_cache()  # tens of MB a variable, which one pass through them fills
        netCDF4.set_chunk_cache(_CHUNK_CACHE)
        try:
            # Under its default lock, xarray hands back any handle that is open under the same name, although
            # that file may have been replaced since. An equal lock of our own gets the file that is there now.
            lock = combine_locks([NETCDFC_LOCK, HDF5_LOCK])
            result = xr.open_dataset(source, engine="netcdf4", decode_timedelta=False, lock=lock)
        finally:
            netCDF4.set_chunk_cache(*usual)
    version = result.attrs.get("format_version")
    if version is None or "markovoptics_version" not in result.attrs:
        result.close()
        raise FileError(f"{path} was not written by markovoptics. Open it with xarray.open_dataset.")
    if not str(version).isdigit() or int(version) > FORMAT_VERSION:
        result.close()
        raise FileError(
            f"{path} has format_version = {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade markovoptics."
        )
    return result


def kind_of(path: Path) -> str | None:
    """What a file of ours holds. None if it is missing or empty; a FileError if it is not ours."""
    if not path.is_file() or not path.stat().st_size:
        return None
    with open_lazily(path) as found:
        return str(found.attrs.get("kind"))


def holds_sweep(output: str | os.PathLike[str]) -> bool:
    """Whether a path holds a sweep's archive, finished or not."""
    try:
        return kind_of(Path(output).expanduser()) == "sweep"
    except FileError:
        return False
