"""A photon's flight, from one change of course to the next, at a cost that does not grow with its bounces.

Specular walls keep the size of each direction cosine, so the three axes are independent. Along each, the
number of reflections before the first that fails is geometric. The flight ends at the nearest of those three
failures and the place of absorption, and its bounces are folded back into the box afterwards.
"""

import math
from typing import Any

from numpy.random import Generator

from markovoptics._compiling import compiled
from markovoptics._typing import Array
from markovoptics.tracer._world import (
    BACK,
    CELL,
    DIFFUSE,
    DIPOLE,
    FRONT,
    GAPPED_MIRROR,
    IDEAL,
    LEFT,
    MIRROR,
    RIGHT,
    TABULATED_PATTERN,
    World,
    record,
)

STOPPED, ENDLESS = -1, -2  # how a flight ends, if not at a wall

# For the present wavelength and direction. The other fields serve `settle`.
PASSAGE = record(reals="attenuation cosine absorbed lost_below lost_above")

_BLURRED = 1e9  # after this many round trips, rounding has spoilt the remainder, which is even by then


@compiled
def refracted(cosine: float, index: float, beyond: float) -> float:
    """The cosine beyond a step in index; 0 if light cannot cross."""
    if index == beyond:
        return cosine
    return math.sqrt(max(1 - (index / beyond) ** 2 * (1 - cosine) * (1 + cosine), 0.0))


@compiled
def passing(wall: Any, cosine: float, index: float, beyond: float) -> float:
    """The chance that a wall does anything other than reflect specularly."""
    absorbed: float = 1 - wall.reflectance
    if wall.kind == MIRROR:
        return absorbed
    if wall.kind == CELL or wall.kind == DIFFUSE:
        return 1.0
    far = refracted(cosine, index, beyond)
    if far == 0:
        return 0.0
    if wall.kind == IDEAL:
        return 1.0
    s, p = index * cosine + beyond * far, index * far + beyond * cosine
    through = 2 * index * beyond * cosine * far * (1 / (s * s) + 1 / (p * p))
    if wall.kind == GAPPED_MIRROR:  # summed over the bounces in the gap
        return through * absorbed / (absorbed + through * (1 - absorbed))
    return through


@compiled
def _interpolate(table: Array, photon: Any, column: int) -> float:
    left = table[photon.interval, column, 0]
    value: float = left + photon.along * (table[photon.interval, column, 1] - left)
    return value


@compiled
def albedo_of(world: World, photon: Any, species: int) -> float:
    return _interpolate(world.albedo, photon, species)


@compiled
def host_of(world: World, photon: Any, medium: int) -> float:
    return _interpolate(world.host, photon, medium)


@compiled
def _pattern_at(pieces: Array, species: Any, cosine: float) -> float:
    angle = math.acos(min(cosine, 1.0))
    low, high = species.pattern, species.pattern + species.pattern_size
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if pieces[middle].start <= angle else (low, middle)
    piece = pieces[low]
    weight: float = piece.left + (angle - piece.start) / piece.width * (piece.right - piece.left)
    return max(weight, 0.0)


@compiled
def _attenuation(world: World, photon: Any, medium: int, cosine: float, rates: Array) -> float:
    """The medium's whole coefficient. Each species' part is left in `rates`."""
    total = max(host_of(world, photon, medium), world.clearest)
    for number in range(world.media[medium].first_species, world.media[medium].end_species):
        species = world.species[number]
        rate = _interpolate(world.strength, photon, number)
        if species.kind == DIPOLE:
            rate *= max((1 - cosine) * (1 + cosine), 0.0)
        elif species.kind == TABULATED_PATTERN:
            rate *= _pattern_at(world.pieces, species, cosine)
        if not photon.emitted:
            rate *= species.pump_ratio
        rates[number] = rate
        total += rate
    return total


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
                if not trips < 1e300:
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
    index: float,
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
    first = passing(near, cosine, index, near.index)
    if first > 0 and rng.random() < first:
        return gap / cosine, ahead
    gap += size
    if not gap < nearest[0] * cosine:
        return nearest
    alike = far.kind == near.kind and far.index == near.index and far.reflectance == near.reflectance
    second = first if alike else passing(far, cosine, index, far.index)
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
def fly(rng: Generator, world: World, photon: Any, passages: Array, rates: Array) -> int:
    """Move the photon to where it is STOPPED, or to the wall that ends its flight; or find it ENDLESS."""
    media, medium, cosine = world.media, world.media[photon.medium], abs(photon.uz)
    for number in range(medium.first, medium.last + 1):
        passages[number].attenuation = _attenuation(world, photon, number, cosine, rates)
    covered, here, z, down = _descend(rng, media, passages, photon, rng.standard_exponential() * cosine, True)
    above, below = media[medium.first].above, media[medium.last].below
    axis = medium.offset + photon.z, photon.uz, medium.height, above, below
    nearest = _first_failure(rng, world, medium.index, axis, (covered / cosine, STOPPED))
    if world.width:
        axis = photon.x, photon.ux, world.width, LEFT, RIGHT
        nearest = _first_failure(rng, world, medium.index, axis, nearest)
        axis = photon.y, photon.uy, world.length, FRONT, BACK
        nearest = _first_failure(rng, world, medium.index, axis, nearest)
    distance, wall = nearest
    if distance == math.inf:
        return ENDLESS
    if wall == above:
        here, z, down = medium.first, 0.0, False
    elif wall == below:
        here, z, down = medium.last, media[medium.last].thickness, True
    elif wall != STOPPED and world.walls[wall].kind == DIFFUSE:  # no other edge needs to know the depth
        _, here, z, down = _descend(rng, media, passages, photon, distance * cosine, False)
    photon.medium, photon.z, photon.uz = here, z, cosine if down else -cosine
    if world.width:
        photon.x, photon.ux = _fold(rng, photon.x, photon.ux, world.width, distance)
        photon.y, photon.uy = _fold(rng, photon.y, photon.uy, world.length, distance)
    return wall


@compiled
def _never_back(world: World, passages: Array, here: int, down: bool, last: bool) -> float:
    """The chance that light at a medium's wall never re-enters it. Beyond the `last` medium, all is lost."""
    medium = world.media[here]
    wall = world.walls[medium.below if down else medium.above]
    through = passing(wall, passages[here].cosine, medium.index, wall.index)
    if last:
        return through
    beyond = passages[here + 1 if down else here - 1]
    absorbed, onward = beyond.absorbed, beyond.lost_below if down else beyond.lost_above
    lost: float = absorbed + (1 - absorbed) * (onward + (1 - onward) * absorbed)
    return through * lost / (through + (1 - through) * lost) if through > 0 else 0.0


@compiled
def _survey(world: World, photon: Any, passages: Array, rates: Array) -> tuple[int, int]:
    """Fill in the passages of the media that the photon can reach. Returns the first and last of them."""
    media, index = world.media, world.media[photon.medium].index
    first = last = photon.medium
    while first > 0 and refracted(abs(photon.uz), index, media[first - 1].index) > 0:
        first -= 1
    while last < media.size - 1 and refracted(abs(photon.uz), index, media[last + 1].index) > 0:
        last += 1
    for here in range(first, last + 1):
        passage = passages[here]
        passage.cosine = refracted(abs(photon.uz), index, media[here].index)
        passage.attenuation = _attenuation(world, photon, here, passage.cosine, rates)
        passage.absorbed = -math.expm1(-passage.attenuation * media[here].thickness / passage.cosine)
    for here in range(last, first - 1, -1):
        passages[here].lost_below = _never_back(world, passages, here, True, here == last)
    for here in range(first, last + 1):
        passages[here].lost_above = _never_back(world, passages, here, False, here == first)
    return first, last


@compiled
def settle(rng: Generator, world: World, photon: Any, passages: Array, rates: Array) -> int:
    """As `fly`, through all the steps of an infinite stack, for a photon that has just entered a medium.

    A round trip that ends where it began changes nothing, so only the last one is drawn. It ends on the way
    out, beyond the far wall, on the way back or beyond the near wall. Once the photon is beyond a wall for
    good, the same holds in the next medium, without the fourth choice.
    """
    first, last = _survey(world, photon, passages, rates)
    here, down, may_go_back = photon.medium, photon.uz > 0, True
    while True:
        passage, medium = passages[here], world.media[here]
        absorbed, far, near = passage.absorbed, passage.lost_below, passage.lost_above
        if not down:
            far, near = near, far
        beyond = absorbed + (1 - absorbed) * far
        returning = (1 - absorbed) * (1 - far)
        back = beyond + returning * absorbed
        total = back + (returning * (1 - absorbed) * near if may_go_back else 0.0)
        if total < 1e-300:
            return ENDLESS
        choice = rng.random() * total
        if choice >= beyond:
            down = not down
        photon.medium, photon.uz = here, passage.cosine if down else -passage.cosine
        if choice < absorbed or beyond <= choice < back:
            step = -math.log1p(-rng.random() * absorbed) * passage.cosine / passage.attenuation
            step = min(step, medium.thickness)
            photon.z = step if down else medium.thickness - step
            return STOPPED
        if here == (last if down else first):
            photon.z = medium.thickness if down else 0.0
            wall: int = medium.below if down else medium.above
            return wall
        here, may_go_back = here + 1 if down else here - 1, False
