import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.results._report import report
from tests.scenes import LAMBERTIAN, RED_DYE, Dice, beam, dye, gaas, haze, medium, random_media, scene

EQUILIBRIUM = gaas(1, LAMBERTIAN, layers=200, bottom="mirror")
BREAKS = {
    "directional_source": {"kind": "solar"},
    "one_face": {"bottom.surface": "fresnel"},
    "nonradiative_loss": {"quantum_yield": 1 - 1e-12},
    "host_loss": {"host_absorption": "1e-9 /cm"},
    "lossy_mirror": {"bottom.reflectance": 0.99},
    "stokes_shift": {"pump_ratio": 2},
    "center_emission": {"emit_from": "center"},
    "cell": {"bottom.surface": "cell"},
}


def causes(built):
    return mo.diagnose(built)["cause"].values.tolist()


def test_an_equilibrium_is_in_balance(tmp_path):
    found = mo.diagnose(EQUILIBRIUM)
    assert found["in_balance"].item() is True
    assert found.sizes["cause"] == 0
    assert report(found).startswith("Detailed balance holds")
    mo.save(found, tmp_path / "found.nc")
    xr.testing.assert_identical(mo.load(tmp_path / "found.nc"), found)


@pytest.mark.parametrize("cause", BREAKS)
def test_one_cause_is_named_alone(cause):
    found = mo.diagnose(EQUILIBRIUM.with_values(BREAKS[cause]))
    assert not found["in_balance"]
    assert found["cause"].values.tolist() == [cause]
    assert found["imbalance_without"].item() < 1e-11


def test_causes_are_ranked_by_what_is_left_without_them():
    slight = {"emit_from": "center", "host_absorption": "1 /cm"}
    assert causes(EQUILIBRIUM.with_values(slight | {"quantum_yield": 0.9})) == [
        "nonradiative_loss",
        "host_loss",
        "center_emission",
    ]
    assert (
        causes(EQUILIBRIUM.with_values({"host_absorption": "1000 /cm", "quantum_yield": 0.9999}))[0]
        == "host_loss"
    )


def test_heat_is_a_channel_of_its_own():
    found = mo.diagnose(gaas(0, layers=50))
    assert abs(found["balance_residual"]).max() < 1e-15
    assert found["imbalance"] > 0.999
    assert found["cause"][0] == "nonradiative_loss"
    assert "none: the one environment state" in report(found)


@pytest.mark.parametrize("seed", range(12))
def test_any_lossless_stack_lit_from_both_sides_is_in_balance(seed):
    dice = Dice(seed)
    built = scene(
        random_media(dice, lossless=True),
        LAMBERTIAN | {"face": "both"},
        outside=dice.pick(1, 1.4),
        tolerance=1e-3,
    )
    assert mo.diagnose(built)["in_balance"]
    assert causes(built.with_values({"face": "top"})) == ["one_face"]


@pytest.mark.parametrize("depth", [1e-10, 1e6])
def test_the_verdict_does_not_depend_on_how_much_light_takes_part(depth):
    slab = medium(scatterer=haze(depth))
    assert mo.diagnose(scene(slab, LAMBERTIAN, bottom="mirror"))["in_balance"]
    assert causes(scene(slab, bottom="mirror")) == ["directional_source"]


def test_one_angle_bin_does_not_hide_a_beam():
    assert not mo.diagnose(gaas(1, layers=50, bottom="mirror", angle_bins=1))["in_balance"]


def test_one_way_transfer_breaks_the_balance():
    pair = medium(
        fluorophore=[dye(1, name="a"), dye(1, name="b")],
        transfer={"donor": "a", "acceptor": "b", "efficiency": 0.5},
    )
    assert causes(scene(pair, LAMBERTIAN, bottom="mirror")) == ["near_field_transfer"]


def test_the_worst_pair_and_bin_are_reported():
    built = gaas(1, beam(40), layers=2500, bottom="mirror")
    found = mo.diagnose(mo.solve(built))
    assert found["worst_residual"][0] == abs(found["environment_residual"]).max()
    assert "layer 1 -> environment:" in report(found)
    assert "top, bin 58 (40.1 deg outside): +0.98" in report(found)


def test_measured_spectra_that_break_the_thermal_relation_are_named():
    built = scene(
        medium(host=0.02, fluorophore=RED_DYE | {"name": "red"}), beam(wavelength="555 nm"), tolerance=1e-3
    )
    found = mo.diagnose(built)
    assert found["breaks_thermal_relation"].sel(fluorophore="red")
    assert "stokes_shift" in found["cause"]
    assert found["spectral_residual"].sum("face").idxmax() == 555
    assert "red: the spectra break the relation" in report(found)


def test_thermal_emission_obeys_the_relation_but_not_a_hotter_source():
    thermal = RED_DYE | {"emission": "thermal", "quantum_yield": 1}
    light = LAMBERTIAN | {"spectrum": "blackbody", "temperature": "5800 K"}
    found = mo.diagnose(
        scene(medium(fluorophore=thermal), light, bottom="mirror", temperature="350 K", tolerance=1e-2)
    )
    assert found["thermal_mismatch"].item() < 1e-12
    assert found["spectral_temperature"].item() == pytest.approx(350)
    assert found["cause"].values.tolist() == ["stokes_shift"]


def test_a_chain_gets_its_analysis():
    assert mo.diagnose(mo.Chain.from_matrix([[0.5, 0.5], [0.5, 0.5]]))["in_balance"]


def test_a_closed_plate_is_in_balance_until_it_is_opened_or_lit_at_a_spot():
    plate = {"width": "3 cm", "length": "2 cm"}
    closed = mo.Scene(
        medium=medium(fluorophore=dye(2)), source=LAMBERTIAN, plate=plate, edges="mirror", bottom="mirror"
    )
    assert mo.diagnose(closed)["in_balance"]
    assert causes(closed.with_values({"edges.surface": "cell"})) == ["open_edges"]
    assert causes(closed.with_values({"spot": {"x": "1 cm", "y": "1 cm", "radius": "2 mm"}})) == [
        "directional_source"
    ]


def test_the_chain_of_a_hazy_plate_in_equilibrium_is_reversible():
    hazy = medium(layers=2, fluorophore=dye(1), scatterer=haze(2))
    plate = {"width": "2 cm", "length": "2 cm", "cells": [3, 2]}
    assert mo.build_chain(
        mo.Scene(medium=hazy, source=LAMBERTIAN | {"face": "both"}, plate=plate, edges="mirror")
    ).is_reversible
