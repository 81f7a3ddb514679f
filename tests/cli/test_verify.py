import json

import pytest
import typer
from typer.testing import CliRunner

from markovoptics import MarkovOpticsError
from markovoptics.cli._verify import command
from markovoptics.results import _verification

SCENE = """
[medium]
thickness = "1 cm"
refractive_index = 1.5
[medium.fluorophore]
absorption = "2 /cm"
quantum_yield = 0.9
lifetime = "5 ns"
"""


@pytest.fixture
def verify(tmp_path):
    (path := tmp_path / "sheet.toml").write_text(SCENE)
    app = typer.Typer()
    app.command()(command)
    return lambda *flags: CliRunner().invoke(app, [str(path), "--photons", "2e4", *flags])


def test_the_table_has_both_answers_and_a_verdict(verify):
    ran = verify()
    rows = {line[:26].strip(): line[26:].split() for line in ran.stdout.splitlines()}
    chain, traced, error, _ = map(float, rows["fate top"])
    assert ran.exit_code == 0
    assert 0 < abs(chain - traced) < 4 * error
    assert "apparent_lifetime (ns)" in rows
    assert "They agree" in ran.stdout
    assert "20,000 photons" in ran.stderr


def test_json_follows_the_seed_and_the_set_values(verify):
    first, again, other = (
        json.loads(verify("--json", "--set", "quantum_yield=1", "--seed", seed).stdout) for seed in "112"
    )
    assert first == again
    assert first["fate"]["top"]["traced"] != other["fate"]["top"]["traced"]
    assert first["fate"]["nonradiative"]["traced"] == 0
    assert (first["agrees"], first["photons"], first["seed"]) == (True, 20_000, 1)


def test_disagreement_exits_1_and_marks_the_rows(verify, monkeypatch):
    solve = _verification.solve
    monkeypatch.setattr(
        _verification, "solve", lambda scene, pairs: solve(scene.with_values({"quantum_yield": 0.5}))
    )
    ran = verify()
    assert ran.exit_code == verify("--json").exit_code == 1
    assert "DISAGREE" in ran.stdout
    assert "total_population differs" in ran.stdout
    assert next(line for line in ran.stdout.splitlines() if "nonradiative" in line).endswith("!")


@pytest.mark.parametrize(
    "flags", [("--photons", "0"), ("--photons", "nan"), ("--seed", "-1"), ("--set", "x")]
)
def test_bad_flags_are_bad_input(verify, flags):
    assert isinstance(verify(*flags).exception, MarkovOpticsError)
