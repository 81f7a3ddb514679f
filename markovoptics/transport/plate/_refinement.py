"""Choose the layers, the polynomials and the quadrature that meet the tolerance.

Each source of error is measured on its own, so that none can hide another:

- Layers: the Richardson extrapolation from the layers and their pairs is compared with that from pairs and fours.
- The polynomials are compared with those of two thirds the degree.
- The quadrature is compared with a chain built anew from about two thirds as many directions, distances and bands.
  For a plain sheet there is also a fitted bound, which serves if it is within the tolerance.

The safety factors were tuned so that the estimate covers the true error of seeded random plates.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._patterns import Isotropic
from markovoptics.optics._radiance import is_lambertian
from markovoptics.transport._contract import Advance, unobserved
from markovoptics.transport.plate._cost import tracing_seconds
from markovoptics.transport.plate._directions import is_narrow, is_tilted
from markovoptics.transport.plate._extrapolation import Extrapolation, Restriction, difference, richardson
from markovoptics.transport.plate._planning import (
    MOST_DEGREE,
    MOST_LAYERS,
    POINTS,
    Planner,
    PlateResolution,
    lower_degrees,
)
from markovoptics.transport.plate._states import EDGE_ENDS, outcomes

# In seconds: the chain is kept whenever it takes less than the first, and tracing is no remedy beyond the second.
_QUICK, _LONGEST_TRACE = 0.5, 60.0
_ESTIMATING = 1.3  # the time of an attempt with its estimates, over that of its chain alone


class Attempt:
    """The answer at one resolution, and its errors."""

    def __init__(
        self, planner: Planner, resolution: PlateResolution, before: "Attempt | None" = None
    ) -> None:
        self.resolution, plate = resolution, planner.discretise(resolution)
        self.answer = answer = Extrapolation(plate)
        fine, half, quarter = (
            answer.finest.ends,
            answer.coarsest.ends,
            Restriction(plate, 4, roughly=True).ends,
        )
        last, earlier = difference(fine, half), difference(half, quarter)
        # The extrapolated values converge at least as fast as the plain ones are seen to.
        gain = np.clip(earlier / max(last, TINY), 1.3, 4.0)
        self.depth = max(difference(answer.ends, richardson(half, quarter)) / (gain**1.25 - 1), last / 30)

        unresolved = (
            answer.finest.operator.residual + answer.coarsest.operator.residual + abs(answer.ends.sum() - 1)
        )
        known = self.depth + planner.bands.error + unresolved
        self.sideways: float
        self.quadrature: float
        if before is not None and replace(before.resolution, layers=resolution.layers) == resolution:
            # More layers leave these as they were, or smaller.
            self.sideways, self.quadrature = before.sideways, before.quadrature
        else:
            cut = Restriction(plate, 2, lower_degrees(resolution.degrees), roughly=True).ends
            # On several pieces the degrees are low, and each step gains more than on one.
            self.sideways = (0.8 if planner.is_pieced else 1.2) * difference(half, cut)
            self.quadrature = self._quadrature_error(
                planner, cut, planner.sample.settings.tolerance - known - self.sideways
            )
        self.error = float(min(known + self.sideways + self.quadrature, 1.0))

    def _quadrature_error(self, planner: Planner, cut: Array, allowed: float) -> float:
        """`cut` holds the ends on half the layers and the lower degrees, which the rougher chain has too."""
        points, at_edges = POINTS[self.resolution.level], min(abs(self.answer.ends[EDGE_ENDS].sum()), 0.3)
        by_chance = _scatter(planner) * at_edges / points**2
        # This covered the error in each of 278 seeded plain sheets, and saves building the second chain.
        if _is_plain_sheet(planner) and points == 4 and (bound := 1.5 * by_chance + 1e-4) <= allowed:
            return bound
        rough = Restriction(planner.discretise(self.resolution.coarser()), roughly=True).ends
        return max(difference(cut, rough), by_chance + 8e-3 / points**4)

    def higher_degrees(self) -> tuple[int, int]:
        """Along the axis that needs them, or along both."""
        (x, y), (low_x, low_y) = self.resolution.degrees, lower_degrees(self.resolution.degrees)
        first, second = (
            difference(Restriction(self.answer.plate, 2, cut, roughly=True).ends, self.answer.coarsest.ends)
            for cut in ((low_x, y), (x, low_y))
        )
        return _higher(x) if first >= second / 4 else x, _higher(y) if second >= first / 4 else y

    def tracing_seconds(self) -> float:
        plate = self.answer.plate
        events = float((self.answer.visits @ plate.total).sum())
        return tracing_seconds(plate.sample, np.clip(outcomes(plate.sample) @ self.answer.ends, 0, 1), events)


def _scatter(planner: Planner) -> float:
    """A floor under the quadrature's error, since two rules can agree by chance.

    Times the light lost at the edges, over the square of the points in a panel, it covers the scatter seen from
    one rule to the next. That grows in a stubby plate, where light meets an edge after few bounces. It grows more if
    the light all starts at one depth, in a film, or if it starts in one place or in one direction.
    """
    stubbiness = planner.thickness.sum() / min(planner.plate.width, planner.plate.length)
    is_sharp = any(
        light.spot or (is_narrow(light.directions) and is_tilted(light.directions))
        for light in planner.sample.lights
    )
    growth = (4 if planner.thickness.size == 1 else 20) * (2 if is_sharp else 1)
    return float(8e-3 * (1 + growth * min(stubbiness, 0.5)))


def _is_plain_sheet(planner: Planner) -> bool:
    """One medium with one isotropic dye between grey, specular walls, lit evenly along the normal or from all sides."""
    sample, plate, medium = planner.sample, planner.plate, planner.sample.media[0]
    return (
        len(sample.media) == len(sample.species) == len(medium.fluorophores) == 1
        and medium.fluorophores[0].pattern == Isotropic()
        and medium.refractive_index >= 1.3 * sample.outside_index
        and medium.thickness <= 0.3 * min(plate.width, plate.length)
        and not (planner.is_pieced or sample.is_dispersive or sample.settings.polarization)
        and all(
            wall.is_grey and not (wall.diffuses or wall.has_resonances)
            for wall in (*sample.faces, *plate.edges)
        )
        and all(light.spot is None and not is_tilted(light.directions) for light in sample.lights)
        and all(is_narrow(light.directions) or is_lambertian(light.directions) for light in sample.lights)
    )


def _higher(degree: int) -> int:
    return min(2 * round(degree * 0.72 + 0.1), MOST_DEGREE)


def _affordable_guess(planner: Planner) -> PlateResolution:
    """The first guess, coarsened as far as the limits of size demand and allow."""
    resolution = planner.first_guess()
    while not planner.cost(resolution).is_affordable:
        x, y = (max(2 * degree // 3, min(degree, 2)) for degree in resolution.degrees)
        if (smaller := PlateResolution(1, max(resolution.layers // 2, 4), (x, y))) == resolution:
            break
        resolution = smaller
    return resolution


def _attempts(planner: Planner, advance: Advance) -> Iterator[tuple[Attempt, PlateResolution | None]]:
    """Each attempt, with the resolution of the next one if there is to be any."""
    resolution: PlateResolution | None = _affordable_guess(planner)
    attempt = None
    while resolution is not None:
        planner.cost(resolution).check()
        advance(1)
        attempt = Attempt(planner, resolution, attempt)
        finer = _next(planner, attempt)
        resolution = None if finer == resolution else finer
        yield attempt, resolution


def refine(planner: Planner, advance: Advance = unobserved) -> Attempt:
    """The first attempt that meets the tolerance or, at the limit of size, the best."""
    return min((attempt for attempt, _ in _attempts(planner, advance)), key=lambda attempt: attempt.error)


def refine_unless_tracing_is_quicker(planner: Planner, advance: Advance) -> Attempt | None:
    """As `refine`, but None where the tracer is expected to meet the tolerance sooner, or alone.

    Work that may be in vain is kept under about half of the tracer's time.
    """
    tracing, first = tracing_seconds(planner.sample), planner.cost(planner.first_guess())
    spent, best = first.seconds * _ESTIMATING, None
    if tracing <= _LONGEST_TRACE and (not first.is_affordable or spent > max(tracing / 2, _QUICK)):
        return None
    for attempt, finer in _attempts(planner, advance):
        best = attempt if best is None or attempt.error < best.error else best
        if (
            best.error > planner.sample.settings.tolerance
            and (tracing := attempt.tracing_seconds()) <= _LONGEST_TRACE
        ):
            spent += math.inf if finer is None else planner.cost(finer).seconds * _ESTIMATING
            # A step from an error that is nearly small enough is likely to be the last.
            is_last = attempt.error < 4 * planner.sample.settings.tolerance
            if spent > max(tracing * (1.0 if is_last else 0.5), _QUICK):
                return None
    return best


def _next(planner: Planner, attempt: Attempt) -> PlateResolution:
    """Refine the sources of error that matter, the worst first, as far as the limit allows."""
    tolerance, resolution = planner.sample.settings.tolerance, attempt.resolution
    errors = {"layers": attempt.depth, "degrees": attempt.sideways, "level": attempt.quadrature}
    allowed = max(tolerance - planner.bands.error, planner.bands.error / 2)
    left, stuck = sum(errors.values()), 0.0
    for name in sorted(errors, key=errors.__getitem__, reverse=True):
        if left <= allowed or errors[name] < max(stuck / 3, allowed / 5):
            break
        # What is expected to be left of this error, and the resolutions that may get it there, best first.
        remains = errors[name] / 4
        if name == "layers":
            remains = min(max(allowed - (left - errors[name]), allowed / 2) * 0.8, remains)
            wanted = resolution.layers * min((errors[name] / remains) ** (1 / 3), 4.0)
            counts = range(min(4 * math.ceil(wanted / 4), MOST_LAYERS), int(1.2 * resolution.layers), -4)
            choices = [replace(resolution, layers=count) for count in counts]
        elif name == "level":
            choices = [finer := replace(resolution, level=min(resolution.level + 1, len(POINTS) - 1))]
            if tolerance < 1e-4:
                # Part of this error is the spread of distances within a layer, which only thinner ones mend.
                choices.insert(0, replace(finer, layers=max(finer.layers, 2 ** (finer.level // 2 + 2))))
        else:
            choices = [replace(resolution, degrees=attempt.higher_degrees())]
        finer = next((each for each in choices if planner.cost(each).is_affordable), resolution)
        if finer == resolution:
            stuck = max(stuck, errors[name])
        else:
            resolution, left = finer, left - errors[name] + remains
    return resolution
