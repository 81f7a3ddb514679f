"""The line-by-line rule: a quadrature in wavelength that follows every point of every table, and counts as exact.

Between two knots of a noisy table the absorption α may fall almost to 0. The share of trapped light that an absorber
takes, αᵢ/α, then has a pole just beyond the interval, and plain Gauss rules converge slowly. With t from 0 to 1 across
the interval, and the nearest zeros of any medium's α at t = −a and t = 1 + b, the nodes are Gauss nodes in

    u = ln((t + a)/(1 + b − t)),

which sends both poles to infinity. Each interval takes the lowest order that agrees with the next.
"""

from typing import NamedTuple

import numpy as np

from markovoptics._floors import TINY, TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.optics._curves import Curve
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._sample import Sample
from markovoptics.transport._wavelengths import (
    Response,
    absorption_coefficients,
    coefficient_curves,
    stand_in,
)

_ORDERS = (2, 3, 4, 6, 9, 14, 20, 30, 45)
_NEAREST_POLE, _FARTHEST_POLE = 1e-7, 1e3  # in widths of the interval
_FAINTEST = 1e-15  # a wavelength's share of a spectrum


class LineByLine(NamedTuple):
    wavelength: Array
    mass: Array  # (spectrum, wavelength); each row sums to 1
    knots: Array  # the ends of the intervals
    error: float  # of the integral of one flight


def line_by_line(
    sample: Sample,
    spectra: list[Curve],
    edges: tuple[float, ...],
    boundaries: Response | None,
    *,
    tolerance: float,
) -> LineByLine:
    """One rule for all `spectra`. It is broken at `edges` too, which are close enough for any smooth curve."""
    knots = [np.array(edges), *(curve.knots for curve in (*spectra, *coefficient_curves(sample)))]
    knots += [] if boundaries is None else [boundaries.knots]
    first, last = min(each.knots[0] for each in spectra), max(each.knots[-1] for each in spectra)
    ends = np.unique(np.concatenate(knots).clip(first, last))
    low, width = ends[:-1], np.diff(ends)
    before, beyond = _nearest_poles(sample, low, width)

    def rule(order: int, intervals: Array) -> tuple[Array, Array]:
        """Nodes (node, interval), and their masses (spectrum, node, interval)."""
        position, weight = _mapped_gauss(order, before[intervals], beyond[intervals])
        wavelength = low[intervals] + width[intervals] * position
        return wavelength, np.array([each(wavelength) for each in spectra]) * (weight * width[intervals])

    pending = np.arange(low.size)
    wavelength, mass = rule(_ORDERS[0], pending)
    areas = np.maximum(mass.sum(axis=(1, 2), keepdims=True), TINY)

    def integrals(wavelength: Array, mass: Array) -> Array:
        """(row, interval): of the sample's response, against the sum of the normalised spectra."""
        rows = stand_in(sample, wavelength)
        if boundaries is not None:
            rows = np.concatenate([rows, boundaries(wavelength)])
        return np.asarray(np.einsum("rni,ni->ri", rows, (mass / areas).sum(axis=0)))

    wavelengths, masses, error, coarse = [], [], 0.0, integrals(wavelength, mass)
    for order in _ORDERS[1:]:
        finer = rule(order, pending)
        fine = integrals(*finer)
        change = fine - coarse
        done = (np.abs(change).max(axis=0) <= tolerance / low.size) | (order == _ORDERS[-1])
        error += float(np.abs(change[:, done].sum(axis=1)).max())
        wavelengths.append(wavelength[:, done].ravel())
        masses.append(mass[..., done].reshape(len(spectra), -1))
        if done.all():
            break
        pending, wavelength, mass, coarse = (each[..., ~done] for each in (pending, *finer, fine))
    wavelength, mass = np.concatenate(wavelengths), np.hstack(masses)
    mass /= mass.sum(axis=1, keepdims=True)
    shining = np.flatnonzero(mass.max(axis=0) > _FAINTEST)
    shining = shining[np.argsort(wavelength[shining])]
    return LineByLine(wavelength[shining], mass[:, shining], ends, error)


def _nearest_poles(sample: Sample, low: Array, width: Array) -> tuple[Array, Array]:
    """a and b of each interval, from the straight line through α just inside its ends, where a table may jump."""
    before, beyond = np.full((2, low.size), _FARTHEST_POLE)
    ends = low + np.outer([_NEAREST_POLE, 1 - _NEAREST_POLE], width)
    for medium in sample.media:
        first, last = np.sum(absorption_coefficients(medium, ends), axis=0)
        distance = np.minimum(first, last) / (np.abs(last - first) + TINY_FACTOR)
        before = np.where(first < last, np.minimum(before, distance), before)
        beyond = np.where(first > last, np.minimum(beyond, distance), beyond)
    return np.maximum(before, _NEAREST_POLE), np.maximum(beyond, _NEAREST_POLE)


def _mapped_gauss(order: int, a: Array, b: Array) -> tuple[Array, Array]:
    """Positions t and weights (node, interval) of the Gauss rule in u."""
    nodes, weights = (each[:, None] for each in gauss(np.array([0.0, 1.0]), order))
    span = np.log1p(1 / a) + np.log1p(1 / b)
    ratio = a / (1 + b) * np.exp(span * nodes)  # e^u
    t = (ratio * (1 + b) - a) / (1 + ratio)
    return t, weights * span * (t + a) * (1 + b - t) / (1 + a + b)
