"""A solar cell's curve beside a plain solve of one layer, a year beside one solve, and what the warnings cost."""

import warnings
from functools import partial
from importlib.resources import files
from unittest.mock import patch

from timing import race, report  # isort: skip

import markovoptics as mo


def curves() -> None:
    tandem = mo.example("tandem")
    single = tandem.with_values({"medium": tandem.medium[1]})
    for title, scene in (("One junction", single), ("Two junctions", tandem)):
        media = [each.model_copy(update={"junction": False, "layers": 1}) for each in scene.medium]
        plain = scene.with_values({"medium": media})
        rivals = {
            "layers = 1, every variable": partial(mo.solve, plain),
            "layers = 1, fates alone": partial(mo.solve, plain, keep="fate"),
            "junction, every variable": partial(mo.solve, scene),
            "junction, the curve alone": partial(mo.solve, scene, keep="current_density"),
        }
        report(title, race(rivals, rounds=3))


def years() -> None:
    weather = str(files("pvlib") / "data" / "723170TYA.CSV")
    cover = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5}, bottom="cell")
    scenes = {name: mo.example(name) for name in ("tandem", "down_shifter", "window")} | {"bare glass": cover}
    for name, scene in scenes.items():
        rivals = {
            "solve": partial(mo.solve, scene),
            "annual_yield, from a TMY3 file": partial(mo.annual_yield, scene, weather, tilt=30),
        }
        report(f"A year of {name}", race(rivals, rounds=2))


def cautions() -> None:
    def unchecked(scene: mo.Scene) -> None:
        with patch("markovoptics.results._solve.warn_of_result", lambda *_, **__: None):
            mo.solve(scene, pairs=False)

    for name in ("gaas", "phosphor", "recycling_film", "window"):
        scene = mo.example(name)
        rivals = {
            "without the checks": partial(unchecked, scene),
            "solve": partial(mo.solve, scene, pairs=False),
        }
        report(f"Looking for numbers that mislead in {name}", race(rivals))


if __name__ == "__main__":
    warnings.simplefilter("ignore", mo.MarkovOpticsWarning)
    curves()
    years()
    cautions()
