import re
from pathlib import Path

import numpy as np
import pytest

import markovoptics as mo

PAGE = (Path(__file__).parents[2] / "docs" / "fits.md").read_text(encoding="utf-8")
SCENES = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("text", SCENES, ids=["yield", "emission", "scattering", "lifetime", "concentration"])
def test_every_example_runs(tmp_path, text):
    wavelength, time = np.arange(540, 700, 8), np.arange(0, 40, 0.2)
    pulse = np.exp(-(((time - 2) / 0.4) ** 2))
    for name, header, columns in (
        (
            "pl",
            "wavelength (nm),counts",
            [wavelength, np.round(1e4 * np.exp(-(((wavelength - 620) / 25) ** 2)))],
        ),
        ("rt", "wavelength (nm),reflectance,transmittance", [[500, 600], [0.3, 0.4], [0.2, 0.3]]),
        ("response", "time (ns),counts", [time, pulse]),
        (
            "decay",
            "time (ns),counts",
            [time, np.round(100 * np.convolve(pulse, np.exp(-time / 8))[:200] + 3)],
        ),
    ):
        np.savetxt(tmp_path / f"{name}.csv", np.transpose(columns), delimiter=",", header=header, comments="")
    (tmp_path / "scene.toml").write_text(f"{text}\n[solver]\ntolerance = 1e-2\n", encoding="utf-8")
    scene = mo.load_scene(tmp_path / "scene.toml")
    found = (mo.fit if scene.fit else mo.optimize)(scene)
    assert found.verdict == "good"
    if "mirror" in text:
        assert f"{found.quantum_yield:.4f} ± {found.quantum_yield_sigma:.4f}" in PAGE
