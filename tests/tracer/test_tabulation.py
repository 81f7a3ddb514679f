import numpy as np
import pytest

from markovoptics.optics._curves import Gaussian, Table, Thermal
from markovoptics.tracer._tabulation import PieceTable, refine

EDGE = Table(np.array([700.0, 850, 870]), np.array([1e4, 5e3, 0]))


@pytest.mark.parametrize("curve", [Gaussian(500, 0.2), Thermal(EDGE, 300), Thermal(EDGE, 30)])
def test_chords_follow_a_curve_far_into_its_tails(curve):
    knots = refine(curve, curve.knots, floor=1e-7)
    between = np.random.default_rng(0).uniform(knots[0], knots[-1], 20_000)
    exact = curve(between)
    assert np.interp(between, knots, curve(knots)) == pytest.approx(exact, rel=1e-4, abs=1e-7 * exact.mean())


def test_a_table_does_not_leak_beyond_its_ends():
    table = PieceTable()
    table.add(Table(np.array([2.0, 3]), np.ones(2)), np.arange(1.0, 5))
    assert table.pieces()["above"].tolist() == [0, 1, 1]


@pytest.mark.parametrize("g", [0.0, 0.5, 0.98])
def test_legendre_moments_give_the_exact_distribution_on_a_grid_of_few_pieces(g):
    table = PieceTable()
    table.add_legendre(g ** np.arange(1500.0)[None])
    pieces = table.pieces()
    cosine = np.cos(pieces["start"] + pieces["width"])
    distance = np.sqrt(1 + g * g - 2 * g * cosine)
    assert pieces["above"] == pytest.approx(
        (1 + g) * (1 - cosine) / (distance * (distance + 1 - g)), abs=1e-9
    )
    assert pieces.size < 5 * 1500
