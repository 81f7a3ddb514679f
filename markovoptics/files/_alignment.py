"""Lining up headings and cells with their columns, where the separator alone does not."""

import re
from dataclasses import replace

import numpy as np

from markovoptics._errors import FileError
from markovoptics.files._cells import CellTable
from markovoptics.files._headings import read_heading
from markovoptics.files._numbers import TWO_WAYS, is_number

_SAMPLE = 2048  # rows


def aligned(cells: list[str], line: str, table: CellTable) -> list[str]:
    """A row above the table as one cell to a column, or as a single cell if it does not line up."""
    width = table.cells.shape[1]
    bare = re.sub(r"^\s*(#+|%+ |//|!)\s*", "", line).strip()
    fits = not any(cells[width:]) or any(map(read_heading, cells[:width]))  # a last column may be empty
    if table.separator != " " and fits and any(cells[1:]):
        first = cells[0] if cells[0] == "#" else re.sub(r"^(#+|%+ |//|!)\s*", "", cells[0])
        return [first, *cells[1:width]]
    # Headings hold spaces, and may be parted otherwise than the numbers below.
    word = r'"[^"]*"|[^\s"]+(?:\s+(?:\([^)]*\)|\[[^\]]*\]|(?:nm|eV|[uµμ]m)\b\.?))*'
    cuts = [re.split(pattern, bare) for pattern in (r"\t", r"\t+", r"\s{2,}", ";", ",")] + [
        re.findall(word, bare)
    ]
    for cut in cuts:
        if len(cut) == width and (table.separator == " " or read_heading(cut[0].strip('" '))):
            return [cell.strip('" ') for cell in cut]
    if table.separator == " " and len(cuts[-1]) == width - 1 > 1 and table.cells[0, 0] in ("0", "1"):
        return ["", *(cell.strip('"') for cell in cuts[-1])]  # the row numbers have no heading
    if line.split()[:1] == ["#"] and len(cuts[-1]) == width - 1 > 1 and not read_heading(cuts[-1][0]):
        return ["#", *(cell.strip('"') for cell in cuts[-1])]  # the comment mark stands over the axis
    whole = bare if table.separator == " " else " ".join(cell for cell in cells if cell).lstrip("# ")
    return [whole.strip('"'), *[""] * (width - 1)]


def refuse_split_decimals(table: CellTable, header: list[list[str]]) -> None:
    """Decimal commas in a comma-separated file cut every number in two."""
    cells = table.cells[:_SAMPLE]
    if table.separator != "," or cells.shape[1] < 3 or any("." in cell for cell in cells.ravel()):
        return
    headings = sum(map(bool, header[-1])) if header else 0
    padded = any(re.match(r"0\d|-0$", cell) for cell in cells[:, 1:].ravel())
    if (padded and headings < cells.shape[1]) or (headings > 1 and not header[-1][-1]):
        raise FileError(
            f"{table.where(0)}: in {','.join(cells[0]).rstrip(',')[:60]!r} commas seem to both separate "
            "the columns and mark the decimals. Export the file with tabs, semicolons or decimal points."
        )


def with_decimal(table: CellTable, header: list[list[str]]) -> CellTable:
    """The table with a decimal mark to go by, should every number in it have exactly three decimals."""
    for position, column in enumerate(table.cells[:_SAMPLE, :3].T):
        cells = [cell for cell in column if cell]
        if not cells or not all(map(TWO_WAYS.fullmatch, cells)):
            continue
        mark = cells[0][-4]
        # An axis at 400,000 nm is at 400, and one at 1,500 eV at 1.5.
        axis = position == 0 and min(map(len, cells)) >= 7
        small = any(read_heading(row[position]).unit in ("eV", "um") for row in header[-2:])
        if axis or small or mark == ".":
            return replace(table, decimal=mark)
    return table


def with_gaps(table: CellTable, text: str) -> CellTable:
    """A table parted by spaces, with the cells of its short rows moved under those of a full row.

    Splitting at spaces closes up empty cells, which would hand their neighbours to the wrong column.
    """
    counts = (table.cells != "").sum(axis=1)
    if table.separator != " " or counts.min() == counts.max():
        return table
    # A remark at the end of a row adds no column.
    ends = table.cells[np.arange(len(counts)), counts - 1]
    width = int(counts[list(map(is_number, ends))].max(initial=0))
    if width < 3:
        return table
    lines = text.split("\n")
    full = np.flatnonzero(counts == width)
    cells = table.cells.copy()
    for row in np.flatnonzero(counts < width).tolist():
        model = full[max(int(np.searchsorted(full, row)) - 1, 0)]
        line, pattern = (lines[table.lines[each] - 1].expandtabs().rstrip() for each in (row, model))
        if max(map(len, re.findall(" +", line)), default=0) <= 1 and line[0] != " ":
            continue
        slots = [match.span() for match in re.finditer(r"\S+", pattern)]
        places = [
            [place for place, (start, end) in enumerate(slots) if start < cell.end() and cell.start() < end]
            for cell in re.finditer(r"\S+", line)
        ]
        columns = sorted({found[0] for found in places if len(found) == 1})
        if len(columns) != counts[row] or len(slots) != width:
            raise FileError(
                f"{table.where(row)} has {counts[row]} cells where others have {width}, and spaces do "
                "not show which are missing. Export the file with commas or tabs."
            )
        cells[row] = ""
        cells[row, columns] = table.cells[row, : counts[row]]
    return replace(table, cells=cells)
