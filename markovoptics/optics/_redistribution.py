"""A phase function as transition probabilities among a finite set of polar directions.

Truncated Legendre series go negative for peaked phase functions, which a Markov chain cannot. So the exact
azimuthal average is sampled at the directions, which converges as fast while they resolve the peak. Whatever
part of the peak falls between them stays in its own direction, and an exchange between neighbours restores the
mean deflection g. The result is non-negative, conserves photons and is reciprocal.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from markovoptics._floors import TINY, TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.optics._phases import GreyPhase, HenyeyGreenstein, LegendrePhase, Phase, SpectralPhase
from markovoptics.optics._quadrature import gauss

_BACKWARD_PEAK = -0.5  # below this g, the peak that may be unresolved is the backward one
_WAYS = np.array([1.0, -1.0])[:, None, None]  # on, and back
_RIDGE = 1e-13 * np.eye(3)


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


def redistribute(phases: Sequence[GreyPhase], cosine: Array, weight: Array) -> tuple[Array, Array]:
    """Chances (phase, after, before) of going on in the same hemisphere, and of turning into the other.

    `weight` is the quadrature weight of each cosine and sums to 1. A direction without weight is a beam: it
    scatters into the others, and nothing scatters into it.
    """
    g, second = np.array([[phase.g, _second_moment(phase)] for phase in phases]).T[..., None]
    chances = _azimuthal_averages(phases, cosine) * (weight[:, None] / 2)  # (phase, way, after, before)
    if has_mirrored := (mirrored := g[:, 0] < _BACKWARD_PEAK).any():
        chances[mirrored], g = chances[mirrored, ::-1], np.where(mirrored[:, None], -g, g)
    diagonal = chances.reshape(len(phases), 2, -1)[:, 0, :: weight.size + 1]
    diagonal[:] = 0.0

    nodes = weight.nonzero()[0]
    nodes = nodes[cosine[nodes].argsort()]
    into_nodes, own = chances.take(nodes, axis=2), (cosine[nodes], weight[nodes])
    chances[:, :, nodes[:, None], nodes] = _match_nodes(into_nodes.take(nodes, axis=3), *own, g)
    for beam in (weight == 0).nonzero()[0]:
        column = _match_beam(into_nodes[..., beam].reshape(len(phases), -1), cosine[beam], *own, g, second)
        chances[:, :, nodes, beam] = column.reshape(len(phases), 2, -1)
    diagonal[:] = np.maximum(1 - _total(chances), 0.0)
    if has_mirrored:
        chances[mirrored] = chances[mirrored, ::-1]
    return chances[:, 0], chances[:, 1]


def _total(chances: Array) -> Array:
    """(phase, before): of going anywhere."""
    return np.asarray(chances.reshape(len(chances), -1, chances.shape[-1]).sum(axis=1))


def _match_nodes(chances: Array, cosine: Array, weight: Array, g: Array) -> Array:
    """Make the mean cosine after scattering g times the one before, keeping chance × weight symmetric."""
    excess = np.maximum(_total(chances), 1.0)[:, None, None]
    chances = chances / np.maximum(excess.swapaxes(2, 3), excess)
    stays, size = 1 - _total(chances), cosine.size
    defect = weight * ((g - stays) * cosine - cosine @ (chances[:, 0] - chances[:, 1]))
    # exchange[k] links direction k to the one before it; the first links to its own mirror image.
    gaps = np.maximum(cosine - np.concatenate([-cosine[:1], cosine[:-1]]), TINY)
    exchange = defect[:, ::-1].cumsum(axis=1)[:, ::-1] / -gaps
    onward, back = chances.reshape(len(chances), 2, -1).swapaxes(0, 1)
    mirror, below, above = back[:, :1], onward[:, size :: size + 1], onward[:, 1 :: size + 1]
    existing = np.concatenate([mirror * weight[0], below * weight[:-1]], axis=1)
    room = np.maximum(stays, 0.0) * (weight / 2)
    most = np.minimum(room, np.concatenate([room[:, :1], room[:, :-1]], axis=1))
    exchange = np.minimum(np.maximum(exchange, -np.minimum(existing, 2 * room)), most)
    link = np.maximum(existing + exchange, 0.0)
    mirror[:], below[:], above[:] = (
        link[:, :1] / weight[0],
        link[:, 1:] / weight[:-1],
        link[:, 1:] / weight[1:],
    )
    return np.asarray(chances)


def _match_beam(column: Array, beam: float, cosine: Array, weight: Array, g: Array, second: Array) -> Array:
    """Tilt a beam's chances (phase, direction) near its own until the first two moments of its deflection are exact."""
    spacing = np.concatenate([weight / np.sqrt(np.maximum(1 - cosine**2, weight))] * 2)
    column = np.minimum(column, 0.6 * (1 - g) / spacing + TINY)
    signed = np.concatenate([cosine, -cosine])
    step = signed - beam
    powers = np.array([step, step**2, np.ones(step.size)])
    # The rule's own mean of μ² stands for 1/3, so that g → 0 leads smoothly to isotropic scattering.
    mean_square = (1 - second) * (weight @ cosine**2) + second * beam**2
    wanted = np.concatenate([(g - 1) * beam, mean_square + (1 - 2 * g) * beam**2, np.ones(g.shape)], axis=1)
    near = powers / (1 + ((np.arccos(signed) - np.arccos(beam)) / (2 * spacing.max())) ** 4)
    # What is left over stays in the beam. Only where that would be negative is the sum a third condition.
    applies, is_open = np.ones((len(g), 3, 1)), np.ones((len(g), 1), dtype=bool)
    applies[:, 2] = 0
    for _ in range(16):
        terms, tilts = powers * column[:, None], near * applies
        gram = terms * applies @ tilts.swapaxes(1, 2)
        size = np.sqrt(gram.diagonal(axis1=1, axis2=2))[..., None] + TINY_FACTOR
        miss = (wanted - terms.sum(axis=2))[..., None] * applies
        factors = np.linalg.solve(gram / size / size.swapaxes(1, 2) + _RIDGE, miss / size) / size
        change = (factors.swapaxes(1, 2) @ tilts)[:, 0] * is_open
        limited = np.minimum(np.maximum(change, -0.7), 3.0)
        column = column * (1 + limited)
        overflows = (total := column.sum(axis=1, keepdims=True)) * (1 - applies[:, 2]) > 1
        applies[:, 2] += overflows
        if not (is_open := overflows | (limited != change).any(axis=1, keepdims=True)).any():
            break
    return np.asarray(column / np.maximum(total, 1.0))


def _azimuthal_averages(phases: Sequence[GreyPhase], cosine: Array) -> Array:
    """(phase, way, after, before): between each two cosines, in the same hemisphere and in opposite ones."""
    sine = np.sqrt((1 - cosine) * (1 + cosine))
    along, across = _WAYS * (cosine[:, None] * cosine), sine[:, None] * sine
    if not all(isinstance(phase, HenyeyGreenstein) for phase in phases):
        return np.array([_azimuthal_average(phase, cosine, along, across) for phase in phases])
    g = np.array([phase.g for phase in phases])[:, None, None, None]
    middle, swing = 1 + g * g - 2 * g * along, 2 * np.abs(g) * across
    nearest = np.maximum(middle - swing, np.maximum((1 - np.abs(g)) ** 2, TINY_FACTOR))
    farthest = nearest + 2 * swing
    elliptic = scipy.special.ellipe(2 * swing / farthest)
    return np.asarray((2 / np.pi) * (1 - g * g) * elliptic / (nearest * np.sqrt(farthest)))


def _azimuthal_average(phase: GreyPhase, cosine: Array, along: Array, across: Array) -> Array:
    """The cosine of the deflection is `along` + `across` × that of the azimuth."""
    if isinstance(phase, HenyeyGreenstein):
        return np.asarray(_azimuthal_averages([phase], cosine)[0])
    if isinstance(phase, LegendrePhase):
        order = np.arange(phase.moments.size)
        legendre = np.polynomial.legendre.legvander(cosine, order[-1])
        scaled = legendre * (2 * order + 1) * phase.moments
        return np.asarray(np.maximum(scaled * _WAYS**order @ legendre.T, 0.0))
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
