import numpy as np
import pytest
import tmm

from markovoptics.optics._boundaries import Incidence, Interface, Metal
from markovoptics.optics._curves import Constant, OpticalConstants
from markovoptics.optics._films import Film
from markovoptics.optics._fresnel import refract
from tests import textbook
from tests.boundaries import surface

COSINE = np.linspace(0.01, 1, 25)
GREEN = np.array(550.0)


def light(inside, outside=1.0, *, cosine=COSINE, polarized=False):
    beyond = refract(cosine, inside=np.real(inside), outside=np.real(outside))
    return Incidence(GREEN, inside, outside, cosine, beyond, polarized)


def constants(index):
    return OpticalConstants(Constant(np.real(index)), Constant(np.imag(index)))


def films(indices, thicknesses):
    return tuple(Film(thickness=d, index=constants(n)) for n, d in zip(indices, thicknesses, strict=True))


def by_tmm(indices, thicknesses, cosines):
    """R and T, each (polarisation, direction)."""
    layers = [np.inf, *thicknesses, np.inf]
    found = [[tmm.coh_tmm(kind, indices, layers, np.arccos(c), 550.0) for c in cosines] for kind in "sp"]
    return (np.array([[each[key] for each in row] for row in found]) for key in "RT")


@pytest.mark.parametrize("ratio", [0.7, 1, 1.01, 3.63])
def test_fresnel_equals_the_amplitude_formulas(ratio):
    lost = Interface().shares(light(ratio))[0].lost[0]
    np.testing.assert_allclose(1 - lost, textbook.fresnel(COSINE, ratio), atol=1e-13)


def test_a_mirror_behind_an_air_gap_sums_its_bounces():
    reflected = textbook.fresnel(COSINE, 1.5)
    expected = sum((1 - reflected) * 0.2 * (0.8 * reflected) ** bounces for bounces in range(200))
    absorbed = surface("mirror", 0.8, air_gap=True).shares(light(1.5))[0].absorbed[0]
    np.testing.assert_allclose(absorbed, expected, atol=1e-14)


@pytest.mark.parametrize("seed", range(12))
def test_films_equal_tmm_from_both_sides_and_beyond_the_critical_angle(seed):
    random = np.random.default_rng(seed)
    count, (inside, outside) = random.integers(1, 12), random.uniform(1, 3.5, 2)
    indices = random.uniform(1, 3, count) + 1j * random.choice([0, 0, 0.01, 0.5], count)
    thicknesses = random.uniform(5, 200, count)
    incidence = light(inside, outside, polarized=True)
    from_inside, from_outside = Interface(films=films(indices, thicknesses)).shares(incidence)
    reflected, passed = by_tmm([inside, *indices[::-1], outside], thicknesses[::-1], COSINE)
    np.testing.assert_allclose(1 - from_inside.lost, reflected, atol=1e-11)
    np.testing.assert_allclose(from_inside.transmitted, passed, atol=1e-11)
    real = incidence.beyond > 0
    reflected, passed = by_tmm([outside, *indices, inside], thicknesses, incidence.beyond[real])
    np.testing.assert_allclose(1 - from_outside.lost[:, real], reflected, atol=1e-11)
    np.testing.assert_allclose(from_outside.transmitted[:, real], passed, atol=1e-11)


def test_a_metal_behind_a_spacer_equals_tmm():
    metal = Metal(index=constants(0.04 + 6.13j), films=films([1.38], [130]))
    reflected, _ = by_tmm([3.55, 1.38, 0.04 + 6.13j], [130], COSINE)
    np.testing.assert_allclose(
        metal.shares(light(3.55, polarized=True))[0].absorbed, 1 - reflected, atol=1e-12
    )


def test_an_absorbing_medium_reflects_with_its_k_and_frustrates_total_reflection():
    shares = Interface().shares(light(1.7, 1.2 + 3j, polarized=True))[0]
    np.testing.assert_allclose(1 - shares.lost, next(by_tmm([1.7, 1.2 + 3j], [], COSINE)), atol=1e-12)
    assert shares.evanescent[:, 0].min() > 0
    assert not shares.transmitted[:, 0].any()


def test_clear_films_absorb_exactly_nothing_and_extreme_ones_stay_finite():
    bragg = Interface(films=films([4.0, 1.3] * 500, [550 / 16, 550 / 5.2] * 500))
    for shares in bragg.shares(light(1.5 + 0.1j)):
        assert not np.any(shares.absorbed)
        assert 0 <= shares.transmitted.min() <= shares.transmitted.max() <= 1
    opaque = Interface(films=films([0.1 + 6j], [1e6])).shares(light(1.5))[0]
    np.testing.assert_allclose(opaque.lost, Metal(index=constants(0.1 + 6j)).shares(light(1.5))[0].lost)


def test_a_film_at_its_own_critical_angle_has_a_limit():
    gap = Interface(films=films([1.0], [100]))
    cosine = np.sqrt(0.75) + np.array([-1e-9, 0, 1e-9])
    passed = gap.shares(light(2.0, 2.0, cosine=cosine))[0].transmitted[0]
    np.testing.assert_allclose(passed, passed[0], rtol=1e-7)


@pytest.mark.parametrize("other", [4.4 + 2.2j, 4.1 + 1.6j])
def test_a_step_between_two_absorbing_media_reflects_as_fresnel_says(other):
    shares = Interface().shares(light(4.4 + 2.2j, other, cosine=np.ones(1)))[0]
    assert 1 - shares.lost == pytest.approx(abs((4.4 + 2.2j - other) / (4.4 + 2.2j + other)) ** 2, abs=1e-14)
