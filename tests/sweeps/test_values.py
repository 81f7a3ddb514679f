import numpy as np
import pytest

import markovoptics as mo
from tests.sweeps.helpers import gaas

BY_MOLES = {"absorption": None, "molar_absorptivity": "1e4 L/mol/cm", "concentration": "1 mM"}


def coordinate(key, values, **changes):
    return mo.sweep(gaas(**changes), {key: values}, keep="fate")[key]


@pytest.mark.parametrize(
    ("key", "values", "typed"),
    [
        (
            "quantum_yield",
            {"from": 0, "to": 1, "points": 11},
            [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1],
        ),
        ("quantum_yield", np.linspace(0, 0.4, 5), [0, 0.1, 0.2, 0.3, 0.4]),
        ("quantum_yield", [1 - 1e-12, 1 - 2e-16, 1], [1 - 1e-12, 1 - 2e-16, 1]),
        ("quantum_yield", [1 / 3, "50%"], [1 / 3, 0.5]),
        ("azimuth", {"from": "-0.3 deg", "to": "0.2 deg", "points": 6}, [-0.3, -0.2, -0.1, 0, 0.1, 0.2]),
        (
            "pump_ratio",
            {"from": 1e-11, "to": 1e-8, "points": 4, "spacing": "log"},
            [1e-11, 1e-10, 1e-9, 1e-8],
        ),
        ("thickness", {"from": "3 mm", "to": "30 um", "points": 3, "spacing": "log"}, [3, 0.3, 0.03]),
        ("layers", {"from": 1, "to": 4, "points": 6, "spacing": "log"}, [1, 2, 3, 4]),
        ("layers", [10, None], ["10", "none"]),
        ("pattern", ["Dipole", "isotropic"], ["dipole", "isotropic"]),
    ],
)
def test_values_are_those_a_user_would_type(key, values, typed):
    values = ["none" if each is None else each for each in values] if isinstance(values, list) else values
    assert coordinate(key, values).values.tolist() == typed


@pytest.mark.parametrize(
    ("key", "value", "units"),
    [
        ("host_absorption", "3 cm⁻¹", "1/cm"),
        ("angle", "30°", "degree"),
        ("concentration", "2 µM", "umol/L"),
        ("concentration", "2 pM", "pmol/L"),
        ("molar_absorptivity", "2 1/M/cm", "L/mol/cm"),
        ("molar_absorptivity", "2 mM-1 cm-1", "L/mmol/cm"),
        ("photon_flux", "2 photons/cm^2/s", "1/cm^2/s"),
    ],
)
def test_units_are_spelled_as_udunits_has_them(key, value, units):
    assert coordinate(key, [value], **BY_MOLES).units == units


def test_tables_are_labeled_by_what_sets_them_apart():
    band = {"center": "570 nm", "fwhm": "60 nm"}
    assert coordinate(
        "emission", [band, band | {"center": "600 nm"}], wavelength="500 nm"
    ).values.tolist() == ["570 nm", "600 nm"]
    tables = [{"data": [[500, 1], [600, top]]} for top in (1, 2)]
    assert coordinate("emission", tables, wavelength="500 nm").values.tolist() == ["table", "table #2"]
