"""A chain's balance, and its reactive flux, as Datasets. The first holds enough to rebuild the chain."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from markovoptics._errors import FileError
from markovoptics._typing import Array
from markovoptics.chain._balance import Balance
from markovoptics.chain._evidence import Margins, MarkovCheck, ObservedCounts
from markovoptics.chain._labels import coordinate, locate, make_index
from markovoptics.chain._long_run import LongRun
from markovoptics.chain._reactive import ReactiveFlux
from markovoptics.chain._structure import Classes, sources, values_on
from markovoptics.chain._verdict import Judgement
from markovoptics.chain._weights import SINGLE_SUM_TOLERANCE, Transitions, interpret, square
from markovoptics.storage._format import stamp
from markovoptics.storage._labels import plain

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
    long_run: LongRun,
    balance: Balance,
    judgement: Judgement,
    hidden_entropy: float | None,
    pairs: bool,
    attrs: dict[str, Any],
) -> xr.Dataset:
    weights, cycles = transitions.weights, judgement.cycles
    labels, source, target = index.to_numpy(), sources(weights), weights.indices
    per = _per(transitions)
    worst = float(np.abs(balance.imbalance).max(initial=0))
    visited = np.concatenate([np.zeros(0, dtype=int), *(cycle.states for cycle in cycles)])
    weight = "rate" if transitions.continuous else "probability"
    p_value = np.nan if judgement.test is None else judgement.test.p_value
    variables = {
        "verdict": _variable((), judgement.verdict, "holds, within_rounding, within_noise or broken"),
        "in_balance": _variable((), judgement.verdict != "broken", "whether detailed balance holds"),
        "p_value": _variable((), p_value, "chance of so large an imbalance from noise alone"),
        "largest_imbalance": _variable((), worst, "largest residual relative to its edge's own flow"),
        "entropy_production": _variable(
            (), judgement.entropy_production, f"entropy production {per}, in k_B"
        ),
        "period": _variable((), period, "least common multiple of the periods of the closed classes"),
        "stationary": _variable(
            "state", long_run.stationary.floats(), "stationary probability, closed classes weighted equally"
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
    variables |= _evidence(transitions, labels) | _statistics(judgement, per)
    coords = _coordinates(weights, index)
    if long_run.error:
        variables["error_estimate"] = _variable(
            (), long_run.error, "bound on the relative error of stationary"
        )
    if not np.array_equal(long_run.judged, classes.recurrent):
        variables["judged"] = _variable(
            "state", long_run.judged, "whether the state counts once stray exits are set aside"
        )
    if hidden_entropy is not None:
        variables["hidden_entropy_production"] = _variable(
            (), hidden_entropy, f"entropy production {per} lost by lumping, in k_B"
        )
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
    return xr.Dataset(variables, coords, stamp("chain") | attrs)


def _per(transitions: Transitions) -> str:
    return "per unit time" if transitions.continuous else "per step"


def _coordinates(weights: Any, index: Any) -> dict[str, Any]:
    labels = index.to_numpy()
    return {
        "state": coordinate(index),
        "edge_source": _variable("edge", labels[sources(weights)], "state that the edge leaves"),
        "edge_target": _variable("edge", labels[weights.indices], "state that the edge enters"),
    }


def _evidence(transitions: Transitions, labels: Array) -> dict[str, Any]:
    found = {}
    for name, words in (("rounding", "half of the last digit"), ("uncertainty", "standard uncertainty")):
        if (margins := getattr(transitions, name)) is not None:
            found[name] = _variable("edge", margins.own.copy(), f"{words} of the edge's weight")
            found[f"reverse_{name}"] = _variable(
                "edge", margins.reverse.copy(), f"{words} of the opposite weight"
            )
    if (observed := transitions.observed) is not None:
        found["count"] = _variable("edge", observed.counts.copy(), "times that the edge was taken")
        found["lag"] = _variable((), observed.lag, "observations from the start of a step to its end")
        if observed.lag > 1:
            found["phase_count"] = _variable(
                ("phase", "edge"), observed.phases.copy(), "counts of steps that do not overlap"
            )
        if (check := observed.markov_check) is not None:
            found["markov_p_value"] = _variable(
                (), check.p_value, "chance of so much memory in a Markov chain"
            )
            found["markov_state"] = _variable(
                (), labels[[check.state]].reshape(()), "state with the most memory"
            )
    return found


def _statistics(judgement: Judgement, per: str) -> dict[str, Any]:
    found, test, scatter = {}, judgement.test, judgement.scatter
    if scatter is None:
        return {}
    for name, dim, values, long_name in (
        ("residual_standard_error", "edge", scatter.residual_error, "standard error of residual"),
        ("significant", "edge", scatter.stands_out, "whether the residual stands out of the noise"),
        ("cycle_flow_standard_error", "cycle", scatter.cycle_flow_error, "standard error of cycle_flow"),
        (
            "cycle_affinity_standard_error",
            "cycle",
            scatter.cycle_affinity_error,
            "standard error of cycle_affinity",
        ),
        (
            "cycle_significant",
            "cycle",
            scatter.cycle_stands_out,
            "whether the affinity stands out of the noise",
        ),
    ):
        found[name] = _variable(dim, values, long_name)
    if test is not None:
        (low, high), (best, worst) = scatter.entropy_bounds, scatter.hidden_affinity
        for name, value, long_name in (
            ("test_statistic", test.statistic, "likelihood ratio G for counts, chi-square for uncertainties"),
            ("degrees_of_freedom", test.degrees_of_freedom, "independent cycles that were tested"),
            ("simulated", test.simulated, "whether p_value was simulated"),
            ("entropy_production_low", low, f"lower confidence limit of entropy production {per}, in k_B"),
            ("entropy_production_high", high, f"upper confidence limit of entropy production {per}, in k_B"),
            ("hidden_affinity", worst, "affinity that the noise could hide round the worst known cycle"),
            ("least_hidden_affinity", best, "affinity that the noise could hide round the best known cycle"),
        ):
            found[name] = _variable((), value, long_name)
    return found


def rebuild(analysis: xr.Dataset, name: str) -> tuple[Transitions, Any, Array | None]:
    """The transitions, labels and time reverse of the chain that `describe` was given. `name` is for messages."""
    continuous = "rate" in analysis
    names = ["state", "edge_source", "edge_target", "rate" if continuous else "probability"]
    names += [f"reverse_{each}" for each in ("rounding", "uncertainty") if each in analysis]
    if lacking := [each for each in names if each not in analysis.variables or analysis[each].ndim != 1]:
        raise FileError(f"{name} lacks {', '.join(lacking)}. Save the whole of chain.analyze().")
    index = make_index(analysis["state"].values, analysis.sizes["state"])
    ends = tuple(locate(index, analysis[each].values, each) for each in names[1:3])

    def matrix(values: Array) -> Any:
        return sparse.csr_array((values, ends), shape=(len(index), len(index)))

    given = square(matrix(analysis[names[3]].values))._replace(states=index, tolerance=SINGLE_SUM_TOLERANCE)
    found = interpret(given, sums="rows", weights="rates" if continuous else "probabilities")

    def on_edges(values: Array) -> Array:
        return values_on(found.weights, matrix(values))

    rounding, uncertainty = (
        Margins(on_edges(analysis[each].values), on_edges(analysis[f"reverse_{each}"].values))
        if each in analysis
        else None
        for each in ("rounding", "uncertainty")
    )
    observed = check = phases = None
    if "markov_p_value" in analysis and "markov_state" in analysis:
        state = locate(index, [plain(analysis["markov_state"].item())], "markov_state")
        check = MarkovCheck(float(analysis["markov_p_value"]), int(state[0]))
    if "phase_count" in analysis:
        phases = np.array([on_edges(row) for row in analysis["phase_count"].values])
    if "count" in analysis:
        observed = ObservedCounts(
            on_edges(analysis["count"].values), int(analysis.get("lag", 1)), phases, check
        )
    reverse = analysis["time_reverse"].values if "time_reverse" in analysis else None
    return Transitions(found.weights, continuous, observed, rounding, uncertainty), index, reverse


def describe_flux(transitions: Transitions, index: Any, flux: ReactiveFlux) -> xr.Dataset:
    per = _per(transitions)
    visited = np.concatenate([np.zeros(0, dtype=int), *(states for states, _ in flux.pathways)])
    lengths = np.array([len(states) for states, _ in flux.pathways], dtype=int)
    variables = {
        "total_flux": _variable((), flux.total, f"passages from the sources to the targets {per}"),
        "rate": _variable((), flux.rate, f"passages {per} since the sources were last visited"),
        "forward_committor": _variable(
            "state", flux.forward_committor, "chance of reaching the targets first"
        ),
        "backward_committor": _variable(
            "state", flux.backward_committor, "chance of having come from the sources"
        ),
        "gross_flux": _variable("edge", flux.gross, f"reactive flux {per}"),
        "net_flux": _variable(
            "edge", flux.net, f"reactive flux minus its reverse {per}, or 0 if that is more"
        ),
        "pathway_flux": _variable(
            "pathway", [each for _, each in flux.pathways], f"net flux along the pathway {per}"
        ),
        "pathway_length": _variable("pathway", lengths, "states in the pathway"),
        "pathway_state": _variable(
            "pathway_step", index.to_numpy()[visited], "states of the pathways, one after another"
        ),
    }
    return xr.Dataset(variables, _coordinates(transitions.weights, index), stamp("reactive_flux"))
