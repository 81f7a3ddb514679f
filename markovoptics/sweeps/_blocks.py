"""Solved points in bulk: the one form in which they are sent, stored and read back."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Protocol

import numpy as np

from markovoptics._typing import Array
from markovoptics.results._fields import Field
from markovoptics.storage._chunks import Chunk

STATUSES = ("pending", "done", "failed")
PENDING, DONE, FAILED = range(3)


@dataclass(frozen=True)
class Block:
    """Points whose results have the same shapes and labels.

    Every field's values gain a first axis, with a row for each point, or one row that they all share.
    """

    points: Array  # positions in the flattened grid
    fields: dict[str, Field]

    def values(self, name: str) -> Array:
        return np.asarray(self.fields[name].values)

    def take(self, rows: Array) -> "Block":
        fields = {
            name: field._replace(values=self.values(name)[rows]) if len(self.values(name)) > 1 else field
            for name, field in self.fields.items()
        }
        return Block(self.points[rows], fields)


def is_label(name: str, field: Field) -> bool:
    """Whether a field names the places along its dimension, by text or by number, rather than measuring."""
    return field.dims == (name,) and np.asarray(field.values).dtype.kind != "f"


def stack(solved: Sequence[tuple[int, dict[str, Field]]]) -> list[Block]:
    """Gather points, each with its fields, into as few blocks as their order allows."""
    blocks = []
    for _, group in groupby(solved, key=lambda pair: _signature(pair[1])):
        points, results = zip(*group, strict=True)
        fields = {
            name: field._replace(values=_rows([each[name].values for each in results], field.coordinate))
            for name, field in results[0].items()
        }
        blocks.append(Block(np.array(points), fields))
    return blocks


def _signature(fields: dict[str, Field]) -> list[object]:
    return [
        (
            name,
            _plain(field.values).tobytes() if is_label(name, field) else getattr(field.values, "shape", ()),
        )
        for name, field in fields.items()
    ]


def _rows(values: list[Array | float], coordinate: bool) -> Array:
    first = values[0]
    if coordinate and all(each is first or np.array_equal(each, first) for each in values):
        values = [first]
    return _plain(np.array(values))


def _plain(values: Array | float) -> Array:
    array = np.asarray(values)
    return array.astype({"O": str, "b": float}.get(array.dtype.kind, array.dtype), copy=False)


class SolvedPoints(Protocol):
    """Somewhere that points are kept."""

    @property
    def point_bytes(self) -> int:
        """The size of the largest point."""

    def blocks(self, chunk: Chunk, *, variables: bool) -> list[Block]:
        """The solved points. Without `variables`, only coordinates hold values, and the rest their shape."""

    def failures(self, chunk: Chunk) -> dict[int, str]:
        """The reason for each point that failed."""


@dataclass(frozen=True)
class CombinedPoints:
    """The points of a journal and an archive, say. Where two have a point, the earlier one's counts."""

    parts: Sequence[SolvedPoints]

    @property
    def point_bytes(self) -> int:
        return max((part.point_bytes for part in self.parts), default=0)

    def blocks(self, chunk: Chunk, *, variables: bool) -> list[Block]:
        found = []
        missing = np.ones(chunk.stop - chunk.start, dtype=bool)
        for part in self.parts:
            for block in part.blocks(chunk, variables=variables) if missing.any() else ():
                new = missing[block.points - chunk.start]
                missing[block.points - chunk.start] = False
                if new.any():
                    found.append(block if new.all() else block.take(new))
        return sorted(found, key=lambda block: int(block.points[0]))

    def failures(self, chunk: Chunk) -> dict[int, str]:
        return {point: why for part in self.parts[::-1] for point, why in part.failures(chunk).items()}
