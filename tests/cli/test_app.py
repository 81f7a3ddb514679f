import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import markovoptics as mo
from markovoptics._examples import examples
from markovoptics.cli import main

SMALL = examples()["gaas"].replace("layers = 1000", "layers = 20")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("gaas.toml").write_text(SMALL)

    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        return stop.value.code, *capsys.readouterr()

    return command


def test_help_imports_no_numerical_package():
    program = (
        "import sys; from markovoptics.cli import main\ntry: main(['--help'])\nfinally: print(*sys.modules)"
    )
    loaded = set(
        subprocess.run(
            [sys.executable, "-c", program], capture_output=True, text=True, check=True
        ).stdout.split()
    )
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "pandas", "xarray", "matplotlib", "pydantic", "pint"}


def test_a_newcomers_first_steps(run):
    code, scene, _ = run("example", "GaAs")
    Path("mine.toml").write_text(scene, encoding="utf-16")
    code, out, err = run("run", "mine.toml", "-o", "mine.nc", "--plot", "mine.png")
    assert code == 0
    assert "nonradiative                  0.751152" in out
    assert "Solved in" in err
    assert Path("mine.png").read_bytes().startswith(b"\x89PNG")
    assert run("show", "mine.nc")[1] == out
    assert json.loads(run("show", "mine.nc", "--json")[1])["fate"]["top"] == mo.load("mine.nc")["fate"][0]
    assert run("plot", "mine.nc", "-o", "again.svg")[0] == 0
    assert "<svg" in Path("again.svg").read_text()


@pytest.mark.parametrize("name", examples())
def test_every_example_is_listed_and_loads(run, name):
    assert f"{name} " in run("example")[1]
    run("example", "data", "-o", ".")
    Path("example.toml").write_text(run("example", name)[1], encoding="utf-8")
    assert mo.load_scene("example.toml").medium


def test_set_changes_a_value_and_takes_it_out_of_a_sweep(run):
    Path("sweep.toml").write_text(SMALL + "\n[sweep]\nquantum_yield = [0.5, 1]\n")
    for scene in ("gaas.toml", "sweep.toml"):
        found = json.loads(
            run("run", scene, "--set", "quantum_yield=0", "--set", "thickness=1 µm", "--json")[1]
        )
        assert found["fate"]["bottom"] == pytest.approx(0.2405806, rel=1e-6)


def test_a_sweep_is_archived_drawn_and_spared(run):
    Path("sweep.toml").write_text(SMALL + "\n[sweep]\nquantum_yield = [0.5, 1]\n")
    assert run("run", "sweep.toml", "-o", "grid.nc", "--plot", "grid.png")[0] == 0
    assert run("plot", "grid.nc", "--variable", "population", "--select", "quantum_yield=1")[0] == 0
    before = Path("grid.nc").read_bytes()
    for command in ("run", "diagnose"):
        assert run(command, "gaas.toml", "-o", "grid.nc")[0] == 2
    assert Path("grid.nc").read_bytes() == before
    assert run("run", "gaas.toml", "-o", "grid.nc", "--overwrite")[0] == 0


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_diagnose_refuses_a_pipe_instead_of_waiting_for_it(run):
    os.mkfifo("pipe")
    code, _, err = run("diagnose", "pipe")
    assert code == 2
    assert "is not an ordinary file" in err


def test_diagnose_takes_a_scene_a_result_or_a_chain(run):
    code, out, _ = run("diagnose", "gaas.toml", "-o", "found.nc", "--plot", "found.png")
    assert code == 0
    assert "directional source" in out
    run("run", "gaas.toml", "-o", "gaas.nc")
    Path("scene.txt").write_text(SMALL)
    assert (
        run("diagnose", "gaas.nc")[1] == run("show", "found.nc")[1] == run("diagnose", "scene.txt")[1] == out
    )
    balanced = ["--set", "kind=lambertian", "--set", "quantum_yield=1", "--set", "bottom.surface=mirror"]
    assert json.loads(run("diagnose", "gaas.toml", "--json", *balanced)[1])["in_balance"] is True
    Path("cycle.csv").write_text("source,target,weight\na,b,1\nb,c,1\nc,a,1\n")
    assert "a → b → c → a" in run("diagnose", "cycle.csv", "--plot", "cycle.png", "-o", "cycle.nc")[1]
    assert json.loads(run("diagnose", "cycle.nc", "--json")[1])["in_balance"] is False


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "absent.toml"], ["absent.toml"]),
        (["run", "gaas.toml", "--set", "quantum_yield=95"], ["gaas.toml", "quantum_yield", "95"]),
        (["run", "gaas.toml", "--set", "thicknes=1 um"], ["gaas.toml", "thicknes", "thickness"]),
        (["run", "gaas.toml", "--set", "layers=1000000", "--set", "method=sparse"], ["gaas.toml", "limit"]),
        (["run", "gaas.toml", "-o", "nowhere/out.nc"], ["nowhere", "does not exist"]),
        (["run", "gaas.toml", "-o", "gaas.toml"], ["not a NetCDF file"]),
        (["run", "gaas.toml", "-o", "out.nc", "--plot", "out.doc"], ["out.doc", ".png"]),
        (["run", "gaas.toml", "--workers", "2"], ["[sweep]"]),
        (["show", "gaas.toml"], ["gaas.toml", "NetCDF"]),
        (["plot", "absent.nc"], ["absent.nc"]),
        (["diagnose", "gaas.toml", "--sums", "rows"], ["chain"]),
        (["example", "gass"], ["Did you mean gaas"]),
    ],
)
def test_bad_input_gets_one_message_and_touches_nothing(run, arguments, words):
    code, out, err = run(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    for word in words:
        assert word in err
    assert [path.name for path in Path().iterdir()] == ["gaas.toml"]
    assert Path("gaas.toml").read_text() == SMALL


def test_names_stay_text(run):
    name = r"[red]$\\frac{$_x"
    dyes = "".join(
        f'[[medium.fluorophore]]\nname = "{each}"\nabsorption = "1 /cm"\nquantum_yield = 0.5\n'
        for each in (name, "_b")
    )
    Path("named.toml").write_text(f'[medium]\nthickness = "1 cm"\nrefractive_index = 1.5\nlayers = 3\n{dyes}')
    code, out, _ = run("run", "named.toml", "--plot", "named.png")
    assert code == 0
    assert r"[red]$\frac{$_x" in out
