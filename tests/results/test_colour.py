import warnings

import numpy as np
import pytest

import markovoptics as mo
from tests.devices import example, sheet

GLASS = {"thickness": "3 mm", "refractive_index": 1.5}
FINE = np.arange(360.0, 831.0)


@pytest.fixture(scope="module")
def colour():
    with warnings.catch_warnings(action="ignore"), np.printoptions():
        return pytest.importorskip("colour")


def observer(colour, wavelength):
    table = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]
    return np.array([np.interp(wavelength, table.wavelengths, each) for each in table.values.T])


@pytest.mark.parametrize("wavelength", [405, 452, 532, 589, 633])
def test_a_line_lies_on_the_spectral_locus(colour, wavelength):
    result = mo.solve(mo.Scene(medium=GLASS, source={"wavelength": f"{wavelength} nm"}))
    expected = observer(colour, wavelength)
    assert result.chromaticity.sel(face="bottom").values == pytest.approx(
        expected[:2] / expected.sum(), abs=3e-4
    )


@pytest.mark.parametrize("temperature", [1200, 2856, 6500, 20000])
def test_a_blackbody_has_its_own_temperature(temperature):
    result = mo.solve(
        mo.Scene(medium=GLASS, source={"spectrum": "blackbody", "temperature": f"{temperature} K"})
    )
    assert result.colour_temperature.values == pytest.approx(temperature, rel=3e-4)
    assert result.duv.values == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    "source",
    [
        {"wavelength": "540 nm"},
        {"spectrum": "AM1.5G"},
        [{"spectrum": "AM1.5G", "weight": 9}, {"wavelength": "450 nm", "weight": 1}],
    ],
)
def test_all_the_light_that_leaves_counts(colour, source):
    pytest.importorskip("pvlib")
    scene = sheet(source=source, tolerance=1e-4)
    spectra = mo.solve(
        scene.with_values({"wavelengths": [f"{each} nm" for each in FINE]}),
        keep=["spectral_flow_out", "transmittance"],
    )
    photons = spectra.spectral_flow_out.sel(face="bottom").values.copy()
    for each in scene.source:
        if each.wavelength:
            at = float(each.wavelength.split()[0]) == FINE
            photons[at] += spectra.transmittance.values[at] * (each.weight / 10 if each.weight else 1)
    expected = observer(colour, FINE) @ (photons / FINE)
    found = mo.solve(scene, keep=["chromaticity", "duv", "colour_temperature"]).sel(face="bottom")
    assert found.chromaticity.values == pytest.approx(expected[:2] / expected.sum(), abs=3e-4)
    if abs(found.duv) < 0.05:
        temperature, duv = colour.uv_to_CCT(
            colour.xy_to_UCS_uv(found.chromaticity.values), method="Ohno 2013"
        )
        assert float(found.colour_temperature) == pytest.approx(temperature, rel=1e-3)
        assert float(found.duv) == pytest.approx(duv, abs=2e-5)
    else:
        assert np.isnan(found.colour_temperature)


def test_there_is_no_colour_without_visible_light():
    assert "chromaticity" not in mo.solve(mo.Scene(medium=GLASS, source={"wavelength": "1064 nm"}))
    assert "chromaticity" not in mo.solve(mo.Scene(medium=GLASS))
    assert mo.solve(sheet(bottom="mirror")).chromaticity.isnull().values.tolist() == [[False] * 2, [True] * 2]


def test_the_phosphor_example_is_white_from_the_bottom():
    result = mo.solve(example("phosphor", tolerance=1e-2), keep=["duv", "colour_temperature"]).sel(
        face="bottom"
    )
    assert abs(result.duv) < 0.002 and 5000 < result.colour_temperature < 6000
