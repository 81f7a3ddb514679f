"""The charts of a chain's analysis."""

import base64
import io
from collections.abc import Iterator

import numpy as np
import xarray as xr

from markovoptics._typing import Array
from markovoptics.reports._charts import Chart, ChartSeries, column, residual_map
from markovoptics.storage._labels import plain

_MOST_BARS = 15


def chain_charts(analysis: xr.Dataset) -> Iterator[Chart]:
    per = "per unit time" if "rate" in analysis else "per step"
    stationary = analysis["stationary"].values
    shown, remark = _largest(stationary, "states")
    names = column([str(plain(each)) for each in analysis["state"].values[shown]])
    yield Chart(
        "Stationary state",
        "probability",
        "",
        [ChartSeries("", column(stationary[shown]), names, "bars")],
        remark=remark,
    )

    flow, net = analysis["flow"].values, analysis["residual"].values
    source, target = (analysis[f"edge_{end}"].values for end in ("source", "target"))
    forward = np.flatnonzero((net >= 0) & (flow > 0) & (source != target))

    def arrows(edges: Array) -> xr.DataArray:
        return column([f"{plain(source[edge])} → {plain(target[edge])}" for edge in edges])

    if forward.size:
        shown, remark = _largest(flow[forward], "pairs")
        edges = forward[shown]
        series = [
            ChartSeries("this way", column(flow[edges]), arrows(edges), "bars"),
            ChartSeries("the reverse", column(flow[edges] - net[edges]), arrows(edges), "bars"),
        ]
        yield Chart("Flows beside their reverses", f"flow {per}", "", series, remark=remark)
    if (unequal := forward[analysis["imbalance"].values[forward] > analysis.attrs["tolerance"]]).size:
        shown, remark = _largest(net[unequal], "net flows")
        edges, error = unequal[shown], None
        if "residual_standard_error" in analysis:
            error = column(analysis["residual_standard_error"].values[edges])
            remark += " Error bars are one standard error."
        series = [ChartSeries("", column(net[edges]), arrows(edges), "bars", error)]
        yield Chart("Net flows", f"flow minus its reverse, {per}", "", series, remark=remark)
    if "balance_residual" in analysis:
        is_quiet = bool(analysis["in_balance"])
        yield residual_map(analysis["balance_residual"], is_quiet=is_quiet, states="state")


def chain_diagram(analysis: xr.Dataset) -> str:
    """The states and arrows of a small chain as an image, in a data URL. A large chain has none."""
    from matplotlib.figure import Figure

    from markovoptics.plots._chains import LARGEST_DIAGRAM, plot_flow_diagram

    if analysis.sizes["state"] > LARGEST_DIAGRAM:
        return ""
    figure, image = Figure(figsize=(7, 5.5), layout="constrained"), io.BytesIO()
    plot_flow_diagram(analysis, figure.add_subplot())
    figure.savefig(image, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"


def _largest(values: Array, noun: str) -> tuple[Array, str]:
    remark = f"The largest {_MOST_BARS} of {values.size:,} {noun}." * (values.size > _MOST_BARS)
    return np.argsort(-values, kind="stable")[:_MOST_BARS], remark
