"""A chain's structure and balance as a Dataset, which also holds enough to rebuild the chain."""

from typing import Any

import numpy as np
import xarray as xr

from markovoptics._typing import Array
from markovoptics.chain._balance import Balance, Cycle, entropy_production
from markovoptics.chain._labels import coordinate
from markovoptics.chain._structure import Classes, sources
from markovoptics.chain._weights import Transitions
from markovoptics.storage._format import stamp

LARGEST_PAIR_MATRIX = 2001


def _variable(dims: str | tuple[str, ...], values: Any, long_name: str) -> xr.Variable:  # type: ignore[type-arg, unused-ignore]
    """Nothing here has a unit of its own: rates are in whichever the user gave."""
    # Assigned afterwards, since xarray would search an array of labels for dates and strings.
    variable = xr.Variable(dims, np.broadcast_to(0, np.shape(values)), {"units": "1", "long_name": long_name})
    return variable.copy(deep=False, data=np.asarray(values))


def describe(
    transitions: Transitions,
    index: Any,
    *,
    partner: Array | None,
    classes: Classes,
    period: int,
    stationary: Array,
    error: float,
    balance: Balance,
    cycles: list[Cycle],
    tolerance: float,
    pairs: bool,
) -> xr.Dataset:
    weights, continuous = transitions
    labels, source, target = index.to_numpy(), sources(weights), weights.indices
    per = "per unit time" if continuous else "per step"
    worst = float(np.abs(balance.imbalance).max(initial=0))
    in_balance = worst <= tolerance
    visited = np.concatenate([np.zeros(0, dtype=int), *(cycle.states for cycle in cycles)])
    weight = "rate" if continuous else "probability"
    variables = {
        "in_balance": _variable((), in_balance, "whether detailed balance holds"),
        "largest_imbalance": _variable((), worst, "largest residual relative to its edge's own flow"),
        "entropy_production": _variable(
            (), 0.0 if in_balance else entropy_production(balance), f"entropy production {per}, in k_B"
        ),
        "period": _variable((), period, "least common multiple of the periods of the closed classes"),
        "stationary": _variable(
            "state", stationary, "stationary probability, closed classes weighted equally"
        ),
        "communicating_class": _variable("state", classes.of_state.copy(), "number of the state's class"),
        "recurrent": _variable("state", classes.recurrent, "whether the state's class is closed"),
        weight: _variable("edge", weights.data.copy(), f"transition {weight}"),
        "flow": _variable("edge", balance.flow, f"stationary flow {per}"),
        "residual": _variable("edge", balance.residual, "flow minus the reverse flow"),
        "imbalance": _variable("edge", balance.imbalance, "residual over the larger of the two flows"),
        "one_way": _variable("edge", balance.affinity == np.inf, "whether the edge has flow and no reverse"),
        "cycle_flow": _variable("cycle", [cycle.flow for cycle in cycles], f"net flow round the cycle {per}"),
        "cycle_affinity": _variable(
            "cycle", [cycle.affinity for cycle in cycles], "ln of forward over reverse flows round the cycle"
        ),
        "cycle_length": _variable(
            "cycle", np.array([len(cycle.states) for cycle in cycles], dtype=int), "states in the cycle"
        ),
        "cycle_state": _variable("cycle_step", labels[visited], "states of the cycles, one after another"),
    }
    coords = {
        "state": coordinate(index),
        "edge_source": _variable("edge", labels[source], "state that the edge leaves"),
        "edge_target": _variable("edge", labels[target], "state that the edge enters"),
    }
    if error:
        variables["error_estimate"] = _variable((), error, "bound on the relative error of stationary")
    if partner is not None:
        variables["time_reverse"] = _variable(
            "state", labels[partner], "the state with its direction flipped"
        )
    if pairs:
        flipped = np.arange(len(index)) if partner is None else partner
        matrix = np.zeros(weights.shape)
        matrix[flipped[source], flipped[target]] = 0 - balance.residual
        matrix[target, source] = balance.residual
        variables["balance_residual"] = _variable(
            ("target", "source"), matrix, "flow from source to target minus the reverse flow"
        )
        coords |= {name: coordinate(index, name, f"{name} state") for name in ("target", "source")}
    return xr.Dataset(variables, coords, stamp("chain") | {"tolerance": tolerance})
