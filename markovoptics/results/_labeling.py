"""From plain fields to an xarray Dataset."""

import io
import pickle
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from markovoptics._typing import Array
from markovoptics.results._fields import Field

_LARGEST_SHARED = 100_000  # bytes of an index


# A field's name, dimensions, shape, units, meaning, whether it is a coordinate, and the labels if it is an index.
_Outline = tuple[Any, ...]


def to_dataset(fields: Mapping[str, Field], attrs: Mapping[str, Any]) -> xr.Dataset:
    """Label the fields. One that is named after its only dimension becomes that dimension's index.

    Building a Dataset takes as long as solving a slab, so results of one outline come from one `_Blank`.
    """
    values = {name: np.asarray(field.values) for name, field in fields.items()}
    indexes = {name: values[name] for name, field in fields.items() if field.dims == (name,)}
    if any(
        each.dtype.kind not in "iU" or not 0 < each.nbytes <= _LARGEST_SHARED for each in indexes.values()
    ):
        own = {
            name: field._replace(values=values[name].copy())
            for name, field in fields.items()
            if field.coordinate
        }
        return _build({**fields, **own}).assign_attrs(attrs)
    labels = {name: (each.dtype, each.tobytes()) for name, each in indexes.items()}
    outlines = tuple(
        (name, field.dims, values[name].shape, *field[2:], labels.get(name)) for name, field in fields.items()
    )
    # Solves may share their coordinates, and a user may edit a result in place.
    values |= {name: values[name].copy() for name, field in fields.items() if field.coordinate}
    result = _blank(outlines).filled(values)
    result.attrs = dict(attrs)
    return result


class _Blank:
    """A Dataset, pickled with references in place of its arrays and indexes.

    Unpickling is the fastest way to a new Dataset that xarray's public interface offers: twice as fast as `copy`.
    """

    def __init__(self, outlines: tuple[_Outline, ...]) -> None:
        fields = {}
        for name, dims, shape, units, long_name, coordinate, labels in outlines:
            values = np.broadcast_to(0.0, shape) if labels is None else np.frombuffer(labels[1], labels[0])
            fields[name] = Field(dims, values, units, long_name, coordinate)
        empty = _build(fields)
        arrays = {id(each.data): name for name, each in empty.variables.items() if name not in empty.xindexes}
        self._indexes = indexes = dict[Hashable, Any]()

        class Writer(pickle.Pickler):
            def persistent_id(self, part: Any) -> Hashable:
                if isinstance(part, pd.Index):
                    indexes[part.name] = part
                    return cast(Hashable, part.name)
                return arrays.get(id(part))

        Writer(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(empty)
        self._pickled = stream.getvalue()

    def filled(self, values: Mapping[str, Array]) -> xr.Dataset:
        """Its indexes share their labels with the others', which are read-only names and counts."""
        reader = _Reader(io.BytesIO(self._pickled))
        reader.parts = {**values, **{name: index.view() for name, index in self._indexes.items()}}
        return cast(xr.Dataset, reader.load())


class _Reader(pickle.Unpickler):
    parts: dict[Any, Any]

    def persistent_load(self, name: Hashable) -> Any:
        return self.parts[name]


_blank = lru_cache(maxsize=32)(_Blank)


def _build(fields: Mapping[str, Field]) -> xr.Dataset:
    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}
    for name, (dims, values, units, long_name, coordinate) in fields.items():
        (coordinates if coordinate or dims == (name,) else variables)[name] = xr.Variable(
            dims, np.asarray(values), {"units": units, "long_name": long_name}
        )
    return xr.Dataset(variables, coords=coordinates)
