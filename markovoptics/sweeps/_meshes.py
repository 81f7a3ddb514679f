"""One set of layers for points whose layers were chosen automatically.

Each medium is measured from 0 to 1, so meshes of any thickness compare. The common mesh has the edges that
every point has. Its layers are unions of each point's own, so sums over them are exact.
"""

import numpy as np

from markovoptics._typing import Array
from markovoptics.results._fields import Field
from markovoptics.sweeps._blocks import Block, is_label

_SAME_EDGE = 1e-11
_FEWEST_LAYERS = 16  # a common mesh coarser than this, and than every point's own, shows no profile


class CommonMesh:
    def __init__(self) -> None:
        self._edges: Array | None = None
        self._coarsest = self._finest = 0
        self._usable = True

    def include(self, block: Block) -> None:
        for edges in _edges(block) if self._usable else ():
            layers = len(edges) - 1
            if not np.isfinite(edges).all():
                self._usable = False
            elif self._edges is None:
                self._edges, self._coarsest = edges, layers
            elif not _same(edges, self._edges):
                shared = self._edges[np.abs(edges[_nearest(edges, self._edges)] - self._edges) <= _SAME_EDGE]
                self._edges = shared[np.diff(shared, append=np.inf) > 4 * _SAME_EDGE]
            self._coarsest, self._finest = min(self._coarsest, layers), max(self._finest, layers)

    @property
    def layers(self) -> int | None:
        """The number of common layers, or None if points are to keep their own."""
        if self._edges is None or not self._usable:
            return None
        layers = len(self._edges) - 1
        return layers if min(self._coarsest, _FEWEST_LAYERS) <= layers < self._finest else None

    def merge(self, block: Block) -> Block:
        """The block on the common layers."""
        if self._edges is None or self.layers is None or "layer_thickness" not in block.fields:
            return block
        thickness = block.values("layer_thickness")
        if thickness.shape[1] == self.layers:
            return block
        starts = np.array([_nearest(edges, self._edges[:-1]) for edges in _edges(block)])
        fields = {
            name: _merged(name, field, starts, thickness) if "layer" in field.dims else field
            for name, field in block.fields.items()
        }
        return Block(block.points, fields)


def _merged(name: str, field: Field, starts: Array, thickness: Array) -> Field:
    values = np.moveaxis(np.asarray(field.values), 1 + field.dims.index("layer"), -1)
    if is_label(name, field):
        return field._replace(values=values[:, : starts.shape[1]])
    if name == "layer_medium":
        return field._replace(values=np.take_along_axis(values, starts[: len(values)], axis=1))
    additive = name == "layer_thickness" or field.units == "1"
    if len(starts) == 1:
        merged = _reduce(values, starts[0], thickness[0], additive)
    else:
        values = np.broadcast_to(values, (len(starts), *values.shape[1:]))
        thickness = np.broadcast_to(thickness, (len(starts), thickness.shape[1]))
        merged = np.array([_reduce(*row, additive) for row in zip(values, starts, thickness, strict=True)])
    return field._replace(values=np.moveaxis(merged, -1, 1 + field.dims.index("layer")))


def _reduce(values: Array, starts: Array, thickness: Array, additive: bool) -> Array:
    """Counts add up. Anything else is averaged by thickness, which for depth gives the new centres."""
    if additive:
        return np.add.reduceat(values, starts, axis=-1)
    counts = np.diff(starts, append=len(thickness))
    total = np.repeat(np.add.reduceat(thickness, starts), counts)
    weights = np.divide(thickness, total, out=1 / np.repeat(counts, counts), where=total > 0)
    return np.add.reduceat(values * weights, starts, axis=-1)


def _edges(block: Block) -> list[Array]:
    """The edges of each mesh in a block: one for all its points, or one each."""
    if "layer_thickness" not in block.fields:
        return []
    thickness = block.values("layer_thickness")
    media = block.values("layer_medium") if "layer_medium" in block.fields else np.zeros_like(thickness[:1])
    meshes = []
    for widths, medium in zip(*np.broadcast_arrays(thickness, media), strict=True):
        edges = [np.zeros(1)]
        for number, part in enumerate(np.split(widths, np.flatnonzero(medium[1:] != medium[:-1]) + 1)):
            depth = np.cumsum(part if part.any() else np.ones_like(part))
            edges.append(number + depth / depth[-1])
        meshes.append(np.concatenate(edges))
    return meshes


def _same(edges: Array, other: Array) -> bool:
    return len(edges) == len(other) and bool(np.abs(edges - other).max() <= _SAME_EDGE)


def _nearest(edges: Array, wanted: Array) -> Array:
    above = np.clip(np.searchsorted(edges, wanted), 1, len(edges) - 1)
    return np.asarray(above - (wanted - edges[above - 1] < edges[above] - wanted))
