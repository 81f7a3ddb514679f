"""The two coefficients that tissue optics quotes, of the medium whose scatterer was fitted."""

from collections.abc import Sequence

import numpy as np

from markovoptics._typing import Array
from markovoptics.fitting._parameters import Parameter
from markovoptics.optics._sample import Sample

COEFFICIENTS = {
    "absorption_coefficient": "absorption of the scattering medium, μa",
    "reduced_scattering_coefficient": "scattering times (1 − g), μs′",
}


def scattering_media(parameters: Sequence[Parameter]) -> list[int]:
    """The positions of the media in which a scatterer is varied."""
    paths = [each.field.path for each in parameters if each.field]
    return sorted({int(path[1]) for path in paths if path[0] == "medium" and path[2] == "scatterer"})


def coefficients(sample: Sample, media: Sequence[int], wavelength: Array) -> Array:
    """(wavelength, medium and coefficient), in 1/cm. The absorption is that of the host and all species."""
    columns = []
    for medium in (sample.media[position] for position in media):
        absorption = medium.host_absorption(wavelength) + sum(
            dye.absorption(wavelength) for dye in medium.fluorophores
        )
        reduced = np.zeros(wavelength.size)
        for each in medium.scatterers:
            extinction, albedo = each.extinction(wavelength), each.albedo(wavelength)
            absorption = absorption + extinction * (1 - albedo)
            reduced += extinction * albedo * (1 - np.array([each.phase.at(line).g for line in wavelength]))
        columns += [absorption, reduced]
    return np.array(columns).reshape(-1, wavelength.size).T
