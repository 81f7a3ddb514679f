"""The points of a sweep in progress, in SQLite.

An HDF5 file that is killed while it grows can lose everything in it. So results go here, a transaction
to a task, and the NetCDF archive is only ever written whole. A row holds one point as raw numbers; what
many points share (names, shapes, units and equal coordinates) is stored once, as a form.
"""

import hashlib
import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from markovoptics._errors import FileError
from markovoptics._typing import Array
from markovoptics.results._fields import Field
from markovoptics.storage._chunks import Chunk
from markovoptics.sweeps._blocks import DONE, Block

_TABLES = """
    CREATE TABLE IF NOT EXISTS sweep (identity TEXT PRIMARY KEY);
    CREATE TABLE IF NOT EXISTS forms (id INTEGER PRIMARY KEY, digest BLOB UNIQUE, size, header, shared);
    CREATE TABLE IF NOT EXISTS points (point INTEGER PRIMARY KEY, form, coordinates, variables);
    CREATE TABLE IF NOT EXISTS failures (point INTEGER PRIMARY KEY, reason);
"""
_SHARED, _COORDINATES, _VARIABLES = range(3)
_PATIENCE = 60.0  # seconds to wait for another process that is reading or writing


def journal_path(archive: Path) -> Path:
    return archive.with_name(f"{archive.name}.unfinished")


def remove_journal(archive: Path) -> None:
    path = journal_path(archive)
    path.unlink(missing_ok=True)
    path.with_name(f"{path.name}-journal").unlink(missing_ok=True)  # SQLite's own, of a broken transaction


def journal_identity(archive: Path) -> str | None:
    """The sweep that the journal beside an archive belongs to; None if there is none, or it is damaged."""
    path = journal_path(archive)
    if not path.exists():
        return None
    with _explained(path), closing(_connect(path)) as database:
        try:
            if database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                return None
            if path.stat().st_size % database.execute("PRAGMA page_size").fetchone()[0]:
                return None
            return str(database.execute("SELECT max(identity) FROM sweep").fetchone()[0])
        except sqlite3.DatabaseError as error:
            # Anything else, such as a failing disk, may pass, and is no reason to throw points away.
            if error.sqlite_errorname not in ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR"):
                raise
            return None


def peek(archive: Path, identity: str, status: Array) -> None:
    """Mark in `status` the points that are solved but not yet in the archive. A run may be under way."""
    try:
        with closing(_connect(journal_path(archive))) as database:
            if database.execute("SELECT identity FROM sweep").fetchone() != (identity,):
                return
            # Short queries, since a writer has to wait for each.
            query, last = "SELECT point FROM points WHERE point > ? ORDER BY point LIMIT 8192", -1
            while points := [point for (point,) in database.execute(query, (last,))]:
                status[points] = DONE
                last = points[-1]
    except sqlite3.Error:
        pass  # no journal, or the run has just ended


class Journal:
    """The journal beside `archive`, or one in memory."""

    def __init__(self, archive: Path | None, identity: str) -> None:
        self._path = journal_path(archive) if archive else None
        with _explained(self._path):
            self._database = sqlite3.connect(self._path or ":memory:", timeout=_PATIENCE)
            try:
                self._database.executescript(f"PRAGMA page_size = 8192; BEGIN; {_TABLES}")
                self._database.execute("INSERT OR IGNORE INTO sweep VALUES (?)", (identity,))
                self._database.commit()
                self.point_bytes = int(self._rows("SELECT max(size) FROM forms")[0][0] or 0)
            except BaseException:
                self._database.close()
                raise

    def close(self) -> None:
        self._database.close()

    def add(self, blocks: Sequence[Block], failures: Mapping[int, str]) -> None:
        """Keep all of these, or, if interrupted, none."""
        with _explained(self._path), self._database:
            for block in blocks:
                self._add(block)
            self._database.executemany("INSERT OR REPLACE INTO failures VALUES (?, ?)", failures.items())

    def _add(self, block: Block) -> None:
        count = len(block.points)
        header = []
        parts: tuple[list[Array], ...] = ([], [], [])
        for name, field in block.fields.items():
            values = block.values(name)
            part = _VARIABLES if not field.coordinate else _SHARED if len(values) == 1 else _COORDINATES
            parts[part].append(values)
            header.append(
                (part, values.dtype.str, values.shape[1:], name, field.dims, field.units, field.long_name)
            )
        shared = _packed(parts[_SHARED], 1)[0].tobytes()
        coordinates, variables = _packed(parts[_COORDINATES], count), _packed(parts[_VARIABLES], count)
        text = json.dumps(header)
        digest = hashlib.sha256(text.encode() + shared).digest()
        # What is shared counts, since each point of a chunk may have its own form.
        size = len(shared) + coordinates.shape[1] + variables.shape[1]
        self.point_bytes = max(self.point_bytes, size)
        self._database.execute(
            "INSERT OR IGNORE INTO forms VALUES (NULL, ?, ?, ?, ?)", (digest, size, text, shared)
        )
        (form,) = self._database.execute("SELECT id FROM forms WHERE digest = ?", (digest,)).fetchone()
        self._database.executemany(
            "INSERT OR REPLACE INTO points VALUES (?, ?, ?, ?)",
            (
                (point, form, coordinates[row].tobytes(), variables[row].tobytes())
                for row, point in enumerate(block.points.tolist())
            ),
        )

    def blocks(self, chunk: Chunk, *, variables: bool) -> list[Block]:
        columns = f"form, point, coordinates, {'variables' if variables else 'NULL'}"
        query = f"SELECT {columns} FROM points WHERE point >= ? AND point < ? ORDER BY point"
        by_form = defaultdict(list)
        for form, *row in self._rows(query, chunk.start, chunk.stop):
            by_form[form].append(row)
        return [self._block(form, rows, variables) for form, rows in by_form.items()]

    def _block(self, form: int, rows: list[list[Any]], variables: bool) -> Block:
        text, shared = self._rows("SELECT header, shared FROM forms WHERE id = ?", form)[0]
        points, coordinates, values = zip(*rows, strict=True)
        parts = [_bytes([shared]), _bytes(coordinates), _bytes(values) if variables else None]
        offsets, fields = [0, 0, 0], {}
        for part, dtype, shape, name, dims, units, long_name in json.loads(text):
            if (packed := parts[part]) is None:
                array = np.ndarray(
                    (1, *shape), dtype, bytes(np.dtype(dtype).itemsize), 0, [0] * (1 + len(shape))
                )
            else:
                start = offsets[part]
                offsets[part] += np.dtype(dtype).itemsize * prod(shape)
                array = packed[:, start : offsets[part]].view(dtype).reshape(len(packed), *shape)
            fields[name] = Field(tuple(dims), array, units, long_name, part != _VARIABLES)
        return Block(np.array(points), fields)

    def failures(self, chunk: Chunk) -> dict[int, str]:
        query = "SELECT point, reason FROM failures WHERE point >= ? AND point < ?"
        return dict(self._rows(query, chunk.start, chunk.stop))

    def _rows(self, query: str, *values: object) -> list[Any]:
        with _explained(self._path):
            return self._database.execute(query, values).fetchall()


def _connect(path: Path) -> sqlite3.Connection:
    """Open a journal without creating one."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True, timeout=_PATIENCE)


def _packed(arrays: list[Array], rows: int) -> Array:
    """The bytes of each row of all the arrays, side by side."""
    columns = [np.ascontiguousarray(array).reshape(rows, -1).view(np.uint8) for array in arrays]
    return np.hstack([np.empty((rows, 0), np.uint8), *columns])


def _bytes(rows: Sequence[bytes]) -> Array:
    return np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), len(rows[0]))


@contextmanager
def _explained(path: Path | None) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise FileError(
            f"{path or 'The store of solved points'} could not be written or read ({error}). Check the free "
            "space and permissions, then run the same command: the points solved so far are kept."
        ) from error
