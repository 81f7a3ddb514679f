"""Sums of exponentials over many equal layers, at the cost of a matrix product.

Writing the layer number as block × size + offset splits exp(−rate × layer) into two short tables.
"""

import math

import numpy as np

from markovoptics._typing import Array


class Exponentials:
    """exp(−rates[..., k] · i) for the layers i = 0 … count − 1."""

    def __init__(self, rates: Array, count: int) -> None:
        size = math.isqrt(count - 1) + 1
        self._count = count
        self._offsets = np.exp(-rates[..., None] * np.arange(size))
        self._blocks = np.exp(-rates[..., None] * np.arange(0, count, size))

    def combine(self, amplitudes: Array) -> Array:
        """Σ over k, from (..., k) to (..., layer)."""
        table = (amplitudes[..., None] * self._blocks).swapaxes(-1, -2) @ self._offsets
        return np.asarray(table.reshape(*table.shape[:-2], -1)[..., : self._count])

    def from_both_faces(self, amplitudes: Array) -> Array:
        """From (..., face, k) to (..., layer), where the second face counts its layers from the bottom."""
        both = self.combine(amplitudes)
        return np.asarray(both[..., 0, :] + both[..., 1, ::-1])

    def project(self, values: Array) -> Array:
        """Σ over the layers from each face, from (..., layer) to (..., face, k)."""
        blocks, size = self._blocks.shape[-1], self._offsets.shape[-1]
        padded = np.zeros((*values.shape[:-1], 2, blocks * size))
        padded[..., 0, : self._count], padded[..., 1, : self._count] = values, values[..., ::-1]
        partial = self._blocks @ padded.reshape(*padded.shape[:-1], blocks, size)
        return np.asarray(np.vecdot(partial, self._offsets))
