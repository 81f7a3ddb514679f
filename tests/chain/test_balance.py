import numpy as np
import pytest
from scipy import sparse

from markovoptics import Chain, ChainError
from tests.chain.oracles import LEAKY, SPINNING, birth_death, exact_stationary, lattice, ring, rows, stiff


def cycles(analysis):
    states = np.split(analysis.cycle_state.values, np.cumsum(analysis.cycle_length.values))[:-1]
    return [list(cycle) for cycle in states]


def test_a_driven_ring():
    analysis = rows(ring(5, 0.7, 0.3), labels=list("abcde")).analyze()
    assert not analysis.in_balance and not analysis.one_way.any()
    assert analysis.entropy_production.item() == pytest.approx(0.4 * np.log(7 / 3), rel=1e-13)
    assert cycles(analysis) == [list("abcde")]
    assert analysis.cycle_flow.item() == pytest.approx(0.08, rel=1e-13)
    assert analysis.cycle_affinity.item() == pytest.approx(5 * np.log(7 / 3), rel=1e-13)
    assert analysis.balance_residual.sel(source="a", target="b").item() == pytest.approx(0.08)
    assert analysis.balance_residual.sel(source="b", target="a").item() == pytest.approx(-0.08)


def test_rates_produce_entropy_per_unit_time():
    analysis = rows(ring(3, 7e9, 3e9), weights="rates").analyze()
    assert analysis.entropy_production.item() == pytest.approx(4e9 * np.log(7 / 3), rel=1e-13)


@pytest.mark.parametrize("seed", range(10))
def test_flows_follow_their_definitions_and_cycles_add_up_to_them(seed):
    matrix = stiff(7, 4, seed)
    matrix = matrix + matrix.T / 3
    matrix /= matrix.sum(axis=1, keepdims=True)
    analysis = rows(matrix).analyze(cycles=50)
    flow = exact_stationary(matrix)[:, None] * matrix
    source, target = analysis.edge_source.values, analysis.edge_target.values
    np.testing.assert_allclose(analysis.flow, flow[flow > 0], rtol=1e-13)
    np.testing.assert_allclose(analysis.balance_residual, flow.T - flow, atol=1e-16)
    np.testing.assert_allclose(analysis.residual, (flow - flow.T)[source, target], atol=1e-16)
    entropy = flow[flow > 0] @ np.log(flow[flow > 0] / flow.T[flow > 0])
    assert analysis.entropy_production.item() == pytest.approx(entropy, rel=1e-9)
    carried = np.zeros_like(flow)
    for cycle, amount, affinity in zip(
        cycles(analysis), analysis.cycle_flow.values, analysis.cycle_affinity.values, strict=True
    ):
        onward = np.roll(cycle, -1)
        carried[cycle, onward] += amount
        assert affinity == pytest.approx(np.log(matrix[cycle, onward] / matrix[onward, cycle]).sum())
    np.testing.assert_allclose(carried, np.maximum(flow - flow.T, 0), rtol=1e-7, atol=1e-16)


@pytest.mark.parametrize("tiny", [1e-16, 1e-300])
def test_a_faint_one_way_cycle(tiny):
    chain = Chain.from_matrix([[1 - tiny, tiny, 0], [0, 0.5, 0.5], [0.5, 0, 0.5]])
    analysis = chain.analyze()
    assert not chain.is_reversible and analysis.entropy_production == np.inf
    named = analysis.isel(edge=analysis.one_way)
    assert (list(named.edge_source), list(named.edge_target)) == ([0, 1, 2], [1, 2, 0])
    assert cycles(analysis) == [[0, 1, 2]] and analysis.cycle_affinity == np.inf
    assert analysis.cycle_flow.item() == pytest.approx(tiny, rel=1e-12, abs=0)


@pytest.mark.parametrize("seed", range(5))
def test_a_cycle_closes_through_edges_too_busy_to_show_its_flow(seed):
    rng = np.random.default_rng(seed)
    rates = np.diag(rng.random(5), 1) + np.diag(rng.random(5), -1)
    rates[5, 0], rates[0, 5] = 1e-30, 1e-40
    analysis = rows(rates, weights="rates").analyze()
    stationary = exact_stationary(rates)
    net = stationary[5] * 1e-30 - stationary[0] * 1e-40
    affinity = np.log(1e10 * np.diag(rates, 1).prod() / np.diag(rates, -1).prod())
    assert cycles(analysis) == [list(range(6))]
    assert analysis.cycle_flow.item() == pytest.approx(net, rel=1e-10, abs=0)
    assert analysis.entropy_production.item() == pytest.approx(net * affinity, rel=1e-10, abs=0)


def test_a_faint_cycle_shares_an_edge_with_a_strong_one():
    rates = np.pad(ring(3, 2, 1), (0, 1))
    rates[1, 3], rates[3, 0] = 1e-30, 1
    assert cycles(rows(rates, weights="rates").analyze()) == [[0, 1, 2], [0, 1, 3]]


@pytest.mark.parametrize("drift", [(0.3, 0.6), (0.6, 0.3)])
def test_flows_beneath_a_double_are_still_balanced(drift):
    analysis = rows(birth_death(1100, *drift)).analyze()
    assert analysis.in_balance and analysis.entropy_production == 0 and cycles(analysis) == []


def test_a_cycle_among_states_too_rare_for_a_double_is_found():
    matrix = birth_death(1100).tolil()
    matrix[1099, 1097], matrix[1099, 1099] = 0.1, 0.3
    analysis = rows(matrix).analyze()
    assert not analysis.in_balance and cycles(analysis) == [[1097, 1098, 1099]]


@pytest.mark.parametrize("fall", [0, 12])
def test_noise_and_underflow_do_not_break_an_equilibrium(fall):
    """Exponential coupling that underflows with distance, sooner uphill than down, with errors of 1e-11."""
    k = np.arange(120)
    rates = np.exp(-9.0 * np.abs(k - k[:, None]) - fall * np.maximum(k - k[:, None], 0))
    rates *= 1 + 1e-11 * np.random.default_rng(0).uniform(-1, 1, rates.shape)
    assert rows(rates, weights="counts").is_reversible


def test_the_tolerance_is_relative_and_can_be_set():
    chain = rows(ring(3, 0.5 + 1e-8, 0.5 - 1e-8))
    assert not chain.is_reversible and chain.analyze(tolerance=1e-6).in_balance
    assert chain.analyze().entropy_production.item() == pytest.approx(8e-16, rel=1e-6, abs=0)
    with pytest.raises(ChainError, match="tolerance = 0 is relative"):
        chain.analyze(tolerance=0)


def test_transient_edges_carry_no_flow():
    analysis = Chain.from_edges(LEAKY).analyze()
    assert analysis.in_balance and not analysis.one_way.any()
    assert list(analysis.stationary) == [0, 0, 0, 0.25, 0.25, 0.5]
    assert list(analysis.recurrent) == [False] * 3 + [True] * 3


@pytest.mark.parametrize(("turn_back", "balanced"), [(0.1, True), (0.3, False)])
def test_a_walker_with_a_direction_is_compared_with_its_time_reverse(turn_back, balanced):
    right, left = ring(4, 0.9, 0), ring(4, 0, 1 - turn_back)
    matrix = np.block([[right, 0.1 * np.eye(4)], [turn_back * np.eye(4), left]])
    labels = [(way, place) for way in (1, -1) for place in range(4)]
    reverse = [(-way, place) for way, place in labels]
    assert not rows(matrix, labels=labels).is_reversible
    chain = rows(matrix, labels=labels, time_reverse=reverse)
    analysis = chain.analyze()
    flow, flip = exact_stationary(matrix)[:, None] * matrix, np.roll(np.arange(8), 4)
    back = flow[flip][:, flip].T
    assert chain.is_reversible == analysis.in_balance == balanced
    np.testing.assert_allclose(analysis.balance_residual, (flow - back).T, atol=1e-16)
    entropy = flow[flow > 0] @ np.log(flow[flow > 0] / back[flow > 0])
    assert analysis.entropy_production.item() == pytest.approx(entropy, abs=1e-14)
    assert cycles(analysis) == ([] if balanced else [labels[:4]])


def test_a_time_reverse_need_not_be_reachable():
    analysis = rows([[1, 0], [1, 0]], time_reverse={0: 1}).analyze()
    assert not analysis.in_balance and list(analysis.one_way) == [True, False]


def test_a_large_analysis_stays_sparse():
    graph = lattice(50, 50)
    analysis = rows(graph, weights="counts").analyze()
    assert analysis.in_balance and "balance_residual" not in analysis
    assert max(variable.size for variable in analysis.variables.values()) == graph.nnz


@pytest.mark.parametrize("chain", [rows([[1]]), rows(sparse.csr_array((2, 2)), weights="rates")])
def test_chains_that_never_move(chain):
    assert chain.analyze().in_balance and chain.is_reversible


def test_every_variable_is_described():
    for variable in rows(SPINNING, time_reverse=[0, 2, 1]).analyze().variables.values():
        assert variable.attrs["units"] and variable.attrs["long_name"]
