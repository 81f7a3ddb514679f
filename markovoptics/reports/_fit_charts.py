"""The charts of a fit, and of a design."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from markovoptics._typography import axis_label
from markovoptics.reports._charts import Chart, ChartSeries, column

_MOST_MEASUREMENTS = 12
_MOST_CASES = 12
_MOST_BARS = 100  # points that are drawn with error bars


def fit_charts(fit: xr.Dataset) -> Iterator[Chart]:
    for name, found in fit.data_vars.items():
        if found.ndim == 1 and str(found.dims[0]).endswith("wavelength") and f"{name}_sigma" in fit:
            sigma, label = fit[f"{name}_sigma"], axis_label(name, found.units)
            series = ChartSeries("fitted", fit[found.dims[0]], found.where(~np.isinf(sigma)), "marked", sigma)
            remark = "Error bars are one sigma." + " Gaps are not determined." * bool(np.isinf(sigma).any())
            yield Chart(f"Fitted {axis_label(name, '')}", "wavelength (nm)", label, [series], remark=remark)
    for number in range(min(fit.sizes["measurement"], _MOST_MEASUREMENTS)):
        own = fit.isel(point=(fit["point_measurement"] == number).values, measurement=number)
        yield from _measurement(own)


def _measurement(own: xr.Dataset) -> Iterator[Chart]:
    count, quantity = own.sizes["point"], own["measurement_quantity"].item()
    cases = own["point_case"].values if "point_case" in own.coords else np.full(count, "")
    axis = next(
        (each for each in ("wavelength", "time") if np.isfinite(own.get(f"point_{each}", np.nan)).all()), ""
    )
    if axis:
        x, x_label = own[f"point_{axis}"].values, axis_label(axis, own[f"point_{axis}"].units)
    else:
        x, x_label = np.array([str(case) or f"point {place + 1}" for place, case in enumerate(cases)]), ""
    groups = list(dict.fromkeys(cases.tolist())) if axis else []
    data, residuals = [], []
    for case in groups if 1 < len(groups) <= min(_MOST_CASES, count / 2) else [None]:
        rows = np.arange(count) if case is None else np.flatnonzero(cases == case)
        rows = rows[np.argsort(x[rows], kind="stable")] if axis else rows
        place, suffix = column(x[rows], "point"), "" if case is None else f", {case}"
        part = own.isel(point=rows)
        error = part["measured_sigma"] if count <= _MOST_BARS else None
        data.append(ChartSeries(f"measured{suffix}", place, part["measured"], "points", error))
        data.append(
            ChartSeries(f"model{suffix}", place, part["model"], "line" if axis and rows.size > 1 else "best")
        )
        residuals.append(ChartSeries(f"residual{suffix}", place, part["residual"], "points"))
    words, label = axis_label(quantity, ""), axis_label(quantity, own["measurement_unit"].item())
    yield Chart(f"Measured and fitted {words}", x_label, label, data, "wide" if axis == "time" else "linear")
    if count > 1:
        yield Chart(f"Residuals of {words}", x_label, "(measured − model)/σ", residuals, "linear")


def design_charts(design: xr.Dataset) -> Iterator[Chart]:
    objective = design[design.attrs["objective"]]
    for key in design.attrs["varied"].split():
        own = design.isel(step=((design["curve_key"] == key) & design["curve_objective"].notnull()).values)
        x, y, allowed = own["curve_value"], own["curve_objective"], own["curve_is_allowed"].astype(bool)
        series = [ChartSeries("solved", x, y.where(allowed), "marked")]
        series += [ChartSeries("breaks a constraint", x, y.where(~allowed), "points")] * (not allowed.all())
        series.append(ChartSeries("best", column([float(design[key])]), column([float(objective)]), "best"))
        band = float(design[f"{key}_low"]), float(design[f"{key}_high"])
        is_known = bool(np.isfinite(band).all())
        yield Chart(
            f"Around the best {axis_label(key, '')}",
            axis_label(key, design[key].units),
            axis_label(objective.name, objective.units),
            series,
            "linear",
            log_x=bool(x.size > 2 and x.max() > 10 * x.min() > 0),
            band=band if is_known else None,
            remark="In the shaded range, the objective is within 1 % of its best." * is_known,
        )
