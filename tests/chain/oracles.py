"""Textbook linear algebra in exact fractions, and chains whose answers are known."""

from bisect import bisect
from fractions import Fraction
from itertools import accumulate

import numpy as np
from scipy import sparse

from markovoptics import Chain

LEAKY = [
    (0, 1, 0.5),
    (0, 2, 0.5),
    (1, 2, 0.99),
    (1, 5, 0.01),
    (2, 1, 0.8),
    (2, 3, 0.2),
    (3, 4, 1),
    (4, 3, 1),
    (5, 5, 1),
]
SPINNING = np.array([[0.1, 0.6, 0.3], [0.2, 0.1, 0.7], [0.6, 0.3, 0.1]])


def assert_relative(found, expected, tolerance=1e-10):
    """Every component that a double can hold, and none negative."""
    assert (np.asarray(found) >= 0).all()
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=1e-322)


def rows(matrix, **options):
    return Chain.from_matrix(matrix, sums="rows", **options)


def line(up, down):
    """Moves to the next state and the one before, without a diagonal."""
    return sparse.diags_array([np.asarray(up, float), np.asarray(down, float)], offsets=[1, -1], format="csr")


def lazy(moves):
    return sparse.csr_array(moves + sparse.diags_array(1 - moves.sum(axis=1)))


def birth_death(size, up=0.3, down=0.6):
    return lazy(line(np.full(size - 1, up), np.full(size - 1, down)))


def lattice(*sides):
    """Ones between the neighbours of a grid."""
    graph = sparse.csr_array((1, 1))
    for side in sides:
        graph = sparse.kronsum(graph, line(np.ones(side - 1), np.ones(side - 1)), format="csr")
    graph.eliminate_zeros()
    return graph


def circulating(graph, levels, seed=0):
    """Rates that are not reversible, and their stationary state, which goes as 2^levels.

    Flows are symmetric but for a circulation round each pair of consecutive edges and a one-way return, so
    they are conserved at every state. No flow exceeds the stationary weight at either end.
    """
    rng = np.random.default_rng(seed)
    graph, levels = sparse.csr_array(graph), np.asarray(levels, dtype=int)
    a, b = sparse.triu(graph, 1).nonzero()
    c = graph.indices[graph.indptr[b + 1] - 1]
    pair, loop = rng.integers(1, 100, (2, len(a))).astype(float)
    low, lowest = np.minimum(levels[a], levels[b]), np.minimum.reduce([levels[a], levels[b], levels[c]])
    parts = [(a, b, pair, low), (b, a, pair, low)] + [
        (*ends, loop, lowest) for ends in [(a, b), (b, c), (c, a)]
    ]
    source, target, flow, level = map(np.concatenate, zip(*parts, strict=True))
    rates = sparse.csr_array((np.ldexp(flow, level - levels[source]), (source, target)), shape=graph.shape)
    rates = rates - sparse.diags_array(rates.diagonal())
    return rates, powers_of_two(levels)


def powers_of_two(levels):
    """2^levels, normalised, with a single rounding however small."""
    below = np.asarray(levels) - np.max(levels)
    return np.ldexp(1 / np.ldexp(1.0, below).sum(), below)


def exact_solve(weights, inside, given, *, transpose=False):
    """Gauss-Jordan elimination of diag(total weight to other states) − weights, over the states `inside`."""
    exact = [[Fraction(value) for value in row] for row in np.asarray(weights).tolist()]
    matrix = [[sum(exact[i]) - exact[i][i] if i == j else -exact[i][j] for j in inside] for i in inside]
    matrix = zip(*matrix, strict=True) if transpose else matrix
    system = [[*row, Fraction(value)] for row, value in zip(matrix, given, strict=True)]
    for k in range(len(system)):
        pivot = [value / system[k][k] for value in system[k]]
        system = [[value - row[k] * other for value, other in zip(row, pivot, strict=True)] for row in system]
        system[k] = pivot
    return [row[-1] for row in system]


def exact_stationary(weights):
    visits = [1, *exact_solve(weights, range(1, len(weights)), weights[0][1:], transpose=True)]
    return np.array([float(value / sum(visits)) for value in visits])


def stiff(size, decades, seed):
    """An irreducible chain with weights spread over many decades."""
    rng = np.random.default_rng(seed)
    edges = (rng.random((size, size)) < 0.3) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    moves = edges * 10 ** -rng.uniform(0, decades, (size, size)) / size
    np.fill_diagonal(moves, 0)
    return moves + np.diag(1 - moves.sum(axis=1))


def ring(size, ahead, back, stay=0.0):
    return (
        stay * np.eye(size)
        + ahead * np.roll(np.eye(size), 1, axis=1)
        + back * np.roll(np.eye(size), -1, axis=1)
    )


def symmetric(size, rng, power=1, stay=0):
    """The flows of a random chain in equilibrium. A high `power` makes some edges rare, and `stay` makes it slow."""
    flows = rng.random((size, size)) ** power
    flows += flows.T
    return flows + stay * np.diag(flows.sum(axis=1))


def walks(flows, steps, rng, histories=1, start=None):
    """A row of states for each history, from the stationary state unless they `start` in one."""
    bounds = (flows.cumsum(axis=1) / flows.sum(axis=1, keepdims=True))[:, :-1].tolist()
    firsts = rng.choice(len(flows), histories, p=flows.sum(axis=1) / flows.sum()).tolist()
    return np.array(
        [
            list(accumulate(draws, lambda state, draw: bisect(bounds[state], draw), initial=first))
            for first, draws in zip(
                firsts if start is None else [start] * histories,
                rng.random((histories, steps)).tolist(),
                strict=True,
            )
        ]
    )


def on_edges(dataset, name):
    """A variable over the edges of a chain with the labels 0, 1, 2, …, as a matrix from source to target."""
    size = dataset.sizes["state"]
    ends = dataset.edge_source.values, dataset.edge_target.values
    return sparse.coo_array((dataset[name].values, ends), shape=(size, size)).toarray()
