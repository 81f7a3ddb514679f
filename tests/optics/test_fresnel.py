import numpy as np
import pytest

from markovoptics.optics._fresnel import refract, surface_loss
from markovoptics.optics._sample import Surface
from tests import textbook

COSINE = np.linspace(0.01, 1, 50)


def loss(surface, ratio):
    beyond = refract(COSINE, inside=ratio, outside=1.0)
    return surface_loss(surface, COSINE, beyond, inside=ratio, outside=1.0)


@pytest.mark.parametrize("ratio", [0.7, 1, 1.01, 3.63])
def test_fresnel_equals_the_amplitude_formulas(ratio):
    np.testing.assert_allclose(1 - loss(Surface(), ratio), textbook.fresnel(COSINE, ratio), atol=1e-13)


def test_a_mirror_behind_an_air_gap_sums_its_bounces():
    reflected = textbook.fresnel(COSINE, 1.5)
    expected = sum((1 - reflected) * 0.2 * (0.8 * reflected) ** bounces for bounces in range(200))
    np.testing.assert_allclose(
        loss(Surface(kind="mirror", reflectance=0.8, air_gap=True), 1.5), expected, atol=1e-14
    )
