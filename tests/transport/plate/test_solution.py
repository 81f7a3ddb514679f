"""The parts of a solved plate beside its fates."""

import numpy as np
import pytest

import markovoptics as mo
from markovoptics.transport.plate import _maps, _solution
from tests.scenes import LAMBERTIAN, RED_DYE
from tests.transport.plate.scenes import (
    COATED,
    DYE,
    FILM,
    GLASS,
    GREEN,
    HAZE,
    LAMP,
    RED,
    SHEET,
    WHITE,
    plate,
    solved,
    traced,
)

GREY = DYE | {"quantum_yield": 1.0, "pump_ratio": 1}
WARM = {
    "absorption": {"center": "900 nm", "fwhm": "80 nm", "peak": "4 /cm"},
    "emission": "thermal",
    "quantum_yield": 1,
}
LOSSLESS = {
    "bare": {"fluorophore": GREY},
    "matched": {"fluorophore": GREY, "top": "ideal", "refractive_index": 1.0},
    "immersed": {"fluorophore": GREY, "environment": {"refractive_index": 1.8}},
    "rods in haze": {"fluorophore": GREY | {"pattern": "dipole"}, "scatterer": HAZE | {"albedo": 1}},
    "cells": {"fluorophore": GREY, "cells": [3, 2], "layers": 3},
    "film on glass": {"media": [FILM | {"fluorophore": GREY}, SHEET]},
    "paint": {"fluorophore": GREY, "bottom": WHITE | {"reflectance": 1}},
    "texture": {"fluorophore": GREY, "top": "textured"},
    "coated and polarised": {
        "fluorophore": GREY | {"pattern": "dipole"},
        "top": COATED,
        "source": LAMBERTIAN | GREEN,
        "solver": {"polarization": True},
    },
    "thermal": {
        "fluorophore": WARM,
        "source": LAMBERTIAN
        | {"spectrum": "blackbody", "temperature": "1500 K", "range": ["400 nm", "2400 nm"]},
        "environment": {"temperature": "1500 K"},
    },
}


@pytest.mark.parametrize("name", LOSSLESS)
def test_a_closed_lossless_plate_is_in_equilibrium(name):
    given = plate(**({"source": LAMBERTIAN, "bottom": "mirror", "edges": "mirror"} | LOSSLESS[name]))
    found = solved(given, "kirchhoff_residual", "balance_residual", "imbalance")
    assert abs(found.kirchhoff_residual).max() < 1e-9
    assert abs(found.balance_residual).max() < 1e-8
    assert found.imbalance < 1e-7


def test_the_fates_and_the_efficiency_need_no_spectra_or_maps(monkeypatch):
    def forbidden(*arguments):
        raise AssertionError

    monkeypatch.setattr(_solution, "OutgoingLight", forbidden)
    monkeypatch.setattr(_maps, "collection_map", forbidden)
    found = solved(plate(**RED, source=LAMP), "edge_fate", "external_photon_efficiency", "total_population")
    assert found.external_photon_efficiency == pytest.approx(found.edge_fate.sum().item())


BUILT = {
    "bare edges": plate([SHEET | RED | {"thickness": "1 mm"}, GLASS], source=GREEN),
    "film on glass over paper": plate(
        [FILM, GLASS], source=LAMP, edges="cell", bottom=WHITE | {"air_gap": True}
    ),
    "tandem, lit obliquely": plate(
        [SHEET | RED | {"scatterer": HAZE}, GLASS | {"refractive_index": 1.0, "thickness": "1 mm"}, FILM],
        source=GREEN | {"angle": "52 deg", "azimuth": "20 deg"},
        edges="cell",
    ),
}


@pytest.mark.parametrize("name", BUILT)
def test_the_light_at_the_edges_by_medium_and_by_angle_matches_the_tracer(name):
    keep = ["edge_fate", "edge_fate_by_medium", "edge_flow"]
    found, counted = solved(BUILT[name], *keep), traced(BUILT[name], *keep, tolerance=3e-3)
    np.testing.assert_allclose(found.edge_fate_by_medium.sum("medium"), found.edge_fate, atol=1e-12)
    np.testing.assert_allclose(found.edge_flow.sum("edge_bin"), found.edge_fate, atol=1e-12)
    for key in keep[1:]:
        noise = np.sqrt(counted[key] / counted.traced_photons)
        assert (abs(found[key] - counted[key]) <= 4 * noise + 0.02 * counted[key] + 1e-4).all(), key


def test_a_bare_edge_passes_nothing_beyond_its_critical_angle():
    flow = solved(plate(fluorophore=DYE), "edge_flow").edge_flow
    assert flow.where(flow.edge_angle > 47).sum() < 1e-9 < flow.where(flow.edge_angle < 40).min()


def test_spectra_add_up_to_the_fates():
    given = plate(**RED, scatterer=HAZE, source=LAMP, bottom=WHITE)
    found = solved(given, "fate", "emitted_spectrum", "edge_spectrum", "external_yield", "spectral_fate")
    np.testing.assert_allclose(found.spectral_fate.sum("outcome"), 1, atol=1e-6)
    clear = solved(given, "fate", quantum_yield=0)
    leaving = (found.emitted_spectrum.sum("face") + found.edge_spectrum.sum("edge")) @ found.wavelength_width
    assert leaving == pytest.approx((found.fate - clear.fate)[:3].sum().item(), abs=2e-4)


def test_a_tandem_has_two_currents():
    yellow = RED_DYE | {"name": "yellow", "emission": {"center": "530 nm", "fwhm": "50 nm"}}
    yellow["absorption"] = {"center": "470 nm", "fwhm": "60 nm", "peak": "8 /cm"}
    media = [SHEET | {"fluorophore": yellow}, {"thickness": "1 mm", "refractive_index": 1.0}, SHEET | RED]
    given = plate(media, edges="cell", source={"spectrum": "AM1.5G", "range": ["400 nm", "700 nm"]})
    given = given.with_values({"cell_eqe": {"data": [[400, 0.3], [800, 0.9]]}})
    keep = ["short_circuit_current_density", "short_circuit_current_density_by_medium"]
    found, counted = solved(given, *keep), traced(given, *keep, tolerance=3e-3)
    assert found[keep[1]].sum() == pytest.approx(found[keep[0]].item())
    np.testing.assert_allclose(found[keep[1]], counted[keep[1]], atol=0.01 * float(found[keep[0]]))


def test_the_electrons_of_each_incident_wavelength_add_up_to_the_yield():
    given = plate(**RED, scatterer=HAZE, source=GREEN, edges="cell", bottom=WHITE)
    given = given.with_values({"cell_eqe": {"data": [[400, 0.1], [800, 0.9]]}, "solver.wavelengths": [555]})
    found = solved(given, "electron_yield", "device_quantum_efficiency")
    assert found.device_quantum_efficiency.item() == pytest.approx(found.electron_yield.item(), abs=1e-4)


@pytest.mark.parametrize("where", [(0, 0), (2, 20), (16, 9)])
def test_the_collection_map_matches_tracing_each_point(where):
    keys = {"fluorophore": DYE, "scatterer": HAZE, "width": 12, "length": 8, "edges": "cell"}
    points = (np.array([0.5 - 0.5 / np.sqrt(3), 0.5 + 0.5 / np.sqrt(3)])[:, None] + where) / 32
    lights = [
        {"spot": {"x": f"{12 * x} cm", "y": f"{8 * y} cm"}, "photon_flux": "1e17 /cm^2/s"}
        for y in points[:, 0]
        for x in points[:, 1]
    ]
    counted = traced(plate(**keys, source=lights), "external_photon_efficiency")
    chance = mo.solve(plate(**keys), keep="collection_probability").collection_probability[where]
    assert chance == pytest.approx(
        counted.external_photon_efficiency.item(), abs=2e-3 + counted.error_estimate.item()
    )
