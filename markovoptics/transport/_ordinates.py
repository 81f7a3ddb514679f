"""Discrete ordinates: the directions that light can take through a layered sample.

A direction is its invariant β = n sin θ, so it is one thing in every medium. Directions are quadrature nodes, which
stand for a range of angles, and beams, which only the source shines along. A channel is a direction with a
polarisation: all directions for s and then all for p or, if those are not kept apart, just the directions.

The nodes are laid out in panels between the sorted refractive indices. If those vary with wavelength, each band
stretches the same rules over its own panels, so that every critical angle stays exactly at the end of one. So do the
bands of cases that differ in their indices, and each of those has its own beams too.
"""

import math
from collections.abc import Sequence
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

    def edges_with(self, cuts: Array) -> Array:
        """(..., edge): its ends, its nodes and the cosines `cuts` (..., cut), sorted. Repeats become infinity."""
        own = np.concatenate([[0.0, *(rule.grading.end for rule in self.rules)], self.rule[0]])
        edges = np.empty((*cuts.shape[:-1], own.size + cuts.shape[-1]))
        edges[..., : own.size], edges[..., own.size :] = own, cuts
        edges.sort()
        edges[..., 1:][edges[..., 1:] == edges[..., :-1]] = np.inf
        edges.sort()
        return edges

    def subdivide(self, cuts: Array, order: int) -> tuple[Array, Array]:
        """A finer rule, whose intervals end at those edges. Each row of `cuts` must give as many of them."""
        edges = self.edges_with(cuts)
        return gauss(edges[..., : edges.reshape(-1, edges.shape[-1])[0].searchsorted(np.inf)], order)


# For a panel that opens between two indices which were equal when the grid was made.
_SLIVER = (GaussRule(Grading(0.0, 1.0, 0.05, 3.0), 8),)


def index_table(sample: Sample, wavelength: Array) -> Indices:
    """(medium and then the environment, band); one column serves all bands if nothing is dispersive."""
    if not sample.is_dispersive:
        return tuple(zip(stated_indices(sample)))
    inside = [tuple(medium.real_index_at(wavelength).tolist()) for medium in sample.media]
    return (*inside, (sample.outside_index,) * wavelength.size)


def stated_indices(sample: Sample) -> list[float]:
    """Of the media and then the environment, at the stated wavelength."""
    return [medium.refractive_index for medium in sample.media] + [sample.outside_index]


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


def cosines_in_panel(invariant: Array, index: Array | float, end: Array | float) -> Array:
    """The cosine of each invariant, or infinity if it lies outside the panel."""
    sine = np.minimum(invariant / index, 1.0)
    cosine = np.sqrt((1 - sine) * (1 + sine))
    return np.where((cosine > 1e-7) & (cosine < end * (1 - 1e-12)), cosine, np.inf)


def cosines_within(invariant: Array, index: float, end: float) -> Array:
    """The cosines of those invariants that lie inside a panel."""
    cosine = cosines_in_panel(invariant, index, end)
    return np.asarray(cosine[cosine < np.inf])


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
    sources: tuple[tuple[AngularSpread, ...], ...]  # (light, band or 1)
    polarizations: tuple[tuple[float, ...], ...]  # each light's shares of s and p, or (1,)
    polarized: bool
    needs_exact_etendue: bool

    @classmethod
    def of(cls, sample: Sample, wavelength: Array, cases: Sequence[Sample] = ()) -> "Enclosure":
        """`cases` has a sample for each band, if their optics differ."""
        polarized = bool(sample.settings.polarization)
        indices, sources = (
            index_table(sample, wavelength),
            tuple((each.directions,) for each in sample.lights),
        )
        if cases:
            columns = [(stated_indices(each), [light.directions for light in each.lights]) for each in cases]
            if columns.count(columns[0]) < len(columns):
                indices, sources = (tuple(zip(*each, strict=True)) for each in zip(*columns, strict=True))
        return cls(
            indices,
            sources,
            tuple(_POLARIZED[light.polarization] if polarized else (1.0,) for light in sample.lights),
            polarized,
            sample.plate is not None or any(face.diffuses for face in sample.faces),
        )

    @property
    def outside(self) -> Array:
        """(band, 1): the environment's index."""
        return np.array(self.indices[-1])[:, None]


class Beams(NamedTuple):
    """Those of one light. Each is (band or 1, beam)."""

    refractive_index: Array
    cosine: Array  # in that index
    share: Array  # of the light


class Ordinates:
    """Nodes panel by panel, and then beams. Solves share them, so no array may be changed.

    An axis called band has length 1 if all bands have the same directions. A cosine is 0 where the light cannot go.
    """

    def __init__(
        self,
        enclosure: Enclosure,
        panels: tuple[Panel, ...],
        rules: list[tuple[Array, Array]],
        beams: list[Beams | None],
    ) -> None:
        """`rules` holds each panel's nodes and weights ([band,] node). A light without `beams` shines on the nodes."""
        self.enclosure, self.panels, self.rules, self.beams = enclosure, panels, rules, beams
        self.polarizations = 1 + enclosure.polarized
        indices = np.array(enclosure.indices)
        ascending, ends, _ = panel_layout(enclosure.indices)
        self.nodes = sum(cosine.shape[-1] for cosine, _ in rules)
        self.directions = self.nodes + sum(each.cosine.shape[1] for each in beams if each)
        self.size = self.polarizations * self.directions

        # Each direction is known by its cosine in one index, from which Snell's law gives the others.
        self._index, self._cosine, etendue = np.zeros((3, indices.shape[1], self.directions))
        start = 0
        for panel, (cosine, width) in zip(panels, rules, strict=True):
            own = slice(start, start := start + cosine.shape[-1])
            index, stretch = ascending[panel.position, :, None], ends[panel.position, :, None] / panel.end
            self._index[:, own], self._cosine[:, own] = index, cosine * stretch
            etendue[:, own] = (index * stretch) ** 2 * cosine * width
        self.spread = np.zeros((len(beams), *etendue.shape))  # (light, band, direction); each row sums to 1
        for spread, each in zip(self.spread, beams, strict=True):
            if each:
                own = slice(start, start := start + each.cosine.shape[1])
                self._index[:, own], self._cosine[:, own], spread[:, own] = each
        cosines = self.cosine_in(indices[..., None])
        for spread, sources, each in zip(self.spread, enclosure.sources, beams, strict=True):
            if not each:
                spread += etendue * (cosines[-1] > 0) * _radiances(sources, cosines[-1])
            spread /= spread.sum(axis=1, keepdims=True)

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
        """(light, band, channel); each row sums to 1."""
        if not self.enclosure.polarized:
            return self.spread
        shares = np.reshape(self.enclosure.polarizations, (-1, 1, self.polarizations, 1))
        return np.asarray(shares * self.spread[:, :, None]).reshape(*self.spread.shape[:2], self.size)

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


def _radiances(sources: tuple[AngularSpread, ...], outside: Array) -> Array | float:
    """(band, direction), along the cosines `outside`."""
    if is_lambertian(sources[0]):
        return 1.0
    if sources.count(sources[0]) == len(sources):
        return radiance(sources[0], outside)
    return np.array([radiance(source, own) for source, own in zip(sources, outside, strict=True)])


def ordinates_for(
    sample: Sample, wavelength: Array, panels: tuple[Panel, ...], cases: Sequence[Sample] = ()
) -> Ordinates:
    """For bands of these wavelengths. Unless `bands_share_sources`, give one at a time.

    `cases` has a sample for each band, if their optics differ. They must agree in their `beam_counts`.
    """
    return _ordinates(Enclosure.of(sample, wavelength, cases), panels if needs_nodes(sample) else None)


def beam_counts(cases: Sequence[Sample], panels: tuple[Panel, ...]) -> list[list[list[int]]]:
    """(case or 1, light, panel): how many beams stand for each cone or profile."""
    enclosure = Enclosure.of(cases[0], np.empty(1), cases)
    panels = _open_panels(enclosure, panels)
    lights = [_cone_beams(enclosure, panels, sources) for sources in enclosure.sources]
    return [[[each.cosine.size for each in own] for own in band] for band in zip(*lights, strict=True)]


def _open_panels(enclosure: Enclosure, chosen: tuple[Panel, ...]) -> tuple[Panel, ...]:
    known = {panel.position: panel for panel in chosen}
    return tuple(known.get(at) or Panel(at, _SLIVER) for at in panel_layout(enclosure.indices).positions)


@lru_cache(maxsize=16)
def _ordinates(enclosure: Enclosure, chosen: tuple[Panel, ...] | None) -> Ordinates:
    panels = () if chosen is None else _open_panels(enclosure, chosen)
    beams = [_beams(enclosure, panels, sources) for sources in enclosure.sources]
    rules = [panel.rule_of_exact_etendue if enclosure.needs_exact_etendue else panel.rule for panel in panels]
    for place, panel in enumerate(panels):
        if place and panel.rules is _SLIVER:
            below = Ordinates(enclosure._replace(sources=()), panels[:place], rules[:place], [])
            ascending = panel_layout(enclosure.indices).ascending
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
    (cosine, width), opening = panel.rule, panel_ends(indices)[1]
    return cosine, width * ((lower - upper) / np.where(opening > 0, opening, np.inf))[:, None]


def _beams(
    enclosure: Enclosure, panels: tuple[Panel, ...], sources: tuple[AngularSpread, ...]
) -> Beams | None:
    """Of one light, with its `sources` (band or 1). None if it shines on the nodes."""
    if is_beam(sources[0]) or is_lambertian(sources[0]):
        return collimated(enclosure, sources)
    bands = _cone_beams(enclosure, panels, sources)
    if not bands[0]:
        return None
    return Beams(*np.concatenate([np.concatenate(each, axis=-1) for each in bands], axis=1))


def collimated(enclosure: Enclosure, sources: tuple[AngularSpread, ...]) -> Beams | None:
    """The one beam of collimated light; nothing for any other."""
    if not is_beam(sources[0]):
        return None
    cosine = [[math.cos(each.angle)] for each in sources]
    return Beams(enclosure.outside, np.array(cosine), np.ones((1, 1)))


def _cone_beams(
    enclosure: Enclosure, panels: tuple[Panel, ...], sources: tuple[AngularSpread, ...]
) -> list[list[Beams]]:
    """(band or 1, panel that light from outside can enter). A band has none if its light fits the nodes."""
    ascending, ends, _ = panel_layout(enclosure.indices)
    lit = [panel for panel in panels if (ascending[panel.position] <= enclosure.indices[-1]).all()]
    bands = []
    for band, (source, outside) in enumerate(zip(sources, enclosure.indices[-1], strict=False)):
        own = [
            (panel, float(ascending[panel.position, band]), float(ends[panel.position, band]) / panel.end)
            for panel in lit
        ]
        needs_none = is_beam(source) or _fits_nodes(source, outside, own)
        bands.append([] if needs_none else [_gauss_beams(source, outside, *each) for each in own])
    return bands


def _fits_nodes(source: AngularSpread, outside: float, lit: list[tuple[Panel, float, float]]) -> bool:
    """Whether a source's radiance is even within every rule, so that it can shine on the nodes themselves.

    `lit` holds panels, each with its index and the stretch of its rule.
    """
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


@lru_cache(maxsize=2048)  # a batch counts its beams before it uses them
def _gauss_beams(source: AngularSpread, outside: float, panel: Panel, index: float, stretch: float) -> Beams:
    """A cone or a profile as a few beams: the Gauss rule of its own distribution, however kinked that is."""
    knots = cosines_within(outside * np.sin(radiance_knots(source)), index, panel.end * stretch)
    variable, width = panel.subdivide(knots / max(stretch, TINY), 4)
    cosine = variable * stretch
    mass = (
        index**2 * cosine * width * stretch * radiance(source, refract(cosine, inside=index, outside=outside))
    )
    found = [(np.empty(0), np.empty(0))]
    for grading, own, _ in panel.pieces:
        if (lit := (mass > 0) & (variable > grading.start) & (variable < grading.end)).any():
            span = np.ptp(v := grading.forward(variable[lit]))
            count = 2 + math.ceil(own.size * math.sqrt(span / grading.span))
            if grading.end == 1 and cosine[lit].min() > 0.99:
                # A tabulated pattern is linear in the angle, and so has a square root at the normal.
                angle, shares = gauss_for_measure(np.arccos(cosine[lit]), mass[lit], count)
                found.append((np.cos(angle), shares))
            else:
                nodes, shares = gauss_for_measure(v, mass[lit], count)
                found.append((np.minimum(grading.inverse(nodes)[0] * stretch, 1.0), shares))
    cosine, shares = np.concatenate(found, axis=1)[:, None]
    return Beams(np.full(cosine.shape, index), cosine, shares)


def incident_light(
    sample: Sample,
    ordinates: Ordinates,
    source: Array,
    spread: Array | None = None,
    cases: Sequence[Sample] = (),
) -> Array:
    """(band, face, channel), for lights with the spectra `source` (light, band), and `spread` or else their own."""
    incident = np.zeros((source.shape[1], 2, ordinates.size))
    channels = ordinates.incident if spread is None else spread
    shares = np.array([[light.share for light in each.lights] for each in cases or [sample]]).T
    for light, spectrum, own in zip(sample.lights, shares * source, channels, strict=True):
        incident[:, int(light.face == "bottom")] += spectrum[:, None] * own
    return incident
