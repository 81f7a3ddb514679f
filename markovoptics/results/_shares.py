"""The shares of the light that laboratories quote: absorbed, reflected, transmitted, and emitted by each way out."""

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._collimated import collimated_transmittance
from markovoptics.optics._sample import FACES, OUTCOMES, Sample
from markovoptics.results import _plate
from markovoptics.results._fields import Field
from markovoptics.transport._budget import EDGE, NONRADIATIVE
from markovoptics.transport._contract import Solution

_WAY_OUT = Field(("way_out",), np.array(OUTCOMES[:NONRADIATIVE]), "1", "where light gets out", True)


def _has_fluorophores(sample: Sample) -> bool:
    return any(medium.fluorophores for medium in sample.media)


def _luminescence(solution: Solution) -> Array:
    """(wall,): what gets out by each face, and then by each edge of a plate."""
    sample = solution.sample
    edges = [not edge.is_opaque for edge in sample.plate.edges] if sample.plate else []
    if not (_has_fluorophores(sample) and solution.budget.luminescence > 0):
        return np.zeros(2 + len(edges))
    found = solution.flows.luminescence.sum(axis=(0, 2))
    if solution.plate is not None:
        found = np.append(found, solution.plate.edge_luminescence.sum(axis=0) * edges)
    return np.asarray(found * (solution.budget.luminescence / (found.sum() or 1.0)))


def _far_face(sample: Sample) -> int | None:
    """The face opposite the light, if only one is lit."""
    lit = {light.face for light in sample.lights}
    return 1 - FACES.index(min(lit)) if len(lit) == 1 and not sample.excitations else None


def absorbed(solution: Solution) -> dict[str, Field]:
    share, fields = solution.fate[NONRADIATIVE:].sum(), {}
    if _has_fluorophores(solution.sample):
        share += solution.budget.luminescence
        fields["absorbed_by_fluorophores"] = Field(
            (), solution.budget.first_absorbed, "1", "share of incident photons that a fluorophore absorbs"
        )
    meaning = "share of incident photons that is absorbed anywhere, even if emitted again"
    return {"absorbed_share": Field((), min(share, 1.0), "1", meaning), **fields}


def reflected_and_transmitted(solution: Solution) -> dict[str, Field]:
    if (far := _far_face(solution.sample)) is None:
        return {}
    elastic = np.maximum(solution.fate[:EDGE] - _luminescence(solution)[:EDGE], 0.0)
    straight = 0.0 if any(face.diffuses for face in solution.sample.faces) else solution.fate_direct[far]
    return {
        "mean_reflectance": Field(
            (), elastic[1 - far], "1", "total reflectance of the source, without luminescence"
        ),
        "mean_transmittance": Field(
            (), elastic[far], "1", "total transmittance of the source, without luminescence"
        ),
        "mean_collimated_transmittance": Field((), straight, "1", "the part of it that is not scattered"),
    }


def collimated_spectrum(solution: Solution) -> dict[str, Field]:
    sample, bands = solution.sample, solution.bands
    if (far := _far_face(sample)) is None or (spectral := solution.spectral) is None:
        return {}
    straight = np.maximum(spectral.fate[far] - spectral.luminescence[far], 0.0)[bands.reported]
    if any(face.diffuses for face in sample.faces):
        straight = np.zeros(straight.size)
    elif any(medium.scatterers for medium in sample.media):
        source, wavelength = bands.source[:, bands.reported], bands.wavelength[bands.reported]
        mixture = np.where(source.any(axis=0), source, 1.0) * [[light.share] for light in sample.lights]
        each = [collimated_transmittance(sample, light, wavelength) for light in sample.lights]
        straight = np.minimum(np.average(each, axis=0, weights=mixture), straight)
    meaning = "transmittance without scattered light or luminescence"
    return {"collimated_transmittance": Field(("wavelength",), straight, "1", meaning)}


def ways_out(solution: Solution) -> dict[str, Field]:
    sample = solution.sample
    if not (_has_fluorophores(sample) and (first := solution.budget.first_absorbed)):
        return {}
    yields = _luminescence(solution) / first
    to_air = [
        not wall.is_cell for wall in (*sample.faces, *(sample.plate.edges if sample.plate else ()))
    ] @ yields
    return {
        "way_out": _WAY_OUT,
        "external_yield_by_way_out": Field(
            ("way_out",),
            np.append(yields[:EDGE], yields[EDGE:].sum()),
            "1",
            "luminescence that gets out per absorbed photon",
        ),
        "external_yield_to_air": Field(
            (), to_air, "1", "the part of external_yield that does not go into a cell"
        ),
    }


def source_range(solution: Solution) -> dict[str, Field]:
    """Only if a range crops the source."""
    lights = solution.sample.lights
    if (whole := sum(light.share * (light.whole_photons - 1) for light in lights) + 1) < 1 + 1e-6:
        return {}
    ends = np.concatenate([getattr(light.spectrum, "knots", [light.spectrum]) for light in lights])
    return {
        "range_from": Field((), ends.min(), "nm", "shortest wavelength of the cropped source"),
        "range_to": Field((), ends.max(), "nm", "longest wavelength of the cropped source"),
        "share_in_range": Field((), 1 / whole, "1", "share of the whole source's photons within its range"),
    }


def whole_source(solution: Solution) -> dict[str, Field]:
    """A plate's efficiencies again, as if the photons beyond the range were incident too, and lost."""
    if solution.sample.plate is None or not (cropped := source_range(solution)):
        return {}
    within, share = _plate.edges(solution), cropped["share_in_range"].values
    return {
        f"whole_source_{name}": Field(
            (), within[key].values * share, "1", f"{key} of the source before its range"
        )
        for name, key in (("photon_efficiency", "external_photon_efficiency"), ("concentration_factor",) * 2)
    }
