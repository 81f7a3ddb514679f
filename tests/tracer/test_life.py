"""What happens at an event."""

import numpy as np
import pytest
from scipy.special import gammainc

from markovoptics.optics._phases import HenyeyGreenstein
from markovoptics.optics._sample import ResolvedTransfer
from markovoptics.tracer._tracing import trace
from tests.tracer.samples import assert_near, dye, haze, medium, sample


def pumped(quantum_yield, **rest):
    """Stops all incident light, and none of the emitted."""
    return dye(1e-30, quantum_yield, pump_ratio=1e32, **rest)


def test_absorbers_compete_by_their_coefficients():
    tally = trace(sample(medium(dye(1.0, 0.0), haze(0.5, 0.0), host=0.5)), photons=200_000, seed=1)
    absorbed = -np.expm1(-2)
    assert_near(tally.species_events, [absorbed / 2, absorbed / 4])
    assert_near(tally.fate_direct, [0, 1 - absorbed, 0, 0, absorbed / 4, 0])
    assert_near(tally.depth_events, -0.75 * np.diff(np.exp(-np.linspace(0, 2, 11))))
    assert tally.luminescence.value == 0


def test_scattered_light_is_still_pump_light():
    species = dye(0.1, 0.0, pump_ratio=10.0), haze(5.0, phase=HenyeyGreenstein(1.0))
    assert_near(trace(sample(medium(*species)), photons=200_000, seed=1).fate, np.exp(-1), at=1)


def test_transfer_quenches_the_donor_and_excites_the_acceptor():
    species = pumped(0.5, lifetime=10.0), dye(0.0, 0.9, name="acceptor", lifetime=3.0)
    scene = sample(medium(*species, transfers=(ResolvedTransfer(donor=0, acceptor=1, efficiency=0.6),)))
    tally = trace(scene, photons=200_000, seed=1)
    assert_near(tally.species_events, [1, 0.6])
    assert_near(tally.luminescence, 0.4 * 0.5 + 0.6 * 0.9)
    assert_near(tally.apparent_lifetime, 0.4 * 10 + 3 * 0.54 / 0.74)


def test_excited_times_in_a_row_add_up():
    species = pumped(0.0, lifetime=4.0), dye(0.0, name="acceptor", lifetime=2.0)
    scene = sample(medium(*species, transfers=(ResolvedTransfer(donor=0, acceptor=1, efficiency=0.5),)))
    tally = trace(scene, photons=200_000, seed=1, time_edges=np.array([0, 1, 2, 4, 8, np.inf]))
    assert_near(tally.times, 0.5 * np.diff(gammainc(2, tally.time_edges / 2)))


@pytest.mark.parametrize(("quantum_yield", "timed"), [(0.0, True), (0.1, False)])
def test_only_an_emitter_needs_a_lifetime(quantum_yield, timed):
    scene = sample(medium(pumped(1.0, lifetime=2.0), dye(1.0, quantum_yield, name="other")))
    assert (trace(scene, photons=1000, seed=1).apparent_lifetime is not None) == timed
