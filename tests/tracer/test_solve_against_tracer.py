"""The chain against the tracer, on seeded random slabs, stacks and spectral scenes."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from markovoptics import Scene, solve
from markovoptics.scene._resolving import resolve
from markovoptics.tracer._agreement import count_deviation
from markovoptics.tracer._tracing import trace
from tests.optical_scenes import random_optics
from tests.tracer import scenes
from tests.tracer.samples import assert_near

PHOTONS = 100_000
LIMIT = 4.5
WAVELENGTHS = np.linspace(200, 1200, 2001)
# Relative. The error estimate bounds fates only, and these scenes are solved to 1e-4.
DISCRETISATION = 1e-3


def assert_shares(traced, predicted, tally, allowance):
    deviation = count_deviation(
        np.rint(traced * tally.photons), predicted, photons=tally.photons, allowance=allowance
    )
    assert np.all(abs(deviation) <= LIMIT), f"traced {traced}, solved {predicted}, deviation {deviation}"


def assert_mean(estimate, solved, tally):
    assert_near(estimate, solved, slack=DISCRETISATION * solved + 5 / tally.photons)


def check_budget(result, tally):
    error = float(result.error_estimate)
    assert tally.abandoned.value == 0
    assert_shares(tally.fate.value + np.eye(6)[4] * tally.trapped.value, result.fate.values, tally, error)
    assert_shares(tally.fate_direct.value, result.fate_direct.values, tally, error)
    assert_mean(tally.species_events, result.population_by_species.values, tally)
    if tally.luminescence.value * tally.photons > 1000:
        assert_mean(tally.apparent_lifetime, float(result.apparent_lifetime), tally)


def check_angles(result, tally, sample):
    """The two bin angles differently, so each traced running sum is held between the nearest solved ones."""
    cuts = np.sin(np.linspace(0, np.pi / 2, tally.angles.value.shape[1] + 1)[1:-1]) ** 2
    for number, face in enumerate(("top", "bottom")):
        if getattr(sample, face).admits_light:
            side = result.sel(face=face)
            bins = np.searchsorted(side.projected_solid_angle.values.cumsum() / np.pi, cuts)
            solved = np.append(0, side.flow_out.values.cumsum())
            traced = tally.angles.value[number].cumsum()[:-1]
            assert_shares(traced, np.clip(traced, solved[bins], solved[bins + 1]), tally, 2e-4)


def check_spectra(result, tally):
    """Smooth colour filters, which any good quadrature of wavelength integrates."""
    middles = (WAVELENGTHS[1:] + WAVELENGTHS[:-1]) / 2
    emitted = (result.emitted_spectrum * result.wavelength_width).values
    for edge in (0, 540, 590, 640):
        traced = tally.spectra.value[:2] @ (1 + np.tanh((middles - edge) / 40)) / 2
        solved = emitted @ (1 + np.tanh((result.wavelength.values - edge) / 40)) / 2
        assert_shares(traced, solved, tally, 2e-4)


def check_decay(result, tally):
    out_by = cumulative_trapezoid(result.decay, result.time, initial=0)
    solved = np.interp(tally.time_edges[1:-1], result.time, out_by)
    assert_shares(tally.times.value.cumsum()[:-1], solved, tally, 3e-4)


def compare(scene, seed, photons=PHOTONS):
    scene = scene.with_values({"angle_bins": 360})
    result, sample = solve(scene, pairs=False), resolve(scene)
    times = np.array([0, 2, 6, 20, 60, np.inf])
    tally = trace(sample, photons=photons, seed=seed, wavelength_edges=WAVELENGTHS, time_edges=times)
    check_budget(result, tally)
    check_angles(result, tally, sample)
    if sample.spectral:
        check_spectra(result, tally)
    if tally.luminescence.value:
        check_decay(result, tally)


def compare_depths(scene, seed, photons=PHOTONS):
    scene = scene.with_values({f"medium.{number}.layers": 200 for number in range(len(scene.medium))})
    solved = solve(scene, pairs=False).population.values.reshape(-1, 10, 20).sum(axis=2)
    tally = trace(resolve(scene), photons=photons, seed=seed)
    assert_mean(tally.depth_events, solved, tally)


@pytest.mark.parametrize("seed", range(20))
def test_slabs(seed):
    compare(scenes.plain_slab(seed), seed)


@pytest.mark.parametrize("seed", range(20))
def test_stacks(seed):
    compare(scenes.stack(seed), seed)


@pytest.mark.parametrize("seed", range(10))
def test_spectral_scenes(seed):
    compare(scenes.spectral_stack(seed), seed)


@pytest.mark.parametrize("seed", range(10, 26))
def test_real_optics(seed):
    compare(random_optics(seed, tolerance=2e-4), seed)


@pytest.mark.parametrize("seed", range(100, 103))
@pytest.mark.parametrize("kind", [scenes.plain_slab, scenes.stack, scenes.spectral_stack])
def test_events_against_depth(kind, seed):
    compare_depths(kind(seed), seed)


GLASS = {"thickness": "1 cm", "refractive_index": 1.5}
# Most of its emission lies where it absorbs nothing at all.
MEASURED = {
    "absorption": {"data": [[400, 3], [500, 2], [520, 0]], "unit": "/cm"},
    "emission": {"center": "530 nm", "fwhm": "40 nm"},
    "quantum_yield": 0.9,
    "lifetime": "5 ns",
}
FAINT = {"absorption": "1e-12 /cm", "pump_ratio": 1e12, "quantum_yield": 0.9, "lifetime": "1 ns"}
SPHERES = {"diameter": "600 nm", "refractive_index": {"n": 1.8, "k": 0.001}, "number_density": "5e8 /cm^3"}
BLUE, CONE = {"wavelength": "450 nm"}, {"kind": "cone", "half_angle": "20 deg"}
CORNERS = {
    "measured dye": ([GLASS | {"fluorophore": MEASURED, "host_absorption": "0.02 /cm"}], BLUE),
    "measured dye on clear glass": (
        [GLASS | {"fluorophore": MEASURED, "refractive_index": 1.8}, GLASS],
        BLUE,
    ),
    "dilute guided light": ([GLASS | {"fluorophore": FAINT, "refractive_index": 2}, GLASS], {}),
    "Mie spheres": ([GLASS | {"scatterer": SPHERES}], BLUE),
    "grazing beam": ([GLASS | {"scatterer": {"extinction": "1 /cm", "g": 0.8}}], {"angle": "89 deg"}),
    "cone, scattered straight on": ([GLASS | {"scatterer": {"extinction": "2 /cm", "g": 1}}], CONE),
    "cone, scattered nearly straight on": (
        [GLASS | {"scatterer": {"extinction": "5 /cm", "g": 0.999}}],
        CONE,
    ),
}


@pytest.mark.parametrize("name", CORNERS)
def test_corners(name):
    media, source = CORNERS[name]
    compare(Scene(medium=media, source=source), seed=0)


@pytest.mark.parametrize("seed", [60, 67])
def test_luminescence_that_light_from_outside_would_hardly_excite(seed):
    compare(scenes.spectral_stack(seed), seed)
