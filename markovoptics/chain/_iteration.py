"""Krylov iteration with a bound on every component's error, for chains whose elimination would fill memory.

With K the chain of jumps (or its transpose), the equations read z = K z + c. Each correction is solved for
relative to the current z, so that rare states weigh as much as likely ones. (I − K)⁻¹ has no negative entry,
so if the residual is within η·z, and some w satisfies (I − K) w ≥ θ·z, the error is within η·w/θ.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab, lgmres

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.chain._structure import sources, with_values
from markovoptics.chain._wide import Wide, shifted

_EPSILON = float(np.finfo(float).eps)
_ROUNDS = 12
_STEPS = 1500  # in each round


def iterate(moves: Any, leak: Array, given: Wide, *, transpose: bool) -> tuple[Wide, float]:
    """The solution of the `FirstPassage` equations, and a bound on its relative error, which may be infinite."""
    totals = moves.sum(axis=1) + leak
    jumps = with_values(moves, moves.data / totals[sources(moves)])
    if transpose:
        jumps = jumps.T.tocsr()
    else:
        given = given / Wide.of(totals)
    top = int(given.exponent.max())
    with np.errstate(all="ignore"):  # a breakdown shows in the bound
        found, error = _fixed_point(jumps, shifted(given.mantissa, given.exponent - top))
        solution = Wide.of(found, top)
        # With room for a ratio of components, and for the rounding of normalising them.
        return solution / Wide.of(totals) if transpose else solution, 2 * error + 20 * _EPSILON


def _fixed_point(jumps: Any, constant: Array) -> tuple[Array, float]:
    floor, known = constant, 0
    # Plain steps rise towards the solution from below, and carry a first value to every state.
    while (count := int((floor > TINY).sum())) > known:
        known = count
        for _ in range(20):
            floor = jumps @ floor + constant
    if known < len(constant):
        return floor, np.inf
    found, previous = floor, np.inf
    for _ in range(_ROUNDS):
        residual = (jumps @ found + constant - found) / found
        worst = np.abs(residual).max()
        if worst <= 2 * _EPSILON or previous / 2 < worst < 1e-13:
            break
        correction, converged = _solve(_relative(jumps, found), residual / worst, 1e-7)
        found, previous = jumps @ np.maximum(found * (1 + worst * correction), floor) + constant, worst
        if not converged and np.abs((jumps @ found + constant) / found - 1).max() > worst / 10:
            break
    worst = np.abs((jumps @ found + constant - found) / found).max() + 2 * _EPSILON
    if not worst < 1e-3:
        return floor, np.inf
    system = _relative(jumps, found)
    spread = _solve(system, np.ones(len(found)), 0.1 / np.sqrt(len(found)))[0]
    least = (system @ spread - 4 * _EPSILON * np.abs(spread)).min()
    return found, float(worst * spread.max() / least) if least > 0 else np.inf


def _relative(jumps: Any, scale: Array) -> Any:
    """I − K, for unknowns in units of `scale`."""
    data = jumps.data * scale[jumps.indices] / scale[sources(jumps)]
    return sparse.eye_array(len(scale), format="csr") - with_values(jumps, data)


def _solve(system: Any, given: Array, tolerance: float) -> tuple[Array, bool]:
    """BiCGSTAB is quick but can break down; GMRES cannot make things worse."""

    def miss(found: Array) -> float:
        return float(np.linalg.norm(system @ found - given) / np.linalg.norm(given))

    found = bicgstab(system, given, rtol=tolerance, maxiter=_STEPS)[0]
    if not miss(found) <= 1e-3:
        start = found if miss(found) < 1 else None
        found = lgmres(system, given, start, rtol=tolerance, maxiter=_STEPS // 100)[0]
    return found, miss(found) <= 1e-3
