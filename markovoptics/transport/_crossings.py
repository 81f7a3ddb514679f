"""A layered sample's boundaries, evaluated on discrete ordinates."""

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


class _Side(NamedTuple):
    medium: int | None  # None for the environment
    refractive_index: float
    optical_constants: OpticalConstants | None = None


def crossing(sample: Sample, position: int, wavelength: Array, ordinates: Ordinates) -> Crossing:
    """The boundary at `position`, from 0 for the top face, in the bands of these wavelengths."""
    media, is_bottom = sample.media, position == len(sample.media)
    inside, outside = (
        _Side(medium, media[medium].refractive_index, media[medium].optical_constants)
        if 0 <= medium < len(media)
        else _Side(None, sample.outside_index)
        for medium in ((position - 1, position) if is_bottom else (position, position - 1))
    )
    distinct = wavelength[:1] if is_grey(sample, position) else wavelength
    both = _shares(sample.boundaries[position], inside, outside, distinct.tobytes(), ordinates)

    def with_absorber(shares: Shares, beyond: int | None) -> Shares:
        """An evanescent wave is absorbed only by a host. A species would have to re-emit into it, and rays cannot."""
        if not isinstance(shares.evanescent, np.ndarray):
            return shares
        if beyond is None or media[beyond].species:
            return shares._replace(evanescent=0.0)
        return shares._replace(
            evanescent=shares.evanescent * (media[beyond].host_absorption(wavelength[:, None]) > 0)
        )

    from_inside, from_outside = with_absorber(both[0], outside.medium), with_absorber(both[1], inside.medium)
    return Crossing(from_inside, from_outside) if is_bottom else Crossing(from_outside, from_inside)


@lru_cache(maxsize=16)
def _shares(
    boundary: Boundary, inside: _Side, outside: _Side, wavelengths: bytes, ordinates: Ordinates
) -> list[Shares]:
    """From inside and from outside. Refining the layers, or changing a yield, leaves them as they are."""
    wavelength, directions = np.frombuffer(wavelengths)[:, None], ordinates.directions
    indices = [
        side.optical_constants(wavelength) if side.optical_constants else side.refractive_index
        for side in (inside, outside)
    ]
    cosine, beyond = (
        (ordinates.outside if side.medium is None else ordinates.cosine[side.medium])[:, :directions]
        for side in (inside, outside)
    )
    light = Incidence(wavelength, indices[0], indices[1], cosine, beyond, ordinates.enclosure.polarized)

    def by_channel(share: Array | float) -> Array | float:
        if isinstance(share, float) and not share:
            return share
        values = np.empty((len(wavelength), ordinates.polarizations, directions))
        values.swapaxes(0, 1)[:] = share
        return values.reshape(len(wavelength), -1)

    from_inside, from_outside = boundary.shares(light)
    first = Shares(*map(by_channel, from_inside))
    return [first, first if from_outside is from_inside else Shares(*map(by_channel, from_outside))]
