"""What a point of a sweep costs, how that grows, and what a second worker gives.

Run it as `python benchmarks/sweeps.py`, on a quiet machine with two cores or more.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import cpu_time, race, report  # isort: skip

import numpy as np
import peers
from slab import GAAS
from stacks import G, slab

import markovoptics as mo

POINTS = 2000


def yields(points: int) -> dict[str, object]:
    return {"quantum_yield": span(0, 1, points)}


def span(first: object, last: object, points: int) -> dict[str, object]:
    return {"from": first, "to": last, "points": points}


def against_nanodisort() -> None:
    scene = mo.Scene(medium=slab(1.0), solver={"tolerance": 1e-4})
    depths, albedos = np.geomspace(0.1, 10, 100), np.linspace(0.5, 0.99, 50)
    values = {"extinction": [f"{depth} /cm" for depth in depths], "albedo": albedos}
    ours = partial(mo.sweep, scene, values, keep=["fate"])
    depths, albedos = (each.ravel() for each in np.meshgrid(depths, albedos, indexing="ij"))
    batch = partial(peers.c_disort_batch, g=G, depths=depths, albedos=albedos)

    def loop(streams: int) -> list[tuple[float, float]]:
        return [peers.c_disort(streams, g=G, depth=b, albedo=a) for b, a in zip(depths, albedos, strict=True)]

    exact = batch(32)
    error = np.abs(ours()["fate"].values[..., :2].reshape(-1, 2) - exact).max()
    rivals = {f"markovoptics (error {error:.0e})": ours}
    for name, run in {"BatchSolver": batch, "nanodisort in a loop": loop}.items():
        rivals |= peers.at_its_best(name, run, range(4, 34, 2), exact, 1e-4)
    seconds = race(rivals, rounds=3, warm=False, clock=cpu_time)
    report("A point of 5,000 over extinction × albedo", {name: each / 5000 for name, each in seconds.items()})


def by_key(points: int = 1000) -> None:
    """Beside lone solves of the same variables."""
    haze = mo.Scene(medium=slab(1.5), solver={"tolerance": 1e-4})
    mirrored = haze.with_values({"bottom": {"surface": "mirror", "reflectance": 0.9}})
    film = {"thickness": "100 nm", "refractive_index": 1.38}
    coated = haze.with_values({"source.wavelength": "550 nm", "top": {"coating": [film]}})
    in_a_cone = haze.with_values({"source": {"kind": "cone", "half_angle": "5 deg"}})
    for title, scene, key, ends in (
        ("GaAs", GAAS, "quantum_yield", (0, 1)),
        ("GaAs", GAAS, "thickness", ("1 um", "20 um")),
        ("GaAs", GAAS, "medium.refractive_index", (3.3, 3.7)),
        ("Haze", haze, "thickness", ("1 mm", "20 mm")),
        ("Haze", haze, "g", (0.5, 0.8)),
        ("Haze", haze, "medium.refractive_index", (1.3, 1.6)),
        ("Haze", haze.with_values({"solver.polarization": False}), "angle", ("0 deg", "80 deg")),
        ("Haze", mirrored, "bottom.reflectance", (0, 1)),
        ("Haze", coated, "top.coating.0.thickness", ("50 nm", "200 nm")),
        ("Haze", in_a_cone, "half_angle", ("5 deg", "60 deg")),
    ):
        sweep = partial(mo.sweep, scene, {key: span(*ends, points)}, keep=["fate"])
        grid = sweep()
        scenes = [mo.load_scene(grid.isel({grid["fate"].dims[0]: at})) for at in range(5, points, 30)]
        seconds = race(
            {
                "sweep": sweep,
                "lone": lambda scenes=scenes: [mo.solve(each, keep=["fate", "imbalance"]) for each in scenes],
            },
            rounds=2,
            warm=False,
            clock=cpu_time,
        )
        each = {
            "a point of the sweep": seconds["sweep"] / points,
            "a lone solve": seconds["lone"] / len(scenes),
        }
        report(f"{title} over {key}", each)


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
    }
    seconds = race({name: run for name, (_, run) in rivals.items()}, rounds=2, warm=False, clock=cpu_time)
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
        against_nanodisort()
        by_key()
        with tempfile.TemporaryDirectory() as folder:
            cost_of_a_point(Path(folder, "yields.nc"))
            growth(Path(folder, "yields.nc"))
        two_workers()
