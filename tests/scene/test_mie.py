import numpy as np
import pytest

from markovoptics import LimitError, SceneError
from tests.scene.building import DYE, LINE, at, sample, scene, write_table

miepython = pytest.importorskip("miepython")

COSINES = np.linspace(-1, 1, 31)


def spheres(index, diameter=400):
    return {"diameter": f"{diameter} nm", "refractive_index": index, "number_density": "1e9 /cm^3"}


def expected(index, diameter, wavelength):
    extinction, scattering, _, g = miepython.efficiencies(index, diameter, wavelength, n_env=1.5)
    return extinction * np.pi * (diameter * 0.5e-7) ** 2 * 1e9, scattering / extinction, g


@pytest.mark.parametrize(
    ("given", "index", "diameter"),
    [
        (1.59, 1.59, 400),
        (1, 1.0, 9000),
        ({"n": 0.47, "k": 2.4}, 0.47 - 2.4j, 50),
        ("0.47 + 2.4i", 0.47 - 2.4j, 50),
        (2 - 0.1j, 2 - 0.1j, 1000),
    ],
)
def test_spheres_at_a_line(given, index, diameter):
    (found,) = sample(None, spheres(given, diameter), source=LINE).species
    assert (found.extinction.value, found.albedo.value, found.phase.g) == pytest.approx(
        expected(index, diameter, 555), rel=1e-9
    )
    phase = miepython.i_unpolarized(index / 1.5, np.pi * diameter * 1.5 / 555, COSINES, norm="4pi")
    assert found.phase(COSINES) == pytest.approx(phase, rel=1e-6)


def test_tiny_spheres_are_rayleigh_and_matched_ones_vanish():
    (tiny,) = sample(None, spheres(2, 0.1), source=LINE).species
    assert (tiny.albedo.value, *tiny.phase.moments[:3]) == pytest.approx((1, 1, 0, 0.1), abs=1e-5)
    (matched,) = sample(None, spheres(1.5), source=LINE).species
    assert matched.extinction.value == 0
    assert np.isfinite(matched.phase.moments).all()


def test_spheres_across_a_spectrum(tmp_path):
    file = write_table(tmp_path / "nk.csv", "Wavelength (um),n,k", [0.4, 0.9], [2.0, 2.5], [0.1, 0.0])
    found = sample(DYE, spheres({"file": file}), source=LINE).species[1]
    for wavelength in (555, 541.3, 615.7, 700.1):
        share = (wavelength - 400) / 500
        truth = expected(2 + 0.5 * share - 0.1j * (1 - share), 400, wavelength)
        values = at(found.extinction, wavelength), at(found.albedo, wavelength), found.phase.at(wavelength).g
        assert values == pytest.approx(truth, rel=1e-12 if wavelength == 555 else 1e-4)
    assert at(found.extinction, 765) > 0


def test_a_stated_phase_replaces_mies():
    real, even = (
        sample(None, spheres(2) | keys, source=LINE).species[0] for keys in ({}, {"phase": "isotropic"})
    )
    assert (even.extinction, even.phase.g) == (real.extinction, 0)


def test_bad_spheres():
    narrow = {"n": [[400, 2], [500, 2]]}
    for scatterer, source, message in (
        (spheres(2), {}, "diameter depends on wavelength"),
        (spheres(2) | {"albedo": 0.5}, LINE, "follows from Mie theory"),
        (spheres(None), LINE, "refractive_index is missing"),
        (spheres("gold"), LINE, "is not a complex index"),
        (spheres(narrow), LINE, "is known from 400 to 500 nm, but the light lies at 555 nm"),
    ):
        with pytest.raises(SceneError, match=message):
            scene(None, scatterer, source=source)
    with pytest.raises(LimitError, match="size parameter"):
        scene(None, spheres(2, 1e6), source=LINE)
