"""Label a sweep's points, once, into memory or a file."""

from collections.abc import Callable, Container, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from markovoptics._typing import Array
from markovoptics.results._fields import Field
from markovoptics.storage._chunks import Chunk, chunk_shape, chunks
from markovoptics.sweeps._blocks import DONE, FAILED, STATUSES, Block, SolvedPoints
from markovoptics.sweeps._layout import Firsts, Layout

RENAMED = "result_{}"  # a result whose name a swept key has taken
HEADING = "heading"  # the attribute that marks a remark, and holds its column's heading
UNLABELED = "{}_index"  # a dimension whose coordinate differs between points, and so cannot index it
_FAILURE = {"units": "1", "long_name": "why the point failed"}
_STATUS = {
    "units": "1",
    "long_name": "whether the point is solved",
    "flag_values": np.arange(len(STATUSES), dtype=np.int8),
    "flag_meanings": " ".join(STATUSES),
}


@dataclass(frozen=True, kw_only=True)
class Header:
    """All that a sweep's Dataset holds besides results."""

    dims: dict[str, int]
    coordinates: dict[str, Field]
    remarks: dict[str, Field]  # the columns of a table of cases that are no keys
    attrs: dict[str, Any]
    merge_layers: bool


@dataclass(frozen=True, kw_only=True)
class Variable:
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: dict[str, Any]
    coordinate: bool
    chunk: tuple[int, ...] = ()  # the box in which its leading dimensions are written
    text_bytes: int = 0


Target: TypeAlias = Any  # an array, or a variable of a file, to which boxes of values are assigned


def assemble(
    header: Header,
    solved: SolvedPoints,
    create: Callable[[Variable], Target],
    advance: Callable[[float], None] = lambda points: None,
) -> None:
    """Fill the variables that `create` makes. They must start as NaN, or as empty text."""
    dims, shape = tuple(header.dims), tuple(header.dims.values())
    layout = Layout(solved, shape, merge_layers=header.merge_layers)
    sides = chunk_shape(shape, layout.point_bytes)
    for name, field in header.coordinates.items():
        _constant(create, name, field)
    taken = {*header.coordinates, *layout.entries, *layout.sizes, "status", "failure"}
    for name, field in named_remarks(header, taken).items():
        _constant(create, name, field, {HEADING: field.long_name})
    targets = {}
    for name, entry in layout.entries.items():
        own = tuple(_dimension(dim, layout, header) for dim in entry.field.dims)
        if name in layout.labels:
            _constant(create, own[0], entry.field._replace(dims=own, values=layout.labels[name]))
            continue
        exact = entry.dtype.kind == "U" or not entry.axes  # NaN, which marks what is missing, is a float
        targets[name] = create(
            Variable(
                name=_unclaimed(name, header),
                dims=tuple(dims[axis] for axis in entry.axes) + own,
                shape=tuple(shape[axis] for axis in entry.axes) + layout.own_shape(name),
                dtype=entry.dtype if exact else np.dtype(float),
                attrs=_attrs(entry.field),
                coordinate=entry.field.coordinate,
                chunk=tuple(sides[axis] for axis in entry.axes),
                text_bytes=entry.text_bytes,
            )
        )
    record = partial(
        Variable, dims=dims, shape=shape, coordinate=False, chunk=sides, text_bytes=layout.failure_bytes
    )
    status = create(record(name="status", dtype=np.dtype("int8"), attrs=dict(_STATUS)))
    failure = create(record(name="failure", dtype=np.dtype("U1"), attrs=dict(_FAILURE)))
    firsts = {
        name: Firsts(shape, layout.entries[name].axes)
        for name in targets
        if len(layout.entries[name].axes) < len(shape)
    }
    for chunk in chunks(shape, layout.point_bytes):
        blocks = layout.blocks(chunk, variables=True)
        for name, target in targets.items() if blocks else ():
            if name in firsts:
                _write_shared(name, target, blocks, chunk, layout, firsts[name])
            else:
                values = layout.gather(name, blocks, np.arange(chunk.start, chunk.stop))
                target[chunk.box] = values.reshape(chunk.shape + values.shape[1:])
        _write_records(status, failure, blocks, solved.failures(chunk), chunk)
        advance(chunk.stop - chunk.start)


def named_remarks(header: Header, taken: Container[Hashable]) -> dict[str, Field]:
    """A remark gives way to a result: a measured external_yield becomes case_external_yield."""
    return {f"case_{name}" if name in taken else name: field for name, field in header.remarks.items()}


def _unclaimed(name: str, header: Header) -> str:
    return RENAMED.format(name) if name in header.coordinates else name


def _dimension(dim: str, layout: Layout, header: Header) -> str:
    varies = dim in layout.entries and layout.entries[dim].axes
    return UNLABELED.format(dim) if varies else _unclaimed(dim, header)


def _attrs(field: Field) -> dict[str, Any]:
    return {"units": field.units, "long_name": field.long_name}


def _constant(
    create: Callable[[Variable], Target], name: str, field: Field, more: dict[str, str] | None = None
) -> None:
    values = np.asarray(field.values)
    width = np.strings.encode(values, "utf-8").itemsize if values.dtype.kind == "U" else 0
    variable = Variable(
        name=name,
        dims=field.dims,
        shape=values.shape,
        dtype=values.dtype,
        attrs=_attrs(field) | (more or {}),
        coordinate=True,
        text_bytes=width,
    )
    create(variable)[()] = values


def _write_shared(
    name: str, target: Target, blocks: list[Block], chunk: Chunk, layout: Layout, firsts: Firsts
) -> None:
    """Write a coordinate that lacks some of the sweep's dimensions, from the first point at each place."""
    axes = layout.entries[name].axes
    points = firsts.note(np.sort(np.concatenate([block.points for block in blocks])))
    if not points.size:
        return
    values = layout.gather(name, blocks, points)
    sides = tuple(chunk.shape[axis] for axis in axes)
    if len(points) == np.prod(sides):
        values = values[np.argsort(firsts.places(points))]
        target[tuple(chunk.box[axis] for axis in axes)] = values.reshape(sides + values.shape[1:])
        return
    for row, index in zip(values, np.transpose(np.unravel_index(points, layout.shape)), strict=True):
        target[tuple(int(index[axis]) for axis in axes)] = row


def _write_records(
    status: Target, failure: Target, blocks: list[Block], failures: Mapping[int, str], chunk: Chunk
) -> None:
    codes = np.zeros(chunk.stop - chunk.start, dtype=np.int8)
    codes[[point - chunk.start for point in failures]] = FAILED
    for block in blocks:
        codes[block.points - chunk.start] = DONE
    status[chunk.box] = codes.reshape(chunk.shape)
    if failures:
        reasons = [failures[point] if code == FAILED else "" for point, code in enumerate(codes, chunk.start)]
        failure[chunk.box] = np.array(reasons).reshape(chunk.shape)


def in_memory(header: Header, solved: SolvedPoints) -> xr.Dataset:
    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}

    def create(variable: Variable) -> Array:
        # Text is held as objects, so that a longer value put in later is not cut to the present width.
        fill, dtype = {"U": ("", object), "f": (np.nan, float)}.get(variable.dtype.kind, (0, variable.dtype))
        values = np.full(variable.shape, fill, dtype)
        home = coordinates if variable.coordinate else variables
        home[variable.name] = variable.dims, values, variable.attrs
        return values

    assemble(header, solved, create)
    return xr.Dataset(variables, coordinates, header.attrs)
