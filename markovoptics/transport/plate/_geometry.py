"""A finite plate: on the grid that its scene fixes, or on one chosen to meet the tolerance."""

from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._band_choice import choose_bands
from markovoptics.transport._contract import MOST_ENTRIES, ExplicitChain, check_entries
from markovoptics.transport.plate._contents import Materials
from markovoptics.transport.plate._maps import collection_map
from markovoptics.transport.plate._model import Extrapolation, Model, View
from markovoptics.transport.plate._operators import CellOperator
from markovoptics.transport.plate._planning import Planner, Resolution, check_size
from markovoptics.transport.plate._refinement import difference, refine, refined_map
from markovoptics.transport.plate._state import outcomes, steady_state

_BAND_SHARE = 0.35  # of the tolerance, for the choice of wavelengths
_CELL_LEVEL = 2
_COARSE_CELLS, _COARSE_LAYERS, _COARSE_ENTRIES = 8, 4, 2e6  # of an explicit chain whose grid is not stated


class PlateGeometry:
    def __init__(self, sample: Sample) -> None:
        assert sample.plate is not None
        self._sample, self._cells = sample, sample.plate.cells
        self._in_equal_cells = self._cells is not None or sample.settings.method == "sparse"
        bands = choose_bands(sample, tolerance=sample.settings.tolerance * _BAND_SHARE)
        self._planner = Planner(sample, Materials(sample, bands))

    def parts(self, solution: Extrapolation) -> dict[str, Any]:
        return steady_state(solution, collection_map(solution) if self._in_equal_cells else self._map())

    def _map(self) -> Array:
        """The map asks about light on every part of the plate, so a spot's grid does not serve it."""
        sample, own = self._sample, self._planner
        lights = tuple(replace(light, spot=None) for light in sample.lights)
        settings = replace(sample.settings, tolerance=max(sample.settings.tolerance, 1e-3))
        planner = Planner(replace(sample, lights=lights, settings=settings), own.materials, mapping=True)
        if lights == sample.lights:
            return refined_map(planner, *self._automatic)
        return refined_map(planner, *refine(planner))

    @cached_property
    def _automatic(self) -> tuple[Extrapolation, Resolution]:
        return refine(self._planner)

    def solution(self) -> Extrapolation:
        """The error of a fixed grid is its distance from the automatic one, plus that one's."""
        sample, planner = self._sample, self._planner
        if sample.settings.method == "sparse":
            self._check_explicit()
        if self._in_equal_cells:
            fixed = self.in_cells
        elif any(medium.layers for medium in sample.media):
            check_size(planner.cost(Resolution(0, 1, (0, 0)), fixed=True))
            resolution = self._automatic[1]
            while planner.cost(resolution, fixed=True) > MOST_ENTRIES:
                resolution = resolution.coarser()
            fixed = planner.model(resolution, fixed=True)
        else:
            return self._automatic[0]
        view, best = View(fixed), self._automatic[0]
        return Extrapolation((view,), error=min(difference(view.ends, best.ends()) + best.error, 1.0))

    @cached_property
    def _grid(self) -> tuple[Resolution, tuple[int, int]]:
        planner = self._planner
        if self._cells is not None:
            return replace(planner.first_guess(), level=_CELL_LEVEL), self._cells
        resolution = Resolution(_CELL_LEVEL, _COARSE_LAYERS, (0, 0))
        side = int(
            np.clip((_COARSE_ENTRIES / planner.links(resolution, fixed=True)) ** 0.25, 1, _COARSE_CELLS)
        )
        return resolution, (side, side)

    @cached_property
    def in_cells(self) -> Model:
        resolution, cells = self._grid
        check_size(self._planner.cost(resolution, fixed=True, cells=cells))
        return self._planner.model(resolution, fixed=True, cells=cells)

    def _check_explicit(self) -> None:
        resolution, (x, y) = self._grid
        entries = self._planner.links(resolution, fixed=True) * (x * y) ** 2
        check_entries(entries, what=f"The explicit chain of a plate of {x} by {y} cells")

    def explicit(self) -> ExplicitChain:
        """States are labeled (species, layer, x, y), all counted from 1; haze names its band, if there are several."""
        self._check_explicit()
        sample, (resolution, cells) = self._sample, self._grid
        planner = Planner(sample, Materials(sample, self._planner.materials.bands.for_a_chain(sample)))
        model = planner.model(resolution, fixed=True, cells=cells)
        assert isinstance(model.operator, CellOperator)
        materials, layers, (x, y) = model.materials, model.layers, model.operator.cells
        colours = [", pump", ", emission"] if materials.bands.wavelength.size > 1 else [""]
        if sample.spectral:
            colours = [f", {wavelength:.10g} nm" for wavelength in materials.bands.wavelength]
        names = []
        for channel, m in product(range(materials.channels), layers.place_medium.tolist()):
            medium, band = sample.media[m], channel - materials.dyes
            if band < 0:
                names.append(medium.fluorophores[channel].name if channel < len(medium.fluorophores) else "")
            else:
                haze = " + ".join(scatterer.name for scatterer in medium.scatterers)
                lit = materials.bands.source[:, band].any() or materials.emission[band].any()
                names.append(haze + colours[band] if lit and materials.haze[band, m] > 0 else "")
        rows = np.flatnonzero([bool(name) for name in names])
        kept = (rows[:, None] * x * y + np.arange(x * y)).ravel()
        layer = (np.tile(layers.places, materials.channels) + 1).tolist()
        to_outcome = outcomes(sample)
        return ExplicitChain(
            labels=[
                (names[row], layer[row], i + 1, j + 1) for row, i, j in product(rows, range(x), range(y))
            ],
            landing=model.landing.ravel()[kept],
            direct=to_outcome @ model.direct,
            operator=model.operator.matrix[kept][:, kept],
            # An edge's share is a sum of differences, which rounding can leave just below 0.
            exits=np.maximum(to_outcome @ model.exits.reshape(len(model.exits), -1)[:, kept], 0.0),
        )
