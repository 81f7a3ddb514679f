"""How a plate looks as a window: its visible transmittance, and the colour of what it lets through."""

import threading
import warnings
from importlib.util import find_spec

import numpy as np

from markovoptics._errors import import_extra
from markovoptics._typing import Array
from markovoptics.optics._colour import colour_matching, colour_temperature
from markovoptics.optics._sample import FACES, Sample
from markovoptics.results._fields import Field
from markovoptics.transport._contract import Solution

_ONE_AT_A_TIME = threading.Lock()
_VISIBLE = np.arange(380.0, 781.0)  # nm
_CORE = np.arange(420.0, 681.0, 10.0)  # a source must shine throughout it to count as white


def window_fields(solution: Solution) -> dict[str, Field]:
    """Nothing unless white light falls on one face and passes the other, and colour-science is there."""
    sample, own = solution.sample, solution.bands.own
    if sample.plate is None or not sample.spectral or not sample.lights:
        return {}
    far = 1 - FACES.index(sample.lights[0].face)
    if any(light.face == FACES[far] for light in sample.lights):
        return {}
    if not sample.faces[far].admits_light:
        return {}
    wavelength = solution.bands.wavelength[own]
    power = _source_power(sample, wavelength)
    if np.interp(_CORE, _VISIBLE, power).min() <= 1e-3 * power.max() or find_spec("colour") is None:
        return {}
    from scipy.interpolate import PchipInterpolator

    spectral = solution.spectral
    assert spectral is not None
    passed = np.maximum(spectral.fate[far, own] - spectral.luminescence[far, own], 0.0)
    transmitted = power * PchipInterpolator(wavelength, passed)(
        np.clip(_VISIBLE, wavelength[0], wavelength[-1])
    )
    # colour-science warns of its own optional packages, and sets numpy's print options, as it is imported.
    # Restoring the warning filters is safe only if one thread does it at a time.
    with _ONE_AT_A_TIME, warnings.catch_warnings(), np.printoptions():
        warnings.simplefilter("ignore")
        colour = import_extra("colour", extra="colour", purpose="Colour rendering")
        observer = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]
        eye = np.interp(_VISIBLE, observer.wavelengths, observer.values[:, 1])
        visible, rendering, duv = float(eye @ transmitted / (eye @ power)), np.nan, np.nan
        if visible > 1e-9:
            light = colour.SpectralDistribution(transmitted / transmitted.max(), _VISIBLE)
            rendering = float(colour.colour_rendering_index(light))
            duv = colour_temperature(transmitted @ colour_matching(_VISIBLE))[1]
    return {
        "average_visible_transmittance": Field((), visible, "1", "luminous transmittance of the source"),
        "colour_rendering_index": Field((), rendering, "1", "general index Ra of the transmitted light"),
        "colour_rendering_duv": Field(
            (), duv, "1", "its distance from the Planckian locus; Ra holds within 0.0054"
        ),
    }


def _source_power(sample: Sample, wavelength: Array) -> Array:
    """Power per nm over the visible, in any scale; all zero if any light is a line."""
    power = np.zeros(_VISIBLE.size)
    for light in sample.lights:
        if not callable(light.spectrum):
            return np.zeros(_VISIBLE.size)
        knots = light.spectrum.knots if light.spectrum.knots.size else wavelength
        power += (
            light.share * light.spectrum(_VISIBLE) / _VISIBLE / np.trapezoid(light.spectrum(knots), knots)
        )
    return power
