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
from markovoptics.files._cells import CellTable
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

__all__ = ["CellTable", "is_number", "read_table"]

_COMMENT = re.compile(
    r"#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)|```|(%+|//)(\s|$)"
)  # not a spreadsheet's error
_LABEL = re.compile(r"#[^\s#]|# \d+$")
_MOST_TITLES = 200


def read_table(path: str | os.PathLike[str], *, limit: int, named: bool = False) -> CellTable:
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
    tables[0].refuse_formulas()
    return tables[0]


def _separator(text: str, name: str, named: bool) -> str:
    """The separator that cuts most lines to one width."""
    lines = [line for line in sample_lines(text).split("\n") if line.strip()]
    body = "\n".join([line for line in lines if not _COMMENT.match(line.lstrip())] or lines)
    grids = {mark: split(body, mark, name=name).cells for mark in SEPARATORS if mark in body or mark == " "}
    scores = {}
    for mark, cells in grids.items():
        filled = cells != ""
        widths = Counter(_ends(filled)[filled.sum(axis=1) > 1].tolist())
        if widths and (not named or mark not in ", " or _has_header(lines, mark, name)):
            # Rows of a matrix whose zeros are left empty end anywhere.
            scores[mark] = (max(widths.values()) + widths.total()) / 2
    for mark in scores.keys() - {","}:
        decimal = [not split_number(cell)[1].count(",") for cell in grids[mark].ravel() if "," in cell]
        if sum(decimal) > len(decimal) / 2 and scores[mark] > scores.get(",", 0) / 2:
            scores.pop(",", None)
    if " " in scores:
        scores[" "] /= 2  # labels and titles hold spaces too
    if not scores:
        return "," if "," in body and not re.search(r"\d,\d", body) else "\n"
    return max(scores, key=lambda mark: scores[mark])


def _has_header(lines: list[str], separator: str, name: str) -> bool:
    """Whether a row of names heads rows cut by a comma or space, which a lone column may hold as well."""
    bare = "\n".join(line if line.startswith("#,") else line.lstrip("#%/ ") for line in lines[:_MOST_TITLES])
    cells = split(bare, separator, name=name).cells
    cut = (cells != "").sum(axis=1) > 1
    if separator == ",":
        return any(_is_header(row) for row in cells[cut])
    return bool(cut[-1]) and any(_is_header(row) for row in cells[:-1][cut[:-1] & cut[1:]])


def _ends(filled: Array) -> Array:
    """The width of each row, up to its last cell."""
    ends: Array = filled.shape[1] - filled[:, ::-1].argmax(axis=1)
    return ends


def _is_header(row: Array) -> bool:
    return not any(split_number(cell)[0] for cell in row)


def _trim(table: CellTable, named: bool) -> CellTable:
    filled = table.cells != ""
    used = filled.any(axis=1)
    comments = _comments(table, filled, used, named)
    rows = np.flatnonzero(used & ~comments)
    if not rows.size:
        return table.take(rows)
    counts = filled.sum(axis=1)
    if counts[rows].max() > 1:
        rows = _without_notes(table, rows, counts)
        rows = rows[_titles(table.take(rows[: 5 * _MOST_TITLES])) :]
    elif named and len(rows) > 2 and rows[1] > rows[0] + 1 and rows[2] == rows[1] + 1:
        rows = rows[1:] if " " in "".join(table.cells[rows[0]]) else rows
    above = [_line(table, int(row)) for row in np.flatnonzero(used[: rows[0]])]
    if named and above and not _is_header(table.cells[rows[0]]):
        table, rows = _with_commented_header(table, rows, int(np.flatnonzero(used[: rows[0]])[-1]))
        filled = table.cells != ""
    table = table.take(rows if len(rows) < len(used) else slice(None), filled[rows].any(axis=0))
    return replace(_with_corner(table), above=tuple(above))


def _line(table: CellTable, row: int) -> str:
    return (table.separator or " ").join(cell for cell in table.cells[row] if cell)


def _comments(table: CellTable, filled: Array, used: Array, named: bool) -> Array:
    """Which rows are comments. A full row that starts with # may instead have a label such as #1."""
    firsts = table.cells[np.arange(len(filled)), filled.argmax(axis=1)]
    comments = np.zeros(len(firsts), dtype=bool)
    for row in np.flatnonzero(np.isin(firsts.astype("U1"), ["#", "%", "/", "`"])):
        comments[row] = _COMMENT.match(firsts[row]) is not None
    doubtful = [
        row for row in np.flatnonzero(comments) if _LABEL.match(firsts[row]) and filled[row].sum() > 1
    ]
    if not doubtful:
        return comments
    plain = np.flatnonzero(used & ~comments)
    elsewhere = set(table.cells[:, 1:].ravel())
    if any(firsts[row] in elsewhere for row in doubtful) or len(plain) <= 1 < len(doubtful):
        comments[doubtful] = False
        return comments
    # Among words, #2 is a label. Among numbers it is a 2 that was commented out.
    header, body = plain[:1], plain[filled[plain].sum(axis=1) > 1][1:]
    among_words = not body.size or not split_number(firsts[body[-1]])[0]
    for row in (row for row in doubtful if header.size and row > header[0]):
        if among_words and re.match(r"# ?\d+(?![\d.,])", firsts[row]):
            comments[row] = False
        elif named and not _is_header(table.cells[row, 1:]):
            warnings.warn(
                f"{table.where(int(row))} starts with #, and was left out as a comment. If {firsts[row][:40]!r} is "
                "a label, drop the #. If the row is not wanted, delete it.",
                MarkovOpticsWarning,
                stacklevel=2,
            )
    return comments


def _without_notes(table: CellTable, rows: Array, counts: Array) -> Array:
    """`rows` without the lone cells of text that follow the table after a blank line."""
    last = int(np.flatnonzero(counts[rows] > 1)[-1])
    notes = rows[last + 1 :]
    # Many more of them than the table has rows are a column of their own, under a title that was cut in two.
    apart = 0 < notes.size <= max(5, 10 * last) and notes[0] > rows[last] + 1
    return rows[: last + 1] if apart and all(_is_header(table.cells[row]) for row in notes) else rows


def _titles(table: CellTable) -> int:
    """How many rows at the top are titles. A row that could be faulty data stays, so that it is reported."""
    cells, ends = table.cells, _ends(table.cells != "")
    wide = ends[(cells != "").sum(axis=1) > 1][::-1]  # from the bottom, to settle a tie against the titles
    width = Counter(wide.tolist()).most_common(1)[0][0] if wide.size else 1
    spaced = table.separator == " "
    last = min(len(cells) - 1, _MOST_TITLES)
    apart = np.diff(table.lines) > 1
    first = next(
        (row for row in range(last) if _is_data(cells, row, ends[row] == width or not apart[row])), last
    )
    numeric = not _is_header(cells[first])
    if set(cells[first, 1:]) - {""} <= set(cells[first + 1 :, 0]) and not cells[first, 0]:
        return first  # the header of a matrix
    least = width if spaced else min(width, ends[first])
    heads = [
        _is_header(cells[row])
        and (cells[row] != "").sum() > 1
        and (ends[row] == least if spaced else ends[row] >= least)
        for row in range(first)
    ]
    if not numeric:
        return next((row for row in range(first) if heads[row] and not _is_prose(cells[row])), first)
    start = first
    # What lies between a header and its data, such as a row of units, is for the caller to judge.
    for row in reversed(range(first)):
        if heads[row] and (row + 1 == first or not _is_prose(cells[row])):
            start = row + 1
        if heads[row] or apart[row]:
            break
    if start and not heads[start - 1]:  # a header that lacks a name is not a title
        short = cells[start - 1]
        lacking = _is_header(short) and (short != "").sum() > 1 and not (spaced or apart[start - 1])
        return start - int(lacking and not _is_prose(short))
    while start and heads[start - 1]:
        if start < first and heads[start] and (spaced or apart[start - 1] or _is_prose(cells[start - 1])):
            break
        start -= 1
    return start


def _is_data(cells: Array, row: int, fitting: bool) -> bool:
    """Whether a row has numbers where those below do, or shares their labels."""
    words = [cell for cell in cells[row] if cell]
    below = cells[row + 1 :]
    if all(map(is_number, words)):
        return True
    if fitting and not words[0].endswith(":"):
        for column, cell in enumerate(cells[row]):
            others = [other for other in below[:2, column] if other]
            if others and all(map(_is_quantity, [cell, *others])):
                return True
    known = set(below[:, :50].ravel())
    return words[0] in known or sum(word in known for word in words) > len(words) / 2


def _is_quantity(cell: str) -> bool:
    number, rest = split_number(cell)
    return bool(number) and not re.match(r"[-/.:]\d+[-/.:]|:", rest)  # not a date or a time


def _is_prose(row: Array) -> bool:
    return any(cell.endswith(":") or len(cell.split()) > 3 for cell in row)


def _with_commented_header(table: CellTable, rows: Array, row: int) -> tuple[CellTable, Array]:
    names = [cell for cell in (cell.lstrip("#%/ ") for cell in table.cells[row]) if cell]
    columns = np.flatnonzero((table.cells[rows] != "").any(axis=0))
    if len(names) == len(columns) - 1 and table.cells[row, columns[0]] == "#":  # it heads the rows' numbers
        names.insert(0, "#")
    if len(names) != len(columns):
        return table, rows
    cells = table.cells.copy()
    cells[row] = ""
    cells[row, columns] = names
    return replace(table, cells=cells), np.concatenate([[row], rows])


def _with_corner(table: CellTable) -> CellTable:
    cells = table.cells
    height, width = cells.shape
    if height == width > 1 and not cells[0, -1] and set(cells[0, :-1]) == set(cells[1:, 0]):
        cells = cells.copy()
        cells[0] = np.roll(cells[0], 1)
    return replace(table, cells=cells)
