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
_OPTIONAL = (
    "p_value",
    "test_statistic",
    "degrees_of_freedom",
    "simulated",
    "lag",
    "markov_p_value",
    "entropy_production_low",
    "entropy_production_high",
    "hidden_affinity",
    "least_hidden_affinity",
    "hidden_entropy_production",
    "error_estimate",
)


def verdict_of(analysis: xr.Dataset) -> str:
    """Also of an analysis that was saved before it had a `verdict`."""
    if "verdict" in analysis:
        return str(analysis["verdict"].item())
    return "holds" if analysis["in_balance"] else "broken"


def judged_states(analysis: xr.Dataset) -> Array:
    return analysis.get("judged", analysis["recurrent"]).values


def unbalanced_edges(analysis: xr.Dataset) -> Array:
    """Marks the edges that differ from their reverse by more than the tolerance, and than noise or rounding could."""
    beyond = np.abs(analysis["imbalance"].values) > analysis.attrs["tolerance"]
    return np.asarray(beyond & _standing_out(analysis, "significant") & (verdict_of(analysis) == "broken"))


def _standing_out(analysis: xr.Dataset, name: str) -> Any:
    """An imbalance that rounding cannot explain is real, even if it is spread too thin to stand out."""
    basis = analysis.attrs.get("judged_by")
    if name not in analysis or basis == "tolerance" or (basis == "digits" and not analysis[name].any()):
        return True
    return analysis[name].values


def summary(analysis: xr.Dataset) -> dict[str, Any]:
    """The findings as strict JSON holds them: an infinite number is the string "inf", and an unknown one None."""
    classes, recurrent = analysis["communicating_class"].values, analysis["recurrent"].values
    stationary, labels, judged = (
        analysis["stationary"].values,
        analysis["state"].values,
        judged_states(analysis),
    )
    residual, unbalanced = analysis["residual"].values, unbalanced_edges(analysis)
    one_way = np.flatnonzero(analysis["one_way"].values & unbalanced)
    unbalanced = np.flatnonzero(unbalanced & (analysis["imbalance"].values > 0))
    lengths = analysis["cycle_length"].values
    cycles = np.split(analysis["cycle_state"].values, np.cumsum(lengths))
    left_out = np.flatnonzero(~judged & ~recurrent)

    def values(position: Any, **names: str) -> dict[str, Any]:
        return {
            key: _number(analysis[name].values[position].item())
            for key, name in names.items()
            if name in analysis
        }

    def edges(among: Array) -> list[dict[str, Any]]:
        return [
            {end: plain(analysis[f"edge_{end}"].values[edge]) for end in ("source", "target")}
            | values(edge, flow="flow", residual="residual", imbalance="imbalance")
            | values(edge, standard_error="residual_standard_error")
            for edge in among[_largest(residual[among])]
        ]

    return {
        "kind": "chain",
        "verdict": verdict_of(analysis),
        "in_balance": bool(analysis["in_balance"]),
        "judged_by": analysis.attrs.get("judged_by", "numbers"),
        "largest_imbalance": float(analysis["largest_imbalance"]),
        "tolerance": float(analysis.attrs["tolerance"]),
        "significance": float(analysis.attrs["significance"]) if "significance" in analysis.attrs else None,
        "entropy_production": _number(analysis["entropy_production"].item()),
        **{name: _number(analysis[name].item()) if name in analysis else None for name in _OPTIONAL},
        "markov_state": plain(analysis["markov_state"].item()) if "markov_state" in analysis else None,
        "steps": float(analysis["count"].sum()) if "count" in analysis else None,
        "continuous_time": "rate" in analysis,
        "states": analysis.sizes["state"],
        "edges": analysis.sizes["edge"],
        "communicating_classes": len(np.unique(classes)),
        "closed_classes": len(np.unique(classes[recurrent])),
        "transient_states": int((~recurrent).sum()),
        "unjudged_state_count": len(left_out),
        "unjudged_states": [plain(label) for label in labels[left_out[:_SHOWN]]],
        "stray_exits": "judged" in analysis,
        "period": int(analysis["period"]),
        "likeliest_states": [
            {"state": plain(labels[state]), "stationary": float(stationary[state])}
            for state in _largest(stationary)
            if judged[state]
        ],
        "unbalanced_edge_count": len(unbalanced),
        "worst_edges": edges(unbalanced),
        "one_way_edge_count": len(one_way),
        "one_way_edges": edges(one_way),
        "cycles": [
            {"states": [plain(label) for label in cycles[number]]}
            | values(number, flow="cycle_flow", affinity="cycle_affinity")
            | values(number, flow_standard_error="cycle_flow_standard_error")
            | values(number, affinity_standard_error="cycle_affinity_standard_error")
            for number in np.flatnonzero((lengths > 0) & _standing_out(analysis, "cycle_significant"))
        ],
    }


def report(analysis: xr.Dataset) -> str:
    facts = summary(analysis)
    per = "per unit time" if facts["continuous_time"] else "per step"
    tested = facts["judged_by"] in ("counts", "uncertainties")
    likeliest = (f"{printable(row['state'])} {row['stationary']:.4g}" for row in facts["likeliest_states"])
    lines = [
        f"Detailed balance {_verdict(facts, tested)}.{_left_out(facts)}",
        *_evidence(facts),
        *_structure(facts),
        f"Likeliest states: {', '.join(_fitting(likeliest))}",
    ]
    if facts["error_estimate"]:
        lines.append(f"Found by iteration, to a relative error of {facts['error_estimate']:.1e}.")
    if facts["worst_edges"]:
        lines.append(f"Largest net flows{' that stand out of the noise' * tested}, {per}:")
        lines += [
            f"  {_arrow(edge)}: {_amount(edge['residual'], edge.get('standard_error') if tested else None)} "
            f"({100 * edge['imbalance']:.3g}% of its flow)"
            for edge in facts["worst_edges"]
        ]
    elif not facts["in_balance"]:
        lines.append("No single net flow stands out of the noise.")
    if facts["one_way_edges"]:
        named = _fitting(map(_arrow, facts["one_way_edges"]))
        title = "Never seen reversed" if facts["judged_by"] == "counts" else "One-way edges"
        lines.append(f"{title}: {_listed(named, facts['one_way_edge_count'])}")
    if facts["cycles"]:
        lines.append("Strongest cycles:")
        for cycle in facts["cycles"][:_SHOWN]:
            flow, affinity = (
                _amount(cycle[name], cycle.get(f"{name}_standard_error") if tested else None)
                for name in ("flow", "affinity")
            )
            lines.append(f"  {_loop(cycle['states'])}: flow {flow}, affinity {affinity}")
    lines.append(f"Entropy production: {_entropy(facts, per, tested)}")
    if hidden := facts["hidden_entropy_production"]:
        lines.append(
            f"Lumping hides {'an infinite amount' if hidden == 'inf' else f'{hidden:.6g} k_B {per}'} more."
        )
    return "\n".join(lines)


def report_changes(changes: list[dict[str, Any]]) -> str:
    """What `largest_changes` found."""
    if not changes:
        return "The chain is reversible as it stands, so the repair changes nothing."
    lines = ["Largest changes in the repair:"]
    for edge in changes:
        share = f"{100 * (edge['after'] / edge['before'] - 1):+.3g}%" if edge["before"] else "new"
        lines.append(f"  {_arrow(edge)}: {edge['before']:.6g} becomes {edge['after']:.6g} ({share})")
    return "\n".join(lines)


def _verdict(facts: dict[str, Any], tested: bool) -> str:
    largest = f"by up to {100 * facts['largest_imbalance']:.3g}% of an edge's flow"
    if facts["verdict"] == "holds":
        return f"holds: every flow matches its reverse to {facts['tolerance']:.1g} of itself"
    if facts["verdict"] == "within_rounding":
        return (
            f"holds within rounding: flows differ from their reverses {largest}, which their digits explain"
        )
    if not tested:
        return f"is broken on {_count(facts['unbalanced_edge_count'], 'edge')}, {largest}"
    outcome = "holds within noise" if facts["in_balance"] else "is broken"
    return f"{outcome}: {_p(facts['p_value'])}, against a significance of {facts['significance']:g}"


def _left_out(facts: dict[str, Any]) -> str:
    if not (count := facts["unjudged_state_count"]):
        return ""
    named = _listed(_fitting(map(printable, facts["unjudged_states"])), count)
    return f" The edges out of the transient state{'s' * (count > 1)} {named} are not judged."


def _evidence(facts: dict[str, Any]) -> list[str]:
    """What was tested, what could have hidden, and whether the test's assumption holds."""
    if facts["degrees_of_freedom"] is None:
        return []
    given = "The rates" if facts["continuous_time"] else "The probabilities"
    if facts["steps"] is not None:
        given = f"The {_count(round(facts['steps']), 'step')}" + f" at lag {facts['lag']:,}" * (
            facts["lag"] > 1
        )
    if not facts["degrees_of_freedom"]:
        lines = [f"{given} close no cycle that is judged, so no drive could have shown in them."]
    elif facts["test_statistic"] == "inf":
        lines = [f"{given} include a one-way edge that has no uncertainty."]
    else:
        statistic = f"{'χ²' if facts['steps'] is None else 'G'} = {facts['test_statistic']:.4g}"
        how = "; the counts are thin, so p was simulated" * facts["simulated"]
        lines = [
            f"{given} give {statistic} for {_count(facts['degrees_of_freedom'], 'independent cycle')}{how}."
        ]
    if facts["in_balance"] and facts["hidden_affinity"] is not None:
        worst, best = (f"{facts[name]:.2g}" for name in ("hidden_affinity", "least_hidden_affinity"))
        others = f" the worst known cycle, and {best} round the best" if best != worst else " a cycle"
        lines.append(f"An affinity of up to about {worst} could have hidden round{others}.")
    if facts["markov_state"] is not None:
        if (chance := facts["markov_p_value"]) is None:
            lines.append("There are too few changes of state to check the Markov assumption.")
        elif chance < facts["significance"]:
            lines.append(
                f"The Markov assumption fails ({_p(chance)}): what follows {printable(facts['markov_state'])} depends "
                "on the past, so the test above may mislead. Try a longer lag."
            )
        else:
            lines.append(f"The Markov assumption passes its check ({_p(chance)}).")
    return lines


def _entropy(facts: dict[str, Any], per: str, tested: bool) -> str:
    value, low, high = (facts[f"entropy_production{end}"] for end in ("", "_low", "_high"))
    if value == "inf":
        return "infinite, as an edge is one-way"
    if not tested or not facts["degrees_of_freedom"]:
        return f"{value:.6g} k_B {per}"
    confidence = f"{100 * (1 - facts['significance']):.10g}% confidence"
    if facts["in_balance"]:
        return "none detected" + ("" if high == "inf" else f"; at most {high:.2g} k_B {per} ({confidence})")
    interval = f"at least {low:.3g}" if high == "inf" else f"{low:.3g} to {high:.3g}"
    return f"{value:.3g} k_B {per}, with the bias of noise removed ({interval}, at {confidence})"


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
    if facts["stray_exits"]:
        return [*lines, "A few steps leave for good, as the end of a record may. They are set aside."]
    if transient:
        lines.append("Transient states empty in the long run, so their edges carry no flow.")
    if closed > 1:
        lines.append("Each closed class has its own stationary state; here they are weighted equally.")
    return lines


def _largest(values: Array) -> Array:
    if len(values) <= _SHOWN:
        return np.argsort(-values, kind="stable")
    among = np.flatnonzero(values >= np.partition(values, -_SHOWN)[-_SHOWN])
    return among[np.argsort(-values[among], kind="stable")[:_SHOWN]]


def _number(value: float) -> float | str | None:
    return value if math.isfinite(value) else None if math.isnan(value) else str(value)


def _amount(value: float | str, error: float | None) -> str:
    if isinstance(value, str):
        return "infinite"
    return f"{value:.4g}" if error is None else f"{value:.3g} ± {error:.2g}"


def _p(value: float) -> str:
    return f"p = {value:.2g}" if value > 1e-100 else "p < 1e-100"


def _listed(names: list[str], count: int) -> str:
    return ", ".join(names) + (f" and {count - len(names):,} more" if count > len(names) else "")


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
