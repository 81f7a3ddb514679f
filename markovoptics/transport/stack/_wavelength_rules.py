"""Which wavelengths a spectral stack is solved on: the product rule, or cubatures where that would be costly."""

from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._band_choice import (
    FLIGHTS,
    BandChoice,
    by_spectrum,
    distinct_spectra,
    may_use_cubature,
)
from markovoptics.transport._bands import Bands
from markovoptics.transport._boundary_response import coloured_boundaries
from markovoptics.transport._cubature import Cubature

# Cubatures paid off beyond this many bands × fluorophores, on dyed sheets at tolerances from 1e-2 to 1e-5.
_LITTLE_WORK, _SCATTERING_WORK = 400, 5
_DRAWN_PANELS = {False: 100, True: 50}  # of spectra beside a cubature, without and with scattering
_FIRST_ERROR = 1e-3  # of the cubatures with which a photon's flights are counted
_FLIGHTS_FROM_A_LIGHT = 2.0  # one, with a margin
_FEWEST_FLIGHTS = 0.5  # a dye that the source hardly excites still shapes the response to other light
_BOUNDARY_MARGIN = 3.0  # the paths see a boundary only summed over angles; tuned on filters and coatings


class Wavelengths(NamedTuple):
    bands: Bands
    cubatures: tuple[Cubature, ...] = ()
    summed: list[Bands] | None = None  # the bands of the cubatures


class WavelengthRules:
    """`excitations` (species,) say how often each fluorophore is excited, for one photon that any of them absorbs."""

    def __init__(self, sample: Sample) -> None:
        self._sample, self._choice = sample, BandChoice(sample, sample.settings.tolerance / 5)

    def meeting(self, tolerance: float, *, rough: bool = False) -> Wavelengths:
        """The product rule for a few flights. Where that is costly, a coarser one and cubatures, to be `improved`.

        A `rough` solve does without the cubatures, which take longer to find than it takes.
        """
        sample, choice = self._sample, self._choice
        if not may_use_cubature(sample):
            return Wavelengths(choice.product_rule(tolerance))
        scatters = any(medium.scatterers for medium in sample.media)
        bands = choice.product_rule(tolerance, most_panels=_DRAWN_PANELS[scatters])
        dyes = sum(len(medium.fluorophores) for medium in sample.media)
        work = bands.own.stop * max(dyes, 1) * (_SCATTERING_WORK if scatters and dyes else 1)
        if rough or (bands.error <= tolerance and work <= _LITTLE_WORK):
            return Wavelengths(bands)
        tolerances = np.full(len(distinct_spectra(sample)), _FIRST_ERROR)
        return self._with_cubatures(bands, choice.cubatures(bands.edges, tolerances))

    def improved(self, wavelengths: Wavelengths, excitations: Array, tolerance: float) -> Wavelengths:
        """Those whose `error` meets the tolerance, or else the best."""
        for_a_few_flights = tolerance / _excess_of_flights(excitations)
        if not wavelengths.summed and not (wavelengths := self.meeting(for_a_few_flights)).summed:
            return wavelengths
        # Errors ∝ 1/√flights, whose squares times flights² add up to tolerance², take about the fewest wavelengths.
        bands, flights = wavelengths.bands, self._flights(excitations)
        cubatures = self._choice.cubatures(bands.edges, tolerance / np.sqrt(flights * flights.sum()))
        found = self._with_cubatures(bands, cubatures)
        if self.error(found, excitations) <= 2 * tolerance:
            return found
        plain = Wavelengths(self._choice.product_rule(for_a_few_flights))
        return min(found, plain, key=lambda each: self.error(each, excitations))

    def others(self, wavelengths: Wavelengths) -> Wavelengths:
        """Other cubatures than these, so that a comparison of two solutions tests them."""
        bands = wavelengths.bands
        return self._with_cubatures(bands, self._choice.others(bands.edges, wavelengths.cubatures))

    def error(self, wavelengths: Wavelengths, excitations: Array) -> float:
        """An estimate of what they do to a fate."""
        if wavelengths.summed:
            return self._choice.cubature_error(wavelengths.cubatures, self._flights(excitations))
        return wavelengths.bands.error * _excess_of_flights(excitations)

    def _flights(self, excitations: Array) -> Array:
        """How often a photon feels the error of each distinct spectrum."""
        from_lights = [_FLIGHTS_FROM_A_LIGHT * light.share for light in self._sample.lights]
        flights = np.maximum(by_spectrum(self._sample, np.append(from_lights, excitations)), _FEWEST_FLIGHTS)
        return flights * (_BOUNDARY_MARGIN if coloured_boundaries(self._sample) else 1.0)

    def _with_cubatures(self, bands: Bands, cubatures: tuple[Cubature, ...]) -> Wavelengths:
        return Wavelengths(bands, cubatures, self._choice.summed_bands(bands.edges, cubatures))


def _excess_of_flights(excitations: Array) -> float:
    """How many times more flights a photon makes than the product rule's own error allows for."""
    return max(float(excitations.sum()) / FLIGHTS, 1.0)
