"""From junctions and solar cells as described to plain numbers."""

import math

from markovoptics.optics._curves import BOLTZMANN, ROOM_TEMPERATURE, Curve
from markovoptics.optics._sample import CellRating, Junction, Sample
from markovoptics.scene import _species
from markovoptics.scene._content import SpectralContent
from markovoptics.scene._faults import entry, fault, within
from markovoptics.scene._media import Medium
from markovoptics.scene._spectra import Spectrum
from markovoptics.scene._tables import SceneTables
from markovoptics.scene._units import convert

_HIGHEST_VOLTAGE = 500  # in thermal voltages; its exponential must be a double
_LOWEST_FILL_FACTOR = 0.26  # that of a resistor is 0.25
_ROUNDED_FILL_FACTOR = 0.005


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


def _stated_eqe(scene: SceneTables) -> tuple[tuple[str, str], float | Spectrum | None]:
    """Its key, and its value."""
    own, of_plate = getattr(scene.cell, "eqe", None), getattr(scene.plate, "cell_eqe", None)
    if own is not None and of_plate is not None:
        raise fault(
            "cell", "eqe", problem="and plate.cell_eqe are two ways of giving one efficiency. Keep one."
        )
    return (("cell", "eqe"), own) if of_plate is None else (("plate", "cell_eqe"), of_plate)


def cell_eqe(scene: SceneTables, content: SpectralContent) -> Curve | None:
    (table, key), value = _stated_eqe(scene)
    if value is None and scene.cell is not None:
        raise fault(table, key, problem='is missing. Add it, like eqe = 0.9 or eqe = { file = "eqe.csv" }.')
    with within(table):
        return None if value is None else _species.fraction(value, key, content)


def cell_rating(scene: SceneTables, temperature: float | None) -> CellRating | None:
    cell = scene.cell
    if cell is None or cell.one_sun_fill_factor is None:
        return None
    rating = CellRating(
        voltage=convert(cell.one_sun_voltage, "V"),
        current_density=convert(cell.one_sun_current_density, "mA/cm^2"),
        fill_factor=cell.one_sun_fill_factor,
        ideality=cell.ideality or 1.0,
    )
    reduced = rating.voltage / (rating.ideality * BOLTZMANN * (temperature or ROOM_TEMPERATURE))
    if reduced > _HIGHEST_VOLTAGE:
        problem = "is too high for one diode. For cells in series, give their number as ideality; and check the unit."
        raise fault("cell", "one_sun_voltage", value=cell.one_sun_voltage, problem=problem)
    best = (reduced - math.log(reduced + 0.72)) / (reduced + 1)  # Green's formula, without any resistance
    if not _LOWEST_FILL_FACTOR <= rating.fill_factor <= best + _ROUNDED_FILL_FACTOR:
        raise fault(
            "cell",
            "one_sun_fill_factor",
            value=rating.fill_factor,
            problem=f"is not between {_LOWEST_FILL_FACTOR} and {best:.3f}, which is the most that a diode of this "
            "voltage and ideality reaches. Check all three.",
        )
    return rating


def check_cells(scene: SceneTables, sample: Sample) -> None:
    if sample.cell_eqe is None:
        return
    if not any(sample.collecting_walls) and scene.cell is not None:
        raise fault(
            "cell",
            problem='is given, but no light can reach it. Write surface = "cell" for a face or an edge.',
        )
    if sample.junctions:
        problem = "cannot be wired to a junction. Make the lower cell a junction too, or solve the two apart."
        raise fault("cell", problem=problem)
    where, value = _stated_eqe(scene)
    if isinstance(value, Spectrum) and any(getattr(each, "pump_ratio", 1) != 1 for each in sample.species):
        problem = "is a spectrum, but with pump_ratio the emitted light has no wavelength. Give one number."
        raise fault(*where, problem=problem)
