import numpy as np
import pytest

from markovoptics import Chain, ChainError, MarkovOpticsWarning, Scene, build_chain, read_chain
from tests.chain.oracles import (
    LEAKY,
    SPINNING,
    assert_relative,
    birth_death,
    exact_stationary,
    ring,
    rows,
    stiff,
    symmetric,
    walks,
)

GROUPS = {"low": [0, 1, 2], "mid": [3, 5], "high": [4, 6]}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("weights", ["probabilities", "rates"])
def test_groups_keep_their_flows_and_tell_what_they_hide(seed, weights):
    matrix = stiff(7, 6, seed)
    matrix = (matrix + matrix.T / 3) / (matrix + matrix.T / 3).sum(axis=1, keepdims=True)
    chain = rows(matrix - np.eye(7) * (weights == "rates"), weights=weights)
    lumped, member = chain.lump(GROUPS), np.eye(3)[[0, 0, 0, 1, 2, 1, 2]]
    flows = member.T @ (exact_stationary(matrix)[:, None] * matrix) @ member
    analysis, shown = lumped.analyze(), (flows > 0) & ~(np.eye(3, dtype=bool) & (weights == "rates"))
    assert lumped.labels == list(GROUPS)
    assert_relative(analysis.stationary, flows.sum(axis=1))
    assert_relative(analysis.flow, flows[shown])
    lost = chain.analyze().entropy_production - analysis.entropy_production
    assert (
        lumped.hidden_entropy_production
        == pytest.approx(lost.item(), rel=1e-9)
        == analysis.hidden_entropy_production
    )
    assert lumped.lump({"all": list(GROUPS)}).hidden_entropy_production == pytest.approx(
        chain.analyze().entropy_production
    )


def test_a_group_too_rare_for_a_double_keeps_its_own_rates():
    lumped = rows(birth_death(3000)).lump(lambda state: "far" if state >= 2000 else "near")
    assert lumped.matrix[0, 1] == pytest.approx(0.3, rel=1e-10) and lumped.hidden_entropy_production == 0


def test_one_way_flow_hides_infinitely_much_unless_it_stays_one_way():
    chain = rows(ring(6, 1, 0))
    assert chain.lump(lambda state: state // 2).hidden_entropy_production == np.inf
    assert chain.lump({"first": 0}).hidden_entropy_production == 0


def test_states_left_out_stay_and_transient_groups_weigh_their_states_equally():
    lumped = Chain.from_edges(LEAKY).lump({"early": [0, 1]})
    assert lumped.labels == ["early", 2, 3, 4, 5]
    assert_relative(lumped.evolve("early", 1), [0.25, 0.745, 0, 0, 0.005])


def test_the_layers_of_a_scene_become_a_few_boxes():
    medium = {
        "thickness": "1 mm",
        "refractive_index": 1.4,
        "layers": 12,
        "scatterer": {"extinction": "50 /cm", "g": 0.5},
    }
    chain = build_chain(Scene(medium=medium, source={"kind": "lambertian"}, bottom={"surface": "mirror"}))
    thirds = {name: chain.labels[1 + third :: 3] for third, name in enumerate("abc")}
    whole = chain.lump({"inside": chain.labels[1:]})
    assert whole.analyze().in_balance and whole.hidden_entropy_production == 0
    assert whole.stationary().sel(state="environment") == pytest.approx(chain.stationary()[0].item())
    with pytest.warns(MarkovOpticsWarning, match="no time reverse"):
        assert np.isnan(chain.lump(thirds).hidden_entropy_production)


def test_lumping_raises_no_false_alarm_from_noise_or_rounding(tmp_path):
    rng = np.random.default_rng(0)
    flows = symmetric(7, rng)
    assert Chain.from_sequences(walks(flows, 3000, rng)).lump(GROUPS).analyze().verdict == "within_noise"
    np.savetxt(tmp_path / "rates.txt", flows * rng.random((7, 1)) * (1 - np.eye(7)), fmt="%.4f")
    assert (
        read_chain(tmp_path / "rates.txt", weights="rates", sums="rows").lump(GROUPS).analyze().verdict
        == "within_rounding"
    )
    driven = Chain.from_sequences(walks(ring(6, 0.6, 0.2, 0.2), 3000, rng)).lump(lambda state: state // 2)
    assert driven.analyze().verdict == "broken"
    assert driven.hidden_entropy_production == pytest.approx(0.2 * np.log(3), rel=0.2)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"a": [0, 1], "b": [1]}, "State 1 is in both 'a' and 'b'"),
        ({"a": []}, "'a' is empty"),
        ({"a": [9]}, "group 'a': the chain has no state 9"),
        ({2: [0, 1]}, "2 names a group, and a state outside it"),
        ([[0, 1], [2]], "does not name its groups"),
    ],
)
def test_bad_groups_are_explained(groups, message):
    with pytest.raises(ChainError, match=message):
        rows(SPINNING).lump(groups)
