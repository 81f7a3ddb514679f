"""A plate's discretisation. All lengths in it are fractions, so that it suits a plate of another size too."""

from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._boundaries import Boundary
from markovoptics.optics._sample import Cone, ResolvedPlate, Sample
from markovoptics.transport._bands import wavelength_misfit
from markovoptics.transport._contract import Discretisation
from markovoptics.transport._gauss_panels import Panel
from markovoptics.transport.plate._bases import Basis, Intervals, polynomials


@dataclass(frozen=True)
class AxisGrid:
    """Legendre polynomials along x or y: the arguments of `Polynomials`."""

    degree: int
    even: bool
    breaks: tuple[float, ...]
    centres: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class PlateGrid(Discretisation):
    geometry = "plate"

    wavelength_edges: tuple[float, ...]
    skeleton: tuple[float, ...] | None  # the wavelengths that stand for all, in nm; None to follow every band
    panels: tuple[Panel, ...]  # of the polar directions
    points: int  # in each range of azimuths where the edges act smoothly; other rules scale with it
    distances: tuple[float, ...]  # the ends of the panels of sideways distances, in diagonals of the plate
    layers: tuple[int, ...]  # in each medium
    gradings: tuple[
        float, ...
    ]  # the natural logarithm of its middle layers over its outermost; 0 for equal ones
    axes: tuple[AxisGrid, AxisGrid]
    cells: tuple[int, int] | None  # equal cells in place of the polynomials
    extrapolated: bool  # whether the answer is extrapolated to layers of no thickness

    @property
    def bases(self) -> list[Basis]:
        if self.cells is not None:
            return [Intervals.equal(count) for count in self.cells]
        return [polynomials(axis.degree, axis.even, axis.breaks, axis.centres) for axis in self.axes]

    def panel_ends(self, plate: ResolvedPlate) -> Array:
        """Of the sideways distances, in cm."""
        return np.asarray(np.array(self.distances) * np.hypot(plate.width, plate.length))

    def misfit(self, sample: Sample) -> str | None:
        plate = plate_of(sample)
        if len(self.layers) != len(sample.media):
            return f"its number of media is {len(self.layers)}, and the scene's is {len(sample.media)}"
        for medium, count, grading in zip(sample.media, self.layers, self.gradings, strict=True):
            if medium.layers and (medium.layers != count or grading or self.extrapolated):
                held = "graded ones" if grading or self.extrapolated else f"{count:,}"
                return f"the scene has layers = {medium.layers:,} in {medium.name}, and the grid has {held}"
        if plate.cells not in (None, self.cells):
            held = "polynomials" if self.cells is None else f"{list(self.cells)}"
            return f"the scene has plate.cells = {list(plate.cells or ())}, and the grid has {held}"
        if sample.settings.method == "sparse" and self.cells is None:
            return 'solver.method = "sparse" needs equal cells, and the grid has polynomials'
        if self.distances[-1] <= 1 and not all(edge.is_cell for edge in plate.edges):
            return "it was made for cells on all edges, and the scene has edges that reflect"
        for axis, (name, own) in enumerate(zip("xy", () if self.cells else self.axes, strict=False)):
            if own.even and not is_symmetric(sample, axis):
                return f"it was made for edges and light that are symmetric along {name}, and the scene's are not"
            if own.degree == 0 and not all(edge.is_opaque for edge in plate.edges[2 * axis : 2 * axis + 2]):
                return f"it was made for mirrors at both ends of {name}, and the scene has other edges there"
        return wavelength_misfit(sample, self.wavelength_edges)


def plate_of(sample: Sample) -> ResolvedPlate:
    assert sample.plate is not None
    return sample.plate


def is_perfect_mirror(edge: Boundary) -> bool:
    return edge.is_opaque and not edge.absorbs


def is_symmetric(sample: Sample, axis: int, *, whatever_the_light: bool = False) -> bool:
    """Whether the edges and the light look the same with x, or y, reversed."""
    plate = plate_of(sample)
    middle = (plate.width, plate.length)[axis] / 2
    for light in () if whatever_the_light else sample.lights:
        if light.spot is not None and abs((light.spot.x, light.spot.y)[axis] / middle - 1) > 1e-12:
            return False
        cone = light.directions
        if isinstance(cone, Cone) and cone.angle > 0 and abs(np.cos(cone.azimuth - axis * np.pi / 2)) > 1e-12:
            return False
    return plate.edges[2 * axis] == plate.edges[2 * axis + 1]
