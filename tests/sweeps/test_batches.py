from functools import partial

import numpy as np
import pytest

import markovoptics as mo
from markovoptics.results._solve import sample_of
from markovoptics.scene._models import Scene
from markovoptics.sweeps._points import solve_points
from markovoptics.transport.slab import _layers
from markovoptics.transport.stack import _grey
from markovoptics.transport.stack._grey_refinement import first_rung
from tests.scenes import LAMBERTIAN, Dice, beam, dye, haze, medium, random_media, scene

ROWS = 10
MIRROR = {"surface": "mirror", "reflectance": 0.9}
FILM = {"thickness": "100 nm", "refractive_index": 1.38}
FAMILIES = {
    "slab": lambda: scene(medium(host=0.1, fluorophore=dye(2, 0.9)), beam(30), bottom=MIRROR, tolerance=1e-4),
    "slab of rods": lambda: scene(
        medium(host=0.1, layers=20, fluorophore=dye(2, 0.9, pattern="dipole", pump_ratio=3)),
        LAMBERTIAN,
        polarization=True,
    ),
    "slab from the centres": lambda: scene(medium(layers=30, scatterer=haze(2, 0.9)), emit_from="center"),
    "haze": lambda: scene(medium(host=0.1, scatterer=haze(2, 0.9, g=0.7)), LAMBERTIAN, tolerance=1e-4),
    "stack": lambda: scene(
        [medium(1.4, layers=5, fluorophore=dye(1, 0.9)), medium(1.6, scatterer=haze(2, 0.9, g=0.5))],
        beam(40),
        bottom={"surface": "diffuse", "reflectance": 0.8},
        tolerance=1e-3,
    ),
}


def random_cases(built, seed):
    dice, first, last = Dice(seed), built.medium[0], built.medium[-1]
    draws = {"medium.0.thickness": lambda: f"{dice.between(0.7, 1.6):.4f} cm"}
    draws["medium.0.host_absorption"] = lambda: f"{dice.pick(0, 0.1, 0.1, 0.12)} /cm"
    if first.fluorophore:
        draws["absorption"] = lambda: f"{dice.between(1.5, 2.5):.4f} /cm"
        draws["quantum_yield"] = lambda: dice.pick(0, 1, 0.3, 0.6, 0.9)
    if last.scatterer:
        draws["extinction"] = lambda: f"{dice.between(1.5, 2.5):.4f} /cm"
        draws["albedo"] = lambda: dice.pick(0, 1, 0.3, 0.6, 0.9)
        if last.scatterer[0].g:
            draws["g"] = lambda: dice.pick(0.7, 0.701, 0.702, 0.2)
    return [{key: draw() for key, draw in draws.items()} for _ in range(ROWS)]


@pytest.mark.filterwarnings("ignore:Keeping s and p")
@pytest.mark.parametrize("seed, family", list(enumerate(FAMILIES)))
def test_a_point_in_a_batch_has_the_very_numbers_of_a_lone_solve(seed, family):
    built = FAMILIES[family]()
    cases = random_cases(built, seed)
    samples = [sample_of(built.with_values(case)) for case in cases * 2]
    together = solve_points(samples, ("all",))
    for case, fields in zip(cases, together, strict=False):
        lone = mo.solve(built.with_values(case), pairs=False)
        assert set(fields) == set(lone.variables)
        for name, field in fields.items():
            np.testing.assert_array_equal(field.values, lone[name], err_msg=name)
    table = mo.sweep(built, cases=cases * 2, keep=["fate", "error_estimate"])
    for row, case in enumerate(cases, ROWS):
        lone = mo.solve(built.with_values(case), keep=["fate", "imbalance"])
        for name in lone.data_vars:
            np.testing.assert_array_equal(table[name][row], lone[name], err_msg=name)


def random_optics(seed):
    """A scene, and cases that differ in every kind of number: mostly a little, so that they share their grids."""
    dice = Dice(seed)
    media = random_media(dice, layers=dice.pick(None, None, 4))
    if is_slab := seed % 2:
        species = dice.pick(
            {"scatterer": haze(2, 0.9)}, {"fluorophore": dye(2, 0.9, pump_ratio=dice.pick(1, 3))}
        )
        media = [medium(dice.pick(1, 1.5, 1.5, 3.6), host=dice.pick(0, 0.1), **species)]
    elif dice.between() < 0.3:
        dyes = [dye(1, 0.9, name=name, lifetime="5 ns") for name in ("donor", "acceptor")]
        link = {"donor": "donor", "acceptor": "acceptor", "efficiency": 0.5}
        media[0] = medium(1.5, fluorophore=dyes, transfer=[link])
    cone = {"kind": "cone", "half_angle": f"{dice.between(5, 60)} deg"}
    sources = [dice.pick(beam(), beam(dice.between(0, 80)), LAMBERTIAN, cone) | {"wavelength": "600 nm"}]
    sources += dice.pick([], [], [beam(20, wavelength="600 nm")])
    reflector = {"reflectance": 0.8, "air_gap": dice.pick(False, True)}
    bottoms = ["fresnel", "cell", {"surface": "mirror"} | reflector]
    bottoms += [{"surface": "metal", "refractive_index": {"n": 0.2, "k": 3.5}}]
    bottoms += [] if is_slab else ["textured", {"surface": "diffuse"} | reflector]
    built = scene(
        media,
        sources,
        outside=dice.pick(1, 1, 1.4),
        top=dice.pick("fresnel", "fresnel", {"coating": [FILM]}),
        bottom=dice.pick(*bottoms),
        tolerance=1e-3,
        angle_bins=dice.pick(6, 30),
        polarization=dice.pick(False, False, True),
    )

    def near(value):
        return value * dice.pick(1, dice.between(1, 1.02), dice.between(1, 1.02), dice.between(1, 1.02))

    draws = {
        f"medium.{at}.refractive_index": partial(near, each["refractive_index"])
        for at, each in enumerate(media)
    }
    draws["environment.refractive_index"] = partial(near, built.environment.refractive_index)
    for key in {"angle", "half_angle"} & sources[0].keys():
        draws[f"source.0.{key}"] = lambda key=key: f"{near(float(sources[0][key].split()[0]))} deg"
    if built.bottom.surface in ("mirror", "diffuse"):
        draws["bottom.reflectance"] = lambda: dice.pick(0, 1, dice.between(), dice.between())
    if "transfer" in media[0]:
        draws["efficiency"], draws["donor.lifetime"] = dice.between, lambda: f"{near(5)} ns"
    if built.top.coating:
        draws["top.coating.0.thickness"] = lambda: f"{near(100)} nm"
    if len(sources) == 1:
        draws["source.0.wavelength"] = lambda: f"{near(600)} nm"
    else:
        draws["source.1.weight"] = partial(near, 1.0)
    draws = {key: draw for key, draw in sorted(draws.items()) if dice.between() < 0.6}
    draws["medium.0.thickness"] = lambda: f"{near(1)} cm"
    return built, [{key: draw() for key, draw in draws.items()} for _ in range(6)]


@pytest.mark.parametrize("seed", range(16))
def test_so_has_a_point_with_its_own_indices_source_and_surfaces(seed):
    built, cases = random_optics(seed)
    samples = [sample_of(built.with_values(case)) for case in cases]
    for sample, fields in zip(samples, solve_points(samples, ("all",)), strict=True):
        (lone,) = solve_points([sample], ("all",))
        assert set(fields) == set(lone)
        for name, field in fields.items():
            np.testing.assert_array_equal(field.values, lone[name].values, err_msg=name)


def scenes_and_solves(owner, monkeypatch):
    """A list that grows with every scene that is built, and every batch of `owner`."""
    calls = []
    for kind, name in ((owner, "__init__"), (Scene, "with_values")):
        plain = getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *a, plain=plain, **k: calls.append(1) or plain(*a, **k))
    return calls


@pytest.mark.parametrize("g, owner", [(0, _layers.SlabChain), (0.75, _grey.GreyBatch)])
def test_points_share_their_scenes_and_their_solves(g, owner, monkeypatch):
    built = scene(medium(1, scatterer=haze(2, 0.9, g=g)), tolerance=1e-4)
    calls = scenes_and_solves(owner, monkeypatch)
    extinctions = {"from": "1.5 /cm", "to": "2.5 /cm", "points": 40}
    grid = mo.sweep(built, {"extinction": extinctions, "albedo": np.linspace(0.5, 0.9, 40)}, keep="fate")
    assert (grid.status == 1).all()
    assert len(calls) < 1600 / 5


OPTICS = {
    "medium.refractive_index": (1.45, 1.55),
    "environment.refractive_index": (1, 1.05),
    "angle": ("10 deg", "30 deg"),
    "bottom.reflectance": (0, 1),
    "top.coating.0.thickness": ("90 nm", "110 nm"),
    "top.coating.0.refractive_index": (1.36, 1.39),
}


@pytest.mark.parametrize("key", OPTICS)
@pytest.mark.parametrize("g, owner", [(0, _layers.SlabChain), (0.75, _grey.GreyBatch)])
def test_so_do_points_that_differ_in_their_optics(g, owner, key, monkeypatch):
    top = {"coating": [FILM]} if "coating" in key else "fresnel"
    sheet, source = medium(scatterer=haze(2, 0.9, g=g)), beam(20, wavelength="600 nm")
    built = scene(sheet, source, top=top, bottom=MIRROR, tolerance=1e-3, polarization=False)
    calls = scenes_and_solves(owner, monkeypatch)
    grid = mo.sweep(built, {key: {"from": OPTICS[key][0], "to": OPTICS[key][1], "points": 300}}, keep="fate")
    assert len(calls) < 300 / 4
    for at in (40, 170, 298):
        point = grid.isel({grid.fate.dims[0]: at})
        np.testing.assert_array_equal(point.fate, mo.solve(mo.load_scene(point), keep="fate").fate)


def test_a_key_that_changes_other_numbers_too_is_not_just_filled_in():
    spheres = {"diameter": "300 nm", "refractive_index": 2.4, "number_density": "1e9 /cm^3"}
    built = scene(medium(host=0.1, scatterer=spheres), beam(wavelength="600 nm"), tolerance=1e-3)
    values = {"medium.refractive_index": [1.4, 1.5, 1.6, 1.7], "thickness": ["1 mm", "2 mm", "3 mm", "4 mm"]}
    grid = mo.sweep(built, values, keep="fate")
    lone = mo.solve(built.with_values({key: own[2] for key, own in values.items()}), keep="fate")
    np.testing.assert_array_equal(grid.fate[2, 2], lone.fate)


def test_a_solve_does_not_depend_on_a_similar_one_before_it():
    built = scene(medium(1.5, scatterer=haze(2, 0.9, g=0.7)), beam(20), tolerance=1e-3, polarization=False)
    similar = built.with_values({"medium.refractive_index": 1.51, "angle": "25 deg", "extinction": "2.2 /cm"})
    first_rung.cache_clear()
    fresh = mo.solve(built, keep="fate")
    first_rung.cache_clear()
    assert mo.solve(similar, keep="fate").grid == fresh.grid
    assert mo.solve(built, keep="fate").identical(fresh)


def test_spectral_points_get_scenes_of_their_own():
    band = {"center": "600 nm", "fwhm": "40 nm"}
    sheet = medium(
        fluorophore={"absorption": band | {"peak": "2 /cm"}, "emission": band, "quantum_yield": 0.5}
    )
    built = scene(sheet, {"kind": "collimated", "wavelength": "590 nm"}, tolerance=1e-2)
    values = [0, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1]
    grid = mo.sweep(built, {"quantum_yield": values}, keep="fate")
    for value in (0, 0.6):
        lone = mo.solve(built.with_values({"quantum_yield": value}), keep="fate")
        np.testing.assert_array_equal(grid.fate.sel(quantum_yield=value), lone.fate)


@pytest.mark.parametrize("seed", range(8))
def test_the_imbalance_is_the_larger_of_its_two_measures(seed):
    dice = Dice(seed)
    species = haze(dice.decades(-1, 1.5), dice.pick(0.3, 0.9, 1), g=dice.pick(0, 0.6))
    result = mo.solve(scene(medium(dice.pick(1, 1.5), scatterer=species), dice.pick(beam(0), LAMBERTIAN)))
    by_channel = abs(result.kirchhoff_residual).sum() + result.fate[2:].sum()
    expected = max(by_channel, abs(result.environment_residual).sum()) / 2
    assert float(result.imbalance) == pytest.approx(float(expected), abs=1e-12)
