"""Real optics in slabs and stacks, against tmm, closed forms and the laws of equilibrium."""

import math

import numpy as np
import pytest
import tmm
from scipy.integrate import quad
from scipy.special import expn

import markovoptics as mo
from tests.optical_scenes import bragg, film, metal, random_equilibrium, random_optics
from tests.scenes import LAMBERTIAN, RED_DYE, Dice, beam, dye, haze, medium, random_media, scene

GREEN = {"wavelength": "550 nm"}
WHITE = {"spectrum": {"data": [[400, 1], [800, 1]], "unit": "photons/cm^2/s/nm"}}


def fate(built, **options):
    return mo.solve(built, keep="fate", **options)["fate"].to_series()


@pytest.mark.parametrize("seed", range(6))
def test_coated_stacks_equal_tmm_for_s_and_p_at_every_wavelength(seed):
    dice, wavelengths = Dice(seed), [431.0, 555.5, 702.0]
    indices, thicknesses, coherence, coatings, media = [1.0], [np.inf], ["i"], [], []
    for position in range(3):
        films = [(dice.between(20, 200), dice.between(1.2, 2.6), dice.pick(0, 0.05)) for _ in range(3)]
        coatings.append([film(*each) for each in films])
        indices += [n + 1j * k for _, n, k in films]
        thicknesses += [thickness for thickness, _, _ in films]
        coherence += ["c"] * 3
        if position < 2:
            n, k = dice.between(1.3, 2), dice.decades(-6, -5)
            media.append({"thickness": "2 mm", "refractive_index": {"n": n, "k": k}})
            indices, thicknesses, coherence = [*indices, n + 1j * k], [*thicknesses, 2e6], [*coherence, "i"]
    media[1]["coating"], angle = coatings[1], dice.between(0, 80)
    faces = {"top": {"coating": coatings[0]}, "bottom": {"coating": coatings[2]}}
    result = mo.solve(scene(media, beam(angle, **WHITE), **faces, polarization=True, wavelengths=wavelengths))
    layers = [*indices, 1.0], [*thicknesses, np.inf], [*coherence, "i"]
    for kind in "sp":
        expected = [tmm.inc_tmm(kind, *layers, math.radians(angle), each) for each in wavelengths]
        found = result.sel(polarization=kind)
        np.testing.assert_allclose(
            found["reflectance_by_polarization"], [each["R"] for each in expected], atol=1e-5
        )
        np.testing.assert_allclose(
            found["transmittance_by_polarization"], [each["T"] for each in expected], atol=1e-5
        )


def test_k_enters_the_reflection_and_is_the_absorption():
    gaas = {"thickness": "10 um", "refractive_index": {"n": 4.44, "k": 2.24}}
    expected = 1 - abs((3.44 + 2.24j) / (5.44 + 2.24j)) ** 2
    assert fate(scene(gaas, beam(wavelength="400 nm")))["host"] == pytest.approx(expected, abs=1e-12)


def test_a_narrow_plasmon_is_within_the_error_estimate():
    # Diffuse light in a prism, on 50 nm of silver in air.
    silver = 0.056 + 4.28j
    built = scene(
        medium(1),
        LAMBERTIAN | {"wavelength": "633 nm", "polarization": "p"},
        outside=1.52,
        top={"coating": [film(50, silver.real, silver.imag)]},
        bottom="cell",
        tolerance=1e-6,
    )

    def absorbed(angle):
        found = tmm.coh_tmm("p", [1.52, silver, 1], [np.inf, 50, np.inf], angle, 633)
        return (1 - found["R"] - found["T"]) * math.sin(2 * angle)

    breaks = [math.asin(1 / 1.52), *np.radians([42.3, 42.6, 43, 44])]
    result = mo.solve(built)
    expected = quad(absorbed, 0, math.pi / 2, points=breaks, epsabs=1e-10, limit=200)[0]
    assert abs(result["fate"].sel(outcome="reflector") - expected) <= result["error_estimate"] <= 1e-6


def test_a_filters_edge_is_within_the_error_estimate():
    films = bragg(20, 600)
    built = scene(medium(1.5), beam(35, polarization="s", **WHITE), top={"coating": films}, bottom="cell")
    dense = mo.solve(
        built.with_values({"wavelengths": np.linspace(400, 800, 10_000).tolist()}), keep="reflectance"
    )
    result = mo.solve(built, keep="fate")
    expected = dense["reflectance"].integrate("wavelength") / 400
    assert abs(result["fate"].sel(outcome="top") - expected) <= result["error_estimate"] <= 1e-5


@pytest.mark.parametrize("depth", [1e-6, 0.05, 2])
def test_a_textured_film_on_a_mirror_has_its_closed_form(depth):
    n, mirror = 3.5, {"surface": "mirror", "reflectance": 0.9 if depth > 1e-6 else 1}
    found = fate(scene(medium(n, host=depth), beam(20), top="textured", bottom=mirror, tolerance=1e-8))
    back = 2 * mirror["reflectance"] * expn(3, 2 * depth)
    assert found["top"] == pytest.approx(back / n**2 / (1 - back * (1 - 1 / n**2)), abs=1e-8)
    if depth == 1e-6:  # Yablonovitch's limit
        assert found["host"] == pytest.approx(4 * n**2 * depth, rel=1e-3)


def test_white_behind_a_gap_equals_air_on_a_diffuse_face():
    sheet, white = medium(fluorophore=dye(1, 0.9), host=0.05), {"surface": "diffuse", "reflectance": 0.9}
    options = {"tolerance": 1e-6, "polarization": True}
    gapped = fate(scene(sheet, beam(40), bottom=white | {"air_gap": True}, **options))
    np.testing.assert_allclose(
        gapped, fate(scene([sheet, medium(1)], beam(40), bottom=white, **options)), atol=2e-6
    )


@pytest.mark.parametrize("seed", range(1, 13))
def test_lossless_optics_in_equilibrium_leave_no_residual(seed):
    found = mo.diagnose(random_equilibrium(seed))
    assert found["in_balance"]
    assert max(abs(found["balance_residual"]).max(), abs(found["kirchhoff_residual"]).max()) < 1e-12


@pytest.mark.parametrize(
    "top", ["textured", {"coating": bragg(3)}, {"surface": "filter", "reflectance": 0.7}]
)
def test_the_population_in_equilibrium_does_not_depend_on_the_interface(top):
    built = scene(
        medium(2, fluorophore=dye(0.3)), LAMBERTIAN | GREEN, top=top, bottom="mirror", polarization=True
    )
    assert mo.solve(built)["total_population"] == pytest.approx(4 * 2**2 * 0.3, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"bottom": metal()}, "absorbing_interface"),
        ({"top": {"coating": [film(80, 2, 0.1)]}}, "absorbing_interface"),
        ({"source": LAMBERTIAN | GREEN | {"polarization": "s"}}, "polarized_source"),
        ({"bottom": {"surface": "diffuse", "reflectance": {"data": [[400, 0.5], [700, 1]]}}}, "lossy_mirror"),
    ],
)
def test_diagnose_names_the_optics_that_break_the_balance(keys, cause):
    keys = {"source": LAMBERTIAN | GREEN, "bottom": "mirror", "polarization": True} | keys
    found = mo.diagnose(scene(medium(fluorophore=dye(1)), **keys))
    assert found["cause"].values.tolist() == [cause]
    assert found["imbalance_without"] < 1e-12


@pytest.mark.parametrize("seed", range(42, 58))
def test_the_error_estimate_covers_real_optics(seed):
    rough, fine = (mo.solve(random_optics(seed, tolerance=each), keep="fate") for each in (1e-3, 2e-5))
    assert abs(rough["fate"] - fine["fate"]).max() <= rough["error_estimate"] + fine["error_estimate"]


@pytest.mark.parametrize("seed", range(8))
def test_the_explicit_chain_of_real_optics_is_the_same_chain(seed):
    built = random_optics(seed, tolerance=1e-2)
    built = built.with_values({f"medium.{position}.layers": 2 for position in range(len(built.medium))})
    fast, sparse = mo.solve(built), mo.solve(built.with_values({"method": "sparse"}))
    for name in ("fate", "population", "flow_out", "host_loss_by_medium"):
        np.testing.assert_allclose(sparse[name], fast[name], rtol=1e-10, atol=1e-12, err_msg=name)
    np.testing.assert_allclose(mo.build_chain(built).matrix.sum(axis=0), 1, atol=1e-12)


def test_a_polarised_slab_on_a_coated_metal_equals_itself_cut_in_two():
    rods, bottom = dye(3, 0.95, pattern="dipole"), metal(coating=[film(60, 1.38)])
    parts = [medium(2, thickness=d, layers=round(20 * d), host=0.1, fluorophore=rods) for d in (1, 0.4, 0.6)]
    slab, stack = (
        mo.solve(scene(media, beam(50, **GREEN), bottom=bottom, polarization=True))
        for media in (parts[0], parts[1:])
    )
    for name in ("fate", "population", "flow_out_by_polarization"):
        np.testing.assert_allclose(stack[name], slab[name], atol=2e-5, err_msg=name)


def test_rods_neither_absorb_nor_emit_s_light():
    rods = medium(fluorophore=RED_DYE | {"pattern": "dipole"})
    result = mo.solve(scene(rods, beam(50, wavelength="570 nm"), polarization=True, tolerance=1e-3))
    s_light = result.sel(polarization="s")
    assert (
        s_light["emitted_spectrum_by_polarization"].max()
        == s_light["excitation_spectrum_by_polarization"].max()
        == 0
    )
    assert s_light["flow_out_by_polarization"].sum() == pytest.approx(0.5, abs=1e-12)
    np.testing.assert_allclose(result["flow_out_by_polarization"].sum("polarization"), result["flow_out"])


@pytest.mark.parametrize("seed", range(12))
def test_lossless_stacks_conserve_s_and_p_light(seed):
    media = random_media(Dice(seed), lossless=True)
    found = fate(scene(media, LAMBERTIAN | {"face": "both"}, polarization=True, tolerance=1e-2))
    np.testing.assert_allclose(found, [0.5, 0.5, 0, 0, 0, 0], atol=1e-11)


@pytest.mark.parametrize("g", [-1, 1])
def test_a_spike_of_scattering_conserves_s_and_p_light(g):
    media = [medium(2, scatterer=haze(2, g=g)), medium(1.4, scatterer=haze(1, g=g))]
    assert fate(scene(media, beam(50), polarization=True, tolerance=1e-2))[:2].sum() == pytest.approx(
        1, abs=1e-11
    )


def test_haze_depolarises():
    built = scene(medium(1, scatterer=haze(2, g=0.5)), beam(30, polarization="s"))
    result = mo.solve(built)
    s_light, p_light = result["flow_out_by_polarization"]
    np.testing.assert_allclose(s_light - result["flow_out_direct"], p_light, atol=1e-12)


def test_every_wavelength_of_a_dispersive_sample_shares_the_outside_angles():
    glass = medium(host=0.1) | {"refractive_index": {"data": [[400, 2.5], [800, 1.3]]}}
    result = mo.solve(scene(glass, beam(40, **WHITE), polarization=False))
    lit = result["flow_out"].sel(face="bottom") > 0
    assert lit.sum() == 1
    assert result["outside_angle"].sel(face="bottom")[lit] == pytest.approx(40, abs=0.5)
