"""The notebooks and scripts in examples/, and the made-up data that they use."""

import runpy
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parent.parent

# For each notebook: what its text says of its numbers, and the files that its commands must write.
CLAIMS = {
    "concentrator": """
assert abs(result.external_photon_efficiency - 0.11) < 0.005 and result.concentration_factor > 1
assert result.whole_source_concentration_factor < 1
assert result.fate.idxmax() == "bottom" and result.edge_spectrum.sum("edge").idxmax() > 610
assert fit.verdict == "good" and abs(fit.quantum_yield - 0.92) < 2 * fit.quantum_yield_sigma < 0.01
assert 700 < best < 1500 and low < 0.7 * best
assert Path("best_plate.html").stat().st_size
""",
    "detailed_balance": """
assert set(diagnosis.cause.values) == {"directional_source", "one_face", "nonradiative_loss"}
assert (diagnosis.imbalance_alone > 0.1).all() and not diagnosis.in_balance
assert balanced.in_balance and abs(balanced.balance_residual).max() < 1e-12
for found, verdict, truth in [
    (scheme, "broken", 2), (records["weak"], "within_noise", 0), (records["strong"], "broken", 1.0986)
]:
    assert found.verdict == verdict
    assert abs(found.cycle_affinity.item() - truth) < 2 * found.cycle_affinity_standard_error.item()
""",
    "sweep": """
assert grid.status.shape == (4, 7) and (grid.status == 1).all() and not Path("grid.nc.unfinished").exists()
growth = fates.isel(length=-1) - fates.isel(length=0)
assert growth.sel(outcome="host") > 2 * growth.sel(outcome="nonradiative") > 0
assert best.external_photon_efficiency.is_monotonic_decreasing
assert best.concentration_factor.is_monotonic_increasing
assert Path("grid.csv").stat().st_size and Path("grid.html").stat().st_size
""",
}


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.ipynb")), ids=lambda path: path.stem)
def test_a_tutorial_runs_in_an_empty_folder_and_tells_the_truth(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # so that the kernel draws its figures into the notebook
    notebook = nbformat.read(path, as_version=4)
    stored = outputs(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[path.stem]))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    fresh = outputs(notebook)

    # A shell command that fails raises nothing, so look for what it would print.
    printed = "".join(output.get("text", "") for output in stored + fresh)
    assert "Error" not in printed and "Warning" not in printed
    figures = [sum("image/png" in output.get("data", {}) for output in each) for each in (stored, fresh)]
    assert figures[0] == figures[1] > 0


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_a_film_without_losses_gives_back_every_photon():
    yields = runpy.run_path(ROOT / "examples" / "photon_recycling.py")["grid"].external_yield
    assert yields.sel(quantum_yield=1, reflectance=1) == pytest.approx(1)
    assert yields.sel(quantum_yield=0.99, reflectance=1) < 0.6


def test_the_best_coating_is_a_quarter_wave():
    design = runpy.run_path(ROOT / "examples" / "antireflection_coating.py")["design"]
    assert design["film.refractive_index"] == pytest.approx(3.94**0.5, rel=0.01)
    assert design["film.thickness"] == pytest.approx(150 / 3.94**0.5, rel=0.01)


def test_the_script_makes_the_data_and_each_file_says_that_it_is_made_up(tmp_path):
    runpy.run_path(ROOT / "data" / "make.py")["main"](tmp_path)
    names = {path.relative_to(tmp_path).as_posix() for path in tmp_path.glob("*/*")}
    assert names == {path.relative_to(ROOT / "data").as_posix() for path in ROOT.glob("data/[!_]*/*")}
    for name in names:
        made, kept = tmp_path / name, ROOT / "data" / name
        assert "MADE-UP" in kept.read_text() and name in (ROOT / "data" / "README.md").read_text("utf-8")
        if name.startswith("measurements"):  # solved to 1e-3, and rounded there
            tables = [pd.read_csv(path, comment="#") for path in (made, kept)]
            pd.testing.assert_frame_equal(*tables, rtol=0, atol=2e-3)
        else:
            assert made.read_text() == kept.read_text()
