"""Light through a plate's faces, in the angle bins of the result.

The light of the infinite stack is followed exactly along a fine fan of directions, as a stand-in. The plate's light
over that stand-in is smooth in angle, and is what gets interpolated. For light that sets out from a state, the
stand-in is the stack's emissivity, so that the ratio is constant in equilibrium (Kirchhoff's law).
"""

from dataclasses import replace

import numpy as np

from markovoptics._floors import CLEAREST_HOST, TINY
from markovoptics._typing import Array
from markovoptics.transport._angle_bins import BinnedLight, Fan, fan_for
from markovoptics.transport.plate._discrete import DiscretePlate
from markovoptics.transport.plate._flights import Couplings, Flights, ZoneOptics
from markovoptics.transport.plate._incident import IncidentLight
from markovoptics.transport.plate._leaving import LeavingLight
from markovoptics.transport.plate._states import PlateStates


def binned_light(leaving: LeavingLight) -> BinnedLight:
    plate = leaving.plate
    sample, fan = plate.sample, fan_for(plate.sample, plate.optics.ordinates, order=2)
    optics = ZoneOptics(sample, plate.bands, fan.fine)
    (_, emissivity), (passes, fine_emissivity) = (
        _infinite_stack(plate, each) for each in (plate.optics, optics)
    )
    light = fan.by_direction(np.maximum(leaving.by_channel, 0.0)).swapaxes(0, 1)
    stand_ins = fan.by_direction(emissivity), fan.by_direction(fine_emissivity)
    later = fan.sum(fan.follow(light, *stand_ins, is_spectral=sample.spectral))

    incident, direct = np.zeros((2, plate.bands.count, 2, fan.fine.size))
    for position, (own, spectrum) in enumerate(plate.sources()):
        shining, entry = np.outer(spectrum, fan.fine.incident[position]), optics.from_outside[own.face]
        incident[:, own.face] += shining
        direct[:, own.face] += shining * (np.maximum(1 - entry.lost, 0.0) + entry.diffused_back)
        entered = (shining * entry.transmitted)[:, None]
        direct += entered * passes[:, own.face] * _past_the_edges(plate, own, fan, position)
    incident, direct = (fan.sum(fan.by_direction(each)) for each in (incident, direct))

    for face in plate.states.diffuse_faces:
        # What a diffuse face lets out is Lambertian and unpolarised.
        etendue = np.stack([fan.fine.etendue * (fan.fine.outside > 0)] * 2, axis=1)
        even = fan.sum(fan.by_direction(etendue))[:, :, face] / etendue[:, 0].sum(axis=1, keepdims=True)
        later[:, :, :, face] = light[:, :, :, face].sum(axis=(1, 3))[:, None, :, None] * even
        direct[:, :, face] = direct[:, :, face].sum(axis=(0, 2))[:, None] * even
    return BinnedLight(incident, direct + later[0], later[1], later[2])


def _infinite_stack(plate: DiscretePlate, optics: ZoneOptics) -> tuple[Array, Array]:
    """Of light that sets out from each face, what leaves (band, that face, face, channel); and the emissivity.

    That is (band, face, channel), times the étendue: by reciprocity, the share of entering light that meets a state.
    """
    sample, channels = plate.sample, optics.ordinates.size
    # A fluorophore emits even in bands that it does not absorb.
    bands = replace(plate.bands, coefficient=np.maximum(plate.bands.coefficient, CLEAREST_HOST))
    grid = replace(plate.grid, layers=(1,) * len(sample.media))
    states = PlateStates(sample, grid, bands)
    flights = Flights(states, optics, *np.divmod(np.arange(bands.count * channels), channels))
    rays, top = flights.band.size, states.dyes + states.sites
    sources = Couplings.join([flights.entering(face, np.ones(rays), face) for face in range(2)])
    targets = flights.stops.part(flights.stops.row < top + 2)
    targets = targets._replace(row=np.where(targets.row < top, 2, targets.row - top))
    found = flights.tally(sources, targets, None, (rays, 3, 2, 1), (np.arange(rays), 0))
    found = found.reshape(bands.count, channels, 3, 2).transpose(0, 3, 2, 1)
    passed = np.array(
        [flights.on_rays(optics.ports[-face].transmitted * optics.ordinates.etendue) for face in range(2)]
    )
    return found[:, :, :2], found[:, :, 2] * passed.reshape(2, bands.count, channels).swapaxes(0, 1)


def _past_the_edges(plate: DiscretePlate, light: IncidentLight, fan: Fan, position: int) -> Array:
    """(band, face, fine channel): the share of a light's direct flow through each face that the edges leave it."""
    top = plate.states.dyes + plate.states.sites
    through = light.stops[:, top : top + 2]
    whole = through.sum(axis=2)
    share = np.where(whole > TINY, np.vecdot(through, light.alive[:, None]) / np.maximum(whole, TINY), 1.0)
    coarse = np.ones((plate.bands.count, 2, fan.coarse.size))
    coarse[light.flights.band, :, light.flights.channel] = np.clip(share, 0.0, 1.0)
    coarse = fan.by_direction(coarse)
    if fan.coarse.beams[position]:
        known, wanted = (each.outside[0, : each.directions] for each in (fan.coarse, fan.fine))
        beams = np.flatnonzero(fan.coarse.spread[position])
        beams = beams[np.argsort(known[beams])]
        fine = coarse[..., beams] @ np.array(
            [np.interp(wanted, known[beams], row) for row in np.eye(beams.size)]
        )
    else:
        fine = fan.interpolate(coarse)
        fine[..., fan.fine.nodes :] = 1.0
    return np.concatenate(list(fine), axis=-1)
