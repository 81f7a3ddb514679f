"""The points of a sweep in progress, in SQLite.

An HDF5 file that is killed while it grows can lose everything in it. So results go here, a transaction
to a task, and the NetCDF archive is only ever written whole. A row holds one point as raw numbers; what
many points share (names, shapes, units and equal coordinates) is stored once, as a form.

SQLite does not notice a changed byte within a row, so each row has a CRC-32 and each form a SHA-256. The rows
of format 1 have none, and are checked by their length. A run never adds to the journal of an earlier run: it
moves the sound points into the archive, and starts a new one.

SQLite's own locks are not used, because network drives may lack them. The lock on the archive admits one
writer, and other processes only count points.
"""

import hashlib
import json
import os
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from math import prod
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import numpy as np

from markovoptics._errors import FileError
from markovoptics._typing import Array
from markovoptics.results._fields import Field
from markovoptics.storage._chunks import Chunk
from markovoptics.sweeps._blocks import DONE, Block

_TABLES = """
    CREATE TABLE sweep (identity TEXT PRIMARY KEY);
    CREATE TABLE forms (id INTEGER PRIMARY KEY, digest BLOB UNIQUE, size, header, shared);
    CREATE TABLE points (point INTEGER PRIMARY KEY, form, coordinates, variables, checksum);
    CREATE TABLE failures (point INTEGER PRIMARY KEY, reason);
"""
_COLUMNS = (
    "id, digest, header, shared FROM forms",
    "point, form, coordinates, variables FROM points",
    "point, reason FROM failures",
)
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")
_SHARED, _COORDINATES, _VARIABLES = range(3)


def journal_path(archive: Path) -> Path:
    return archive.with_name(f"{archive.name}.unfinished")


def remove_journal(archive: Path) -> None:
    path = journal_path(archive)
    path.unlink(missing_ok=True)
    path.with_name(f"{path.name}-journal").unlink(missing_ok=True)  # SQLite's own, of a broken transaction


def peek(archive: Path, identity: str, status: Array) -> None:
    """Mark in `status` the points that are solved but not yet in the archive. A run may be under way."""
    # There may be no journal, or it may change as it is read. Either way this only counts too few.
    with (
        suppress(sqlite3.Error, IndexError),
        closing(_connect(journal_path(archive), "mode=ro&immutable=1")) as database,
    ):
        if database.execute("SELECT identity FROM sweep").fetchone() == (identity,):
            status[np.fromiter((point for (point,) in database.execute("SELECT point FROM points")), int)] = (
                DONE
            )


class Journal:
    """Solved points in a database: `create` starts one, and `recover` opens what an earlier run left."""

    def __init__(self, path: Path | None, database: sqlite3.Connection) -> None:
        self._path, self._database = path, database
        self.point_bytes = 0
        self.damaged: set[int] = set()  # the rows that `verify` found at fault, which are passed over

    @classmethod
    def create(cls, archive: Path | None, identity: str = "") -> "Journal":
        """An empty journal beside `archive`, or in memory."""
        path = journal_path(archive) if archive else None
        with _explained(path):
            database = _connect(path, "mode=rwc&nolock=1") if path else sqlite3.connect(":memory:")
            try:
                database.executescript(f"PRAGMA page_size = 8192; BEGIN; {_TABLES}")
                database.execute("INSERT INTO sweep VALUES (?)", (identity,))
                database.commit()
            except BaseException:
                database.close()
                raise
        return cls(path, database)

    @classmethod
    def recover(cls, archive: Path, identity: str) -> "Journal | None":
        """The journal beside an archive; None if there is none, or it is damaged or of another sweep."""
        path = journal_path(archive)
        if not path.exists():
            return None
        with _explained(path):
            database, usable = _connect(path, "mode=rw&nolock=1"), False
            try:
                usable = (
                    database.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)
                    and not path.stat().st_size % database.execute("PRAGMA page_size").fetchone()[0]
                    and not any(database.execute(f"SELECT {each} LIMIT 0").fetchall() for each in _COLUMNS)
                    and database.execute("SELECT identity FROM sweep").fetchall() == [(identity,)]
                )
            except (sqlite3.DatabaseError, UnicodeError) as error:
                # Anything else, such as a failing disk, may pass, and is no reason to throw points away.
                if getattr(error, "sqlite_errorname", "SQLITE_CORRUPT") not in _DAMAGE:
                    raise
            finally:
                if not usable:
                    database.close()
        return cls(path, database) if usable else None

    def close(self) -> None:
        self._database.close()

    def verify(self, size: int) -> Array:
        """Check every row, and give a mask of the sound points among the `size` of the grid."""
        sound, lengths = np.zeros(size, dtype=bool), {}
        with _explained(self._path):
            for form, digest, text, shared in self._database.execute(f"SELECT {_COLUMNS[0]}"):
                if isinstance(text, str) and isinstance(shared, bytes) and digest == _digest(text, shared):
                    lengths[form] = _row_lengths(text)
                    self.point_bytes = max(self.point_bytes, len(shared) + sum(lengths[form]))
            for point, form, first, second, *checksum in self._database.execute("SELECT * FROM points"):
                if (
                    0 <= point < size
                    and isinstance(first, bytes)
                    and isinstance(second, bytes)
                    and lengths.get(form) == (len(first), len(second))
                    and checksum in ([], [_checksum(point, form, first, second)])  # format 1 has none
                ):
                    sound[point] = True
                else:
                    self.damaged.add(point)
        return sound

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
        digest = _digest(text, shared)
        # What is shared counts, since each point of a chunk may have its own form.
        size = len(shared) + coordinates.shape[1] + variables.shape[1]
        self.point_bytes = max(self.point_bytes, size)
        self._database.execute(
            "INSERT OR IGNORE INTO forms VALUES (NULL, ?, ?, ?, ?)", (digest, size, text, shared)
        )
        (form,) = self._database.execute("SELECT id FROM forms WHERE digest = ?", (digest,)).fetchone()
        rows = (
            (point, form, coordinates[row].tobytes(), variables[row].tobytes())
            for row, point in enumerate(block.points.tolist())
        )
        self._database.executemany(
            "INSERT OR REPLACE INTO points VALUES (?, ?, ?, ?, ?)", ((*row, _checksum(*row)) for row in rows)
        )

    def blocks(self, chunk: Chunk, *, variables: bool) -> list[Block]:
        columns = f"form, point, coordinates, {'variables' if variables else 'NULL'}"
        query = f"SELECT {columns} FROM points WHERE point >= ? AND point < ? ORDER BY point"
        by_form = defaultdict(list)
        for form, *row in self._rows(query, chunk.start, chunk.stop):
            if row[0] not in self.damaged:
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
        return {point: str(reason) for point, reason in self._rows(query, chunk.start, chunk.stop)}

    def _rows(self, query: str, *values: object) -> list[Any]:
        with _explained(self._path):
            return self._database.execute(query, values).fetchall()


def _connect(path: Path, options: str) -> sqlite3.Connection:
    database = sqlite3.connect(f"{sqlite_uri(path.absolute())}?{options}", uri=True)
    database.text_factory = lambda text: text.decode(errors="replace")  # a damaged cell is for `verify`
    return database


def sqlite_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so the server of a network path goes into the path: file:////server/share."""
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), safe="/:")


def _digest(header: str, shared: bytes) -> bytes:
    return hashlib.sha256(header.encode() + shared).digest()


def _checksum(point: int, form: int, coordinates: bytes, variables: bytes) -> int:
    return zlib.crc32(variables, zlib.crc32(f"{point} {form}".encode() + coordinates))


def _row_lengths(header: str) -> tuple[int, int]:
    """The bytes of a point's coordinates, and of its variables."""
    lengths = [0, 0, 0]
    for part, dtype, shape, *_ in json.loads(header):
        lengths[part] += np.dtype(dtype).itemsize * prod(shape)
    return lengths[_COORDINATES], lengths[_VARIABLES]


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
