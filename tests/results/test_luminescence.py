import numpy as np
import pytest
from scipy import constants

import markovoptics as mo
from tests.scenes import LAMBERTIAN, RED_DYE, beam, dye, medium, scene


def test_a_dilute_sheet_emits_the_dyes_own_spectrum():
    faint = RED_DYE | {"absorption": RED_DYE["absorption"] | {"peak": "1e-6 /cm"}}
    result = mo.solve(scene(medium(1, fluorophore=faint), beam(wavelength="570 nm")))
    sigma = 50 / np.sqrt(8 * np.log(2))
    expected = (
        1e-6
        * 0.95
        / 2
        * np.exp(-(((result["wavelength"] - 615) / sigma) ** 2) / 2)
        / (sigma * np.sqrt(2 * np.pi))
    )
    np.testing.assert_allclose(
        result["emitted_spectrum"].sel(face="top"), expected, atol=0.01 * float(expected.max())
    )
    assert result["external_yield"] == pytest.approx(0.95, abs=1e-4)
    assert result["events_per_photon"] == pytest.approx(1, abs=1e-4)
    assert result["apparent_lifetime"] == pytest.approx(6, abs=1e-3)


def test_the_emitted_spectrum_adds_up_and_is_red_shifted():
    result = mo.solve(
        scene(medium(host=0.02, fluorophore=RED_DYE), beam(wavelength="555 nm"), tolerance=1e-3)
    )
    spectrum, emitted = result["emitted_spectrum"], (result["fate"] - result["fate_direct"]).values[:2]
    np.testing.assert_allclose((spectrum * result["wavelength_width"]).sum("wavelength"), emitted, rtol=1e-9)
    np.testing.assert_allclose(spectrum.integrate("wavelength"), emitted, rtol=2e-3)
    np.testing.assert_allclose(result["emitted_spectrum_by_angle"].sum("angle_bin"), spectrum)
    assert spectrum.sel(face="bottom").idxmax() > spectrum.sel(face="top").idxmax() > 620


def test_transmittance_is_beer_lambert_without_the_luminescence():
    result = mo.solve(
        scene(medium(1, thickness=0.2, fluorophore=RED_DYE), beam(wavelength="555 nm"), tolerance=1e-3)
    )
    depth = 2 * np.exp(-4 * np.log(2) * ((result["wavelength"] - 570) / 60) ** 2)
    np.testing.assert_allclose(result["transmittance"], np.exp(-depth), atol=1e-12)
    np.testing.assert_allclose(result["reflectance"], 0, atol=1e-12)


def test_excited_density_is_absorption_rate_times_lifetime():
    light = beam(wavelength="500 nm", irradiance="1 W/cm^2")
    result = mo.solve(scene(medium(1, layers=1, fluorophore=dye(1e-6, 0, lifetime="4 ns")), light))
    photons = 500e-9 / (constants.h * constants.c)
    assert result["excited_density"].item() == pytest.approx(photons * 1e-6 * 4e-9, rel=1e-5)


def test_brighter_light_raises_the_chemical_potential_by_kt_log():
    thermal = RED_DYE | {"emission": "thermal", "quantum_yield": 1}
    light = LAMBERTIAN | {"spectrum": "blackbody", "temperature": "400 K"}
    natural = 4 * np.pi * 1.2020569 * (constants.k * 400) ** 3 / (constants.h**3 * constants.c**2) / 1e4
    built = scene(
        medium(layers=4, fluorophore=thermal),
        light | {"photon_flux": f"{1e6 * natural} /cm^2/s"},
        bottom="mirror",
        temperature="400 K",
    )
    expected = constants.k * 400 / constants.e * np.log(1e6)
    np.testing.assert_allclose(mo.solve(built)["chemical_potential"], expected, atol=1e-6)
