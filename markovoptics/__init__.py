"""Absorption, luminescence and scattering as a Markov chain.

The names in ``__all__``, and those of ``markovoptics.plots``, are the public interface. Modules whose names
start with an underscore are internal. Names load on first use, so that the command line starts at once.
"""

from importlib import import_module as _import_module

from markovoptics._errors import (
    ChainError,
    FileError,
    LimitError,
    MarkovOpticsError,
    MarkovOpticsWarning,
    MissingExtraError,
    SceneError,
    SweepError,
    ToleranceWarning,
)
from markovoptics._version import __version__

_HOMES = {
    "chain._chain": ["Chain"],
    "chain._reading": ["read_chain"],
    "files._netcdf": ["load", "save"],
    "files._spectra": ["read_spectrum"],
    "results._diagnosis": ["diagnose"],
    "results._solve": ["build_chain", "solve"],
    "results._verification": ["verify"],
    "scene._loading": ["load_scene"],
    "scene._models": [
        "Environment",
        "Fluorophore",
        "Medium",
        "Plate",
        "Scatterer",
        "Scene",
        "Solver",
        "Source",
        "Surface",
    ],
    "sweeps._sweep": ["sweep"],
}


def __getattr__(name: str) -> object:
    if name == "plots":
        return _import_module("markovoptics.plots")
    for home, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(_import_module(f"markovoptics.{home}"), name)
            return value
    raise AttributeError(f"module 'markovoptics' has no attribute {name!r}")
