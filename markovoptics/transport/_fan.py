"""A fan of directions that fills the angle bins.

A solver has too few directions for that. So light is followed along a finer fan, whose intervals end at the bins'
edges, and whatever is known only on the solver's own directions is interpolated onto it.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from markovoptics._floors import TINY, TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.optics._quadrature import interpolation_matrix
from markovoptics.optics._radiance import is_uneven, radiance_knots
from markovoptics.optics._sample import Sample
from markovoptics.transport._angle_bins import AngleBins, BinnedLight
from markovoptics.transport._beams import collimated
from markovoptics.transport._cases import Cases
from markovoptics.transport._enclosure import Enclosure, stated_indices
from markovoptics.transport._gauss_panels import Panel, cosines_in_panel, panel_layout
from markovoptics.transport._ordinates import Ordinates


class _FanDesign(NamedTuple):
    """Where a fan is cut.

    Under dispersion, nodes go into the bins that they have at the stated indices. Within the escape cone they have
    the same outside angle in every band.
    """

    coarse: Ordinates
    stated: Enclosure  # with the indices that the bins refer to
    bins: AngleBins
    has_trapped: bool  # directions, which only a cell or a diffusing face lets out

    @classmethod
    def of(cls, sample: Sample, coarse: Ordinates) -> "_FanDesign":
        stated = coarse.enclosure
        if sample.is_dispersive:
            stated = stated._replace(indices=tuple(zip(stated_indices(sample))))
        has_trapped = any(face.is_cell or face.diffuses for face in sample.faces)
        return cls(coarse, stated, AngleBins.of(sample, stated.indices), has_trapped)

    def cuts(self) -> Iterator[tuple[Panel, Array]]:
        """For each panel of the fan, (band or 1, cut): the edges of the bins and the sources, in its variable."""
        (ascending, ends, _), outside = panel_layout(self.stated.indices), self.stated.outside
        invariants = np.concatenate(
            [self.bins.invariants.reshape(len(outside), -1)]
            + [
                outside * np.sin([radiance_knots(source) for source in sources])
                for sources in self.stated.sources
                if is_uneven(sources[0])
            ],
            axis=1,
        )
        for panel in self.coarse.panels:
            index, end = ascending[panel.position, :, None], ends[panel.position, :, None]
            if self.has_trapped or index[0] <= outside[0]:
                yield panel, cosines_in_panel(invariants, index, end) * (panel.end / np.maximum(end, TINY))


class Fan:
    """Directions with `order` nodes between any two of: a bin's edge, a source's edge, a coarse node.

    Light on it is (..., [case,] band, face, direction). If cases differ in their optics, each has its own fan.
    """

    def __init__(self, design: _FanDesign, *, order: int, colours: int) -> None:
        coarse, stated, self._bins, _ = design
        self.coarse, self._colours, cuts = coarse, colours, list(design.cuts())
        panels = tuple(panel for panel, _ in cuts)
        rules = [panel.subdivide(own, order) for panel, own in cuts]
        beams = [collimated(stated, sources) for sources in stated.sources]
        self.fine = Ordinates(coarse.enclosure, panels, rules, beams)
        reference = self.fine if stated == coarse.enclosure else Ordinates(stated, panels, rules, beams)
        inside = reference.cosine[[0, -1], :, : reference.directions].swapaxes(0, 1)
        self._where = self._bins.locate(inside)[::colours, None]

    def by_direction(self, values: Array) -> Array:
        """From (..., channel), on either set of directions, to (polarisation, ..., direction)."""
        if self.fine.polarizations == 1:
            return values[None]
        return np.moveaxis(values.reshape(*values.shape[:-1], 2, -1), -2, 0)

    def sum(self, values: Array) -> Array:
        """From (..., face, fine direction) to (..., face, bin)."""
        return self._bins.sum(values, self._where)

    def interpolate(self, values: Array) -> Array:
        """From (..., coarse direction) to (..., fine direction), by a polynomial within each Gauss rule."""
        fine = np.zeros((*values.shape[:-1], self.fine.directions))
        for nodes, points, matrix, gap in self._pieces:
            known, found = values[..., nodes], fine[..., points]
            np.matmul(known, matrix[:, None].swapaxes(2, 3), out=found)
            # The bounds only bite where a polynomial would ring around an unresolved peak.
            padded = np.concatenate([known[..., :1], known, known[..., -1:]], axis=-1)
            either_side = padded[..., :-1], padded[..., 1:]
            np.maximum(found, _at(np.minimum(*either_side) / 2, gap), out=found)
            np.minimum(found, _at(np.maximum(*either_side) * 2, gap), out=found)
        return fine

    def follow(self, light: Array, stand_in: Array, fine_stand_in: Array, *, is_spectral: bool) -> Array:
        """From `light` (kind, polarisation, [case,] band, face, coarse direction) to the fine directions.

        What is interpolated is its ratio to a stand-in that is known on both. It is the sum of all kinds, and of a
        two-band sample's colours, whose ratio is constant in equilibrium. The parts follow that sum.
        """
        ratio = light / np.where(stand_in > TINY_FACTOR, stand_in, np.inf)
        axes = (0,) if is_spectral else (0, -3)
        parts = self.interpolate(ratio)
        if all(ratio.shape[axis] == 1 for axis in axes):
            return np.asarray(parts * fine_stand_in)
        whole = self.interpolate(ratio.sum(axis=axes, keepdims=True))
        return np.asarray(
            parts * (whole / np.maximum(parts.sum(axis=axes, keepdims=True), TINY)) * fine_stand_in
        )

    @cached_property
    def _pieces(self) -> list[tuple[slice, slice, Array, Array]]:
        """For each Gauss rule: its nodes, its part of the fan, the matrix between them, and where in between each lies.

        The last two start with an axis of cases, or of length 1.
        """
        pieces = []
        start = fine_start = 0
        for panel, (fine, _) in zip(self.fine.panels, self.fine.rules, strict=True):
            for grading, nodes, _ in panel.pieces:
                first, last = np.searchsorted(fine[0], [grading.start, grading.end])
                points = np.ascontiguousarray(fine[:: self._colours, first:last])
                matrix = interpolation_matrix(grading.forward(nodes), grading.forward(points))
                own = slice(start, start := start + nodes.size)
                pieces.append(
                    (own, slice(fine_start + first, fine_start + last), matrix, nodes.searchsorted(points))
                )
            fine_start += fine.shape[1]
        return pieces


def _at(values: Array, places: Array) -> Array:
    """From (..., case, band, face, place) and `places` (case or 1, direction) to (..., case, band, face, direction)."""
    if len(places) == 1:
        return np.asarray(values.take(places[0], axis=-1))
    rows = np.arange(0, values.size, values.shape[-1]).reshape(*values.shape[:-1], 1)
    return np.asarray(values.take(rows + places[:, None, None]))


_cached_fan = lru_cache(maxsize=4)(Fan)


def fan_for(sample: Sample, coarse: Ordinates, *, order: int, colours: int = 1) -> Fan:
    """The ordinates may be those of cases with so many `colours`, which `binned_by_fan` has put together."""
    return _cached_fan(_FanDesign.of(sample, coarse), order=order, colours=colours)


def binned_by_fan(cases: Cases, coarse: Ordinates, follow: Callable[[Array], BinnedLight]) -> BinnedLight:
    """The light of all cases. `follow` gives that of some, whose fans have equally many directions in each rule."""
    everyone = np.arange(cases.count)
    if len(coarse.outside) == 1 or not coarse.panels:
        return follow(everyone)
    counts = []
    for panel, cuts in _FanDesign.of(cases.sample, coarse).cuts():
        edges = panel.edges_with(cuts[:: cases.colours])
        counts += [(edges <= rule.grading.end).sum(axis=1) for rule in panel.rules]
    shapes, shape = np.unique(counts, axis=1, return_inverse=True)
    groups = [everyone[shape.ravel() == each] for each in range(shapes.shape[1])]
    parts, order = [vars(follow(rows)).values() for rows in groups], np.concatenate(groups).argsort()
    return BinnedLight(
        *(np.concatenate(each, axis=1).take(order, axis=1) for each in zip(*parts, strict=True))
    )
