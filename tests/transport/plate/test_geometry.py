"""Whole plates against stored answers, the tracer, the infinite slab and the explicit chain."""

from dataclasses import replace

import numpy as np
import pytest

import markovoptics as mo
from markovoptics.optics._curves import Blackbody, Constant, Gaussian, Thermal
from markovoptics.optics._patterns import Dipole
from markovoptics.optics._sample import Cone, Light, ResolvedMedium, ResolvedSpot, ResolvedTransfer, Settings
from markovoptics.results._choice import solve_sample
from markovoptics.tracer._tracing import trace
from markovoptics.transport._absorbing_chain import count_visits
from tests.boundaries import surface
from tests.scenes import RED_DYE
from tests.transport.plate.samples import (
    BEAM,
    CELL,
    DYE,
    FRESNEL,
    HAZE,
    IDEAL,
    LAMBERTIAN,
    MIRROR,
    RED,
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
    result = mo.solve(given)
    assert result["error_estimate"] <= 1e-3
    np.testing.assert_allclose(result["fate"], fate, atol=float(result["error_estimate"]) + 2.4e-4)
    assert result["fate"].sum() == pytest.approx(1, abs=1e-9)
    assert result["total_population"] == pytest.approx(events, rel=2e-3)


def assert_matches_tracer(sample, state, photons=200_000):
    tally = trace(sample, photons=photons, seed=1)
    is_open = [not edge.is_opaque for edge in sample.plate.edges]
    for found, (value, error) in (
        (state.fate, tally.fate),
        (state.fate_direct, tally.fate_direct),
        (state.plate.edges * is_open, tally.edges),
        (state.budget.luminescence, tally.luminescence),
    ):
        assert np.all(np.abs(found - value) <= 4 * error + state.error + 2 / photons)
    assert state.budget.population.sum() == pytest.approx(
        tally.events.value, rel=3e-3, abs=4.5 * tally.events.error
    )
    if tally.apparent_lifetime is not None:
        value, error = tally.apparent_lifetime
        assert state.decay.mean == pytest.approx(value, abs=4.5 * error + 0.01 * value)


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 8, 11, 13, 17, 20, 21, 24, 27, 32, 36, 42, 43, 47, 57])
def test_random_plates_match_the_tracer(seed):
    sample = random_plate(seed)
    state = solved(sample)
    assert state.error <= 1e-3
    assert_matches_tracer(sample, state)
    assert state.budget.population.min() >= 0
    assert state.budget.nonradiative.sum() + state.budget.host.sum() == pytest.approx(
        state.fate[3:5].sum(), abs=1e-5
    )


@pytest.mark.parametrize(
    "sample",
    [
        plate(DYE, edges=CELL, light=Light(directions=BEAM, spot=ResolvedSpot(x=0.3, y=1.5))),
        plate(
            DYE, width=1.0, length=1.0, thickness=1.0, light=Light(directions=Cone(half_angle=0.0, angle=1.2))
        ),
        plate(
            edges=CELL,
            host_absorption=Constant(1.0),
            light=Light(directions=LAMBERTIAN, spot=ResolvedSpot(x=0.4, y=1, radius=0.3)),
        ),
        plate(HAZE, edges=(CELL, MIRROR, FRESNEL, IDEAL), bottom=CELL, outside_index=1.7),
    ],
    ids=["point near an edge", "oblique beam in a cube", "clear plate", "haze in a denser environment"],
)
def test_awkward_plates_match_the_tracer(sample):
    assert_matches_tracer(sample, solved(sample))


def test_a_beam_is_absorbed_until_it_meets_the_cell():
    angle, gap, alpha = 1.0, 0.2, 1.5
    light = Light(directions=Cone(half_angle=0.0, angle=angle), spot=ResolvedSpot(x=4 - gap, y=1.5))
    state = solved(plate(edges=CELL, top=IDEAL, light=light, host_absorption=Constant(alpha)))
    arrives = np.exp(-alpha * gap / (np.sin(angle) / 1.5))
    np.testing.assert_allclose(state.plate.edges, [0, arrives, 0, 0], atol=state.error)
    assert state.error <= 1e-3


@pytest.mark.parametrize("species", [(DYE,), (replace(DYE, pattern=Dipole()), HAZE), (RED,)])
@pytest.mark.parametrize("spot", [None, ResolvedSpot(x=2.0, y=1.5, radius=0.2)])
def test_mirror_edges_make_the_infinite_slab(species, spot):
    sample = plate(*species, edges=MIRROR, host_absorption=Constant(0.05), angle_bins=6)
    slab = solve_sample(replace(sample, plate=None, settings=Settings(tolerance=1e-6, angle_bins=6)))
    state = solved(replace(sample, lights=(replace(sample.lights[0], spot=spot),)), tolerance=2e-4)
    assert np.abs(state.fate - slab.fate).max() <= state.error <= 2e-4
    np.testing.assert_allclose(state.flows.leaving.sum(axis=0), slab.flows.leaving.sum(axis=0), atol=3e-4)
    assert state.budget.first_absorbed == pytest.approx(slab.budget.first_absorbed, abs=2e-4)
    assert state.decay.mean == pytest.approx(slab.decay.mean, rel=3e-3)


def test_fixed_layers_give_the_slabs_own_populations():
    sample = plate(DYE, edges=MIRROR, layers=40, tolerance=1e-5)
    slab, state = solve_sample(replace(sample, plate=None)), solved(sample)
    np.testing.assert_allclose(state.budget.population, slab.budget.population, rtol=1e-4)
    np.testing.assert_allclose(state.pair_flows(), slab.pair_flows(), rtol=2e-3)


GREY = replace(DYE, quantum_yield=1.0, pump_ratio=1.0)
WARM = Gaussian(900, 80, 4.0)


@pytest.mark.parametrize(
    "sample",
    [
        plate(GREY),
        plate(GREY, top=IDEAL, refractive_index=1.0),
        plate(GREY, outside_index=1.8),
        plate(replace(GREY, pattern=Dipole()), replace(HAZE, albedo=Constant(1.0))),
        plate(GREY, cells=(3, 2), layers=3),
        plate(replace(GREY, absorption=WARM, emission=Thermal(WARM, 1500.0))),
    ],
)
def test_a_closed_lossless_plate_is_in_equilibrium(sample):
    light = Light(directions=LAMBERTIAN, spectrum=Blackbody(1500.0, 400, 2400) if sample.spectral else None)
    state = solved(
        replace(sample, lights=(light,), bottom=MIRROR, plate=replace(sample.plate, edges=(MIRROR,) * 4))
    )
    residual, pairs = state.flows.incident - state.flows.leaving, state.pair_flows()
    assert np.abs(residual if sample.spectral else residual.sum(axis=0)).max() < 1e-11
    np.testing.assert_allclose(state.environment.first_events, state.environment.last_events, rtol=1e-8)
    np.testing.assert_allclose(pairs, pairs.T, rtol=1e-8)


GLASS = ResolvedMedium(
    name="glass", thickness=0.3, refractive_index=1.5, layers=2, host_absorption=Constant(0.1)
)
OBLIQUE = Light(
    directions=Cone(half_angle=0.3, angle=0.8, azimuth=2.0), spot=ResolvedSpot(x=1.0, y=2.5, radius=0.4)
)
MIXED = (
    CELL,
    surface(kind="mirror", reflectance=0.8),
    FRESNEL,
    surface(kind="mirror", reflectance=0.9, air_gap=True),
)
FEEDING = plate(
    DYE,
    replace(DYE, name="rod", pattern=Dipole()),
    HAZE,
    transfers=(ResolvedTransfer(donor=0, acceptor=1, efficiency=0.4),),
    edges=MIXED,
    light=OBLIQUE,
    cells=(4, 3),
    tolerance=0.02,
    layers=3,
)


@pytest.mark.parametrize(
    "sample",
    [
        replace(FEEDING, media=(GLASS, *FEEDING.media)),
        plate(RED, cells=(5, 1), layers=2, edges=CELL, bottom=MIRROR),
        plate(RED, HAZE, cells=(2, 2), layers=1),
    ],
)
def test_the_explicit_chain_is_the_same_chain(sample):
    state = solved(sample)
    chain = state.explicit()
    assert min(chain.operator.min(), chain.exits.min(), chain.landing.min(), chain.direct.min()) >= 0
    np.testing.assert_allclose(chain.operator.sum(axis=0) + chain.exits.sum(axis=0), 1, atol=1e-12)
    assert chain.landing.sum() + chain.direct.sum() == pytest.approx(1, abs=1e-12)
    assert len(set(chain.labels)) == chain.landing.size
    visits = count_visits(chain)
    np.testing.assert_allclose(chain.direct + chain.exits @ visits, state.fate, atol=1e-11)
    assert visits.sum() == pytest.approx(state.budget.population.sum(), rel=1e-10)
    sparse = solved(sample, method="sparse")
    np.testing.assert_allclose(sparse.budget.population, state.budget.population, atol=1e-11)
    np.testing.assert_allclose(sparse.plate.collection_map, state.plate.collection_map, atol=1e-9)


def test_cells_converge_on_the_automatic_grid_and_own_up_to_their_error():
    sample = plate(DYE, edges=MIXED, layers=8)
    coarse, fine = (solved(replace(sample, plate=replace(sample.plate, cells=(n, n)))) for n in (3, 24))
    assert fine.error < coarse.error / 4
    assert_matches_tracer(sample, coarse)
    assert_matches_tracer(sample, fine)


def test_build_chain_labels_a_coarse_grid():
    chain = mo.build_chain(scene(2, "0.5 cm", 1.5, fluorophore=TWO_BAND | {"name": "dye"}, source=DIFFUSE))
    assert chain.matrix.shape == (1 + 4 * 8 * 8,) * 2
    assert chain.to_networkx().has_edge("environment", ("dye", 1, 8, 8))
    assert chain.is_irreducible


def test_light_that_is_trapped_for_ever_counts_as_the_hosts():
    # In a cube of index 2, the six escape cones are apart and light leaves every one in the end.
    clear = replace(DYE, absorption=Constant(1e-130), pump_ratio=1e132, quantum_yield=1.0)
    state = solved(
        plate(clear, width=0.5, length=0.5, refractive_index=2.0, top=IDEAL, bottom=IDEAL, edges=IDEAL)
    )
    cone = (1 - np.sqrt(0.75)) / 2
    np.testing.assert_allclose(state.fate, [cone, cone, 4 * cone, 0, 1 - 6 * cone, 0], atol=state.error)


@pytest.mark.parametrize(
    ("given", "call"),
    [
        ({"cells": (5000, 5000)}, "solution"),
        ({"layers": 100_000}, "solution"),
        ({"cells": (64, 64)}, "explicit"),
        ({"cells": (64, 64), "method": "sparse"}, "solution"),
    ],
)
def test_a_grid_beyond_the_limit_is_refused(given, call):
    with pytest.raises(mo.LimitError, match=r"limit of 5e\+07"):
        getattr(solved(plate(DYE, **given)), "explicit" if call == "explicit" else "pair_flows")()
