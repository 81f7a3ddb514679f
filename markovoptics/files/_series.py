"""Which columns of a block are axes, which are values, and what each is called."""

import difflib
import re
import warnings
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise
from numbers import Integral

import numpy as np

from markovoptics._errors import FileError, MarkovOpticsWarning
from markovoptics._typing import Array
from markovoptics.files._blocks import DataBlock, direction
from markovoptics.files._headings import describes_axis, fold, is_counter, is_other_axis, read_heading
from markovoptics.files._numbers import is_number, split_number

_NAME_KEYS = ("long name", "label", "labels", "name", "sample", "sample name", "title")
_UNIT_KEYS = ("unit", "units", "yaxis", "y axis")
_MOST_LISTED = 30
_MOST_SCANS = 200
_LEAST_WAVELENGTH = 100  # nm; a smaller number in a heading is more likely that of a sample
_NUMBERED = re.compile(
    r"(?:(?:λ ?)?(?:ex|em)[a-z]*\W*|λ\W*|x)?(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?)(?: ?\(?nm\)?)?"
)


@dataclass(frozen=True)
class Series:
    """A column of values, with its axis. Columns are positions in the block."""

    block: DataBlock
    axes: tuple[int, ...]
    """More than one if the file gives the axis in several units."""
    column: int
    label: str
    headings: tuple[str, ...]
    """The cells above the column, the nearest first."""
    unit: str = ""
    part: str = ""
    """The sheet or scan, if the file has several."""
    rows: slice = field(default_factory=lambda: slice(None))

    @property
    def number(self) -> int:
        return int(self.block.table.columns[self.column])

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.part, self.label]))

    def axis_headings(self, axis: int) -> list[str]:
        """The cells above an axis, the nearest first."""
        headings = []
        for distance, row in enumerate(reversed(_header_rows(self.block))):
            # "Slit (nm)" before a number is a setting; "Wavelength (nm)" before numbered samples is not.
            setting = any(map(is_number, row[axis + 1 : axis + 2]))
            if not setting or (not distance and (read_heading(row[axis]) or is_other_axis(row[axis]))):
                headings.append(row[axis])
        return list(filter(None, headings))


def find_series(blocks: list[DataBlock]) -> list[Series]:
    """Everything in the file that could be the spectrum."""
    found = [_in_block(block) for block in blocks]
    parts = [scan for series in found if series for scan in _scans(series)]
    if len(parts) < 2:
        return [series for part in parts for series in part]
    titles = [part[0].block.title or _title(part[0].block) for part in parts]
    if len(set(map(fold, titles))) < len(titles) or not all(titles):
        titles = [f"scan {number}" for number in range(1, len(parts) + 1)]
    return [replace(series, part=title) for part, title in zip(parts, titles, strict=True) for series in part]


def _title(block: DataBlock) -> str:
    return next((row[0][:60] for row in reversed(block.header) if not any(row[1:])), "")


def _header_rows(block: DataBlock) -> list[list[str]]:
    """The rows that head the columns, from the top. A marker such as [Data] may lie between."""
    rows = [row for row in block.header if re.search(r"[^-=_+*~ ]", "".join(row))]
    markers = next((count for count, row in enumerate(rows[:-4:-1]) if any(row[1:])), None)
    if markers is None:
        return []
    rows = rows[: len(rows) - markers]
    last = rows[-1]
    setting = len(last) == 2 and last[0] and split_number(last[1])[0] and not last[1][-1].isalpha()
    if (markers or setting) and not any(map(read_heading, last)):
        return [row for row in rows if fold(row[0]) in _NAME_KEYS + _UNIT_KEYS and any(row[1:])]
    top = len(rows)
    for index in reversed(range(len(rows))):
        if any(rows[index][1:]):
            top = index
        elif not index or list(map(bool, rows[index - 1])) != list(map(bool, last)):
            break  # a title, rather than a setting that was left empty
    return [row for row in rows[top:] if any(row[1:]) and not describes_axis(row[0])]


def _in_block(block: DataBlock) -> list[Series]:
    values, rows = block.values, _header_rows(block)
    counts, filled = np.isfinite(values).sum(axis=0), (block.table.cells != "").sum(axis=0)
    headed = [any(row[column] for row in rows[-1:]) for column in range(values.shape[1])]
    columns = [
        int(column)
        for column in np.flatnonzero(counts > 1)
        if counts[column] > filled[column] / 2 or headed[column] or values.shape[1] == 2
    ]
    if len(columns) < 2:
        return []
    above = {column: [row[column] for row in reversed(rows) if row[column]] for column in columns}
    if len(columns) > 2 and _is_index(values, columns[0], columns[1], above):
        columns = columns[1:]
    last = columns[-1]
    if (
        _names_axis(above[last])
        and direction(values[:, last])
        and not any(map(read_heading, above[columns[0]]))
    ):
        columns.reverse()  # each axis follows its values
    pairs = sorted(_pairs(values, columns, above), key=lambda pair: pair[1])
    if len(pairs) == 1:  # a number above a lone column is a setting, not its name
        rows = [row for row in rows if not is_number(row[pairs[0][1]]) or row is rows[-1]]
    # In x,y pairs the sample's name stands over the axis.
    names = [
        [row[y] or (row[axes[0]] if abs(y - axes[0]) == 1 and len(pairs) > 1 else "") for row in rows]
        for axes, y in pairs
    ]
    keys = [fold(row[0]) for row in rows]
    labels = _labels(names, keys)
    units = next((index for index, key in enumerate(keys) if key in _UNIT_KEYS), None)
    if units is None and len(rows) > 1 and re.fullmatch(r"\W*\S{1,4}\W*", rows[-1][pairs[0][0][0]]):
        units = -1 if read_heading(rows[-1][pairs[0][0][0]]).unit else None
    return [
        Series(block, axes, y, label, tuple(filter(None, name[::-1])), "" if units is None else name[units])
        for (axes, y), name, label in zip(pairs, names, labels, strict=True)
    ]


def _is_bookkeeping(x: Array, headings: list[str]) -> bool:
    """Whether a column counts rows or tells the time."""
    whole = bool(direction(x)) and not (x % 1 > 0).any()
    return any(is_other_axis(heading) or (whole and is_counter(heading)) for heading in headings[:1])


def _is_index(values: Array, first: int, second: int, above: dict[int, list[str]]) -> bool:
    """Whether the first column numbers the rows, rather than being the axis."""
    x, headings, following = values[:, first], above[first], values[:, second]
    if any(read_heading(heading) for heading in headings[:1]):
        return False
    if headings[:1] == ["#"] and np.nanmin(x) >= 100:  # this # only marks the header as a comment
        return any(map(read_heading, above[second]))
    if any(map(is_counter, headings[:1])) and _is_bookkeeping(x, headings):
        return True
    unnamed = not headings or any(fold(heading) in _NAME_KEYS + _UNIT_KEYS for heading in headings)
    counting = bool((np.diff(x) == 1).all()) and x[0] in (0, 1)
    return counting and (unnamed or bool(direction(following)))


def _pairs(
    values: Array, columns: list[int], above: dict[int, list[str]]
) -> list[tuple[tuple[int, ...], int]]:
    """Each column of values, with the axes it goes with: the nearest to its left."""
    named = [
        column
        for column in columns
        if any(map(read_heading, above[column])) and _is_ordered(values[:, column])
    ]
    first = columns[0]
    if not any(map(read_heading, above[first])):
        # The axis need not come first.
        if named and (not direction(values[:, first]) or above[first]):
            spoken = [column for column in named if _names_axis(above[column])]
            if direction(values[:, first]):
                spoken = [column for column in spoken if direction(values[:, column])]
            first = spoken[0] if spoken else first
        elif not _is_ordered(values[:, first]) and _is_even(values[:, columns[1]]) and len(values) > 4:
            first = columns[1]
    pairs: list[tuple[tuple[int, ...], int]] = []
    axes: tuple[int, ...] = (first,)
    for position, column in enumerate(columns):
        later = columns[position + 1 :]
        fresh = not pairs or pairs[-1][0] != axes  # the axis has no values yet
        if column == first:
            continue
        if position < columns.index(first) or not later:
            if len(columns) == 2 or not _is_bookkeeping(values[:, column], above[column]):
                pairs.append((axes, column))
        elif fresh and column in named and _is_another_unit(values[:, axes[0]], values[:, column]):
            axes = (*axes, column)
        elif not fresh and _is_axis(values, column, axes[0], later[0], above, named):
            axes = (column,)
        else:
            pairs.append((axes, column))
    return pairs


def _names_axis(headings: list[str]) -> bool:
    """A heading of "1/cm" or "Energy" alone may stand over values."""
    return any(
        heading.name in ("wavelength", "wavenumber") or heading.unit in ("nm", "um", "eV")
        for heading in map(read_heading, headings)
    )


def _is_another_unit(x: Array, other: Array) -> bool:
    with np.errstate(all="ignore"):
        measures = [measure[np.isfinite(measure)] for measure in (x * other, x / other)]
    return any(measure.size and np.ptp(measure) < 0.02 * abs(measure).max() for measure in measures)


def _is_axis(
    values: Array, column: int, axis: int, following: int, above: dict[int, list[str]], named: list[int]
) -> bool:
    x, candidate = values[:, axis], values[:, column]
    if np.array_equal(x, candidate, equal_nan=True):
        return True
    if column in named and (_names_axis(above[column]) or above[column][0] in above[axis]):
        return True
    words = [re.sub(r"[\W\d_]", "", "".join(above[each][:1])) for each in (column, axis, following)]
    if (words[0] and not words[0] == words[1] != words[2]) or not direction(candidate):
        return False
    held = np.isfinite(values[:, [axis, column, following]])
    if words[0] or (held[:, 1] & ~held[:, 0]).any():
        return True
    alike = 0.25 < np.nanmedian(candidate) / (np.nanmedian(x) or 1) < 4
    return bool(alike and _is_even(candidate) and held[:, 1].sum() >= held[:, 2].sum())


def _is_ordered(x: Array) -> bool:
    """Whether `x` mostly keeps its direction, as one scan or several do."""
    signs = np.sign(np.diff(x[np.isfinite(x)]))
    signs = signs[signs != 0]
    return bool(signs.size) and (np.diff(signs) != 0).sum() <= signs.size / 3


def _is_even(x: Array) -> bool:
    steps = np.diff(x[np.isfinite(x)])
    return bool(direction(x)) and bool(steps.std() < 0.25 * abs(steps.mean()))


def _labels(names: list[list[str]], keys: list[str]) -> list[str]:
    """For each column, the headings that tell it from the others."""
    rows = range(len(keys))
    keyed = [row for row in rows if keys[row] in _NAME_KEYS and all(name[row] for name in names)]
    if (
        keyed
        and not (len(names) == 1 and read_heading(keys[-1]))
        and len({name[keyed[0]] for name in names}) == len(names)
    ):
        return [name[keyed[0]] for name in names]
    telling = [row for row in rows if len({name[row] for name in names}) > 1][-3:]
    if not telling and keys:
        unit_last = len(keys) > 1 and (keys[-1] in _UNIT_KEYS or not read_heading(keys[-1]).name)
        telling = [len(keys) - 1 - (unit_last and bool(read_heading(keys[-2]).name))]
    return [", ".join(name[row] for row in telling if name[row]) for name in names]


def _scans(series: list[Series]) -> list[list[Series]]:
    """The series once for each pass, if their common axis goes over the same range again."""
    block, axis = series[0].block, series[0].axes[0]
    x = block.values[:, axis]
    rows = np.flatnonzero(np.isfinite(x) & (x != 0))
    x = x[rows]
    if direction(x) or not _is_ordered(x) or any(each.axes[0] != axis for each in series):
        return [series]
    moves = np.flatnonzero(np.diff(x))
    signs = np.sign(np.diff(x))[moves]
    starts, turns = [0], np.flatnonzero(np.diff(signs)) + 1
    for turn in turns:
        if moves[turn - 1] + 1 > starts[-1]:  # the jump back to the start is no move within a pass
            starts.append(int(moves[turn]) + (1 if moves[turn] == moves[turn - 1] + 1 else 0))
    passes = [slice(start, stop) for start, stop in pairwise([*starts, len(x)])]
    whole = [part for part in passes if len(x[part]) > 2 and np.ptp(x[part]) > 0.6 * np.ptp(x)]
    if len(whole) < 2:
        return [series]
    if len(passes) > _MOST_SCANS:
        raise FileError(
            f"{block.table.name} holds over {_MOST_SCANS} scans in a row. Export the one you need."
        )
    spans = [slice(rows[part][0], rows[part][-1] + 1) for part in passes]
    return [[replace(each, rows=span) for each in series] for span in spans]


def choose(choices: list[Series], column: object, *, name: str) -> Series:
    """The series that `column` names: by its column in the file, counting from 1, or by a heading."""
    if isinstance(column, float):
        column = f"{column:.15g}"
    if column is None:
        for series in choices:  # a column of formulas may be the one that is meant
            series.block.table.take(series.rows).refuse_formulas(any_column=True)
        matches, problem = choices, f"{name} holds {len(choices)} spectra"
    elif isinstance(column, bool) or not isinstance(column, str | Integral):
        matches, problem = [], f"{name}: column = {column!r} is neither a whole number nor a label"
    else:
        matches = _matches(choices, column if isinstance(column, str) else int(column), name)
        problem = f"{name}: column = {column!r} " + (
            f"fits {len(matches)} spectra" if matches else _why_not(choices, str(column))
        )
    if len(matches) == 1:
        return matches[0]
    for series in () if matches else choices:
        series.block.table.refuse_formulas(any_column=True)
    raise FileError(
        f"{problem}. Choose one with column (--column on the command line):\n"
        + listing(matches or choices, choices)
    )


def listing(listed: list[Series], choices: list[Series]) -> str:
    """A line for each of the first few of `listed`, which are among a file's `choices`."""
    lines = [f"  {_choice(series, choices)}" for series in listed[:_MOST_LISTED]]
    return "\n".join(lines + [f"  and {len(listed) - _MOST_LISTED} more"] * (len(listed) > _MOST_LISTED))


def _matches(choices: list[Series], column: str | int, name: str) -> list[Series]:
    wanted, number = fold(str(column)), _number_in(str(column))
    numbered = [series for series in choices if str(series.number) == wanted]
    # An excitation-emission matrix heads its columns 300.0, 302.0 and so on.
    headed = [each for each in choices if number is not None and number in map(_number_in, each.headings)]
    if isinstance(column, int) and (
        numbered or column <= max(each.block.values.shape[1] for each in choices)
    ):
        if numbered and headed and numbered[0] is not headed[0] and column >= _LEAST_WAVELENGTH:
            warnings.warn(
                f"{name}: column = {column} counts columns, and takes the one headed {numbered[0].label!r}. "
                f'For the one headed {column}, write "{column}" in quotes.',
                MarkovOpticsWarning,
                stacklevel=4,
            )
        return numbered
    for spellings in (
        lambda series: [series.name] if series.name == column else [],
        lambda series: [series.name, f"{series.part}, {series.number}"],
        lambda series: [series.label, series.part, *series.headings, ", ".join(series.headings[::-1])],
        lambda series: [re.sub(r"^#|\s*[(\[].*", "", fold(heading)) for heading in series.headings],
        lambda series: [row[0] for row in series.block.header if series.part and not any(row[1:])],
    ):
        found = [series for series in choices if wanted and wanted in map(fold, spellings(series))]
        if len(found) == 1 or (found and not numbered):
            return found
    among_wavelengths = all(_number_in(series.label) is not None for series in numbered)
    return headed or ([] if among_wavelengths and (number or 0) >= _LEAST_WAVELENGTH else numbered)


def _number_in(heading: str) -> float | None:
    """The number that a heading such as "300.00", "300,0 nm" or "Ex 300" stands for."""
    match = _NUMBERED.fullmatch(fold(heading[:60]))
    return float(match[1].replace(",", ".")) if match else None


def _why_not(choices: list[Series], column: str) -> str:
    for series in choices:
        for axis in series.axes:
            if fold(column) in (
                str(series.block.table.columns[axis]),
                *map(fold, series.axis_headings(axis)),
            ):
                return "is an axis, not a column of values"
    nearest = difflib.get_close_matches(column, [series.name for series in choices], n=1)
    return "is not a column of values in the file" + (f" (did you mean {nearest[0]!r}?)" if nearest else "")


def _choice(series: Series, choices: list[Series]) -> str:
    """A line that shows what to type, and enough of the data to know it by."""
    if series.part:
        alone = Counter(each.part for each in choices)[series.part] == 1
        text = f'"{series.part}"' if alone else f'"{series.part}, {series.number}"'
    else:
        text = str(series.number)
    x, y = (series.block.values[series.rows, each] for each in (series.axes[0], series.column))
    held = np.isfinite(x) & np.isfinite(y)
    text += f": {series.label[:80]}" if series.label else ""
    if not held.any():
        return text
    x, y = x[held], y[held]
    peak = f"highest {y.max():.4g} at {x[y.argmax()]:g}"
    return f"{text} ({len(x)} points from {x.min():g} to {x.max():g}, {peak})"
