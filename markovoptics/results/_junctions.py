"""The result variables of solar cells and LEDs that are solved as junctions."""

import math
from dataclasses import replace

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._curves import planck
from markovoptics.optics._sample import Cone, Sample
from markovoptics.results._current_voltage import MILLIAMPERE, curve_fields
from markovoptics.results._fields import Field
from markovoptics.results._luminescence import per_nm
from markovoptics.results._series_junctions import SeriesJunctions
from markovoptics.scene._lighting import SOLAR_HALF_ANGLE, filled_share
from markovoptics.transport._budget import EDGE, HOST, NONRADIATIVE, REFLECTOR, without_trace
from markovoptics.transport._contract import JunctionChain, Solution

_CHANNELS = ("emission_cone", "nonradiative", "mirror", "substrate", "host", "shunt")
_EACH = ("junction",)
_PATH_STEPS = 64  # these share out a tandem's loss to 0.1 mV; a single junction needs just one


def junction_names(solution: Solution) -> dict[str, Field]:
    names = [solution.sample.media[index].name for index in solution.sample.junctions]
    return {"junction": Field(_EACH, np.array(names), "1", "junction, from the top", True)} if names else {}


def _to_air(sample: Sample, chain: JunctionChain) -> Array:
    """(junction,): the chance that a recombination's light leaves by a face that is not a substrate."""
    return np.asarray([not face.is_cell for face in sample.faces] @ chain.exits[:EDGE])


def _photocurrent(sample: Sample, chain: JunctionChain) -> Array:
    assert sample.photon_flux is not None
    return np.asarray(MILLIAMPERE * sample.photon_flux * chain.generation)


def curve(solution: Solution) -> dict[str, Field]:
    sample, chain = solution.sample, solution.junctions
    if chain is None or sample.photon_flux is None:
        return {}
    device, light = SeriesJunctions.of(sample, chain), _photocurrent(sample, chain)[None]
    points = device.operating_points(light)
    shorted = points.short_circuit_current
    voltages = device.at_current(light, np.zeros(1)).junction_voltages[0] if shorted.any() else 0 * light[0]
    return {
        "short_circuit_current_density": Field((), shorted[0], "mA/cm^2", "current per area of a face"),
        **curve_fields(sample, points, lambda voltage: device.current_at(light, voltage, most=shorted)),
        "photocurrent_density": Field(_EACH, light[0], "mA/cm^2", "current that the source alone generates"),
        "junction_voltage": Field(_EACH, voltages, "V", "voltage of the junction at open circuit"),
    }


def radiative_efficiency(solution: Solution) -> dict[str, Field]:
    sample, chain = solution.sample, solution.junctions
    if chain is None:
        return {}
    device = SeriesJunctions.of(sample, chain)
    pairs = chain.generation if chain.generation.any() else np.ones(chain.generation.size)
    recombinations = np.linalg.solve(device.losses(device.leaving), pairs / pairs.sum())
    meaning = "photons that reach the air per pair generated, at open circuit"
    return {"external_radiative_efficiency": Field((), _to_air(sample, chain) @ recombinations, "1", meaning)}


def electroluminescence(solution: Solution) -> dict[str, Field]:
    """In the dark, under a current that passes through every junction."""
    if (chain := solution.junctions) is None:
        return {}
    device = SeriesJunctions.of(solution.sample, chain)
    recombinations = np.linalg.solve(device.losses(device.leaving), np.ones(chain.generation.size))
    spectrum = per_nm(chain.luminescence(recombinations).T, solution.bands)
    meaning = "photons leaving per electron injected in the dark"
    return {"electroluminescence_spectrum": Field(("face", "wavelength"), spectrum, "1/nm", meaning)}


def quantum_efficiency(solution: Solution) -> dict[str, Field]:
    if (chain := solution.junctions) is None:
        return {}
    each = chain.collection()[solution.bands.reported].T
    meaning = "photons collected per photon incident at the wavelength"
    return {
        "external_quantum_efficiency": Field(("wavelength",), each.sum(axis=0), "1", meaning),
        "external_quantum_efficiency_by_junction": Field((*_EACH, "wavelength"), each, "1", meaning),
    }


def voltage_losses(solution: Solution) -> dict[str, Field]:
    """From the voltage of a cell that emits only towards its source, by way of the radiative limit, to its own.

    Between the last two, all the losses are turned up together from nothing, and each is charged with the voltage that
    it takes on the way (the Aumann-Shapley rule). For one junction that shares out kT ln(1/ERE) as the losses are.
    """
    sample, chain = solution.sample, solution.junctions
    if chain is None or sample.photon_flux is None:
        return {}
    device, light = SeriesJunctions.of(sample, chain), _photocurrent(sample, chain)
    air = np.maximum(_to_air(sample, chain), TINY)
    substrate = [face.is_cell for face in sample.faces] @ chain.exits[:EDGE]
    others = np.array(
        [chain.exits[NONRADIATIVE], chain.exits[REFLECTOR], substrate, without_trace(chain.exits[HOST])]
    )

    def recombinations(leaving: Array) -> Array:
        return np.asarray(np.linalg.solve(device.losses(leaving), light))

    def voltage(leaving: Array) -> Array:
        excess = recombinations(leaving) / device.recombination
        return np.asarray(device.thermal_voltage * np.log1p(excess).sum(axis=-1))

    first = 0.01 * min((air / np.maximum(others.sum(axis=0), air)).min(), 1.0)
    turned = np.append(0.0, np.geomspace(first, 1, _PATH_STEPS))[:, None]
    path = air + turned * others.sum(axis=0)
    voltages, middle = voltage(path), (path[1:] + path[:-1]) / 2
    rates = recombinations(middle)
    taken = np.linalg.solve(device.losses(middle), rates[..., None] * others.T)  # (step, junction, channel)
    taken = (taken / (rates + device.recombination)[..., None]).sum(axis=1)
    shared = -np.diff(voltages) @ (taken / np.maximum(taken.sum(axis=1, keepdims=True), TINY))
    cone = voltage(np.clip(_returned(solution, chain) / device.recombination, TINY, air)) - voltages[0]
    shunted = device.shunts.any() and light.any()
    shunt = voltages[-1] - device.at_current(light[None], np.zeros(1)).voltage[0] if shunted else 0.0
    dims, lost = ("loss_channel",), np.maximum([cone, *shared, shunt], 0.0)
    return {
        "radiative_open_circuit_voltage": Field(
            (), voltages[0], "V", "open-circuit voltage if every loss but emission to the air were gone"
        ),
        "loss_channel": Field(dims, np.array(_CHANNELS), "1", "what takes voltage", True),
        "voltage_loss": Field(dims, lost, "V", "open-circuit voltage lost"),
    }


def _returned(solution: Solution, chain: JunctionChain) -> Array:
    """(junction,): the dark current of emission into the source's own directions, by reciprocity.

    A beam has no solid angle, so it counts as the sun's disc.
    """
    sample, bands, sun = solution.sample, solution.bands, math.radians(SOLAR_HALF_ANGLE)
    assert sample.temperature is not None
    filled = dict.fromkeys((light.face for light in sample.lights), 0.0)
    for face, spread in dict.fromkeys((light.face, light.directions) for light in sample.lights):
        if isinstance(spread, Cone) and spread.half_angle == 0:
            spread = replace(spread, half_angle=sun)
        filled[face] += filled_share(spread)
    etendue = sample.outside_index**2 * sum(min(share, 1.0) for share in filled.values())
    surroundings = planck(bands.wavelength, temperature=sample.temperature) * bands.width
    return np.asarray(MILLIAMPERE * etendue * surroundings @ chain.collection())
