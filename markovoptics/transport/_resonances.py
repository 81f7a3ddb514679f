"""Adapt the directions to boundaries that change fast with angle: a filter's fringes, or a plasmon.

A stand-in for what such a boundary does to the fates is expanded in Legendre polynomials on each piece of a panel.
An m-point Gauss rule errs by about the coefficient of degree 2m, which gives m. A piece whose coefficients have
not died away is halved. A narrow resonance shows itself by its Lorentzian wings, even if no sample point hits it.
"""

import math

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._boundaries import Shares
from markovoptics.optics._quadrature import Grading, legendre_transform
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._crossings import Crossing, crossing
from markovoptics.transport._enclosure import Enclosure
from markovoptics.transport._gauss_panels import GaussRule, Panel
from markovoptics.transport._ordinates import Ordinates

_SAMPLES = 40  # on each piece; the last four coefficients must be negligible
_BANDS = 24  # that stand for all
_MOST_PIECES = 48  # of a panel
_NODES_PER_DIGIT = 7  # of a piece that is still unresolved then
# The least optical thickness that a stand-in assumes. Below it, ever smaller losses would have to be resolved.
THINNEST = 1e-4


def chances_of_ending(shares: Shares, absorption: Array | float, shape: tuple[int, ...]) -> Array:
    """(4, *shape): that light ends by passing a boundary, or by being absorbed in it; at one hit, and over many.

    Between hits the medium takes the share `absorption`, so that a share x ends x/(1 − R (1 − absorption)) in all.
    """
    chances = np.empty((4, *shape))
    chances[0], chances[1] = shares.transmitted + shares.diffused_through, shares.absorbed + shares.evanescent
    ends = chances[0] + chances[1]
    chances[2:] = chances[:2] / (ends + absorption * (1 - ends))
    return chances


def emission_stand_in(
    sample: Sample, position: int, sides: Crossing, ordinates: Ordinates, depth: Array, bands: int
) -> Array:
    """(side, 4, band, channel): those chances, times each channel's share of the light that would meet the boundary.

    That light is Lambertian outside, and inside it is emitted evenly in a sample of optical thickness `depth`.
    """
    rows = []
    for medium, shares in zip((position - 1, position), sides, strict=True):
        absorption: Array | float = 1.0
        if 0 <= medium < len(sample.media):
            cosine, index = ordinates.cosine[medium], sample.media[medium].refractive_index
            weight, absorption = (
                ordinates.etendue / (cosine + np.minimum(depth, 1.0)),
                depth / (depth + cosine),
            )
        else:
            cosine, index, weight = ordinates.outside, sample.outside_index, ordinates.etendue
        weight = weight * (cosine > 0) * (2 / index**2)
        rows.append(weight * chances_of_ending(shares, absorption, (bands, ordinates.size)))
    return np.array(rows)


class ResonanceProbe:
    def __init__(self, sample: Sample, bands: Bands, *, tolerance: float) -> None:
        self._sample, self._tolerance = sample, tolerance
        # Bands at even steps of all the light that there is.
        light = bands.source.sum(axis=0) + bands.emission.sum(axis=0) + bands.is_probe / bands.count
        steps = (np.arange(_BANDS) + 0.5) / _BANDS * light.sum()
        chosen, counts = np.unique(np.searchsorted(light.cumsum(), steps), return_counts=True)
        self._weight, self._wavelength = counts / _BANDS, bands.wavelength[chosen]
        self._depth = np.maximum(bands.nominal_depths(sample).sum(axis=0)[chosen, None], THINNEST)
        self._enclosure = Enclosure.of(sample, self._wavelength)._replace(sources=(), polarizations=())

    def resolve(self, position: int, pieces: list[Grading]) -> list[tuple[Grading, int]]:
        """A panel's pieces, halved as far as need be, each with the number of nodes that its boundaries need."""
        done: list[tuple[Grading, int]] = []
        whole, most = Panel(position, (GaussRule(pieces[-1], 1),)), len(pieces) + _MOST_PIECES
        while pieces:
            room = most - len(done) - len(pieces)
            halves: list[Grading] = []
            for piece, count in zip(pieces, self._counts(whole, pieces).tolist(), strict=True):
                if 2 * count <= _SAMPLES - 4:
                    done.append((piece, count))
                elif (room := room - 1) >= 0:
                    halves += piece.halves()
                else:  # its nodes must still grow with the digits, or a solver could not measure its error
                    done.append((piece, math.ceil(-_NODES_PER_DIGIT * math.log10(self._tolerance))))
            pieces = halves
        return sorted(done, key=lambda each: each[0].start)

    def _counts(self, panel: Panel, pieces: list[Grading]) -> Array:
        cosine, width = np.concatenate([piece.rule(_SAMPLES) for piece in pieces], axis=1)
        ordinates = Ordinates(self._enclosure, (panel,), [(cosine, width)], [])
        sample, wavelength, stand_ins = self._sample, self._wavelength, []
        for position, boundary in enumerate(sample.boundaries):
            if boundary.has_resonances:
                sides = crossing(sample, position, wavelength, ordinates)
                stand_ins.append(
                    emission_stand_in(sample, position, sides, ordinates, self._depth, wavelength.size)
                )
        # These hold Gauss weights times values, as the transform wants them.
        rows = np.reshape(stand_ins, (-1, wavelength.size, ordinates.polarizations, len(pieces), _SAMPLES))
        coefficients = np.abs(rows @ legendre_transform(_SAMPLES)).sum(axis=2)
        size = np.tensordot(self._weight, coefficients.max(axis=0), 1)  # (piece, degree)
        tail = np.maximum.accumulate(size[:, ::-1], axis=1)
        return np.asarray(((tail > self._tolerance).sum(axis=1) + 1) // 2)
