"""Fits and designs, in units of one solve of their scene; and R and T spectra against iadpython."""

import warnings

import timing  # isort: skip

import iadpython
import numpy as np

import markovoptics as mo

DYE = {
    "absorption": {"center": "560 nm", "fwhm": "60 nm", "peak": "6 /cm"},
    "emission": {"center": "610 nm", "fwhm": "50 nm"},
    "quantum_yield": 0.9,
}
SHEET = {"thickness": "0.5 cm", "refractive_index": 1.5, "host_absorption": "0.02 /cm", "fluorophore": DYE}
LINE = {"wavelength": "520 nm"}


def against_a_solve(title, truth, search, rounds=5):
    timing.report(
        title, timing.race({"one solve": lambda: mo.solve(truth), "the search": search}, rounds=rounds)
    )


def noisy(value, sigma):
    return np.random.default_rng(0).normal(value, sigma)


def internal_yield():
    dye = {"absorption": "6000 /cm", "pump_ratio": 6, "quantum_yield": 0.985}
    film = mo.Scene(
        medium={"thickness": "2 um", "refractive_index": 3.63, "fluorophore": dye}, bottom="mirror"
    )
    for title, truth, rounds in (
        ("a GaAs film", film, 40),
        ("a dyed sheet", mo.Scene(medium=SHEET, source=LINE), 5),
    ):
        measured = {"external_yield": mo.solve(truth).external_yield.item(), "sigma": "1 %"}
        start = truth.with_values(
            {"quantum_yield": 0.5, "fit": {"vary": "quantum_yield", "measured": measured}}
        )
        against_a_solve(f"The yield of {title}, from 0.5", truth, lambda start=start: mo.fit(start), rounds)


def yield_and_emission():
    truth = mo.Scene(medium=SHEET, source=LINE)
    seen = mo.solve(truth.with_values({"wavelengths": {"from": 520, "to": 700, "points": 91}}))
    counts = np.random.default_rng(0).poisson(1e6 * seen.emitted_spectrum.sum("face"))
    measured = [
        {"external_yield": seen.external_yield.item(), "sigma": "1 %"},
        {"emitted_spectrum": np.c_[seen.wavelength, counts], "noise": "poisson", "scale": "free"},
    ]
    table = {"vary": "quantum_yield", "vary_by_wavelength": "emission", "measured": measured}
    start = truth.with_values({"quantum_yield": 0.5, "fit": table})
    against_a_solve("The yield and the emission at 91 wavelengths", truth, lambda: mo.fit(start))


def plates():
    truth = mo.Scene(medium=SHEET, source=LINE, plate={"width": "10 cm", "length": "10 cm"}, edges="cell")
    rows = [{"width": f"{side} cm", "length": f"{side} cm"} for side in (2, 5, 10, 20, 40)]
    efficiencies = np.array([mo.solve(truth.with_values(row)).external_photon_efficiency for row in rows])
    for row, value in zip(rows, noisy(efficiencies, 0.01 * efficiencies), strict=True):
        row["external_photon_efficiency"] = value
    table = {"vary": ["host_absorption", "quantum_yield"], "measured": {"table": rows, "sigma": "1 %"}}
    start = truth.with_values({"host_absorption": "0.1 /cm", "quantum_yield": 0.6, "fit": table})
    against_a_solve("The host's absorption and the yield, from five plates", truth, lambda: mo.fit(start), 3)

    sunlit = truth.with_values({"source": {"spectrum": "AM1.5G", "range": ["400 nm", "700 nm"]}})
    table = {"vary": {"absorption.peak": ["0.1 /cm", "1000 /cm"]}, "maximize": "external_photon_efficiency"}
    best = mo.load_scene(mo.optimize(sunlit, **table))
    against_a_solve("The best concentration, over four decades", best, lambda: mo.optimize(best), 3)


def reflectance_and_transmittance(count):
    """Made-up tissue between slides. The data are solved to 1e-7, so the error is the inversion's own."""
    wavelength = np.linspace(450, 950, count)
    scattering = 100 * (wavelength / 450) ** -1.3
    absorption = 0.2 + 10 * np.exp(-(((wavelength - 550) / 40) ** 2))
    slide = {"thickness": "1 mm", "refractive_index": 1.5}
    start = {"extinction": "50 /cm", "albedo": 0.9, "g": 0.8}
    scene = mo.Scene(
        medium=[slide, {"thickness": "1 mm", "refractive_index": 1.4, "scatterer": start}, slide]
    )
    truth = {
        "extinction": {"data": np.c_[wavelength, scattering + absorption], "unit": "/cm"},
        "albedo": {"data": np.c_[wavelength, scattering / (scattering + absorption)]},
        "source.wavelength": "450 nm",
        "wavelengths": wavelength,
        "tolerance": 1e-7,
    }
    seen = mo.solve(scene.with_values(truth), keep=["reflectance", "transmittance"])
    measured = {"reflectance": seen.reflectance, "transmittance": seen.transmittance, "sigma": 0.002}
    scene = scene.with_values({"fit": {"vary_by_wavelength": ["extinction", "albedo"], "measured": measured}})

    def forward():
        return iadpython.Sample(a=0.99, b=6, g=0.8, n=1.4, n_above=1.5, n_below=1.5, quad_pts=12).rt()

    rivals = {
        "iadpython, one forward solve at 12 points": lambda: [forward() for _ in range(20)],
        "our fit with sigmas, for each wavelength": lambda: mo.fit(scene),
    }
    times = timing.race(rivals)
    timing.report(
        f"R and T at {count} wavelengths",
        {name: time / each for (name, time), each in zip(times.items(), (20, count), strict=True)},
    )
    found = mo.fit(scene)
    errors = (
        found.absorption_coefficient / absorption - 1,
        found.reduced_scattering_coefficient / (0.2 * scattering) - 1,
    )
    print("  largest relative errors of μa and μs′: {:.1e} and {:.1e}".format(*np.abs(errors).max(axis=1)))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "colour_rendering_index")
    for count in (100, 500):
        reflectance_and_transmittance(count)
    internal_yield()
    yield_and_emission()
    plates()
