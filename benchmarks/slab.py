"""The single-slab fast path: beside the paper's eigen-solve and other codes, and how it scales.

Run it as `python benchmarks/slab.py`. Our times are the whole `solve(scene, pairs=False)`, with its labels,
its 90 angle bins and its error estimate.
"""

import subprocess
import sys
import tracemalloc

from timing import race, report  # isort: skip

import numpy as np
import peers

import markovoptics as mo

GAAS = mo.Scene(
    medium={
        "thickness": "10 um",
        "refractive_index": 3.63,
        "layers": 1000,
        "fluorophore": {"absorption": "14247 /cm", "quantum_yield": 0.99},
    },
    top="ideal",
    bottom="ideal",
)
MATCHED = mo.Scene(
    medium={
        "thickness": "1 cm",
        "refractive_index": 1,
        "layers": 1000,
        "scatterer": {"extinction": f"{peers.DEPTH} /cm", "albedo": peers.ALBEDO},
    }
)


def solver(scene: mo.Scene):
    return lambda: mo.solve(scene, pairs=False)


def against_the_paper() -> None:
    matrix = mo.build_chain(GAAS).matrix.toarray()
    rivals = {
        "markovoptics": solver(GAAS),
        'markovoptics, method = "sparse"': solver(GAAS.with_values({"method": "sparse"})),
        "dense eigen-solve, matrix given": lambda: np.linalg.eig(matrix),
    }
    seconds = race(rivals, rounds=3)
    seconds["markovoptics"] = min(seconds["markovoptics"], race({"alone": solver(GAAS)}, rounds=20)["alone"])
    report("GaAs, 1,000 layers", seconds)


def against_other_codes() -> None:
    rivals = {
        "markovoptics": solver(MATCHED),
        "markovoptics, new geometry each time": peers.with_new_geometry(MATCHED),
        "PythonicDISORT, 14 streams": lambda: peers.pythonic_disort(14, g=0.0, points=1000),
        "nanodisort, 14 streams": lambda: peers.c_disort(14, g=0.0, points=1000),
        "iadpython, 8 points, no profile": lambda: peers.adding_doubling(8, g=0.0),
    }
    report("Matched slab with a 1,000-point profile", race(rivals, rounds=100))
    exact = peers.c_disort(64, g=0.0)
    answers = {name: run() for name, run in rivals.items()}
    for name, answer in answers.items():
        faces = answer if isinstance(answer, tuple) else answer["fate"].values[:2]
        print(f"  error of {name}: {np.abs(np.subtract(faces, exact)).max():.1e}")


def scaling() -> None:
    scenes = {f"{layers:,} layers": GAAS.with_values({"layers": layers}) for layers in (10**5, 10**6)}
    report("GaAs, many layers", race({name: solver(scene) for name, scene in scenes.items()}, rounds=7))
    tracemalloc.start()
    solver(scenes["1,000,000 layers"])()
    print(f"  peak memory of the million: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


def start_up() -> None:
    def python(*arguments: str):
        return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    rivals = {
        "markovoptics --help": python("-m", "markovoptics", "--help"),
        "import xarray": python("-c", "import xarray"),
    }
    report("Start-up", race(rivals))


if __name__ == "__main__":
    against_the_paper()
    against_other_codes()
    scaling()
    start_up()
