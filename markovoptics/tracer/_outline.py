"""A photon's path across a plate, seen from above: a billiard in a disc or a convex polygon, edge by edge.

Some paths hardly ever end: total reflection keeps them in, and little absorbs them. After a stretch of hops that has
met every edge, the path has explored all that it will. Its chances of loss are then multiplied, and the distance
left divided, by one factor. That keeps the odds among all its possible ends, and brings one within a few stretches.
"""

import math
from typing import Any

from numpy.random import Generator

from markovoptics._compiling import compiled, subroutine
from markovoptics.tracer._airy import index_at
from markovoptics.tracer._draws import draw_in_disc, sine_of
from markovoptics.tracer._records import (
    DISC,
    ENDLESS,
    FIRST_EDGE,
    POLYGON,
    STOPPED,
    Features,
    Workspace,
    World,
)
from markovoptics.tracer._surfaces import interrupting

# Hops in a stretch: at least, and at most while it waits to meet every edge. A host that absorbs 1e-3 /cm stops
# light in a plate of 10 cm within the first.
_SHORTEST_STRETCH, _LONGEST_STRETCH = 256, 100_000
_LOSS_PER_STRETCH = 0.2  # after the multiplication; each hop's chance stays small
_SHORTEST_CHORD = 1e-9  # of the radius, so that a photon along the rim's tangent moves on


@compiled
def place_evenly(rng: Generator, world: World, features: Features | None, photon: Any) -> None:
    """Put the photon anywhere on a plate."""
    if features is not None:
        if features.shape == DISC:
            x, y, _ = draw_in_disc(rng)
            photon.x, photon.y = world.width * (1 + x) / 2, world.width * (1 + y) / 2
            return
        if features.shape == POLYGON:
            corners, number, chance = features.corners, 2, rng.random()
            while corners[number].above <= chance:
                number += 1
            apex, one, other = corners[0], corners[number - 1], corners[number]
            a, b = rng.random(), rng.random()
            if a + b > 1:
                a, b = 1 - a, 1 - b
            photon.x = apex.x + a * (one.x - apex.x) + b * (other.x - apex.x)
            photon.y = apex.y + a * (one.y - apex.y) + b * (other.y - apex.y)
            return
    photon.x, photon.y = world.width * rng.random(), world.length * rng.random()


@compiled
def outward(world: World, features: Features | None, photon: Any, wall: Any) -> tuple[float, float]:
    """The normal of an edge, where the photon is."""
    if features is not None and features.shape == DISC:
        x, y = photon.x - world.width / 2, photon.y - world.width / 2
        radius = math.sqrt(x * x + y * y)
        return x / radius, y / radius
    return wall.outward_x, wall.outward_y


@compiled
def _next_edge(world: World, features: Features, photon: Any, dx: float, dy: float) -> tuple[float, int]:
    """The distance to it along the unit vector (dx, dy), and its wall."""
    if features.shape == DISC:
        radius = world.width / 2
        x, y = photon.x - radius, photon.y - radius
        along = x * dx + y * dy
        distance = math.sqrt(max(along * along + radius * radius - x * x - y * y, 0.0)) - along
        return max(distance, _SHORTEST_CHORD * radius), FIRST_EDGE
    nearest, found = math.inf, FIRST_EDGE
    for number in range(FIRST_EDGE, FIRST_EDGE + features.edges):
        wall = world.walls[number]
        approach = dx * wall.outward_x + dy * wall.outward_y
        gap = wall.offset - photon.x * wall.outward_x - photon.y * wall.outward_y
        if approach > 0 and gap < nearest * approach:
            x, y = photon.x + dx * gap / approach, photon.y + dy * gap / approach
            if wall.start <= y * wall.outward_x - x * wall.outward_y <= wall.end:  # two sides may be in line
                nearest, found = gap / approach, number
    return max(nearest, 0.0) if nearest < math.inf else 0.0, found


@subroutine
def roam(
    rng: Generator,
    world: World,
    features: Features,
    photon: Any,
    work: Workspace,
    reach: float,
    media: tuple[int, int],
) -> tuple[float, int, int]:
    """Move the photon sideways by `reach`, or to the edge that ends its flight before that.

    At an edge it is in one of the `media` (first, last), with the chance of that passage's `weight`, and at that
    passage's `cosine` to the faces' normal. Returns the distance covered; the wall, STOPPED or ENDLESS; and the medium.
    """
    level = math.sqrt(photon.ux**2 + photon.uy**2)
    dx, dy = photon.ux / level, photon.uy / level
    covered, factor = 0.0, 1.0
    hops, unmet, length, loss = 0, features.edges, 0.0, 0.0  # of the present stretch
    while True:
        hop, number = _next_edge(world, features, photon, dx, dy)
        photon.x, photon.y = photon.x + min(hop, reach) * dx, photon.y + min(hop, reach) * dy
        if hop >= reach:
            return covered + reach * factor, STOPPED, media[0]
        covered, reach = covered + hop * factor, reach - hop
        wall = world.walls[number]
        nx, ny = outward(world, features, photon, wall)
        approach, chance = abs(dx * nx + dy * ny), rng.random()
        for here in range(media[0], media[1] + 1):
            passage, near = work.passages[here], index_at(features, photon, world.media[here])
            cosine = approach * sine_of(passage.cosine)
            share = factor * passage.weight * interrupting(features, photon, wall, cosine, near)
            chance, loss = chance - share, loss + share
            if chance < 0:
                return covered, number, here
        dx, dy = dx - 2 * approach * nx, dy - 2 * approach * ny
        scale = 1.5 - (dx * dx + dy * dy) / 2  # back to unit length, to first order
        dx, dy = dx * scale, dy * scale
        photon.ux, photon.uy = level * dx, level * dy
        if hops == 0:
            for edge in range(FIRST_EDGE, FIRST_EDGE + features.edges):
                work.met[edge] = False
        hops, length, unmet = hops + 1, length + hop, unmet - (0 if work.met[number] else 1)
        work.met[number] = True
        if hops >= (_LONGEST_STRETCH if unmet else _SHORTEST_STRETCH):
            # The random part keeps the stopping place from being tied to the start.
            more = min(reach / (length * (0.25 + rng.random() / 2)), _LOSS_PER_STRETCH / loss)
            if not more < math.inf:
                return math.inf, ENDLESS, media[0]
            if more > 1:
                factor, reach = factor * more, reach / more
            hops, unmet, length, loss = 0, features.edges, 0.0, 0.0
