"""Short cuts for light that is guided across the steps between media, and would take very many flights to end.

For each medium that the photon can reach, its passage holds the chance of being `absorbed` in one crossing, and, for
the walls above and below, the chances of going `through` to the next medium and of being `taken` in any other way.
"""

import math
from typing import Any

from numpy.random import Generator

from markovoptics._compiling import compiled, subroutine
from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.tracer._attenuation import attenuation
from markovoptics.tracer._draws import head, sine_of
from markovoptics.tracer._outline import roam
from markovoptics.tracer._records import ENDLESS, STEP, STOPPED, UNPOLARIZED, Features, Workspace, World
from markovoptics.tracer._surfaces import index_of, interrupting, refracted, shares

UNMIXED = -3  # `drift` does not apply
# Light counts as spread evenly over some media if at most this share of it is lost in the time that it takes to
# spread. That bounds the share of such light whose end is misplaced.
_LOST_WHILE_MIXING = 1e-3


@compiled
def _through_and_taken(
    features: Features | None, photon: Any, wall: Any, cosine: float, near: complex
) -> tuple[float, float]:
    if features is None:
        through, taken = interrupting(features, photon, wall, cosine, near), 0.0
    else:
        through, absorbed, skin = shares(features, photon, wall, cosine, near)
        taken = absorbed + skin
    return (through, taken) if wall.kind == STEP else (0.0, through + taken)


@compiled
def _survey(world: World, features: Features | None, photon: Any, work: Workspace) -> tuple[int, int]:
    """Fill in the passages of the media that the photon can reach. Returns the first and last of them."""
    media, own = world.media, abs(photon.uz)
    index = index_of(features, photon, media[photon.medium]).real
    first = last = photon.medium
    while first > 0 and refracted(own, index, index_of(features, photon, media[first - 1]).real) > 0:
        first -= 1
    while (
        last < media.size - 1 and refracted(own, index, index_of(features, photon, media[last + 1]).real) > 0
    ):
        last += 1
    for here in range(first, last + 1):
        passage, medium = work.passages[here], media[here]
        near = index_of(features, photon, medium)
        cosine = passage.cosine = refracted(own, index, near.real)
        passage.attenuation = attenuation(world, photon, here, cosine, work.rates)
        passage.absorbed = -math.expm1(-passage.attenuation * medium.thickness / cosine)
        above, below = world.walls[medium.above], world.walls[medium.below]
        passage.through_above, passage.taken_above = _through_and_taken(features, photon, above, cosine, near)
        passage.through_below, passage.taken_below = _through_and_taken(features, photon, below, cosine, near)
    work.passages[first].through_above = work.passages[last].through_below = 0.0  # whatever rounding says
    return first, last


@compiled
def _never_back(passages: Array, here: int, down: bool) -> float:
    """The chance that light at a medium's wall never re-enters it."""
    passage = passages[here]
    through: float = passage.through_below if down else passage.through_above
    taken: float = passage.taken_below if down else passage.taken_above
    if through == 0:
        return taken
    beyond = passages[here + 1 if down else here - 1]
    absorbed, onward = beyond.absorbed, beyond.lost_below if down else beyond.lost_above
    lost: float = absorbed + (1 - absorbed) * (onward + (1 - onward) * absorbed)
    ends: float = lost + (1 - lost) * (beyond.taken_above if down else beyond.taken_below)
    return taken + through * ends / (ends + (1 - lost) * through)


@compiled
def settle(rng: Generator, world: World, features: Features | None, photon: Any, work: Workspace) -> int:
    """As `fly`, and exactly so, through all the steps of an infinite stack, for a photon that has entered a medium.

    A round trip that ends where it began changes nothing, so only the last one is drawn. It ends on the way out, at
    or beyond the far wall, on the way back, or at or beyond the near wall. Once the photon is beyond a wall for good,
    the same holds in the next medium, except that it cannot cross back. A step that is returned has absorbed it.
    """
    passages = work.passages
    first, last = _survey(world, features, photon, work)
    for here in range(last, first - 1, -1):
        passages[here].lost_below = _never_back(passages, here, True)
    for here in range(first, last + 1):
        passages[here].lost_above = _never_back(passages, here, False)
    here, down, may_go_back = photon.medium, photon.uz > 0, True
    while True:
        passage, medium = passages[here], world.media[here]
        absorbed, far = passage.absorbed, passage.lost_below if down else passage.lost_above
        if may_go_back:
            near = passage.lost_above if down else passage.lost_below
        else:
            near = passage.taken_above if down else passage.taken_below
        beyond = absorbed + (1 - absorbed) * far
        returning = (1 - absorbed) * (1 - far)
        back = beyond + returning * absorbed
        total = back + returning * (1 - absorbed) * near
        if total < TINY:
            return ENDLESS
        choice, lost = rng.random() * total, far
        if choice >= beyond:
            down, lost = not down, near
        photon.medium, photon.uz = here, passage.cosine if down else -passage.cosine
        if choice < absorbed or beyond <= choice < back:
            step = -math.log1p(-rng.random() * absorbed) * passage.cosine / passage.attenuation
            step = min(step, medium.thickness)
            photon.z = step if down else medium.thickness - step
            return STOPPED
        taken = passage.taken_below if down else passage.taken_above
        if taken >= lost or (taken > 0 and rng.random() * lost < taken):
            photon.z = medium.thickness if down else 0.0
            wall: int = medium.below if down else medium.above
            return wall
        here, may_go_back = here + 1 if down else here - 1, False


@compiled
def _optical_depth(world: World, passages: Array, here: int) -> float:
    """Of one round trip."""
    depth: float = 2 * passages[here].attenuation * world.media[here].thickness / passages[here].cosine
    return depth


@compiled
def _advance(world: World, passages: Array, here: int) -> float:
    """Sideways, in one round trip."""
    distance: float = 2 * world.media[here].thickness * sine_of(passages[here].cosine) / passages[here].cosine
    return distance


@compiled
def _mixed_media(
    world: World, features: Features, passages: Array, here: int
) -> tuple[int, int, float, float]:
    """The widest range of media around `here` that light spreads over long before it is lost; (0, −1) if none.

    Also the loss and the sideways advance in one round trip through each of them. The range grows across the more
    transparent of its two walls. Light takes about Σ 1/T round trips to spread, summed over the steps within.
    """
    found = 0, -1, 0.0, 0.0
    first = last = here
    inner = advance = trips = 0.0
    while True:
        inner += (
            _optical_depth(world, passages, here) + passages[here].taken_above + passages[here].taken_below
        )
        advance += _advance(world, passages, here)
        up, down = passages[first].through_above, passages[last].through_below
        # Edges mix s and p at each hit. A tenth of the way to one is enough here, as the photon has met several.
        turning = (world.width + world.length) / (20 * advance) if features.mixing else 0.0
        if (inner + up + down) * (trips + turning) < _LOST_WHILE_MIXING:
            found = first, last, inner + up + down, advance
        if up == 0 and down == 0:
            return found
        trips += 1 / max(up, down)
        if up > down:
            first = here = first - 1
        else:
            last = here = last + 1


@subroutine
def drift(rng: Generator, world: World, features: Features, photon: Any, work: Workspace) -> tuple[int, bool]:
    """As `fly`, for light that has long been guided in a plate and loses very little; else UNMIXED.

    Such light crosses every medium that it reaches equally often, by reciprocity, and is s as often as p if the edges
    mix them. So its losses are rates per unit of sideways distance, and only its path from above need be followed.
    Also returns whether the photon may go through a step that ends the flight.
    """
    passages, polarization = work.passages, photon.polarization
    if features.mixing:
        photon.polarization = UNPOLARIZED
    _survey(world, features, photon, work)
    first, last, loss, advance = _mixed_media(world, features, passages, photon.medium)
    if last < first or advance == 0:
        photon.polarization = polarization
        return UNMIXED, True
    for here in range(first, last + 1):
        passages[here].weight = _advance(world, passages, here) / advance
    reach = rng.standard_exponential() * advance / loss
    _, wall, here = roam(rng, world, features, photon, work, reach, (first, last))
    down, depth, may_cross = rng.random() < 0.5, rng.random(), True
    if wall == STOPPED:
        chance = rng.random() * loss
        for here in range(first, last + 1):
            passage, medium = passages[here], world.media[here]
            above = passage.taken_above + (passage.through_above if here == first else 0.0)
            below = passage.taken_below + (passage.through_below if here == last else 0.0)
            if chance < above + below:
                down = chance >= above
                wall, depth = (medium.below, 1.0) if down else (medium.above, 0.0)
                may_cross = here == (last if down else first)
                break
            chance -= above + below + _optical_depth(world, passages, here)
            if chance < 0:
                break
    cosine = passages[here].cosine
    scale = sine_of(cosine) / math.sqrt(photon.ux**2 + photon.uy**2)
    head(photon, photon.ux * scale, photon.uy * scale, cosine if down else -cosine)
    photon.medium, photon.z = here, depth * world.media[here].thickness
    return wall, may_cross
