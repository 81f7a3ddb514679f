from fractions import Fraction

import numpy as np
import pytest

from markovoptics import Chain, ChainError, Scene, build_chain
from tests.chain.oracles import (
    LEAKY,
    assert_relative,
    exact_solve,
    lattice,
    line,
    on_edges,
    rows,
    stiff,
    symmetric,
)


def pathways(flux):
    return [
        list(each) for each in np.split(flux.pathway_state.values, np.cumsum(flux.pathway_length.values))[:-1]
    ]


@pytest.mark.parametrize("seed", range(5))
def test_fluxes_agree_with_deeptime(seed):
    markov = pytest.importorskip("deeptime.markov")
    matrix = stiff(9, 2, seed)
    found = rows(matrix).reactive_flux([0, 1], [7, 8], pathways=100)
    expected = markov.msm.MarkovStateModel(matrix).reactive_flux([0, 1], [7, 8])
    for name in ("total_flux", "rate", "forward_committor", "backward_committor"):
        np.testing.assert_allclose(found[name], getattr(expected, name), rtol=1e-9, atol=1e-13)
    for name in ("net_flux", "gross_flux"):
        np.testing.assert_allclose(on_edges(found, name), getattr(expected, name), rtol=1e-8, atol=1e-15)
    assert found.pathway_flux[0].item() == pytest.approx(expected.pathways()[1][0])
    carried = np.zeros((9, 9))
    for states, amount in zip(pathways(found), found.pathway_flux.values, strict=True):
        assert states[0] in (0, 1) and states[-1] in (7, 8)
        carried[states[:-1], states[1:]] += amount
    assert (
        found.pathway_flux.sum() == pytest.approx(found.total_flux)
        and (np.diff(found.pathway_flux) <= 0).all()
    )
    assert (carried <= on_edges(found, "net_flux") * (1 + 1e-12)).all()


def test_the_net_flux_along_a_line_is_the_same_through_deep_wells():
    step = np.repeat([1, -1, 1, -1, 1, -1], [20, 30, 40, 25, 10, 30])
    flux = rows(
        line(10.0 ** -np.maximum(step, 0), 10.0 ** np.minimum(step, 0)), weights="rates"
    ).reactive_flux(0, 155)
    assert flux.total_flux < 1e-30
    assert_relative(on_edges(flux, "net_flux").diagonal(1), np.full(155, flux.total_flux))
    assert pathways(flux) == [list(range(156))]


@pytest.mark.parametrize("seed", range(10))
def test_a_rough_reversible_grid_agrees_with_exact_fractions(seed):
    rng = np.random.default_rng(seed)
    levels, graph = rng.integers(0, 150, 20), lattice(4, 5).toarray()
    rates = graph * symmetric(20, rng) * 2.0 ** np.minimum(levels - levels[:, None], 0)
    committor = [0, *exact_solve(rates, range(1, 19), rates[1:19, 19]), 1]
    weight = [Fraction(2 ** int(level)) for level in levels]
    expected = [
        float(weight[i] * Fraction(rates[i, j]) * max(committor[j] - committor[i], 0) / sum(weight))
        for i, j in np.argwhere(graph)
    ]
    assert_relative(rows(rates, weights="rates").reactive_flux(0, 19).net_flux, expected)


def test_the_rate_out_of_one_state_is_the_inverse_of_its_hitting_time_in_a_scene():
    dye = {"absorption": "5000 /cm", "quantum_yield": 0.9}
    chain = build_chain(
        Scene(medium={"thickness": "10 um", "refractive_index": 1.5, "layers": 40, "fluorophore": dye})
    )
    flux = chain.reactive_flux("environment", [40])
    assert flux.rate.item() == pytest.approx(
        1 / chain.hitting_time([40]).sel(state="environment").item(), rel=1e-10
    )
    assert pathways(flux)[0] == ["environment", 40]


@pytest.mark.parametrize(
    ("sources", "targets", "message"),
    [
        (0, 3, "No stationary flux passes the transient 0"),
        (3, 5, "5 cannot be reached from 3"),
        (3, [3, 4], "among both"),
    ],
)
def test_ends_without_a_flux_are_refused(sources, targets, message):
    with pytest.raises(ChainError, match=message):
        Chain.from_edges(LEAKY).reactive_flux(sources, targets)


def test_a_closed_class_among_others():
    assert Chain.from_edges(LEAKY).reactive_flux(3, 4).total_flux == 0.5
