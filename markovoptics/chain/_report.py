"""A chain's analysis in a few lines, for people and for scripts."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._terminal import printable
from markovoptics._typing import Array
from markovoptics.storage._labels import plain

_SHOWN = 5
_WIDTH = 70  # letters, for the names in one line


def summary(analysis: xr.Dataset) -> dict[str, Any]:
    """The findings as strict JSON holds them: an infinite number is the string "inf"."""
    classes, recurrent = analysis["communicating_class"].values, analysis["recurrent"].values
    stationary, labels = analysis["stationary"].values, analysis["state"].values
    residual, imbalance = analysis["residual"].values, analysis["imbalance"].values
    unbalanced = np.flatnonzero(imbalance > analysis.attrs["tolerance"])
    one_way = np.flatnonzero(analysis["one_way"].values)
    ends = np.cumsum(analysis["cycle_length"].values)

    def edges(among: Array) -> list[dict[str, Any]]:
        return [
            {
                "source": plain(analysis["edge_source"].values[edge]),
                "target": plain(analysis["edge_target"].values[edge]),
                "flow": float(analysis["flow"].values[edge]),
                "residual": float(residual[edge]),
                "imbalance": float(imbalance[edge]),
            }
            for edge in among[_largest(residual[among])]
        ]

    return {
        "kind": "chain",
        "in_balance": bool(analysis["in_balance"]),
        "largest_imbalance": float(analysis["largest_imbalance"]),
        "tolerance": float(analysis.attrs["tolerance"]),
        "entropy_production": _number(analysis["entropy_production"].item()),
        "continuous_time": "rate" in analysis,
        "states": analysis.sizes["state"],
        "edges": analysis.sizes["edge"],
        "communicating_classes": len(np.unique(classes)),
        "closed_classes": len(np.unique(classes[recurrent])),
        "transient_states": int((~recurrent).sum()),
        "period": int(analysis["period"]),
        "error_estimate": float(analysis["error_estimate"]) if "error_estimate" in analysis else None,
        "likeliest_states": [
            {"state": plain(labels[state]), "stationary": float(stationary[state])}
            for state in _largest(stationary)
            if recurrent[state]
        ],
        "unbalanced_edge_count": len(unbalanced),
        "worst_edges": edges(unbalanced),
        "one_way_edge_count": len(one_way),
        "one_way_edges": edges(one_way),
        "cycles": [
            {
                "states": [plain(label) for label in analysis["cycle_state"].values[end - length : end]],
                "flow": float(analysis["cycle_flow"][number]),
                "affinity": _number(analysis["cycle_affinity"][number].item()),
            }
            for number, (end, length) in enumerate(zip(ends, analysis["cycle_length"].values, strict=True))
        ],
    }


def report(analysis: xr.Dataset) -> str:
    facts = summary(analysis)
    per = "per unit time" if facts["continuous_time"] else "per step"
    if facts["in_balance"]:
        verdict = f"holds: every flow matches its reverse to {facts['tolerance']:.1g} of itself"
    else:
        verdict = (
            f"is broken on {_count(facts['unbalanced_edge_count'], 'edge')}, "
            f"by up to {100 * facts['largest_imbalance']:.3g}% of an edge's flow"
        )
    likeliest = (f"{printable(row['state'])} {row['stationary']:.4g}" for row in facts["likeliest_states"])
    lines = [
        f"Detailed balance {verdict}.",
        *_structure(facts),
        f"Likeliest states: {', '.join(_fitting(likeliest))}",
    ]
    if facts["error_estimate"]:
        lines.append(f"Found by iteration, to a relative error of {facts['error_estimate']:.1e}.")
    if facts["worst_edges"]:
        lines.append(f"Largest net flows, {per}:")
        lines += [
            f"  {_arrow(edge)}: {edge['residual']:.4g} ({100 * edge['imbalance']:.3g}% of its flow)"
            for edge in facts["worst_edges"]
        ]
    if facts["one_way_edges"]:
        named = _fitting(map(_arrow, facts["one_way_edges"]))
        more = facts["one_way_edge_count"] - len(named)
        lines.append(f"One-way edges: {', '.join(named)}" + (f" and {more:,} more" if more else ""))
    if facts["cycles"]:
        lines.append("Strongest cycles:")
        lines += [
            f"  {_loop(cycle['states'])}: flow {cycle['flow']:.4g}, affinity {_amount(cycle['affinity'])}"
            for cycle in facts["cycles"][:_SHOWN]
        ]
    entropy = facts["entropy_production"]
    amount = "infinite, as an edge is one-way" if entropy == "inf" else f"{entropy:.6g} k_B {per}"
    return "\n".join([*lines, f"Entropy production: {amount}"])


def _structure(facts: dict[str, Any]) -> list[str]:
    size = f"{_count(facts['states'], 'state')}, {_count(facts['edges'], 'edge')}"
    period = "aperiodic" if facts["period"] == 1 else f"period {facts['period']}"
    timing = "continuous time" if facts["continuous_time"] else period
    if facts["communicating_classes"] == 1:
        return [f"{size}; irreducible; {timing}."]
    closed, transient = facts["closed_classes"], facts["transient_states"]
    lines = [
        f"{size}; reducible, with {_count(closed, 'closed class', 'es')} and "
        f"{_count(transient, 'transient state')}; {timing}."
    ]
    if transient:
        lines.append(
            "Transient states empty in the long run, so their edges carry no flow and are not judged."
        )
    if closed > 1:
        lines.append("Each closed class has its own stationary state; here they are weighted equally.")
    return lines


def _largest(values: Array) -> Array:
    if len(values) <= _SHOWN:
        return np.argsort(-values, kind="stable")
    among = np.flatnonzero(values >= np.partition(values, -_SHOWN)[-_SHOWN])
    return among[np.argsort(-values[among], kind="stable")[:_SHOWN]]


def _number(value: float) -> float | str:
    return value if math.isfinite(value) else str(value)


def _amount(value: float | str) -> str:
    return "infinite" if isinstance(value, str) else f"{value:.4g}"


def _count(number: int, noun: str, plural: str = "s") -> str:
    return f"{number:,} {noun}{'' if number == 1 else plural}"


def _arrow(edge: dict[str, Any]) -> str:
    return f"{printable(edge['source'])} → {printable(edge['target'])}"


def _fitting(names: Iterable[str]) -> list[str]:
    """As many as fit in a line, and three in any case."""
    kept: list[str] = []
    for name in names:
        if len(kept) >= 3 and len(" → ".join([*kept, name])) > _WIDTH:
            break
        kept.append(name)
    return kept


def _loop(states: list[Any]) -> str:
    names = _fitting(map(printable, states))
    if len(states) > len(names):
        names.append(f"… ({len(states):,} states)")
    return " → ".join([*names, names[0]])
