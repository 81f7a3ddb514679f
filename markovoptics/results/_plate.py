"""The result variables that only a finite plate has."""

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._curves import Curve
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._sample import ResolvedPlate
from markovoptics.results._current_voltage import MILLIAMPERE
from markovoptics.results._fields import Field
from markovoptics.results._luminescence import per_nm
from markovoptics.transport._bands import Bands
from markovoptics.transport._contract import EDGE_BINS, Solution

_MAP, _WAVELENGTH = ("y_bin", "x_bin"), ("wavelength",)


def _edge_names(plate: ResolvedPlate) -> Field:
    return Field(("edge",), np.array(plate.edge_names), "1", "edge of the plate", True)


def _open_edges(plate: ResolvedPlate) -> Array:
    return np.array([not edge.is_opaque for edge in plate.edges])


def edges(solution: Solution) -> dict[str, Field]:
    sample, plate, found = solution.sample, solution.sample.plate, solution.plate
    if plate is None or found is None:
        return {}
    face, height = plate.area, solution.layers.edges[-1]
    collecting = np.array([face, face, *plate.edge_lengths * height]) @ sample.collecting_walls
    gain = face / collecting if collecting > 0 else np.nan
    return {
        "edge": _edge_names(plate),
        "edge_fate": Field(("edge",), found.edges * _open_edges(plate), "1", "share of incident photons"),
        "external_photon_efficiency": Field(
            (), found.collected, "1", "photons collected per incident photon"
        ),
        "geometric_gain": Field((), gain, "1", "area of a face over the collecting area"),
        "concentration_factor": Field(
            (), gain * found.collected, "1", "photon flux collected over photon flux incident"
        ),
    }


def internal_efficiency(solution: Solution) -> dict[str, Field]:
    if (found := solution.plate) is None:
        return {}
    absorbed = solution.budget.first_absorbed
    internal = found.collected_luminescence.sum() / absorbed if absorbed > 0 else np.nan
    return {
        "internal_photon_efficiency": Field((), internal, "1", "luminescence collected per absorbed photon")
    }


def edges_by_medium(solution: Solution) -> dict[str, Field]:
    plate, found = solution.sample.plate, solution.plate
    if plate is None or found is None:
        return {}
    shares = found.edges_by_medium.sum(axis=0) * _open_edges(plate)[:, None]
    return {
        "edge": _edge_names(plate),
        "edge_fate_by_medium": Field(("edge", "medium"), shares, "1", "share of incident photons"),
    }


def edges_by_angle(solution: Solution) -> dict[str, Field]:
    plate, found = solution.sample.plate, solution.plate
    if plate is None or found is None:
        return {}
    bins, shares = np.arange(1, EDGE_BINS + 1), found.edges_by_angle * _open_edges(plate)[:, None]
    centres = (bins - 0.5) * 90 / EDGE_BINS
    return {
        "edge": _edge_names(plate),
        "edge_bin": Field(("edge_bin",), bins, "1", "bin of the angle at an edge, from its normal", True),
        "edge_angle": Field(
            ("edge_bin",), centres, "degree", "angle to the edge's normal, inside the plate", True
        ),
        "edge_flow": Field(("edge", "edge_bin"), shares, "1", "share of incident photons"),
    }


def maps(solution: Solution) -> dict[str, Field]:
    plate, found = solution.sample.plate, solution.plate
    if plate is None or found is None:
        return {}
    bins = np.arange(1, len(found.collection_map) + 1)
    centres = (bins - 0.5) / bins.size
    fields = {}
    for name, position, start, side, origin in (
        ("x_bin", "x", plate.origin[0], plate.width, "the left edge"),
        ("y_bin", "y", plate.origin[1], plate.length, "the front edge"),
        ("z_bin", "z", 0.0, solution.layers.edges[-1], "the top"),
    ):
        fields[name] = Field((name,), bins, "1", f"bin of a map, from {origin}", True)
        meaning = "position, in the coordinates of the corners" if start else f"distance from {origin}"
        fields[position] = Field((name,), start + centres * side, "cm", meaning, True)
    return fields | {
        "collection_probability": Field(
            _MAP, found.collection_map, "1", "chance that light falling on the bin is collected"
        ),
        "population_map": Field(_MAP, found.population_map, "1", "events under the bin per incident photon"),
        "population_section": Field(
            ("z_bin", "x_bin"), found.population_section, "1", "events behind the bin per incident photon"
        ),
    }


def spectra(solution: Solution) -> dict[str, Field]:
    plate, bands = solution.sample.plate, solution.bands
    if plate is None or not solution.sample.spectral or (found := solution.plate) is None:
        return {}
    leaving = per_nm(found.edge_luminescence.T * _open_edges(plate)[:, None], bands)
    return {
        "edge": _edge_names(plate),
        "edge_spectrum": Field(
            ("edge", "wavelength"), leaving, "1/nm", "luminescence leaving per incident photon"
        ),
        "external_quantum_efficiency": Field(
            _WAVELENGTH,
            found.collection_by_band[bands.reported],
            "1",
            "photons collected per photon incident at the wavelength",
        ),
    }


def current(solution: Solution) -> dict[str, Field]:
    sample, plate = solution.sample, solution.sample.plate
    if plate is None or sample.cell_eqe is None or (found := solution.plate) is None:
        return {}
    electrons = found.collected * float(sample.cell_eqe(np.ones(1))[0])
    if sample.spectral and sample.cell_eqe.knots.size:
        electrons = _electrons(sample.cell_eqe, found.collected_light, solution.bands)
    fields = {"electron_yield": Field((), electrons, "1", "electrons per incident photon")}
    if sample.photon_flux is not None:
        density = MILLIAMPERE * sample.photon_flux * electrons
        fields["short_circuit_current_density"] = Field((), density, "mA/cm^2", "current per area of a face")
        fields["short_circuit_current"] = Field(
            (), density * plate.area, "mA", "current of all the cells together"
        )
    return fields


def current_by_medium(solution: Solution) -> dict[str, Field]:
    """As if each medium had cells of its own. A cell on a face belongs to the medium that it touches."""
    sample, plate = solution.sample, solution.sample.plate
    if plate is None or sample.cell_eqe is None or (found := solution.plate) is None:
        return {}
    light = np.tensordot(found.edges_by_medium, sample.collecting_walls[2:], (1, 0))  # (band, medium)
    if any(sample.collecting_walls[:2]):
        light[:, 0 if sample.top.is_cell else -1] += np.maximum(
            found.collected_light - light.sum(axis=1), 0.0
        )
    electrons = light.sum(axis=0) * float(sample.cell_eqe(np.ones(1))[0])
    if sample.spectral and sample.cell_eqe.knots.size:
        electrons = np.array([_electrons(sample.cell_eqe, own, solution.bands) for own in light.T])
        # The curve is not linear in the light, so the parts are made to add up.
        electrons *= _electrons(sample.cell_eqe, found.collected_light, solution.bands) / max(
            electrons.sum(), TINY
        )
    fields = {"electron_yield_by_medium": Field(("medium",), electrons, "1", "electrons per incident photon")}
    if sample.photon_flux is not None:
        density = MILLIAMPERE * sample.photon_flux * electrons
        fields["short_circuit_current_density_by_medium"] = Field(
            ("medium",), density, "mA/cm^2", "current per area of a face"
        )
    return fields


def _electrons(efficiency: Curve, light: Array, bands: Bands) -> float:
    return float(_mean_by_band(efficiency, light[bands.own], bands.part(bands.own)) @ light[bands.own])


def _mean_by_band(curve: Curve, light: Array, bands: Bands) -> Array:
    """The mean of `curve` over the `light` of each band. The bands were not chosen to follow its shape."""
    mean, nodes = curve(bands.wavelength), np.flatnonzero(bands.width)
    if not light[nodes].any():
        return mean
    from scipy.interpolate import PchipInterpolator

    wavelength = bands.wavelength[nodes]
    within = curve.knots[(curve.knots > wavelength[0]) & (curve.knots < wavelength[-1])]
    fine, width = gauss(np.union1d(wavelength, within), 3)
    weight = PchipInterpolator(wavelength, light[nodes] / bands.width[nodes])(fine) * width
    mean[nodes] = weight @ curve(fine) / max(weight.sum(), TINY)
    return mean
