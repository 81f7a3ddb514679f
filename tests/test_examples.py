"""The example scenes, and the data files that go with them."""

import pytest
from typer.testing import CliRunner

import markovoptics as mo
from markovoptics import _examples
from markovoptics.cli._app import app

SCENE = """# A tinted glass.
[medium]
thickness = "1 mm"
refractive_index = 1.5
host_absorption = { file = "data/spectra/tint.csv", unit = "/cm" }
[source]
wavelength = "500 nm"
[sweep]
cases = "data/cases.csv"
"""


def command(*arguments):
    return CliRunner().invoke(app, ["example", *map(str, arguments)], catch_exceptions=False).output


@pytest.fixture
def tinted(tmp_path, monkeypatch):
    home = tmp_path / "home"
    (home / "data" / "spectra").mkdir(parents=True)
    (home / "scenes").mkdir()
    (home / "scenes" / "tinted.toml").write_text(SCENE)
    (home / "data" / "cases.csv").write_text("host_absorption.file\ndata/spectra/dark.csv\n")
    for name, height in (("tint", 1), ("dark", 5), ("unused", 9)):
        (home / "data" / "spectra" / f"{name}.csv").write_text(f"400,{height}\n500,{height}\n600,0.5\n")
    monkeypatch.setattr(_examples, "_SCENES", home / "scenes")
    monkeypatch.setattr(_examples, "_HOME", home)


@pytest.mark.parametrize("name", _examples.examples())
def test_a_written_example_loads_as_the_example(name, tmp_path):
    command(name, "-o", tmp_path / "new" / "folder")
    assert mo.load_scene(tmp_path / "new" / "folder" / f"{name}.toml") == mo.example(name)


def test_an_example_is_written_with_the_files_that_it_names_and_no_others(tinted, tmp_path):
    command("Tinted", "-o", tmp_path / "out")
    written = {path.name for path in (tmp_path / "out").rglob("*.*")}
    assert written == {"tinted.toml", "cases.csv", "tint.csv", "dark.csv"}
    assert mo.load_scene(tmp_path / "out" / "tinted.toml") == mo.example("tinted")
    assert "example tinted -o FOLDER" in command("tinted")
    assert "unused.csv" in command("data", "-o", tmp_path / "out")


def test_a_changed_file_is_kept(tinted, tmp_path):
    command("tinted", "-o", tmp_path)
    command("tinted", "-o", tmp_path)
    (tmp_path / "tinted.toml").unlink()
    (tmp_path / "data" / "cases.csv").write_text("mine")
    with pytest.raises(mo.FileError, match=r"cases\.csv is there already, and differs.*--overwrite"):
        command("tinted", "-o", tmp_path)
    assert (tmp_path / "data" / "cases.csv").read_text() == "mine"
    assert not (tmp_path / "tinted.toml").exists()
    command("tinted", "-o", tmp_path, "--overwrite")
    assert (tmp_path / "data" / "cases.csv").read_text() != "mine"


def test_mistakes_are_named(tmp_path):
    with pytest.raises(mo.MarkovOpticsError, match="Did you mean gaas"):
        mo.example("gas")
    with pytest.raises(mo.FileError, match="-o takes a folder"):
        command("gaas", "-o", tmp_path / "gaas.toml")
    (tmp_path / "file").write_text("mine")
    with pytest.raises(mo.FileError, match="a file has that name"):
        command("gaas", "-o", tmp_path / "file")
