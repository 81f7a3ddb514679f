"""Absorption, luminescence and scattering as a Markov chain.

The model follows Kutayiah, Kumar, Ratnaweera, Easwaran and Sheldon, "Markov Chains for Modeling Complex Luminescence,
Absorption, and Scattering in Nanophotonic Systems", which the code calls "the paper".

The names in ``__all__``, and those of ``markovoptics.plots``, are the public interface. Modules whose names
start with an underscore are internal. Names load on first use, so that the command line starts at once.
"""

import importlib as _importlib
import typing as _typing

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

if _typing.TYPE_CHECKING:
    from markovoptics import plots
    from markovoptics._diagnosing import diagnose
    from markovoptics._examples import example
    from markovoptics._loading import load_scene
    from markovoptics.chain._chain import Chain
    from markovoptics.chain._reading import read_chain
    from markovoptics.files._spectra import read_spectrum
    from markovoptics.fitting._fit import fit
    from markovoptics.fitting._optimize import optimize
    from markovoptics.results._solve import build_chain, solve
    from markovoptics.results._verification import verify
    from markovoptics.scene._angles import PatternTable, PhaseTable, ProfileTable
    from markovoptics.scene._boundaries import Edge, Edges, Environment, Plate, Surface
    from markovoptics.scene._cells import SolarCell
    from markovoptics.scene._coatings import Coating, FilterSpectrum
    from markovoptics.scene._index import RefractiveIndex
    from markovoptics.scene._media import Fluorophore, Medium, Scatterer, Transfer
    from markovoptics.scene._models import Scene
    from markovoptics.scene._sizes import SizeDistribution
    from markovoptics.scene._solver import Solver
    from markovoptics.scene._sources import Source, Spot
    from markovoptics.scene._spectra import LightSpectrum, Spectrum, SpectrumTable
    from markovoptics.storage._netcdf import load, save
    from markovoptics.sweeps._sweep import sweep
    from markovoptics.year._energy import annual_yield

__all__ = [
    "Chain",
    "ChainError",
    "Coating",
    "Edge",
    "Edges",
    "Environment",
    "FileError",
    "FilterSpectrum",
    "Fluorophore",
    "LightSpectrum",
    "LimitError",
    "MarkovOpticsError",
    "MarkovOpticsWarning",
    "Medium",
    "MissingExtraError",
    "PatternTable",
    "PhaseTable",
    "Plate",
    "ProfileTable",
    "RefractiveIndex",
    "Scatterer",
    "Scene",
    "SceneError",
    "SizeDistribution",
    "SolarCell",
    "Solver",
    "Source",
    "Spectrum",
    "SpectrumTable",
    "Spot",
    "Surface",
    "SweepError",
    "ToleranceWarning",
    "Transfer",
    "__version__",
    "annual_yield",
    "build_chain",
    "diagnose",
    "example",
    "fit",
    "load",
    "load_scene",
    "optimize",
    "plots",
    "read_chain",
    "read_spectrum",
    "save",
    "solve",
    "sweep",
    "verify",
]

_HOMES = {
    "Chain": "chain._chain",
    "Coating": "scene._coatings",
    "Edge": "scene._boundaries",
    "Edges": "scene._boundaries",
    "Environment": "scene._boundaries",
    "FilterSpectrum": "scene._coatings",
    "Fluorophore": "scene._media",
    "LightSpectrum": "scene._spectra",
    "Medium": "scene._media",
    "PatternTable": "scene._angles",
    "PhaseTable": "scene._angles",
    "Plate": "scene._boundaries",
    "ProfileTable": "scene._angles",
    "RefractiveIndex": "scene._index",
    "Scatterer": "scene._media",
    "Scene": "scene._models",
    "SizeDistribution": "scene._sizes",
    "SolarCell": "scene._cells",
    "Solver": "scene._solver",
    "Source": "scene._sources",
    "Spectrum": "scene._spectra",
    "SpectrumTable": "scene._spectra",
    "Spot": "scene._sources",
    "Surface": "scene._boundaries",
    "Transfer": "scene._media",
    "annual_yield": "year._energy",
    "build_chain": "results._solve",
    "diagnose": "_diagnosing",
    "example": "_examples",
    "fit": "fitting._fit",
    "load": "storage._netcdf",
    "load_scene": "_loading",
    "optimize": "fitting._optimize",
    "read_chain": "chain._reading",
    "read_spectrum": "files._spectra",
    "save": "storage._netcdf",
    "solve": "results._solve",
    "sweep": "sweeps._sweep",
    "verify": "results._verification",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'markovoptics' has no attribute {name!r}")
    if name == "plots":
        return _importlib.import_module("markovoptics.plots")
    home = _importlib.import_module(f"markovoptics.{_HOMES[name]}")
    value = globals()[name] = getattr(home, name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
