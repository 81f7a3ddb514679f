"""The depth factor of the chain: among (channel, place), for each term of the sideways factor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array


def merge(block: Array, add: Array, spread: Array) -> Array:
    """A block (target, source, term) with its targets summed over joined places, and its sources averaged."""
    (joined, places), (rows, columns, terms) = add.shape, block.shape
    block = add @ block.reshape(rows // places, places, columns * terms)
    block = spread.T @ block.reshape(rows // places * joined, columns // places, places, terms)
    return np.asarray(block.reshape(len(block), columns // places * joined, terms))


class Links(NamedTuple):
    """Three blocks, (target, source, term), since elastic scattering links no two bands.

    Rows and columns run over (channel, place), the dyes' before the haze's.
    """

    to_dyes: Array  # (dye × place, channel × place, term)
    from_dyes: Array  # (band × place, dye × place, term)
    haze: Array  # (band, place, place, term)

    def map(self, change: Callable[[Array], Array]) -> "Links":
        return Links(*map(change, self))

    def merged(self, add: Array, spread: Array) -> "Links":
        """The links among joined places."""
        bands, places, _, terms = self.haze.shape
        haze = merge(self.haze.reshape(bands * places, places, terms), add, spread)
        return Links(
            merge(self.to_dyes, add, spread),
            merge(self.from_dyes, add, spread),
            haze.reshape(bands, len(add), len(add), terms),
        )

    def gather(self, spread: Array) -> Array:
        """Σ over sources and terms, of `spread` (channel × place, term, sideways)."""
        dyes, (bands, places, _, terms), size = len(self.to_dyes), self.haze.shape, spread.shape[-1]
        first = self.to_dyes.reshape(dyes, -1) @ spread.reshape(-1, size)
        if not bands:
            return np.asarray(first)
        rest = self.haze.reshape(bands, places, -1) @ spread[dyes:].reshape(bands, places * terms, size)
        fed = self.from_dyes.reshape(bands * places, -1) @ spread[:dyes].reshape(-1, size)
        return np.concatenate([first, rest.reshape(-1, size) + fed])

    def scatter(self, values: Array) -> Array:
        """The transpose of `gather`."""
        dyes, (bands, places, _, terms), size = len(self.to_dyes), self.haze.shape, values.shape[-1]
        spread = (self.to_dyes.reshape(dyes, -1).T @ values[:dyes]).reshape(-1, terms, size)
        if bands:
            fed = self.from_dyes.reshape(bands * places, -1).T @ values[dyes:]
            rest = self.haze.reshape(bands, places, -1).swapaxes(1, 2) @ values[dyes:].reshape(
                bands, -1, size
            )
            spread[:dyes] += fed.reshape(-1, terms, size)
            spread[dyes:] += rest.reshape(-1, terms, size)
        return np.asarray(spread)
