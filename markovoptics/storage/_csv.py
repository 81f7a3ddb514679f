"""Any Dataset of ours as tidy CSV: a column for each coordinate and variable, a row for each place."""

import csv
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import xarray as xr

from markovoptics._terminal import printable, progress
from markovoptics._typing import Array
from markovoptics.storage._chunks import chunks, spread

# Where the decimal mark is a comma, spreadsheets start a new cell at a semicolon.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@＝＋－＠])""")
_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
# Of a result, a sweep and a chain.
_OWN_HEADINGS = ({"outcome", "fate"}, {"status", "failure"}, {"state", "stationary"})
_LONGEST_HEADER = 100_000


def inert(text: object) -> str:
    """Text that no spreadsheet will take for a formula."""
    shown = printable(text)
    return shown if _NUMBER.fullmatch(shown) else _FORMULA.sub(r"\1'", shown)


def write_csv(result: xr.Dataset, names: Sequence[str], file: TextIO) -> None:
    """Missing values are empty cells. A column that has a unit is followed by one that holds it."""
    sizes, columns, units = _columns(result, names)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_header(result, names))
    shape = tuple(sizes.values())
    with progress("Exporting", total=float(np.prod(shape))) as advance:
        for chunk in chunks(shape, 64 * len(columns)):
            box = dict(zip(sizes, chunk.box, strict=True))
            cells = []
            for name, column in columns.items():
                part = column.isel(box, missing_dims="ignore")
                part = xr.Variable(part.dims, _cells(part.values, column.attrs))
                cells.append(spread(part, dict(zip(sizes, chunk.shape, strict=True))).ravel().tolist())
                if name in units:
                    cells.append([units[name]] * (chunk.stop - chunk.start))
            writer.writerows(zip(*cells, strict=True))
            advance(chunk.stop - chunk.start)


def is_export(path: Path, result: xr.Dataset) -> bool:
    """Whether `write_csv` wrote a file, from `result` or another Dataset, to judge by its header.

    A spreadsheet that saves it again changes the line ends or adds a byte-order mark, and makes it the user's.
    """
    with path.open("rb") as file:
        line = file.readline(_LONGEST_HEADER).decode(errors="replace")
    if "\r" in line or "\0" in line or line.startswith("\ufeff"):
        return False
    header = next(csv.reader([line]))
    names = [name for name in header if name in result.data_vars]
    if names and header == _header(result, names):
        return True
    return any(second == f"{first}_units" for first, second in pairwise(header)) or any(
        pair <= set(header) for pair in _OWN_HEADINGS
    )


def _columns(
    result: xr.Dataset, names: Sequence[str]
) -> tuple[Mapping[Any, int], dict[str, Any], dict[str, str]]:
    """The table's dimensions, its columns, and the units of those that have one."""
    sizes = max((result[name].sizes for name in names), key=len, default={})
    table = result.assign_coords({dim: np.arange(sizes[dim]) for dim in sizes if dim not in result.coords})
    others = [
        name for name, each in table.coords.items() if name not in sizes and set(each.dims) <= set(sizes)
    ]
    columns = {str(name): table.variables[name] for name in [*sizes, *others, *names]}
    units = {name: inert(each.attrs.get("units", "1")) for name, each in columns.items()}
    return sizes, columns, {name: unit for name, unit in units.items() if unit not in ("", "1")}


def _header(result: xr.Dataset, names: Sequence[str]) -> list[str]:
    _, columns, units = _columns(result, names)
    return [inert(title) for name in columns for title in [name, f"{name}_units"][: 1 + (name in units)]]


def _cells(values: Array, attrs: dict[Any, Any]) -> Array:
    flat = values.ravel().tolist()
    if "flag_meanings" in attrs and "flag_values" in attrs:
        meanings = dict(
            zip(np.ravel(attrs["flag_values"]).tolist(), attrs["flag_meanings"].split(), strict=True)
        )
        cells = [inert(meanings.get(value, value)) for value in flat]
    elif values.dtype.kind == "M":
        cells = np.datetime_as_string(values.ravel(), unit="s").tolist()
    elif values.dtype.kind in "fiub":
        cells = [str(value) if value == value else "" for value in flat]
    else:
        cells = [inert(value) if value == value else "" for value in flat]
    return np.array(cells, dtype=object).reshape(values.shape)
