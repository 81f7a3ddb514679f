"""Quantities that depend on wavelength, in nm.

Every curve is callable on an array, and has ``knots``: ascending wavelengths that include all its kinks and
follow its shape. A constant has none. The first and last bound the range in which it matters, except for the
curves that are held beyond them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from markovoptics._typing import Array

PHOTON_ENERGY = 1239.8419843320025  # h c, in eV nm
BOLTZMANN = 8.617333262145179e-5  # eV/K
ROOM_TEMPERATURE = 300.0  # K, where a scene needs one and states none
_LIGHT_SPEED = 2.99792458e17  # nm/s
_SQUARE_NM_PER_SQUARE_CM = 1e14


@dataclass(frozen=True)
class Constant:
    """The same value at every wavelength."""

    value: float

    def __call__(self, wavelength: Array) -> Array:
        return np.full(np.shape(wavelength), self.value, dtype=float)

    @property
    def knots(self) -> Array:
        return np.empty(0)


@dataclass(frozen=True)
class Gaussian:
    """A band that is Gaussian in wavelength."""

    center: float
    fwhm: float
    peak: float = 1.0

    def __call__(self, wavelength: Array) -> Array:
        return np.asarray(self.peak * np.exp(-4 * np.log(2) * ((wavelength - self.center) / self.fwhm) ** 2))

    @cached_property
    def knots(self) -> Array:
        # Three widths from the centre the band is down to 1.5e-11 of its peak.
        return np.linspace(
            max(self.center - 3 * self.fwhm, 1e-3 * self.center), self.center + 3 * self.fwhm, 61
        )


@dataclass(frozen=True, eq=False)
class Table:
    """Linear between strictly ascending knots, and zero outside them."""

    knots: Array
    values: Array

    def __call__(self, wavelength: Array) -> Array:
        return np.asarray(np.interp(wavelength, self.knots, self.values, left=0.0, right=0.0))


@dataclass(frozen=True, eq=False)
class HeldTable:
    """Linear between strictly ascending knots, and constant beyond them, as an index or a reflectance is."""

    knots: Array
    values: Array

    def __call__(self, wavelength: Array) -> Array:
        return np.asarray(np.interp(wavelength, self.knots, self.values))


@dataclass(frozen=True)
class OpticalConstants:
    """The complex refractive index n + ik."""

    n: Constant | HeldTable
    k: Constant | HeldTable = Constant(0.0)

    def __call__(self, wavelength: Array) -> Array:
        return np.asarray(self.n(wavelength) + 1j * self.k(wavelength))

    @property
    def knots(self) -> Array:
        return np.union1d(self.n.knots, self.k.knots)

    @property
    def largest(self) -> float:
        return self.n.value if isinstance(self.n, Constant) else float(self.n.values.max())

    def clear(self) -> "OpticalConstants":
        """Without k."""
        return OpticalConstants(self.n) if self.k(np.append(self.k.knots, 1.0)).any() else self


@dataclass(frozen=True)
class AbsorptionOfK:
    """The absorption coefficient 4πk/λ, in 1/cm."""

    k: Constant | HeldTable

    def __call__(self, wavelength: Array) -> Array:
        return np.asarray(4e7 * np.pi * self.k(wavelength) / wavelength)

    @property
    def knots(self) -> Array:
        return self.k.knots


def planck(wavelength: Array, *, temperature: float) -> Array:
    """Photon flux that leaves a black surface into vacuum, in 1/(cm² s nm): 2πc/λ⁴ / (exp(hc/λkT) − 1)."""
    x = PHOTON_ENERGY / (BOLTZMANN * temperature * wavelength)
    return np.asarray(
        2 * np.pi * _LIGHT_SPEED * _SQUARE_NM_PER_SQUARE_CM / wavelength**4 * np.exp(-x) / -np.expm1(-x)
    )


@dataclass(frozen=True)
class Blackbody:
    """Planck's photon flux between two wavelengths."""

    temperature: float
    shortest: float
    longest: float

    def __call__(self, wavelength: Array) -> Array:
        inside = (wavelength >= self.shortest) & (wavelength <= self.longest)
        return np.asarray(planck(wavelength, temperature=self.temperature) * inside)

    @cached_property
    def knots(self) -> Array:
        return np.geomspace(self.shortest, self.longest, 241)


@dataclass(frozen=True)
class Thermal:
    """Emission by the van Roosbroeck-Shockley relation: absorption times n² times Planck's photon flux."""

    absorption: Gaussian | Table
    temperature: float
    index: Constant | HeldTable = Constant(1.0)  # only its shape matters

    def __call__(self, wavelength: Array) -> Array:
        flux = planck(wavelength, temperature=self.temperature)
        return np.asarray(self.absorption(wavelength) * self.index(wavelength) ** 2 * flux)

    @cached_property
    def knots(self) -> Array:
        if isinstance(self.absorption, Table):
            return self.absorption.knots
        # Planck's law lifts the red tail of a Gaussian by many decades, so its own range is too short.
        band = self.absorption
        trial = np.linspace(band.knots[0], band.center + 15 * band.fwhm, 361)
        values = self(trial)
        return np.asarray(trial[: np.flatnonzero(values >= 1e-13 * values.max())[-1] + 2])


Curve: TypeAlias = Constant | Gaussian | Table | HeldTable | AbsorptionOfK | Blackbody | Thermal
