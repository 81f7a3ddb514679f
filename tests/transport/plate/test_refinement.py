from dataclasses import replace

import numpy as np
import pytest

from markovoptics.optics._curves import Constant
from markovoptics.optics._sample import Light, ResolvedMedium, ResolvedSpot
from markovoptics.tracer._tracing import trace
from markovoptics.transport.plate import _cost
from tests.transport.plate.samples import BEAM, CELL, DYE, HAZE, RED, plate, solved

FILM = plate(replace(DYE, absorption=Constant(2e3)), width=3.0, length=0.5, thickness=3e-4, bottom=CELL)
FILM_ON_A_BLOCK = replace(
    FILM, media=(ResolvedMedium(name="block", thickness=0.6, refractive_index=1.5), *FILM.media)
)


def solution(sample, tolerance):
    return solved(sample, tolerance=tolerance)


@pytest.mark.parametrize(
    "sample",
    [
        plate(DYE, width=1.0, length=1.0, thickness=1.0),
        plate(replace(DYE, absorption=Constant(12.0), quantum_yield=0.99), edges=CELL),
        plate(RED, width=100.0, length=100.0, edges=CELL),
        plate(HAZE, width=50.0, length=1.0, edges=CELL),
        FILM_ON_A_BLOCK,
    ],
    ids=["cube", "strong reabsorption", "window", "hazy strip", "film on a block"],
)
def test_the_error_estimate_covers_the_distance_to_a_much_finer_grid(sample):
    loose, tight = solution(sample, 2e-3), solution(sample, 2e-4)
    assert loose.error <= 2e-3 and tight.error <= 2e-4
    assert np.abs(loose.ends - tight.ends).max() <= loose.error


def test_short_flights_from_a_spot_near_an_edge_survive_compression():
    light = Light(directions=BEAM, spot=ResolvedSpot(x=1.0, y=25.0))
    haze = replace(HAZE, extinction=Constant(2.0))
    sample = plate(haze, width=50.0, length=50.0, refractive_index=2.4, light=light)
    found, (value, error) = solution(sample, 5e-3), trace(sample, photons=300_000, seed=0).edges
    assert found.ends[2] == pytest.approx(value[0], abs=found.error + 4 * error[0])


def test_an_opaque_plate_resolves_the_rim_that_feeds_its_edges():
    sample = plate(replace(DYE, absorption=Constant(2000.0), pump_ratio=1.0), width=3.0, edges=CELL)
    found, (value, error) = solution(sample, 2e-2), trace(sample, photons=500_000, seed=0).fate
    assert found.ends[2:6].sum() == pytest.approx(value[2], abs=4 * error[2])


def test_a_first_guess_beyond_the_limit_is_coarsened_rather_than_refused(monkeypatch):
    monkeypatch.setattr(_cost, "MOST_ENTRIES", 3e5)
    sample = plate(
        DYE, edges=CELL, light=Light(directions=BEAM, spot=ResolvedSpot(x=0.1, y=0.2, radius=0.05))
    )
    found, (value, error) = solution(sample, 1e-3), trace(sample, photons=200_000, seed=0).fate
    assert found.ends[2:6].sum() == pytest.approx(value[2], abs=found.error + 4 * error[2])


def test_at_the_limit_of_size_the_best_answer_comes_with_its_error(monkeypatch):
    sample = plate(replace(DYE, absorption=Constant(30.0)), edges=CELL)
    best = solution(sample, 1e-4)
    monkeypatch.setattr(_cost, "MOST_ENTRIES", 1e5)
    limited = solution(sample, 1e-9)
    assert 1e-4 < np.abs(limited.ends - best.ends).max() <= limited.error < 0.5


@pytest.mark.parametrize("where", [(0, 0), (2, 20), (16, 9)])
def test_the_collection_map_matches_tracing_each_point(where):
    sample = plate(DYE, HAZE, width=12.0, length=8.0, edges=CELL)
    points = (np.array([0.5 - 0.5 / np.sqrt(3), 0.5 + 0.5 / np.sqrt(3)])[:, None] + where) / 32
    lights = [
        Light(directions=BEAM, share=0.25, spot=ResolvedSpot(x=12 * x, y=8 * y))
        for y in points[:, 0]
        for x in points[:, 1]
    ]
    value, error = trace(replace(sample, lights=tuple(lights)), photons=500_000, seed=2).fate
    assert solved(sample).plate.collection_map[where] == pytest.approx(value[2], abs=2e-3 + 3 * error[2])
