"""A layered sample's boundaries, evaluated on discrete ordinates."""

from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._boundaries import Incidence, Interface, Shares
from markovoptics.optics._sample import Sample
from markovoptics.transport._ordinates import Ordinates


class Crossing(NamedTuple):
    """What one boundary does to the light from each side. Each share is 0.0 or (band or 1, channel)."""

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


def crossing(sample: Sample, position: int, wavelength: Array, ordinates: Ordinates) -> Crossing:
    """The boundary at `position`, from 0 for the top face, in the bands of these wavelengths."""
    every_wavelength, media = wavelength[:, None], sample.media
    wavelength = every_wavelength[:1] if is_grey(sample, position) else every_wavelength
    is_bottom = position == len(media)
    inner = position - is_bottom
    outer = None if position == 0 or is_bottom else position - 1
    directions = slice(ordinates.directions)
    light = Incidence(
        wavelength,
        media[inner].index_at(wavelength),
        sample.outside_index if outer is None else media[outer].index_at(wavelength),
        ordinates.cosine[inner, :, directions],
        (ordinates.outside if outer is None else ordinates.cosine[outer])[:, directions],
        ordinates.enclosure.polarized,
    )
    shape = (ordinates.polarizations, len(wavelength), ordinates.directions)

    def on_channels(shares: Shares, beyond: int | None) -> Shares:
        shares = Shares(
            *(
                np.hstack(tuple(np.broadcast_to(each, shape))) if np.ndim(each) or each else 0.0
                for each in shares
            )
        )
        # An evanescent wave is absorbed only by a host. A species would have to re-emit into it, which rays cannot.
        if beyond is None or media[beyond].species or not np.ndim(shares.evanescent):
            return shares._replace(evanescent=0.0)
        return shares._replace(
            evanescent=shares.evanescent * (media[beyond].host_absorption(every_wavelength) > 0)
        )

    from_inside, from_outside = sample.boundaries[position].shares(light)
    from_inside, from_outside = on_channels(from_inside, outer), on_channels(from_outside, inner)
    return Crossing(from_inside, from_outside) if is_bottom else Crossing(from_outside, from_inside)
