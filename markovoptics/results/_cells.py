"""The result variables of a solar cell under a slab or on a plate."""

import numpy as np

from markovoptics.optics._curves import ROOM_TEMPERATURE, Constant
from markovoptics.optics._sample import Sample
from markovoptics.results import _plate
from markovoptics.results._current_voltage import MILLIAMPERE, curve_fields
from markovoptics.results._diode import Diode, rated_diode
from markovoptics.results._fields import Field
from markovoptics.transport._budget import EDGE
from markovoptics.transport._contract import Solution


def electron_yield(solution: Solution) -> float:
    sample, eqe = solution.sample, solution.sample.cell_eqe
    if sample.plate is not None:
        return float(_plate.current(solution)["electron_yield"].values)
    if isinstance(eqe, Constant):
        return eqe.value * float(solution.fate[:EDGE] @ sample.collecting_walls)
    assert solution.electrons_by_band is not None
    return float(
        [light.share for light in sample.lights] @ solution.bands.source @ solution.electrons_by_band
    )


def slab_current(solution: Solution) -> dict[str, Field]:
    sample = solution.sample
    if sample.cell_eqe is None or sample.plate is not None:
        return {}
    electrons = electron_yield(solution)
    fields = {"electron_yield": Field((), electrons, "1", "electrons per incident photon")}
    if sample.photon_flux is not None:
        density = MILLIAMPERE * sample.photon_flux * electrons
        fields["short_circuit_current_density"] = Field((), density, "mA/cm^2", "current per area of a face")
    return fields


def quantum_efficiency(solution: Solution) -> dict[str, Field]:
    sample, eqe, reported = solution.sample, solution.sample.cell_eqe, solution.bands.reported
    if eqe is None or (spectral := solution.spectral) is None:
        return {}
    fields, dims = {}, ("wavelength",)
    if solution.plate is None:
        photons = sample.collecting_walls @ spectral.fate[:EDGE]
        meaning = "photons collected per photon incident at the wavelength"
        fields["external_quantum_efficiency"] = Field(dims, photons[reported], "1", meaning)
    else:
        photons = solution.plate.collection_by_band
    electrons = eqe.value * photons if isinstance(eqe, Constant) else solution.electrons_by_band
    assert electrons is not None
    meaning = "electrons per photon incident at the wavelength"
    fields["device_quantum_efficiency"] = Field(dims, electrons[reported], "1", meaning)
    bare = eqe(solution.bands.wavelength[reported])
    return fields | {"cell_quantum_efficiency": Field(dims, bare, "1", "EQE of the bare cell")}


def cell_area(sample: Sample) -> float:
    """Of all the cells together, over that of a face."""
    areas = [1.0, 1.0]
    if sample.plate is not None:
        height = sum(medium.thickness for medium in sample.media)
        areas += list(sample.plate.edge_lengths * height / sample.plate.area)
    return float(np.dot(areas, sample.collecting_walls))


def diode_of(sample: Sample) -> Diode:
    """All the cells in parallel and evenly lit, with their currents per area of a face."""
    assert sample.cell_rating is not None
    cell, area = rated_diode(sample.cell_rating, sample.temperature or ROOM_TEMPERATURE), cell_area(sample)
    return Diode(
        dark_current=cell.dark_current * area,
        resistance=cell.resistance / area,
        thermal_voltage=cell.thermal_voltage,
    )


def curve(solution: Solution) -> dict[str, Field]:
    sample, rating = solution.sample, solution.sample.cell_rating
    if rating is None or sample.photon_flux is None:
        return {}
    diode, light = diode_of(sample), MILLIAMPERE * sample.photon_flux * electron_yield(solution)
    points = diode.operating_points(np.array([light]))
    fields = curve_fields(sample, points, lambda voltage: diode.current_at(light, voltage))
    # Under strong light, the series resistance keeps some of the photocurrent from a short circuit.
    shorted = float(points.short_circuit_current[0])
    fields["short_circuit_current_density"] = Field((), shorted, "mA/cm^2", "current per area of a face")
    if sample.plate is not None:
        fields["short_circuit_current"] = Field(
            (), shorted * sample.plate.area, "mA", "current of all the cells together"
        )
    suns = light / (cell_area(sample) * rating.current_density)
    return fields | {"suns_on_cell": Field((), suns, "1", "the cell's photocurrent over that under one sun")}
