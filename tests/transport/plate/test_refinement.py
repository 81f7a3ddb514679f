"""The error estimate, the limits of size, and the choice between the chain and the tracer."""

import pytest

import markovoptics as mo
from markovoptics.transport.plate import _cost
from tests.scenes import LAMBERTIAN
from tests.transport.plate.scenes import (
    DYE,
    FILM,
    GLASS,
    GREEN,
    HAZE,
    LAMP,
    RED,
    SHEET,
    WHITE,
    assert_matches_tracer,
    plate,
    solved,
    traced,
)

SKIN = SHEET | {"thickness": "3 um", "fluorophore": DYE | {"absorption": "2000 /cm"}}
HARD = {
    "cube": plate(fluorophore=DYE, width=1, length=1, thickness="1 cm"),
    "strong reabsorption": plate(
        fluorophore=DYE | {"absorption": "12 /cm", "quantum_yield": 0.99}, edges="cell"
    ),
    "window": plate(**RED, source=GREEN, width=100, length=100, edges="cell"),
    "hazy strip": plate(scatterer=HAZE, width=50, length=1, edges="cell"),
    "film on a block": plate([SHEET | {"thickness": "6 mm"}, SKIN], width=3, length=0.5, bottom="cell"),
    "dense film over paint": plate([FILM, GLASS], source=LAMP, edges="cell", bottom=WHITE),
}


def distance(one, other):
    return max(float(abs(one[name] - other[name]).max()) for name in ("fate", "edge_fate"))


@pytest.mark.parametrize("name", HARD)
def test_the_error_estimate_covers_the_distance_to_a_much_finer_grid(name):
    loose, tight = (solved(HARD[name], "fate", "edge_fate", tolerance=each) for each in (2e-3, 2e-4))
    assert loose.error_estimate <= 2e-3 and tight.error_estimate <= 2e-4
    assert distance(loose, tight) <= loose.error_estimate


def test_short_flights_from_a_spot_near_an_edge_survive_compression():
    source, haze = {"spot": {"x": "1 cm", "y": "25 cm"}}, HAZE | {"extinction": "2 /cm"}
    given = plate(scatterer=haze, width=50, length=50, refractive_index=2.4, source=source)
    assert_matches_tracer(given.with_values({"tolerance": 5e-3}))


def test_an_opaque_plate_resolves_the_rim_that_feeds_its_edges():
    given = plate(fluorophore=DYE | {"absorption": "2000 /cm", "pump_ratio": 1}, width=3, edges="cell")
    found, counted = solved(given, "edge_fate", tolerance=2e-2), traced(given, "edge_fate", tolerance=3e-3)
    edges = counted.edge_fate.sum().item()
    assert found.edge_fate.sum() == pytest.approx(
        edges, abs=4 * (edges / counted.traced_photons.item()) ** 0.5
    )


@pytest.mark.filterwarnings("ignore::markovoptics.ToleranceWarning")
def test_a_first_guess_beyond_the_limit_is_coarsened_rather_than_refused(monkeypatch):
    monkeypatch.setattr(_cost, "MOST_ENTRIES", 3e5)
    source = {"spot": {"x": "1 mm", "y": "2 mm", "radius": "0.5 mm"}}
    assert_matches_tracer(plate(fluorophore=DYE, edges="cell", source=source))


def test_at_the_limit_of_size_the_best_answer_comes_with_its_error(monkeypatch):
    given = plate(fluorophore=DYE | {"absorption": "30 /cm"}, edges="cell")
    best = solved(given, "fate", "edge_fate", tolerance=1e-4)
    monkeypatch.setattr(_cost, "MOST_ENTRIES", 1e5)
    with pytest.warns(mo.ToleranceWarning, match="out of reach"):
        limited = solved(given, "fate", "edge_fate", tolerance=1e-9)
    assert 1e-4 < distance(limited, best) <= limited.error_estimate < 0.5


def test_auto_traces_a_plate_that_would_take_the_chain_far_longer():
    spots = [
        LAMBERTIAN | GREEN | {"spot": {"x": x, "y": y}, "photon_flux": "1e17 /cm^2/s"}
        for x, y in (("2 mm", "1 cm"), ("3 cm", "2.9 cm"))
    ]
    assert (
        solved(plate(**RED, scatterer=HAZE, source=spots), "fate", method="auto", tolerance=5e-3).method
        == "trace"
    )


@pytest.mark.parametrize("tolerance", [3e-2, 1e-3, 1e-4])
def test_auto_keeps_an_ordinary_plate_free_of_noise(tolerance):
    given = plate(**RED, scatterer=HAZE, source=LAMP, edges="cell")
    assert solved(given, "fate", method="auto", tolerance=tolerance).method == "chain"
