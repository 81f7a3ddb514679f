"""What a run has solved so far, and where that is kept.

With an output, the archive is there from the first point on, and is only ever replaced whole. The journal
beside it has the points solved since the run began, on the archive's grid. So at any moment:

* the archive says which sweep this is, and a journal of any other sweep is stale;
* the solved points are those of the journal and of the archive together.
"""

import os
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from markovoptics._errors import FileError, MarkovOpticsError, MarkovOpticsWarning, SweepError
from markovoptics._typing import Array
from markovoptics._version import __version__
from markovoptics.results._fields import Field
from markovoptics.scene._models import scene_from_json
from markovoptics.storage._handles import creating_netcdf
from markovoptics.storage._netcdf import kind_of, loaded_if_small, open_lazily, reading
from markovoptics.sweeps._archive import RECORDS, Archived, identity, write_archive
from markovoptics.sweeps._assembly import in_memory
from markovoptics.sweeps._blocks import DONE, FAILED, PENDING, CombinedPoints, SolvedPoints
from markovoptics.sweeps._comparison import joined, places
from markovoptics.sweeps._journal import Journal, journal_path, remove_journal
from markovoptics.sweeps._output import REMEDY, locked
from markovoptics.sweeps._plan import Plan, stored_plan
from markovoptics.sweeps._points import TaskResult

_BYTES_PER_SECOND = 30e6  # of writing an archive, on the low side
_CHECKPOINT_SHARE = 0.03  # of the running time
_FAREWELL_SECONDS = 2.0  # that a last checkpoint may take after Ctrl-C
_HELD_SECONDS = 0.3
_LARGEST_LOADED = 16 * 2**20


class Store:
    """Keeps the points in memory."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.status = np.full(plan.size, PENDING, dtype=np.int8)
        self.folder: Path | None = None
        self.warnings: dict[str, str] = {}  # the attribute that keeps those of this run
        self._journal: Journal | None = None

    def add(self, result: TaskResult) -> None:
        self._keep(result)
        self.status[list(result.failures)] = FAILED
        for block in result.blocks:
            self.status[block.points] = DONE

    def _keep(self, result: TaskResult) -> None:
        self._journal = self._journal or Journal.create(None)
        self._journal.add(result.blocks, result.failures)

    def finish(self) -> xr.Dataset:
        assert self._journal is not None
        return in_memory(self.plan.header, self._journal).assign_attrs(self.warnings)

    def interrupted(self) -> None:
        pass

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()
            self._journal = None


class FileStore(Store):
    """Keeps the points in an archive and its journal. Nothing is written until the first one is solved."""

    def __init__(self, plan: Plan, path: Path, *, name: str, overwrite: bool) -> None:
        self._path = path
        self._earlier: Plan | None = None  # the sweep in the archive, if this run goes on with it
        self._identity = ""  # of that archive
        self._recovered: Journal | None = None  # what an earlier run left beside it
        self._history: dict[str, str] = {}  # an attribute, if several releases had a part in it
        self._held: list[TaskResult] = []
        self._written = time.monotonic()
        self._cost = 0.05  # seconds, of the last checkpoint
        super().__init__(plan)
        self.folder = path.parent
        pending = self.status
        try:
            if kind_of(path) == "sweep":
                self._go_on(overwrite)
        except MarkovOpticsError as error:
            self.close()
            if overwrite:
                self.plan, self.status, self._earlier = plan, pending, None
            elif isinstance(error, SweepError):
                raise SweepError(f"{name} holds a different sweep: {error}. {REMEDY}") from None
            else:
                raise SweepError(
                    f"{name} is there already, and is no archive to add to. {REMEDY} ({error})"
                ) from None

    def _go_on(self, overwrite: bool) -> None:
        with open_lazily(self._path) as archive, reading(self._path):
            self._identity = identity(archive.attrs)
            self._recovered = Journal.recover(self._path, self._identity)
            # Asked to overwrite, only the very same command's interrupted work is worth keeping.
            if overwrite and not (self._recovered and self._identity == identity(self.plan.header.attrs)):
                raise SweepError("it is to be replaced")
            earlier = stored_plan(scene_from_json(archive.attrs["scene"]))
            _check_whole(archive, earlier)
            status = np.array(archive["status"].values, dtype=np.int8).reshape(-1)
        self.plan, self._earlier = joined(self.plan, earlier), earlier
        version = archive.attrs["markovoptics_version"]
        if version != __version__ and self.plan is not earlier:
            raise SweepError(f"its points were solved by markovoptics {version}, and this is {__version__}")
        self._take_recovered(status)
        dims, index = zip(*places(self.plan, earlier), strict=True)
        order = [list(earlier.header.dims).index(dim) for dim in dims]
        # The place -1, of a new value, lands on the padding.
        padded = np.pad(status.reshape(earlier.shape).transpose(order), (0, 1), constant_values=PENDING)
        self.status = padded[np.ix_(*index)].reshape(-1)
        history = archive.attrs.get("history", "")
        if version != __version__ and (self._recovered or (status != DONE).any()):
            mixed = f"{(status == DONE).sum():,} points were solved by markovoptics {version}"
            history = f"{history}\n{mixed}, and any others by {__version__}.".strip()
            _warn(
                f"{self._path}: {mixed} and are kept; this is {__version__}. To solve them all with one "
                "release, pass --overwrite (in Python, overwrite=True)."
            )
        self._history = {"history": history} if history else {}

    def _take_recovered(self, status: Array) -> None:
        """Mark the sound points of an earlier run's journal as done, and tell of any damage."""
        path = journal_path(self._path)
        again = "Those that the archive lacks are solved again."
        if self._recovered is not None:
            status[self._recovered.verify(status.size)] = DONE
            if count := len(self._recovered.damaged):
                _warn(f"{path} is damaged at {count:,} of its points. {again}")
        elif path.exists() and path.stat().st_size:
            _warn(f"{path} is damaged or of another sweep, so its points are not used. {again}")

    def _merge_recovered(self) -> None:
        if self._recovered is not None:
            assert self._earlier is not None
            self._write(self._earlier, self._recovered)
            self._recovered.close()
            self._recovered = None
        remove_journal(self._path)

    def _open_journal(self) -> Journal:
        self._merge_recovered()
        if self._earlier is not self.plan or self._identity != identity(self.plan.header.attrs):
            self._write(self.plan)
        return Journal.create(self._path, self._identity)

    def close(self) -> None:
        super().close()
        if self._recovered is not None:
            self._recovered.close()
            self._recovered = None

    def _keep(self, result: TaskResult) -> None:
        self._held.append(result)
        # A journal needs the archive copied onto the new grid first. For a moment's work, one copy will do.
        growing = self._earlier not in (None, self.plan) and self._recovered is None
        if (
            growing
            and sum(each.seconds + each.nbytes / _BYTES_PER_SECOND for each in self._held) < _HELD_SECONDS
        ):
            return
        self._journal = self._journal or self._open_journal()
        self._hand_over(self._journal)

    def _hand_over(self, journal: Journal) -> None:
        while self._held:
            result = self._held.pop(0)
            journal.add(result.blocks, result.failures)

    def add(self, result: TaskResult) -> None:
        super().add(result)
        if self._journal and time.monotonic() - self._written > self._forecast() / _CHECKPOINT_SHARE:
            self._checkpoint()

    def _forecast(self) -> float:
        """The seconds that writing the archive would take."""
        assert self._journal is not None
        return max(self._cost, np.count_nonzero(self.status) * self._journal.point_bytes / _BYTES_PER_SECOND)

    def _checkpoint(self) -> None:
        """Let readers see the points so far. The journal has them anyway, so failing does no harm."""
        self._written = time.monotonic()
        with suppress(FileError):
            self._write(self.plan, self._journal)

    def interrupted(self) -> None:
        if self._journal is not None and self._forecast() < _FAREWELL_SECONDS:
            self._checkpoint()

    def finish(self) -> xr.Dataset:
        if self._journal is None:
            self._merge_recovered()
        if self._held:
            self._journal = Journal.create(None)
            self._hand_over(self._journal)
        if self._journal is not None or self._earlier is not self.plan:
            self._write(self.plan, self._journal)
        damaged = self._journal is not None and self._journal.damaged
        self.close()
        remove_journal(self._path)
        archive = loaded_if_small(open_lazily(self._path), _LARGEST_LOADED)
        if damaged and (lost := int((archive["status"] == PENDING).sum())):
            archive.close()
            raise FileError(
                f"{lost:,} solved points were damaged on the disk before they reached {self._path}. "
                "The others are kept. Check the drive, and run the same command to solve them again."
            )
        return archive

    def _write(self, plan: Plan, journal: Journal | None = None) -> None:
        start = time.monotonic()
        parts: list[SolvedPoints] = []
        if journal is not None:
            journal.verify(plan.size)
            parts.append(journal)
        try:
            with creating_netcdf(self._path) as partial, ExitStack() as stack:
                if self._earlier is not None:
                    archive = stack.enter_context(open_lazily(self._path))
                    parts.append(Archived(archive, places(plan, self._earlier)))
                header = replace(plan.header, attrs=plan.header.attrs | self._history | self.warnings)
                write_archive(partial, header, CombinedPoints(parts))
        except FileError as error:
            raise FileError(
                f"{error} Then run the same command: the points solved so far are kept."
            ) from error
        self._earlier, self._identity = plan, identity(plan.header.attrs)
        self._written = time.monotonic()
        self._cost = self._written - start


def _warn(message: str) -> None:
    warnings.warn(message, MarkovOpticsWarning, stacklevel=2)


def _check_whole(archive: xr.Dataset, plan: Plan) -> None:
    """A selection from a sweep, saved again, has the scene of the whole."""

    def agrees(name: str, expected: Field) -> bool:
        if name not in archive.coords or archive[name].shape != np.shape(expected.values):
            return False
        found = archive[name].values
        if found.dtype.kind == "f":  # another machine may round a range's values differently
            return np.allclose(found, expected.values, rtol=1e-12, atol=0, equal_nan=True)
        return np.array_equal(found, expected.values)

    whole = all(name in archive and archive[name].dims == tuple(plan.header.dims) for name in RECORDS)
    if not (whole and all(agrees(*pair) for pair in plan.header.coordinates.items())):
        raise SweepError("it is a selection from a sweep, or was edited")


@contextmanager
def store_for(plan: Plan, output: str | os.PathLike[str] | None, *, overwrite: bool) -> Iterator[Store]:
    with ExitStack() as stack:
        if output is None:
            store = Store(plan)
        else:
            store = FileStore(
                plan, stack.enter_context(locked(output)), name=str(output), overwrite=overwrite
            )
        stack.callback(store.close)
        try:
            yield store
        except KeyboardInterrupt:
            store.interrupted()
            raise
