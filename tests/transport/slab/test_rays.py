import numpy as np
import pytest

import markovoptics as mo
from tests import textbook
from tests.scenes import LAMBERTIAN, Dice, beam, dye, medium, random_slab, scene

PATTERNS = {"isotropic": np.ones_like, "dipole": lambda cosine: 1 - cosine**2}


@pytest.mark.parametrize("seed", range(12))
def test_matrix_equals_the_textbook_build(seed):
    dice = Dice(seed)
    depth, host, chance, pump = (
        dice.decades(-0.3, 1),
        dice.pick(0, 0.4),
        dice.pick(1, dice.between()),
        dice.pick(1, 7),
    )
    index, layers, pattern = dice.pick(1, 1.33, 3.63), dice.pick(1, 2, 6), dice.pick(*PATTERNS)
    top, bottom, center = (
        dice.pick("fresnel", "ideal"),
        dice.pick("fresnel", "ideal", 1.0, 0.8, 0.0),
        dice.pick(True, False),
    )
    degrees = dice.pick(None, dice.between(5, 80))
    expected = textbook.matrix(
        depth=depth, host=host, layers=layers, index=index, quantum_yield=chance, pattern=PATTERNS[pattern],
        pump_ratio=pump, top=top, bottom=bottom, center=center, angle=degrees and np.radians(degrees),
    )  # fmt: skip
    built = scene(
        medium(
            index, host=host, layers=layers, fluorophore=dye(depth, chance, pattern=pattern, pump_ratio=pump)
        ),
        beam(degrees) if degrees else LAMBERTIAN,
        top=top,
        bottom=bottom if isinstance(bottom, str) else {"surface": "mirror", "reflectance": bottom},
        emit_from="center" if center else "uniform",
    )
    np.testing.assert_allclose(mo.build_chain(built).matrix.toarray(), expected, atol=2e-8, rtol=0)
    values, vectors = np.linalg.eig(expected)
    stationary = vectors[:, np.abs(values - 1).argmin()].real
    np.testing.assert_allclose(mo.solve(built)["population"], stationary[1:] / stationary[0], rtol=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_columns_sum_to_one(seed):
    matrix = mo.build_chain(random_slab(seed, depths=(-10, 4))).matrix
    np.testing.assert_allclose(matrix.sum(axis=0), 1, rtol=0, atol=1e-13)
    assert matrix.min() >= 0


def test_a_medium_that_stops_nothing_still_has_a_chain():
    chain = mo.build_chain(scene(medium(layers=3, fluorophore=dye(0))))
    np.testing.assert_allclose(chain.matrix.sum(axis=0), 1, rtol=0, atol=1e-14)
    assert chain.stationary().sel(state="environment") == 1
