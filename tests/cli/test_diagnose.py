"""markovoptics diagnose, on chains."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.cli import main
from tests.chain.oracles import LEAKY, SPINNING, ring, rows, walks

RING = "source,target,rate\nA,B,2\nB,C,2\nC,A,2\nB,A,1\nC,B,1\nA,C,1\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Diagnose a file's text, or a chain."""
    monkeypatch.chdir(tmp_path)

    def command(given, *arguments):
        name = "chain.csv" if isinstance(given, str) else "chain.nc"
        Path(name).write_text(given) if isinstance(given, str) else mo.save(given.analyze(), name)
        with pytest.raises(SystemExit) as stop:
            main(["diagnose", name, *arguments])
        return stop.value.code, *capsys.readouterr()

    return command


def record(ahead, back, steps=2000):
    states = walks(ring(3, ahead, back, 1 - ahead - back), steps, np.random.default_rng(0))[0]
    return "state\n" + "\n".join(np.array(["on", "dim", "off"])[states])


def test_a_broken_balance(run):
    text = run(rows(SPINNING, labels=list("abc")))[1]
    assert "is broken on 3 edges" in text and "irreducible; aperiodic" in text
    assert f"a → b → c → a: flow 0.1219, affinity {np.log(14):.4g}" in text
    assert f"Entropy production: {7.8 / 64 * np.log(14):.6g} k_B per step" in text


def test_transient_states_are_named_in_the_first_line(run):
    text = run(mo.Chain.from_edges(LEAKY))[1]
    assert "Detailed balance holds" in text and "2 closed classes and 3 transient states; period 2" in text
    _, text, err = run("source,target,rate\ns0,S1,1\nS1,S0,2\nS1,T1,3\nT1,S0,4\n")
    assert "transient states s0, S1, T1 are not judged" in text.splitlines()[0]
    assert "'s0' and 'S0' differ only in case" in err


def test_one_way_edges_are_named_in_text_and_strict_json(run):
    chain = rows(ring(3, 1, 0), labels=["\x1b[2J", 1, (2, "up")])
    assert "One-way edges: \\x1b[2J → 1, 1 → (2, 'up')" in run(chain)[1]
    facts = json.loads(run(chain, "--json")[1])
    assert (facts["in_balance"], facts["entropy_production"], facts["p_value"]) == (False, "inf", None)
    assert facts["cycles"] == [{"states": ["\x1b[2J", 1, [2, "up"]], "flow": 1 / 3, "affinity": "inf"}]


def test_an_iterated_answer_is_told_with_its_error(tmp_path, capsys):
    mo.save(rows(SPINNING).analyze().assign(error_estimate=2e-11), tmp_path / "chain.nc")
    with pytest.raises(SystemExit):
        main(["show", str(tmp_path / "chain.nc")])
    assert "Found by iteration, to a relative error of 2.0e-11" in capsys.readouterr().out


def test_a_long_cycle_gets_a_short_report(run):
    text = run(rows(ring(300, 1, 0)))[1]
    assert "and 295 more" in text and "(300 states)" in text and len(text) < 1000


def test_a_record_in_equilibrium_lists_no_flow_and_says_what_could_hide(run):
    text = run(record(0.1, 0.1))[1]
    assert text.startswith("Detailed balance holds within noise: p = ")
    assert (
        "could have hidden" in text
        and "Markov assumption passes" in text
        and "none detected; at most" in text
    )
    assert "→" not in text


def test_a_driven_record_gets_errors_and_an_interval(run):
    text = run(record(0.15, 0.05))[1]
    assert (
        "is broken: p = " in text
        and "stand out of the noise" in text
        and " ± " in text
        and "99% confidence" in text
    )
    facts = json.loads(run(record(0.15, 0.05), "--json", "--lag", "2", "--significance", "0.05")[1])
    assert (facts["verdict"], facts["lag"], facts["significance"], facts["steps"]) == (
        "broken",
        2,
        0.05,
        1999,
    )
    assert facts["entropy_production_low"] < facts["entropy_production"] < facts["entropy_production_high"]


def test_a_record_that_is_not_markov_is_told(run):
    _, text, err = run("\n".join("aabbcc" * 200))
    assert "The Markov assumption fails" in text and "fail the Markov assumption" in err


def test_an_exact_one_way_edge_among_uncertain_rates(run):
    text = run("from,to,rate,sigma\nA,B,1,0.1\nB,A,1,0.1\nB,C,1,\nC,A,1,\n")[1]
    assert "is broken: p < 1e-100" in text and "one-way edge that has no uncertainty" in text


def test_a_tolerance_overrules_rounding(run):
    rounded = "source,target,rate\nC,O,333\nO,C,100\nO,I,66.7\nI,O,20\nI,C,4.5\nC,I,50\n"
    assert run(rounded)[1].startswith("Detailed balance holds within rounding")
    assert run(rounded, "--tolerance", "1e-9")[1].startswith("Detailed balance is broken on 3 edges")


def test_a_repair_is_written_listed_and_can_be_repeated(run):
    for _ in range(2):
        code, text, _ = run(RING, "--repair", "fixed.csv")
        assert code == 0 and "A → B: 2 becomes 1.41421 (-29.3%)" in text
    repaired = mo.read_chain("fixed.csv").analyze()
    assert repaired.verdict == "holds" and np.allclose(repaired.rate, np.sqrt(2), rtol=1e-14)
    assert len(json.loads(run(RING, "--repair", "fixed.csv", "--json")[1])["largest_changes"]) == 5


def test_a_repair_that_is_refused_leaves_the_report(run):
    code, text, err = run(RING.replace("A,C,1\n", ""), "--repair", "fixed.csv")
    assert (
        code == 2
        and "is broken" in text
        and "one-way edge 'C' → 'A'" in err
        and not Path("fixed.csv").exists()
    )


@pytest.mark.parametrize("flag", [["--repair", "chain.csv"], ["--repair", "data.csv"], ["-o", "data.nc"]])
def test_the_input_and_other_files_are_replaced_only_with_overwrite(run, flag):
    Path("chain.csv").write_text(RING)
    Path("data.csv").write_text(RING)
    xr.Dataset({"measured": 1}).to_netcdf("data.nc")
    before = Path(flag[1]).read_bytes()
    code, text, err = run(RING, *flag)
    assert (code, text, Path(flag[1]).read_bytes()) == (2, "", before) and "--overwrite" in err
    assert run(RING, *flag, "--overwrite")[0] == 0 and Path(flag[1]).read_bytes() != before


@pytest.mark.parametrize(
    ("given", "arguments", "words"),
    [
        (RING, ["--lag", "2"], "applies to observed sequences"),
        (RING, ["--significance", "2"], "between 0 and 1"),
        (RING, ["--repair", "fixed.xlsx"], "End the name with .csv"),
        (RING, ["--repair", "both.csv", "-o", "both.csv"], "also the diagnosis"),
        ("a\nb\na\n", ["--lag", "0"], "1 or more"),
        (
            '[medium]\nthickness = "1 um"',
            ["--lag", "2", "--tolerance", "0.1"],
            "only a chain takes --lag and --tolerance",
        ),
        (rows(SPINNING), ["-o", "chain.nc"], "is the input"),
    ],
)
def test_flags_that_do_not_fit(run, given, arguments, words):
    code, text, err = run(given, *arguments)
    assert (code, text) == (2, "") and words in err
