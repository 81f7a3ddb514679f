"""One short use of each part. `.ci/run` repeats these with the lowest version of every dependency."""

import re
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pint
import pytest
import xarray as xr

import markovoptics as mo
from tests.sweeps.helpers import command, gaas

BAND = {"center": "550 nm", "fwhm": "60 nm"}
YIELDS = {"quantum_yield": [0, 1]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sheet(source, **keys):
    return mo.Scene(medium={"thickness": "1 cm", "refractive_index": 1} | keys, source=source)


def through(scene):
    return mo.solve(scene).fate.sel(outcome="bottom").item()


def test_every_dependency_has_a_lower_bound():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [
        each
        for name, group in project["optional-dependencies"].items()
        if name != "benchmarks"
        for each in group
    ]
    assert not [
        each for each in project["dependencies"] + extras if not re.search(r">=|^markovoptics\[", each)
    ]


def test_the_commands(capsys):
    assert command("--help") == command("run", "--help") == 0 and command("run") == 2
    Path("gaas.toml").write_bytes(
        subprocess.run([sys.executable, "-m", "markovoptics", "example", "gaas"], capture_output=True).stdout
    )
    assert command("run", "gaas.toml", "--set", "layers=8", "-o", "a.nc", "--plot", "a.png") == 0
    assert command("show", "a.nc") == command("diagnose", "a.nc") == command("export", "a.nc") == 0
    assert "\noutcome," in capsys.readouterr().out


def test_units_through_pint():
    scene = sheet({}, thickness=pint.Quantity(1, "inch"), host_absorption="1 /inch")
    assert through(scene) == pytest.approx(np.exp(-1))


def test_files_of_each_kind():
    book = openpyxl.Workbook()
    for row in (["nm", "A"], [500, 1], [510, 2]):
        book.active.append(row)
    book.save("a.xlsx")
    Path("a.csv").write_bytes("Длина волны;Поглощение\n500;1\n510;2\n".encode("cp1251"))
    Path("a.dx").write_text(
        "##TITLE=a\n##XUNITS=NANOMETERS\n##NPOINTS=2\n##XYPOINTS=(XY..XY)\n500,1\n510,2\n##END=\n"
    )
    with pytest.warns(mo.MarkovOpticsWarning, match="cp1251"):
        assert [mo.read_spectrum(name).values.tolist() for name in ("a.xlsx", "a.csv", "a.dx")] == [
            [1, 2]
        ] * 3


def test_a_sweep_on_workers_and_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    alone = mo.sweep(gaas(), YIELDS)
    xr.testing.assert_identical(mo.sweep(gaas(), YIELDS, workers=2, output="größe.nc"), alone)
    with distributed.Client(
        processes=False, protocol="tcp", n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        xr.testing.assert_identical(mo.sweep(gaas(), YIELDS, client=client), alone)


def test_small_spheres_of_a_material_scatter_as_rayleigh_says():
    pytest.importorskip("miepython")
    pytest.importorskip("refractiveindex")
    index = {"material": "main/SiO2/Malitson"}
    spheres = {"diameter": "10 nm", "number_density": "1e14 /cm^3", "refractive_index": index}
    direct = mo.solve(sheet({"wavelength": "500 nm"}, scatterer=spheres)).fate_direct.sel(outcome="bottom")
    cross_section = 2 * np.pi**5 / 3 * 1e-6**6 / 500e-7**4 * ((1.4623**2 - 1) / (1.4623**2 + 2)) ** 2
    assert -np.log(direct.item()) == pytest.approx(1e14 * cross_section, rel=0.01)


def test_a_window_in_sunlight():
    pytest.importorskip("pvlib")
    window = sheet({"spectrum": "AM1.5G"}, host_absorption="1 /cm").with_values(
        {"plate": {"width": "10 cm", "length": "10 cm"}}
    )
    assert mo.solve(window).average_visible_transmittance.item() == pytest.approx(np.exp(-1), rel=1e-3)


def test_a_chain():
    chain = mo.Chain.from_edges([("a", 1, 1.0), (1, "a", 3.0)], weights="rates")
    mo.save(chain.analyze(), "chain.nc")
    np.testing.assert_allclose(mo.load("chain.nc").stationary, [0.75, 0.25])
    assert command("plot", "chain.nc") == 0


def test_a_report_and_a_scene_s_text():
    scene = sheet(
        {"spectrum": BAND}, host_absorption={"data": [[step, 1] for step in range(300, 900)], "unit": "/cm"}
    )
    Path("sheet.toml").write_text(scene.to_toml())
    assert mo.load_scene("sheet.toml") == scene
    mo.save(mo.solve(scene), "sheet.nc")
    assert command("report", "sheet.nc") == 0
    assert "plotly.js v" in Path("sheet.html").read_text(encoding="utf-8")


def test_editing_a_result_s_wavelengths_spoils_no_other():
    """Under pandas 2, the values of an index can be written to."""
    scene = sheet({"spectrum": BAND}, host_absorption="1 /cm")
    before = mo.solve(scene).wavelength.values.copy()
    with suppress(ValueError):
        mo.solve(scene).wavelength.values[:] = 0
    np.testing.assert_array_equal(mo.solve(scene).wavelength, before)
