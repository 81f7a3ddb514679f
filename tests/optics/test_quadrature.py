import numpy as np
import pytest
from scipy.special import expn

from markovoptics.optics._quadrature import Grading, gauss_for_measure, interpolation_matrix


@pytest.mark.parametrize("slope", [0, 8])
@pytest.mark.parametrize("depth", [1e-4, 0.1, 30])
def test_a_graded_rule_gives_the_exponential_integral(depth, slope):
    cosine, width = Grading(0, 1, 1e-5, 0.1, slope).rule(80)
    assert np.exp(-depth / cosine) @ width == pytest.approx(expn(2, depth), rel=1e-9)


def test_the_rule_of_a_measure_has_its_moments():
    random = np.random.default_rng(0)
    points, mass = random.uniform(size=(2, 200))
    nodes, weights = gauss_for_measure(points, mass, 4)
    np.testing.assert_allclose(weights @ np.vander(nodes, 8), mass @ np.vander(points, 8))


def test_interpolation_is_exact_for_polynomials_even_on_a_node():
    nodes, points = np.array([0.1, 0.4, 0.5, 0.9]), np.array([0.0, 0.4, 0.77])
    np.testing.assert_allclose(
        interpolation_matrix(nodes, points) @ (nodes**3 - nodes), points**3 - points, atol=1e-14
    )
