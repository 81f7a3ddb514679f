"""Whether a sweep belongs in an existing archive, and the sweep that holds them both."""

import json
from collections.abc import Iterator
from typing import Any

from markovoptics._errors import SceneError, SweepError
from markovoptics._typing import Array
from markovoptics.scene._faults import Steps, dotted, entry, shown
from markovoptics.scene._keys import split_quantity, to_number
from markovoptics.scene._resolving import scene_json
from markovoptics.sweeps._axes import CASE, Axis
from markovoptics.sweeps._plan import Plan, check_points

_MOST_NAMED = 5


def joined(plan: Plan, earlier: Plan) -> Plan:
    """The sweep with the values of both, which is `earlier` itself if `plan` adds none.

    If they differ in anything else, the SweepError completes a sentence about the archive.
    """
    if differences := list(_differences(plan, earlier)):
        more = [f"and {len(differences) - _MOST_NAMED} more"] * (len(differences) > _MOST_NAMED)
        raise SweepError("; ".join(differences[:_MOST_NAMED] + more))
    if all((found >= 0).all() for _, found in places(plan, earlier)):
        return earlier
    axes = tuple(axis.joined(_counterpart(axis, earlier)) for axis in plan.axes)
    check_points([len(axis) for axis in axes])
    tables = (earlier.scene.tables or {}) | (plan.scene.tables or {})
    return Plan(plan.scene.with_values({"tables": tables or None}), axes, plan.keep)


def places(plan: Plan, other: Plan) -> list[tuple[str, Array]]:
    """For each axis of `plan`, its dimension in `other` and where its values lie there, or -1."""
    pairs = [(axis, _counterpart(axis, other)) for axis in plan.axes]
    return [(theirs.dim, axis.places_in(theirs)) for axis, theirs in pairs]


def _counterpart(axis: Axis, plan: Plan) -> Axis:
    return next(each for each in plan.axes if each.paths == axis.paths)


def _differences(plan: Plan, earlier: Plan) -> Iterator[str]:
    both = (earlier, plan)
    if len({frozenset((axis.paths, axis.dim == CASE) for axis in each.axes) for each in both}) > 1:
        yield "it sweeps {}, and this one {}".format(*(" and ".join(map(_name, each.axes)) for each in both))
    if plan.keep != earlier.keep:
        yield "keep is {} there and {} here".format(*(shown(list(each.keep)) for each in both))
    there, here = (json.loads(scene_json(each.scene)) for each in both)
    old_tables, new_tables = there.pop("tables", {}), here.pop("tables", {})
    for request in sorted(old_tables.keys() & new_tables.keys()):
        if old_tables[request] and _numbers(old_tables[request]) != _numbers(new_tables[request]):
            yield f"the table of {shown(json.loads(request))} has other numbers"
    swept = {column.field.path for each in both for column in each.columns}
    yield from _compared(there, here, (), (), swept)


def _name(axis: Axis) -> str:
    keys = ", ".join(column.key for column in axis.columns)
    return f"cases of {keys}" if axis.dim == CASE else keys


def _compared(there: Any, here: Any, path: Steps, name: Steps, swept: set[Steps]) -> Iterator[str]:
    if there == here or path in swept or _same_quantity(there, here):
        return
    if path[-1:] == ("data",):
        if _numbers(there) != _numbers(here):
            yield f"the table of {dotted(name[:-1])} has other numbers"
    elif isinstance(there, dict) and isinstance(here, dict):
        # A file may move, if its numbers stay.
        renamed = "data" in there and _numbers(there["data"]) == _numbers(here.get("data"))
        if renamed and (meaning := _believed(here)) != _believed(there):
            yield f"the header of {dotted(name)} was not read the same way: here it says {meaning or 'nothing'}"
        for key in there | here:
            if not (renamed and key == "file"):
                yield from _compared(there.get(key), here.get(key), (*path, key), (*name, key), swept)
    elif _are_tables(there) and _are_tables(here) and len(there) == len(here):
        for position, (old, new) in enumerate(zip(there, here, strict=True)):
            step = entry(str(name[-1]), position, len(there))
            yield from _compared(old, new, (*path, position), (*name[:-1], *step), swept)
    else:
        yield f"{dotted(name)} is {_shown(there)} there and {_shown(here)} here"


def _numbers(table: Any) -> Any:
    """A table without what was understood of its header, since a later release may understand more."""
    if not isinstance(table, dict):
        return table
    return {key: value for key, value in table.items() if key not in ("holds", "unit")}


def _believed(spectrum: dict[str, Any]) -> str | None:
    """What a header says the values are, where that takes the place of `quantity`."""
    overruled = spectrum.keys() & {"quantity", "unit"} or not isinstance(spectrum["data"], dict)
    holds = None if overruled else spectrum["data"].get("holds")
    return holds if holds in ("power", "k") else None


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _shown(value: Any) -> str:
    if _are_tables(value):
        return "one table" if len(value) == 1 else f"{len(value)} tables"
    return "not set" if value is None else shown(value)


def _same_quantity(there: Any, here: Any) -> bool:
    if not (isinstance(there, str) and isinstance(here, str)):
        return False
    try:
        number, unit = split_quantity(there)
        return bool(unit) and to_number(here, unit) == number
    except SceneError:
        return False
