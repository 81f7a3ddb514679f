"""The slab's transition probabilities, direction by direction.

With M layers of slant optical thickness t, face reflectances r_t and r_b, a = 1 − e^−t, T = e^−Mt,
D = 1 − r_t r_b T², u_i = e^−(i−1)t, v_i = e^−(M−i)t, and x the chance of leaving one's own layer, light emitted
in layer i is stopped in layer j with chance

    direct:     x a e^−(|i−j|−1)t, or 2(1 − x) if i = j
    reflected:  x a [r_t u_i u_j + r_b v_i v_j + r_t r_b T (u_i v_j + v_i u_j)] / D

and passes the top face with chance x (1 − r_t)(u_i + r_b T v_i) / D.
"""

from functools import cached_property

import numpy as np
import scipy

from markovoptics._typing import Array
from markovoptics.transport._attenuation import chance_to_leave, leave_own_layer
from markovoptics.transport.slab._exponentials import Exponentials

# A medium that stops nothing is taken as the limit of one that stops almost nothing, so that light trapped
# in it still has somewhere to go. The modes take powers of this optical thickness, so it is far above underflow.
_THINNEST = 1e-40


class Rays:
    """Light of one band. Arrays run over (case, 1 or face, direction). `loss` may have one case for all."""

    def __init__(self, *, depth: Array, taken: Array, loss: Array, layers: int, center: bool) -> None:
        """`depth` is the slab's slant optical thickness, of which the species has the share `taken`."""
        self.layers, self.loss, self.center = layers, loss, center
        self.depth, self.taken = depth, np.where(depth > 0, taken, 1.0)
        self.slant = slant = np.maximum(depth, _THINNEST)
        self.t = slant / layers
        self.a = -np.expm1(-self.t)
        self.through = np.exp(-slant)
        self.reflect = 1 - loss
        top, bottom = self.reflect[:, :1], self.reflect[:, 1:]
        self.bounces = 1 / (loss[:, :1] + top * (loss[:, 1:] - bottom * np.expm1(-2 * slant)))  # 1/D

    @cached_property
    def exponentials(self) -> Exponentials:
        return Exponentials(self.t, self.layers)

    @cached_property
    def leaves(self) -> Array:
        """x."""
        return chance_to_leave(self.t, center=self.center)

    @cached_property
    def own_layer(self) -> tuple[Array, Array]:
        """x and 1 − x."""
        return leave_own_layer(self.t, center=self.center)

    def circulate(self, starting: Array) -> Array:
        """All the light that sets out from each face, given what does so for the first time."""
        return np.asarray(self.bounces * (starting + self.reflect * self.through * starting[..., ::-1, :]))

    def arriving(self, population: Array) -> Array:
        """(case, face, direction): the light that reaches each face, per unit of weight that `population` emits."""
        first = self.leaves * self.exponentials.project(population)
        return np.asarray(first + self.through * self.circulate(self.reflect * first)[..., ::-1, :])

    def exits(self, weight: Array) -> Array:
        """(face, case, layer): the chance that light emitted in a layer ends at each face.

        `weight` (case or 1, face, direction) is the emission weight times the share that ends there at one hit.
        """
        near = weight * self.leaves * self.bounces
        far = near * self.reflect[:, ::-1] * self.through
        amplitudes = np.array([[near[:, 0], far[:, 0]], [far[:, 1], near[:, 1]]])
        return self.exponentials.from_both_faces(amplitudes.swapaxes(1, 2))

    def stopped(self, weight: Array) -> Array:
        """(case, layer): the chance that emitted light is stopped in the slab, without subtracting from 1."""
        x, stays = self.own_layer
        # Light stopped before it reaches a face: the same recurrence summed from each side.
        before = self.exponentials.combine(weight * x * self.a)[:, 0]
        onward = np.zeros(before.shape)
        onward[:, 1:] = np.cumsum(before[:, :-1], axis=1)
        reflected = weight * x * self.reflect * -np.expm1(-self.t * self.layers)
        reflected = reflected * self.bounces * (1 + self.reflect[:, ::-1] * self.through)
        return np.asarray(
            2 * np.vecdot(weight, stays)
            + onward
            + onward[:, ::-1]
            + self.exponentials.from_both_faces(reflected)
        )

    def matrix(self, weight: Array) -> Array:
        """(target, source), of a lone case: the chance that emitted light is next taken by the species there."""
        x, stays = self.own_layer
        hop = weight * self.taken * x * self.a
        direct = np.append(2 * np.vdot(weight * self.taken, stays), self.exponentials.combine(hop)[0, 0, :-1])
        top, bottom = (self.reflect * hop * self.bounces)[0]
        both = top * self.reflect[0, 1] * self.through[0, 0]
        # Each reflected term depends on i + j or on i − j alone.
        long = Exponentials(self.t[0, 0], 2 * self.layers - 1)
        sums, differences = long.from_both_faces(np.array([[top, bottom], [both, both]]))
        matrix = scipy.linalg.toeplitz(direct + differences[self.layers - 1 :])
        matrix += scipy.linalg.hankel(sums[: self.layers], sums[self.layers - 1 :])
        return np.asarray(matrix)
