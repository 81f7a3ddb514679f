"""Choose a sample's bands: first for its media, and then for its boundaries too."""

import math
from dataclasses import replace

from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands, bands_on, continuous_spectra
from markovoptics.transport._boundary_response import BoundaryResponse, coloured_boundaries
from markovoptics.transport._panels import choose_panels
from markovoptics.transport._wavelengths import choose_wavelengths

# The stand-in that the wavelengths are chosen by describes one flight, and a photon makes several.
FLIGHTS = 4.0


def choose_bands(sample: Sample, *, tolerance: float) -> Bands:
    """Bands whose `error` is within `tolerance`, unless that needs more wavelengths than the limit."""
    if not (spectra := continuous_spectra(sample)):
        return bands_on(sample, ())
    tolerance, response = tolerance / FLIGHTS, None
    if coloured_boundaries(sample):
        rough = bands_on(sample, tuple(choose_wavelengths(sample, spectra, tolerance=1.0)[0].tolist()))
        panels = choose_panels(sample, rough, digits=max(2.5, -math.log10(tolerance) - 1))
        response = BoundaryResponse(sample, rough, panels, spectra, tolerance=tolerance / 4)
    edges, error = choose_wavelengths(sample, spectra, tolerance=tolerance, boundaries=response)
    return replace(bands_on(sample, tuple(edges.tolist())), error=error * FLIGHTS)
