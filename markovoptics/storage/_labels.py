"""Labels that are strings, numbers and tuples of them, in any mixture, and their form in NetCDF."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from markovoptics._errors import FileError
from markovoptics._typing import Array

_PACKED = "label_encoding"


def plain(label: Any) -> Any:
    """`label` in Python's own types."""
    if isinstance(label, tuple | list):
        return tuple(plain(part) for part in label)
    if isinstance(label, xr.DataArray | np.ndarray) and label.ndim == 0:
        return plain(label.item())
    return label.item() if isinstance(label, np.number | np.str_ | np.bool_) else label


def objects(values: Iterable[Any]) -> Array:
    """A flat array, in which a tuple is one element."""
    return np.fromiter(values, dtype=object)


def pack_labels(dataset: xr.Dataset) -> xr.Dataset:
    """Rewrite labels that NetCDF has no type for. Any other Dataset passes unchanged.

    A dimension's labels become JSON text. Other variables become positions in a table of such text,
    `<name>_labels`, as there may be millions of edges among a few states.
    """
    for name, variable in dict(dataset.variables).items():
        if variable.dtype != object or isinstance(dataset.indexes.get(name), pd.MultiIndex):
            continue
        try:
            codes, labels = pd.factorize(variable.values.ravel(), use_na_sentinel=False)
            if len(labels) and all(isinstance(label, str) and label.isprintable() for label in labels):
                continue
            text = np.array([json.dumps(plain(label)) for label in labels], dtype=str)
        except TypeError as error:
            raise FileError(
                f"{name} cannot be stored ({error}). Label states with strings, numbers or tuples of them."
            ) from error
        if name in dataset.dims:
            packed = xr.Variable(variable.dims, text[codes], variable.attrs | {_PACKED: "json"})
        else:
            positions = codes.astype(np.int32).reshape(variable.shape)
            packed = xr.Variable(variable.dims, positions, variable.attrs | {_PACKED: "table"})
            described = {"units": "1", "long_name": f"labels, as JSON, at the positions in {name}"}
            dataset = dataset.assign_coords({f"{name}_labels": (f"{name}_labels", text, described)})
        dataset = (
            dataset.assign_coords({name: packed})
            if name in dataset.coords
            else dataset.assign({name: packed})
        )
    return dataset


def unpack_labels(dataset: xr.Dataset) -> xr.Dataset:
    """Undo `pack_labels`. Any other Dataset passes unchanged."""
    for name, variable in dict(dataset.variables).items():
        attrs = dict(variable.attrs)
        encoding = attrs.pop(_PACKED, None)
        if encoding is None:
            continue
        try:
            text = variable if encoding == "json" else dataset[f"{name}_labels"]
            labels = objects(plain(json.loads(label)) for label in text.values)
            values = pd.Index(labels, dtype=object) if encoding == "json" else labels[variable.values]
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise FileError(f"The labels of {name} are damaged. Write the file again.") from error
        restored = {name: xr.Variable(variable.dims, values, attrs)}
        dataset = dataset.assign_coords(restored) if name in dataset.coords else dataset.assign(restored)
        if encoding != "json":
            dataset = dataset.drop_vars(f"{name}_labels")
    return dataset
