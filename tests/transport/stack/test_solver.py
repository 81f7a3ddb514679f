import math

import numpy as np
import pytest

import markovoptics as mo
from markovoptics.transport.stack import _resolution
from tests import textbook
from tests.scenes import (
    LAMBERTIAN,
    Dice,
    beam,
    dye,
    haze,
    medium,
    random_media,
    random_slab,
    random_stack,
    scene,
)


def fate(built):
    return mo.solve(built, pairs=False)["fate"].values


@pytest.mark.parametrize("seed", range(25))
def test_conserves_photons_within_an_honest_error(seed):
    exact = mo.solve(random_stack(seed, tolerance=1e-7), pairs=False)
    for layers, tolerance in ((None, 1e-3), (None, 1e-5), (3, 1e-4)):
        result = mo.solve(random_stack(seed, layers=layers, tolerance=tolerance))
        assert abs(result["fate"] - exact["fate"]).max() <= result["error_estimate"] + exact["error_estimate"]
        assert layers or result["error_estimate"] <= tolerance
        assert result["fate"].sum() == pytest.approx(1, abs=1e-11)
        assert result["loss_by_medium"].sum() == pytest.approx(float(result["fate"][3:5].sum()), abs=1e-12)
        np.testing.assert_allclose(
            result["flow_out"].sum("angle_bin"), result["fate"][:2], rtol=0, atol=1e-13
        )
        np.testing.assert_allclose(result["balance_residual"].sum("source"), 0, atol=1e-11)
        assert min(result["population"].min(), result["flow_out"].min()) >= 0


@pytest.mark.parametrize("seed", range(12))
def test_diffuse_transmittance_is_the_same_from_either_side(seed):
    media = random_media(Dice(seed))
    for each in media:
        each.get("fluorophore", {}).pop("pump_ratio", None)
    down, up = (fate(scene(media, LAMBERTIAN | {"face": face}, tolerance=1e-6)) for face in ("top", "bottom"))
    assert down[1] == pytest.approx(up[0], abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_slab_cut_in_two_equals_itself(seed):
    whole = random_slab(seed, layers=12)
    parts = [
        whole.with_values({"layers": layers, "thickness": f"{layers / 12!r} cm"}).medium[0]
        for layers in (5, 7)
    ]
    cut = mo.Scene(
        medium=parts,
        source=whole.source,
        top=whole.top,
        bottom=whole.bottom,
        environment=whole.environment,
        solver=whole.solver,
    )
    slab, stack = mo.solve(whole), mo.solve(cut)
    np.testing.assert_allclose(stack["population"], slab["population"], rtol=1e-6)
    for name in ("fate", "fate_direct", "balance_residual", "flow_in", "flow_out"):
        np.testing.assert_allclose(
            stack[name], slab[name], rtol=0, atol=1e-5 if name == "flow_out" else 1e-6, err_msg=name
        )


@pytest.mark.parametrize("g", [-0.4, 0.8])
def test_a_scattering_medium_cut_in_two_equals_itself(g):
    parts = [medium(thickness=thickness, scatterer=haze(3, 0.95, g=g)) for thickness in (1, 0.3, 0.7)]
    np.testing.assert_allclose(
        *(fate(scene(media, beam(40), tolerance=1e-7)) for media in (parts[0], parts[1:])), atol=1e-7
    )


def test_two_scatterers_equal_their_mixture():
    moments = 0.25 * 0.5 ** np.arange(40) + 0.75 * np.pad([1, 0, 0.1], (0, 37))
    two = medium(scatterer=[haze(1, 0.5, g=0.5), haze(1.5, 1, phase="rayleigh")])
    one = medium(scatterer=haze(2.5, 0.8, phase={"moments": moments.tolist()}))
    apart = mo.solve(scene(two, tolerance=1e-7))
    np.testing.assert_allclose(apart["fate"], fate(scene(one, tolerance=1e-7)), atol=1e-7)
    np.testing.assert_allclose(apart["population_by_species"] / apart["total_population"], [0.4, 0.6])
    np.testing.assert_allclose(
        apart["loss_by_species"], [apart["fate"].sel(outcome="nonradiative"), 0], atol=1e-15
    )


def test_a_tabulated_phase_function_equals_its_formula():
    angle = np.linspace(0, 180, 721)
    table = {
        "angle": angle.tolist(),
        "unit": "deg",
        "value": ((1.36 - 1.2 * np.cos(np.radians(angle))) ** -1.5).tolist(),
    }
    found, expected = (
        fate(scene(medium(scatterer=haze(2, 0.9, **phase)), beam(30)))
        for phase in ({"phase": table}, {"g": 0.6})
    )
    np.testing.assert_allclose(found, expected, atol=2e-5)


def test_a_mixture_of_sources_is_the_mean_of_its_parts():
    slab = medium(scatterer=haze(2, 0.9, g=0.6))
    parts = [
        beam(35),
        LAMBERTIAN | {"face": "bottom"},
        {"kind": "cone", "half_angle": "25 deg", "angle": "30 deg"},
    ]
    mixed = [part | {"weight": weight} for part, weight in zip(parts, (2, 1, 1), strict=True)]
    expected = np.array([0.5, 0.25, 0.25]) @ [fate(scene(slab, part, tolerance=1e-6)) for part in parts]
    np.testing.assert_allclose(fate(scene(slab, mixed, tolerance=1e-6)), expected, atol=1e-6)


@pytest.mark.parametrize("albedo", [1, 1 - 1e-12])
@pytest.mark.parametrize("depth", [0, 1e-10, 1e6])
def test_extremes_of_thickness(depth, albedo):
    found = fate(scene(medium(1.01, scatterer=haze(depth, albedo, g=0.5)), tolerance=1e-6))
    assert found.sum() == pytest.approx(1, abs=1e-12)
    assert found[1] == (
        pytest.approx(2 * 1.01 / (1 + 1.01**2), abs=1e-9) if depth < 1 else pytest.approx(3e-6, rel=0.2)
    )


def test_pure_back_scattering_is_the_two_stream_rod():
    slant = 2 / math.cos(math.radians(40))
    found = fate(scene(medium(1, scatterer=haze(2, 1, g=-1)), beam(40), tolerance=1e-6))
    assert found[1] == pytest.approx(1 / (1 + slant), abs=1e-6)


def test_a_narrow_peak_gives_its_single_scattering():
    """A thin slab reflects τ times the chance of turning back, here found by brute force."""
    g, depth, beam_cosine = 0.999, 1e-4, math.cos(math.radians(60))
    cosine, width = textbook.graded(0, 1)
    azimuth = np.linspace(0, np.pi, 2001)[1::2, None]
    between = -cosine * beam_cosine + np.sqrt((1 - cosine**2) * (1 - beam_cosine**2)) * np.cos(azimuth)
    phase = ((1 - g * g) / (1 + g * g - 2 * g * between) ** 1.5).mean(axis=0)
    expected = depth / beam_cosine * phase @ width / 2
    assert fate(scene(medium(1, scatterer=haze(depth, g=g)), beam(60)))[0] == pytest.approx(
        expected, rel=2e-3
    )


@pytest.mark.parametrize(
    ("index", "g", "degrees"),
    [(1.5, 0.999, 60), (1, 0.999, 0), (1.33, 0.97, 10), (1.5, -0.99, 40), (1.5, 0.75, 89)],
)
def test_peaked_scattering_meets_the_tolerance(index, g, degrees):
    rough, fine = (
        mo.solve(
            scene(medium(index, scatterer=haze(2, 0.9, g=g)), beam(degrees), tolerance=tolerance), pairs=False
        )
        for tolerance in (1e-5, 2e-7)
    )
    assert abs(rough["fate"] - fine["fate"]).max() <= rough["error_estimate"] <= 1e-5
    assert fine["error_estimate"] <= 2e-7


def test_a_beam_on_a_quadrature_angle():
    slab = medium(1, scatterer=haze(2, 0.9, g=0.75))
    base = mo.solve(scene(slab, tolerance=1e-4))
    node = next(label[3] for label in mo.build_chain(scene(slab, tolerance=1e-4)).labels[1:] if label[2] == 9)
    on, beside = (
        mo.solve(scene(slab, beam(node + shift), tolerance=1e-4), grid=base)["fate"] for shift in (0, 1e-6)
    )
    np.testing.assert_allclose(on, beside, atol=1e-7)


def test_a_tolerance_out_of_reach_warns_with_what_was_reached(monkeypatch):
    monkeypatch.setattr(_resolution, "_MOST_WORK", 1e3)
    with pytest.warns(mo.ToleranceWarning, match=r"1e-09 is out of reach.*within \d\.\de-0"):
        result = mo.solve(scene(medium(scatterer=haze(50, g=0.999)), beam(30), tolerance=1e-9))
    assert result["error_estimate"] > 1e-9


def test_transfer_hands_excitations_to_the_acceptor():
    pair = [dye(1, 0, name="donor"), dye(0, 0.8, name="acceptor")]
    transfer = {"donor": "donor", "acceptor": "acceptor", "efficiency": 0.6}
    result = mo.solve(scene(medium(fluorophore=pair, transfer=transfer), tolerance=1e-7))
    np.testing.assert_allclose(
        result["fate"], fate(scene(medium(fluorophore=dye(1, 0.48)), tolerance=1e-7)), atol=2e-7
    )
    donor, acceptor = result["population_by_species"].values
    assert acceptor == pytest.approx(0.6 * donor)


def test_a_grazing_beam_meets_the_tolerance():
    assert mo.solve(scene(medium(1, scatterer=haze(1, g=0.5)), beam(89.9999)))["error_estimate"] <= 1e-5


def test_too_many_indices_are_refused():
    with pytest.raises(mo.LimitError, match="fewer different refractive indices"):
        mo.solve(scene([medium(1 + step / 200, scatterer=haze(0.01)) for step in range(200)]))


def test_the_estimate_covers_a_narrow_peak_under_a_tilted_cone():
    cone = {"kind": "cone", "half_angle": "12 deg", "angle": "45 deg"}
    built = scene(medium(3.5, thickness=0.115, scatterer=haze(647, 0.999, g=0.995)), cone, polarization=False)
    result = mo.solve(built, keep="fate")
    # Solves to 1e-6 and to 1e-7 agree on these to 3e-9.
    assert (
        abs(result["fate"][:2] - [0.3905479, 0.1541666]).max() <= result["error_estimate"] + 1e-7 <= 1.01e-5
    )
