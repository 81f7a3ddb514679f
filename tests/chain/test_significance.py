"""The p-value of observed counts: against published data, against enumeration, and by its false alarms."""

import numpy as np
import pytest
from scipy import stats

from markovoptics import Chain, ChainError
from tests.chain.oracles import ring, rows, symmetric, walks

pytestmark = pytest.mark.filterwarnings("ignore::markovoptics.MarkovOpticsWarning")

# Counted from data sets of the R package markovchain: rainfall on Alofi and the preproglucagon gene (Avery and
# Henderson), holson, and CD4 cell counts (Craig and Sendi). G is from deeptime's reversible estimate.
PUBLISHED = [
    ([[362, 126, 60], [136, 90, 68], [50, 79, 124]], 2.11156365, 1),
    ([[185, 74, 86, 171], [101, 41, 6, 115], [69, 45, 34, 78], [161, 103, 100, 202]], 43.49440979, 3),
    ([[6562, 379, 9], [289, 1020, 219], [6, 174, 1342]], 0.03092029, 1),
    ([[682, 33, 25], [154, 64, 47], [19, 19, 43]], 4.03114184, 1),
]


def p_values(flows, steps, seeds, lag=1, **options):
    found = []
    for rng in map(np.random.default_rng, range(seeds)):
        chain = Chain.from_sequences(walks(flows(rng), steps, rng, **options), lag=lag)
        found.append(chain.analyze(cycles=0, pairs=False).p_value.item())
    return np.array(found)


@pytest.mark.parametrize(("counts", "ratio", "cycles"), PUBLISHED)
def test_published_counts(counts, ratio, cycles):
    chain = rows(counts, weights="counts")
    analysis, expected = chain.analyze(), stats.chi2.sf(ratio, cycles)
    assert analysis.test_statistic.item() == pytest.approx(ratio, abs=1e-8)
    assert analysis.p_value.item() == pytest.approx(expected, rel=1e-6)
    assert analysis.verdict == ("within_noise" if expected > 0.01 else "broken")
    assert analysis.in_balance == (expected > 0.01) and not chain.is_reversible


def test_the_significance_decides_and_a_stated_tolerance_overrules_it():
    chain = rows(PUBLISHED[3][0], weights="counts")
    assert chain.analyze(significance=0.05).verdict == "broken"
    assert chain.analyze(tolerance=1e-9).verdict == "broken"
    assert chain.analyze(tolerance=0.9).verdict == "holds"
    with pytest.raises(ChainError, match="significance = 5 is the share of false alarms"):
        chain.analyze(significance=5)


@pytest.mark.parametrize(
    ("flows", "steps", "options"),
    [
        pytest.param(lambda rng: symmetric(5, rng), 3000, {}, id="ample"),
        pytest.param(lambda rng: symmetric(12, rng, power=4), 300, {}, id="thin"),
        pytest.param(lambda rng: ring(12, 0.25, 0.25, 0.5), 200, {}, id="a ring seldom circled"),
        pytest.param(
            lambda rng: symmetric(6, rng, power=3), 2, {"histories": 200, "start": 0}, id="short histories"
        ),
        pytest.param(lambda rng: symmetric(4, rng, stay=20), 5000, {"lag": 4}, id="overlapping steps"),
    ],
)
def test_false_alarms_stay_rare(flows, steps, options):
    found = p_values(flows, steps, 100, **options)
    assert np.mean(found < 0.01) < 0.03 and np.mean(found < 0.1) < 0.18


@pytest.mark.parametrize(
    ("flows", "steps", "lag"),
    [
        (lambda rng: ring(5, 0.27, 0.23, 0.5), 5000, 1),
        (lambda rng: ring(5, 0.06, 0.04, 0.9), 5000, 3),
        (lambda rng: symmetric(12, rng, power=4) + ring(12, 1, 0), 400, 1),
    ],
)
def test_a_weak_drive_is_found(flows, steps, lag):
    assert np.mean(p_values(flows, steps, 20, lag) < 0.01) >= 0.8


@pytest.mark.parametrize(("crossings", "laps"), [(7, 3), (8, 3), (6, 3)])
def test_a_simulated_p_value_matches_enumeration(crossings, laps):
    """Round a triangle, one last exit is held on each of two edges, and the rest follows Π 1/C!."""
    ahead = crossings // 2 + laps
    analysis = rows(ring(3, ahead, crossings - ahead), weights="counts").analyze()
    possible = []
    for held_ahead, held_back in [(2, 0), (1, 1), (0, 2)][: 1 if ahead == crossings else 3]:
        counts = np.arange(crossings + 1)
        weight = (
            stats.binom.pmf(counts, crossings, 0.5) ** 3
            * counts**held_ahead
            * (crossings - counts) ** held_back
        )
        distance = np.abs(2 * counts - crossings) - (2 * ahead - crossings)
        possible.append(weight @ np.heaviside(distance, 0.5) / weight.sum())
    assert analysis.simulated
    assert min(possible) / 10 - 1e-3 < analysis.p_value.item() < max(possible) + 2e-3


def test_an_edge_seen_once_is_not_infinite_evidence():
    analysis = rows([[50, 20, 1], [21, 50, 20], [0, 21, 50]], weights="counts").analyze()
    assert analysis.verdict == "within_noise" and analysis.p_value > 0.1
    assert analysis.entropy_production == 0 and np.isfinite(analysis.cycle_affinity).all()
    assert 2 < analysis.hidden_affinity < 6 and not analysis.significant.any()


@pytest.mark.parametrize(("laps", "balanced"), [(1, True), (2, True), (30, False)])
def test_laps_of_a_long_ring_count_as_one_observation_each(laps, balanced):
    analysis = Chain.from_sequences([*range(40)] * laps + [0]).analyze()
    assert analysis.in_balance == balanced and np.isfinite(analysis.entropy_production)


def test_a_record_that_ends_in_a_new_state_is_still_judged():
    record = walks(ring(3, 0.4, 0.1, 0.5), 500, np.random.default_rng(0))[0].tolist()
    chain = Chain.from_sequences([*record, 3])
    analysis = chain.analyze()
    assert chain.closed_classes == [[3]] and analysis.verdict == "broken"
    assert list(analysis.judged) == [True, True, True, False]
    assert analysis.entropy_production.item() == pytest.approx(
        Chain.from_sequences(record).analyze().entropy_production.item(), rel=0.02
    )


def test_a_state_that_absorbs_beyond_doubt_keeps_the_others_out_of_the_verdict():
    counts = np.pad(ring(3, 400, 100), (0, 1))
    counts[0, 3] = 20
    assert rows(counts, weights="counts").analyze().verdict == "holds"


def test_numbers_that_were_only_given_to_be_normalised_are_exact():
    import networkx as nx

    for chain in (
        rows(ring(3, 0.6, 0.3), weights="counts"),
        Chain.from_networkx(nx.cycle_graph(3, nx.DiGraph)),
    ):
        analysis = chain.analyze()
        assert analysis.verdict == "broken" and np.isnan(analysis.p_value)


@pytest.mark.parametrize(("turn_back", "balanced"), [(0.1, True), (0.3, False)])
def test_counts_of_a_walker_with_a_direction(turn_back, balanced):
    matrix = np.block(
        [[ring(4, 0.9, 0), 0.1 * np.eye(4)], [turn_back * np.eye(4), ring(4, 0, 1 - turn_back)]]
    )
    record = walks(matrix, 5000, np.random.default_rng(0))
    assert not Chain.from_sequences(record).analyze().in_balance
    chain = Chain.from_sequences(record, time_reverse={place: place + 4 for place in range(4)})
    assert chain.analyze().in_balance == balanced
    assert chain.nearest_reversible().is_reversible


def test_the_same_counts_give_the_same_p_value():
    record = walks(symmetric(12, np.random.default_rng(0), power=4), 300, np.random.default_rng(1))
    first, second = (Chain.from_sequences(record).analyze() for _ in range(2))
    assert first.simulated and first.p_value == second.p_value
