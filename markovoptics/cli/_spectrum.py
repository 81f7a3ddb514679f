"""`markovoptics spectrum`: what the reader makes of a file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from markovoptics.cli._files import write_figure
from markovoptics.cli._guard import check_outputs
from markovoptics.cli._output import JsonFlag, OverwriteFlag, PlotOption, say, say_json

if TYPE_CHECKING:
    import xarray as xr


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A text export, xlsx or JCAMP-DX file.")],
    column: Annotated[
        str | None, typer.Option(help="The column of values: its number, counting from 1, or its label.")
    ] = None,
    axis: Annotated[str | None, typer.Option(help="The unit of the file's axis: nm, um, eV or 1/cm.")] = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
    overwrite: OverwriteFlag = False,
) -> None:
    """Read a measured spectrum, and say what was understood."""
    from markovoptics.files._spectra import read_spectrum

    check_outputs(file, figure=plot, overwrite=overwrite)
    # From 100 up, a number is more likely the heading of a column: an excitation wavelength, say.
    numbered = column is not None and column.isdecimal() and len(column) < 3
    spectrum = read_spectrum(file, column=int(column) if column and numbered else column, axis=axis)
    facts = _facts(spectrum)
    if as_json:
        say_json(facts | {"wavelength": spectrum["wavelength"].values, "values": spectrum.values})
    else:
        say(_report(facts))
    if plot is not None:
        from markovoptics.plots._measured import plot_measured_spectrum

        write_figure(spectrum, plot, plot_measured_spectrum)


def _facts(spectrum: "xr.DataArray") -> dict[str, Any]:
    wavelength, values = spectrum["wavelength"].values, spectrum.values
    keys = ("file", "column", "column_label", "quantity", "units", "axis_column", "axis_unit")
    return {key: spectrum.attrs[key] for key in keys} | {
        "points": len(values),
        "wavelength_range": [wavelength[0], wavelength[-1]],
        "minimum": values.min(),
        "maximum": values.max(),
        "wavelength_at_maximum": wavelength[values.argmax()],
        "negative_points": (values < 0).sum(),
        "notes": spectrum.attrs["notes"].splitlines(),
    }


def _report(facts: dict[str, Any]) -> str:
    low, high = facts["wavelength_range"]
    label, units, negative = facts["column_label"], facts["units"], facts["negative_points"]
    rows = [
        ("Axis", f"column {facts['axis_column']}, in {facts['axis_unit']}"),
        ("Values", f"column {facts['column']}" + (f", {label}" if label else "")),
        ("Quantity", (facts["quantity"] or "not stated") + (f", in {units}" if units else "")),
        ("Points", f"{facts['points']}, from {low:g} to {high:g} nm"),
        ("Highest", f"{facts['maximum']:g} at {facts['wavelength_at_maximum']:g} nm"),
        ("Lowest", f"{facts['minimum']:g}" + (f" ({negative} below zero)" if negative else "")),
        *(("Note", text) for text in facts["notes"]),
    ]
    return "\n".join([facts["file"], *(f"  {key:<10}{text}" for key, text in rows)])
