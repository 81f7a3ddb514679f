"""Every result variable, in groups that are worked out together and only if one of them is kept."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from markovoptics.results import (
    _balance,
    _cells,
    _colour,
    _coordinates,
    _junctions,
    _luminescence,
    _plate,
    _plate_colour,
    _shares,
    _variables,
)
from markovoptics.results._fields import Field
from markovoptics.transport._contract import Solution

ALL = "all"  # in `keep`: every variable but the pair matrix
PAIRS = "balance_residual"

Fields = dict[str, Field]


class _Group(NamedTuple):
    compute: Callable[[Solution], Fields]  # gives those of its variables that apply to the sample
    names: str


def _also_by_polarization(names: str) -> str:
    return " ".join(f"{name} {name}_by_polarization" for name in names.split())


_CURVE = (
    "voltage current_density open_circuit_voltage fill_factor maximum_power_density maximum_power_voltage "
    "power_conversion_efficiency"
)
_GROUPS = (
    _Group(_variables.fate, "fate"),
    _Group(_variables.direct_fate, "fate_direct"),
    _Group(_variables.error_estimate, "error_estimate"),
    _Group(_variables.traced_photons, "traced_photons"),
    _Group(_variables.population, "population"),
    _Group(
        _variables.budget,
        "total_population population_by_medium host_loss_by_medium loss_by_medium "
        "population_by_species loss_by_species species_population trapping_ratio occupation_factor "
        "external_yield events_per_photon",
    ),
    _Group(_shares.absorbed, "absorbed_share absorbed_by_fluorophores"),
    _Group(
        _shares.reflected_and_transmitted, "mean_reflectance mean_transmittance mean_collimated_transmittance"
    ),
    _Group(_shares.collimated_spectrum, "collimated_transmittance"),
    _Group(_shares.ways_out, "way_out external_yield_by_way_out external_yield_to_air"),
    _Group(_shares.source_range, "range_from range_to share_in_range"),
    _Group(_shares.whole_source, "whole_source_photon_efficiency whole_source_concentration_factor"),
    _Group(_colour.colours, "coordinate chromaticity colour_temperature duv"),
    _Group(
        _balance.angle_flows,
        _also_by_polarization("flow_in flow_out") + " flow_out_direct kirchhoff_residual",
    ),
    _Group(_balance.environment_flows, "environment_residual"),
    _Group(_balance.imbalance, "imbalance"),
    _Group(_balance.pair_residuals, f"{PAIRS} target source"),
    _Group(
        _luminescence.spectral_fates,
        _also_by_polarization("spectral_fate excitation_spectrum reflectance transmittance"),
    ),
    _Group(
        _luminescence.spectral_flows,
        _also_by_polarization(
            "emitted_spectrum emitted_spectrum_by_angle spectral_flow_in spectral_flow_out"
        ),
    ),
    _Group(_luminescence.decay_curve, "apparent_lifetime time decay"),
    _Group(_luminescence.excitation, "excited_density chemical_potential"),
    _Group(
        _plate.edges,
        "edge edge_fate external_photon_efficiency geometric_gain concentration_factor",
    ),
    _Group(_plate.internal_efficiency, "internal_photon_efficiency"),
    _Group(_plate.edges_by_medium, "edge edge_fate_by_medium"),
    _Group(_plate.edges_by_angle, "edge edge_bin edge_angle edge_flow"),
    _Group(_plate.maps, "x_bin y_bin z_bin x y z collection_probability population_map population_section"),
    _Group(_plate.spectra, "edge edge_spectrum external_quantum_efficiency"),
    _Group(
        _plate_colour.window_fields,
        "average_visible_transmittance colour_rendering_index colour_rendering_duv",
    ),
    _Group(_plate.current, "electron_yield short_circuit_current_density short_circuit_current"),
    _Group(_plate.current_by_medium, "electron_yield_by_medium short_circuit_current_density_by_medium"),
    _Group(_cells.slab_current, "electron_yield short_circuit_current_density"),
    _Group(_cells.curve, f"{_CURVE} short_circuit_current_density short_circuit_current suns_on_cell"),
    _Group(
        _cells.quantum_efficiency,
        "external_quantum_efficiency device_quantum_efficiency cell_quantum_efficiency",
    ),
    _Group(_junctions.curve, f"{_CURVE} short_circuit_current_density photocurrent_density junction_voltage"),
    _Group(_junctions.radiative_efficiency, "external_radiative_efficiency"),
    _Group(_junctions.voltage_losses, "radiative_open_circuit_voltage loss_channel voltage_loss"),
    _Group(
        _junctions.quantum_efficiency, "external_quantum_efficiency external_quantum_efficiency_by_junction"
    ),
    _Group(_junctions.electroluminescence, "electroluminescence_spectrum"),
)
# Coordinates, by the dimension that calls for them.
_LABELS = {
    "layer": _Group(_coordinates.layers, "layer depth layer_thickness layer_medium"),
    "outcome": _Group(_coordinates.outcomes, "outcome"),
    "face": _Group(_coordinates.faces, "face"),
    "angle_bin": _Group(
        _coordinates.angle_bins, "angle_bin inside_angle outside_angle projected_solid_angle"
    ),
    "polarization": _Group(_coordinates.polarizations, "polarization"),
    "medium": _Group(_coordinates.media, "medium"),
    "junction": _Group(_junctions.junction_names, "junction"),
    "species": _Group(_coordinates.species, "species"),
    "wavelength": _Group(_coordinates.wavelengths, "wavelength wavelength_width"),
}
_EVERY_GROUP = (*_GROUPS, *_LABELS.values())
NAMES = frozenset(name for group in _EVERY_GROUP for name in group.names.split())


@lru_cache(maxsize=16)
def _groups_for(wanted: frozenset[str]) -> list[_Group]:
    return [
        group
        for group in _EVERY_GROUP
        if wanted.intersection(names := group.names.split())
        or (ALL in wanted and PAIRS not in names and group in _GROUPS)
    ]


def tabulate(solutions: Iterable[Solution], keep: Collection[str]) -> Iterator[Fields]:
    """For each solution, the variables named in `keep` that apply to it, and the coordinates that belong to them."""
    wanted = set(keep)
    everything = ALL in wanted
    groups = _groups_for(frozenset(wanted))
    for solution in solutions:
        fields: Fields = {}
        for group in groups:
            fields |= group.compute(solution)
        kept = {name: field for name, field in fields.items() if everything or name in wanted}
        dims = {dim for field in kept.values() for dim in field.dims}
        labels = coordinates(solution, dims) | {
            name: each for name, each in fields.items() if each.coordinate
        }
        yield {name: each for name, each in labels.items() if dims.issuperset(each.dims)} | kept


def coordinates(solution: Solution, dims: Collection[str]) -> Fields:
    return {
        name: field
        for dim, group in _LABELS.items()
        if dim in dims
        for name, field in group.compute(solution).items()
    }
