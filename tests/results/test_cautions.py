import re

import numpy as np
import pytest

import markovoptics as mo
from tests import devices
from tests.devices import absorber, band, cell, example

pytestmark = pytest.mark.filterwarnings("error::markovoptics.MarkovOpticsWarning")
PLATE = {"width": "5 cm", "length": "5 cm"}
SCAN = np.arange(400.0, 801.0)
CLEAN = 5 * np.exp(-4 * np.log(2) * ((SCAN - 570) / 60) ** 2)
WARM = {
    "environment": {"temperature": "300 K"},
    "source": {"wavelength": "555 nm", "irradiance": "1000 W/m^2"},
}


def sheet(dye=None, **tables):
    """Its emission lies far out on the tail of its absorption."""
    return devices.sheet(dye={"emission": band(690, 60)} | (dye or {}), **tables)


def warned(scene, match):
    """The result, and the numbers in its one warning that `match` captures."""
    with pytest.warns(mo.MarkovOpticsWarning, match=match) as caught:
        result = mo.solve(scene, pairs=False)
    assert len(caught) == 1 and caught[0].filename == __file__
    return result, re.search(match, str(caught[0].message)).groups()


def measured(values):
    return {"absorption": {"data": np.column_stack([SCAN, values]), "unit": "/cm"}}


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"plate": PLATE},
        {"bottom": "mirror"},
        {"dye": {"pattern": "dipole"}},
        {"dye": {"quantum_yield": 1, "emission": band(670, 60)}},
    ],
)
def test_a_clear_host_is_named_with_what_a_faint_one_would_do(tables):
    tables |= {
        "solver": {"tolerance": 3e-3, "polarization": False},
        "source": {"wavelength": "555 nm", "angle": "30 deg"},
    }
    result, (now, then) = warned(
        sheet(host="0 /cm", **tables), r"host_absorption .* from (\S+) to about (\S+)\. "
    )
    traced = {"method": "trace", "tolerance": 1e-2} if "plate" in tables else {}
    faint = mo.solve(sheet(host="1e-6 /cm", **tables).with_values(traced), keep="external_yield")
    assert float(now) == pytest.approx(float(result.external_yield), abs=0.005)
    assert float(then) == pytest.approx(float(faint.external_yield), abs=0.02)


@pytest.mark.parametrize(
    "tables",
    [
        {"plate": PLATE, "edges": "cell"},
        {"bottom": "cell"},
        {"bottom": {"surface": "mirror", "reflectance": 0.99}},
        {"top": "textured"},
        {"haze": {"extinction": "0.01 /cm"}},
        {"dye": {"absorption": band(570, 200, 5)}},
        {"dye": {"quantum_yield": 0.02}},
        {"dye": {"absorption": {"data": [[500, 5], [600, 5]], "unit": "/cm"}}},
    ],
)
def test_a_clear_host_is_harmless_where_light_does_not_travel_far(tables):
    clear, faint = (
        mo.solve(sheet(host=host, **tables), keep="external_yield") for host in ("0 /cm", "1e-6 /cm")
    )
    assert float(clear.external_yield) == pytest.approx(float(faint.external_yield), abs=0.01)


def test_a_sweep_warns_once():
    with pytest.warns(mo.MarkovOpticsWarning, match="host_absorption") as caught:
        mo.sweep(
            sheet(host="0 /cm", tolerance=1e-2), {"thickness": ["1 mm", "2 mm"]}, keep=["fate"], workers=1
        )
    assert len(caught) == 1


@pytest.mark.parametrize("offset", [5e-4, 1e-2])
def test_a_baseline_is_named_with_its_shift_and_the_range_that_mends_it(offset):
    scene = sheet(dye=measured(CLEAN + offset), **WARM)
    result, (shift, ends) = warned(scene, r"lowers chemical_potential by about (\S+) eV.* range = \[(.*)\]")
    mended = mo.solve(scene.with_values({"absorption.range": re.findall('"(.*?)"', ends)}))
    true = mo.solve(sheet(dye=measured(CLEAN), **WARM))
    found, mended, true = (float(each.chemical_potential.max()) for each in (result, mended, true))
    assert mended == pytest.approx(true, abs=0.015) and float(shift) == pytest.approx(
        mended - found, abs=0.015
    )


def test_clipped_noise_is_named_with_its_bias_and_the_range_that_mends_it():
    noisy = CLEAN + np.random.default_rng(0).normal(0, 6e-4 * 5, SCAN.size)
    scene = sheet(host="0.001 /cm", dye=measured(noisy))
    result, (fate, bias, ends) = warned(scene, r"moves the fate (\w+) by (\S+), .* range = \[(.*)\]")
    mended = mo.solve(scene.with_values({"absorption.range": re.findall('"(.*?)"', ends)}))
    true = mo.solve(sheet(host="0.001 /cm", dye=measured(CLEAN)))
    assert float(bias) == pytest.approx(float((result.fate - mended.fate).sel(outcome=fate)), abs=2e-3)
    assert abs(mended.fate - true.fate).max() < 0.5 * abs(result.fate - true.fate).max()


def test_the_bias_of_clipped_noise_allows_for_thermal_emission_that_moves_with_it():
    noisy = CLEAN + np.random.default_rng(0).normal(0, 6e-4 * 5, SCAN.size)
    scene = sheet(
        host="0.001 /cm", dye=measured(noisy) | {"emission": "thermal"}, environment=WARM["environment"]
    )
    result, (fate, bias, ends) = warned(scene, r"moves the fate (\w+) by (\S+), .* range = \[(.*)\]")
    mended = mo.solve(scene.with_values({"absorption.range": re.findall('"(.*?)"', ends)}))
    assert float(bias) == pytest.approx(float((result.fate - mended.fate).sel(outcome=fate)), abs=3e-3)


def test_noise_is_harmless_beside_a_lossy_host():
    noisy = CLEAN + np.random.default_rng(0).normal(0, 6e-4 * 5, SCAN.size)
    found, true = (
        mo.solve(sheet(host="0.2 /cm", dye=measured(each)), keep="fate") for each in (noisy, CLEAN)
    )
    assert found.fate.values == pytest.approx(true.fate.values, abs=5e-3)


@pytest.mark.parametrize("known", [True, False])
def test_saturation_is_named(known):
    absorptivity = {"center": "570 nm", "fwhm": "60 nm", "peak": "3e4 L/mol/cm"}
    dye = {"lifetime": "6 ns"} | (
        {"absorption": None, "molar_absorptivity": absorptivity, "concentration": "70 uM"} if known else {}
    )
    scene = sheet(dye=dye, source={"wavelength": "555 nm", "irradiance": "1e5 W/cm^2"})
    result, (percent,) = warned(scene, r"excited_density of red reaches (\S+)% of its fluorophores")
    assert float(percent) / 100 == pytest.approx(
        float(result.excited_density.max()) / 4.215e16, rel=0.01 if known else 0.5
    )
    assert "excited_density" in mo.solve(scene.with_values({"irradiance": "1e3 W/cm^2"}))


def test_a_junction_near_degeneracy_is_named():
    scene = cell(
        absorber(quantum_yield=1),
        source={"wavelength": "800 nm", "irradiance": "1e5 W/cm^2"},
        bottom="mirror",
    )
    result, (voltage,) = warned(scene, r"reaches (\S+) V, too near")
    assert float(voltage) == pytest.approx(float(result.open_circuit_voltage), abs=1e-3)


def test_a_tinted_windows_rendering_index_comes_with_its_duv():
    pytest.importorskip("colour")
    daylight = {"spectrum": "blackbody", "temperature": "5800 K", "range": ["380 nm", "780 nm"]}
    scene = sheet(plate=PLATE, edges="cell", source=daylight, tolerance=1e-2)
    result, (duv,) = warned(scene, r"colour_rendering_index is outside its valid range.* Duv = (\S+),")
    assert float(duv) == pytest.approx(float(result.colour_rendering_duv), abs=1e-4) and float(duv) < -0.01
    assert abs(mo.solve(scene.with_values({"absorption.peak": "0.3 /cm"})).colour_rendering_duv) < 0.0054


def test_a_dilute_dye_in_the_cuvette_keeps_its_lifetime():
    result = mo.solve(example("cuvette", concentration="0.2 uM"), keep="apparent_lifetime")
    assert 4 < result.apparent_lifetime < 4.4


def test_a_yield_above_one_may_be_quantum_cutting():
    with pytest.raises(mo.SceneError, match=r"write 0.019.*quantum cutting is not modelled"):
        mo.Fluorophore(absorption="1 /cm", quantum_yield=1.9)
