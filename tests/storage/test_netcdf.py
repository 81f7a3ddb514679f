import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from tests.scenes import gaas

DATA = Path(__file__).parent.parent / "data"


@pytest.fixture
def stored(tmp_path):
    result = mo.solve(gaas(0.9, layers=40))
    mo.save(result, tmp_path / "result.nc")
    return result, tmp_path / "result.nc"


def test_a_result_of_format_1_opens_whole_and_solves_again():
    result = mo.load(DATA / "result_format_1.nc")
    assert result.attrs["format_version"] == 1
    again = mo.solve(mo.load_scene(result))
    assert set(result.variables) <= set(again.variables)
    for name in ("fate", "population", "balance_residual", "flow_out"):
        np.testing.assert_allclose(result[name], again[name], atol=1e-4, err_msg=name)
    assert result["species"].values.tolist() == ["dye", "haze"]


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_write_that_fails_halfway_leaves_the_earlier_file(stored, monkeypatch, failure):
    result, path = stored

    def half_written(self, target, **_):
        Path(target).write_bytes(b"\x89HDF")
        raise failure

    monkeypatch.setattr(xr.Dataset, "to_netcdf", half_written)
    with pytest.raises((mo.FileError, KeyboardInterrupt)):
        mo.save(mo.solve(gaas(0.5, layers=3)), path)
    xr.testing.assert_identical(mo.load(path), result)
    assert [each.name for each in path.parent.iterdir()] == ["result.nc"]


def test_a_killed_write_leaves_the_earlier_file(stored):
    result, path = stored
    program = "import os, sys; from markovoptics.storage._atomic import replacing\n"
    program += "with replacing(sys.argv[1]) as partial: partial.write_bytes(b'half'); os._exit(9)"
    assert subprocess.run([sys.executable, "-c", program, path]).returncode == 9
    xr.testing.assert_identical(mo.load(path), result)


def test_an_attribute_that_netcdf_cannot_hold_is_named(stored):
    result, path = stored
    with pytest.raises(mo.FileError, match="checked"):
        mo.save(result.assign_attrs(checked=True), path)
    xr.testing.assert_identical(mo.load(path), result)


def test_saving_over_an_open_file_harms_neither(stored):
    result, path = stored
    with xr.open_dataset(path) as held:
        mo.save(other := mo.solve(gaas(0.5, layers=3)), path)
        xr.testing.assert_equal(held["population"], result["population"])
    xr.testing.assert_identical(mo.load(path), other)


def test_a_longer_label_is_not_cut_to_the_stored_width(stored):
    path = stored[1]
    mo.save(mo.load(path).assign_coords(medium=["a much longer name, in µm"]), path)
    assert mo.load(path)["medium"].item() == "a much longer name, in µm"


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_named(stored, share):
    path = stored[1]
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(mo.FileError, match=r"result\.nc is not a whole NetCDF file"):
        mo.load(path)


def test_a_newer_format_and_a_foreign_file_are_refused(stored):
    result, path = stored
    mo.save(result.assign_attrs(format_version=99), path)
    with pytest.raises(mo.FileError, match=r"format_version = 99.*Upgrade"):
        mo.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path)
    with pytest.raises(mo.FileError, match="not written by markovoptics"):
        mo.load(path)


def test_a_missing_folder_is_named(stored):
    with pytest.raises(mo.FileError, match=r"the folder .*nowhere does not exist"):
        mo.save(stored[0], stored[1].parent / "nowhere" / "result.nc")
