"""A photon's flight, from one change of course to the next, at a cost that does not grow with its bounces.

Specular walls keep the size of each direction cosine, so in a box the three axes are independent. Along each, the
number of reflections before the first that fails is geometric. The flight ends at the nearest of those three
failures and the place of absorption, and its bounces are folded back into the box afterwards. In a disc or a polygon
that holds for the depth alone, and `_outline` follows the path from above.
"""

import math
from typing import Any

from numpy.random import Generator

from markovoptics._compiling import compiled
from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.tracer._attenuation import attenuation
from markovoptics.tracer._outline import roam
from markovoptics.tracer._records import (
    BACK,
    CELL,
    ENDLESS,
    FRONT,
    LEFT,
    RECTANGLE,
    RIGHT,
    STOPPED,
    Features,
    Workspace,
    World,
)
from markovoptics.tracer._surfaces import index_of, interrupting

_BLURRED = 1e9  # after this many round trips, rounding has spoilt the remainder, which is even by then


@compiled
def _descend(
    rng: Generator, media: Array, passages: Array, photon: Any, budget: float, optical: bool
) -> tuple[float, int, float, bool]:
    """Spend a vertical distance, `optical` or plain, as if the photon's run of media lay between mirrors.

    Returns the vertical distance covered, and the medium, depth and sense (downward or not) at its end.
    """
    here, z, down, covered = photon.medium, photon.z, photon.uz > 0, 0.0
    first, last = media[here].first, media[here].last
    folded = False
    while True:
        rate = passages[here].attenuation if optical else 1.0
        gap = media[here].thickness - z if down else z
        if budget < rate * gap:
            step = budget / rate
            return covered + step, here, z + step if down else z - step, down
        budget -= rate * gap
        covered += gap
        if here != (last if down else first):
            here += 1 if down else -1
        else:
            down = not down
            if not folded:
                folded, trip = True, 0.0
                for number in range(first, last + 1):
                    trip += 2 * media[number].thickness * (passages[number].attenuation if optical else 1.0)
                trips = budget / trip
                if not trips < 1 / TINY:
                    return math.inf, here, z, down
                if trips < _BLURRED:
                    whole = float(int(trips))
                    budget = (trips - whole) * trip
                else:
                    whole, budget = trips, rng.random() * trip
                covered += 2 * whole * media[here].height
        z = 0.0 if down else media[here].thickness


@compiled
def _first_failure(
    rng: Generator,
    world: World,
    features: Features | None,
    photon: Any,
    index: complex,
    axis: tuple[float, float, float, int, int],
    nearest: tuple[float, int],
) -> tuple[float, int]:
    """The (distance, wall) at which a reflection along an axis first fails, unless `nearest` is nearer.

    The axis is (place, direction cosine, size, the wall at 0, the wall at `size`).
    """
    place, heading, size, low, high = axis
    cosine = abs(heading)
    gap, ahead, behind = (size - place, high, low) if heading > 0 else (place, low, high)
    if not gap < nearest[0] * cosine:
        return nearest
    near, far = world.walls[ahead], world.walls[behind]
    first = interrupting(features, photon, near, cosine, index)
    if first > 0 and rng.random() < first:
        return gap / cosine, ahead
    gap += size
    if not gap < nearest[0] * cosine:
        return nearest
    second = first if far.design == near.design else interrupting(features, photon, far, cosine, index)
    either = second + (1 - second) * first
    if either <= 0:
        return nearest
    wall = behind
    if rng.random() >= either:
        gap += 2 * size * (1 + rng.standard_exponential() // -math.log1p(-either))
    if rng.random() * either >= second:
        gap, wall = gap + size, ahead
    return (gap / cosine, wall) if gap < nearest[0] * cosine else nearest


@compiled
def _fold(rng: Generator, place: float, heading: float, size: float, distance: float) -> tuple[float, float]:
    place += heading * distance
    if 0 <= place <= size:
        return place, heading
    trips = place / (2 * size)
    phase = 2 * (trips - math.floor(trips) if abs(trips) < _BLURRED else rng.random())
    return (phase * size, heading) if phase <= 1 else ((2 - phase) * size, -heading)


@compiled
def _across(
    rng: Generator,
    world: World,
    features: Features | None,
    photon: Any,
    work: Workspace,
    index: complex,
    nearest: tuple[float, int],
) -> tuple[float, int]:
    """Move the photon across a plate. Returns `nearest`, or the (distance, wall) of an edge that comes before it."""
    if features is not None and features.shape != RECTANGLE:
        level, here = math.sqrt(photon.ux**2 + photon.uy**2), photon.medium
        if level == 0:
            return nearest
        work.passages[here].cosine, work.passages[here].weight = abs(photon.uz), 1.0
        covered, wall, _ = roam(rng, world, features, photon, work, nearest[0] * level, (here, here))
        return nearest if wall == STOPPED else (covered / level, wall)
    axis = photon.x, photon.ux, world.width, LEFT, RIGHT
    nearest = _first_failure(rng, world, features, photon, index, axis, nearest)
    axis = photon.y, photon.uy, world.length, FRONT, BACK
    nearest = _first_failure(rng, world, features, photon, index, axis, nearest)
    if nearest[0] < math.inf:
        photon.x, photon.ux = _fold(rng, photon.x, photon.ux, world.width, nearest[0])
        photon.y, photon.uy = _fold(rng, photon.y, photon.uy, world.length, nearest[0])
    return nearest


@compiled
def fly(rng: Generator, world: World, features: Features | None, photon: Any, work: Workspace) -> int:
    """Move the photon to where it is STOPPED, or to the wall that ends its flight; or find it ENDLESS."""
    media, medium, cosine, passages = world.media, world.media[photon.medium], abs(photon.uz), work.passages
    for number in range(medium.first, medium.last + 1):
        passages[number].attenuation = attenuation(world, photon, number, cosine, work.rates)
    covered, here, z, down = _descend(rng, media, passages, photon, rng.standard_exponential() * cosine, True)
    above, below, index = (
        media[medium.first].above,
        media[medium.last].below,
        index_of(features, photon, medium),
    )
    axis = medium.offset + photon.z, photon.uz, medium.height, above, below
    nearest = _first_failure(rng, world, features, photon, index, axis, (covered / cosine, STOPPED))
    if world.width:
        nearest = _across(rng, world, features, photon, work, index, nearest)
    distance, wall = nearest
    if distance == math.inf:
        return ENDLESS
    if features is not None:
        photon.travelled += distance * math.sqrt(photon.ux**2 + photon.uy**2)
    if wall == above:
        here, z, down = medium.first, 0.0, False
    elif wall == below:
        here, z, down = medium.last, media[medium.last].thickness, True
    elif wall != STOPPED and (medium.first < medium.last or world.walls[wall].kind != CELL):
        _, here, z, down = _descend(rng, media, passages, photon, distance * cosine, False)
    photon.medium, photon.z, photon.uz = here, z, cosine if down else -cosine
    return wall
