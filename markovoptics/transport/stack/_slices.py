"""A slice of one medium with its interior eliminated, and the doubling that gives ever thicker ones."""

from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport._contract import CLEAREST
from markovoptics.transport._flight import leave_own_layer, species_of
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport.stack._media import Media
from markovoptics.transport.stack._operators import after, apply, passed, plus, repeated, times

# A tally has a row for each species' events, and then these. LOSSES are the outcomes nonradiative and host,
# FIRST is a fluorophore's absorption of pump light, and LEAK is all that does not come out again.
LOSSES, FIRST, LEAK = slice(-4, -2), -2, slice(-1, None)
_NONRADIATIVE, _HOST = -4, -3


@dataclass(frozen=True)
class Slice:
    """The same from above and from below.

    In a spectral sample a fluorophore's absorption is a leak, and its emission is a source: one for each
    fluorophore, spread evenly over the slice.
    """

    reflect: Array
    transmit: Array
    tally: Array  # (batch, row, channel), for light that enters
    emit: Array  # (batch, channel, source): what leaves through each of the two sides
    own: Array  # (batch, row, source): the tally of emitted light before it leaves
    echo: Array | None = None  # light going back and forth between the slice's two halves

    def doubled(self) -> "Slice":
        reflect, transmit, tally = self.reflect, self.transmit, self.tally
        gone = tally[:, LEAK] + passed(transmit)
        echo = repeated(times(reflect, reflect), gone + after(gone, reflect))
        onward = times(echo, transmit)
        back = times(reflect, onward)
        emit, own = self.emit, self.own
        if emit.size:
            middle = apply(echo, emit + apply(reflect, emit)) / 2
            emit, own = emit / 2 + apply(transmit, middle), own + 2 * tally @ middle
        return Slice(
            plus(reflect, times(transmit, back)),
            times(transmit, onward),
            tally + after(tally, onward + back),
            emit,
            own,
            echo,
        )


def slant_depth(media: Media, medium: int, thickness: float) -> tuple[Array, Array]:
    """The optical thickness (batch, channel) of a slice, and where the medium is perfectly clear."""
    rate = media.fold(media.attenuation[medium].rate[:, None])[:, 0]
    return np.maximum(rate, CLEAREST) * thickness, rate < CLEAREST


def without_trace(losses: Array) -> Array:
    """Losses, less what a clear medium takes from light that is not trapped in it."""
    return np.where(losses > 1e20 * CLEAREST, losses, 0.0)


def thin_slice(media: Media, kinetics: Kinetics, medium: int, thickness: float) -> Slice:
    """The paper's layer: light is re-emitted evenly over it, or from its centre, wherever it was stopped."""
    t, clear = slant_depth(media, medium, thickness)
    leaves, stays = leave_own_layer(t, center=media.sample.settings.emit_from == "center")
    through, stopped = np.exp(-t), -np.expm1(-t)
    each, onward, back = _one_interaction(media, kinetics, medium, clear)
    dyes = len(media.sample.media[medium].fluorophores) * media.sample.spectral
    spectra = media.bands.emission[species_of(media.sample, medium)][:dyes]
    source = spectra.T[:, None, :] * media.weights[medium][:dyes].T if dyes else np.empty((*t.shape, 0))
    if onward is None or back is None:
        own = 2 * each @ apply(stays, source)
        return Slice(np.zeros_like(t), through, after(each, stopped), apply(leaves, source), own)

    size = media.channels
    mixing = np.empty((len(t), 2 * size, 2 * size))
    mixing[:, :size, :size] = mixing[:, size:, size:] = onward
    mixing[:, :size, size:] = mixing[:, size:, :size] = back
    leak = leaves[:, None] + after(each[:, LEAK], stays)
    again = repeated(
        after(mixing, np.concatenate([stays, stays], axis=1)), np.concatenate([leak, leak], axis=2)
    )
    emitted = again @ after(mixing[:, :, :size], stopped)
    down, up = emitted[:, :size], emitted[:, size:]
    if dyes:
        source = (again[:, :size, :size] + again[:, :size, size:]) @ source
    return Slice(
        apply(leaves, up),
        plus(through, apply(leaves, down)),
        after(each, stopped) + each @ apply(stays, down + up),
        apply(leaves, source),
        2 * each @ apply(stays, source),
    )


def _one_interaction(
    media: Media, kinetics: Kinetics, medium: int, clear: Array
) -> tuple[Array, Array | None, Array | None]:
    """For light that is stopped: its tally, and the chances that it goes on or turns back, if it can."""
    sample, own = media.sample, species_of(media.sample, medium)
    dyes, slots = len(sample.media[medium].fluorophores), own.stop - own.start
    share = media.fold(media.attenuation[medium].share) * ~clear[:, None]
    each = np.zeros((media.batch, slots + 4, media.channels))
    each[:, :slots], each[:, _HOST] = share[:, :slots], share[:, slots] + clear
    albedo = media.bands.albedo[own][:, :: media.colours].T  # (batch, slot)
    each[:, _NONRADIATIVE] = ((1 - albedo[:, None, dyes:]) @ share[:, dyes:slots])[:, 0]
    absorbed = share[:, :dyes].sum(axis=1)
    each[:, FIRST, : media.directions.size] = absorbed[:, : media.directions.size]

    onward = back = None
    if albedo.any() or (dyes and not sample.spectral):
        onward, back = np.zeros((2, media.batch, media.channels, media.channels))
        for slot in range(dyes, slots):
            for total, chances in zip((onward, back), media.redistribution(medium, slot), strict=True):
                for start in range(0, media.channels, media.directions.size):
                    block = slice(start, start + media.directions.size)
                    total[:, block, block] += (
                        chances * (albedo[:, slot, None] * share[:, slot, block])[:, None]
                    )
        if dyes and not sample.spectral:
            mine = slice(own.start, own.start + dyes)
            each[0, :dyes] = events = np.linalg.solve(
                np.eye(dyes) - kinetics.transfer[mine, mine], share[0, :dyes]
            )
            each[0, _NONRADIATIVE] += kinetics.nonradiative[mine] @ events
            emitted = (media.weights[medium][:dyes].T * kinetics.radiative[mine]) @ events
            onward[0, -media.directions.size :] += emitted
            back[0, -media.directions.size :] += emitted
    each[:, -1] = each[:, LOSSES].sum(axis=1) + absorbed * sample.spectral
    return each, onward, back


def ladder(media: Media, kinetics: Kinetics, medium: int, unit: float, levels: range) -> dict[int, Slice]:
    """The slices of 2^level units, for each of `levels`."""
    current, slices = thin_slice(media, kinetics, medium, unit), {}
    for level in range(levels.stop):
        if level:
            current = current.doubled()
        if level in levels:
            slices[level] = current
    return slices
