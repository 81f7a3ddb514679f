"""Discs, polygons, and light that is guided for long in a plate."""

import numpy as np
import pytest
from scipy.integrate import quad

from markovoptics.optics._patterns import Dipole
from markovoptics.optics._sample import Excitation, ResolvedPlate, ResolvedSpot, Sample, Settings
from markovoptics.tracer._tracing import trace
from tests.boundaries import surface
from tests.tracer.samples import (
    CELL,
    IDEAL,
    LAMBERTIAN,
    MIRROR,
    assert_alike,
    assert_near,
    beam,
    dye,
    fresnel,
    medium,
    plate,
    sample,
)

APART = Settings(polarization=True)
INSIDE = {"lights": (), "excitations": (Excitation(medium=0, fluorophore=0),)}


def traced(scene, photons=50_000, seed=1):
    return trace(scene, photons=photons, seed=seed)


def disc(edge):
    return ResolvedPlate(width=2.0, length=2.0, edges=(edge,), shape="disc")


def polygon(edges, corners=((0, 0), (3, 0.5), (2.5, 2), (0.4, 1.5))):
    corners = np.array(corners, float) - np.min(corners, axis=0)
    edges = edges if isinstance(edges, tuple) else (edges,) * len(corners)
    width, length = corners.max(axis=0)
    return ResolvedPlate(
        width=width, length=length, edges=edges, shape="polygon", corners=tuple(map(tuple, corners))
    )


@pytest.mark.parametrize("order", [1, -1])
def test_a_tilted_polygon_of_four_right_angles_is_a_rectangle(order):
    left, right, front, back = edges = (
        CELL,
        surface("mirror", 0.8),
        surface(),
        surface("diffuse", 0.9, air_gap=True),
    )
    corners = np.array([(0, 0), (2, 0), (2, 3), (0, 3)]) @ [[0.8, 0.6], [-0.6, 0.8]]
    sides = (front, right, back, left) if order == 1 else (back, right, front, left)
    media = medium(dye(3.0, 0.95), index=1.7, thickness=0.1), medium(index=1.5, thickness=0.3, host=0.05)
    box = traced(sample(*media, plate=plate(edges)))
    assert_alike(box.fate, traced(sample(*media, plate=polygon(sides, corners[::order])), seed=2).fate)


def test_the_way_to_a_discs_rim_has_a_known_distribution():
    tally = traced(sample(medium(thickness=0.8), light=beam(45), plate=disc(CELL)))
    assert_near(tally.edges, quad(lambda way: np.sqrt(4 - way**2) / np.pi, 0, 0.8)[0])


def test_a_triangle_is_lit_evenly():
    triangle = polygon(CELL, [(0, 0), (2, 0), (0, 1)])
    assert_near(traced(sample(medium(), light=beam(45), plate=triangle)).edges, [0, 0.75, 0])


def test_a_bare_rim_keeps_whispering_gallery_rays():
    # With mirrors for faces, a ray leaves if the sine of its angle to the rim's normal is below 1/n.
    scene = Sample(
        media=(medium(dye(0.0), index=2.0),), top=MIRROR, bottom=MIRROR, plate=disc(IDEAL), **INSIDE
    )

    def leaves(cosine):
        widest = np.sqrt(1 - 0.75 / (1 - cosine**2))  # the sine of the angle from above
        return 2 / np.pi * (np.arcsin(widest) + widest * np.sqrt(1 - widest**2))

    tally = traced(scene, 20_000)
    assert_near(tally.edges, quad(leaves, 0, 0.5)[0])
    assert tally.edges.value[0] + tally.trapped.value == pytest.approx(1)


@pytest.mark.parametrize("shape", [disc, polygon])
@pytest.mark.parametrize("edge", [surface("diffuse"), surface("mirror", air_gap=True)])
def test_equilibrium_fills_any_shape_evenly(shape, edge):
    scene = sample(
        medium(dye(0.5, pattern=Dipole()), index=1.5),
        light=LAMBERTIAN,
        bottom=MIRROR,
        plate=shape(edge),
        settings=APART,
    )
    assert_near(traced(scene).depth_events, 4 * 1.5**2 * 0.5 * 2 / 3 / 10)


@pytest.mark.parametrize("shape", [plate, disc, polygon])
@pytest.mark.parametrize("dilution", [1e-4, 1e-30])
def test_dilute_light_between_mirror_edges_ends_as_in_the_infinite_stack(shape, dilution):
    media = (
        medium(dye(0.0), dye(3 * dilution, 0.0, name="sink"), index=2.0, thickness=0.2),
        medium(index=1.5, host=dilution),
    )
    bottom = surface("mirror", 1 - dilution)
    box = traced(Sample(media=media, bottom=bottom, plate=shape(MIRROR), **INSIDE), 10_000)
    assert box.abandoned.value == 0
    assert_alike(box.fate, traced(Sample(media=media, bottom=bottom, **INSIDE), seed=2).fate)


@pytest.mark.parametrize("shape", [plate, polygon])
def test_faint_losses_at_the_edges_and_in_the_host_keep_their_odds(shape):
    def fate(loss, seed):
        media = medium(dye(0.0), index=2.0, thickness=0.2), medium(index=1.5, host=loss)
        return traced(
            Sample(media=media, plate=shape(surface("mirror", 1 - 2 * loss)), **INSIDE), 10_000, seed
        ).fate

    assert_alike(fate(1e-12, 1), fate(3e-3, 2))


def test_lossless_guided_light_finds_the_only_cell():
    media = medium(dye(0.0), index=2.0, thickness=0.01), medium(index=1.5, thickness=0.1)
    tally = traced(Sample(media=media, plate=plate((CELL, MIRROR, MIRROR, MIRROR)), **INSIDE), 20_000)
    assert tally.trapped.value == tally.abandoned.value == 0


def test_edges_that_mix_s_and_p_let_dipoles_absorb_all_guided_light():
    media = (medium(dye(0.0), dye(1e-30, 0.0, name="rods", pattern=Dipole()), index=2.0),)
    mixed, kept = (
        traced(Sample(media=media, plate=plate(edge), settings=APART, **INSIDE), 10_000)
        for edge in (surface("mirror", air_gap=True), MIRROR)
    )
    assert_near(mixed.fate, np.sqrt(0.75), at=3)
    assert_near(kept.trapped, np.sqrt(0.75) / 2)


@pytest.mark.parametrize(("polarization", "azimuth"), [("p", 0), ("s", 0), ("p", 50), ("s", 50)])
def test_an_edge_sees_the_field_in_its_own_plane_of_incidence(polarization, azimuth):
    tilt, heading, index = np.radians(70), np.radians(azimuth), 1.5
    sine = np.sin(tilt) * 1.4 / index
    ray = np.array([sine * np.cos(heading), sine * np.sin(heading), np.sqrt(1 - sine**2)])
    field = np.cross(ray, [0, 0, 1]) if polarization == "s" else np.cross(ray, np.cross(ray, [0, 0, 1]))
    across = np.cross(ray, [1, 0, 0])
    s_share = (field @ across) ** 2 / (field @ field) / (across @ across)
    angle = np.arccos(ray[0])
    bent = np.arcsin(index / 1.4 * np.sin(angle))
    s = (np.sin(angle - bent) / np.sin(angle + bent)) ** 2
    light = beam(70, azimuth=heading, polarization=polarization, spot=ResolvedSpot(x=1.9, y=1.0))
    box = plate((CELL, surface(), CELL, CELL))
    scene = sample(
        medium(index=index), light=light, top=IDEAL, bottom=CELL, plate=box, outside_index=1.4, settings=APART
    )
    reflected = s_share * s + (1 - s_share) * (2 * fresnel(angle, index, 1.4) - s)
    assert_near(traced(scene, 500_000).edges, 1 - reflected, at=1)
