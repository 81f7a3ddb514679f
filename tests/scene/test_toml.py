"""`to_toml` gives a file that loads as the same scene."""

import tomllib

import numpy as np
import pytest

import markovoptics as mo
from markovoptics._examples import examples

GLASS = {"thickness": "3 mm", "refractive_index": 1.5}
ODD = "a \"b\" \\t 'c' [d] = #e <é> µ\x7f\x1b\n\t$x$ 🙂"


def reloaded(scene, folder, **options):
    folder.mkdir(exist_ok=True)
    (folder / "again.toml").write_text(scene.to_toml(**options), encoding="utf-8")
    return mo.load_scene(folder / "again.toml")


@pytest.mark.parametrize("name", examples())
def test_every_example_comes_back_equal(name, tmp_path):
    scene = mo.example(name)
    assert reloaded(scene, tmp_path) == scene


def test_a_scene_with_files_a_sweep_and_a_fit_needs_none_of_the_files_again(tmp_path):
    wavelength = np.linspace(400, 700, 301)
    for name, centre in (("a", 500), ("b", 520)):
        band = np.exp(-(((wavelength - centre) / 30) ** 2)) / 3
        np.savetxt(tmp_path / f"{name}.csv", np.c_[wavelength, band], delimiter=",")
    (tmp_path / "series.csv").write_text("thickness (mm),transmittance\n1,0.8\n2,0.7\n")
    (tmp_path / "scene.toml").write_text("""
        [medium]
        thickness = "1 mm"
        refractive_index = 1.5
        host_absorption = { file = "a.csv", unit = "/cm" }
        [source]
        wavelength = "500 nm"
        [sweep]
        thickness = { from = "1 mm", to = "2 mm", points = 3 }
        "host_absorption.file" = ["a.csv", "b.csv"]
        [fit]
        vary = { "medium.thickness" = ["0.1 mm", "1 cm"] }
        [[fit.measured]]
        reflectance = { file = "b.csv" }
        sigma = 0.01
        [[fit.measured]]
        table = "series.csv"
        [optimize]
        vary = ["thickness"]
        maximize = "fate.bottom"
        subject_to = { "fate.top" = { at_most = 0.1 } }
        """)
    scene = mo.load_scene(tmp_path / "scene.toml")
    again = reloaded(scene, tmp_path / "elsewhere")
    assert again == scene
    assert list(again.sweep) == ["thickness", "host_absorption.file"]
    assert reloaded(scene, tmp_path, tables=False) == scene
    assert len(scene.to_toml(tables=False)) < 700


def test_any_text_and_every_digit_survive(tmp_path):
    data = np.c_[np.linspace(400, 700, 5000), np.random.default_rng(0).random(5000) * 1e-7]
    scene = mo.Scene(
        medium=[GLASS | {"name": "one"}, GLASS | {"host_absorption": {"data": data, "unit": "/cm"}}],
        source=[
            {"wavelength": "500 nm", "photon_flux": "1 /cm^2/s"},
            {"wavelength": "600 nm", "photon_flux": "2 /cm^2/s"},
        ],
        top={"coating": [{"thickness": "100 nm", "refractive_index": "1.4+0.1j"}]},
        sweep={"cases": [{"one.thickness": "1 mm", "note": ODD}]},
    )
    assert reloaded(scene, tmp_path) == scene
    assert tomllib.loads(scene.to_toml())["sweep"]["cases"][0]["note"] == ODD


def test_defaults_are_left_out():
    assert tomllib.loads(mo.Scene(medium=GLASS).to_toml())["medium"] == GLASS
    assert "solver" not in mo.Scene(medium=GLASS).to_toml()
