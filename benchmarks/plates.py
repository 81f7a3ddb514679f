"""Finite plates beside the tracer at equal error, and the cost of a fixed grid against its cells.

python benchmarks/plates.py [SCENE.toml ...]

Each scene runs as written, and with cells on its edges and a mirror behind it. All set-up is timed, except
imports and loading numba's compiled code, for the tracer as for the chain.
"""

import sys
import tracemalloc
from dataclasses import replace
from functools import partial
from importlib.resources import files

from timing import race, report

# isort: split
import numpy as np
from markovoptics.transport.plate._geometry import PlateGeometry
from markovoptics.transport.plate._model import View, collectors

import markovoptics as mo
from markovoptics.optics._boundaries import Boundary, Cell, Interface, Mirror
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._sample import ResolvedSpot, Sample
from markovoptics.results._choice import solve_sample
from markovoptics.scene._resolving import resolve
from markovoptics.tracer._tracing import trace

PHOTONS = 1_000_000  # 1.96 standard errors of a fate are then at most 1e-3
MAP_ERROR, BINS = 2e-3, 32
TRACED_BINS = [(0, 0), (0, 12), (3, 5), (6, 25), (10, 15), (15, 15), (20, 8), (27, 18)]
EXAMPLES = files("markovoptics") / "examples"

_SURFACES: dict[str, Boundary] = {"fresnel": Interface(), "mirror": Mirror(), "cell": Cell()}


def with_walls(sample: Sample, *, edges: str, bottom: str) -> Sample:
    plate = replace(sample.plate, edges=(_SURFACES[edges],) * 4)
    return replace(sample, plate=plate, bottom=_SURFACES[bottom])


def fates(name: str, sample: Sample) -> None:
    rivals = {
        "chain: fates and their error": lambda: PlateGeometry(sample).solution().ends(),
        "chain: every result, with maps and spectra": lambda: solve_sample(sample),
        "tracer: a million photons": partial(trace, sample, photons=PHOTONS, seed=0),
    }
    report(name, race(rivals, rounds=7))
    state, (value, error) = solve_sample(sample), trace(sample, photons=PHOTONS, seed=0).fate
    apart = np.abs(state.fate - value).max()
    print(
        f"  chain within {state.error:.1e}, tracer within {1.96 * error.max():.1e} (95%), {apart:.1e} apart"
    )


def lit_bin(sample: Sample, row: int, column: int) -> Sample:
    """The sample with its light on the Gauss points of one bin of the map."""
    rule = list(zip(*gauss(np.array([0.0, 1.0]), 5), strict=True))
    spots = [
        (
            ResolvedSpot(
                x=(column + x) / BINS * sample.plate.width, y=(row + y) / BINS * sample.plate.length
            ),
            u * v,
        )
        for x, u in rule
        for y, v in rule
    ]
    lights = [
        replace(one, share=one.share * share, spot=spot) for one in sample.lights for spot, share in spots
    ]
    return replace(sample, lights=tuple(lights))


def collection_map(sample: Sample) -> None:
    """Eight bins are traced, and their time is scaled to the photons that all 1,024 would need."""
    chance = solve_sample(sample).plate.collection_map
    needed = (1.96 / MAP_ERROR) ** 2 * chance * (1 - chance)
    photons = max(int(needed.mean()), 1000)

    def traced() -> list[float]:
        tallies = [
            trace(lit_bin(sample, *where), photons=photons, seed=k) for k, where in enumerate(TRACED_BINS)
        ]
        return [np.append(each.fate.value[:2], each.edges.value) @ collectors(sample)[:6] for each in tallies]

    mine, theirs = "chain: every result, with the map", f"tracer: {photons:,} photons on each bin"
    seconds = race({mine: lambda: solve_sample(sample), theirs: traced}, rounds=3)
    seconds[theirs] *= chance.size / len(TRACED_BINS)
    report(f"  its collection map, {BINS} by {BINS}, to {MAP_ERROR:g}", seconds)
    apart = np.abs(chance[tuple(zip(*TRACED_BINS, strict=True))] - traced()).max()
    print(f"  the traced bins are at most {apart:.1e} from the chain's")


def memory(name: str, sample: Sample) -> None:
    tracemalloc.start()
    solve_sample(sample)
    print(f"\n{name}: its arrays peak at {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


def scaling(sample: Sample) -> None:
    """Set-up and solution on equal cells, without the automatic grid that their error is measured by."""
    sample = with_walls(
        replace(sample, media=(replace(sample.media[0], layers=4),)), edges="cell", bottom="mirror"
    )

    def solve(side: int) -> None:
        assert View(
            PlateGeometry(replace(sample, plate=replace(sample.plate, cells=(side, side)))).in_cells
        ).ends.any()

    sides = (24, 48, 96, 192)
    seconds = race({f"{side} by {side} by 4 cells": partial(solve, side) for side in sides}, rounds=2)
    report("A fixed grid", seconds)
    growth = [side**2 * np.log(4 * side**2) for side in sides]
    print("  N log N would give " + ", ".join(f"{value / growth[0]:.1f}x" for value in growth))


def main(paths: list[str]) -> None:
    own = resolve(mo.load_scene(EXAMPLES / "concentrator.toml"))
    samples = {path: resolve(mo.load_scene(path)) for path in paths}
    samples = samples or {
        "A Gaussian dye in a bare plate": with_walls(own, edges="fresnel", bottom="fresnel")
    }
    for name, sample in samples.items():
        if sample.plate is None:
            sys.exit(f"{name} has no [plate].")
        walled = with_walls(sample, edges="cell", bottom="mirror")
        lit_below = any(light.face == "bottom" for light in sample.lights)
        for title, each in [(name, sample), (f"{name}, with edge cells and a back mirror", walled)][
            : 2 - lit_below
        ]:
            fates(title, each)
            collection_map(each)
        memory(name, sample)
    if not paths:
        window = resolve(mo.load_scene(EXAMPLES / "window.toml"))
        fates("A metre-wide window in sunlight", window)
        memory("The window", window)
        scaling(own)


if __name__ == "__main__":
    main(sys.argv[1:])
