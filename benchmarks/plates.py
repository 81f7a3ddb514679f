"""Finite plates beside the tracer, through public calls on one thread.

python benchmarks/plates.py [--random COUNT] [SCENE.toml ...]

The showpieces are set beside a million traced photons, whose fates are within 1e-3 with 95% confidence. Seeded random
plates are set beside solver.method = "trace" at the same tolerance. Every solve starts
with the package's tables empty. Only imports and the loading of compiled code are left out.
"""

import argparse
import gc
import itertools
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import _lru_cache_wrapper

from timing import report

# isort: split
import numpy as np

import markovoptics as mo

PHOTONS = 1_000_000
DYE = {
    "absorption": {"center": "570 nm", "fwhm": "60 nm", "peak": "10 /cm"},
    "emission": {"center": "615 nm", "fwhm": "50 nm"},
    "quantum_yield": 0.95,
}
DOTS = DYE | {"absorption": {"center": "570 nm", "fwhm": "60 nm", "peak": "300 /cm"}}
SHEET = {"thickness": "3 mm", "refractive_index": 1.49, "host_absorption": "0.02 /cm"}
GREEN, SUNLIGHT = {"wavelength": "555 nm"}, {"spectrum": "AM1.5G", "range": ["400 nm", "800 nm"]}


def showpieces() -> dict[str, mo.Scene]:
    def scene(medium: object, source: dict = GREEN, **tables: object) -> mo.Scene:
        return mo.Scene(plate={"width": "5 cm", "length": "5 cm"}, medium=medium, source=source, **tables)

    sheet, white = SHEET | {"fluorophore": DYE}, {"surface": "diffuse", "reflectance": 0.95, "air_gap": True}
    film = {"thickness": "100 um", "refractive_index": 1.7, "fluorophore": DOTS}
    return {
        "A bare plate": scene(sheet | {"thickness": "5 mm"}),
        "With edge cells and a back mirror": scene(
            sheet | {"thickness": "5 mm"}, edges="cell", bottom="mirror"
        ),
        "A film on glass": scene([film, SHEET], edges="cell"),
        "White backing, in sunlight": scene(sheet, SUNLIGHT, edges="cell", bottom=white),
    }


def random_plate(seed: int) -> mo.Scene:
    """A sheet or a film on glass. A third have haze, a third a spot, and half are in sunlight."""
    random = np.random.default_rng(seed)

    def pick(*choices: object) -> object:
        return choices[random.integers(len(choices))]

    def between(low: float, high: float) -> float:
        return float(low * (high / low) ** random.random())

    width, height, is_film = between(2, 50), between(0.2, 1), pick(False, False, True)
    length, thickness = width * pick(1, between(0.4, 2.5)), between(1e-3, 2e-2) if is_film else height
    dye = {
        "absorption": {"center": "560 nm", "fwhm": "70 nm", "peak": f"{between(0.5, 10) / thickness} /cm"},
        "emission": {"center": f"{560 + between(30, 100)} nm", "fwhm": "50 nm"},
        "quantum_yield": pick(0.7, 0.9, 0.99),
    }
    haze = pick([], [], [{"extinction": f"{between(0.01, 1) / thickness} /cm"}])
    clear = {
        "thickness": f"{height} cm",
        "refractive_index": 1.5,
        "host_absorption": f"{between(2e-3, 0.05)} /cm",
    }
    dyed = clear | {"thickness": f"{thickness} cm", "fluorophore": dye, "scatterer": haze}
    x, y = (f"{side * random.uniform(0.1, 0.9)} cm" for side in (width, length))
    source = pick(GREEN, SUNLIGHT) | pick({}, {"kind": "lambertian"}, {"angle": f"{between(10, 70)} deg"})
    return mo.Scene(
        plate={"width": f"{width} cm", "length": f"{length} cm"},
        medium=[dyed, clear] if is_film else dyed,
        source=source | pick({}, {}, {"spot": {"x": x, "y": y, "radius": f"{min(width, length) / 30} cm"}}),
        edges=pick("cell", "fresnel"),
        bottom=pick("fresnel", {"surface": "mirror", "reflectance": 0.95, "air_gap": True}),
        solver={"polarization": False},
    )


def cold(call: Callable[[], object]) -> float:
    """Processor time, which counts every thread of the tracer, after emptying the package's caches."""
    for each in gc.get_objects():
        if isinstance(each, _lru_cache_wrapper) and each.__module__.startswith(
            ("markovoptics.transport", "markovoptics.optics")
        ):
            each.cache_clear()
    start = time.process_time()
    call()
    return time.process_time() - start


def fates(scene: mo.Scene, **values: object) -> Callable[[], object]:
    changed = scene.with_values(values)
    return lambda: mo.solve(changed, keep=["fate"])


def beside_a_million_photons(name: str, scene: mo.Scene, rounds: int = 3) -> None:
    result = mo.solve(scene)
    traced = mo.solve(scene.with_values({"method": "trace", "tolerance": 2e-3}), keep=["fate"])
    rivals = {
        "chain: fates and their error": (fates(scene), 1.0),
        "chain: every result, with maps and spectra": (lambda: mo.solve(scene), 1.0),
        "tracer: a million photons": (
            fates(scene, method="trace", tolerance=2e-3),
            PHOTONS / float(traced.traced_photons),
        ),
    }
    seconds = dict.fromkeys(rivals, np.inf)
    for _, (title, (call, scale)) in itertools.product(range(rounds), rivals.items()):
        seconds[title] = min(seconds[title], cold(call) * scale)
    report(name, seconds)
    apart = float(abs(result.fate - traced.fate).max())
    print(f"  chain within {float(result.error_estimate):.1e}, and {apart:.1e} from the tracer")


def random_plates(count: int) -> None:
    """The tracer is timed at four times the tolerance, and its time multiplied by the photons that it then lacks."""
    ratios, peaks, traced = [], [], 0
    for seed in range(count):
        scene, found = random_plate(seed), []
        tracemalloc.start()
        result = fates(scene)()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        seconds = cold(fates(scene))
        rough = fates(scene, method="trace", tolerance=4e-3)
        tracing = cold(lambda: found.append(rough()))  # noqa: B023
        ratios.append(tracing * (float(found[0].error_estimate) / 1e-3) ** 2 / seconds)
        traced += result.attrs["method"] == "trace"
        print(
            f"  seed {seed}: {result.attrs['method']}, {seconds * 1e3:.0f} ms, {ratios[-1]:.1f} times as fast"
        )
    print(f"{count} random plates at a tolerance of 1e-3, of which {traced} were traced:")
    print(f"  median {np.median(ratios):.1f} times the tracer's speed, worst {min(ratios):.2f}")
    print(f"  the arrays of the largest peak at {max(peaks) / 1e6:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", help="plates of your own, in place of the showpieces")
    parser.add_argument("--random", type=int, default=50, help="the number of seeded random plates")
    given = parser.parse_args()
    warnings.simplefilter("ignore", mo.MarkovOpticsWarning)
    for name, scene in ({path: mo.load_scene(path) for path in given.scenes} or showpieces()).items():
        beside_a_million_photons(name, scene)
    if given.random:
        print()
        random_plates(given.random)


if __name__ == "__main__":
    main()
