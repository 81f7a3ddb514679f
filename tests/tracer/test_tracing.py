import numpy as np
import pytest

from markovoptics import LimitError
from markovoptics.optics._phases import HenyeyGreenstein
from markovoptics.optics._sample import ResolvedTransfer
from markovoptics.tracer import _runs
from markovoptics.tracer._tracing import trace
from tests.tracer.samples import assert_near, dye, haze, medium, sample

SHEET = sample(medium(dye(2.0, 0.9, lifetime=5.0), index=1.5))


def test_van_de_hulsts_slab():
    scene = sample(medium(haze(2.0, 0.9, phase=HenyeyGreenstein(0.75))))
    assert_near(trace(scene, photons=1_000_000, seed=1).fate, [0.09739, 0.66096], at=[0, 1])


def test_a_seed_fixes_the_tally_however_often_the_kernel_is_interrupted(monkeypatch):
    whole = trace(SHEET, photons=1001, seed=3)
    monkeypatch.setattr(_runs, "_STEPS_PER_CALL", 7)
    assert np.array_equal(trace(SHEET, photons=1001, seed=3).depth_events, whole.depth_events)
    assert trace(SHEET, photons=1001, seed=4).events != whole.events


def test_standard_errors_match_the_scatter_between_seeds():
    tallies = [trace(SHEET, photons=2000, seed=seed) for seed in range(150)]
    for name in ("events", "apparent_lifetime", "luminescence"):
        values, errors = np.transpose([getattr(tally, name) for tally in tallies])
        assert values.std() == pytest.approx(errors.mean(), rel=0.2)


@pytest.mark.parametrize("photons", [1, 2, 257])
def test_every_photon_is_counted_once(photons):
    counts = trace(SHEET, photons=photons, seed=0).fate.value * photons
    assert counts.sum() == pytest.approx(photons)
    assert counts == pytest.approx(counts.round())


def test_long_lives_are_abandoned_and_reported():
    tally = trace(sample(medium(haze(1e6))), photons=5000, seed=0, longest_life=10_000)
    assert 0.005 < tally.abandoned.value < 0.05
    assert tally.fate.value.sum() + tally.abandoned.value == pytest.approx(1)


def test_a_scene_of_endless_lives_is_given_up():
    loop = (
        ResolvedTransfer(donor=0, acceptor=1, efficiency=1.0),
        ResolvedTransfer(donor=1, acceptor=0, efficiency=1.0),
    )
    scene = sample(medium(dye(5.0), dye(0.0, name="other"), transfers=loop))
    with pytest.raises(LimitError, match="still alive after 100,000 flights"):
        trace(scene, photons=10**9, seed=0, longest_life=100_000)
