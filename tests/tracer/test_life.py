"""What happens at an event."""

import numpy as np
import pytest

import markovoptics as mo

TOLERANCE = 4e-3


def traced(**contents):
    medium = {"thickness": "1 cm", "refractive_index": 1} | contents
    return mo.solve(mo.Scene(medium=medium, solver={"method": "trace", "tolerance": TOLERANCE}))


def near(exact):
    return pytest.approx(exact, abs=TOLERANCE)


def dye(absorption, quantum_yield, **rest):
    return {"absorption": f"{absorption} /cm", "quantum_yield": quantum_yield} | rest


def pumped(quantum_yield, **rest):
    """Stops all incident light, and none of the emitted."""
    return dye(1e-9, quantum_yield, pump_ratio=1e11, name="donor", **rest)


def transfer(efficiency):
    return {"donor": "donor", "acceptor": "acceptor", "efficiency": efficiency}


def test_absorbers_compete_by_their_coefficients():
    grey = {"extinction": "0.5 /cm", "albedo": 0}
    found = traced(fluorophore=dye(1, 0), scatterer=grey, host_absorption="0.5 /cm", layers=10)
    absorbed = -np.expm1(-2)
    assert found.population_by_species.values == near([absorbed / 2, absorbed / 4])
    assert found.loss_by_species.values == near([absorbed / 2, absorbed / 4])
    assert found.fate_direct.values == near([0, 1 - absorbed, 0, 0, absorbed / 4, 0])
    assert found.population.values == near(-0.75 * np.diff(np.exp(-np.linspace(0, 2, 11))))
    assert found.external_yield == 0


def test_scattered_light_is_still_pump_light():
    found = traced(fluorophore=dye(0.1, 0, pump_ratio=10), scatterer={"extinction": "5 /cm", "g": 1})
    assert found.fate.sel(outcome="bottom") == near(np.exp(-1))


def test_transfer_quenches_the_donor_and_excites_the_acceptor():
    dyes = [pumped(0.5, lifetime="10 ns"), dye(0, 0.9, name="acceptor", lifetime="3 ns")]
    found = traced(fluorophore=dyes, transfer=transfer(0.6))
    assert found.population_by_species.values == near([1, 0.6])
    assert found.external_yield == near(0.4 * 0.5 + 0.6 * 0.9)
    assert found.apparent_lifetime == pytest.approx(0.4 * 10 + 3 * 0.54 / 0.74, rel=2e-3)


@pytest.mark.parametrize("second", [2, 9])
def test_excited_times_in_a_row_add_up(second):
    dyes = [pumped(0, lifetime="4 ns"), dye(0, 1, name="acceptor", lifetime=f"{second} ns")]
    found = traced(fluorophore=dyes, transfer=transfer(0.5))
    time = found.time.values
    exact = 0.5 * (
        time / 4 * np.exp(-time / 2) if second == 2 else (np.exp(-time / 9) - np.exp(-time / 2)) / 7
    )
    assert found.decay.values == pytest.approx(exact, abs=0.03 * exact.max())


@pytest.mark.parametrize(("quantum_yield", "timed"), [(0.0, True), (0.1, False)])
def test_only_an_emitter_needs_a_lifetime(quantum_yield, timed):
    found = traced(fluorophore=[pumped(1, lifetime="2 ns"), dye(1, quantum_yield, name="other")])
    assert ("apparent_lifetime" in found) == timed
