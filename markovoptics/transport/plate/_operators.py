"""The chain K among a plate's states: apply it, transpose it, and solve (1 − K) events = landing.

Vectors are (row, sideways). `transfer` is near-field transfer among the dyes' rows, which stays in its place.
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

from markovoptics._typing import Array
from markovoptics.transport._absorbing_chain import FundamentalMatrix
from markovoptics.transport.plate._depth_factor import DepthFactor, restrict
from markovoptics.transport.plate._states import RowMap

_MOST_DENSE = 500  # states, up to which factorising was measured to beat iterating
_ACCURACY = 1e-10  # of the steady state, whose fates must sum to 1
_LOOSER = 1e3  # than that may every other solve be
_RESTART, _MOST_RESTARTS = 80, 12


def is_dense(rows: int, elastic: int, size: int) -> bool:
    """Whether K is best written out, given its `rows`, whether any are elastic, and the `size` of the basis."""
    return not elastic and rows * size <= _MOST_DENSE


class PlateOperator(ABC):
    accuracy = _ACCURACY

    def __init__(self, transfer: Array) -> None:
        self.transfer = transfer
        self.residual = 0.0  # the worst that an iteration left unresolved, relative to what it was given

    @abstractmethod
    def fly(self, vector: Array, transpose: bool = False) -> Array:
        """K without transfer."""

    def apply(self, vector: Array, transpose: bool = False) -> Array:
        image, dyes = self.fly(vector, transpose), len(self.transfer)
        image[:dyes] += (self.transfer.T if transpose else self.transfer) @ vector[:dyes]
        return image

    def precondition(self, vector: Array, transpose: bool, *, elastic: bool = False) -> Array:
        """A cheap guess at `solve`, or with `elastic` at `solve_through` the elastic rows."""
        return vector

    def solve(self, vector: Array, transpose: bool = False, *, roughly: bool = False) -> Array:
        # A spot's one photon has large coefficients, and it is the photon that must be accounted for.
        scale = _LOOSER if transpose else _LOOSER**roughly / np.clip(np.linalg.norm(vector), 1.0, 1e3)
        accuracy = max(self.accuracy * float(scale), 1e-14)
        return self._gmres(
            lambda x: self.apply(x, transpose), lambda x: self.precondition(x, transpose), vector, accuracy
        )

    def solve_through(self, rows: Array, vector: Array, transpose: bool = False) -> Array:
        """`solve` when light is followed on from these elastic `rows` only, and all other states are dead ends."""
        if not rows.any():
            return vector
        mask, is_all = rows[:, None], rows[len(self.transfer) :].all()
        return self._gmres(
            lambda x: self.fly(x, True) * mask if transpose else self.fly(x * mask),
            lambda x: self.precondition(x, transpose, elastic=True) if is_all else x,
            vector,
            self.accuracy * _LOOSER / 10,
        )

    def _gmres(
        self, step: Callable[[Array], Array], guess: Callable[[Array], Array], vector: Array, accuracy: float
    ) -> Array:
        """(1 − step)⁻¹ vector, by GMRES with `guess` as a right preconditioner."""
        size = float(np.abs(vector).max())
        if size == 0:
            return np.zeros(vector.shape)

        def remainder(x: Array) -> Array:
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


class GalerkinOperator(PlateOperator):
    """Among polynomials. Each sideways matrix is packed, and `entries` (x, y, x, y) unpacks it."""

    def __init__(self, entries: Array, transfer: Array) -> None:
        super().__init__(transfer)
        self.entries, self.size = entries, entries.shape[0] * entries.shape[1]

    @abstractmethod
    def _joined(self, add: RowMap, spread: RowMap, entries: Array, transfer: Array) -> "GalerkinOperator": ...

    def restricted(self, add: RowMap, spread: RowMap, kept: tuple[Array, Array]) -> "GalerkinOperator":
        """The operator among joined layers and the polynomials `kept` along x and y."""
        transfer = add.dyes @ self.transfer @ spread.dyes
        return self._joined(add, spread, self.entries[np.ix_(*kept, *kept)], transfer)


def galerkin_operator(depth: DepthFactor, packed: Array, entries: Array, transfer: Array) -> GalerkinOperator:
    if not is_dense(len(transfer), depth.elastic.size, entries[0, 0].size):
        return KroneckerOperator(depth, packed, entries, transfer)
    blocks = depth.to_dyes.reshape(-1, len(packed)) @ packed
    return DenseOperator(blocks.reshape(*transfer.shape, -1), entries, transfer)


class DenseOperator(GalerkinOperator):
    """Few enough states to multiply the factors out, into `blocks` (target, source, entry), and to factorise."""

    def __init__(self, blocks: Array, entries: Array, transfer: Array) -> None:
        super().__init__(entries, transfer)
        self._blocks = blocks

    def _joined(self, add: RowMap, spread: RowMap, entries: Array, transfer: Array) -> GalerkinOperator:
        return DenseOperator(restrict(self._blocks, add.dyes, spread.dyes), entries, transfer)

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

    def fly(self, vector: Array, transpose: bool = False) -> Array:
        return np.asarray((self._matrix.T if transpose else self._matrix) @ vector.ravel()).reshape(
            vector.shape
        )

    def solve(self, vector: Array, transpose: bool = False, *, roughly: bool = False) -> Array:
        factors, pivots, _ = self._factors
        found = scipy.linalg.lapack.dgetrs(factors, pivots, vector.ravel(), trans=int(not transpose))[0]
        return np.asarray(found.reshape(vector.shape))


class KroneckerOperator(GalerkinOperator):
    """A short sum of Kronecker products of a depth matrix and a sideways matrix, solved by iteration."""

    def __init__(self, depth: DepthFactor, packed: Array, entries: Array, transfer: Array) -> None:
        super().__init__(entries, transfer)
        self.depth, self._packed, self.matrices = depth, packed, packed.take(entries, axis=1)

    def _joined(self, add: RowMap, spread: RowMap, entries: Array, transfer: Array) -> GalerkinOperator:
        return galerkin_operator(self.depth.restricted(add, spread), self._packed, entries, transfer)

    def fly(self, vector: Array, transpose: bool = False) -> Array:
        size = vector.shape[-1]
        matrices = self.matrices.reshape(-1, size)  # each is symmetric
        if transpose:
            return np.asarray(self.depth.apply_transposed(vector).reshape(len(vector), -1) @ matrices)
        return self.depth.apply((vector @ matrices.T).reshape(len(vector), -1, size))

    @cached_property
    def _decoupled(self) -> tuple[Array, Array, Array, Array, Array]:
        """The system with each standing wave of the plate on its own, and its elastic rows eliminated.

        Between perfect mirrors the waves are cosines and this is exact; other edges couple them weakly.
        """
        usage = sum(block.reshape(-1, block.shape[-1]).sum(axis=0) for block in self.depth)
        mean = np.tensordot(usage, self.matrices, 1)
        x, y = (np.linalg.eigh(np.einsum(trace, mean))[1] for trace in ("abcb->ac", "abad->bd"))
        diagonal = np.array([np.einsum("abcj,bj->acj", matrix @ y, y) for matrix in self.matrices])
        diagonal = np.einsum("racj,ai,ci->rij", diagonal, x, x).reshape(len(diagonal), -1)
        waves = np.kron(x, y)
        to_dyes, from_dyes, elastic = self.depth.map(lambda block: np.tensordot(diagonal, block, (0, -1)))
        dyes, (size, bands, sites, _) = len(self.transfer), elastic.shape
        through = np.linalg.inv(np.eye(sites) - elastic)
        fed = (through @ from_dyes.reshape(size, bands, sites, dyes)).reshape(size, -1, dyes)
        back = np.ascontiguousarray(to_dyes[..., dyes:])
        among = np.linalg.inv(np.eye(dyes) - self.transfer - to_dyes[..., :dyes] - back @ fed)
        return waves, through, fed, back, among

    def precondition(self, vector: Array, transpose: bool, *, elastic: bool = False) -> Array:
        waves, through, fed, back, among = self._decoupled
        dyes, (size, bands, sites, _) = len(self.transfer), through.shape
        turned = (waves.T @ vector.T)[..., None]
        first, rest = turned[:, :dyes], turned[:, dyes:]
        if transpose:
            if not elastic:
                first = among.swapaxes(1, 2) @ (first + fed.swapaxes(1, 2) @ rest)
            rest, through = rest + back.swapaxes(1, 2) @ first, through.swapaxes(2, 3)
        rest = (through @ rest.reshape(size, bands, sites, 1)).reshape(size, -1, 1)
        if not transpose:
            first = first + back @ rest
        if not (transpose or elastic):
            first = among @ first
            rest += fed @ first
        return np.asarray(np.concatenate([first, rest], axis=1)[..., 0].T @ waves.T)


class CellOperator(PlateOperator):
    """Among equal cells: Toeplitz plus Hankel along each axis, so four convolutions by FFT apply it."""

    accuracy = 1e-13  # as the same chain gives when it is written out
    _FLIPS = ((), (-1,), (-2,), (-2, -1))

    def __init__(self, depth: DepthFactor, diagonals: Any, cells: tuple[int, int], transfer: Array) -> None:
        super().__init__(transfer)
        self.depth, self.diagonals, self.cells = depth, diagonals, cells

    def _tables(self, block: Array) -> Array:
        """(..., flip, 2 × cells along x, 2 × cells along y)."""
        (x, y), shape = self.cells, block.shape[:-1]
        tables = (block.reshape(-1, block.shape[-1]) @ self.diagonals).reshape(*shape, 2, 2 * x, 2, 2 * y)
        return np.asarray(tables.swapaxes(-2, -3).reshape(*shape, 4, 2 * x, 2 * y))

    @cached_property
    def _spectra(self) -> DepthFactor:
        return self.depth.map(lambda block: scipy.fft.rfft2(self._tables(block)))

    def fly(self, vector: Array, transpose: bool = False) -> Array:
        (x, y), (to_dyes, from_dyes, elastic) = self.cells, self._spectra
        dyes, (bands, sites, *_) = len(self.transfer), elastic.shape
        waves = scipy.fft.rfft2(vector.reshape(-1, x, y), (2 * x, 2 * y))
        by_band = waves[dyes:].reshape(bands, sites, *waves.shape[1:])
        # The sideways factor is symmetric, so only the depth factor needs transposing.
        if transpose:
            image = np.einsum("ijfkl,ikl->jfkl", to_dyes, waves[:dyes])
            image[:dyes] += np.einsum("ijfkl,ikl->jfkl", from_dyes, waves[dyes:])
            image[dyes:] += np.einsum("bijfkl,bikl->bjfkl", elastic, by_band).reshape(image[dyes:].shape)
        else:
            rest = np.einsum("ijfkl,jkl->ifkl", from_dyes, waves[:dyes])
            rest += np.einsum("bijfkl,bjkl->bifkl", elastic, by_band).reshape(rest.shape)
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
        sparse, (to_dyes, from_dyes, elastic) = scipy.sparse, self.depth
        local = np.pad(self.transfer, ((0, 0), (0, len(from_dyes))))
        rows = [
            sparse.csr_array(self._written_out(to_dyes))
            + sparse.kron(local, sparse.eye_array(math.prod(self.cells)))
        ]
        if elastic.size:
            among = sparse.block_diag([sparse.csr_array(self._written_out(band)) for band in elastic])
            rows.append(sparse.hstack([sparse.csr_array(self._written_out(from_dyes)), among]))
        matrix = sparse.csc_array(sparse.vstack(rows))
        matrix.eliminate_zeros()
        return matrix


class FactorisedOperator(CellOperator):
    """The same chain, written out and factorised by scipy.sparse. `leak` is each state's chance of being the last."""

    def __init__(
        self, depth: DepthFactor, diagonals: Any, cells: tuple[int, int], transfer: Array, leak: Array
    ) -> None:
        super().__init__(depth, diagonals, cells, transfer)
        # In reverse the elastic rows come first, and eliminating those fills in nothing.
        self._inverse = FundamentalMatrix(self.matrix[::-1, ::-1], leak.ravel()[::-1])

    def solve(self, vector: Array, transpose: bool = False, *, roughly: bool = False) -> Array:
        solve = self._inverse.rewards if transpose else self._inverse.visits
        return solve(vector.ravel()[::-1].copy())[::-1].reshape(vector.shape)
