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

from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport._attenuation import chance_to_leave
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


class ModeAmplitudes(NamedTuple):
    """Each is (case, ...)."""

    events: Array
    arriving: Array  # (case, face, direction): emitted light that reaches each face
    rates: Array  # (case, mode), slowest first
    amplitudes: Array  # (case, 2, mode): of λ^(i−1), and of λ^(M−i) (1 − λ^(2i−1))
    source_rates: Array  # (case or 1, 1, source), complex
    driven: Array  # (case, face, source), complex

    def take(self, rows: Array | slice) -> "ModeAmplitudes":
        return ModeAmplitudes(*(each[rows] if len(each) > 1 else each for each in self))

    def population(self, count: int) -> Array:
        """(case, layer), for the `count` layers that were solved."""
        amplitudes = self.amplitudes.copy()
        down, up = amplitudes.swapaxes(0, 1)
        # Only the slowest mode can be so flat that its two exponentials cancel; it is summed in closed form.
        slowest, layer = self.rates[:, :1], np.arange(count)
        population = up[:, :1] * np.exp(-slowest * layer[::-1]) * -np.expm1(-slowest * (2 * layer + 1))
        up[:, 0] = 0
        down -= np.exp(-count * self.rates) * up
        population += Exponentials(self.rates[:, None, :], count).from_both_faces(amplitudes)
        population += Exponentials(self.source_rates, count).from_both_faces(self.driven).real
        return np.asarray(np.maximum(population, 0.0))


class Modes:
    """All that does not depend on the yield. There is one case for all yields, or one for each."""

    def __init__(self, rays: Rays, weight: Array, layers: Array, *, pump: Array, entering: Array) -> None:
        """`weight` is (case or 1, direction). `layers` (case or 1, 1) takes the place of the rays' own number.

        The species takes `entering` (case, face, k) of light that sets out from a face, if it stops it at all.
        For that light the slab has the slant optical thickness `pump` (case, k).
        """
        self._size, taken, slant = weight.shape[1], rays.taken[:, 0], rays.slant[:, 0]
        emits = weight[0] * taken[0] > 0
        if (
            rays.center
        ):  # such light never leaves its layer at a grazing angle, and those directions only cost digits
            leaves = rays.leaves[0, 0]
            emits &= leaves > _NEGLIGIBLE * leaves[weight[0] > 0].max()
        self._used = used = (used := emits.nonzero()[0])[slant[:, used].argsort()]
        own = np.arange(len(used))[:, None], used
        loss = rays.loss[own[0] % len(rays.loss), :, used].transpose(2, 0, 1)[..., None]
        self._hosted = 2 * np.vecdot(weight, 1 - taken)[:, None]
        slant, spread = slant[own], np.arange(used.shape[1])
        t = slant / layers
        self._emitted = np.maximum(
            weight[own[0] % len(weight), used] * chance_to_leave(t, center=rays.center), _LEAST_WEIGHT
        )
        # Equal rates are parted by a few units in the last place, as the roots need room between the poles.
        t = np.minimum(t, _OPAQUE + spread / 64) * (1 + 2e-15 * spread)
        self._poles = np.zeros((len(t), spread.size + 1))
        self._poles[:, 1:] = (2 * np.sinh(t / 2)) ** 2
        self._strength = self._emitted * taken[own] * (1 + np.exp(t))
        column, is_thin = -t[..., None], slant[..., None] < 1
        self._channels = _Channels(layers[..., None], np.exp(column), -np.expm1(column), loss, is_thin)

        rates = pump / layers
        circling = np.minimum(rates, _OPAQUE)[..., None] + _CIRCLE / layers[..., None]
        self._source_rates = circling.reshape(len(t), 1, -1)
        self._sources = (entering * (np.expm1(-rates)[:, None] / -_CIRCLE.size)).repeat(_CIRCLE.size, axis=2)
        y = (2 * np.sinh(self._source_rates / 2)) ** 2
        gaps = y - self._poles[:, 1:, None]
        self._dispersion = self._strength[:, None] @ (1 / gaps) * y
        self._incident = _Profiles(self._channels, self._source_rates, gaps)

    def solve(self, yields: Array) -> ModeAmplitudes:
        q = np.maximum(yields, _LEAST_YIELD)[:, None]
        last = 1 - q + q * self._hosted
        weights = np.concatenate([np.maximum(last, _LEAST_LOSS), q * self._strength], axis=1)
        distance = secular_roots(self._poles, weights)
        rates = 2 * np.arcsinh(np.sqrt(distance[..., 0]) / 2)
        driven = self._sources / (last[..., None] + q[..., None] * self._dispersion)

        modes = _Profiles(self._channels, rates[:, None, :], distance[..., 1:].swapaxes(1, 2), slow=True)
        forcing = driven.reshape(len(q), -1, 1)
        amplitudes = modes.cancelling((self._incident.misses @ forcing).real)
        arriving = modes.arriving(amplitudes) + self._incident.arriving(forcing).real
        events = (modes.totals @ amplitudes + (self._incident.totals @ forcing).real)[:, 0, 0]
        at_faces = np.zeros((len(q), 2, self._size))
        at_faces[np.arange(len(q))[:, None], :, self._used] = np.maximum(
            (yields[:, None] * self._emitted)[..., None] * arriving, 0.0
        )
        amplitudes = amplitudes.reshape(len(q), 2, -1)
        return ModeAmplitudes(events, at_faces, rates, amplitudes, self._source_rates, driven)


class _Channels(NamedTuple):
    """The directions that carry emitted light, as columns."""

    layers: Array
    rho: Array
    a: Array
    loss: Array  # (face, case, direction, 1)
    is_thin: Array  # optically


class _Profiles:
    """Two population profiles for each rate, and the light that goes with them, as (case, direction, rate).

    The first profile is λ^(i−1). The second is its mirror image, less λ^M times the first if `slow`, which keeps
    the pair independent as λ → 1. `gaps` holds y − y_k. Every difference is taken analytically.

    In a complex product an intermediate result stands first. NumPy would put it there in large batches only, and the
    order decides the last digit.
    """

    def __init__(self, channels: _Channels, rates: Array, gaps: Array, *, slow: bool = False) -> None:
        layers, rho, a, (top, bottom), is_thin = channels
        across = -layers * rates
        fall, far, lost = -np.expm1(-rates), np.exp(across), -np.expm1(across)
        against = 1 / (a + rho * fall)
        product = np.exp(rates) / (-rho * gaps)  # along × against
        along, net = product / against, (1 + rho) * fall * product  # net = along − against
        self._far, self._lost, self._slow = far, lost, slow
        self._is_thin = is_thin if is_thin.any() else None
        self._along, self._against, self._net = along, against, net
        total = lost / fall
        self.totals = np.concatenate([total, total * lost if slow else total], axis=-1)

        # How far the light that leaves each face is from what that face reflects.
        rows, columns = net.shape[-2:]
        self.misses = misses = np.empty((*net.shape[:-2], 2 * rows, 2 * columns), dtype=net.dtype)
        misses[..., :rows, :columns] = net + top * against
        misses[..., rows:, :columns] = (bottom * along - net) * far
        if slow:
            misses[..., :rows, columns:] = (top - 2) * far * net
            misses[..., rows:, columns:] = (
                net * (1 + (1 - bottom) * far**2) + bottom * (lost * (1 + far)) * against
            )
        else:
            misses[..., :rows, columns:] = (top * along - net) * far
            misses[..., rows:, columns:] = net + bottom * against
        if self._is_thin is None:
            return
        # Where a direction is trapped and dilute, its two conditions nearly cancel. Their sum takes one's place.
        first = lost * net + top * against + far * bottom * along
        if slow:
            second = net * (lost**2 + far * (top - bottom * far)) + bottom * (lost * (1 + far)) * against
        else:
            second = lost * net + bottom * against + far * top * along
        np.copyto(misses[..., rows:, :columns], first, where=is_thin)
        np.copyto(misses[..., rows:, columns:], second, where=is_thin)

    def cancelling(self, misses: Array) -> Array:
        """The amplitudes whose own misses make up for these."""
        # Pivoting compares rows, so each is scaled to its largest term, with each mode at its own natural size.
        size = np.abs(self._net) + self._against
        natural = size.max(axis=1, keepdims=True)
        largest = lower = (size / natural).max(axis=2, keepdims=True)
        if self._is_thin is not None:
            sums = np.abs(self.misses[:, size.shape[1] :]) / np.concatenate([natural, natural], axis=2)
            lower = np.where(self._is_thin, sums.max(axis=2, keepdims=True), largest)
        scale = 1 / np.concatenate([largest, lower], axis=1)
        return np.asarray(np.linalg.solve(self.misses * scale, -misses * scale))

    def arriving(self, amplitudes: Array) -> Array:
        """(case, direction, face): the light that reaches each face, in units of q w x."""
        count = amplitudes.shape[1] // 2
        first, second = amplitudes[:, :count], amplitudes[:, count:]
        far, lost = self._far.swapaxes(1, 2), self._lost.swapaxes(1, 2)
        top, bottom = self._against @ first, self._along @ (far * first)
        if self._slow:
            top = top + self._net @ (far * second)
            bottom = bottom + self._against @ (lost * (1 + far) * second) - self._net @ (far**2 * second)
        else:
            top, bottom = top + self._along @ (far * second), bottom + self._against @ second
        return np.concatenate([top, bottom], axis=2)
