"""Gauss rules: plain, graded towards the ends of an interval, and fitted to a given measure."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from markovoptics._floors import TINY, TINY_FACTOR
from markovoptics._typing import Array


@lru_cache(maxsize=256)
def _unit_rule(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss(edges: Array, count: int) -> tuple[Array, Array]:
    """Nodes and weights of `count` Gauss-Legendre points in each interval between ascending `edges` (..., edge)."""
    nodes, weights = _unit_rule(count)
    start, shape = edges[..., :-1, None], (*edges.shape[:-1], -1)
    width = edges[..., 1:, None] - start
    return (start + width * nodes).reshape(shape), (width * weights).reshape(shape)


@lru_cache(maxsize=8)
def legendre_transform(count: int) -> Array:
    """(node, degree): takes values times the weights of a Gauss rule on (0, 1) to their Legendre series."""
    legendre = np.polynomial.legendre.legvander(2 * _unit_rule(count)[0] - 1, count - 1)
    return np.asarray(legendre * (2 * np.arange(count) + 1))


@dataclass(frozen=True)
class Grading:
    """The variable v = ln((x − start + low) / (end − x + high)) + slope · x, on start ≤ x ≤ end.

    Even steps in v are geometric in x towards each end, down to the scales `low` and `high`. It opens up
    exp(−τ/x), which varies on every scale of x, into a function that is smooth on the scale of 1. The `slope`
    keeps the steps in between short.
    """

    start: float
    end: float
    low: float
    high: float
    slope: float = 0.0

    def forward(self, x: Array) -> Array:
        return np.asarray(np.log((x - self.start + self.low) / (self.end - x + self.high)) + self.slope * x)

    def inverse(self, v: Array) -> tuple[Array, Array]:
        """x and dx/dv."""
        if not self.slope:
            return self._logistic(v)
        length = self.end - self.start
        table = np.linspace(
            math.log(self.low / (length + self.high)), math.log((length + self.low) / self.high), 100
        )
        logarithm = np.interp(v, table + self.slope * self._logistic(table)[0], table)
        for _ in range(4):  # Newton's method
            x, rate = self._logistic(logarithm)
            logarithm -= (logarithm + self.slope * x - v) / (1 + self.slope * rate)
        return x, rate / (1 + self.slope * rate)

    def _logistic(self, logarithm: Array) -> tuple[Array, Array]:
        share = 1 / (1 + np.exp(-logarithm))
        total = self.end - self.start + self.low + self.high
        return total * share - self.low + self.start, total * share * (1 - share)

    @property
    def span(self) -> float:
        length = self.end - self.start
        return math.log1p(length / self.low) + math.log1p(length / self.high) + self.slope * length

    def between(self, start: float, end: float) -> "Grading":
        """The same variable on a part of the range."""
        low, high = self.low + (start - self.start), self.high + (self.end - end)
        return replace(self, start=start, end=end, low=low, high=high)

    def halves(self) -> tuple["Grading", "Grading"]:
        middle = float(self.inverse(self.forward(np.array([self.start, self.end])).mean(keepdims=True))[0][0])
        return self.between(self.start, middle), self.between(middle, self.end)

    def rule(self, count: int) -> tuple[Array, Array]:
        """Nodes and weights in x of the Gauss rule in v."""
        nodes, weights = _unit_rule(count)
        span, first = (
            self.span,
            math.log(self.low / (self.end - self.start + self.high)) + self.slope * self.start,
        )
        x, rate = self.inverse(first + span * nodes)
        return x, rate * (span * weights)


def gauss_for_measure(points: Array, mass: Array, count: int) -> tuple[Array, Array]:
    """The Gauss rule of at most `count` nodes for positive masses at points, by the Lanczos process."""
    if points.size <= count:
        return points, mass
    centre, scale = points.mean(), np.ptp(points)
    x = (points - centre) / scale
    basis = [np.sqrt(mass / mass.sum())]
    while len(basis) < count:
        known = np.array(basis)
        image = x * basis[-1]
        for _ in range(2):
            image -= known @ image @ known
        if (size := np.linalg.norm(image)) < 1e-10:
            break
        basis.append(image / size)
    known = np.array(basis)
    nodes, vectors = np.linalg.eigh(known * x @ known.T)
    return centre + scale * nodes, mass.sum() * vectors[0] ** 2


def rounded_size(size: float) -> float:
    """In steps of 19%, so that similar samples choose the same rules."""
    return 2 ** (round(4 * math.log2(size)) / 4) if size else 0.0


def hat_functions(nodes: Array, points: Array) -> Array:
    """(node, point): the weights of linear interpolation, for `nodes` in any order."""
    order = nodes.argsort()
    return np.array([np.interp(points, nodes[order], row) for row in np.eye(nodes.size)[:, order]])


def interpolation_matrix(nodes: Array, points: Array) -> Array:
    """(..., point, node): the polynomial through values at `nodes`, at `points`, in barycentric form."""
    gaps = (nodes[:, None] - nodes) * (4 / max(nodes[-1] - nodes[0], TINY))
    np.fill_diagonal(gaps, 1.0)
    terms = 1 / (gaps.prod(axis=1) * (points[..., None] - nodes + TINY_FACTOR))
    return np.asarray(terms / terms.sum(axis=-1, keepdims=True))
