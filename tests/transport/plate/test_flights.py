import numpy as np
import pytest

from markovoptics.transport.plate._flights import Column, follow_emitted

EDGES, MEDIUM, PLACE = np.array([0, 0.1, 0.5, 0.6]), np.array([0, 0, 1]), np.array([-1, 0, 1, 2, -1])
NODES = np.concatenate([[0.0], *(np.linspace(3.0**k * (k > 0), 3.0 ** (k + 1), 4)[1:] for k in range(12))])


def follow(extinction, cosine, top, bottom):
    stops, ends = np.zeros((3, 3, 1, NODES.size)), np.zeros((3, 4, 1, NODES.size))
    column = Column.of(EDGES, MEDIUM, NODES, cubic=True, near=2)
    follow_emitted(column, cosine, top, bottom, PLACE, np.array([extinction]), stops, ends)
    return stops[:, :, 0], ends[:, :, 0]


@pytest.mark.parametrize("extinction", [(1e-30, 1e-30), (0.02, 3.0), (1e5, 1e-3)])
@pytest.mark.parametrize(("cosine", "top", "bottom"), [(1e-3, 0.0, 0.0), (0.6, 0.0, 0.03), (0.9, 1.0, 0.9)])
def test_flights_conserve_photons_and_are_reciprocal(extinction, cosine, top, bottom):
    stops, ends = follow(extinction, cosine, top, bottom)
    np.testing.assert_allclose(ends.sum(axis=(1, 2)), 1, rtol=1e-11)
    flows = stops * (np.array(extinction)[MEDIUM] * np.diff(EDGES))[:, None]
    np.testing.assert_allclose(flows, flows.swapaxes(0, 1), rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize("extinction", [0.01, 1.0, 40.0])
def test_between_mirrors_the_sideways_distance_is_exponential(extinction):
    reach = follow((extinction, extinction), 0.6, 0.0, 0.0)[1].sum(axis=1)
    mean = 0.8 / extinction
    np.testing.assert_allclose(reach @ NODES, mean, rtol=1e-3)
    np.testing.assert_allclose(reach @ NODES**2, 2 * mean**2, rtol=1e-2)
