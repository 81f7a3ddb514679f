"""A spectral slab beside the compiled tracer at the same 95% error, and its cost against wavelengths.

Run it as `python benchmarks/spectra.py [SCENE]`. The default is a sheet with a Gaussian red dye.
"""

import sys
import tracemalloc
from functools import partial

from timing import race, report  # isort: skip

import numpy as np

import markovoptics as mo
from markovoptics.scene._resolving import resolve
from markovoptics.tracer._tracing import trace

ACCURACY = 1e-4
PHOTONS = 1_000_000
RED_SHEET = mo.Scene(
    medium={
        "thickness": "0.3 cm",
        "refractive_index": 1.49,
        "host_absorption": "0.02 /cm",
        "fluorophore": {
            "absorption": {"center": "570 nm", "fwhm": "60 nm", "peak": "10 /cm"},
            "emission": {"center": "615 nm", "fwhm": "50 nm"},
            "quantum_yield": 0.95,
            "lifetime": "6 ns",
        },
    },
    source={"wavelength": "555 nm"},
)


def against_the_tracer(scene: mo.Scene) -> None:
    rough = scene.with_values({"tolerance": ACCURACY})
    fate = mo.solve(rough, pairs=False)["fate"].values
    needed = 1.96**2 * (fate * (1 - fate)).max() / ACCURACY**2
    rivals = {
        "chain": partial(mo.solve, rough, pairs=False),
        "tracer": partial(trace, resolve(rough), photons=PHOTONS, seed=0),
    }
    seconds = race(rivals, rounds=7)
    rows = {
        "markovoptics": seconds["chain"],
        f"tracer, {needed:.1e} photons (timed on {PHOTONS:.0e})": seconds["tracer"] * needed / PHOTONS,
    }
    report(f"Fates to {ACCURACY:g}", rows)
    error = np.abs(fate - mo.solve(scene.with_values({"tolerance": 1e-6}), pairs=False)["fate"].values).max()
    print(
        f"  the chain's error: {error:.1e}; the tracer's speed: {PHOTONS / seconds['tracer']:.2e} photons/s"
    )
    tracemalloc.start()
    mo.solve(scene)
    print(f"  peak memory at the scene's own tolerance: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


def against_wavelengths() -> None:
    """Ripples on the absorption make the solver choose more wavelengths; the layers are held fixed."""
    rivals = {}
    for ripples in (3, 25, 100):
        wavelength = np.linspace(500, 700, 4001)
        value = 3 * (1 + 0.5 * np.sin(2 * np.pi * ripples * (wavelength - 500) / 200))
        absorption = {"data": {"wavelength": wavelength.tolist(), "value": value.tolist()}, "unit": "/cm"}
        scene = RED_SHEET.with_values({"absorption": absorption, "layers": 128, "tolerance": ACCURACY})
        rivals[f"{mo.solve(scene, pairs=False).sizes['wavelength']} wavelengths"] = partial(
            mo.solve, scene, pairs=False
        )
    report("Cost against wavelengths", race(rivals, rounds=3))


if __name__ == "__main__":
    against_the_tracer(mo.load_scene(sys.argv[1]) if len(sys.argv) > 1 else RED_SHEET)
    against_wavelengths()
