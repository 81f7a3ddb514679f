"""Text and workbooks cut into cells, with nothing left out yet."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from itertools import repeat
from typing import Any

import numpy as np

from markovoptics._errors import FileError, LimitError, MarkovOpticsError
from markovoptics.files._cells import CellTable, Percent, Stored

SEPARATORS = ("\t", ";", "|", ",", " ")
_MOST_CELLS = 100_000_000
_MOST_WORKBOOK_CELLS = 20_000_000
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_STALE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_WIDE_NUMBER = re.compile(r"(?<!\w)－?[０-９]+(?:．[０-９]+)?(?!\w)")  # as East Asian keyboards type it
_LOOKALIKES = dict.fromkeys("\u200b\u200e\u200f\u2060", "") | {"\xa0": " "}


def declared_separator(text: str) -> tuple[str, str | None]:
    """The text without a spreadsheet's `sep=;` line (the line stays, blank), and the separator it names."""
    match = _DECLARATION.match(text[:200])
    return ("\n" * match[0].count("\n") + text[match.end() :], match[1]) if match else (text, None)


def sample_lines(text: str) -> str:
    """Enough whole lines, from the start and further on, to tell the separator by."""
    size = 30_000
    if len(text) <= 5 * size:
        return text
    parts = []
    for start in (0, len(text) // 4, len(text) // 2, len(text) - size):
        first = text.rfind("\n", 0, start) + 1
        last = text.find("\n", first + size)
        parts.append(text[first : min(last if last > 0 else len(text), first + 10 * size)])
    return "\n".join(parts)


def split(text: str, separator: str, *, name: str) -> CellTable:
    """Every line as a row of cells. Short rows are padded."""
    text = _plain(text).removesuffix("\n")
    lines = text.split("\n")
    numbers: Iterable[int] = range(1, len(lines) + 1)
    counts: Iterable[int]
    if '"' in text:
        flat, counts, numbers = _quoted(lines, separator, name)
    elif separator == " ":
        flat, counts = text.split(), map(len, map(str.split, lines))
    elif separator == "\n":
        flat, counts = lines, repeat(1, len(lines))
    else:
        flat = text.replace("\n", separator).split(separator)
        counts = np.fromiter(map(str.count, lines, repeat(separator)), dtype=int) + 1
    if not text.isascii() or " " in text or '"' in text or (separator != "\t" and "\t" in text):
        flat = list(map(str.strip, flat))
    if '="' in text:  # how exports keep a spreadsheet from turning 007 into 7
        flat = [cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell for cell in flat]
    return _grid(flat, counts, numbers, name=name, separator=separator)


def _plain(text: str) -> str:
    """`text` with one spelling for what looks the same, so that a label cannot become two."""
    if text.isascii():
        return text
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    text = _WIDE_NUMBER.sub(lambda number: unicodedata.normalize("NFKC", number[0]), text)
    return unicodedata.normalize("NFC", text)


def _quoted(lines: list[str], separator: str, name: str) -> tuple[list[str], list[int], list[int]]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    dialect: dict[str, Any] = {"delimiter": separator.replace("\n", "\x1f"), "skipinitialspace": True}
    flat: list[str] = []
    counts, numbers = [], [1]
    try:
        reader = csv.reader((line + "\n" for line in lines), strict=True, **dialect)
        for row in reader:
            flat += row
            counts.append(len(row))
            numbers.append(reader.line_num + 1)
        return flat, counts, numbers[:-1]
    except csv.Error:  # a stray quote must not swallow the lines after it
        flat, counts = [], []
    for number, line in enumerate(lines, 1):
        try:
            row = next(csv.reader([line], **dialect), [])
        except csv.Error as error:
            raise FileError(f"{name}, line {number} is not a row of a table ({error}). Remove it.") from None
        flat += row
        counts.append(len(row))
    return flat, counts, list(range(1, len(lines) + 1))


def _grid(
    flat: list[str],
    counts: Iterable[int],
    lines: Iterable[int],
    *,
    name: str,
    separator: str,
) -> CellTable:
    widths = counts if isinstance(counts, np.ndarray) else np.fromiter(counts, dtype=int)
    height, width = len(widths), int(widths.max(initial=1)) or 1
    if height * width > _MOST_CELLS:
        raise LimitError(
            f"{name} has {height:,} rows and up to {width:,} columns, and the limit is {_MOST_CELLS:,} "
            "cells. Keep only the part you need."
        )
    cells = np.fromiter(flat, dtype=object, count=len(flat))
    if len(flat) != height * width:
        padded = np.full((height, width), "", dtype=object)
        padded[np.arange(width) < widths[:, None]] = cells
        cells = np.asarray(padded, dtype=cells.dtype)
    numbers = np.arange(1, height + 1) if isinstance(lines, range) else np.fromiter(lines, dtype=int)
    return CellTable(name, cells.reshape(height, width), numbers, np.arange(1, width + 1), separator)


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def split_workbook(data: bytes, *, name: str, limit: int) -> list[CellTable]:
    """The visible sheets of an xlsx file that hold anything. Formulas give their stored values."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(part.file_size for part in archive.infolist())
        if unpacked > 2 * limit:
            raise LimitError(
                f"{name} unpacks to {unpacked / 1e6:.4g} MB, and the limit is {2 * limit / 1e6:.4g} MB. "
                "Save the sheet you need as CSV."
            )
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", module="openpyxl"
            )  # of styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            parts = [part for part in archive.namelist() if part.endswith(".xml")]
            has_formulas = any(_FORMULA.search(archive.read(part)) for part in parts if "sheet" in part)
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
            stale = any(_STALE.search(archive.read(part)) for part in parts if "workbook" in part)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            tables = [
                _sheet(
                    sheet,
                    formulas[sheet.title] if formulas else None,
                    stale,
                    f"{name}, sheet {sheet.title!r}" if len(sheets) > 1 else name,
                )
                for sheet in sheets
            ]
    except MarkovOpticsError:
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, the XML parser or openpyxl itself
        raise FileError(
            f"{name} is not a whole xlsx workbook: it is damaged, or another kind of archive. "
            "Save it again as xlsx or CSV."
        ) from error
    return [table for table in tables if (table.cells != "").any()]


def _sheet(sheet: Any, formulas: Any, stale: bool, name: str) -> CellTable:
    """`formulas` is the same sheet with its formulas in place of their values, if it may have any."""
    for each in filter(None, (sheet, formulas)):
        each.reset_dimensions()  # some writers state a wrong size
    flat: list[str] = []
    counts: list[int] = []
    valueless = []
    for row, written in zip(
        sheet.iter_rows(), formulas.iter_rows() if formulas else repeat(()), strict=False
    ):
        cells = [_cell_text(cell) for cell in row]
        for column, (cell, formula) in enumerate(zip(row, written, strict=False)):
            # A formula that gave empty text is marked as text. Scripts store nothing, or 0 and ask for a recalculation.
            if formula.data_type == "f" and cell.data_type == "n" and cell.value in (None, 0)[: 1 + stale]:
                valueless.append((len(counts) + 1, column + 1))
                cells[column] = "#N/A"
        while cells and not cells[-1]:
            cells.pop()
        flat += cells
        counts.append(len(cells))
        if len(flat) > _MOST_WORKBOOK_CELLS:
            raise LimitError(f"{name} has more than {_MOST_WORKBOOK_CELLS:,} cells. Save it as CSV.")
    table = _grid(flat, counts, range(len(counts)), name=name, separator="")
    return replace(table, sheet=sheet.title, formulas=tuple(valueless))


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    shown = cell.number_format or ""
    if type(value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", shown):  # a quoted % is only text
        return Percent(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) is int and set(shown) == {"0"}:  # 7 shown as 007
        return str(value).zfill(len(shown))
    return Stored(value) if isinstance(value, float) else _plain(str(value)).strip()
