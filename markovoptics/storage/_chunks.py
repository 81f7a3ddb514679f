"""Cut a grid into chunks that fit in memory."""

from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from markovoptics._typing import Array

CHUNK_BYTES = 4 * 2**20  # bytes of results that any one step holds in memory


class Chunk(NamedTuple):
    """A box of the grid whose points are consecutive in the flattened grid."""

    box: tuple[slice, ...]
    start: int
    stop: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(side.stop - side.start for side in self.box)


def chunk_shape(shape: tuple[int, ...], point_bytes: int) -> tuple[int, ...]:
    """The largest box of consecutive points whose results fit in `CHUNK_BYTES`."""
    capacity = min(max(CHUNK_BYTES // max(point_bytes, 1), 1), 8192)
    sides = []
    for size in reversed(shape):
        sides.append(max(min(size, capacity), 1))
        capacity //= size
    return tuple(reversed(sides))


def chunks(shape: tuple[int, ...], point_bytes: int) -> Iterator[Chunk]:
    """Cover a grid, in order."""
    sides = chunk_shape(shape, point_bytes)
    start = 0
    for corner in product(*(range(0, size, side) for size, side in zip(shape, sides, strict=True))):
        box = tuple(
            slice(low, min(low + side, size)) for low, side, size in zip(corner, sides, shape, strict=True)
        )
        stop = start + prod(side.stop - side.start for side in box)
        yield Chunk(box, start, stop)
        start = stop


def spread(variable: xr.Variable, sizes: Mapping[Any, int]) -> Array:  # type: ignore[type-arg, unused-ignore]
    """A variable's values on the dimensions `sizes`, in their order, repeated along those it lacks."""
    values = variable.transpose(*(dim for dim in sizes if dim in variable.dims)).values
    shape = [size if dim in variable.dims else 1 for dim, size in sizes.items()]
    return np.broadcast_to(values.reshape(shape), tuple(sizes.values()))
