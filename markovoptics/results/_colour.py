"""The colour of the light that leaves each face."""

from functools import lru_cache

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._colour import VISIBLE, colour_matching, colour_temperature
from markovoptics.optics._curves import Curve
from markovoptics.optics._quadrature import gauss
from markovoptics.results._fields import Field
from markovoptics.scene._lighting import photons_by_wavelength
from markovoptics.transport._bands import Bands
from markovoptics.transport._budget import EDGE
from markovoptics.transport._contract import Solution

_FACE = ("face",)
_COORDINATE = Field(("coordinate",), np.array(["x", "y"]), "1", "CIE 1931 coordinate", True)
# X + Y + Z for each photon within the observer's table, below which light counts as invisible.
# A line falls to this near 770 nm.
_DIMMEST = 1e-4
_FEWEST_PHOTONS = 1e-12  # of the incident ones


def colours(solution: Solution) -> dict[str, Field]:
    """NaN at a face that no visible light leaves, and nothing if that is so of both."""
    sample, photons = solution.sample, solution.fate[:EDGE]
    if sample.spectral:
        tristimulus = _of_spectra(solution)
    elif sample.stated_wavelength and not any(
        dye.quantum_yield for each in sample.media for dye in each.fluorophores
    ):
        tristimulus = np.outer(photons, _per_photon(np.array([sample.stated_wavelength])))
    else:  # the source or the luminescence has no wavelength
        return {}
    tristimulus, photons = tristimulus[:, :3], tristimulus[:, 3]
    seen = np.flatnonzero((photons > _FEWEST_PHOTONS) & (tristimulus.sum(axis=1) > _DIMMEST * photons))
    if not seen.size:
        return {}
    chromaticity, white = np.full((2, 2, 2), np.nan)
    for face in seen:
        chromaticity[face] = tristimulus[face, :2] / tristimulus[face].sum()
        white[:, face] = colour_temperature(tristimulus[face])
    return {
        "coordinate": _COORDINATE,
        "chromaticity": Field(
            (*_FACE, "coordinate"), chromaticity, "1", "chromaticity of all light that leaves"
        ),
        "colour_temperature": Field(_FACE, white[0], "K", "correlated colour temperature of that light"),
        "duv": Field(_FACE, white[1], "1", "its distance from the Planckian locus, positive towards green"),
    }


def _per_photon(wavelength: Array) -> Array:
    """(wavelength, 4): X, Y and Z, in units of the energy of a photon of 555 nm; and 1 within the observer's table."""
    within = (wavelength >= VISIBLE[0]) & (wavelength <= VISIBLE[-1])
    return np.column_stack([colour_matching(wavelength) * (555 / wavelength)[:, None], within])


def _of_spectra(solution: Solution) -> Array:
    """(face, 4). The bands follow the sample's response, but neither the eye's nor a jagged source.

    So that response, and the luminescence per nm, are interpolated onto a finer rule.
    """
    lights, own = solution.sample.lights, solution.bands.own
    bands, tristimulus = solution.bands.part(own), np.zeros((2, 4))
    if not lights or (spectral := solution.spectral) is None:
        return tristimulus
    passed = np.maximum(spectral.fate[:EDGE, own] - spectral.luminescence[:EDGE, own], 0.0)
    nodes, spectra = bands.width > 0, [each for each in lights if callable(each.spectrum)]
    lines = np.array([light.share for light in lights]) @ bands.source[:, ~nodes]
    tristimulus += passed[:, ~nodes] * lines @ _per_photon(bands.wavelength[~nodes])
    if not nodes.any():
        return tristimulus
    knots = np.concatenate([VISIBLE, bands.edges, *(getattr(each.spectrum, "knots", ()) for each in spectra)])
    first, last = max(VISIBLE[0], bands.edges[0]), min(VISIBLE[-1], bands.edges[-1])
    if first >= last:
        return tristimulus
    fine, width = gauss(np.unique(np.clip(knots, first, last)), 2)
    source = sum(
        light.share * light.spectrum(fine) / _area(light.spectrum)
        for light in spectra
        if callable(light.spectrum)
    )
    emitted = np.zeros(passed.shape)
    if spectral.luminescence.any():
        emitted = solution.flows.luminescence[own].sum(axis=2).T
    passed, emitted = _between_nodes(
        bands, np.array([passed[:, nodes], emitted[:, nodes] / bands.width[nodes]]), fine
    )
    return np.asarray(np.maximum(tristimulus + (passed * source + emitted) * width @ _per_photon(fine), 0.0))


@lru_cache(maxsize=32)
def _area(spectrum: Curve) -> float:
    return float(photons_by_wavelength(spectrum)[1].sum())


def _between_nodes(bands: Bands, values: Array, wavelength: Array) -> Array:
    """From (..., node) to (..., wavelength), by the polynomial through the nodes of each panel."""
    nodes = bands.wavelength[bands.width > 0].reshape(len(bands.edges) - 1, -1)
    panel = np.searchsorted(bands.edges, wavelength).clip(1, len(nodes)) - 1
    values, nodes = values.reshape(*values.shape[:-1], *nodes.shape), nodes[panel]
    found = np.zeros((*values.shape[:-2], wavelength.size))
    for own in range(nodes.shape[1]):
        others = np.delete(nodes, own, axis=1)
        lagrange = ((wavelength[:, None] - others) / (nodes[:, own, None] - others)).prod(axis=1)
        found += values[..., panel, own] * lagrange
    return found
