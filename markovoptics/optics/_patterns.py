"""How a fluorophore's emission and absorption depend on the angle to the normal.

A pattern is a function of the direction cosine with a peak of 1, the same upward and downward. With s and p
light kept apart, it is multiplied by `s_and_p`.
"""

from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from markovoptics._typing import Array


@dataclass(frozen=True)
class Isotropic:
    s_and_p: ClassVar = (1.0, 1.0)

    def __call__(self, cosine: Array) -> Array:
        return np.ones(np.shape(cosine))

    def integral(self, up_to: float = 1.0) -> float:
        """The integral over the cosine from 0; by default the mean over all directions."""
        return up_to


@dataclass(frozen=True)
class Dipole:
    """sin²θ: dipoles aligned with the normal. The field of s light is at right angles to them."""

    s_and_p: ClassVar = (0.0, 2.0)

    def __call__(self, cosine: Array) -> Array:
        return np.asarray((1 - cosine) * (1 + cosine))

    def integral(self, up_to: float = 1.0) -> float:
        return up_to * (1 - up_to**2 / 3)


@dataclass(frozen=True, eq=False)
class TabulatedPattern:
    """Linear in the angle between strictly ascending `angle`, in radians from 0 to π/2."""

    angle: Array
    weight: Array
    s_and_p: ClassVar = (1.0, 1.0)

    def __call__(self, cosine: Array) -> Array:
        return np.asarray(np.interp(np.arccos(np.minimum(np.abs(cosine), 1.0)), self.angle, self.weight))

    def integral(self, up_to: float = 1.0) -> float:
        start = np.arccos(up_to)
        angle = np.append(start, self.angle[self.angle > start])
        weight = np.interp(angle, self.angle, self.weight)
        # By parts: the integral of f sin θ is f cos θ at the start plus that of f' cos θ.
        step, middle = np.diff(angle), (angle[1:] + angle[:-1]) / 2
        return float(weight[0] * up_to + np.diff(weight) @ (np.cos(middle) * np.sinc(step / (2 * np.pi))))


Pattern: TypeAlias = Isotropic | Dipole | TabulatedPattern
