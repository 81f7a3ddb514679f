import json

import numpy as np

from markovoptics import Chain
from markovoptics.chain._report import report, summary
from tests.chain.oracles import LEAKY, SPINNING, rows


def test_a_broken_balance():
    text = report(rows(SPINNING, labels=list("abc")).analyze())
    assert "is broken on 3 edges" in text and "irreducible; aperiodic" in text
    assert f"a → b → c → a: flow 0.1219, affinity {np.log(14):.4g}" in text
    assert f"Entropy production: {7.8 / 64 * np.log(14):.6g} k_B per step" in text


def test_a_reducible_chain():
    text = report(Chain.from_edges(LEAKY).analyze())
    assert "Detailed balance holds" in text and "2 closed classes and 3 transient states; period 2" in text


def test_one_way_edges_are_named_in_text_and_strict_json():
    analysis = rows(np.roll(np.eye(3), 1, axis=1), labels=["\x1b[2J", 1, (2, "up")]).analyze()
    assert "One-way edges: \\x1b[2J → 1, 1 → (2, 'up')" in report(analysis)
    facts = json.loads(json.dumps(summary(analysis), allow_nan=False))
    assert facts["in_balance"] is False and facts["entropy_production"] == "inf"
    assert facts["cycles"] == [{"states": ["\x1b[2J", 1, [2, "up"]], "flow": 1 / 3, "affinity": "inf"}]


def test_a_long_cycle_gets_a_short_report():
    text = report(rows(np.roll(np.eye(300), 1, axis=1)).analyze())
    assert "and 295 more" in text and "(300 states)" in text and len(text) < 1000
