import numpy as np
import pytest

import markovoptics as mo
from tests.fitting.samples import quietly, sheet

WAVELENGTH = np.arange(530.0, 682, 4)
TRUE = np.exp(-4 * np.log(2) * ((WAVELENGTH - 600) / 50) ** 2)
TRUE /= np.trapezoid(TRUE, WAVELENGTH)
GUESS = {"quantum_yield": 0.5, "emission": {"center": "640 nm", "fwhm": "20 nm"}}


def forward(scene, wavelength=WAVELENGTH):
    return mo.solve(
        scene.with_values({"wavelengths": wavelength}), keep=["external_yield", "emitted_spectrum"]
    )


@pytest.fixture(scope="module")
def seen():
    return forward(sheet())


def test_the_true_emission_and_yield_come_back_with_sigmas_that_cover_them(seen):
    emission, quantum_yield = [], []
    for seed in range(8):
        counts = np.random.default_rng(seed).poisson(1e5 * seen.emitted_spectrum.sum("face"))
        measured = [
            {"external_yield": seen.external_yield.item(), "sigma": 1e-4},
            {"emitted_spectrum": np.c_[WAVELENGTH, counts], "noise": "poisson", "scale": "free"},
        ]
        found = quietly(
            mo.fit, sheet(**GUESS), vary="quantum_yield", vary_by_wavelength="emission", measured=measured
        )
        emission.append((found.emission - TRUE) / found.emission_sigma)
        quantum_yield.append((found.quantum_yield - 0.9) / found.quantum_yield_sigma)
    assert np.mean(np.abs(emission) < 1) == pytest.approx(0.683, abs=0.08)
    assert np.sqrt(np.mean(np.square(quantum_yield))) == pytest.approx(1, abs=0.5)
    # The scatter over 30 seeds, nearly all of which comes from the spectrum's noise.
    assert found.quantum_yield_sigma == pytest.approx(5.8e-4, rel=0.15)
    again = forward(mo.load_scene(found))
    assert again.external_yield == pytest.approx(seen.external_yield.item(), abs=1e-3)


def test_an_absolute_spectrum_of_one_face_gives_the_yield_as_well(seen):
    measured = {"emitted_spectrum": seen.emitted_spectrum.sel(face="top"), "face": "top", "sigma": 1e-5}
    found = mo.fit(sheet(**GUESS), vary="quantum_yield", vary_by_wavelength="emission", measured=measured)
    assert found.quantum_yield == pytest.approx(0.9, abs=2e-3)
    assert found.emission.values == pytest.approx(TRUE, abs=1e-4)


def test_one_dyes_emission_is_found_beside_anothers():
    blue = {
        "name": "blue",
        "absorption": "1 /cm",
        "emission": {"center": "580 nm", "fwhm": "30 nm"},
        "quantum_yield": 0.8,
    }

    def mixture(**keys):
        red = sheet(name="red", **keys).medium[0].fluorophore[0]
        return sheet().with_values({"fluorophore": [red, blue]})

    measured = {"emitted_spectrum": forward(mixture()).emitted_spectrum.sum("face"), "sigma": 1e-5}
    found = quietly(
        mo.fit, mixture(emission=GUESS["emission"]), vary_by_wavelength="red.emission", measured=measured
    )
    assert found["red.emission"].values == pytest.approx(TRUE, abs=2e-4)


def test_wide_bins_of_power_per_ev_are_modelled_as_such():
    fine = np.arange(520.5, 700)
    photons = forward(sheet(), fine).emitted_spectrum.sum("face").values
    centres, means = fine.reshape(-1, 20).mean(axis=1), (photons * fine).reshape(-1, 20).mean(axis=1)
    spectrum = {"data": np.c_[centres, means + 0.5], "quantity": "energy", "per": "eV"}
    measured = {
        "emitted_spectrum": spectrum,
        "bin_width": "20 nm",
        "sigma": 0.01,
        "scale": "free",
        "background": "free",
    }
    found = mo.fit(sheet(peak="2 /cm"), vary=["peak", "emission.fwhm"], measured=measured)
    assert (found.peak, found["emission.fwhm"], found.background[0]) == pytest.approx((8, 50, 0.5), rel=3e-3)


def test_a_scan_that_ends_within_the_band_is_said(seen):
    spectrum = {"data": seen.emitted_spectrum.sum("face"), "range": ["500 nm", "630 nm"]}
    with pytest.warns(mo.MarkovOpticsWarning, match="emission has not died away at 630 nm"):
        mo.fit(
            sheet(),
            vary_by_wavelength="emission",
            measured={"emitted_spectrum": spectrum, "sigma": 1e-5, "scale": "free"},
        )
