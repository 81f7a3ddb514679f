import math

import numpy as np
import pytest

from markovoptics import Chain, ChainError
from tests.chain.oracles import (
    LEAKY,
    SPINNING,
    assert_relative,
    birth_death,
    exact_solve,
    exact_stationary,
    line,
    powers_of_two,
    rows,
    stiff,
)


@pytest.mark.parametrize("size", [500, 1100, 20_000])
def test_birth_death_halves_either_way_round(size):
    halves = powers_of_two(-np.arange(size))
    assert halves[0] == 0.5
    assert_relative(rows(birth_death(size)).stationary(), halves)
    assert_relative(rows(birth_death(size, 0.6, 0.3)).stationary(), halves[::-1])


def test_blocks_coupled_by_1e_minus_14():
    matrix = np.kron(np.eye(2), SPINNING)
    matrix[0, 3], matrix[4, 1] = 1e-14, 3e-14
    assert_relative(rows(matrix).stationary(), exact_stationary(matrix))


@pytest.mark.parametrize("decades", [1, 30, 300])
@pytest.mark.parametrize("seed", range(5))
def test_stiff_chains_agree_with_exact_fractions(decades, seed):
    matrix = stiff(7, decades, seed)
    chain, rest = rows(matrix), range(1, 7)
    assert_relative(chain.stationary(), exact_stationary(matrix))

    def floats(values):
        return [float(value) if value < 1.79e308 else np.inf for value in values]

    assert_relative(chain.hitting_time([0]), [0, *floats(exact_solve(matrix, rest, np.ones(6)))])
    between = exact_solve(matrix, range(1, 6), matrix[1:6, 6])
    assert_relative(chain.committor([0], [6]), [0, *floats(between), 1])
    visits = exact_solve(matrix, rest, np.eye(6)[2], transpose=True)
    assert_relative(chain.expected_visits(3, until=[0]), [0, *floats(visits)])


def test_an_exit_smaller_than_rounding():
    chain = rows([[1 - 1e-17, 1e-17], [0, 1]])
    assert_relative(chain.hitting_probability([1]), [1, 1])
    assert_relative(chain.hitting_time([1]), [1e17, 0])
    assert_relative(chain.hitting_probability([0]), [1, 0])
    assert_relative(chain.hitting_time([0]), [0, np.inf])
    assert_relative(chain.expected_visits(0), [1e17, np.inf])
    assert_relative(chain.stationary(), [0, 1])


def test_the_long_run_of_a_reducible_chain():
    chain = Chain.from_edges(LEAKY)
    assert_relative(chain.long_run(0), [0, 0, 0, 199 / 416, 199 / 416, 9 / 208])
    assert_relative(chain.long_run({3: 0.5, 5: 0.5}), [0, 0, 0, 0.25, 0.25, 0.5])
    assert_relative(chain.hitting_probability([5]), [9 / 208, 10 / 208, 8 / 208, 0, 0, 1])
    assert_relative(chain.hitting_time([4]), [np.inf, np.inf, np.inf, 1, 0, np.inf])
    assert_relative(chain.expected_visits(2), [0, 0.8 / 0.208, 1 / 0.208, np.inf, np.inf, np.inf])
    assert_relative(chain.expected_visits(3, until=4), [0, 0, 0, 1, 0, 0])
    assert_relative(chain.stationary_distributions(), [[0, 0, 0, 0.5, 0.5, 0], [0, 0, 0, 0, 0, 1]])
    with pytest.raises(ChainError, match=r"2 closed classes.*stationary_distributions.*long_run"):
        chain.stationary()


def test_what_lies_beyond_the_target_does_not_matter():
    assert_relative(rows([[0.5, 0.5, 0], [0, 0, 1], [0, 0, 1]]).hitting_time([1]), [2, 0, np.inf])


@pytest.mark.parametrize("size", [1100, 3000])
@pytest.mark.parametrize("mirrored", [False, True])
def test_passage_with_and_against_a_long_drift(size, mirrored):
    """The gambler's ruin: the committor is (2^k − 1)/(2^N − 1), and a step uphill takes (2^(k+1) − 1)/0.3."""
    matrix, k = birth_death(size), np.arange(size)
    chain = rows(matrix[::-1][:, ::-1], labels=k[::-1]) if mirrored else rows(matrix)
    ruin = [(2**state - 1) / (2 ** (size - 1) - 1) for state in range(size)]
    assert_relative(chain.committor(0, size - 1).sel(state=k), ruin)
    assert_relative(chain.hitting_time(1000).sel(state=999), 2.0**1000 / 0.3)
    assert chain.hitting_time(size - 1).sel(state=0) == np.inf
    assert_relative(chain.hitting_time(0).sel(state=k[:500]), k[:500] / 0.3)
    assert_relative(chain.hitting_probability(size - 1), np.ones(size))


def test_the_long_run_after_more_steps_than_a_double_holds():
    matrix = birth_death(1100).tolil()
    matrix.resize((1102, 1102))
    matrix[1099, 1099:] = [0, 0.1, 0.3]
    matrix[1100, 1100] = matrix[1101, 1101] = 1
    assert_relative(rows(matrix).long_run(0)[-2:], [0.25, 0.75])


def test_rates_give_times_in_their_own_unit():
    chain = Chain.from_edges([("S0", "S1", 1e3), ("S1", "S0", 1e9), ("S1", "T1", 1e6)], weights="rates")
    assert_relative(chain.expected_visits("S0"), [1.001, 1e-6, np.inf])
    assert_relative(chain.hitting_time("T1").sel(state="S0"), 1.001001)


def test_a_committor_needs_two_separate_sets():
    with pytest.raises(ChainError, match="State 1 is among both"):
        rows(SPINNING).committor([0, 1], [1])


def test_normalising_many_states_adds_no_error():
    size = 300_000
    levels = np.arange(size) % 2
    found = rows(
        line(np.where(levels, 1, 0.1)[:-1], np.where(levels, 0.1, 1)[:-1]), weights="rates"
    ).stationary()
    assert abs(math.fsum(found.values) - 1) < 1e-14
