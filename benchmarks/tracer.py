"""The tracer's photons per second, beside a plain NumPy tracer on a slab that both can do.

Also the tracer as a solver, beside the same number of photons as `verify` traces them.

python benchmarks/tracer.py [SCENE.toml ...]
"""

import sys
from functools import partial

from timing import race, report

# isort: split
import numpy as np

import markovoptics as mo
from markovoptics.scene._resolving import resolve
from markovoptics.tracer._tracing import trace

PHOTONS = 1_000_000
SLAB = mo.Scene(
    medium={"thickness": "1 cm", "refractive_index": 1, "scatterer": {"extinction": "2 /cm", "albedo": 0.9}}
)
DYE = {
    "absorption": {"center": "570 nm", "fwhm": "60 nm", "peak": "10 /cm"},
    "emission": {"center": "615 nm", "fwhm": "50 nm"},
    "quantum_yield": 0.95,
}
PLATE = mo.Scene(
    medium={
        "thickness": "0.5 cm",
        "refractive_index": 1.5,
        "host_absorption": "0.02 /cm",
        "fluorophore": DYE,
    },
    source={"wavelength": "555 nm"},
    plate={"width": "5 cm", "length": "5 cm"},
)


def numpy_reflectance() -> float:
    """SLAB, with all photons in step."""
    rng = np.random.default_rng(0)
    depth, cosine, reflected = np.zeros(PHOTONS), np.ones(PHOTONS), 0
    while depth.size:
        depth += cosine * rng.standard_exponential(depth.size)
        reflected += np.count_nonzero(depth < 0)
        depth = depth[(depth >= 0) & (depth <= 2) & (rng.random(depth.size) < 0.9)]
        cosine = rng.uniform(-1, 1, depth.size)
    return reflected / PHOTONS


def main(paths: list[str]) -> None:
    million = partial(trace, photons=PHOTONS, seed=0)
    rivals = {"tracer": partial(million, resolve(SLAB)), "NumPy, for this slab only": numpy_reflectance}
    report("A million photons through a matched slab", race(rivals, rounds=3))
    disc = PLATE.with_values({"shape": "disc", "diameter": "5 cm", "tolerance": 2e-3})
    photons = int(mo.solve(disc, keep="fate").traced_photons)
    rivals = {
        "the photons alone": partial(trace, resolve(disc), photons=photons, seed=0),
        "solve, fates": partial(mo.solve, disc, keep="fate"),
        "solve, everything": partial(mo.solve, disc),
    }
    report(f"A bare disc to 2e-3, with {photons:,} photons", race(rivals, rounds=3))
    scenes = {path: mo.load_scene(path) for path in paths} or {"Gaussian dye in a bare plate": PLATE}
    seconds = race({name: partial(million, resolve(scene)) for name, scene in scenes.items()}, rounds=3)
    print("\nPhotons per second, set-up included")
    for name, value in seconds.items():
        print(f"  {name:<52}{PHOTONS / value:12,.0f}")


if __name__ == "__main__":
    main(sys.argv[1:])
