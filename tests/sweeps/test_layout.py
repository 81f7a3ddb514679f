"""Points of different shapes on common axes."""

import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.storage import _chunks
from tests.sweeps.helpers import GRID, assert_solves, gaas

BAND = {"center": "550 nm", "fwhm": "40 nm"}


def dye(**values):
    spectra = {"absorption": BAND | {"peak": "3000 /cm"}, "emission": BAND | {"center": "580 nm"}}
    return gaas(**spectra, wavelength="540 nm", tolerance=1e-3).with_values(values)


def test_a_coordinate_has_only_the_dimensions_it_varies_along():
    values = {"quantum_yield": [0.5, 1], "thickness": ["1 um", "2 um"], "medium.refractive_index": [1.5, 2]}
    grid = mo.sweep(gaas(lifetime="1 ns"), values)
    assert grid.depth.dims == ("thickness", "layer")
    assert grid.inside_angle.dims == ("medium.refractive_index", "face", "angle_bin")
    assert grid.layer_medium.dims == ("layer",)
    point = {"quantum_yield": 1, "medium.refractive_index": 1.5}
    assert_solves(grid.sel(point | {"thickness": 2}), gaas(lifetime="1 ns", **point))


def test_a_slight_difference_in_a_coordinate_is_kept():
    assert mo.sweep(gaas(), {"thickness": ["1 um", "1.000000001 um"]}).depth.dims == ("thickness", "layer")


def test_swept_layers_and_bins_end_in_nan():
    grid = mo.sweep(gaas(), {"layers": [2, 5], "angle_bins": [4, 1]})
    assert grid.layer.values.tolist() == [1, 2, 3, 4, 5]
    assert grid.population.count("layer").values.tolist() == [[2, 2], [5, 5]]
    assert grid.flow_in.count("angle_bin").sel(layers=2, face="top").values.tolist() == [4, 1]
    assert_solves(grid.sel(layers=2, angle_bins=1), gaas(layers=2, angle_bins=1))


@pytest.mark.parametrize("sizes", [(1, 10, 30), (1, 1e5)], ids=["equal", "graded"])
def test_automatic_layers_are_summed_onto_one_axis(sizes):
    scene = gaas(layers=None)
    grid = mo.sweep(scene, {"thickness": [f"{size} um" for size in sizes], "quantum_yield": [0, 0.9]})
    assert grid.depth.dims == ("thickness", "layer") and grid.population.notnull().all()
    np.testing.assert_allclose(grid.population.sum("layer"), grid.total_population, rtol=1e-12)
    edges = np.multiply.outer(np.array(sizes) * 1e-4, np.linspace(0, 1, grid.sizes["layer"] + 1))
    np.testing.assert_allclose(grid.depth, (edges[:, 1:] + edges[:, :-1]) / 2, rtol=1e-10)
    beer_lambert = -np.diff(np.exp(-14247 * edges))
    np.testing.assert_allclose(grid.population.sel(quantum_yield=0), beer_lambert, rtol=1e-6, atol=1e-200)


def test_densities_are_averaged_where_layers_are_merged():
    scene = gaas(layers=None, lifetime="1 ns", photon_flux="1e17 /cm^2/s")
    grid = mo.sweep(scene, {"thickness": ["1 um", "30 um"]})
    assert (
        mo.solve(scene.with_values({"thickness": "30 um"}), pairs=False).sizes["layer"] > grid.sizes["layer"]
    )
    expected = 1e17 * 1e-9 * grid.population / grid.layer_thickness
    np.testing.assert_allclose(grid.excited_density.squeeze(drop=True), expected, rtol=1e-10)


def test_labels_that_differ_are_all_there():
    grid = mo.sweep(gaas(), {"fluorophore.name": ["red", "a much longer name, grün"]})
    assert grid.species.values.tolist() == ["red", "a much longer name, grün"]
    assert grid.population_by_species.notnull().values.tolist() == [[True, False], [False, True]]


def test_wavelength_grids_that_differ_stay_each_point_s_own():
    grid = mo.sweep(dye(), {"emission.center": ["580 nm", "700 nm"]})
    assert grid.wavelength.dims == ("emission.center", "wavelength_index")
    for center in (580, 700):
        assert_solves(grid.sel({"emission.center": center}), dye(**{"emission.center": f"{center} nm"}))


def test_a_swept_key_takes_its_name_from_a_result():
    grid = mo.sweep(dye(), {"wavelength": ["520 nm", "540 nm"]})
    alone = mo.solve(dye())
    np.testing.assert_allclose(grid.fate.sel(wavelength=540), alone.fate, rtol=1e-12)
    np.testing.assert_array_equal(
        grid.result_wavelength.sel(wavelength=540)[: alone.wavelength.size], alone.wavelength
    )


@pytest.mark.parametrize(
    ("scene", "key", "values"),
    [
        (gaas(layers=None), "thickness", ["10 um", "30 um", "1 um"]),
        (gaas(lifetime="1 ns"), "quantum_yield", [0.5, 0, 1]),
        (gaas(), "layers", [3, 2, 6]),
        (gaas(), "fluorophore.name", ["a", "b", "längerer Name"]),
        (gaas(), "face", ["top", "both", "bottom"]),
        (dye(), "wavelength", ["540 nm", "500 nm", "590 nm"]),
        (dye(), "emission.fwhm", ["40 nm", "20 nm", "90 nm"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_archive_grown_a_value_at_a_time_equals_one_sweep(path, scene, key, values):
    for count in (1, 2, 3):
        mo.sweep(scene, {key: values[:count]}, output=path)
    grown, direct = mo.load(path), mo.sweep(scene, {key: values})
    assert {name: each.dims for name, each in grown.variables.items()} == {
        name: each.dims for name, each in direct.variables.items()
    }
    xr.testing.assert_allclose(grown, direct, rtol=1e-12, atol=1e-16)


@pytest.mark.parametrize("size", [1, 3000, 9000])
def test_the_size_of_chunks_changes_nothing(path, whole, monkeypatch, size):
    monkeypatch.setattr(_chunks, "CHUNK_BYTES", size)
    mo.sweep(gaas(), {"thickness": ["5 um", "2 um"], "quantum_yield": [1, 0, 0.5]}, output=path)
    xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path), whole)
