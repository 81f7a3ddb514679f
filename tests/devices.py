"""Small solar cells and dyed sheets for the tests."""

import warnings
from importlib.resources import files

import markovoptics as mo

THERMAL_VOLTAGE = 8.617333262e-5 * 300


def example(name, **values):
    return mo.load_scene(files("markovoptics") / "examples" / f"{name}.toml").with_values(values)


def absorber(edge=870, *, quantum_yield=0.9, thickness="1 um", index=3.5, **keys):
    table = [[400, 3e4], [edge, 8e3], [edge + 10, 1e3], [edge + 20, 50], [edge + 35, 0]]
    dye = {
        "absorption": {"data": table, "unit": "/cm"},
        "emission": "thermal",
        "quantum_yield": quantum_yield,
    }
    return {"thickness": thickness, "refractive_index": index, "junction": True, "fluorophore": dye, **keys}


def cell(*media, source=None, **tables):
    source = source or {"spectrum": {"data": [[400, 1], [1100, 1]]}, "irradiance": "1000 W/m^2"}
    return mo.Scene(medium=media or absorber(), source=source, environment={"temperature": "300 K"}, **tables)


def band(center, fwhm, peak=None):
    return {"center": f"{center} nm", "fwhm": f"{fwhm} nm", "peak": peak and f"{peak} /cm"}


def sheet(*, host="0.02 /cm", dye=None, haze=(), source=None, tolerance=1e-3, **tables):
    dye = {
        "name": "red",
        "absorption": band(570, 60, 5),
        "emission": band(615, 50),
        "quantum_yield": 0.95,
    } | (dye or {})
    medium = {"thickness": "3 mm", "refractive_index": 1.5, "host_absorption": host, "fluorophore": dye}
    with warnings.catch_warnings(action="ignore"):  # of the tables, as they are read
        return mo.Scene(
            medium=medium | {"scatterer": haze},
            source=source or {"wavelength": "555 nm"},
            **{"solver": {"tolerance": tolerance}} | tables,
        )
