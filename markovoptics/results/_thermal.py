"""The van Roosbroeck-Shockley relation, emission ∝ absorption × n² × Planck: its rate, and whether spectra obey it."""

import numpy as np

from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.optics._curves import (
    BOLTZMANN,
    PHOTON_ENERGY,
    ROOM_TEMPERATURE,
    Blackbody,
    Constant,
    Curve,
    Gaussian,
    Table,
    Thermal,
    planck,
)
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._sample import ResolvedFluorophore, ResolvedMedium, Sample
from markovoptics.results._fields import Field

LARGEST_MISMATCH = 0.1  # measured spectra are rarely better than this


def thermal_relation(sample: Sample, wavelength: Array) -> dict[str, Field]:
    dyes = [
        (dye.name, dye.absorption, dye.emission, medium)
        for medium in sample.media
        for dye in medium.fluorophores
        if dye.emission is not None
    ]
    if not dyes:
        return {}
    temperature = sample.temperature or ROOM_TEMPERATURE
    compared = [_compare(*each[1:], temperature, wavelength) for each in dyes]
    mismatch, fitted, given, predicted = (np.array(each) for each in zip(*compared, strict=True))
    each, spectral = ("fluorophore",), ("fluorophore", "wavelength")
    return {
        "fluorophore": Field(each, np.array([each[0] for each in dyes]), "1", "fluorophore", True),
        "temperature": Field((), temperature, "K", "temperature at which the spectra are compared"),
        "thermal_mismatch": Field(
            each, mismatch, "1", "share of the emission that absorption times Planck's law misplaces"
        ),
        "breaks_thermal_relation": Field(
            each, mismatch > LARGEST_MISMATCH, "1", "whether that share is above 0.1"
        ),
        "spectral_temperature": Field(each, fitted, "K", "temperature that fits the two spectra best"),
        "emission": Field(spectral, given, "1/nm", "emission spectrum, as given"),
        "thermal_emission": Field(
            spectral, predicted, "1/nm", "absorption times Planck's law, where it is compared"
        ),
    }


def _compare(
    absorption: Curve, emission: Curve, medium: ResolvedMedium, temperature: float, shown: Array
) -> tuple[float, float, Array, Array]:
    """Compare where both are well above their noise, since Planck's law blows up any baseline in the red."""
    wavelength, width = gauss(
        np.union1d(emission.knots, np.linspace(emission.knots[0], emission.knots[-1], 400)), 2
    )
    emitted = emission(wavelength)
    total, faintest = emitted @ width, 0.01 * emitted.max()
    weakest = 0.0
    if isinstance(absorption, Table):
        baseline = np.quantile(absorption(wavelength[emitted > faintest]), 0.1)
        weakest = max(0.002 * absorption.values.max(), min(3 * baseline, 0.1 * absorption.values.max()))

    def thermal(where: Array) -> Array:
        trusted = (emission(where) > faintest) & (absorption(where) > weakest)
        return np.asarray(
            absorption(where)
            * medium.real_index_at(where) ** 2
            * planck(where, temperature=temperature)
            * trusted
        )

    expected = thermal(wavelength)
    used = expected > TINY_FACTOR
    if used.sum() < 3:
        return np.nan, np.nan, emission(shown) / total, np.full(shown.size, np.nan)
    wavelength, width, emitted, expected = wavelength[used], width[used], emitted[used], expected[used]
    scale = (emitted @ width) / (expected @ width)
    mismatch = np.abs(emitted - scale * expected) @ width / (2 * emitted @ width)
    # The logarithm of their ratio is linear in the photon energy, with slope 1/kT − 1/kT*.
    slope = np.polyfit(
        PHOTON_ENERGY / wavelength, np.log(emitted) - np.log(expected), 1, w=np.sqrt(emitted * width / total)
    )[0]
    inverse = 1 / temperature - BOLTZMANN * slope
    predicted = thermal(shown) * scale / total
    return (
        mismatch,
        1 / inverse if inverse > 0 else np.nan,
        emission(shown) / total,
        np.where(predicted > 0, predicted, np.nan),
    )


def dark_emission(dye: ResolvedFluorophore, *, medium: ResolvedMedium, temperature: float) -> float:
    """Emissions per cm³ and s in the dark (van Roosbroeck-Shockley): 4 ⟨pattern⟩ ∫ n² α Φ dλ."""
    absorption = dye.absorption
    if isinstance(absorption, Gaussian | Table):
        knots = Thermal(absorption, temperature).knots
    elif isinstance(absorption, Constant):
        knots = Blackbody(temperature, 1e5 / temperature, 1e11 / temperature).knots
    else:
        knots = absorption.knots
    wavelength, width = gauss(np.union1d(knots, np.geomspace(knots[0], knots[-1], 400)), 6)
    index = medium.real_index_at(wavelength)
    flux = (index**2 * absorption(wavelength) * planck(wavelength, temperature=temperature)) @ width
    return float(4 * dye.pattern.integral() * flux)
