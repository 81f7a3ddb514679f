import numpy as np
import pytest

from markovoptics.optics._phases import HenyeyGreenstein, LegendrePhase, TabulatedPhase
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._redistribution import redistribute

ANGLE = np.linspace(0, np.pi, 37)
PHASES = [
    *(HenyeyGreenstein(g) for g in (-1, -0.99, -0.3, 0.5, 0.9, 0.999, 1)),
    LegendrePhase(np.array([1, 0, 0.1])),
    TabulatedPhase.normalised(ANGLE, np.exp(-3 * ANGLE)),
]


@pytest.mark.parametrize("phase", PHASES)
def test_is_a_reciprocal_chain_with_the_right_deflection(phase):
    cosine, weight = gauss(np.array([0.0, 1.0]), 24)
    cosine, weight = np.append(cosine, [1.0, 0.5, cosine[7]]), np.append(weight, [0, 0, 0])
    (onward,), (back,) = redistribute([phase], cosine[None], weight[None])
    assert min(onward.min(), back.min()) >= 0
    np.testing.assert_allclose(onward.sum(axis=0) + back.sum(axis=0), 1, atol=1e-14)
    for chances in (onward, back):
        np.testing.assert_allclose(chances * weight, (chances * weight).T, rtol=1e-12, atol=1e-17)
    np.testing.assert_allclose(cosine @ (onward - back), phase.g * cosine, atol=2e-4)


def test_the_closed_form_equals_the_legendre_series():
    cosine, weight = gauss(np.array([0.0, 1.0]), 16)
    closed, series = (
        redistribute([phase], cosine[None], weight[None])
        for phase in (HenyeyGreenstein(0.6), LegendrePhase(0.6 ** np.arange(90)))
    )
    np.testing.assert_allclose(closed, series, atol=1e-12)
