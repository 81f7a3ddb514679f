import numpy as np
import pytest

import markovoptics as mo
from tests.sweeps.helpers import FAILING, gaas, shown, summary


@pytest.fixture
def report(path):
    def saved_and_shown(grid):
        mo.save(grid, path)
        return shown(path)

    return saved_and_shown


def test_the_summary_counts_points_and_gives_ranges(path, whole):
    mo.save(whole, path)
    facts = summary(path)
    assert (facts["points"], facts["done"], facts["finished"]) == (15, 15, True)
    assert facts["keys"]["thickness"] == {"units": "um", "count": 3, "values": [1, 2, 5]}
    assert facts["ranges"]["fate bottom"]["min"] == pytest.approx(np.exp(-1.4247 * 5))


def test_a_small_sweep_is_listed_and_a_large_one_gives_ranges(whole, report):
    assert ["0", "1", "um", "0", f"{np.exp(-1.4247):.6g}"] in [
        line.split()[:5] for line in report(whole).split("\n")
    ]
    large = report(mo.sweep(gaas(), {"quantum_yield": {"from": 0, "to": 1, "points": 101}}))
    assert "0, 0.01, 0.02, …, 1" in large and "greatest" in large


def test_failures_are_named(report):
    with pytest.warns(mo.MarkovOpticsWarning):
        text = report(mo.sweep(gaas(), FAILING, keep="fate"))
    assert "3 done, 1 failed" in text and "layers = 10000, method = sparse: The explicit chain" in text


def test_a_selection_has_a_report_of_its_own(whole, report):
    assert "Sweep of 5 points" in report(whole.sel(thickness=2)[["fate"]])
    assert "Sweep of 1 point:" in report(whole.isel(thickness=0, quantum_yield=0))


def test_labels_cannot_steer_the_terminal(report):
    text = report(mo.sweep(gaas(), cases=[{"case": "\x1b[2Ja\nb", "quantum_yield": 1}]))
    assert "\x1b" not in text and r"\x1b[2Ja\nb" in text
