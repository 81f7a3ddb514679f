"""Journals that are damaged, of the first release, or on a network drive."""

import shutil
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.sweeps import _execution, _store
from markovoptics.sweeps._journal import Journal, journal_path, sqlite_uri
from tests.sweeps.helpers import GRID, command, count_solved, gaas

DATA = Path(__file__).parents[1] / "data"
OLD_GRID = {"quantum_yield": [0, 0.5, 1], "thickness": ["1 um", "2 um"]}


class Crash(BaseException):
    pass


def crash(monkeypatch, path, values=GRID, *, tasks=4, checkpoints=False):
    """Stop a sweep after some tasks: the first of one point, and the others of two."""
    add, calls = Journal.add, iter(range(1, 100))

    def added(*arguments):
        add(*arguments)
        if next(calls) == tasks:
            raise Crash

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(_execution, "_MOST_IN_TASK", 2)
        patch.setattr(_execution, "TASK_SECONDS", 1e9)
        patch.setattr(_store, "_CHECKPOINT_SHARE", 1e9 if checkpoints else 1e-9)
        patch.setattr(Journal, "add", added)
        mo.sweep(gaas(), values, output=path)


def edit(path, statement):
    with closing(sqlite3.connect(journal_path(path))) as database, database:
        database.execute(statement)


@pytest.fixture
def old(path):
    """Three of six points, as the first release left them when it was killed."""
    shutil.copy(DATA / "unfinished_format_1.nc", path)
    shutil.copy(DATA / "unfinished_format_1.nc.unfinished", journal_path(path))
    warnings.filterwarnings("ignore", ".*solved by markovoptics")
    return path


def test_one_changed_bit_of_a_result_is_noticed(path, whole, monkeypatch):
    crash(monkeypatch, path)
    content = bytearray(journal_path(path).read_bytes())
    content[content.index(whole.fate[2, 0].values.tobytes()) + 6] ^= 1
    journal_path(path).write_bytes(content)
    solved = count_solved(monkeypatch)
    with pytest.warns(mo.MarkovOpticsWarning, match="damaged at 1 of its points.*solved again"):
        xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path), whole)
    assert len(solved) == 15 - 6


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE points SET point = 14 WHERE point = 0",
        "UPDATE points SET point = 99999 WHERE point = 0",
        "UPDATE points SET variables = substr(variables, 9) WHERE point = 0",
        "UPDATE points SET variables = NULL, checksum = NULL WHERE point = 0",
        "UPDATE points SET form = 77 WHERE point = 0",
        "UPDATE forms SET shared = zeroblob(length(shared))",
        "UPDATE forms SET header = CAST(x'ff5b' AS TEXT), size = 'x'",
        "UPDATE sweep SET identity = 'other'",
        "DROP TABLE failures",
    ],
)
def test_any_damaged_cell_is_solved_again(path, whole, monkeypatch, statement):
    crash(monkeypatch, path)
    edit(path, statement)
    assert command("show", path) == 0
    with pytest.warns(mo.MarkovOpticsWarning, match="damaged.*solved again"):
        xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path), whole)


@pytest.mark.parametrize("cut", [10, 20_000, None])
def test_a_journal_that_is_no_database_is_solved_again(path, whole, monkeypatch, cut):
    crash(monkeypatch, path)
    journal = journal_path(path)
    journal.write_bytes(journal.read_bytes()[:-cut] if cut else b"no database" * 100)
    with pytest.warns(mo.MarkovOpticsWarning, match="damaged.*solved again"):
        xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path), whole)


def test_damage_during_a_run_never_reaches_the_archive(path, whole, monkeypatch):
    finish = _store.FileStore.finish

    def damaged(store):
        edit(path, "UPDATE points SET variables = zeroblob(length(variables)) WHERE point = 3")
        return finish(store)

    with monkeypatch.context() as patch, pytest.raises(mo.FileError, match="1 solved points were damaged"):
        patch.setattr(_store, "_CHECKPOINT_SHARE", 1e-9)
        patch.setattr(_store.FileStore, "finish", damaged)
        mo.sweep(gaas(), GRID, output=path)
    solved = count_solved(monkeypatch)
    xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path), whole)
    assert solved == [3]


def test_a_journal_of_format_1_is_counted_and_resumed(old, whole, monkeypatch, capsys):
    assert command("show", old) == 0 and "3 done, 3 pending" in capsys.readouterr().out
    solved = count_solved(monkeypatch)
    grid = mo.sweep(gaas(), OLD_GRID, output=old)
    assert len(solved) == 3 and grid.format_version == 2 and not journal_path(old).exists()
    for name in ("fate", "population"):
        np.testing.assert_allclose(grid[name], whole[name][::2, :2], rtol=1e-4, atol=1e-5)


def test_a_journal_of_format_1_survives_a_second_crash(old, monkeypatch):
    crash(monkeypatch, old, OLD_GRID, tasks=2, checkpoints=True)
    solved = count_solved(monkeypatch)
    assert (mo.sweep(gaas(), OLD_GRID, output=old).status == 1).all() and not solved


def test_a_row_of_format_1_is_checked_by_its_length(old):
    edit(old, "UPDATE points SET variables = substr(variables, 9) WHERE point = 0")
    with pytest.warns(mo.MarkovOpticsWarning, match="damaged at 1 of"):
        np.testing.assert_allclose(mo.sweep(gaas(), OLD_GRID, output=old).fate.sum("outcome"), 1)


def test_another_release_finishes_a_sweep_and_says_so(path, whole, monkeypatch):
    crash(monkeypatch, path)
    monkeypatch.setattr(_store, "__version__", "99.0")
    with pytest.warns(mo.MarkovOpticsWarning, match="7 points were solved by markovoptics .* this is 99.0"):
        grid = mo.sweep(gaas(), GRID, output=path)
    xr.testing.assert_equal(grid, whole)
    assert "any others by 99.0" in grid.history


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\server\share\a b\grid.nc", "file:////server/share/a%20b/grid.nc"),
        (r"C:\Users\Müller\50%#1.nc", "file:///C:/Users/M%C3%BCller/50%25%231.nc"),
    ],
)
def test_windows_paths_have_no_host_in_their_uri(path, uri):
    assert sqlite_uri(PureWindowsPath(path)) == uri


def test_sqlite_takes_the_uri_of_a_path_with_two_slashes(tmp_path):
    with closing(sqlite3.connect(sqlite_uri(Path(f"/{tmp_path}/a?b.db")), uri=True)) as database:
        database.execute("CREATE TABLE t (x)")
    assert (tmp_path / "a?b.db").exists()


def test_a_journal_is_used_although_sqlite_cannot_lock_it(path, whole, monkeypatch):
    crash(monkeypatch, path)
    solved = count_solved(monkeypatch)
    with closing(sqlite3.connect(journal_path(path))) as obstacle:
        obstacle.execute("BEGIN EXCLUSIVE")
        xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path), whole)
    assert len(solved) == 15 - 7
