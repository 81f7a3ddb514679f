"""A table of cases loses no row and no column."""

import pandas as pd
import pytest
import xarray as xr

import markovoptics as mo
from tests.sweeps.helpers import command, gaas

pytestmark = pytest.mark.filterwarnings("error::markovoptics.MarkovOpticsWarning")
TABLE = "sample,date,Made by,batch,quantum_yield\na,2024-01-05,Zoë,007,0.5\nb,05.02.2024,,12,0.9\n"


@pytest.fixture
def swept(tmp_path):
    def run(text, **options):
        (tmp_path / "cases.csv").write_text(text, encoding="utf-8")
        return mo.sweep(gaas(), cases=tmp_path / "cases.csv", **options)

    return run


@pytest.mark.parametrize(
    "labels", [["ref", "#1", "#2"], ["#1", "ref", "#2b"], ["#1", "#2"], ["#1"], ["a", "# 2"]]
)
@pytest.mark.parametrize("separator", [",", "\t", ";"])
def test_a_label_may_start_with_a_number_sign(swept, labels, separator):
    rows = [f"{label}{separator}0.{number + 1}" for number, label in enumerate(labels)]
    grid = swept("\n".join([f"sample{separator}quantum_yield", "# a comment", *rows]))
    assert grid.case.values.tolist() == labels


@pytest.mark.parametrize(
    "text", ["sample,quantum_yield\na,0.1\n#b,0.5\nc,0.3\n", "layers,quantum_yield\n4,0.1\n#5,0.5\n6,0.3\n"]
)
def test_a_row_that_may_be_commented_out_is_named(swept, text):
    with pytest.warns(mo.MarkovOpticsWarning, match="line 3 starts with #, and was left out"):
        assert swept(text).quantum_yield.values.tolist() == [0.1, 0.3]


def test_a_number_sign_may_head_the_rows_numbers(swept):
    grid = swept("#,quantum_yield\n1,0.1\n2,0.3\n")
    assert (grid.number.values.tolist(), grid.quantum_yield.values.tolist()) == ([1, 2], [0.1, 0.3])


def test_other_columns_are_carried_into_the_archive_and_its_export(swept, path, capsys):
    grid = swept(TABLE, output=path)
    xr.testing.assert_identical(grid, swept(TABLE))
    assert grid.date.values.tolist() == ["2024-01-05", "05.02.2024"]
    assert (grid.Made_by.values.tolist(), grid.batch.values.tolist()) == (["Zoë", ""], ["007", "12"])
    xr.testing.assert_identical(mo.sweep(mo.load_scene(path)), grid)
    assert mo.load_scene(grid.sel(case="a")) == gaas(quantum_yield=0.5)
    assert command("export", path) == command("show", path) == command("plot", path) == 0
    assert "2024-01-05,Zoë,007" in capsys.readouterr().out


def test_carried_columns_follow_their_cases_as_an_archive_grows(swept, path):
    swept(TABLE, output=path)
    later = swept("sample,date,oven,quantum_yield\nc,2025-03-01,left,0.7\n", output=path)
    assert (later.date.item(), later.oven.item()) == ("2025-03-01", "left") and "batch" not in later.coords
    held = mo.load(path)
    assert held.date.values.tolist() == ["2024-01-05", "05.02.2024", "2025-03-01"]
    assert held.oven.values.tolist() == ["", "", "left"]


def test_a_carried_column_gives_way_to_a_result(swept, path):
    with pytest.warns(mo.MarkovOpticsWarning, match="'external_yield', 'PLQY'.*change nothing"):
        grid = swept("quantum_yield,external_yield,status,PLQY\n0.5,0.123,good,0.4\n", output=path)
    assert (grid.case_external_yield.item(), grid.case_status.item(), grid.status.item()) == (
        0.123,
        "good",
        1,
    )
    assert grid.external_yield.item() == pytest.approx(
        mo.solve(gaas(quantum_yield=0.5)).external_yield.item()
    )


@pytest.mark.parametrize(
    "heading",
    [
        "thicknes (um)",
        "Thikness",
        "thickness_um",
        "film thickness",
        "thick",
        "yield",
        "top.surfce",
        "surface",
    ],
)
def test_what_looks_like_a_key_is_not_carried(swept, heading):
    with pytest.raises(mo.SceneError, match=r"(not a known key|ambiguous).*To carry the column along"):
        swept(f"layers,{heading}\n4,0.5\n")
    assert swept(f"layers,note {heading}\n4,0.5\n").sizes["case"] == 1


def test_a_frame_s_dates_are_carried():
    frame = pd.DataFrame({"day": pd.to_datetime(["2024-01-05", None]), "quantum_yield": [0.5, 1]})
    assert mo.sweep(gaas(), cases=frame).day.values.tolist() == ["2024-01-05", ""]
