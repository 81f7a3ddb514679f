"""The chain among a plate's states: apply it, transpose it, and solve (1 − K) events = landing.

Vectors are (channel × place, sideways). `transfer` is near-field transfer among the dyes' rows, in one place.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from markovoptics._terminal import progress
from markovoptics._typing import Array
from markovoptics.transport.plate._links import Links, merge

MOST_DENSE = 600  # states, up to which factorising beats iterating
_LOOSER = 1e3  # than the steady state, whose fates must sum to 1, may every other solve be
_RESTART, _MOST_RESTARTS = 80, 12


class Operator(ABC):
    def __init__(self, transfer: Array, accuracy: float) -> None:
        self.transfer, self.accuracy = transfer, accuracy
        self.residual = 0.0  # the worst that an iteration left unresolved, relative to what it was given

    @abstractmethod
    def fly(self, vector: Array, transpose: bool) -> Array:
        """K without transfer."""

    def apply(self, vector: Array, transpose: bool = False) -> Array:
        image, dyes = self.fly(vector, transpose), len(self.transfer)
        image[:dyes] += (self.transfer.T if transpose else self.transfer) @ vector[:dyes]
        return image

    def approximate(self, vector: Array, transpose: bool, *, dead_end: bool = False) -> Array:
        """A cheap guess at `solve`, or with `dead_end` at `scatter`."""
        return vector

    def solve(self, vector: Array, transpose: bool = False) -> Array:
        # A spot's one photon has large coefficients, and it is the photon that must be accounted for.
        scale = _LOOSER if transpose else 1 / np.clip(np.linalg.norm(vector), 1.0, 1e3)
        accuracy = max(self.accuracy * float(scale), 1e-14)
        return self._iterate(
            lambda x: self.apply(x, transpose), lambda x: self.approximate(x, transpose), vector, accuracy
        )

    def scatter(self, vector: Array, transpose: bool = False) -> Array:
        """`solve` when every dye is a dead end, so that light is followed through the haze only."""
        dyes = len(self.transfer)
        if len(vector) == dyes:
            return vector
        is_haze = np.arange(len(vector))[:, None] >= dyes
        return self._iterate(
            lambda x: self.fly(x, True) * is_haze if transpose else self.fly(x * is_haze, False),
            lambda x: self.approximate(x, transpose, dead_end=True),
            vector,
            self.accuracy * _LOOSER,
        )

    def _iterate(
        self, step: Callable[[Array], Array], guess: Callable[[Array], Array], vector: Array, accuracy: float
    ) -> Array:
        size = float(np.abs(vector).max())
        if size == 0:
            return np.zeros(vector.shape)
        with progress("Solving the plate") as advance:

            def remainder(x: Array) -> Array:
                advance(1)
                trial = guess(x.reshape(vector.shape))
                return np.asarray(trial - step(trial)).ravel()

            system = scipy.sparse.linalg.LinearOperator((vector.size,) * 2, remainder, dtype=float)
            given = vector.ravel() / size
            found, failed = scipy.sparse.linalg.gmres(
                system, given, rtol=accuracy, restart=_RESTART, maxiter=_MOST_RESTARTS
            )
            if failed:
                left = np.linalg.norm(remainder(found) - given) / np.linalg.norm(given)
                self.residual = max(self.residual, float(left))
        return guess(found.reshape(vector.shape)) * size


def along_places(matrix: Array, vector: Array) -> Array:
    """`matrix` applied to the places of every channel."""
    size = vector.shape[-1]
    return np.asarray(matrix @ vector.reshape(-1, matrix.shape[1], size)).reshape(-1, size)


class SmoothOperator(Operator):
    """Among polynomials. Each sideways matrix is packed, and `entries` (x, y, x, y) unpacks it."""

    def __init__(self, entries: Array, transfer: Array, accuracy: float) -> None:
        super().__init__(transfer, accuracy)
        self.entries, self.size = entries, entries.shape[0] * entries.shape[1]

    @abstractmethod
    def _joined(self, add: Array, spread: Array, entries: Array, transfer: Array) -> "SmoothOperator": ...

    def restricted(self, add: Array, spread: Array, kept: tuple[Array, Array]) -> "SmoothOperator":
        """The operator among joined places and the polynomials `kept` along x and y."""
        transfer = along_places(spread.T, along_places(add, self.transfer).T).T
        return self._joined(add, spread, self.entries[np.ix_(*kept, *kept)], transfer)


def smooth_operator(
    links: Links, kernels: Array, entries: Array, transfer: Array, accuracy: float
) -> SmoothOperator:
    if links.haze.size or len(transfer) * entries[0, 0].size > MOST_DENSE:
        return ModeOperator(links, kernels, entries, transfer, accuracy)
    blocks = links.to_dyes.reshape(-1, len(kernels)) @ kernels
    return DenseOperator(blocks.reshape(*transfer.shape, -1), entries, transfer, accuracy)


class DenseOperator(SmoothOperator):
    """Few enough states to multiply the factors out, into `blocks` (target row, source row, entry)."""

    def __init__(self, blocks: Array, entries: Array, transfer: Array, accuracy: float) -> None:
        super().__init__(entries, transfer, accuracy)
        self._blocks = blocks

    def _joined(self, add: Array, spread: Array, entries: Array, transfer: Array) -> SmoothOperator:
        return DenseOperator(merge(self._blocks, add, spread), entries, transfer, self.accuracy)

    @cached_property
    def _matrix(self) -> Array:
        matrix = self._blocks.take(self.entries.reshape(self.size, -1), axis=2).swapaxes(1, 2)
        return np.asarray(matrix.reshape(len(matrix) * self.size, -1))

    @cached_property
    def _factors(self) -> Any:
        matrix = -self._matrix
        matrix.flat[:: len(matrix) + 1] += 1
        if self.transfer.any():
            matrix -= np.kron(self.transfer, np.eye(self.size))
        return scipy.linalg.lapack.dgetrf(matrix.T, overwrite_a=True)

    def fly(self, vector: Array, transpose: bool) -> Array:
        return np.asarray((self._matrix.T if transpose else self._matrix) @ vector.ravel()).reshape(
            vector.shape
        )

    def solve(self, vector: Array, transpose: bool = False) -> Array:
        factors, pivots, _ = self._factors
        found = scipy.linalg.lapack.dgetrs(factors, pivots, vector.ravel(), trans=int(not transpose))[0]
        return np.asarray(found.reshape(vector.shape))


class ModeOperator(SmoothOperator):
    """A short sum of products of a depth matrix and a sideways matrix, solved by iteration."""

    def __init__(self, links: Links, packed: Array, entries: Array, transfer: Array, accuracy: float) -> None:
        super().__init__(entries, transfer, accuracy)
        self.links, self._packed, self.kernels = links, packed, packed.take(entries, axis=1)

    def _joined(self, add: Array, spread: Array, entries: Array, transfer: Array) -> SmoothOperator:
        return smooth_operator(self.links.merged(add, spread), self._packed, entries, transfer, self.accuracy)

    def fly(self, vector: Array, transpose: bool) -> Array:
        size = vector.shape[-1]
        kernels = self.kernels.reshape(-1, size)  # each is symmetric
        if transpose:
            return np.asarray(self.links.scatter(vector).reshape(len(vector), -1) @ kernels)
        return self.links.gather((vector @ kernels.T).reshape(len(vector), -1, size))

    @cached_property
    def _decoupled(self) -> tuple[Array, Array, Array, Array, Array]:
        """The system with each standing wave of the plate on its own, and the haze eliminated band by band.

        Between perfect mirrors the waves are cosines and this is exact; other edges couple them weakly.
        """
        usage = sum(block.reshape(-1, block.shape[-1]).sum(axis=0) for block in self.links)
        mean = np.tensordot(usage, self.kernels, 1)
        x, y = (np.linalg.eigh(np.einsum(trace, mean))[1] for trace in ("abcb->ac", "abad->bd"))
        diagonal = np.array([np.einsum("abcj,bj->acj", kernel @ y, y) for kernel in self.kernels])
        diagonal = np.einsum("racj,ai,ci->rij", diagonal, x, x).reshape(len(diagonal), -1)
        waves = np.kron(x, y)
        to_dyes, from_dyes, haze = self.links.map(lambda block: np.tensordot(diagonal, block, (0, -1)))
        dyes, (size, bands, places, _) = len(self.transfer), haze.shape
        through = np.linalg.inv(np.eye(places) - haze)
        fed = (through @ from_dyes.reshape(size, bands, places, dyes)).reshape(size, -1, dyes)
        back = np.ascontiguousarray(to_dyes[..., dyes:])
        among = np.linalg.inv(np.eye(dyes) - self.transfer - to_dyes[..., :dyes] - back @ fed)
        return waves, through, fed, back, among

    def approximate(self, vector: Array, transpose: bool, *, dead_end: bool = False) -> Array:
        waves, through, fed, back, among = self._decoupled
        dyes, (size, bands, places, _) = len(self.transfer), through.shape
        turned = (waves.T @ vector.T)[..., None]
        first, rest = turned[:, :dyes], turned[:, dyes:]
        if transpose:
            if not dead_end:
                first = among.swapaxes(1, 2) @ (first + fed.swapaxes(1, 2) @ rest)
            rest, through = rest + back.swapaxes(1, 2) @ first, through.swapaxes(2, 3)
        rest = (through @ rest.reshape(size, bands, places, 1)).reshape(size, -1, 1)
        if not transpose:
            first = first + back @ rest
        if not (transpose or dead_end):
            first = among @ first
            rest += fed @ first
        return np.asarray(np.concatenate([first, rest], axis=1)[..., 0].T @ waves.T)


class CellOperator(Operator):
    """Among equal cells: Toeplitz plus Hankel along each axis, so four convolutions apply it."""

    _FLIPS = ((), (-1,), (-2,), (-2, -1))

    def __init__(self, links: Links, diagonals: Any, cells: tuple[int, int], transfer: Array) -> None:
        super().__init__(transfer, 1e-13)
        self.links, self.diagonals, self.cells = links, diagonals, cells

    def _tables(self, block: Array) -> Array:
        """(..., flip, 2 × cells along x, 2 × cells along y)."""
        (x, y), shape = self.cells, block.shape[:-1]
        tables = (block.reshape(-1, block.shape[-1]) @ self.diagonals).reshape(*shape, 2, 2 * x, 2, 2 * y)
        return np.asarray(tables.swapaxes(-2, -3).reshape(*shape, 4, 2 * x, 2 * y))

    @cached_property
    def _spectra(self) -> Links:
        return self.links.map(lambda block: scipy.fft.rfft2(self._tables(block)))

    def fly(self, vector: Array, transpose: bool) -> Array:
        (x, y), (to_dyes, from_dyes, haze) = self.cells, self._spectra
        dyes, (bands, places, *_) = len(self.transfer), haze.shape
        waves = scipy.fft.rfft2(vector.reshape(-1, x, y), (2 * x, 2 * y))
        by_band = waves[dyes:].reshape(bands, places, *waves.shape[1:])
        # The sideways factor is symmetric, so only the depth factor needs transposing.
        if transpose:
            image = np.einsum("ijfkl,ikl->jfkl", to_dyes, waves[:dyes])
            image[:dyes] += np.einsum("ijfkl,ikl->jfkl", from_dyes, waves[dyes:])
            image[dyes:] += np.einsum("bijfkl,bikl->bjfkl", haze, by_band).reshape(image[dyes:].shape)
        else:
            rest = np.einsum("ijfkl,jkl->ifkl", from_dyes, waves[:dyes])
            rest += np.einsum("bijfkl,bjkl->bifkl", haze, by_band).reshape(rest.shape)
            image = np.concatenate([np.einsum("ijfkl,jkl->ifkl", to_dyes, waves), rest])
        parts = scipy.fft.irfft2(image, (2 * x, 2 * y))[..., :x, :y]
        return np.asarray(sum(np.flip(parts[:, k], axes) for k, axes in enumerate(self._FLIPS))).reshape(
            vector.shape
        )

    def _written_out(self, block: Array) -> Array:
        tables, (rows, columns, _), size = self._tables(block), block.shape, math.prod(self.cells)
        x, y = (np.subtract.outer(np.arange(count), np.arange(count)) for count in self.cells)
        matrix = np.zeros((rows, columns, *self.cells, *self.cells))
        for k, axes in enumerate(self._FLIPS):
            part = tables[:, :, k][:, :, x[:, None, :, None], y[None, :, None, :]]
            matrix += np.flip(part, tuple(axis - 2 for axis in axes))
        return np.asarray(matrix.reshape(rows, columns, size, size).swapaxes(1, 2).reshape(rows * size, -1))

    @cached_property
    def matrix(self) -> Any:
        """K as a scipy.sparse array."""
        sparse, (to_dyes, from_dyes, haze) = scipy.sparse, self.links
        local = np.pad(self.transfer, ((0, 0), (0, len(from_dyes))))
        rows = [
            sparse.csr_array(self._written_out(to_dyes))
            + sparse.kron(local, sparse.eye_array(math.prod(self.cells)))
        ]
        if haze.size:
            among = sparse.block_diag([sparse.csr_array(self._written_out(band)) for band in haze])
            rows.append(sparse.hstack([sparse.csr_array(self._written_out(from_dyes)), among]))
        matrix = sparse.csc_array(sparse.vstack(rows))
        matrix.eliminate_zeros()
        return matrix


class SparseOperator(CellOperator):
    """The same chain, written out and factorised by scipy.sparse."""

    @cached_property
    def _factors(self) -> Any:
        # The haze's bands come first, as eliminating them fills in nothing.
        system = scipy.sparse.eye_array(self.matrix.shape[0], format="csc") - self.matrix[::-1, ::-1]
        return scipy.sparse.linalg.splu(system.tocsc(), permc_spec="NATURAL")

    def solve(self, vector: Array, transpose: bool = False) -> Array:
        found = self._factors.solve(vector.ravel()[::-1].copy(), trans="T" if transpose else "N")
        return np.asarray(found[::-1].reshape(vector.shape))
