import networkx as nx
import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from tests.scenes import LAMBERTIAN, RED_DYE, beam, dye, gaas, haze, medium, scene

SCENES = {
    "slab": gaas(0.9, layers=12),
    "clear": scene(medium(layers=2)),
    "stack": scene(
        [
            medium(layers=3, fluorophore=dye(1, lifetime="1 ns"), scatterer=haze(1, g=0.3)),
            medium(1.2, layers=1),
        ]
    ),
    "spectral": scene(
        medium(host=0.1, layers=4, fluorophore=RED_DYE),
        beam(wavelength="555 nm", irradiance="1 W/cm^2"),
        temperature="300 K",
        tolerance=1e-3,
    ),
}


@pytest.mark.parametrize("name", SCENES)
def test_a_result_is_labeled_stored_and_solved_again_from_itself(name, tmp_path):
    result = mo.solve(SCENES[name])
    for variable in result.variables.values():
        assert variable.attrs["units"]
        assert variable.attrs["long_name"]
    mo.save(result, tmp_path / "result.nc")
    xr.testing.assert_identical(mo.load(tmp_path / "result.nc"), result)
    with xr.open_dataset(tmp_path / "result.nc") as plain:
        xr.testing.assert_equal(plain["fate"], result["fate"])
    xr.testing.assert_identical(mo.solve(mo.load_scene(tmp_path / "result.nc")), result)


def test_the_quick_labeling_equals_the_public_constructor(monkeypatch):
    quick = mo.solve(SCENES["spectral"])
    xr.testing._assert_internal_invariants(quick, check_default_indexes=True)
    rebuilt = xr.Dataset(
        {name: (data.dims, data.values, data.attrs) for name, data in quick.data_vars.items()},
        coords={name: (data.dims, data.values, data.attrs) for name, data in quick.coords.items()},
        attrs=quick.attrs,
    )
    xr.testing.assert_identical(quick, rebuilt)


def test_changing_one_result_leaves_the_next_alone():
    first = mo.solve(SCENES["slab"])
    untouched = first.copy(deep=True)
    first["outcome"].attrs["units"] = "changed"
    for data in (*first.data_vars.values(), first["depth"]):
        data.values[...] = -1
    xr.testing.assert_identical(mo.solve(SCENES["slab"]), untouched)


def test_the_pair_matrix_is_there_up_to_2001_states():
    assert mo.solve(gaas(layers=2000))["balance_residual"].shape == (2001, 2001)
    assert "balance_residual" not in mo.solve(gaas(layers=2001))
    assert "balance_residual" in mo.solve(gaas(layers=2001), pairs=True)
    assert "balance_residual" not in mo.solve(gaas(layers=2), pairs=False)


def test_the_chain_is_the_environment_and_then_the_layers():
    built = SCENES["slab"]
    chain, result = mo.build_chain(built), mo.solve(built)
    stationary = chain.stationary()
    assert stationary["state"].values.tolist() == ["environment", *range(1, 13)]
    assert chain.is_irreducible
    assert chain.is_aperiodic
    assert nx.is_strongly_connected(chain.to_networkx())
    flows = chain.matrix.toarray() * (stationary / stationary[0]).values
    np.testing.assert_allclose(result["balance_residual"], flows - flows.T, atol=1e-12)


def test_the_chain_of_an_equilibrium_is_reversible():
    assert mo.build_chain(gaas(1, LAMBERTIAN, layers=200, bottom="mirror")).is_reversible


@pytest.mark.parametrize(
    "ask",
    [
        mo.build_chain,
        lambda built: mo.solve(built, pairs=True),
        lambda built: mo.solve(built.with_values({"method": "sparse"})),
    ],
)
def test_too_many_entries_are_refused(ask):
    with pytest.raises(mo.LimitError, match=r"1e\+14 entries, beyond the limit of 5e\+07"):
        ask(gaas(layers=10_000_000))


def test_a_path_is_not_a_scene():
    with pytest.raises(mo.SceneError, match="load_scene"):
        mo.solve("gaas.toml")


def test_bins_are_even_inside_and_lambertian_light_has_one_radiance():
    result = mo.solve(gaas(1, LAMBERTIAN, layers=4, angle_bins=10)).sel(face="top")
    np.testing.assert_allclose(
        result["inside_angle"], np.degrees(np.arcsin(1 / 3.63)) * (np.arange(10) + 0.5) / 10
    )
    np.testing.assert_allclose(
        np.sin(np.radians(result["outside_angle"])), 3.63 * np.sin(np.radians(result["inside_angle"]))
    )
    np.testing.assert_allclose(result["flow_in"] / result["projected_solid_angle"], 1 / np.pi)
