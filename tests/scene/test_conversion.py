import numpy as np
import pandas as pd
import pytest

from markovoptics import MarkovOpticsWarning, SceneError, read_spectrum
from markovoptics.scene._models import scene_from_json
from markovoptics.scene._resolving import resolve, scene_json
from tests.scene.building import BAND, DYE, GLOW, LINE, at, sample, scene, write_table

NM = np.arange(450.0, 801.0, 2.0)
SHAPE = np.exp(-4 * np.log(2) * ((NM - 570) / 60) ** 2)
ALPHA = 2 * SHAPE  # per cm, base e
ABSORBANCE = ALPHA * 0.5 / np.log(10)  # through 5 mm
EPSILON = ALPHA / np.log(10) / 1e-5  # at 10 uM
DENSITY = 6.02214076e15  # per cm³, at 10 uM
HC = 1239.8419843320025
MEASURED = {"quantity": "absorbance", "path_length": "5 mm"}


def pairs(values, axis=NM):
    return np.column_stack([axis, values])


def dye(key="absorption", **spectrum):
    amounts = {
        "molar_absorptivity": {"concentration": "10 uM"},
        "cross_section": {"number_density": f"{DENSITY} /cm^3"},
    }
    return {key: spectrum, "emission": GLOW, "quantum_yield": 0.9} | amounts.get(key, {})


def emission(**spectrum):
    return sample(DYE | {"emission": spectrum}, source=LINE).species[0].emission


@pytest.mark.parametrize(
    ("key", "header", "values", "keys"),
    [
        ("absorption", "alpha", ALPHA * 100, {"unit": "m⁻¹"}),
        ("absorption", "Absorbance", ABSORBANCE, MEASURED),
        ("absorption", "%T", 100 * 10**-ABSORBANCE, MEASURED | {"quantity": "%t"}),
        ("absorption", "T", 10**-ABSORBANCE, MEASURED | {"quantity": "transmittance"}),
        ("absorption", "k", ALPHA * NM * 1e-7 / (4 * np.pi), {"quantity": "k"}),
        ("absorption", "Abs", SHAPE / 7, {"scale_to": "1 /cm", "at": "600 nm"}),
        ("absorption", "%T", 100 * 10**-SHAPE, {"peak": "2 /cm", "quantity": "%T"}),
        ("absorption", "Abs", ALPHA, {"unit": "/cm", "quantity": "coefficient"}),
        ("absorption", "Abs", ABSORBANCE + 0.02, MEASURED | {"baseline": 0.02}),
        ("absorption", "Abs", ABSORBANCE - 0.02, MEASURED | {"baseline": ["780 nm", "800 nm"]}),
        ("molar_absorptivity", "epsilon", EPSILON, {"unit": "M^-1 cm^-1"}),
        ("molar_absorptivity", "log epsilon", np.log10(EPSILON), {"unit": "L/mol/cm", "quantity": "log10"}),
        ("molar_absorptivity", "Abs", 2 * ABSORBANCE, MEASURED | {"concentration": "20 uM"}),
        ("cross_section", "sigma", ALPHA / DENSITY * 1e14, {"unit": "nm^2"}),
        ("cross_section", "Abs", ABSORBANCE, MEASURED | {"concentration": "10 uM"}),
    ],
)
def test_every_way_of_giving_absorption_agrees(tmp_path, key, header, values, keys):
    file = write_table(tmp_path / "dye.csv", f"Wavelength (nm),{header}", NM[::-1], values[::-1])
    built = scene(dye(key, file=file, **keys), source=LINE)
    curve = resolve(built).species[0].absorption
    np.testing.assert_allclose(curve(NM), ALPHA, rtol=1e-9, atol=1e-12)
    assert at(curve, 449) == 0
    (tmp_path / "dye.csv").unlink()
    assert np.array_equal(
        resolve(scene_from_json(scene_json(built))).species[0].absorption.values, curve.values
    )


@pytest.mark.parametrize(
    ("header", "keys", "message"),
    [
        ("y", {}, "unit is missing, so the scale is unknown"),
        ("Absorbance", {"unit": "/cm"}, 'Write quantity = "absorbance" and path_length'),
        ("%T", {"unit": "/cm"}, 'Write quantity = "%T"'),
        ("%T", {"peak": "1 /cm"}, 'Write quantity = "%T"'),
        ("%T", MEASURED, "goes against the header"),
        ("molar absorptivity", {"unit": "/cm"}, "Give it as molar_absorptivity"),
        ("y", {"unit": "L/mol/cm"}, "Give a table in that unit as molar_absorptivity"),
        ("y", {"quantity": "absorbance"}, "path_length is missing"),
        ("y", {"unit": "/cm", "path_length": "1 cm"}, "belongs to a measurement"),
        ("y", {"unit": "/cm", "peak": "1 /cm"}, "both set the scale"),
        ("y", {"scale_to": "1 /cm"}, "at is missing"),
        ("y", {"scale_to": "1 /cm", "at": "900 nm"}, "is where the spectrum is zero"),
        ("y", {"peak": 3}, "peak = 3 has no unit"),
        ("y", {"unit": "/cm", "range": ["900 nm", "950 nm"]}, "misses the spectrum"),
        ("y", {"unit": "/cm", "center": "500 nm"}, "center makes this a Gaussian"),
        ("y", {"quantity": "energy"}, "does not apply here"),
    ],
)
def test_the_scale_is_never_guessed(tmp_path, header, keys, message):
    file = write_table(tmp_path / "dye.csv", f"nm,{header}", NM, SHAPE)
    with pytest.raises(SceneError, match=r"^medium\.fluorophore\.absorption") as caught:
        scene(dye(file=file, **keys), source=LINE)
    assert message in str(caught.value)


def test_range_column_and_repeats(tmp_path):
    file = write_table(tmp_path / "two.csv", "nm,one,two", [500, 510, 510, 560], [9, 9, 9, 9], [0, 1, 3, 7])
    for column in (3, "two"):
        spectrum = dye(file=file, column=column, unit="/cm", range=["505 nm", "530 nm"])
        curve = sample(spectrum | {"quantum_yield": 0}, source=LINE).species[0].absorption
        assert (curve.knots.tolist(), curve.values.tolist()) == ([505, 510, 530], [1, 2, 4])


def test_data_from_python(tmp_path):
    array = read_spectrum(write_table(tmp_path / "dye.csv", "nm,y", NM, ALPHA))
    for data in (array, pd.Series(ALPHA, index=NM), pairs(ALPHA), pairs(ALPHA).tolist()):
        assert np.array_equal(
            sample(dye(data=data, unit="/cm"), source=LINE).species[0].absorption(NM), ALPHA
        )
    assert sample(DYE | {"emission": array}, source=LINE).species[0].emission(NM) == pytest.approx(SHAPE)


@pytest.mark.parametrize("quantity", ["photons", "energy"])
@pytest.mark.parametrize("per", ["nm", "eV", "cm-1"])
@pytest.mark.parametrize(("axis", "x"), [("nm", NM), ("µm", NM / 1e3), ("eV", HC / NM), ("cm⁻¹", 1e7 / NM)])
def test_jacobians(tmp_path, quantity, per, axis, x):
    values = SHAPE * (HC / NM if quantity == "energy" else 1) * (1 if per == "nm" else NM**2 / HC)
    file = write_table(tmp_path / "glow.csv", "x,y", x, values)
    for origin in ({"file": file}, {"data": pairs(values, x)}):
        found = emission(**origin, axis=axis, quantity=quantity, per=per)(NM[1:-1])
        np.testing.assert_allclose(found / found.max(), SHAPE[1:-1], rtol=1e-9, atol=1e-14)


def test_a_coarse_table_keeps_its_photons_under_the_jacobian():
    light = {"data": [[1.5, 2], [3, 2]], "axis": "eV", "unit": "photons/cm^2/s/eV"}
    assert sample(source={"spectrum": light}).photon_flux == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize(
    ("header", "x", "values", "message"),
    [
        ("Energy (eV),PL", HC / NM, SHAPE, "emission.per is missing"),
        ("nm,Absorbance", NM, SHAPE, "holds absorbance by its own header"),
        ("nm,PL", NM, 0 * SHAPE, "emission is zero everywhere"),
        ("nm,PL", NM, -SHAPE, "has no positive value"),
    ],
)
def test_doubtful_light_is_refused(tmp_path, header, x, values, message):
    with pytest.raises(SceneError, match=message):
        emission(file=write_table(tmp_path / "glow.csv", header, x, values))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (SHAPE - 1e-3, "negative values"),
        (4 * SHAPE, "looks saturated between 552 and 588 nm"),
        (np.minimum(SHAPE, 0.8), "its top is flat"),
        (np.exp(-(((NM - 500) / 30) ** 2)) + 0.01, "baseline of about 0.046 /cm under the emission band"),
    ],
)
def test_doubtful_absorption_is_pointed_out(values, message):
    with pytest.warns(MarkovOpticsWarning, match=message):
        found = sample(dye(data=pairs(values), **MEASURED), source=LINE)
    assert found.species[0].absorption.values.min() >= 0


def test_an_absorption_edge_that_is_cut_short_spoils_thermal_emission():
    edge = dye(data=[[600, 100], [800, 10], [830, 1]], unit="/cm") | {"emission": "thermal"}
    with pytest.warns(MarkovOpticsWarning, match="has not died away where it ends, at 830 nm"):
        scene(edge, source=LINE, environment={"temperature": "300 K"})


def test_a_rounded_peak_is_not_saturated():
    assert (
        at(
            sample(dye(data=pairs((0.03 * SHAPE).round(3)), **MEASURED), source=LINE).species[0].absorption,
            570,
        )
        > 0
    )


def test_an_opaque_stretch_of_transmittance_stays_finite():
    with pytest.warns(MarkovOpticsWarning, match="saturated"):
        found = sample(
            dye(data=pairs((100 * 10 ** (-9 * SHAPE)).round(2)), quantity="%T", path_length="1 cm"),
            source=LINE,
        )
    assert found.species[0].absorption.values.max() == pytest.approx(4 * np.log(10))


def test_emission_cut_off_by_the_scan_but_not_by_range():
    with pytest.warns(
        MarkovOpticsWarning, match="cut off by the scan: it ends with 50% of its peak at 600 nm"
    ):
        emission(data=pairs(SHAPE)[NM <= 600])
    assert emission(data=pairs(SHAPE), range=["450 nm", "600 nm"]).knots[-1] == 600


def test_fractions():
    haze = {"extinction": BAND, "albedo": {"data": [[500, 80], [600, 100]], "unit": "%"}}
    assert sample(None, haze, source={"wavelength": "550 nm"}).species[0].albedo.value == pytest.approx(0.9)
    with pytest.raises(SceneError, match=r"albedo reaches 100, but is a fraction"):
        scene(None, haze | {"albedo": {"data": [[500, 80], [600, 100]]}}, source=LINE)


@pytest.mark.parametrize(
    ("key", "header", "values", "keys", "message"),
    [
        ("absorption", "Absorption coefficient (1/m)", SHAPE, {"unit": "/cm"}, 'header, which says "1/m"'),
        ("molar_absorptivity", "log eps", SHAPE, {"unit": "L/mol/cm"}, 'quantity = "log10"'),
        ("absorption", "Absorbance", SHAPE, {"quantity": "k"}, "header, which says absorbance"),
        ("absorption", "%T", 90 * SHAPE**9 + 0.1, MEASURED | {"quantity": "transmittance"}, 'Write "%T"'),
    ],
)
def test_the_header_is_not_overruled_in_silence(tmp_path, key, header, values, keys, message):
    with pytest.raises(SceneError, match=message):
        scene(
            dye(key, file=write_table(tmp_path / "dye.csv", f"nm,{header}", NM, values), **keys), source=LINE
        )


def test_a_table_that_ends_high_before_the_light_is_pointed_out(tmp_path):
    file = write_table(tmp_path / "edge.csv", "nm,y", [700, 800, 900], [3, 1, 0])
    with pytest.warns(MarkovOpticsWarning, match="ends at 700 nm at 100% of its peak"):
        scene(dye(file=file, unit="/cm") | {"quantum_yield": 0}, source=LINE)
    scene(dye(file=file, unit="/cm", range=["700 nm", "900 nm"]) | {"quantum_yield": 0}, source=LINE)
