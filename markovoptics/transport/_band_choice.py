"""Choose a sample's bands: first for its media, and then for its boundaries too."""

import math
from dataclasses import replace

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import Blackbody, Curve, Thermal
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands, bands_on, continuous_spectra, spectra_of, with_coefficients
from markovoptics.transport._boundary_response import BoundaryResponse, coloured_boundaries
from markovoptics.transport._cubature import Cubature, CubatureBuilder
from markovoptics.transport._panels import choose_panels
from markovoptics.transport._wavelengths import choose_wavelengths

# The stand-in that the wavelengths are chosen by describes one flight, and a photon makes several.
FLIGHTS = 4.0


def choose_bands(sample: Sample, *, tolerance: float) -> Bands:
    """Bands whose `error` is within `tolerance`, unless that needs more wavelengths than the limit."""
    return BandChoice(sample, tolerance).product_rule(tolerance)


class BandChoice:
    """The work that several choices for one sample share. `tolerance` is that of the first."""

    def __init__(self, sample: Sample, tolerance: float) -> None:
        self._sample, self._spectra, self._response = sample, continuous_spectra(sample), None
        self._builder: CubatureBuilder | None = None
        if self._spectra and coloured_boundaries(sample):
            tolerance /= FLIGHTS
            rough = bands_on(
                sample, tuple(choose_wavelengths(sample, self._spectra, tolerance=1.0)[0].tolist())
            )
            panels = choose_panels(sample, rough, digits=max(2.5, -math.log10(tolerance) - 1))
            self._response = BoundaryResponse(sample, rough, panels, self._spectra, tolerance=tolerance / 4)

    def product_rule(self, tolerance: float, *, most_panels: int | None = None) -> Bands:
        if not self._spectra:
            return bands_on(self._sample, ())
        edges, error = choose_wavelengths(
            self._sample,
            self._spectra,
            tolerance=tolerance / FLIGHTS,
            boundaries=self._response,
            most=most_panels,
        )
        return replace(bands_on(self._sample, tuple(edges.tolist())), error=error * FLIGHTS)

    def cubatures(self, edges: tuple[float, ...], tolerances: Array) -> tuple[Cubature, ...]:
        """One for each distinct continuous spectrum. Each meets its tolerance, or comes as near as it can."""
        builder = self._builder_for(edges)
        return tuple(builder.build(spectrum, float(each)) for spectrum, each in enumerate(tolerances))

    def others(self, edges: tuple[float, ...], cubatures: tuple[Cubature, ...]) -> tuple[Cubature, ...]:
        """On other wavelengths, and somewhat more exact."""
        builder = self._builder_for(edges)
        return tuple(
            builder.build(spectrum, 0.8 * each.error, each.paths) for spectrum, each in enumerate(cubatures)
        )

    def cubature_error(self, cubatures: tuple[Cubature, ...], flights: Array) -> float:
        """Of a fate, if a photon makes so many flights with each spectrum. The spectra's errors are independent.

        On seeded scenes of up to six noisy dyes, the true error was 0.2 of this in the median and 1.8 at most.
        """
        assert self._builder is not None
        shared = self._builder.error * flights.sum() + (self._response.error if self._response else 0.0)
        return float(np.linalg.norm(flights * [each.error for each in cubatures]) + shared)

    def summed_bands(self, edges: tuple[float, ...], cubatures: tuple[Cubature, ...]) -> list[Bands]:
        """The bands of these cubatures, and of the source's lines. Each spectrum has its own."""
        rows, distinct = spectra_of(self._sample), distinct_spectra(self._sample)
        builder = self._builder_for(edges)
        rules: list[tuple[float | Curve, Array, Array]] = [
            (spectrum, np.array(held.wavelength), builder.reweigh(position, held))
            for position, (spectrum, held) in enumerate(zip(distinct, cubatures, strict=True))
        ]
        lines = dict.fromkeys(row for row in rows if isinstance(row, float | int))
        rules += [(line, np.array([line]), np.ones(1)) for line in lines]
        found = []
        for spectrum, wavelength, weight in rules:
            spectra = np.outer([_same(row, spectrum) for row in rows], weight)
            found.append(with_coefficients(self._sample, wavelength, np.zeros(weight.size), spectra, edges))
        return found

    def _builder_for(self, edges: tuple[float, ...]) -> CubatureBuilder:
        if self._builder is None:
            self._builder = CubatureBuilder(
                self._sample, distinct_spectra(self._sample), edges, self._response
            )
        return self._builder


def may_use_cubature(sample: Sample) -> bool:
    """Not where thermal emission has to balance a blackbody wavelength by wavelength, as in equilibrium."""
    spectra = continuous_spectra(sample)
    is_thermal = any(isinstance(each, Thermal) for each in spectra) and (
        bool(sample.junctions) or any(isinstance(each, Blackbody) for each in spectra)
    )
    return bool(spectra and sample.species) and not is_thermal


def distinct_spectra(sample: Sample) -> list[Curve]:
    distinct: list[Curve] = []
    for spectrum in continuous_spectra(sample):
        if not any(_same(spectrum, other) for other in distinct):
            distinct.append(spectrum)
    return distinct


def by_spectrum(sample: Sample, values: Array) -> Array:
    """From one value for each light and then each species, to their sum for each distinct continuous spectrum."""
    rows = spectra_of(sample)
    return np.asarray([[_same(row, each) for row in rows] for each in distinct_spectra(sample)] @ values)


def _same(one: float | Curve | None, other: float | Curve) -> bool:
    if not (callable(one) and callable(other)):
        return one == other
    return (
        type(one) is type(other)
        and np.array_equal(one.knots, other.knots)
        and np.array_equal(one(one.knots), other(one.knots))
    )
