"""Films, metals, filters, textures and polarisation, against the tmm package and exact identities."""

import numpy as np
import pytest
import tmm
from scipy.integrate import quad
from scipy.special import expn

from markovoptics.optics import _boundaries as walls
from markovoptics.optics._curves import AbsorptionOfK, Constant, HeldTable, OpticalConstants, Table
from markovoptics.optics._films import Film
from markovoptics.optics._patterns import Dipole
from markovoptics.optics._sample import Excitation, Sample, Settings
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
    haze,
    medium,
    plate,
    sample,
)

APART = Settings(polarization=True)
LINE = 600.0


def traced(scene, photons=100_000, seed=1):
    return trace(scene, photons=photons, seed=seed)


def constants(index):
    return OpticalConstants(Constant(np.real(index)), Constant(np.imag(index)))


def films(*pairs):
    return tuple(Film(thickness=thickness, index=constants(index)) for thickness, index in pairs)


def complex_medium(index, *species, **rest):
    return medium(*species, index=index.real, optical_constants=constants(index), **rest)


def held(*points):
    return HeldTable(*np.array(points, float).T)


def random_films(rng, count):
    absorbs = rng.random(count) < 0.5
    index = rng.uniform(1, 3, count) + 0.2j * rng.random(count) * absorbs
    return list(zip(rng.uniform(5, 150, count), index, strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_a_coated_stack_follows_tmm(seed):
    rng = np.random.default_rng(seed)
    top, between, bottom = (random_films(rng, count) for count in rng.integers(0, 4, 3))
    outside, upper, lower = rng.uniform(1, 1.3), *rng.uniform(1.3, 2.5, 2)
    degrees, polarization = rng.uniform(0, 85), "sp"[seed % 2]
    metal = complex(rng.uniform(0.05, 2), rng.uniform(2, 6)) if seed % 3 == 0 else None
    k = 0.2 * LINE / (4e7 * np.pi)
    layers = [(np.inf, outside), *top, (1e7, upper + 1j * k), *between, (1e7, lower), *bottom]
    thickness, index = zip(*layers, (np.inf, metal or outside), strict=True)
    kinds = ["c" if each < 1e6 else "i" for each in thickness]
    exact = tmm.inc_tmm(polarization, index, thickness, kinds, np.radians(degrees), LINE)
    host, through = tmm.inc_absorp_in_each_layer(exact)[1 + len(top)], 0.0 if metal else exact["T"]
    below = films(*bottom[::-1])
    scene = sample(
        medium(index=upper, host=0.2),
        medium(index=lower, interface=walls.Interface(films=films(*between))),
        top=walls.Interface(films=films(*top)),
        bottom=walls.Metal(index=constants(metal), films=below) if metal else walls.Interface(films=below),
        light=beam(degrees, polarization=polarization),
        outside_index=outside,
        stated_wavelength=LINE,
        settings=APART,
    )
    assert_near(traced(scene).fate, [exact["R"], through, 0, 0, host, 1 - exact["R"] - through - host])


@pytest.mark.parametrize("polarization", ["s", "p", None])
@pytest.mark.parametrize(
    ("film", "degrees"), [((200, 1.0), 50), ((200, 1.0), np.degrees(np.arcsin(1 / 1.5))), ((1e6, 1.0), 50)]
)
def test_a_thin_gap_frustrates_total_reflection(film, degrees, polarization):
    angle = np.radians(degrees) + 1e-9
    each = [
        tmm.coh_tmm(one, [1.5, 1, 1.5], [np.inf, min(film[0], 9e3), np.inf], angle, LINE)["T"] for one in "sp"
    ]
    scene = sample(
        medium(index=1.5),
        medium(index=1.5, interface=walls.Interface(films=films(film))),
        light=beam(degrees, polarization=polarization),
        outside_index=1.5,
        stated_wavelength=LINE,
        settings=Settings(polarization=polarization is not None),
    )
    assert_near(traced(scene).fate, {"s": each[0], "p": each[1], None: np.mean(each)}[polarization], at=1)


def test_a_pile_of_absorbing_coatings_follows_tmm():
    coating, count = (3.0, 3 + 0.3j), 5
    coated = walls.Interface(films=films(coating))
    indices = [4.0, 1.0] * count
    media = [medium(index=index, interface=coated) for index in indices]
    layers = [
        (np.inf, 1),
        (1e7, 4),
        *[each for n in indices[1:] for each in (coating, (1e7, n))],
        (np.inf, 1),
    ]
    thickness, index = zip(*layers, strict=True)
    exact = tmm.inc_tmm("s", index, thickness, ["c" if each < 1e6 else "i" for each in thickness], 1.3, LINE)
    light = beam(np.degrees(1.3), polarization="s")
    tally = traced(sample(*media, light=light, stated_wavelength=LINE, settings=APART), 400_000)
    assert_near(tally.fate, [exact["R"], exact["T"], 1 - exact["R"] - exact["T"]], at=[0, 1, 5])


def test_double_glazing_transmits_more_with_s_and_p_apart():
    panes = medium(index=1.5), medium(), medium(index=1.5)
    for settings, through in ((APART, 0.766), (Settings(), 0.719)):
        assert_near(traced(sample(*panes, light=beam(60), settings=settings)).fate, through, at=1, slack=5e-4)


def test_a_dispersive_absorber_reflects_by_its_complex_index():
    index = OpticalConstants(held((400, 4.4), (700, 3.7)), held((400, 2.1), (700, 0.1)))
    wafer = medium(index=4.0, optical_constants=index, host=AbsorptionOfK(index.k))
    light = beam(0, spectrum=Table(np.array([350.0, 800]), np.ones(2)))
    each = index(np.linspace(350, 800, 9001))
    assert_near(
        traced(sample(wafer, light=light, spectral=True)).fate,
        np.mean(abs((each - 1) / (each + 1)) ** 2),
        at=0,
    )


def test_a_weak_k_absorbs_by_the_wavelength():
    k = Constant(3e-6)
    light = beam(0, spectrum=Table(np.array([300.0, 1500]), np.ones(2)))
    exact = np.exp(-AbsorptionOfK(k)(np.linspace(300, 1500, 9001))).mean()
    assert_near(traced(sample(medium(host=AbsorptionOfK(k)), light=light, spectral=True)).fate, exact, at=1)


@pytest.mark.parametrize("polarization", ["s", "p"])
def test_an_absorbing_medium_transmits_alike_from_both_sides(polarization):
    coated, wafer = walls.Interface(films=films((60, 2 + 0.1j))), complex_medium(3.5 + 1j)
    rest = {"stated_wavelength": LINE, "settings": APART, "top": coated}
    inward = sample(wafer, light=beam(50, polarization=polarization), bottom=CELL, **rest)
    outward = sample(wafer, light=beam(50, polarization=polarization, face="bottom"), bottom=IDEAL, **rest)
    exact = tmm.coh_tmm(polarization, [1, 2 + 0.1j, 3.5 + 1j], [np.inf, 60, np.inf], np.radians(50), LINE)
    assert_near(traced(inward).fate, [exact["R"], exact["T"]], at=[0, 1])
    assert_near(traced(outward).fate, exact["T"], at=0)


@pytest.mark.parametrize(
    ("species", "host", "absorbs"), [((), 1.0, True), ((), 0.0, False), ((dye(1.0),), 1.0, False)]
)
@pytest.mark.parametrize("first", [(), (medium(index=2.0),)])
def test_the_skin_of_a_bare_absorber_takes_totally_reflected_light(species, host, absorbs, first):
    skin = 1 - tmm.unpolarized_RT([2, 1.2 + 0.1j], [np.inf, np.inf], np.radians(60), LINE)["R"]
    beyond = complex_medium(1.2 + 0.1j, *species, host=host)
    tally = traced(sample(*first, beyond, light=beam(60), outside_index=2.0, stated_wavelength=LINE))
    assert_near(tally.fate, [1 - skin * absorbs, 0, 0, 0, skin * absorbs, 0])


@pytest.mark.parametrize("kind", [walls.Mirror, walls.GappedMirror, walls.Diffuser, walls.GappedDiffuser])
@pytest.mark.parametrize("spectral", [True, False])
def test_a_reflector_has_a_spectrum(kind, spectral):
    bottom = kind(reflectance=held((500, 0.2), (700, 0.6)))
    light = beam(20, spectrum=Table(np.array([600.0, 800]), np.ones(2)) if spectral else 650.0)
    scene = sample(medium(), light=light, bottom=bottom, spectral=spectral, stated_wavelength=650.0)
    assert_near(traced(scene).fate, 0.55 if spectral else 0.5, at=0)


@pytest.mark.parametrize(("degrees", "reflectance"), [(5, 0.3), (20, 0.45), (40, 0.7), (70, 0.8)])
def test_a_filter_is_linear_in_the_outside_angle(degrees, reflectance):
    spectra = held((500, 0.1), (700, 0.5)), Constant(0.6), Constant(0.8)
    measured = walls.Filter(reflectances=spectra, angles=tuple(np.radians([10, 30, 50])))
    for faces in ({"top": measured, "bottom": CELL}, {"top": IDEAL, "bottom": measured}):
        scene = sample(medium(index=1.5), light=beam(degrees), stated_wavelength=LINE, **faces)
        assert_near(traced(scene).fate, reflectance, at=0)


@pytest.mark.parametrize("depth", [1e-3, 0.1])
def test_a_textured_film_on_a_mirror_follows_yablonovitch(depth):
    back = 2 * 0.98 * expn(3, 2 * depth)
    scene = sample(
        medium(index=3.5, host=depth), top=walls.Texture(), bottom=surface("mirror", 0.98), light=beam(30)
    )
    tally, returned = traced(scene), back / 3.5**2 / (1 - back * (1 - 1 / 3.5**2))
    assert_near(tally.angles, returned * np.diff(np.sin(np.linspace(0, np.pi / 2, 10)) ** 2), at=0)


def test_a_texture_under_a_denser_environment_admits_what_it_must():
    scene = sample(medium(index=1.2), top=walls.Texture(), bottom=CELL, outside_index=1.5)
    assert_near(traced(scene).fate, 0.64, at=1)


@pytest.mark.parametrize("settings", [Settings(), APART])
def test_white_behind_a_gap_is_a_medium_of_air_on_white(settings):
    sheet = medium(dye(1.0, 0.9, pattern=Dipole()), index=1.8)
    gapped = sample(sheet, bottom=surface("diffuse", 0.8, air_gap=True), light=beam(50), settings=settings)
    explicit = sample(sheet, medium(), bottom=surface("diffuse", 0.8), light=beam(50), settings=settings)
    assert_alike(traced(gapped).fate, traced(explicit, seed=2).fate)


@pytest.mark.parametrize(("polarization", "strength"), [("s", 0), ("p", 2)])
def test_dipoles_absorb_only_p_light(polarization, strength):
    scene = sample(
        medium(dye(0.5, 0.0, pattern=Dipole())), light=beam(60, polarization=polarization), settings=APART
    )
    assert_near(traced(scene).fate, np.exp(-strength * 0.5 * 0.75 * 2), at=1)


def test_dipoles_emit_only_p_light():
    media = medium(dye(0.0, pattern=Dipole())), medium(dye(0.5, 0.0, name="sink", pattern=Dipole()))
    scene = Sample(media=media, lights=(), excitations=(Excitation(medium=0, fluorophore=0),), settings=APART)
    through = quad(lambda cosine: 0.75 * (1 - cosine**2) * np.exp(-(1 - cosine**2) / cosine), 0, 1)[0]
    assert_near(traced(scene).fate, [0.5, through], at=[0, 1])


def test_an_excitation_is_even_over_its_medium_and_shares_the_source_with_light():
    media = medium(haze(0.0)), medium(dye(0.0, name="idle"), dye(0.0, 0.8), host=1.0)
    inside = Excitation(medium=1, fluorophore=1, share=0.7)
    tally = traced(Sample(media=media, lights=(beam(0, share=0.3),), excitations=(inside,)))
    escapes = 0.7 * 0.8 * (0.5 - expn(3, 1.0)) / 2
    assert_near(tally.fate, [escapes, escapes + 0.3 / np.e, 0.14], at=[0, 1, 3])
    assert_near(tally.species_events, [0, 0, 0.7])
    assert_near(tally.depth_events, 0.07, at=1)


_LOSSLESS = {
    "coating": walls.Interface(films=films((80, 2.3), (110, 1.38), (80, 2.3))),
    "filter": walls.Filter(reflectances=(Constant(0.2), Constant(0.7)), angles=(0.0, 1.0)),
    "texture": walls.Texture(),
}


@pytest.mark.parametrize("settings", [Settings(), APART])
@pytest.mark.parametrize(
    "box", [None, plate(surface("diffuse", air_gap=True)), plate(surface("mirror", air_gap=True))]
)
@pytest.mark.parametrize("top", _LOSSLESS)
def test_equilibrium_fills_a_sample_evenly_whatever_its_lossless_walls(top, box, settings):
    media = (
        medium(dye(0.6, pattern=Dipole()), index=1.8),
        complex_medium(1.5 + 0.2j, haze(0.3), interface=walls.Interface(films=films((150, 1.1)))),
    )
    scene = sample(
        *media,
        light=LAMBERTIAN,
        top=_LOSSLESS[top],
        bottom=MIRROR if box else surface("diffuse", air_gap=True),
        plate=box,
        stated_wavelength=LINE,
        settings=settings,
    )
    tally = traced(scene, 20_000)
    assert_near(tally.species_events, 4 * np.array([1.8**2 * 0.4, 1.5**2 * 0.3]))
    assert_near(tally.angles, np.diff(np.sin(np.linspace(0, np.pi / 2, 10)) ** 2), at=0)


@pytest.mark.parametrize("lower", [3.5 + 1j, 2 + 0.5j])
def test_a_bare_step_between_absorbers_reflects_fresnels_share(lower):
    reflected = tmm.unpolarized_RT([3.5 + 1j, lower], [np.inf, np.inf], 0, LINE)["R"]
    media = complex_medium(3.5 + 1j), complex_medium(lower)
    assert_near(traced(sample(*media, top=IDEAL, bottom=CELL, stated_wavelength=LINE)).fate, reflected, at=0)
