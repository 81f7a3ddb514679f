"""Surfaces, stacks and trapped light against closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expn

from markovoptics.optics._curves import Table
from markovoptics.optics._patterns import Dipole, Isotropic, TabulatedPattern
from markovoptics.optics._phases import HenyeyGreenstein
from markovoptics.optics._sample import Light, ResolvedSpot
from markovoptics.tracer._tracing import trace
from tests.boundaries import surface
from tests.tracer.samples import (
    BEAM,
    CELL,
    IDEAL,
    LAMBERTIAN,
    MIRROR,
    assert_alike,
    assert_near,
    beam,
    dye,
    fresnel,
    haze,
    medium,
    plate,
    sample,
)

WHITE = surface(kind="diffuse")


def traced(scene, photons=200_000, seed=1):
    return trace(scene, photons=photons, seed=seed)


@pytest.mark.parametrize(
    ("degrees", "index", "outside"), [(0, 1.5, 1), (70, 3.6, 1), (89, 1.5, 1), (40, 1.2, 1.7)]
)
def test_an_absorbing_window_sums_its_reflections(degrees, index, outside):
    angle = np.radians(degrees)
    r = fresnel(angle, outside, index)
    t = np.exp(-0.3 / np.sqrt(1 - (outside / index * np.sin(angle)) ** 2))
    through = (1 - r) ** 2 * t / (1 - (r * t) ** 2)
    back = r + r * t * through
    tally = traced(sample(medium(index=index, host=0.3), light=beam(degrees), outside_index=outside))
    assert_near(tally.fate, [back, through, 0, 0, 1 - back - through, 0])
    assert np.array_equal(tally.fate.value, tally.fate_direct.value)


@pytest.mark.parametrize("top", [surface(), IDEAL])
def test_light_beyond_the_critical_angle_of_a_denser_environment_never_enters(top):
    scene = sample(medium(index=1.2), light=beam(60), outside_index=1.5, top=top)
    assert traced(scene, 1000).fate.value[0] == 1


def test_an_ideal_face_admits_the_whole_cone_of_a_denser_environment():
    scene = sample(medium(index=1.2), light=LAMBERTIAN, outside_index=1.5, top=IDEAL, bottom=CELL)
    assert_near(traced(scene).fate, (1.2 / 1.5) ** 2, at=1)


def test_a_pile_of_plates_follows_stokes():
    glass, gap = medium(index=3.0), medium()
    r = fresnel(0.5, 1, 3)
    tally = traced(sample(*[glass, gap] * 5, glass, light=beam(np.degrees(0.5))))
    assert_near(tally.fate, (1 - r) / (1 + 11 * r), at=1)


@pytest.mark.parametrize("air_gap", [False, True])
def test_a_mirror_absorbs_what_reaches_it(air_gap):
    r = fresnel(0.0, 3, 1) * air_gap
    back = r + (1 - r) ** 2 * 0.6 / (1 - 0.6 * r)
    bottom = surface(kind="mirror", reflectance=0.6, air_gap=air_gap)
    assert_near(
        traced(sample(medium(index=3.0), top=IDEAL, bottom=bottom)).fate, [back, 0, 0, 0, 0, 1 - back]
    )


def test_a_diffuse_back_is_lambertian():
    tally = traced(sample(medium(host=0.5), bottom=surface(kind="diffuse", reflectance=0.8)))
    assert_near(tally.fate, [np.exp(-0.5) * 0.8 * 2 * expn(3, 0.5), np.exp(-0.5) * 0.2], at=[0, 5])


_RING = TabulatedPattern(np.radians([0.0, 20, 50, 90]), np.array([0.0, 0.1, 1, 0.3]))


@pytest.mark.parametrize("pattern", [Isotropic(), Dipole(), _RING])
@pytest.mark.parametrize("bottom", [MIRROR, WHITE, surface(kind="mirror", air_gap=True)])
def test_equilibrium_fills_every_medium_of_a_stack_evenly(pattern, bottom):
    media = (
        medium(dye(0.5, pattern=pattern), index=1.8),
        medium(index=1.1),
        medium(haze(0.3, phase=HenyeyGreenstein(0.7)), index=1.4),
        medium(dye(0.1), index=1.4, thickness=2.0),
    )
    tally = traced(sample(*media, light=LAMBERTIAN, bottom=bottom), 50_000)
    events = 4 * np.array([1.8**2 * 0.5 * pattern.integral(), 0, 1.4**2 * 0.3, 1.4**2 * 0.2])
    assert tally.fate.value[0] == 1
    assert_near(tally.depth_events, events[:, None] / 10)
    assert_near(tally.angles, np.diff(np.sin(np.linspace(0, np.pi / 2, 10)) ** 2), at=0)


@pytest.mark.parametrize("edge", [MIRROR, WHITE])
def test_equilibrium_fills_a_closed_plate_evenly(edge):
    media = (
        medium(dye(2.0), index=1.5, thickness=0.2),
        medium(haze(0.1, phase=HenyeyGreenstein(0.8)), index=1.5),
    )
    tally = traced(sample(*media, light=LAMBERTIAN, bottom=WHITE, plate=plate(edge)), 50_000)
    assert_near(tally.depth_events, 4 * 1.5**2 * np.array([[0.4], [0.1]]) / 10)


@pytest.mark.parametrize("box", [None, plate(MIRROR)])
@pytest.mark.parametrize("dilution", [1e-6, 1e-40])
def test_very_dilute_trapped_light_is_shared_by_optical_depth(box, dilution):
    # The first medium stops the pump. Its guided light then has nothing to meet but two faint absorbers.
    source = medium(dye(1e-100, pump_ratio=1e103), index=1.5)
    sinks = (
        medium(dye(dilution, 0.0, name="sink"), index=1.5, thickness=0.5),
        medium(index=1.5, host=dilution),
    )
    tally = traced(sample(source, *sinks, top=IDEAL, bottom=IDEAL, plate=box))
    guided = np.sqrt(1 - 1 / 1.5**2)
    assert_near(tally.fate, [(1 - guided) / 2, (1 - guided) / 2, 0, guided / 3, 2 * guided / 3, 0])
    assert_near(tally.depth_events, guided / 30, at=1)


def test_dilute_light_guided_across_a_step_is_shared_by_its_time_on_each_side():
    film = medium(dye(1e-100, pump_ratio=1e103), dye(1e-20, 0.0, name="sink"), index=2.0)
    tally = traced(sample(film, medium(index=1.5, host=1e-20), top=IDEAL, bottom=IDEAL))

    def in_glass(cosine):
        return cosine / (cosine + np.sqrt(1 - (2 / 1.5) ** 2 * (1 - cosine**2)))

    assert_near(tally.fate, quad(in_glass, np.sqrt(1 - 0.75**2), np.sqrt(0.75))[0], at=4)


@pytest.mark.parametrize("parts", [1, 3])
@pytest.mark.parametrize(("box", "cones"), [(None, 1), (plate(IDEAL), 3)])
def test_light_that_nothing_can_absorb_is_counted_as_trapped(box, cones, parts):
    blue, red = Table(np.array([400.0, 500]), np.full(2, 1e3)), Table(np.array([600.0, 700]), np.ones(2))
    media = medium(dye(blue, emission=red), index=2.0), *[medium(index=2.0)] * (parts - 1)
    scene = sample(*media, light=beam(0, spectrum=450.0), top=IDEAL, bottom=IDEAL, plate=box, spectral=True)
    tally = traced(scene)
    assert_near(tally.trapped, 1 - cones * (1 - np.sqrt(0.75)))
    assert tally.fate.value.sum() + tally.trapped.value == pytest.approx(1)
    assert tally.abandoned.value == 0


def test_a_plate_with_mirror_edges_is_a_slab():
    media = (
        medium(dye(2.0, 0.9, pattern=Dipole()), index=1.7, thickness=0.3),
        medium(haze(0.2, 0.9, phase=HenyeyGreenstein(0.6)), index=1.4, host=0.01),
        medium(index=1.4),
    )
    common = {"light": beam(50, azimuth=1.0), "bottom": surface(kind="mirror", reflectance=0.9)}
    slab, box = (
        traced(sample(*media, **common)),
        traced(sample(*media, plate=plate(MIRROR), **common), seed=2),
    )
    assert_alike(slab.fate, box.fate)
    assert_alike(slab.depth_events, box.depth_events)


@pytest.mark.parametrize(("azimuth", "edge", "size"), [(0, 1, 2), (90, 3, 3), (180, 0, 2), (270, 2, 3)])
def test_an_oblique_beam_lights_the_edge_that_it_heads_for(azimuth, edge, size):
    tally = traced(sample(medium(), light=beam(45, azimuth=np.radians(azimuth)), plate=plate(CELL)))
    assert_near(tally.edges, np.eye(4)[edge] / size)


def test_lossy_edges_take_their_toll_in_turn():
    left, right = surface(kind="mirror", reflectance=0.9), surface(kind="mirror", reflectance=0.7)
    light = beam(45, spot=ResolvedSpot(x=0.05, y=1.0))
    tally = traced(sample(medium(thickness=0.7), light=light, plate=plate((left, right, CELL, CELL), 0.1)))
    assert_near(tally.fate, 0.7**4 * 0.9**3, at=1)


def test_a_spot_is_an_even_disc():
    light = beam(45, spot=ResolvedSpot(x=0.75, y=1.0, radius=0.5))
    segment = (np.arccos(0.5) - 0.5 * np.sqrt(0.75)) / np.pi
    assert_near(traced(sample(medium(), light=light, plate=plate(CELL))).edges, [0, segment, 0, 0])


def test_light_from_below_mirrors_light_from_above():
    media = medium(dye(1.0, 0.8), index=1.6), medium(haze(1.0, 0.9), index=1.3)
    above = traced(sample(*media, bottom=CELL))
    below = traced(
        sample(*media[::-1], light=Light(directions=BEAM.directions, face="bottom"), top=CELL), seed=2
    )
    assert_alike(above.fate, type(below.fate)(*(part[[1, 0, 2, 3, 4, 5]] for part in below.fate)))
