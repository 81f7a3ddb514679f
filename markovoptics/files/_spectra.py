"""Spectra from the files that instruments and spreadsheets write."""

import os
import re
import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from markovoptics._errors import FileError, MarkovOpticsWarning
from markovoptics._terminal import printable
from markovoptics._typing import Array
from markovoptics.files._blocks import NO_VALUE, SUFFIX, DataBlock, direction, find_blocks, text_blocks
from markovoptics.files._cells import CellTable, Percent
from markovoptics.files._headings import (
    Heading,
    axis_unit,
    fold,
    is_other_axis,
    is_time,
    read_heading,
    stated_in,
    to_nanometers,
)
from markovoptics.files._jcamp import is_jcamp, jcamp_blocks
from markovoptics.files._quantities import counted, optical_constant, quantity, stated_in_titles, value_unit
from markovoptics.files._series import Series, choose, find_series
from markovoptics.files._splitting import is_workbook, split_workbook
from markovoptics.files._text import decode, read_bytes

LIMIT = 100_000_000  # bytes
_LIGHT = (50.0, 1e6)  # nm; an axis whose middle lies outside has the wrong unit
_ANGLE = re.compile(r"(?i)(polar |scattering )?(angle|theta|θ)")
_HOW = "with axis (--axis on the command line)"


def read_spectrum(
    path: str | os.PathLike[str], *, column: int | str | None = None, axis: str | None = None
) -> xr.DataArray:
    """Read a spectrum from a text export, an xlsx workbook or a JCAMP-DX file of up to 100 MB.

    Parameters
    ----------
    path : str or path
        The file, as the instrument or spreadsheet wrote it.
    column : int or str, optional
        The column of values: its number in the file, counting from 1, or its label. Needed if the file
        holds several spectra; the error then lists them.
    axis : str, optional
        The unit of the file's axis: "nm", "um", "eV" or "1/cm". Needed if the file leaves it in doubt.

    Returns
    -------
    xarray.DataArray
        The values as written, over ascending `wavelength` in nm. Nothing is clipped, scaled or averaged: a
        repeated wavelength stays repeated, and values per eV stay per eV. The attributes say what was
        understood: `file`, `column`, `column_label`, `axis_column`, `axis_unit`, `quantity` and `units` (both
        empty unless the file states them), and `notes`, one to a line.

    Examples
    --------
    >>> import markovoptics as mo
    >>> with open("dye.csv", "w") as file:
    ...     print("Wavelength (um);Abs", "0,55;0,8", "0,50;0,3", sep="\\n", file=file)
    >>> spectrum = mo.read_spectrum("dye.csv")
    >>> spectrum.wavelength.values, spectrum.values, spectrum.quantity
    (array([500., 550.]), array([0.3, 0.8]), 'absorbance')
    """
    choices = read_series(path)
    return to_spectrum(choose(choices, column, name=str(path)), choices, axis=axis, name=str(path))


def to_spectrum(
    series: Series, choices: list[Series], *, axis: str | None, name: str, assumed: str | None = None
) -> xr.DataArray:
    """One of a file's series, in the form of `read_spectrum`. `assumed` is the unit of an axis that states none."""
    given = None if axis is None else axis_unit(axis)
    block = series.block
    stated_axis, stated_values = stated_in(block.settings)
    position = _axis_position(series, given)
    x, y, notes = points_of(series, position)
    notes = block.notes + notes
    headings = axis_headings(series, position)
    if not given or (x < 0).any():
        _refuse_other_axis(headings, stated_axis, choices, name)
    if (x < 0).any():
        raise FileError(
            f"{name}: the axis in column {block.table.columns[position]} reaches {x.min():g}, but "
            "wavelengths and photon energies are positive. Export the spectrum against one of them."
        )
    if not x.all():
        notes.append(f"Left out {_count((x == 0).sum(), 'row')} with 0 on the axis.")
        x, y = x[x > 0], y[x > 0]
    if len(x) < 2 or x.min() == x.max():
        raise FileError(
            f"{name}: column {series.number} has values at fewer than two wavelengths. Choose another column."
        )
    unit = _unit(x, [*headings, stated_axis], given, assumed, name, notes)
    wavelength, y = _ascending(to_nanometers(x, unit), y, notes)
    label = series.name or stated_values
    kind, units = _described(series, choices, stated_values, notes)
    texts = {
        "long_name": label or kind or "value",
        "units": units,
        "quantity": kind,
        "file": name,
        "column_label": label,
        "axis_unit": unit,
    }
    return xr.DataArray(
        y,
        coords={"wavelength": ("wavelength", wavelength, {"units": "nm", "long_name": "wavelength"})},
        name="spectrum",
        attrs={key: printable(text) for key, text in texts.items()}
        | {
            "column": series.number,
            "axis_column": int(block.table.columns[position]),
            "notes": "\n".join(map(printable, notes)),
        },
    )


def read_columns(path: str | os.PathLike[str], *, column: int | str | None = None) -> tuple[Array, Array]:
    """The angles of a table and a column of values, as written and in the file's order."""
    choices = read_series(path)
    series = choose(choices, column, name=str(path))
    x, y, notes = points_of(series, series.axes[0])
    for note in series.block.notes + notes:
        warnings.warn(f"{path}: {note}", MarkovOpticsWarning, stacklevel=2)
    first, second = (
        any(map(_ANGLE.match, each)) for each in (series.axis_headings(series.axes[0]), series.headings)
    )
    return (y, x) if column is None and second and not first else (x, y)


def read_series(path: str | os.PathLike[str]) -> list[Series]:
    """Every column of values in a file, each with its axis."""
    name = str(path)
    data = read_bytes(path, limit=LIMIT)
    sheets: list[CellTable] = []
    if is_workbook(data):
        sheets = split_workbook(data, name=name, limit=LIMIT)
        blocks = [block for sheet in sheets for block in find_blocks(sheet)]
    else:
        text = decode(data, name=name)
        del data
        blocks = jcamp_blocks(text, name=name) if is_jcamp(text) else text_blocks(text, name=name)
    series = find_series(blocks)
    if not series:
        for sheet in sheets:
            sheet.refuse_formulas()
        raise FileError(
            f"{name} holds no table of numbers. It needs an axis and a column of values, at least two rows "
            "long, separated by commas, tabs, semicolons or spaces."
        )
    return series


def _described(series: Series, choices: list[Series], stated: str, notes: list[str]) -> tuple[str, str]:
    """The quantity and the unit of the values: from their headings, from a setting, or else from a title."""
    described = [*series.headings, stated]
    # Beside other labels, a lone A or T is a name and not a quantity.
    alone = len({choice.label for choice in choices}) == 1
    kind = quantity(heading for heading in described if alone or heading != series.label or len(heading) > 1)
    in_row = re.sub(r"^[(\[](.*)[)\]]$", r"\1", series.unit)
    units = "".join(_suffix(series, series.column)) or in_row or value_unit(described)
    constant = optical_constant(series.headings)
    if constant in ("n", "k") and not kind and _are_optical_constants(series, choices):
        return {"n": "refractive index", "k": "k"}[constant], units
    if not counted(units) and units.lower() not in ("counts", "cps", "%"):
        titled, unit = stated_in_titles(series.block.settings)
        fitting = kind in ("", titled) or (kind in ("intensity", "irradiance") and counted(unit))
        if fitting and (titled or unit) and not (units and value_unit([f"x {units}"])):
            notes += [f"The values were taken to be in {unit}, as a line above the table says."] * bool(unit)
            return kind or titled, unit or units
    return kind, units


def _are_optical_constants(series: Series, choices: list[Series]) -> bool:
    """Whether a heading such as "k" or "Si n" means that, rather than a sample's name."""
    if re.fullmatch(r"[nkκ]|kappa|(?i:refractive index.*|extinction coefficient\W+k\W*)", series.headings[0]):
        return True
    lettered = len(choices) > 2 and all(len(choice.label) == 1 for choice in choices)
    return not lettered and {"n", "k"} <= {optical_constant(choice.headings) for choice in choices}


def _axis_position(series: Series, given: str | None) -> int:
    """Of several axes, the one in the unit asked for, or else in nm, or else the first."""
    units = {
        read_heading(heading, sure=True).unit: position
        for position in reversed(series.axes)
        for heading in series.axis_headings(position)
    }
    return units.get(given or "nm", series.axes[0])


def axis_headings(series: Series, axis: int) -> list[str]:
    """Whatever may name an axis or its unit, the most telling first."""
    return [*_suffix(series, axis), *series.axis_headings(axis), *_lone_heading(series.block)]


def _suffix(series: Series, column: int) -> list[str]:
    """The unit that a column's cells carry, as in "450 nm" or "93 %"."""
    cells = series.block.table.cells[series.rows, column]
    match = SUFFIX.search(cells[np.isfinite(series.block.values[series.rows, column]).argmax()])
    return [match[1]] if match else []


def _lone_heading(block: DataBlock) -> list[str]:
    """A last line that names the axis, but does not line up with the columns."""
    last = block.header[-1] if block.header else [""]
    return [] if any(last[1:]) or any(letter.isdigit() for letter in last[0].replace("-1", "")) else last[:1]


def points_of(series: Series, axis: int) -> tuple[Array, Array, list[str]]:
    """The rows that hold both numbers. A cell may be empty or marked as missing, but not mistyped."""
    columns = [axis, series.column]
    table = series.block.table.take(series.rows)
    table.take(columns=columns).refuse_formulas(below=True)
    held = np.isfinite(series.block.values[series.rows][:, columns])
    cells = table.cells[:, columns]
    for row, side in np.argwhere(~held & (cells != "")):
        if not NO_VALUE.fullmatch(cells[row, side]):
            raise FileError(
                f"{table.where(row, columns[side])}: {cells[row, side][:60]!r} is not a number. "
                "Correct it, or empty the cell."
            )
    both = held[:, 0] & held[:, 1]
    lost = np.flatnonzero(held.any(axis=1) & ~both)
    notes = []
    if lost.size:
        notes.append(
            f"Left out {_count(lost.size, 'row')} with an empty or missing value, "
            f"the first at {table.where(lost[0]).removeprefix(table.name + ', ')}."
        )
    for column in columns:
        if suffix := _suffix(series, column):
            table = replace(table, cells=table.cells.copy())
            table.cells[:, column] = [cell.removesuffix(suffix[0]).strip() for cell in table.cells[:, column]]
    values = table.numbers(both, series.column)
    if not table.separator and "%" in "".join([series.unit, *series.headings[:2]]):
        values[[isinstance(cell, Percent) for cell in cells[both, 1]]] *= 100
    return table.numbers(both, axis), values, notes


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * int(number != 1)}"


def _refuse_other_axis(headings: list[str], stated: str, choices: list[Series], name: str) -> None:
    """Refuse a decay, say. Of the cells above the axis only the nearest is surely its heading, not a setting."""
    others = [each for each in [stated, *headings[:1]] if is_other_axis(each) or is_time(each, sure=True)]
    if not any(read_heading(heading, sure=True) for heading in [stated, *headings[:1]]):
        beside = [heading for series in choices for heading in series.headings[:1]]
        others += [heading for heading in headings if is_time(heading)]
        if not any(map(read_heading, headings)):
            others += [heading for heading in beside if is_time(heading) or fold(heading) == "time"]
    if others:
        what = "a time, and" if is_time(others[0], sure=True) else "which is"
        raise FileError(
            f"{name}: the axis is headed {others[0][:60]!r}, {what} no wavelength or photon energy. "
            f"Export the spectrum against wavelength or, if the heading is wrong, give the unit {_HOW}."
        )


def _unit(
    x: Array, headings: list[str], given: str | None, assumed: str | None, name: str, notes: list[str]
) -> str:
    """The axis's unit: as given, or as the file states it, or the only one that its numbers allow."""
    said = [read_heading(heading, sure=True) for heading in headings]
    stated = next((heading.unit for heading in said if heading.unit), "")
    span = f"runs from {x.min():g} to {x.max():g}"
    unit = given or stated or assumed
    if not unit:
        unit = _evident_unit(x, next((heading for heading in said if heading), Heading()))
        if not unit:
            raise FileError(
                f"{name} does not state the unit of its axis, which {span}. "
                f"Give it {_HOW}:\n{_unit_choices(x)}"
            )
        notes.append(f"The file does not state the unit of its axis, which {span}: taken as {unit}.")
    if not _is_light(x, unit):
        low, high = np.sort(to_nanometers(np.array([x.min(), x.max()]), unit))
        raise FileError(
            f"{name}: the axis {span}, which in {unit} would be wavelengths of {low:.4g} to {high:.4g} nm. "
            f"Give its true unit {_HOW}:\n{_unit_choices(x)}"
        )
    if given and stated and given != stated:
        notes.append(f"The file says that its axis is in {stated}; it was read in {given}, as asked.")
        warnings.warn(f"{name}: {notes[-1]}", MarkovOpticsWarning, stacklevel=3)
    return unit


def _evident_unit(x: Array, heading: Heading) -> str:
    low, high = x.min(), x.max()
    if heading.name == "wavenumber":
        return "1/cm" if high > 200 else ""
    if heading.name == "energy":
        return "eV" if high < 50 else ""
    if heading.name == "wavelength":
        if high < 1e-3:
            return "m"
        # From 2000 up they could be ångströms.
        return "um" if low < 5 and high <= 100 else "nm" if high > 150 and 5 <= low < 2000 else ""
    # Bare numbers below 100 could be eV or µm, and infrared scans in 1/cm reach 4000.
    return "nm" if 100 <= low < 2000 and high <= 3400 else ""


def _is_light(x: Array, unit: str) -> bool:
    ends = to_nanometers(np.array([np.median(x), x.min(), x.max()]), unit)
    return bool(_LIGHT[0] <= ends[0] <= _LIGHT[1] and np.isfinite(ends).all())


def _unit_choices(x: Array) -> str:
    usual = ("nm", "um", "eV", "1/cm")
    lines = []
    for unit in [unit for unit in (*usual, "angstrom", "m") if _is_light(x, unit)] or usual:
        low, high = np.sort(to_nanometers(np.array([x.min(), x.max()]), unit))
        lines.append(f'  "{unit}": wavelengths from {low:.5g} to {high:.5g} nm')
    return "\n".join(lines)


def _ascending(wavelength: Array, values: Array, notes: list[str]) -> tuple[Array, Array]:
    if not direction(wavelength):
        notes.append("The rows are not in order along the axis, and were sorted.")
    if np.sign(np.diff(wavelength)).sum() < 0:  # first, so that repeats stay in order along the curve
        wavelength, values = wavelength[::-1], values[::-1]
    order = np.argsort(wavelength, kind="stable")
    wavelength, values = wavelength[order], values[order]
    if repeats := int((np.diff(wavelength) == 0).sum()):
        notes.append(f"Kept {_count(repeats, 'point')} at a repeated wavelength.")
    return wavelength, values
