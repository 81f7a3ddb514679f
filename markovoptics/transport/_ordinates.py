"""Discrete ordinates: the directions that light can take through a layered sample.

A direction is its invariant β = n sin θ, so it is one thing in every medium. Directions are quadrature nodes, which
stand for a range of angles, and beams, which only the source shines along. A channel is a direction with a
polarisation: all directions for s and then all for p or, if those are not kept apart, just the directions.

The nodes are laid out in panels between the sorted refractive indices. If those vary with wavelength, each band
stretches the same rules over its own panels, so that every critical angle stays exactly at the end of one. So do the
bands of cases that differ in their indices, and each of those has its own beams too.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._fresnel import refract
from markovoptics.optics._patterns import Pattern
from markovoptics.optics._quadrature import Grading
from markovoptics.optics._radiance import is_lambertian, radiance
from markovoptics.optics._sample import AngularSpread, Sample
from markovoptics.transport._beams import Beams, beams_of, cone_beams
from markovoptics.transport._enclosure import Enclosure, needs_nodes
from markovoptics.transport._gauss_panels import GaussRule, Panel, panel_ends, panel_layout

# For a panel that opens between two indices which were equal when the grid was made.
_SLIVER = (GaussRule(Grading(0.0, 1.0, 0.05, 3.0), 8),)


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
    lights = [cone_beams(enclosure, panels, sources) for sources in enclosure.sources]
    return [[[each.cosine.size for each in own] for own in band] for band in zip(*lights, strict=True)]


def _open_panels(enclosure: Enclosure, chosen: tuple[Panel, ...]) -> tuple[Panel, ...]:
    known = {panel.position: panel for panel in chosen}
    return tuple(known.get(at) or Panel(at, _SLIVER) for at in panel_layout(enclosure.indices).positions)


@lru_cache(maxsize=16)
def _ordinates(enclosure: Enclosure, chosen: tuple[Panel, ...] | None) -> Ordinates:
    panels = () if chosen is None else _open_panels(enclosure, chosen)
    beams = [beams_of(enclosure, panels, sources) for sources in enclosure.sources]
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
