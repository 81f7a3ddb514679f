import math

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from markovoptics import Chain
from tests.chain.oracles import LEAKY, assert_relative, rows


@pytest.mark.parametrize("seed", range(60))
def test_classes_and_period_agree_with_networkx(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 14))
    counts = np.eye(size)[rng.permutation(size)] + (rng.random((size, size)) < 0.05)
    chain = rows(counts, weights="counts")
    graph = nx.from_numpy_array(counts, create_using=nx.DiGraph)
    assert set(chain.to_networkx().edges) == set(graph.edges)
    classes = sorted(map(sorted, nx.strongly_connected_components(graph)))
    closed = sorted(map(sorted, nx.attracting_components(graph)))
    assert (chain.communicating_classes, chain.closed_classes) == (classes, closed)
    assert chain.transient_classes == [states for states in classes if states not in closed]
    assert chain.is_irreducible == nx.is_strongly_connected(graph)
    parts = [graph.subgraph(states) for states in closed]
    assert chain.period == math.lcm(*(math.gcd(*map(len, nx.simple_cycles(part))) for part in parts))
    assert chain.is_aperiodic == all(map(nx.is_aperiodic, parts))


def test_stored_zeros_are_not_edges():
    stored = sparse.csr_array(([1.0, 0, 0, 1], [0, 1, 0, 1], [0, 2, 4]))
    for identity in (np.eye(2), stored):
        assert_relative(Chain.from_matrix(identity).stationary_distributions(), np.eye(2))
    assert stored.nnz == 4


@pytest.mark.parametrize("tiny", [1e-300, 5e-324])
def test_the_smallest_probability_is_an_edge(tiny):
    chain = rows([[1, tiny], [2 * tiny, 1]])
    assert chain.is_irreducible
    assert_relative(chain.stationary(), [2 / 3, 1 / 3])


def test_a_three_cycle():
    chain = rows(np.roll(np.eye(3), 1, axis=1))
    assert (chain.period, chain.is_aperiodic) == (3, False)
    assert_relative(chain.stationary(), np.full(3, 1 / 3))


def test_transient_states_do_not_set_the_period():
    chain = Chain.from_edges(LEAKY)
    assert (chain.transient_classes, chain.closed_classes, chain.period) == ([[0], [1, 2]], [[3, 4], [5]], 2)


def test_rates_have_no_period():
    assert rows(np.roll(np.eye(3), 1, axis=1), weights="rates").period == 1
