"""Find the film that keeps a silicon wafer from reflecting, and compare it with the quarter-wave rule.

python examples/antireflection_coating.py
"""

import markovoptics as mo

WAVELENGTH = 600  # nm
SILICON = {"n": 3.94, "k": 0.02}  # near that wavelength

scene = mo.Scene(
    medium=mo.Medium(thickness="200 um", refractive_index=SILICON),
    top=mo.Surface(coating=mo.Coating(name="film", thickness="50 nm", refractive_index=1.6)),
    source=mo.Source(wavelength=f"{WAVELENGTH} nm"),
)
bounds = {"film.thickness": ["30 nm", "130 nm"], "film.refractive_index": [1.3, 2.6]}
design = mo.optimize(scene, vary=bounds, minimize="top")

index = SILICON["n"] ** 0.5
print(f"Found: {design['film.thickness']:.1f} nm with an index of {design['film.refractive_index']:.3f}")
print(f"Rule:  {WAVELENGTH / (4 * index):.1f} nm with an index of {index:.3f}")
