"""Discrete ordinates: the directions that light can take through a layered sample.

A direction is its invariant β = n sin θ, so it is one thing in every medium. Directions are quadrature nodes, which
stand for a range of angles, and beams, which only the source shines along. A channel is a direction with a
polarisation: all directions for s and then all for p or, if those are not kept apart, just the directions.

The nodes are laid out in panels between the sorted refractive indices. If those vary with wavelength, each band
stretches the same rules over its own panels, so that every critical angle stays exactly at the end of one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._fresnel import refract
from markovoptics.optics._patterns import Pattern
from markovoptics.optics._quadrature import Grading, gauss, gauss_for_measure
from markovoptics.optics._radiance import NARROWEST_PEAK, is_beam, is_lambertian, radiance, radiance_knots
from markovoptics.optics._sample import AngularSpread, Cone, Sample

Indices = tuple[tuple[float, ...], ...]

_EMPTY_PANEL = 1e-6  # the range of cosines between two indices that are equal but for rounding
_POLARIZED = {None: (0.5, 0.5), "s": (1.0, 0.0), "p": (0.0, 1.0)}


@dataclass(frozen=True)
class GaussRule:
    grading: Grading
    count: int


@dataclass(frozen=True)
class Panel:
    """The β up to the index at `position` among all sorted ones, the environment's and equal ones included.

    Its variable is the cosine in that index, with one Gauss rule between each two kinks.
    """

    position: int
    rules: tuple[GaussRule, ...]

    @property
    def end(self) -> float:
        return self.rules[-1].grading.end

    @cached_property
    def pieces(self) -> list[tuple[Grading, Array, Array]]:
        """Each rule with its nodes and weights."""
        return [(rule.grading, *rule.grading.rule(rule.count)) for rule in self.rules]

    @cached_property
    def rule(self) -> tuple[Array, Array]:
        _, nodes, weights = zip(*self.pieces, strict=True)
        return (np.concatenate(nodes), np.concatenate(weights)) if len(nodes) > 1 else (nodes[0], weights[0])

    @cached_property
    def rule_of_exact_etendue(self) -> tuple[Array, Array]:
        """Scaled so that ∫ μ dμ is exact, on which the balance of a textured face rests.

        Other samples do without, as the scaling slows the convergence of narrow panels.
        """
        cosine, width = self.rule
        return cosine, width * (self.end**2 / 2 / (cosine @ width))

    def subdivide(self, cuts: Array, order: int) -> tuple[Array, Array]:
        """A finer rule, whose intervals end at the panel's own nodes and at the given cosines."""
        ends = [0.0, *(rule.grading.end for rule in self.rules)]
        return gauss(np.unique(np.concatenate([ends, self.rule[0], cuts])), order)


# For a panel that opens between two indices which were equal when the grid was made.
_SLIVER = (GaussRule(Grading(0.0, 1.0, 0.05, 3.0), 8),)


def index_table(sample: Sample, wavelength: Array) -> Indices:
    """(medium and then the environment, band); one column serves all bands if nothing is dispersive."""
    if not sample.is_dispersive:
        return (*[(medium.refractive_index,) for medium in sample.media], (sample.outside_index,))
    inside = [tuple(medium.real_index_at(wavelength).tolist()) for medium in sample.media]
    return (*inside, (sample.outside_index,) * wavelength.size)


def real_indices(sample: Sample, wavelength: Array) -> Array:
    return np.array(index_table(sample, wavelength), dtype=float)


class PanelLayout(NamedTuple):
    """Each array is (position, band), and is shared."""

    ascending: Array  # the sorted indices
    ends: Array  # as `panel_ends` gives them
    positions: list[int]  # of the panels that are not empty


@lru_cache(maxsize=16)
def panel_layout(indices: Indices) -> PanelLayout:
    ends = panel_ends(ascending := np.sort(np.array(indices, dtype=float), axis=0))
    return PanelLayout(ascending, ends, [at for at, own in enumerate(ends.tolist()) if any(own)])


def panel_ends(ascending: Array) -> Array:
    """(position, band): the largest cosine of each panel, from sorted indices. It is 0 between equal ones."""
    below = np.zeros(ascending.shape)
    below[1:] = ascending[:-1]
    ends = np.sqrt((ascending - below) * (ascending + below)) / ascending
    return np.where(ends > _EMPTY_PANEL, ends, 0.0)


def cosines_within(invariant: Array, index: float, end: float) -> Array:
    """The cosines of those invariants that lie inside a panel."""
    sine = invariant[invariant < index] / index
    cosine = np.sqrt((1 - sine) * (1 + sine))
    return np.asarray(cosine[(cosine > 1e-7) & (cosine < end * (1 - 1e-12))])


def needs_nodes(sample: Sample) -> bool:
    """Whether light takes any direction but those of collimated beams."""
    deflects = bool(sample.species) or any(face.diffuses for face in sample.faces)
    return deflects or not all(is_beam(light.directions) for light in sample.lights)


def bands_share_sources(sample: Sample) -> bool:
    """Whether the source shines on the same directions in all bands, so that they can be laid out together."""
    return all(
        medium.real_index_at(medium.optical_constants.knots).min() >= sample.outside_index
        for medium in sample.media
        if medium.optical_constants is not None and medium.is_dispersive
    )


class Enclosure(NamedTuple):
    """All that ordinates depend on besides their panels. Samples that share both share their ordinates."""

    indices: Indices
    sources: tuple[AngularSpread, ...]
    polarizations: tuple[tuple[float, ...], ...]  # each light's shares of s and p, or (1,)
    polarized: bool
    needs_exact_etendue: bool

    @classmethod
    def of(cls, sample: Sample, wavelength: Array) -> "Enclosure":
        polarized = bool(sample.settings.polarization)
        return cls(
            index_table(sample, wavelength),
            tuple(light.directions for light in sample.lights),
            tuple(_POLARIZED[light.polarization] if polarized else (1.0,) for light in sample.lights),
            polarized,
            sample.plate is not None or any(face.diffuses for face in sample.faces),
        )

    @property
    def outside(self) -> float:
        return self.indices[-1][0]


class Beams(NamedTuple):
    refractive_index: float
    cosine: Array  # in that index
    share: Array  # of a light


class Ordinates:
    """Nodes panel by panel, and then beams. Solves share them, so no array may be changed.

    An axis called band has length 1 if nothing is dispersive. A cosine is 0 where the light cannot go.
    """

    def __init__(
        self,
        enclosure: Enclosure,
        panels: tuple[Panel, ...],
        rules: list[tuple[Array, Array]],
        beams: list[list[Beams]],
    ) -> None:
        """`rules` holds each panel's nodes and weights. A light without `beams` shines on the nodes."""
        self.enclosure, self.panels, self.rules, self.beams = enclosure, panels, rules, beams
        self.polarizations = 1 + enclosure.polarized
        indices = np.array(enclosure.indices)
        ascending, ends, _ = panel_layout(enclosure.indices)
        counts = [cosine.size for cosine, _ in rules]
        self.nodes = sum(counts)
        self.directions = self.nodes + sum(each.cosine.size for own in beams for each in own)
        self.size = self.polarizations * self.directions

        # Each direction is known by its cosine in one index, from which Snell's law gives the others.
        self._index, self._cosine, etendue = np.zeros((3, indices.shape[1], self.directions))
        start = 0
        for panel, (cosine, width) in zip(panels, rules, strict=True):
            own = slice(start, start := start + cosine.size)
            index, stretch = ascending[panel.position, :, None], ends[panel.position, :, None] / panel.end
            self._index[:, own], self._cosine[:, own] = index, cosine * stretch
            etendue[:, own] = (index * stretch) ** 2 * cosine * width
        self.spread = np.zeros((len(beams), self.directions))  # (light, direction); each row sums to 1
        for row, own_beams in zip(self.spread, beams, strict=True):
            for each in own_beams:
                own = slice(start, start := start + each.cosine.size)
                self._index[:, own], self._cosine[:, own], row[own] = each
        cosines = self.cosine_in(indices[..., None])
        for row, source, own_beams in zip(self.spread, enclosure.sources, beams, strict=True):
            if not own_beams:
                outside = cosines[-1, 0]
                row += (
                    etendue[0] * (outside > 0) * (1 if is_lambertian(source) else radiance(source, outside))
                )
            row /= row.sum()

        if enclosure.polarized:
            cosines, etendue = np.tile(cosines, 2), np.tile(etendue / 2, 2)
        self.cosine = cosines[:-1]  # (medium, band, channel)
        self.outside = cosines[-1]  # (band, channel)
        self.etendue = etendue  # (band, channel): n² μ dμ, which is the same in every medium; 0 for a beam

    def cosine_in(self, index: Array | float) -> Array:
        """(..., band, direction), in any real index."""
        return refract(self._cosine, inside=self._index, outside=index)

    @cached_property
    def incident(self) -> Array:
        """(light, channel); each row sums to 1."""
        if not self.enclosure.polarized:
            return self.spread
        shares = np.reshape(self.enclosure.polarizations, (-1, self.polarizations, 1))
        return np.asarray(shares * self.spread[:, None]).reshape(-1, self.size)

    @cached_property
    def divisor(self) -> Array:
        """The cosine, but 1 for a direction that does not exist in a medium: no light takes it, so any rate will do."""
        return np.where(self.cosine > 0, self.cosine, 1.0)

    @cached_property
    def solid_angle(self) -> Array:
        """(medium, band, channel): n² dμ."""
        return np.asarray(self.etendue / np.where(self.cosine > 0, self.cosine, np.inf))

    def pattern(self, pattern: Pattern, medium: int) -> Array:
        """(band, channel): how strongly a fluorophore with this pattern absorbs and emits."""
        strength = pattern(self.cosine[medium])
        return (
            strength * np.repeat(pattern.s_and_p, self.directions) if self.enclosure.polarized else strength
        )


def ordinates_for(sample: Sample, wavelength: Array, panels: tuple[Panel, ...]) -> Ordinates:
    """For bands of these wavelengths. Unless `bands_share_sources`, give one at a time."""
    return _ordinates(Enclosure.of(sample, wavelength), panels if needs_nodes(sample) else None)


@lru_cache(maxsize=16)
def _ordinates(enclosure: Enclosure, chosen: tuple[Panel, ...] | None) -> Ordinates:
    ascending, ends, positions = panel_layout(enclosure.indices)
    known = {panel.position: panel for panel in chosen or ()}
    panels = tuple(known.get(at) or Panel(at, _SLIVER) for at in ([] if chosen is None else positions))
    # The panels that light from outside can enter, each with its index and the stretch of its rule.
    lit = [
        (panel, float(ascending[panel.position, 0]), float(ends[panel.position, 0]) / panel.end)
        for panel in panels
        if ascending[panel.position].max() <= enclosure.outside
    ]
    beams = [
        collimated(source, enclosure.outside)
        if is_beam(source) or _fits_nodes(source, enclosure.outside, lit)
        else [beam for each in lit for beam in _gauss_beams(source, enclosure.outside, *each)]
        for source in enclosure.sources
    ]
    rules = [panel.rule_of_exact_etendue if enclosure.needs_exact_etendue else panel.rule for panel in panels]
    for place, panel in enumerate(panels):
        if place and panel.position not in known:
            below = Ordinates(enclosure._replace(sources=()), panels[:place], rules[:place], [])
            rules[place] = _filling(panel, below, ascending[panel.position - 1 : panel.position + 1])
    return Ordinates(enclosure, panels, rules, beams)


def _filling(panel: Panel, below: Ordinates, indices: Array) -> tuple[Array, Array]:
    """The rule of a panel that has opened between two `indices`, with just the solid angle that those `below` lose.

    Their nodes are too coarse to see all of a narrow opening. With its full weight the fates would start to move as
    the square root of the step in the index, which they truly do not.
    """
    etendue = below.etendue[:, : below.directions] * below.polarizations
    lower, upper = (
        (etendue / np.maximum(below.cosine_in(index[:, None]), TINY)).sum(axis=1) / index**2
        for index in indices
    )
    cosine, width = panel.rule
    return cosine, width * (np.mean(lower - upper) / np.mean(panel_ends(indices)[1]))


def collimated(source: AngularSpread, outside: float) -> list[Beams]:
    """The one beam of collimated light; nothing for any other."""
    if isinstance(source, Cone) and is_beam(source):
        return [Beams(outside, np.array([math.cos(source.angle)]), np.ones(1))]
    return []


def _fits_nodes(source: AngularSpread, outside: float, lit: list[tuple[Panel, float, float]]) -> bool:
    """Whether a source's radiance is even within every rule, so that it can shine on the nodes themselves."""
    if is_lambertian(source):
        return True
    if not isinstance(source, Cone) or source.angle or source.half_angle < NARROWEST_PEAK:
        return False
    rim = np.array([outside * math.sin(source.half_angle)])
    return any(
        math.isclose(rule.grading.end * stretch, cosine, rel_tol=1e-13)
        for panel, index, stretch in lit
        for cosine in cosines_within(rim, index, panel.end * stretch)
        for rule in panel.rules
    )


def _gauss_beams(
    source: AngularSpread, outside: float, panel: Panel, index: float, stretch: float
) -> Iterator[Beams]:
    """A cone or a profile as a few beams: the Gauss rule of its own distribution, however kinked that is."""
    knots = cosines_within(outside * np.sin(radiance_knots(source)), index, panel.end * stretch)
    variable, width = panel.subdivide(knots / max(stretch, TINY), 4)
    cosine = variable * stretch
    mass = (
        index**2 * cosine * width * stretch * radiance(source, refract(cosine, inside=index, outside=outside))
    )
    for grading, own, _ in panel.pieces:
        if (lit := (mass > 0) & (variable > grading.start) & (variable < grading.end)).any():
            span = np.ptp(v := grading.forward(variable[lit]))
            count = 2 + math.ceil(own.size * math.sqrt(span / grading.span))
            if grading.end == 1 and cosine[lit].min() > 0.99:
                # A tabulated pattern is linear in the angle, and so has a square root at the normal.
                angle, shares = gauss_for_measure(np.arccos(cosine[lit]), mass[lit], count)
                yield Beams(index, np.cos(angle), shares)
            else:
                nodes, shares = gauss_for_measure(v, mass[lit], count)
                yield Beams(index, np.minimum(grading.inverse(nodes)[0] * stretch, 1.0), shares)


def incident_light(sample: Sample, ordinates: Ordinates, source: Array, spread: Array | None = None) -> Array:
    """(band, face, channel), for lights with the spectra `source` (light, band), and `spread` or else their own."""
    incident = np.zeros((source.shape[1], 2, ordinates.size))
    channels = ordinates.incident if spread is None else spread
    for light, spectrum, own in zip(sample.lights, source, channels, strict=True):
        incident[:, int(light.face == "bottom")] += light.share * spectrum[:, None] * own
    return incident
