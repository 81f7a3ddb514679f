import numpy as np
import pytest
from scipy import sparse

from markovoptics import ToleranceWarning
from markovoptics.chain import _relaxation
from tests.chain.oracles import SPINNING, birth_death, lattice, lazy, rows, stiff


@pytest.mark.parametrize("leak", [0.2, 0.9, 1e-14, 1e-200])
def test_two_states(leak):
    matrix = [[1 - leak, leak], [leak / 2, 1 - leak / 2]]
    assert rows(matrix).relaxation_time() == pytest.approx(1 / min(1.5 * leak, 2 - 1.5 * leak), rel=1e-10)
    rates = rows([[0, leak], [leak / 2, 0]], weights="rates")
    assert rates.relaxation_time() == pytest.approx(1 / (1.5 * leak), rel=1e-10)


@pytest.mark.parametrize("size", [5, 60])
@pytest.mark.parametrize("dense", [2000, 40])
def test_irreversible_chains_agree_with_all_eigenvalues(size, dense, monkeypatch):
    monkeypatch.setattr(_relaxation, "LARGEST_DENSE", dense)
    matrix = stiff(size, 2, 0)
    values = np.linalg.eigvals(matrix)
    assert rows(matrix).relaxation_time() == pytest.approx(1 / (1 - np.sort(abs(values))[-2]), rel=1e-9)
    rates = rows(7 * (matrix - np.eye(size)), weights="rates")
    assert rates.relaxation_time() == pytest.approx(1 / (7 - 7 * np.sort(values.real)[-2]), rel=1e-9)


@pytest.mark.parametrize("size", [500, 5000])
def test_a_drift_that_defeats_a_plain_eigen_solver(size):
    gap = 0.9 - 2 * np.sqrt(0.18) * np.cos(np.pi / size)
    assert rows(birth_death(size)).relaxation_time() == pytest.approx(1 / gap, rel=1e-10)


@pytest.mark.parametrize("copies", [1, 20])
def test_weakly_coupled_blocks(copies):
    block = np.kron(SPINNING, np.full((copies, copies), 1 / copies))
    matrix = np.kron(np.eye(2), block) + np.kron([[0, 1e-14], [2e-14, 0]], np.eye(len(block)))
    assert rows(matrix).relaxation_time() == pytest.approx(1 / 3e-14, rel=1e-10)


def test_a_large_grid():
    gap = (1 - np.cos(np.pi / 300)) / 2
    assert rows(lazy(lattice(300, 8) / 4)).relaxation_time() == pytest.approx(1 / gap, rel=1e-10)


def test_a_large_ring_of_odd_length_is_slowest_to_stop_alternating():
    ahead = sparse.eye_array(2001, k=1) + sparse.eye_array(2001, k=-2000)
    gap = 2 * np.sin(np.pi / 4002) ** 2
    assert rows((ahead + ahead.T) / 2).relaxation_time() == pytest.approx(1 / gap, rel=1e-8)


def test_transient_classes_can_be_the_slowest():
    assert rows([[1, 1e-17], [0, 1]]).relaxation_time() == pytest.approx(1e17)
    matrix = [[0.5, 0.5, 1e-20], [0.5, 0.5, 0], [0, 0, 1]]
    assert rows(matrix).relaxation_time() == pytest.approx(2e20, rel=1e-10)


def test_chains_that_never_forget_their_start():
    assert rows(np.eye(2)).relaxation_time() == rows([[0, 1], [1, 0]]).relaxation_time() == np.inf


def test_a_nearly_periodic_chain_is_flagged():
    with pytest.warns(ToleranceWarning, match="nearly periodic"):
        assert rows([[1e-12, 1 - 1e-12], [1, 0]]).relaxation_time() == pytest.approx(1e12, rel=1e-2)


def test_a_random_graph_whose_eigenvalues_fill_a_disc(monkeypatch):
    monkeypatch.setattr(_relaxation, "LARGEST_DENSE", 40)
    rng = np.random.default_rng(0)
    matrix = sum(np.eye(500)[rng.permutation(500)] for _ in range(4)) / 4
    gap = 1 - np.sort(abs(np.linalg.eigvals(matrix)))[-2]
    assert rows(matrix).relaxation_time() == pytest.approx(1 / gap, rel=1e-8)
