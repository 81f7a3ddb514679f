"""Chains beside deeptime, QuantEcon and plain SuperLU: time, memory, and the worst relative error.

python benchmarks/chains.py [stationary] [observed] [calibration]
"""

from timing import race, report  # isort: skip

import multiprocessing
import resource
import sys
import warnings

import numpy as np
from scipy import sparse, stats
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


def metastable_counts(side):
    """Counts from 1,000 visits to each state of a grid with four wells, parted by barriers of 4 kT."""
    place = np.linspace(-1.3, 1.3, side)
    energy = np.add.outer(*[4 * (place**2 - 1) ** 2] * 2).ravel()
    source, target = sparse.kronsum(line(side, 1.0, 1.0), line(side, 1.0, 1.0)).nonzero()
    chance = 0.2 * np.exp(np.minimum(energy[source] - energy[target], 0))
    counts = lazy(sparse.csr_array((chance, (source, target))))
    counts.data = np.random.default_rng(0).poisson(1000 * counts.data) + 1.0
    return counts


def observed(counts):
    return mo.Chain.from_matrix(counts, sums="rows", weights="counts")


def repair(counts):
    return observed(counts).nearest_reversible().matrix.T


def likelihood_error(counts, matrix):
    """How far λ_i + λ_j = (C_ij + C_ji) / F_ij, the condition for the likeliest reversible chain, is from holding."""
    stationary = ours(matrix)
    source, target = counts.nonzero()
    multiplier = np.asarray(counts.sum(axis=1)).ravel() / stationary
    flow = stationary[source] * np.asarray(matrix[source, target]).ravel()
    crossings = np.asarray((counts + counts.T)[source, target]).ravel()
    return np.abs(flow * (multiplier[source] + multiplier[target]) / crossings - 1).max()


def peak_megabytes(task, size):
    if task == "grid":
        ours(grid(size)[0])
    elif task == "birth-death":
        ours(birth_death(size)[0])
    else:
        counts = metastable_counts(size)
        repair(counts) if task == "reversible estimate" else observed(counts).analyze()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def print_memory(cases):
    print("Peak memory of a whole process")
    for task, size in cases:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(f"  {task}, size {size:,}: {pool.apply(peak_megabytes, (task, size)):.0f} MB")


def observed_chains():
    from deeptime.markov import TransitionCountEstimator
    from deeptime.markov.tools.estimation import transition_matrix

    counts, found = metastable_counts(70), {}
    rivals = {
        "markovoptics": lambda: repair(counts),
        "deeptime, at its default of 1e-8": lambda: transition_matrix(counts, reversible=True),
        "deeptime, asked for 1e-10": lambda: transition_matrix(counts, reversible=True, maxerr=1e-10),
    }
    keeping = {name: lambda name=name: found.update({name: rivals[name]()}) for name in rivals}
    report("Reversible estimate, metastable 70 × 70 grid", race(keeping, rounds=2, warm=False))
    for name, matrix in found.items():
        apart = np.abs(ours(matrix) / ours(found["markovoptics"]) - 1).max()
        print(
            f"  {name}: equations hold to {likelihood_error(counts, matrix):.0e}; π differs from ours by {apart:.0e}"
        )
    counts = metastable_counts(300)
    alone = {"reversible estimate": lambda: repair(counts), "analyze": lambda: observed(counts).analyze()}
    report("Counts on a 300 × 300 grid", race(alone, rounds=1, warm=False))

    rng = np.random.default_rng(0)
    for states, steps in [(10, 10**6), (10, 10**7), (10_000, 10**7)]:
        record = (rng.integers(-20, 21, steps).cumsum() % states).astype(np.int32)
        rivals = {
            "markovoptics": lambda record=record: mo.Chain.from_sequences(record),
            "deeptime": lambda record=record: TransitionCountEstimator(1, "sliding", sparse=True).fit_fetch(
                record
            ),
        }
        if states == 10:
            names = np.array(list("abcdefghij"), dtype=object)[record].tolist()
            rivals["deeptime, dense"] = lambda record=record: TransitionCountEstimator(
                1, "sliding"
            ).fit_fetch(record)
            rivals["markovoptics, from a list of names"] = lambda names=names: mo.Chain.from_sequences(names)
        report(f"Counting {steps:,} steps among {states:,} states", race(rivals, rounds=3))
    thin = {
        f"{states:,} states, {steps:,} steps": mo.Chain.from_sequences(rng.integers(0, states, steps)).analyze
        for states, steps in [(12, 300), (100, 10**4), (1000, 10**6)]
    }
    report("analyze, with a simulated p-value", race(thin, rounds=2, warm=False))


def records(flows, steps, histories, rng):
    """Histories of each of a stack of chains, all from the state 0."""
    bounds = (flows / flows.sum(axis=2, keepdims=True)).cumsum(axis=2)[:, :, :-1]
    states, chain = np.zeros((steps + 1, len(flows), histories), dtype=int), np.arange(len(flows))[:, None]
    for step in range(steps):
        states[step + 1] = (bounds[chain, states[step]] < rng.random((len(flows), histories, 1))).sum(axis=2)
    return states.transpose(1, 2, 0)


def calibration(chains=500):
    rng = np.random.default_rng(0)

    def equilibria(size, power=1, stay=0):
        flows = rng.random((chains, size, size)) ** power
        flows = flows + flows.transpose(0, 2, 1)
        return flows + stay * flows.sum(axis=2, keepdims=True) * np.eye(size)

    def rings(size, ahead, back):
        moves = ahead * np.roll(np.eye(size), 1, axis=1) + back * np.roll(np.eye(size), -1, axis=1)
        return np.tile(moves + (1 - ahead - back) * np.eye(size), (chains, 1, 1))

    print(f"\nShare of {chains} chains called broken at 0.01; by plain χ²; and that fail the Markov check")
    for title, flows, steps, histories, lag in [
        ("5 states, 3,000 steps", equilibria(5), 3000, 1, 1),
        ("12 states, 300 steps", equilibria(12, power=4), 300, 1, 1),
        ("30 states, 1,000 steps", equilibria(30, power=6), 1000, 1, 1),
        ("8 states, 300 histories of 2 steps", equilibria(8, power=3), 2, 300, 1),
        ("5 slow states, 5,000 steps, lag 5", equilibria(5, stay=20), 5000, 1, 5),
        ("Driven ring of 5, 0.27 against 0.23, 5,000 steps", rings(5, 0.27, 0.23), 5000, 1, 1),
    ]:
        found = []
        for record in records(flows, steps, histories, rng):
            analysis = mo.Chain.from_sequences(record, lag).analyze(cycles=0)
            plain = stats.chi2.sf(analysis.test_statistic * lag, analysis.degrees_of_freedom)
            found.append([analysis.p_value.item(), plain, analysis.markov_p_value.item()])
        print(f"  {title:<52}", *(f"{share:8.1%}" for share in np.mean(np.array(found) < 0.01, axis=0)))


def stationary_states():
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


def main(parts):
    warnings.simplefilter("ignore")
    # First, while this process is small: a child starts from its parent's peak.
    if "stationary" in parts:
        print_memory([("grid", 300), *(("birth-death", 10**power) for power in (4, 5, 6))])
    if "observed" in parts:
        print_memory([("reversible estimate", 300), ("analyze counts", 300)])
        observed_chains()
    if "stationary" in parts:
        stationary_states()
    if "calibration" in parts:
        calibration()


if __name__ == "__main__":
    main(sys.argv[1:] or ["stationary", "observed", "calibration"])
