"""Verdicts on rounded numbers, and on rates with uncertainties."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from markovoptics import Chain, ChainError, MarkovOpticsWarning, read_chain
from tests.chain.oracles import ring, rows, symmetric

pytestmark = pytest.mark.filterwarnings("ignore:.*within rounding")


@pytest.fixture
def verdict(tmp_path):
    def run(text, name="chain.csv", **options):
        (tmp_path / name).write_text(text)
        return read_chain(tmp_path / name, **options).analyze().verdict.item()

    return run


def triangle(*rates, separator=","):
    edges = zip("ABCBCA", "BCAABC", rates, strict=True)
    return "\n".join(separator.join(row) for row in [("source", "target", "rate"), *edges])


def equilibrium(size, seed, power=1):
    flows = symmetric(size, np.random.default_rng(seed), power)
    return flows / flows.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ("0.66667 3 1 1 2 1", "within_rounding"),
        ("0.667 3 1 1 2 1", "within_rounding"),
        ("6.67e-1 3 1 1 2 1", "within_rounding"),
        ("66700 3 1 1 2 1e5", "within_rounding"),
        ("66.7% 3 1 1 2 1", "within_rounding"),
        ("2/3 3 1 1 2 1", "holds"),
        ("0.67 3 1 1 2 1", "broken"),
        ("0.668 3 1 1 2 1", "broken"),
        ("0.66700 3 1 1 2 1", "broken"),
        ("0.002 0.003 0.001 0.001 0.002 0.002", "within_rounding"),
        ("2e-3 3e-3 1e-3 1e-3 2e-3 2e-3", "broken"),
        ("0.002 0.003 1 0.002 0.002 1", "broken"),
        ("0.001 0.100 0.100 0.000 0.900 0.900", "within_rounding"),
        ("0.100 0.100 0.100 0.000 0.100 0.100", "broken"),
    ],
)
def test_rounding_is_read_from_the_text(verdict, rates, expected):
    assert verdict(triangle(*rates.split())) == expected
    assert verdict(triangle(*rates.replace(".", ",").split(), separator=";")) == expected


@pytest.mark.parametrize("form", ["%.10f", "%.4f", "%.3e", "%#.3g", "zeros dropped"])
@pytest.mark.parametrize("seed", range(3))
def test_a_saved_equilibrium_holds_and_a_slight_drive_does_not(verdict, form, seed):
    def text(matrix):
        if form == "zeros dropped":
            return pd.DataFrame(matrix.round(5)).to_csv()
        return "\n".join(",".join(form % value for value in row) for row in matrix)

    matrix = equilibrium(25, seed, power=6)
    assert verdict(text(matrix)) == "within_rounding"
    matrix[0, matrix[0, 1:].argmax() + 1] *= 1.1
    assert verdict(text(matrix / matrix.sum(axis=1, keepdims=True))) == "broken"


@pytest.mark.parametrize("seed", range(20))
def test_the_verdict_on_rounding_agrees_with_linear_programming(verdict, seed):
    rng = np.random.default_rng(seed)
    rates = (symmetric(5, rng) * rng.uniform(1, 3, (5, 1)) + rng.normal(0, 3e-4, (5, 5))).round(3)
    source, target = np.nonzero(~np.eye(5, dtype=bool))
    room = np.log((rates[target, source] + 5e-4) / (rates[source, target] - 5e-4))
    feasible = optimize.linprog(
        np.zeros(5), np.eye(5)[source] - np.eye(5)[target], room, bounds=(None, None)
    ).success
    text = "from,to,rate\n" + "".join(
        f"{i},{j},{rates[i, j]:.3f}\n" for i, j in zip(source, target, strict=True)
    )
    assert verdict(text) == ("within_rounding" if feasible else "broken")


def test_matrix_market_and_json_keep_their_digits(verdict):
    matrix = equilibrium(4, 0)
    entries = "".join(f"{value:.6f}\n" for value in matrix.T.ravel())
    assert (
        verdict(f"%%MatrixMarket matrix array real general\n4 4\n{entries}", "chain.mtx") == "within_rounding"
    )
    assert verdict(str(matrix.round(6).tolist()), "chain.json") == "within_rounding"


def test_arrays_are_good_to_their_precision():
    matrix = equilibrium(30, 0)
    assert rows(matrix).analyze().verdict == "holds"
    single = rows(matrix.astype("f4"))
    assert single.analyze().verdict == "within_rounding" and not single.is_reversible
    assert single.analyze(tolerance=1e-9).verdict == "broken"
    assert rows(ring(3, 0.50001, 0.49999).astype("f4")).analyze().verdict == "broken"


def measured(rates, sigma, name="sigma"):
    source, target = np.nonzero(sigma + rates)
    columns = {"from": source, "to": target, "rate": rates[source, target], name: sigma[source, target]}
    return Chain.from_edges(pd.DataFrame(columns))


def test_one_cycle_with_uncertainties_is_a_z_test():
    rates = ring(3, 1.1, 1)
    analysis = measured(rates, 0.05 * rates).analyze()
    assert analysis.verdict == "within_noise"
    assert analysis.cycle_affinity_standard_error.item() == pytest.approx(0.05 * np.sqrt(6))
    assert analysis.p_value.item() == pytest.approx(2 * stats.norm.sf(3 * np.log(1.1) / (0.05 * np.sqrt(6))))
    assert measured(rates, 5 * (rates > 0), "error (%)").analyze().p_value == pytest.approx(analysis.p_value)
    assert measured(rates, 0.01 * (rates > 0), "relative uncertainty").analyze().verdict == "broken"


def test_p_values_of_noisy_rates_are_uniform():
    found = []
    for rng in map(np.random.default_rng, range(100)):
        rates = symmetric(5, rng) * 10 ** rng.uniform(-4, 4, (5, 1)) * (1 - np.eye(5))
        sigma = rates * rng.uniform(0.01, 0.1, (5, 5)) * (rng.random((5, 5)) < 0.9)
        found.append(measured(rng.normal(rates, sigma), sigma).analyze().p_value.item())
    assert stats.kstest(found, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("own", "reverse", "balanced"), [(0.1, 0, False), (0.1, 0.01, False), (0.1, 2, True), (2, 0, True)]
)
def test_a_one_way_edge_with_uncertainties(own, reverse, balanced):
    rates, sigma = ring(3, 1, 1), ring(3, 0.1, 0.1)
    rates[1, 0], sigma[0, 1], sigma[1, 0] = 0, own, reverse
    assert measured(rates, sigma).analyze().in_balance == balanced


@pytest.mark.parametrize(
    ("heading", "cell"), [("±", "0.2"), ("Std. error", "±0.2"), ("rate_sd", "10%"), ("σ (1/s)", "0.2")]
)
def test_a_column_of_uncertainties_in_a_file(verdict, heading, cell):
    head, *lines = triangle("2.2", "2", "2", "2", "2", "2").split("\n")
    assert verdict("\n".join([f"{head},{heading}", *(f"{line},{cell}" for line in lines)])) == "within_noise"


def test_a_column_that_holds_no_uncertainties():
    frame = pd.DataFrame({"from": [0, 1], "to": [1, 0], "rate": [1, 2], "error": ["large", "small"]})
    with pytest.warns(MarkovOpticsWarning, match="'large', which is not a standard uncertainty"):
        assert np.isnan(Chain.from_edges(frame).analyze().p_value)
    with pytest.raises(ChainError, match="'large', which is not a standard uncertainty"):
        Chain.from_edges(frame, uncertainty="error")
