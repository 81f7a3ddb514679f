"""The colours that light can have in a sample, and the sample's coefficients in each.

A spectral sample has one band for each wavelength. Any other has a pump band, for light that no fluorophore
has emitted, and an emission band if it holds a fluorophore.

Wavelengths at which the user wants spectra reported are bands too, after the solver's own. They are so narrow
that they add nothing to any sum, while the light in each, divided by its width, is the spectrum right there.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import Curve
from markovoptics.optics._sample import ResolvedFluorophore, Sample
from markovoptics.transport._wavelengths import bin_spectra, share_beyond, weigh_spectra

_PROBE_WIDTH = 1e-18  # nm


@dataclass(frozen=True, kw_only=True)
class Bands:
    wavelength: Array  # (band,); the solver's own ascend. Unless the sample is spectral, its line or NaN
    width: Array  # (band,): the quadrature weight in nm; 0 for a source's line
    source: Array  # (light, band); each row sums to 1
    emission: Array  # (species, band); sums to 1 for a fluorophore that emits, and is 0 otherwise
    coefficient: Array  # (species, band): peak absorption, or extinction
    albedo: Array  # (species, band); 0 for a fluorophore
    host: Array  # (medium, band)
    is_probe: Array  # (band,): whether it is one of the user's wavelengths
    edges: tuple[float, ...] = ()  # of the panels of the wavelength rule: this is what a discretisation holds
    error: float = 0.0  # an estimate of what the choice of wavelengths does to a fate

    @property
    def count(self) -> int:
        return self.wavelength.size

    @property
    def own(self) -> slice:
        """The solver's own bands, over which integrals are taken."""
        return slice(self.count - int(self.is_probe.sum()))

    @property
    def reported(self) -> slice:
        """The bands at which spectra are given."""
        return slice(self.own.stop, None) if self.is_probe.any() else self.own

    def optical_thickness(self, sample: Sample) -> Array:
        """(band,): of all media together, along the normal and at the peak of any pattern."""
        thickness = [medium.thickness for medium in sample.media]
        owners = [medium.thickness for medium in sample.media for _ in medium.species]
        return np.asarray(np.dot(thickness, self.host) + np.dot(owners, self.coefficient))

    def nominal_depths(self, sample: Sample) -> Array:
        """(medium, band): the optical thicknesses that grids are chosen for.

        Unless the sample is spectral they are the nearest powers of 2, so that similar samples share a grid.
        """
        depths, start = self.host.copy(), 0
        for row, medium in zip(depths, sample.media, strict=True):
            for coefficient in self.coefficient[start : (start := start + len(medium.species))]:
                row += coefficient
            row *= medium.thickness
        if sample.spectral:
            return depths
        return np.asarray(np.ldexp(np.sign(depths), np.frexp(depths * 0.5**0.5)[1]))

    def for_a_chain(self, sample: Sample) -> "Bands":
        """With pump and emission as one band if they are alike. Kept apart, an equilibrium would look one-way."""
        if sample.spectral or (self.coefficient[:, 0] != self.coefficient[:, -1]).any():
            return self.part(self.own)
        return replace(self.part(slice(1)), emission=self.emission[:, -1:])

    def part(self, which: slice | Array) -> "Bands":
        """Some of the bands."""
        arrays = {
            name: value[..., which] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return Bands(**arrays, edges=self.edges, error=self.error)


def wavelength_misfit(sample: Sample, edges: tuple[float, ...]) -> str | None:
    """Why a wavelength rule with these panels cannot serve the sample."""
    for curve in continuous_spectra(sample):
        if not edges:
            return "the scene has a continuous spectrum, and the grid was made for single wavelengths"
        if (missed := share_beyond(curve, edges[0], edges[-1])) > sample.settings.tolerance:
            return (
                f"its wavelengths run from {edges[0]:.4g} to {edges[-1]:.4g} nm, and {missed:.2g} of a "
                "source's or an emission spectrum lies beyond them"
            )
    return None


def bands_on(sample: Sample, edges: tuple[float, ...], *, are_bins: bool = False) -> Bands:
    """The sample's bands on a wavelength rule with these panels, or with one band at the centre of each bin."""
    if not sample.spectral:
        line = np.full(1 + any(medium.fluorophores for medium in sample.media), np.nan)
        return grey_bands(sample, **_coefficients(sample, line))

    rows, curves = spectra_of(sample), continuous_spectra(sample)
    lines = np.unique([row for row in rows if isinstance(row, float | int)])
    nodes, width, weights, areas = np.empty(0), np.empty(0), np.empty((0, 0)), np.empty(0)
    if curves:
        nodes, width, weights, areas = (bin_spectra if are_bins else weigh_spectra)(curves, np.array(edges))
    # A line has a band of its own, which no node may share.
    nodes = np.where(np.isin(nodes, lines), np.nextafter(nodes, np.inf), nodes)
    own, probes = np.union1d(nodes, lines), np.array(sample.settings.wavelengths or ())
    wavelength, at_nodes = np.append(own, probes), np.searchsorted(own, nodes)
    spectra, widths = np.zeros((len(rows), wavelength.size)), np.zeros(wavelength.size)
    widths[at_nodes], widths[own.size :] = width, _PROBE_WIDTH
    continuous = zip(weights, areas, strict=True)
    for spectrum, row in zip(spectra, rows, strict=True):
        if callable(row):
            spectrum[at_nodes], area = next(continuous)
            spectrum[own.size :] = row(probes) * (_PROBE_WIDTH / area)
        elif row is not None:
            spectrum[np.searchsorted(own, row)] = 1
    return with_coefficients(sample, wavelength, widths, spectra, edges)


def grey_bands(sample: Sample, *, coefficient: Array, albedo: Array, host: Array) -> Bands:
    """The colours of a sample that is not spectral, over and over for as many bands as the coefficients have."""
    count, colours = host.shape[1], 1 + any(medium.fluorophores for medium in sample.media)
    source, emission = np.zeros((len(sample.lights), count)), np.zeros(albedo.shape)
    source[:, ::colours] = 1
    for row, species in zip(emission, sample.species, strict=True):
        row[1::2] = isinstance(species, ResolvedFluorophore)
    return Bands(
        wavelength=np.full(count, sample.stated_wavelength or np.nan),
        width=np.zeros(count),
        source=source,
        emission=emission,
        coefficient=coefficient,
        albedo=albedo,
        host=host,
        is_probe=np.zeros(count, dtype=bool),
    )


def spectra_of(sample: Sample) -> list[float | Curve | None]:
    """Of each light and then each species: a line, a spectrum or nothing."""
    emitted = [each.emission if isinstance(each, ResolvedFluorophore) else None for each in sample.species]
    return [*(light.spectrum for light in sample.lights), *emitted]


def continuous_spectra(sample: Sample) -> list[Curve]:
    """Those of the lights, and then the emission spectra."""
    return [row for row in spectra_of(sample) if callable(row)] if sample.spectral else []


def with_coefficients(
    sample: Sample, wavelength: Array, width: Array, spectra: Array, edges: tuple[float, ...]
) -> Bands:
    return Bands(
        wavelength=wavelength,
        width=width,
        source=spectra[: len(sample.lights)],
        emission=spectra[len(sample.lights) :],
        is_probe=width == _PROBE_WIDTH,
        edges=edges,
        **_coefficients(sample, wavelength),
    )


def _coefficients(sample: Sample, wavelength: Array) -> dict[str, Any]:
    coefficient, albedo = np.zeros((2, len(sample.species), wavelength.size))
    for index, species in enumerate(sample.species):
        if isinstance(species, ResolvedFluorophore):
            coefficient[index] = species.absorption(wavelength)
            coefficient[index, 0] *= species.pump_ratio
        else:
            coefficient[index], albedo[index] = species.extinction(wavelength), species.albedo(wavelength)
    host = np.array([medium.host_absorption(wavelength) for medium in sample.media])
    return {"coefficient": coefficient, "albedo": albedo, "host": host}
