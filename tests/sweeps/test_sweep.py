import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.sweeps import _points
from tests.sweeps.helpers import FAILING, GRID, assert_solves, command, count_solved, gaas


def test_every_point_is_the_lone_solve(whole):
    assert whole.population.dims == ("quantum_yield", "thickness", "layer")
    assert whole.thickness.attrs["units"] == "um"
    for value in GRID["quantum_yield"]:
        for size in (1, 2, 5):
            point = whole.sel(quantum_yield=value, thickness=size)
            assert_solves(point, gaas(quantum_yield=value, thickness=f"{size} um"))


def test_yield_0_is_beer_lambert(whole):
    through = whole.fate.sel(quantum_yield=0, outcome="bottom")
    np.testing.assert_allclose(through, np.exp(-1.4247 * np.array([1, 2, 5])), rtol=1e-12)


def test_xarray_works_on_it_as_it_is(whole):
    assert whole.total_population.to_dataframe().index.names == ["quantum_yield", "thickness"]
    assert whole.total_population.plot().axes.get_xlabel() == "medium.thickness [um]"
    assert len(whole.population.sel(thickness=5).plot.line(x="depth", hue="quantum_yield")) == 5
    assert all({"units", "long_name"} <= set(each.attrs) for each in whole.variables.values())


def test_choices_and_albedos_sweep_too():
    scene = mo.Scene(
        medium={
            "thickness": "1 cm",
            "refractive_index": 1.3,
            "layers": 5,
            "scatterer": {"extinction": "2 /cm"},
        }
    )
    grid = mo.sweep(scene, {"albedo": [0.2, 1], "bottom.surface": ["Fresnel", "mirror"]})
    for albedo in (0.2, 1):
        for surface in ("fresnel", "mirror"):
            values = {"albedo": albedo, "bottom.surface": surface}
            assert_solves(grid.sel(values), scene.with_values(values))


@pytest.mark.parametrize(
    "values",
    [
        ["1 um", "2000 nm", "0.003 mm"],
        ("1 µm", "2 µm", "3 µm"),
        {"from": "1 um", "to": "0.003 mm", "points": 3},
        pint.Quantity(np.array([1.0, 2, 3]), "um"),
        pd.Series(["1 um", "2 um", "3 um"], index=[7, 8, 9]),
        xr.DataArray([1, 2, 3], attrs={"units": "um"}),
        (f"{size} um" for size in (1, 2, 3)),
    ],
)
def test_quantities_come_in_many_forms(values):
    thickness = mo.sweep(gaas(), {"thickness": values}).thickness
    assert (thickness.values.tolist(), thickness.units) == ([1, 2, 3], "um")


def test_the_scene_s_own_table_is_run_unless_values_are_given():
    scene = gaas(sweep={"quantum_yield": [0, 1], "keep": ["fate"]})
    assert mo.sweep(scene).fate.dims == ("quantum_yield", "outcome")
    other = mo.sweep(scene, {"thickness": ["1 um"]})
    assert other.fate.dims == ("thickness", "outcome") and "population" not in other


def test_keep_chooses_variables_and_their_coordinates(whole):
    kept = mo.sweep(gaas(), GRID, keep="fate")
    assert set(kept.variables) == {*GRID, "outcome", "fate", "imbalance", "status", "failure"}
    xr.testing.assert_identical(kept.imbalance, whole.imbalance)


def test_keep_takes_a_variable_that_some_points_lack():
    grid = mo.sweep(gaas(lifetime="2 ns"), {"quantum_yield": [0.5, 0]}, keep=["apparent_lifetime"])
    assert grid.apparent_lifetime[0] > 2 and np.isnan(grid.apparent_lifetime[1])


def test_pairs_are_off_unless_asked_for_and_are_remembered(whole):
    assert "balance_residual" not in whole
    grid = mo.sweep(gaas(), {"quantum_yield": [0.9]}, pairs=True)
    np.testing.assert_allclose(grid.balance_residual[0], mo.solve(gaas()).balance_residual, atol=1e-15)
    xr.testing.assert_identical(mo.sweep(mo.load_scene(grid)), grid)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, mo.SweepError, "nothing to sweep"),
        ({"values": {"quantum_yield": [0.5, 95]}}, mo.SceneError, "quantum_yield = 95 .* 0.95"),
        ({"values": {"quantum_yield": [0.5, float("nan")]}}, mo.SceneError, "finite"),
        ({"values": {"quantum_yield": {"from": 0, "to": 2, "points": 999}}}, mo.SceneError, "= 2 "),
        ({"values": {"quantum_yield": [0.5, 0.5]}}, mo.SceneError, "twice"),
        ({"values": {"quantum_yield": []}}, mo.SceneError, "not a list of values"),
        ({"values": {"thickness": ["1 um", "1000 nm"]}}, mo.SceneError, "twice"),
        ({"values": {"thickness": [1, 2]}}, mo.SceneError, "no unit"),
        ({"values": {"thickness": ["1 um", "2 ns"]}}, mo.SceneError, "2 ns"),
        ({"values": {"thicknes": ["1 um"]}}, mo.SceneError, "Did you mean thickness"),
        ({"values": {"surface": ["ideal"]}}, mo.SceneError, "ambiguous.*top.surface or bottom.surface"),
        ({"values": {"top.surface": ["ideal", "mirror"]}}, mo.SceneError, "lit face"),
        ({"values": {"layers": [2], "medium.layers": [3]}}, mo.SceneError, "already"),
        (
            {"values": {"quantum_yield": {"from": 0, "to": 1, "points": 3, "spacing": "log"}}},
            mo.SceneError,
            "log",
        ),
        ({"values": {"pattern": {"from": "dipole", "to": "isotropic", "points": 3}}}, mo.SceneError, "range"),
        (
            {"values": {"layers": range(1, 4001), "pump_ratio": range(1, 4001)}},
            mo.LimitError,
            "16,000,000 points",
        ),
        (
            {"values": {"layers": [10**7], "pump_ratio": np.linspace(1, 2, 10**4)}, "pairs": True},
            mo.LimitError,
            "free disk",
        ),
        ({"values": GRID, "keep": ["fates"]}, mo.SweepError, "Did you mean fate"),
        ({"values": GRID, "workers": 0}, mo.SweepError, "workers = 0"),
        ({"values": GRID, "workers": 2, "client": object()}, mo.SweepError, "only one"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_file(path, arguments, error, message):
    with pytest.raises(error, match=message):
        mo.sweep(gaas(), output=path, **arguments)
    assert not list(path.parent.iterdir())


def test_a_name_that_leaves_no_room_for_the_journal_s_is_refused(tmp_path):
    with pytest.raises(mo.FileError, match="shorter"):
        mo.sweep(gaas(), GRID, output=tmp_path / f"{'a' * 245}.nc")


def test_what_memory_cannot_hold_is_sent_to_a_file():
    with pytest.raises(mo.LimitError, match=r"memory .* Give an output"):
        mo.sweep(gaas(layers=10**7), {"quantum_yield": {"from": 0, "to": 1, "points": 10**5}})


def test_a_failing_point_is_recorded_and_the_rest_go_on(path):
    with pytest.warns(mo.MarkovOpticsWarning, match="1 of 4 points failed.*layers = 10000, method = sparse"):
        mo.sweep(gaas(), FAILING, output=path)
    with xr.open_dataset(path) as grid:
        assert grid.status.values.tolist() == [[1, 1], [1, 2]]
        failed = grid.sel({"layers": 10_000, "method": "sparse"})
        assert "beyond the limit" in failed.failure.values.item()
        assert all(each.isnull().all() for name, each in failed.items() if name not in ("status", "failure"))
        assert_solves(grid.sel({"layers": 4, "method": "sparse"}), gaas(layers=4, method="sparse"))
    assert command("run", path, "-o", path) == 1


def test_values_that_clash_only_with_each_other_make_failed_points():
    with pytest.warns(mo.MarkovOpticsWarning, match="1 of 4 points failed.*lit face"):
        grid = mo.sweep(gaas(), {"bottom.surface": ["mirror", "ideal"], "face": ["bottom", "top"]})
    assert grid.status.values.tolist() == [[2, 1], [1, 1]]
    assert grid.fate.dims == ("bottom.surface", "face", "outcome")
    assert grid.result_face.values.tolist() == ["top", "bottom"]


def test_a_failed_point_is_tried_again_by_the_next_run(path, whole, monkeypatch):
    solve_points = _points.solve_points

    def faulty(samples, keep):
        for sample, fields in zip(samples, solve_points(samples, keep), strict=True):
            if sample.species[0].quantum_yield == 0.5:
                raise MemoryError("für µs")
            yield fields

    with monkeypatch.context() as patch, pytest.warns(mo.MarkovOpticsWarning, match="3 of 15"):
        patch.setattr(_points, "solve_points", faulty)
        grid = mo.sweep(gaas(), GRID, output=path)
    assert set(grid.failure.sel(quantum_yield=0.5).values) == {"MemoryError: für µs"}
    solved = count_solved(monkeypatch)
    xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path), whole)
    assert len(solved) == 3


def test_a_missed_tolerance_is_reported_once(monkeypatch):
    solve_points = _points.solve_points

    def inexact(samples, keep):
        for fields in solve_points(samples, keep):
            yield fields | {"error_estimate": fields["error_estimate"]._replace(values=0.02)}

    monkeypatch.setattr(_points, "solve_points", inexact)
    with pytest.warns(mo.ToleranceWarning, match=r"At 2 of 4 points .* 2\.0e-02") as caught:
        mo.sweep(gaas(), {"layers": [None, 8], "thickness": ["1 um", "2 um"]}, keep="fate")
    assert len(caught) == 1
