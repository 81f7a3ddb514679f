import json
import os
import subprocess
import sys

import numpy as np
import pytest

import markovoptics as mo
from markovoptics.transport.stack._kernels import doubled, neumann_sums, scattered_in_a_slice
from tests.scenes import haze, medium, scene

SIZES = [1, 2, 7, 8, 9, 17, 24, 47, 90]  # around whole vectors, and beyond one block of columns


def chances(size, count):
    """Matrices (count, case, after, before) whose columns together sum to less than 1."""
    weights = np.random.default_rng(size).random((count, 3, size, size))
    # The last case has two colours: pump light stays in its channel or is emitted, and never comes back.
    weights[:, -1, : size // 2] *= np.eye(size)[: size // 2]
    return weights / (1.1 * weights.sum(axis=(0, 2), keepdims=True))


@pytest.mark.parametrize("size", SIZES)
def test_the_sum_of_all_loops_is_the_inverse(size):
    (loop,) = chances(size, 1)
    found = neumann_sums(loop, 1 - loop.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(found, np.linalg.inv(np.eye(size) - loop), rtol=1e-12)


@pytest.mark.parametrize("size", SIZES)
def test_light_that_hardly_escapes_still_all_does(size):
    (loop,) = chances(size, 1) * 1.1
    escape = 1e-60 * np.random.default_rng(0).random((3, 1, size))
    np.testing.assert_allclose(escape @ neumann_sums(loop, escape), 1, rtol=1e-13)


@pytest.mark.parametrize("size", SIZES)
def test_doubling_follows_its_formulas(size):
    R, T = chances(size, 2)
    tally = np.random.default_rng(1).random((3, 11, size))
    tally[:, -1] = 1 - (R + T).sum(axis=1)
    found = doubled(R, T, tally, 3)
    for _ in range(3):
        S = np.linalg.inv(np.eye(size) - R @ R)
        R, T, tally = R + T @ R @ S @ T, T @ S @ T, tally + tally @ (S @ T + R @ S @ T)
    for own, expected in zip(found, (R, T, tally, S), strict=True):
        np.testing.assert_allclose(own, expected, rtol=1e-11)


@pytest.mark.parametrize("size", SIZES)
def test_a_slice_sums_all_orders_of_scattering(size):
    onward, back = chances(size, 2)
    stopped, stays = np.random.default_rng(2).random((2, 3, size))
    scattering = np.block([[onward, back], [back, onward]])
    loop = scattering * np.tile(stays, 2)[:, None]
    escape = 1 - loop.sum(axis=1)[:, :size]
    found = scattered_in_a_slice(onward, back, stopped=stopped, stays=stays, escape=escape)
    expected = np.linalg.solve(np.eye(2 * size) - loop, scattering[..., :size] * stopped[:, None])
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_without_the_compiler_the_fates_are_the_same(tmp_path):
    built = scene(medium(scatterer=haze(2, 0.9, g=0.5)), tolerance=1e-2)
    (tmp_path / "haze.toml").write_text(built.to_toml())
    command = [sys.executable, "-m", "markovoptics", "run", str(tmp_path / "haze.toml"), "--json"]
    run = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True, capture_output=True
    )
    expected = mo.solve(built, keep="fate").fate.to_series().to_dict()
    assert json.loads(run.stdout)["fate"] == pytest.approx(expected, abs=1e-13)
