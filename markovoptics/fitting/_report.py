"""Fits and designs in a few lines of text, and as plain values for JSON."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._terminal import printable
from markovoptics.fitting._findings import STATUSES

_MOST_ROWS = 9
_MOST_POINTS = 12
_STRONG = 0.5  # of a correlation that is worth printing


def summary(result: xr.Dataset) -> dict[str, Any]:
    """Every variable but the points of the data."""
    facts: dict[str, Any] = {
        key: result.attrs[key] for key in ("kind", "verdict", "goal", "objective") if key in result.attrs
    }
    facts |= {key: result.attrs[key].splitlines() for key in ("notes", "constraints") if key in result.attrs}
    for name, data in result.variables.items():
        if "flag_meanings" in data.attrs:
            facts[str(name)] = [STATUSES[each] for each in data.values]
        elif not {"point", "step"} & set(data.dims):
            facts[str(name)] = data.values
    return facts


def report(result: xr.Dataset) -> str:
    lines = list(_fit(result) if result.attrs["kind"] == "fit" else _design(result))
    notes = [textwrap.fill(printable(note), 110) for note in result.attrs["notes"].splitlines()]
    return "\n\n".join(["\n".join(lines), *notes])


def with_sigma(value: float, sigma: float) -> str:
    """The value to the second digit of its sigma."""
    if math.isinf(sigma):
        return f"{value:.4g} (not determined)"
    if not sigma > 0 or math.isnan(value):
        return f"{value:.6g}"
    last = math.floor(math.log10(sigma)) - 1
    power = math.floor(math.log10(max(abs(value), sigma)))
    if -4 < power < 6:
        return f"{round(value, -last):.{max(-last, 0)}f} ± {round(sigma, -last):.{max(-last, 0)}f}"
    return f"({value / 10**power:.{power - last}f} ± {sigma / 10**power:.{power - last}f})e{power}"


def with_sigma_and_unit(result: xr.Dataset, name: str) -> str:
    value, sigma, unit = float(result[name]), float(result[f"{name}_sigma"]), _unit(result[name])
    return f"{value:.4g}{unit} (not determined)" if math.isinf(sigma) else with_sigma(value, sigma) + unit


def _unit(data: xr.DataArray) -> str:
    return "" if (units := data.attrs.get("units", "1")) == "1" else f" {units}"


def _fit(result: xr.Dataset) -> Iterator[str]:
    found = [str(name) for name in result.data_vars if f"{name}_sigma" in result and name != "measured"]
    width = max(28, *(len(name) + 2 for name in found))
    for name in (name for name in found if not result[name].dims):
        if result[f"{name}_sigma"] != 0:  # else it is a coefficient that no varied key changes
            yield f"{name:<{width}}{with_sigma_and_unit(result, name)}"
    for name in (name for name in found if result[name].dims == ("measurement",)):
        for value, sigma, of in zip(
            result[name].values,
            result[f"{name}_sigma"].values,
            result["measurement_quantity"].values,
            strict=True,
        ):
            if sigma:
                yield f"{f'{name} of {of} ':<{width}}{with_sigma(value, sigma)}"
    for dim in (dim for dim in ("wavelength", "emission_wavelength") if dim in result.dims):
        yield from _spectra(result, dim, [name for name in found if result[name].dims == (dim,)])
    if result.get("correlation", xr.DataArray()).ndim == 2:
        keys, correlation = result["key"].values, result["correlation"].values
        for row, column in np.argwhere(np.triu(np.abs(correlation) > _STRONG, 1)):
            yield f"  correlation of {keys[row]} and {keys[column]}: {correlation[row, column]:+.3f}"
    if result.sizes["point"] <= _MOST_POINTS:
        yield from _points(result)
    freedom, chi_square = int(result["degrees_of_freedom"]), float(result["chi_square"])
    if freedom:
        degrees = f"{freedom} degree{'s' * (freedom > 1)} of freedom"
        test = f"χ² = {chi_square:.4g} for {degrees} (p = {float(result['p_value']):.2g})."
    else:
        test = f"χ² = {chi_square:.2f}, with no degree of freedom left to test the model."
    yield f"\n{test} Verdict: {result.attrs['verdict']}."


def _spectra(result: xr.Dataset, dim: str, names: list[str]) -> Iterator[str]:
    count = result.sizes[dim]
    rows = np.unique(np.linspace(0, count - 1, _MOST_ROWS).round().astype(int))
    columns = [["nm", "", *(f"{each:g}" for each in result[dim].values[rows])]]
    for name in names:
        pairs = zip(result[name].values[rows], result[f"{name}_sigma"].values[rows], strict=True)
        columns.append([name, _unit(result[name]).strip(), *(with_sigma(*pair) for pair in pairs)])
    columns[0][:2] = "wavelength", "nm"
    yield from _aligned(columns)
    if count > rows.size:
        yield f"  ({rows.size} of {count:,} wavelengths; markovoptics export writes them all)"


def _points(result: xr.Dataset) -> Iterator[str]:
    labels = [str(each) for each in result["point_quantity"].values]
    if "point_case" in result.coords:
        labels = [f"{label}, {case}" for label, case in zip(labels, result["point_case"].values, strict=True)]
    if "point_wavelength" in result.coords:
        pairs = zip(labels, result["point_wavelength"].values, strict=True)
        labels = [label if np.isnan(line) else f"{label}, {line:g} nm" for label, line in pairs]
    measured = map(with_sigma, result["measured"].values, result["measured_sigma"].values)
    yield ""
    yield from _aligned(
        [
            ["", *map(printable, labels)],
            ["measured", *measured],
            ["model", *(f"{each:.5g}" for each in result["model"].values)],
            ["residual/σ", *(f"{round(each, 2) + 0.0:+.2f}" for each in result["residual"].values)],
        ]
    )


def _aligned(columns: list[list[str]]) -> Iterator[str]:
    first, *widths = [max(map(len, column)) for column in columns]
    for label, *cells in zip(*columns, strict=True):
        yield label.ljust(first) + "".join(
            cell.rjust(width + 3) for cell, width in zip(cells, widths, strict=True)
        )


def _design(result: xr.Dataset) -> Iterator[str]:
    keys, objective = result.attrs["varied"].split(), result.attrs["objective"]
    width = max(28, *(len(str(name)) + 2 for name in result.data_vars))
    for name in keys:
        low, high, unit = float(result[f"{name}_low"]), float(result[f"{name}_high"]), _unit(result[name])
        flat = "" if np.isnan(low) else f"   (within 1 % of the best from {low:.4g} to {high:.4g}{unit})"
        yield f"{name:<{width}}{float(result[name]):.4g}{unit}{flat}"
    yield ""
    own = {f"{name}{end}" for name in keys for end in ("", "_low", "_high")} | {"error_estimate", objective}
    goal = "the most" if result.attrs["goal"] == "maximize" else "the least"
    yield f"{objective:<{width}}{float(result[objective]):.5g}{_unit(result[objective])}   ({goal} found)"
    for name, data in result.data_vars.items():
        if not data.dims and name not in own:
            yield f"{name!s:<{width}}{float(data):.5g}{_unit(data)}"
    yield from (f"  subject to {printable(line)}" for line in result.attrs["constraints"].splitlines())
