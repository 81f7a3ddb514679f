"""This release's version, and a sweep that 0.1.0 was killed in."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml
from typer.testing import CliRunner

import markovoptics as mo
from markovoptics.cli._app import app

ROOT = Path(__file__).parents[2]


@pytest.fixture
def archive(tmp_path):
    """Three of its six points are solved, and are still in the journal beside it."""
    for suffix in (".nc", ".nc.unfinished"):
        shutil.copy(ROOT / "tests" / "data" / f"unfinished_format_1{suffix}", tmp_path / f"grid{suffix}")
    return tmp_path / "grid.nc"


def test_the_citation_and_the_changelog_name_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == mo.__version__
    assert f"\n## {mo.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_an_unfinished_sweep_of_0_1_0_opens_whole_and_unchanged(archive):
    before = {path: path.read_bytes() for path in archive.parent.iterdir()}
    grid = mo.load(archive)
    assert grid.markovoptics_version == "0.1.0" and grid.status.size == 6
    xr.testing.assert_equal(grid, xr.load_dataset(archive))
    shown = CliRunner().invoke(app, ["show", str(archive)]).output
    assert "3 done, 3 pending" in shown and "to finish it" in shown
    assert all(path.read_bytes() == content for path, content in before.items())


def test_an_unfinished_sweep_of_0_1_0_is_finished_from_its_own_file(archive):
    journal = archive.with_suffix(".nc.unfinished")
    stored = journal.read_bytes()
    scene = mo.load_scene(archive)
    with pytest.warns(mo.MarkovOpticsWarning, match=r"3 points were solved by markovoptics 0\.1\.0"):
        mo.sweep(scene, output=archive)

    grid = mo.load(archive)
    assert (grid.status == 1).all() and not journal.exists()
    assert "0.1.0" in grid.history and mo.__version__ in grid.history
    fates = grid.fate.values.reshape(6, -1)
    assert sum(fate.tobytes() in stored for fate in fates) == 3  # kept to the last bit
    np.testing.assert_allclose(grid.fate, mo.sweep(scene, keep=["fate"]).fate, atol=2e-5)
