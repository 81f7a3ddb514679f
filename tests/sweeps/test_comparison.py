"""Running onto an archive that exists."""

import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from tests.sweeps.helpers import GRID, count_solved, gaas


@pytest.fixture
def archive(path, whole):
    mo.save(whole, path)
    return path


def test_only_added_values_are_solved(path, whole, monkeypatch):
    mo.sweep(gaas(), {"thickness": ["5 um", "1000 nm"], "fluorophore.quantum_yield": [1, 0.25]}, output=path)
    solved = count_solved(monkeypatch)
    xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path), whole)
    xr.testing.assert_identical(mo.load(path), whole)
    assert len(solved) == 11


def test_a_finer_range_reuses_the_coarser_one(path, monkeypatch):
    def thickness(points):
        return {"thickness": {"from": "0.7 um", "to": "13 um", "points": points, "spacing": "log"}}

    mo.sweep(gaas(), thickness(8), output=path)
    solved = count_solved(monkeypatch)
    mo.sweep(gaas(), thickness(22), output=path)
    assert len(solved) == 14 and mo.load(path).sizes["thickness"] == 22


def test_values_left_out_stay_in_the_archive(archive, whole, monkeypatch):
    solved = count_solved(monkeypatch)
    values = {"quantum_yield": [0.7, 0], "thickness": ["0.001 mm"]}
    asked = mo.sweep(gaas(), values, output=archive)
    assert len(solved) == 3
    xr.testing.assert_allclose(asked.fate, mo.sweep(gaas(), values).fate, rtol=1e-12)
    held = mo.load(archive)
    assert held.quantum_yield.values.tolist() == [0, 0.25, 0.5, 0.7, 0.9, 1]
    xr.testing.assert_equal(held.drop_sel(quantum_yield=0.7), whole)
    xr.testing.assert_identical(mo.sweep(mo.load_scene(archive)), held)


def test_the_same_sweep_in_other_words_touches_nothing(archive, whole, monkeypatch):
    before, solved = archive.stat().st_mtime_ns, count_solved(monkeypatch)
    scene = gaas(absorption="1.4247 /um", quantum_yield=0.1)
    again = mo.sweep(scene, {"medium.thickness": ["2000 nm"], "quantum_yield": [1, 0]}, output=archive)
    assert not solved and archive.stat().st_mtime_ns == before
    assert again.fate.dims == ("medium.thickness", "quantum_yield", "outcome")
    np.testing.assert_array_equal(again.fate[0], whole.fate.sel(thickness=2, quantum_yield=[1, 0]))


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({"absorption": "5 /cm"}, {}, 'medium.fluorophore.absorption is "14247 /cm" there and "5 /cm" here'),
        ({"lifetime": "2 ns"}, {}, 'lifetime is not set there and "2 ns" here'),
        ({"scatterer": {"extinction": "1 /cm"}}, {}, "scatterer is not set there and one table here"),
        (
            {},
            {"values": {"thickness": ["1 um"]}},
            "sweeps quantum_yield and thickness, and this one thickness",
        ),
        ({}, {"keep": ["fate"]}, r'keep is \["all"\] there and \["fate"\] here'),
        ({}, {"pairs": True}, "balance_residual"),
    ],
)
def test_a_difference_is_named_and_the_archive_left_alone(archive, changes, arguments, message):
    before = archive.read_bytes()
    with pytest.raises(mo.SweepError, match=f"grid.nc holds a different sweep: .*{message}.*--overwrite"):
        mo.sweep(gaas(**changes), output=archive, **{"values": GRID} | arguments)
    assert archive.read_bytes() == before and list(archive.parent.iterdir()) == [archive]


@pytest.mark.parametrize("swept", [False, True])
def test_tables_are_held_in_the_archive_and_compared_by_their_numbers(tmp_path, path, swept):
    file = tmp_path / "dye.csv"

    def run(peak):
        file.write_text(f"wavelength (nm),absorption\n500,0\n550,{peak}\n600,0\n")
        table = {"file": str(file), "unit": "/cm"}
        if swept:
            return mo.sweep(gaas(wavelength="540 nm"), {"absorption": [table, "1 /cm"]}, output=path)
        return mo.sweep(gaas(wavelength="540 nm", absorption=table), {"quantum_yield": [0, 1]}, output=path)

    first = run(5000)
    assert first.fate_direct.sel(outcome="bottom")[0] == pytest.approx(np.exp(-0.8))
    with pytest.raises(mo.SweepError, match=r"the table of .* has other numbers"):
        run(6000)
    file.unlink()
    xr.testing.assert_identical(mo.sweep(mo.load_scene(path)), first)


@pytest.mark.parametrize(("heading", "refused"), [("PL photons/s/nm", False), ("E W/m2/nm", True)])
def test_a_header_that_is_now_understood_counts_only_if_it_changes_the_light(
    tmp_path, path, heading, refused
):
    def swept(heading, yields):
        (tmp_path / "lamp.csv").write_text(f"nm,{heading}\n400,1\n700,1\n")
        scene = gaas(spectrum={"file": tmp_path / "lamp.csv"}, emission={"center": "800 nm", "fwhm": "20 nm"})
        return mo.sweep(scene, {"quantum_yield": yields}, output=path, keep="fate")

    swept("y", [0])
    if refused:
        with pytest.raises(mo.SweepError, match=r"header of .*spectrum.*says power"):
            swept(heading, [0, 1])
    else:
        assert swept(heading, [0, 1]).status.all()
