"""Local workers and a real Dask cluster, on loopback."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading

import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.sweeps import _execution, _store
from markovoptics.sweeps._workers import LocalWorkers
from tests.sweeps import helpers
from tests.sweeps.helpers import GRID, gaas

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")


def after_first_batch(monkeypatch, action):
    add, actions = _store.Store.add, [action]

    def added(store, result):
        add(store, result)
        while actions:
            actions.pop()()

    monkeypatch.setattr(_execution, "_MOST_IN_TASK", 1)
    monkeypatch.setattr(_store.Store, "add", added)
    return actions


def workers_of(pid):
    return [each for each in psutil.Process(pid).children() if "LokyProcess" in " ".join(each.cmdline())]


def test_workers_run_from_a_script_without_a_main_guard(tmp_path, path, whole):
    mo.save(whole, tmp_path / "scene.nc")
    (tmp_path / "study.py").write_text(
        "import markovoptics as mo\n"
        "print('once')\n"
        "mo.sweep(mo.load_scene('scene.nc'), output='grid.nc', workers=2)\n"
    )
    run = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert (run.stdout, run.stderr) == ("once\n", "")
    xr.testing.assert_identical(mo.load(path), whole)


def test_a_daemon_process_solves_by_itself(whole, monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    xr.testing.assert_identical(mo.sweep(gaas(), GRID, workers=2), whole)


def test_a_worker_leaves_standard_input_alone():
    """On Windows, a thread that waits on it hangs the loading of SciPy's libraries."""
    pool = LocalWorkers(1)
    try:
        assert not [line for line in pool.submit(helpers.other_threads, None).result() if "stdin" in line]
    finally:
        pool.close()


def test_workers_use_one_thread_each(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    pool = LocalWorkers(1)
    try:
        assert pool.submit(helpers.blas_threads, None).result() == {1}
    finally:
        pool.close()


def test_a_killed_local_worker_is_replaced(whole, monkeypatch):
    left = after_first_batch(monkeypatch, lambda: [each.kill() for each in workers_of(os.getpid())])
    xr.testing.assert_identical(mo.sweep(gaas(), GRID, workers=2), whole)
    assert not left and not workers_of(os.getpid())


def test_a_point_that_kills_its_worker_fails_alone(monkeypatch):
    monkeypatch.setattr(_execution, "_solve_in_worker", helpers.solve_or_die)
    with pytest.warns(mo.MarkovOpticsWarning, match="1 of 15 points failed.*worker died"):
        grid = mo.sweep(gaas(), GRID, workers=2)
    assert grid.status.values.ravel().tolist() == [1] * 3 + [2] + [1] * 11


def test_workers_end_with_a_killed_parent(path, tmp_path):
    parent = helpers.start(helpers.held_up, path, GRID, tmp_path / "gate", 2)
    helpers.wait_until((tmp_path / "gate").exists)
    workers = workers_of(parent.pid)
    parent.kill()

    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(workers) == 2
    helpers.wait_until(lambda: all(map(ended, workers)))


def test_sweeps_in_threads_do_not_disturb_each_other(tmp_path, whole):
    paths = [tmp_path / f"{number}.nc" for number in range(3)]
    threads = [
        threading.Thread(target=mo.sweep, args=(gaas(), GRID), kwargs={"output": each}) for each in paths
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for each in paths:
        xr.testing.assert_identical(mo.load(each), whole)


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        processes=True,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as started:
        yield started


def test_a_scheduler_is_reached_by_its_address(cluster, path, whole):
    mo.save(whole, scene := path.with_name("scene.nc"))
    assert helpers.command("run", scene, "-o", path, "--scheduler", cluster.scheduler_address) == 0
    xr.testing.assert_identical(mo.load(path), whole)


def test_a_cluster_worker_is_killed_in_mid_sweep(cluster, path, whole, monkeypatch):
    with distributed.Client(cluster, set_as_default=False) as client:
        victim = min(client.run(os.getpid).values())
        left = after_first_batch(monkeypatch, lambda: os.kill(victim, signal.SIGKILL))
        xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path, client=client), whole)
        assert not left and client.status == "running"


def test_a_lost_cluster_ends_the_run_which_then_resumes(cluster, path, whole, monkeypatch):
    with distributed.Client(cluster, set_as_default=False) as client:
        after_first_batch(monkeypatch, client.close)
        with pytest.raises(mo.SweepError, match=r"workers were lost.*run it again"):
            mo.sweep(gaas(), GRID, output=path, client=client)
    solved = helpers.count_solved(monkeypatch)
    xr.testing.assert_identical(mo.sweep(gaas(), GRID, output=path), whole)
    assert len(solved) < 15


def test_an_address_without_a_scheduler_is_refused(path, monkeypatch):
    monkeypatch.setattr(_execution, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(mo.SweepError, match="No Dask scheduler answers"):
            mo.sweep(gaas(), GRID, output=path, client=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert not path.exists()
