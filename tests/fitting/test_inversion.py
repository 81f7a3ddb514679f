import numpy as np
import pytest

import markovoptics as mo
from tests.fitting.samples import BETWEEN_SLIDES, clear_slab, glass, interrupt_at, quietly, rows, tissue

BOTH = ["extinction", "albedo"]
ALBEDO, DEPTH, R, T = BETWEEN_SLIDES.T
WAVELENGTH = np.arange(500.0, 1000, 100)


def inverted(reflectance, transmittance, scene=None, sigma=1e-3):
    table = rows(
        wavelength=500 + 100 * np.arange(len(reflectance)),
        reflectance=reflectance,
        transmittance=transmittance,
    )
    return quietly(
        mo.fit, scene or tissue(), vary_by_wavelength=BOTH, measured={"table": table, "sigma": sigma}
    )


def statuses(found):
    return [found.status.flag_meanings.split()[each] for each in found.status.values]


def test_the_coefficients_are_those_behind_adding_doubling_and_make_a_scene():
    found = inverted(R, T, tissue(extinction="0 /mm", albedo=1))
    assert found.extinction.values == pytest.approx(DEPTH, rel=5e-4)
    assert found.absorption_coefficient.values == pytest.approx(10 * DEPTH * (1 - ALBEDO), rel=5e-4)
    assert found.reduced_scattering_coefficient.values == pytest.approx(2 * DEPTH * ALBEDO, rel=2e-3)
    assert (found.verdict, found.notes) == ("good", "")
    result = mo.solve(best := mo.load_scene(found), keep=["reflectance", "transmittance"])
    assert np.array([result.reflectance, result.transmittance]) == pytest.approx(np.array([R, T]), abs=1e-4)
    assert mo.fit(best).extinction.values == pytest.approx(DEPTH, rel=5e-4)


def test_rows_that_no_sample_gives_are_named_and_the_others_go_on():
    found = inverted([R[1], 0.02, 0.6, R[2], R[3]], [T[1], 0.3, 0.5, T[2], T[3]])
    assert statuses(found) == ["ok", "impossible", "impossible", "ok", "ok"]
    assert found.extinction.values == pytest.approx([2, np.nan, np.nan, 10, 40], rel=1e-3, nan_ok=True)
    assert "at 600 nm: the reflectance is below the specular reflection" in found.notes
    assert "at 700 nm: reflectance and transmittance sum to more than 1" in found.notes
    assert found.verdict == "good"
    assert inverted([0.02, 0.01], [0.3, 0.3]).verdict == "poor"


def test_a_row_at_a_bound_or_without_light_keeps_what_it_can_tell():
    found = inverted([0.5, 0.3], [0.5005, 0.0])
    assert statuses(found) == ["at_bound", "undetermined"]
    assert (
        found.albedo[0] == pytest.approx(1) and "albedo is at its upper bound of 1 at 500 nm" in found.notes
    )
    assert np.isinf(found.extinction_sigma[1]) and found.albedo_sigma[1] < 1e-3


def test_one_measurement_does_not_give_two_coefficients():
    found = quietly(
        mo.fit,
        tissue(),
        vary_by_wavelength=BOTH,
        measured={"reflectance": np.c_[WAVELENGTH, R], "sigma": 1e-3},
    )
    assert found.verdict == "undetermined" and "2 unknowns need as many measurements" in found.notes


def test_absorbance_gives_a_molar_absorptivity_despite_dispersion(tmp_path):
    index, depth = np.linspace(1.7, 1.5, 5), np.array([0.01, 0.3, 1, 5, 9])
    absorbance = -np.log10(clear_slab(index, depth)[1])
    np.savetxt(
        tmp_path / "dye.csv", np.c_[WAVELENGTH, absorbance][::-1], delimiter=",", header="Wavelength (nm),Abs"
    )
    dye = {"molar_absorptivity": "1e4 L/mol/cm", "concentration": "10 uM", "quantum_yield": 0}
    medium = {"thickness": "1 cm", "refractive_index": {"data": np.c_[WAVELENGTH, index]}, "fluorophore": dye}
    measured = {"transmittance": {"file": tmp_path / "dye.csv"}, "sigma": 0.002}
    found = mo.fit(
        mo.Scene(medium=medium, source={"wavelength": "600 nm"}),
        vary_by_wavelength="molar_absorptivity",
        measured=measured,
    )
    assert found.molar_absorptivity.values == pytest.approx(depth / np.log(10) / 1e-5, rel=5e-4)
    assert found.molar_absorptivity_sigma[2:].values == pytest.approx(200, rel=0.03)


def test_a_shared_index_is_found_beside_a_spectrum_and_widens_its_sigma():
    depth = np.array([0.05, 0.3, 1, 2, 4])
    reflectance, transmittance = clear_slab(1.62, depth)
    measured = {
        "table": rows(wavelength=WAVELENGTH, reflectance=reflectance, transmittance=transmittance),
        "sigma": 1e-3,
    }
    found = mo.fit(
        glass(), vary="medium.refractive_index", vary_by_wavelength="host_absorption", measured=measured
    )
    assert found["medium.refractive_index"] == pytest.approx(1.62, abs=1e-4)
    assert found.host_absorption.values == pytest.approx(depth, rel=5e-4)
    assert found.degrees_of_freedom == 4

    def model(unknowns):
        return np.concatenate(clear_slab(unknowns[0], unknowns[1:])) / 1e-3

    truth = np.append(1.62, depth)
    jacobian = np.array([model(truth + step) - model(truth) for step in 1e-7 * np.eye(6)]).T / 1e-7
    sigmas = np.append(found["medium.refractive_index_sigma"], found.host_absorption_sigma)
    assert sigmas == pytest.approx(np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian))), rel=0.02)


def test_several_thicknesses_share_one_spectrum():
    depth = np.array([0.2, 1.0])
    entries = [
        {
            "transmittance": np.c_[[500, 600], clear_slab(1.5, depth * cm)[1]],
            "sigma": 1e-3,
            "case": {"thickness": f"{cm} cm"},
        }
        for cm in (0.5, 2)
    ]
    found = mo.fit(glass(), vary_by_wavelength="host_absorption", measured=entries)
    assert found.host_absorption.values == pytest.approx(depth, rel=5e-4)
    assert found.degrees_of_freedom == 2


def test_ctrl_c_before_the_other_measurements_are_solved_keeps_the_spectrum(monkeypatch):
    measured = [
        {"transmittance": np.c_[[500, 600], clear_slab(1.5, np.array([1, 0]))[1] + [0, 0.01]], "sigma": 1e-3},
        {"top": 0.1, "sigma": 0.01, "scale": "free"},
    ]
    interrupt_at(monkeypatch, 6)
    found = quietly(
        mo.fit,
        glass(source={"wavelength": "500 nm"}),
        vary_by_wavelength="host_absorption",
        measured=measured,
    )
    assert found.verdict == "interrupted" and found.host_absorption[0] == pytest.approx(1, rel=1e-3)


def test_ctrl_c_keeps_the_wavelengths_that_are_done(monkeypatch):
    interrupt_at(monkeypatch, 7)
    found = inverted([R[2], 0.02], [T[2], 0.3])
    assert found.verdict == "interrupted" and statuses(found) == ["ok", "interrupted"]
    assert found.extinction[0] == pytest.approx(10, rel=1e-3)
