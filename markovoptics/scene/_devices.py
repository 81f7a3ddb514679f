"""From junctions and solar cells as described to plain numbers."""

import math

from markovoptics.optics._sample import Junction, Sample
from markovoptics.scene._faults import entry, fault
from markovoptics.scene._media import Medium
from markovoptics.scene._units import convert


def resolve_junction(medium: Medium) -> Junction | None:
    if not medium.junction:
        return None
    if len(medium.fluorophore) != 1:
        raise fault(
            "junction",
            value=True,
            problem=f"needs one fluorophore, which is the semiconductor, but the medium has {len(medium.fluorophore)}. "
            'Give one, with its absorption spectrum, emission = "thermal" and a quantum_yield.',
        )
    (absorber,) = medium.fluorophore
    if absorber.emission != "thermal":
        problem = (
            'of a junction follows from its absorption, by detailed balance. Write emission = "thermal".'
        )
        raise fault("fluorophore", "emission", problem=problem)
    if absorber.quantum_yield < 1e-30:
        problem = "leaves a junction no voltage. Give its internal radiative efficiency, like 0.01."
        raise fault("fluorophore", "quantum_yield", value=absorber.quantum_yield, problem=problem)
    if medium.layers not in (None, 1):
        problem = "cannot cut up a junction, whose carriers mix fully. Remove it."
        raise fault("layers", value=medium.layers, problem=problem)
    series, shunt = medium.series_resistance, medium.shunt_resistance
    return Junction(
        series_resistance=convert(series, "ohm cm^2") if series else 0.0,
        shunt_resistance=convert(shunt, "ohm cm^2") if shunt else math.inf,
    )


def check_junctions(sample: Sample) -> None:
    if not sample.junctions:
        return
    if sample.plate is not None:
        problem = 'needs an infinite slab. Remove [plate]; or, for cells on a plate, use surface = "cell" and [cell].'
    elif sample.settings.method == "trace":
        problem = (
            'needs the chain, and solver.method = "trace" rules it out. Remove that; verify traces the fates.'
        )
    elif sample.settings.emit_from == "center":
        problem = 'emits evenly from all depths, but solver.emit_from = "center". Remove that.'
    else:
        return
    raise fault(
        *entry("medium", sample.junctions[0], len(sample.media)), "junction", value=True, problem=problem
    )
