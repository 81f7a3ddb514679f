"""Whole plates against stored answers, the tracer and the infinite stack."""

import numpy as np
import pytest

import markovoptics as mo
from tests.scenes import LAMBERTIAN, RED_DYE
from tests.transport.plate.scenes import (
    COATED,
    DISPERSIVE,
    DYE,
    FILM,
    FILTER,
    GLASS,
    GOLDEN,
    GREEN,
    HAZE,
    LAMP,
    RED,
    SHEET,
    SILVER,
    WHITE,
    assert_matches_tracer,
    plate,
    random_plate,
    solved,
)


def scene(
    side, thickness, index, *, length=None, edges="cell", source=None, bottom="fresnel", under=(), **medium
):
    return mo.Scene(
        plate={"width": f"{side} cm", "length": f"{length or side} cm"},
        medium=[{"thickness": thickness, "refractive_index": index, **medium}, *under],
        source=source or {"wavelength": "555 nm"},
        edges=edges,
        bottom=bottom,
        solver={"polarization": False},
    )


TWO_BAND = {"absorption": "0.3 /cm", "pump_ratio": 20, "quantum_yield": 0.9}
DIFFUSE = {"kind": "lambertian"}
YELLOW_DYE = RED_DYE | {"quantum_yield": 0.85, "emission": {"center": "530 nm", "fwhm": "60 nm"}}
YELLOW_DYE["absorption"] = {"center": "450 nm", "fwhm": "60 nm", "peak": "6 /cm"}
# Fates and events from an independent Monte Carlo of 2e7 photons, with standard errors of at most 1.2e-4.
REFERENCES = {
    "two bands": (
        scene(5, "0.5 cm", 1.49, fluorophore=TWO_BAND, source=DIFFUSE, bottom="mirror"),
        [0.344121, 0, 0.514176, 0.141702, 0, 0],
        1.41825,
    ),
    "rods": (
        scene(10, "0.3 cm", 1.49, length=4, fluorophore=TWO_BAND | {"pattern": "dipole"}, source=DIFFUSE),
        [0.130741, 0.564263, 0.251864, 0.053132, 0, 0],
        0.53094,
    ),
    "bare edges": (
        scene(5, "0.5 cm", 1.5, edges="fresnel", fluorophore=RED_DYE, host_absorption="0.02 /cm"),
        [0.285493, 0.208669, 0.278623, 0.163004, 0.06421, 0],
        3.2623,
    ),
    "window": (
        scene(
            100,
            "0.5 cm",
            1.49,
            fluorophore=[YELLOW_DYE, RED_DYE],
            host_absorption="0.005 /cm",
            source={"kind": "solar", "spectrum": "AM1.5G", "range": ["350 nm", "800 nm"]},
        ),
        [0.186912, 0.654128, 0.032541, 0.110618, 0.015801, 0],
        1.8524,
    ),
    "film": (
        scene(
            10,
            "50 um",
            1.5,
            fluorophore=RED_DYE | {"absorption": RED_DYE["absorption"] | {"peak": "500 /cm"}},
            under=[{"thickness": "3 mm", "refractive_index": 1.5, "host_absorption": "0.01 /cm"}],
            source={"wavelength": "560 nm"},
        ),
        [0.271532, 0.29777, 0.27799, 0.132919, 0.019789, 0],
        2.6603,
    ),
    "haze": (
        scene(
            10,
            "0.3 cm",
            1.49,
            fluorophore=RED_DYE,
            scatterer={"extinction": "0.5 /cm", "albedo": 0.99},
            host_absorption="0.02 /cm",
        ),
        [0.334583, 0.325617, 0.16303, 0.140287, 0.036484, 0],
        3.53511,
    ),
}


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_plates(name):
    given, fate, events = REFERENCES[name]
    result = mo.solve(given, keep=["fate", "total_population"])
    assert result["error_estimate"] <= 1e-3
    np.testing.assert_allclose(result["fate"], fate, atol=float(result["error_estimate"]) + 2.4e-4)
    assert result["fate"].sum() == pytest.approx(1, abs=1e-9)
    assert result["total_population"] == pytest.approx(events, rel=2e-3)


@pytest.mark.parametrize("seed", range(20))
def test_random_plates_match_the_tracer(seed):
    assert assert_matches_tracer(random_plate(seed, tolerance=3e-3), 5e-3).error_estimate <= 3e-3


AWKWARD = {
    "point near an edge": plate(fluorophore=DYE, edges="cell", source={"spot": {"x": "3 mm", "y": "1.5 cm"}}),
    "oblique beam in a cube": plate(
        fluorophore=DYE, width=1, length=1, thickness="1 cm", source={"angle": "69 deg"}
    ),
    "clear plate": plate(
        host_absorption="1 /cm",
        edges="cell",
        source=LAMBERTIAN | {"spot": {"x": "4 mm", "y": "1 cm", "radius": "3 mm"}},
    ),
    "haze in a denser environment": plate(
        scatterer=HAZE,
        edges={"left": "cell", "right": "mirror", "front": "fresnel", "back": "ideal"},
        bottom="cell",
        environment={"refractive_index": 1.7},
    ),
    "clear plate on paint": plate(bottom=WHITE, edges="cell"),
    "dispersion at bare edges": plate(**RED, refractive_index=DISPERSIVE, source=GREEN),
    "coloured mirrors on the edges": plate(**RED, source=GREEN, edges=GOLDEN | {"left": "cell"}),
    "light held for kilometres in the tail of a band": plate(
        fluorophore=RED_DYE | {"emission": {"center": "690 nm", "fwhm": "60 nm"}},
        host_absorption="1e-6 /cm",
        source=GREEN,
    ),
    "a coating inside": plate([SHEET | RED, GLASS | COATED], source=GREEN),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_plates_match_the_tracer(name):
    assert_matches_tracer(AWKWARD[name])


def test_the_edges_near_a_spot_on_a_film_come_in_the_right_order():
    dye = {"absorption": "201.1 /cm", "quantum_yield": 0.99, "pump_ratio": 15.7}
    film = {
        "thickness": "3.78 um",
        "refractive_index": 1.59,
        "fluorophore": dye,
        "host_absorption": "0.0169 /cm",
    }
    glass = {"thickness": "0.786 cm", "refractive_index": 1.59, "host_absorption": "0.01 /cm"}
    source = {"angle": "25.4 deg", "spot": {"x": "2.53 cm", "y": "2.38 cm", "radius": "0.1 cm"}}
    given = plate([film, glass], width=3.38, length=3.38, source=source, edges="cell")
    found = solved(given, "edge_fate", tolerance=3e-3)
    left, front = found.edge_fate.sel(edge=["left", "front"]).values
    # From 1e7 traced photons, with a standard error of 9e-5.
    assert [left, front] == pytest.approx([0.0814, 0.08426], abs=float(found.error_estimate))
    assert left < front


def test_a_beam_is_absorbed_until_it_meets_the_cell():
    source = {"angle": "1 rad", "spot": {"x": "3.8 cm", "y": "1.5 cm"}}
    found = solved(plate(host_absorption="1.5 /cm", edges="cell", top="ideal", source=source), "edge_fate")
    arrives = np.exp(-1.5 * 0.2 / (np.sin(1) / 1.5))
    np.testing.assert_allclose(found.edge_fate, [0, arrives, 0, 0], atol=float(found.error_estimate))
    assert found.error_estimate <= 1e-3


RODS = DYE | {"pattern": "dipole"}
CLOSED = {
    "two bands": {"fluorophore": DYE},
    "rods in haze, from a spot": {
        "fluorophore": RODS,
        "scatterer": HAZE,
        "source": {"spot": {"x": "2 cm", "y": "1.5 cm", "radius": "2 mm"}},
    },
    "spectral": RED | {"source": GREEN},
    "film on glass": {"media": [FILM, GLASS], "source": GREEN},
    "tandem": {"media": [SHEET | RED, GLASS | {"refractive_index": 1.0}, FILM], "source": LAMP},
    "paint": RED | {"source": LAMP, "bottom": WHITE},
    "paper": {"fluorophore": DYE, "scatterer": HAZE, "bottom": WHITE | {"air_gap": True}},
    "texture": {"fluorophore": DYE, "top": "textured", "bottom": "textured"},
    "coating and metal": RED | {"source": GREEN, "top": COATED, "bottom": SILVER},
    "filter": RED | {"source": LAMP, "top": FILTER, "bottom": GOLDEN},
    "dispersion": RED | {"source": LAMP, "refractive_index": DISPERSIVE},
    "polarised": {
        "fluorophore": RED_DYE | {"pattern": "dipole"},
        "host_absorption": "0.05 /cm",
        "source": GREEN | {"angle": "50 deg", "polarization": "p"},
        "solver": {"polarization": True},
    },
}


@pytest.mark.parametrize("name", CLOSED)
def test_mirror_edges_make_the_infinite_stack(name):
    given = plate(**CLOSED[name], edges="mirror").with_values({"angle_bins": 6, "tolerance": 3e-4})
    keep = ["fate", "fate_direct", "flow_out", "flow_out_direct", "external_yield", "apparent_lifetime"]
    if "wavelength" in str(CLOSED[name]) or "spectrum" in str(CLOSED[name]):
        given = given.with_values({"solver.wavelengths": [520, 590, 615, 650]})
        keep += ["emitted_spectrum", "spectral_fate", "reflectance"]
    if name == "polarised":
        keep += ["flow_out_by_polarization", "spectral_fate_by_polarization"]
    tables = {key: getattr(given, key) for key in ("medium", "top", "bottom", "solver")}
    source = {key: value for key, value in CLOSED[name].get("source", {}).items() if key != "spot"}
    found, stack = solved(given, *keep), solved(mo.Scene(**tables, source=source), *keep, tolerance=3e-5)
    assert abs(found.fate - stack.fate).max() <= found.error_estimate + stack.error_estimate
    assert found.error_estimate <= 3e-4
    for key in keep[1:]:
        np.testing.assert_allclose(found[key], stack[key], atol=3e-3 * float(stack[key].max()), err_msg=key)


def test_fixed_layers_give_the_slabs_own_populations():
    medium, solver = SHEET | {"fluorophore": DYE, "layers": 40}, {"tolerance": 1e-5}
    keep = ["population", "balance_residual"]
    found = solved(plate(medium, edges="mirror", solver=solver), *keep)
    slab = solved(mo.Scene(medium=medium, solver=solver), *keep)
    np.testing.assert_allclose(found.population, slab.population, rtol=1e-4)
    np.testing.assert_allclose(found.balance_residual, slab.balance_residual, atol=2e-6)


def test_light_that_is_trapped_for_ever_counts_as_the_hosts():
    # In a cube of index 2, the six escape cones are apart and light leaves every one in the end.
    absorption = {"data": [[400, 100], [500, 100], [510, 0], [900, 0]], "unit": "/cm"}
    clear = {
        "absorption": absorption,
        "emission": {"center": "700 nm", "fwhm": "20 nm"},
        "quantum_yield": 1.0,
    }
    walls = dict.fromkeys(["top", "bottom", "edges"], "ideal") | {"source": {"wavelength": "450 nm"}}
    found = solved(plate(fluorophore=clear, width=0.5, length=0.5, refractive_index=2.0, **walls), "fate")
    cone = (1 - np.sqrt(0.75)) / 2
    np.testing.assert_allclose(
        found.fate, [cone, cone, 4 * cone, 0, 1 - 6 * cone, 0], atol=float(found.error_estimate)
    )


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"media": [FILM, GLASS], "source": GREEN}, "differ in refractive_index"),
        ({"scatterer": HAZE | {"g": 0.5}}, "directional"),
        ({"fluorophore": DYE, "edges": WHITE}, "specular edges"),
        ({"fluorophore": DYE, "solver": {"polarization": True}}, "mix s and p"),
    ],
)
def test_what_the_chain_has_no_route_for_is_traced(keys, reason):
    with pytest.raises(mo.SceneError, match=f'{reason}.*method = "auto"'):
        mo.solve(plate(**keys))
    assert solved(plate(**keys), "fate", method="auto", tolerance=0.02).attrs["method"] == "trace"


@pytest.mark.parametrize(
    ("keys", "call"),
    [
        ({"cells": [5000, 5000]}, mo.solve),
        ({"layers": 100_000}, mo.solve),
        ({"cells": [64, 64]}, mo.build_chain),
        ({"cells": [64, 64], "solver": {"method": "sparse"}}, mo.solve),
    ],
)
def test_a_grid_beyond_the_limit_is_refused(keys, call):
    with pytest.raises(mo.LimitError, match=r"limit of 5e\+07"):
        call(plate(fluorophore=DYE, **keys))
