"""Stationary states beside deeptime, QuantEcon and plain SuperLU: time, memory, and the worst relative error.

python benchmarks/chains.py
"""

from timing import race, report  # isort: skip

import multiprocessing
import resource
import sys
import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import markovoptics as mo


def lazy(moves):
    return sparse.csr_matrix(moves + sparse.diags_array(1 - moves.sum(axis=1)))


def line(size, up, down):
    return sparse.diags_array([np.full(size - 1, up), np.full(size - 1, down)], offsets=[1, -1])


def birth_death(size):
    return lazy(line(size, 0.3, 0.6)), np.ldexp(0.5, -np.arange(size))


def grid(side, *, swirl=0.0, decades=0.0):
    """A walk whose stationary state is known: symmetric flows, and a circulation round every square."""
    rng = np.random.default_rng(0)
    states = np.arange(side**2).reshape(side, side)
    weight = 10 ** (-decades * (states // side + states % side).ravel() / (2 * side - 2))
    weight *= rng.uniform(0.5, 1, side**2)
    pairs = sparse.triu(sparse.kronsum(line(side, 1.0, 1.0), line(side, 1.0, 1.0))).nonzero()
    corners = [part.ravel() for part in (states[:-1, :-1], states[:-1, 1:], states[1:, 1:], states[1:, :-1])]
    flow = sparse.coo_array((0.1 * np.minimum(*weight[np.array(pairs)]), pairs), shape=(side**2, side**2))
    flow = flow + flow.T
    loop = swirl * rng.random(len(corners[0])) * weight[np.array(corners)].min(axis=0)
    for ends in zip(corners, corners[1:] + corners[:1], strict=True):
        flow = flow + sparse.coo_array((loop, ends), shape=flow.shape)
    return lazy(sparse.diags_array(1 / weight) @ flow), weight / weight.sum()


def ours(matrix):
    return mo.Chain.from_matrix(matrix, sums="rows").stationary().values


def superlu(matrix):
    system = (sparse.eye_array(matrix.shape[0]) - matrix.T).tocsc()
    found = np.append(1, spsolve(system[1:, 1:], matrix[0, 1:].toarray().ravel()))
    return found / found.sum()


def deeptime(matrix):
    from deeptime.markov.tools.analysis import stationary_distribution

    return stationary_distribution(matrix)


def quantecon(matrix):
    from quantecon import MarkovChain

    return MarkovChain(matrix).stationary_distributions[0]


def compare(title, case, peers, rounds=3):
    matrix, expected = case
    held = expected > np.finfo(float).tiny
    rivals = {}
    for solve in (ours, *peers):
        error = np.abs(solve(matrix)[held] / expected[held] - 1).max()
        name = "markovoptics" if solve is ours else solve.__name__
        rivals[f"{name} (relative error {error:.0e})"] = lambda solve=solve: solve(matrix)
    report(title, race(rivals, rounds=rounds, warm=False))


def peak_megabytes(build, size):
    ours(build(size)[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    warnings.simplefilter("ignore")
    # First, while this process is small: a child starts from its parent's peak.
    print("Peak memory of a whole process")
    for build, size in [(grid, 300), (birth_death, 10**4), (birth_death, 10**5), (birth_death, 10**6)]:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(f"  {build.__name__}({size:,}): {pool.apply(peak_megabytes, (build, size)):.0f} MB")
    sparse_peers = (superlu, deeptime)
    compare("300 × 300 grid, reversible", grid(300), sparse_peers)
    compare("300 × 300 grid, irreversible", grid(300, swirl=0.1), sparse_peers)
    compare("300 × 300 grid, irreversible, 30 decades", grid(300, swirl=0.1, decades=30), sparse_peers)
    # QuantEcon densifies, which at 300 × 300 would take 65 GB.
    compare("50 × 50 grid, irreversible", grid(50, swirl=0.1), (*sparse_peers, quantecon))
    compare("Birth-death, 500 states", birth_death(500), (*sparse_peers, quantecon))
    for size in (10**5, 10**6):
        compare(f"Birth-death, {size:,} states", birth_death(size), (superlu,))
    flow = np.random.default_rng(0).random((2000, 2000))
    flow += flow.T
    totals = flow.sum(axis=1)
    compare("Dense, 2,000 states", (flow / totals[:, None], totals / totals.sum()), (deeptime, quantecon))


if __name__ == "__main__":
    main()
