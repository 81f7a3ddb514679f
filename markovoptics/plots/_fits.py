"""Fits, as data against the model with the residuals below; and designs, as the curve around the optimum."""

import math
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from markovoptics._errors import MarkovOpticsError
from markovoptics._typing import Array
from markovoptics._typography import axis_label, with_micro
from markovoptics.fitting._report import with_sigma_and_unit
from markovoptics.plots._figures import FigurePanel, axes, check_dataset, legend_below, literal, variable

_PANEL = (4.8, 4.4)  # inches
_MOST_BARS = 60  # points that are drawn with error bars
_MOST_LABELS = 12
_MOST_MEASUREMENTS = 12
_COEFFICIENTS = ("absorption_coefficient", "reduced_scattering_coefficient")


def plot_fit(
    result: xr.Dataset, measurement: int = 0, *, ax: Axes | None = None, residuals: Axes | None = None
) -> Axes:
    """Draw one measurement of a fit, and the model through it.

    Parameters
    ----------
    result : xarray.Dataset
        What `fit` gave.
    measurement : int, default 0
        Which one to draw, counting from 0. Each result column of a table is one.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.
    residuals : matplotlib.axes.Axes, optional
        Axes for (measured − model)/sigma. By default they are not drawn.

    Returns
    -------
    matplotlib.axes.Axes
        Those with the data.

    Examples
    --------
    >>> import markovoptics as mo
    >>> glass = mo.Scene(medium={"thickness": "1 mm", "refractive_index": 1.4})
    >>> found = mo.fit(glass, vary=["medium.refractive_index"], measured={"reflectance": 0.08, "sigma": 0.001})
    >>> mo.plots.plot_fit(found).get_ylabel()
    'reflectance'
    """
    variable(result, "residual", "point", needs="It is not the result of a fit.")
    if measurement not in range(count := result.sizes["measurement"]):
        raise MarkovOpticsError(
            f"measurement = {measurement!r} is not in this fit. Choose from 0 to {count - 1}."
        )
    ax, own = axes(ax), result.isel(point=(result["point_measurement"] == measurement).values)
    cases = own["point_case"].values if "point_case" in own.coords else np.full(own.sizes["point"], "")
    axis = next(
        (each for each in ("wavelength", "time") if np.isfinite(own.get(f"point_{each}", np.nan)).all()), ""
    )
    x = own[f"point_{axis}"].values if axis else np.arange(cases.size)
    groups = list(dict.fromkeys(cases.tolist())) if axis else []
    groups = groups if 1 < len(groups) <= min(_MOST_LABELS, cases.size / 2) else [None]
    for number, case in enumerate(groups):
        rows = np.arange(x.size) if case is None else np.flatnonzero(cases == case)
        rows = rows[np.argsort(x[rows], kind="stable")]
        name = "measured" if case is None else literal(with_micro(case))
        _draw_points(
            own.isel(point=rows),
            x[rows],
            ax,
            residuals,
            f"C{number}",
            name,
            is_curve=bool(axis) and rows.size > 1,
        )
    ax.plot([], [], color="black", linewidth=1, label="model")
    lowest = residuals or ax
    if axis:
        lowest.set_xlabel(f"{axis} ({own[f'point_{axis}'].units})")
    else:
        shown = x[:: math.ceil(x.size / _MOST_LABELS)] if x.size > 1 else x[:0]
        lowest.set_xticks(
            shown, [literal(with_micro(each))[:20] for each in cases[shown]], rotation=30 * (shown.size > 6)
        )
        lowest.set_xlim(-0.5, x.size - 0.5)
    if axis == "time" and (lit := own["measured"].values[own["measured"].values > 0]).size:
        ax.set_yscale("log")
        ax.set_ylim(max(lit.min(), 1e-7 * lit.max()) / 2, 2 * lit.max())
    unit = str(result["measurement_unit"].values[measurement])
    ax.set_ylabel(_label(result["measurement_quantity"].values[measurement], unit))
    legend_below(lowest, handles=ax.get_legend_handles_labels()[0])
    if residuals is not None:
        residuals.axhspan(-1, 1, color="0.9", zorder=0)
        residuals.set_ylabel("residual/σ")
        reach = 1.15 * max(2.5, float(np.nanmax(np.abs(own["residual"].values), initial=0)))
        residuals.set_ylim(-reach, reach)
    return ax


def _draw_points(
    own: xr.Dataset, x: Array, ax: Axes, residuals: Axes | None, colour: str, name: str, *, is_curve: bool
) -> None:
    size = 4 if x.size <= _MOST_BARS else 2
    bars = own["measured_sigma"].values if x.size <= _MOST_BARS else None
    ax.errorbar(x, own["measured"].values, bars, fmt="o", markersize=size, color=colour, label=name, zorder=1)
    ax.plot(x, own["model"].values, "-" if is_curve else "_", color="black", linewidth=1, markersize=16)
    if residuals is not None:
        residuals.plot(x, own["residual"].values, "o", markersize=size, color=colour)


def plot_design(result: xr.Dataset, key: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the objective of a design along one key, with the range in which it is within 1 % of its best.

    Parameters
    ----------
    result : xarray.Dataset
        What `optimize` gave.
    key : str, optional
        One of the keys that were varied, by default the first. The others are at their best values.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn in.

    Examples
    --------
    >>> import markovoptics as mo
    >>> scene = mo.Scene(medium={"thickness": "1 mm", "refractive_index": 1.5}, source={"polarization": "p"})
    >>> brewster = mo.optimize(scene, vary={"angle": ["0 deg", "80 deg"]}, maximize="bottom")
    >>> mo.plots.plot_design(brewster).get_xlabel()
    'angle (°)'
    """
    from scipy.interpolate import CubicSpline

    variable(result, "curve_objective", "step", needs="It is not the result of optimize.")
    keys, objective = result.attrs["varied"].split(), result[result.attrs["objective"]]
    if (key := key or keys[0]) not in keys:
        raise MarkovOpticsError(f"{key} was not varied in this design. Choose from {', '.join(keys)}.")
    ax = axes(ax)
    own = result.isel(step=((result["curve_key"] == key) & result["curve_objective"].notnull()).values)
    x, y, allowed = (
        own["curve_value"].values,
        own["curve_objective"].values,
        own["curve_is_allowed"].values.astype(bool),
    )
    if x.size > 2:
        least = x[x > 0].min(initial=np.inf)
        if x[0] >= 0 and x[-1] > 10 * (x[0] or 100 * least):
            ax.set_xscale("log") if x[0] else ax.set_xscale("symlog", linthresh=least)
        scale = ax.xaxis.get_transform()
        along = scale.transform(x)
        apart = np.append(True, np.diff(along) > 2e-3 * np.ptp(along))
        fine = np.linspace(along[0], along[-1], 400)
        ax.plot(
            scale.inverted().transform(fine),
            CubicSpline(along[apart], y[apart])(fine),
            color="0.6",
            linewidth=1,
        )
    ax.plot(x[allowed], y[allowed], "o", markersize=4, label="solved")
    if not allowed.all():
        ax.plot(x[~allowed], y[~allowed], "x", color="C3", label="breaks a constraint")
    if np.isfinite(low := float(result[f"{key}_low"])):
        ax.axvspan(
            low,
            float(result[f"{key}_high"]),
            color="C2",
            alpha=0.2,
            linewidth=0,
            label="within 1 % of the best",
        )
    ax.plot(float(result[key]), float(objective), "*", color="C1", markersize=13, label="best")
    ax.set(xlabel=_label(key, result[key].units), ylabel=_label(objective.name, objective.units))
    legend_below(ax)
    return ax


def _label(name: object, unit: str) -> str:
    return literal(axis_label(name, unit))


def _draw_spectrum(result: xr.Dataset, name: str, ax: Axes) -> None:
    found, sigma = result[name], result[f"{name}_sigma"].values
    x, y = result[found.dims[0]].values, found.values
    known = np.where(np.isinf(sigma), np.nan, y)
    ax.plot(x, known, "o-" if x.size <= _MOST_BARS else "-", markersize=3, linewidth=1, label="fitted")
    band = np.where(np.isfinite(sigma), sigma, np.nan)
    ax.fill_between(x, np.maximum(known - band, 0), known + band, alpha=0.3, linewidth=0, label="± sigma")
    for rows, colour, label in ((np.isinf(sigma), "0.5", "not determined"), (np.isnan(y), "C3", "no value")):
        if rows.any():
            ax.plot(
                x[rows],
                np.full(rows.sum(), 0.02),
                "x",
                color=colour,
                transform=ax.get_xaxis_transform(),
                label=label,
            )
    ax.set(xlabel="wavelength (nm)", ylabel=_label(name, found.units))
    legend_below(ax)


def draw_inverse_summary(result: xr.Dataset, figure: Figure) -> None:
    """For a fit, each measurement and each spectrum that was found. For a design, each key."""
    check_dataset(result)
    keys = result.attrs["varied"].split()
    simple = [
        FigurePanel(partial(plot_design, result, key), f"Around the best {_label(key, '')}") for key in keys
    ]
    measurements = min(result.sizes.get("measurement", 0), _MOST_MEASUREMENTS)
    if measurements:
        names = [*keys, *(name for name in _COEFFICIENTS if name in result)]
        simple = [
            FigurePanel(partial(_draw_spectrum, result, name), f"Fitted {_label(name, '')}")
            for name in names
            if result[name].dims
        ]
        figure.suptitle(_title(result, keys), fontsize="medium", wrap=True)
    count = measurements + len(simple)
    columns = count if count <= 3 else 2 if count == 4 or (count == 6 and measurements == 2) else 3
    rows, grow = math.ceil(count / columns), 1.35 if count == 1 else 1.0
    figure.set_size_inches(_PANEL[0] * columns * grow, _PANEL[1] * rows * grow)
    cells = figure.add_gridspec(rows, columns)
    for place in range(measurements):
        pair = cells[place].subgridspec(2, 1, height_ratios=[3, 1])
        top = figure.add_subplot(pair[0])
        top.set_title(f"Measured and fitted {_label(result['measurement_quantity'].values[place], '')}")
        top.tick_params(labelbottom=False)
        plot_fit(result, place, ax=top, residuals=figure.add_subplot(pair[1], sharex=top))
    for place, panel in enumerate(simple, measurements):
        panel.draw(ax=figure.add_subplot(cells[place], title=panel.title))


def _title(result: xr.Dataset, keys: list[str]) -> str:
    found = [
        f"{key} = {with_micro(with_sigma_and_unit(result, key))}" for key in keys if not result[key].dims
    ]
    test = (
        f"χ² = {float(result['chi_square']):.1f} for {int(result['degrees_of_freedom'])} degrees of freedom"
    )
    return literal(";   ".join(found)) + "\n" * bool(found) + f"{test}: {result.attrs['verdict']}"
