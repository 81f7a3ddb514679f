"""Seeded random paths through a sample, which stand for everything that light of one wavelength may do in it.

Wavelength enters transport only through the sample's coefficients. Whatever happens to a photon is therefore an
average over its paths, of lengths ℓ in each medium, of functions like

    (share of one absorber in x) × (1 − e^−x),    with x = Σ α(λ) ℓ.

The value of a path is a random sum of those over the absorbers, and of a constant. Scatterers and boundaries deflect
light from it with odds d, a random multiple of their optical thickness or response. Each multiplies the value by
(1 − d)/(1 + d), the chance of going on less that of being deflected, which is the form that multiple reflections have.
"""

from typing import NamedTuple

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._patterns import Isotropic
from markovoptics.optics._sample import Sample
from markovoptics.transport._wavelengths import Response, absorption_coefficients, scattering_coefficients

_CLEAREST = 1e-9  # an optical thickness below which paths count as endless
_ENDLESS = 1e100  # the path of trapped light, in thicknesses
_USUAL = 100  # thicknesses, within which half of the paths stay even if the sample is clearer
_GREY = 1e-10  # what varies less than this with wavelength
_HITS = 2  # on the boundaries


class Coefficients(NamedTuple):
    """All that the paths need to know of some wavelengths, which are the last axis."""

    absorption: Array  # (absorber, wavelength), over all media
    deflection: (
        Array  # (row, wavelength): each scatterer's optical thickness, and then the boundaries' response
    )
    cell_eqe: Array | None


class RandomPaths:
    """They depend on a seed that is fixed, and change smoothly with the sample's numbers."""

    def __init__(self, sample: Sample, boundaries: Response | None, wavelength: Array, count: int) -> None:
        """They are made to suit the sample's coefficients at `wavelength`."""
        self._sample, self._boundaries = sample, boundaries
        random = np.random.default_rng(0)
        self._lengths = _lengths(sample, wavelength, random, count)
        self._counted = self._lengths * random.uniform(-1, 1, self._lengths.shape)
        self._offset = random.uniform(-1, 1, (count, 1))

        # A path meets each scatterer, and some rows of the boundaries. Grey ones would only scale it.
        deflection = self.coefficients(wavelength).deflection
        coloured = np.flatnonzero(np.ptp(deflection, axis=1) > _GREY)
        scatterers = sum(len(scattering_coefficients(medium, wavelength[:1])) for medium in sample.media)
        self._encounters = [
            (np.full(count, row), 10 ** random.uniform(-2, 1, (count, 1)))
            for row in coloured[coloured < scatterers]
        ]
        if (rows := coloured[coloured >= scatterers]).size:
            self._encounters += [
                (random.choice(rows, count), 10 ** random.uniform(-0.5, 1.5, (count, 1)))
                for _ in range(_HITS)
            ]

    def coefficients(self, wavelength: Array) -> Coefficients:
        media, eqe = self._sample.media, self._sample.cell_eqe
        deflection = [
            medium.thickness * coefficient
            for medium in media
            for coefficient in scattering_coefficients(medium, wavelength)
        ]
        if self._boundaries is not None:
            deflection += list(np.abs(self._boundaries(wavelength)))
        return Coefficients(
            np.concatenate([absorption_coefficients(medium, wavelength) for medium in media]),
            np.reshape(deflection, (-1, wavelength.size)),
            None if eqe is None else eqe(wavelength),
        )

    def values(self, at: Coefficients, paths: slice) -> Array:
        """(path, wavelength), for a range of paths that starts at an even one."""
        x = self._lengths[paths] @ at.absorption
        x += TINY
        values = self._counted[paths] @ at.absorption
        values /= x
        values *= np.expm1(np.negative(x, out=x), out=x)
        values += self._offset[paths]
        for row, times in self._encounters:
            odds = times[paths] * at.deflection[row[paths]]
            values *= (1 - odds) / (1 + odds)
        if at.cell_eqe is not None:  # some paths end in the cell
            values[::2] *= at.cell_eqe
        return np.asarray(values)


def _lengths(sample: Sample, wavelength: Array, random: np.random.Generator, count: int) -> Array:
    """(path, absorber), in cm: from far below the shortest free path to far beyond the longest."""
    absorbers = [absorption_coefficients(medium, wavelength) for medium in sample.media]
    depths = [
        medium.thickness * np.sum(own, axis=0) for medium, own in zip(sample.media, absorbers, strict=True)
    ]
    thickest = float(np.max(depths))
    thinnest = min((max(float(each.min()), _CLEAREST) for each in depths if each.any()), default=1.0)
    shortest, longest = 1e-2 / max(thickest, 1.0), 30 / min(thinnest, 1.0)  # in thicknesses
    reach = np.where(random.uniform(size=count) < 0.5, min(longest, _USUAL), longest)
    length = shortest * (reach / shortest) ** random.uniform(size=count)
    length[::16] = _ENDLESS
    columns = []
    for medium, coefficients in zip(sample.media, absorbers, strict=True):
        # Light may keep out of a medium, or cross it at a flatter angle than the others.
        own = length * medium.thickness * 10 ** random.uniform(-1.5, 0.5, count)
        own *= (random.uniform(size=count) > 0.25) | (len(sample.media) == 1)
        for slot in range(len(coefficients)):
            # A pattern weakens a fluorophore along some directions. The host comes before the fluorophores.
            dyes = medium.fluorophores[slot - 1 : slot]
            weakening = np.minimum(10 ** random.uniform(-2, 1, count), 1.0)
            columns.append(own * weakening if dyes and not isinstance(dyes[0].pattern, Isotropic) else own)
    return np.column_stack(columns)
