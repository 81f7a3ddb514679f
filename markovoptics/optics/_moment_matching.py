"""Correct a phase function that was sampled at discrete directions, so that it conserves photons and has the right g.

Compiled. `on` and `back` are the chances (after, before) of going on in the same hemisphere and of turning into the
other. `nodes` lists the directions that have a quadrature weight, by ascending cosine.
"""

import math

from markovoptics._compiling import cached, subroutine
from markovoptics._floors import TINY, TINY_FACTOR
from markovoptics._typing import Array

_BACKWARD_PEAK = -0.5  # below this g, the peak that may be unresolved is the backward one
_RIDGE = 1e-13
_MOST_TILTS = 16


@cached
def match_moments(
    chances: Array, cosine: Array, weight: Array, moments: Array, nodes: Array, work: Array
) -> None:
    """Change `chances` (row, way, after, before) in place. `moments` (row, 2) holds g and the second Legendre moment.

    `cosine` and `weight` are (row or 1, direction). `nodes` (direction,) and `work` (2, direction) are scratch space.
    """
    size = cosine.shape[1]
    for row in range(len(chances)):
        own_cosine, own_weight = cosine[row % len(cosine)], weight[row % len(weight)]
        g, second, peak = moments[row, 0], moments[row, 1], 0
        if g < _BACKWARD_PEAK:
            g, peak = -g, 1
        on, back = chances[row, peak], chances[row, 1 - peak]
        count = _list_nodes(own_cosine, own_weight, nodes)
        for before in range(size):
            on[before, before] = 0.0
        _match_nodes(on, back, own_cosine, own_weight, nodes[:count], g, work)
        for before in range(size):
            if own_cosine[before] == 0:  # no such direction exists in this medium
                for after in range(size):
                    on[after, before] = back[after, before] = 0.0
                chances[row, 0, before, before] = 1.0
                continue
            if own_weight[before] == 0:
                _match_beam(on, back, before, own_cosine, own_weight, nodes[:count], g, second, work)
            on[before, before] = max(1 - _column_sum(on, back, before), 0.0)


@subroutine
def _list_nodes(cosine: Array, weight: Array, nodes: Array) -> int:
    count = 0
    for direction in range(cosine.size):
        if weight[direction] > 0:
            place = count
            while place and cosine[nodes[place - 1]] > cosine[direction]:
                nodes[place] = nodes[place - 1]
                place -= 1
            nodes[place] = direction
            count += 1
    return count


@subroutine
def _column_sum(on: Array, back: Array, before: int) -> float:
    total = 0.0
    for after in range(len(on)):
        total += on[after, before] + back[after, before]
    return total


@subroutine
def _match_nodes(
    on: Array, back: Array, cosine: Array, weight: Array, nodes: Array, g: float, work: Array
) -> None:
    """Make the mean cosine after scattering g times the one before, keeping chance × weight symmetric."""
    excess, stays = work[0], work[1]
    for before in nodes:
        excess[before] = max(_column_sum(on, back, before), 1.0)
    for after in nodes:
        for before in nodes:
            on[after, before] /= max(excess[after], excess[before])
            back[after, before] /= max(excess[after], excess[before])
    defect = excess
    for before in nodes:
        stays[before] = 1 - _column_sum(on, back, before)
        mean = stays[before] * cosine[before]
        for after in nodes:
            mean += cosine[after] * (on[after, before] - back[after, before])
        defect[before] = weight[before] * (g * cosine[before] - mean)

    # Each node exchanges light with the next flatter one, and the flattest with its own mirror image.
    steeper_defects = 0.0
    for place in range(nodes.size - 1, -1, -1):
        node, flatter = nodes[place], nodes[max(place - 1, 0)]
        way, side = (on, 1.0) if place else (back, -1.0)
        steeper_defects += defect[node]
        exchange = -steeper_defects / max(cosine[node] - side * cosine[flatter], TINY)
        existing = way[node, flatter] * weight[flatter]
        room, room_flatter = max(stays[node], 0.0) * weight[node], max(stays[flatter], 0.0) * weight[flatter]
        exchange = min(max(exchange, -min(existing, room)), min(room, room_flatter) / 2)
        link = max(existing + exchange, 0.0)
        way[node, flatter], way[flatter, node] = link / weight[flatter], link / weight[node]


@subroutine
def _match_beam(
    on: Array,
    back: Array,
    beam: int,
    cosine: Array,
    weight: Array,
    nodes: Array,
    g: float,
    second: float,
    nearness: Array,
) -> None:
    """Tilt a beam's chances near its own direction until the first two moments of its deflection are exact.

    With x the change of the cosine, each chance is multiplied by 1 + nearness × (a x + b x² + c). What is left over
    stays in the beam. Only where that would be negative is the sum a third condition, and c not 0.
    """
    own, widest, mean_square = cosine[beam], 0.0, 0.0
    for node in nodes:
        spacing = weight[node] / math.sqrt(max(1 - cosine[node] ** 2, weight[node]))
        widest, mean_square = max(widest, spacing), mean_square + weight[node] * cosine[node] ** 2
        for way in (on, back):
            way[node, beam] = min(way[node, beam], 0.6 * (1 - g) / spacing + TINY)
    for node in nodes:
        for side in range(2):
            apart = math.acos((1 - 2 * side) * cosine[node]) - math.acos(own)
            nearness[side, node] = 1 / (1 + (apart / (2 * widest)) ** 4)
    # The rule's own mean of μ² stands for 1/3, so that g → 0 leads smoothly to isotropic scattering.
    wanted = (g - 1) * own, (1 - second) * mean_square + (second + 1 - 2 * g) * own**2

    is_full, total = False, 0.0
    for _ in range(_MOST_TILTS):
        miss_x, miss_xx, miss_sum = wanted[0], wanted[1], 1.0
        m0 = m1 = m2 = m3 = m4 = 0.0  # Σ nearness × chance × xⁿ
        for side in range(2):
            for node in nodes:
                chance, x = (back if side else on)[node, beam], (1 - 2 * side) * cosine[node] - own
                miss_x, miss_xx, miss_sum = miss_x - chance * x, miss_xx - chance * x**2, miss_sum - chance
                near = nearness[side, node] * chance
                m0, m1, m2 = m0 + near, m1 + near * x, m2 + near * x**2
                m3, m4 = m3 + near * x**3, m4 + near * x**4
        a, b, c = _tilt(m0, m1, m2, m3, m4, miss_x, miss_xx, miss_sum, is_full)
        is_done, total = True, 0.0
        for side in range(2):
            way = back if side else on
            for node in nodes:
                x = (1 - 2 * side) * cosine[node] - own
                change = nearness[side, node] * (a * x + b * x**2 + c)
                is_done &= -0.7 <= change <= 3.0
                way[node, beam] *= 1 + min(max(change, -0.7), 3.0)
                total += way[node, beam]
        if total > 1 and not is_full:
            is_full = True
        elif is_done:
            break
    for node in nodes:
        on[node, beam] /= max(total, 1.0)
        back[node, beam] /= max(total, 1.0)


@subroutine
def _tilt(
    m0: float, m1: float, m2: float, m3: float, m4: float, x: float, xx: float, total: float, is_full: bool
) -> tuple[float, float, float]:
    """Solve [[m2, m3, m1], [m3, m4, m2], [m1, m2, m0]] (a, b, c) = (x, xx, total), with a slight ridge."""
    first = m2 * (1 + _RIDGE) + TINY_FACTOR
    second = m4 * (1 + _RIDGE) + TINY_FACTOR - m3 * m3 / first
    link, xx = m2 - m1 * m3 / first, xx - m3 * x / first
    c = 0.0
    if is_full:
        third = m0 * (1 + _RIDGE) + TINY_FACTOR - m1 * m1 / first - link * link / second
        c = (total - m1 * x / first - link * xx / second) / third
    b = (xx - link * c) / second
    return (x - m3 * b - m1 * c) / first, b, c
