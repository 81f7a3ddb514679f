import numpy as np
import pytest
from scipy.optimize import brentq

import markovoptics as mo
from tests.fitting.samples import clear_slab, gaas, glass, interrupt_at, quietly

FILM = {"name": "film", "thickness": "50 nm", "refractive_index": 1.38}
ABSORPTION = {"host_absorption": ["0.01 /cm", "100 /cm"]}


def coated():
    """Opaque, so that only the top face reflects."""
    return glass(2.25, "100 /cm", top={"coating": FILM}, source={"wavelength": "552 nm"})


def airy(thickness, index=1.38):
    first, second = (1 - index) / (1 + index), (index - 2.25) / (index + 2.25)
    phase = np.exp(4j * np.pi * index * thickness / 552)
    return abs((first + second * phase) / (1 + first * second * phase)) ** 2


def test_the_best_coating_is_a_quarter_wave_and_its_flat_range_is_airys():
    best = mo.optimize(coated(), vary={"film.thickness": ["0 nm", "0.17 um"]}, maximize="host")
    edge = brentq(lambda thickness: 1 - airy(thickness) - 0.99 * (1 - airy(100)), 0, 100)
    found = [best[f"film.thickness{end}"] for end in ("_low", "", "_high")]
    assert found == pytest.approx([edge, 100, 200 - edge], abs=0.5)
    assert best.host == pytest.approx(1 - airy(100), abs=3e-5)
    assert best.sizes["step"] <= 15
    assert mo.solve(mo.load_scene(best)).fate.sel(outcome="host") == pytest.approx(best.host.item())


@pytest.mark.parametrize("thickest", [1000, 1200, 1700])
def test_fringes_are_resolved(thickest):
    best = quietly(
        mo.optimize, coated(), vary={"film.thickness": ["0 nm", f"{thickest} nm"]}, minimize="reflectance"
    )
    assert best.reflectance == pytest.approx(airy(100), rel=1e-2)


def test_two_keys_give_the_perfect_antireflection_coating():
    vary = {"film": {"thickness": ["20 nm", "170 nm"], "refractive_index": [1.1, 2.2]}}
    best = mo.optimize(coated(), vary=vary, maximize="host")
    assert (best["film.thickness"], best["film.refractive_index"]) == pytest.approx((92, 1.5), rel=5e-3)
    assert 1 - airy(92, best["film.refractive_index_low"].item()) == pytest.approx(0.99, abs=3e-4)


@pytest.mark.parametrize("index", [None, [1.2, 2]])
def test_a_constraint_holds_the_design_back(index):
    vary = ABSORPTION | ({"medium.refractive_index": index} if index else {})
    best = quietly(
        mo.optimize, glass(), vary=vary, maximize="host", subject_to={"transmittance": {"at_least": "70 %"}}
    )
    depth = brentq(lambda depth: clear_slab(1.2 if index else 1.5, depth)[1] - 0.7, 0, 1)
    assert best.host_absorption == pytest.approx(depth, rel=1e-3)
    assert best.host_absorption_high == pytest.approx(depth, rel=2e-3)
    assert best.transmittance >= 0.7
    assert best.constraints == "transmittance at least 0.7 (binding)"
    assert ("medium.refractive_index is at its lower bound of 1.2" in best.notes) == bool(index)


@pytest.mark.parametrize("more", [{}, {"thickness": ["1 cm", "2 cm"]}])
def test_an_impossible_constraint_is_named(more):
    limits = {"top": {"at_most": 0.5}, "bottom": {"at_least": 0.95}}
    with pytest.raises(
        mo.SceneError, match=r"constraint bottom at least 0.95 cannot be met .* nearest found is 0.913"
    ):
        mo.optimize(glass(), vary=ABSORPTION | more, maximize="host", subject_to=limits)
    limits = {"top": {"at_most": 0.5}, "bottom": {"at_least": 0.6}, "host": {"at_least": 0.6}}
    with pytest.raises(
        mo.SceneError, match=r"constraints bottom at least 0.6 and host at least 0.6 cannot be met together"
    ):
        mo.optimize(glass(), vary=ABSORPTION | more, maximize="host", subject_to=limits)


def test_a_bound_and_a_key_without_effect_are_said():
    with pytest.warns(mo.MarkovOpticsWarning, match="The best quantum_yield is at its upper bound of 1"):
        assert mo.optimize(gaas(), vary=["quantum_yield"], maximize="external_yield").quantum_yield == 1
    with pytest.warns(mo.MarkovOpticsWarning, match="changes by less than 1 %"):
        mo.optimize(gaas(), vary={"lifetime": ["1 ns", "2 ns"]}, maximize="external_yield")


def test_ctrl_c_keeps_the_best_design(monkeypatch):
    interrupt_at(monkeypatch, 4)
    with pytest.warns(mo.MarkovOpticsWarning, match="interrupted"):
        best = mo.optimize(coated(), vary={"film.thickness": ["0 nm", "180 nm"]}, minimize="top")
    assert (best.verdict, best["film.thickness"], best.top) == (
        "interrupted",
        pytest.approx(60.3),
        pytest.approx(airy(60.3)),
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vary": {}}, "nothing to optimize"),
        (
            {"vary": ["thickness"]},
            'needs bounds. Write them like vary = { thickness = \\["0.1 cm", "10 cm"\\] }',
        ),
        ({"vary": {"thickness": ["1 cm"]}}, "not a pair of bounds"),
        ({"vary": {"thickness": ["1 cm", "10 mm"]}}, "leaves nothing to vary"),
        ({"maximize": None}, "has no goal"),
        ({"minimize": "top"}, "both maximize and minimize"),
        ({"maximize": "external_yeld"}, "Did you mean external_yield"),
        ({"maximize": "external_yield"}, "not among the results of this scene"),
        ({"subject_to": {"top": 0.1}}, "sets no limit"),
        ({"subject_to": {"top": {"atleast": 0.1}}}, "Did you mean at_least"),
    ],
)
def test_bad_input_names_its_cause(keys, message):
    with pytest.raises(mo.SceneError, match=message):
        mo.optimize(glass(), **{"vary": ABSORPTION, "maximize": "host"} | keys)
