"""Small Datasets of every kind, and their reports."""

import json
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
from typer.testing import CliRunner

import markovoptics as mo
from markovoptics.cli._app import app

MARKUP = '</script><b id="bold">x</b> & {{7*7}} $y$'
BAND = {"center": "570 nm", "fwhm": "60 nm", "peak": "5 /cm"}
GREY = {"absorption": "5 /cm", "quantum_yield": 0.9}
DYE = {
    "name": MARKUP,
    "absorption": BAND,
    "emission": {"center": "615 nm", "fwhm": "50 nm"},
    "quantum_yield": 0.9,
    "lifetime": "6 ns",
}
SHEET = {"thickness": "3 mm", "refractive_index": 1.5, "host_absorption": "0.05 /cm"}
ROUGH = {"tolerance": 1e-2}
PLATE = {"width": "2 cm", "length": "1 cm"}


def slab(**keys):
    return mo.Scene(medium=SHEET | {"fluorophore": GREY, "layers": 10}, **keys)


def stack():
    return mo.Scene(
        medium=[SHEET | {"fluorophore": DYE}, SHEET], source={"wavelength": "555 nm"}, solver=ROUGH
    )


def junction():
    gap = {"data": [[400, 1e4], [870, 1e4]], "unit": "/cm"}
    absorber = {"absorption": gap, "emission": "thermal", "quantum_yield": 0.9}
    film = {"thickness": "2 um", "refractive_index": 3.5, "junction": True, "fluorophore": absorber}
    laser = {"wavelength": "800 nm", "irradiance": "500 W/m^2"}
    return mo.Scene(medium=film, source=laser, environment={"temperature": "300 K"}, solver=ROUGH)


def plate(**solver):
    return mo.Scene(medium=SHEET | {"fluorophore": GREY}, plate=PLATE, edges="cell", solver=ROUGH | solver)


def year():
    hours = pd.date_range("2001-01-01 00:30", periods=8760, freq="h", tz="UTC")
    overcast = pd.DataFrame({"ghi": 100.0, "dni": 0.0, "dhi": 100.0}, index=hours)
    return mo.annual_yield(mo.Scene(medium=SHEET, bottom="cell"), overcast, location=(52, 0))


def inversion():
    spectrum = {"data": np.c_[[500, 550, 600], [0.5, 0.3, 0.6]]}
    scene = mo.Scene(medium=SHEET, source={"wavelength": "550 nm"})
    return mo.fit(
        scene, vary_by_wavelength=["host_absorption"], measured={"transmittance": spectrum, "sigma": 0.01}
    )


MAKERS = {
    "slab": lambda: mo.solve(slab()),
    "kept": lambda: mo.solve(slab(), keep=["external_yield"]),
    "stack": lambda: mo.solve(stack()),
    "plate": lambda: mo.solve(plate()),
    "traced": lambda: mo.solve(plate(method="trace")),
    "junction": lambda: mo.solve(junction()),
    "diagnosis": lambda: mo.diagnose(stack()),
    "chain": lambda: mo.Chain.from_edges(
        [(MARKUP, 2, 90), (2, "c", 80), ("c", MARKUP, 70), (2, MARKUP, 9)], weights="counts"
    ).analyze(),
    "fit": lambda: mo.fit(
        mo.Scene(medium=SHEET),
        vary=["medium.refractive_index"],
        measured={"reflectance": 0.08, "sigma": 0.001},
    ),
    "inversion": inversion,
    "design": lambda: mo.optimize(
        mo.Scene(medium=SHEET, source={"polarization": "p"}),
        vary={"angle": ["0 deg", "80 deg"]},
        minimize="top",
    ),
    "year": year,
    "sweep": lambda: mo.sweep(slab(), {"quantum_yield": [1, 0, 0.5], "kind": ["collimated", "lambertian"]}),
    "point": lambda: mo.sweep(slab(), {"quantum_yield": [0, 0.5]}).sel(quantum_yield=0.5),
    # These keys take the names of a result's own dimensions, and the points differ in their wavelengths and layers.
    "clashing": lambda: mo.sweep(
        stack(), {"face": ["top", "bottom"], "source.wavelength": ["520 nm", "555 nm"]}
    ),
    "cases": lambda: mo.sweep(
        slab(), {"cases": [{"thickness": "1 mm", "note": MARKUP}, {"thickness": "2 mm", "note": "thick"}]}
    ),
    "plates": lambda: mo.sweep(plate(), {"width": ["2 cm", "3 cm"]}),
    "junctions": lambda: mo.sweep(junction(), {"quantum_yield": [0.5, 0.9]}),
}


@cache
def dataset(kind):
    with warnings.catch_warnings(action="ignore", category=mo.MarkovOpticsWarning):
        return MAKERS[kind]()


def command(*arguments):
    return CliRunner().invoke(app, ["report", *map(str, arguments)], catch_exceptions=False)


def written(result, folder):
    mo.save(result, folder / "result.nc")
    command(folder / "result.nc", "-o", folder / "report.html")
    return folder / "report.html"


def parts(result, folder):
    """The page without its scripts, and the data that they read."""
    body, _, scripts = written(result, folder).read_text(encoding="utf-8").partition('<script id="data"')
    return body, json.loads(re.match(r"[^>]*>(.*?)</script>", scripts)[1])


def large_sweep():
    """10,000 points with 1,000 layers each, spread from a real sweep so that it takes no time to solve."""
    scene = slab().with_values({"layers": 1000})
    small = mo.sweep(scene, {"quantum_yield": [0.1, 0.9], "thickness": ["1 mm", "3 mm"]})
    large = small.isel(quantum_yield=np.arange(500) % 2, thickness=np.arange(20) % 2)
    return large.assign_coords(
        quantum_yield=large.quantum_yield.copy(data=np.linspace(0, 1, 500)),
        thickness=large.thickness.copy(data=np.arange(1.0, 21)),
    )
