"""Light through the faces, in equal bins of the inside angle."""

import math
from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._radiance import is_beam, is_lambertian, radiance_knots
from markovoptics.optics._sample import Sample
from markovoptics.transport._contract import AngleFlows
from markovoptics.transport._directions import Directions, beam_of, gather
from markovoptics.transport._flight import emission_density


def widest_angles(sample: Sample) -> list[float]:
    """For each face, the inside angle at which the bins end: the critical angle, if there is one."""
    return [
        math.pi / 2
        if surface.kind == "cell"
        else math.asin(min(sample.outside_index / medium.refractive_index, 1))
        for surface, medium in ((sample.top, sample.media[0]), (sample.bottom, sample.media[-1]))
    ]


def is_open(sample: Sample) -> Array:
    """(face,): whether light that a face does not reflect leaves the sample, rather than being absorbed."""
    return np.array([surface.kind not in ("mirror", "diffuse") for surface in (sample.top, sample.bottom)])


def bin_of(sample: Sample, directions: Directions) -> Array:
    """(face, direction). Light that cannot enter has no inside angle, and counts in the last bin."""
    bins = sample.settings.angle_bins
    position = np.arccos(directions.cosine[[0, -1]]) * (bins / np.array(widest_angles(sample)))[:, None]
    return np.asarray(np.minimum(position.astype(int), bins - 1))


def sum_into_bins(values: Array, where: Array, bins: int) -> Array:
    """From (..., face, direction) to (..., face, bin)."""
    rows = values.size // where.shape[1]
    slots = np.arange(rows).reshape(-1, 2, 1) * bins + where
    return np.bincount(slots.ravel(), values.ravel(), rows * bins).reshape(*values.shape[:-1], bins)


def fan_out(sample: Sample, directions: Directions, *, order: int) -> Directions:
    """Finer directions with `order` nodes between any two of: a bin's edge, a source's edge, a coarse node."""
    bins = sample.settings.angle_bins
    cuts = [
        medium.refractive_index * np.sin(np.arange(1, bins) * (widest / bins))
        for medium, widest in zip((sample.media[0], sample.media[-1]), widest_angles(sample), strict=True)
    ]
    cuts += [
        sample.outside_index * np.sin(radiance_knots(light.directions))
        for light in sample.lights
        if not (is_beam(light.directions) or is_lambertian(light.directions))
    ]
    invariants = np.concatenate(cuts)
    everywhere = any(surface.kind in ("cell", "diffuse") for surface in (sample.top, sample.bottom))
    panels = [panel for panel in directions.panels if everywhere or panel.index <= sample.outside_index]
    rules = [panel.subdivide(invariants, order) for panel in panels]
    return gather(sample, panels, rules, [beam_of(sample, light) for light in sample.lights])


def fan_weights(sample: Sample, fan: Directions, coarse: Directions, medium: int) -> Array:
    """Emission weights (slot, direction) on a fan. It may lack the trapped directions, so `coarse` sets the scale."""
    total = 2 * emission_density(sample, coarse, medium).sum(axis=1, keepdims=True)
    scale = (coarse.etendue @ (coarse.outside > 0)) / (fan.etendue @ (fan.outside > 0))
    return np.asarray(emission_density(sample, fan, medium) * (scale / total))


def incident_light(sample: Sample, directions: Directions, source: Array) -> Array:
    """(band, face, direction), for lights with the spectra `source` (light, band)."""
    incident = np.zeros((source.shape[1], 2, directions.size))
    for light, spectrum, spread in zip(sample.lights, source, directions.incident, strict=True):
        incident[:, int(light.face == "bottom")] += light.share * spectrum[:, None] * spread
    return incident


@dataclass(frozen=True)
class Binned:
    """Flows (band, face, bin) as the finer directions give them."""

    incident: Array
    direct: Array
    scattered: Array  # after events, none of them a fluorophore's
    luminescence: Array

    @classmethod
    def join(cls, groups: list["Binned"]) -> "Binned":
        """Groups of bands as one."""
        return cls(
            *(
                np.concatenate(parts)
                for parts in zip(*(vars(group).values() for group in groups), strict=True)
            )
        )

    def settle(self, totals: Array) -> AngleFlows:
        """Make the bins add up to `totals` from the chain, which are (face,) or (band, face).

        The bins and the chain integrate the same light with different rules. The small difference goes to the
        light that met an event, if there is enough of it. In equilibrium both rules give back what came in,
        so there is no difference and every bin stays exact.
        """
        axes = (0, 2) if totals.ndim == 1 else 2
        later = self.scattered + self.luminescence
        direct, found = self.direct.sum(axis=axes), later.sum(axis=axes)
        absorbs = np.abs(totals - direct - found) < found / 2
        base = np.where(absorbs, found, direct + found)
        scale = (totals - direct * absorbs) / np.where(base > 0, base, np.inf)
        kept = self.direct * np.where(absorbs, 1.0, scale)[..., None]
        scale = scale[..., None]
        return AngleFlows(
            incident=self.incident,
            leaving=kept + later * scale,
            direct=kept,
            luminescence=self.luminescence * scale,
        )
