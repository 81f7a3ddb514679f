import numpy as np
import pytest

import markovoptics as mo
from markovoptics.transport.stack import _groups, _spectral_refinement
from tests.scenes import LAMBERTIAN, RED_DYE, Dice, beam, haze, medium, random_media, scene

LINE = beam(20, wavelength="555 nm")
BLUE_DYE = RED_DYE | {
    "absorption": {"center": "450 nm", "fwhm": "60 nm", "peak": "6 /cm"},
    "emission": {"center": "530 nm", "fwhm": "60 nm"},
    "lifetime": "2 ns",
}


def sheet(**more):
    return medium(1.49, **{"thickness": 0.3, "host": 0.02, "fluorophore": RED_DYE} | more)


@pytest.mark.parametrize("seed", range(10))
def test_flat_spectra_give_the_one_wavelength_model(seed):
    dice = Dice(seed)
    media = random_media(dice, layers=dice.pick(3, 6))
    media[0]["fluorophore"] = {"absorption": "1.5 /cm", "quantum_yield": 0.9}
    bottom = dice.bottom({"surface": "diffuse", "reflectance": 0.7})
    for each in media:
        each.get("fluorophore", {}).update(pump_ratio=1, lifetime="3 ns")
    grey = mo.solve(scene(media, LINE, bottom=bottom, tolerance=1e-6))
    for each in media:
        each.get("fluorophore", {}).update(emission={"center": "600 nm", "fwhm": "40 nm"})
    flat = mo.solve(scene(media, LINE, bottom=bottom, tolerance=1e-3))
    for name in ("fate", "population", "balance_residual", "external_yield", "apparent_lifetime"):
        np.testing.assert_allclose(flat[name], grey[name], rtol=2e-3, atol=3e-4, err_msg=name)


def test_flat_spectra_converge_to_the_one_wavelength_model():
    grey = {"absorption": "4 /cm", "quantum_yield": 0.95}
    flat, exact = (
        mo.solve(scene(medium(fluorophore=each), LINE, tolerance=tolerance), pairs=False)
        for each, tolerance in ((grey | {"emission": RED_DYE["emission"]}, 1e-5), (grey, 1e-8))
    )
    assert abs(flat["fate"] - exact["fate"]).max() <= flat["error_estimate"] <= 1e-5


@pytest.mark.parametrize("more", [{}, {"scatterer": haze(3, 0.95, g=0.4)}])
def test_the_transposed_solve_equals_a_solve_at_each_wavelength(more):
    built = scene(sheet(layers=8, **more), LINE, tolerance=1e-4)
    result = mo.solve(built)
    for wavelength in result["wavelength"].sel(wavelength=[520, 555, 610], method="nearest").values.tolist():
        direct = mo.solve(built.with_values({"wavelength": f"{wavelength!r} nm"}))
        there = result.sel(wavelength=wavelength)
        np.testing.assert_allclose(there["spectral_fate"], direct["fate"], atol=2e-5)
        emitted = (direct["emitted_spectrum"] * direct["wavelength_width"]).sum()
        assert there["excitation_spectrum"] == pytest.approx(float(emitted), abs=1e-4)


def test_the_chain_has_a_state_for_each_layer_and_dye():
    dyes = [BLUE_DYE | {"name": "blue"}, RED_DYE | {"name": "red"}]
    transfer = {"donor": "blue", "acceptor": "red", "efficiency": 0.3}
    built = scene(
        sheet(layers=5, fluorophore=dyes, transfer=transfer), beam(wavelength="450 nm"), tolerance=1e-3
    )
    result, chain = mo.solve(built), mo.build_chain(built)
    stationary = chain.stationary()
    assert stationary["state"].values[:3].tolist() == ["environment", (1, "blue"), (1, "red")]
    np.testing.assert_allclose(
        result["species_population"].T.values.ravel(), stationary[1:] / stationary[0], rtol=1e-10
    )
    np.testing.assert_allclose(
        mo.solve(built.with_values({"method": "sparse"}))["fate"], result["fate"], atol=1e-12
    )
    assert result["fate"].sum() == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(result["balance_residual"].sum("source"), 0, atol=1e-12)


def test_groups_of_bands_change_nothing(monkeypatch):
    built = scene(
        [sheet(layers=4, scatterer=haze(1)), medium(1.6, layers=2)], LINE, bottom="diffuse", tolerance=1e-2
    )
    whole = mo.solve(built)
    monkeypatch.setattr(_groups, "_GROUP_ENTRIES", 20_000)
    monkeypatch.setattr(_groups, "_MOST_KEPT", 0)
    for name, data in mo.solve(built).data_vars.items():
        np.testing.assert_allclose(data, whole[name], rtol=1e-6, atol=1e-12, err_msg=name)


def test_light_that_nothing_absorbs_counts_as_host():
    edge = {"data": {"wavelength": [400, 500], "value": [50, 50]}, "unit": "/cm"}
    built = scene(
        medium(
            1.5, fluorophore=RED_DYE | {"absorption": edge, "emission": {"center": "700 nm", "fwhm": "20 nm"}}
        ),
        beam(wavelength="450 nm"),
        top="ideal",
        bottom="ideal",
        tolerance=1e-3,
    )
    assert mo.solve(built)["fate"].sel(outcome="host") == pytest.approx(
        0.95 * np.sqrt(1 - 1 / 1.5**2), abs=1e-4
    )


@pytest.mark.parametrize("more", [{}, {"scatterer": haze(2, g=0.5)}])
def test_thermal_emission_balances_a_blackbody_at_every_wavelength(more):
    thermal = RED_DYE | {"emission": "thermal", "quantum_yield": 1, "pattern": "dipole"}
    light = LAMBERTIAN | {"spectrum": "blackbody", "temperature": "300 K", "face": "both"}
    built = scene(
        sheet(host=0, layers=6, fluorophore=thermal, **more), light, temperature="300 K", tolerance=1e-3
    )
    result = mo.solve(built)
    np.testing.assert_allclose(
        result["spectral_flow_out"],
        result["spectral_flow_in"],
        rtol=1e-9,
        atol=1e-12 * float(result["emitted_spectrum"].max()),
    )
    assert result["emitted_spectrum"].max() > 0
    assert abs(result["chemical_potential"].sel(species="fluorophore")).max() < 1e-5
    assert mo.diagnose(built)["in_balance"]
    assert mo.build_chain(built).is_reversible


def test_extrapolated_layers_meet_their_estimate_and_keep_the_budget(monkeypatch):
    dyes = [each | {"absorption": each["absorption"] | {"peak": "150 /cm"}} for each in (BLUE_DYE, RED_DYE)]
    built = scene(sheet(fluorophore=dyes), beam(wavelength="450 nm"), tolerance=2e-5, angle_bins=4)
    monkeypatch.setattr(_spectral_refinement, "_FEW_STATES", 0)
    result = mo.solve(built, pairs=False)
    assert '"coarser":[{' in result.attrs["grid"]
    assert mo.solve(built, keep="fate", grid=result)["fate"].equals(result["fate"])
    assert result["fate"].sum() == pytest.approx(1, abs=1e-12)
    assert result["loss_by_medium"].sum() == pytest.approx(float(result["fate"][3:5].sum()), abs=1e-12)
    np.testing.assert_allclose(result["loss_by_species"], 0.05 * result["population_by_species"])
    np.testing.assert_allclose(result["flow_out"].sum("angle_bin"), result["fate"][:2], atol=1e-11)
    monkeypatch.setattr(_spectral_refinement, "_FEW_STATES", 10_000)
    plain = mo.solve(built.with_values({"tolerance": 4e-6}), keep="fate")
    assert (
        abs(result["fate"] - plain["fate"]).max()
        <= result["error_estimate"] + plain["error_estimate"]
        <= 2.4e-5
    )
