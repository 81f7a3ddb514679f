"""The charts of a year's yield."""

from collections.abc import Iterator

import xarray as xr

from markovoptics.reports._charts import Chart, ChartSeries, column, each_of
from markovoptics.year._report import MONTHS


def year_charts(year: xr.Dataset) -> Iterator[Chart]:
    months, energy = column(MONTHS, "month"), year["monthly_energy"]
    series = [ChartSeries("all", months, energy.sum("light"), "marked")]
    series += [ChartSeries(light, months, part, "marked") for light, part in each_of(energy, "light")]
    yield Chart("Energy by month", "month", f"{year.attrs['harvest']} (kWh/m²)", series)
    modifier = ChartSeries("", year["angle"], year["incidence_modifier"])
    yield Chart(
        "Collection against angle", "angle of incidence (°)", "relative to normal incidence", [modifier]
    )
