"""From plain fields to an xarray Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from markovoptics.results._fields import Field


def to_dataset(fields: Mapping[str, Field], attrs: Mapping[str, Any]) -> xr.Dataset:
    """Label the fields. One that is named after its only dimension becomes that dimension's index."""
    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}
    for name, field in fields.items():
        described = {"units": field.units, "long_name": field.long_name}
        if field.coordinate or field.dims == (name,):
            # A copy, because solves share their labels and a user may edit a result in place.
            coordinates[name] = xr.Variable(field.dims, np.array(field.values), described)
        else:
            variables[name] = xr.Variable(field.dims, np.asarray(field.values), described)
    return xr.Dataset(variables, coords=coordinates, attrs=dict(attrs))
