"""A plate's chain on one grid: its transitions, its exits, and where the source's light lands."""

from functools import cached_property

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport.plate._emitted import EmittedLight
from markovoptics.transport.plate._flights import ZoneOptics, plate_ordinates
from markovoptics.transport.plate._grid import PlateGrid
from markovoptics.transport.plate._incident import IncidentLight
from markovoptics.transport.plate._operators import (
    CellOperator,
    FactorisedOperator,
    PlateOperator,
    galerkin_operator,
)
from markovoptics.transport.plate._states import PlateStates


class DiscretePlate:
    def __init__(self, sample: Sample, grid: PlateGrid, bands: Bands) -> None:
        self.sample, self.grid, self.bands = sample, grid, bands
        self.states = states = PlateStates(sample, grid, bands)
        self.optics = ZoneOptics(sample, bands, plate_ordinates(sample, bands, grid.panels))
        self.emitted = EmittedLight(states, self.optics, grid)
        self.depth, matrices, self.exits = self.emitted.transitions()
        self.total = self.emitted.sideways.total  # (sideways,): the photons in each basis function
        self.operator: PlateOperator
        if matrices is not None:
            self.operator = galerkin_operator(self.depth, *matrices, states.transfer)
        else:
            assert grid.cells is not None
            parts = self.depth, self.emitted.sideways.diagonals(), grid.cells, states.transfer
            is_sparse = sample.settings.method == "sparse"
            self.operator = (
                FactorisedOperator(*parts, self.exits.sum(axis=0)) if is_sparse else CellOperator(*parts)
            )

        self.lights = incident_lights(states, self.optics, grid)
        self.spectra = (
            np.array([light.share for light in sample.lights])[:, None] * bands.source
        )  # (light, band)
        self.landing: Array = np.sum([light.landing(spectrum) for light, spectrum in self.sources()], axis=0)
        self.direct: Array = np.sum([spectrum @ light.direct for light, spectrum in self.sources()], axis=0)

    @cached_property
    def lights_in_all_bands(self) -> list[IncidentLight]:
        if self.bands.source.all():
            return self.lights
        return incident_lights(self.states, self.optics, self.grid, in_all_bands=True)

    def sources(self) -> list[tuple[IncidentLight, Array]]:
        """Each light, with its photons in each band."""
        return list(zip(self.lights, self.spectra, strict=True))

    def ends_of(self, visits: Array) -> Array:
        """(end,): where photons end straight from these visits (row, sideways)."""
        return np.asarray(self.exits.reshape(len(self.exits), -1) @ visits.ravel())


def incident_lights(
    states: PlateStates,
    optics: ZoneOptics,
    grid: PlateGrid,
    *,
    in_all_bands: bool = False,
    s_and_p: tuple[float, float] | None = None,
) -> list[IncidentLight]:
    """The sample's lights in the bands that they have, with their own polarisations or else these shares."""
    ordinates = optics.ordinates
    by_channel = ordinates.incident[:, 0] if s_and_p is None else np.kron(s_and_p, ordinates.spread[:, 0])
    return [
        IncidentLight(states, optics, grid, light, shares, (spectrum != 0) | in_all_bands)
        for light, shares, spectrum in zip(
            states.sample.lights, by_channel, states.bands.source, strict=False
        )
    ]
