import json
import pickle

import numpy as np
import pytest

import markovoptics as mo
from tests.fitting.samples import BETWEEN_SLIDES, clear_slab, gaas, glass, interrupt_at, quietly, rows, tissue

pytestmark = pytest.mark.filterwarnings("error::markovoptics.MarkovOpticsWarning")
YIELD = {"external_yield": 0.398875, "sigma": 0.00792}


@pytest.mark.parametrize("start", [0, 0.5, 1])
def test_the_internal_yield_is_that_of_a_dense_chain_from_any_start(start):
    found = mo.fit(gaas(start), vary=["quantum_yield"], measured=YIELD)
    assert found.quantum_yield == pytest.approx(0.985169, abs=1e-5)
    assert found.quantum_yield_sigma == pytest.approx(0.000486, rel=0.05)
    assert (found.verdict, found.notes, found.degrees_of_freedom) == ("good", "", 0)
    assert mo.solve(mo.load_scene(found)).external_yield == pytest.approx(0.398875, abs=2e-4)


@pytest.mark.parametrize(
    ("index", "absorption"), [(1, "0 /cm"), (1.5, "1 /mm"), (3, "1e-3 /m"), (1.5, "1e4 /cm")]
)
def test_round_and_far_starts_find_stokes_sheet_in_the_unit_written(index, absorption):
    reflectance, transmittance = clear_slab(1.7, 0.4)
    measured = {"reflectance": reflectance, "transmittance": transmittance, "sigma": 1e-3}
    found = mo.fit(
        glass(index, absorption), vary=["medium.refractive_index", "host_absorption"], measured=measured
    )
    unit = absorption.split("/")[1]
    assert found["medium.refractive_index"] == pytest.approx(1.7, abs=1e-4)
    assert found.host_absorption == pytest.approx({"cm": 0.4, "mm": 0.04, "m": 40}[unit], rel=1e-3)
    assert found.host_absorption.units == f"1/{unit}"


@pytest.mark.parametrize("start", [None, 0.0, 1.0])
def test_g_moves_from_zero(start):
    albedo, depth, reflectance, transmittance = BETWEEN_SLIDES[2]
    scene = tissue(extinction=f"{depth} /mm", albedo=albedo, g=start)
    found = mo.fit(scene, vary="g", measured={"top": reflectance, "bottom": transmittance, "sigma": 1e-3})
    assert found.g == pytest.approx(0.8, abs=1e-4)
    assert found.reduced_scattering_coefficient == pytest.approx(19.8, rel=1e-3)
    assert found.reduced_scattering_coefficient_sigma == pytest.approx(99 * found.g_sigma.item(), rel=1e-3)


def test_a_table_spans_samples_and_skips_empty_cells(tmp_path):
    thickness = np.array([1, 3, 10, 30.0])
    reflectance, transmittance = clear_slab(1.5, 0.07 * thickness)
    lines = [
        f"{d};{100 * r:.6f};{100 * t:.6f};0.1;2024-05-01"
        for d, r, t in zip(thickness, reflectance, transmittance, strict=True)
    ]
    lines[0] = lines[0].replace(f"{100 * reflectance[0]:.6f}", "")
    text = "\n".join(["Thickness (mm);R (%);%T;Sigma (%);date", *lines]).replace(".", ",")
    (tmp_path / "sheets.csv").write_text(text, encoding="utf-16")
    found = mo.fit(glass(), vary=["host_absorption"], measured={"table": tmp_path / "sheets.csv"})
    assert found.host_absorption == pytest.approx(0.7, rel=1e-4)
    assert found.degrees_of_freedom == 6
    assert found.measured_sigma.values == pytest.approx(1e-3)
    assert list(found.point_case.values[:3]) == ["3 mm", "10 mm", "30 mm"]


def test_a_band_is_fitted_at_the_measured_wavelengths():
    wavelength = np.linspace(480, 640, 9)
    depth = 2 * np.exp(-4 * np.log(2) * ((wavelength - 555) / 45) ** 2)
    scene = glass(
        absorption={"center": "540 nm", "fwhm": "60 nm", "peak": "1 /cm"}, source={"wavelength": "500 nm"}
    )
    spectrum = {"data": np.c_[wavelength, 100 * clear_slab(1.5, depth)[1]], "unit": "%"}
    found = mo.fit(scene, vary=["center", "fwhm", "peak"], measured={"transmittance": spectrum, "sigma": 0.1})
    assert [found.center, found.fwhm, found.peak] == pytest.approx([555, 45, 2], rel=1e-4)
    assert found.measured_sigma.values == pytest.approx(1e-3)


def test_a_result_may_be_in_another_unit_and_at_another_wavelength_of_the_source():
    scene = gaas(0.9).with_values({"lifetime": "2 ns"})
    slowed = mo.solve(scene).apparent_lifetime.item()
    measured = {"apparent_lifetime": f"{2000 * slowed} ps", "sigma": "0.1 ns"}
    found = mo.fit(scene, vary=["lifetime"], measured=measured)
    assert (found.lifetime, found.lifetime_sigma) == pytest.approx((4, 0.2 / slowed), rel=1e-3)
    ramp = glass(absorption={"data": [[500, 0], [600, 1]], "peak": "5 /cm"}, source={"wavelength": "510 nm"})
    table = rows(wavelength=[520, 580], bottom=clear_slab(1.5, np.array([0.4, 1.6]))[1])
    assert mo.fit(ramp, vary="peak", measured={"table": table, "sigma": 1e-3}).peak == pytest.approx(
        2, rel=1e-4
    )


def test_a_plates_loss_and_yield_are_those_behind_monte_carlo_efficiencies():
    dye = {
        "absorption": {"center": "570 nm", "fwhm": "60 nm", "peak": "6 /cm"},
        "emission": {"center": "615 nm", "fwhm": "50 nm"},
        "quantum_yield": 0.6,
    }
    medium = {
        "thickness": "0.5 cm",
        "refractive_index": 1.5,
        "host_absorption": "0.1 /cm",
        "fluorophore": dye,
    }
    scene = mo.Scene(
        medium=medium,
        plate={"width": "5 cm", "length": "5 cm"},
        edges="cell",
        source={"wavelength": "555 nm"},
    )
    sides = ["2 cm", "10 cm", "40 cm"]
    table = rows(width=sides, length=sides, external_photon_efficiency=[0.504315, 0.2934065, 0.1308405])
    found = mo.fit(
        scene, vary=["host_absorption", "quantum_yield"], measured={"table": table, "sigma": "1 %"}
    )
    assert (found.host_absorption, found.quantum_yield) == pytest.approx((0.02, 0.92), abs=1e-3)


def test_a_false_minimum_among_fringes_is_left():
    film = {"name": "film", "thickness": "230 nm", "refractive_index": 2.0}
    truth = glass(
        top={"coating": film},
        source={"wavelength": "500 nm"},
        solver={"wavelengths": np.arange(400, 900, 25)},
    )
    start = {"film.thickness": "100 nm", "film.refractive_index": 1.5}
    measured = {"reflectance": mo.solve(truth).reflectance, "sigma": 1e-3}
    found = mo.fit(truth.with_values(start), vary=list(start), measured=measured)
    assert [found[key] for key in start] == pytest.approx([230, 2], rel=1e-4)


def test_the_models_own_limits_are_said():
    with pytest.warns(mo.MarkovOpticsWarning, match="Keeping s and p light apart"):
        mo.fit(
            glass(source={"angle": "75 deg"}),
            vary="host_absorption",
            measured={"bottom": 0.55, "sigma": 0.01},
        )
    rough = tissue().with_values({"tolerance": 1e-2})
    with pytest.warns(mo.MarkovOpticsWarning, match="set solver.tolerance = 3e-07"):
        mo.fit(rough, vary="albedo", measured={"top": 0.2, "sigma": 1e-6})


def test_a_poor_fit_is_said_and_its_sigma_is_not_rescaled():
    def fitted(gap):
        return mo.fit(
            gaas(),
            vary="quantum_yield",
            measured=[{"external_yield": 0.4 + each, "sigma": 0.01} for each in (-gap, gap)],
        )

    with pytest.warns(mo.MarkovOpticsWarning, match="The fit is poor: χ² = 50 for 1 degree"):
        poor = fitted(0.05)
    assert poor.verdict == "poor"
    assert poor.quantum_yield_sigma == pytest.approx(fitted(0.001).quantum_yield_sigma.item(), rel=0.02)
    assert poor.residual.values == pytest.approx([-5, 5], abs=0.02)


def test_a_value_at_its_bound_is_said():
    too_clear = {"transmittance": clear_slab(1.5, 0)[1] + 1e-3, "sigma": 2e-3}
    with pytest.warns(mo.MarkovOpticsWarning, match="host_absorption is at its lower bound of 0 /cm"):
        found = mo.fit(glass(), vary="host_absorption", measured=too_clear)
    assert (found.host_absorption, found.verdict) == (0, "good")
    found = quietly(mo.fit, gaas(), vary={"quantum_yield": [0.2, 0.9]}, measured=YIELD)
    assert (found.quantum_yield, found.verdict) == (pytest.approx(0.9), "poor")
    assert "upper bound of 0.9" in found.notes


def test_what_was_assumed_for_a_sigma_is_said():
    with pytest.warns(
        mo.MarkovOpticsWarning, match="external_yield has no sigma, so 1 % of its value was assumed"
    ):
        found = mo.fit(gaas(), vary="quantum_yield", measured={"external_yield": "40 %"})
    assert found.measured_sigma == pytest.approx(0.004)


def test_ctrl_c_keeps_the_best_point_and_the_fit_can_go_on(monkeypatch):
    interrupt_at(monkeypatch, 5)
    with pytest.warns(mo.MarkovOpticsWarning, match="interrupted"):
        found = mo.fit(gaas(), vary="quantum_yield", measured=YIELD)
    assert (
        found.verdict == "interrupted"
        and 0.6 < found.quantum_yield < 1
        and np.isnan(found.quantum_yield_sigma)
    )
    assert mo.fit(mo.load_scene(found)).quantum_yield == pytest.approx(0.985169, abs=1e-5)


def test_a_stored_fit_holds_its_data_and_opens_no_file(tmp_path):
    (tmp_path / "shape.csv").write_text("wavelength (nm),alpha (1/cm)\n500,1\n600,1\n")
    case = {"host_absorption": {"file": str(tmp_path / "shape.csv")}}
    measured = {"transmittance": clear_slab(1.6, 1)[1], "sigma": 1e-3, "case": case}
    found = mo.fit(glass(source={"wavelength": "550 nm"}), vary="medium.refractive_index", measured=measured)
    mo.save(found, tmp_path / "fit.nc")
    scene = mo.load_scene(tmp_path / "fit.nc")
    assert pickle.loads(pickle.dumps(scene)) == scene == mo.load_scene(found)
    keys = json.loads(found.scene)
    for stripped in (
        {"tables": None},
        {"fit": {"vary": ["angle"], "measured": [{"table": case["host_absorption"]}]}},
    ):
        with pytest.raises(mo.FileError, match="a stored scene opens no file"):
            mo.fit(mo.load_scene(found.assign_attrs(scene=json.dumps(keys | stripped))))
    (tmp_path / "shape.csv").unlink()
    assert mo.fit(scene)["medium.refractive_index"] == pytest.approx(1.6, abs=1e-4)
    with pytest.raises(mo.FileError, match=r"shape\.csv: no such file"):
        mo.fit(glass(source={"wavelength": "550 nm"}), vary="medium.refractive_index", measured=measured)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vary": []}, "nothing to fit. Under"),
        ({"measured": []}, "nothing to fit to"),
        ({"vary": ["quantum_yeld"]}, "Did you mean quantum_yield"),
        ({"vary": ["layers"]}, "whole number"),
        ({"vary": ["pattern"]}, "not a number"),
        ({"vary": ["tolerance"]}, "cannot be varied"),
        ({"vary": ["lifetime"]}, "no value in the scene"),
        ({"vary": ["thickness", "medium.thickness"]}, "varied twice"),
        ({"vary": {"thickness": [1, 2]}}, "has no unit"),
        ({"vary": {"quantum_yield": [0.5, 2]}}, "not between 0 and 1"),
        ({"vary_by_wavelength": ["pump_ratio"]}, "cannot be found as a spectrum"),
        ({"vary_by_wavelength": ["absorption"]}, "neither is measured"),
        ({"vary_by_wavelength": ["emission"]}, "needs a measured spectrum"),
        ({"measured": {"external_yeild": 0.4}}, "Did you mean external_yield"),
        ({"measured": YIELD | {"sigmas": 1}}, "Did you mean sigma"),
        ({"measured": YIELD | {"sigma": 0}}, "sigma is 0"),
        ({"measured": YIELD | {"noise": "poisson"}}, "two ways"),
        ({"measured": YIELD | {"response": [[0, 1], [1, 0]]}}, "belongs to a decay"),
        ({"measured": {"external_yield": 40}}, "is a fraction"),
        ({"measured": {"external_yield": "4 ns"}}, "cannot be given in ns"),
        ({"measured": {"external_photon_efficiency": 0.4}}, "not among the results of this scene"),
        ({"measured": {"fate": 0.4}}, "like fate.top"),
        ({"measured": {"decay": [[0, 90], [1, 40]]}}, 'Add scale = "free"'),
        ({"measured": {"decay": [[0, 90], [1, 40]], "scale": "free"}}, "has a lifetime"),
        ({"measured": {"table": [{"thickness": "1 um"}]}}, "no column of results"),
        ({"measured": {"table": [{"thicknes": "1 um", "top": 0.4}]}}, "Did you mean thickness"),
        ({"measured": {"table": [{"top": 0.4}, {"top": "high"}]}}, "row 2: top"),
        ({"measured": {"table": [{"quantum_yield": 0.1, "top": 0.4}]}}, "both varied by the fit and set"),
    ],
)
def test_bad_input_names_its_cause(keys, message):
    with pytest.raises(mo.SceneError, match=message):
        mo.fit(gaas(), **{"vary": ["quantum_yield"], "measured": YIELD} | keys)


def test_a_scene_for_the_tracer_is_refused_with_the_reason():
    hexagon = {"shape": "polygon", "corners": [[f"{x} cm", f"{y} cm"] for x, y in ((0, 0), (2, 0), (1, 2))]}
    for change in ({"plate": hexagon}, {"method": "trace"}):
        with pytest.raises(mo.SceneError, match="fit needs the chain"):
            mo.fit(gaas().with_values(change), vary="quantum_yield", measured=YIELD)
