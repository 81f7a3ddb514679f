"""The doubling method: R and T of a thin slice of one medium, and from them those of ever thicker ones."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from markovoptics._floors import CLEAREST_HOST
from markovoptics._typing import Array
from markovoptics.transport._attenuation import leave_own_layer
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport.stack._band_group import BandGroup
from markovoptics.transport.stack._operators import apply, neumann_sum, plus, tally_after

# A tally has a row for each species' events, and then four more: the outcomes nonradiative and host, which are the
# LOSSES; a fluorophore's absorption of pump light; and all that does not come out again.
_NONRADIATIVE_ROW, HOST_ROW, PUMP_ROW = -4, -3, -2
LOSSES, GONE = slice(-4, -2), slice(-1, None)


@dataclass(frozen=True)
class Slice:
    """What a slice does to light, which is the same from above and from below.

    In a spectral sample, light that a fluorophore absorbs is gone. Its emission is a source: one for each
    fluorophore, spread evenly over the slice.
    """

    reflection: Array
    transmission: Array
    tally: Array  # (batch, row, channel), for light that enters
    emission: Array  # (batch, channel, source): what leaves through each of the two sides
    emission_tally: Array  # (batch, row, source): of emitted light before it leaves
    multiple_reflections: Array | None = None  # S, between the slice's two halves

    def doubled(self, times: int = 1) -> "Slice":
        """Two of them on top of each other, and so on."""
        if times > 1 and (self.reflection.ndim == 2 or self.emission.size):
            return self.doubled(times - 1).doubled()
        R, T, tally = self.reflection, self.transmission, self.tally
        if R.ndim == 2:  # nothing is reflected. S is 1 but for rounding, which it keeps from growing
            S = neumann_sum(R, escape=tally[:, GONE] + T[:, None])
            R2, T2, tally2 = R, T * S * T, tally + tally_after(tally, S * T)
        else:
            from markovoptics.transport.stack._kernels import doubled  # loads the compiler

            R2, T2, tally2, S = doubled(R, T, tally, times)
        emission, emission_tally = self.emission, self.emission_tally
        if emission.size:
            between = apply(S, emission + apply(R, emission)) / 2
            emission, emission_tally = emission / 2 + apply(T, between), emission_tally + 2 * tally @ between
        return Slice(R2, T2, tally2, emission, emission_tally, S)


def doublings(
    group: BandGroup, kinetics: Kinetics, medium: int, unit: float, levels: Iterable[int]
) -> dict[int, Slice]:
    """The slices that are 2^level × `unit` thick, for each of the ascending `levels`."""
    current, reached, slices = _thin_slice(group, kinetics, medium, unit), 0, {}
    for level in levels:
        if level > reached:
            current, reached = current.doubled(level - reached), level
        slices[level] = current
    return slices


def slant_thickness(group: BandGroup, medium: int, thickness: float) -> tuple[Array, Array]:
    """The optical thickness (batch, channel) of a slice, and where the medium is perfectly clear."""
    rate = group.join_colours(group.attenuation[medium].rate[:, None])[:, 0]
    return np.maximum(rate, CLEAREST_HOST) * thickness, rate < CLEAREST_HOST


def _thin_slice(group: BandGroup, kinetics: Kinetics, medium: int, thickness: float) -> Slice:
    """The paper's layer: light is re-emitted evenly over it, or from its centre, wherever it was stopped."""
    t, clear = slant_thickness(group, medium, thickness)
    leaves, stays = leave_own_layer(t, center=group.sample.settings.emit_from == "center")
    through, stopped = np.exp(-t), -np.expm1(-t)
    tally, onward, back = _one_interaction(group, kinetics, medium, clear)
    source = np.empty((*t.shape, 0))
    if dyes := len(group.sample.media[medium].fluorophores) * group.sample.spectral:
        spectra = group.bands.emission[group.sample.species_of(medium)][:dyes]
        source = spectra.T[:, None, :] * group.weights[medium][:, :dyes].swapaxes(1, 2)
    if onward is None or back is None:
        emission_tally = 2 * tally @ apply(stays, source)
        return Slice(
            np.zeros_like(t), through, tally_after(tally, stopped), apply(leaves, source), emission_tally
        )

    from markovoptics.transport.stack._kernels import scattered_in_a_slice  # loads the compiler

    escape = leaves + tally[:, -1] * stays
    scattered = scattered_in_a_slice(onward, back, stopped=stopped, stays=stays, escape=escape)
    down, up = scattered[:, : group.channels], scattered[:, group.channels :]
    if dyes:  # which emit as much up as down
        source = neumann_sum(tally_after(onward + back, stays), escape=escape[:, None]) @ source
    R, T = apply(leaves, up), plus(through, apply(leaves, down))
    events = tally_after(tally, stopped) + tally @ apply(stays, down + up)
    return Slice(R, T, events, apply(leaves, source), 2 * tally @ apply(stays, source))


def _one_interaction(
    group: BandGroup, kinetics: Kinetics, medium: int, clear: Array
) -> tuple[Array, Array | None, Array | None]:
    """For light that is stopped: its tally, and the chances that it goes on or turns back, if it can."""
    sample, own, size = group.sample, group.sample.species_of(medium), group.ordinates.size
    dyes, slots = len(sample.media[medium].fluorophores), own.stop - own.start
    share = group.join_colours(group.attenuation[medium].share) * ~clear[:, None]
    tally = np.zeros((group.batch, slots + 4, group.channels))
    tally[:, :slots], tally[:, HOST_ROW] = share[:, :slots], share[:, slots] + clear
    albedo = group.bands.albedo[own][:, :: group.colours].T  # (batch, slot)
    tally[:, _NONRADIATIVE_ROW] = ((1 - albedo[:, None, dyes:]) @ share[:, dyes:slots])[:, 0]
    absorbed = share[:, :dyes].sum(axis=1)
    tally[:, PUMP_ROW, :size] = absorbed[:, :size]

    onward = back = None
    if albedo.any() or (dyes and not sample.spectral):
        onward, back = np.zeros((2, group.batch, group.channels, group.channels))
        for slot in range(dyes, slots):
            for total, chances in zip((onward, back), group.redistribution(medium, slot), strict=True):
                for start in range(0, group.channels, size):
                    colour = slice(start, start + size)
                    total[:, colour, colour] += (
                        chances * (albedo[:, slot, None] * share[:, slot, colour])[:, None]
                    )
        if dyes and not sample.spectral:
            mine = slice(own.start, own.start + dyes)
            events = share[:, :dyes]
            if sample.media[medium].transfers:
                events = np.linalg.solve(np.eye(dyes) - kinetics.transfer[..., mine, mine], events)
            tally[:, :dyes] = events
            tally[:, _NONRADIATIVE_ROW] += (kinetics.nonradiative[..., None, mine] @ events)[:, 0]
            weights = group.weights[medium][:: group.colours, :dyes].swapaxes(1, 2)
            emitted = (weights * kinetics.radiative[..., None, mine]) @ events
            onward[:, -size:] += emitted
            back[:, -size:] += emitted
    tally[:, -1] = tally[:, LOSSES].sum(axis=1) + absorbed * sample.spectral
    return tally, onward, back
