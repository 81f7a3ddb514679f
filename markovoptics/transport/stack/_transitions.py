"""The transitions of one boundary or one layer, for the explicit chain of a single band."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sparse

from markovoptics._typing import Array
from markovoptics.optics._redistribution import is_isotropic
from markovoptics.optics._sample import OUTCOMES
from markovoptics.transport._attenuation import leave_own_layer
from markovoptics.transport._budget import HOST, NONRADIATIVE, REFLECTOR
from markovoptics.transport._crossings import Crossing
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport.stack._adding import lambertian_spread
from markovoptics.transport.stack._band_group import BandGroup
from markovoptics.transport.stack._doubling import LOSSES, Slice, slant_thickness

Name = tuple[Hashable, ...]


@dataclass(frozen=True)
class LocalTransitions:
    """Local states are the channels going down, those going up, and the events.

    As a source a channel is light that enters the boundary or layer, and as a target light that leaves it.
    """

    moves: Any  # scipy.sparse (target, source)
    exits: Array  # (outcome, source)
    events: list[Name] = field(default_factory=list)
    reverse: Array = field(default_factory=lambda: np.empty(0, dtype=int))  # each event's time reverse


def colour_names(group: BandGroup) -> list[Name]:
    if group.sample.spectral:
        return [(float(group.bands.wavelength[0]),)]
    return [("pump",), ("emission",)] if group.colours == 2 else [()]


def channel_names(group: BandGroup, medium: int) -> list[Name]:
    """Each direction's number and its angle in degrees, then its polarisation and colour where there is a choice."""
    ordinates = group.ordinates
    angles = np.degrees(np.arccos(ordinates.cosine[medium, 0, : ordinates.directions])).round(6).tolist()
    polarizations = [("s",), ("p",)] if ordinates.enclosure.polarized else [()]
    return [
        (number, angle, *polarization, *colour)
        for colour in colour_names(group)
        for polarization in polarizations
        for number, angle in enumerate(angles)
    ]


def _two_sided(reflect: Any, transmit: Any) -> Any:
    return sparse.block_array([[transmit, reflect], [reflect, transmit]], format="csc")


def _matrix(operator: Array) -> Any:
    return sparse.csc_array(sparse.diags_array(operator) if operator.ndim == 1 else operator)


def boundary_transitions(group: BandGroup, position: int, crossing: Crossing) -> LocalTransitions:
    ordinates, above, below = group.ordinates, *crossing

    def row(share: Array | float) -> Array:
        return np.asarray((share * np.ones((1, ordinates.size)))[0])

    # Rows are the light that leaves downward and upward, and columns the light from above and from below.
    blocks = [
        [_matrix(row(above.transmitted)), _matrix(np.maximum(1 - row(below.lost), 0.0))],
        [_matrix(np.maximum(1 - row(above.lost), 0.0)), _matrix(row(below.transmitted))],
    ]
    if group.sample.boundaries[position].diffuses:
        cosines = [ordinates.outside, *ordinates.cosine, ordinates.outside]
        up, down = (
            lambertian_spread(group, *side)[0] for side in zip(crossing, cosines[position:], strict=False)
        )
        diffused = [
            (above.diffused_through, below.diffused_back),
            (above.diffused_back, below.diffused_through),
        ]
        for own, spread, pair in zip(blocks, (down, up), diffused, strict=True):
            own[:] = [
                block + _matrix(np.outer(spread, row(share))) for block, share in zip(own, pair, strict=True)
            ]
    colours = sparse.eye_array(group.colours)
    moves = sparse.block_array(
        [[sparse.kron(colours, block) for block in own] for own in blocks], format="csc"
    )
    moves.eliminate_zeros()
    exits = np.zeros((len(OUTCOMES), 2, group.channels))
    for side, shares in enumerate(crossing):
        exits[HOST, side], exits[REFLECTOR, side] = (
            np.tile(row(each), group.colours) for each in (shares.evanescent, shares.absorbed)
        )
    return LocalTransitions(moves, exits.reshape(len(OUTCOMES), -1))


def slice_transitions(own: Slice) -> LocalTransitions:
    exits = np.zeros((len(OUTCOMES), 2 * own.tally.shape[-1]))
    exits[NONRADIATIVE : HOST + 1] = np.tile(own.tally[0, LOSSES], 2)
    return LocalTransitions(_two_sided(_matrix(own.reflection[0]), _matrix(own.transmission[0])), exits)


@dataclass(frozen=True)
class _Events:
    """The event states of some species. Channels run down and then up."""

    names: list[Name]
    take: Any  # (event, channel): where light that is stopped lands
    link: Any  # (event, event)
    give: Any  # (channel, event): where light sets out
    lost: Array
    reverse: Array


def event_transitions(
    group: BandGroup, kinetics: Kinetics, medium: int, thickness: float
) -> LocalTransitions:
    """One of the equal layers, with the formulas of the slab."""
    t, clear = (np.tile(each[0], 2) for each in slant_thickness(group, medium, thickness))
    leaves, stays = leave_own_layer(t, center=group.sample.settings.emit_from == "center")
    stopped = -np.expm1(-t)
    share = np.tile(group.join_colours(group.attenuation[medium].share)[0], 2) * ~clear
    dyes = len(group.sample.media[medium].fluorophores)
    kinds = [_dye_events(group, kinetics, medium, share[:dyes])]
    kinds += [_scatter_events(group, medium, slot, share[slot]) for slot in range(dyes, len(share) - 1)]
    take, give = sparse.vstack([each.take for each in kinds]), sparse.hstack([each.give for each in kinds])
    link = sparse.block_diag([each.link for each in kinds])
    held = sparse.hstack(
        [_matrix(stopped), _matrix(stays) @ give]
    )  # (channel, source): stopped in this layer
    onward = sparse.hstack([_matrix(np.exp(-t)), _matrix(leaves) @ give])
    moves = sparse.csc_array(sparse.vstack([onward, take @ held + sparse.hstack([0 * take, link])]))
    moves.eliminate_zeros()
    exits = np.zeros((len(OUTCOMES), moves.shape[1]))
    exits[HOST] = (share[-1] + clear) @ held
    exits[NONRADIATIVE, t.size :] = np.concatenate([each.lost for each in kinds])
    starts = np.cumsum([0, *(len(each.names) for each in kinds)])
    reverse = np.concatenate([start + each.reverse for start, each in zip(starts, kinds, strict=False)])
    return LocalTransitions(moves, exits, [name for each in kinds for name in each.names], reverse)


def _dye_events(group: BandGroup, kinetics: Kinetics, medium: int, share: Array) -> _Events:
    first = group.sample.species_of(medium).start
    own = slice(first, first + len(share))
    give = np.zeros((group.channels, len(share)))
    give[-group.ordinates.size :] = group.weights[medium][0, : len(share)].T * kinetics.radiative[own]
    return _Events(
        [(dye.name,) for dye in group.sample.media[medium].fluorophores],
        _matrix(share),
        _matrix(kinetics.transfer[own, own]),
        _matrix(np.tile(give, (2, 1))),
        kinetics.nonradiative[own],
        np.arange(len(share)),
    )


def _scatter_events(group: BandGroup, medium: int, slot: int, share: Array) -> _Events:
    own = group.sample.media[medium]
    scatterer = own.scatterers[slot - len(own.fluorophores)]
    albedo, colours = group.bands.albedo[group.sample.species_of(medium).start + slot, 0], group.colours
    if is_isotropic(scatterer.phase):
        colour = np.tile(np.repeat(np.eye(colours), group.ordinates.size, axis=1), 2)
        give = albedo * (colour * np.tile(group.weights[medium][0, slot], 2 * colours)).T
        names = [(scatterer.name, *name) for name in colour_names(group)]
        link = np.zeros((colours, colours))
        return _Events(
            names,
            _matrix(colour * share),
            _matrix(link),
            _matrix(give),
            np.full(colours, 1 - albedo),
            np.arange(colours),
        )
    # A state before the deflection and one after it, so that each is the other's time reverse.
    onward, back = (
        sparse.kron(sparse.eye_array(colours), each[0]) for each in group.redistribution(medium, slot)
    )
    real = np.flatnonzero(np.tile(group.ordinates.cosine[medium, 0], 2 * colours))
    pick, count = sparse.eye_array(share.size, format="csr")[real], real.size
    channels = [(way, *name) for way in ("down", "up") for name in channel_names(group, medium)]
    return _Events(
        [(scatterer.name, stage, *channels[each]) for stage in ("before", "after") for each in real],
        sparse.vstack([pick @ _matrix(share), 0 * pick]),
        sparse.kron([[0, 0], [1, 0]], albedo * pick @ _two_sided(back, onward) @ pick.T),
        sparse.hstack([0 * pick.T, pick.T]),
        np.repeat([1 - albedo, 0.0], count),
        np.concatenate([count + (flipped := np.roll(np.arange(count), count // 2)), flipped]),
    )
