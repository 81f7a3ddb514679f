import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

from markovoptics import Chain, ChainError, MarkovOpticsWarning, read_chain
from tests.chain.oracles import assert_relative, lattice, on_edges, ring, rows, symmetric


def probabilities(chain):
    return chain.matrix.toarray().T


def thin_counts(seed, size=8):
    rng = np.random.default_rng(seed)
    return rng.poisson(30 * rng.random((size, size)) ** 6) + ring(size, 1, 0)


def best_flows(pattern, cost, held=()):
    """The reversible matrix of least cost, by a general optimiser over the logarithms of symmetric flows."""
    upper = np.triu(pattern | pattern.T)

    def matrix(logs):
        flows = np.zeros(upper.shape)
        flows[upper] = np.exp(logs)
        flows = np.maximum(flows, flows.T)
        return flows / flows.sum(axis=1, keepdims=True)

    constraints = [{"type": "eq", "fun": lambda logs, at=at, to=to: matrix(logs)[at] - to} for at, to in held]
    options = {"ftol": 1e-14, "maxiter": 1000}
    found = optimize.minimize(
        lambda logs: cost(matrix(logs)),
        np.zeros(upper.sum()),
        method="SLSQP",
        constraints=constraints,
        options=options,
    )
    return matrix(found.x)


@pytest.mark.parametrize("seed", range(5))
def test_counts_give_the_estimate_of_deeptime(seed):
    estimation = pytest.importorskip("deeptime.markov.tools.estimation")
    counts = thin_counts(seed)
    repaired = rows(counts, weights="counts").nearest_reversible()
    assert_relative(
        probabilities(repaired), estimation.transition_matrix(counts, reversible=True, maxerr=1e-15), 1e-9
    )
    assert repaired.is_reversible and repaired.analyze().verdict == "holds"


@pytest.mark.parametrize("graph", [lattice(30, 30), lattice(*[2] * 12)])
def test_the_estimate_keeps_its_relative_accuracy_over_a_hundred_decades(graph):
    """Counts that are a reversible chain's own, from equally many visits to each state, give that chain back."""
    size = graph.shape[0]
    energy = 230 * sparse.csgraph.dijkstra(graph, indices=0) / 58 + np.random.default_rng(0).random(size)
    source, target = graph.nonzero()
    matrix = sparse.csr_array((np.exp(np.minimum(energy[source] - energy[target], 0)) / 20, (source, target)))
    matrix = matrix + sparse.diags_array(1 - matrix.sum(axis=1))
    repaired = rows(1e6 * matrix, weights="counts").nearest_reversible()
    assert_relative(repaired.matrix.T[source, target], matrix[source, target])
    assert_relative(repaired.stationary(), np.exp(-energy) / np.exp(-energy).sum())


def test_a_ring_of_rates_shares_the_change_equally():
    chain = rows(ring(3, 2, 1), weights="rates")
    assert_relative(chain.nearest_reversible().analyze().rate, [np.sqrt(2)] * 6, 1e-13)
    held = on_edges(chain.nearest_reversible(fixed=[(0, 1), (1, 0)]).analyze(), "rate")
    assert (held[0, 1], held[1, 0]) == (2, 1)
    assert_relative(held[[1, 2, 2, 0], [2, 0, 1, 2]], [2 / 8**0.25] * 2 + [8**0.25] * 2, 1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_rates_change_by_weighted_least_squares(seed):
    rng = np.random.default_rng(seed)
    source, target = np.nonzero(~np.eye(5, dtype=bool))
    rates, share = 10 ** rng.uniform(-30, 30, 20), rng.uniform(0.01, 0.3, 20)
    chain = Chain.from_edges(pd.DataFrame({"from": source, "to": target, "k": rates, "sigma": share * rates}))
    # A reversible rate is exp(s_ij − v_i), with s symmetric.
    pair = np.unique(np.minimum(source, target) * 5 + np.maximum(source, target), return_inverse=True)[1]
    design = np.hstack([np.eye(10)[pair], -np.eye(5)[source]])
    expected = np.exp(design @ np.linalg.lstsq(design / share[:, None], np.log(rates) / share)[0])
    assert_relative(chain.nearest_reversible().analyze().rate, expected)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fixed", [[], [(0, 1), (2, 3), (3, 2)]])
def test_probabilities_change_least_and_keep_their_sums(seed, fixed):
    rng = np.random.default_rng(seed)
    matrix = rng.random((4, 4)) * (1 - np.eye(4) * (seed % 2))
    matrix /= matrix.sum(axis=1, keepdims=True)
    repaired, used = rows(matrix).nearest_reversible(fixed=fixed), matrix > 0
    expected = best_flows(
        used,
        lambda found: (np.log(found[used] / matrix[used]) ** 2).sum(),
        [(at, matrix[at]) for at in fixed],
    )
    assert_relative(probabilities(repaired), expected, 1e-4)
    assert repaired.is_reversible and all(probabilities(repaired)[at] == matrix[at] for at in fixed)
    assert_relative(probabilities(repaired).sum(axis=1), np.ones(4), 1e-13)


@pytest.mark.parametrize("seed", range(3))
def test_counts_with_a_fixed_edge(seed):
    counts = thin_counts(seed, 4)
    used, share = counts > 0, counts[0, 1] / counts[0].sum()
    expected = best_flows(
        used, lambda found: -counts[used] @ np.log(found[used]) / counts.sum(), [((0, 1), share)]
    )
    assert_relative(
        probabilities(rows(counts, weights="counts").nearest_reversible(fixed=[(0, 1)])), expected, 1e-4
    )


def test_a_reversible_chain_is_left_as_it_is():
    flows = symmetric(6, np.random.default_rng(0), power=20)
    chain = rows(flows / flows.sum(axis=1, keepdims=True), labels=["a", 1, (2, 3), "d", "e", "f"])
    assert chain.nearest_reversible().labels == chain.labels
    assert_relative(probabilities(chain.nearest_reversible()), probabilities(chain), 1e-12)


@pytest.mark.parametrize("weights", ["rates", "probabilities"])
def test_a_walker_with_a_direction_is_balanced_against_its_reverse(weights):
    matrix = np.block([[ring(4, 0.9, 0), 0.1 * np.eye(4)], [0.3 * np.eye(4), ring(4, 0, 0.7)]])
    chain = rows(matrix, weights=weights, time_reverse={place: place + 4 for place in range(4)})
    assert chain.nearest_reversible().is_reversible and not chain.is_reversible


def test_a_time_reverse_without_flow_is_named():
    with pytest.raises(ChainError, match="time reverse of 0 has no stationary flow"):
        rows([[1, 0], [1, 0]], time_reverse={0: 1}).nearest_reversible()


def test_a_chain_without_edges_needs_no_repair():
    assert rows(np.zeros((2, 2)), weights="rates").nearest_reversible().is_reversible


def test_a_rounded_matrix_moves_by_about_its_rounding(tmp_path):
    flows = symmetric(12, np.random.default_rng(0), power=12) + np.diag([20] + [0] * 11)
    matrix = flows / flows.sum(axis=1, keepdims=True)
    np.savetxt(tmp_path / "chain.txt", matrix, fmt="%.4f")
    with pytest.warns(MarkovOpticsWarning, match="within rounding"):
        chain = read_chain(tmp_path / "chain.txt")
    assert ((probabilities(chain) > 0) & (probabilities(chain).T == 0)).any()
    assert chain.nearest_reversible().is_reversible
    np.testing.assert_allclose(probabilities(chain.nearest_reversible()), matrix, atol=2e-4)


def test_edges_out_of_transient_states_are_named_and_kept():
    chain = Chain.from_edges([("start", "a", 3), ("a", "b", 1), ("b", "a", 2)], weights="rates")
    with pytest.warns(MarkovOpticsWarning, match="cannot be repaired, and are kept: 'start' → 'a'"):
        assert_relative(chain.nearest_reversible().analyze().rate, [3, 1, 2])


@pytest.mark.parametrize(
    ("rates", "fixed", "message"),
    [
        ([[0, 1, 0], [1, 0, 1], [1, 1, 0]], [], "one-way edge 2 → 0 cannot be repaired"),
        (ring(3, 2, 1), np.argwhere(ring(3, 2, 1)), r"fixed edges 0 → 1, .* leave no reversible chain"),
        (ring(4, 2, 1), [(0, 2)], "has no edge 0 → 2"),
        (ring(3, 2, 1), (0, 1), "not a list of edges"),
        (ring(3, 2, 1), [(0, 7)], "no state 7"),
    ],
)
def test_what_cannot_be_repaired_is_named(rates, fixed, message):
    with pytest.raises(ChainError, match=message):
        rows(rates, weights="rates").nearest_reversible(fixed=fixed)
