"""Nothing lost, nothing mixed: killed processes, full disks, rival runs and readers."""

import re
import signal
import sys
import time
import zlib
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.storage._netcdf import open_lazily
from markovoptics.sweeps import _store
from markovoptics.sweeps._journal import journal_path
from tests.sweeps import helpers
from tests.sweeps.helpers import (
    GRID,
    command,
    count_solved,
    exit_status,
    gaas,
    shown,
    start,
    summary,
    wait_until,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses signals and resource limits")
FEWER = GRID | {"quantum_yield": [0, 0.5, 1]}


def kill(path, step, call, values=GRID, **options):
    process = start(helpers.signalled, path, values, step, call, signal.SIGKILL, *options.values())
    assert exit_status(process) == -signal.SIGKILL


def assert_resumes(path, whole, monkeypatch, *, at_least=0):
    done = 0
    if path.exists():
        with xr.open_dataset(path) as partial:
            if "fate" in partial:
                assert (partial.fate.notnull().all("outcome") == (partial.status == 1)).all()
        done = summary(path)["done"]
    assert done >= at_least
    solved = count_solved(monkeypatch)
    xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path), whole)
    xr.testing.assert_identical(mo.load(path), whole)
    assert len(solved) == 15 - done
    assert [each.name for each in path.parent.iterdir() if each.suffix != ".txt"] == ["grid.nc"]


@pytest.mark.parametrize(
    ("step", "call", "at_least"),
    [
        ("solving", 1, 0),
        ("variable", 2, 0),
        ("rename", 1, 0),
        ("transaction", 3, 3),
        ("commit", 4, 7),
        ("variable", 20, 1),
        ("file", 2, 1),
        ("rename", 2, 1),
        ("removal", 2, 15),
    ],
)
def test_a_killed_sweep_resumes_to_the_same_numbers(path, whole, monkeypatch, step, call, at_least):
    kill(path, step, call)
    assert_resumes(path, whole, monkeypatch, at_least=at_least)


def test_it_survives_kills_at_random_moments(path, whole, monkeypatch):
    statuses = []
    for delay in [0, *np.random.default_rng(4).uniform(0.02, 0.2, 5)]:
        process = start(helpers.checkpointing, path, GRID)
        wait_until(path.exists)
        time.sleep(delay)
        process.kill()
        statuses.append(exit_status(process))
    assert -signal.SIGKILL in statuses
    assert_resumes(path, whole, monkeypatch)


@pytest.mark.parametrize(("step", "call"), [("variable", 30), ("rename", 1), ("commit", 2), ("rename", 2)])
def test_a_kill_while_adding_values_keeps_the_earlier_points(path, whole, monkeypatch, step, call):
    mo.sweep(gaas(), FEWER, output=path)
    kill(path, step, call)
    assert_resumes(path, whole, monkeypatch, at_least=9)


def test_values_can_be_added_to_an_unfinished_sweep(path, whole, monkeypatch):
    kill(path, "commit", 3, FEWER)
    assert_resumes(path, whole, monkeypatch, at_least=5)


def test_ctrl_c_leaves_the_solved_points_in_the_file(path, whole, monkeypatch):
    assert exit_status(start(helpers.signalled, path, GRID, "commit", 3, signal.SIGINT)) == 130
    assert int((mo.load(path).status == 1).sum()) == 5
    assert_resumes(path, whole, monkeypatch, at_least=5)


@pytest.mark.parametrize(
    ("step", "call", "free", "at_least"),
    [("solving", 1, 500, 0), ("rename", 1, 500, 0), ("commit", 3, 500, 5), ("commit", 8, 30_000, 15)],
)
def test_a_full_disk_is_reported_and_loses_nothing(path, whole, monkeypatch, step, call, free, at_least):
    assert exit_status(start(helpers.disk_fills, path, GRID, step, call, free)) == 2
    message = path.with_suffix(".txt").read_text()
    assert "free space" in message and "run the same command" in message
    assert_resumes(path, whole, monkeypatch, at_least=at_least)


def test_an_unfinished_sweep_is_recognised_and_left_alone(path):
    kill(path, "commit", 2)
    before = path.read_bytes(), journal_path(path).read_bytes()
    assert "3 done, 12 pending" in shown(path) and "unfinished" in shown(path)
    with pytest.raises(mo.SweepError, match=r"medium\.refractive_index is 3\.63 there and 3\.5 here"):
        mo.sweep(gaas(**{"medium.refractive_index": 3.5}), GRID, output=path)
    mo.save(mo.solve(gaas()), scene := path.with_name("scene.nc"))
    assert command("run", scene, "-o", path) == 2
    assert (path.read_bytes(), journal_path(path).read_bytes()) == before
    assert command("run", scene, "-o", path, "--overwrite") == 0
    scene.unlink()
    assert list(path.parent.iterdir()) == [path] and mo.load(path).kind == "result"


@pytest.mark.parametrize("deleted", [False, True])
def test_the_points_of_a_replaced_sweep_never_reach_the_next(path, deleted):
    kill(path, "commit", 4)
    if deleted:
        path.unlink()
    other = gaas(absorption="100 /cm")
    replaced = mo.sweep(other, GRID, output=path, overwrite=not deleted)
    xr.testing.assert_identical(replaced, mo.sweep(other, GRID))


def test_a_command_with_overwrite_resumes_its_own_work_but_redoes_finished_work(path, whole, monkeypatch):
    mo.sweep(gaas(absorption="100 /cm"), FEWER, output=path)
    kill(path, "commit", 3, overwrite=True)
    solved = count_solved(monkeypatch)
    xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path, overwrite=True), whole)
    assert len(solved) == 10
    mo.sweep(gaas(), GRID, output=path, overwrite=True)
    assert len(solved) == 25


def test_a_second_run_is_refused_while_the_first_goes_on(path, whole, tmp_path):
    gate, link = tmp_path / "gate", tmp_path / "link.nc"
    first = start(helpers.held_up, path, GRID, gate)
    wait_until(gate.exists)
    link.symlink_to(path)
    for output in (path, link):
        with pytest.raises(mo.SweepError, match="being written by another run"):
            mo.sweep(gaas(), GRID, output=output, overwrite=True)
    assert summary(path)["done"] == 3
    gate.unlink()
    assert exit_status(first) == 0
    xr.testing.assert_identical(mo.load(path), whole)


def test_runs_that_start_together_leave_one_whole_archive(path, whole):
    statuses = [exit_status(each) for each in [start(helpers.checkpointing, path, GRID) for _ in range(3)]]
    assert 0 in statuses and set(statuses) <= {0, 2}
    xr.testing.assert_identical(mo.load(path), whole)


def test_a_reader_holding_the_file_keeps_its_numbers_and_blocks_nothing(path, whole):
    mo.sweep(gaas(), GRID | {"quantum_yield": [0, 1]}, output=path)
    with xr.open_dataset(path) as held:
        mo.sweep(gaas(), FEWER, output=path)
        with open_lazily(path) as also_held:
            assert exit_status(start(helpers.checkpointing, path, GRID)) == 0
            xr.testing.assert_equal(also_held.population, whole.population.sel(quantum_yield=[0, 0.5, 1]))
        xr.testing.assert_equal(held.population, whole.population.sel(quantum_yield=[0, 1]))
    xr.testing.assert_identical(mo.load(path), whole)


def test_a_slow_sweep_shows_its_points_in_the_file_as_it_goes(path, monkeypatch):
    monkeypatch.setattr(_store, "_CHECKPOINT_SHARE", 1e9)
    add, seen = _store.FileStore.add, []

    def watched(store, result):
        add(store, result)
        seen.append(int(mo.load(path).total_population.count()))

    monkeypatch.setattr(_store.FileStore, "add", watched)
    mo.sweep(gaas(), GRID, output=path)
    assert seen[0] == 1 and seen[-1] == 15 and seen == sorted(seen)


def test_points_of_two_releases_are_not_mixed(path, whole, monkeypatch):
    mo.sweep(gaas(), FEWER, output=path)
    before = path.read_bytes()
    monkeypatch.setattr(_store, "__version__", "99.0")
    xr.testing.assert_equal(mo.sweep(gaas(), FEWER, output=path), whole.sel(quantum_yield=[0, 0.5, 1]))
    with pytest.raises(mo.SweepError, match=r"solved by markovoptics .* this is 99\.0"):
        mo.sweep(gaas(), GRID, output=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("content", ["text", "truncated", "selection", "reversed"])
def test_a_file_that_is_no_whole_archive_needs_overwrite(path, whole, content):
    part = whole.isel(thickness=[2, 1, 0] if content == "reversed" else [0])
    mo.save(part, path)
    path.write_bytes(
        {"text": b"my notes", "truncated": path.read_bytes()[:9000]}.get(content, path.read_bytes())
    )
    before = path.read_bytes()
    with pytest.raises(mo.SweepError, match=r"grid\.nc .*--overwrite"):
        mo.sweep(gaas(), GRID, output=path)
    assert path.read_bytes() == before
    xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path, overwrite=True), whole)


def test_a_sweep_saved_from_memory_can_be_added_to(path, whole, monkeypatch):
    mo.save(mo.sweep(gaas(), FEWER), path)
    assert_resumes(path, whole, monkeypatch, at_least=9)


def test_an_archive_with_damaged_values_is_named_and_left_alone(path):
    mo.sweep(gaas(layers=400), FEWER, output=path, keep="population")
    content = bytearray(path.read_bytes())
    for stream in re.finditer(b"\x78\x01", bytes(content)):
        with suppress(zlib.error):
            if len(zlib.decompressobj().decompress(content[stream.start() :])) == 9 * 400 * 8:  # population
                content[stream.start() + 1000] ^= 0xFF
    path.write_bytes(content)
    with pytest.raises(mo.SweepError, match=r"(?s)damaged.*--overwrite|--overwrite.*damaged"):
        mo.sweep(gaas(layers=400), GRID, output=path, keep="population")
    assert path.read_bytes() == content
