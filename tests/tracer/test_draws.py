"""Sources, spectra and phase functions, seen through scenes simple enough to integrate."""

import numpy as np
import pytest
from scipy.integrate import dblquad, quad

from markovoptics.optics._curves import Blackbody, Gaussian, Table, Thermal
from markovoptics.optics._phases import HenyeyGreenstein, LegendrePhase, SpectralPhase, TabulatedPhase
from markovoptics.optics._sample import Cone, Light, Profile
from markovoptics.tracer._tracing import trace
from tests.tracer.samples import CELL, MIRROR, assert_near, beam, dye, haze, medium, plate, sample

_BINS = np.linspace(0, np.pi / 2, 10)


def binned(density, edges, points=()):
    mass = np.array([quad(density, *edges[i : i + 2], points=points)[0] for i in range(len(edges) - 1)])
    return mass / mass.sum()


def test_a_profile_is_weighted_by_projected_solid_angle():
    angle, radiance = np.array([0.2, 0.5, 1.2]), np.array([3.0, 0.5, 1.0])
    tally = trace(
        sample(medium(), light=Light(directions=Profile(angle=angle, radiance=radiance))),
        photons=200_000,
        seed=1,
    )
    assert_near(
        tally.angles,
        binned(lambda a: np.interp(a, angle, radiance, 0, 0) * np.sin(2 * a), _BINS, angle),
        at=1,
    )


@pytest.mark.parametrize(("half", "tilt"), [(0.6, 0.0), (0.3, 0.8), (0.7, 0.4), (0.5, 1.4)])
def test_a_cone_is_cut_at_the_horizon(half, tilt):
    def ring(angle):
        inside = (np.cos(half) - np.cos(angle) * np.cos(tilt)) / (np.sin(angle) * np.sin(tilt) + 1e-300)
        return np.arccos(np.clip(inside, -1, 1)) * np.sin(2 * angle)

    light = Light(directions=Cone(half_angle=half, angle=tilt, azimuth=2.0))
    tally = trace(sample(medium(), light=light), photons=200_000, seed=1)
    assert_near(tally.angles, binned(ring, _BINS, [abs(tilt - half), tilt + half]), at=1)


def test_a_mixture_keeps_each_light_with_its_own_face_and_colour():
    host = Table(np.array([400.0, 600]), np.array([0.0, 2.0]))
    lights = beam(0, share=0.3, spectrum=450.0), beam(60, share=0.7, spectrum=600.0, face="bottom")
    tally = trace(sample(medium(host=host), light=lights, spectral=True), photons=200_000, seed=1)
    assert_near(tally.fate, [0.7 * np.exp(-4), 0.3 * np.exp(-0.5)], at=[0, 1])


_UNEVEN = Table(np.array([450.0, 452, 530, 531, 690]), np.array([4.0, 0, 1, 5, 0.2]))
_SPECTRA = [Gaussian(550, 40), _UNEVEN, Blackbody(3000, 420, 680), Thermal(Gaussian(500, 30), 300)]


@pytest.mark.parametrize("spectrum", _SPECTRA)
def test_a_source_spectrum_is_filtered_by_the_host(spectrum):
    host, grid = Gaussian(540, 50, 2.0), np.linspace(300, 900, 600_001)
    tally = trace(
        sample(medium(host=host), light=beam(0, spectrum=spectrum), spectral=True), photons=200_000, seed=1
    )
    assert_near(tally.fate, np.average(np.exp(-host(grid)), weights=spectrum(grid)), at=1)


@pytest.mark.parametrize("spectrum", _SPECTRA)
def test_emission_that_is_not_reabsorbed_keeps_its_spectrum(spectrum):
    glowing = dye(Table(np.array([200.0, 300]), np.full(2, 100.0)), emission=spectrum)
    scene, edges = (
        sample(medium(glowing), light=beam(0, spectrum=250.0), spectral=True),
        np.linspace(400, 700, 16),
    )
    tally = trace(scene, photons=200_000, seed=1, wavelength_edges=edges)
    exact = binned(lambda at: float(spectrum(np.array(at))), edges, _UNEVEN.knots)
    assert_near(tally.spectra, np.outer([0.5, 0.5, 0], exact))


_COLOURED = SpectralPhase(np.array([400.0, 500, 600]), np.array([[1, 0, 0], [1, -0.3, 0], [1, 0.3, 0.1]]))
_PHASES = [
    HenyeyGreenstein(0.6),
    HenyeyGreenstein(-0.4),
    HenyeyGreenstein(1e-14),
    LegendrePhase(np.array([1, 0.2, 0.1])),
    TabulatedPhase.normalised(np.array([0, 0.4, 2, np.pi]), np.array([9.0, 2, 0.1, 1])),
    _COLOURED,
]


@pytest.mark.parametrize("box", [None, plate(MIRROR)])
@pytest.mark.parametrize("phase", _PHASES)
def test_single_scattering_follows_the_phase_function(phase, box):
    # A clear medium lets the turned photon straight out; the sheet is too thin to turn it twice.
    tau, tilt, grey = 0.004, 0.9, phase.at(580.0)
    light = beam(np.degrees(tilt), azimuth=0.7, spectrum=580.0)
    scene = sample(medium(haze(tau, phase=phase)), light=light, plate=box, bottom=CELL, spectral=True)
    tally = trace(scene, photons=2_000_000, seed=1, angle_bins=3)

    def upward(azimuth, angle):
        cosine = np.sin(tilt) * np.sin(angle) * np.cos(azimuth) - np.cos(tilt) * np.cos(angle)
        return grey(np.array(cosine)) * np.sin(angle) * tau / np.cos(tilt) / (2 * np.pi)

    exact = [dblquad(upward, a, a + np.pi / 6, 0, np.pi, epsabs=1e-6)[0] for a in (0, np.pi / 6)]
    assert_near(tally.angles, exact, at=(0, [0, 1]), slack=0)


def test_scattering_straight_on_is_an_event_and_nothing_else():
    tally = trace(sample(medium(haze(2.0, 0.7, phase=HenyeyGreenstein(1.0)))), photons=200_000, seed=1)
    assert_near(tally.fate, [0, np.exp(-0.6)], at=[0, 1])
    assert_near(tally.fate_direct, np.exp(-2), at=1)
    assert_near(tally.events, -np.expm1(-0.6) / 0.3)


def test_scattering_straight_back_makes_a_rod():
    scene = sample(medium(haze(2.0, phase=HenyeyGreenstein(-1.0))), light=beam(60))
    assert_near(trace(scene, photons=200_000, seed=1).fate, [4 / 5, 1 / 5], at=[0, 1])
