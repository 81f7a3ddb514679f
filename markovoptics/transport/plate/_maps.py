"""A plate's maps, on bins that do not depend on the grid."""

from dataclasses import replace

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.transport._contract import MAP_BINS
from markovoptics.transport.plate._bases import Basis, Intervals
from markovoptics.transport.plate._discrete import DiscretePlate
from markovoptics.transport.plate._extrapolation import Extrapolation, Restriction
from markovoptics.transport.plate._planning import MOST_DEGREE, Planner, PlateResolution, lower_degrees
from markovoptics.transport.plate._refinement import refine
from markovoptics.transport.plate._states import collectors

_MAP_TOLERANCE = 2e-3  # on any one bin of the collection map; or twice the tolerance, if that is looser
_MOST_SECONDS = 5.0  # for one step toward that


def collection_map(answer: Extrapolation) -> Array:
    """(y, x): the chance that the source's light is collected, were it all to fall on that bin."""
    sample, grid = answer.plate.sample, answer.plate.grid
    if grid.cells is not None:
        return _as_solved(answer).T
    # The map asks about light on every part of the plate, so a spot's grid does not serve it.
    lights = tuple(replace(light, spot=None) for light in sample.lights)
    settings = replace(sample.settings, tolerance=max(sample.settings.tolerance, _MAP_TOLERANCE / 2))
    planner = Planner(replace(sample, lights=lights, settings=settings), answer.plate.bands, mapping=True)
    if lights != sample.lights or not grid.extrapolated:
        answer = refine(planner).answer
    return np.asarray(_as_solved(answer) + _finer_detail(planner, answer)).T


def _as_solved(answer: Extrapolation) -> Array:
    plate, counted = answer.plate, collectors(answer.plate.sample)
    direct = sum(light.direct_by_bin(spectrum, counted) for light, spectrum in plate.sources())
    return np.asarray(_by_bin(plate, answer.of(lambda each: each.collection)) + direct)


def _by_bin(plate: DiscretePlate, chance: Array) -> Array:
    return np.asarray(sum(light.mean_by_bin(spectrum, chance) for light, spectrum in plate.sources()))


def _finer_detail(planner: Planner, answer: Extrapolation) -> Array:
    """What higher degrees add to the map.

    A single bin near an edge needs more of them than the fates do, but few layers, so they get a chain of their own.
    """
    tolerance = max(_MAP_TOLERANCE, 2 * planner.sample.settings.tolerance)
    own = (answer.plate.grid.axes[0].degree, answer.plate.grid.axes[1].degree)
    finer, detail = PlateResolution(3, 4, own), np.zeros(())

    def gained(chain: Restriction, joined: int, degrees: tuple[int, int]) -> Array:
        return _by_bin(chain.plate, chain.collection - Restriction(chain.plate, joined, degrees).collection)

    # In seeded random plates, two thirds of the degree had 2.5 to 4 times the error.
    error = np.abs(gained(answer.coarsest, 2, lower_degrees(own))).max() / 3
    while error > tolerance:
        for step in np.arange(1.5 * max(1.0, error / tolerance / 2) ** 0.4, 1.15, -0.1):
            x, y = (min(2 * round(degree * step / 2), MOST_DEGREE) for degree in finer.degrees)
            cost = planner.cost(replace(finer, degrees=(x, y)))
            if (x, y) != finer.degrees and cost.is_affordable and cost.seconds <= _MOST_SECONDS:
                break
        else:
            break
        finer = replace(finer, degrees=(x, y))
        chain = Restriction(planner.discretise(finer))
        detail, error = (
            gained(chain, 1, own),
            np.abs(gained(chain, 1, lower_degrees(finer.degrees))).max() / 1.5,
        )
    return detail


def population_maps(answer: Extrapolation, by_layer: Array) -> tuple[Array, Array]:
    """Events seen from above (y, x) and from the front (depth, x), with the totals `by_layer`.

    First events are placed exactly, since a spot or a shadow is sharper than any basis.
    """
    plate, (x, y) = answer.plate, answer.plate.grid.bases
    in_layer = np.asarray(np.arange(by_layer.size)[:, None] == plate.states.layer, dtype=float)
    first = in_layer @ sum(light.landing_on_bins(spectrum) for light, spectrum in plate.sources())
    later = (in_layer @ (answer.visits - plate.landing)).reshape(-1, x.size, y.size)
    maps = np.maximum(_binning(x) @ later @ _binning(y).T + first.reshape(-1, MAP_BINS, MAP_BINS), 0.0)
    maps *= (by_layer / np.maximum(maps.sum(axis=(1, 2)), TINY))[:, None, None]
    depth = plate.states.layers.edges / plate.states.layers.edges[-1]
    return maps.sum(axis=0).T, _binning(Intervals(depth[:-1], depth[1:])) @ maps.sum(axis=2)


def _binning(basis: Basis) -> Array:
    """(bin, basis function)."""
    return np.diff(basis.below(np.linspace(0, 1, MAP_BINS + 1)), axis=0)
