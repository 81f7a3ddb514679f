"""A year in a few lines of text, and as plain values for JSON."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from markovoptics._terminal import printable

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SETTINGS = (
    "kind",
    "harvest",
    "spectrum",
    "weather",
    "gaps",
    "latitude",
    "longitude",
    "tilt",
    "azimuth",
    "albedo",
)


def summary(year: xr.Dataset) -> dict[str, Any]:
    facts = {name: year.attrs[name] for name in _SETTINGS}
    facts |= {str(name): data.item() for name, data in year.data_vars.items() if not data.dims}
    for name in ("monthly_energy", "monthly_irradiation"):
        facts[name] = {light: year[name].sel(light=light).values for light in year["light"].values.tolist()}
    return facts


def report(year: xr.Dataset) -> str:
    return "\n".join(_lines(year))


def _lines(year: xr.Dataset) -> Iterator[str]:
    about, energy, incident = year.attrs, year["monthly_energy"].values, year["monthly_irradiation"].values
    yield (
        f"{float(year['annual_energy']):.4g} kWh/m^2 of {about['harvest']} in the year, which is "
        f"{100 * float(year['annual_efficiency']):.3g}% of the {float(year['annual_irradiation']):.4g} kWh/m^2 that "
        "fall on the sample."
    )
    if missing := float(year["missing_hours"]):
        yield f"That leaves out {missing:,.6g} hours, which the weather lacks: {about['gaps']}."
    yield f"\n{'kWh/m^2':<8}" + "".join(
        f"{title:>10}" for title in (*year["light"].values, "all", "incident")
    )
    rows = zip((*MONTHS, "Year"), (*energy, energy.sum(axis=0)), (*incident, incident), strict=True)
    for title, parts, light in rows:
        yield f"  {title:<6}" + "".join(f"{value:>10.4g}" for value in (*parts, parts.sum(), light.sum()))
    site = f"latitude {about['latitude']:.4g}, longitude {about['longitude']:.4g}"
    yield f"\nWeather   {printable(about['weather'])}, {site}"
    yield f"Sample    tilt {about['tilt']:g} deg, azimuth {about['azimuth']:g} deg, lit on the {about['lit_faces']}"
    yield f"Spectrum  {about['spectrum']}"
    yield f"Assumed   that spectrum always, an even sky, ground of albedo {about['albedo']:g}, and no heating"
