"""The compiled core of `_flights`: the adding-doubling method, for distributions over the sideways distance.

A distribution is a set of weights on fixed distances, the nodes. Light at any other distance is shared among the
four nodes of its panel by Lagrange interpolation. Two stretches of a flight in a row add their distances, so their
distributions are convolved, written a * b. The sum of a distribution's weights is always exact.

A zone is a run of media with no boundary between them. Its two sides are its ports: 2z at the top of zone z, and
2z + 1 at its bottom. With C the crossing of a zone, and R and T the reflectance and transmittance of a port:

- The adding method gives U, the reflection of all that lies above a zone, from that of the zone before it:
  U' = R' + T² * C² * U * (1 − R C² * U)⁻¹. The same from below gives D.
- Multiple reflections are summed by doubling: (1 − A)⁻¹ = (1 + A) * (1 + A²) * (1 + A⁴) * ...
- Γ_pq is the light that sets out from port q into its zone, for each photon that meets port p from inside its
  own. With M = (1 − U * D * C²)⁻¹, a zone has Γ = U * M at its top, D * M at its bottom, and U * D * C * M between.

Stations are, zone by zone, the top port, the layers and the bottom port. A layer has the slant optical thickness t
and x = (1 − e^−t)/t; a port has t = 0 and x = 1. The route between two stations is

    G_ij = x_i x_j (what passes directly between them + Σ over ports p, q of  reach_ip * Γ_pq * reach_jq),

and is symmetric. The spread of distances within the two layers is a two-point Gauss rule.
"""

import math
from typing import NamedTuple

import numpy as np

from markovoptics._compiling import cached, subroutine
from markovoptics._floors import TINY_FACTOR
from markovoptics._typing import Array

# What is known of a station. Each of the first two has a column for the zone's top and one for its bottom.
_GAP, _REACH, _LEAVE, _PASS, _MEAN, _VARIANCE, _THIRD = 0, 2, 4, 5, 6, 7, 8
_DECAY_LENGTHS = 12.0  # a flight within one layer is followed this far
_NEGLIGIBLE = 1e-11  # a term of the doubling that ends it
_MOST_DOUBLINGS = 64


class Distances(NamedTuple):
    """The nodes, and how the sum of any two is shared among them."""

    nodes: Array  # from 0, in panels of four equally spaced ones that share their ends
    cubic: bool  # or linear, which is less accurate but never negative
    first: Array  # (node, node): the first node of the panel that holds their sum; unsigned, which is quicker
    shares: Array  # (node, node, 4)
    rule: Array  # (2, point): Gauss points and weights on (0, 1), for flights within one layer


class FlightScratch(NamedTuple):
    """Compiled code allocates nothing."""

    stations: Array  # (station, 9)
    zones: Array  # (zone, 2): the slant optical thickness, and the sideways distance of one crossing
    crossings: Array  # (zone, 2, node): C and C²
    beyond: Array  # (port, node): U or D
    unreturned: Array  # (port,): 1 − Σ U or 1 − Σ D, found without subtraction
    entering: Array  # (port, node): the multiple reflections of light that comes into the zone there
    between: Array  # (port, port, node): Γ
    shifted: Array  # (port, port, node, node): Γ moved on by the distance of each node
    is_shifted: Array  # (port, port, node): which of those have been worked out
    spare: Array  # (5, node)

    @classmethod
    def of(cls, stations: int, zones: int, nodes: int) -> "FlightScratch":
        ports = 2 * zones
        shapes = [(stations, 9), (zones, 2), (zones, 2, nodes), (ports, nodes), (ports,), (ports, nodes)]
        shapes += [(ports, ports, nodes), (ports, ports, nodes, nodes), (ports, ports, nodes), (5, nodes)]
        return cls(*map(np.zeros, shapes))


@subroutine
def _interpolate(nodes: Array, cubic: bool, distance: float) -> tuple[int, float, float, float, float]:
    """The first node of the panel that holds `distance`, and the shares of its four. The last node takes all beyond."""
    k = 0
    while k + 4 < nodes.size and distance >= nodes[k + 3]:
        k += 3
    s = 3 * (distance - nodes[k]) / (nodes[k + 3] - nodes[k])
    if s >= 3:
        return k, 0.0, 0.0, 0.0, 1.0
    if cubic:
        outer, inner = (s - 1) * (s - 2) * (1 / 6), s * (s - 3) * 0.5
        return k, outer * (3 - s), inner * (s - 2), inner * (1 - s), outer * s
    if s < 1:
        return k, 1 - s, s, 0.0, 0.0
    return (k, 0.0, 2 - s, s - 1, 0.0) if s < 2 else (k, 0.0, 0.0, 3 - s, s - 2)


@subroutine
def _deposit(into: Array, nodes: Array, cubic: bool, distance: float, weight: float) -> None:
    k, a, b, c, d = _interpolate(nodes, cubic, distance)
    into[k] += weight * a
    into[k + 1] += weight * b
    into[k + 2] += weight * c
    into[k + 3] += weight * d


@subroutine
def _clear(values: Array) -> None:
    for k in range(values.size):
        values[k] = 0.0


@subroutine
def _add(into: Array, values: Array, scale: float) -> None:
    for k in range(values.size):
        into[k] += scale * values[k]


@subroutine
def _add_shifted(into: Array, values: Array, scale: float, first: Array, shares: Array) -> None:
    """Add a distribution, moved on by the node whose `first` and `shares` these are."""
    for j in range(values.size):
        if values[j] != 0:
            for k in range(4):
                into[first[j] + k] += scale * values[j] * shares[j, k]


@subroutine
def _convolve(into: Array, one: Array, other: Array, scale: float, first: Array, shares: Array) -> None:
    """into = scale × one * other, which is quickest if `one` has few weights."""
    _clear(into)
    for i in range(one.size):
        if scale * one[i] != 0:
            _add_shifted(into, other, scale * one[i], first[i], shares[i])


@subroutine
def _sum_reflections(into: Array, trip: Array, loss: float, spare: Array, distances: Distances) -> None:
    """into = (1 − trip)⁻¹, where `loss` is 1 − Σ trip. It overwrites `trip`."""
    last = into.size - 1
    _clear(into)
    moves = False
    for k in range(last):
        moves = moves or trip[k + 1] != 0
    if not moves:
        into[0] = 1 / loss
        return
    into[0] = 1.0
    for _ in range(_MOST_DOUBLINGS):
        left = 0.0
        for k in range(last):
            left += abs(trip[k])
        if left < _NEGLIGIBLE:
            break
        _convolve(spare, trip, into, 1.0, distances.first, distances.shares)
        _add(into, spare, 1.0)
        _convolve(spare, trip, trip, 1.0, distances.first, distances.shares)
        trip, spare = spare, trip
    rest = 1 / loss
    for k in range(last):
        rest -= into[k]
    into[last] = rest if distances.cubic or rest > 0 else 0.0


@subroutine
def _describe(work: FlightScratch, zone: Array, depth: Array, length: Array) -> None:
    """Fill in the stations and zones of one ray."""
    stations, count = work.stations, zone.size
    for i in range(count):
        # The cumulants of a density proportional to e^−ta on 0 < a < 1.
        t, h = depth[i], length[i]
        absorbed = -math.expm1(-t)
        if t < 0.05:
            mean, variance = 0.5 - t / 12 + t * t * t / 720, 1 / 12 - t * t / 240
            third = t / 120 - t * t * t / 1512
        else:
            q, r = (1 - absorbed) / absorbed, 1 / t
            mean, variance, third = r - q, r * r - q * (1 + q), 2 * r * r * r - q * (1 + q) * (1 + 2 * q)
        stations[i, _LEAVE], stations[i, _PASS] = absorbed / t if t > 0 else 1.0, math.exp(-t)
        stations[i, _MEAN], stations[i, _VARIANCE] = mean * h, variance * h * h
        stations[i, _THIRD] = third * h * h * h
    for side in range(2):
        own, gap, reach, total = -1, 0.0, 1.0, 0.0
        for step in range(count):
            i = count - 1 - step if side else step
            is_port = zone[i] != own
            if is_port:
                own, gap, reach, total = zone[i], 0.0, 1.0, 0.0
            stations[i, _GAP + side], stations[i, _REACH + side] = gap, 0.0 if is_port else reach
            gap, reach, total = gap + length[i], reach * stations[i, _PASS], total + depth[i]
            work.zones[own, 0], work.zones[own, 1] = total, gap


@subroutine
def _add_zones(work: FlightScratch, passed: Array, stopped: Array, distances: Distances) -> None:
    """Find Γ, given the share of the light at each port that passes it, and the share that it stops."""
    first, shares, zones = distances.first, distances.shares, len(work.zones)
    beyond, unreturned, between = work.beyond, work.unreturned, work.between
    one, two, spare, multiple = work.spare[0], work.spare[1], work.spare[2], work.spare[3]
    for z in range(zones):
        for k in range(2):
            _clear(work.crossings[z, k])
            weight, distance = math.exp(-(k + 1) * work.zones[z, 0]), (k + 1) * work.zones[z, 1]
            _deposit(work.crossings[z, k], distances.nodes, distances.cubic, distance, weight)
    for side in range(2):
        for step in range(zones):
            z = zones - 1 - step if side else step
            port = 2 * z + side
            _clear(beyond[port])
            unreturned[port] = passed[port] + stopped[port]
            reflected = max(1 - unreturned[port], 0.0)
            if step > 0:
                before = z + 1 if side else z - 1
                near, far, through = 2 * before + 1 - side, 2 * before + side, passed[port]
                absorbed = -math.expm1(-2 * work.zones[before, 0])
                gone = absorbed + (1 - absorbed) * unreturned[far]
                back = max(1 - through - stopped[near], 0.0)
                loss = through + stopped[near] + back * gone
                _convolve(one, work.crossings[before, 1], beyond[far], 1.0, first, shares)
                _clear(two)
                _add(two, one, back)
                _sum_reflections(work.entering[near], two, loss, spare, distances)
                _convolve(beyond[port], one, work.entering[near], through * through, first, shares)
                unreturned[port] = stopped[port] + through * (stopped[near] + (back + through) * gone) / loss
            beyond[port, 0] += reflected
    for z in range(zones):
        top, bottom, across = 2 * z, 2 * z + 1, work.crossings[z, 0]
        absorbed = -math.expm1(-2 * work.zones[z, 0])
        loss = absorbed + (1 - absorbed) * (unreturned[top] + (1 - unreturned[top]) * unreturned[bottom])
        _convolve(one, beyond[top], beyond[bottom], 1.0, first, shares)
        _convolve(two, work.crossings[z, 1], one, 1.0, first, shares)
        _sum_reflections(multiple, two, loss, spare, distances)
        _convolve(between[top, top], beyond[top], multiple, 1.0, first, shares)
        _convolve(between[bottom, bottom], beyond[bottom], multiple, 1.0, first, shares)
        _convolve(two, across, one, 1.0, first, shares)
        _convolve(between[top, bottom], two, multiple, 1.0, first, shares)
        for port in range(top, top + 2):
            for lower in range(z + 1, zones):
                # `one` is the light that meets the bottom of the zone above the lower one.
                if lower == z + 1 and port == bottom:
                    _clear(one)
                    _add(one, multiple, 1.0)
                else:
                    crossing = work.crossings[lower - 1, 0]
                    _convolve(one, crossing, between[port, 2 * lower - 2], 1.0, first, shares)
                entered = between[port, 2 * lower]
                _convolve(entered, work.entering[2 * lower], one, passed[2 * lower], first, shares)
                _convolve(two, work.crossings[lower, 0], beyond[2 * lower + 1], 1.0, first, shares)
                _convolve(between[port, 2 * lower + 1], two, entered, 1.0, first, shares)
    for p in range(2 * zones):
        for q in range(2 * zones):
            _clear(work.is_shifted[p, q])


@subroutine
def _add_own_layer(route: Array, t: float, length: float, leave: float, distances: Distances) -> None:
    """The flights that end in the layer that they began in, without meeting a port. `route` must be empty."""
    exact = 2 * (1 - leave) / t if t > 1e-3 else 1 - t / 3 + t * t / 12 - t * t * t / 60
    reach, total, rule = min(1.0, _DECAY_LENGTHS / t), 0.0, distances.rule
    for k in range(rule.shape[1]):
        # Squaring crowds the points toward 0, where both the density and the sideways factor change fastest.
        a = reach * rule[0, k] * rule[0, k]
        weight = rule[1, k] * rule[0, k] * (1 - a) * math.exp(-t * a)
        _deposit(route, distances.nodes, distances.cubic, a * length, weight)
        total += weight
    for k in range(route.size):
        route[k] *= exact / total


@subroutine
def _add_route(
    route: Array,
    work: FlightScratch,
    zone: Array,
    i: int,
    j: int,
    gap: float,
    direct: float,
    distances: Distances,
) -> None:
    """Add G_ij for i ≤ j. The share `direct` crosses the `gap` between them without meeting a port."""
    stations, shifted, nodes, cubic = work.stations, work.shifted, distances.nodes, distances.cubic
    mean, variance = stations[i, _MEAN] + stations[j, _MEAN], stations[i, _VARIANCE] + stations[j, _VARIANCE]
    # The two points that have the first three cumulants of the distance within both layers.
    lean = (stations[i, _THIRD] + stations[j, _THIRD]) / variance / 2 if variance > TINY_FACTOR else 0.0
    half = math.sqrt(variance + lean * lean)
    for point in range(2 if half > 0 else 1):
        sign = 2 * point - 1
        within = mean + lean + sign * half
        weight = (half - sign * lean) / (2 * half) if half > 0 else 1.0
        weight *= stations[i, _LEAVE] * stations[j, _LEAVE]
        if direct > 0:
            _deposit(route, nodes, cubic, gap + within, weight * direct)
        for way in range(4):
            one, other = way & 1, way >> 1
            share = weight * stations[i, _REACH + one] * stations[j, _REACH + other]
            if share == 0:
                continue
            p, q = 2 * zone[i] + one, 2 * zone[j] + other
            if p > q:
                p, q = q, p
            distance = within + stations[i, _GAP + one] + stations[j, _GAP + other]
            k, a, b, c, d = _interpolate(nodes, cubic, distance)
            for n in range(k, k + 4):
                if work.is_shifted[p, q, n] == 0:
                    work.is_shifted[p, q, n] = 1.0
                    _clear(shifted[p, q, n])
                    _add_shifted(
                        shifted[p, q, n], work.between[p, q], 1.0, distances.first[n], distances.shares[n]
                    )
            first, second, third, fourth = (
                shifted[p, q, k],
                shifted[p, q, k + 1],
                shifted[p, q, k + 2],
                shifted[p, q, k + 3],
            )
            a, b, c, d = a * share, b * share, c * share, d * share
            for n in range(max(k, 0), route.size):
                route[n] += a * first[n] + b * second[n] + c * third[n] + d * fourth[n]


@cached
def follow(
    zone: Array,  # (station,)
    depth: Array,  # (ray, station): t
    length: Array,  # (ray, station): the sideways distance of crossing it
    passed: Array,  # (ray, port)
    stopped: Array,  # (ray, port)
    sources: tuple[
        Array, Array, Array
    ],  # where each station's entries start, their rows, and weights (ray, entry)
    targets: tuple[Array, Array, Array],
    slots: Array,  # (ray, 2): its places on the first and the fourth axis of `tally`
    tally: Array,  # (slot, target's row, source's row, slot, node)
    distances: Distances,
    work: FlightScratch,
) -> None:
    """Add to `tally` the weight of each source, times the route, times the weight of each target."""
    (sends, source_row, sent), (takes, target_row, taken) = sources, targets
    route, stations = work.spare[4], work.stations
    for ray in range(len(depth)):
        _describe(work, zone, depth[ray], length[ray])
        _add_zones(work, passed[ray], stopped[ray], distances)
        for i in range(zone.size):
            gap, direct = 0.0, 1.0
            for j in range(i, zone.size):
                if zone[j] > zone[i] and passed[ray, 2 * zone[j]] == 0:
                    break  # total reflection keeps this ray from the zones below
                down = sends[i] < sends[i + 1] and takes[j] < takes[j + 1]
                if down or (sends[j] < sends[j + 1] and takes[i] < takes[i + 1]):
                    _clear(route)
                    if i == j and depth[ray, i] > 0:
                        _add_own_layer(route, depth[ray, i], length[ray, i], stations[i, _LEAVE], distances)
                    is_direct = i < j and zone[i] == zone[j]
                    _add_route(route, work, zone, i, j, gap, direct if is_direct else 0.0, distances)
                    for turn in range(2 if i < j else 1):
                        start, end = (j, i) if turn else (i, j)
                        for s in range(sends[start], sends[start + 1]):
                            for t in range(takes[end], takes[end + 1]):
                                into = tally[slots[ray, 0], target_row[t], source_row[s], slots[ray, 1]]
                                _add(into, route, sent[ray, s] * taken[ray, t])
                if j > i:
                    gap, direct = gap + length[ray, j], direct * stations[j, _PASS]
