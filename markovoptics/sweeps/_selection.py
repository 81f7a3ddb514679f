"""Name and find the points of a sweep by the values that users type."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._errors import SweepError
from markovoptics._typing import Array
from markovoptics.scene import _units
from markovoptics.scene._faults import nearest
from markovoptics.scene._kinds import plain

_AS_PRINTED = 5e-6  # reports give six digits, which must be enough to select with
_MOST_LISTED = 8


def is_numeric(data: xr.DataArray) -> bool:
    return data.dtype.kind in "fiu"


def is_geometric(values: Array) -> bool:
    """Whether values are spread more evenly on a logarithmic axis."""
    ordered = np.unique(values[np.isfinite(values)])
    if len(ordered) < 3 or ordered[0] <= 0 or ordered[-1] < 10 * ordered[0]:
        return False
    steps, ratios = np.diff(ordered), np.diff(np.log(ordered))
    return bool(ratios.max() / ratios.sum() < steps.max() / steps.sum())


def headline_variable(archive: xr.Dataset) -> str | None:
    """What a sweep is about: a device's efficiency, or else a single number that `keep` asks for, or else the fates."""
    kept = json.loads(archive.attrs.get("scene", "{}")).get("sweep", {}).get("keep", [])
    swept = set(json.loads(archive.attrs["swept_keys"]))
    numbers = [name for name in kept if name in archive and set(archive[name].dims) <= swept]
    choices = ["power_conversion_efficiency", "external_photon_efficiency", *numbers, "fate"]
    return next((name for name in choices if name in archive), None)


def value_text(value: xr.DataArray) -> str:
    """One value with its unit."""
    units = value.attrs.get("units", "1")
    text = f"{value.item():.6g}" if value.dtype.kind == "f" else str(value.item())
    return text if units in ("", "1") else f"{text} {units}"


def describe(value: xr.DataArray) -> str:
    return f"{value.name} = {value_text(value)}"


def listing(coordinate: xr.DataArray) -> str:
    """The values of a coordinate, or the first and last of many."""
    size = coordinate.size
    places = range(size) if size <= _MOST_LISTED else (0, 1, 2, None, size - 1)
    bare = xr.DataArray(coordinate.values)
    text = ", ".join("…" if place is None else value_text(bare[place]) for place in places)
    units = coordinate.attrs.get("units", "1")
    return text if units in ("", "1") else f"{text} {units}"


def selected(data: xr.DataArray, select: Mapping[str, Any]) -> xr.DataArray:
    """`data` where each coordinate has its value: a number in its unit, a quantity or a label."""
    for name, value in select.items():
        choices = [str(each) for each in data.coords if data[each].ndim <= 1]
        if name not in choices:
            raise SweepError(
                f"{data.name} has no coordinate {name} to select by.{nearest(name, choices)} "
                f"Choose from {', '.join(choices)}."
            )
        coordinate = data[name]
        found = _matches(coordinate, plain(value))
        if not found.size:
            there = listing(coordinate) if coordinate.ndim else value_text(coordinate)
            raise SweepError(f"{name} = {value} is not in the sweep, which has {there}.")
        if coordinate.ndim:
            data = data.isel({coordinate.dims[0]: found[0] if len(found) == 1 else found})
    return data


def _matches(coordinate: xr.DataArray, value: Any) -> Array:
    values = np.atleast_1d(coordinate.values)
    if not is_numeric(coordinate):
        labels, text = values.astype(str), str(value).strip()
        exact = np.flatnonzero(labels == text)
        return exact if exact.size else np.flatnonzero(np.strings.lower(labels) == text.lower())
    try:
        number, unit = _units.split(str(value))
        if unit:
            units = coordinate.attrs.get("units", "1")
            number = _units.convert(str(value), "" if units == "1" else units)
    except _units.UnitError as error:
        raise SweepError(
            f"{coordinate.name} = {value} {error}. The sweep has {listing(coordinate)}."
        ) from None
    distance = np.abs(values - number)
    return np.flatnonzero((distance <= _AS_PRINTED * abs(number)) & (distance == np.nanmin(distance)))
