"""Spectral slabs and stacks: beside the tracer, against noise, media and dyes, and on seeded random scenes.

Run it as `python benchmarks/spectra.py [SCENE ...]`. Scenes that are named are timed too. Every time is that of a
public call.
"""

import sys
import time
import warnings
from functools import partial

from timing import race, report  # isort: skip

import numpy as np

import markovoptics as mo

SCAN = np.linspace(400, 800, 2000)


def dye(
    center: float = 570, peak: float = 10, noise: float | None = None, seed: int = 0
) -> dict[str, object]:
    """Gaussian bands, or scans of them with 2,000 points and this share of the peak as noise."""
    bands: dict[str, object] = {}
    for key, middle, width in (("absorption", center, 60), ("emission", center + 45, 50)):
        band: dict[str, object] = {"center": f"{middle} nm", "fwhm": f"{width} nm"}
        if noise is not None:
            values = np.exp(-4 * np.log(2) * ((SCAN - middle) / width) ** 2)
            values += noise * np.random.default_rng([seed, width]).normal(size=SCAN.size)
            band = {"data": {"wavelength": SCAN.tolist(), "value": np.maximum(values, 0).tolist()}}
        bands[key] = band | ({"peak": f"{peak} /cm"} if key == "absorption" else {})
    return bands | {"quantum_yield": 0.95, "lifetime": "6 ns"}


def sheet(*dyes: dict[str, object], **more: object) -> dict[str, object]:
    keys = {"thickness": "3 mm", "refractive_index": 1.49, "host_absorption": "0.02 /cm"}
    return keys | {"fluorophore": list(dyes)} | more


def lit(*media: dict[str, object], **more: object) -> mo.Scene:
    return mo.Scene(
        medium=list(media), source={"wavelength": "555 nm"}, solver={"polarization": False}, **more
    )


def against_the_tracer() -> None:
    """Both give fates only. The tracer's time is scaled to a 95% error of the tolerance."""
    scene = lit(sheet(dye()))
    traced = partial(mo.solve, scene.with_values({"method": "trace", "tolerance": 2e-3}), keep="fate")
    found = traced()
    spread = float((found["fate"] * (1 - found["fate"])).max())
    rivals = {
        each: partial(mo.solve, scene.with_values({"tolerance": each}), keep="fate") for each in (1e-3, 1e-4)
    }
    seconds = race({"tracer": traced} | rivals, rounds=7)
    per_photon = seconds["tracer"] / float(found["traced_photons"])
    for tolerance in rivals:
        photons = 1.96**2 * spread / tolerance**2
        rows = {"chain": seconds[tolerance], f"tracer, {photons:.1e} photons": photons * per_photon}
        report(f"Fates of a dyed sheet to {tolerance:g}", rows)


def growth() -> None:
    families = {
        "Noise in scans of 2,000 points": {
            "Gaussians": lit(sheet(dye())),
            **{f"{noise:.1%} of the peak": lit(sheet(dye(noise=noise))) for noise in (0, 0.003, 0.03)},
        },
        "Sheets on top of each other": {f"{count}": lit(*[sheet(dye())] * count) for count in (3, 10, 30)},
        "Dyes in one sheet, with one total absorption": {
            f"{count}": lit(sheet(*(dye(570 - 60 * k / count, 10 / count) for k in range(count))))
            for count in (1, 3, 10)
        },
    }
    for title, scenes in families.items():
        report(
            title,
            race({name: partial(mo.solve, each, pairs=False) for name, each in scenes.items()}, rounds=3),
        )


def random_scene(seed: int) -> mo.Scene:
    """One or two media with up to three measured dyes each. A quarter of the media have forward haze."""
    random, media = np.random.default_rng(seed), []
    for _ in range(random.integers(1, 3)):
        dyes = [
            dye(
                random.uniform(480, 600),
                10 ** random.uniform(0, 2),
                10 ** random.uniform(-3.5, -2),
                random.integers(1000),
            )
            for _ in range(random.choice([1, 1, 2, 3]))
        ]
        haze = {"scatterer": {"extinction": "2 /cm", "g": 0.7}} if random.uniform() < 0.25 else {}
        media.append(sheet(*dyes, refractive_index=random.uniform(1.4, 1.8), **haze))
    return lit(*media, bottom=random.choice(["fresnel", "mirror", "cell"]).item())


def random_scenes(tolerance: float, count: int = 30) -> None:
    seconds, missed = [], 0
    for seed in range(count):
        scene = random_scene(seed).with_values({"tolerance": tolerance})
        start = time.perf_counter()
        missed += bool(mo.solve(scene, pairs=False)["error_estimate"] > tolerance)
        seconds.append(time.perf_counter() - start)
    report(
        f"{count} random scenes; {missed} miss {tolerance:g}",
        {"median": float(np.median(seconds)), "worst": max(seconds)},
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mo.MarkovOpticsWarning)  # about the baselines of the made-up scans
    if named := {path: partial(mo.solve, mo.load_scene(path)) for path in sys.argv[1:]}:
        report("Named scenes", race(named, rounds=2))
    against_the_tracer()
    growth()
    random_scenes(1e-3)
    random_scenes(1e-5)
