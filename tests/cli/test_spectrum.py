import json

import pytest
import typer
from typer.testing import CliRunner

from markovoptics import FileError
from markovoptics.cli._spectrum import command


@pytest.fixture
def run(tmp_path):
    path = tmp_path / "dye.csv"
    path.write_text("Wavelength (nm),Abs,\x1b[31m $PL_$ (cps)\n520,0.5,3\n510,0.75,\n500,-0.25,1\n")
    app = typer.Typer()
    app.command()(command)
    return lambda *arguments: CliRunner().invoke(app, [str(path), *map(str, arguments)])


def test_says_what_it_understood(run):
    report = " ".join(run("--column", 2).stdout.split())
    for fact in ("column 1, in nm", "column 2, Abs", "absorbance", "3, from 500 to 520 nm", "0.75 at 510 nm"):
        assert fact in report
    assert "-0.25 (1 below zero)" in report


def test_notes_are_shown_and_labels_are_not_interpreted(run):
    report = run("--column", 3).stdout
    assert "Left out 1 row" in report
    assert "\x1b" not in report


def test_json(run):
    facts = json.loads(run("--column", "abs", "--axis", "nm", "--json").stdout)
    assert (facts["column"], facts["points"], facts["notes"]) == (2, 3, [])
    assert (facts["wavelength"], facts["values"]) == ([500, 510, 520], [-0.25, 0.75, 0.5])


def test_plot(run, tmp_path):
    assert run("--column", 3, "--plot", tmp_path / "dye.png").exit_code == 0
    assert (tmp_path / "dye.png").read_bytes().startswith(b"\x89PNG")


def test_a_bad_figure_path_is_refused_before_any_output(run, tmp_path):
    result = run("--column", 2, "--plot", tmp_path / "absent" / "dye.png")
    assert isinstance(result.exception, FileError)
    assert not result.stdout
