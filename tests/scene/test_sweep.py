import numpy as np
import pytest

from markovoptics import SceneError
from tests.scene.building import GREY, LINE, medium, scene, stored, write_table


def test_the_table_keeps_its_order_and_flattens_dotted_keys():
    sweep = {
        "thickness": {"from": "1 µm", "to": "1 mm", "points": 4, "spacing": "Log"},
        "bottom": {"surface": ["mirror", "ideal"]},
        "quantum_yield": np.array([0, 0.5]),
        "medium": {"layers": {"from": 1, "to": 3, "points": 3}},
        "keep": "fate",
    }
    built = scene(GREY, sweep=sweep)
    for each in (built, stored(built), built.with_values({"angle": "1 deg"})):
        assert list(each.sweep.items()) == [
            ("thickness", {"from": "1 um", "to": "1 mm", "points": 4, "spacing": "log"}),
            ("bottom.surface", ["mirror", "ideal"]),
            ("quantum_yield", [0, 0.5]),
            ("medium.layers", {"from": 1, "to": 3, "points": 3, "spacing": "linear"}),
            ("keep", ["fate"]),
        ]
    assert built.with_values({"sweep": None}) == scene(GREY)


def test_cases_are_embedded_as_text(tmp_path):
    (tmp_path / "cases.csv").write_text("thickness;quantum_yield\n1,5 um;0,5\n2 um;1\n", encoding="utf-16")
    built = scene(GREY, sweep={"cases": tmp_path / "cases.csv"})
    (tmp_path / "cases.csv").unlink()
    assert stored(built).sweep["cases"] == [
        {"thickness": "1.5 um", "quantum_yield": "0.5"},
        {"thickness": "2 um", "quantum_yield": "1"},
    ]


@pytest.mark.parametrize("as_cases", [False, True])
def test_swept_files_travel_with_the_scene(tmp_path, as_cases):
    files = [
        write_table(tmp_path / f"{i}.csv", "nm,p,q", [500, 600], [i, i], [-i + 9, -i + 9]) for i in (1, 2)
    ]
    sweep = {"cases": [{"file": file} for file in files]} if as_cases else {"file": files}
    absorption = {"file": files[0], "column": 2, "unit": "/cm"}
    plain = scene(medium=medium(host_absorption=absorption), source=LINE)
    built = plain.with_values({"sweep": sweep | {"column": [2, 3]}})
    assert built == scene(medium=plain.medium, source=LINE, sweep=sweep | {"column": [2, 3]})
    for path in tmp_path.iterdir():
        path.unlink()
    again = stored(built).with_values({"file": files[1], "column": 3})
    assert again.medium[0].host_absorption.data.value == (7, 7)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"g": 0.5}, "sweep.g = 0.5 is not a list of values"),
        ({"g": []}, "is not a list of values"),
        ({"g": [0, float("nan")]}, "sweep.g.1 = nan cannot be swept"),
        ({"g": {"from": 0, "to": 1}}, "sweep.g.points is missing"),
        ({"g": {"from": 0, "to": 1, "point": 3}}, "Did you mean points"),
        ({"g": {"from": 0, "to": 1, "points": 1e9}}, "beyond the limit"),
        ({"g": {"from": 0, "to": 1, "points": 3, "spacing": "cubic"}}, "is not a choice"),
        ({"cases": [1, 2]}, "is not a list of cases"),
        ({"keep": [1]}, "is not text"),
    ],
)
def test_bad_syntax(sweep, message):
    with pytest.raises(SceneError, match=message):
        scene(GREY, sweep=sweep)
