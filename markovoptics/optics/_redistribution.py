"""A phase function as transition probabilities among a finite set of polar directions.

Truncated Legendre series go negative for peaked phase functions, which a Markov chain cannot. So the exact
azimuthal average is sampled at the directions, which converges as fast while they resolve the peak. Whatever
part of the peak falls between them stays in its own direction, and an exchange between neighbours restores the
mean deflection g. The result is non-negative, conserves photons and is reciprocal.
"""

import math

import numpy as np
import scipy

from markovoptics._floors import TINY, TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.optics._phases import GreyPhase, HenyeyGreenstein, LegendrePhase, Phase, SpectralPhase
from markovoptics.optics._quadrature import gauss

_BACKWARD_PEAK = -0.5  # below this g, the peak that may be unresolved is the backward one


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
    """The width that directions are chosen for. It goes in steps of 19%, so that similar samples share them."""
    return 2 ** (round(4 * math.log2(peak_width(phase))) / 4)


def redistribute(phase: GreyPhase, cosine: Array, weight: Array) -> tuple[Array, Array]:
    """Chances (after, before) of going on in the same hemisphere, and of turning into the other.

    `weight` is the quadrature weight of each cosine and sums to 1. A direction without weight is a beam: it
    scatters into the others, and nothing scatters into it.
    """
    onward, back = _azimuthal_average(phase, cosine)
    g, second = phase.g, _second_moment(phase)
    mirrored = g < _BACKWARD_PEAK
    if mirrored:
        onward, back, g = back, onward, -g
    onward, back = onward * (weight[:, None] / 2), back * (weight[:, None] / 2)
    np.fill_diagonal(onward, 0.0)

    nodes = np.flatnonzero(weight)
    nodes = nodes[np.argsort(cosine[nodes])]
    among = nodes[:, None], nodes
    onward[among], back[among] = _match_nodes(onward[among], back[among], cosine[nodes], weight[nodes], g)
    for beam in np.flatnonzero(weight == 0):
        column = np.concatenate([onward[nodes, beam], back[nodes, beam]])
        column = _match_beam(column, cosine[beam], cosine[nodes], weight[nodes], g, second)
        onward[nodes, beam], back[nodes, beam] = column[: nodes.size], column[nodes.size :]
    np.fill_diagonal(onward, np.maximum(1 - onward.sum(axis=0) - back.sum(axis=0), 0.0))
    return (back, onward) if mirrored else (onward, back)


def _match_nodes(onward: Array, back: Array, cosine: Array, weight: Array, g: float) -> tuple[Array, Array]:
    """Make the mean cosine after scattering g times the one before, keeping chance × weight symmetric."""
    excess = np.maximum(onward.sum(axis=0) + back.sum(axis=0), 1.0)
    scale = 1 / np.maximum(excess[:, None], excess)
    onward, back = onward * scale, back * scale
    stays = 1 - onward.sum(axis=0) - back.sum(axis=0)
    defect = weight * ((g - stays) * cosine - cosine @ (onward - back))
    # exchange[k] links direction k to the one before it; the first links to its own mirror image.
    gaps = np.maximum(cosine - np.concatenate([-cosine[:1], cosine[:-1]]), TINY)
    exchange = -np.cumsum(defect[::-1])[::-1] / gaps
    index = np.arange(1, cosine.size)
    existing = np.append(back[0, 0] * weight[0], onward[index, index - 1] * weight[:-1])
    room = np.maximum(stays, 0.0) * weight / 2
    exchange = np.clip(
        exchange, -np.minimum(existing, 2 * room), np.minimum(room, np.append(room[0], room[:-1]))
    )
    link = np.maximum(existing + exchange, 0.0)
    back[0, 0] = link[0] / weight[0]
    onward[index, index - 1], onward[index - 1, index] = link[1:] / weight[:-1], link[1:] / weight[1:]
    return onward, back


def _match_beam(column: Array, beam: float, cosine: Array, weight: Array, g: float, second: float) -> Array:
    """Tilt a beam's chances near its own direction until the first two moments of its deflection are exact."""
    spacing = np.concatenate([weight / np.sqrt(np.maximum(1 - cosine**2, weight))] * 2)
    column = np.minimum(column, 0.6 * (1 - g) / spacing + TINY)
    signed = np.concatenate([cosine, -cosine])
    step = signed - beam
    powers = np.array([step, step**2, np.ones_like(step)])
    # The rule's own mean of μ² stands for 1/3, so that g → 0 leads smoothly to isotropic scattering.
    mean_square = (1 - second) * (weight @ cosine**2) + second * beam**2
    wanted = np.array([(g - 1) * beam, mean_square + (1 - 2 * g) * beam**2, 1.0])
    near = powers / (1 + ((np.arccos(signed) - np.arccos(beam)) / (2 * spacing.max())) ** 4)
    # What is left over stays in the beam. Only where that would be negative is the sum a third condition.
    conditions = 2
    for _ in range(16):
        gram = powers[:conditions] * column @ near[:conditions].T
        size = np.sqrt(gram.diagonal()) + TINY_FACTOR
        miss = (wanted - powers @ column)[:conditions]
        change = (
            np.linalg.solve(gram / size / size[:, None] + 1e-13 * np.eye(conditions), miss / size)
            / size
            @ near[:conditions]
        )
        column = column * (1 + np.minimum(np.maximum(change, -0.7), 3.0))
        if conditions == 2 and column.sum() > 1:
            conditions = 3
        elif change.min() >= -0.7 and change.max() <= 3.0:
            break
    return np.asarray(column / max(column.sum(), 1.0))


def _azimuthal_average(phase: GreyPhase, cosine: Array) -> tuple[Array, Array]:
    """The phase function between each two cosines: in the same hemisphere, and in opposite ones."""
    if isinstance(phase, LegendrePhase):
        order = np.arange(phase.moments.size)
        legendre = np.polynomial.legendre.legvander(cosine, order[-1])
        scaled = legendre * (2 * order + 1) * phase.moments
        return np.maximum(scaled @ legendre.T, 0.0), np.maximum(scaled * (-1.0) ** order @ legendre.T, 0.0)
    sine = np.sqrt((1 - cosine) * (1 + cosine))
    along, across = np.multiply.outer([1.0, -1.0], cosine[:, None] * cosine), sine[:, None] * sine
    if isinstance(phase, HenyeyGreenstein):
        g = phase.g
        middle, swing = 1 + g * g - 2 * g * along, 2 * abs(g) * across
        nearest = np.maximum(middle - swing, max((1 - abs(g)) ** 2, TINY_FACTOR))
        farthest = nearest + 2 * swing
        average = (
            (2 / np.pi)
            * (1 - g * g)
            * scipy.special.ellipe(2 * swing / farthest)
            / (nearest * np.sqrt(farthest))
        )
    else:
        # Azimuths crowd towards 0 and π, where the peaks are.
        turn, share = gauss(np.array([0.0, np.pi]), 192)
        azimuth, share = np.pi * np.sin(turn / 2) ** 2, share * np.sin(turn) / 2
        average = sum(
            part * phase(along + across * np.cos(phi)) for phi, part in zip(azimuth, share, strict=True)
        )
    return average[0], average[1]


def _second_moment(phase: GreyPhase) -> float:
    if isinstance(phase, HenyeyGreenstein):
        return phase.g**2
    if isinstance(phase, LegendrePhase):
        return float(phase.moments[2]) if phase.moments.size > 2 else 0.0
    angle, width = gauss(phase.angle, 12)
    return float((phase(np.cos(angle)) * (3 * np.cos(angle) ** 2 - 1) * np.sin(angle)) @ width / 4)
