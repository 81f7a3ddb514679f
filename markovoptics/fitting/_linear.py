"""Linear least squares for one problem or a batch: a step within bounds, and the covariance of the solution."""

from dataclasses import dataclass

import numpy as np

from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array

RELATIVE_STEP = 3e-5  # of finite differences, whose slopes are then good to about as much
_DEGENERATE = 2e-4  # a singular value of the Jacobian with unit columns that those slopes cannot tell from 0
_INVOLVED = 1e-2  # a key's part in such a direction, beyond which it is not determined
_NO_EFFECT = 1e-2  # in sigmas, of a change by a key's whole extent


def bounded_step(jacobian: Array, residual: Array, low: Array, high: Array, *, damping: float) -> Array:
    """The step s within [low, high] that makes |r + J s|² + |damping s|² small, by an active set.

    J is (..., point, key). The key that leaves its bounds first is fixed there, and the others are found again.
    """
    count = jacobian.shape[-1]
    normal = jacobian.swapaxes(-1, -2) @ jacobian + damping**2 * np.eye(count)
    normal = normal * (1 + 1e-14 * np.eye(count))  # so that rounding cannot make it singular
    gradient = (residual[..., None, :] @ jacobian)[..., 0, :]
    fixed = ((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0))
    step = np.zeros(gradient.shape)
    for _ in range(count + 1):
        matrix = np.where(fixed[..., None], np.eye(count), normal)
        free = np.linalg.solve(matrix, np.where(fixed, step, -gradient)[..., None])[..., 0]
        step = np.clip(free, low, high)
        inside = np.where(fixed | (step == free), 1.0, step / np.where(free == 0, 1.0, free))
        if (inside == 1).all():
            break
        fixed |= (inside < 1) & (inside == inside.min(axis=-1, keepdims=True))
    return step


@dataclass(frozen=True)
class Decomposition:
    """The SVD of a weighted Jacobian (..., point, key) with unit columns, and what it says of the keys."""

    lengths: Array  # (..., key): of the columns
    left: Array  # (..., point, direction)
    singular: Array  # (..., direction); 0 for a direction that the data do not see
    right: Array  # (..., direction, key)
    extent: Array  # (..., key): a sigma beyond it says nothing

    @classmethod
    def of(cls, jacobian: Array, extent: Array) -> "Decomposition":
        *batch, points, keys = jacobian.shape
        lengths = np.linalg.norm(jacobian, axis=-2)
        matters = lengths * extent > _NO_EFFECT
        lengths = np.where(matters, lengths, 1 / extent)
        unit = jacobian * (matters / lengths)[..., None, :]
        padded = np.concatenate([unit, np.zeros((*batch, max(keys - points, 0), keys))], axis=-2)
        left, singular, right = np.linalg.svd(padded, full_matrices=False)
        return cls(lengths, left[..., :points, :], singular * (singular > _DEGENERATE), right, extent)

    @property
    def rank(self) -> Array:
        return np.asarray(np.count_nonzero(self.singular, axis=-1))

    @property
    def cleaned(self) -> Array:
        """The Jacobian without the directions that hold only the error of its finite differences."""
        return np.asarray((self.left * self.singular[..., None, :]) @ self.right * self.lengths[..., None, :])

    @property
    def modes(self) -> Array:
        """(..., key, direction): independent changes of one sigma each. The covariance is M Mᵀ."""
        inverse = (self.singular > 0) / np.maximum(self.singular, TINY_FACTOR)
        return np.asarray(self.right.swapaxes(-1, -2) * inverse[..., None, :] / self.lengths[..., None])

    @property
    def unseen(self) -> Array:
        """(..., key, direction): changes that leave the model as it is, or zeros."""
        parts = self.right.swapaxes(-1, -2) * (self.singular == 0)[..., None, :]
        return np.asarray(parts * self.is_degenerate[..., None] / self.lengths[..., None])

    @property
    def is_degenerate(self) -> Array:
        """(..., key)."""
        return np.asarray(np.linalg.norm(self.right * (self.singular == 0)[..., None], axis=-2) > _INVOLVED)

    def sigma(self, modes: Array | None = None) -> Array:
        """(..., key), infinite if the key is not determined. `modes` may hold more noise than the Jacobian's own."""
        sigma = np.linalg.norm(self.modes if modes is None else modes, axis=-1)
        return np.where(self.is_degenerate | (sigma > self.extent), np.inf, sigma)
