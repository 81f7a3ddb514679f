"""The dimensions of a sweep: one for each key of a grid, and one for a list of cases."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from markovoptics._errors import SceneError, SweepError
from markovoptics._typing import Array
from markovoptics.results._fields import Field
from markovoptics.scene._base import Model
from markovoptics.scene._faults import fault, prefixed, shown
from markovoptics.scene._keys import Key, find_field
from markovoptics.scene._kinds import is_number
from markovoptics.scene._models import Scene
from markovoptics.sweeps._remarks import looks_like_key, remark_coordinate
from markovoptics.sweeps._values import SweptValues, from_range, from_values, parsed

CASE = "case"
_LABEL_HEADINGS = (CASE, "label", "sample", "name", "id")
_HEADING_WITH_UNIT = re.compile(r"(.*\S)\s*(?:\((.+)\)|\[(\D.*|1/.*)\])")
_NETCDF_NAME = re.compile(r"\w[^/\s\x00-\x1f\x7f]{0,100}")


@dataclass(frozen=True, eq=False)
class Axis:
    dim: str
    columns: tuple[SweptValues, ...]
    labels: tuple[str, ...] | None = None  # of cases; without them, cases are numbered from 0
    span: Mapping[str, Any] | None = None  # the range that the values were written as
    remarks: tuple[
        tuple[str, tuple[Any, ...]], ...
    ] = ()  # the headings and cells of columns that are no keys

    def __len__(self) -> int:
        return len(self.columns[0].values)

    @property
    def paths(self) -> frozenset[Hashable]:
        return frozenset(column.field.path for column in self.columns)

    def changes(self, position: int) -> dict[str, Any]:
        return {column.key: column.value(position) for column in self.columns}

    def coordinates(self) -> dict[str, Field]:
        fields = {_dimension(column.key): column.coordinate(self.dim) for column in self.columns}
        if self.dim != CASE:
            return fields
        labels = np.array(self.labels) if self.labels else np.arange(len(self))
        return {CASE: Field((CASE,), labels, "1", "case", coordinate=True)} | fields

    def remark_coordinates(self) -> dict[str, Field]:
        fields: dict[str, Field] = {}
        for heading, cells in self.remarks:
            name = re.sub(r"\W+", "_", heading).strip("_")[:100] or "number"
            while name in fields:
                name += "_"
            fields[name] = remark_coordinate(CASE, heading, cells)
        return fields

    def written(self, *, expanded: bool = False) -> dict[str, Any]:
        """This axis as a [sweep] table holds it."""
        if self.dim != CASE:
            (column,) = self.columns
            values = self.span if self.span and not expanded else [_cell(value) for value in column.listed()]
            return {column.key: values}
        rows = [{CASE: self.labels[position]} if self.labels else {} for position in range(len(self))]
        for column in self.columns:
            for row, value in zip(rows, column.listed(), strict=True):
                row[column.key] = "" if value is None and column.field.kind == "text" else _cell(value)
        for heading, cells in self.remarks:
            for row, cell in zip(rows, cells, strict=True):
                row[heading] = cell
        return {"cases": rows}

    def places_in(self, other: "Axis") -> Array:
        """Where each position lies along an axis of the same keys, or -1."""
        theirs = {column.field.path: column for column in other.columns}
        pairs = [(own.like(theirs[own.field.path]), theirs[own.field.path]) for own in self.columns]
        if self.dim != CASE and all(column.numeric for column in pairs[0]):
            return np.asarray(pd.Index(pairs[0][1].values).get_indexer(pairs[0][0].values))
        places = defaultdict(list)
        for place, row in enumerate(zip(*(their.identities() for _, their in pairs), strict=True)):
            places[row].append(place)
        rows = zip(*(own.identities() for own, _ in pairs), strict=True)
        # Cases may repeat, and each of the other's is matched once before any is matched again.
        found = (places.get(row, [-1]) for row in rows)
        return np.array([each.pop(0) if len(each) > 1 else each[0] for each in found])

    def joined(self, earlier: "Axis") -> "Axis":
        """This axis, in the units of an earlier one and with the values of it that it leaves out."""
        theirs = {column.field.path: column for column in earlier.columns}
        columns = tuple(own.like(theirs[own.field.path]) for own in self.columns)
        places = self.places_in(earlier)
        dropped = np.setdiff1d(np.arange(len(earlier)), places)
        if not dropped.size:
            same = all(
                np.array_equal(new.values, own.values) for new, own in zip(columns, self.columns, strict=True)
            )
            return replace(self, columns=columns, span=self.span if same else None)
        columns = tuple(
            from_values(own.key, own.field, own.listed() + theirs[own.field.path].take(dropped).listed())
            for own in columns
        )
        if self.dim != CASE:
            columns = (columns[0].selectable(),)
        # The earlier values keep their order, so that the numbers of cases stay as they were cited.
        order = np.argsort(
            np.concatenate([np.where(places < 0, len(earlier), places), dropped]), kind="stable"
        )
        if self.dim != CASE and columns[0].numeric:
            order = np.argsort(columns[0].values)
        labels = None
        if self.labels or earlier.labels:
            both = [*self._labels(), *(earlier._labels()[place] for place in dropped.tolist())]
            if (label := _repeated(both)) is not None:
                raise SweepError(f"its case {shown(label)} has other values than the one of that name here")
            labels = tuple(both[place] for place in order)
        remarks = []
        for heading in dict(self.remarks + earlier.remarks):
            cells = [*self._cells(heading), *(earlier._cells(heading)[place] for place in dropped.tolist())]
            remarks.append((heading, tuple(cells[place] for place in order)))
        columns = tuple(column.take(order) for column in columns)
        return replace(self, columns=columns, labels=labels, span=None, remarks=tuple(remarks))

    def _cells(self, heading: str) -> Sequence[Any]:
        return dict(self.remarks).get(heading) or [""] * len(self)

    def _labels(self) -> Sequence[str]:
        return self.labels or [str(number) for number in range(len(self))]


def _cell(value: Any) -> Any:
    return "none" if value is None else value


def _dimension(key: str) -> str:
    """A key as NetCDF takes it for a name. Spaces would also break the lists of coordinates that CF keeps."""
    return key if _NETCDF_NAME.fullmatch(key) else re.sub(r"[^\w.]+", "_", key.strip()).lstrip(".")[-100:]


def _repeated(items: Sequence[Any]) -> Any:
    return next((item for item, count in Counter(items).items() if count > 1), None)


def _field(scene: Scene, key: str) -> Key:
    field = find_field(scene, key)
    if field.path[0] in ("sweep", "fit", "optimize", "tables"):
        raise fault(key, problem="cannot be swept. Sweep a field of the sample, its light or the solver.")
    return field


def grid_axis(scene: Scene, key: str, written: Any) -> Axis:
    field = _field(scene, key)
    if isinstance(written, Mapping):
        column = from_range(key, field, written)
    else:
        column = from_values(key, field, [parsed(field, value) for value in written])
    column = column.selectable()
    identities = column.values if column.numeric else np.array(column.identities())
    _, first, counts = np.unique(identities, return_index=True, return_counts=True)
    if counts.max() > 1:
        raise fault(key, value=column.value(first[counts.argmax()]), problem="is there twice. Keep one.")
    return Axis(_dimension(key), (column,), span=written if isinstance(written, Mapping) else None)


def case_axis(scene: Scene, rows: Sequence[Mapping[str, Any]]) -> Axis:
    """A column named case, label, sample, name or id labels the rows. Empty cells keep the scene's value.

    A column that is no key is carried along, unless it looks like a misspelt one.
    """
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    naming = next(
        (each for name in _LABEL_HEADINGS for each in headings if each.strip().lower() == name), None
    )
    keys, remarks = {}, []
    unknown: SceneError | None = None
    for heading in (heading for heading in headings if heading != naming):
        try:
            keys[heading] = key_in_heading(scene, heading)
        except SceneError as error:
            cells = tuple(row.get(heading, "") for row in rows)
            unknown = unknown or error
            if looks_like_key(heading, cells):
                raise SceneError(
                    f'{error} To carry the column along instead, head it "note {heading}".'
                ) from None
            remarks.append((heading, cells))
    if not keys:
        problem = f"has no column of values. Add one, headed by a key like quantum_yield. {unknown or ''}"
        raise fault("cases", problem=problem.strip())
    if (twice := _repeated([field.name for _, field, _ in keys.values()])) is not None:
        raise fault("cases", problem=f"has two columns for {twice}. Keep one.")
    labels = (
        tuple(str(row.get(naming, "")).strip() or str(number) for number, row in enumerate(rows))
        if naming
        else None
    )
    if (twice := _repeated(labels or ())) is not None:
        raise fault("cases", problem=f"has two rows named {shown(twice)}. Give each its own name.")
    cases = []
    for number, row in enumerate(rows):
        with prefixed(case_name(number, labels)):
            cases.append(_case(scene, row, keys))
    columns = tuple(from_values(key, field, [case[key] for case in cases]) for key, field, _ in keys.values())
    return Axis(CASE, columns, labels, remarks=tuple(remarks))


def case_name(number: int, labels: Sequence[str] | None) -> str:
    return f"row {number + 1} of the cases" + (f" ({labels[number]})" if labels else "")


def key_in_heading(scene: Scene, heading: str) -> tuple[str, Key, str]:
    """The key, its field, and the unit of a heading such as "thickness (um)"."""
    key, unit = heading.strip().replace("（", "(").replace("）", ")"), ""
    if found := _HEADING_WITH_UNIT.fullmatch(key):
        with suppress(SceneError):
            return key, _field(scene, key), unit
        key, unit = found[1], found[2] or found[3]
    field = _field(scene, key)
    # A spreadsheet's "Quantum yield" gives the same coordinate as quantum_yield.
    folded = key.lower().replace(" ", "_")
    return folded if f".{field.name}".endswith(f".{folded}") else key, field, unit


def _case(scene: Scene, row: Mapping[str, Any], keys: Mapping[str, tuple[str, Key, str]]) -> dict[str, Any]:
    case = {}
    for heading, (key, field, unit) in keys.items():
        cell = row.get(heading, "")
        if not isinstance(cell, str) or cell.strip():
            bare = is_number(cell) or (isinstance(cell, str) and re.fullmatch(r"[-+.0-9eE ]+", cell))
            case[key] = parsed(field, f"{cell} {unit}" if bare and unit not in ("", "1", "-") else cell)
    if len(case) < len(keys):
        changed = scene.with_values(case)
        for key, field, _ in keys.values():
            case.setdefault(key, _plain(field.value(changed)))
    return case


def _plain(value: Any) -> Any:
    if isinstance(value, Model):
        return {key: _plain(item) for key, item in value._given().items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
