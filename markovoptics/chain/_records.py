"""Tables that hold observed sequences: one column, a row for each history, or a long table of id, time and state."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from markovoptics._errors import FileError
from markovoptics._typing import Array
from markovoptics.chain._cell_text import all_weights, as_labels, is_counting, is_weight, whole_number
from markovoptics.chain._frames import meaning, role
from markovoptics.chain._histories import Histories, column_role, from_observations, long_table_columns
from markovoptics.files._tables import CellTable
from markovoptics.storage._labels import objects

_GAPS = ("", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "null", "NULL", "?")
_TIME = re.compile(r"[-+]?[.,]?[0-9]")  # how a number, a date or a time of day starts
_SAMPLE = 200  # rows that settle a layout
_MOST_HEADINGS = 5  # rows of titles and headings above a lone column


def find_histories(table: CellTable, lag: int, *, by_shape: bool) -> Histories | None:
    """The sequences in a table, if it plainly holds some. With `by_shape`, bare rows of whole numbers will do."""
    if (lone := _lone_column(table)) is not None:
        return _from_column(table, *lone, lag)
    table = _with_rows_above(table)
    cells, head = table.cells, list(table.cells[0])
    columns = (
        long_table_columns(head)
        if len(cells) > 1 and not set(head) & set(cells[1:_SAMPLE].ravel()) - {""}
        else None
    )
    weighted = any(meaning(name) != "auto" for name in head[:100])
    if columns and (len(columns) == 3 or (not weighted and (len(columns) == 2 or len(head) == 2))):
        return _from_long(table.take(slice(1, None)), columns, lag)
    if weighted:
        return None
    if found := _unheaded_long(cells, by_shape):
        return _from_long(table.take(slice(found[0], None)), found[1], lag)
    first, steps = _margins(cells)
    body = cells[first:, steps]
    sample = set(body[:_SAMPLE].ravel()) - set(_GAPS)
    numbers = [cell for cell in sample if is_weight(cell)]
    if body.shape[1] < 2 or not sample or not all(map(whole_number, numbers)):
        return None
    # Text beside a last column of numbers is an edge list, and a block of numbers may be a matrix.
    named = first and "id" in map(column_role, head[:2])
    if by_shape or named or not numbers or (len(body) == 1 and body.size > 3):
        return Histories(_states(table, body).ravel(), np.full(len(body), body.shape[1]))
    return None


def has_weights(table: CellTable) -> bool:
    """Whether there is a number beyond the first row and column, as every matrix has, or the table is tiny."""
    body = table.cells[1:_SAMPLE, 1:]
    return (
        body.size < 2
        or any(is_weight(cell) and cell not in _GAPS for cell in set(body.ravel()))
        or not any(body.ravel())
    )


def could_be_histories(table: CellTable) -> bool:
    """Whether a table is of few values that recur often, as states do."""
    sample = table.cells[1:_SAMPLE, 1:].ravel()
    return 0 < 3 * len(set(sample)) <= len(sample) and all(
        whole_number(cell) or not is_weight(cell) or cell in _GAPS for cell in set(sample)
    )


def _with_rows_above(table: CellTable) -> CellTable:
    """Take back rows such as "2024-01-20,dim" that passed for titles, as they hold no number, and their headings."""
    states, rows = set(table.cells[:, -1]), list[list[str]]()
    lines = [line.split(table.separator or " ") for line in table.above if not line.startswith("#")]
    endings = Counter(row[-1] for row in lines)
    for row in reversed(lines):
        if len(row) != table.cells.shape[1] or not (
            row[-1] in states or endings[row[-1]] > 1 or (rows and long_table_columns(row))
        ):
            break
        rows.insert(0, row)
    if not rows:
        return table
    numbers = np.append(table.lines[0] - np.arange(len(rows), 0, -1), table.lines)
    return replace(table, cells=np.vstack([np.array(rows, dtype=object), table.cells]), lines=numbers)


def _states(table: CellTable, cells: Array) -> Array:
    known = ~pd.Series(cells.ravel(), dtype=object).isin(_GAPS).to_numpy().reshape(cells.shape)
    distinct = set(cells[known][:10_000])
    measured = [cell for cell in distinct if is_weight(cell) and not whole_number(cell)]
    if 2 * len(measured) > min(known.sum(), 10_000):
        raise FileError(
            f"{table.name} holds numbers such as {min(measured)} that seldom recur, so they are not states. "
            "Assign each measurement to a state first, as by thresholds."
        )
    if 0 < len(distinct) == known.sum():
        raise FileError(
            f"{table.name} has no weights, and as a sequence of states it says nothing, since none of "
            f"{list(cells[known][:3])}… recurs. Check that the file is whole."
        )
    states = np.full(cells.shape, None, dtype=object)
    states[known] = as_labels(cells[known])
    return states


def _lone_column(table: CellTable) -> tuple[Array, Array] | None:
    """The cells and their lines, if there is one state a line. A title or a label may have been cut at its spaces."""
    cells = table.cells
    if cells.shape[1] == 1:
        return (cells[:, 0], table.lines) if len(cells) > 1 or not is_weight(cells[0, 0]) else None
    body = cells[_MOST_HEADINGS if len(cells) > 2 * _MOST_HEADINGS else 1 :]
    widths = (body != "").sum(axis=1)
    if len(body) < 2 or not (body[:, 0] != "").all():
        return None
    if widths.max() > 1:
        words = [set(column) - {""} for column in body.T[:5]]
        phrases = table.separator == " " and len(words) <= 4 and not all_weights(body[:_SAMPLE, 0])
        apart = widths.min() == 1 or not any(first & second for first, second in pairwise(words))
        if not phrases or not apart or 3 * len(set(map(tuple, body))) > len(body):
            return None
    joined = objects((table.separator or " ").join(filter(None, row)) for row in cells)
    above = [line for line in table.above if line in set(joined)]  # short labels may have passed for titles
    return np.concatenate([objects(above), joined]), np.append(
        table.lines[0] - len(above) + np.arange(len(above)), table.lines
    )


def _from_column(table: CellTable, cells: Array, lines: Array, lag: int) -> Histories:
    """A blank line ends a history. Lines that each spell a long one in letters, as DNA is written, are histories."""
    counts = pd.Series(cells, dtype=object).value_counts()
    if len(counts) == len(cells) and min(map(len, cells)) >= 2 * len(set("".join(cells))):
        return Histories(as_labels(objects("".join(cells))), np.array([len(line) for line in cells]))
    numeric, spacing = all_weights(cells[_MOST_HEADINGS : _MOST_HEADINGS + _SAMPLE]), np.diff(lines)
    usual = np.median(spacing) if len(spacing) else 1
    first = 0
    for row, cell in enumerate(cells[: min(_MOST_HEADINGS, len(cells) - 1)]):
        if counts[cell] > 1:
            break
        contrast = numeric and len(cells) > _MOST_HEADINGS and not is_weight(cell) and cell not in _GAPS
        heading = column_role(cell) or role(cell) == "weight" or cell in ("x", "V1")
        siblings = any(column_role(other) for other in counts.index[:3] if other != cell)  # as "state A" has
        if (
            contrast
            or (heading and not siblings)
            or spacing[row] > usual
            or cell.lower() == "state"
            or (cell == "0" and not numeric)
        ):
            first = row + 1
    history = np.append(0, np.cumsum(spacing[first:] > usual))
    return from_observations({"id": history, "state": _states(table, cells[first:])}, lag)


def _from_long(table: CellTable, columns: dict[str, int], lag: int) -> Histories:
    times = table.cells[:2, columns.get("time", 0)]
    if "time" in columns and [is_weight(cell) for cell in times] == [False, True] and times[0] not in _GAPS:
        table = table.take(slice(1, None))  # a row of units
    found = {}
    for name in sorted(columns.keys() - {"state"}):
        found[name] = table.cells[:, columns[name]]
        if (missing := np.flatnonzero(np.isin(found[name], _GAPS if name == "time" else [""]))).size:
            raise FileError(
                f"{table.where(missing[0], columns[name])}: the {name} is missing. Fill it in, or remove the row."
            )
    if "time" in found and all_weights(found["time"][:_SAMPLE]):
        found["time"] = table.numbers(slice(None), columns["time"])
    return from_observations(found | {"state": _states(table, table.cells[:, columns["state"]])}, lag)


def _unheaded_long(cells: Array, by_shape: bool) -> tuple[int, dict[str, int]] | None:
    """The first row of data, and the columns of (time, state) or (id, time, state), going by their content."""
    width, time = cells.shape[1], cells.shape[1] - 2
    first = int(not _TIME.match(cells[0, time]))
    body = cells[first:_SAMPLE]
    if width > 3 or len(body) < 6 or not all(map(_TIME.match, body[:, time])):
        return None
    states = set(body[:, -1]) - set(_GAPS)
    distinct = len(set(map(tuple, body[:, :-1]))) == len(body)
    if (
        not distinct
        or 2 * len(states) > len(body)
        or (width == 3 and any(map(is_weight, states)) and not by_shape)
    ):
        return None
    return first, dict(zip(("id", "time", "state")[-width:], range(width), strict=True))


def _margins(cells: Array) -> tuple[int, list[int]]:
    """How many rows of headings a table of histories has, and the columns that hold its steps, in their order."""
    sample, width = cells[:_SAMPLE, :_SAMPLE], cells.shape[1]
    if len(sample) < 2:
        return 0, list(range(width))
    numbered = is_counting(sample[0, 1:]) and not sample[0, 0]
    numbered |= width > 3 and is_counting(sample[0]) and not set(sample[0]) <= set(sample[1:].ravel())
    first = int(numbered or _are_names(sample[0, 1:], sample[1:, 1:]))
    if first and (series := _series(cells[0])):
        return first, series
    skipped = 0
    while skipped < min(2, width - 2):
        headed = first and (not sample[0, skipped] or column_role(sample[0, skipped]) == "id")
        if not headed and not _are_names(sample[first:, skipped], sample[first:, skipped + 1 :]):
            break
        skipped += 1
    return first, list(range(skipped, width))


def _are_names(line: Array, others: Array) -> bool:
    """Headings and ids do not recur, as states do."""
    distinct = set(line) - {""}
    return len(distinct) == len(line) and 2 * len(distinct - set(others.ravel())) > len(line)


def _series(head: Array) -> list[int]:
    """The columns headed as t1, t2, … or by years, in the order of their numbers, if most are."""
    parts = [re.fullmatch(r"(\D*)(\d{1,9})(\D*)", cell) for cell in head]
    words = Counter((part[1], part[3]) for part in parts if part).most_common(1)
    if not words or 2 * words[0][1] <= len(head):
        return []
    found = [
        (int(part[2]), column)
        for column, part in enumerate(parts)
        if part and (part[1], part[3]) == words[0][0]
    ]
    return [column for _, column in sorted(found)]
