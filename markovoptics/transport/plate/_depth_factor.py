"""The depth factor of the chain: a matrix among the rows, for each term of the sideways factor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport.plate._states import RowMap


def restrict(block: Array, add: Array, spread: Array) -> Array:
    """From (..., target, source, term), with the targets summed by `add` and the sources averaged by `spread`."""
    *lead, targets, sources, terms = block.shape
    summed = (add @ block.reshape(*lead, targets, sources * terms)).reshape(*lead, len(add), sources, terms)
    return np.asarray(spread.T @ summed)


class DepthFactor(NamedTuple):
    """Three blocks, each (target, source, term), since elastic scattering links no two bands."""

    to_dyes: Array  # (dye, row, term)
    from_dyes: Array  # (band × site, dye, term)
    elastic: Array  # (band, site, site, term)

    @classmethod
    def of(cls, flights: Array, dyes: int) -> "DepthFactor":
        """From (band, dye or site, dye or site, term)."""
        terms = flights.shape[-1]
        if flights.shape[1] == dyes:
            return cls(flights.sum(axis=0), np.zeros((0, dyes, terms)), np.zeros((0, 1, 1, terms)))
        absorbed = flights[:, :dyes, dyes:].swapaxes(0, 1).reshape(dyes, -1, terms)
        return cls(
            np.concatenate([flights[:, :dyes, :dyes].sum(axis=0), absorbed], axis=1),
            flights[:, dyes:, :dyes].reshape(-1, dyes, terms),
            np.ascontiguousarray(flights[:, dyes:, dyes:]),
        )

    def map(self, change: Callable[[Array], Array]) -> "DepthFactor":
        return DepthFactor(*map(change, self))

    def restricted(self, add: RowMap, spread: RowMap) -> "DepthFactor":
        """Among joined layers."""
        (dyes, _, terms), (bands, sites, *_) = self.to_dyes.shape, self.elastic.shape
        to_dyes = spread.transposed(np.tensordot(add.dyes, self.to_dyes, 1).swapaxes(0, 1))
        from_dyes = restrict(self.from_dyes.reshape(bands, sites, dyes, terms), add.sites, spread.dyes)
        return DepthFactor(
            np.ascontiguousarray(to_dyes.swapaxes(0, 1)),
            from_dyes.reshape(-1, len(add.dyes), terms),
            restrict(self.elastic, add.sites, spread.sites),
        )

    def apply(self, walked: Array) -> Array:
        """(row, sideways): Σ over sources and terms, of `walked` (row, term, sideways)."""
        dyes, (bands, sites, _, terms), size = len(self.to_dyes), self.elastic.shape, walked.shape[-1]
        first = self.to_dyes.reshape(dyes, -1) @ walked.reshape(-1, size)
        if not bands:
            return np.asarray(first)
        rest = self.elastic.reshape(bands, sites, -1) @ walked[dyes:].reshape(bands, sites * terms, size)
        fed = self.from_dyes.reshape(bands * sites, -1) @ walked[:dyes].reshape(-1, size)
        return np.concatenate([first, rest.reshape(-1, size) + fed])

    def apply_transposed(self, values: Array) -> Array:
        """(row, term, sideways), from (row, sideways)."""
        dyes, (bands, sites, _, terms), size = len(self.to_dyes), self.elastic.shape, values.shape[-1]
        found = (self.to_dyes.reshape(dyes, -1).T @ values[:dyes]).reshape(-1, terms, size)
        if bands:
            fed = self.from_dyes.reshape(bands * sites, -1).T @ values[dyes:]
            rest = self.elastic.reshape(bands, sites, -1).swapaxes(1, 2) @ values[dyes:].reshape(
                bands, -1, size
            )
            found[:dyes] += fed.reshape(-1, terms, size)
            found[dyes:] += rest.reshape(-1, terms, size)
        return np.asarray(found)
