"""Directional scattering beside other codes at equal accuracy, and the cost of many media.

Run it as `python benchmarks/stacks.py`. Each peer gets the fewest streams that reach the accuracy, found
beforehand at no charge. Ours is `solve` with that tolerance and a new geometry each time. It finds its own
resolution, starting from the grids that similar samples share, and estimates its error.
"""

import tracemalloc
from functools import partial

from timing import cpu_time, race, report  # isort: skip

import numpy as np
import peers
import random_scenes

import markovoptics as mo

G = 0.75


def slab(index: float, depth: float = peers.DEPTH) -> dict[str, object]:
    scatterer = {"extinction": f"{depth} /cm", "albedo": peers.ALBEDO, "g": G}
    return {"thickness": "1 cm", "refractive_index": index, "scatterer": scatterer}


def at_equal_accuracy(index: float, accuracy: float) -> None:
    scene = mo.Scene(medium=slab(index), solver={"tolerance": accuracy})
    if index == 1:
        exact = np.array(peers.c_disort(96, g=G))
    else:  # no peer gets this far; the tests hold this solver to 2e-6 of independent values
        exact = mo.solve(scene.with_values({"tolerance": 1e-9}), pairs=False)["fate"].values[:2]
    codes = {"iadpython": (partial(peers.adding_doubling, g=G, index=index), range(4, 66, 2))}
    if index == 1:
        codes["PythonicDISORT"] = partial(peers.pythonic_disort, g=G), range(4, 66, 2)
        codes["nanodisort"] = partial(peers.c_disort, g=G), range(4, 66, 2)
    rivals = {}
    for name, (run, sizes) in codes.items():
        rivals |= peers.at_its_best(name, run, sizes, exact, accuracy)
    # Each of ours has its own race, as one would warm the processor's caches for the next.
    for name, options in {
        'keep=["fate"]': {"keep": ["fate"]},
        "the same, with a new resolution": {"keep": ["fate"], "new_grid": True},
        "with a profile and angle bins": {"pairs": False},
    }.items():
        ours = peers.with_new_geometry(scene, **options)
        error = np.abs(ours()["fate"].values[:2] - exact).max()
        seconds = race({f"{name} (error {error:.0e})": ours} | rivals, rounds=30, clock=cpu_time)
        report(f"n = {index}, to {accuracy:g}", seconds)


def many_media() -> None:
    alike = {
        count: mo.Scene(medium=[slab((1.5, 1.33)[k % 2], 0.3) for k in range(count)]) for count in (5, 50)
    }
    unlike = mo.Scene(medium=[slab(1.3 + k / 100, 0.3) for k in range(50)])
    rivals = {
        f"{count} media of two indices": partial(mo.solve, scene, pairs=False)
        for count, scene in alike.items()
    }
    mo.solve(alike[5], pairs=False)  # loads the compiled code
    last = {"50 media of 50 indices": partial(mo.solve, unlike, pairs=False)}
    report("Many media", race(rivals | last, rounds=1, warm=False, clock=cpu_time))
    for name, run in list((rivals | last).items())[1:]:
        tracemalloc.start()
        run()
        print(f"  peak memory of {name}: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    for index in (1.5, 1.0):
        for accuracy in (1e-4, 1e-6):
            at_equal_accuracy(index, accuracy)
    random_scenes.report_spread(random_scenes.stack)
    many_media()
