"""Light through the faces, in equal bins of the inside angle."""

from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._boundaries import Diffuser
from markovoptics.optics._sample import Sample
from markovoptics.transport._contract import REFLECTOR, AngleFlows
from markovoptics.transport._directions import Directions, Enclosure
from markovoptics.transport._flight import emission_density


def widest_angles(sample: Sample) -> list[float]:
    return Enclosure.of(sample).widest_angles


def is_open(sample: Sample) -> Array:
    """(face,): whether light that a face does not reflect leaves the sample, rather than being absorbed."""
    return np.array([not surface.is_opaque for surface in (sample.top, sample.bottom)])


def face_outcomes(sample: Sample) -> Array:
    """(outcome, face): what becomes of light that a face does not reflect specularly."""
    outcomes = np.zeros((6, 2))
    kept = [
        1 - (face.reflectance(np.zeros(1))[0] if isinstance(face, Diffuser) else 0)
        for face in (sample.top, sample.bottom)
    ]
    outcomes[np.where(is_open(sample), [0, 1], REFLECTOR), [0, 1]] = kept
    return outcomes


def sum_into_bins(values: Array, where: Array, bins: int) -> Array:
    """From (..., face, direction) to (..., face, bin)."""
    rows = values.size // where.shape[1]
    slots = np.arange(rows).reshape(-1, 2, 1) * bins + where
    return np.bincount(slots.ravel(), values.ravel(), rows * bins).reshape(*values.shape[:-1], bins)


def fan_weights(sample: Sample, fan: Directions, coarse: Directions, medium: int) -> Array:
    """Emission weights (slot, direction) on a fan. It may lack the trapped directions, so `coarse` sets the scale."""
    total = 2 * emission_density(sample, coarse, medium).sum(axis=1, keepdims=True)
    scale = coarse.entering_etendue / fan.entering_etendue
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
