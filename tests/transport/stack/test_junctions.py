import numpy as np
import pytest
from scipy.special import expn

import markovoptics as mo
from markovoptics.results._choice import solve_sample
from markovoptics.results._solve import sample_of


def absorber(edge, thickness, quantum_yield):
    absorption = {"data": [[400, 1e4], [edge, 1e4]], "unit": "/cm"}
    dye = {"absorption": absorption, "emission": "thermal", "quantum_yield": quantum_yield}
    return {"thickness": thickness, "refractive_index": 1.0, "junction": True, "fluorophore": dye}


def chain_of(*media):
    scene = mo.Scene(medium=media, source={"wavelength": "500 nm"}, environment={"temperature": "300 K"})
    return solve_sample(sample_of(scene)).junctions


def test_two_junctions_exchange_light_by_exponential_integrals():
    chain = chain_of(absorber(800, "1 um", 0.8), absorber(800, "2 um", 0.5))
    assert chain.generation == pytest.approx([1 - np.exp(-1), np.exp(-1) - np.exp(-3)], abs=1e-6)
    exchanged = (0.5 - expn(3, 1) - expn(3, 2) + expn(3, 3)) / 2
    assert chain.moves[1, 0] == pytest.approx(0.8 * exchanged, abs=1e-5)
    assert chain.moves[0, 1] == pytest.approx(0.5 * exchanged / 2, abs=1e-5)
    assert chain.moves[0, 0] == pytest.approx(0.8 * (0.5 + expn(3, 1)), abs=1e-5)


def test_a_dye_beside_a_junction_is_eliminated_without_losing_a_photon():
    dye = {
        "absorption": {"center": "520 nm", "fwhm": "300 nm", "peak": "10 /cm"},
        "emission": {"center": "700 nm", "fwhm": "50 nm"},
        "quantum_yield": 0.9,
    }
    sheet = {"thickness": "1 mm", "refractive_index": 1.0, "fluorophore": dye}
    chain = chain_of(sheet, absorber(800, "1 um", 0.8))
    assert chain.moves.sum(axis=0) + chain.exits.sum(axis=0) == pytest.approx(1, abs=1e-9)
    assert chain.luminescence(np.ones(1)).sum(axis=0) == pytest.approx(chain.exits[:2, 0], abs=1e-9)
