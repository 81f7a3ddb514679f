"""The slab's steady state as a short sum of exponentials, exact at any number of layers.

This is the analytical discrete-ordinates method of Wick and Chandrasekhar, for layers in place of a continuum.
Each direction adds a term ρ^|i−j| to the transition matrix, with ρ = e^−t. Away from the faces, λ^i therefore
solves d = qKd wherever y = λ + 1/λ − 2 is a root of

    ε/y + Σ_k u_k / (y − y_k) = 0,     y_k = a²/ρ,   u_k = q w p x (1 + ρ)/ρ,

with q the yield, w the emission weight, p the species' share of the attenuation, and ε = 1 − 2q Σ w p the chance
that an event is the last in an endless medium. There are as many roots as directions. In such a mode the light
along it is q w x/(λ − ρ) and the light against it q w x/(1 − ρλ), so the reflection at each face gives a small
linear system for the amplitudes. No transform is involved, so a population of 1e-60 keeps its digits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport.slab._exponentials import Exponentials
from markovoptics.transport.slab._rays import Rays
from markovoptics.transport.slab._secular import secular_roots

_OPAQUE = 150.0  # a layer thicker than this passes nothing that matters beside its own re-emission
_NEGLIGIBLE = 1e-15
# The secular equation needs weights above 0. These floors differ because it takes their products and ratios.
_LEAST_YIELD = 1e-40
_LEAST_LOSS = 1e-120
_LEAST_WEIGHT = 1e-100
# An incident exponential resonates with a mode of the same rate. It is replaced by the mean of eight whose rates
# circle it in the complex plane at a radius of 0.15/M, which is off by 0.15⁸/8! and resonates with nothing.
_CIRCLE = 0.15 * np.exp(1j * np.pi * np.array([1, 3, 5, 7]) / 8)


@dataclass(frozen=True)
class ModeAmplitudes:
    """For each yield: (case, ...)."""

    events: Array
    arriving: Array  # (case, face, direction): emitted light that reaches each face
    rates: Array  # (case, mode), slowest first
    amplitudes: Array  # (case, 2, mode): of λ^(i−1), and of λ^(M−i) (1 − λ^(2i−1))
    driven: Array  # (case, face, source), complex


class Modes:
    """All that does not depend on the yield."""

    def __init__(self, rays: Rays, weight: Array, *, source_rates: Array, sources: Array) -> None:
        """Incident light first lands as sources[face, k] · exp(−source_rates[k] · layers from that face)."""
        self._layers, self._size = rays.layers, weight.size
        # Light from a layer's centre never leaves it at a grazing angle, and such directions only cost digits.
        leaves = rays.own_layer[0]
        used = np.flatnonzero((weight * rays.taken > 0) & (leaves > _NEGLIGIBLE * leaves[weight > 0].max()))
        self._used = used = used[np.argsort(rays.t[used])]
        self._hosted = 2 * float(weight @ (1 - rays.taken))
        # Equal rates are parted by a few units in the last place, as the roots need room between the poles.
        spread = np.arange(used.size)
        t = np.minimum(rays.t[used], _OPAQUE + spread / 64) * (1 + 2e-15 * spread)
        self._poles = np.append(0.0, (2 * np.sinh(t / 2)) ** 2)
        self._emitted = np.maximum(weight[used] * leaves[used], _LEAST_WEIGHT)
        self._strength = self._emitted * rays.taken[used] * (1 + np.exp(t))
        thin = int((rays.depth[used] < 1).sum())
        self._channels = _Channels(
            rays.layers, np.exp(-t)[:, None], -np.expm1(-t)[:, None], rays.loss[:, used, None], thin
        )

        self._source_rates = (np.minimum(source_rates, _OPAQUE)[:, None] + _CIRCLE / rays.layers).ravel()
        self._sources = np.repeat(sources, _CIRCLE.size, axis=1) / _CIRCLE.size
        y = (2 * np.sinh(self._source_rates / 2)) ** 2
        gaps = y - self._poles[1:, None]
        self._dispersion = y * (self._strength @ (1 / gaps))
        self._incident = _Profiles(self._channels, self._source_rates, gaps)

    def solve(self, yields: Array) -> ModeAmplitudes:
        q = np.maximum(yields, _LEAST_YIELD)[:, None]
        last = 1 - q + q * self._hosted
        weights = np.concatenate([np.maximum(last, _LEAST_LOSS), q * self._strength], axis=1)
        distance = secular_roots(self._poles, weights)
        rates = 2 * np.arcsinh(np.sqrt(distance[..., 0]) / 2)
        driven = self._sources / (last + q * self._dispersion)[:, None, :]

        modes = _Profiles(self._channels, rates[:, None, :], distance[..., 1:].swapaxes(1, 2), slow=True)
        forcing = driven.reshape(len(q), -1, 1)
        amplitudes = modes.cancelling((self._incident.misses @ forcing).real)
        arriving = modes.arriving(amplitudes) + self._incident.arriving(forcing).real
        events = (modes.totals @ amplitudes + (self._incident.totals @ forcing).real)[:, 0, 0]
        at_faces = np.zeros((len(q), 2, self._size))
        at_faces[..., self._used] = np.maximum(yields[:, None, None] * self._emitted * arriving, 0.0)
        return ModeAmplitudes(events, at_faces, rates, amplitudes.reshape(len(q), 2, -1), driven)

    def population(self, solution: ModeAmplitudes, chosen: Array) -> Array:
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


class _Channels(NamedTuple):
    """The directions that carry emitted light, as columns."""

    layers: int
    rho: Array
    a: Array
    loss: Array  # (face, direction, 1)
    thin: int  # how many, from the first, are optically thin


class _Profiles:
    """Two population profiles for each rate, and the light that goes with them, as (..., direction, rate).

    The first profile is λ^(i−1). The second is its mirror image, less λ^M times the first if `slow`, which keeps
    the pair independent as λ → 1. `gaps` holds y − y_k. Every difference is taken analytically.
    """

    def __init__(self, channels: _Channels, rates: Array, gaps: Array, *, slow: bool = False) -> None:
        layers, rho, a, (top, bottom), thin = channels
        fall, far, lost = -np.expm1(-rates), np.exp(-layers * rates), -np.expm1(-layers * rates)
        against = 1 / (a + rho * fall)
        product = np.exp(rates) / (-rho * gaps)  # along × against
        along, net = product / against, product * ((1 + rho) * fall)  # net = along − against
        self._far, self._lost, self._slow, self._thin = far, lost, slow, thin
        self._along, self._against, self._net = along, against, net
        self.totals = np.atleast_2d(
            np.concatenate([lost / fall, lost / fall * (lost if slow else 1)], axis=-1)
        )

        # How far the light that leaves each face is from what that face reflects.
        rows, columns = net.shape[-2:]
        self.misses = misses = np.empty((*net.shape[:-2], 2 * rows, 2 * columns), dtype=net.dtype)
        misses[..., :rows, :columns] = net + top * against
        misses[..., rows:, :columns] = far * (bottom * along - net)
        if slow:
            misses[..., :rows, columns:] = (top - 2) * far * net
            misses[..., rows:, columns:] = (
                net * (1 + (1 - bottom) * far**2) + bottom * (lost * (1 + far)) * against
            )
        else:
            misses[..., :rows, columns:] = far * (top * along - net)
            misses[..., rows:, columns:] = net + bottom * against
        if not thin:
            return
        # Where a direction is trapped and dilute, its two conditions nearly cancel. Their sum takes one's place.
        sums = misses[..., rows : rows + thin, :]
        net, along, against, top, bottom = (
            each[..., :thin, :] for each in (net, along, against, top, bottom)
        )
        sums[..., :columns] = lost * net + top * against + far * bottom * along
        if slow:
            sums[..., columns:] = (
                net * (lost**2 + far * (top - bottom * far)) + bottom * (lost * (1 + far)) * against
            )
        else:
            sums[..., columns:] = lost * net + bottom * against + far * top * along

    def cancelling(self, misses: Array) -> Array:
        """The amplitudes whose own misses make up for these."""
        # Pivoting compares rows, so each is scaled to its largest term, with each mode at its own natural size.
        size = np.abs(self._net) + self._against
        natural = size.max(axis=1, keepdims=True)
        scale = np.tile(1 / (size / natural).max(axis=2, keepdims=True), (1, 2, 1))
        if self._thin:
            sums = slice(size.shape[1], size.shape[1] + self._thin)
            scale[:, sums] = 1 / np.abs(self.misses[:, sums] / np.tile(natural, 2)).max(axis=2, keepdims=True)
        return np.asarray(np.linalg.solve(self.misses * scale, -misses * scale))

    def arriving(self, amplitudes: Array) -> Array:
        """(case, face, direction): the light that reaches each face, in units of q w x."""
        count = amplitudes.shape[1] // 2
        first, second = amplitudes[:, :count], amplitudes[:, count:]
        far, lost = (np.atleast_2d(each).swapaxes(-1, -2) for each in (self._far, self._lost))
        top, bottom = self._against @ first, self._along @ (far * first)
        if self._slow:
            top = top + self._net @ (far * second)
            bottom = bottom + self._against @ (lost * (1 + far) * second) - self._net @ (far**2 * second)
        else:
            top, bottom = top + self._along @ (far * second), bottom + self._against @ second
        return np.concatenate([top, bottom], axis=2).swapaxes(1, 2)
