"""Directional scattering beside other codes at equal accuracy, and the cost of many media.

Run it as `python benchmarks/stacks.py`. Each peer gets the fewest streams that reach the accuracy, found
beforehand at no charge. Ours is the whole `solve(scene, pairs=False)` with that tolerance, which finds its own
resolution and also gives a depth profile, angle bins and an error estimate. Solves that share their indices,
source and phase function also share their directions, so a second row changes the geometry each time.
"""

import tracemalloc
from functools import partial

from timing import race, report  # isort: skip

import numpy as np
import peers

import markovoptics as mo

G = 0.75


def slab(index: float, depth: float = peers.DEPTH) -> dict[str, object]:
    scatterer = {"extinction": f"{depth} /cm", "albedo": peers.ALBEDO, "g": G}
    return {"thickness": "1 cm", "refractive_index": index, "scatterer": scatterer}


def at_equal_accuracy(index: float, accuracy: float) -> None:
    scene = mo.Scene(medium=slab(index), solver={"tolerance": accuracy})
    if index == 1:
        exact = np.array(peers.c_disort(96, g=G))
    else:  # no peer converges here; the tests hold this solver to 2e-6 of independent values
        exact = mo.solve(scene.with_values({"tolerance": 1e-9}), pairs=False)["fate"].values[:2]
    codes = {"iadpython": (partial(peers.adding_doubling, g=G, index=index), range(4, 28, 2))}
    if index == 1:
        codes["PythonicDISORT"] = partial(peers.pythonic_disort, g=G), range(4, 66, 2)
        codes["nanodisort"] = partial(peers.c_disort, g=G), range(4, 66, 2)
    error = np.abs(mo.solve(scene, pairs=False)["fate"].values[:2] - exact).max()
    rivals = {f"markovoptics (error {error:.0e})": partial(mo.solve, scene, pairs=False)}
    rivals["markovoptics, new geometry each time"] = peers.with_new_geometry(scene)
    for name, (run, sizes) in codes.items():
        errors = {size: np.abs(run(size) - exact).max() for size in sizes}
        size = next((size for size in sizes if errors[size] <= accuracy), min(errors, key=errors.get))
        missed = "" if errors[size] <= accuracy else ", its best"
        rivals[f"{name}, {size} streams (error {errors[size]:.0e}{missed})"] = partial(run, size)
    report(f"n = {index}, to {accuracy:g}", race(rivals, rounds=50))


def many_media() -> None:
    alike = {
        count: mo.Scene(medium=[slab((1.5, 1.33)[k % 2], 0.3) for k in range(count)]) for count in (5, 50)
    }
    unlike = mo.Scene(medium=[slab(1.3 + k / 100, 0.3) for k in range(50)])
    rivals = {
        f"{count} media of two indices": partial(mo.solve, scene, pairs=False)
        for count, scene in alike.items()
    }
    last = {"50 media of 50 indices": partial(mo.solve, unlike, pairs=False)}
    report("Many media", race(rivals) | race(last, rounds=1, warm=False))
    for name, run in list((rivals | last).items())[1:]:
        tracemalloc.start()
        run()
        print(f"  peak memory of {name}: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    for index in (1.5, 1.0):
        for accuracy in (1e-4, 1e-6):
            at_equal_accuracy(index, accuracy)
    many_media()
