"""A grid of text cells that knows where each came from, and reads them as numbers on request."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from markovoptics._errors import FileError
from markovoptics._typing import Array
from markovoptics.files._numbers import TWO_WAYS, decimal_mark, decimal_marks, respell, split_number

Index = int | slice | Array | list[int]
_FRACTION = re.compile(r"([0-9]{1,15}) ?/ ?([1-9][0-9]{0,14})")
_SAMPLE = 5000  # cells that are searched for a decimal mark


class Stored(str):
    """A cell that the file held as a number, so that its point can only be decimal."""


class Percent(Stored):
    """A workbook's cell that holds a fraction, 0.9, and shows it as 90%."""


@dataclass(frozen=True, eq=False)
class CellTable:
    name: str
    """The file, and the sheet if there are several, for messages."""
    cells: Array
    """Rows by columns of `str` (dtype object), without quotes or surrounding space; "" where empty."""
    lines: Array
    """The file's line number for each row, from 1."""
    columns: Array
    """The file's column number for each column, from 1."""
    separator: str
    """One of ",", ";", "\\t" and "|"; " " for white space; "\\n" for a lone column; "" for a workbook."""
    above: tuple[str, ...] = ()
    """The titles and comments left out above the first row."""
    sheet: str = ""
    decimal: str = ""
    """The decimal mark to assume where no number in the table proves one."""
    turned: bool = False
    """Whether the file's rows have become the columns."""
    formulas: tuple[tuple[int, int], ...] = ()
    """The row and column in the workbook of each formula that has no stored value."""

    def where(self, row: int, column: int | None = None) -> str:
        """The start of a message: "edges.csv, line 7, column 3"."""
        words = ["line" if self.separator else "row", "column"][:: -1 if self.turned else 1]
        place = f"{self.name}, {words[0]} {self.lines[row]}"
        return place if column is None else f"{place}, {words[1]} {self.columns[column]}"

    def refuse_formulas(self, *, any_column: bool = False, below: bool = False) -> None:
        """Refuse a formula with no value in these rows and columns; or also beside them, or right below."""
        if not self.formulas or not self.cells.size:
            return
        lines, columns = set(self.lines.tolist()), set(self.columns.tolist())
        rows = range(min(lines), max(lines) + 1 + below)
        for place in self.formulas:
            line, column = place[:: -1 if self.turned else 1]
            if line in rows and (any_column or column in columns):
                raise FileError(
                    f"{self.name}, row {place[0]}, column {place[1]} is a formula whose value the file does "
                    "not hold. Open the workbook in a spreadsheet program, let it calculate, and save it."
                )

    def turn(self) -> "CellTable":
        return replace(
            self, cells=self.cells.T, lines=self.columns, columns=self.lines, turned=not self.turned
        )

    def take(self, rows: Index = slice(None), columns: Index = slice(None)) -> "CellTable":
        """Part of the table, by slices, masks or lists of positions."""
        cells = self.cells[rows][:, columns]
        return replace(self, cells=cells, lines=self.lines[rows], columns=self.columns[columns])

    def numbers(self, rows: Index, columns: Index, *, empty: float | None = None) -> Array:
        """`cells[rows, columns]` as floats. An empty cell is an error, unless `empty` gives its value.

        "25%" is 0.25 and "1/4" too. "nan" and "inf" pass, for the caller to judge.
        """
        chosen = np.asarray(self.cells[rows, columns], dtype=object)
        flat = chosen.ravel()
        filled = np.ones(flat.size, dtype=bool) if empty is None else flat != ""
        values = np.full(flat.size, math.nan if empty is None else empty, dtype=float)
        cells = flat[filled]
        marks = decimal_marks(spread(cells))
        plain = self._at_once(cells, marks)
        if plain is not None:
            values[filled] = plain
            return values.reshape(chosen.shape)
        marks = decimal_marks(set(cells))
        known: dict[str, float] = {}
        for position, cell in zip(np.flatnonzero(filled), cells, strict=True):
            if cell not in known:
                try:
                    known[cell] = self._number(cell, marks)
                except ValueError as error:
                    place = np.arange(self.cells.size).reshape(self.cells.shape)[rows, columns]
                    row, column = divmod(int(np.ravel(place)[position]), self.cells.shape[1])
                    raise FileError(f"{self.where(row, column)}: {error}") from None
            values[position] = known[cell]
        return values.reshape(chosen.shape)

    def with_point(self, row: int, column: int) -> str:
        """A cell with the number it starts with spelled as Python would: "1,5 um" gives "1.5 um"."""
        cell: str = self.cells[row, column]
        if isinstance(cell, Percent):
            return f"{Decimal(cell).scaleb(2):f}%"
        number, rest = split_number(cell)
        if not number or rest.startswith((".", ",")) or isinstance(cell, Stored):
            return cell
        marks = decimal_marks(spread(self.cells[:, column])) if TWO_WAYS.fullmatch(number) else set()
        try:
            return respell(number, decimal=self._decimal(number, marks)) + rest
        except ValueError as error:
            raise FileError(f"{self.where(row, column)}: {error}") from None

    def _at_once(self, cells: Array, marks: set[str]) -> Array | None:
        """The whole selection in one conversion, if it is spelled plainly with one decimal mark."""
        joined = "\n".join(cells)
        used = {mark for mark in ".," if mark in joined}
        if used - marks or len(used) > 1 or "_" in joined:  # float() takes 1_000
            return None
        try:
            if used == {","}:
                return np.array(joined.replace(",", ".").split("\n"), dtype=float).reshape(cells.shape)
            return cells.astype(float)
        except ValueError:
            return None

    def _number(self, cell: str, marks: set[str]) -> float:
        if not cell:
            raise ValueError("the cell is empty. Fill in a number.")
        if isinstance(cell, Stored) or cell.lower().lstrip("+-") in ("nan", "inf", "infinity"):
            return float(cell)
        if fraction := _FRACTION.fullmatch(cell):
            return int(fraction[1]) / int(fraction[2])
        number, rest = split_number(cell)
        if not number or rest.strip() not in ("", "%", "."):
            raise ValueError(f"{cell[:60]!r} is not a number. Write one such as 0.25 or 1e-3.")
        value = float(respell(number, decimal=self._decimal(number, marks)))
        return value / 100 if "%" in rest else value

    def _decimal(self, number: str, marks: set[str]) -> str:
        """The decimal mark of `number`, given those that its neighbours prove."""
        if not TWO_WAYS.fullmatch(number):
            return decimal_mark(number) or "."
        own = number[-4]
        # Among decimal commas, 1.125 may have been typed by hand, unless others show grouping too.
        stray = own == "." and marks == {","} and not self._shows_grouping
        marks = marks or self._marks or set(self.decimal)
        if len(marks) == 1 and not stray:
            return next(iter(marks))
        # Semicolons separate cells where the comma is taken by decimals.
        if not marks and (own == ",") == (self.separator == ";"):
            return own
        raise ValueError(
            f"{number!r} could be {respell(number, decimal=own)} or {number.replace(own, '')}, and the rest "
            f"of the file does not settle it. Write {number.replace(own, '')}, or {number}0 for the decimal."
        )

    @cached_property
    def _shows_grouping(self) -> bool:
        return any("." in cell and decimal_mark(cell) == "," for cell in self.cells.ravel())

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(spread(self.cells.ravel()))


def spread(cells: Array) -> Array:
    """Runs of cells from end to end; runs, so that a stride cannot keep to one column."""
    if cells.size <= _SAMPLE:
        return cells
    starts = np.linspace(0, cells.size - 50, _SAMPLE // 50).astype(int)
    return np.concatenate([cells[start : start + 50] for start in starts])
