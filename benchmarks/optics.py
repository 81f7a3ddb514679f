"""What polarisation, dispersion and coatings cost beside the same scene without them, and a spectrum beside tmm.

Run it as `python benchmarks/optics.py`. Every solve is a whole `solve(scene, pairs=False)` at the default tolerance,
of a scene that was not solved before.
"""

import tracemalloc
from collections.abc import Callable
from itertools import count

from timing import race, report  # isort: skip

import numpy as np
import tmm

import markovoptics as mo

DYE = {
    "absorption": {"center": "570 nm", "fwhm": "60 nm", "peak": "10 /cm"},
    "emission": {"center": "615 nm", "fwhm": "50 nm"},
    "quantum_yield": 0.95,
}
FILMS = [(82.5, 2.0), (113.0, 1.46)] * 10
BRAGG = [{"thickness": f"{thickness} nm", "refractive_index": index} for thickness, index in FILMS]
PLASTIC = {"data": [[400, 1.507], [450, 1.501], [500, 1.496], [600, 1.49], [700, 1.486], [800, 1.484]]}
GREY = {"absorption": "3 /cm", "quantum_yield": 0.95}
SHEET = {"thickness": "3 mm", "refractive_index": 1.49, "host_absorption": "0.02 /cm"}
GLASS = {"thickness": "1 mm", "refractive_index": 1.52}


def fresh(scene: mo.Scene, **options: object) -> Callable[[], object]:
    """Each call solves the scene at a slightly different index of the environment, so nothing is shared."""
    scenes = (scene.with_values({"environment.refractive_index": 1 + 1e-9 * step}) for step in count(1))
    ready = iter([next(scenes) for _ in range(8)])
    return lambda: mo.solve(next(ready), **options)


def beside_bare(title: str, media: list[dict[str, object]], *, dispersive: bool) -> None:
    bare = mo.Scene(
        medium=media, source={"wavelength": "555 nm", "angle": "20 deg"}, solver={"polarization": False}
    )
    changes = {"bare": {}, "s and p apart": {"solver.polarization": True}, "20 films": {"top.coating": BRAGG}}
    if dispersive:
        changes["dispersion"] = {"medium.0.refractive_index": PLASTIC}
    rivals = {name: fresh(bare.with_values(change), pairs=False) for name, change in changes.items()}
    report(title, race(rivals, rounds=5))
    tracemalloc.start()
    for run in rivals.values():
        run()
    print(f"  peak memory: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


def reflectance() -> None:
    wavelengths, angle = np.linspace(400, 800, 500), 30
    scene = mo.Scene(
        medium=GLASS,
        top={"coating": BRAGG},
        source={"wavelength": "555 nm", "angle": f"{angle} deg"},
        solver={"polarization": True, "wavelengths": wavelengths.tolist()},
    )
    layers = [1, *(n for _, n in FILMS), 1.52, 1], [np.inf, *(d for d, _ in FILMS), 1e6, np.inf]
    coherence = ["i", *"c" * len(FILMS), "i", "i"]

    def theirs() -> np.ndarray:
        found = [
            [tmm.inc_tmm(kind, *layers, coherence, np.radians(angle), each)["R"] for each in wavelengths]
            for kind in "sp"
        ]
        return np.mean(found, axis=0)

    difference = np.abs(mo.solve(scene)["reflectance"].values - theirs()).max()
    sunlit = scene.with_values({"wavelength": None, "spectrum": "AM1.5G", "range": ["400 nm", "800 nm"]})
    rivals = {
        'a line source, keep=["reflectance"]': fresh(scene, keep=["reflectance"]),
        "sunlight, with its fates to 1e-5": fresh(sunlit, keep=["reflectance"]),
        f"tmm (they differ by {difference:.0e})": theirs,
    }
    report("Reflectance of 20 films on glass at 500 wavelengths", race(rivals, rounds=3))


if __name__ == "__main__":
    beside_bare("A dyed sheet", [SHEET | {"fluorophore": DYE}], dispersive=True)
    beside_bare("A two-band slab", [SHEET | {"fluorophore": GREY}], dispersive=False)
    beside_bare("A two-band film on glass", [SHEET | {"fluorophore": GREY}, GLASS], dispersive=False)
    reflectance()
