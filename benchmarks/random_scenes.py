"""Seeded random slabs and stacks at the default tolerance, and the median and the worst of their times."""

import warnings
from collections.abc import Callable
from functools import partial

from timing import cpu_time, race  # isort: skip

import numpy as np

import markovoptics as mo

SEEDS = 40


def _medium(random: np.random.Generator, *, g: float) -> dict[str, object]:
    coefficient, survives = f"{10 ** random.uniform(-2, 2):.4g} /cm", 1 - 10 ** random.uniform(-3, 0)
    species = {"scatterer": {"extinction": coefficient, "albedo": survives, "g": g}}
    if random.random() < (0.5 if g == 0 else 0.25):
        species = {"fluorophore": {"absorption": coefficient, "quantum_yield": survives}}
    return {"thickness": "1 cm", "refractive_index": random.choice([1, 1.33, 1.5, 3.6]), **species}


def _scene(random: np.random.Generator, media: list[dict[str, object]]) -> mo.Scene:
    source = (
        {"kind": "lambertian"} if random.random() < 0.3 else {"angle": f"{random.uniform(0, 80):.1f} deg"}
    )
    return mo.Scene(medium=media, source=source, bottom=str(random.choice(["fresnel", "mirror"])))


def slab(random: np.random.Generator) -> mo.Scene:
    """A fluorophore or isotropic haze, of optical thickness 0.01 to 100 and index 1 to 3.6."""
    return _scene(random, [_medium(random, g=0)])


def stack(random: np.random.Generator) -> mo.Scene:
    """Two to four such media, most with haze of g up to 0.9."""
    return _scene(random, [_medium(random, g=random.uniform(0, 0.9)) for _ in range(random.integers(2, 5))])


def report_spread(family: Callable[[np.random.Generator], mo.Scene]) -> None:
    scenes = [family(np.random.default_rng(seed)) for seed in range(SEEDS)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Keeping s and p")
        solves = {f"seed {seed}": partial(mo.solve, each, pairs=False) for seed, each in enumerate(scenes)}
        seconds = race(solves, rounds=2, warm=False, clock=cpu_time)
    worst = max(seconds, key=seconds.get)
    median = np.median(list(seconds.values()))
    spread = f"median {median * 1e3:.1f} ms, worst {seconds[worst] * 1e3:.1f} ms ({worst})"
    print(f"\n{SEEDS} random {family.__name__}s: {spread}")
