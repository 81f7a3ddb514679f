"""Arrays as the page's script reads them: little-endian floats in base 64, with the swept dimensions first."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

BYTES_PER_SINGLE = 16 / 3  # in base 64


def packed(data: xr.DataArray, swept: Sequence[str], *, single: bool = False) -> dict[str, Any]:
    """`single` halves the size and keeps seven digits, unless the values lie beyond its range."""
    keys = [key for key in swept if key in data.dims]
    data = data.transpose(*keys, ...)
    found: dict[str, Any] = {"keys": [swept.index(key) for key in keys], "shape": list(data.shape)}
    if data.dtype.kind not in "fiub":
        return found | {"labels": [str(each) for each in data.values.reshape(-1)]}
    values = np.asarray(data.values, dtype="<f8")
    largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    if single and (largest == 0 or 1e-30 < largest < 1e30):
        values = values.astype("<f4")
    return found | {"bytes": values.itemsize, "data": base64.b64encode(values.tobytes()).decode()}
