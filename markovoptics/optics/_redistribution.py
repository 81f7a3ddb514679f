"""A phase function as transition probabilities among a finite set of polar directions.

Truncated Legendre series go negative for peaked phase functions, which a Markov chain cannot. So the exact
azimuthal average is sampled at the directions, which converges as fast while they resolve the peak. Whatever
part of the peak falls between them stays in its own direction, and an exchange between neighbours restores the
mean deflection g. The result is non-negative, conserves photons and is reciprocal.
"""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._phases import GreyPhase, HenyeyGreenstein, LegendrePhase, Phase, SpectralPhase
from markovoptics.optics._quadrature import gauss, rounded_size

_WAYS = np.array([1.0, -1.0])[:, None, None]  # on, and back


def is_isotropic(phase: Phase) -> bool:
    return isinstance(phase, HenyeyGreenstein) and phase.g == 0


def peak_width(phase: Phase) -> float:
    """The angle, in radians, that directions must resolve: 1 − |g| for a Henyey-Greenstein function."""
    if isinstance(phase, SpectralPhase):
        return min(peak_width(phase.at(wavelength)) for wavelength in phase.knots[[0, -1]])
    if isinstance(phase, HenyeyGreenstein):
        return 1 - abs(phase.g) if abs(phase.g) < 1 else 1.0
    return float(np.sqrt(2 / max(phase(np.array([-1.0, 1.0])).max(), 2.0)))


def nominal_peak_width(phase: Phase) -> float:
    """The width that directions are chosen for."""
    return rounded_size(peak_width(phase))


def redistribute(phases: Sequence[GreyPhase], cosine: Array, weight: Array) -> tuple[Array, Array]:
    """Chances (phase, after, before) of going on in the same hemisphere, and of turning into the other.

    `cosine` and its quadrature `weight`, which sums to 1, are (phase or 1, direction). A direction without weight is
    a beam: it scatters into the others, and nothing scatters into it. One with a cosine of 0 is left as it is.
    """
    from markovoptics.optics._moment_matching import match_moments  # loads the compiler

    cosine, weight, size = np.ascontiguousarray(cosine), np.ascontiguousarray(weight), cosine.shape[1]
    moments = np.array([[phase.g, _second_moment(phase)] for phase in phases], dtype=float)
    chances = np.ascontiguousarray(_azimuthal_averages(phases, cosine) * (weight[:, None, :, None] / 2))
    match_moments(chances, cosine, weight, moments, np.empty(size, dtype=np.int64), np.empty((2, size)))
    return chances[:, 0], chances[:, 1]


def _azimuthal_averages(phases: Sequence[GreyPhase], cosine: Array) -> Array:
    """(phase, way, after, before): between each two cosines, in the same hemisphere and in opposite ones."""
    from markovoptics.optics._henyey_greenstein import azimuthal_averages  # loads the compiler

    if not all(isinstance(phase, HenyeyGreenstein) for phase in phases):
        return np.array([_azimuthal_average(phase, own) for phase, own in zip(phases, cycle(cosine))])
    averages = np.empty((len(phases), 2, cosine.shape[1], cosine.shape[1]))
    azimuthal_averages(np.array([phase.g for phase in phases], dtype=float), cosine, averages)
    return averages


def _azimuthal_average(phase: GreyPhase, cosine: Array) -> Array:
    if isinstance(phase, HenyeyGreenstein):
        return np.asarray(_azimuthal_averages([phase], cosine[None])[0])
    if isinstance(phase, LegendrePhase):
        order = np.arange(phase.moments.size)
        legendre = np.polynomial.legendre.legvander(cosine, order[-1])
        scaled = legendre * (2 * order + 1) * phase.moments
        return np.asarray(np.maximum(scaled * _WAYS**order @ legendre.T, 0.0))
    # The cosine of the deflection is `along` + `across` × that of the azimuth.
    sine = np.sqrt((1 - cosine) * (1 + cosine))
    along, across = _WAYS * (cosine[:, None] * cosine), sine[:, None] * sine
    # Azimuths crowd towards 0 and π, where the peaks are.
    turn, share = gauss(np.array([0.0, np.pi]), 192)
    azimuth, share = np.pi * np.sin(turn / 2) ** 2, share * np.sin(turn) / 2
    return np.asarray(
        sum(part * phase(along + across * np.cos(phi)) for phi, part in zip(azimuth, share, strict=True))
    )


def _second_moment(phase: GreyPhase) -> float:
    if isinstance(phase, HenyeyGreenstein):
        return phase.g**2
    if isinstance(phase, LegendrePhase):
        return float(phase.moments[2]) if phase.moments.size > 2 else 0.0
    angle, width = gauss(phase.angle, 12)
    return float((phase(np.cos(angle)) * (3 * np.cos(angle) ** 2 - 1) * np.sin(angle)) @ width / 4)
