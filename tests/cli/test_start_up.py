import json
import re
import subprocess
import sys
import time
from importlib.resources import files

import markovoptics as mo
from markovoptics._stopwatch import Stopwatch
from markovoptics.results._report import report, summary

GAAS = str(files("markovoptics") / "examples" / "gaas.toml")
SLOW = ("xarray", "pandas", "dask", "pint", "numba", "netCDF4", "networkx", "matplotlib")
SLOW += ("scipy.linalg", "scipy.special", "scipy.sparse")


def run(*flags):
    command = [sys.executable, "-X", "importtime", "-m", "markovoptics", "run", GAAS, *flags]
    return subprocess.run(command, check=True, capture_output=True, text=True)


def test_a_small_run_loads_no_large_library_and_prints_what_a_dataset_would():
    plain, result = run(), mo.solve(mo.load_scene(GAAS))
    loaded = re.findall(r"^import time:.*\| +(\S+)$", plain.stderr, re.MULTILINE)
    assert "numpy" in loaded
    assert not [name for name in loaded if f"{name}.".startswith(tuple(f"{each}." for each in SLOW))]
    assert plain.stdout.strip() == report(result)
    assert json.loads(run("--json").stdout) == summary(result)


def test_imports_do_not_count_as_solving(tmp_path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(time, "test_clock", clock, raising=False)
    (tmp_path / "slow_to_load.py").write_text("import time\ntime.test_clock[0] += 100\n")
    monkeypatch.syspath_prepend(tmp_path)
    with (watch := Stopwatch()).running():
        clock[0] += 1
        import slow_to_load  # noqa: F401

        clock[0] += 2
    assert (watch.seconds, clock[0]) == (3, 103)
