"""Sigmas cover the truth 68 % of the time. Each bound on a share is three of its standard errors."""

import numpy as np
import pytest

import markovoptics as mo
from tests.fitting.samples import BETWEEN_SLIDES, clear_slab, gaas, glass, quietly, rows, tissue


def assert_covered(errors_in_sigmas):
    errors = np.ravel(errors_in_sigmas)
    assert np.mean(np.abs(errors) < 1) == pytest.approx(0.683, abs=3 * np.sqrt(0.683 * 0.317 / errors.size))
    assert np.std(errors) == pytest.approx(1, abs=3 / np.sqrt(2 * errors.size))


def test_the_sigma_of_a_yield_covers_the_truth():
    truth, errors = mo.solve(gaas(0.95)).external_yield.item(), []
    for seed in range(100):
        measured = {"external_yield": np.random.default_rng(seed).normal(truth, 0.004), "sigma": 0.004}
        found = mo.fit(gaas(0.9), vary="quantum_yield", measured=measured)
        errors.append((found.quantum_yield - 0.95) / found.quantum_yield_sigma)
    assert_covered(errors)


def test_the_sigmas_and_correlation_at_each_wavelength_cover_the_truth():
    albedo, depth, *truth = BETWEEN_SLIDES[2]
    noisy = np.random.default_rng(0).normal(truth, [0.002, 0.004], (600, 2))
    table = rows(wavelength=400 + np.arange(600), reflectance=noisy[:, 0], transmittance=noisy[:, 1])
    table = [row | {"reflectance_sigma": 0.002, "transmittance_sigma": 0.004} for row in table]
    found = mo.fit(tissue(), vary_by_wavelength=["extinction", "albedo"], measured={"table": table})
    truths = {
        "extinction": depth,
        "albedo": albedo,
        "absorption_coefficient": 1,
        "reduced_scattering_coefficient": 19.8,
    }
    for name, value in truths.items():
        assert_covered((found[name] - value) / found[f"{name}_sigma"])
    scatter = np.corrcoef(found.extinction, found.albedo)[0, 1]
    assert found.correlation.mean("wavelength")[0, 1] == pytest.approx(scatter, abs=0.08)


def test_the_sigmas_of_few_counts_cover_the_truth_and_call_no_fit_poor():
    dye = {"absorption": "1e-3 /cm", "quantum_yield": 0.01, "lifetime": "3 ns"}
    scene = mo.Scene(medium={"thickness": "1 cm", "refractive_index": 1.0, "fluorophore": dye})
    time, errors = np.linspace(0, 40, 120), []
    for seed in range(50):
        counts = np.random.default_rng(seed).poisson(60 * np.exp(-time / 4) + 0.8)
        measured = {"decay": np.c_[time, counts], "noise": "poisson", "scale": "free", "background": "free"}
        found = mo.fit(scene, vary="lifetime", measured=measured)
        assert found.verdict == "good"
        errors.append(
            [
                (found.lifetime - 4) / found.lifetime_sigma,
                ((found.background - 0.8) / found.background_sigma)[0],
            ]
        )
    assert_covered(errors)


def test_an_undetermined_product_is_named_and_the_other_key_keeps_its_sigma():
    dye = {
        "molar_absorptivity": "1e4 L/mol/cm",
        "concentration": "10 uM",
        "pump_ratio": 3,
        "quantum_yield": 0.5,
    }
    scene = mo.Scene(medium={"thickness": "0.5 cm", "refractive_index": 1.5, "fluorophore": dye})
    measured = {
        "table": rows(angle=["0 deg", "60 deg"], top=[0.2016, 0.2568], bottom=[0.3861, 0.3081]),
        "sigma": 0.002,
    }
    with pytest.warns(mo.MarkovOpticsWarning, match="but only thickness × concentration\\."):
        found = mo.fit(scene, vary=["thickness", "concentration", "quantum_yield"], measured=measured)
    fixed = mo.fit(scene, vary=["concentration", "quantum_yield"], measured=measured)
    assert found.verdict == "undetermined" and found.degrees_of_freedom == 2
    assert np.isinf([found.thickness_sigma, found.concentration_sigma]).all()
    assert found.thickness * found.concentration == pytest.approx(0.5 * fixed.concentration.item(), rel=1e-3)
    assert found.quantum_yield_sigma == pytest.approx(fixed.quantum_yield_sigma.item(), rel=0.02)
    assert np.isnan(found.correlation[0]).all() and found.correlation[2, 2] == pytest.approx(1)


def test_a_key_without_effect_and_one_that_a_free_scale_hides_are_named():
    scene = gaas().with_values({"lifetime": "1 ns"})
    found = quietly(
        mo.fit, scene, vary=["quantum_yield", "lifetime"], measured={"external_yield": 0.4, "sigma": 0.008}
    )
    assert "do not determine lifetime: the measured results hardly depend on it" in found.notes
    assert (found.lifetime, found.lifetime_sigma) == (pytest.approx(1), np.inf)
    assert found.quantum_yield_sigma == pytest.approx(5e-4, rel=0.05)
    measured = {"transmittance": clear_slab(1.5, 1)[1], "sigma": 0.01, "scale": "free"}
    assert (
        "a free scale or background makes up"
        in quietly(mo.fit, glass(), vary="host_absorption", measured=measured).notes
    )


def test_r_and_t_leave_g_open_but_fix_the_reduced_scattering():
    _, _, reflectance, transmittance = BETWEEN_SLIDES[3]
    measured = {"reflectance": reflectance, "transmittance": transmittance, "sigma": 0.002}
    found = quietly(mo.fit, tissue(), vary=["extinction", "albedo", "g"], measured=measured)
    assert np.isinf([found.g_sigma, found.extinction_sigma]).all()
    assert "extinction × albedo × (1 − g)" in found.notes
    assert found.reduced_scattering_coefficient == pytest.approx(79.92, rel=0.05)
