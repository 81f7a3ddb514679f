"""The NetCDF archive: written whole, a chunk at a time, and read back as solved points."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from math import prod
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from markovoptics._errors import SweepError
from markovoptics._terminal import progress
from markovoptics._typing import Array
from markovoptics.results._fields import Field
from markovoptics.storage._chunks import Chunk, spread
from markovoptics.sweeps._assembly import HEADING, RENAMED, UNLABELED, Header, Target, Variable, assemble
from markovoptics.sweeps._blocks import DONE, FAILED, PENDING, Block, SolvedPoints
from markovoptics.sweeps._output import REMEDY

RECORDS = ("status", "failure")
_HDF5_CHUNK_BYTES = 2**20


def sweep_dims(archive: xr.Dataset) -> tuple[str, ...]:
    return tuple(key for key in json.loads(archive.attrs["swept_keys"]) if key in archive.dims)


def identity(attrs: Mapping[Any, Any]) -> str:
    """What tells one sweep from another, given the attributes of its Dataset."""
    return hashlib.sha256(f"{attrs.get('markovoptics_version')} {attrs.get('scene')}".encode()).hexdigest()


def write_archive(path: Path, header: Header, solved: SolvedPoints) -> None:
    """Write to a path that `creating_netcdf` gave."""
    with (
        netCDF4.Dataset(path, "w") as file,
        progress("Writing the archive", total=prod(header.dims.values())) as advance,
    ):
        file.setncatts(header.attrs)
        made: list[Variable] = []

        def create(variable: Variable) -> Target:
            made.append(variable)
            return _create(file, variable)

        assemble(header, solved, create, advance)
        extra = [each for each in made if each.coordinate and each.dims != (each.name,)]
        for variable in made:
            names = [each.name for each in extra if set(each.dims) <= set(variable.dims)]
            if names and not variable.coordinate:
                file[variable.name].coordinates = " ".join(names)


def _create(file: netCDF4.Dataset, variable: Variable) -> Target:
    sizes = dict(zip(variable.dims, variable.shape, strict=True))
    text = variable.dtype.kind == "U"
    if text:
        # Characters, unlike NetCDF's own strings, are compressed, and xarray reads them lazily.
        width = max(variable.text_bytes, 1)
        sizes[f"string{width}"] = width
    for dim, size in sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    dtype = np.dtype("S1") if text else variable.dtype
    may_lack = dtype.kind == "f" and variable.dims != (variable.name,)
    created = file.createVariable(
        variable.name,
        dtype,
        tuple(sizes),
        compression="zlib" if sizes else None,
        complevel=1,
        chunksizes=_hdf5_chunk(variable.chunk, tuple(sizes.values()), dtype.itemsize) or None,
        fill_value=np.nan if may_lack else None,
        chunk_cache=_HDF5_CHUNK_BYTES,
    )
    created.set_auto_maskandscale(False)
    created.set_auto_chartostring(False)
    created.setncatts(variable.attrs | ({"_Encoding": "utf-8"} if text else {}))
    return _Target(created)


def _hdf5_chunk(box: tuple[int, ...], shape: tuple[int, ...], itemsize: int) -> list[int]:
    """The box that is written at once, cut along its first dimensions to a size that reads quickly."""
    sides = [max(size, 1) for size in box + shape[len(box) :]]
    for axis, size in enumerate(sides):
        parts = -(-itemsize * prod(sides) // _HDF5_CHUNK_BYTES)
        # An HDF5 chunk that straddles two writes would be compressed twice, so the parts must be equal.
        whole = size == shape[axis]
        sides[axis] = next(n for n in range(max(size // parts, 1), 0, -1) if whole or size % n == 0)
    return sides


class _Target:
    def __init__(self, variable: Any) -> None:
        self._variable = variable

    def __setitem__(self, box: tuple[Any, ...], values: Array) -> None:
        if values.dtype.kind == "U":
            width = self._variable.shape[-1]
            encoded = np.strings.encode(values, "utf-8").astype(f"S{width}")
            values = encoded.reshape(-1).view("S1").reshape(*values.shape, width)
        self._variable[(*box, ...)] = values


class Archived:
    """The points of an archive, at their places in a grid that may have grown or been reordered.

    `places` gives, for each axis of that grid, the archive's dimension and where each value lies along it,
    or -1 for a new one.
    """

    def __init__(self, archive: xr.Dataset, places: Sequence[tuple[str, Array]]) -> None:
        self._places, self._name = places, archive.encoding["source"]
        self._swept = swept = [dim for dim, _ in places]
        keys = {*swept, *json.loads(archive.attrs["swept_keys"])}
        self._names = {RENAMED.format(key): key for key in keys}
        self._status, self._failure = (archive[name].variable for name in RECORDS)
        self._variables = {
            str(name): (variable, name in archive.coords)
            for name, variable in archive.variables.items()
            if name not in keys and name not in RECORDS and HEADING not in variable.attrs
        }
        for name in self._variables:
            plain = self._names.get(name, name)
            self._names[UNLABELED.format(plain)] = plain
        self.point_bytes = sum(
            8 * prod(size for dim, size in variable.sizes.items() if dim not in swept)
            for variable, _ in self._variables.values()
            if set(variable.dims) & set(swept)
        )

    def status(self, chunk: Chunk) -> Array:
        codes = np.full(chunk.stop - chunk.start, PENDING, dtype=np.int8)
        points, index = self._old(chunk)
        if points.size:
            codes[points - chunk.start] = self._rows(self._status, index)
        return codes

    def blocks(self, chunk: Chunk, *, variables: bool) -> list[Block]:
        points, index = self._old(chunk)
        done = self.status(chunk)[points - chunk.start] == DONE
        if not done.any():
            return []
        fields = {}
        for name, (variable, coordinate) in self._variables.items():
            own = {str(dim): size for dim, size in variable.sizes.items() if dim not in self._swept}
            if variables or coordinate:
                values = self._rows(variable, index)
            else:
                values = np.broadcast_to(np.zeros((), variable.dtype), (1, *own.values()))
            fields[self._names.get(name, name)] = Field(
                tuple(self._names.get(dim, dim) for dim in own),
                values.astype(str) if values.dtype.kind == "O" else values,
                variable.attrs["units"],
                variable.attrs["long_name"],
                coordinate,
            )
        block = Block(points, fields)
        return [block if done.all() else block.take(done)]

    def failures(self, chunk: Chunk) -> dict[int, str]:
        points, index = self._old(chunk)
        failed = self.status(chunk)[points - chunk.start] == FAILED
        if not failed.any():
            return {}
        return dict(zip(points[failed].tolist(), self._rows(self._failure, index)[failed], strict=True))

    def _old(self, chunk: Chunk) -> tuple[Array, dict[str, Array]]:
        """The chunk's points that the archive has a place for, and the box of those places."""
        sides = [places[side] for (_, places), side in zip(self._places, chunk.box, strict=True)]
        points = np.arange(chunk.start, chunk.stop).reshape(chunk.shape)[
            np.ix_(*(side >= 0 for side in sides))
        ]
        return points.ravel(), {dim: side[side >= 0] for dim, side in zip(self._swept, sides, strict=True)}

    def _rows(self, variable: xr.Variable, index: dict[str, Array]) -> Array:  # type: ignore[type-arg, unused-ignore]
        """A row for each place in a box, or one for all if the variable is the same at every point."""
        try:
            part = variable.isel(index, missing_dims="ignore").load()
        except RuntimeError as error:
            raise SweepError(f"The values in {self._name} are damaged ({error}). {REMEDY}") from error
        if not set(index) & set(variable.dims):
            return np.asarray(part.values)[np.newaxis]
        own = {dim: size for dim, size in part.sizes.items() if dim not in index}
        values = spread(part, {dim: len(side) for dim, side in index.items()} | own)
        return values.reshape(-1, *own.values())
