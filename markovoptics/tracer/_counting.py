"""The histograms that photons add to. One of no size is left out, and a bin at the end takes all beyond it."""

import math
from typing import Any, NamedTuple

from markovoptics._compiling import compiled
from markovoptics._typing import Array
from markovoptics.tracer._records import EMITTED, FIRST_EDGE, HOST, NONE, NONRADIATIVE, OUT, TRAPPED, World
from markovoptics.tracer._tabulation import interpolate

ELECTRON = 2**24  # counts; whole numbers add up alike in any order, however many threads there are


class EventCounts(NamedTuple):
    species: Array  # (species, layer of its medium)
    pairs: Array  # (layer of an event, layer of the one before)
    from_above: Array  # (y, x)
    from_front: Array  # (depth, x)


class HistogramEdges(NamedTuple):
    """A band is a bin of the wavelength or, after those, the line of one source.

    A source's spectrum is binned only if incident light is counted. Otherwise it is one band, like a line.
    """

    wavelength: Array
    invariant: Array  # (face, edge of a bin): n sin θ
    time: Array


class EndCounts(NamedTuple):
    """Light "gets out" through a face or an edge, or into a cell."""

    endings: Array  # (source, history, ending)
    electrons: Array  # (source,): collected photons, each times the cell's EQE and ELECTRON
    delay: Array  # one number: the sum over luminescence that gets out
    absorbed: Array  # one number: photons that a fluorophore ever held
    nonradiative: Array  # (species,)
    host: Array  # (medium,), with the trapped light
    first_and_last: Array  # (2, layer): where its events began and ended
    incident: Array  # (polarisation, band, face, angle bin)
    leaving: Array  # (history, polarisation, band, face, angle bin)
    edge_bands: Array  # (history, band, edge, medium)
    edge_angles: Array  # (edge, equal bin of the angle to its normal, inside)
    times: Array  # (bin,): luminescence that gets out
    landings: Array  # (collected or not, y, x): where the photons fell


@compiled
def _bin(edges: Array, value: float) -> int:
    low, high = 0, edges.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= value else (low, middle)
    return low


@compiled
def _equal_bin(share: float, bins: int) -> int:
    return max(min(int(bins * share), bins - 1), 0)


@compiled
def count_event(world: World, photon: Any, counts: EventCounts) -> None:
    medium = world.media[photon.medium]
    own = _equal_bin(photon.z / medium.thickness, medium.layers)
    counts.species[photon.species, own] += 1
    layer = medium.first_layer + own
    if photon.first_layer == NONE:
        photon.first_layer = layer
    elif counts.pairs.size:
        counts.pairs[layer, photon.last_layer] += 1
    photon.last_layer = layer
    if counts.from_above.size:
        bins, lowest = counts.from_above.shape[0], world.media[world.media.size - 1]
        x = _equal_bin(photon.x / world.width, bins)
        counts.from_above[_equal_bin(photon.y / world.length, bins), x] += 1
        counts.from_front[
            _equal_bin((medium.depth + photon.z) / (lowest.depth + lowest.thickness), bins), x
        ] += 1


@compiled
def _band(photon: Any, edges: Array, wavelength: float, is_binned: bool) -> int:
    band: int = _bin(edges, wavelength) if is_binned else edges.size - 1 + photon.source
    return band


@compiled
def count_ending(world: World, photon: Any, ending: int, edges: HistogramEdges, counts: EndCounts) -> None:
    source, wall, emitted = world.sources[photon.source], ending - OUT, photon.history == EMITTED
    counts.endings[photon.source, photon.history, ending] += 1
    counts.absorbed[0] += photon.absorbed
    if photon.first_layer != NONE:
        counts.first_and_last[0, photon.first_layer] += 1
        counts.first_and_last[1, photon.last_layer] += 1
    if ending == NONRADIATIVE:
        counts.nonradiative[photon.species] += 1
    elif ending in (HOST, TRAPPED):
        counts.host[photon.medium] += 1
    is_binned = source.spectrum_size > 0 and counts.incident.size > 0
    if source.excites == NONE and counts.incident.size:
        band = _band(photon, edges.wavelength, photon.start_wavelength, is_binned)
        angle = _bin(edges.invariant[source.face], photon.start_invariant)
        counts.incident[photon.start_polarization, band, source.face, angle] += 1
    if counts.landings.size:
        bins, collected = counts.landings.shape[1], world.walls[wall].collects if wall >= 0 else 0
        x, y = _equal_bin(photon.start_x / world.width, bins), _equal_bin(photon.start_y / world.length, bins)
        counts.landings[collected, y, x] += 1
    if wall < 0:
        return
    if world.walls[wall].collects:
        counts.electrons[photon.source] += round(ELECTRON * interpolate(world.cell_eqe, photon, 0))
    if emitted:
        counts.delay[0] += photon.delay
        counts.times[_bin(edges.time, photon.time)] += 1
    if not counts.leaving.size:
        return
    band = _band(photon, edges.wavelength, photon.wavelength, emitted or is_binned)
    if wall < FIRST_EDGE:
        angle = _bin(edges.invariant[wall], photon.invariant)
        counts.leaving[photon.history, photon.polarization, band, wall, angle] += 1
    else:
        counts.edge_bands[photon.history, band, wall - FIRST_EDGE, photon.medium] += 1
        if counts.edge_angles.size:
            angle = _equal_bin(math.acos(min(photon.cosine, 1.0)) * 2 / math.pi, counts.edge_angles.shape[1])
            counts.edge_angles[wall - FIRST_EDGE, angle] += 1
