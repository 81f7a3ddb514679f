import numpy as np
import pytest

import markovoptics as mo
from tests.scenes import LAMBERTIAN, Dice, dye, haze, medium, random_media, random_stack, scene


@pytest.mark.parametrize("seed", range(15))
def test_the_sparse_solve_equals_doubling(seed):
    built = random_stack(seed, layers=(None, 1, 5)[seed % 3], tolerance=1e-2)
    fast, sparse = mo.solve(built), mo.solve(built.with_values({"method": "sparse"}))
    for name in fast.data_vars:
        np.testing.assert_allclose(sparse[name], fast[name], rtol=1e-10, atol=1e-11, err_msg=name)
    chain = mo.build_chain(built)
    np.testing.assert_allclose(chain.matrix.sum(axis=0), 1, rtol=0, atol=1e-12)
    assert chain.is_irreducible


@pytest.mark.parametrize("seed", [2, 4, 5, 10, 14, 26, 27, 28])
def test_an_equilibrium_equals_its_time_reverse(seed):
    dice = Dice(seed)
    media = random_media(dice, lossless=True, layers=(None, 1, 3)[seed % 3])
    bottom = dice.pick("fresnel", "mirror", "diffuse")
    light = LAMBERTIAN | {"face": "both" if bottom == "fresnel" else "top"}
    assert mo.build_chain(
        scene(media, light, bottom=bottom, outside=dice.pick(1, 1.4), tolerance=1e-2)
    ).is_reversible


def test_a_beam_is_not_reversible():
    assert not mo.build_chain(
        scene(medium(layers=2, scatterer=haze(1, g=0.5)), bottom="mirror")
    ).is_reversible


def test_event_states_hold_the_populations():
    built = scene(
        [
            medium(layers=3, fluorophore=dye(2, 0.9, name="dye")),
            medium(1.33, layers=2, scatterer=haze(1, name="dust")),
        ]
    )
    stationary = mo.build_chain(built).stationary().to_series()
    states = [(1, "dye"), (2, "dye"), (3, "dye"), (4, "dust"), (5, "dust")]
    found = np.array([stationary.loc[[state]].item() for state in states]) / stationary["environment"]
    np.testing.assert_allclose(found, mo.solve(built)["population"], rtol=1e-10)


def test_a_broad_source_without_fluorophores():
    built = scene(
        medium(
            layers=2,
            scatterer={"extinction": {"center": "500 nm", "fwhm": "300 nm", "peak": "2 /cm"}, "albedo": 0.9},
        ),
        [{"wavelength": "450 nm"}, {"wavelength": "700 nm"}],
        tolerance=1e-2,
    )
    fast, sparse = mo.solve(built), mo.solve(built.with_values({"method": "sparse"}))
    np.testing.assert_allclose(sparse["population"], fast["population"], rtol=1e-10)
    np.testing.assert_allclose(mo.build_chain(built).matrix.sum(axis=0), 1, rtol=0, atol=1e-12)


def test_too_large_a_chain_is_refused():
    with pytest.raises(mo.LimitError, match="beyond the limit of 5e"):
        mo.build_chain(scene(medium(layers=200_000, scatterer=haze(1, g=0.5))))
