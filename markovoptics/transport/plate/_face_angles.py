"""Light through a plate's faces, in the angle bins of the result.

The light of the infinite stack is followed exactly along a fine fan of directions, as a stand-in. The plate's light
over that stand-in is smooth in angle, and is what gets interpolated. For light that sets out from a state, the
stand-in is the stack's emissivity, so that the ratio is constant in equilibrium (Kirchhoff's law).
"""

from dataclasses import replace

import numpy as np

from markovoptics._floors import CLEAREST_HOST, TINY
from markovoptics._typing import Array
from markovoptics.optics._quadrature import hat_functions
from markovoptics.transport._angle_bins import BinnedLight
from markovoptics.transport._fan import Fan, fan_for
from markovoptics.transport.plate._discrete import DiscretePlate
from markovoptics.transport.plate._flights import Couplings, PlateFlights, ZoneOptics
from markovoptics.transport.plate._incident import IncidentLight
from markovoptics.transport.plate._leaving import OutgoingLight
from markovoptics.transport.plate._skeleton import Skeleton
from markovoptics.transport.plate._states import PlateStates


def binned_light(leaving: OutgoingLight) -> BinnedLight:
    plate = leaving.plate
    sample, fan = plate.sample, fan_for(plate.sample, plate.optics.ordinates, order=2)
    optics = ZoneOptics(sample, plate.bands, fan.fine)
    # A fluorophore emits even in bands that it does not absorb.
    bands = replace(plate.bands, coefficient=np.maximum(plate.bands.coefficient, CLEAREST_HOST))
    stack = PlateStates(sample, replace(plate.grid, layers=(1,) * len(sample.media), skeleton=None), bands)
    light = fan.by_direction(np.maximum(leaving.by_channel, 0.0)).swapaxes(0, 1)
    stand_ins = [
        fan.by_direction(_emissivity(stack, each, plate.states.skeleton)) for each in (plate.optics, optics)
    ]
    later = fan.sum(fan.follow(light, stand_ins[0], stand_ins[1], is_spectral=sample.spectral))

    incident, direct = np.zeros((2, plate.bands.count, 2, fan.fine.size))
    for position, (own, spectrum) in enumerate(plate.sources()):
        shining, entry = np.outer(spectrum, fan.fine.incident[position, 0]), optics.from_outside[own.face]
        incident[:, own.face] += shining
        direct[:, own.face] += shining * (np.maximum(1 - entry.lost, 0.0) + entry.diffused_back)
        band, channel = np.nonzero(entered := shining * entry.transmitted)
        passes = _infinite_stack(stack, optics, band, channel)[:, :2, own.face] * entered[band, channel, None]
        direct[band, :, channel] += passes * _past_the_edges(plate, own, fan, position)[band, :, channel]
    incident, direct = (fan.sum(fan.by_direction(each)) for each in (incident, direct))

    for face in plate.states.diffuse_faces:
        # What a diffuse face lets out is Lambertian and unpolarised.
        etendue = np.stack([fan.fine.etendue * (fan.fine.outside > 0)] * 2, axis=1)
        even = fan.sum(fan.by_direction(etendue))[:, :, face] / etendue[:, 0].sum(axis=1, keepdims=True)
        later[:, :, :, face] = light[:, :, :, face].sum(axis=(1, 3))[:, None, :, None] * even
        direct[:, :, face] = direct[:, :, face].sum(axis=(0, 2))[:, None] * even
    return BinnedLight(incident, direct + later[0], later[1], later[2])


def _infinite_stack(stack: PlateStates, optics: ZoneOptics, band: Array, channel: Array) -> Array:
    """(ray, top or bottom or a state, face): where light ends that sets out from each face."""
    flights, rays, top = PlateFlights(stack, optics, band, channel), band.size, stack.dyes + stack.sites
    sources = Couplings.join([flights.entering(face, np.ones(rays), face) for face in range(2)])
    targets = flights.stops.part(flights.stops.row < top + 2)
    targets = targets._replace(row=np.where(targets.row < top, 2, targets.row - top))
    return flights.tally(sources, targets, None, (rays, 3, 2, 1), (np.arange(rays), 0))[..., 0, 0]


def _emissivity(stack: PlateStates, optics: ZoneOptics, skeleton: Skeleton) -> Array:
    """(band, face, channel), times the étendue. By reciprocity it is the share of entering light that meets a state.

    As a stand-in it need not be exact, so each band takes it from those of the skeleton that are like it.
    """
    channels, count = optics.ordinates.size, skeleton.bands.size
    rays = np.repeat(skeleton.bands, channels), np.tile(np.arange(channels), count)
    met = np.maximum(skeleton.weights, 0.0) @ _infinite_stack(stack, optics, *rays)[:, 2].reshape(count, -1)
    found = met.reshape(-1, channels, 2).swapaxes(1, 2) * optics.ordinates.etendue[:, None]
    for face in range(2):
        found[:, face] *= optics.ports[-face].transmitted
    return np.asarray(found)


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
        beams = np.flatnonzero(fan.coarse.spread[position, 0])
        beams = beams[np.argsort(known[beams])]
        fine = coarse[..., beams] @ hat_functions(known[beams], wanted)
    else:
        fine = fan.interpolate(coarse)
        fine[..., fan.fine.nodes :] = 1.0
    return np.concatenate(list(fine), axis=-1)
