"""What only a plate has: its edges, and maps on bins that do not depend on the grid."""

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport._contract import MAP_BINS
from markovoptics.transport.plate._bases import Basis, Intervals
from markovoptics.transport.plate._model import Extrapolation, Model, collectors


def collection_map(solution: Extrapolation) -> Array:
    """(y, x): the chance that the source's light is collected, were it all to fall on that bin."""
    model, counted = solution.model, collectors(solution.model.sample)
    direct = sum(one.direct_map(spectrum, counted) for one, spectrum in model.sources())
    return np.asarray((model.landing_map(solution.combine(lambda view: view.collection)) + direct).T)


def population_maps(model: Model, events: Array, by_layer: Array) -> tuple[Array, Array]:
    """Events seen from above (y, x) and from the front (depth, x), with the totals `by_layer`.

    First events are placed exactly, since a spot or a shadow is sharper than any basis.
    """
    layers, (x, y) = model.layers, model.bases
    places = layers.places.size
    first = sum(one.first_events(spectrum) for one, spectrum in model.sources())
    later = (events - model.landing).reshape(-1, places, x.size, y.size).sum(axis=0)
    maps = _binning(x) @ later @ _binning(y).T
    maps = np.maximum(maps + first, 0.0)
    maps *= (by_layer[layers.places] / np.maximum(maps.sum(axis=(1, 2)), 1e-300))[:, None, None]
    depth = layers.edges / layers.edges[-1]
    slices = Intervals(depth[layers.places], depth[layers.places + 1])
    return maps.sum(axis=0).T, _binning(slices) @ maps.sum(axis=2)


def _binning(basis: Basis) -> Array:
    """(bin, basis function)."""
    return np.diff(basis.below(np.linspace(0, 1, MAP_BINS + 1)), axis=0)
