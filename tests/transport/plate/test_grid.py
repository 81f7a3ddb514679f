"""A plate on the grid of an earlier result."""

import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from tests.transport.plate.scenes import DYE, FILM, GLASS, GREEN, HAZE, RED, SHEET, WHITE, plate

ROUND_VALUES = {
    "quantum_yield": (1.0, -1, "{}"),
    "absorption.peak": (10.0, 1, "{} /cm"),
    "thickness": (0.5, 1, "{} cm"),
    "width": (4.0, 1, "{} cm"),
    "medium.refractive_index": (1.5, 1, "{}"),
}


def fates(scene, grid, key, value):
    value = float(value) if " " not in value else value
    found = mo.solve(scene.with_values({key: value}), keep=["fate", "edge_fate"], grid=grid)
    return np.append(found.fate, found.edge_fate)


@pytest.mark.parametrize("keys", [{}, {"edges": "cell", "bottom": WHITE}], ids=["bare", "on paint"])
@pytest.mark.parametrize("key", ROUND_VALUES)
def test_a_tiny_step_gives_the_true_slope(key, keys):
    value, sign, text = ROUND_VALUES[key]
    scene = plate(**RED, source=GREEN, length=4.0, **keys).with_values({"tolerance": 2e-3})
    grid = mo.solve(scene.with_values({key: text.format(value) if " " in text else value}), keep="fate")

    def change(step, held=grid):
        return fates(scene, held, key, text.format(value * (1 + sign * step)))

    tiny = (change(1e-6) - change(0)) / 1e-6
    # Freely chosen grids, and a difference of second order.
    true = (4 * change(0.03, None) - change(0.06, None) - 3 * change(0, None)) / 0.06
    np.testing.assert_allclose(tiny, true, atol=0.04 * np.abs(true).max())


def test_the_slope_is_true_where_two_indices_part():
    def scene(index):
        return plate([FILM | {"refractive_index": index}, GLASS], source=GREEN, edges="cell")

    grid = mo.solve(scene(1.5), keep="fate")
    base, tiny = (mo.solve(scene(index), keep="fate", grid=grid).fate for index in (1.5, 1.5 + 1e-6))
    assert abs(tiny - base).max() < 1e-5


def test_its_own_grid_gives_the_same_result():
    scene = plate(**RED, scatterer=HAZE, source=GREEN, edges="cell")
    keep = ["fate", "edge_spectrum", "population"]
    first = mo.solve(scene, keep=keep)
    xr.testing.assert_allclose(mo.solve(scene, keep=keep, grid=first), first, atol=1e-12)


def test_the_estimate_owns_up_to_a_grid_that_is_too_coarse():
    scene = plate(fluorophore=DYE, edges="cell")
    thick = scene.with_values({"absorption": "60 /cm"})
    with pytest.warns(mo.ToleranceWarning, match="On the given grid"):
        held = mo.solve(thick, keep="fate", grid=mo.solve(scene, keep="fate"))
    assert 3e-3 < abs(held.fate - mo.solve(thick, keep="fate").fate).max() <= held.error_estimate


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"media": [SHEET | {"fluorophore": DYE}, GLASS]}, "number of media is 1"),
        ({"layers": 5}, "layers = 5"),
        ({"cells": [3, 2]}, r"plate.cells = \[3, 2\]"),
        ({"edges": "fresnel"}, "cells on all edges"),
        ({"source": {"angle": "20 deg"}}, "symmetric along x"),
        ({"solver": {"method": "sparse"}}, "equal cells"),
        (RED | {"source": GREEN}, "continuous spectrum"),
    ],
)
def test_a_grid_that_does_not_fit_is_refused_by_name(keys, reason):
    grid = mo.solve(plate(fluorophore=DYE, edges="cell"), keep="fate")
    with pytest.raises(mo.SceneError, match=f"does not fit.*{reason}"):
        mo.solve(plate(**({"fluorophore": DYE, "edges": "cell"} | keys)), grid=grid)
