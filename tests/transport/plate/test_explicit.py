"""A plate on equal cells, and its chain written out."""

import numpy as np
import pytest

import markovoptics as mo
from tests.scenes import LAMBERTIAN
from tests.transport.plate.scenes import (
    DYE,
    FILM,
    GLASS,
    GREEN,
    HAZE,
    RED,
    SHEET,
    WHITE,
    assert_matches_tracer,
    plate,
    solved,
)

MIXED = {
    "left": "cell",
    "right": {"surface": "mirror", "reflectance": 0.8},
    "front": "fresnel",
    "back": {"surface": "mirror", "reflectance": 0.9, "air_gap": True},
}
OBLIQUE = {"kind": "cone", "half_angle": "17 deg", "angle": "46 deg", "azimuth": "115 deg"}
FEEDING = SHEET | {
    "fluorophore": [DYE | {"name": "dot"}, DYE | {"name": "rod", "pattern": "dipole"}],
    "scatterer": HAZE,
    "transfer": [{"donor": "dot", "acceptor": "rod", "efficiency": 0.4}],
    "layers": 3,
}
IN_CELLS = {
    "transfer under glass": plate(
        [GLASS | {"layers": 2}, FEEDING],
        edges=MIXED,
        source=OBLIQUE | {"spot": {"x": "1 cm", "y": "2.5 cm", "radius": "4 mm"}},
        cells=[4, 3],
        solver={"tolerance": 0.05},
    ),
    "spectral": plate(**RED, source=GREEN, cells=[5, 1], layers=2, edges="cell", bottom="mirror"),
    "spectral haze": plate(**RED, source=GREEN, scatterer=HAZE, cells=[2, 2], layers=1, edges="cell"),
    "film over paint": plate(
        [FILM | {"layers": 2}, GLASS], source=GREEN, cells=[2, 2], edges="cell", bottom=WHITE
    ),
}


@pytest.mark.parametrize("name", IN_CELLS)
def test_the_explicit_chain_is_the_same_chain(name):
    found, chain = solved(IN_CELLS[name], "fate", "population"), mo.build_chain(IN_CELLS[name])
    assert chain.matrix.min() >= 0
    np.testing.assert_allclose(chain.matrix.sum(axis=0), 1, atol=1e-12)
    moves = chain.matrix.toarray()
    visits = np.linalg.solve(np.eye(len(moves) - 1) - moves[1:, 1:], moves[1:, 0])
    is_event = ["face" not in label[0] for label in list(chain.labels)[1:]]
    assert visits @ is_event == pytest.approx(found.population.sum().item(), rel=1e-9)
    sparse = solved(IN_CELLS[name], "fate", "population", method="sparse")
    np.testing.assert_allclose(sparse.population, found.population, atol=1e-11)
    np.testing.assert_allclose(sparse.fate, found.fate, atol=1e-11)


def test_cells_converge_on_the_automatic_grid_and_own_up_to_their_error():
    coarse, fine = (
        assert_matches_tracer(plate(fluorophore=DYE, edges=MIXED, layers=8, cells=[n, n])) for n in (3, 20)
    )
    assert fine.error_estimate < coarse.error_estimate / 4


@pytest.mark.parametrize("layers", [{}, {"layers": 4}])
def test_build_chain_labels_a_coarse_grid_and_says_how_coarse(layers):
    given = plate(
        fluorophore=DYE | {"name": "dye"}, width=20, length=20, source=LAMBERTIAN, edges="cell", **layers
    )
    with pytest.warns(mo.ToleranceWarning, match="coarse grid, whose fates are off by up to"):
        chain = mo.build_chain(given)
    assert chain.matrix.shape == (1 + 4 * 8 * 8,) * 2
    assert chain.to_networkx().has_edge("environment", ("dye", 1, 8, 8))
    assert chain.is_irreducible
