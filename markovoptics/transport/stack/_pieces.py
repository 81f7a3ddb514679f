"""The transitions of one boundary or one layer, for the explicit chain of a single band."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sparse

from markovoptics._typing import Array
from markovoptics.optics._redistribution import is_isotropic
from markovoptics.transport._contract import HOST, NONRADIATIVE
from markovoptics.transport._flight import leave_own_layer, species_of
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport.stack._media import Media
from markovoptics.transport.stack._slices import LOSSES, Slice, slant_depth

Name = tuple[Hashable, ...]


@dataclass(frozen=True)
class Piece:
    """Local states are the channels going down, those going up, and the events.

    As a source a channel is light that enters the piece, and as a target light that leaves it.
    """

    moves: Any  # scipy.sparse (target, source)
    exits: Array  # (outcome, source)
    events: list[Name] = field(default_factory=list)
    reverse: Array = field(default_factory=lambda: np.empty(0, dtype=int))  # each event's time reverse


def colour_names(media: Media) -> list[Name]:
    if media.sample.spectral:
        return [(float(media.bands.wavelength[0]),)]
    return [("pump",), ("emission",)] if media.colours == 2 else [()]


def channel_names(media: Media, medium: int) -> list[Name]:
    """Each direction's number and its angle in degrees, then its colour where there is a choice."""
    angles = np.degrees(np.arccos(media.directions.cosine[medium])).round(6).tolist()
    return [(number, angle, *colour) for colour in colour_names(media) for number, angle in enumerate(angles)]


def _two_sided(reflect: Any, transmit: Any) -> Any:
    return sparse.block_array([[transmit, reflect], [reflect, transmit]], format="csc")


def _matrix(operator: Array) -> Any:
    return sparse.csc_array(sparse.diags_array(operator) if operator.ndim == 1 else operator)


def boundary_piece(media: Media, boundary: int) -> Piece:
    through = np.tile(np.asarray(media.crossing[boundary]), media.colours)
    reflect = _matrix(1 - through)
    moves = _two_sided(reflect, _matrix(through))
    if boundary in (0, len(media.crossing) - 1):
        size = media.directions.size
        returned = sparse.kron(
            sparse.eye_array(media.colours), np.outer(media.diffuse_return[min(boundary, 1)], np.ones(size))
        )
        inward = [[0, 1], [0, 0]] if boundary == 0 else [[0, 0], [1, 0]]
        moves = sparse.csc_array(moves + sparse.kron(inward, returned))
    moves.eliminate_zeros()
    return Piece(moves, np.zeros((6, 2 * through.size)))


def slice_piece(own: Slice) -> Piece:
    exits = np.zeros((6, 2 * own.tally.shape[-1]))
    exits[NONRADIATIVE : HOST + 1] = np.tile(own.tally[0, LOSSES], 2)
    return Piece(_two_sided(_matrix(own.reflect[0]), _matrix(own.transmit[0])), exits)


@dataclass(frozen=True)
class _Events:
    """The event states of some species. Channels run down and then up."""

    names: list[Name]
    take: Any  # (event, channel): where light that is stopped lands
    link: Any  # (event, event)
    give: Any  # (channel, event): where light sets out
    lost: Array
    reverse: Array


def event_piece(media: Media, kinetics: Kinetics, medium: int, thickness: float) -> Piece:
    """One of the equal layers, with the formulas of the slab."""
    t, clear = (np.tile(each[0], 2) for each in slant_depth(media, medium, thickness))
    leaves, stays = leave_own_layer(t, center=media.sample.settings.emit_from == "center")
    stopped = -np.expm1(-t)
    share = np.tile(media.fold(media.attenuation[medium].share)[0], 2) * ~clear
    dyes = len(media.sample.media[medium].fluorophores)
    groups = [_dye_events(media, kinetics, medium, share[:dyes])]
    groups += [_scatter_events(media, medium, slot, share[slot]) for slot in range(dyes, len(share) - 1)]
    take, give = sparse.vstack([each.take for each in groups]), sparse.hstack([each.give for each in groups])
    link = sparse.block_diag([each.link for each in groups])
    held = sparse.hstack(
        [_matrix(stopped), _matrix(stays) @ give]
    )  # (channel, source): stopped in this layer
    onward = sparse.hstack([_matrix(np.exp(-t)), _matrix(leaves) @ give])
    moves = sparse.csc_array(sparse.vstack([onward, take @ held + sparse.hstack([0 * take, link])]))
    moves.eliminate_zeros()
    exits = np.zeros((6, moves.shape[1]))
    exits[HOST] = (share[-1] + clear) @ held
    exits[NONRADIATIVE, t.size :] = np.concatenate([each.lost for each in groups])
    starts = np.cumsum([0, *(len(each.names) for each in groups)])
    reverse = np.concatenate([start + each.reverse for start, each in zip(starts, groups, strict=False)])
    return Piece(moves, exits, [name for each in groups for name in each.names], reverse)


def _dye_events(media: Media, kinetics: Kinetics, medium: int, share: Array) -> _Events:
    first = species_of(media.sample, medium).start
    own = slice(first, first + len(share))
    give = np.zeros((media.channels, len(share)))
    give[-media.directions.size :] = media.weights[medium][: len(share)].T * kinetics.radiative[own]
    return _Events(
        [(dye.name,) for dye in media.sample.media[medium].fluorophores],
        _matrix(share),
        _matrix(kinetics.transfer[own, own]),
        _matrix(np.tile(give, (2, 1))),
        kinetics.nonradiative[own],
        np.arange(len(share)),
    )


def _scatter_events(media: Media, medium: int, slot: int, share: Array) -> _Events:
    own = media.sample.media[medium]
    scatterer = own.scatterers[slot - len(own.fluorophores)]
    albedo, colours = media.bands.albedo[species_of(media.sample, medium).start + slot, 0], media.colours
    if is_isotropic(scatterer.phase):
        colour = np.tile(np.repeat(np.eye(colours), media.directions.size, axis=1), 2)
        give = albedo * (colour * np.tile(media.weights[medium][slot], 2 * colours)).T
        names = [(scatterer.name, *name) for name in colour_names(media)]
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
        sparse.kron(sparse.eye_array(colours), each[0]) for each in media.redistribution(medium, slot)
    )
    real = np.flatnonzero(np.tile(media.directions.cosine[medium], 2 * colours))
    pick, count = sparse.eye_array(share.size, format="csr")[real], real.size
    channels = [(way, *name) for way in ("down", "up") for name in channel_names(media, medium)]
    return _Events(
        [(scatterer.name, stage, *channels[each]) for stage in ("before", "after") for each in real],
        sparse.vstack([pick @ _matrix(share), 0 * pick]),
        sparse.kron([[0, 0], [1, 0]], albedo * pick @ _two_sided(back, onward) @ pick.T),
        sparse.hstack([0 * pick.T, pick.T]),
        np.repeat([1 - albedo, 0.0], count),
        np.concatenate([count + (flipped := np.roll(np.arange(count), count // 2)), flipped]),
    )
