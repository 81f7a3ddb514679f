"""The slab's steady state as a short sum of exponentials, exact at any number of layers.

Each direction adds a term ρ^|i−j| to the transition matrix, with ρ = e^−t. Away from the faces, λ^i therefore
solves d = qKd wherever y = λ + 1/λ − 2 is a root of

    ε/y + Σ_k u_k / (y − y_k) = 0,     y_k = a²/ρ,   u_k = q w p x (1 + ρ)/ρ,

with q the yield, w the emission weight, p the species' share of the attenuation, and ε = 1 − 2q Σ w p the chance
that an event is the last in an endless medium. There are as many roots as directions. In such a mode the light
along it is q w x/(λ − ρ) and the light against it q w x/(1 − ρλ), so the reflection at each face gives a small
linear system for the amplitudes. No transform is involved, so a population of 1e-60 keeps its digits.
"""

from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport.slab._exponentials import Exponentials
from markovoptics.transport.slab._rays import Rays
from markovoptics.transport.slab._secular import secular_roots

_OPAQUE = 60.0  # a layer thicker than this passes nothing that matters beside its own re-emission
_LEAST_YIELD = 1e-40
_LEAST_LOSS = 1e-60
_LEAST_WEIGHT = 1e-80
# An incident exponential resonates with a mode of the same rate. It is replaced by the mean of eight whose rates
# circle it in the complex plane at a radius of 0.1/M, which is off by 0.1⁸/8! and resonates with nothing.
_CIRCLE = 0.1 * np.exp(1j * np.pi * np.array([1, 3, 5, 7]) / 8)


@dataclass(frozen=True)
class Solution:
    """For each yield: (case, ...)."""

    events: Array
    released: Array  # (case, face, direction): emitted light that each face lets out or absorbs
    rates: Array  # (case, mode), slowest first
    amplitudes: Array  # (case, 2, mode): of λ^(i−1), and of λ^(M−i) (1 − λ^(2i−1))
    driven: Array  # (case, face, source), complex


class Modes:
    """All that does not depend on the yield."""

    def __init__(self, rays: Rays, weight: Array, *, source_rates: Array, sources: Array) -> None:
        """Incident light first lands as sources[face, k] · exp(−source_rates[k] · layers from that face)."""
        self._layers, self._size = rays.layers, weight.size
        used = np.flatnonzero(weight * rays.taken > 0)
        self._used = used = used[np.argsort(rays.t[used])]
        self._hosted = 2 * float(weight @ (1 - rays.taken))
        # Equal rates are parted by a few units in the last place, as the roots need room between the poles.
        spread = np.arange(used.size)
        t = np.minimum(rays.t[used], _OPAQUE + spread / 64) * (1 + 2e-15 * spread)
        self._rho, self._a = np.exp(-t)[:, None], -np.expm1(-t)[:, None]
        self._poles = np.append(0.0, (2 * np.sinh(t / 2)) ** 2)
        self._emitted = np.maximum(weight[used] * rays.own_layer[0][used], _LEAST_WEIGHT)
        self._strength = self._emitted * rays.taken[used] * (1 + np.exp(t))
        self._loss = rays.loss[:, used, None]
        self._is_thin = (rays.depth[used] < 1)[:, None]

        self._source_rates = (np.minimum(source_rates, _OPAQUE)[:, None] + _CIRCLE / rays.layers).ravel()
        self._sources = np.repeat(sources, _CIRCLE.size, axis=1) / _CIRCLE.size
        y = (2 * np.sinh(self._source_rates / 2)) ** 2
        gaps = y - self._poles[1:, None]
        self._dispersion = y * (self._strength @ (1 / gaps))
        self._source_terms = self._terms(self._source_rates, gaps)

    def solve(self, yields: Array) -> Solution:
        q = np.maximum(yields, _LEAST_YIELD)[:, None]
        last = 1 - q + q * self._hosted
        weights = np.concatenate([np.maximum(last, _LEAST_LOSS), q * self._strength], axis=1)
        distance = secular_roots(self._poles, weights)
        rates = 2 * np.arcsinh(np.sqrt(distance[..., 0]) / 2)
        driven = self._sources / (last + q * self._dispersion)[:, None, :]

        rows, outward, totals = self._terms(rates[:, None, :], distance[..., 1:].swapaxes(1, 2), slow=True)
        source_rows, source_outward, source_totals = self._source_terms
        forcing = driven.reshape(len(q), -1, 1)
        amplitudes = _solve_scaled(rows, -(source_rows @ forcing).real)
        arriving = (outward @ amplitudes + (source_outward @ forcing).real).reshape(len(q), 2, -1)
        events = (totals @ amplitudes + (source_totals @ forcing).real)[:, 0, 0]
        released = np.zeros((len(q), 2, self._size))
        released[..., self._used] = yields[:, None, None] * self._emitted * self._loss[..., 0] * arriving
        return Solution(events, np.maximum(released, 0.0), rates, amplitudes.reshape(len(q), 2, -1), driven)

    def population(self, solution: Solution, chosen: Array) -> Array:
        """(case, layer), for the cases chosen by a mask."""
        count, rates = self._layers, solution.rates[chosen]
        down, up = solution.amplitudes[chosen].swapaxes(0, 1)
        # Only the slowest mode can be so flat that its two exponentials cancel; it is summed in closed form.
        slowest, layer = rates[:, :1], np.arange(count)
        population = up[:, :1] * np.exp(-slowest * layer[::-1]) * -np.expm1(-slowest * (2 * layer + 1))
        up[:, 0] = 0
        down -= np.exp(-count * rates) * up
        population += Exponentials(rates[:, None, :], count).from_both_faces(np.stack([down, up], axis=1))
        population += Exponentials(self._source_rates, count).from_both_faces(solution.driven[chosen]).real
        return np.asarray(np.maximum(population, 0.0))

    def _terms(self, rates: Array, gaps: Array, *, slow: bool = False) -> tuple[Array, Array, Array]:
        """For two profiles of each rate: the miss in each face's reflection, the light reaching it, the total.

        The first profile is λ^(i−1). The second is its mirror image, less λ^M times the first if `slow`, which
        keeps the pair independent as λ → 1. `gaps` holds y − y_k. Every difference is taken analytically.
        """
        rho, (top, bottom) = self._rho, self._loss
        fall, far = -np.expm1(-rates), np.exp(-self._layers * rates)
        lost = -np.expm1(-self._layers * rates)
        against = 1 / (self._a + rho * fall)
        along = np.exp(rates) / (-rho * gaps * against)
        net = (1 + rho) * fall * along * against  # along − against
        total = lost / fall

        first_top, first_bottom = net + top * against, far * (bottom * along - net)
        first_sum = lost * net + top * against + far * bottom * along
        if slow:
            second_top = -far * (2 - top) * net
            second_bottom = net * (1 + (1 - bottom) * far**2) + bottom * against * lost * (1 + far)
            second_sum = net * (lost**2 + far * (top - bottom * far)) + bottom * against * lost * (1 + far)
            second_outward, second_total = (
                (far * net, against * lost * (1 + far) - far**2 * net),
                total * lost,
            )
        else:
            second_top, second_bottom = far * (top * along - net), net + bottom * against
            second_sum = lost * net + bottom * against + far * top * along
            second_outward, second_total = (far * along, against), total
        # Where a direction is trapped and dilute, its two conditions nearly cancel. Their sum takes one's place.
        rows = _blocks(
            first_top,
            second_top,
            np.where(self._is_thin, first_sum, first_bottom),
            np.where(self._is_thin, second_sum, second_bottom),
        )
        outward = _blocks(against, second_outward[0], far * along, second_outward[1])
        return rows, outward, np.atleast_2d(np.concatenate([total, second_total], axis=-1))


def _blocks(a: Array, b: Array, c: Array, d: Array) -> Array:
    rows, columns = a.shape[-2:]
    matrix = np.empty((*a.shape[:-2], 2 * rows, 2 * columns), dtype=a.dtype)
    matrix[..., :rows, :columns], matrix[..., :rows, columns:] = a, b
    matrix[..., rows:, :columns], matrix[..., rows:, columns:] = c, d
    return matrix


def _solve_scaled(matrix: Array, right: Array) -> Array:
    """Solve after scaling columns and then rows to a largest entry of 1, so that pivoting sees true sizes."""
    size = np.abs(matrix)
    columns = 1 / size.max(axis=1, keepdims=True)
    rows = 1 / (size * columns).max(axis=2, keepdims=True)
    return np.asarray(np.linalg.solve(matrix * columns * rows, right * rows) * columns.swapaxes(1, 2))
