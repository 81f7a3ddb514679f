"""Numbers with a double's digits and no limit on their exponent.

Stationary weights of an ordinary chain span more than a double's 600 decades (1,100 states that halve are
enough), and a state beyond a deep valley can be as likely as one before it.
"""

from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array

ZERO_EXPONENT = -(2**59)  # below any true exponent, and a few of them still add up inside an int64


def shifted(values: Array, exponents: Array) -> Array:
    """values × 2^exponents, going quietly to zero or infinity."""
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(np.ldexp(values, np.clip(exponents, -4000, 4000).astype(np.int32)))


@dataclass(frozen=True)
class Wide:
    """An array of mantissa × 2^exponent, each mantissa zero or of magnitude in [1/2, 1)."""

    mantissa: Array
    exponent: Array

    @classmethod
    def of(cls, values: Array, exponent: Array | int = 0) -> "Wide":
        mantissa, own = np.frexp(values)
        return cls(mantissa, np.where(mantissa == 0, ZERO_EXPONENT, own.astype(np.int64) + exponent))

    def __getitem__(self, where: Array) -> "Wide":
        return Wide(self.mantissa[where], self.exponent[where])

    def __setitem__(self, where: Array, other: "Wide") -> None:
        self.mantissa[where], self.exponent[where] = other.mantissa, other.exponent

    def __mul__(self, other: "Wide") -> "Wide":
        return Wide.of(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: "Wide") -> "Wide":
        return Wide.of(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def scaled(self, exponent: Array | int) -> "Wide":
        return Wide.of(self.mantissa, self.exponent + exponent)

    def sqrt(self) -> "Wide":
        return Wide.of(np.sqrt(self.mantissa * (1 + self.exponent % 2)), self.exponent // 2)

    def sums(self, groups: Array, count: int) -> "Wide":
        """The sum over each of `count` groups."""
        order = np.argsort(groups, kind="stable")
        present, starts, sizes = np.unique(groups[order], return_index=True, return_counts=True)
        terms, totals = self[order], Wide.of(np.zeros(count))
        top = np.maximum.reduceat(terms.exponent, starts)
        aligned = shifted(terms.mantissa, terms.exponent - np.repeat(top, sizes))
        totals[present] = Wide.of(np.add.reduceat(aligned, starts), top)  # pairwise, unlike bincount
        return totals

    def log(self) -> Array:
        """Natural logarithms, which are −∞ for zero."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.mantissa) + self.exponent * np.log(2))

    def floats(self) -> Array:
        return shifted(self.mantissa, self.exponent)
