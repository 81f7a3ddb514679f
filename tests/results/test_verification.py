import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.results import _verification

SHEET = mo.Scene(
    medium={
        "thickness": "1 cm",
        "refractive_index": 1.5,
        "fluorophore": {"absorption": "2 /cm", "quantum_yield": 0.9, "lifetime": "5 ns"},
    }
)


def test_both_answers_stand_side_by_side_and_survive_a_file(tmp_path):
    result = mo.verify(SHEET, photons=1e5, seed=2)
    assert result.agrees.item() is True
    xr.testing.assert_identical(result.fate, mo.solve(SHEET).fate)
    for name in ("fate", "fate_direct", "total_population", "apparent_lifetime"):
        assert np.all(
            abs(result[f"{name}_traced"] - result[name]) <= 4 * result[f"{name}_standard_error"] + 1e-12
        )
        assert np.all(abs(result[f"{name}_deviation"]) < 4)
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in result.variables.values())
    mo.save(result, tmp_path / "check.nc")
    stored = mo.load(tmp_path / "check.nc")
    xr.testing.assert_identical(stored, result)
    again = mo.verify(mo.load_scene(stored), photons=stored.photons, seed=stored.seed)
    xr.testing.assert_identical(again, result)


@pytest.mark.parametrize(
    "fault", [[0.01, -0.01, 0, 0, 0, 0], [-3e-4, 0, 0, 0, 3e-4, 0], [np.nan, 0, 0, 0, 0, 0]]
)
def test_a_wrong_chain_is_caught(monkeypatch, fault):
    wrong = mo.solve(SHEET)
    wrong["fate"] = wrong.fate.copy(data=wrong.fate.values + fault)
    monkeypatch.setattr(_verification, "solve", lambda scene, pairs: wrong)
    assert not mo.verify(SHEET, photons=100_000).agrees


def test_coarse_layers_are_excused_by_their_error_estimate():
    result = mo.verify(SHEET.with_values({"layers": 2}), photons=200_000)
    assert (abs(result.fate - result.fate_traced) > 6 * result.fate_standard_error + 1e-9).any()
    assert result.agrees


def test_a_scene_with_one_possible_fate_agrees():
    result = mo.verify(mo.Scene(medium={"thickness": "1 cm", "refractive_index": 1}), photons=100)
    assert result.agrees
    assert result.fate_traced.sel(outcome="bottom") == 1
    assert not result.fate_deviation.any()


@pytest.mark.parametrize(
    "given",
    [{"photons": value} for value in (0, -5, 99, 1000.5, "many", np.nan, np.inf, 10**13, None)]
    + [{"seed": value} for value in (-1, 0.5, True, 2**63)],
)
def test_bad_counts_are_refused_by_name(given):
    with pytest.raises(mo.MarkovOpticsError, match=f"^{next(iter(given))} = "):
        mo.verify(SHEET, **given)


def test_a_path_is_not_a_scene():
    with pytest.raises(mo.SceneError, match="load_scene"):
        mo.verify("sheet.toml")


@pytest.mark.parametrize(("emission", "trapped"), [("520 nm", False), ("850 nm", True), ("1500 nm", True)])
@pytest.mark.parametrize("plate", [None, {"width": "2 cm", "length": "3 cm"}])
def test_light_beyond_the_reach_of_the_dye_is_trapped_in_both(emission, trapped, plate):
    dye = {
        "absorption": {"center": "450 nm", "fwhm": "30 nm", "peak": "3 /cm"},
        "emission": {"center": emission, "fwhm": "20 nm"},
        "quantum_yield": 0.9,
    }
    medium = {"thickness": "1 cm", "refractive_index": 1.5, "fluorophore": dye}
    result = mo.verify(mo.Scene(medium=medium, source={"wavelength": "450 nm"}, plate=plate), photons=50_000)
    assert result.agrees
    assert (result.trapped > 0.1) == trapped
    assert result.fate_traced.sel(outcome="host") == pytest.approx(result.trapped.item())
    assert ("edge_fate_traced" in result) == (plate is not None)
