import io
import json
from pathlib import Path

import pandas as pd
import pytest

import markovoptics as mo
from tests.fitting.samples import interrupt_at
from tests.sweeps.helpers import command

GLASS = '[medium]\nthickness = "1 cm"\nrefractive_index = 1.5\nhost_absorption = "1 /cm"\n'
TABLE = '[[fit.measured]]\ntable = "data.csv"\nsigma = 0.002\n'
DESIGN = '[optimize]\nvary = { host_absorption = ["0.01 /cm", "10 /cm"] }\nmaximize = "host"\n'
DESIGN += "subject_to = { bottom = { at_least = 0.5 } }\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text("wavelength (nm),transmittance\n500,0.56\n600,0.561\n")
    for name, table in (
        ("fit", f'[fit]\nvary = ["host_absorption"]\n{TABLE}'),
        ("spectrum", f'[fit]\nvary_by_wavelength = ["host_absorption"]\n{TABLE}'),
        ("both", f'[fit]\nvary = ["host_absorption", "thickness"]\n{TABLE}'),
        ("design", DESIGN),
    ):
        Path(f"{name}.toml").write_text(GLASS + table)


@pytest.mark.parametrize(
    ("name", "line", "column"),
    [
        ("fit", "0.4979 ± 0.0025 1/cm", "residual"),
        ("spectrum", "0.4988 ± 0.0036", "status"),
        ("design", "(binding)", "curve_objective"),
    ],
)
def test_every_command_takes_the_result_without_the_files_behind_it(capsys, name, line, column):
    search = "optimize" if name == "design" else "fit"
    assert command(search, f"{name}.toml", "-o", "out.nc") == 0
    assert line in (printed := capsys.readouterr().out)
    Path("data.csv").unlink()
    assert (command("show", "out.nc"), capsys.readouterr().out) == (0, printed)
    assert (command("show", "out.nc", "--json"), json.loads(capsys.readouterr().out)["verdict"]) == (
        0,
        "good",
    )
    assert command("export", "out.nc") == 0
    assert {"host_absorption", column} <= set(pd.read_csv(io.StringIO(capsys.readouterr().out)))
    assert command("run", "out.nc", "--json") == 0
    assert json.loads(capsys.readouterr().out)["fate"]["bottom"] == pytest.approx(
        0.5 if name == "design" else 0.5605, abs=2e-4
    )
    assert (command(search, "out.nc"), command("plot", "out.nc"), Path("out.png").exists()) == (0, 0, True)


def test_a_poor_or_undetermined_fit_exits_1_and_is_saved(capsys):
    assert command("fit", "both.toml", "-o", "out.nc") == 1
    assert "only host_absorption × thickness" in capsys.readouterr().out
    assert mo.load("out.nc").verdict == "undetermined"
    assert command("fit", "fit.toml", "--set", "medium.refractive_index=9") == 1
    assert "The fit is poor" in capsys.readouterr().out


@pytest.mark.parametrize(("search", "name"), [("fit", "fit"), ("optimize", "design")])
def test_ctrl_c_saves_and_draws_the_best_point(monkeypatch, search, name):
    interrupt_at(monkeypatch, 3)
    assert command(search, f"{name}.toml", "-o", "out.nc", "--plot", "out.png") == 130
    assert mo.load("out.nc").verdict == "interrupted" and Path("out.png").exists()


def test_the_data_are_not_overwritten(capsys):
    assert command("fit", "fit.toml", "-o", "data.csv") == 2
    assert command("fit", "fit.toml", "-o", "out.nc") == 0
    assert command("export", "out.nc", "-o", "data.csv") == 2
    assert Path("data.csv").read_text().endswith("600,0.561\n")
    assert command("optimize", "fit.toml") == 2
    assert "nothing to optimize" in capsys.readouterr().err
