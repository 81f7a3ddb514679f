import math

import numpy as np
import pytest
from scipy.linalg import expm

from markovoptics import ChainError, LimitError
from tests.chain.oracles import SPINNING, assert_relative, birth_death, rows


@pytest.mark.parametrize("steps", [[3, 0, 1], [5, 1001]])
def test_steps_are_matrix_powers(steps):
    found = rows(SPINNING).evolve(1, steps)
    for count in steps:
        assert_relative(found.sel(step=count), np.linalg.matrix_power(SPINNING, count)[1])


def test_very_long_runs():
    assert_relative(rows([[1, 1e-17], [0, 1]]).evolve(0, 1e17), [math.exp(-1), 1 - math.exp(-1)])
    assert_relative(rows(np.roll(np.eye(3), 1, axis=1)).evolve(0, 10**30 + 1), [0, 0, 1])


@pytest.mark.parametrize("times", [[0, 0.01, 2.5], [0.3, 400.7]])
def test_rates_follow_the_matrix_exponential(times):
    generator = SPINNING - np.eye(3)
    found = rows(generator, weights="rates").evolve(0, times)
    for time in times:
        assert_relative(found.sel(time=time), expm(generator * time)[0])


def test_a_poisson_process_keeps_its_tail():
    found = rows(np.eye(150, k=1), weights="rates").evolve(0, 1.0)
    assert_relative(found[:-1], [math.exp(-1) / math.factorial(k) for k in range(149)])


def test_stiff_rates():
    """A nanosecond equilibrium that drains over 20 seconds."""
    chain = rows([[0, 1e9, 0], [1e9, 0, 0.1], [0, 0, 0]], weights="rates")
    assert_relative(chain.evolve(0, 20.0)[2], 1 - math.exp(-1), 1e-9)


@pytest.mark.parametrize("steps", [-1, 1.5, math.nan, math.inf, "3", None])
def test_bad_steps_are_refused(steps):
    with pytest.raises(ChainError, match="whole number of steps"):
        rows(SPINNING).evolve(0, steps)


def test_an_endless_run_is_refused_at_once():
    with pytest.raises(LimitError, match="long_run"):
        rows(birth_death(10_000)).evolve(0, 10**12)
