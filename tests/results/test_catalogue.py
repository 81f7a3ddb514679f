import threading
import warnings

import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.transport.stack import _solution
from tests.scenes import LAMBERTIAN, RED_DYE, beam, dye, gaas, haze, medium, scene

SUN = beam(spectrum={"center": "550 nm", "fwhm": "150 nm"}, irradiance="100 mW/cm^2")
HAZY = medium(thickness=0.3, host=0.02, fluorophore=RED_DYE, scatterer=haze(0.5))
EVERYTHING = scene(HAZY, SUN, temperature="300 K", tolerance=3e-2, angle_bins=4, polarization=True)
SHEET = scene(medium(thickness=0.3, host=0.02, fluorophore=RED_DYE), SUN, tolerance=1e-4)


@pytest.mark.parametrize("built", [gaas(0.9, layers=20), EVERYTHING])
def test_a_kept_variable_equals_that_of_the_whole_result(built):
    whole = mo.solve(built)
    names = list(whole.data_vars)
    for some in (names[start::5] for start in range(5)):
        kept = mo.solve(built, keep=some)
        assert set(kept.data_vars) == {*some, "error_estimate"}
        xr.testing.assert_identical(kept[some], whole[some])


def test_what_is_not_kept_is_not_computed(monkeypatch):
    for name in ("Tallies", "angular_distribution"):
        monkeypatch.setattr(_solution, name, None)
    assert mo.solve(SHEET, keep=["fate", "reflectance"])["fate"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("keep", "words"),
    [
        (["fates"], "Did you mean fate"),
        ("decay", "decay, which is not among the results of this scene"),
        (3, "keep has 3"),
    ],
)
def test_a_name_that_cannot_be_kept_is_refused(keep, words):
    with pytest.raises(mo.SceneError, match=words):
        mo.solve(gaas(layers=5), keep=keep)


def test_spectra_on_the_users_wavelengths_are_those_of_the_solvers_own():
    own = mo.solve(SHEET, pairs=False)
    some = own["wavelength"].values[5::9]
    asked = mo.solve(SHEET.with_values({"wavelengths": some.tolist()}), pairs=False)
    np.testing.assert_allclose(asked["fate"], own["fate"], atol=1e-4)
    for name in ("spectral_fate", "reflectance", "emitted_spectrum", "spectral_flow_in", "spectral_flow_out"):
        expected = own[name].sel(wavelength=some)
        np.testing.assert_allclose(asked[name], expected, atol=1e-3 * float(expected.max()), err_msg=name)


def test_round_wavelengths_can_be_selected_and_follow_beer_lambert():
    absorber = medium(1, fluorophore=RED_DYE | {"quantum_yield": 0}, thickness=0.1)
    grid = {"from": "500 nm", "to": "700 nm", "points": 21}
    result = mo.solve(scene(absorber, beam(wavelength="600 nm"), wavelengths=grid))
    assert result["transmittance"].sel(wavelength=600) == pytest.approx(np.exp(-0.5), rel=1e-12)
    assert result["wavelength_width"].sum() == pytest.approx(200)


def test_editing_a_result_leaves_the_next_solve_alone():
    for built, names in (
        (SHEET, ("wavelength", "depth")),
        (gaas(layers=4), ("inside_angle", "layer_medium", "layer")),
    ):
        first = mo.solve(built, pairs=False)
        before = first.copy(deep=True)
        first["fate"].attrs["units"] = "%"
        for values in (first[name].values for name in names):
            if values.flags.writeable:
                values[:] = 0
        xr.testing.assert_identical(mo.solve(built, pairs=False), before)


def test_threads_do_not_leave_runtime_warnings_silenced():
    built = scene(medium(fluorophore=dye(3, 0.9, lifetime="2 ns")), LAMBERTIAN)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        threads = [threading.Thread(target=lambda: [mo.solve(built) for _ in range(5)]) for _ in range(4)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        np.log(np.zeros(1))
    assert [each.category for each in caught] == [RuntimeWarning]
