import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, quad

import markovoptics as mo

RADIUS, TAU = 5e-7, 4.0  # cm, ns


def film(gamma, *, spectral=True, acceptor_yield=0.0, thickness="1 nm", **tables):
    def band(center, **keys):
        return {"center": f"{center} nm", "fwhm": "30 nm", **keys}

    density = gamma / (2 / 3 * np.pi**1.5 * RADIUS**3)
    donor = {"name": "d", "absorption": "100 /cm", "quantum_yield": 0.85, "lifetime": f"{TAU} ns"}
    acceptor = {"name": "a", "absorption": "0 /cm", "quantum_yield": acceptor_yield, "lifetime": "1 ns"}
    acceptor["number_density"] = f"{density} /cm^3"
    if spectral:
        donor |= {"absorption": band(450, peak="100 /cm"), "emission": band(530)}
        acceptor |= {"emission": band(620)}
    medium = {"thickness": thickness, "refractive_index": 1.0, "fluorophore": [donor, acceptor]}
    medium["transfer"] = {"donor": "d", "acceptor": "a", "forster_radius": "5 nm"}
    return mo.Scene(medium=medium, source={"wavelength": "450 nm"}, **tables)


def law(time, gamma):
    return np.exp(-time / TAU - 2 * gamma * np.sqrt(time / TAU))


@pytest.mark.parametrize("spectral", [True, False])
@pytest.mark.parametrize("gamma", [0.01, 0.8, 10])
def test_a_donor_decays_by_forsters_law(gamma, spectral):
    result = mo.solve(
        film(gamma, spectral=spectral),
        keep=["decay", "apparent_lifetime", "external_yield", "fate", "fate_direct"],
    )
    area, moment = (quad(lambda x, k=k: 2 * x ** (2 * k + 1) * law(x**2, gamma), 0, 20)[0] for k in (0, 1))
    assert float(result.apparent_lifetime) == pytest.approx(moment / area, rel=1e-3)
    start = (1 - float(result.fate_direct.sum())) * 0.85 / TAU
    assert result.decay.values / start == pytest.approx(law(result.time.values, gamma), abs=0.005)


@pytest.mark.parametrize("spectral", [True, False])
def test_an_acceptor_rises_with_the_donors_law(spectral):
    result = mo.solve(film(1.0, spectral=spectral, acceptor_yield=1.0), keep=["decay", "fate_direct"])
    root = np.linspace(0, 8, 20001)
    time = root**2
    handed = 2 / np.sqrt(TAU) * law(time, 1.0)  # per unit of √t
    acceptor = np.exp(-time) * cumulative_trapezoid(handed * np.exp(time), root, initial=0)
    expected = np.interp(result.time, time, 0.85 / TAU * law(time, 1.0) + acceptor)
    assert result.decay.values / (1 - float(result.fate_direct.sum())) == pytest.approx(expected, abs=0.005)


def test_the_tracer_agrees_with_reabsorption():
    checked = mo.verify(film(1.0, spectral=False, acceptor_yield=0.9, thickness="200 um"), photons=200_000)
    assert checked.agrees
    assert abs(checked.apparent_lifetime_deviation) < 4


def test_a_plate_follows_the_same_law():
    plate = {"width": "1 cm", "length": "1 cm"}
    scene = film(1.0, spectral=False, thickness="1 um", plate=plate, solver={"method": "chain"})
    area, moment = (quad(lambda x, k=k: 2 * x ** (2 * k + 1) * law(x**2, 1.0), 0, 20)[0] for k in (0, 1))
    result = mo.solve(scene.with_values({"d.absorption": "0.1 /cm"}), keep="apparent_lifetime")
    assert float(result.apparent_lifetime) == pytest.approx(moment / area, rel=1e-3)
