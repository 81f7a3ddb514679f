"""From plain fields to an xarray Dataset."""

from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._typing import Array
from markovoptics.results._fields import Field

_LARGEST_SHARED = 100_000  # bytes of labels


def to_dataset(fields: Mapping[str, Field], attrs: Mapping[str, Any]) -> xr.Dataset:
    """Label the fields. One that is named after its only dimension becomes that dimension's index."""
    variables: dict[Hashable, xr.Variable] = {}  # type: ignore[type-arg, unused-ignore]
    indexes: dict[Hashable, xr.Index] = {}
    coordinates: set[Hashable] = set()
    for name, field in fields.items():
        values = np.asarray(field.values)
        if field.dims == (name,):
            indexes[name], variable = _index(name, values)
        else:
            variable = xr.Variable(field.dims, values, fastpath=True)
        variable.attrs = {"units": field.units, "long_name": field.long_name}
        variables[name] = variable
        if field.coordinate or name in indexes:
            coordinates.add(name)
    # The public constructor aligns and copies every variable, which takes longer than solving a slab.
    if (construct := getattr(xr.Dataset, "_construct_direct", None)) is not None:
        result: xr.Dataset = construct(variables, coordinates, attrs=dict(attrs), indexes=indexes)
        return result
    labels = xr.Coordinates(
        {name: variables.pop(name) for name in fields if name in coordinates}, indexes=indexes
    )
    return xr.Dataset(variables, coords=labels, attrs=dict(attrs))


def _index(name: str, values: Array) -> tuple[xr.Index, xr.Variable]:  # type: ignore[type-arg, unused-ignore]
    if values.nbytes > _LARGEST_SHARED:
        return _new_index(name, values)
    index, variable = _shared_index(name, values.dtype, values.tobytes())
    return index, variable.copy(deep=False)


@lru_cache(maxsize=64)
def _shared_index(name: str, dtype: np.dtype[Any], content: bytes) -> tuple[xr.Index, xr.Variable]:  # type: ignore[type-arg, unused-ignore]
    """Indexes are immutable, the same few recur, and pandas is slow to make one."""
    return _new_index(name, np.frombuffer(content, dtype).copy())


def _new_index(name: str, values: Array) -> tuple[xr.Index, xr.Variable]:  # type: ignore[type-arg, unused-ignore]
    index = xr.indexes.PandasIndex(values, name, coord_dtype=values.dtype)
    return index, index.create_variables()[name]
