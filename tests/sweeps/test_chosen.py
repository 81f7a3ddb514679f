import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from tests.scenes import LAMBERTIAN, gaas

BASE = gaas(0.99, LAMBERTIAN, layers=8, bottom="mirror")


@pytest.fixture(scope="module")
def grid():
    cases = [{"case": "thin", "thickness": "1 um"}, {"case": "thick", "thickness": "2 mm"}]
    return mo.sweep(
        BASE,
        {"quantum_yield": np.array([0.3, 1], dtype="f4"), "pattern": ["isotropic", "dipole"]},
        cases=cases,
    )


def test_a_selected_point_solves_and_diagnoses_as_itself(grid, tmp_path):
    point = grid.sel(quantum_yield=1, pattern="dipole", case="thick")
    assert mo.diagnose(point)["in_balance"]
    assert not mo.diagnose(grid.sel(quantum_yield=0.3, pattern="dipole", case="thin"))["in_balance"]
    mo.save(point, tmp_path / "point.nc")
    np.testing.assert_allclose(
        mo.solve(mo.load_scene(tmp_path / "point.nc"))["population"], point["population"]
    )


def test_anything_but_one_labeled_point_is_refused(grid):
    with pytest.raises(mo.SweepError, match="one point"):
        mo.diagnose(grid.sel(quantum_yield=1))
    with pytest.raises(mo.SweepError, match="cannot tell which"):
        mo.diagnose(grid.isel(quantum_yield=0, pattern=0, case=0, drop=True))


def test_a_single_result_does_not_replace_an_archive_unasked(grid, tmp_path):
    mo.save(grid, path := tmp_path / "grid.nc")
    with pytest.raises(mo.FileError, match="overwrite=True"):
        mo.save(mo.solve(BASE), path)
    xr.testing.assert_identical(mo.load(path), grid)
    mo.save(mo.solve(BASE), path, overwrite=True)
    assert mo.load(path).attrs["kind"] == "result"
