"""From the weather and a sample's response to angle, to its energy by hour and month."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._errors import recording_warnings
from markovoptics._terminal import progress
from markovoptics._typing import Array
from markovoptics.optics._sample import Cone
from markovoptics.results._cautions import warn_of_yield
from markovoptics.results._fields import Field
from markovoptics.results._labeling import to_dataset
from markovoptics.results._polarization import warn_if_polarization_matters
from markovoptics.scene._faults import within
from markovoptics.scene._kinds import FRACTION, Quantity, is_number, plain
from markovoptics.scene._models import Scene
from markovoptics.scene._resolving import scene_json
from markovoptics.scene._units import convert
from markovoptics.storage._format import stamp
from markovoptics.year._response import AngularResponse, converter, harvest, sunlit
from markovoptics.year._weather import Weather, weather_of

_LIGHTS = ("beam", "sky", "ground")
_SHOWN_ANGLES = np.arange(91.0)
_POLAR, _AROUND = 180, 96  # midpoints over a hemisphere, for the light of the sky and the ground


def annual_yield(
    scene: Scene,
    weather: Any,
    *,
    tilt: float | str = 0.0,
    azimuth: float | str | None = None,
    albedo: float = 0.25,
    location: Any = None,
) -> xr.Dataset:
    """The energy that a sample yields outdoors, by hour and month, from beam, sky and ground light.

    The yield is electricity if the scene has a junction or a rated cell. Otherwise it is the light that reaches its
    cells, or else leaves its edges, or else is transmitted. The sky and the ground are evenly bright, and all light has
    one spectrum: the scene's if that is white, and otherwise AM1.5G. The result's attribute ``spectrum`` says which.
    Gaps in the weather count as dark, and a warning names them. It needs the ``solar`` extra.

    Parameters
    ----------
    scene : Scene
        The sample. The face that its source lights is turned to the sky. If it lights both, the bottom is the rear.
    weather : str, path, pandas.DataFrame or tuple
        A TMY3 or EPW file; or a frame with ``ghi``, ``dni`` and ``dhi`` in W/m² against time; or the frame and the
        metadata, as pvlib's readers return them.
    tilt : float or str, default 0
        From the horizontal, in degrees, or like "30 deg". A window has 90.
    azimuth : float or str, optional
        Where the face looks, in degrees clockwise from north, so that south is 180. By default, towards the equator.
    albedo : float, default 0.25
        The reflectance of the ground.
    location : pvlib.location.Location or pair of float, optional
        The latitude and longitude in degrees, for a frame without metadata. Left out, they are found from its light.

    Returns
    -------
    xarray.Dataset
        ``annual_energy`` and ``monthly_energy`` in kWh/m², and ``hourly_energy`` in Wh/m², all per area of a face. The
        last two are split by ``light``. Likewise the ``irradiation`` on the sample, and its ``incidence_modifier``.

    Examples
    --------
    >>> import markovoptics as mo
    >>> import pandas as pd
    >>> hours = pd.date_range("2001-01-01 00:30", periods=8760, freq="h", tz="UTC")
    >>> overcast = pd.DataFrame({"ghi": 100.0, "dni": 0.0, "dhi": 100.0}, index=hours)
    >>> cover = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5}, bottom="cell")
    >>> year = mo.annual_yield(cover, overcast, location=(52, 0))
    >>> round(float(year.annual_irradiation)), round(float(year.annual_efficiency), 3)
    (876, 0.908)
    """
    tilt = _degrees("tilt", tilt, least=0, most=180)
    facing = None if azimuth is None else _degrees("azimuth", azimuth, least=-360, most=360) % 360
    with within("albedo"):
        albedo = FRACTION.parse(albedo)
    sample, faces, spectrum = sunlit(scene)
    meaning, sky = harvest(sample), weather_of(weather, location)
    facing = 180.0 * (sky.latitude >= 0) if facing is None else facing
    with progress("Solving angles", total=len(faces) * AngularResponse.solves(sample)) as advance:
        responses = [AngularResponse(sample, face, advance) for face in faces]
    diffuse = replace(sample.lights[0], directions=Cone(half_angle=math.pi / 2))
    with recording_warnings() as warned:
        warn_if_polarization_matters([replace(sample, lights=(diffuse,))], stacklevel=2)
        warn_of_yield(responses[0].normal, stacklevel=2)

    axes = _axes(tilt, facing) * ([[-1], [1], [-1]] if faces[0] == "bottom" else 1)
    each_face = [
        _on_a_face(response, axes * [[1], [1], [1 if face == "top" else -1]], sky, albedo)
        for face, response in zip(faces, responses, strict=True)
    ]
    incident, collected = (np.sum(parts, axis=0) for parts in zip(*each_face, strict=True))
    # A cell is not linear, so its power is shared out as its photocurrent is.
    total = collected.sum(axis=(1, 2))[:, None]
    shares = np.divide(collected.sum(axis=2), total, out=np.zeros(incident.shape), where=total > 0)
    power = converter(responses[0].normal)(collected.sum(axis=1))[:, None] * shares

    fields = _totals("energy", power, sky, meaning) | _totals(
        "irradiation", incident, sky, "sunlight on the sample"
    )
    fields |= _ratios(fields, responses[0], max(each.error for each in responses))
    fields["missing_hours"] = Field((), sky.missing_hours, "h", "gaps in the weather, which count as dark")
    attrs = {"scene": scene_json(scene), "harvest": meaning, "spectrum": spectrum, "weather": sky.name}
    attrs |= {"gaps": sky.gaps, "time_zone": str(sky.time.tz), "lit_faces": " and ".join(faces)}
    site = {
        "latitude": sky.latitude,
        "longitude": sky.longitude,
        "tilt": tilt,
        "azimuth": facing,
        "albedo": albedo,
    }
    time = (
        "time",
        sky.time.tz_localize(None).to_numpy(),
        {"long_name": "middle of the interval, in local time"},
    )
    return to_dataset(fields, stamp("year") | attrs | site | warned).assign_coords(time=time)


def _degrees(key: str, value: Any, *, least: float, most: float) -> float:
    """A plain number is in degrees, as in pvlib."""
    value = plain(value)
    is_plain = is_number(value) or (isinstance(value, str) and value.strip()[-1:].isdigit())
    with within(key):
        text = Quantity("deg", "30 deg", least=least, most=most).parse(f"{value} deg" if is_plain else value)
    return convert(text, "deg")


def _axes(tilt: float, azimuth: float) -> Array:
    """The sample's x, which is level; its y, up the slope; and its normal. Each is (east, north, up)."""
    tilt, azimuth = math.radians(tilt), math.radians(azimuth)
    ahead, up = np.array([math.sin(azimuth), math.cos(azimuth), 0.0]), np.array([0.0, 0.0, 1.0])
    normal, slope = math.sin(tilt) * ahead + math.cos(tilt) * up, math.sin(tilt) * up - math.cos(tilt) * ahead
    return np.array([np.cross(slope, normal), slope, normal])


def _on_a_face(response: AngularResponse, axes: Array, sky: Weather, albedo: float) -> tuple[Array, Array]:
    """The irradiance (time, light), and what is collected of it (time, light, value)."""
    (ghi, dni, dhi), (x, y, cosine), up = sky.light.T, axes @ sky.sun.T, axes[:, 2]
    incident = np.transpose(
        [dni * np.maximum(cosine, 0.0), dhi * (1 + up[2]) / 2, ghi * albedo * (1 - up[2]) / 2]
    )
    grid = np.meshgrid(
        (np.arange(_POLAR) + 0.5) * np.pi / 2 / _POLAR, (np.arange(_AROUND) + 0.5) * 2 * np.pi / _AROUND
    )
    polar, around = (each.ravel() for each in grid)
    values, flux = response(np.cos(polar), around + np.pi), np.sin(2 * polar)
    is_sky = up @ [np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)] > 0
    means = [flux[part] @ values[part] / (flux[part].sum() or 1.0) for part in (is_sky, ~is_sky)]
    by_light = np.stack(np.broadcast_arrays(response(cosine, np.arctan2(-y, -x)), *means), axis=1)
    return incident, incident[..., None] * by_light


def _totals(name: str, power: Array, sky: Weather, meaning: str) -> dict[str, Field]:
    """From W/m², as (time, light). Weather of several years gives the mean year."""
    monthly = np.zeros((12, len(_LIGHTS)))
    np.add.at(monthly, sky.time.month.to_numpy() - 1, power * sky.step / 1000)
    monthly /= sky.years[:, None]
    return {
        "month": Field(("month",), np.arange(1, 13), "1", "month"),
        "light": Field(("light",), np.array(_LIGHTS), "1", "where the light comes from"),
        f"monthly_{name}": Field(("month", "light"), monthly, "kW h/m^2", f"{meaning}, in the month"),
        f"annual_{name}": Field((), monthly.sum(), "kW h/m^2", f"{meaning}, in the year"),
        f"hourly_{name}": Field(
            ("time", "light"), power * sky.step, "W h/m^2", f"{meaning}, in the interval"
        ),
    }


def _ratios(totals: dict[str, Field], response: AngularResponse, error: float) -> dict[str, Field]:
    cosine, heading = np.meshgrid(np.cos(np.radians(_SHOWN_ANGLES)), (np.arange(16) + 0.5) * np.pi / 8)
    by_angle = response(cosine.ravel(), heading.ravel()).sum(axis=1).reshape(cosine.shape).mean(axis=0)
    energy, irradiation = (float(totals[f"annual_{name}"].values) for name in ("energy", "irradiation"))
    return {
        "annual_efficiency": Field(
            (), energy / (irradiation or np.nan), "1", "annual energy over annual irradiation"
        ),
        "angle": Field(("angle",), _SHOWN_ANGLES, "degree", "angle of incidence"),
        "incidence_modifier": Field(
            ("angle",),
            by_angle / (by_angle[0] or np.nan),
            "1",
            "what is collected, relative to normal incidence",
        ),
        "error_estimate": Field((), error, "1", "the largest of the solves, as a share of the photons"),
    }
