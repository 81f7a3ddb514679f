"""A layered sample's boundaries, evaluated on discrete ordinates."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._boundaries import Boundary, Incidence, Interface, Shares
from markovoptics.optics._curves import OpticalConstants
from markovoptics.optics._sample import Sample
from markovoptics.transport._ordinates import Ordinates


class Crossing(NamedTuple):
    """What a boundary does to light from each side. A share is 0.0 or (band or 1, channel); none may be changed."""

    from_above: Shares
    from_below: Shares


def is_visible(sample: Sample, position: int) -> bool:
    """Whether a boundary does anything. A bare interface between media of one index does not."""
    if position in (0, len(sample.media)):
        return True
    above, below = sample.media[position - 1 : position + 1]
    alike = (above.refractive_index, above.optical_constants) == (
        below.refractive_index,
        below.optical_constants,
    )
    return not alike or below.interface != Interface()


def is_grey(sample: Sample, position: int) -> bool:
    """Whether a boundary treats all of the sample's bands alike."""
    return not sample.spectral or (sample.boundaries[position].is_grey and not sample.is_dispersive)


class _Surface(NamedTuple):
    """A boundary with its two sides, the inside first."""

    boundary: Boundary
    media: tuple[int | None, ...]  # None for the environment
    optical_constants: tuple[OpticalConstants | None, ...]

    @classmethod
    def of(cls, sample: Sample, position: int) -> "_Surface":
        count = len(sample.media)
        sides = (position - 1, None) if position == count else (position, position - 1 if position else None)
        constants = [None if each is None else sample.media[each].optical_constants for each in sides]
        return cls(sample.boundaries[position], sides, tuple(constants))

    @property
    def is_real(self) -> bool:
        """Whether it needs no complex numbers. NumPy rounds their products differently in large arrays."""
        return not (self.boundary.has_resonances or any(self.optical_constants))


def crossing(
    sample: Sample, position: int, wavelength: Array, ordinates: Ordinates, cases: Sequence[Sample] = ()
) -> Crossing:
    """The boundary at `position`, from 0 for the top face, in the bands of these wavelengths.

    `cases` has a sample for each band, if their optics differ.
    """
    media, surface = sample.media, _Surface.of(sample, position)
    if cases:
        both = _shares_by_case(cases, position, wavelength, ordinates)
    else:
        distinct = wavelength[:1] if is_grey(sample, position) else wavelength
        both = _remembered_shares(surface, distinct.tobytes(), ordinates)

    def with_absorber(shares: Shares, beyond: int | None) -> Shares:
        """An evanescent wave is absorbed only by a host. A species would have to re-emit into it, and rays cannot."""
        if not isinstance(shares.evanescent, np.ndarray):
            return shares
        if beyond is None or media[beyond].species:
            return shares._replace(evanescent=0.0)
        return shares._replace(
            evanescent=shares.evanescent * (media[beyond].host_absorption(wavelength[:, None]) > 0)
        )

    from_inside, from_outside = map(with_absorber, both, surface.media[::-1])
    return (
        Crossing(from_inside, from_outside) if position == len(media) else Crossing(from_outside, from_inside)
    )


@lru_cache(maxsize=16)
def _remembered_shares(surface: _Surface, wavelengths: bytes, ordinates: Ordinates) -> list[Shares]:
    """Refining the layers, or changing a yield, leaves them as they are."""
    return _shares(surface, np.frombuffer(wavelengths), ordinates, slice(None))


def _shares_by_case(
    cases: Sequence[Sample], position: int, wavelength: Array, ordinates: Ordinates
) -> list[Shares]:
    surfaces, is_shared = [_Surface.of(each, position) for each in cases], len(ordinates.outside) == 1
    if surfaces[0].is_real and surfaces.count(surfaces[0]) == len(surfaces):
        return _shares(surfaces[0], wavelength, ordinates, slice(None))
    bands: list[list[Shares]] = []
    for band, surface in enumerate(surfaces):
        own = slice(band, band + 1)
        is_repeat = band and surface == surfaces[band - 1] and wavelength[band] == wavelength[band - 1]
        if is_repeat and (is_shared or cases[band] is cases[band - 1]):
            bands.append(bands[-1])
        else:
            bands.append(_shares(surface, wavelength[own], ordinates, slice(None) if is_shared else own))
    return [
        Shares(*(np.concatenate(each) if np.ndim(each[0]) else 0.0 for each in zip(*side, strict=True)))
        for side in zip(*bands, strict=True)
    ]


def _shares(surface: _Surface, wavelength: Array, ordinates: Ordinates, bands: slice) -> list[Shares]:
    """From inside and from outside, on these `bands` of the ordinates."""
    wavelength, directions, enclosure = wavelength[:, None], ordinates.directions, ordinates.enclosure
    inside, outside = (
        constants(wavelength)
        if constants
        else np.array(enclosure.indices[-1 if at is None else at][bands])[:, None]
        for at, constants in zip(surface.media, surface.optical_constants, strict=True)
    )
    cosine, beyond = (
        (ordinates.outside if at is None else ordinates.cosine[at])[bands, :directions]
        for at in surface.media
    )
    light = Incidence(wavelength, inside, outside, cosine, beyond, enclosure.polarized)

    def by_channel(share: Array | float) -> Array | float:
        if isinstance(share, float) and not share:
            return share
        values = np.empty((len(wavelength), ordinates.polarizations, directions))
        values.swapaxes(0, 1)[:] = share
        return values.reshape(len(wavelength), -1)

    from_inside, from_outside = surface.boundary.shares(light)
    first = Shares(*map(by_channel, from_inside))
    return [first, first if from_outside is from_inside else Shares(*map(by_channel, from_outside))]
