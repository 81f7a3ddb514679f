"""Whether a scene is in detailed balance, and if not, where and why."""

from dataclasses import replace
from functools import reduce

import numpy as np
import xarray as xr

from markovoptics._errors import recording_warnings
from markovoptics._terminal import progress
from markovoptics._typing import Array
from markovoptics.results import _balance
from markovoptics.results._catalogue import coordinates
from markovoptics.results._causes import CAUSES, Cause
from markovoptics.results._choice import solve_sample
from markovoptics.results._fields import Field
from markovoptics.results._labeling import to_dataset
from markovoptics.results._solve import checked_solution, sample_of
from markovoptics.results._thermal import thermal_relation
from markovoptics.results._variables import traced_photons
from markovoptics.scene._models import Scene
from markovoptics.scene._resolving import scene_json
from markovoptics.storage._format import stamp
from markovoptics.transport._budget import EDGE
from markovoptics.transport._contract import Solution

_BALANCED = 1e-9  # of the light that meets an event
_NO_HEAT = 1e-30  # likewise: far below rounding, and far above the trace in a clear host
_ROUNDING = 1e-12  # of a channel's own flow
_WORST = 5
_ROUGH = 1e-3  # the tolerance of costly scenes with a cause removed; an equilibrium is exact at any
_ROUGH_TRACED = 3e-3  # likewise for traced ones, where it takes a ninth of the photons


def diagnose_scene(scene: Scene) -> xr.Dataset:
    sample = sample_of(scene)
    # Balance is judged band by band, so on the solver's own wavelengths.
    sample = replace(sample, settings=replace(sample.settings, wavelengths=None))
    with progress("Solving") as advance, recording_warnings() as warned:
        solution = checked_solution(sample, advance)
    fields = _balance.angle_flows(solution) | _balance.environment_flows(solution)
    fields |= _balance.imbalance(solution) | traced_photons(solution)
    balanced, flows = _is_balanced(solution), solution.flows
    entering = np.zeros(solution.fate.size)
    entering[:EDGE] = flows.incident.sum(axis=(0, 2))
    fields["in_balance"] = Field((), np.array(balanced), "1", "whether every flow equals its reverse")
    fields["outcome_residual"] = Field(
        ("outcome",), entering - solution.fate, "1", "photons in minus photons out"
    )
    if solution.layers.medium.size < _balance.MOST_DEFAULT_PAIRS:
        fields |= _balance.pair_residuals(solution)
    fields |= _worst_pairs(fields)
    if sample.spectral:
        net = (flows.incident - flows.leaving).sum(axis=2).T
        fields["spectral_residual"] = Field(
            ("face", "wavelength"), net, "1", "light in minus light out, in the band"
        )
        fields |= thermal_relation(sample, solution.bands.wavelength)
    fields |= _ranked_causes(
        solution, [] if balanced else [cause for cause in CAUSES if cause.applies(sample)]
    )
    labels = coordinates(solution, {dim for field in fields.values() for dim in field.dims})
    attrs = {"scene": scene_json(scene), "method": solution.method}
    return to_dataset(labels | fields, stamp("diagnosis") | attrs | warned)


def _is_balanced(solution: Solution) -> bool:
    """Any heat at all is one-way. Light is judged against the light that takes part, never absolutely."""
    taking_part = solution.environment.first_events.sum()
    if solution.fate[EDGE:].max() > _NO_HEAT * taking_part:
        return False
    incident, leaving = _balance.channel_flows(solution)
    unmatched = max(
        solution.unmatched(incident, leaving, rounding=_ROUNDING),
        solution.unmatched(*solution.environment),
        _balance.hidden_imbalance(solution),
    )
    return bool(unmatched <= _BALANCED * taking_part)


def _worst_pairs(fields: dict[str, Field]) -> dict[str, Field]:
    """The largest net flows; among all pairs if their matrix is there, and otherwise with the environment."""
    if "balance_residual" in fields:
        net = np.asarray(fields["balance_residual"].values)
        worst = _largest(net.ravel())
        (target, source), flow = np.unravel_index(worst, net.shape), net.ravel()[worst]
    else:
        net = np.asarray(fields["environment_residual"].values)
        worst = _largest(np.abs(net))
        flow = np.abs(net[worst])
        target, source = (worst + 1) * (net[worst] > 0), (worst + 1) * (net[worst] < 0)
    return {
        "worst_source": Field(("rank",), source, "1", "layer left; 0 is the environment"),
        "worst_target": Field(("rank",), target, "1", "layer reached; 0 is the environment"),
        "worst_residual": Field(("rank",), flow, "1", "net flow from source to target"),
    }


def _largest(values: Array) -> Array:
    some = np.argpartition(-values, min(_WORST, values.size - 1))[:_WORST]
    some = some[values[some] > 0]
    return np.asarray(some[np.argsort(-values[some], kind="stable")])


def _ranked_causes(whole: Solution, causes: list[Cause]) -> dict[str, Field]:
    sample, noise = whole.sample, 0.0
    if whole.photons or sample.spectral or sample.plate:
        tolerance = max(sample.settings.tolerance, _ROUGH_TRACED if whole.photons else _ROUGH)
        sample = replace(sample, settings=replace(sample.settings, tolerance=tolerance))
        noise = 2 * tolerance if whole.photons else 0.0  # of a difference between two imbalances
    known: dict[tuple[str, ...], tuple[float, bool]] = {}

    def without(removed: list[Cause]) -> tuple[float, bool]:
        """The imbalance, and the verdict."""
        key = tuple(cause.name for cause in removed)
        if key not in known:
            changed = reduce(lambda each, cause: cause.remove(each), removed, sample)
            solution = solve_sample(changed)
            known[key] = float(_balance.imbalance(solution)["imbalance"].values), _is_balanced(solution)
        return known[key]

    rows = []
    with progress("Weighing causes", total=len(causes)) as advance:
        for cause in causes:
            left, _ = without([cause])
            alone, is_harmless = without([other for other in causes if other is not cause])
            if not is_harmless or abs(left - without([])[0]) > 1e-3 * without([])[0] + noise:
                rows.append((cause, left, alone))
            advance(1)

    # Where removing one cause leaves others that unbalance as much, what it does alone breaks the tie.
    def rounded(left: float) -> float:
        return float(f"{without([])[0] if abs(left - without([])[0]) < noise else left:.4g}")

    rows.sort(key=lambda row: (rounded(row[1]), -row[2]))
    dims = ("cause",)
    return {
        "cause": Field(
            dims, np.array([row[0].name for row in rows], dtype=str), "1", "cause, the weightiest first", True
        ),
        "cause_description": Field(
            dims, np.array([row[0].description for row in rows], dtype=str), "1", "the cause in words"
        ),
        "imbalance_without": Field(
            dims, np.array([row[1] for row in rows]), "1", "imbalance with this cause removed"
        ),
        "imbalance_alone": Field(
            dims, np.array([row[2] for row in rows]), "1", "imbalance with all others removed"
        ),
    }
