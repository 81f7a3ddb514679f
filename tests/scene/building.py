"""Small scenes to vary."""

import numpy as np
import xarray as xr

from markovoptics import Scene, load_scene, solve
from markovoptics.scene._resolving import resolve, scene_json

GREY = {"absorption": "10 /cm", "quantum_yield": 0.9}
BAND = {"center": "570 nm", "fwhm": "60 nm", "peak": "10 /cm"}
GLOW = {"center": "615 nm", "fwhm": "50 nm"}
DYE = {"absorption": BAND, "emission": GLOW, "quantum_yield": 0.9}
LINE = {"wavelength": "555 nm"}
PLATE = {"width": "5 cm", "length": "4 cm"}


def medium(**keys):
    return {"thickness": "1 cm", "refractive_index": 1.5} | keys


def scene(fluorophore=None, scatterer=None, transfer=None, **tables):
    sheet = medium(fluorophore=fluorophore, scatterer=scatterer, transfer=transfer)
    return Scene(**{"medium": sheet} | tables)


def solved(*species, **tables):
    return solve(scene(*species, **tables))


def stored(built):
    """The scene as it comes back from a result file, without the cost of solving it."""
    return load_scene(xr.Dataset(attrs={"scene": scene_json(built)}))


def sample(*species, **tables):
    """The plain numbers that solvers start from, for what no result shows by itself."""
    return resolve(scene(*species, **tables))


def at(curve, wavelength):
    return float(curve(np.array(float(wavelength))))


def write_table(path, header, *columns):
    rows = (",".join(repr(float(cell)) for cell in row) for row in zip(*columns, strict=True))
    path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return str(path)
