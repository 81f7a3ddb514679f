"""Standard errors and entropy production, against the scatter of repeated experiments."""

import numpy as np
import pytest

from markovoptics import Chain
from tests.chain.oracles import lattice, on_edges, ring, rows, symmetric, walks

pytestmark = pytest.mark.filterwarnings("ignore::markovoptics.MarkovOpticsWarning")


def repeated(flows, visits, seeds):
    """Each state is left so many times: counts far from the stationary state, as short histories give."""
    matrix = flows / flows.sum(axis=1, keepdims=True)
    counts = (np.random.default_rng(seed).multinomial(visits, matrix) for seed in range(seeds))
    return [rows(each, weights="counts").analyze() for each in counts], rows(matrix).analyze()


def test_errors_of_net_flows_and_cycles_match_their_scatter():
    found, truth = repeated(ring(3, 0.5, 0.2, 0.3), [2000, 500, 4000], 150)
    for name in ("residual", "cycle_flow", "cycle_affinity"):
        values, errors = (
            np.array([each[key].values for each in found]) for key in (name, f"{name}_standard_error")
        )
        np.testing.assert_allclose(errors.mean(axis=0), values.std(axis=0), rtol=0.15, atol=1e-15)
    covered = [
        each.entropy_production_low <= truth.entropy_production <= each.entropy_production_high
        for each in found
    ]
    assert np.mean(covered) >= 0.97


def test_the_bias_of_entropy_production_is_removed():
    found, truth = repeated(1 + ring(10, 1.3, 0), [500] * 10, 60)
    estimate = np.mean([each.entropy_production for each in found])
    plain = np.mean([each.residual.values @ -np.log1p(-each.imbalance.values.clip(min=0)) for each in found])
    assert plain > 1.12 * truth.entropy_production
    assert estimate == pytest.approx(truth.entropy_production.item(), rel=0.04)


def test_only_the_driven_cycle_stands_out():
    rng = np.random.default_rng(0)
    flows = symmetric(6, rng) + np.pad(ring(3, 0.6, 0), (0, 3))
    analysis = Chain.from_sequences(walks(flows, 20_000, rng)).analyze()
    assert np.array_equal(on_edges(analysis, "significant"), np.pad(ring(3, 1, 1), (0, 3)) > 0)
    assert analysis.cycle_significant[0] and list(analysis.cycle_state[:3]) == [0, 1, 2]


def test_the_affinity_that_could_hide_shrinks_with_the_root_of_the_counts():
    few, many = (rows(ring(3, count, count, 7), weights="counts").analyze() for count in (100, 10_000))
    assert few.verdict == "holds" and few.p_value == 1
    assert few.hidden_affinity.item() == pytest.approx(2.576 * np.sqrt(6 / 100), rel=0.01)
    assert many.hidden_affinity.item() == pytest.approx(2.576 * np.sqrt(6 / 10_000), rel=0.01)


def test_a_reverse_that_was_never_seen_leaves_only_a_lower_bound():
    analysis = rows(ring(3, 100, 0, 100), weights="counts").analyze()
    assert 1 < analysis.entropy_production_low < analysis.entropy_production < 4
    assert analysis.entropy_production_high == np.inf


def test_random_probes_of_a_large_chain_give_the_errors_of_a_resistor_network():
    """In balance, Var(J) = N (1 − N R) / T² for N crossings of a pair with the effective resistance R, in T steps."""
    counts = 500 * lattice(22, 22).toarray()
    inverse = np.linalg.pinv(np.diag(counts.sum(axis=1)) - counts)
    resistance = (inverse.diagonal()[:, None] + inverse.diagonal() - 2 * inverse)[counts > 0] / 2
    expected = np.sqrt(1000 * (1 - 1000 * resistance)) / counts.sum()
    np.testing.assert_allclose(
        rows(counts, weights="counts").analyze().residual_standard_error, expected, rtol=0.15
    )
