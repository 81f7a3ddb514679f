"""A distribution carried forward, by sums and products of non-negative numbers only.

Rates are handled by uniformisation: exp(Qt) = Σ Poisson(k; Λt) P^k, with P = I + Q/Λ. Long runs of small chains go
by repeated squaring.
"""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from markovoptics._errors import ChainError, LimitError
from markovoptics._typing import Array
from markovoptics.storage._labels import plain

_LARGEST_SQUARED = 8000  # states
_LONGEST = 3e11  # in multiplications of a sparse product: some minutes


def check_steps(given: list[Any], continuous: bool) -> list[Any]:
    times = [plain(time) for time in given]
    for time in times:
        valid = isinstance(time, Real) and not isinstance(time, bool) and 0 <= float(time) < math.inf
        if not valid or not (continuous or isinstance(time, Integral) or float(time).is_integer()):
            wanted = "a time" if continuous else "a whole number of steps"
            raise ChainError(f"steps = {time!r} cannot be reached. Give {wanted}, zero or more.")
    return [float(time) if continuous else int(time) for time in times]


def evolve(steps: Any, clock_rate: float | None, start: Array, times: list[Any]) -> Array:
    """A row for each of `times`. `clock_rate` is Λ, or None if `times` count steps."""
    size = len(start)
    ticks = times if clock_rate is None else [time * clock_rate for time in times]
    longest = max(ticks, default=0)
    if longest == math.inf:
        raise LimitError(f"A time of {max(times):g} is too long to follow. Call long_run(start) instead.")
    # A dense multiplication costs a twentieth of a sparse one, and a call as much as 5,000.
    stepping = longest * (steps.nnz + 5000.0)
    squaring = math.log2(longest + 2) * size**3 / 20 if size <= _LARGEST_SQUARED else math.inf
    if min(stepping, squaring) > _LONGEST:
        raise LimitError(
            f"Following {size:,} states for {float(longest):.3g} steps would take too long. "
            "Ask for fewer, or call long_run(start)."
        )
    table = np.empty((len(times), size))
    with np.errstate(under="ignore"):
        if stepping <= squaring or longest < 100:
            forward, now, state = steps.T, 0, start
            for row in sorted(range(len(times)), key=ticks.__getitem__):
                if clock_rate is None:
                    for _ in range(ticks[row] - now):
                        state = forward @ state
                else:
                    state = _poisson_mixture(forward, state, ticks[row] - now)
                table[row], now = state, ticks[row]
            return table
        power = steps.toarray() if clock_rate is None else _poisson_mixture(steps, np.eye(size), 1.0)
        whole = [int(tick) for tick in ticks]
        for row, tick in enumerate(ticks):
            table[row] = _poisson_mixture(steps.T, start, tick - whole[row])
        for bit in range(max(whole).bit_length()):
            power = power @ power if bit else power
            power /= power.sum(axis=1, keepdims=True)  # or squaring would double the rounding each time
            due = [row for row, count in enumerate(whole) if count >> bit & 1]
            table[due] = table[due] @ power
    return table


def _poisson_mixture(matrix: Any, start: Array, mean: float) -> Array:
    """Σ Poisson(k; mean) matrix^k start, over every k whose weight a double can hold."""
    if not mean:
        return start
    # Ratios outward from the mode neither overflow nor lose digits, as exp(−mean) would.
    mode, reach = int(mean), int(40 * math.sqrt(mean)) + 200
    above = np.cumprod(mean / np.arange(mode + 1, mode + reach))
    below = np.cumprod(np.arange(mode, max(mode - reach, 0), -1) / mean)
    weights = np.concatenate([below[::-1], [1.0], above[above > 0]])
    for _ in range(mode - len(below)):
        start = matrix @ start
    total = np.zeros_like(start)
    for weight in weights / weights.sum():
        total += weight * start
        start = matrix @ start
    return total
