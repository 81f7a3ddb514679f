"""Whether a scene is in detailed balance, and if not, where and why."""

from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from markovoptics._errors import SweepError
from markovoptics._loading import load_scene
from markovoptics._terminal import progress
from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.results import _variables
from markovoptics.results._causes import CAUSES, Cause
from markovoptics.results._fields import Field
from markovoptics.results._labeling import to_dataset
from markovoptics.results._luminescence import wavelength_coordinates
from markovoptics.results._solve import MOST_DEFAULT_PAIRS, sample_of, solve_sample
from markovoptics.results._thermal import thermal_relation
from markovoptics.scene._models import Scene
from markovoptics.scene._resolving import scene_json
from markovoptics.storage._format import stamp
from markovoptics.transport._choice import steady_state
from markovoptics.transport._contract import EDGE, SteadyState

if TYPE_CHECKING:
    from markovoptics.chain._chain import Chain

_BALANCED = 1e-9  # of the light that meets an event
_ROUNDING = 1e-12  # of a channel's own flow
_WORST = 5
_ROUGH = 1e-3  # the tolerance of costly scenes with a cause removed; an equilibrium is exact at any


def diagnose(scene: "Scene | xr.Dataset | Chain") -> xr.Dataset:
    """Judge detailed balance, with faces, angles, colours and heat as separate channels.

    Takes a scene, a result, or one point of a sweep. The Dataset has the boolean ``in_balance``, the residuals, the
    worst pairs of states, and the physical causes, ranked by the imbalance left when each is removed.
    For a Chain it gives ``chain.analyze()``.
    """
    if isinstance(scene, xr.Dataset):
        is_sweep, scene = scene.attrs.get("kind") == "sweep", load_scene(scene)
        if is_sweep and scene.sweep:
            raise SweepError(
                "diagnose takes one point of a sweep. Select it with .sel, or read its imbalance."
            )
    elif not isinstance(scene, Scene):
        from markovoptics.chain._chain import Chain

        if isinstance(scene, Chain):
            return scene.analyze()
    sample = sample_of(scene)
    state = solve_sample(sample)
    labels = _variables.coordinates(sample, state)
    fields = {name: field for name, field in labels.items() if name not in ("medium", "species")}
    fields |= _variables.balance(sample, state)
    balanced = _is_balanced(sample, state)
    entering = np.append(state.flows.incident.sum(axis=(0, 2)), np.zeros(4))
    fields["in_balance"] = Field((), np.array(balanced), "1", "whether every flow equals its reverse")
    fields["outcome_residual"] = Field(
        ("outcome",), entering - state.fate, "1", "photons in minus photons out"
    )
    if state.layer_medium.size < MOST_DEFAULT_PAIRS:
        fields |= _variables.pair_residuals(state)
    fields |= _worst_pairs(fields)
    if state.spectral is not None:
        wavelength = state.spectral.bands.wavelength
        net = (state.flows.incident - state.flows.leaving).sum(axis=2).T
        fields |= wavelength_coordinates(state.spectral.bands)
        fields["spectral_residual"] = Field(
            ("face", "wavelength"), net, "1", "light in minus light out, in the band"
        )
        fields |= thermal_relation(sample, wavelength)
    fields |= _ranked_causes(sample, [] if balanced else [cause for cause in CAUSES if cause.applies(sample)])
    return to_dataset(fields, stamp("diagnosis") | {"scene": scene_json(scene)})


def _is_balanced(sample: Sample, state: SteadyState) -> bool:
    """Any heat at all is one-way. Light is judged against the light that takes part, never absolutely."""
    if state.fate[EDGE:].max() > 1e-30 * state.from_environment.sum():
        return False
    incident, leaving = state.flows.incident, state.flows.leaving
    if not _variables.has_colours(sample):
        incident, leaving = incident.sum(axis=0), leaving.sum(axis=0)
    unmatched = max(
        np.maximum(np.abs(incident - leaving) - _ROUNDING * (incident + leaving), 0.0).sum(),
        np.abs(state.from_environment - state.to_environment).sum(),
        _variables.hidden_imbalance(sample, state),
    )
    return bool(unmatched <= _BALANCED * state.from_environment.sum())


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


def _ranked_causes(sample: Sample, causes: list[Cause]) -> dict[str, Field]:
    if sample.spectral or sample.plate:
        sample = replace(
            sample, settings=replace(sample.settings, tolerance=max(sample.settings.tolerance, _ROUGH))
        )
    known: dict[tuple[str, ...], tuple[float, bool]] = {}

    def without(removed: list[Cause]) -> tuple[float, bool]:
        """The imbalance, and the verdict."""
        key = tuple(cause.name for cause in removed)
        if key not in known:
            changed = reduce(lambda each, cause: cause.remove(each), removed, sample)
            state = steady_state(changed)
            known[key] = (
                float(_variables.balance(changed, state)["imbalance"].values),
                _is_balanced(changed, state),
            )
        return known[key]

    rows = []
    with progress("Weighing causes", total=len(causes)) as advance:
        for cause in causes:
            left, _ = without([cause])
            alone, is_harmless = without([other for other in causes if other is not cause])
            if not is_harmless or abs(left - without([])[0]) > 1e-3 * without([])[0]:
                rows.append((cause, left, alone))
            advance(1)
    # Where removing one cause leaves others that unbalance as much, what it does alone breaks the tie.
    rows.sort(key=lambda row: (float(f"{row[1]:.4g}"), -row[2]))
    dims = ("cause",)
    return {
        "cause": Field(
            dims, np.array([row[0].name for row in rows], dtype=str), "1", "cause, the weightiest first", True
        ),
        "imbalance_without": Field(
            dims, np.array([row[1] for row in rows]), "1", "imbalance with this cause removed"
        ),
        "imbalance_alone": Field(
            dims, np.array([row[2] for row in rows]), "1", "imbalance with all others removed"
        ),
    }
