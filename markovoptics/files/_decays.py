"""Counts against time, such as a luminescence decay or an instrument's response."""

import os
import re
import warnings
from collections.abc import Iterable

import numpy as np

from markovoptics._errors import FileError, MarkovOpticsWarning
from markovoptics._typing import Array
from markovoptics.files._headings import fold, is_counter, is_time, read_heading
from markovoptics.files._series import choose
from markovoptics.files._spectra import axis_headings, points_of, read_series

_PREFIXES = {"f": "fs", "p": "ps", "n": "ns", "u": "us", "μ": "us", "m": "ms", "": "s"}
_PREFIXES |= {"femto": "fs", "pico": "ps", "nano": "ns", "micro": "us", "milli": "ms"}
_TIME_UNIT = re.compile(rf"(?<![a-z])({'|'.join(_PREFIXES)})(?:s|secs?|seconds?)\W*$")


def _time_unit(headings: Iterable[str]) -> str:
    """That of the first heading that names a time, such as "Time (ps)". "Counts/s" does not."""
    found = (_TIME_UNIT.search(fold(heading)) for heading in headings if is_time(heading, sure=True))
    return next((_PREFIXES[each[1]] for each in found if each), "")


def read_decay(path: str | os.PathLike[str], *, column: int | str | None = None) -> tuple[Array, Array, str]:
    """Ascending times and the values at them, as written, and the unit of time if the file states one."""
    choices = read_series(path)
    series = choose(choices, column, name=str(path))
    units = {
        axis: _PREFIXES[found[1]]
        for axis in reversed(series.axes)
        for heading in axis_headings(series, axis)[::-1]
        if (found := _TIME_UNIT.search(fold(heading))) and not is_counter(heading)
    }
    axis = next((axis for axis in series.axes if axis in units), series.axes[0])
    if axis not in units and (spectral := list(filter(read_heading, axis_headings(series, axis)))):
        raise FileError(f"{path}: the axis is headed {spectral[0][:60]!r}, and a decay needs a time.")
    time, values, notes = points_of(series, axis)
    if axis not in units and (stated := _time_unit(series.headings)):  # the times come second
        time, values, units = values, time, {axis: stated}
    for note in series.block.notes + notes:
        warnings.warn(f"{path}: {note}", MarkovOpticsWarning, stacklevel=2)
    order = np.argsort(time, kind="stable")
    return time[order], values[order], units.get(axis, "")
