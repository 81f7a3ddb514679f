import numpy as np
from scipy import sparse

from markovoptics.chain._ordering import choose_order, neighbours, separator_size
from markovoptics.chain._pattern import find_pattern
from tests.chain.oracles import lattice


def fill(graph):
    graph = neighbours(sparse.csr_array(graph))
    return find_pattern(graph, choose_order(graph), limit=10**8).starts[-1]


def tree(size):
    children = np.arange(1, size)
    return sparse.csr_array((np.ones(size - 1), (children, (children - 1) // 3)), shape=(size, size))


def test_lines_and_trees_do_not_fill_in():
    order = np.random.default_rng(0).permutation(5000)
    for graph in (lattice(5000), lattice(5000)[order][:, order], tree(5000)):
        assert fill(graph) <= 1.15 * 4999


def test_a_grid_fills_in_far_less_than_its_band():
    assert fill(lattice(100, 100)) < 100**3 / 4


def test_separators():
    assert separator_size(neighbours(lattice(100, 100))) == 100
    assert separator_size(neighbours(lattice(*[2] * 12))) == 924  # 12 choose 6
    assert separator_size(neighbours(tree(50_000))) == 1
