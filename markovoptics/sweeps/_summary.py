"""What a sweep holds, in words and for scripts. The results are read a chunk at a time."""

import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._terminal import printable
from markovoptics._typing import Array
from markovoptics.storage._chunks import chunks
from markovoptics.sweeps._archive import RECORDS, identity, sweep_dims
from markovoptics.sweeps._blocks import DONE, FAILED, STATUSES
from markovoptics.sweeps._journal import peek
from markovoptics.sweeps._selection import describe, listing, value_text

_MOST_FAILURES = 5
_MOST_ROWS = 24
_MOST_VALUES = 1000  # of a key, in JSON


def summary(found: xr.Dataset) -> dict[str, Any]:
    """Counts of points, the swept values, the first failures, and the range of each fate and total."""
    status = _status(found)
    counts = {name: int(np.count_nonzero(status == code)) for code, name in enumerate(STATUSES)}
    keys = [key for key in json.loads(found.attrs["swept_keys"]) if key in found.coords]
    return {
        "kind": "sweep",
        "markovoptics_version": found.attrs["markovoptics_version"],
        "format_version": found.attrs["format_version"],
        "points": status.size,
        **counts,
        "finished": not counts["pending"] and not _waiting(found, status),
        "dimensions": {dim: found.sizes[dim] for dim in sweep_dims(found)},
        "keys": {key: _key(found[key]) for key in keys},
        "variables": [str(name) for name in found.data_vars],
        "ranges": {name: _range(data) for name, data in _totals(found).items()},
        "failures": [{"at": at, "reason": why} for at, why in islice(failures(found), _MOST_FAILURES)],
    }


def report(found: xr.Dataset) -> str:
    facts = summary(found)
    counts = ", ".join(f"{facts[name]:,} {name}" for name in ("done", "failed", "pending") if facts[name])
    points = f"{facts['points']:,} point" + "s" * (facts["points"] != 1)
    lines = [f"Sweep of {points}: {counts} (markovoptics {facts['markovoptics_version']})"]
    keys = {key: listing(found[key]) if found[key].ndim else value_text(found[key]) for key in facts["keys"]}
    lines += _table([[key, f"({found[key].size:,})", text] for key, text in keys.items()])
    if "traced_photons" in found:
        traced = int(found["traced_photons"].count())
        lines += [
            "",
            f"{traced:,} of them {'was' if traced == 1 else 'were'} traced, and so not free of noise.",
        ]
    if remark := unfinished_note(found):
        lines += ["", remark]
    if rows := _results(found, facts):
        lines += ["", *_table(rows)]
    if facts["failures"]:
        lines += [
            "",
            "Failed:",
            *(f"  {printable(each['at'])}: {printable(each['reason'])}" for each in facts["failures"]),
        ]
        if facts["failed"] > len(facts["failures"]):
            lines.append(
                f"  and {facts['failed'] - len(facts['failures']):,} more: see the variable failure."
            )
    return "\n".join([*lines, "", f"Variables: {', '.join(facts['variables'])}"])


def unfinished_note(archive: xr.Dataset) -> str:
    """What to tell the reader of a sweep that is under way or was interrupted; otherwise nothing."""
    if archive.attrs.get("kind") != "sweep":
        return ""
    status = _status(archive)
    waiting = _waiting(archive, status)
    if status.all() and not waiting:
        return ""
    remark = "The sweep is unfinished. Unless it is still running, run the same command to finish it."
    return remark + f" {waiting:,} solved points join the file then." * bool(waiting)


def failures(archive: xr.Dataset) -> Iterator[tuple[str, str]]:
    """Where each failed point lies, and why it failed."""
    if not all(name in archive for name in RECORDS):
        return
    failure = archive["failure"]
    for index in np.argwhere(archive["status"].values == FAILED):
        point = failure[tuple(index)]
        yield ", ".join(describe(point[name]) for name in point.coords), str(point.values.item())


def _status(archive: xr.Dataset) -> Array:
    """Of every point, counting those that are still in the journal."""
    if "status" not in archive:  # a selection of variables
        return np.full([archive.sizes[dim] for dim in sweep_dims(archive)], DONE).reshape(-1)
    status = np.array(archive["status"].values, dtype=np.int8).reshape(-1)
    if (
        "source" in archive.encoding
        and archive["status"].encoding.get("original_shape") == archive["status"].shape
    ):
        peek(Path(archive.encoding["source"]).resolve(), identity(archive.attrs), status)
    return status


def _waiting(archive: xr.Dataset, status: Array) -> int:
    if "status" not in archive:
        return 0
    return int(np.count_nonzero(status == DONE) - np.count_nonzero(archive["status"].values == DONE))


def _key(coordinate: xr.DataArray) -> dict[str, Any]:
    values = np.atleast_1d(coordinate.values)
    shown = {"values": values.tolist()} if len(values) <= _MOST_VALUES else {"ends": values[[0, -1]].tolist()}
    return {"units": coordinate.attrs.get("units", "1"), "count": len(values)} | shown


def _totals(archive: xr.Dataset) -> dict[str, xr.DataArray]:
    """The results that are one number a point."""
    swept = set(sweep_dims(archive))
    totals = {}
    if "fate" in archive and "outcome" in archive["fate"].dims:
        totals = {
            f"fate {outcome}": archive["fate"].sel(outcome=outcome) for outcome in archive["outcome"].values
        }
    return totals | {
        str(name): data
        for name, data in archive.data_vars.items()
        if set(data.dims) == swept and data.dtype.kind == "f"
    }


def _range(data: xr.DataArray) -> dict[str, Any]:
    least = most = np.nan
    for chunk in chunks(data.shape, 8):
        values = data.variable[chunk.box].values
        least, most = np.fmin.reduce(values, None, initial=least), np.fmax.reduce(values, None, initial=most)
    return {"min": float(least), "max": float(most), "units": data.attrs.get("units", "1")}


def _results(archive: xr.Dataset, facts: dict[str, Any]) -> list[list[str]]:
    """Every point of a small sweep, or else the ranges."""
    ranges = {
        name: each
        for name, each in facts["ranges"].items()
        if not np.isnan(each["max"]) and not (name.startswith("fate ") and each["max"] == 0)
    }
    columns = [name for name in ranges if name.startswith("fate ") or name == "total_population"]
    if facts["points"] > _MOST_ROWS or not columns:
        rows = [
            [name, f"{each['min']:.6g}", f"{each['max']:.6g}", each["units"] if each["units"] != "1" else ""]
            for name, each in ranges.items()
        ]
        return [["", "least", "greatest", ""], *rows] if rows else []
    dims, totals = sweep_dims(archive), _totals(archive)
    values = [totals[name].transpose(*dims).values for name in columns]
    rows = [[*dims, *(name.removeprefix("fate ") for name in columns)]]
    for index in np.ndindex(values[0].shape):
        place = [value_text(archive[dim][at]) for dim, at in zip(dims, index, strict=True)]
        rows.append(place + ["-" if np.isnan(each[index]) else f"{each[index]:.6g}" for each in values])
    return rows


def _table(rows: list[list[str]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
