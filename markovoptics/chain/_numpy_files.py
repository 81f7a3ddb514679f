"""NumPy's .npy and .npz files. Nothing is ever unpickled, since that could run a program."""

import io
import math
import os
import zipfile
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib import format as npy
from scipy import sparse

from markovoptics._errors import FileError, LimitError
from markovoptics._typing import Array
from markovoptics.chain._frames import from_any_matrix, from_edge_frame, meaning, role
from markovoptics.chain._histories import long_table_columns
from markovoptics.chain._market import LARGEST_CHAIN
from markovoptics.chain._weights import GivenMatrix
from markovoptics.files._text import read_bytes

LARGEST_ARRAYS = 2_000_000_000  # bytes, packed or unpacked


def is_numpy(path: str | os.PathLike[str], head: bytes) -> bool:
    zipped = head.startswith(b"PK\x03\x04") and b".npy" in head
    return zipped or head.startswith(npy.MAGIC_PREFIX) or str(path).lower().endswith((".npy", ".npz"))


def read_numpy(path: str | os.PathLike[str], *, as_sequences: bool) -> GivenMatrix | Any:
    """Weights, or else what `Chain.from_sequences` takes. With `as_sequences`, a square array of integers is that."""
    arrays = _arrays(read_bytes(path, limit=LARGEST_ARRAYS), str(path))
    if {"format", "shape", "data"} <= arrays.keys():
        return from_any_matrix(_sparse(arrays, str(path)), None)
    if len(arrays) == 1 and (fields := (only := next(iter(arrays.values()))).dtype.names):
        arrays = {field: only[field] for field in fields}
    flat = {name: array for name, array in arrays.items() if array.ndim == 1}
    tables = {name: array for name, array in arrays.items() if array.ndim == 2}
    columns = not tables and len({len(array) for array in flat.values()}) == 1
    if columns and {"source", "target"} <= set(map(role, flat)):
        return from_edge_frame(pd.DataFrame(flat))
    if columns and len(long_table_columns(flat) or ()) > 1:
        return pd.DataFrame(flat)
    if flat and not tables:
        return [_as_states(array, str(path)) for array in flat.values()]
    if len(tables) != 1:
        shapes = ", ".join(f"{name or 'an array'} of shape {array.shape}" for name, array in arrays.items())
        raise FileError(
            f"{path} holds {shapes or 'no array'}. Save one matrix, with its labels if you like, or sequences."
        )
    ((name, table),) = tables.items()
    weighs = table.dtype.kind == "f" and not np.array_equal(table, table.round(), equal_nan=True)
    if (
        (table.shape[0] != table.shape[1] and not weighs)
        or table.dtype.kind in "US"
        or (as_sequences and not weighs)
    ):
        return table
    names = [
        array
        for key, array in flat.items()
        if array.dtype.kind in "US" or key.lower() in ("labels", "states", "names")
    ]
    labels = names[0].astype(str) if names and names[0].dtype.kind == "S" else names[0] if names else None
    return from_any_matrix(table, labels)._replace(weights=meaning(name))


def _as_states(array: Array, name: str) -> Array:
    sample = array[:10_000]
    if array.dtype.kind == "f" and 2 * len(
        np.unique(sample[np.isfinite(sample) & (sample != sample.round())])
    ) > len(sample):
        raise FileError(
            f"{name} holds numbers that seldom recur, so they are not states. Save a square matrix, or assign each "
            "measurement to a state first, as by thresholds."
        )
    return array


def _arrays(data: bytes, name: str) -> dict[str, Array]:
    try:
        if not data.startswith(b"PK"):
            return {"": _array(data, name)}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) > LARGEST_ARRAYS:
                raise LimitError(
                    f"{name} unpacks to {size / 1e9:.3g} GB, and the limit is {LARGEST_ARRAYS / 1e9:g} GB. "
                    "Load it with NumPy, and pass the arrays to Chain."
                )
            return {
                each.removesuffix(".npy"): _array(archive.read(each), name) for each in archive.namelist()
            }
    except (FileError, LimitError):
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, the tokenizer or NumPy itself
        raise FileError(
            f"{name} is not a whole NumPy file ({error}). Save it again with numpy.save."
        ) from error


def _array(data: bytes, name: str) -> Array:
    file = io.BytesIO(data)
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise FileError(
            f"{name} holds pickled Python objects, which are not opened, as that could run a program. Save plain "
            "numbers or strings: numpy.savez(file, *sequences), or scipy.sparse.save_npz for a sparse matrix."
        )
    if math.prod(shape) * max(dtype.itemsize, 1) > len(data) - file.tell():
        raise ValueError(f"it is too short for the shape {shape}")
    return np.asarray(npy.read_array(io.BytesIO(data), allow_pickle=False))


def _sparse(arrays: dict[str, Array], name: str) -> Any:
    """What scipy.sparse.save_npz wrote. Its indices are checked, since compiled code would trust them."""
    packed = io.BytesIO()
    np.savez(packed, **arrays)  # type: ignore[arg-type, unused-ignore]
    packed.seek(0)
    try:
        if (states := int(arrays["shape"].max())) <= LARGEST_CHAIN:
            matrix = sparse.load_npz(packed)
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            return matrix
    except (KeyError, NotImplementedError, TypeError, ValueError) as error:
        raise FileError(
            f"{name} is not a whole sparse matrix ({error}). Save it again with save_npz."
        ) from error
    raise LimitError(
        f"{name} declares {states:,} states, and the limit is {LARGEST_CHAIN:,}. Check the file."
    )
