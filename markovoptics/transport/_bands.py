"""The colours that light can have in a sample, and the sample's coefficients in each.

A spectral sample has one band for each wavelength. Any other has a pump band, for light that no fluorophore
has emitted, and an emission band if it holds a fluorophore.
"""

from dataclasses import dataclass, replace

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import Curve
from markovoptics.optics._sample import ResolvedFluorophore, Sample
from markovoptics.transport._wavelengths import choose_wavelengths

# The stand-in that the wavelengths are chosen by describes one flight, and a photon makes several.
_FLIGHTS = 4.0


@dataclass(frozen=True, kw_only=True)
class Bands:
    wavelength: Array  # (band,), ascending; NaN unless the sample is spectral
    width: Array  # (band,): the quadrature weight in nm; 0 for a source's line
    source: Array  # (light, band); each row sums to 1
    emission: Array  # (species, band); sums to 1 for a fluorophore that emits, and is 0 otherwise
    coefficient: Array  # (species, band): peak absorption, or extinction
    albedo: Array  # (species, band); 0 for a fluorophore
    host: Array  # (medium, band)
    error: float  # an estimate of what the choice of wavelengths does to a fate

    def for_a_chain(self) -> "Bands":
        """With pump and emission as one band if they are alike. Kept apart, an equilibrium would look one-way."""
        if not np.isnan(self.wavelength).all() or (self.coefficient[:, 0] != self.coefficient[:, -1]).any():
            return self
        return replace(self.part(slice(1)), emission=self.emission[:, -1:])

    def part(self, which: slice) -> "Bands":
        """Some of the bands."""
        arrays = {name: value[..., which] for name, value in vars(self).items() if name != "error"}
        return Bands(**arrays, error=self.error)


def choose_bands(sample: Sample, *, tolerance: float) -> Bands:
    """Bands whose `error` is within `tolerance`, unless that needs more wavelengths than the limit."""
    if sample.spectral:
        return _spectral(sample, tolerance)
    is_dye = np.array([isinstance(species, ResolvedFluorophore) for species in sample.species], dtype=bool)
    count = 1 + is_dye.any()
    source, emission = np.zeros((len(sample.lights), count)), np.zeros((is_dye.size, count))
    source[:, 0], emission[is_dye, -1] = 1, 1
    return _fill(sample, np.full(count, np.nan), np.zeros(count), source, emission, error=0.0)


def _spectral(sample: Sample, tolerance: float) -> Bands:
    rows: list[float | Curve | None] = [light.spectrum for light in sample.lights]
    rows += [
        species.emission if isinstance(species, ResolvedFluorophore) else None for species in sample.species
    ]
    lines = np.unique([row for row in rows if isinstance(row, float | int)])
    curves = [row for row in rows if callable(row)]
    wavelength, width, weights, error = np.empty(0), np.empty(0), np.empty((0, 0)), 0.0
    if curves:
        rule = choose_wavelengths(sample, curves, tolerance=tolerance / _FLIGHTS)
        wavelength, width, weights, error = rule.wavelength, rule.width, rule.weights, rule.error * _FLIGHTS
    # A line has a band of its own, which no node may share.
    wavelength = np.where(np.isin(wavelength, lines), np.nextafter(wavelength, np.inf), wavelength)
    every = np.union1d(wavelength, lines)
    nodes = np.searchsorted(every, wavelength)
    table, widths, continuous = np.zeros((len(rows), every.size)), np.zeros(every.size), iter(weights)
    widths[nodes] = width
    for index, row in enumerate(rows):
        if callable(row):
            table[index, nodes] = next(continuous)
        elif row is not None:
            table[index, np.searchsorted(every, row)] = 1
    lights = len(sample.lights)
    return _fill(sample, every, widths, table[:lights], table[lights:], error=error)


def _fill(
    sample: Sample, wavelength: Array, width: Array, source: Array, emission: Array, error: float
) -> Bands:
    coefficient, albedo = np.zeros((2, *emission.shape))
    for index, species in enumerate(sample.species):
        if isinstance(species, ResolvedFluorophore):
            coefficient[index] = species.absorption(wavelength)
            coefficient[index, 0] *= species.pump_ratio
        else:
            coefficient[index], albedo[index] = species.extinction(wavelength), species.albedo(wavelength)
    return Bands(
        wavelength=wavelength,
        width=width,
        source=source,
        emission=emission,
        coefficient=coefficient,
        albedo=albedo,
        host=np.array([medium.host_absorption(wavelength) for medium in sample.media]),
        error=error,
    )
