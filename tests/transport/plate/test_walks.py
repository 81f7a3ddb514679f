"""Walks along one axis, against photons followed one bounce at a time."""

import numpy as np
import pytest

from markovoptics.transport.plate._bases import Intervals, polynomials
from markovoptics.transport.plate._walks import Walk

START = (np.arange(40_000) + 0.5) / 40_000
DISTANCES = [0.0, 0.13, 0.9, 1.0, 2.37, 5.6]


def bounce(distance, sign, losses):
    """Where each photon ends, what is left of it, and what each edge took."""
    x, alive, lost = START + sign * distance, np.ones(START.size), np.zeros((2, START.size))
    while (x < 0).any() or (x > 1).any():
        for edge, beyond in enumerate([x < 0, x > 1]):
            lost[edge] += alive * beyond * losses[edge]
            alive = alive * (1 - beyond * losses[edge])
            x = np.where(beyond, 2 * edge - x, x)
    return x, alive, lost


def density(basis, x):
    return (basis.below(np.minimum(x + 1e-7, 1)) - basis.below(np.maximum(x - 1e-7, 0))) / 2e-7


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize(
    ("basis", "losses"),
    [
        (polynomials(5, False), (0.3, 1.0)),
        (polynomials(6, True), (0.2, 0.2)),
        (polynomials(2, False, (0.0, 0.1, 0.45, 1.0)), (0.0, 0.6)),
        (polynomials(3, True, (0.0, 0.4, 0.6, 1.0)), (0.5, 0.5)),
    ],
)
def test_polynomials(basis, losses, distance):
    walk, start = Walk(np.array([distance]), *np.array(losses)[:, None]), density(basis, START) / START.size
    ends = [bounce(distance, sign, losses) for sign in (1, -1)]
    matrix = sum(density(basis, x).T * alive @ start for x, alive, _ in ends) / 2
    np.testing.assert_allclose(walk.matrices(basis)[0][basis.unpacking()], matrix, atol=1e-3)
    fates = sum(np.vstack([alive, lost]) @ start for _, alive, lost in ends) / 2
    np.testing.assert_allclose(walk.fates(basis)[0], fates, atol=1e-3)


@pytest.mark.parametrize("distance", DISTANCES)
def test_cells_reached_by_a_walk_backward(distance):
    cells, losses = Intervals.equal(5), (0.25, 0.6)
    x, alive, _ = bounce(distance, -1, losses)
    expected = np.histogram2d(START, x, bins=5, range=[[0, 1]] * 2, weights=alive)[0] * 5 / START.size
    walk = Walk(np.array([distance]), *np.array(losses)[:, None], forward=0.0)
    np.testing.assert_allclose(walk.arrivals(cells, cells)[0], expected, atol=1e-3)
