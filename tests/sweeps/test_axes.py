"""Lists of cases."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import markovoptics as mo
from tests.sweeps.helpers import assert_solves, count_solved, gaas

ROWS = [{"thickness": "1.5 um", "quantum_yield": 0.5}, {"thickness": "3 um", "quantum_yield": 1}]


@pytest.fixture(scope="module")
def cases():
    return mo.sweep(gaas(), cases=ROWS)


def test_each_row_is_one_point(cases):
    assert cases.fate.dims == ("case", "outcome") and cases.thickness.dims == ("case",)
    assert (cases.thickness.values.tolist(), cases.thickness.units) == ([1.5, 3], "um")
    for number, row in enumerate(ROWS):
        assert_solves(cases.sel(case=number), gaas(**row))


def test_frames_and_dicts_of_columns_are_cases(cases):
    xr.testing.assert_identical(mo.sweep(gaas(), pd.DataFrame(ROWS)), cases)
    xr.testing.assert_identical(mo.sweep(gaas(), cases=pd.DataFrame(ROWS).to_dict("list")), cases)
    named = mo.sweep(gaas(), pd.DataFrame(ROWS, index=["thin", "thick"]))
    np.testing.assert_array_equal(named.fate.sel(case="thick"), cases.fate[1])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("thickness,quantum_yield\n1.5 um,0.5\n3000 nm,1\n", "utf-8"),
        ("Thickness;Quantum yield\r\n1,5 µm;0,5\r\n3 µm;1\r\n", "cp1252"),
        ("thickness (µm)\tquantum_yield [%]\n1.5\t50\n3\t100\n", "utf-16"),
        ("THICKNESS,QUANTUM_YIELD\n1.5 um,0.5\n3 um,1\n", "utf-8"),
        ("thickness,quantum_yield\n[µm],%\n1.5,50\n3,100\n", "utf-8"),
        ("thickness,quantum_yield\num,-\n1.5,0.5\n3,1\n", "utf-8"),
        ("thickness （um）,quantum_yield\n１．５,0.5\n３,1\n", "utf-8"),
        (",thickness,quantum_yield\n0,1.5 um,0.5\n1,3 um,1.0\n", "utf-8-sig"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, cases, text, encoding):
    (tmp_path / "cases.csv").write_bytes(text.encode(encoding))
    xr.testing.assert_identical(mo.sweep(gaas(), cases=tmp_path / "cases.csv"), cases)


def test_labels_stay_text_and_empty_cells_keep_the_scene_s_value(tmp_path, path):
    (tmp_path / "cases.csv").write_text("name,kind,angle,layers\nNA,,30 deg,4\n007,lambertian,,\n")
    grid = mo.sweep(gaas(angle="10 deg"), cases=tmp_path / "cases.csv", output=path)
    assert grid.case.values.tolist() == ["NA", "007"] and grid.layers.values.tolist() == [4, 8]
    np.testing.assert_array_equal(grid.angle, [30, np.nan])
    assert_solves(grid.sel(case="NA"), gaas(angle="30 deg", layers=4))
    assert_solves(grid.sel(case="007"), gaas(kind="lambertian"))
    (tmp_path / "cases.csv").unlink()
    xr.testing.assert_identical(mo.sweep(mo.load_scene(path)), grid)


def test_cases_combine_with_a_grid():
    grid = mo.sweep(gaas(), {"pattern": ["isotropic", "dipole"], "angle": ["40 deg"]}, cases=ROWS)
    assert grid.total_population.dims == ("case", "pattern", "angle")
    assert_solves(
        grid.sel(case=0, pattern="dipole", angle=40), gaas(**ROWS[0], pattern="dipole", angle="40 deg")
    )


def test_added_rows_are_solved_alone_and_earlier_ones_keep_their_numbers(path, cases, monkeypatch):
    mo.sweep(gaas(), cases=ROWS, output=path)
    solved = count_solved(monkeypatch)
    new = {"quantum_yield": 0.2, "thickness": "1 mm"}
    asked = mo.sweep(gaas(), cases=[new, ROWS[1]], output=path)
    assert len(solved) == 1 and asked.thickness.values.tolist() == [1, 0.003]
    assert_solves(asked.sel(case=0), gaas(**new))
    archive = mo.load(path)
    assert archive.thickness.values.tolist() == [1.5, 3, 1000]
    np.testing.assert_array_equal(archive.fate[:2], cases.fate)


def test_a_name_is_not_given_to_other_values(path):
    mo.sweep(gaas(), cases=[ROWS[0] | {"case": "A"}], output=path)
    with pytest.raises(mo.SweepError, match='case "A" has other values'):
        mo.sweep(gaas(), cases=[ROWS[1] | {"case": "A"}], output=path)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([ROWS[0], {"thickness": "2", "quantum_yield": 1}], "row 2 of the cases: .*thickness.* no unit"),
        ([{"case": "A", "top.surface": "mirror"}], r"row 1 of the cases \(A\): top.surface"),
        ([{"case": "A", "layers": 1}, {"case": "A", "layers": 2}], 'two rows named "A"'),
        ([{"layers": 1, "medium.layers": 2}], "two columns"),
        ([{"case": "A"}], "no column of values"),
        ([{"colour": "red"}], "colour is not a known key"),
    ],
)
def test_a_bad_table_is_refused_by_row(rows, message):
    with pytest.raises(mo.SceneError, match=message):
        mo.sweep(gaas(), cases=rows)
