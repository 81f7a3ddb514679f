"""A table of measurements: which columns are results, which their sigmas, and which describe each row's sample."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from markovoptics._errors import SceneError
from markovoptics._typing import Array
from markovoptics.files._headings import fold, read_heading, to_nanometers
from markovoptics.fitting._quantities import RESULTS
from markovoptics.scene._faults import fault, nearest, prefixed, shown, within
from markovoptics.scene._keys import split_quantity, to_number
from markovoptics.scene._measured import amount
from markovoptics.scene._models import Scene
from markovoptics.sweeps._axes import key_in_heading
from markovoptics.sweeps._remarks import looks_like_key, may_be_a_setting
from markovoptics.sweeps._values import parsed

_SHORT = {"r": "reflectance", "t": "transmittance", "m_r": "reflectance", "m_t": "transmittance"}
_SIGMA = r"(?:sigma|σ|error|uncertainty|std|sd)"
_MISSING = ("", "nan", "na", "n/a", "#n/a", "-", "–")
_LONGEST_LABEL = 20
_LABEL_HEADINGS = ("case", "label", "sample", "name", "id")


@dataclass
class MeasuredColumn:
    """Cells are numbers, text with a unit, or None where nothing was measured."""

    heading: str
    unit: str
    cells: list[float | str | None]


@dataclass
class CaseTable:
    results: dict[str, MeasuredColumn] = field(default_factory=dict)
    sigmas: dict[str, MeasuredColumn] = field(default_factory=dict)  # by result; "" serves all
    wavelength: Array | None = None
    changes: list[dict[str, Any]] = field(default_factory=list)  # of the scene, in each row
    labels: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # columns of numbers that may have been meant to count


def sort_columns(scene: Scene, rows: Sequence[Mapping[str, Any]]) -> CaseTable:
    table = CaseTable(changes=[{} for _ in rows], labels=[f"row {number + 1}" for number in range(len(rows))])
    for heading in dict.fromkeys(heading for row in rows for heading in row):
        cells = [row.get(heading, "") for row in rows]
        name, unit = _name_and_unit(heading)
        of = re.fullmatch(rf"{_SIGMA}(?:_(.+))?|(.+)_{_SIGMA}", name)
        is_key = name in ("top", "bottom", "edges") and all(
            str(cell)[:1].isalpha() for cell in _filled(cells)
        )
        if name in _LABEL_HEADINGS:
            table.labels = [
                str(cell).strip() or label for cell, label in zip(cells, table.labels, strict=True)
            ]
        elif of and (not (own := of[1] or of[2]) or _result(own)):
            _add(table.sigmas, _result(own) if own else "", _numbers(heading, unit, cells))
        elif _result(name) and not is_key:
            _add(table.results, _result(name), _numbers(heading, unit, cells))
        elif read_heading(heading) and table.wavelength is None:
            table.wavelength = _wavelengths(heading, cells)
        else:
            _add_key(table, scene, heading, cells)
    for row, changes in enumerate(table.changes):  # a short row is better known by its values
        if table.labels[row] == f"row {row + 1}":
            table.labels[row] = label_of(changes) or table.labels[row]
    if not table.results:
        raise fault(
            problem="has no column of results. Head one with a result variable, like reflectance or "
            f"external_yield. Its headings are {shown(list(rows[0]))}."
        )
    if stray := [
        column.heading for name, column in table.sigmas.items() if name and name not in table.results
    ]:
        raise fault(stray[0], problem="is the sigma of a result that the table does not hold. Remove it.")
    return table


def label_of(changes: Mapping[str, Any]) -> str:
    """A sample's values, unless they are too long to be its name."""
    values = ", ".join(value if isinstance(value, str) else shown(value) for value in changes.values())
    return values if len(values) <= _LONGEST_LABEL else ""


def _name_and_unit(heading: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.*?\S)\s*(?:\((.+)\)|\[(.+)\]|(%))|(%)\s*(.+)", heading.strip())
    name, unit = (
        (heading, "") if not found else (found[1] or found[6], next(filter(None, found.groups()[1:])))
    )
    variable, dot, label = name.strip().partition(".")
    return fold(variable).replace(" ", "_") + dot + label, "" if unit in ("1", "-") else unit


def _result(name: str) -> str:
    name = _SHORT.get(name, name)
    variable, _, label = name.partition(".")
    is_key = variable in ("top", "bottom", "edges") and label
    return name if variable in RESULTS and not is_key else ""


def _filled(cells: Sequence[Any]) -> list[Any]:
    return [cell for cell in cells if str(cell).strip().lower() not in _MISSING]


def _add(columns: dict[str, MeasuredColumn], name: str, column: MeasuredColumn) -> None:
    if name in columns:
        raise fault(
            column.heading, problem=f"means the same as the column {columns[name].heading}. Keep one."
        )
    columns[name] = column


def _numbers(heading: str, unit: str, cells: Sequence[Any]) -> MeasuredColumn:
    column = MeasuredColumn(heading, unit, [])
    for number, cell in enumerate(cells, 1):
        with prefixed(f"row {number}"), within(heading):
            column.cells.append(amount(cell) if _filled([cell]) else None)
    return column


def _wavelengths(heading: str, cells: Sequence[Any]) -> Array:
    given, said = _numbers(heading, "", cells).cells, read_heading(heading)
    if None in given:
        raise fault(
            heading, problem=f"is empty in row {given.index(None) + 1}. Fill it in, or remove the row."
        )
    if all(isinstance(cell, str) for cell in given):
        numbers = np.array([to_number(cell, "nm") for cell in given])
    else:
        numbers = np.array([split_quantity(cell)[0] for cell in given])
        if any(isinstance(cell, str) for cell in given) or (
            not said.unit and (said.name != "wavelength" or numbers.max() < 30)
        ):
            raise fault(heading, problem='leaves its unit in doubt. Head it like "wavelength (um)".')
        numbers = to_nanometers(numbers, said.unit or "nm")
    if not ((numbers > 0) & np.isfinite(numbers)).all():
        raise fault(heading, problem="holds a value that is not positive. Remove that row.")
    return numbers


def _add_key(table: CaseTable, scene: Scene, heading: str, cells: Sequence[Any]) -> None:
    """An empty cell keeps the scene's value."""
    try:
        key, found, unit = key_in_heading(scene, heading)
    except SceneError as error:
        name = _name_and_unit(heading)[0]
        if len(name) > 5 and (hint := nearest(name, RESULTS)) and not looks_like_key(heading, cells):
            if may_be_a_setting(heading, cells):
                table.unused.append(f"{heading}.{hint}")
        elif looks_like_key(heading, cells):
            raise SceneError(f'{error} To leave the column out, head it "note {heading}".') from None
        elif may_be_a_setting(heading, cells):
            table.unused.append(f"{heading}.")
        return
    for number, (cell, changes) in enumerate(zip(cells, table.changes, strict=True), 1):
        if str(cell).strip():
            is_bare = re.fullmatch(r"[-+.0-9eE ]+", str(cell)) and unit not in ("", "1", "-")
            with prefixed(f"row {number}"):
                changes[key] = parsed(found, f"{cell} {unit}" if is_bare else cell)
