"""The keys that give a plate its shape."""

import numpy as np
import pytest

import markovoptics as mo

SHEET = {"thickness": "3 mm", "refractive_index": 1.5}
DISC = {"shape": "disc", "diameter": "4 cm"}


def polygon(*corners):
    return {"shape": "polygon", "corners": [[f"{x} cm", f"{y} cm"] for x, y in corners]}


TRIANGLE = polygon((-2, -1), (2, -1), (0, 3))


def spot(x, y, radius=0):
    return {"spot": {"x": f"{x} cm", "y": f"{y} cm", "radius": f"{radius} cm"}}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"plate": {"shape": "disc"}}, 'plate.diameter is missing. Add it, like diameter = "5 cm"'),
        (
            {"plate": {"diameter": "4 cm"}},
            'does not apply to a rectangle. Remove it, or write shape = "disc"',
        ),
        ({"plate": DISC | {"width": "4 cm"}}, "plate.width .* does not apply to a disc"),
        ({"plate": DISC | {"cells": [4, 4]}}, "plate.cells .* does not apply to a disc"),
        ({"plate": {"shape": "polygon"}}, "plate.corners is missing"),
        ({"plate": {"shape": "hexagon"}}, "is not a choice"),
        ({"plate": {"shape": "polygon", "corners": [[0, 0], [1, 0], [0, 1]]}}, "has no unit"),
        ({"plate": {"shape": "polygon", "corners": "three"}}, "is not a list of corners"),
        ({"plate": polygon()}, "fewer than three"),
        ({"plate": polygon((0, 0), (1, 0), (0, 0))}, "fewer than three"),
        ({"plate": polygon((0, 0), (1, 1), (3, 3))}, "lie on one line"),
        ({"plate": polygon((0, 0), (1, 0), (1, 0), (0, 1))}, r"corners\W2\W? repeats"),
        ({"plate": polygon((0, 0), (4, 0), (1, 1), (0, 4))}, r"corners\W2\W? points inward"),
        ({"plate": polygon((0, 0), (1, 0), (0, 1), (1, 1))}, "crosses itself"),
        ({"plate": polygon(*((np.cos(a), np.sin(a)) for a in np.arange(5) * 0.8 * np.pi))}, "crosses itself"),
        ({"plate": DISC, "edges": {"left": "cell"}}, "edges.left belongs to a rectangle"),
        ({"plate": TRIANGLE, "edges": {"back": "cell"}}, "List every side"),
        ({"plate": TRIANGLE, "edges": {"sides": ["cell", "mirror"]}}, "lists 2, and the polygon has 3"),
        ({"plate": DISC, "edges": {"sides": ["cell"]}}, "edges.sides belong to a polygon"),
        ({"plate": TRIANGLE, "edges": {"sides": ["cell", {"air_gap": True}, "cell"]}}, r"sides\W1\W+air_gap"),
        (
            {"plate": DISC, "source": spot(0, 0)},
            "source.spot puts light beyond the disc, whose centre is at x = y = 2",
        ),
        ({"plate": DISC, "source": spot(2, 3, 1.1)}, "beyond the disc"),
        ({"plate": TRIANGLE, "source": spot(0, -0.5, 0.6)}, "beyond side_0 of the polygon"),
        ({"plate": {"width": "1 cm", "length": "1 cm"}, "source": spot(-0.1, 0)}, "spans 0 to 1 cm"),
        ({"solver": {"seed": -1}}, "solver.seed = -1 is not a whole number"),
    ],
)
def test_a_bad_outline_is_refused_by_name(tables, message):
    with pytest.raises(mo.SceneError, match=message):
        mo.Scene(medium=SHEET, **tables)


def test_a_closed_ring_of_corners_is_the_same_polygon():
    assert mo.Plate(**polygon((-2, -1), (2, -1), (0, 3), (-2, -1))) == mo.Plate(**TRIANGLE)


def test_a_spot_may_touch_the_outline():
    for plate, source in ((DISC, spot(2, 2, 2)), (TRIANGLE, spot(-2, -1)), (TRIANGLE, spot(0, -0.5, 0.5))):
        assert mo.Scene(medium=SHEET, plate=plate, source=source).source[0].spot is not None


def test_a_new_shape_sheds_the_old_sizes():
    square = mo.Scene(medium=SHEET, plate={"width": "1 cm", "length": "1 cm", "cells": [4, 4]})
    assert square.with_values({"shape": "Disk", "diameter": "4 cm"}) == mo.Scene(medium=SHEET, plate=DISC)


def test_a_rectangle_leaves_the_key_diameter_to_its_spheres():
    pytest.importorskip("miepython")
    spheres = {"diameter": "100 nm", "refractive_index": 2.5, "number_density": "1e9 /cm^3"}
    plate, source = {"width": "1 cm", "length": "1 cm"}, {"wavelength": "500 nm"}
    scene = mo.Scene(medium=SHEET | {"scatterer": spheres}, plate=plate, source=source)
    assert scene.with_values({"diameter": "90 nm"}).medium[0].scatterer[0].diameter == "90 nm"
