import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from markovoptics.chain import _elimination
from tests.chain.oracles import assert_relative, circulating, lattice, line, powers_of_two, rows


def stationary(rates):
    return rows(rates, weights="rates").stationary().values


@pytest.mark.parametrize("sides", [(6, 5), (30, 30), (70, 70), (14, 14, 14), (3, 900)])
@pytest.mark.parametrize("span", [100, 900])  # 30 and 270 decades
def test_irreversible_grids_with_rough_weights(sides, span):
    graph = lattice(*sides)
    rates, expected = circulating(graph, np.random.default_rng(1).integers(0, span, graph.shape[0]))
    assert_relative(stationary(rates), expected)


@pytest.mark.parametrize("side", [25, 70])
@pytest.mark.parametrize("cheap", [0, 1e9])
def test_two_wells_parted_by_a_ridge_beyond_any_double(side, cheap, monkeypatch):
    monkeypatch.setattr(_elimination, "CHEAP_WIDE_WORK", cheap)
    x = np.repeat(np.arange(side), side)
    rates, expected = circulating(lattice(side, side), 300 * np.abs(2 * x - side + 1) // 2 + (x > 5))
    assert expected[0] > 1e-3 and expected[-1] > 1e-3 and expected.min() == 0
    assert_relative(stationary(rates), expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_double_well_on_a_line_in_any_order(seed):
    levels = np.abs(np.arange(-2500, 2501))
    step = np.diff(levels)
    order = np.random.default_rng(seed).permutation(len(levels))
    rates = line(2.0 ** np.minimum(step, 0), 2.0 ** np.minimum(-step, 0))
    assert_relative(stationary(rates[order][:, order]), powers_of_two(levels)[order])


def test_a_dense_chain_keeps_its_tail_until_doubles_end(monkeypatch):
    """Too large, here, to be repeated in wide numbers, which a tail that only fades does not need."""
    monkeypatch.setattr(_elimination, "CHEAP_WIDE_WORK", 0)
    monkeypatch.setattr(_elimination, "LARGEST_WIDE_WORK", 0)
    k = np.arange(300)
    levels = -8 * k
    rates = np.ldexp(1.0, np.minimum(levels - levels[:, None], 0)) * (np.abs(k - k[:, None]) < 100)
    rates[0, 100:] = np.ldexp(1.0, levels[100:])
    rates[100:, 0] = rates[0, 100:] > 0
    np.fill_diagonal(rates, 0)
    assert_relative(stationary(rates), powers_of_two(levels))


def test_dense_blocks_in_a_line_with_a_state_joined_to_all():
    blocks = sparse.kron(lattice(150) + sparse.eye_array(150), np.ones((20, 20)))
    graph = sparse.block_array([[None, np.ones((1, 3000))], [np.ones((3000, 1)), blocks]], format="csr")
    rates, expected = circulating(graph, -np.arange(3001) // 4)
    assert_relative(stationary(rates), expected)


def test_many_closed_classes_are_solved_together():
    parts = [circulating(lattice(4, 3 + k % 5), np.arange(12 + k % 5 * 4) * 9, k) for k in range(100)]
    analysis = rows(sparse.block_diag([rates for rates, _ in parts]), weights="rates").analyze(pairs=False)
    assert_relative(analysis.stationary * 100, np.concatenate([expected for _, expected in parts]))


@pytest.mark.parametrize("hub", [False, True])
def test_sparse_hitting_times_agree_with_superlu(hub):
    rng = np.random.default_rng(2)
    rates = lattice(70, 70)
    rates.data = rng.uniform(0.5, 1, rates.nnz)
    if hub:
        rates = sparse.block_array([[rates, np.ones((4900, 1))], [np.ones((1, 4900)), None]], format="csr")
    system = (sparse.diags_array(rates.sum(axis=1)) - rates).tocsc()[70:, 70:]
    found = rows(rates, weights="rates").hitting_time(range(70))
    assert_relative(found[70:], spsolve(system, np.ones(system.shape[0])))


def test_small_and_dense_chains_load_no_compiler():
    script = (
        "import sys, numpy, markovoptics as mo\n"
        "for size in (3, 1300):\n"
        "    chain = mo.Chain.from_matrix(numpy.full((size, size), 1 / size))\n"
        "    chain.analyze(), chain.hitting_time([0]), chain.evolve(0, 2)\n"
        "print(sorted({'numba', 'networkx', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("cheap", [0, 1e12])  # fronts in doubles, and wide numbers
def test_sparse_and_dense_elimination_agree_on_lopsided_graphs(seed, cheap, monkeypatch):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(300, 600))
    rates = sparse.random_array((size, size), density=rng.uniform(2, 9) / size, rng=rng).tocsr()
    rates.data = 10 ** (-20 * rates.data)
    rates = sparse.triu(rates, 1) + sparse.tril(rates, -1)

    def answers():
        chain = rows(rates, weights="rates")
        return [chain.long_run(3), chain.committor([0], [1, 2]), chain.expected_visits(5, until=[0, 1])]

    dense = answers()
    monkeypatch.setattr(_elimination, "ALWAYS_DENSE", 0)
    monkeypatch.setattr(_elimination, "CHEAP_WIDE_WORK", cheap)
    for found, expected in zip(answers(), dense, strict=True):
        assert_relative(found, expected, 1e-12)
