import tracemalloc
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.storage import _chunks
from markovoptics.sweeps import _execution, _store
from tests.sweeps.helpers import GRID, gaas, summary

FORMAT_1 = Path(__file__).parents[1] / "data" / "sweep_format_1.nc"


def test_the_archive_is_plain_compressed_netcdf(path, whole):
    mo.sweep(gaas(), GRID, output=path)
    with xr.open_dataset(path) as plain:
        xr.testing.assert_identical(plain, whole)
        assert {"outcome", "face", "thickness"} <= set(plain.indexes)
    with netCDF4.Dataset(path) as file:
        population = file["population"]
        assert population.filters()["zlib"] and population.chunking() != "contiguous"
        assert np.isnan(population._FillValue) and "depth" in population.coordinates.split()
        assert "_FillValue" not in file["thickness"].ncattrs()
        assert file["status"].flag_meanings == "pending done failed"
        assert (file.Conventions, file.markovoptics_version) == ("CF-1.11", mo.__version__)


def test_memory_does_not_grow_with_the_points_and_the_result_is_lazy(tmp_path, monkeypatch):
    monkeypatch.setattr(_chunks, "CHUNK_BYTES", 2**19)
    monkeypatch.setattr(_execution, "_MOST_IN_TASK", 8)
    monkeypatch.setattr(_store, "_LARGEST_LOADED", 0)
    scene, peaks = gaas(layers=4000), []
    for points in (16, 80):
        tracemalloc.start()
        values = {"quantum_yield": {"from": 0, "to": 1, "points": points}}
        with mo.sweep(scene, values, output=tmp_path / f"{points}.nc") as grid:
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            np.testing.assert_allclose(grid.population.sum("layer"), grid.total_population)
    assert peaks[1] - peaks[0] < grid.nbytes / 5


def test_an_archive_of_format_1_opens_whole():
    archive = mo.load(FORMAT_1)
    assert archive.format_version == 1 and summary(FORMAT_1)["done"] == 8
    assert archive.case.values.tolist() == ["thin", "thick, µm"]
    assert archive.population.dims == ("case", "quantum_yield", "pattern", "layer")
    assert archive.depth.dims == ("case", "layer") and archive.thickness.units == "um"
    np.testing.assert_allclose(archive.fate.sum("outcome"), 1, rtol=1e-12)
    through = archive.fate.sel(quantum_yield=0, pattern="isotropic", outcome="bottom")
    np.testing.assert_allclose(through, np.exp(-0.4 * np.array([1, 5])), rtol=1e-12)


def test_an_archive_of_format_1_runs_again_from_itself():
    archive, again = mo.load(FORMAT_1), mo.sweep(mo.load_scene(FORMAT_1))
    for name in ("fate", "population", "flow_out"):
        xr.testing.assert_allclose(again[name], archive[name], rtol=1e-6, atol=1e-9)


def test_a_later_format_is_not_added_to(path, whole):
    mo.save(whole.assign_attrs(format_version=99), path)
    with pytest.raises(mo.SweepError, match="Upgrade markovoptics"):
        mo.sweep(gaas(), GRID, output=path)
