"""Flights through the layers, as in an infinite slab, sorted by how far they carry light sideways.

Stations are the top face (0), the layers (1 to n) and the bottom face (n + 1). For a direction cosine μ, a
layer of thickness h has t = σh/μ and x = (1 − e^−t)/t, and a face has t = 0 and x = 1. The route between two
stations is

    G_ij = x_i x_j Σ (reflectances × transmission of what lies between), over all mirror images,

and is symmetric. Light emitted in j, half upward and half downward, next stops in i with chance t_i G_ij / 2.
These sums are exact. Only the spread of each over the sideways distance is approximated: by two-point Gauss
rules, whose points are shared out among fixed `nodes` by interpolation.
"""

import math
from typing import NamedTuple

import numpy as np

from markovoptics._compiling import cached, compiled
from markovoptics._typing import Array
from markovoptics.optics._quadrature import gauss

_TOP, _BOTTOM, _DEPTH, _LEAVE, _PASS, _UP, _DOWN, _MEAN, _VARIANCE, _SKEW = range(10)
_DECAY_LENGTHS = 12.0  # a flight within one layer is followed this far
_FAINT = 1e-4  # a route this weak has one point instead of two


class Column(NamedTuple):
    """The layers and the distances to sort flights into, with room to work in."""

    edges: Array  # (layer + 1,)
    medium: Array  # (layer,)
    nodes: Array  # sideways distances from 0, in panels of four that share their ends
    cubic: bool  # or linear, which is less accurate but never negative
    near: int  # round trips that are followed for each pair of stations; later ones are shared
    rule: Array  # (2, point): Gauss points and weights on (0, 1)
    stations: Array
    far: Array
    offsets: Array
    route: Array

    @classmethod
    def of(cls, edges: Array, medium: Array, nodes: Array, *, cubic: bool, near: int) -> "Column":
        rule = np.array(gauss(np.array([0.0, 1.0]), 6 + 2 * near))
        work = np.zeros((edges.size + 1, 10)), np.zeros((4, nodes.size)), np.zeros((2, 4))
        return cls(edges, medium, nodes, cubic, near, rule, *work, np.zeros(nodes.size))


@compiled
def _deposit(into: Array, nodes: Array, cubic: bool, distance: float, weight: float) -> None:
    last = nodes.size - 1
    if distance >= nodes[last]:
        into[last] += weight
        return
    k = 0
    while distance >= nodes[k + 3]:
        k += 3
    s = max(3 * (distance - nodes[k]) / (nodes[k + 3] - nodes[k]), 0.0)
    if cubic:
        outer, inner = weight * (s - 1) * (s - 2) * (1 / 6), weight * s * (s - 3) * 0.5
        into[k] += outer * (3 - s)
        into[k + 1] += inner * (s - 2)
        into[k + 2] += inner * (1 - s)
        into[k + 3] += outer * s
    else:
        step = min(int(s), 2)
        into[k + step] += weight * (1 - (s - step))
        into[k + step + 1] += weight * (s - step)


@compiled
def _cumulants(t: float) -> tuple[float, float, float]:
    """The first three, of a density proportional to e^−ta on 0 < a < 1."""
    if t < 0.05:
        return 0.5 - t / 12 + t**3 / 720, 1 / 12 - t * t / 240, t / 120 - t**3 / 1512
    q, r = 1 / math.expm1(min(t, 700.0)), 1 / t
    return r - q, r * r - q * (1 + q), 2 * r**3 - q * (1 + q) * (1 + 2 * q)


@compiled
def _two_points(mean: float, variance: float, third: float) -> tuple[float, float, float]:
    """The two points that share these cumulants, and the weight of the second."""
    if variance <= 1e-200:
        return mean, mean, 0.0
    lean = third / variance / 2
    half = math.sqrt(variance + lean * lean)
    return mean + lean - half, mean + lean + half, (half - lean) / (2 * half)


@compiled
def _prepare(column: Column, extinction: Array, cosine: float, top: float, bottom: float) -> float:
    """Describe each station in one band, given the faces' losses. Returns what survives a round trip."""
    stations, edges, count = column.stations, column.edges, column.medium.size
    height, total, through = edges[count], 0.0, 1.0
    for i in range(count + 2):
        above, below = edges[max(i - 1, 0)], edges[min(i, count)]
        h = below - above
        t = extinction[column.medium[i - 1]] * h / cosine if 0 < i <= count else 0.0
        mean, variance, third = _cumulants(t)
        stations[i, _TOP], stations[i, _BOTTOM], stations[i, _DEPTH] = above, height - below, t
        stations[i, _LEAVE] = -math.expm1(-t) / t if t > 0 else 1.0
        stations[i, _MEAN], stations[i, _VARIANCE], stations[i, _SKEW] = (
            mean * h,
            variance * h * h,
            third * h**3,
        )
        stations[i, _PASS], stations[i, _UP] = math.exp(-t), through if i > 0 else 0.0
        through *= stations[i, _PASS]
        total += t
    through = 1.0
    for i in range(count, -1, -1):
        stations[i, _DOWN] = through
        through *= stations[i, _PASS]
    decay = min(2 * total - math.log1p(-top) - math.log1p(-bottom), 700.0)
    _sum_far_images(column, decay, math.sqrt(1 - cosine * cosine) / cosine)
    return math.exp(-decay)


@compiled
def _sum_far_images(column: Column, decay: float, slope: float) -> None:
    """The geometric series of round trips from `near` on, in growing blocks, for four extra distances."""
    far, nodes, height = column.far, column.nodes, column.edges[-1]
    far[:] = 0.0
    for k in range(4):
        column.offsets[0, k] = k * height
    loss, start = -math.expm1(-decay), float(column.near)
    mean, variance, third = _cumulants(decay)
    while True:
        left = math.exp(-decay * start)
        done = left < 1e-5 or 2 * height * start * slope >= nodes[-1] or slope == 0
        if done:
            size, first, share = 0.0, (1 - loss) / loss, 0.0
            second, weight = first, left / loss
        else:
            size = max(1.0, start // column.near)
            a, b, c = _cumulants(decay * size)
            # A continuous exponential is a geometric whole part plus an independent fraction.
            first, second, share = _two_points(size * a - mean, size**2 * b - variance, size**3 * c - third)
            weight = -left * math.expm1(-decay * size) / loss
        for k in range(4):
            base = 2 * start + k
            _deposit(far[k], nodes, column.cubic, (base + 2 * first) * height * slope, weight * (1 - share))
            if share > 0:
                _deposit(far[k], nodes, column.cubic, (base + 2 * second) * height * slope, weight * share)
        if done:
            return
        start += size


@compiled
def _stay(column: Column, i: int, slope: float) -> None:
    """Add the flights that end in the layer they began in, without touching a face."""
    t, h = column.stations[i, _DEPTH], column.edges[i] - column.edges[i - 1]
    exact = 2 * (1 - column.stations[i, _LEAVE]) / t if t > 1e-3 else 1 - t / 3 + t * t / 12 - t**3 / 60
    reach, total = min(1.0, _DECAY_LENGTHS / t), 0.0
    for k in range(column.rule.shape[1]):
        # Squaring crowds the points toward 0, where both the density and the sideways factor change fastest.
        a = reach * column.rule[0, k] ** 2
        weight = column.rule[1, k] * column.rule[0, k] * (1 - a) * math.exp(-t * a)
        _deposit(column.route, column.nodes, column.cubic, a * h * slope, weight)
        total += weight
    for k in range(column.route.size):
        column.route[k] *= exact / total


@compiled
def _find_route(
    column: Column, i: int, j: int, between: float, slope: float, top: float, bottom: float, trip: float
) -> None:
    """Fill `route` with G_ij for i ≤ j. `between` passes the layers that part them."""
    stations, route, nodes, height = column.stations, column.route, column.nodes, column.edges[-1]
    route[:] = 0.0
    column.offsets[1, :] = 0.0
    if i == j and i > 0:
        _stay(column, i, slope)
    mean = stations[i, _MEAN] + stations[j, _MEAN]
    first, second, share = _two_points(
        mean, stations[i, _VARIANCE] + stations[j, _VARIANCE], stations[i, _SKEW] + stations[j, _SKEW]
    )
    leave = stations[i, _LEAVE] * stations[j, _LEAVE]
    both = (1 - top) * (1 - bottom) * stations[0, _DOWN]
    for way in range(5):
        if way == 0:
            weight = between if i < j else 0.0
            gap = stations[j, _TOP] + stations[i, _BOTTOM] - height
        elif way == 1:
            weight = (1 - top) * stations[i, _UP] * stations[j, _UP]
            gap = stations[i, _TOP] + stations[j, _TOP]
        elif way == 2:
            weight = (1 - bottom) * stations[i, _DOWN] * stations[j, _DOWN]
            gap = stations[i, _BOTTOM] + stations[j, _BOTTOM]
        elif way == 3:
            weight = both * stations[i, _UP] * stations[j, _DOWN]
            gap = stations[i, _TOP] + height + stations[j, _BOTTOM]
        else:
            weight = both * stations[i, _DOWN] * stations[j, _UP]
            gap = stations[i, _BOTTOM] + height + stations[j, _TOP]
        if weight == 0:
            continue
        if way > 0:
            _deposit(column.offsets[1], column.offsets[0], column.cubic, gap + mean, weight * leave)
        for _ in range(column.near if way > 0 else 1):
            if weight > _FAINT:
                _deposit(route, nodes, column.cubic, (gap + first) * slope, weight * leave * (1 - share))
                _deposit(route, nodes, column.cubic, (gap + second) * slope, weight * leave * share)
            else:
                _deposit(route, nodes, column.cubic, (gap + mean) * slope, weight * leave)
            weight, gap = weight * trip, gap + 2 * height
    a, b, c, d = column.offsets[1, 0], column.offsets[1, 1], column.offsets[1, 2], column.offsets[1, 3]
    for k in range(route.size):
        route[k] += a * column.far[0, k] + b * column.far[1, k] + c * column.far[2, k] + d * column.far[3, k]


@compiled
def _add(into: Array, scale: float, route: Array) -> None:
    for k in range(route.size):
        into[k] += scale * route[k]


@cached
def follow_entering(
    column: Column, cosine: float, top: float, bottom: float, extinction: Array, routes: Array
) -> None:
    """G from the top face, into `routes` (band, station, node), for `extinction` (band, medium)."""
    slope = math.sqrt(1 - cosine * cosine) / cosine
    for band in range(extinction.shape[0]):
        trip = _prepare(column, extinction[band], cosine, top, bottom)
        for j in range(column.stations.shape[0]):
            _find_route(column, 0, j, column.stations[j, _UP], slope, top, bottom, trip)
            _add(routes[band, j], 1.0, column.route)


@cached
def follow_emitted(
    column: Column,
    cosine: float,
    top: float,
    bottom: float,
    place: Array,  # (station,): its position among the layers that hold states, or −1
    extinction: Array,  # (band, medium)
    stops: Array,  # out, (place, place, band, node): the chance of stopping in the first, from the second
    ends: Array,  # out, (place, end, band, node): the same for the top, the bottom and each whole medium
) -> None:
    """The flights of light emitted at ±`cosine`, given each face's loss."""
    slope = math.sqrt(1 - cosine * cosine) / cosine
    last, route, stations = place.size - 1, column.route, column.stations
    for band in range(extinction.shape[0]):
        trip = _prepare(column, extinction[band], cosine, top, bottom)
        for i in range(last):
            between = 1.0
            for j in range(i, last + 1):
                if place[i] >= 0 or place[j] >= 0:
                    _find_route(column, i, j, between, slope, top, bottom, trip)
                if j > i:
                    between *= stations[j, _PASS]
                for turn in range(1 if i == j else 2):
                    target, source = (i, j) if turn == 0 else (j, i)
                    if place[source] < 0:
                        continue
                    if target == 0:
                        end, chance = 0, top / 2
                    elif target == last:
                        end, chance = 1, bottom / 2
                    else:
                        end, chance = 2 + column.medium[target - 1], stations[target, _DEPTH] / 2
                    _add(ends[place[source], end, band], chance, route)
                    if place[target] >= 0:
                        into = stops[place[target], place[source], band]
                        for k in range(route.size):
                            into[k] = chance * route[k]
