"""Scenes to fit, and results from formulas and other programs."""

import warnings

import numpy as np

import markovoptics as mo

# Albedo, optical thickness, R and T at g = 0.8 and n = 1.4 between slides of 1.5: iadpython 0.5.3 with 48 points.
BETWEEN_SLIDES = np.array(
    [
        [0.3, 0.5, 0.06054, 0.6288052],
        [0.9, 2, 0.1167451, 0.5485904],
        [0.99, 10, 0.3626832, 0.3410553],
        [0.999, 40, 0.6756431, 0.1823671],
        [0.8, 6, 0.0683071, 0.0935011],
    ]
)


def tissue(**scatterer):
    slide = {"thickness": "1 mm", "refractive_index": 1.5}
    haze = {"extinction": "5 /mm", "albedo": 0.9, "g": 0.8} | scatterer
    sample = {"name": "sample", "thickness": "1 mm", "refractive_index": 1.4, "scatterer": haze}
    return mo.Scene(medium=[slide, sample, slide])


def glass(index=1.5, absorption="1 /cm", **keys):
    return mo.Scene(
        medium={"thickness": "1 cm", "refractive_index": index, "host_absorption": absorption}, **keys
    )


def clear_slab(index, depth):
    """Stokes' R and T of an absorbing sheet at normal incidence."""
    r, t = ((index - 1) / (index + 1)) ** 2, np.exp(-depth)
    transmittance = (1 - r) ** 2 * t / (1 - (r * t) ** 2)
    return r * (1 + t * transmittance), transmittance


def gaas(quantum_yield=0.5):
    dye = {"absorption": "6000 /cm", "pump_ratio": 6, "quantum_yield": quantum_yield}
    return mo.Scene(
        medium={"thickness": "2 um", "refractive_index": 3.63, "fluorophore": dye}, bottom="mirror"
    )


def sheet(peak="8 /cm", **keys):
    """A dye that reabsorbs, on few layers so that it solves quickly."""
    dye = {
        "absorption": {"center": "560 nm", "fwhm": "60 nm", "peak": peak},
        "emission": {"center": "600 nm", "fwhm": "50 nm"},
        "quantum_yield": 0.9,
    }
    medium = {
        "thickness": "3 mm",
        "refractive_index": 1.5,
        "host_absorption": "0.02 /cm",
        "fluorophore": dye | keys,
    }
    return mo.Scene(medium=medium, source={"wavelength": "520 nm"}, solver={"tolerance": 1e-3})


def quietly(search, *arguments, **keys):
    """For tests that read the notes in the result, and not in warnings."""
    with warnings.catch_warnings(action="ignore", category=mo.MarkovOpticsWarning):
        return search(*arguments, **keys)


def rows(**columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def interrupt_at(monkeypatch, count):
    """Ctrl-C comes as the search reads its `count`th solution."""
    from markovoptics.fitting._quantities import Results

    calls, read = iter(range(1, 10**6)), Results.__init__

    def counting(*arguments):
        if next(calls) == count:
            raise KeyboardInterrupt
        return read(*arguments)

    monkeypatch.setattr(Results, "__init__", counting)
