"""A plate's chain on equal cells, with every transition written out."""

from itertools import product

import numpy as np

from markovoptics.optics._sample import FACES
from markovoptics.transport._contract import ExplicitChain
from markovoptics.transport.plate._discrete import DiscretePlate
from markovoptics.transport.plate._operators import CellOperator
from markovoptics.transport.plate._states import PlateStates, outcomes


def explicit_chain(plate: DiscretePlate, error: float) -> ExplicitChain:
    """States are labeled (species, layer, x, y), all counted from 1."""
    assert isinstance(plate.operator, CellOperator)
    labels, (x, y) = _row_labels(plate.states), plate.operator.cells
    rows = np.array(list(labels), dtype=int)
    kept, to_outcome = (rows[:, None] * x * y + np.arange(x * y)).ravel(), outcomes(plate.sample)
    return ExplicitChain(
        labels=[(*label, i + 1, j + 1) for label, i, j in product(labels.values(), range(x), range(y))],
        # An edge's share is a sum of differences, which rounding can leave just below 0.
        landing=np.maximum(plate.landing.ravel()[kept], 0.0),
        direct=np.maximum(to_outcome @ plate.direct, 0.0),
        operator=plate.operator.matrix[kept][:, kept],
        exits=np.maximum(to_outcome @ plate.exits.reshape(len(plate.exits), -1)[:, kept], 0.0),
        error=error,
    )


def _row_labels(states: PlateStates) -> dict[int, tuple[str, int]]:
    """Of the rows that light can reach. Haze and a diffuse face name their band, if there are several."""
    sample, bands, medium = states.sample, states.bands, states.layers.medium
    labels = {
        row: (sample.species[species].name, layer + 1)
        for row, (species, layer) in enumerate(
            zip(states.dye_species, states.dye_layer.tolist(), strict=True)
        )
        if species >= 0
    }
    colours = [", pump", ", emission"] if bands.count > 1 else [""]
    if sample.spectral:
        colours = [f", {wavelength:.10g} nm" for wavelength in bands.wavelength]
    sites = [
        (
            " + ".join(each.name for each in sample.media[medium[layer]].scatterers),
            layer,
            states.haze[medium[layer]],
        )
        for layer in states.hazy_layers.tolist()
    ]
    sites += [
        (f"{FACES[face]} face", face * (medium.size - 1), np.ones(bands.count))
        for face in states.diffuse_faces
    ]
    has_light = np.asarray(bands.source.any(axis=0) | bands.emission.any(axis=0))
    for row, (band, (name, layer, strength)) in enumerate(product(range(bands.count), sites), states.dyes):
        if has_light[band] and strength[band] > 0:
            labels[row] = (name + colours[band], layer + 1)
    return labels
