"""Weather files, TMY3 and EPW, also as a spreadsheet saves them. Only the site, the times and the light are read."""

import csv
import os
import re
from collections.abc import Callable
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from markovoptics._errors import FileError
from markovoptics._typing import Array
from markovoptics.files._text import read_text

COMPONENTS = ("ghi", "dni", "dhi")
_MOST_BYTES = 200_000_000
_DIGITS = re.compile(r"\d+")
_HEAD = 50  # lines, within which the site and the headings stand
_EPW_LIGHT = (13, 14, 15)  # the columns of COMPONENTS

Rows = list[tuple[int, list[str]]]  # each with its line number


class WeatherFile(NamedTuple):
    place: str
    latitude: float
    longitude: float
    utc_offset: float  # hours
    ends: Array  # datetime64: the local standard time at which each row's interval ends
    light: Array  # (row, component), in W/m², as written; NaN where a cell is no number


def read_weather(path: str | os.PathLike[str]) -> WeatherFile:
    lines = read_text(path, limit=_MOST_BYTES).split("\n")
    longest = max(lines[:_HEAD], key=lambda line: max(map(line.count, ",;\t|")))
    separator = max(";\t|,", key=lambda mark: longest.count(mark) * (1 if mark == "," else 3))
    try:
        cells = enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), 1)
        rows = [
            (number, row) for number, row in cells if any(map(str.strip, row)) and not row[0].startswith("#")
        ]
    except csv.Error as error:
        raise FileError(
            f"{path} is not a TMY3 or EPW file ({error}). Check that it is the right file."
        ) from None
    for position, (_, row) in enumerate(rows[:_HEAD]):
        if row[0].strip().upper() == "LOCATION":
            return _epw(str(path), rows[position:])
        if position and _column(row, "ghi") is not None and _column(row, "date") is not None:
            # Titles may stand between the site and the headings.
            sites = (each for each in rows[position - 1 :: -1] if np.isfinite(_number(each[1], 4)))
            return _tmy3(str(path), [next(sites, rows[position - 1]), *rows[position:]])
    raise FileError(
        f"{path} is neither a TMY3 file, whose second line has Date, Time, GHI, DNI and DHI, nor an EPW file, which "
        "starts with LOCATION. Read any other weather with pvlib or pandas, and give that frame to annual_yield."
    )


def _column(headings: list[str], name: str) -> int | None:
    """GHI (W/m^2), but not GHI source."""
    pattern = re.compile(rf"(?i)\s*{name}[\s_]*([(\[（].*)?")
    return next((place for place, heading in enumerate(headings) if pattern.fullmatch(heading)), None)


def _number(row: list[str], column: int) -> float:
    try:
        return float(row[column].replace(",", ".").replace("−", "-"))
    except (ValueError, IndexError):
        return np.nan


def _site(path: str, line: tuple[int, list[str]], columns: tuple[int, int, int]) -> list[float]:
    site = [_number(line[1], column) for column in columns]
    if not (np.abs(site) <= [90, 180, 14]).all():
        raise FileError(
            f"{path}, line {line[0]}: expected the site's latitude, longitude and time zone. Restore it."
        )
    return site


def _table(
    path: str, rows: Rows, end_of: Callable[[list[str]], int], columns: list[int]
) -> tuple[Array, Array]:
    ends = []
    for number, row in rows:
        try:
            ends.append(end_of(row))
        except (ValueError, IndexError, OverflowError):
            raise FileError(
                f"{path}, line {number}: {','.join(row[:4])[:40]!r} is no date and time of this format. Mend or delete "
                "that line."
            ) from None
    if not ends:
        raise FileError(f"{path} has no rows of weather. Check that it is complete.")
    # The last cell of a row that breaks off may have lost digits.
    whole = max(columns) + (len(rows[0][1]) > max(columns) + 1)
    light = [[_number(row, each) if len(row) > whole else np.nan for each in columns] for _, row in rows]
    return np.array(ends, dtype="datetime64[s]"), np.array(light)


@lru_cache(maxsize=8)
def _midnight(year: int, month: int, day: int) -> int:
    """In seconds since 1970."""
    return int(datetime(year, month, day, tzinfo=UTC).timestamp())


@lru_cache(maxsize=8)
def _written_date(text: str, day_first: bool) -> int:
    first, second, third = map(int, _DIGITS.findall(text)[:3])
    if first > 31:
        return _midnight(first, second, third)
    year = third if third > 99 else 1950 + (third + 50) % 100
    return _midnight(year, second, first) if day_first or "." in text else _midnight(year, first, second)


@lru_cache(maxsize=1500)
def _written_time(text: str) -> int:
    """In seconds since midnight."""
    hour, minute, *_ = map(int, _DIGITS.findall(text))
    if half := re.search(r"(?i)([ap])\.?m", text):
        hour = hour % 12 + 12 * (half[1].lower() == "p")
    if hour > 24 or minute > 60:
        raise ValueError
    return 3600 * hour + 60 * minute


def _tmy3(path: str, rows: Rows) -> WeatherFile:
    site, (_, headings), *data = rows
    places = {name: _column(headings, name) for name in ("date", "time", *COMPONENTS)}
    if lacking := [name for name, place in places.items() if place is None]:
        raise FileError(
            f"{path} has no column {lacking[0].upper()}, which a TMY3 file must have. Use the whole file."
        )
    date, time, *columns = (place or 0 for place in places.values())
    # Rows of units, totals and repeated headings have no time.
    data = [each for each in data if len(each[1]) > max(date, time) and _DIGITS.search(each[1][time])]
    # A spreadsheet may have turned the dates round. Any two weeks of weather show that.
    day_first = any(re.match(r"\s*(1[3-9]|2\d|3[01])\D", text) for text in {row[date] for _, row in data})

    def end_of(row: list[str]) -> int:
        return _written_date(row[date], day_first) + _written_time(row[time])

    filled = len([cell for cell in site[1] if cell.strip()])
    extra = max(filled - 7, 0)  # a name that holds the separator
    latitude, longitude, offset = _site(path, site, (4 + extra, 5 + extra, 3 + extra))
    return WeatherFile(site[1][1].strip(), latitude, longitude, offset, *_table(path, data, end_of, columns))


def _epw(path: str, rows: Rows) -> WeatherFile:
    data = [(number, row) for number, row in rows if row[0].strip()[:1].isdigit()]
    periods = next((row for _, row in rows[:_HEAD] if row[0].strip().upper() == "DATA PERIODS"), [])
    is_hourly = not _number(periods, 2) > 1  # then the minute is 0 or 60, as the writer pleased

    def end_of(row: list[str]) -> int:
        year, month, day, hour, minute = (int(_number(row, column)) for column in range(5))
        if not 1 <= hour <= 24:
            raise ValueError
        return _midnight(year, month, day) + 3600 * (hour - 1) + 60 * (60 if is_hourly else minute or 60)

    latitude, longitude, offset = _site(path, rows[0], (6, 7, 8))
    return WeatherFile(
        rows[0][1][1].strip(), latitude, longitude, offset, *_table(path, data, end_of, [*_EPW_LIGHT])
    )
