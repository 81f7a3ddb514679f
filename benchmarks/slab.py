"""The single-slab fast path: beside the paper's eigen-solve and other codes, how it scales, and a whole run.

Run it as `python benchmarks/slab.py [CHECKOUT]`, where CHECKOUT is the source of another release to compare with.
Every solve of ours has a new geometry, and includes its error estimate and its labels.
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

from timing import cpu_time, race, report  # isort: skip

import numpy as np
import peers
import random_scenes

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
    },
    solver={"tolerance": 1e-6},
)


def against_the_paper() -> None:
    matrix = mo.build_chain(GAAS).matrix.toarray()
    system = np.eye(len(matrix) - 1) - matrix[1:, 1:]
    rivals = {
        "solve(pairs=False)": peers.with_new_geometry(GAAS, pairs=False),
        "solve(), with the pair matrix": peers.with_new_geometry(GAAS),
        'method = "sparse", pairs=False': peers.with_new_geometry(
            GAAS.with_values({"method": "sparse"}), pairs=False
        ),
        "dense linear solve, matrix given": lambda: np.linalg.solve(system, matrix[1:, 0]),
        "dense eigen-solve, matrix given": lambda: np.linalg.eig(matrix),
    }
    report("GaAs, 1,000 layers", race(rivals, rounds=5, warm=False, clock=cpu_time))


def against_other_codes() -> None:
    exact = np.array(peers.c_disort(64, g=0.0))
    rivals = {}
    for name, run in {"PythonicDISORT": peers.pythonic_disort, "nanodisort": peers.c_disort}.items():
        rivals |= peers.at_its_best(name, partial(run, g=0.0, points=1000), range(4, 66, 2), exact, 1e-6)
    for name, new_grid in (("markovoptics", False), ("the same, with a new resolution", True)):
        ours = peers.with_new_geometry(MATCHED, new_grid=new_grid, keep=["fate", "population"])
        error = np.abs(ours()["fate"].values[:2] - exact).max()
        seconds = race({f"{name} (error {error:.0e})": ours} | rivals, rounds=100, clock=cpu_time)
        report("Matched slab with a 1,000-point profile, to 1e-6", seconds)


def scaling() -> None:
    rivals = {
        f"{layers:,} layers": peers.with_new_geometry(GAAS.with_values({"layers": layers}), pairs=False)
        for layers in (10**5, 10**6)
    }
    report("GaAs, many layers", race(rivals, clock=cpu_time))
    tracemalloc.start()
    rivals["1,000,000 layers"]()
    print(f"  peak memory of the million: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


def whole_process(checkouts: dict[str, Path]) -> None:
    """All get their modules compiled beforehand, as an installation has, in a folder of our own."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}

        def run(source: Path, *flags: str) -> None:
            scene = source / "markovoptics" / "examples" / "gaas.toml"
            command = [sys.executable, "-m", "markovoptics", "run", str(scene), *flags]
            own = environment | {"PYTHONPATH": str(source)}
            subprocess.run(command, check=True, capture_output=True, cwd=folder, env=own)

        rivals = {
            f"{name} {' '.join(flags)}": partial(run, source, *flags)
            for flags in ((), ("-o", "gaas.nc", "--overwrite"))
            for name, source in checkouts.items()
        }
        report("markovoptics run gaas.toml", race(rivals, rounds=3, clock=cpu_time))


if __name__ == "__main__":
    against_the_paper()
    against_other_codes()
    scaling()
    random_scenes.report_spread(random_scenes.slab)
    whole_process(
        {"this release": Path(mo.__file__).parents[1]} | {each: Path(each).resolve() for each in sys.argv[1:]}
    )
