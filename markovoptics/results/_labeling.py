"""From plain fields to an xarray Dataset."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from markovoptics.results._fields import Field

_LARGEST_SHARED = 100_000  # bytes of an index


class _Outline(NamedTuple):
    """A field without its values, unless they are the labels of a dimension."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    units: str
    long_name: str
    coordinate: bool
    labels: tuple[np.dtype[Any], bytes] | None


def to_dataset(fields: Mapping[str, Field], attrs: Mapping[str, Any]) -> xr.Dataset:
    """Label the fields. One that is named after its only dimension becomes that dimension's index.

    Building a Dataset takes as long as solving a slab, and copying one does not. So results of one outline are
    copies of one empty Dataset. They share its indexes, which are read-only names and counts.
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
    outlines = tuple(
        _Outline(
            name,
            dims,
            values[name].shape,
            units,
            long_name,
            coordinate,
            (values[name].dtype, values[name].tobytes()) if name in indexes else None,
        )
        for name, (dims, _, units, long_name, coordinate) in fields.items()
    )
    result = _empty(outlines).copy()
    variables = result.variables
    for name in fields.keys() - indexes.keys():
        # Solves may share their coordinates, and a user may edit a result in place.
        variables[name].data = values[name].copy() if fields[name].coordinate else values[name]
    result.attrs = dict(attrs)
    return result


@lru_cache(maxsize=32)
def _empty(outlines: tuple[_Outline, ...]) -> xr.Dataset:
    fields = {}
    for name, dims, shape, units, long_name, coordinate, labels in outlines:
        values = np.broadcast_to(0.0, shape) if labels is None else np.frombuffer(labels[1], labels[0])
        fields[name] = Field(dims, values, units, long_name, coordinate)
    return _build(fields)


def _build(fields: Mapping[str, Field]) -> xr.Dataset:
    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}
    for name, (dims, values, units, long_name, coordinate) in fields.items():
        (coordinates if coordinate or dims == (name,) else variables)[name] = xr.Variable(
            dims, np.asarray(values), {"units": units, "long_name": long_name}
        )
    return xr.Dataset(variables, coords=coordinates)
