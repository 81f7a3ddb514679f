"""Flows through the faces, and how far they and the layers are from detailed balance."""

import math
from typing import cast

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import Constant
from markovoptics.optics._sample import ResolvedFluorophore, Sample
from markovoptics.results._fields import Field
from markovoptics.transport._budget import EDGE
from markovoptics.transport._contract import Solution, check_entries

MOST_DEFAULT_PAIRS = 2001  # states


def angle_flows(solution: Solution) -> dict[str, Field]:
    flows = solution.flows
    dims: tuple[str, ...] = ("face", "angle_bin")
    incident, leaving, direct = (each.sum(axis=0) for each in (flows.incident, flows.leaving, flows.direct))
    fields = {
        "flow_in": Field(dims, incident, "1", "incident light in the bin"),
        "flow_out": Field(dims, leaving, "1", "light leaving in the bin"),
        "flow_out_direct": Field(dims, direct, "1", "light leaving in the bin, with no event"),
        "kirchhoff_residual": Field(dims, incident - leaving, "1", "light in minus light out"),
    }
    if flows.polarized is not None:
        dims, apart = ("polarization", *dims), flows.polarized
        incident, leaving = (
            np.array([[each.incident, each.leaving] for each in apart]).sum(axis=2).swapaxes(0, 1)
        )
        fields["flow_in_by_polarization"] = Field(dims, incident, "1", "incident light in the bin")
        fields["flow_out_by_polarization"] = Field(dims, leaving, "1", "light leaving in the bin")
    return fields


def environment_flows(solution: Solution) -> dict[str, Field]:
    meaning = "net flow from the environment to the layer"
    return {"environment_residual": Field(("layer",), environment_residual(solution), "1", meaning)}


def imbalance(solution: Solution) -> dict[str, Field]:
    """The largest of three measures: by channel through the faces, by layer, and by what neither shows."""
    unmatched = (solution.unmatched(*channel_flows(solution)) + sum(solution.fate[EDGE:].tolist())) / 2
    if unmatched < _most_by_layer(solution):
        unmatched = max(unmatched, solution.unmatched(*solution.environment) / 2)
    unmatched = max(unmatched, min(hidden_imbalance(solution), 1.0))
    meaning = "share of photons that leave by a channel other than they came in by"
    return {"imbalance": Field((), unmatched, "1", meaning)}


def _most_by_layer(solution: Solution) -> float:
    """A bound that spares the depth profile. A photon whose first event is its last is in balance by layer."""
    sample = solution.sample
    if sample.spectral or sample.plate or any(medium.transfers for medium in sample.media):
        return math.inf
    survives = [
        each.quantum_yield if isinstance(each, ResolvedFluorophore) else cast(Constant, each.albedo).value
        for each in sample.species
    ]
    return max(survives, default=0.0) * (1 - sum(solution.fate_direct.tolist()))


def channel_flows(solution: Solution) -> tuple[Array, Array]:
    """Light in and out, with faces, angles, colours and polarisations as separate channels."""
    flows = solution.flows
    incident, leaving = flows.incident[None], flows.leaving[None]
    if flows.polarized is not None:
        incident, leaving = np.array([[each.incident, each.leaving] for each in flows.polarized]).swapaxes(
            0, 1
        )
    if _has_colours(solution.sample):
        return incident, leaving
    if incident.shape[1] == 1:
        return incident[:, 0], leaving[:, 0]
    return incident.sum(axis=1), leaving.sum(axis=1)


def environment_residual(solution: Solution) -> Array:
    return np.asarray(solution.environment.first_events - solution.environment.last_events)


def hidden_imbalance(solution: Solution) -> float:
    """Net flows that layers and angle bins cannot show: from one species to another, and out from a spot."""
    sample, total = solution.sample, 0.0
    for light in sample.lights:
        if light.spot is not None and sample.plate is not None:
            unlit = 1 - math.pi * light.spot.radius**2 / sample.plate.area
            total += light.share * max(unlit, 0.0) * solution.environment.first_events.sum()
    for index, medium in enumerate(sample.media):
        if medium.transfers:
            events = solution.budget.by_slot(solution.layers.medium)[:, index]
            flows = np.zeros((len(medium.fluorophores),) * 2)
            for link in medium.transfers:
                flows[link.acceptor, link.donor] += link.efficiency * events[link.donor]
            total += solution.unmatched(flows, flows.T) / 2
    return total


def _has_colours(sample: Sample) -> bool:
    """Whether the bands differ in anything that the sample can tell."""
    return sample.spectral or any(
        dye.pump_ratio != 1 for medium in sample.media for dye in medium.fluorophores
    )


def check_pairs(states: int) -> None:
    check_entries(states**2, what=f"The pair matrix of {states:,} states (pairs=False leaves it out)")


def pair_residuals(solution: Solution) -> dict[str, Field]:
    count = solution.layers.medium.size + 1
    check_pairs(count)
    flows = solution.pair_flows()
    residual = np.zeros((count, count))
    np.subtract(flows, flows.T, out=residual[1:, 1:])
    residual[1:, 0] = environment_residual(solution)
    residual[0, 1:] = -residual[1:, 0]
    return {
        "target": Field(("target",), np.arange(count), "1", "layer reached; 0 is the environment", True),
        "source": Field(("source",), np.arange(count), "1", "layer left; 0 is the environment", True),
        "balance_residual": Field(("target", "source"), residual, "1", "net flow from source to target"),
    }
