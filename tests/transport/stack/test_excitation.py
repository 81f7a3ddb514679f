from dataclasses import replace

import numpy as np
import pytest

import markovoptics as mo
from markovoptics.optics._sample import Excitation
from markovoptics.results._choice import solve_sample
from markovoptics.scene._resolving import resolve
from tests.scenes import LAMBERTIAN, medium, scene

BAND = {"center": "550 nm", "fwhm": "40 nm", "peak": "2 /cm"}


def test_even_excitation_gets_out_as_reciprocity_says():
    # Light that the dye first absorbs from a blackbody, over the 4 n² α d that it emits in the dark, is the chance
    # that an emitted photon escapes before it is reabsorbed. At a vanishing yield that is all that gets out.
    emitter = {"absorption": BAND, "emission": "thermal", "quantum_yield": 1e-4}
    light = LAMBERTIAN | {"spectrum": "blackbody", "temperature": "3000 K", "range": ["400 nm", "1200 nm"]}
    lit = scene(medium(fluorophore=emitter), light, bottom="mirror", temperature="3000 K", polarization=False)
    absorbed = mo.solve(lit)["fate"].sel(outcome="nonradiative")
    dark = mo.solve(lit.with_values({"quantum_yield": 1}))["total_population"]
    biased = solve_sample(
        replace(resolve(lit), lights=(), excitations=(Excitation(medium=0, fluorophore=0),))
    )
    assert biased.fate[0] / 1e-4 == pytest.approx(float(absorbed / dark), rel=1e-3)
    assert biased.fate.sum() == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(biased.flows.leaving.sum(axis=(0, 2)), biased.fate[:2], atol=1e-15)
    np.testing.assert_allclose(biased.environment.first_events, np.diff(biased.layers.edges))
