"""The syntax of the [sweep] table. What its keys and values mean is checked when it is expanded."""

import math
import re
from collections.abc import Iterator, Mapping
from datetime import date, time
from typing import Any

from markovoptics.scene import _units
from markovoptics.scene._faults import fault, within
from markovoptics.scene._kinds import Choice, Count, Kind, Text, each, is_list, is_number, parse_range, plain
from markovoptics.scene._reading import MOST_TABLE_BYTES, located

MOST_POINTS = 10_000_000
_POINTS = Count(1, MOST_POINTS, 11)
_SPACING = Choice("linear", "log", also={"logarithmic": "log"})
_NO_UNIT = ("", "-", "–")
_DEEPEST = 8


class SweepTable(Kind):
    """A plain dict, in the order written, with dotted keys flattened.

    "keep" is a list of names, and "cases" a list of dicts, whose values are text if they came from a file.
    Every other value is a list, or a dict of "from", "to", "points" and "spacing".
    """

    label = "table"

    def parse(self, value: Any) -> dict[str, Any] | None:
        if not isinstance(value, Mapping):
            raise fault(
                value=value, problem="is not a table. Write [sweep], then quantum_yield = [0, 0.5, 1]."
            )
        table = {}
        for key, item in _flattened(value, ()):
            if key in table:
                raise fault(key, problem="is given twice. Keep one.")
            with within(key):
                table[key] = (
                    _keep(item) if key == "keep" else parse_cases(item) if key == "cases" else _axis(item)
                )
        return table or None


class Library(Kind):
    """The tables that swept values refer to, so that a sweep needs none of its files again."""

    label = "table"

    def parse(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict) or not all(isinstance(table, dict) for table in value.values()):
            raise fault(problem="is filled in by markovoptics, from the files of a sweep. Remove it.")
        return value


def _flattened(table: Mapping[Any, Any], above: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    for key, item in table.items():
        steps = (*above, str(key))
        inner = isinstance(item, Mapping) and item and len(steps) < _DEEPEST and steps != ("cases",)
        if inner and all(is_list(each) or isinstance(each, Mapping) for each in item.values()):
            yield from _flattened(item, steps)
        else:
            yield ".".join(steps), item


def _axis(value: Any) -> Any:
    if is_list(value) and len(value):
        if len(value) > MOST_POINTS:
            raise fault(problem=f"has more than {MOST_POINTS:,} values. Use fewer.", limit=True)
        return list(each(literal, value))
    if not isinstance(value, Mapping):
        problem = "is not a list of values. Write it like [0, 0.5, 1], or { from = 0, to = 1, points = 11 }."
        raise fault(value=value, problem=problem)
    parsers = {"from": _end, "to": _end, "points": _POINTS.parse, "spacing": _SPACING.parse}
    return parse_range({"spacing": "linear", **value}, parsers)


def _end(value: Any) -> Any:
    if not isinstance(value := plain(value), str) and not is_number(value):
        raise fault(value=value, problem='is neither a number nor a quantity. Write it like 0.5 or "1 um".')
    return literal(value)


def literal(value: Any, depth: int = 0) -> Any:
    """A value as JSON can hold it, with a quantity in its plain spelling."""
    value = plain(value)
    if hasattr(value, "_given"):
        value = value._given()
    if depth < _DEEPEST and isinstance(value, Mapping):
        return {str(key): literal(item, depth + 1) for key, item in value.items()}
    if depth < _DEEPEST and is_list(value) and not hasattr(value, "attrs"):
        return [literal(item, depth + 1) for item in value]
    if isinstance(value, str):
        return _respelled(value)
    if isinstance(value, date | time):  # in a table of cases, which carries it along
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise fault(value=value, problem="cannot be swept. Give a finite number, text, a list or a table.")


def _respelled(text: str) -> str:
    if text.isascii():
        return text
    try:
        number, written = _units.split(text)
        return f"{_units.number_text(number)} {_units.tidy_unit(written)}".strip()
    except _units.UnitError:
        return text


def _keep(value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not is_list(names) or not len(names):
        raise fault(value=value, problem='is not a list of result variables. Write it like ["fate"].')
    return list(each(Text().parse, names))


def parse_cases(value: Any) -> list[dict[str, Any]]:
    if not is_list(value) and not isinstance(value, Mapping):
        return _read_cases(Text().parse(value))
    rows = value.to_dict("records") if hasattr(value, "columns") else value
    if (
        isinstance(rows, Mapping)
        or not len(rows)
        or not all(isinstance(row, Mapping) and row for row in rows)
    ):
        problem = 'is not a list of cases. Name a file, or write it like [{ thickness = "1 um" }, …].'
        raise fault(value=value, problem=problem)
    return list(each(literal, rows))


def _read_cases(file: str) -> list[dict[str, Any]]:
    from markovoptics.files._tables import read_table

    table = read_table(located(file), limit=MOST_TABLE_BYTES, named=True)
    header = [str(cell) for cell in table.cells[0]]
    if len(table.cells) < 2:
        raise fault(value=file, problem="holds no case. It needs a header of keys, and a row for each case.")
    # pandas and R write the row numbers under an empty heading.
    columns = [column for column, key in enumerate(header) if key or column]
    for column in columns:
        if not header[column] or header.count(header[column]) > 1:
            problem = (
                f"has an empty or repeated heading ({table.where(0, column)}). Give each column its own key."
            )
            raise fault(value=file, problem=problem)
    rows = [
        {header[column]: table.with_point(row, column) for column in columns}
        for row in range(1, len(table.cells))
    ]
    return _with_units_in_headings(rows)


def _with_units_in_headings(rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """If the first row holds the units of the numbers below it, make them part of the headings."""
    first, *others = rows
    units = {
        heading: cell.strip("()[]")
        for heading, cell in first.items()
        if (below := [row[heading] for row in others if row[heading]])
        and all(re.fullmatch(_units.NUMBER, each) for each in below)
    }
    others_blank = all(
        cell.lower() in (*_NO_UNIT, "unit", "units") for key, cell in first.items() if key not in units
    )
    if not (
        others_blank
        and any(units.values())
        and all(unit in _NO_UNIT or _is_unit(unit) for unit in units.values())
    ):
        return rows
    named = {key: f"{key} ({unit})" for key, unit in units.items() if _is_unit(unit) and key[-1] not in ")]"}
    return [{named.get(heading, heading): cell for heading, cell in row.items()} for row in others]


def _is_unit(text: str) -> bool:
    try:
        return bool(_units.tidy_unit(text))
    except _units.UnitError:
        return False
