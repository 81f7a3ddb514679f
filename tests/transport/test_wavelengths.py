import numpy as np
import pytest

import markovoptics as mo
from tests.scenes import beam, scene

FINE = np.linspace(400, 700, 600_001)


def table(wavelength, value):
    return {"data": {"wavelength": list(map(float, wavelength)), "value": list(map(float, value))}}


def transmittance(absorption, spectrum, tolerance):
    sheet = {"thickness": "1 cm", "refractive_index": 1, "host_absorption": absorption | {"unit": "/cm"}}
    return mo.solve(scene(sheet, beam(spectrum=spectrum), tolerance=tolerance), pairs=False)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_a_narrow_line_on_a_steep_edge(tolerance):
    edge = [400, 549.9, 550.3, 700], [40, 40, 0, 0]
    near = np.linspace(549, 551.5, 500_001)
    line = np.exp(-4 * np.log(2) * ((near - 550.25) / 0.2) ** 2)
    expected = np.trapezoid(line * np.exp(-np.interp(near, *edge))) / np.trapezoid(line)
    result = transmittance(table(*edge), {"center": "550.25 nm", "fwhm": "0.2 nm"}, tolerance)
    assert abs(result["fate"].sel(outcome="bottom") - expected) <= result["error_estimate"] <= tolerance


@pytest.mark.parametrize("seed", range(5))
def test_uneven_jagged_tables_integrate_correctly(seed):
    random = np.random.default_rng(seed)
    source, absorber = (
        (
            np.concatenate([[400], np.sort(400 + 300 * random.uniform(size=count) ** 2), [700]]),
            random.uniform(0, 2, count + 2),
        )
        for count in (300, 40)
    )
    photons = np.interp(FINE, *source)
    expected = np.trapezoid(photons * np.exp(-np.interp(FINE, *absorber))) / np.trapezoid(photons)
    result = transmittance(table(*absorber), table(*source), 1e-4)
    assert abs(result["fate"].sel(outcome="bottom") - expected) <= result["error_estimate"] <= 1e-4
