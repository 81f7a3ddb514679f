"""A sample's yield over a year."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from markovoptics.plots._figures import axes, legend_below, variable
from markovoptics.year._report import MONTHS

_NEEDS_YEAR = "It is in the Dataset that annual_yield returns."
_COLOURS = {"beam": "C1", "sky": "C0", "ground": "C2"}


def plot_monthly_energy(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the energy of each month, from beam, sky and ground light.

    Parameters
    ----------
    result : xarray.Dataset
        That of `annual_yield`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> import pandas as pd
    >>> hours = pd.date_range("2001-01-01 00:30", periods=8760, freq="h", tz="UTC")
    >>> overcast = pd.DataFrame({"ghi": 100.0, "dni": 0.0, "dhi": 100.0}, index=hours)
    >>> cover = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5}, bottom="cell")
    >>> year = mo.annual_yield(cover, overcast, location=(52, 0))
    >>> mo.plots.plot_monthly_energy(year).get_xlabel()
    'month'
    """
    energy = variable(result, "monthly_energy", "light", "month", needs=_NEEDS_YEAR)
    ax, months, below = axes(ax), energy["month"].values, energy.cumsum("light") - energy
    for light, values, bottom in zip(energy["light"].values, energy.values, below.values, strict=True):
        ax.bar(months, values, bottom=bottom, color=_COLOURS[light], label=light)
    ax.set_xticks(months, [MONTHS[month - 1][0] for month in months])
    ax.set(xlabel="month", ylabel=f"{result.attrs.get('harvest', 'energy')} (kWh/m²)")
    ax.set_ylim(0, 1.05 * float(energy.sum("light").max()) or 1)
    legend_below(ax)
    return ax


def plot_hourly_energy(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the energy of each hour, against the day of the year and the time of day.

    Parameters
    ----------
    result : xarray.Dataset
        That of `annual_yield`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> import pandas as pd
    >>> hours = pd.date_range("2001-01-01 00:30", periods=8760, freq="h", tz="UTC")
    >>> overcast = pd.DataFrame({"ghi": 100.0, "dni": 0.0, "dhi": 100.0}, index=hours)
    >>> cover = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5}, bottom="cell")
    >>> year = mo.annual_yield(cover, overcast, location=(52, 0))
    >>> mo.plots.plot_hourly_energy(year).get_xlabel()
    'day of the year'
    """
    energy = variable(result, "hourly_energy", "time", "light", needs=_NEEDS_YEAR).sum("light")
    time = energy.indexes["time"]
    day = time.day_of_year - (
        time.is_leap_year & (time.day_of_year > 59)
    )  # on one calendar, without a leap day
    by_hour = (
        energy.to_series().groupby([time.year, day, time.hour]).sum().groupby(level=[2, 1]).mean().unstack()
    )
    table = by_hour.reindex(index=range(24), columns=range(1, 366)).to_numpy()
    ax = axes(ax)
    mesh = ax.pcolormesh(np.arange(366) + 0.5, np.arange(25), table, vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="Wh/m² in the hour")
    ax.set(xlabel="day of the year", ylabel="local time (h)", yticks=range(0, 25, 6))
    return ax


def plot_incidence_modifier(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw what a sample collects from each angle, relative to normal incidence.

    Parameters
    ----------
    result : xarray.Dataset
        That of `annual_yield`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> import pandas as pd
    >>> hours = pd.date_range("2001-01-01 00:30", periods=8760, freq="h", tz="UTC")
    >>> overcast = pd.DataFrame({"ghi": 100.0, "dni": 0.0, "dhi": 100.0}, index=hours)
    >>> cover = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5}, bottom="cell")
    >>> year = mo.annual_yield(cover, overcast, location=(52, 0))
    >>> mo.plots.plot_incidence_modifier(year).get_xlabel()
    'angle of incidence (°)'
    """
    modifier = variable(result, "incidence_modifier", "angle", needs=_NEEDS_YEAR)
    ax = axes(ax)
    ax.plot(modifier["angle"], modifier)
    ax.set(xlabel="angle of incidence (°)", ylabel="incidence angle modifier", xlim=(0, 90), ylim=(0, None))
    return ax
