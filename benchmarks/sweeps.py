"""What a point of a sweep costs, how that grows, and what a second worker gives.

Run it as `python benchmarks/sweeps.py`, on a quiet machine with two cores or more.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from timing import race, report  # isort: skip

import numpy as np
import peers
from slab import GAAS

import markovoptics as mo

POINTS = 2000


def yields(points: int) -> dict[str, object]:
    return {"quantum_yield": {"from": 0, "to": 1, "points": points}}


def cost_of_a_point(archive: Path) -> None:
    scenes = [GAAS.with_values({"quantum_yield": value}) for value in np.linspace(0, 1, 100)]
    rivals = {
        "a point of the sweep": (POINTS, lambda: mo.sweep(GAAS, yields(POINTS))),
        "the same, into an archive": (
            POINTS,
            lambda: mo.sweep(GAAS, yields(POINTS), output=archive, overwrite=True).close(),
        ),
        "the same, keeping fate and population": (
            POINTS,
            lambda: mo.sweep(
                GAAS, yields(POINTS), keep=["fate", "population"], output=archive, overwrite=True
            ).close(),
        ),
        "a lone solve, pairs=False": (100, lambda: [mo.solve(each, pairs=False).sizes for each in scenes]),
        "a lone solve, with its pair matrix": (10, lambda: [mo.solve(each).sizes for each in scenes[::10]]),
        "nanodisort, 14 streams, 1,000 depths": (
            100,
            lambda: [peers.c_disort(14, g=0.0, points=1000) for _ in range(100)],
        ),
    }
    seconds = race({name: run for name, (_, run) in rivals.items()}, rounds=3)
    report(
        f"GaAs at 1,000 layers and {POINTS:,} yields",
        {name: seconds[name] / count for name, (count, _) in rivals.items()},
    )


def growth(archive: Path) -> None:
    rivals = {
        f"{points:,} points": lambda points=points: mo.sweep(
            GAAS, yields(points), output=archive, overwrite=True
        ).close()
        for points in (POINTS, 10 * POINTS)
    }
    report("Ten times the points, into an archive", race(rivals, rounds=2, warm=False))
    for points in (POINTS, 10 * POINTS):
        command = [sys.executable, __file__, str(points), str(archive)]
        peak = subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()
        print(f"  peak memory at {points:,} points: {peak} MB; archive {archive.stat().st_size / 1e6:.0f} MB")


def peak_memory(points: int, archive: Path) -> None:
    mo.sweep(GAAS, yields(points), output=archive, overwrite=True)
    # Unlike ru_maxrss, this does not start from the parent's. It needs Linux.
    status = Path("/proc/self/status").read_text()
    print(int(status.partition("VmHWM:")[2].split()[0]) // 1024)


def two_workers() -> None:
    heavy = GAAS.with_values({"layers": 2000, "method": "sparse"})
    values = {"thickness": {"from": "1 um", "to": "10 um", "points": 24}}
    rivals = {
        "two workers, with their start": lambda: mo.sweep(heavy, values, workers=2),
        "in this process": lambda: mo.sweep(heavy, values),
    }
    report("24 explicit chains of 2,000 layers", race(rivals, rounds=2, warm=False))


if __name__ == "__main__":
    if len(sys.argv) == 3:
        peak_memory(int(sys.argv[1]), Path(sys.argv[2]))
    else:
        with tempfile.TemporaryDirectory() as folder:
            cost_of_a_point(Path(folder, "yields.nc"))
            growth(Path(folder, "yields.nc"))
        two_workers()
