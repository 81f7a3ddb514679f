import numpy as np
import pytest

import markovoptics as mo
from tests.devices import THERMAL_VOLTAGE, sheet

pytest.importorskip("pvlib")
RATING = {"one_sun_voltage": "0.7 V", "one_sun_current_density": "40 mA/cm^2", "one_sun_fill_factor": 0.78}
RAMP = {"data": [[400, 0.1], [560, 0.2], [640, 0.9], [800, 0.9]]}
LAMP = {"spectrum": {"data": [[450, 1], [700, 1]]}, "irradiance": "300 W/m^2"}
PLATE = {"plate": {"width": "6 cm", "length": "4 cm"}, "edges": "cell"}


def lit_for(current):
    return {"wavelength": "800 nm", "photon_flux": f"{current / 1.602176634e-16} /cm^2/s"}


@pytest.mark.parametrize("fill_factor", [0.3, 0.78, 0.84])
def test_a_bare_cell_under_one_sun_has_its_rating(fill_factor):
    air = {"thickness": "1 mm", "refractive_index": 1.0}
    rated = RATING | {"eqe": 0.8, "one_sun_fill_factor": fill_factor}
    result = mo.solve(mo.Scene(medium=air, bottom="cell", cell=rated, source=lit_for(50)))
    # A poor fill factor takes part of the photocurrent even at short circuit.
    near = 1e-6 if fill_factor > 0.5 else 0.02
    assert float(result.open_circuit_voltage) == pytest.approx(0.7, rel=near)
    assert float(result.fill_factor) == pytest.approx(fill_factor, rel=near)
    assert float(result.short_circuit_current_density) == pytest.approx(float(result.current_density[0]))
    assert float(result.power_conversion_efficiency) == pytest.approx(
        28 * fill_factor / (50 * 1239.842 / 800), rel=near
    )


def test_concentration_raises_the_voltage_and_lowers_the_fill_factor():
    result = mo.solve(
        sheet(cell=RATING | {"eqe": 0.9}, source=lit_for(400) | {"wavelength": "555 nm"}, **PLATE)
    )
    suns = 400 * 0.9 * float(result.concentration_factor) / 40
    assert float(result.suns_on_cell) == pytest.approx(suns) and suns > 5
    assert float(result.open_circuit_voltage) == pytest.approx(0.7 + THERMAL_VOLTAGE * np.log(suns), abs=1e-6)
    assert result.fill_factor < 0.6


@pytest.mark.parametrize("tables", [{"bottom": "cell"}, PLATE], ids=["slab", "plate"])
def test_each_photon_counts_with_the_efficiency_where_it_arrives(tables):
    """The device's EQE at a wavelength is the electron yield under that line, which the leaving spectra give."""
    scene = sheet(
        cell={"eqe": RAMP},
        source=LAMP,
        solver={"tolerance": 1e-3, "wavelengths": ["540 nm", "680 nm"]},
        **tables,
    )
    device = mo.solve(scene, keep="device_quantum_efficiency").device_quantum_efficiency
    for wavelength in (540, 680):
        line = mo.solve(sheet(source={"wavelength": f"{wavelength} nm"}, **tables))
        emitted = (
            line.edge_spectrum.sum("edge") if "plate" in tables else line.emitted_spectrum.sel(face="bottom")
        )
        eqe = np.interp(line.wavelength, *np.transpose(RAMP["data"]))
        direct = line.fate_direct.sel(outcome="edges" if "plate" in tables else "bottom")
        expected = (emitted * eqe * line.wavelength_width).sum() + direct * np.interp(
            wavelength, line.wavelength, eqe
        )
        assert float(device.sel(wavelength=wavelength)) == pytest.approx(float(expected), abs=1e-3)


def test_the_tracer_counts_the_same_electrons():
    scene = sheet(cell={"eqe": RAMP}, source=LAMP, bottom="cell", tolerance=5e-3)
    chain, traced = (
        mo.solve(scene.with_values({"method": each}), keep="electron_yield") for each in ("chain", "trace")
    )
    assert float(traced.electron_yield) == pytest.approx(float(chain.electron_yield), abs=5e-3)


def test_a_jagged_efficiency_under_a_clear_cover_is_integrated_to_the_tolerance():
    table = np.column_stack([np.linspace(450, 700, 26), np.random.default_rng(0).uniform(0, 1, 26)])
    scene = mo.Scene(
        medium={"thickness": "1 mm", "refractive_index": 1.5},
        bottom="cell",
        cell={"eqe": {"data": table}},
        source=LAMP,
    )
    assert float(mo.solve(scene).electron_yield) == pytest.approx(
        0.96 * np.trapezoid(table[:, 1], table[:, 0]) / 250, abs=1e-5
    )


def test_an_efficiency_that_contradicts_the_rating_is_pointed_out():
    cover = {
        "medium": {"thickness": "1 mm", "refractive_index": 1.5},
        "bottom": "cell",
        "cell": RATING | {"eqe": 0.9},
    }
    with pytest.warns(mo.MarkovOpticsWarning, match=r"eqe gives 62.* mA/cm\^2 in AM1.5G.*rated at 40"):
        mo.solve(mo.Scene(**cover, source={"spectrum": "AM1.5G"}))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"cell": {"eqe": 0.9}}, "no light can reach it"),
        ({"cell": RATING, "bottom": "cell"}, "cell.eqe is missing"),
        (
            {"cell": {"eqe": 0.9, "one_sun_voltage": "0.7 V"}, "bottom": "cell"},
            "one_sun_current_density is missing",
        ),
        (
            {"cell": RATING | {"eqe": 0.9, "one_sun_fill_factor": 0.9}, "bottom": "cell"},
            "between 0.26 and 0.846",
        ),
        ({"bottom": {"surface": "cell", "cell_eqe": 0.9}}, r"write eqe under \[cell\]"),
        ({"cell": {"eqe": 0.9}, "plate": PLATE["plate"] | {"cell_eqe": 0.9}}, "Keep one"),
    ],
)
def test_bad_cells(tables, message):
    with pytest.raises(mo.SceneError, match=message):
        sheet(**tables)
