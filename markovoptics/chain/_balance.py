"""Detailed balance, edge by edge, and the cycles that carry what is left over.

The flow along i → j is F = π_i p_ij, and its time reverse is F' = π_j' p_j'i', where i' is i with its
direction flipped (i itself for most chains). The residual is F − F', the imbalance (F − F') / max(F, F'), the
affinity ln(F / F'), and the entropy production Σ F ln(F / F') (Schnakenberg's formula).
"""

from typing import Any, NamedTuple

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.chain._structure import reverse_values, select, shortest_path, sources, with_values
from markovoptics.chain._wide import Wide, shifted

TOLERANCE = 1e-9
ROUNDING = 1e-13  # an imbalance that rounding alone can leave
_UNDERFLOW_EXPONENT = -1021  # a Wide number with a lower exponent is not a normal double
_CHUNK = 2**16


class Balance(NamedTuple):
    """Arrays over the stored entries of the weights."""

    flow: Array
    residual: Array
    imbalance: Array
    affinity: Array


class Cycle(NamedTuple):
    states: Array
    edges: Array  # positions among the stored entries
    flow: float
    affinity: float


def compare_flows(weights: Any, stationary: Wide, partner: Array | None) -> Balance:
    source, target = sources(weights), weights.indices
    backward = reverse_values(weights, partner)
    opposite = stationary if partner is None else stationary[partner]
    # Weights this small have lost digits or neighbours to underflow, and so has any state they alone lead to.
    eroded = weights.data.min(initial=1, where=weights.data > 0) < TINY
    found = Balance(*(np.empty(weights.nnz) for _ in Balance._fields))
    for start in range(0, weights.nnz, _CHUNK):
        part = slice(start, start + _CHUNK)
        here, there = stationary[source[part]], opposite[target[part]]
        ahead, back = here * Wide.of(weights.data[part]), there * Wide.of(backward[part])
        top = np.maximum(ahead.exponent, back.exponent)
        first, second = (
            shifted(ahead.mantissa, ahead.exponent - top),
            shifted(back.mantissa, back.exponent - top),
        )
        # An edge is not judged if a weight too small for a double could have balanced it.
        floor = _UNDERFLOW_EXPONENT + (0 if eroded else np.maximum(here.exponent, there.exponent))
        unknown = (here.mantissa == 0) | (there.mantissa == 0)
        judged = top >= np.where(unknown, _UNDERFLOW_EXPONENT, np.minimum(floor, _UNDERFLOW_EXPONENT))
        with np.errstate(divide="ignore", invalid="ignore"):
            imbalance = (first - second) / np.maximum(first, second)
            far = np.log(ahead.mantissa / back.mantissa) + (ahead.exponent - back.exponent) * np.log(2)
            affinity = np.where(
                np.abs(imbalance) < 0.5, np.log1p((first - second) / np.maximum(second, 0.1)), far
            )
        found.flow[part] = ahead.floats()
        found.residual[part] = shifted(first - second, top)
        found.imbalance[part] = np.where(judged, imbalance, 0)
        found.affinity[part] = np.where(judged, affinity, 0)
    return found


def entropy_production(balance: Balance) -> float:
    """Summed as (F − F') ln(F / F') over the stronger edge of each pair, so that no term is negative."""
    stronger = balance.imbalance > ROUNDING
    affinity = balance.affinity[stronger]
    return np.inf if np.isinf(affinity).any() else float(balance.residual[stronger] @ affinity)


def find_cycles(weights: Any, balance: Balance, *, tolerance: float, limit: int) -> list[Cycle]:
    """Peel cycles off the net flow, strongest first.

    Each starts from the unbalanced edge with the most net flow left, and closes by the shortest way back
    among edges that can carry nearly as much. A busy edge may hide a faint net flow in its rounding, so every
    edge is allowed that much extra, in both directions.
    """
    if not limit or not (balance.imbalance > tolerance).any():
        return []
    useful = balance.imbalance > -ROUNDING
    graph = select(weights, useful)
    source, affinity = sources(graph), balance.affinity[useful]
    left, slack = balance.residual[useful], ROUNDING * balance.flow[useful]
    unbalanced = balance.imbalance[useful] > tolerance
    # Flows beneath a double's range still close their cycles, after all the others.
    faintest = np.finfo(float).smallest_subnormal
    left[unbalanced & (left == 0)] = faintest
    seeds, capacity = np.where(unbalanced, left, 0), left + slack
    numbers, entries = with_values(graph, np.arange(graph.nnz)), np.flatnonzero(useful)
    cycles: list[Cycle] = []
    for _ in range(2 * limit):
        seed = int(seeds.argmax())
        if len(cycles) == limit or not seeds[seed]:
            break
        states = _way_back(graph, capacity, int(graph.indices[seed]), int(source[seed]), float(seeds[seed]))
        if states is None:  # with a time reverse, residuals need not close
            seeds[seed] = 0
            continue
        edges = np.asarray(numbers[states, np.roll(states, -1)])
        flow = np.where(left[edges] > 100 * slack[edges], left[edges], capacity[edges]).min(
            initial=seeds[seed]
        )
        left[edges] = np.maximum(left[edges] - flow, 0)
        capacity[edges] = left[edges] + slack[edges]
        seeds[edges] = np.where(left[edges] > tolerance / ROUNDING * slack[edges], left[edges], 0)
        states = np.roll(states, -int(states.argmin()))
        carried = float(flow) if flow > faintest else 0.0
        cycles.append(Cycle(states, entries[edges], carried, float(affinity[edges].sum())))
    return sorted(cycles, key=lambda cycle: -cycle.flow)


def _way_back(graph: Any, capacity: Array, start: int, end: int, wanted: float) -> Array | None:
    """The states from `start` to `end`, along edges with as much of the `wanted` capacity as can be had."""
    for share in (0.99, 0.5, 0.2, 0.03, 1e-3, 1e-6, 1e-9):
        if (path := shortest_path(select(graph, capacity > share * wanted), start, end)) is not None:
            return path
    return None
