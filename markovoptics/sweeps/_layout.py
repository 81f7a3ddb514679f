"""Common axes for points whose results differ in shape.

* Layers that were chosen automatically are summed onto the ones that all points share.
* A dimension with labels (species, layer numbers) has every label that any point has.
* Any other dimension is as long as the longest point's, and shorter points end in NaN.
* A coordinate has those of the sweep's dimensions along which it changes, and no others.
"""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from markovoptics._errors import SweepError
from markovoptics._typing import Array
from markovoptics.results._fields import Field
from markovoptics.storage._chunks import Chunk, chunks
from markovoptics.sweeps._blocks import Block, SolvedPoints, is_label
from markovoptics.sweeps._meshes import CommonMesh

_SAME_COORDINATE = 1e-12  # relative: merging layers leaves rounding errors


@dataclass
class Entry:
    """A variable or coordinate of the whole sweep."""

    field: Field  # of its first point, without values
    dtype: np.dtype[Any]
    axes: tuple[int, ...]  # of the grid, along which it varies
    text_bytes: int = 0


class Layout:
    """Reads the coordinates and shapes of all solved points, a chunk at a time."""

    def __init__(self, solved: SolvedPoints, shape: tuple[int, ...], *, merge_layers: bool) -> None:
        self.shape = shape
        self.entries: dict[str, Entry] = {}
        self.labels: dict[str, Array] = {}
        self.sizes: dict[str, int] = {}
        self.failure_bytes = 0
        self._mesh = CommonMesh()
        self._solved = solved
        for chunk in chunks(shape, solved.point_bytes):
            reasons = solved.failures(chunk).values()
            self.failure_bytes = max([self.failure_bytes, *(len(reason.encode()) for reason in reasons)])
            for block in solved.blocks(chunk, variables=False):
                self._include(block)
                if merge_layers:
                    self._mesh.include(block)
        self.sizes |= {name: len(labels) for name, labels in self.labels.items()}
        if (layers := self._mesh.layers) is not None:
            self.sizes["layer"] = layers
            if "layer" in self.labels:
                self.labels["layer"] = self.labels["layer"][:layers]
        while self._widen_coordinates():
            pass

    @property
    def point_bytes(self) -> int:
        """What one point takes, on the common axes or as stored, whichever is more."""
        padded = sum(8 * prod(self.own_shape(name)) for name, entry in self.entries.items() if entry.axes)
        return max(padded, self._solved.point_bytes)

    def own_shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in self.entries[name].field.dims)

    def blocks(self, chunk: Chunk, *, variables: bool) -> list[Block]:
        blocks = self._solved.blocks(chunk, variables=variables)
        if not variables:
            blocks = [
                Block(block.points, {name: field for name, field in block.fields.items() if field.coordinate})
                for block in blocks
            ]
        return [self._mesh.merge(block) for block in blocks]

    def gather(self, name: str, blocks: list[Block], points: Array) -> Array:
        """A field at the ascending `points`, on the common axes. What they lack is NaN, or empty text."""
        dtype = self.entries[name].dtype
        shape = (len(points), *self.own_shape(name))
        gathered = np.zeros(shape, dtype) if dtype.kind == "U" else np.full(shape, np.nan)
        for block in blocks:
            rows = np.minimum(np.searchsorted(points, block.points), len(points) - 1)
            wanted = points[rows] == block.points
            if name in block.fields and wanted.any():
                values = self._placed(name, block)
                gathered[rows[wanted]] = values if len(values) == 1 or wanted.all() else values[wanted]
        return gathered

    def _include(self, block: Block) -> None:
        for name, field in block.fields.items():
            values = block.values(name)
            for dim, size in zip(field.dims, values.shape[1:], strict=True):
                self.sizes[dim] = max(size, self.sizes.get(dim, 0))
            axes = () if field.coordinate else tuple(range(len(self.shape)))
            entry = self.entries.setdefault(name, Entry(field._replace(values=0.0), values.dtype, axes))
            if entry.field.dims != field.dims:
                raise SweepError(
                    f"{name} has dimensions {entry.field.dims} at some points and {field.dims} at others. "
                    "Sweep them apart, or leave it out with keep."
                )
            entry.dtype = np.promote_types(entry.dtype, values.dtype)
            if values.dtype.kind == "U":
                # UTF-8 takes no more than the four bytes a character that numpy does, and ASCII takes one.
                ascii_only = field.coordinate and values.view(np.uint32).max(initial=0) < 128
                entry.text_bytes = max(entry.text_bytes, values.itemsize // (4 if ascii_only else 1))
            if is_label(name, field):
                self._include_labels(name, values[0])

    def _include_labels(self, name: str, labels: Array) -> None:
        known = self.labels.get(name, labels[:0])
        if not np.array_equal(known[: len(labels)], labels):
            self.labels[name] = np.concatenate([known, labels[~np.isin(labels, known)]])
        self.labels.setdefault(name, known)

    def _placed(self, name: str, block: Block) -> Array:
        values = block.values(name)
        for axis, dim in enumerate(block.fields[name].dims, start=1):
            size = values.shape[axis]
            places: slice | Array = slice(size)
            if dim in self.labels and not np.array_equal(
                own := block.values(dim)[0], self.labels[dim][:size]
            ):
                order = np.argsort(self.labels[dim])
                places = order[np.searchsorted(self.labels[dim], own, sorter=order)]
            elif size == self.sizes[dim]:
                continue
            shape = (*values.shape[:axis], self.sizes[dim], *values.shape[axis + 1 :])
            wider = np.zeros(shape, values.dtype) if values.dtype.kind == "U" else np.full(shape, np.nan)
            wider[(slice(None),) * axis + (places,)] = values
            values = wider
        return values

    def _widen_coordinates(self) -> bool:
        """Look for coordinates that vary along further axes, and say whether one was found.

        Points that agree along a coordinate's axes so far should share its values. In the order of the grid,
        the first that does not differs from the first of its kind only along axes that matter.
        """
        watched = {
            name: Firsts(self.shape, entry.axes)
            for name, entry in self.entries.items()
            if name not in self.labels and len(entry.axes) < sum(size > 1 for size in self.shape)
        }
        marks = {name: np.full(firsts.size, np.nan) for name, firsts in watched.items()}
        for chunk in chunks(self.shape, self._solved.point_bytes) if watched else ():
            blocks, widened = self.blocks(chunk, variables=False), False
            for name, firsts in watched.items():
                prints = np.full(chunk.stop - chunk.start, np.nan)
                for block in blocks:
                    having = name in block.fields
                    prints[block.points - chunk.start] = (
                        _fingerprints(self._placed(name, block)) if having else 0
                    )
                points = np.flatnonzero(~np.isnan(prints)) + chunk.start
                new = firsts.note(points)
                marks[name][firsts.places(new)] = prints[new - chunk.start]
                expected = marks[name][firsts.places(points)]
                odd = points[
                    np.abs(prints[points - chunk.start] - expected) > _SAME_COORDINATE * abs(expected)
                ]
                if odd.size:
                    pair = np.unravel_index([odd[0], firsts.first_like(odd[0])], self.shape)
                    axes = {axis for axis, (one, other) in enumerate(pair) if one != other}
                    self.entries[name].axes = tuple(sorted(axes.union(self.entries[name].axes)))
                    widened = True
            if widened:
                return True
        return False


class Firsts:
    """The first point seen at each place of a grid with only some of the axes."""

    def __init__(self, shape: tuple[int, ...], axes: tuple[int, ...]) -> None:
        self._shape, self._axes = shape, axes
        self.size = prod(shape[axis] for axis in axes)
        self._first = np.full(self.size, -1, dtype=np.int32)

    def places(self, points: Array) -> Array:
        index = np.unravel_index(points, self._shape)
        places = np.zeros_like(points)
        for axis in self._axes:
            places = places * self._shape[axis] + index[axis]
        return places

    def note(self, points: Array) -> Array:
        """Those of the ascending `points` that are the first at their place."""
        places, at = np.unique(self.places(points), return_index=True)
        new = self._first[places] < 0
        self._first[places[new]] = points[at[new]]
        return np.asarray(np.sort(points[at[new]]))

    def first_like(self, point: int) -> int:
        return int(self._first[self.places(np.array([point]))[0]])


def _fingerprints(values: Array) -> Array:
    """A number for each row: equal for rows that are equal but for rounding, and 0 for one without values."""
    if values.dtype.kind == "U":
        letters = np.ascontiguousarray(values).view(np.uint32).reshape(*values.shape, -1)
        values = np.where(values == "", np.nan, letters @ _weights(letters.shape[-1]))
    rows = values.reshape(len(values), -1)
    finite = np.isfinite(rows)
    weights = _weights(rows.shape[1])
    # The small term lets rows of zeros differ in their length.
    return np.asarray((np.where(finite, rows, 0.0) @ weights + 1e-200) * (finite @ weights))


def _weights(count: int) -> Array:
    return np.asarray(np.sqrt(np.arange(2, count + 2) % 9973 + 0.5))
