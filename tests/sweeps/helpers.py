"""Scenes for sweeps, and sweeps in processes of their own that come to a bad end."""

import io
import json
import multiprocessing
import os
import signal
import sys
import time
import traceback
from contextlib import redirect_stdout

import numpy as np
import pytest

import markovoptics as mo
from markovoptics.cli import main
from markovoptics.sweeps import _archive, _execution, _journal, _points, _store

GRID = {"quantum_yield": [0, 0.25, 0.5, 0.9, 1], "thickness": ["1 um", "2 um", "5 um"]}
# The explicit chain of 10,000 layers is beyond the limit, which only the solver can tell.
FAILING = {"layers": [4, 10_000], "method": ["auto", "sparse"]}


def gaas(**values):
    return mo.Scene(
        medium={
            "thickness": "2 um",
            "refractive_index": 3.63,
            "layers": 8,
            "fluorophore": {"absorption": "14247 /cm", "quantum_yield": 0.9},
        },
        top={"surface": "ideal"},
        bottom={"surface": "ideal"},
        solver={"angle_bins": 3},
    ).with_values(values)


def assert_solves(point, scene):
    """A point of a sweep, less any padding, is the scene's own result."""
    alone = mo.solve(scene, pairs=False)
    for name, expected in alone.variables.items():
        found = point[name].values[tuple(map(slice, expected.shape))]
        if expected.dtype.kind == "f":
            np.testing.assert_allclose(found, expected.values, rtol=1e-9, atol=1e-14, err_msg=name)
        else:
            assert np.array_equal(found, expected.values), name


def command(*arguments):
    """The exit status of a command."""
    with pytest.raises(SystemExit) as stop:
        main([str(each) for each in arguments])
    return stop.value.code


def shown(path, *options):
    """What the command show prints."""
    with redirect_stdout(io.StringIO()) as printed:
        assert command("show", path, *options) == 0
    return printed.getvalue()


def summary(path):
    return json.loads(shown(path, "--json"))


def count_solved(monkeypatch):
    """A list that gains each point that this process solves from now on."""
    solved = []

    def counting(task):
        result = _points.solve_task(task)
        solved.extend(task.points[: result.count])
        return result

    monkeypatch.setattr(_execution, "solve_task", counting)
    return solved


def start(target, *arguments):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["markovoptics.sweeps._sweep"])
    process = context.Process(target=target, args=arguments)
    process.start()
    return process


def exit_status(process):
    process.join(120)
    status = process.exitcode
    process.kill()
    return status


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def _after(owner, name, call, action):
    """Act once `owner.name` has returned for the `call`-th time."""
    original, calls = getattr(owner, name), iter(range(1, 10**9))

    def wrapped(*arguments, **keywords):
        result = original(*arguments, **keywords)
        if next(calls) == call:
            action()
        return result

    setattr(owner, name, wrapped)


STEPS = {
    "solving": (_execution, "solve_task"),
    "transaction": (_journal.Journal, "_add"),
    "commit": (_journal.Journal, "add"),
    "variable": (_archive._Target, "__setitem__"),
    "file": (_store, "write_archive"),
    "rename": (_store.FileStore, "_write"),
    "removal": (_store, "remove_journal"),
}


def _run(path, values, **options):
    _execution._MOST_IN_TASK, _store._HELD_SECONDS = 2, 0
    try:
        mo.sweep(gaas(), values, output=path, **options)
    except KeyboardInterrupt:
        sys.exit(130)
    except mo.MarkovOpticsError as error:
        path.with_suffix(".txt").write_text(str(error))
        sys.exit(2)


def signalled(path, values, step, call, number=signal.SIGKILL, overwrite=False):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    _after(*STEPS[step], call, lambda: os.kill(os.getpid(), number))
    _run(path, values, overwrite=overwrite)


def checkpointing(path, values):
    """Spends most of its time writing."""
    _store._CHECKPOINT_SHARE = 1e9
    _run(path, values)


def disk_fills(path, values, step, call, free):
    import resource

    _after(*STEPS[step], call, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (free, free)))
    _run(path, values)


def held_up(path, values, gate, workers=None):
    """Stops after its second task, until `gate` is removed."""

    def hold():
        gate.touch()
        wait_until(lambda: not gate.exists())

    _after(*STEPS["commit"], 2, hold)
    _run(path, values, workers=workers)


def solve_or_die(task):
    """Stands for a point that takes all the memory: the one at position 3."""
    if 3 in task.points:
        os.kill(os.getpid(), signal.SIGKILL)
    return _points.solve_task(task)


def blas_threads(_):
    from threadpoolctl import threadpool_info

    return {pool["num_threads"] for pool in threadpool_info()}


def other_threads(_):
    """The lines of source at which this process's threads stand."""
    return [
        entry.line for frame in sys._current_frames().values() for entry in traceback.extract_stack(frame)
    ]
