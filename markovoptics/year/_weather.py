"""Weather from a file or a frame: the light in each interval, where the sun stands, and what is missing."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from markovoptics._errors import MarkovOpticsError, MarkovOpticsWarning, import_extra
from markovoptics._typing import Array
from markovoptics.files._weather import COMPONENTS, read_weather

_PLAUSIBLE = -50.0, 2000.0  # W/m²; the formats mark a missing value with −9900 or 9999
_SUNNY = 200.0  # W/m² of beam, from which its share of the global light gives the sun's height
_FEWEST_SUNNY = 24  # intervals
_CLOSED = 0.03  # the scatter of that height's cosine, within which the three components are taken to agree
_MOST_OFF = 6.0  # degrees between the stated and the implied site: 24 minutes of the sun's course
_MOST_NAMED = 4
_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@dataclass(frozen=True, kw_only=True)
class Weather:
    name: str
    latitude: float
    longitude: float
    time: Any  # a pandas DatetimeIndex with a time zone: the middle of each interval
    step: float  # hours
    light: Array  # (time, component), in W/m²; 0 in a gap
    sun: Array  # (time, 3): the unit vector towards it, as east, north and up
    years: Array  # (month,): how many times the weather covers it
    missing_hours: float
    gaps: str


def weather_of(given: Any, location: Any) -> Weather:
    """`location` overrides the weather's own."""
    if isinstance(given, str | os.PathLike):
        file = read_weather(given)
        name, site, light = f"{Path(given).name} ({file.place})", (file.latitude, file.longitude), file.light
        stamps = pd.DatetimeIndex(file.ends).tz_localize(round(3600 * file.utc_offset))
        return _completed(name, stamps, 0.5, light, site if location is None else _site(location))
    if (
        isinstance(given, tuple) and given and isinstance(given[0], pd.DataFrame)
    ):  # as pvlib's readers return it
        given, location = given[0], given[-1] if location is None else location
    if not isinstance(given, pd.DataFrame) or not isinstance(given.index, pd.DatetimeIndex):
        raise MarkovOpticsError(
            "weather must be the path of a TMY3 or EPW file, or a pandas DataFrame with times as its index, but it is "
            f"a {type(given).__name__}{' with another index' * isinstance(given, pd.DataFrame)}."
        )
    columns = {str(heading).lower().removesuffix("(w/m^2)").strip(): heading for heading in given.columns}
    if lacking := [name for name in COMPONENTS if name not in columns]:
        raise MarkovOpticsError(
            f"The weather has no column {lacking[0]}. It needs ghi, dni and dhi, in W/m². pvlib.irradiance.erbs "
            "estimates the last two from the first, and complete_irradiance gives any one from the others."
        )
    light = given[[columns[name] for name in COMPONENTS]].apply(pd.to_numeric, errors="coerce")
    if location is None and "latitude" in given.attrs:
        location = given.attrs
    if given.index.hasnans or (given.index.tz is None and location is not None):
        problem = (
            "rows without a time. Drop them."
            if given.index.hasnans
            else "no time zone. Add it with tz_localize."
        )
        raise MarkovOpticsError(f"The weather's index has {problem}")
    # pvlib stamps a TMY3 file's hours at their end, and an EPW file's at their start.
    mark = 0.5 if "time (hh:mm)" in columns else -0.5 if "data_source_unct" in columns else None
    stamps = given.index.tz_localize("UTC") if given.index.tz is None else given.index
    values = light.to_numpy(dtype=float, na_value=np.nan)
    return _completed("the given frame", stamps, mark, values, None if location is None else _site(location))


def _site(location: Any) -> tuple[float, float]:
    if isinstance(location, Mapping):
        location = location.get("inputs", {}).get("location", location)  # as PVGIS has it
        location = [location.get(key, location.get(key.title())) for key in ("latitude", "longitude")]
    elif hasattr(location, "latitude"):
        location = location.latitude, location.longitude
    try:
        latitude, longitude = map(float, location)
    except (TypeError, ValueError):
        latitude = longitude = np.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise MarkovOpticsError(
            "location must be a pvlib Location, or a latitude and a longitude in degrees, like (52.3, 4.8)."
        )
    return latitude, longitude


def _completed(
    name: str, stamps: Any, mark: float | None, light: Array, site: tuple[float, float] | None
) -> Weather:
    """`mark` is where a stamp lies in its interval, from −½ to ½, if that is known."""
    if stamps.has_duplicates:
        raise MarkovOpticsError(
            f"{name} has {stamps[stamps.duplicated()][0]} twice. Keep one row for each time."
        )
    step = stamps.sort_values().to_series().diff().median()
    if not pd.Timedelta(0) < step <= pd.Timedelta(hours=3):
        raise MarkovOpticsError(
            f"{name} needs rows at most three hours apart to follow the sun. Use hourly weather."
        )
    hours = step / pd.Timedelta(hours=1)
    known = np.asarray(((light >= _PLAUSIBLE[0]) & (light <= _PLAUSIBLE[1])).all(axis=1))
    if not known.any():
        raise MarkovOpticsError(
            f"{name} has no row with all of GHI, DNI and DHI in W/m². Check the columns and units."
        )
    light, time = np.where(known[:, None], np.maximum(light, 0.0), 0.0), stamps - (mark or 0.0) * step
    implied = _implied_site(time, light)
    if site is None:
        if implied is None:
            raise MarkovOpticsError(
                "The weather does not say where it is. Add location=(latitude, longitude)."
            )
        site = implied
        _warn(
            f"The weather does not say where it is. Its light follows the sun of latitude {site[0]:.1f} and longitude "
            f"{site[1]:.1f}, which was used. Add location=(latitude, longitude) to state it."
        )
    elif implied is not None:
        late = ((site[1] - implied[1] + 180) % 360 - 180) / 15  # hours by which the stamps follow the sun
        if mark is None:
            shift = float(np.clip(round(2 * late / hours), -1, 1)) / 2
            time, late = time - shift * step, late - shift * hours
        if max(abs(15 * late), abs(site[0] - implied[0])) > _MOST_OFF:
            _warn(
                f"The light in {name} follows the sun of latitude {implied[0]:.0f}, {abs(60 * late):.0f} minutes "
                f"{'later' if late > 0 else 'earlier'} than at its stated site ({site[0]:g}, {site[1]:g}), which "
                "was used. Check the site and the time zone."
            )
    local = time.tz_localize(None)
    years = np.maximum(np.round(np.bincount(local.month - 1, minlength=12) * hours / (24 * _DAYS)), 1.0)
    missing, gaps = _gaps(time, known, step, is_one_year=years.max() == 1)
    if missing:
        _warn(
            f"{name} lacks {missing:,.6g} hours, which count as dark: {gaps}. The totals are too low by their light."
        )
    return Weather(
        name=name,
        latitude=site[0],
        longitude=site[1],
        time=time,
        step=hours,
        light=light,
        sun=_sun(time, light.sum(axis=1) > 0, site),
        years=years,
        missing_hours=missing,
        gaps=gaps,
    )


def _warn(message: str) -> None:
    warnings.warn(message, MarkovOpticsWarning, stacklevel=5)


def _solar_position() -> Any:
    return import_extra("pvlib.solarposition", extra="solar", purpose="The annual yield")


def _sun(time: Any, lit: Array, site: tuple[float, float]) -> Array:
    sun = np.zeros((lit.size, 3))
    if lit.any():
        position = _solar_position().get_solarposition(time[lit], *site)
        zenith, azimuth = np.radians(position[["apparent_zenith", "azimuth"]].to_numpy().T)
        sun[lit] = np.transpose(
            [np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)]
        )
    return sun


def _implied_site(time: Any, light: Array) -> tuple[float, float] | None:
    """Where the sun runs as the light says, by least squares; None if the light does not tell.

    (GHI − DHI)/DNI = sin φ sin δ + cos φ cos δ cos(h + λ), with the declination δ and Greenwich's hour angle h.
    """
    sunny, solar = light[:, 1] > _SUNNY, _solar_position()
    if sunny.sum() < _FEWEST_SUNNY:
        return None
    utc, (ghi, dni, dhi) = time[sunny].tz_convert("UTC"), light[sunny].T
    day, minutes = utc.day_of_year.to_numpy(), (60 * utc.hour + utc.minute).to_numpy()
    declination = solar.declination_spencer71(day)
    angle = np.radians((minutes + solar.equation_of_time_spencer71(day)) / 4 - 180)
    terms = np.transpose(
        [np.sin(declination), np.cos(declination) * np.cos(angle), -np.cos(declination) * np.sin(angle)]
    )
    (north, along, across), *_ = fit = np.linalg.lstsq(terms, (ghi - dhi) / dni)
    scatter = np.std(terms @ fit[0] - (ghi - dhi) / dni)
    if scatter > _CLOSED or abs(np.linalg.norm(fit[0]) - 1) > _CLOSED:
        return None
    return float(np.degrees(np.arctan2(north, np.hypot(along, across)))), float(
        np.degrees(np.arctan2(across, along))
    )


def _gaps(time: Any, known: Array, step: Any, *, is_one_year: bool) -> tuple[float, str]:
    """The hours that are missing, and the first few gaps in words.

    A typical year takes each month from another year, so it is laid on one calendar, without a leap day.
    """
    start = time.min() - step / 2
    if is_one_year:
        offset = start.utcoffset() - (start.dst() or pd.Timedelta(0))  # of standard time
        local = time.tz_convert("UTC").tz_localize(None) + offset
        month, start, count = (
            local.month.to_numpy() - 1,
            pd.Timestamp(2001, 1, 1),
            pd.Timedelta(days=365) // step,
        )
        day = np.append(0, _DAYS.cumsum())[month] + np.minimum(local.day, _DAYS[month]) - 1
        elapsed = pd.to_timedelta(day, unit="D") + (local - local.normalize())
    else:
        elapsed, count = time - start, (time.max() - start) // step + 1
    covered = np.zeros(count, dtype=bool)
    covered[np.minimum((elapsed // step).to_numpy()[known], count - 1)] = True
    edges = np.flatnonzero(np.diff(np.concatenate([[True], covered, [True]]))).reshape(-1, 2)
    style = "%d %b %H:%M" if is_one_year else "%d %b %Y %H:%M"
    named = [
        " to ".join((start + each * step).strftime(style) for each in gap)
        for gap in edges[:_MOST_NAMED].tolist()
    ]
    more = f" and {len(edges) - _MOST_NAMED:,} more gaps" * (len(edges) > _MOST_NAMED)
    return float((~covered).sum() * (step / pd.Timedelta(hours=1))), ", ".join(named) + more
