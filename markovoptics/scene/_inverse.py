"""The syntax of the [fit] and [optimize] tables. What their keys mean is checked when they are run."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from markovoptics.scene._faults import fault, within
from markovoptics.scene._kinds import Kind, Text, each, is_list, is_number
from markovoptics.scene._measured import amount, check_keys, parse_measured
from markovoptics.scene._units import NUMBER

_DEEPEST = 8


class _Parsed(dict[str, Any]):
    """A table in its stored form, which a copy of the scene need not check again."""


class _InverseTable(Kind):
    label = "table"

    def __init__(self, parsers: Mapping[str, Callable[[Any], Any]], like: str) -> None:
        self._parsers, self.like = parsers, like

    def parse(self, value: Any) -> dict[str, Any]:
        if isinstance(value, _Parsed):
            return value
        if not isinstance(value, Mapping):
            raise fault(value=value, problem=f"is not a table. Give it keys, like {self.example}.")
        check_keys(value, tuple(self._parsers))
        table = _Parsed()
        for key, parse in self._parsers.items():
            if value.get(key) is not None:
                with within(key):
                    table[key] = parse(value[key])
        return table


def case_rows(fit: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The cells of a [fit]'s rows and cases that may name a file, as those of a sweep may."""
    rows = (
        entry.get("case", {}) | row
        for entry in fit.get("measured", ())
        for row in entry.get("table", {}).get("rows", [{}])
    )
    kept = (
        {key: cell for key, cell in row.items() if "column" in key.lower() or not _is_amount(cell)}
        for row in rows
    )
    return [row for row in kept if row]


def _is_amount(cell: Any) -> bool:
    return is_number(cell) or (
        isinstance(cell, str) and re.fullmatch(rf"{NUMBER}( [^.]*)?|", cell) is not None
    )


def _names(value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not is_list(names):
        raise fault(value=value, problem='is not a list of keys. Write it like ["quantum_yield"].')
    return list(each(Text().parse, names))


def _varied(value: Any) -> list[str] | dict[str, list[Any]]:
    """Keys alone, or each with its bounds. An empty list leaves a key its own limits."""
    if not isinstance(value, Mapping):
        return _names(value)
    bounds = {}
    for key, ends in _flattened(value, lambda item: True):
        ends = [] if ends is None else ends
        with within(key):
            if not is_list(ends) or len(ends) not in (0, 2):
                raise fault(value=ends, problem='is not a pair of bounds. Write it like ["1 uM", "10 mM"].')
            bounds[key] = list(each(amount, ends))
    return bounds


def _flattened(table: Mapping[Any, Any], opens: Callable[[Any], bool], above: str = "") -> Iterator[Any]:
    """TOML reads a dotted key as tables within tables."""
    for key, item in table.items():
        if isinstance(item, Mapping) and item and opens(item) and above.count(".") < _DEEPEST:
            yield from _flattened(item, opens, f"{above}{key}.")
        else:
            yield f"{above}{key}", item


def _entries(value: Any) -> list[dict[str, Any]]:
    entries = value if isinstance(value, list | tuple) else [value]
    return [parse_measured(entries[0])] if len(entries) == 1 else list(each(parse_measured, entries))


def _constraints(value: Any) -> dict[str, dict[str, Any]]:
    like = "{ average_visible_transmittance = { at_least = 0.7 } }"
    if not isinstance(value, Mapping):
        raise fault(value=value, problem=f"is not a table of constraints. Write it like {like}.")
    constraints: dict[str, dict[str, Any]] = {}
    for name, limits in _flattened(
        value, lambda item: all(isinstance(one, Mapping) for one in item.values())
    ):
        with within(name):
            if not isinstance(limits, Mapping) or not limits:
                raise fault(value=limits, problem="sets no limit. Write it like { at_least = 0.7 }.")
            check_keys(limits, ("at_least", "at_most"))
            constraints[name] = {}
            for side, limit in limits.items():
                with within(side):
                    constraints[name][side] = amount(limit)
    return constraints


FIT = _InverseTable(
    {"vary": _varied, "vary_by_wavelength": _names, "measured": _entries}, 'vary = ["quantum_yield"]'
)
OPTIMIZE = _InverseTable(
    {"vary": _varied, "maximize": Text().parse, "minimize": Text().parse, "subject_to": _constraints},
    'maximize = "external_photon_efficiency"',
)
