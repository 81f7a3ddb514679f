"""Measured spectra, whose totals come from a few wavelengths each."""

import warnings

import numpy as np
import pytest

import markovoptics as mo
from markovoptics.transport.stack import _wavelength_rules
from tests.scenes import LAMBERTIAN, Dice, beam, haze, medium, scene

pytestmark = pytest.mark.filterwarnings("ignore:.*(baseline|cut off|noise|host_absorption)")


def scan(seed, center, peak, *, noise, points):
    wavelength = np.linspace(420, 760, points)
    band = np.exp(-(((wavelength - center) / 30) ** 2)) + noise * np.random.default_rng(seed).normal(
        size=points
    )
    return {"data": {"wavelength": wavelength.tolist(), "value": np.maximum(peak * band, 0).tolist()}}


def measured_dye(seed, center=560, peak=20, *, noise=0.01, points=2000, **more):
    return {
        "absorption": scan(seed, center, peak, noise=noise, points=points) | {"unit": "/cm"},
        "emission": scan(seed + 1000, center + 40, 1, noise=noise, points=points),
        "quantum_yield": 0.95,
        **more,
    }


def random_measured(seed, **solver):
    """Tables of so few points that the product rule can follow every kink."""
    dice, media = Dice(seed), []
    for position in range(dice.pick(1, 1, 2)):
        dyes = [
            measured_dye(
                10 * seed + 3 * position + slot,
                dice.between(500, 600),
                dice.decades(0, 1.3),
                noise=dice.decades(-3, -1.5),
                points=90,
                pattern=dice.pick("isotropic", "isotropic", "dipole"),
            )
            for slot in range(dice.pick(1, 1, 2))
        ]
        media.append(
            medium(dice.pick(1.5, 1.7), thickness=0.3, host=dice.decades(-2, -1), layers=4, fluorophore=dyes)
        )
    mirror = {"surface": "mirror", "reflectance": {"data": [[450, 0.6], [700, 0.98]]}}
    source = dice.pick(
        beam(30, wavelength="540 nm"), LAMBERTIAN | {"spectrum": {"center": "540 nm", "fwhm": "80 nm"}}
    )
    return scene(media, source, bottom=dice.pick("fresnel", "cell", mirror), polarization=False, **solver)


@pytest.mark.parametrize("seed", range(4))
def test_cubatures_agree_with_the_product_rule(seed, monkeypatch):
    built = random_measured(seed, angle_bins=4)
    monkeypatch.setattr(_wavelength_rules, "_LITTLE_WORK", 0)
    few = mo.solve(built)
    assert '"weight"' in few.attrs["grid"]
    monkeypatch.setattr(_wavelength_rules, "may_use_cubature", lambda sample: False)
    many = mo.solve(built)
    for name in ("fate", "fate_direct", "external_yield", "balance_residual"):
        np.testing.assert_allclose(few[name], many[name], atol=1e-5, err_msg=name)
    np.testing.assert_allclose(few["population"], many["population"], rtol=1e-4)
    np.testing.assert_allclose(few["flow_out"], many["flow_out"], atol=1e-4)
    np.testing.assert_allclose(few["flow_out"].sum("angle_bin"), few["fate"][:2], atol=1e-12)
    emitted = [
        (each["emitted_spectrum"] * each["wavelength_width"]).sum("wavelength") for each in (few, many)
    ]
    np.testing.assert_allclose(*emitted, atol=2e-5)  # each is within the tolerance of 1e-5


@pytest.mark.parametrize("more", [{}, {"scatterer": haze(1)}])
def test_a_noisy_scan_of_2000_points_meets_the_default_tolerance(more):
    built = scene(
        medium(thickness=0.3, host=0.02, fluorophore=measured_dye(0), **more), beam(wavelength="555 nm")
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", mo.ToleranceWarning)
        result = mo.solve(built, keep=["fate", "fate_direct"])
    traced = mo.verify(built, photons=200_000)
    assert result["error_estimate"] <= 1e-5
    assert traced["agrees"]


def test_a_noisy_source_through_a_noisy_dye_equals_a_brute_force_integral():
    absorber, light = measured_dye(1, peak=3, noise=0.03), scan(2, 570, 1, noise=0.03, points=1500)
    fine = np.linspace(420, 760, 2_000_001)
    photons, depth = (np.interp(fine, *each["data"].values()) for each in (light, absorber["absorption"]))
    built = scene(
        medium(1, fluorophore=absorber | {"quantum_yield": 0}), beam(spectrum=light), tolerance=1e-6
    )
    result = mo.solve(built, keep="fate")
    expected = np.trapezoid(photons * np.exp(-depth)) / np.trapezoid(photons)
    assert abs(result["fate"].sel(outcome="bottom") - expected) <= result["error_estimate"] <= 1e-6


@pytest.mark.parametrize(
    ("key", "value", "wide"), [("thickness", "{} cm", 0.003), ("emission.center", "{} nm", 0.5)]
)
def test_held_cubatures_give_true_slopes(key, value, wide):
    emitter = measured_dye(3, noise=0.003, emission={"center": "600 nm", "fwhm": "50 nm"})
    built = scene(medium(thickness=0.3, host=0.02, layers=8, fluorophore=emitter), beam(wavelength="555 nm"))
    start = 0.3 if key == "thickness" else 600

    def fate(shift, **options):
        return mo.solve(built.with_values({key: value.format(start + shift)}), keep="fate", **options)[
            "fate"
        ].values

    base = mo.solve(built, keep="fate")
    true = (fate(wide) - fate(-wide)) / (2 * wide)
    np.testing.assert_allclose(
        (fate(1e-6, grid=base) - base["fate"].values) / 1e-6, true, atol=0.01 * abs(true).max()
    )


@pytest.mark.parametrize(
    "extinction", ["100 /cm", {"data": [[350, 160], [500, 100], [900, 40]], "unit": "/cm"}]
)
def test_a_phosphor_with_a_clear_tail_meets_its_tolerance(extinction, monkeypatch):
    phosphor = {
        "absorption": {"center": "455 nm", "fwhm": "55 nm", "peak": "30 /cm"},
        "emission": {"center": "555 nm", "fwhm": "100 nm"},
        "quantum_yield": 0.9,
    }
    plate = medium(thickness=0.05, fluorophore=phosphor, scatterer={"extinction": extinction, "g": 0.8})
    light = LAMBERTIAN | {"spectrum": {"center": "450 nm", "fwhm": "20 nm"}}
    built = scene(plate, light, tolerance=1e-4, polarization=False)
    few = mo.solve(built, keep="fate")
    monkeypatch.setattr(_wavelength_rules, "may_use_cubature", lambda sample: False)
    many = mo.solve(built, keep="fate")
    assert few["error_estimate"] <= 1e-4
    assert abs(few["fate"] - many["fate"]).max() <= 1e-5


@pytest.mark.parametrize("host", [1e-4, 1.0, 30.0])
def test_clipped_noise_in_an_opaque_sheet_leaves_the_host_its_exact_share(host):
    """Where the noise touches zero, the host's share rises to 1 within a sliver of the table's interval."""
    absorber = measured_dye(4, peak=3000, noise=0.03, points=500, quantum_yield=0)
    knots, absorption = (np.array(each) for each in absorber["absorption"]["data"].values())
    low, high = host + absorption[:-1], host + absorption[1:]
    mean_inverse = np.divide(np.log(high / low), high - low, out=1 / low, where=low != high)
    light = {"data": [[knots[0], 1], [knots[-1], 1]]}
    sheet = medium(1, thickness=40 / host, host=host, layers=1, fluorophore=absorber)
    result = mo.solve(scene(sheet, beam(spectrum=light), tolerance=1e-6), keep="fate")
    assert abs(result["fate"].sel(outcome="host") - host * mean_inverse.mean()) <= 1e-6


def test_noisy_dyes_that_recycle_light_in_two_media_meet_the_default_tolerance():
    media = [
        medium(
            index,
            thickness=0.3,
            host=0.02,
            fluorophore=measured_dye(5 + k, 540 + 30 * k, 60, quantum_yield=1),
        )
        for k, index in enumerate((1.5, 1.7))
    ]
    built = scene(media, beam(wavelength="530 nm"), bottom="mirror", polarization=False)
    usual, tight = (mo.solve(built.with_values({"tolerance": each}), keep="fate") for each in (1e-5, 1e-6))
    assert abs(usual["fate"] - tight["fate"]).max() <= usual["error_estimate"] <= 1e-5


def test_a_noisy_scan_meets_a_tolerance_of_1e_8():
    sheet = medium(thickness=0.3, host=0.02, fluorophore=measured_dye(0, peak=5))
    built = scene(sheet, beam(wavelength="555 nm"), tolerance=1e-8, polarization=False)
    assert mo.solve(built, keep="fate")["error_estimate"] <= 1e-8


def test_cubatures_that_disagree_are_made_more_exact(monkeypatch):
    """Their own estimate is made far too hopeful, so that only a second solution can show their error."""
    built = scene(medium(thickness=0.3, host=0.02, fluorophore=measured_dye(0)), beam(wavelength="555 nm"))
    true = mo.solve(built.with_values({"tolerance": 1e-6}), keep="fate")
    flights = _wavelength_rules.WavelengthRules._flights
    monkeypatch.setattr(_wavelength_rules.WavelengthRules, "_flights", lambda *given: flights(*given) / 300)
    result = mo.solve(built, keep="fate")
    assert abs(result["fate"] - true["fate"]).max() <= result["error_estimate"] <= 1e-5


@pytest.mark.parametrize("peak", [5, 80])
def test_held_cubatures_suit_other_concentrations(peak):
    def sheet(peak):
        dyes = [measured_dye(0, peak=peak), measured_dye(1, 520, noise=0.003)]
        return scene(medium(thickness=0.3, host=0.02, layers=8, fluorophore=dyes), beam(wavelength="555 nm"))

    held = mo.solve(sheet(peak), keep="fate", grid=mo.solve(sheet(20), keep="fate"))
    np.testing.assert_allclose(held["fate"], mo.solve(sheet(peak), keep="fate")["fate"], atol=1e-4)
