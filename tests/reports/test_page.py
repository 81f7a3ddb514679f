"""What a report holds. test_browser.py looks at it as a reader does."""

import base64
import re

import numpy as np
import pytest

import markovoptics as mo
from markovoptics.reports._page import page
from tests.reports.pages import MAKERS, MARKUP, SHEET, command, dataset, large_sweep, parts, slab, written

CHARTS = {
    "slab": "Events against depth",
    "stack": "Luminescence that leaves",
    "plate": "Chance of collection, by where light falls",
    "traced": "Events, seen from the top",
    "junction": "Current against voltage",
    "diagnosis": "Causes of the imbalance",
    "chain": "Net flows",
    "fit": "Measured and fitted reflectance",
    "inversion": "Fitted host absorption",
    "design": "Around the best angle",
    "year": "Energy by month",
    "sweep": "Events against depth",
    "point": "Where the photons end",
    "clashing": "Luminescence that leaves",
    "cases": "Where the photons end",
    "plates": "Chance of collection, by where light falls",
    "junctions": "Current against voltage",
}


def unpacked(array):
    return np.frombuffer(base64.b64decode(array["data"]), f"<f{array['bytes']}").reshape(array["shape"])


def row(body, name):
    return re.search(
        rf'data-name="{name}".*?"value">(.*?)</td><td class="error">(.*?)</td>', body, re.S
    ).groups()


@pytest.mark.parametrize("kind", MAKERS)
def test_every_kind_has_its_charts_and_no_markup_of_the_user(kind, tmp_path):
    body, data = parts(dataset(kind), tmp_path)
    assert CHARTS.get(kind) in ([chart["title"] for chart in data["charts"]] or [None])
    assert ("<svg" in body) == (kind != "chain")
    assert '<b id="bold"' not in body
    assert not re.search(r'(src|href)="(?!data:)', body)


def test_numbers_come_with_their_errors(tmp_path):
    result = dataset("slab")
    value, error = row(parts(result, tmp_path)[0], "fate: top")
    assert float(value) == pytest.approx(result.fate.sel(outcome="top").item(), rel=1e-5)
    assert error == f"± {result.error_estimate.item():.2g}"
    assert "four standard errors" in parts(dataset("traced"), tmp_path)[0]
    assert "1.5" in re.search(r'id="findings">.*?±', parts(dataset("fit"), tmp_path)[0], re.S)[0]


def test_the_spectra_that_went_in_are_those_of_the_scene(tmp_path):
    (chart,) = parts(dataset("stack"), tmp_path)[1]["inputs"]
    peaks = {each["name"]: unpacked(each["x"])[unpacked(each["y"]).argmax()] for each in chart["series"]}
    assert peaks == pytest.approx(
        {"source, 555 nm": 555, f"{MARKUP}: absorption, peak 5 /cm": 570, f"{MARKUP}: emission": 615}
    )


def test_one_point_of_a_sweep_shows_its_own_scene(tmp_path):
    body, _ = parts(dataset("point"), tmp_path)
    assert "(yield 0.5)" in body
    assert float(row(body, "fate: top")[0]) == pytest.approx(dataset("point").fate[0].item(), rel=1e-5)


@pytest.mark.parametrize(
    "run", [mo.solve, mo.diagnose, lambda scene: mo.sweep(scene, {"medium.0.thickness": ["1 mm"]})]
)
def test_the_warnings_of_the_solve_reach_the_page(run, tmp_path):
    pile = mo.Scene(medium=[SHEET, SHEET | {"refractive_index": 1}] * 3, source={"angle": "60 deg"})
    with pytest.warns(mo.MarkovOpticsWarning, match="s and p"):
        result = run(pile)
    assert "Keeping s and p light apart" in parts(result, tmp_path)[0]
    assert "warnings" not in run(pile.with_values({"solver.polarization": False})).attrs


def test_an_archive_keeps_its_warnings(tmp_path):
    pile = mo.Scene(medium=[SHEET, SHEET | {"refractive_index": 1}] * 3, source={"angle": "60 deg"})
    with pytest.warns(mo.MarkovOpticsWarning, match="s and p"):
        mo.sweep(pile, {"medium.0.thickness": ["1 mm", "2 mm"]}, output=tmp_path / "pile.nc")
    assert "s and p" in mo.load(tmp_path / "pile.nc").attrs["warnings"]


def test_the_warnings_of_the_scene_reach_the_page(tmp_path):
    noisy = SHEET | {"host_absorption": {"data": [[500, 2], [600, -0.01]], "unit": "/cm"}}
    with pytest.warns(mo.MarkovOpticsWarning, match="negative"):
        scene = mo.Scene(medium=noisy, source={"wavelength": "550 nm"})
    assert "negative values" in parts(mo.solve(scene), tmp_path)[0]


def test_a_sweep_of_ten_thousand_points_keeps_its_numbers_and_says_what_is_thinned():
    archive = large_sweep()
    text = page(archive, title="large")
    assert len(text.encode()) < 20e6
    assert re.search(r"kept at [\d,]+ of the 10,000 points: \d+ of the 500 values of quantum_yield", text)
    assert "Thinned to 200 of 1,000 samples" in text
    assert "The page holds" not in text
    assert base64.b64encode(archive.fate.sel(outcome="top").values.tobytes()).decode() in text


def test_a_sweep_of_a_million_points_is_thinned_too():
    small = dataset("sweep")[["fate", "total_population", "error_estimate", "status"]]
    huge = small.isel(quantum_yield=np.arange(500_000) % 3)
    text = page(huge.assign_coords(quantum_yield=np.linspace(0, 1, 500_000)), title="huge")
    assert len(text.encode()) < 20e6
    assert re.search(r"The page holds [\d,]+ of the 1,000,000 points", text)


def test_only_an_earlier_report_is_replaced(tmp_path):
    target = written(dataset("slab"), tmp_path)
    command(tmp_path / "result.nc", "-o", target)
    target.write_text("<html>my notes</html>")
    with pytest.raises(mo.FileError, match="not a report that markovoptics wrote"):
        command(tmp_path / "result.nc", "-o", target)
    assert target.read_text() == "<html>my notes</html>"
    command(tmp_path / "result.nc", "-o", target, "--overwrite")
    assert target.stat().st_size > 1e6
    with pytest.raises(mo.FileError, match="is the input"):
        command(tmp_path / "result.nc", "-o", tmp_path / "result.nc", "--overwrite")
    with pytest.raises(mo.FileError, match=r"End the name with \.html"):
        command(tmp_path / "result.nc", "-o", tmp_path / "report.pdf")


def test_what_has_no_report_is_named(tmp_path):
    (tmp_path / "scene.toml").write_text(slab().to_toml())
    with pytest.raises(mo.FileError, match="Solve it first"):
        command(tmp_path / "scene.toml")
    with pytest.raises(mo.MarkovOpticsError, match="only one face"):
        written(dataset("slab").sel(face="top"), tmp_path)
    with pytest.raises(mo.MarkovOpticsError, match="part of a chain"):
        written(dataset("chain")[["flow"]], tmp_path)
