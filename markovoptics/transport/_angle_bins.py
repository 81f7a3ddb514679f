"""Light through the faces, in equal bins of the inside angle.

A solver has too few directions to fill the bins. So light is followed along a finer fan of directions, whose
intervals end at the bins' edges, and whatever is known only on the solver's own is interpolated onto that.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from markovoptics._floors import TINY, TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.optics._quadrature import interpolation_matrix
from markovoptics.optics._radiance import is_beam, is_lambertian, radiance_knots
from markovoptics.optics._sample import Sample
from markovoptics.transport._contract import AngleFlows
from markovoptics.transport._ordinates import Ordinates, collimated, cosines_within, panel_layout


@dataclass(frozen=True)
class AngleBins:
    """The indices are for each face, at the sample's stated wavelength. A cell has the inside's on both sides."""

    count: int
    inside: tuple[float, float]
    outside: tuple[float, float]

    @classmethod
    def of(cls, sample: Sample) -> "AngleBins":
        top, bottom = sample.media[0].refractive_index, sample.media[-1].refractive_index
        above = top if sample.top.is_cell else sample.outside_index
        below = bottom if sample.bottom.is_cell else sample.outside_index
        return cls(sample.settings.angle_bins, (top, bottom), (above, below))

    @cached_property
    def widest(self) -> Array:
        """(face,): the inside angle at which the bins end, which is the critical angle if there is one."""
        return np.array(
            [math.asin(min(out / own, 1)) for own, out in zip(self.inside, self.outside, strict=True)]
        )

    @property
    def invariants(self) -> Array:
        """(face, edge): n sin θ at the edges between bins."""
        angle = np.arange(1, self.count) * (self.widest[:, None] / self.count)
        return np.asarray(np.array(self.inside)[:, None] * np.sin(angle))

    def locate(self, cosine: Array) -> Array:
        """The bins of inside cosines (face, direction). Light that cannot enter counts in the last."""
        position = np.arccos(cosine) * (self.count / self.widest)[:, None]
        return np.asarray(np.minimum(position.astype(int), self.count - 1))

    def sum(self, values: Array, where: Array) -> Array:
        """From (..., face, direction) to (..., face, bin)."""
        rows = values.size // where.shape[1]
        slots = np.arange(rows).reshape(-1, 2, 1) * self.count + where
        return np.bincount(slots.ravel(), values.ravel(), rows * self.count).reshape(*values.shape[:-1], -1)


class Fan:
    """Directions with `order` nodes between any two of: a bin's edge, a source's edge, a coarse node."""

    def __init__(
        self, coarse: Ordinates, bins: AngleBins, stated: tuple[float, ...], *, order: int, trapped: bool
    ) -> None:
        """`stated` are the indices that the bins refer to. Trapped directions are left out unless `trapped`."""
        self.coarse, self._bins, enclosure = coarse, bins, coarse.enclosure
        # Under dispersion, nodes go into the bins that they have at the stated indices. Within the escape cone
        # they have the same outside angle in every band.
        if len(enclosure.indices[0]) > 1:
            enclosure = enclosure._replace(indices=tuple((index,) for index in stated))
        ascending, ends, _ = panel_layout(enclosure.indices)
        cuts = [bins.invariants.ravel()]
        cuts += [
            enclosure.outside * np.sin(radiance_knots(source))
            for source in enclosure.sources
            if not (is_beam(source) or is_lambertian(source))
        ]
        panels, rules = [], []
        for panel in coarse.panels:
            index, end = ascending[panel.position, 0], ends[panel.position, 0]
            if trapped or index <= enclosure.outside:
                panels.append(panel)
                cosines = cosines_within(np.concatenate(cuts), index, end)
                rules.append(panel.subdivide(cosines * (panel.end / max(end, TINY)), order))
        beams = [collimated(source, enclosure.outside) for source in enclosure.sources]
        self.fine = reference = Ordinates(coarse.enclosure, tuple(panels), rules, beams)
        if enclosure is not coarse.enclosure:
            reference = Ordinates(enclosure, tuple(panels), rules, beams)
        self._where = bins.locate(reference.cosine_in(np.array(bins.inside)[:, None, None])[:, 0])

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
        for nodes, points, matrix, below, above in self._pieces:
            known = values[..., nodes]
            one, other = known[..., below], known[..., above]
            # The bounds only bite where a polynomial would ring around an unresolved peak.
            fine[..., points] = np.minimum(
                np.maximum(known @ matrix.T, np.minimum(one, other) / 2), np.maximum(one, other) * 2
            )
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
    def _pieces(self) -> list[tuple[slice, slice, Array, Array, Array]]:
        """For each Gauss rule: its nodes, its part of the fan, the matrix between them, and the nodes either side."""
        pieces = []
        start = fine_start = 0
        for panel, (fine, _) in zip(self.fine.panels, self.fine.rules, strict=True):
            for grading, nodes, _ in panel.pieces:
                first, last = np.searchsorted(fine, [grading.start, grading.end])
                matrix = interpolation_matrix(grading.forward(nodes), grading.forward(fine[first:last]))
                above = np.searchsorted(nodes, fine[first:last])
                beside = np.maximum(above - 1, 0), np.minimum(above, nodes.size - 1)
                own = slice(start, start := start + nodes.size)
                pieces.append((own, slice(fine_start + first, fine_start + last), matrix, *beside))
            fine_start += fine.size
        return pieces


_cached_fan = lru_cache(maxsize=4)(Fan)


def fan_for(sample: Sample, coarse: Ordinates, *, order: int) -> Fan:
    stated = (*(medium.refractive_index for medium in sample.media), sample.outside_index)
    trapped = any(face.is_cell or face.diffuses for face in sample.faces)
    return _cached_fan(coarse, AngleBins.of(sample), stated, order=order, trapped=trapped)


@dataclass(frozen=True)
class BinnedLight:
    """Flows (polarisation, [case,] band, face, bin), as a fan gives them."""

    incident: Array
    direct: Array
    scattered: Array  # after events, none of them a fluorophore's
    luminescence: Array

    @classmethod
    def join(cls, groups: list["BinnedLight"]) -> "BinnedLight":
        """Groups of bands of one case, as one without an axis of cases."""
        return cls(
            *(
                np.concatenate([vars(group)[name][:, 0] for group in groups], axis=1)
                for name in vars(groups[0])
            )
        )

    def normalised(self, totals: Array) -> AngleFlows:
        """Make the bins add up to `totals` from the chain, which are (face,) or ([case,] band or 1, face).

        The bins and the chain integrate the same light with different rules. The small difference goes to the
        light that met an event, if there is enough of it. In equilibrium both rules give back what came in,
        so there is no difference and every bin stays exact.
        """
        later = self.scattered + self.luminescence
        direct, found = self.direct.sum(axis=-1).sum(axis=0), later.sum(axis=-1).sum(axis=0)
        if totals.size < direct.size:
            direct, found = direct.sum(axis=-2, keepdims=True), found.sum(axis=-2, keepdims=True)
        suffices = np.abs(totals - direct - found) < found / 2
        base = np.where(suffices, found, direct + found)
        scale = (totals - direct * suffices) / np.where(base > 0, base, np.inf)
        kept = self.direct * np.where(suffices, 1.0, scale)[..., None]
        scale = scale[..., None]
        parts = self.incident, kept + later * scale, kept, self.luminescence * scale
        if len(kept) == 1:
            return AngleFlows(*(part[0] for part in parts))
        s_light, p_light = (AngleFlows(*each) for each in zip(*parts, strict=True))
        incident, leaving, direct, luminescence = (part.sum(axis=0) for part in parts)
        return AngleFlows(incident, leaving, direct, luminescence, (s_light, p_light))
