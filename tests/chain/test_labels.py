import numpy as np
import pytest
import xarray as xr

from markovoptics import Chain, ChainError, FileError, load, read_chain, save
from tests.chain.oracles import SPINNING, assert_relative, rows

LABELS = [
    [2, 0, 1],
    ["NA", "007", ""],
    ["environment", 1, 2],
    ["1", 1, 1.5],
    [0.1, 2.0, 1e-300],
    [(0, 1), (1, 0), (0, 0)],
    ["environment", (1, "up", 0.25), (1, ("µ", None), float("inf"))],
    [(1,), 1, (1, 1)],
    [10**30, "a\0b", '["a"]'],
]


@pytest.mark.parametrize("labels", LABELS)
def test_states_are_named_by_label(labels):
    chain = rows(SPINNING, labels=labels)
    analysis = chain.analyze()
    for position, label in enumerate(labels):
        assert chain.stationary().sel(state=label) == pytest.approx([20 / 64, 21 / 64, 23 / 64][position])
        assert chain.hitting_time([label])[position] == chain.hitting_time(label)[position] == 0
        assert_relative(chain.evolve(label, 1), SPINNING[position])
    assert analysis.balance_residual.sel(source=labels[0], target=labels[1]) == pytest.approx(7.8 / 64)
    graph = chain.to_networkx()
    assert graph[labels[0]][labels[1]] == {"weight": 0.6}
    assert repr(Chain.from_networkx(graph).labels) == repr(chain.labels) == repr(labels)


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize(
    ("matrix", "weights"), [(SPINNING, "auto"), (1 - np.eye(3), "rates"), (np.eye(3), "auto")]
)
def test_labels_survive_netcdf(labels, matrix, weights, tmp_path):
    reverse = [labels[0], labels[2], labels[1]]
    analysis = rows(matrix, labels=labels, weights=weights, time_reverse=reverse).analyze()
    save(analysis, tmp_path / "chain.nc")
    xr.testing.assert_identical(load(tmp_path / "chain.nc"), analysis)
    again = read_chain(tmp_path / "chain.nc")
    assert repr(again.labels) == repr(labels)
    xr.testing.assert_identical(again.analyze(), analysis)


def test_a_label_that_no_file_can_hold_is_named(tmp_path):
    with pytest.raises(FileError, match="frozenset"):
        save(rows([[1]], labels=[frozenset("a")]).analyze(), tmp_path / "chain.nc")


def test_numpy_labels_become_plain():
    assert (
        repr(rows(np.eye(2), labels=[np.str_("a"), (np.int64(1), np.float64(2))]).labels) == "['a', (1, 2.0)]"
    )


def test_an_answer_can_be_the_next_start():
    chain = rows(SPINNING, labels=LABELS[6])
    assert_relative(chain.evolve(chain.stationary()[::-1], 3), chain.stationary())


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda chain: chain.hitting_time([0]), "no state 0. Name states by label: 'ground'"),
        (lambda chain: chain.hitting_time("singlt"), "Did you mean 'singlet'"),
        (lambda chain: chain.hitting_time([]), "targets is empty"),
        (lambda chain: chain.hitting_time([{}]), "not a list of states"),
        (lambda chain: chain.long_run([1, 0, 0]), "bare list"),
        (lambda chain: chain.long_run({"ground": 0.5}), r"sums to 0\.5"),
        (lambda chain: chain.long_run({"ground": 2, "singlet": -1}), "'singlet' the value -1"),
        (lambda _: rows(SPINNING, labels=[1, 2]), "2 labels for 3 states"),
        (lambda _: rows(SPINNING, labels=[1, 2, 1]), "label 1 names more than one"),
        (lambda _: rows(SPINNING, labels=[1, 2, np.nan]), "nan cannot label"),
        (lambda _: rows(SPINNING, time_reverse=[1, 2, 0]), "takes 0 to 1, and that to 2"),
        (lambda _: rows(SPINNING, time_reverse=[0, 1]), "2 labels for 3 states"),
    ],
)
def test_bad_labels_are_explained(ask, message):
    with pytest.raises(ChainError, match=message):
        ask(rows(SPINNING, labels=["ground", "singlet", "triplet"]))
