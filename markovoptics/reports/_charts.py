"""A chart as data. In a sweep its arrays also run over the swept keys, and the page shows the chosen point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any, Literal

import numpy as np
import xarray as xr

from markovoptics._typing import Array
from markovoptics.reports._arrays import packed
from markovoptics.sweeps._assembly import UNLABELED

Style = Literal["line", "dashed", "points", "marked", "best", "area", "bars", "map"]
_MOST_CELLS = 200  # along each side of a map of residuals
_DECADES = 5


@dataclass(frozen=True)
class ChartSeries:
    """`y` against `x`. Bars lie sideways, with their names in `y`. A map has `z` over (y, x)."""

    name: str
    x: xr.DataArray
    y: xr.DataArray
    style: Style = "line"
    error: xr.DataArray | None = None  # of the value, either way
    z: xr.DataArray | None = None

    def arrays(self) -> dict[str, xr.DataArray]:
        given = {"x": self.x, "y": self.y, "error": self.error, "z": self.z}
        return {name: each for name, each in given.items() if each is not None}


@dataclass(frozen=True)
class Chart:
    """`scale` is that of the values. With "wide" it is logarithmic where they span more than a decade.

    With "signed" the colours of a map are symmetric about zero, and logarithmic down to `floor`.
    """

    title: str
    x_label: str
    y_label: str
    series: Sequence[ChartSeries]
    scale: Literal["linear", "zero", "wide", "signed"] = "zero"
    floor: float = 0.0
    log_x: bool = False
    zooms: bool = False  # to where the values matter, as for an emission band on a solver's wide grid
    to_scale: bool = False
    band: tuple[float, float] | None = None  # a range of x to shade
    remark: str = ""


def column(values: Array | Sequence[Any], dim: str = "place") -> xr.DataArray:
    return xr.DataArray(np.asarray(values), dims=dim)


def each_of(data: xr.DataArray, dim: str, most: int = 12) -> Iterator[tuple[str, xr.DataArray]]:
    """The first parts along `dim` that are not empty, with their names."""
    dim = dim if dim in data.dims else UNLABELED.format(dim)
    parts = (data.isel({dim: place}) for place in range(min(data.sizes[dim], most)))
    for place, part in enumerate(parts):
        if (abs(part) > 1e-20).any():
            yield str(part[dim].item() if dim in part.coords and not part[dim].ndim else place), part


def residual_map(residual: xr.DataArray, *, is_quiet: bool, states: str) -> Chart:
    """Of many states, each block shows its largest net flow, so that none is lost. Rounding stays white."""
    values, names = residual.transpose("target", "source").values, residual["source"].values
    size, remark = len(values), ""
    if (block := -(-size // _MOST_CELLS)) > 1:
        padded = np.pad(values, (0, -size % block))
        blocks = padded.reshape(len(padded) // block, block, -1, block)
        most, least = blocks.max(axis=(1, 3)), blocks.min(axis=(1, 3))
        values, names = np.where(most >= -least, most, least), names[::block]
        remark = f"Thinned: each cell shows the largest net flow among {block} × {block} pairs of states."
    floor = float(np.abs(values).max()) * (1e3 if is_quiet else 10.0**-_DECADES) or 1.0
    labels = names if names.dtype.kind in "iu" and states != "state" else [str(name) for name in names]
    cells = xr.DataArray(values, dims=("row", "place"))
    series = ChartSeries("net flow", column(labels), column(labels, "row"), "map", z=cells)
    title = "Net flow from source to target"
    return Chart(title, f"source {states}", f"target {states}", [series], "signed", floor, remark=remark)


def value_count(charts: Sequence[Chart], swept: Sequence[str], most: int) -> float:
    """The numbers that one more point of a sweep adds, with curves of at most `most` samples."""
    return sum(
        min(
            prod(size for dim, size in data.sizes.items() if dim not in swept),
            np.inf if series.style == "map" else most,
        )
        for chart in charts
        for series in chart.series
        for data in series.arrays().values()
        if set(swept) & set(data.dims)
    )


def encoded(chart: Chart, swept: Sequence[str], most: int) -> dict[str, Any]:
    """For the script. Curves keep at most `most` samples, and the chart then says so."""
    longest = max(_length(series, swept) for series in chart.series)
    thinned = f"Thinned to {most:,} of {longest:,} samples." * (longest > most)
    series = [
        {"name": each.name, "style": each.style}
        | {name: packed(data, swept, single=bool(swept)) for name, data in each.arrays().items()}
        for each in (_thinned(each, swept, most) for each in chart.series)
    ]
    return vars(chart) | {"series": series, "remark": f"{chart.remark} {thinned}".strip()}


def _own_dim(series: ChartSeries, swept: Sequence[str]) -> str:
    return next(str(dim) for dim in series.x.dims if dim not in swept)


def _length(series: ChartSeries, swept: Sequence[str]) -> int:
    return 0 if series.style in ("map", "bars") else series.x.sizes[_own_dim(series, swept)]


def _thinned(series: ChartSeries, swept: Sequence[str], most: int) -> ChartSeries:
    """Evenly by position. The points of a sweep may differ in length, and are padded with NaN at the end."""
    if _length(series, swept) <= most:
        return series
    dim = _own_dim(series, swept)
    last = np.maximum(series.x.notnull().sum(dim).variable - 1, 0)
    places = (last * xr.Variable("sample", np.linspace(0, 1, most))).round().astype(int)
    arrays: dict[str, Any] = {
        name: xr.DataArray(data.variable.compute().isel({dim: places}))
        for name, data in series.arrays().items()
    }
    return replace(series, **arrays)
