"""Finding the blocks of numbers in an instrument's export, among its settings, titles and logs."""

import re
from dataclasses import dataclass, field

import numpy as np

from markovoptics._errors import FileError
from markovoptics._typing import Array
from markovoptics.files._alignment import aligned, refuse_split_decimals, with_decimal, with_gaps
from markovoptics.files._cells import CellTable, spread
from markovoptics.files._headings import read_heading
from markovoptics.files._numbers import decimal_mark, decimal_marks, is_number, respell
from markovoptics.files._splitting import declared_separator, sample_lines, split

SUFFIX = re.compile(r"(?<=[0-9]) ?(nm|[uµμ]m|eV|%)$")
NO_VALUE = re.compile(
    r"(?i)[-+]?(nan|inf|infinity|∞|1\.#(inf|ind|qnan)0*)|n/?a|n\.a\.|null|none|[-–—*?#.]+|#[a-z/0]+[!?]?"
    r"|over|overflow|ovrflw|under|sat|xxx+\.?x*"
)
_COMMENT = ("#", "%", "//", "!", "$$")
_CHUNK = 2048
_MOST_HEADER_ROWS = 200
_MOST_BLOCKS = 1000


@dataclass
class DataBlock:
    """Rows of numbers, and the text above them."""

    table: CellTable
    values: Array
    """The cells as floats, NaN where they are none. Good for finding structure; `table.numbers` is strict."""
    header: list[list[str]]
    """The rows above, from the top, each cut to line up with the columns if that can be done."""
    settings: list[str]
    """The lines above, whole."""
    title: str = ""
    notes: list[str] = field(default_factory=list)


def text_blocks(text: str, *, name: str) -> list[DataBlock]:
    text, separator = declared_separator(text)
    text = text.replace("λ,n (", "λ n (").replace("λ,k (", "λ k (")  # PV Lighthouse's headings hold a comma
    separator = separator or _separator(sample_lines(text), name)
    return find_blocks(split(text, separator, name=name), text) if separator else []


def _separator(sample: str, name: str) -> str:
    """The separator that gives the longest run of numeric rows. Commas come last, as they may be decimal."""
    scores = {}
    for separator in ("\t", ";", "|", " ", ","):
        if separator in sample:
            cells = split(sample, separator, name=name).cells
            cells = cells[(cells != "").any(axis=1)]
            held = np.isfinite(_values(cells))
            numeric = held.sum(axis=1) > 1
            if separator == " " and (numeric & held[:, 0]).sum() > numeric.sum() / 2:
                numeric &= held[:, 0]  # spaces find numbers in prose too
            edges = np.flatnonzero(np.diff(numeric, prepend=False, append=False))
            scores[separator] = int(np.diff(edges)[::2].max(initial=0))
    if scores.get(" ", 0) > scores.get("\t", 0) and not re.search(
        r"(^|\t) *\t *[-+\d]", sample, re.MULTILINE
    ):
        scores.pop("\t", None)  # tabs and spaces are mixed, and no empty cell depends on the tabs
    best = max(scores.values(), default=0)
    enough = max(best - 2, 0.7 * best, 1)
    return next((mark for mark, score in scores.items() if score >= enough), "")


def _values(cells: Array) -> Array:
    values = np.full(cells.shape, np.nan)
    filled = cells != ""
    flat = cells.T[filled.T]
    decimal = (
        "," if decimal_marks(spread(flat)) != {"."} and any("," in cell for cell in spread(flat)) else "."
    )
    parts = []
    for start in range(0, len(flat), _CHUNK):
        part = flat[start : start + _CHUNK]
        try:
            parts.append(
                np.array("\0".join(part).replace(decimal, ".").split("\0"), float).reshape(len(part))
            )
        except ValueError:
            parts.append(np.array([_value(cell, decimal) for cell in part]))
    values.T[filled.T] = np.concatenate([[], *parts])
    values[np.isinf(values)] = np.nan
    return values.clip(-1e100, 1e100)  # so that sums and products cannot overflow


def _value(cell: str, decimal: str) -> float:
    number = SUFFIX.sub("", cell)
    plain = is_number(number) and "%" not in number
    return float(respell(number, decimal=decimal_mark(number) or decimal)) if plain else np.nan


def direction(x: Array) -> int:
    """1 or -1 if the numbers in `x` only rise or only fall, repeats allowed; otherwise 0."""
    steps = np.diff(x[np.isfinite(x)])
    return int((steps > 0).any()) - int((steps < 0).any())


def find_blocks(table: CellTable, text: str | None = None) -> list[DataBlock]:
    """The blocks worth offering: the longest, and any other that looks like a scan."""
    values = _values(table.cells)
    if (turned := _along_rows(table, values)) is not None:
        return find_blocks(turned)
    table, values, notes = _without_commented_rows(table, values)
    numeric = np.isfinite(values)
    several = numeric.sum(axis=1) > 1
    plain = several & (numeric.argmax(axis=1) == (table.cells != "").argmax(axis=1))
    if plain.sum() < max(2, several.sum() / 50):  # every row starts with a name or a date
        firsts = table.cells[:, 0].astype("U2")
        plain = several & ~np.any([np.strings.startswith(firsts, mark) for mark in _COMMENT], axis=0)
    runs = _runs(table, values, np.flatnonzero(plain))
    longest = max(map(len, runs), default=0)
    if longest < 2:
        return []
    blocks: list[DataBlock] = []
    top = 0
    for rows in runs:
        fewest = 2 if _heads_n_or_k(table, rows[0] - 1) else max(3, longest / 10)
        if len(rows) == longest or (len(rows) >= fewest and direction(_leading(values, rows))):
            if len(blocks) == _MOST_BLOCKS:
                raise FileError(f"{table.name} holds over {_MOST_BLOCKS} tables. Export the one you need.")
            block = _block(table, values, rows, top, text)
            if len(rows) == longest or not re.search(
                r"(?i)\b(peak|valley)s?\b", " ".join(block.settings[-2:])
            ):
                blocks.append(block)
            top = int(rows[-1]) + 1
        elif len(rows) >= 10 or (len(rows) >= 2 and blocks):
            notes.append(
                f"Lines {table.lines[rows[0]]} to {table.lines[rows[-1]]} are not part of the table."
            )
    for block in blocks:
        block.notes += notes[:3]
    return blocks


def _without_commented_rows(table: CellTable, values: Array) -> tuple[CellTable, Array, list[str]]:
    """Leave out rows of numbers that a comment mark has put out of use, so that none is taken for a header."""
    marked = np.isin(table.cells[:, 0].astype("U1"), ["#", "%", "/", "!"])
    counts = np.isfinite(values).sum(axis=1)
    widths = counts[~marked & (counts > 1)]
    commented = []
    for row in np.flatnonzero(marked) if widths.size else ():
        first, *others = table.cells[row]
        cells = [cell for cell in (first.lstrip("#%/! "), *others) if cell]
        if len(cells) == widths[len(widths) // 2] and all(map(is_number, cells)):
            commented.append(row)
    if not commented:
        return table, values, []
    kept = np.delete(np.arange(len(values)), commented)
    rows = "1 row" if len(commented) == 1 else f"{len(commented)} rows"
    return (
        table.take(kept),
        values[kept],
        [f"Left out {rows} marked as a comment, from line {table.lines[commented[0]]}."],
    )


def _heads_n_or_k(table: CellTable, row: int) -> bool:
    """Whether a row is like "wl,k", under which refractiveindex.info starts a table of its own."""
    cells = [cell for cell in table.cells[row] if cell]
    return row >= 0 and len(cells) == 2 and bool(read_heading(cells[0])) and cells[1] in ("n", "k")


def _along_rows(table: CellTable, values: Array) -> CellTable | None:
    """The table turned, if its axis runs along a row and each spectrum along another."""
    counts = np.isfinite(values).sum(axis=1)
    rows = np.flatnonzero(counts > counts.max(initial=0) / 2)
    if table.turned or len(rows) < 2 or counts[rows[0]] < 4 or not direction(values[rows[0]]):
        return None
    named = any(map(read_heading, table.cells[rows[0], :3]))
    unlabeled = np.isfinite(values[rows[1:], (table.cells[rows[1]] != "").argmax()]).all()
    if unlabeled and any(map(read_heading, table.cells[max(rows[0] - 2, 0) : rows[0], :3].ravel())):
        return None
    if (named and not unlabeled and not any(counts[rows[-1] + 1 :] > 1) and counts[rows[0]] > len(rows)) or (
        counts[rows[0]] > 10 * len(rows) and len(rows) <= (3 if unlabeled else np.inf)
    ):
        return table.take(rows).turn()
    return None


def _leading(values: Array, rows: Array) -> Array:
    """The first column of numbers in `rows`."""
    full = np.isfinite(values[rows[:_CHUNK]]).mean(axis=0) > 0.5
    leading: Array = values[rows, full.argmax()]
    return leading


def _runs(table: CellTable, values: Array, rows: Array) -> list[Array]:
    """`rows` in groups, parted by gaps that the first column does not carry on across."""
    if not rows.size:
        return []
    gaps = np.diff(rows) > 1
    if gaps.sum() > _MOST_BLOCKS:  # double spacing, or many missing values: too many to weigh one by one
        on_axis = np.isfinite(values[:, np.isfinite(values[rows[len(rows) // 2]]).argmax()])
        on_axis[: rows[0]] = on_axis[rows[-1] :] = False
        rows = np.union1d(rows, np.flatnonzero(on_axis))
        gaps = np.diff(np.cumsum((table.cells != "").any(axis=1))[rows]) > 1
    if gaps.sum() > 20 * _MOST_BLOCKS:
        raise FileError(f"{table.name} has text between most of its rows of numbers. Export the table alone.")
    pieces = np.split(rows, np.flatnonzero(gaps) + 1)
    groups = [[pieces[0]]]
    recent = pieces[0][-8:]
    for piece in pieces[1:]:
        column = int(np.isfinite(values[recent[-1]]).argmax())
        gap = np.arange(recent[-1] + 1, piece[0])
        words = [row for row in gap[:_MOST_HEADER_ROWS] if _has_words(table, values, row, column)]
        before, after = values[recent, column], values[piece[:8], column]
        onward = _carries_on(before, after, strictly=bool(words)) and not _is_new_header(
            table, words, groups[-1][0][0] - 1
        )
        if onward and words:
            _refuse_damage(table, values, words, recent[-1])
        if onward and len(words) <= 8:
            groups[-1] += [gap[np.isfinite(values[gap, column])], piece]
            recent = np.concatenate([recent, piece[-8:]])[-8:]
        else:
            groups.append([piece])
            recent = piece[-8:]
    return [np.concatenate(group) for group in groups]


def _is_new_header(table: CellTable, rows: list[int], earlier: int) -> bool:
    """Whether the last of `rows` heads the same axis as the `earlier` header, but other values."""
    if not rows or earlier < 0:
        return False
    new, old = table.cells[rows[-1]], table.cells[earlier]
    return bool(read_heading(new[0])) and new[0] == old[0] and list(new) != list(old)


def _has_words(table: CellTable, values: Array, row: int, column: int) -> bool:
    first = next((cell for cell in table.cells[row] if cell), "#")
    return not (np.isfinite(values[row, column]) or first.startswith(_COMMENT) or NO_VALUE.fullmatch(first))


def _carries_on(before: Array, after: Array, *, strictly: bool) -> bool:
    """Whether one axis runs through both. Across words, it must also keep about its step."""
    if np.isnan(after[0]):
        return not strictly
    x = np.concatenate([before, after])
    if not direction(x) and np.ptp(x[np.isfinite(x)]):
        # A scan that starts again is another; a table in no order has nothing to go by.
        return not strictly and not direction(before) and not direction(after) and len(before) > 1
    steps = abs(np.concatenate([np.diff(before), np.diff(after)]))
    return not strictly or bool(steps.size and abs(after[0] - before[-1]) <= 10 * np.nanmax([0, *steps]))


def _refuse_damage(table: CellTable, values: Array, rows: list[int], good: int) -> None:
    """A repeated page header may interrupt a table. A row of it that has been mistyped may not."""
    for row in rows:
        first = next(cell for cell in table.cells[row] if cell)
        if re.match(r"[-+]?\d", first) or (np.isfinite(values[row]) & np.isfinite(values[good])).any():
            raise FileError(
                f"{table.where(row)}: {first[:60]!r} is in a row of the table but is not a number. "
                "Correct the line or remove it."
            )


def _block(table: CellTable, values: Array, rows: Array, top: int, text: str | None) -> DataBlock:
    notes: list[str] = []
    headed = rows[0] > 0 and any(map(read_heading, table.cells[rows[0] - 1, :3]))
    while not headed and len(rows) > 3 and len(notes) < 5 and _is_stray(values, rows):
        notes.append(
            f"Line {table.lines[rows[0]]} does not fit the rows below it, and was taken as a header."
        )
        rows = rows[1:]
    edge = int(rows[0]) if notes else top
    rows = np.concatenate(
        [_fringe(table, values, rows[::-1], edge)[::-1], rows, _fringe(table, values, rows, edge)]
    )
    rows = np.concatenate([_incomplete_above(table, rows[0], edge), rows])
    for row, near in ((rows[0] - 1, rows[7::-1]), (rows[-1] + 1, rows[-8:])):
        if edge <= row < len(values) and _is_mistyped(table.cells[[row, near[-1]]], _leading(values, near)):
            _refuse_damage(table, values, [row], near[-1])
    part = table.take(rows)
    width = int(np.flatnonzero((part.cells != "").any(axis=0))[-1]) + 1
    part = part.take(columns=slice(width))
    above = range(max(top, rows[0] - _MOST_HEADER_ROWS), rows[0])
    if text is None or not above:
        settings = ["\t".join(table.cells[row]).strip() for row in above]
    else:
        lines = text.split("\n", table.lines[rows[0]])
        settings = [lines[table.lines[row] - 1] for row in above]
    header = [aligned(list(table.cells[row]), line, part) for row, line in zip(above, settings, strict=True)]
    refuse_split_decimals(part, header)
    placed = with_gaps(part, text or "")
    numbers = values[rows, :width] if placed is part else _values(placed.cells)
    return DataBlock(
        with_decimal(placed, header), numbers, list(filter(any, header)), settings, table.sheet, notes
    )


def _incomplete_above(table: CellTable, first: int, top: int) -> Array:
    """The rows of numbers and missing values between a header and row `first`, such as "NaN,0.1".

    With no header above them, they may be the header themselves: a matrix has NaN in its corner.
    """
    for row in range(first - 1, top - 1, -1):
        cells = [cell for cell in table.cells[row] if cell]
        missing = [cell for cell in cells if NO_VALUE.fullmatch(cell) and cell != "#"]
        if not missing or len(missing) + sum(map(is_number, cells)) < len(cells):
            headed = len(cells) > 1 and not any(map(is_number, cells))
            return np.arange(row + 1 if headed or any(map(read_heading, cells[:1])) else first, first)
    return np.arange(0)


def _is_mistyped(rows: Array, x: Array) -> bool:
    """Whether the first of two rows would carry on the axis `x` of the second, but for a slip."""
    cells, others = ([cell for cell in row if cell] for row in rows)
    if len(cells) != len(others) or not all(map(is_number, cells[1:])) or is_number(SUFFIX.sub("", cells[0])):
        return False
    within = _value(re.sub(r"^\D*|\D*$", "", cells[0][:40]), ".")
    return bool(re.fullmatch(r"\d[\d.,]*[^\d/:-][\d.,]*", cells[0][:40])) or _is_next(within, x)


def _is_stray(values: Array, rows: Array) -> bool:
    """Whether the first row is a line of settings, or a header of numbers, that touches the table."""
    first, rest = values[rows[0]], values[rows[1:]]
    held = np.isfinite(rest)
    column = int(held[0].argmax())
    if np.isnan(first[column]):
        return bool(held[:, column].all() and direction(rest[:, column]))
    if np.isfinite(first[~held.any(axis=0)]).any() and np.isfinite(first).sum() > held.sum(axis=1).max():
        return first[column] == rest[0, column] or not _is_next(first[column], rest[:8, column][::-1])
    x = rest[:, column]
    if not direction(x) or _is_next(first[column], x[:8][::-1]):
        return False
    if direction(values[rows, column]):
        ratio = abs(first[column] / x[0]) if x[0] else 1
        return not 0.1 < ratio < 10 and abs(first[column] - x[0]) > 20 * np.nanmax(abs(np.diff(x[:8])))
    low, high = np.fmin.reduce(rest), np.fmax.reduce(rest)
    return bool(((first < 2 * low - high) | (first > 2 * high - low)).any())


def _is_next(value: float, x: Array) -> bool:
    """Whether `value` could follow `x` on its axis."""
    steps = np.diff(x[np.isfinite(x)])
    if not steps.size or not direction(x):
        return False
    return bool(0 <= (value - x[-1]) * direction(x) <= 3 * abs(steps).max())


def _fringe(table: CellTable, values: Array, rows: Array, top: int) -> Array:
    """Rows just beyond the last of `rows` that carry on its axis, but hold no other number."""
    column = int(np.isfinite(values[rows[-1]]).argmax())
    step = 1 if rows[-1] > rows[0] else -1
    x, row, found = values[rows[-8:], column], rows[-1] + step, []
    while top <= row < len(values) and _is_next(values[row, column], x):
        x = np.append(x[-7:], values[row, column])
        found.append(row)
        row += step
    return np.array(found, dtype=int)
