"""The slowest decay of a chain with one closed class and no period.

The eigenvalues z of the generator G = I − P (or −Q) are those of its classes. A mode decays by 1 − |1 − z| a
step, or at the rate Re z. Each class is first scaled by √π, which makes a reversible one symmetric: without
that, eigenvalues of a chain with drift are lost in rounding. An eigen-solver finds z only to within rounding
of the fastest rate, so the smallest come from the inverse of G, which elimination gives accurately. Small
classes are solved in full, and large ones by Arnoldi iteration.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from markovoptics._errors import LimitError, ToleranceWarning
from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.chain._elimination import FirstPassage
from markovoptics.chain._messages import warn
from markovoptics.chain._passage import find_stationary
from markovoptics.chain._structure import Classes, restrict, sources, with_values
from markovoptics.chain._weights import Transitions
from markovoptics.chain._wide import Wide

LARGEST_DENSE = 2000
_SLOW = 1e-4  # of the fastest rate
_MODES = 6


def relaxation_time(transitions: Transitions, classes: Classes, stationary: Wide) -> float:
    weights, continuous = transitions.weights, transitions.continuous
    sizes = np.bincount(classes.of_state)
    leaving = np.bincount(
        sources(weights), weights.data * (sources(weights) != weights.indices), weights.shape[0]
    )
    alone = (sizes[classes.of_state] == 1) & ~classes.recurrent
    gap = leaving[alone].min(initial=np.inf if continuous else 1.0)
    for number in np.flatnonzero(sizes > 1):
        inside = classes.of_state == number
        moves, leak = restrict(weights, inside)
        whole = Classes(np.zeros(len(leak), dtype=int), np.ones(1, dtype=bool))
        own = stationary[inside] if classes.closed[number] else find_stationary(moves, whole).weights
        gap = min(gap, _ClassModes(weights, inside, moves, leak, own, continuous).gap())
    with np.errstate(divide="ignore", over="ignore"):
        return float(1 / np.float64(gap))


class _ClassModes:
    """The modes of one class. `stationary` is that of the class with its leak ignored."""

    def __init__(
        self, weights: Any, inside: Array, moves: Any, leak: Array, stationary: Wide, continuous: bool
    ) -> None:
        self._weights, self._inside, self._continuous = weights, inside, continuous
        self._closed, self._size = not leak.any(), len(leak)
        if not stationary.mantissa.all():
            raise self._refusal()
        self._scale = stationary.sqrt()
        self._resting = self._scale.floats()  # the stationary mode, of length 1
        leaving = moves.sum(axis=1) + leak
        self._fastest = leaving.max() if continuous else 1.0
        self._busiest = leaving.max() / self._fastest
        data = Wide.of(moves.data / self._fastest) * self._scale[sources(moves)] / self._scale[moves.indices]
        scaled = with_values(moves, data.floats())
        self._generator = (sparse.diags_array(leaving / self._fastest) - scaled).tocsr()
        self._symmetric = abs(scaled - scaled.T).max() <= 1e-12 * scaled.max()

    def gap(self) -> float:
        modes = self._all_modes() if self._size <= LARGEST_DENSE else self._extreme_modes(effort=1)
        if modes is None:
            modes = self._crowded_modes()
        elif (np.abs(modes) < _SLOW).any():
            modes = np.concatenate([self._slowest_modes(), modes[np.abs(modes) >= _SLOW / 2]])
        decay = self._decay(modes)
        if decay.min() < 1e-9 * abs(modes[decay.argmin()]):
            warn(
                "The chain is so nearly periodic that its relaxation time is uncertain, by about "
                f"{1e-15 * abs(modes[decay.argmin()]) / max(decay.min(), TINY):.0e} of itself.",
                ToleranceWarning,
            )
        return float(max(decay.min(), 0) * self._fastest)

    def _decay(self, modes: Array) -> Array:
        if self._continuous:
            return modes.real
        return np.asarray((2 * modes.real - np.abs(modes) ** 2) / (1 + np.abs(1 - modes)))

    def _all_modes(self) -> Array:
        modes = (linalg.eigvalsh if self._symmetric else linalg.eigvals)(self._generator.toarray())
        return np.delete(modes, np.abs(modes).argmin()) if self._closed else np.asarray(modes)

    def _extreme_modes(self, *, effort: int) -> Array | None:
        """The modes that decay most slowly, if they can be had without inverting."""
        generator = self._generator
        if self._symmetric and np.abs(sources(generator) - generator.indices).max() == 1:
            bands = generator.diagonal(), generator.diagonal(1)
            ends = (int(self._closed), self._size - 1)
            return np.concatenate([linalg.eigvalsh_tridiagonal(*bands, "i", (k, k)) for k in ends])

        def step(vector: Array) -> Array:
            return self._moving(vector - generator @ vector / (2 if self._continuous else 1))

        found = self._leading(step, "LR" if self._continuous else "LM", restarts=40 * effort, effort=effort)
        return None if found is None else (1 - found) * (2 if self._continuous else 1)

    def _crowded_modes(self) -> Array:
        """Modes lie too close for a quick search: near zero, or all round a disc, as in a random graph."""
        with suppress(LimitError):
            slowest = self._slowest_modes()
            if self._symmetric or self._decay(slowest).min() < 100 * _SLOW:
                return np.concatenate([slowest, self._alternating_modes(slowest)])
        modes = self._extreme_modes(effort=4)
        if modes is None or (np.abs(modes) < _SLOW).any():
            raise self._refusal()
        return modes

    def _slowest_modes(self) -> Array:
        """The modes nearest zero, from the inverse of G. A closed class is tied at its likeliest state."""
        free = np.ones(self._size, dtype=bool)
        free[self._resting.argmax()] = not self._closed
        inside = self._inside.copy()
        inside[self._inside] = free
        passage, scale = FirstPassage(self._weights, inside), self._scale[free]
        longest = int(passage.solve(Wide.of(np.ones(free.sum()))).exponent.max())

        def inverse(vector: Array) -> Array:
            found = passage.solve_again(Wide.of(self._moving(vector)[free]) / scale)
            if found is None:
                raise self._refusal()
            full = np.zeros(self._size)
            full[free] = (found * scale).scaled(-longest).floats()
            return self._moving(full)

        if self._size <= 5 * _MODES:
            times = linalg.eigvals(np.column_stack([inverse(unit) for unit in np.eye(self._size)]))
        else:
            times = self._leading(inverse, "LM", restarts=100)
        if times is None:
            raise self._refusal()
        times = times[np.abs(times) > 1e-6 * np.abs(times).max()]  # the rest are rounding
        return np.asarray(1 / times * Wide.of(np.array([1 / self._fastest]), -longest).floats())

    def _alternating_modes(self, slowest: Array) -> Array:
        """The mode of P nearest −1, unless the chain stays put too often for it to be the slowest."""
        if self._continuous or 2 * (1 - self._busiest) >= self._decay(slowest).min():
            return np.empty(0)
        start = np.random.default_rng(0).standard_normal(self._size)
        with suppress(ArpackError):
            beyond = 2 + 1e-12  # a transient class may have a period
            found = eigs(
                self._generator.tocsc(), 1, sigma=beyond, v0=start, maxiter=100, return_eigenvectors=False
            )
            return np.asarray(found)
        raise self._refusal()

    def _moving(self, vector: Array) -> Array:
        """`vector` without the stationary mode."""
        return vector - self._resting * (self._resting @ vector) if self._closed else vector

    def _leading(self, apply: Any, which: str, *, restarts: int, effort: int = 1) -> Array | None:
        operator = LinearOperator((self._size, self._size), apply, dtype=float)
        start = np.random.default_rng(0).standard_normal(self._size)
        count = 1 if self._symmetric else _MODES
        with suppress(ArpackError):
            found = eigs(
                operator,
                count,
                which=which,
                v0=start,
                ncv=min(5 * _MODES * effort, self._size),
                maxiter=restarts,
                tol=1e-12,
                return_eigenvectors=False,
            )
            return np.asarray(found)
        return None

    def _refusal(self) -> LimitError:
        return LimitError(
            f"The slowest mode of a class of {self._size:,} states could not be isolated. "
            "Use hitting_time or evolve to measure how fast the chain settles."
        )
