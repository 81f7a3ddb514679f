import numpy as np
import pytest

import markovoptics as mo
from tests.devices import sheet

HAZE = {"extinction": "3 /cm", "albedo": 0.9, "g": 0.6}


def test_a_hazy_sheet_at_one_wavelength():
    result = mo.solve(mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5, "scatterer": HAZE}))
    through = np.exp(-0.9)
    assert float(result.mean_collimated_transmittance) == pytest.approx(
        0.96**2 * through / (1 - (0.04 * through) ** 2)
    )
    assert float(
        result.mean_reflectance + result.mean_transmittance + result.absorbed_share
    ) == pytest.approx(1)
    assert result.mean_transmittance == result.fate.sel(outcome="bottom")


@pytest.mark.parametrize(
    "light",
    [
        {},
        {"angle": "65 deg", "polarization": "p"},
        {"kind": "lambertian", "face": "bottom"},
        {"kind": "cone", "angle": "40 deg", "half_angle": "20 deg"},
    ],
)
def test_the_collimated_spectrum_is_the_direct_light_of_each_line(light):
    keys = {
        "haze": HAZE,
        "dye": {"pattern": "dipole"},
        "top": {"coating": {"thickness": "80 nm", "refractive_index": "2+0.1j"}},
    }
    solver = {"tolerance": 1e-3, "polarization": "polarization" in light}
    scene = sheet(
        source=light | {"wavelength": "500 nm"}, solver=solver | {"wavelengths": ["560 nm", "700 nm"]}, **keys
    )
    spectrum = mo.solve(scene, keep="collimated_transmittance").collimated_transmittance
    line = sheet(source=light | {"wavelength": "560 nm"}, solver=solver, **keys)
    direct = mo.solve(line, keep="mean_collimated_transmittance").mean_collimated_transmittance
    assert float(spectrum.sel(wavelength=560)) == pytest.approx(float(direct), abs=3e-4)


def test_a_textured_face_lets_no_collimated_light_through():
    result = mo.solve(sheet(top="textured"))
    assert (
        result.mean_collimated_transmittance
        == result.collimated_transmittance.max()
        == 0
        < result.mean_transmittance
    )


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"bottom": "cell"},
        {"plate": {"width": "5 cm", "length": "5 cm"}, "edges": {"left": "cell", "right": "mirror"}},
    ],
)
def test_the_ways_out_add_up_and_only_some_reach_the_air(tables):
    result = mo.solve(sheet(**tables))
    later = (result.fate - result.fate_direct).sel(
        outcome=["top", "bottom", "edges"]
    ) / result.absorbed_by_fluorophores
    assert result.external_yield_by_way_out.values == pytest.approx(later.values, abs=1e-3)
    into_cells = result.internal_photon_efficiency if "plate" in tables else later[1] * bool(tables)
    assert float(result.external_yield_to_air) == pytest.approx(
        float(result.external_yield - into_cells), abs=1e-3
    )
    assert float(result.absorbed_share) == pytest.approx(1 - float(result.fate_direct[:3].sum()), abs=1e-3)


@pytest.mark.parametrize("inner", [False, True])
def test_a_cropped_source_gives_the_efficiency_of_the_whole_too(inner):
    lamp, ends = {"data": [[300, 1], [900, 3], [1500, 1]]}, ["400 nm", "750 nm"]
    plate = {"plate": {"width": "5 cm", "length": "5 cm"}, "edges": "cell"}
    source = {"spectrum": lamp | {"range": ends}} if inner else {"spectrum": lamp, "range": ends}
    cropped = mo.solve(
        sheet(source=source, **plate),
        keep=["share_in_range", "range_to", "whole_source_concentration_factor"],
    )
    whole = mo.solve(sheet(source={"spectrum": lamp}, **plate), keep="concentration_factor")
    assert (
        float(cropped.share_in_range) == pytest.approx(350 * (1 + 275 / 300) / 2400)
        and cropped.range_to == 750
    )
    assert float(cropped.whole_source_concentration_factor) == pytest.approx(
        float(whole.concentration_factor), rel=3e-3
    )
