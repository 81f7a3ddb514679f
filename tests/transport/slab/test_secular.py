import numpy as np

from markovoptics.transport.slab._secular import secular_roots


def test_roots_are_those_of_the_polynomial():
    poles, weights = np.array([0.0, 1.0, 2.5, 7.0]), np.array([0.3, 1.0, 0.2, 4.0])
    polynomial = sum(weight * np.poly(np.delete(poles, k)) for k, weight in enumerate(weights))
    roots = secular_roots(poles, weights[None])[0, :, 0]
    np.testing.assert_allclose(roots, np.sort(np.roots(polynomial)), rtol=1e-13)


def test_roots_keep_their_distance_to_poles_over_many_decades():
    random = np.random.default_rng(0)
    poles = np.append(0, np.sort(10 ** random.uniform(-30, 20, 40)))
    weights = 10 ** random.uniform(-40, 5, (50, 41))
    terms = weights[:, None, :] / secular_roots(poles, weights)
    assert (np.abs(terms.sum(axis=2)) < 1e-12 * np.abs(terms).sum(axis=2)).all()
