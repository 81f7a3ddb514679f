import numpy as np
import pandas as pd
import pytest
import xarray as xr

from markovoptics import Chain, ChainError, MarkovOpticsWarning, load, read_chain, save
from tests.chain.oracles import ring, symmetric, walks


def counts(sequences, lag=1):
    analysis = Chain.from_sequences(sequences, lag).analyze()
    return {
        (source, target): count
        for source, target, count in zip(
            *(analysis[name].values.tolist() for name in ("edge_source", "edge_target", "count")), strict=True
        )
    }


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        iter,
        np.array,
        pd.Series,
        pd.Categorical,
        "".join,
        pd.DataFrame,
        xr.DataArray,
        lambda states: [states],
    ],
)
def test_one_sequence_in_any_container(form):
    assert counts(form(list("aababa"))) == {("a", "a"): 1, ("a", "b"): 2, ("b", "a"): 2}


@pytest.mark.parametrize(
    "labels",
    [[5, 2], [-1, 10**12], [0.8, 0.2], [True, False], [(0, "up"), (0, "down")], ["on", 0], ["NA", ""]],
)
def test_labels_of_any_kind(labels):
    first, second = labels
    for given in ([first, second, second, first], [[first, second], [second, second, first]]):
        assert counts(given) == {(first, second): 1, (second, second): 1, (second, first): 1}


@pytest.mark.parametrize(
    "given",
    [
        [[1, 2, 1], [2, 2]],
        [(1, 2, 1), (2, 2)],
        {"first": [1, 2, 1], "second": np.array([2, 2]), "third": [], "fourth": [7]},
        [1, 2, 1, None, 2, 2, None, 7],
        np.array([1, 2, 1, np.nan, 2, 2]),
        np.array([[1, 2, 1], [2, 2, np.nan]]),
        np.ma.masked_equal([1, 2, 1, -1, 2, 2], -1),
        pd.Series([1, 2, 1, None, 2, 2], dtype="Int64"),
        pd.DataFrame({"id": ["x", "y"], "t1": [1, 2], "t2": [2, 2], "t3": [1, None]}),
        pd.DataFrame(
            {"State": [2, 1, 2, 1, 2], "Time (s)": [0.1, 0.3, 0.2, 0.1, 0.2], "molecule": list("yxyxx")}
        ),
        pd.DataFrame(
            {
                "date": pd.to_datetime(["2024-01", "2024-02", "2024-03", "2024-05", "2024-06"]),
                "state": [1, 2, 1, 2, 2],
            }
        ),
    ],
)
def test_no_step_is_counted_across_a_gap_or_between_histories(given):
    assert counts(given) == {(1, 2): 1, (2, 1): 1, (2, 2): 1}
    assert repr(Chain.from_sequences(given).labels) == "[1, 2]"


def test_a_missing_observation_keeps_its_place_in_time():
    assert counts(["a", None, "b", None, "a"], lag=2) == {("a", "b"): 1, ("b", "a"): 1}


@pytest.mark.filterwarnings("ignore::markovoptics.MarkovOpticsWarning")
@pytest.mark.parametrize("lag", [1, 3, 20])
@pytest.mark.parametrize("size", [4, 300])
def test_counts_agree_with_deeptime(lag, size):
    estimation = pytest.importorskip("deeptime.markov.tools.estimation")
    rng = np.random.default_rng(0)
    histories = [rng.permutation(np.arange(length) % size) for length in (3000, 2, 21, 777)]
    expected = estimation.count_matrix(histories, lag).toarray()
    found = Chain.from_sequences(histories, lag).matrix.toarray().T
    np.testing.assert_allclose(found, expected / expected.sum(axis=1, keepdims=True), rtol=1e-15)


@pytest.mark.parametrize("lag", [1, 3])
def test_a_saved_analysis_keeps_its_evidence(lag, tmp_path):
    record = np.array([(0, "a"), "b", 2], dtype=object)[
        walks(ring(3, 0.1, 0.1, 0.8), 900, np.random.default_rng(0))[0]
    ]
    analysis = Chain.from_sequences(record, lag).analyze()
    save(analysis, tmp_path / "chain.nc")
    xr.testing.assert_identical(load(tmp_path / "chain.nc"), analysis)
    xr.testing.assert_identical(read_chain(tmp_path / "chain.nc").analyze(), analysis)
    assert all(
        variable.attrs["units"] and variable.attrs["long_name"] for variable in analysis.variables.values()
    )


def test_uneven_times_are_taken_as_steps_with_a_warning():
    with pytest.warns(MarkovOpticsWarning, match="unevenly spaced"):
        assert (
            sum(counts(pd.DataFrame({"time": [0, 0.3, 1.05, 1.5, 9], "state": list("ababa")})).values()) == 4
        )


@pytest.mark.parametrize(
    ("given", "lag", "message"),
    [
        ([], 1, "has 0 states"),
        (list("abc"), 3, "lag 3 takes 4.*smaller lag"),
        (list("abc"), 0, "lag = 0 is not a number of steps"),
        (list("abc"), 1.5, "lag = 1.5"),
        (["a", None, "b"], 1, "without one being a gap"),
        ([None, None], 1, "without one being a gap"),
        ({"a", "b"}, 1, "has no order"),
        ([["a", "b"], "c"], 1, "stands among sequences"),
        (["c", ["a", "b"]], 1, "put each history in a list"),
        (np.zeros((2, 2, 2)), 1, r"shape \(2, 2, 2\)"),
        (
            pd.DataFrame({"id": [7, 7], "time": [1, 1], "state": ["a", "b"]}),
            1,
            "two observations of 7 at time 1",
        ),
    ],
)
def test_bad_sequences_are_explained(given, lag, message):
    with pytest.raises(ChainError, match=message):
        Chain.from_sequences(given, lag)


@pytest.mark.filterwarnings("ignore:The sequences fail")
@pytest.mark.parametrize("stay", [0, 30])
def test_a_markov_chain_passes_the_check(stay):
    seeds = map(np.random.default_rng, range(40))
    found = [
        Chain.from_sequences(walks(symmetric(3, rng, stay=stay), 4000, rng)).analyze().markov_p_value
        for rng in seeds
    ]
    assert np.mean(np.array(found) < 0.01) <= 0.05 and 0.35 < np.mean(found) < 0.65


def test_two_dark_states_that_look_alike_fail_the_check_until_the_lag_is_long():
    flows = np.array([[20, 1, 0.1], [1, 2, 0], [0.1, 0, 10]])
    record = np.array(["on", "off", "off"])[walks(flows, 50_000, np.random.default_rng(0))[0]]
    with pytest.warns(MarkovOpticsWarning, match="fail the Markov assumption.*what follows 'off'"):
        assert Chain.from_sequences(record).analyze().markov_p_value < 1e-10
    assert Chain.from_sequences(record, lag=200).analyze().markov_p_value > 0.01


def test_a_walker_that_keeps_its_direction_fails_the_check():
    matrix = np.block([[ring(4, 0.3, 0, 0.6), 0.1 * np.eye(4)], [0.1 * np.eye(4), ring(4, 0, 0.3, 0.6)]])
    with pytest.warns(MarkovOpticsWarning, match="fail the Markov assumption"):
        Chain.from_sequences(walks(matrix, 3000, np.random.default_rng(0)) % 4).analyze()
