"""Commands replace their own earlier output, and anything else only when told to."""

import json
import os
import subprocess
import sys
from pathlib import Path

import netCDF4
import pytest
import xarray as xr

import markovoptics as mo
from tests.sweeps.helpers import command, gaas

DYE = "Wavelength (nm),y\n400,0\n550,100\n700,0\n"
SCENE = """
source = { wavelength = "540 nm" }
[medium]
thickness = "10 um"
refractive_index = 1.5
layers = 4
fluorophore = { absorption = { file = "dye.csv", unit = "/cm" }, quantum_yield = 0.9 }
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("dye.csv").write_text(DYE)
    Path("dye.toml").write_text(SCENE)
    Path("sweep.toml").write_text(SCENE + "[sweep]\nquantum_yield = [0, 1]\n")
    mo.save(mo.solve(mo.load_scene("dye.toml")), "dye.nc")


def assert_needs_overwrite(capsys, name, *words):
    before = Path(name).read_bytes()
    assert command(*words) == 2
    assert "--overwrite" in capsys.readouterr().err and Path(name).read_bytes() == before
    assert command(*words, "--overwrite") == 0
    assert Path(name).read_bytes() != before


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("dye.csv", DYE),
        ("dye.csv", "wavelength,wavelength_units,emitted_spectrum\n400,nm,1\n"),
        ("other.csv", "wavelength,transmittance\n400,0.1\n"),
        ("other.csv", "quantum_yield,total_population\n0.5,0.1\n"),
        ("other.csv", "source,target,rate\na,b,1\n"),
        ("other.csv", "outcome,fate,my remark\r\ntop,0.1,see notebook\r\n"),
        ("notes.txt", "\n"),
    ],
)
def test_export_spares_a_table_of_the_user_s(capsys, name, text):
    Path(name).write_bytes(text.encode())
    assert_needs_overwrite(capsys, name, "export", "dye.nc", "-o", name)


def test_export_replaces_any_earlier_export():
    assert command("run", "sweep.toml", "-o", "grid.nc") == 0
    mo.save(mo.Chain.from_matrix([[0.5, 0.5], [0.25, 0.75]]).analyze(), "chain.nc")
    exports = [["dye.nc", "--variable", "imbalance"], ["dye.nc"], ["grid.nc"], ["chain.nc"]]
    for words in [*exports, ["dye.nc", "--variable", "population"], ["grid.nc"]]:
        assert command("export", *words, "-o", "out.csv") == 0


@pytest.mark.parametrize("words", [("run", "dye.toml"), ("run", "sweep.toml"), ("diagnose", "dye.toml")])
@pytest.mark.parametrize("content", ["foreign", "damaged", "text", "later"])
def test_a_file_that_is_no_result_is_spared(capsys, words, content):
    if content == "foreign":
        xr.Dataset({"measured": ("x", [1.0, 2.0])}).to_netcdf("lab.nc")
    elif content == "later":
        mo.save(mo.load("dye.nc").assign_attrs(format_version=99), "lab.nc")
    else:
        Path("lab.nc").write_bytes(Path("dye.nc").read_bytes()[:9000] if content == "damaged" else b"notes")
    assert_needs_overwrite(capsys, "lab.nc", *words, "-o", "lab.nc")


def test_an_earlier_result_is_replaced_but_the_scene_never():
    for words in (("run", "dye.toml"), ("diagnose", "dye.toml"), ("run", "sweep.toml")):
        assert command(*words, "-o", "dye.nc") == 0
        assert command(*words, "-o", words[1], "--overwrite") == 2
    assert Path("dye.toml").read_text() == SCENE


@pytest.mark.parametrize("name", ["photo.png", "paper.pdf", "sketch.svg"])
def test_a_figure_replaces_only_a_figure(capsys, name):
    Path(name).write_bytes(b"\x89PNG of the sample")
    assert command("plot", "dye.nc", "-o", name) == command("run", "dye.toml", "--plot", name) == 2
    assert_needs_overwrite(capsys, name, "spectrum", "dye.csv", "--plot", name)
    assert command("spectrum", "dye.csv", "--plot", name) == 0


def rewritten(change):
    with netCDF4.Dataset("dye.nc", "a") as stored:
        scene = json.loads(stored.scene)
        change(scene, scene["medium"][0]["fluorophore"][0])
        stored.scene = json.dumps(scene)


@pytest.mark.parametrize(
    "change",
    [
        lambda scene, dye: dye.update(absorption={"file": "local.csv", "unit": "/cm"}),
        lambda scene, dye: dye.update(pattern={"file": "local.csv"}),
        lambda scene, dye: scene.update(sweep={"cases": "local.csv"}),
        lambda scene, dye: scene.update(sweep={"absorption.file": ["local.csv"]}),
        lambda scene, dye: scene.update(sweep={"absorption": [{"file": "local.csv", "unit": "/cm"}]}),
        lambda scene, dye: scene.update(sweep={"cases": [{"absorption.file": "local.csv"}]}),
    ],
)
def test_a_stored_scene_opens_no_file(capsys, monkeypatch, change):
    Path("local.csv").write_text(DYE)
    rewritten(change)
    opened, read_bytes = [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: opened.append(path.name) or read_bytes(path))
    assert command("run", "dye.nc", "-o", "out.nc") == 2
    assert "local.csv is not among the tables" in capsys.readouterr().err
    with pytest.raises(mo.MarkovOpticsError, match=r"local\.csv"):
        mo.sweep(mo.load_scene("dye.nc"))
    assert "local.csv" not in opened and not Path("out.nc").exists()


def test_the_user_may_still_give_a_stored_scene_a_file():
    Path("local.csv").write_text(DYE.replace("100", "200"))
    stored = mo.load_scene("dye.nc")
    grid = mo.sweep(stored, {"absorption.file": ["dye.csv", "local.csv"]})
    xr.testing.assert_allclose(
        grid.fate[1].drop_vars("absorption.file"),
        mo.solve(stored.with_values({"absorption.file": "local.csv"})).fate,
    )


def test_a_sweep_with_a_column_that_one_file_lacks_resumes():
    Path("two.csv").write_text("nm,a,b\n400,1,2\n700,1,2\n")
    values = {"absorption.file": ["dye.csv", "two.csv"], "absorption.column": [2, 3]}
    for _ in range(2):
        with pytest.warns(mo.MarkovOpticsWarning, match="1 of 4 points failed"):
            mo.sweep(mo.load_scene("dye.toml"), values, output="grid.nc")
    assert mo.load_scene("grid.nc").sweep == values


def in_a_process(*words, **options):
    return subprocess.run([sys.executable, "-m", "markovoptics", *words], stderr=subprocess.PIPE, **options)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("words", [("export", "dye.nc"), ("example", "gaas"), ("--help",)])
def test_a_full_disk_on_standard_output_is_one_message(words):
    with Path("/dev/full").open("w") as full:
        done = in_a_process(*words, stdout=full)
    assert done.returncode == 2 and b"Traceback" not in done.stderr
    assert done.stderr.endswith(b"Check the free space.\n")


def test_export_is_utf_8_whatever_the_code_page():
    mo.save(mo.sweep(gaas(), cases=[{"case": "grün λ", "quantum_yield": 1}]), "grid.nc")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert (
        "grün λ".encode() in in_a_process("export", "grid.nc", stdout=subprocess.PIPE, env=environment).stdout
    )


def test_export_writes_mixed_labels_and_not_their_positions(capsys):
    edges = [(7, 9, 5.0), (9, "off", 3.0), ("off", ("a", 1), 1.0), (("a", 1), 7, 2.0)]
    mo.save(mo.Chain.from_edges(edges, weights="rates").analyze(), "chain.nc")
    assert command("export", "chain.nc", "--variable", "rate") == command("export", "chain.nc") == 0
    text = capsys.readouterr().out
    assert "9,off,3" in text and "\"('a', 1)\",7,2" in text and "\noff," in text
