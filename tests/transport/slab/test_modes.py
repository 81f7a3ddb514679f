import numpy as np
import pytest
import scipy.optimize

import markovoptics as mo
from tests import textbook
from tests.scenes import beam, dye, gaas, haze, medium, random_slab, scene


def assert_matches_sparse(built, *, rtol=1e-10):
    fast, sparse = mo.solve(built), mo.solve(built.with_values({"method": "sparse"}))
    visible = sparse["population"] > 1e-100 * sparse["population"].max()
    np.testing.assert_allclose(fast["population"][visible], sparse["population"][visible], rtol=rtol)
    for name in ("fate", "flow_out", "environment_residual", "balance_residual"):
        np.testing.assert_allclose(fast[name], sparse[name], rtol=0, atol=1e-10, err_msg=name)
    assert (fast["population"] >= 0).all()
    return fast


@pytest.mark.parametrize("seed", range(60))
def test_fast_path_equals_the_sparse_solve(seed):
    assert_matches_sparse(random_slab(seed, depths=(-11, 3) if seed % 2 else (-1, 2)))


def test_fast_path_equals_the_sparse_solve_for_gaas():
    assert_matches_sparse(gaas(1.0))


@pytest.mark.parametrize("quantum_yield", [1e-12, 0.05, 0.5])
def test_the_deep_tail_keeps_its_digits(quantum_yield):
    found = assert_matches_sparse(scene(medium(layers=400, fluorophore=dye(150, quantum_yield))))[
        "population"
    ]
    assert 0 < found[-1] < 1e-60 * found[0]


def test_the_deep_tail_agrees_with_a_much_finer_quadrature():
    depth, (cosine, width) = 145, textbook.graded(0, 1)
    layers, t = 40, depth / 40 / cosine
    hop = width / 2 * np.expm1(-t) ** 2 / t
    distance = np.abs(np.subtract.outer(np.arange(layers), np.arange(layers)))
    kernel = np.where(
        distance, np.exp(-np.maximum(distance - 1, 0)[..., None] * t) @ hop, width @ (1 + np.expm1(-t) / t)
    )
    landing = -np.expm1(-depth / layers) * np.exp(-depth / layers * np.arange(layers))
    expected = landing
    for _ in range(200):
        expected = landing + 0.02 * kernel @ expected
    found = mo.solve(scene(medium(1, layers=layers, scatterer=haze(depth, 0.02))))["population"]
    assert expected[-1] < 1e-60 * expected[0]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_beam_that_resonates_with_the_slowest_mode():
    """The pump decays exactly as fast as the diffusing light, where a plain particular solution is infinite."""
    rate = scipy.optimize.brentq(lambda k: 0.9 * np.arctanh(k) / k - 1, 0.1, 0.99)
    for nudge in (0, -3.5e-5, -1e-4):
        assert_matches_sparse(
            scene(medium(1, layers=200, fluorophore=dye(5, 0.9, pump_ratio=rate * (1 + nudge))))
        )


@pytest.mark.parametrize("degrees", [1e-4, 0.05])
def test_dipoles_that_barely_see_the_beam(degrees):
    rods = medium(layers=50, fluorophore=dye(20, 1, pattern="dipole"))
    assert_matches_sparse(scene(rods, beam(degrees), bottom="mirror"))


@pytest.mark.parametrize("index", [1.0001, 1.01])
@pytest.mark.parametrize("layers", [2, 7])
def test_centre_emission_of_a_strong_pump_near_a_matched_index(index, layers):
    slab = medium(index, layers=layers, host=0.3, fluorophore=dye(42, 0.99, pump_ratio=100, pattern="dipole"))
    assert_matches_sparse(scene(slab, beam(30), bottom="mirror", emit_from="center"), rtol=1e-8)
