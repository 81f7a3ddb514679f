import sys

import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.scene._resolving import resolve
from markovoptics.tracer._tracing import trace
from tests.scenes import RED_DYE

WHITE = {"spectrum": {"center": "560 nm", "fwhm": "400 nm"}, "range": ["380 nm", "780 nm"]}


def concentrator(*, source=None, plate=None, edges="cell", bottom="fresnel", dye=RED_DYE, **medium):
    return mo.Scene(
        plate={"width": "6 cm", "length": "3 cm", **(plate or {})},
        medium={
            "thickness": "0.5 cm",
            "refractive_index": 1.5,
            **({"fluorophore": dye} if dye else {}),
            **medium,
        },
        source=source or {"wavelength": "555 nm"},
        edges=edges,
        bottom=bottom,
    )


@pytest.fixture(scope="module")
def result():
    return mo.solve(concentrator(source=WHITE, host_absorption="0.02 /cm"))


def test_efficiencies_follow_their_definitions(result):
    collected = float(result["fate"].sel(outcome="edges"))
    assert result["edge_fate"].sum() == pytest.approx(collected)
    assert result["external_photon_efficiency"] == pytest.approx(collected)
    absorbed = result["total_population"] / result["events_per_photon"]
    assert result["internal_photon_efficiency"] == pytest.approx(collected / absorbed)
    assert result["geometric_gain"] == pytest.approx(18 / 9)
    assert result["concentration_factor"] == pytest.approx(2 * collected)


def test_maps_and_spectra_add_up(result):
    collected, events = float(result["external_photon_efficiency"]), float(result["total_population"])
    assert result["collection_probability"].mean() == pytest.approx(collected, abs=5e-4)
    assert (result["edge_spectrum"] * result["wavelength_width"]).sum() == pytest.approx(collected, abs=1e-8)
    incident = result["spectral_flow_in"].sum("face") * result["wavelength_width"]
    assert (result["external_quantum_efficiency"] * incident).sum() == pytest.approx(collected, abs=1e-6)
    np.testing.assert_allclose(
        (result["spectral_fate"] * incident).sum("wavelength"), result["fate"], atol=1e-6
    )
    assert result["population_map"].sum() == pytest.approx(events)
    assert result["population_section"].sum() == pytest.approx(events)
    assert result["x"][-1] == pytest.approx(6 * 63 / 64)


def test_quantum_efficiency_is_the_efficiency_in_light_of_that_wavelength():
    haze = {"scatterer": {"extinction": "0.3 /cm", "albedo": 0.9}}
    curves = mo.solve(concentrator(**haze)).sel(wavelength=610, method="nearest")
    line = concentrator(source={"wavelength": f"{float(curves['wavelength'])} nm"}, **haze)
    tally = trace(resolve(line), photons=400_000, seed=0)
    assert curves["external_quantum_efficiency"] == pytest.approx(tally.fate.value[2], abs=3e-3)
    assert curves["excitation_spectrum"] == pytest.approx(tally.luminescence.value, abs=3e-3)


def test_the_edge_spectrum_matches_the_tracer(result):
    sample = resolve(concentrator(source=WHITE, host_absorption="0.02 /cm"))
    edges = np.arange(500.0, 760.0, 2.0)
    light = trace(sample, photons=400_000, seed=0, wavelength_edges=edges).spectra.value[2]
    weights = result["edge_spectrum"].sum("edge") * result["wavelength_width"]
    found = float(result["wavelength"].weighted(weights).mean())
    assert found == pytest.approx(np.average(edges[:-1] + 1, weights=light), abs=0.3)


def test_only_cells_collect_where_there_are_any():
    edges = {"surface": "fresnel", "right": "cell", "back": {"surface": "mirror", "reflectance": 0.5}}
    found = mo.solve(concentrator(edges=edges))
    assert found["external_photon_efficiency"] == pytest.approx(found["edge_fate"].sel(edge="right"))
    assert found["edge_fate"].sel(edge="back") == 0 < found["fate"].sel(outcome="reflector")
    assert found["geometric_gain"] == pytest.approx(18 / 1.5)
    by_x = found["collection_probability"].mean("y_bin")
    assert by_x[-1] > 2 * by_x[0]


def test_a_spot_shows_where_it_falls():
    spot = {"wavelength": "555 nm", "spot": {"x": "1.4 cm", "y": "1.55 cm", "radius": "0.2 mm"}}
    found = mo.solve(concentrator(source=spot))
    peak = found["population_map"].isel(found["population_map"].argmax(...))
    assert (peak["x_bin"], peak["y_bin"]) == (8, 17)
    chance = found["collection_probability"].interp(x_bin=1.4 / 6 * 32 + 0.5, y_bin=1.55 / 3 * 32 + 0.5)
    assert found["external_photon_efficiency"] == pytest.approx(float(chance), abs=3e-3)


def test_current_counts_electrons():
    source = {"wavelength": "555 nm", "photon_flux": "1e17 /cm^2/s"}
    found = mo.solve(concentrator(source=source, plate={"cell_eqe": 0.8}))
    expected = 1.602176634e-19 * 1e17 * 18 * 0.8 * float(found["external_photon_efficiency"]) * 1e3
    assert found["short_circuit_current"] == pytest.approx(expected)
    assert found["short_circuit_current_density"] == pytest.approx(expected / 18)


def test_a_cells_band_edge_cuts_the_edge_spectrum(tmp_path):
    (tmp_path / "cell.csv").write_text("wavelength (nm),eqe\n300,1\n639.9,1\n640.1,0\n900,0\n")
    scene = concentrator(plate={"cell_eqe": {"file": str(tmp_path / "cell.csv")}})
    tally = trace(resolve(scene), photons=400_000, seed=0, wavelength_edges=np.array([300.0, 640.0, 900.0]))
    assert mo.solve(scene)["electron_yield"] == pytest.approx(tally.spectra.value[2, 0], abs=3e-3)


def test_a_grey_window_passes_what_fresnel_and_beer_say_in_true_colour():
    found = mo.solve(
        concentrator(
            source={"temperature": "2856 K", "spectrum": "blackbody", "range": WHITE["range"]},
            dye=None,
            host_absorption="1 /cm",
        )
    )
    once = np.exp(-0.5)
    assert found["average_visible_transmittance"] == pytest.approx(0.96**2 * once / (1 - (0.04 * once) ** 2))
    assert found["colour_rendering_index"] == pytest.approx(100, abs=0.2)


def test_a_red_dye_darkens_and_tints_the_window(result):
    assert result["average_visible_transmittance"] < 0.4
    assert result["colour_rendering_index"] < 70


def test_colour_is_left_out_where_it_does_not_apply(monkeypatch):
    assert "average_visible_transmittance" not in mo.solve(concentrator())
    assert "average_visible_transmittance" not in mo.solve(concentrator(source=WHITE, bottom="mirror"))
    monkeypatch.setitem(sys.modules, "colour", None)
    assert "average_visible_transmittance" not in mo.solve(concentrator(source=WHITE))


def test_a_plate_survives_a_file_and_a_sweep(result, tmp_path):
    mo.save(result, tmp_path / "plate.nc")
    xr.testing.assert_identical(mo.load(tmp_path / "plate.nc"), result)
    grid = mo.sweep(concentrator(), {"width": ["2 cm", "6 cm"]})
    lone = mo.solve(concentrator())
    np.testing.assert_allclose(grid["collection_probability"].isel(width=1), lone["collection_probability"])


def test_diagnose_tells_a_closed_plate_from_one_with_cells():
    closed = {
        "dye": {"absorption": "2 /cm", "quantum_yield": 1},
        "source": {"kind": "lambertian"},
        "bottom": "mirror",
    }
    assert mo.diagnose(concentrator(edges="mirror", **closed))["in_balance"]
    assert not mo.diagnose(concentrator(**closed))["in_balance"]
