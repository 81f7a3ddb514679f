"""Lines or a map from a sweep."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import cm, colors
from matplotlib.axes import Axes

from markovoptics._errors import SweepError
from markovoptics._typing import Array
from markovoptics._typography import axis_label, with_micro
from markovoptics.plots._figures import axes, legend_beside, literal
from markovoptics.plots._results import outcome_colour
from markovoptics.scene._faults import nearest
from markovoptics.sweeps._archive import RECORDS, sweep_dims
from markovoptics.sweeps._selection import describe, is_geometric, is_numeric, selected, value_text

_ABSCISSAS = ("depth", "time", "wavelength", "result_wavelength", "outside_angle")
_MOST_IN_LEGEND = 10
_MOST_LINES = 40
_MOST_MARKERS = 30
_MOST_SAMPLES = 2000  # along each side of a map


def plot_sweep(
    archive: xr.Dataset,
    variable: str | None = None,
    *,
    x: str | None = None,
    select: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a variable of a sweep, in its own unit, as lines or as a map.

    A second dimension gives a line for each of its values, or a map if it has more than ten numbers. Any further
    dimension is fixed, and named in the title.

    Parameters
    ----------
    archive : xarray.Dataset
        From `sweep` or `load`.
    variable : str, optional
        By default `fate`.
    x : str, optional
        The coordinate along the horizontal axis. By default it is depth, time, wavelength or angle for a variable
        that has one, and otherwise the swept key with the most values.
    select : dict, optional
        Dimensions to fix, with their units, as in ``{"thickness": "10 um", "outcome": "top"}``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = {"absorption": "5 /cm", "quantum_yield": 0.9}
    >>> scene = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye})
    >>> archive = mo.sweep(scene, {"quantum_yield": [0, 0.5, 1]})
    >>> ax = mo.plots.plot_sweep(archive, "fate", select={"outcome": "top"})
    >>> ax.get_xlabel()
    'quantum yield'
    """
    if not isinstance(archive, xr.Dataset) or archive.attrs.get("kind") != "sweep":
        raise SweepError("plot_sweep draws the Dataset of a sweep, as sweep or load returns it.")
    data = _variable(archive, variable)
    swept = sweep_dims(archive)
    data = selected(data, select or {})
    abscissa = _abscissa(data, swept, x)
    along = str(data[abscissa].dims[-1])
    # The swept keys come first: a second one should get the lines, and the outcome be fixed.
    others = sorted(
        (str(dim) for dim in data.dims if dim != along),
        key=lambda dim: (data.sizes[dim] == 1, dim not in swept, -data.sizes[dim]),
    )
    across = others[0] if others and data.sizes[others[0]] > 1 else None
    data = data.isel({dim: _representative_position(data, dim) for dim in others if dim != across})
    mapped = (
        across is not None
        and data.sizes[across] > _MOST_IN_LEGEND
        and data.sizes[along] > 2
        and all(is_numeric(data[name]) and data[name].ndim == 1 for name in (abscissa, across))
        and "case" not in (along, across)
    )
    most = {along: _MOST_SAMPLES, across: _MOST_SAMPLES} if mapped else {across: _MOST_LINES}
    data = data.isel({dim: _thinned(data.sizes[dim], limit) for dim, limit in most.items() if dim}).compute()
    if not np.isfinite(data.values).any():
        raise SweepError(f"{data.name} has no value at these points: they are pending or failed, or lack it.")
    if abscissa == "depth":
        data = _against_depth(data)
    ax = axes(ax)
    if across and mapped:
        _map(ax, data, abscissa, across)
    else:
        _lines(ax, data, abscissa, along, across)
    ax.set_xlabel(_label(data[abscissa]))
    fixed = [name for name in archive[data.name].dims if name in data.coords and not data[name].ndim]
    fixed += [name for name in select or () if name in data.coords and name not in fixed]
    titles = [describe(data[name][(0,) * data[name].ndim]) for name in fixed]
    ax.set_title(literal(with_micro(", ".join(titles))), fontsize="medium")
    return ax


def _variable(archive: xr.Dataset, name: str | None) -> xr.DataArray:
    known = [str(each) for each in archive.data_vars if each not in RECORDS and is_numeric(archive[each])]
    if not known:
        raise SweepError("No point of this sweep is in the archive yet. Run the sweep again to finish it.")
    if name is None:
        name = "fate" if "fate" in known else min(known, key=lambda each: each == "imbalance")
    if name not in known:
        raise SweepError(
            f"The sweep has no variable {name}.{nearest(name, known)} Choose from {', '.join(known)}."
        )
    return archive[name]


def _abscissa(data: xr.DataArray, swept: tuple[str, ...], x: str | None) -> str:
    choices = list(dict.fromkeys(str(name) for name in (*data.dims, *data.coords) if data[name].ndim))
    if not choices:
        raise SweepError(f"The selection leaves one value of {data.name}, {float(data):g}. Select less.")
    if x is not None:
        if x not in choices:
            raise SweepError(f"{data.name} does not run along {x}. Choose x from {', '.join(choices)}.")
        return x
    for name in _ABSCISSAS:
        if name in choices and data[name].dims[-1] not in swept:
            return name
    return str(
        max(
            data.dims,
            key=lambda dim: (data.sizes[dim] > 1, dim in swept, is_numeric(data[dim]), data.sizes[dim]),
        )
    )


def _representative_position(data: xr.DataArray, dim: str) -> int:
    """Where to fix a dimension that the figure has no room for."""
    if dim == "outcome" and "edges" in data[dim].values:
        edges = list(data[dim].values).index("edges")
        if (data.isel({dim: edges}) > 0).any():
            return edges
    return data.sizes[dim] // 2 if is_numeric(data[dim]) else 0


def _against_depth(data: xr.DataArray) -> xr.DataArray:
    """In a handy unit of depth, and per unit depth if the values are sums over layers, which differ in width."""
    unit, scale = ("cm", 1.0) if data["depth"].max() >= 0.1 else ("um", 1e4)
    if data.attrs.get("units") == "1" and "layer_thickness" in data.coords:
        data = (data / (data["layer_thickness"] * scale)).rename(data.name).assign_attrs(units=f"1/{unit}")
    return data.assign_coords(depth=(data["depth"] * scale).assign_attrs(units=unit))


def _thinned(size: int, most: int) -> slice:
    return slice(None, None, -(-size // most))


def _lines(ax: Axes, data: xr.DataArray, abscissa: str, along: str, across: str | None) -> None:
    lines = [data.isel({across: row}) for row in range(data.sizes[across])] if across else [data]
    lines = [line for line in lines if line.notnull().any()]
    if across == "outcome":
        lines = [line for line in lines if (abs(line) > 0).any()] or lines
    scale = None
    if across and len(lines) > _MOST_IN_LEGEND and is_numeric(data[across]):
        values = data[across].values
        scale = cm.ScalarMappable((colors.LogNorm if is_geometric(values) else colors.Normalize)(), "viridis")
        scale.set_clim(values.min(), values.max())
        ax.figure.colorbar(scale, ax=ax, label=_label(data[across]))
    numeric = is_numeric(data[abscissa])
    joined = numeric and along != "case"
    for line in lines:
        places = line[abscissa].values if numeric else np.arange(line.size)
        order = np.argsort(places)
        style: dict[str, Any] = {"linestyle": "-" if joined else ""}
        if line.size <= _MOST_MARKERS or not joined:
            style |= {"marker": "o", "markersize": 4 if joined else 6}
        if across:
            style["label"] = literal(with_micro(value_text(line[across])))
            style |= {"color": outcome_colour(line[across].item())} if across == "outcome" else {}
            style |= {"color": scale.to_rgba(line[across].values)} if scale else {}
        ax.plot(places[order], line.values[order], **style)
    if not numeric:
        ticks = np.arange(data.sizes[along])[_thinned(data.sizes[along], _MOST_LINES)]
        labels = [literal(label) for label in lines[0][abscissa].values[ticks]]
        slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 50 else {}
        ax.set_xticks(ticks, labels, **slanted)
    elif _wants_log(data[abscissa]):
        ax.set_xscale("log")
    if spans_decades(data):
        ax.set_yscale("log", nonpositive="mask")
        if (highest := float(data.max())) > 1e20 * float(data.where(data > 0).min()):
            ax.set_ylim(1e-20 * highest, 10 * highest)
    elif 0 < float(data.max()) - float(data.min()) < 1e-9 * abs(float(data.max())):
        ax.set_ylim(*sorted([0, 1.1 * float(data.max())]))  # rounding must not look like structure
    ax.set_ylabel(_label(data))
    if across and scale is None:
        legend_beside(ax, title=literal(across.replace("_", " ")), ncols=1 + len(lines) // 21)


def _map(ax: Axes, data: xr.DataArray, abscissa: str, across: str) -> None:
    data = data.sortby([abscissa, across]).transpose(across, ...)
    data = data.isel({data[abscissa].dims[0]: data[abscissa].notnull().values})
    values = data.values
    style: dict[str, Any] = {"norm": colors.LogNorm()} if spans_decades(data) else {}
    if np.nanmin(values) < 0 < np.nanmax(values):
        style = {"norm": colors.CenteredNorm(), "cmap": "RdBu_r"}
    edges = []
    for name, set_scale in ((abscissa, ax.set_xscale), (across, ax.set_yscale)):
        centres = data[name].values.astype(float)
        if is_geometric(centres):
            set_scale("log")
        edges.append(np.exp(_edges(np.log(centres))) if is_geometric(centres) else _edges(centres))
    mesh = ax.pcolormesh(edges[0], edges[1], values, rasterized=True, **style)
    ax.figure.colorbar(mesh, ax=ax, label=_label(data))
    ax.set_ylabel(_label(data[across]))


def _edges(centres: Array) -> Array:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _wants_log(coordinate: xr.DataArray) -> bool:
    """Also where lines end decades apart, as depth profiles of very different thicknesses do."""
    if coordinate.ndim == 1:
        return is_geometric(coordinate.values)
    ends = coordinate.max([coordinate.dims[-1]])
    return bool(ends.max() > 30 * ends.min() > 0)


def spans_decades(data: xr.DataArray) -> bool:
    """Fates, spectra and angular patterns all fall to nothing somewhere, which calls for no log scale."""
    if data.name == "fate" or any("wavelength" in str(dim) or dim == "angle_bin" for dim in data.dims):
        return False
    values = data.values
    positive = values[values > 0]
    return bool(positive.size and not (values < 0).any() and positive.max() > 300 * positive.min())


def _label(data: xr.DataArray) -> str:
    return literal(axis_label(data.name, data.attrs.get("units", "1")))
