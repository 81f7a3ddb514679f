"""Tables, however a person or a spreadsheet saved them.

    table = read_table(path, limit=100_000_000)
    table.cells                       # 2-D object array of str; row 0 is the header, if the file has one
    table.cells[1:, 0]                # labels stay text: "NA", "007"
    table.numbers(slice(1, None), 2)  # cells[1:, 2] as floats, or a FileError naming line, column and value
    table.numbers(slice(1, None), slice(1, None), empty=0.0)   # a block, in which empty cells are 0
    table.with_point(3, 1)            # "1,5 um" as "1.5 um", for a cell that may hold a unit or a word
    table.where(3, 1)                 # "cases.csv, line 6, column 2", to start a message with
    table.above                       # the titles and comments that were left out
    is_number("0,5")                  # to tell a header from data

Positions count from 0 within `cells`; `table.lines` and `table.columns` give the file's own numbers.

Cells are separated by tabs, semicolons, bars, commas or white space, or by what a `sep=;` line says; or the
file is an xlsx workbook. Left out are blank rows and columns, comments (`#`, and `%` or `//` before a space),
titles above the table and notes below it after a blank line. A header one cell short that repeats the row
labels, as R writes it, gets an empty corner. Any other short row is padded with "", for the caller to judge.

Whether row 0 is a header is for the caller to decide. One that knows it is passes `named=True`, which also
allows a single column (of cells such as `10 um` or `0,5`) and a header written as a comment.
"""

import os
import re
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np

from markovoptics._errors import FileError, MarkovOpticsWarning
from markovoptics._typing import Array
from markovoptics.files._cells import Table
from markovoptics.files._numbers import is_number, split_number
from markovoptics.files._splitting import (
    SEPARATORS,
    declared_separator,
    is_workbook,
    sample_lines,
    split,
    split_workbook,
)
from markovoptics.files._text import decode, read_bytes

__all__ = ["Table", "is_number", "read_table"]

_COMMENT = re.compile(r"#|(%+|//)(\s|$)")
_MOST_TITLES = 200


def read_table(path: str | os.PathLike[str], *, limit: int, named: bool = False) -> Table:
    """The table in a text file or workbook of at most `limit` bytes. It has at least one cell."""
    name = str(path)
    data = read_bytes(path, limit=limit)
    if is_workbook(data):
        tables = [_trim(sheet, named) for sheet in split_workbook(data, name=name, limit=limit)]
        tables = [table for table in tables if min(table.cells.shape) > 1] or tables
        if len(tables) > 1:
            warnings.warn(
                f"{name} has tables on the sheets {', '.join(repr(table.sheet) for table in tables)}. "
                "The first was read; to read another, move it to the front.",
                MarkovOpticsWarning,
                stacklevel=2,
            )
    else:
        text, separator = declared_separator(decode(data, name=name))
        del data
        tables = [_trim(split(text, separator or _separator(text, name, named), name=name), named)]
    if not tables or not tables[0].cells.size:
        raise FileError(
            f"{name} holds no table: it is empty, or all comments. Check that it is the right file."
        )
    return tables[0]


def _separator(text: str, name: str, named: bool) -> str:
    """The first separator that cuts most lines, since cells hold commas and spaces more often than tabs."""
    lines = [line for line in sample_lines(text).split("\n") if line.strip()]
    lines = [line for line in lines if not _COMMENT.match(line.lstrip())] or lines
    sample = "\n".join(lines)
    cut = {}
    for separator in SEPARATORS:
        if separator in sample or separator == " ":
            cells = split(sample, separator, name=name).cells
            rows = cells[(cells != "").sum(axis=1) > 1]
            if len(rows) and not (
                named and not any(map(_is_header, rows[:_MOST_TITLES])) and "#" not in text
            ):
                cut[separator] = rows
    if "," in cut and " " in cut and len(cut[" "]) >= len(cut[","]):
        with_commas = [is_number(cell) for cell in cut[" "].ravel() if "," in cell]
        if sum(with_commas) > len(with_commas) / 2:  # they are decimal commas
            del cut[","]
    most = max(map(len, cut.values()), default=0)
    if named and most < len(lines) / 2 and most < 2:
        return "\n"
    # A title holds spaces too, so they count for less than any deliberate separator.
    return next(
        (mark for mark, rows in cut.items() if len(rows) > most / 2 or len(rows) >= max(2, most - 5)), "\n"
    )


def _is_header(row: Array) -> bool:
    return not any(split_number(cell)[0] for cell in row)


def _trim(table: Table, named: bool) -> Table:
    filled = table.cells != ""
    used = filled.any(axis=1)
    comments = _comments(table, filled, used)
    rows = np.flatnonzero(used & ~comments)
    if not rows.size:
        return table.take(rows)
    ends = filled.shape[1] - filled[:, ::-1].argmax(axis=1)
    counts = filled.sum(axis=1)
    # Of equally common widths the lowest rows' wins, as titles are at the top.
    width = Counter(ends[rows[::-1][:2000]].tolist()).most_common(1)[0][0]
    if counts[rows].max() > 1:
        rows = _without_notes(table, rows, counts)
        rows = rows[_titles(table, rows, counts, ends, width) :]
    elif named and len(rows) > 2 and rows[1] > rows[0] + 1 and rows[2] == rows[1] + 1:
        rows = rows[1:] if " " in "".join(table.cells[rows[0]]) else rows
    above = [_line(table, int(row)) for row in np.flatnonzero(used[: rows[0]])]
    if named and above and not _is_header(table.cells[rows[0]]):
        table, rows = _with_commented_header(table, rows, int(np.flatnonzero(used[: rows[0]])[-1]))
        filled = table.cells != ""
    table = table.take(rows if len(rows) < len(used) else slice(None), filled[rows].any(axis=0))
    return replace(_with_corner(table), above=tuple(above))


def _line(table: Table, row: int) -> str:
    return (table.separator or " ").join(cell for cell in table.cells[row] if cell)


def _comments(table: Table, filled: Array, used: Array) -> Array:
    """Which rows are comments. Where labels start with # (#1, #2), only "# " starts one."""
    firsts = table.cells[np.arange(len(filled)), filled.argmax(axis=1)]
    comments = np.zeros(len(firsts), dtype=bool)
    for row in np.flatnonzero(np.isin(firsts.astype("U1"), ["#", "%", "/"])):
        comments[row] = _COMMENT.match(firsts[row]) is not None
    doubtful = [
        row for row in np.flatnonzero(comments) if re.match(r"#[^\s#]", firsts[row]) and filled[row].sum() > 1
    ]
    if doubtful:
        elsewhere = set(table.cells[:, 1:].ravel())
        if any(firsts[row] in elsewhere for row in doubtful) or (used & ~comments).sum() <= 1 < len(doubtful):
            comments[doubtful] = False
    return comments


def _without_notes(table: Table, rows: Array, counts: Array) -> Array:
    """`rows` without the lone cells of text that follow the table after a blank line."""
    last = int(np.flatnonzero(counts[rows] > 1)[-1])
    notes = rows[last + 1 :]
    apart = notes.size and notes[0] > rows[last] + 1
    return rows[: last + 1] if apart and all(_is_header(table.cells[row]) for row in notes) else rows


def _titles(table: Table, rows: Array, counts: Array, ends: Array, width: int) -> int:
    """How many of `rows` are titles. A row that could be faulty data stays, so that it is reported."""
    start = int(np.argmax(counts[rows] > 1))
    head = rows[: start + _MOST_TITLES]
    for position in range(start + 1, len(head) - 1):
        before, row, after = head[position - 1 : position + 2]
        if ends[before] == ends[row] == width and row == before + 1 and not _is_header(table.cells[row]):
            break
        apart, misfit = row > before + 1, ends[before] != width
        numeric = not _is_header(table.cells[after])
        corner = not table.cells[row, (table.cells[after] != "").argmax()]
        header = ends[row] >= width and (corner or _is_header(table.cells[row]))
        prose = table.separator == " " and numeric and not misfit and ends[before] == ends[row]
        if header and (misfit or prose or (apart and numeric)) and (ends[before] != width or numeric):
            if ends[before] <= width or ends[before] != ends[row]:
                start = position
            if numeric or misfit:
                break
        elif (
            ends[row] == width and ends[before] != width and _is_title(table, before, rows[position:], apart)
        ):
            start = position
            break
    return start


def _is_title(table: Table, row: int, below: Array, apart: bool) -> bool:
    """Whether a row of another width than the headerless rows below it is prose."""
    words = {cell for cell in table.cells[row] if cell}
    if words <= set(table.cells[below, 0]):
        return False
    return apart or (table.separator == " " and not words & set(table.cells[below[:1000]].ravel()))


def _with_commented_header(table: Table, rows: Array, row: int) -> tuple[Table, Array]:
    names = [cell for cell in (cell.lstrip("#%/ ") for cell in table.cells[row]) if cell]
    columns = np.flatnonzero((table.cells[rows] != "").any(axis=0))
    if len(names) != len(columns):
        return table, rows
    cells = table.cells.copy()
    cells[row] = ""
    cells[row, columns] = names
    return replace(table, cells=cells), np.concatenate([[row], rows])


def _with_corner(table: Table) -> Table:
    cells = table.cells
    height, width = cells.shape
    if height == width > 1 and not cells[0, -1] and set(cells[0, :-1]) == set(cells[1:, 0]):
        cells = cells.copy()
        cells[0] = np.roll(cells[0], 1)
    return replace(table, cells=cells)
