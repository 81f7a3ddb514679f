"""The panels of a sweep's summary. What is swept, and what is kept, say which question it asks."""

from functools import partial
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from markovoptics._typography import axis_label, with_micro
from markovoptics.plots._angles import plot_angles
from markovoptics.plots._figures import FigurePanel, legend_below, legend_beside, literal
from markovoptics.plots._results import OUTCOME_NAMES, outcome_colour, plot_population
from markovoptics.plots._sweeps import plot_sweep, spans_decades
from markovoptics.sweeps._archive import sweep_dims
from markovoptics.sweeps._blocks import DONE
from markovoptics.sweeps._selection import headline_variable, is_geometric, is_numeric, value_text

_MOST_LINES = 10
_MOST_BARS = 24
_MOST_PANELS = 4
_DASHES = ("-", "--", ":")


def sweep_panels(sweep: xr.Dataset) -> list[FigurePanel]:
    swept = sweep_dims(sweep)
    amounts = [key for key in swept if is_numeric(sweep[key]) and key != "case"]
    words = [key.rpartition(".")[2] for key in swept]
    is_whole = "status" not in sweep or bool((sweep["status"] == DONE).all())
    has_angles = is_whole and {"flow_in", "flow_out", "flow_out_direct"} <= sweep.keys()
    if words == ["kind"] and has_angles:
        return [
            FigurePanel(
                partial(plot_angles, point), f"In and out: {point[swept[0]].item()} source", is_polar=True
            )
            for point in _along(sweep, swept[0])
        ]
    name, panels = headline_variable(sweep), []
    if words in (["quantum_yield"], ["albedo"]) and sweep.sizes[swept[0]] <= _MOST_LINES and is_whole:
        if "population" in sweep and "depth" in sweep.coords:
            panels.append(FigurePanel(partial(_profiles, sweep, swept[0]), "Events against depth"))
    elif has_angles and not amounts and len(swept) <= 2 and {"phase", "pattern"} & set(words):
        panels += _radiance_panels(sweep, swept[words.index("phase" if "phase" in words else "pattern")])
    title = "Where the photons end" if name == "fate" else axis_label(name or "sweep", "").capitalize()
    if name == "fate" and not amounts and sweep["fate"].size <= _MOST_BARS * sweep.sizes["outcome"]:
        return [*panels, FigurePanel(partial(_fate_bars, sweep), title)]
    if name and len(swept) == 3 and len(amounts) == 2 and sweep[name].ndim == 3 and is_whole:
        across, along = sorted(amounts, key=lambda key: sweep.sizes[key])
        (styled,) = set(swept) - set(amounts)
        if sweep.sizes[across] <= _MOST_LINES // 2 and sweep.sizes[styled] <= len(_DASHES):
            return [FigurePanel(partial(_families, sweep[name], along, across, styled), title)]
    return [*panels, FigurePanel(partial(plot_sweep, sweep, name), title)]


def _along(sweep: xr.Dataset, key: str) -> list[xr.Dataset]:
    return [sweep.isel({key: place}) for place in range(sweep.sizes[key])]


def _named(point: xr.Dataset | xr.DataArray, key: str) -> str:
    """A value of a key. A case that is only numbered goes by the first value that it sets."""
    if key == "case" and is_numeric(point[key]):
        name = next((str(each) for each in point.coords if each != key and not point[each].ndim), key)
        return f"{name} {with_micro(value_text(point[name]))}"
    return with_micro(value_text(point[key])) if is_numeric(point[key]) else value_text(point[key])


def _profiles(sweep: xr.Dataset, key: str, *, ax: Axes) -> None:
    for point in _along(sweep.sortby(key, ascending=False), key):
        layers = point.isel(dict.fromkeys(point["depth"].dims, point["depth"].notnull().values))
        plot_population(layers, label=_named(point, key), ax=ax)
    legend_below(ax, title=literal(axis_label(key, "")))


def _radiance_panels(sweep: xr.Dataset, key: str) -> list[FigurePanel]:
    title = "Scattered light" if key.endswith("phase") else "Re-emitted light"
    others = [each for each in sweep_dims(sweep) if each != key]
    if sweep.sizes[key] > len(_DASHES) or (others and sweep.sizes[others[0]] > _MOST_PANELS):
        return []
    if not others:
        return [FigurePanel(partial(_radiance, sweep, key), title)]
    parts = _along(sweep, others[0])
    return [
        FigurePanel(partial(_radiance, part, key), f"{title}: {_named(part, others[0])}") for part in parts
    ]


def _radiance(sweep: xr.Dataset, key: str, *, ax: Axes) -> None:
    for point, dashes in zip(_along(sweep, key), _DASHES, strict=False):
        radiance = (point["flow_out"] - point["flow_out_direct"]) / point["projected_solid_angle"]
        for colour, face in enumerate(("top", "bottom")):
            if (curve := radiance.sel(face=face)).max() > 1e-12:
                label = literal(f"{face}, {_named(point, key)}")
                ax.plot(curve["outside_angle"], curve, dashes, color=f"C{colour}", label=label)
    ax.set(
        xlabel="outside angle (°)", ylabel="radiance per incident photon (1/sr)", xlim=(0, 90), ylim=(0, None)
    )
    legend_below(ax)


def _fate_bars(sweep: xr.Dataset, *, ax: Axes) -> None:
    swept = sweep_dims(sweep)
    fate = sweep["fate"].transpose(*swept, "outcome")
    names = [
        literal(
            ", ".join(_named(fate.isel({key: place}), key) for key, place in zip(swept, index, strict=True))
        )
        for index in np.ndindex(fate.shape[:-1])
    ]
    shares, left = np.nan_to_num(fate.values.reshape(len(names), -1)), np.zeros(len(names))
    for outcome, share in zip(fate["outcome"].values, shares.T, strict=True):
        if share.max() > 1e-9:
            label = OUTCOME_NAMES.get(outcome, outcome)
            ax.barh(range(len(names)), share, left=left, color=outcome_colour(outcome), label=label)
            left = left + share
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ax.set(xlabel="share of incident photons", xlim=(0, 1), ylim=(len(names) - 0.4, -0.6))
    legend_below(ax)


def _families(data: xr.DataArray, along: str, across: str, styled: str, *, ax: Axes) -> None:
    """A colour for each value of `across`. The last value of `styled` is solid, and those before it are dashed."""
    data = data.sortby(along).sortby(across, ascending=False)
    for colour in range(data.sizes[across]):
        for place, dashes in zip(reversed(range(data.sizes[styled])), cycle(_DASHES)):
            line = data.isel({across: colour, styled: place})
            label = literal(f"{_named(line, styled)}, {_named(line, across)}")
            ax.plot(line[along], line, dashes, color=f"C{colour}", label=label)
    is_share = str(data.name).endswith("efficiency")
    ax.set_xscale("log" if is_geometric(data[along].values) else "linear")
    ax.set_yscale("log" if spans_decades(data) and not is_share else "linear")
    ax.set_xlabel(literal(axis_label(along, data[along].attrs.get("units", "1"))))
    ax.set_ylabel(axis_label(data.name, data.attrs.get("units", "1")))
    legend_beside(ax, title=literal(f"{styled}, {across}".replace("_", " ")))
