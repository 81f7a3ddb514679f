"""The plate solver."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from markovoptics._typing import Array
from markovoptics.optics._boundaries import Cell, GappedMirror, IdealInterface, Interface, Mirror
from markovoptics.optics._redistribution import is_isotropic
from markovoptics.optics._sample import Sample
from markovoptics.transport._contract import (
    Advance,
    Discretisation,
    ExplicitChain,
    Solution,
    TransportSolver,
    unobserved,
)
from markovoptics.transport.plate._geometry import PlateGeometry
from markovoptics.transport.plate._state import _shares, outcomes

_INSTEAD = "Remove [plate] to solve the infinite slab."


@dataclass(frozen=True, kw_only=True)
class PlateGrid(Discretisation):
    geometry = "plate"


def _part(name: str) -> Any:
    return cached_property(lambda self: self._parts[name])


class PlateSolution(Solution):
    def __init__(self, sample: Sample) -> None:
        self._geometry = PlateGeometry(sample)
        super().__init__(sample, PlateGrid(), self._geometry._planner.materials.bands)

    @cached_property
    def _found(self) -> Any:
        return self._geometry.solution()

    @cached_property
    def _parts(self) -> dict[str, Any]:
        return self._geometry.parts(self._found)

    @cached_property
    def fate(self) -> Array:
        return outcomes(self.sample) @ _shares(self._found.ends())

    @cached_property
    def error(self) -> float:
        return float(self._found.error)

    fate_direct, layers, budget = _part("fate_direct"), _part("layers"), _part("budget")
    flows, environment, decay = _part("flows"), _part("environment"), _part("decay")
    spectral, plate = _part("spectral"), _part("plate")

    def pair_flows(self) -> Array:
        flows: Array = self._parts["pair_flows"]()
        return flows

    def explicit(self) -> ExplicitChain:
        return self._geometry.explicit()


class PlateSolver(TransportSolver):
    grid_type = PlateGrid

    def refusal(self, sample: Sample) -> str | None:
        assert sample.plate is not None
        if sample.plate.shape != "rectangle":
            return "The chain solves only rectangular plates."
        if len({medium.refractive_index for medium in sample.media}) > 1:
            return f"A plate does not support unequal indices. {_INSTEAD}"
        if not all(is_isotropic(each.phase) for medium in sample.media for each in medium.scatterers):
            return f"A plate does not support directional haze. {_INSTEAD}"
        for boundary in (*sample.boundaries, *sample.plate.edges):
            if not (
                isinstance(boundary, Interface | IdealInterface | Cell | Mirror | GappedMirror)
                and boundary.is_grey
            ):
                return f'This surface = "{boundary.key}" is not supported in a plate. {_INSTEAD}'
        if (
            sample.settings.polarization
            or sample.excitations
            or any(each.optical_constants for each in sample.media)
        ):
            return f"A plate supports neither polarisation nor dispersion. {_INSTEAD}"
        if sample.settings.emit_from == "center":
            return 'solver.emit_from = "center" is not supported in a plate. Use "uniform".'
        return None

    def misfit(self, sample: Sample, grid: PlateGrid) -> str | None:
        return "a plate's grid cannot be held"

    def solve(self, samples: Sequence[Sample], grid: PlateGrid) -> Iterator[Solution]:
        return self.refine(samples)

    def refine(self, samples: Sequence[Sample], advance: Advance = unobserved) -> Iterator[Solution]:
        return map(PlateSolution, samples)
