"""A file's header is believed, or the conflict with the scene is named."""

from pathlib import Path

import numpy as np
import pytest

import markovoptics as mo

pytestmark = pytest.mark.filterwarnings("error::markovoptics.MarkovOpticsWarning")
EDGE = {"data": [[1, 1e3], [549.999, 1e3], [550.001, 0], [1e5, 0]], "unit": "/cm"}
# The share below 550 nm of a table that is flat from 400 to 700 nm.
AS_PHOTONS, AS_POWER = 0.5, (550**2 - 400**2) / (700**2 - 400**2)
PER_EV = (1 / 400 - 1 / 550) / (1 / 400 - 1 / 700)


@pytest.fixture
def flat(tmp_path):
    def write(header, value=1):
        (tmp_path / "table.csv").write_text(f"{header}\n400,{value}\n700,{value}\n", encoding="utf-8")
        return {"file": tmp_path / "table.csv"}

    return write


def scene(source, **medium):
    return mo.Scene(medium={"thickness": "1 cm", "refractive_index": 1} | medium, source=source)


def blue_share(spectrum):
    return mo.solve(scene({"spectrum": spectrum}, host_absorption=EDGE)).fate.sel(outcome="host").item()


def coefficient(**medium):
    return -np.log(mo.solve(scene({"wavelength": "500 nm"}, **medium)).fate.sel(outcome="bottom").item())


@pytest.mark.parametrize(
    ("header", "keys", "share"),
    [
        ("nm,Roof W*m-2*nm-1", {}, AS_POWER),
        ("nm,Irradiance (W/m2/nm)", {}, AS_POWER),
        ("nm,Irradiance (W/m2/nm)", {"unit": "W m-2 nm-1"}, AS_POWER),
        ("nm,Spectral radiance", {}, AS_POWER),
        ("Wavelength,LED\nnm,mW/nm", {}, AS_POWER),
        ("Irradiance [µW/cm2/nm],\nIndex,1\n[nm],", {}, AS_POWER),
        ("Solar spectral irradiance\nnm,y", {}, AS_POWER),
        ("ASTM G173-03 spectra\nnm,global", {}, AS_POWER),
        ("ASTM G173-03 spectra\nnm,global photons/cm2/s/nm", {}, AS_PHOTONS),
        ("nm,Irradiance µmol/m2/s/nm", {}, AS_PHOTONS),
        ("nm,Photon irradiance", {}, AS_PHOTONS),
        ("nm,PL (WT)", {}, AS_PHOTONS),
        ("nm,y", {"unit": "µmol photons m-2 s-1 nm-1"}, AS_PHOTONS),
        ("nm,PL (photons/s/eV)", {}, PER_EV),
    ],
)
def test_light_is_counted_as_its_header_says(flat, header, keys, share):
    assert blue_share(flat(header) | keys) == pytest.approx(share, rel=1e-4)


@pytest.mark.parametrize(
    "header",
    [
        "Level (dBm)",
        "Level [dBm/nm]",
        "Level dBm",
        "Level Dbm",
        "Level （dBm）",
        "Power (dB)",
        "Trace A\nnm,dBm",
    ],
)
def test_a_level_in_decibels_is_power(tmp_path, header):
    (tmp_path / "level.csv").write_text(f"nm,{header}\n400,-10\n500,0\n600,10\n700,-20\n", encoding="utf-8")
    (tmp_path / "power.csv").write_text("nm,Power (mW/nm)\n400,0.1\n500,1\n600,10\n700,0.01\n")
    level, power = (blue_share({"file": tmp_path / name}) for name in ("level.csv", "power.csv"))
    assert level == pytest.approx(power, rel=1e-12)


def test_counts_under_a_heading_in_decibels_are_named(flat):
    with pytest.warns(mo.MarkovOpticsWarning, match="reaches 5000, so it was not read in dBm"):
        blue_share(flat("nm,Level (dBm)", 5000))


@pytest.mark.parametrize(
    ("header", "keys", "message"),
    [
        ("nm,E W/m2/nm", {"unit": "photons/cm^2/s/nm"}, "goes against the header, which says .*W/m2/nm"),
        ("nm,E uW/cm2/nm", {"unit": "W/m^2/nm"}, "goes against the header"),
        ("nm,E umol/m2/s/nm", {"unit": "W/m^2/nm"}, "goes against the header"),
        ("First scan: W/m2/nm\nSecond scan: umol/m2/s/nm\nnm,y", {}, "Say which with quantity"),
    ],
)
def test_a_conflict_about_light_is_refused(flat, header, keys, message):
    with pytest.raises(mo.SceneError, match=message):
        blue_share(flat(header) | keys)


def test_quantity_overrules_the_header_but_not_in_silence(flat):
    with pytest.warns(mo.MarkovOpticsWarning, match="read as photons.*header says W/m2/nm"):
        assert blue_share(flat("nm,E W/m2/nm") | {"quantity": "photons"}) == pytest.approx(0.5, rel=1e-4)


def test_moles_of_photons_give_the_flux(flat):
    dye = {"absorption": "1 /cm", "quantum_yield": 0, "lifetime": "1 ns"}
    densities = [
        mo.solve(scene(source, fluorophore=dye)).excited_density.mean().item()
        for source in (
            {"spectrum": flat("nm,y") | {"unit": "umol/m^2/s/nm"}},
            {"photon_flux": "300 µmol/m²/s"},
            {"photon_flux": f"{300e-6 * 6.02214076e23 / 1e4} /cm^2/s"},
        )
    ]
    assert densities == pytest.approx([densities[-1]] * 3, rel=1e-3)


@pytest.mark.parametrize(
    ("header", "value", "keys", "alpha"),
    [
        ("nm,k", 1e-6, {}, 4 * np.pi * 1e-6 / 500e-7),
        ("nm,n,k", "1.5,1e-6", {"column": "k"}, 4 * np.pi * 1e-6 / 500e-7),
        ("nm,k", 0.5, {"unit": "/cm", "quantity": "coefficient"}, 0.5),
        ("nm,alpha / m-1", 50, {}, 0.5),
        ("nm,loss (dB/cm)", 10, {}, np.log(10)),
        ("nm,y", 1000, {"unit": "dB/m"}, np.log(10)),
    ],
)
def test_absorption_is_what_its_header_says(flat, header, value, keys, alpha):
    assert coefficient(host_absorption=flat(header, value) | keys) == pytest.approx(alpha, rel=1e-5)


@pytest.mark.parametrize(
    ("header", "value", "keys", "message"),
    [
        ("nm,n,k", "1.5,0.1", {"column": "k"}, 'Write quantity = "k"'),
        ("nm,Si n,Si k", "1.5,0.1", {"column": 3}, 'Write quantity = "k"'),
        ("nm,n,k", "1.5,0.1", {"column": 2}, "holds the refractive index"),
        ("nm,alpha m-1", 50, {}, "goes against the header"),
        ("nm,loss dB/cm", 50, {}, "goes against the header"),
        ("nm,T01 abs e", 50, {}, "Give it as molar_absorptivity"),
    ],
)
def test_what_is_no_coefficient_per_cm_is_not_taken_for_one(flat, header, value, keys, message):
    with pytest.raises(mo.SceneError, match=message):
        coefficient(host_absorption=flat(header, value) | keys | {"unit": "/cm"})


def test_photochemcad_s_column_is_molar_absorptivity(flat):
    table = flat("Wavelength (nm),Z99 abs e", 80000) | {"unit": "L/mol/cm"}
    dye = {"molar_absorptivity": table, "concentration": "10 uM", "quantum_yield": 0}
    assert coefficient(fluorophore=dye) == pytest.approx(0.8 * np.log(10))


def test_a_sweep_that_the_first_release_read_otherwise_still_runs_from_itself():
    """It has n and k from two files, and a lamp headed in watts that its scene counts as photons."""
    pytest.importorskip("miepython")
    path = Path(__file__).parents[1] / "data" / "files_format_1.nc"
    again = mo.sweep(mo.load_scene(path))
    np.testing.assert_allclose(again.fate, mo.load(path).fate, atol=2e-4)
