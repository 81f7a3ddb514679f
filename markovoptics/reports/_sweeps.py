"""A sweep's sliders and menus, and the thinning that keeps its page under 20 MB.

The numbers and the curves each have a share of the page. Whichever outgrows it is kept at fewer values of the keys,
evenly by position and with both ends. The sliders offer the points that have numbers. If the chosen one has no curves,
those of the nearest point that has are shown, and the page names it.
"""

import json
from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from markovoptics._typography import axis_label, unit_text, with_micro
from markovoptics.reports._arrays import BYTES_PER_SINGLE, packed
from markovoptics.reports._charts import encoded, value_count
from markovoptics.reports._numbers import HeadlineNumber, numbers
from markovoptics.reports._optical_charts import optical_charts
from markovoptics.sweeps._archive import sweep_dims
from markovoptics.sweeps._assembly import RENAMED
from markovoptics.sweeps._blocks import DONE, FAILED
from markovoptics.sweeps._selection import headline_variable, is_geometric, is_numeric

_NUMBER_BYTES = 6e6  # Plotly takes 5 MB
_CURVE_BYTES = 6e6
_MOST_VALUES = 10_000  # of one key, each with its label
_LONGEST_LABEL = 100
_FEW_SAMPLES, _ALL_SAMPLES = 200, 5000  # of a curve
_MOST_IN_MENU = 40
_MOST_REASONS = 200
_LARGEST_READ = 2e8  # bytes, of the curves before they are thinned


class SweepParts(NamedTuple):
    keys: list[dict[str, Any]]
    numbers: list[HeadlineNumber]
    data: dict[str, Any]  # for the script
    thinned: list[str]


def sweep_parts(archive: xr.Dataset) -> SweepParts:
    swept = sweep_dims(archive)
    sizes = [archive.sizes[key] for key in swept]
    probe = archive.isel({key: _spread(size, 2) for key, size in zip(swept, sizes, strict=True)})
    per_point = 2 * BYTES_PER_SINGLE * (len(numbers(probe, swept)) + 8)  # some are zero at the corners alone
    counts = _counts([min(size, _MOST_VALUES) for size in sizes], _NUMBER_BYTES / per_point)
    offered = _subset(archive, swept, counts)
    thinned = [f"The page holds {_share(swept, counts, sizes)}."] * (counts != sizes)

    found = numbers(offered, swept)
    charts, kept = _curves(*_with_own_names(offered, swept), counts)
    if kept != counts:
        thinned.append(
            f"The figures of single points are kept at {_share(swept, kept, sizes)}. "
            "Between those, the nearest is shown."
        )
    keys = [_key(offered, key) for key in swept]
    first = headline_variable(archive)
    data = {
        "keys": keys,
        "kept": [_spread(count, few).tolist() for count, few in zip(counts, kept, strict=True)],
        "numbers": [
            {"name": each.name, "label": axis_label(each.name, each.unit), "values": packed(each.data, swept)}
            for each in found
        ],
        "first": next((place for place, each in enumerate(found) if each.name.partition(":")[0] == first), 0),
        "error": next((place for place, each in enumerate(found) if each.name == "error_estimate"), None),
        "charts": charts,
        **_unsolved(offered, swept),
    }
    return SweepParts(keys, found, data, thinned)


def _with_own_names(archive: xr.Dataset, swept: Sequence[str]) -> tuple[xr.Dataset, list[str]]:
    """A swept key such as "face" takes the name of a result's dimension. Here the keys give way, and are numbered."""
    keys = json.loads(archive.attrs["swept_keys"])
    numbered = {key: f"key {place}" for place, key in enumerate(swept)}
    plain = archive.drop_vars(keys, errors="ignore").rename_dims(numbered)
    taken = {RENAMED.format(key): key for key in keys}
    own = {name: key for name, key in taken.items() if name in plain.variables or name in plain.dims}
    return plain.rename(own), list(numbered.values())


def _curves(offered: xr.Dataset, swept: Sequence[str], counts: list[int]) -> tuple[list[Any], list[int]]:
    """The charts, and at how many values of each key they are kept."""
    trial = optical_charts(_subset(offered, swept, _counts(counts, 16)))
    point_bytes = [
        BYTES_PER_SINGLE * (1 + value_count(trial, swept, most)) for most in (_ALL_SAMPLES, _FEW_SAMPLES)
    ]
    samples = _ALL_SAMPLES if point_bytes[0] * prod(counts) <= _CURVE_BYTES else _FEW_SAMPLES
    points = min(_CURVE_BYTES / point_bytes[samples == _FEW_SAMPLES], _LARGEST_READ / point_bytes[0])
    while True:
        kept = _counts(counts, points)
        charts = [encoded(chart, swept, samples) for chart in optical_charts(_subset(offered, swept, kept))]
        # A curve that is empty at the trial points was not counted.
        if (size := len(json.dumps(charts))) <= 1.1 * _CURVE_BYTES or prod(kept) == 1:
            return charts, kept
        points = prod(kept) * _CURVE_BYTES / size


def _spread(size: int, count: int) -> Any:
    return np.unique(np.linspace(0, size - 1, min(count, size)).round().astype(int))


def _subset(archive: xr.Dataset, swept: Sequence[str], counts: Sequence[int]) -> xr.Dataset:
    chosen = zip(swept, counts, strict=True)
    return archive.isel(
        {key: _spread(archive.sizes[key], count) for key, count in chosen if count < archive.sizes[key]}
    )


def _counts(sizes: Sequence[int], points: float) -> list[int]:
    """How many values of each key make at most `points`. The key with the most gives way first."""
    counts = list(sizes)
    while prod(counts) > max(points, 1):
        longest = counts.index(max(counts))
        counts[longest] -= max(counts[longest] // 50, 1)
    return counts


def _share(swept: Sequence[str], counts: Sequence[int], sizes: Sequence[int]) -> str:
    cut = (
        f"{count:,} of the {size:,} values of {key}"
        for key, count, size in zip(swept, counts, sizes, strict=True)
        if count < size
    )
    return f"{prod(counts):,} of the {prod(sizes):,} points: {', and '.join(cut)}"


def _key(archive: xr.Dataset, key: str) -> dict[str, Any]:
    """A slider runs through its values in ascending order, whatever their order in the archive."""
    coordinate = archive[key]
    is_amount = is_numeric(coordinate) and key != "case"
    labels = ticks = _texts(coordinate)
    if key == "case":
        columns = {
            name: _texts(each) for name, each in archive.coords.items() if each.dims == (key,) and name != key
        }
        labels = [
            f"{label}: {', '.join(f'{name} = {texts[place]}' for name, texts in columns.items())}".removesuffix(
                ": "
            )
            for place, label in enumerate(labels)
        ]
    return {
        "name": key.replace("_", " "),
        "label": axis_label(key, coordinate.attrs.get("units", "1")),
        "labels": [label[:_LONGEST_LABEL] for label in labels],
        "ticks": None if is_amount else [tick[:_LONGEST_LABEL] for tick in ticks],
        "values": coordinate.values.tolist() if is_amount else None,
        "order": np.argsort(coordinate.values).tolist() if is_amount else list(range(coordinate.size)),
        "log": is_amount and is_geometric(coordinate.values),
        "slider": is_amount or coordinate.size > _MOST_IN_MENU,
    }


def _texts(coordinate: xr.DataArray) -> list[str]:
    if not is_numeric(coordinate):
        return [with_micro(text) if text[:1].isdigit() else text for text in map(str, coordinate.values)]
    unit = unit_text(coordinate.attrs.get("units", "1"))
    return [f"{value:.6g} {unit}".strip() for value in coordinate.values]


def _unsolved(archive: xr.Dataset, swept: Sequence[str]) -> dict[str, Any]:
    """At each point, 0 or the place in `reasons` of why it has no result."""
    reasons = ["", "This point has not been solved yet.", "This point failed."]
    if "status" not in archive:
        return {"reasons": reasons, "reason": packed(xr.DataArray(0), swept)}
    status = archive["status"].transpose(*swept)
    codes = np.select([status == DONE, status == FAILED], [0, 2], 1)
    if "failure" in archive and (failed := codes == 2).any():
        texts, places = np.unique(
            archive["failure"].transpose(*swept).values[failed].astype(str), return_inverse=True
        )
        codes[failed] = np.where(places < _MOST_REASONS, places + len(reasons), 2)
        reasons += [f"This point failed: {text[:1000]}" for text in texts[:_MOST_REASONS]]
    return {"reasons": reasons, "reason": packed(status.copy(data=codes), swept, single=True)}
