import csv
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.storage import _chunks
from tests.sweeps.helpers import FAILING, GRID, command, gaas


@pytest.fixture
def export(tmp_path, capsys):
    def run(dataset, *variables):
        mo.save(dataset, tmp_path / "result.nc")
        assert command("export", tmp_path / "result.nc", *(f"--variable={name}" for name in variables)) == 0
        return capsys.readouterr().out

    return run


def frame(text):
    return pd.read_csv(
        io.StringIO(text), converters=dict.fromkeys(("fate", "total_population", "depth"), float)
    )


def test_a_sweep_gives_a_row_for_each_point_and_outcome(export, monkeypatch):
    monkeypatch.setattr(_chunks, "CHUNK_BYTES", 10_000)
    grid = mo.sweep(gaas(), GRID)
    table = frame(export(grid))
    assert list(table.columns[:4]) == ["quantum_yield", "thickness", "thickness_units", "outcome"]
    assert set(table.thickness_units) == {"um"} and set(table.status) == {"done"}
    assert table.fate.tolist() == grid.fate.to_series().tolist()
    assert table.total_population[::6].tolist() == grid.total_population.to_series().tolist()


def test_a_single_result_gives_its_profile_with_depth(export):
    result = mo.solve(gaas())
    table = frame(export(result, "population", "total_population"))
    assert table.depth.tolist() == result.depth.values.tolist()
    assert table.population.sum() == pytest.approx(table.total_population[0])
    assert len(frame(export(result))) == 6 and len(frame(export(result, "imbalance"))) == 1


def test_a_failed_point_is_empty_and_says_why(export):
    with pytest.warns(mo.MarkovOpticsWarning):
        grid = mo.sweep(gaas(), FAILING, keep="total_population")
    *_, last = csv.DictReader(io.StringIO(export(grid)))
    assert (last["total_population"], last["status"]) == ("", "failed") and "limit" in last["failure"]


def test_text_cannot_become_a_formula_and_numbers_stay_numbers(export):
    labels = ["=1+1", "+a", "-2+3", "@SUM(A1)", " =b", "\t=c", "d;=e", 'f,"g"', "-4"]
    dataset = xr.Dataset({"a;=b": ("state", -np.arange(1.0, 10), {"units": "=u"})}, {"state": labels})
    header, *rows = csv.reader(io.StringIO(export(dataset)))
    assert header == ["state", "a;'=b", "a;'=b_units"]
    expected = ["'=1+1", "'+a", "'-2+3", "'@SUM(A1)", "' =b", r"\t=c", "d;'=e", 'f,"g"', "-4"]
    assert [row[0] for row in rows] == expected and rows[0][1:] == ["-1.0", "'=u"]


def test_a_chain_s_analysis_exports(export):
    chain = mo.Chain.from_matrix([[0.5, 0.5], [0.25, 0.75]], labels=["a", "b"])
    table = frame(export(chain.analyze(), "stationary"))
    np.testing.assert_allclose(table.stationary, [1 / 3, 2 / 3])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variable": ["fates"]}, "result.nc: There is no variable fates. Did you mean fate"),
        ({"variable": ["fate", "population"]}, "do not fit one table"),
        ({"output": "result.nc"}, "End the name with .csv"),
        ({"output": "missing/out.csv"}, "does not exist"),
    ],
)
def test_bad_requests_are_refused(tmp_path, capsys, arguments, message):
    mo.save(mo.solve(gaas()), tmp_path / "result.nc")
    options = [f"--variable={name}" for name in arguments.get("variable", ())]
    assert (
        command(
            "export", tmp_path / "result.nc", "-o", tmp_path / arguments.get("output", "out.csv"), *options
        )
        == 2
    )
    assert message in capsys.readouterr().err
    assert [each.name for each in tmp_path.iterdir()] == ["result.nc"]


def test_a_file_gets_what_standard_output_would(export, tmp_path):
    text = export(mo.sweep(gaas(), cases=[{"case": "grün", "quantum_yield": 1}]))
    assert command("export", tmp_path / "result.nc", "-o", tmp_path / "out.csv") == 0
    assert (tmp_path / "out.csv").read_text(encoding="utf-8") == text and "grün" in text
