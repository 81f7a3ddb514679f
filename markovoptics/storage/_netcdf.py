"""Results as NetCDF files."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from markovoptics._errors import FileError, MarkovOpticsError
from markovoptics.storage._format import FORMAT_VERSION, stamp
from markovoptics.storage._format import is_netcdf as is_netcdf
from markovoptics.storage._handles import NETCDF_LOCK, creating_netcdf, open_netcdf
from markovoptics.storage._labels import pack_labels, unpack_labels

_LARGEST_EAGER = 256 * 2**20  # bytes of data; a larger file opens lazily


def save(result: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a Dataset to NetCDF. If writing fails or is interrupted, an earlier file stays whole.

    Parameters
    ----------
    result : xarray.Dataset
        A result, a sweep, a diagnosis or a chain's analysis.
    path : str or path
        The file to write. An earlier file of that name is replaced.
    overwrite : bool
        Whether something that is no sweep may replace the archive of a sweep.

    Returns
    -------
    None

    Examples
    --------
    >>> import markovoptics as mo
    >>> scene = mo.Scene(medium=mo.Medium(thickness="1 mm", refractive_index=1.5))
    >>> mo.save(mo.solve(scene), "glass.nc")
    >>> mo.load_scene("glass.nc") == scene
    True
    """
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
    with creating_netcdf(path) as partial:
        try:
            fresh.to_netcdf(partial, engine="netcdf4", encoding=encoding)
        except (TypeError, ValueError) as error:
            raise FileError(f"{path} was not written, as NetCDF cannot hold this Dataset: {error}") from error


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a file that `save`, `sweep` or a command wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path
        A NetCDF file of a result, a sweep, a diagnosis or a chain's analysis.

    Returns
    -------
    xarray.Dataset
        What was saved. Beyond 256 MB of data, the values stay on disk until they are used.

    Examples
    --------
    >>> import markovoptics as mo
    >>> scene = mo.Scene(medium=mo.Medium(thickness="1 mm", refractive_index=1.5))
    >>> mo.save(mo.solve(scene), "glass.nc")
    >>> round(float(mo.load("glass.nc").fate.sel(outcome="bottom")), 4)
    0.9231
    """
    return unpack_labels(loaded_if_small(open_lazily(path), _LARGEST_EAGER))


def loaded_if_small(lazy: xr.Dataset, largest: int) -> xr.Dataset:
    """Read an open file's values and close it, unless they take more than `largest` bytes."""
    if lazy.nbytes <= largest:
        with reading(lazy.encoding["source"]), lazy:
            lazy.load()
    return lazy


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Read values of the file at `path` inside this, which names it if it turns out to be damaged."""
    try:
        with NETCDF_LOCK:
            yield
    except MarkovOpticsError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        # netCDF4 also raises PermissionError for a read beyond the end of a file in memory.
        if isinstance(error, PermissionError) and error.errno == errno.EACCES:
            raise FileError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from error
        raise FileError(
            f"{path} is not a whole NetCDF file: it is truncated, damaged or of another kind. "
            "Copy it again, or run its scene again."
        ) from error


def open_lazily(path: str | os.PathLike[str]) -> xr.Dataset:
    """Any file of ours, with its values left on disk however small it is."""
    source = Path(path).expanduser()
    if not source.is_file():
        raise FileError(f"{path}: no such file. Check the name and the folder.")
    with reading(path):
        result = open_netcdf(source)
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
