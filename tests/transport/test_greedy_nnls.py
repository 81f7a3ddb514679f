import numpy as np
import pytest
from scipy.optimize import nnls

from markovoptics.transport._greedy_nnls import greedy_nnls


def residuals(matrix, target):
    fits = list(greedy_nnls(matrix, target))
    assert all((weights > 0).all() for _, weights in fits)
    return np.array([np.linalg.norm(matrix[:, columns] @ weights - target) for columns, weights in fits])


@pytest.mark.parametrize("seed", range(5))
def test_each_fit_is_better_and_the_last_is_the_optimum(seed):
    random = np.random.default_rng(seed)
    matrix, target = random.uniform(size=(40, 200)) - 0.3, random.normal(size=40) + 1
    found = residuals(matrix, target)
    assert (np.diff(found) < 0).all()
    assert found[-1] == pytest.approx(nnls(matrix, target)[1], rel=1e-9)


def test_a_few_exponentials_stand_for_a_thousand():
    matrix = np.exp(-np.outer(np.geomspace(1e-2, 1e2, 60), np.linspace(1, 10, 1000)))
    target = matrix.mean(axis=1)
    sizes = [
        len(columns)
        for columns, weights in greedy_nnls(matrix, target)
        if abs(matrix[:, columns] @ weights - target).max() < 1e-8
    ]
    assert sizes[0] <= 16


def test_a_column_that_repeats_another_is_not_used():
    matrix = np.repeat([[1.0, 0.2], [0.3, 1.0], [0.1, 0.1], [0.5, 0.4]], 5, axis=1)
    *_, (columns, _) = greedy_nnls(matrix, np.array([1.0, 1.0, 1.0, 0.0]))
    assert sorted(column // 5 for column in columns) == [0, 1]
