import numpy as np
import pint
import pytest

import markovoptics as mo
from tests.scene.building import DYE, GREY, LINE, scene


@pytest.mark.parametrize(
    "wavelengths",
    [
        ["600 nm", "0.5 µm", "550 nm", "500 nm"],
        np.array([500, 550, 600]),
        pint.get_application_registry().Quantity(np.array([0.5, 0.55, 0.6]), "um"),
        {"from": "600 nm", "to": 500, "points": 3},
    ],
)
def test_every_spelling_of_wavelengths_gives_the_same_ascending_grid(wavelengths):
    assert mo.Solver(wavelengths=wavelengths)._nanometres() == (500, 550, 600)


def test_a_range_holds_the_round_numbers_that_users_select():
    grid = mo.Solver(wavelengths={"from": "400 nm", "to": "800 nm", "points": 4001})._nanometres()
    assert grid == tuple(tenths / 10 for tenths in range(4000, 8001))


@pytest.mark.parametrize(
    ("wavelengths", "message"),
    [
        ([], "is not a list of wavelengths"),
        ("600 nm", "is not a list of wavelengths"),
        ([500, 0.6], r'wavelengths.1 = 0.6 is hardly in nm. Give its unit, like "0.6 um"'),
        ([500, "2 s"], r"wavelengths.1 = \"2 s\" has a unit that does not convert"),
        ([float("nan")], "is not a finite"),
        ({"from": 400, "to": 800}, "wavelengths.points is missing"),
        ({"from": 400, "to": 800, "point": 3}, "Did you mean points"),
        ({"from": 400, "to": "0.4 um", "points": 3}, "is empty"),
        ({"from": 400, "to": 800, "points": 1e6}, "beyond the limit of 10,000"),
        (range(100, 20_000), "beyond the limit of 10,000"),
    ],
)
def test_bad_wavelengths(wavelengths, message):
    with pytest.raises(mo.SceneError, match=message):
        scene(DYE, source=LINE, solver={"wavelengths": wavelengths})


def test_wavelengths_make_a_scene_spectral():
    assert "reflectance" in mo.solve(scene(source=LINE, solver={"wavelengths": [500, 600]}))
    with pytest.raises(mo.SceneError, match=r"emission is missing, but solver\.wavelengths makes"):
        scene(GREY, source=LINE, solver={"wavelengths": [500, 600]})
