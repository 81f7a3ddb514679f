import numpy as np
import pytest
from scipy import sparse

from markovoptics import LimitError, ToleranceWarning
from markovoptics.chain import _elimination
from tests.chain.oracles import assert_relative, circulating, lattice, rows


@pytest.fixture
def no_room(monkeypatch):
    monkeypatch.setattr(_elimination, "LARGEST_FILL", 100)
    monkeypatch.setattr(_elimination, "ALWAYS_DENSE", 0)


def joined(coupling):
    """Two copies of a cube, the second twice as likely."""
    graph, link = lattice(*[2] * 9), sparse.eye_array(512) * coupling
    return rows(sparse.block_array([[graph, 2 * link], [link, graph]]), weights="rates")


def test_a_hypercube_spanning_30_decades_is_iterated_within_its_bound():
    levels = -7 * np.bitwise_count(np.arange(2**15)).astype(int)
    rates, expected = circulating(lattice(*[2] * 15), levels)
    analysis = rows(rates, weights="rates").analyze(cycles=0)
    assert 0 < analysis.error_estimate <= 1e-10
    assert_relative(analysis.stationary, expected, analysis.error_estimate.item())


def test_iterated_hitting_times_agree_with_a_dense_solve(no_room):
    rates = circulating(lattice(20, 20), np.arange(400) % 3)[0].toarray()
    system = (np.diag(rates.sum(axis=1)) - rates)[1:, 1:]
    assert_relative(rows(rates, weights="rates").hitting_time(0)[1:], np.linalg.solve(system, np.ones(399)))


def test_a_lower_accuracy_is_reported_and_holds(no_room):
    with pytest.warns(ToleranceWarning, match="relative error is at most"):
        analysis = joined(1e-6).analyze()
    assert_relative(analysis.stationary, np.repeat([1, 2], 512) / 1536, analysis.error_estimate.item())
    assert analysis.in_balance


def test_what_iteration_cannot_see_is_refused(no_room):
    with pytest.raises(LimitError, match=r"1,023 states.*iteration did not reach"):
        joined(1e-15).stationary()
