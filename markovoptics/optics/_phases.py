"""Phase functions of elastic scatterers.

Each is callable on the cosine of the scattering angle, has a mean of 1 over the sphere, and knows its
asymmetry ``g``, the mean of that cosine. ``at(wavelength)`` gives the phase function at one wavelength.
"""

from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.optics._quadrature import gauss


class _Grey:
    def at(self, wavelength: float) -> Self:
        return self


@dataclass(frozen=True)
class HenyeyGreenstein(_Grey):
    """Isotropic at g = 0. At g = ±1 it is a spike, and is zero everywhere else."""

    g: float

    def __call__(self, cosine: Array) -> Array:
        g = self.g
        return np.asarray((1 - g * g) / np.maximum(1 + g * g - 2 * g * cosine, TINY_FACTOR) ** 1.5)


@dataclass(frozen=True, eq=False)
class LegendrePhase(_Grey):
    """Σ (2l + 1) moments[l] P_l, with moments[0] = 1. Rayleigh scattering has moments (1, 0, 0.1)."""

    moments: Array

    def __call__(self, cosine: Array) -> Array:
        return np.asarray(
            np.polynomial.legendre.legval(cosine, (2 * np.arange(self.moments.size) + 1) * self.moments)
        )

    @property
    def g(self) -> float:
        return float(self.moments[1]) if self.moments.size > 1 else 0.0


@dataclass(frozen=True, eq=False)
class TabulatedPhase(_Grey):
    """Linear in the angle between strictly ascending `angle`, in radians from 0 to π. Build with `normalised`."""

    angle: Array
    value: Array
    g: float

    def __call__(self, cosine: Array) -> Array:
        return np.asarray(np.interp(np.arccos(np.clip(cosine, -1.0, 1.0)), self.angle, self.value))

    @classmethod
    def normalised(cls, angle: Array, value: Array) -> Self:
        theta, weights = gauss(angle, 12)
        mass = np.interp(theta, angle, value) * np.sin(theta) * weights / 2
        return cls(angle, value / mass.sum(), float((mass * np.cos(theta)).sum() / mass.sum()))


@dataclass(frozen=True, eq=False)
class SpectralPhase:
    """Legendre moments (wavelength, order), linear between ascending `knots` in nm and constant beyond."""

    knots: Array
    moments: Array

    def at(self, wavelength: float) -> LegendrePhase:
        position = float(np.interp(wavelength, self.knots, np.arange(self.knots.size)))
        below = int(position)
        above, share = min(below + 1, self.knots.size - 1), position - below
        return LegendrePhase((1 - share) * self.moments[below] + share * self.moments[above])


GreyPhase: TypeAlias = HenyeyGreenstein | LegendrePhase | TabulatedPhase
Phase: TypeAlias = GreyPhase | SpectralPhase
