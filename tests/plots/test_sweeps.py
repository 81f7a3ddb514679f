import numpy as np
import pytest
from matplotlib.figure import Figure

import markovoptics as mo
from markovoptics.plots import plot_sweep
from tests.sweeps.helpers import gaas


@pytest.fixture(scope="module")
def grid():
    thickness = {"from": "1 um", "to": "100 um", "points": 11, "spacing": "log"}
    values = {"quantum_yield": {"from": 0, "to": 1, "points": 12}, "thickness": thickness}
    return mo.sweep(gaas(), values, keep=["fate", "population", "total_population"])


def drawn(archive, *arguments, **options):
    ax = Figure().add_subplot()
    assert plot_sweep(archive, *arguments, ax=ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax


@pytest.mark.parametrize("value", [10, "10", "10 µm", "0.01 mm"])
def test_one_key_gives_a_line_for_each_outcome_that_occurs(grid, value):
    ax = drawn(grid, select={"thickness": value})
    assert [line.get_label() for line in ax.lines] == ["top", "bottom", "nonradiative"]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), grid.fate.sel(thickness=10, outcome="top"))
    assert (ax.get_xscale(), ax.get_title()) == ("linear", "thickness = 10 µm")


def test_two_long_keys_give_a_map(grid):
    ax = drawn(grid)
    np.testing.assert_array_equal(ax.collections[0].get_array(), grid.fate.sel(outcome="top").T)
    assert (ax.get_yscale(), ax.get_ylabel(), ax.get_title()) == ("log", "thickness (µm)", "outcome = top")


def test_a_short_second_key_gives_lines(grid):
    ax = drawn(grid.isel(quantum_yield=[0, -1]), "total_population")
    assert [line.get_label() for line in ax.lines] == ["0", "1"] and ax.get_xscale() == "log"


def test_profiles_lie_against_their_own_depths(grid):
    ax = drawn(grid, "population", select={"quantum_yield": 1})
    assert len(ax.lines) == 11 and ax.get_xlabel() == "depth (µm)"
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), np.arange(6.25, 100, 12.5))


def test_cases_are_labeled_literally_and_can_lie_along_a_key():
    rows = [{"case": "$a^$", "quantum_yield": 1}, {"case": "_b", "quantum_yield": 0.5}]
    cases = mo.sweep(gaas(), cases=rows)
    assert drawn(cases).get_xticklabels()[0].get_text() == r"\$a^\$"
    assert len(drawn(cases, "population").get_legend().get_texts()) == 2
    assert drawn(cases, "imbalance", x="quantum_yield").lines[0].get_xdata().tolist() == [0.5, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "fates"}, "Did you mean fate"),
        ({"x": "depth"}, "Choose x from quantum_yield, thickness, outcome"),
        ({"select": {"thickness": "11 um"}}, "not in the sweep, which has 1, 1.58489"),
        ({"select": {"thickness": "3 ns"}}, "does not convert"),
        ({"select": {"thick": 1}}, "Did you mean thickness"),
        ({"select": {"thickness": 1, "quantum_yield": 0, "outcome": "top"}}, "leaves one value"),
    ],
)
def test_bad_requests_list_the_choices(grid, options, message):
    with pytest.raises(mo.SweepError, match=message):
        drawn(grid, **options)


def test_profiles_of_unequal_layers_are_drawn_per_unit_depth():
    sweep = mo.sweep(
        gaas().with_values({"quantum_yield": 0, "layers": 4000}), {"thickness": ["1 um", "2 um"]}
    )
    ax = drawn(sweep, "population")
    assert ax.get_ylabel() == "population (1/µm)"
    np.testing.assert_allclose(*(line.get_ydata()[0] for line in ax.lines), rtol=0.02)
