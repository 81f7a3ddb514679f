import math
import subprocess
import sys

import pint
import pytest

import markovoptics as mo
from markovoptics.scene._units import USUAL, UnitError, ask_pint, convert, from_pint, tidy


@pytest.mark.parametrize(
    ("spellings", "plain", "unit", "value"),
    [
        (["10 µm", "10 μm", "10um", " 1e1  um ", "10\u00a0um", "10 UM", "+10.0 um"], "10 um", "cm", 1e-3),
        (
            ["2 cm^-1", "2 cm-1", "2 cm⁻¹", "2/cm", "2 1/cm", "2 cm**-1", "2 cm^(-1)", "2 per cm", "2 cm−1"],
            "2 /cm",
            "/m",
            200,
        ),
        (["5 µM", "5 μM", "5 uM"], "5 uM", "mol/L", 5e-6),
        (["3 M^-1 cm^-1", "3 M⁻¹cm⁻¹", "3 /M/cm", "3 M-1 cm-1", "3 1/(M cm)"], "3 /M/cm", "L/mol/cm", 3),
        (["3 L/(mol cm)", "3 L mol⁻¹ cm⁻¹", "3 L/(mol·cm)", "3 L/mol cm"], "3 L/mol/cm", "m^2/mol", 0.3),
        (["30°", "30 °", "30º", "30 DEG"], "30 deg", "deg", 30),
        (["25 °C", "25 degC", "25℃"], "25 degC", "K", 298.15),
        (["100 mW/cm²", "100 mW cm^-2"], "100 mW/cm^2", "W/m^2", 1000),
    ],
)
def test_spellings_agree(spellings, plain, unit, value):
    for spelling in spellings:
        assert tidy(spelling, unit) == plain
        assert convert(spelling, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("0.555 um", "nm", 555),
        ("0.3 mm", "um", 300),
        ("1 inch", "cm", 2.54),
        ("5550 Å", "nm", 555),
        ("3 microns", "um", 3),
        ("90 degrees", "deg", 90),
        ("2 mmol/l", "mM", 2),
        ("2 mM", "mol/L", 2e-3),
        ("2 mm", "cm", 0.2),
        ("300 K", "degC", 26.85),
    ],
)
def test_conversion_is_exact(text, unit, value):
    assert convert(text, unit) == value


@pytest.mark.parametrize(
    "text",
    [
        *("10**9**9 um", "2*5 um", "1/2 um", "10² um", "10 um + 1 um", "1 um^999999", "pi um", "5 5 um"),
        *("nan um", "inf um", "1e999 um", "1,5 um", "1_0 um", "10", "", "10 kg", "10 blorps", "10 degF"),
        "1 " + "um " * 1000,
    ],
)
def test_anything_but_a_number_and_a_fitting_unit_is_refused(text):
    with pytest.raises(UnitError):
        convert(text, "cm")


@pytest.mark.parametrize("text", ["30 %", "30 count", "30 sr", "30 m/m"])
def test_an_angle_needs_an_angle_unit(text):
    with pytest.raises(UnitError):
        convert(text, "deg")


@pytest.mark.parametrize("symbol", sorted(USUAL.keys() - {"photons"}))
def test_usual_units_agree_with_pint(symbol):
    size, dimension = ask_pint(symbol)
    assert (float(size), dimension) == (pytest.approx(float(USUAL[symbol][0]), rel=1e-14), USUAL[symbol][1])


def test_pint_quantities_become_text():
    quantity = pint.get_application_registry().Quantity
    assert tidy(from_pint(quantity(10, "um")), "cm") == "10 um"
    assert convert(from_pint(quantity(2, "1/mm")), "/cm") == 20
    assert convert(from_pint(quantity(25, "degC")), "K") == 298.15
    assert convert(from_pint(quantity(7, "L/mol/cm")), "/M/cm") == 7


def test_a_scene_in_usual_units_does_not_import_pint():
    code = (
        "import sys, markovoptics as mo;"
        "mo.Scene(medium=dict(thickness='10 µm', refractive_index=1.5, host_absorption='1 cm⁻¹'));"
        "sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def dyed(**keys):
    medium = {"thickness": "1 cm", "refractive_index": 1, "fluorophore": {"quantum_yield": 0} | keys}
    return mo.Scene(medium=medium)


@pytest.mark.parametrize(
    "keys",
    [
        {"absorption": "4.342944819032518 dB/cm"},
        {"cross_section": "1e-16 cm2/molecule", "number_density": "1e16 molecules/cm^3"},
        {"cross_section": "1e-16 cm² molecule⁻¹", "number_density": "1e16 particles/cm^3"},
        {"cross_section": "1e-20 m^2/atom", "number_density": "1e16 ions cm-3"},
    ],
)
def test_the_usual_spellings_of_one_per_centimetre(keys):
    assert mo.solve(dyed(**keys)).fate.sel(outcome="bottom").item() == pytest.approx(math.exp(-1), rel=1e-9)


@pytest.mark.parametrize(
    "unit", ["celsius", "Celsius", "degrees Celsius", "degree_Celsius", "deg C", "° C", "ºC", "C"]
)
def test_the_usual_spellings_of_celsius(unit):
    assert mo.Environment(temperature=f"25 {unit}").temperature == "25 degC"


@pytest.mark.parametrize("unit", ["particles/cm^3", "particles/mL", "#/cm3", "particle cm-3"])
def test_particles_are_counted(unit):
    assert convert(f"1e10 {unit}", "/cm^3") == 1e10


@pytest.mark.parametrize(
    "keys", [{"absorption": "3 dB"}, {"absorption": "1 mol/cm"}, {"lifetime": "1 dB ns"}]
)
def test_decibels_and_moles_fit_nothing_else(keys):
    with pytest.raises(mo.SceneError):
        dyed(**{"absorption": "1 /cm"} | keys)
