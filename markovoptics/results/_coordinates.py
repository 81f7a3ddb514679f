"""The coordinates that the results of every geometry share."""

from functools import lru_cache

import numpy as np

from markovoptics.optics._sample import FACES, OUTCOMES
from markovoptics.results._fields import Field
from markovoptics.transport._angle_bins import AngleBins
from markovoptics.transport._contract import Solution

_OUTCOME = Field(("outcome",), np.array(OUTCOMES), "1", "where a photon ends", True)
_FACE = Field(("face",), np.array(FACES), "1", "face of the sample", True)


def outcomes(solution: Solution) -> dict[str, Field]:
    return {"outcome": _OUTCOME}


def faces(solution: Solution) -> dict[str, Field]:
    return {"face": _FACE}


def polarizations(solution: Solution) -> dict[str, Field]:
    if not solution.sample.settings.polarization:
        return {}
    return {"polarization": Field(("polarization",), np.array(["s", "p"]), "1", "polarisation", True)}


def media(solution: Solution) -> dict[str, Field]:
    names = np.array([medium.name for medium in solution.sample.media])
    return {"medium": Field(("medium",), names, "1", "medium", True)}


def species(solution: Solution) -> dict[str, Field]:
    names = np.array([each.name for each in solution.sample.species])
    return {"species": Field(("species",), names, "1", "species", True)} if names.size else {}


def layers(solution: Solution) -> dict[str, Field]:
    (edges, medium), dims = solution.layers, ("layer",)
    return {
        "layer": Field(dims, np.arange(1, edges.size), "1", "layer, from the top", True),
        "depth": Field(dims, (edges[1:] + edges[:-1]) / 2, "cm", "depth of the layer's centre", True),
        "layer_thickness": Field(dims, edges[1:] - edges[:-1], "cm", "thickness of the layer", True),
        "layer_medium": Field(dims, medium, "1", "position of the layer's medium, from 0", True),
    }


def wavelengths(solution: Solution) -> dict[str, Field]:
    if not solution.sample.spectral:
        return {}
    bands, dims = solution.bands, ("wavelength",)
    wavelength, width = bands.wavelength[bands.reported], bands.width[bands.reported]
    meaning = "quadrature weight; 0 at a source's line"
    if bands.is_probe.any():
        ends = np.concatenate([wavelength[:1], wavelength, wavelength[-1:]])
        width, meaning = (ends[2:] - ends[:-2]) / 2, "weight in the trapezoidal rule"
    return {
        "wavelength": Field(dims, wavelength, "nm", "wavelength in vacuum", True),
        "wavelength_width": Field(dims, width, "nm", meaning, True),
    }


def angle_bins(solution: Solution) -> dict[str, Field]:
    return _angles(AngleBins.of(solution.sample))


@lru_cache(maxsize=8)
def _angles(bins: AngleBins) -> dict[str, Field]:
    dims = ("face", "angle_bin")
    edges_and_centres = np.multiply.outer(bins.widest, np.arange(2 * bins.count + 1) / (2 * bins.count))
    sine = np.minimum(np.sin(edges_and_centres) * np.divide(bins.inside, bins.outside)[:, None], 1.0)
    sine[:, -1] = 1  # light that cannot enter counts in the last bin
    inside, outside = np.degrees(edges_and_centres[:, 1::2]), np.degrees(np.arcsin(sine[:, 1::2]))
    return {
        "angle_bin": Field(
            ("angle_bin",), np.arange(1, bins.count + 1), "1", "bin of the inside angle", True
        ),
        "inside_angle": Field(dims, inside, "degree", "angle to the normal, inside", True),
        "outside_angle": Field(dims, outside, "degree", "angle to the normal, outside", True),
        "projected_solid_angle": Field(
            dims,
            np.diff(np.pi * sine[:, ::2] ** 2),
            "sr",
            "cosine-weighted solid angle of the bin, outside",
            True,
        ),
    }
