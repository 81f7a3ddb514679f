import math

import numpy as np
import pytest

import markovoptics as mo
from tests import textbook
from tests.scenes import LAMBERTIAN, Dice, beam, dye, gaas, haze, medium, random_slab, scene


@pytest.mark.parametrize("seed", range(30))
def test_photons_are_conserved(seed):
    result = mo.solve(random_slab(seed, depths=(-8, 3)))
    assert result["fate"].sum() == pytest.approx(1, abs=1e-10)
    assert (result["fate_direct"] <= result["fate"] + 1e-15).all()
    assert result["flow_in"].sum() == pytest.approx(1, abs=1e-14)
    np.testing.assert_allclose(result["flow_out"].sum("angle_bin"), result["fate"][:2], rtol=0, atol=1e-14)
    np.testing.assert_allclose(
        result["balance_residual"].sum("source"), 0, atol=1e-10 * max(1, result["total_population"])
    )


@pytest.mark.parametrize("seed", range(8))
def test_yield_zero_is_beer_lambert(seed):
    dice = Dice(seed)
    depth, index, degrees = dice.decades(-3, 2.5), dice.between(1, 4), dice.between(0, 85)
    result = mo.solve(
        scene(medium(index, layers=20, fluorophore=dye(depth, 0)), beam(degrees), top="ideal", bottom="ideal")
    )
    slant = depth / math.sqrt(1 - (math.sin(math.radians(degrees)) / index) ** 2)
    np.testing.assert_allclose(
        result["population"], -np.diff(np.exp(-slant * np.linspace(0, 1, 21))), rtol=1e-9
    )
    assert result["fate"].sel(outcome="bottom") == pytest.approx(math.exp(-slant), rel=1e-12)


@pytest.mark.parametrize("seed", range(16))
def test_equilibrium_is_flat_and_balanced(seed):
    dice = Dice(seed)
    depth, index, pattern = dice.decades(-4, 2), dice.between(1, 4), dice.pick("isotropic", "dipole")
    slab = medium(index, layers=dice.pick(1, 9, 200), fluorophore=dye(depth, pattern=pattern))
    result = mo.solve(scene(slab, LAMBERTIAN, top=dice.pick("ideal", "fresnel"), bottom="mirror"))
    mean, critical = (1 if pattern == "isotropic" else 2 / 3), math.sqrt(1 - 1 / index**2)
    np.testing.assert_allclose(result["population"], result["population"].mean(), rtol=1e-11)
    assert result["total_population"] == pytest.approx(4 * index**2 * depth * mean, rel=1e-8)
    assert abs(result["balance_residual"]).max() < 1e-11
    assert abs(result["kirchhoff_residual"]).max() < 1e-12
    trapped = critical if pattern == "isotropic" else critical * (3 - critical**2) / 2
    assert result["trapping_ratio"] == pytest.approx(trapped, abs=1e-14)


def test_centre_emission_leaves_a_false_residual():
    result = mo.solve(gaas(1, LAMBERTIAN, bottom="mirror", emit_from="center"))
    assert 1e-9 < abs(result["kirchhoff_residual"]).max() < 1e-6


@pytest.mark.parametrize("seed", range(30))
def test_error_estimate_bounds_the_error(seed):
    exact = mo.solve(random_slab(seed, layers=400_000, tolerance=1e-9), pairs=False)
    for layers, tolerance in ((3, 1e-5), (100, 1e-5), (0, 1e-3), (0, 1e-6)):
        result = mo.solve(random_slab(seed, layers=layers, tolerance=tolerance), pairs=False)
        error, estimate = abs(result["fate"] - exact["fate"]).max(), result["error_estimate"]
        assert error <= estimate + exact["error_estimate"]
        assert estimate <= (1.1 * error + 1e-6 if layers else tolerance)


def test_a_table_of_sine_squared_is_a_dipole():
    angle = np.linspace(0, 90, 91)
    table = {"angle": angle.tolist(), "unit": "deg", "weight": (3 * np.sin(np.radians(angle)) ** 2).tolist()}
    tabulated, dipole = (
        mo.solve(scene(medium(layers=30, fluorophore=dye(2, 0.9, pattern=pattern)), beam(50)))
        for pattern in (table, "dipole")
    )
    np.testing.assert_allclose(tabulated["fate"], dipole["fate"], atol=1e-4)
    assert tabulated["trapping_ratio"] == pytest.approx(float(dipole["trapping_ratio"]), abs=1e-4)


def test_a_clear_sheet_reflects_as_fresnel_says():
    single = textbook.fresnel(np.array(math.sqrt(1 - (math.sin(1.0) / 1.5) ** 2)), 1.5)
    for species in ({}, {"fluorophore": dye(0)}, {"scatterer": haze(0, g=0.5)}):
        result = mo.solve(scene(medium(**species), beam(math.degrees(1.0))))
        np.testing.assert_allclose(
            result["fate"], [2 * single / (1 + single), (1 - single) / (1 + single), 0, 0, 0, 0]
        )
        assert result["total_population"] == 0


def test_a_denser_environment_turns_light_away():
    slab = medium(1, layers=10, fluorophore=dye(1))
    assert mo.solve(scene(slab, beam(60), outside=1.5))["fate"].sel(outcome="top") == 1
    result = mo.solve(scene(slab, LAMBERTIAN, outside=1.5, bottom="mirror"))
    assert result["total_population"] == pytest.approx(4 / 1.5**2, rel=1e-8)
    assert abs(result["kirchhoff_residual"]).max() < 1e-13


def test_an_opaque_slab_gets_graded_layers():
    result = mo.solve(scene(medium(1, scatterer=haze(1e6)), tolerance=1e-7))
    assert result.sizes["layer"] < 1000
    # The asymptotic transmittance is H(1) / (√3 (τ + 2 z₀)), with Chandrasekhar's H(1) and Hopf's z₀.
    assert result["fate"].sel(outcome="bottom") == pytest.approx(
        2.907810529 / math.sqrt(3) / (1e6 + 1.4208922), rel=1e-5
    )


@pytest.mark.parametrize("layers", [None, 40])
def test_many_yields_at_once_equal_one_at_a_time(layers):
    yields = [0, 0.3, 0.99, 1]
    together = mo.sweep(gaas(0.5, layers=layers), {"quantum_yield": yields})
    for value in yields:
        alone = mo.solve(gaas(value, layers=layers), pairs=False)
        for name, variable in alone.data_vars.items():
            if layers or "layer" not in variable.dims:  # a sweep merges automatic layers
                np.testing.assert_array_equal(together[name].sel(quantum_yield=value), variable, err_msg=name)


def test_centre_emission_from_opaque_layers_is_refused():
    with pytest.raises(mo.SceneError, match=r"optical thickness of 250.*Use more layers"):
        mo.solve(scene(medium(layers=2, fluorophore=dye(500)), emit_from="center"))


@pytest.mark.parametrize("seed", range(30))
def test_directions_that_are_trusted_are_within_their_margin(seed):
    """With so many layers, nearly all of the estimate is the allowance for the directions."""
    built = random_slab(seed, layers=10**6, depths=(-7, 2), emit_from="uniform", polarization=False)
    exact = mo.solve(built.with_values({"tolerance": 1e-11}), keep="fate")
    for tolerance in (1e-3, 1e-5, 1e-7):
        found = mo.solve(built.with_values({"tolerance": tolerance}), keep="fate")
        assert abs(found["fate"] - exact["fate"]).max() <= found["error_estimate"]
