import numpy as np
import pytest

import markovoptics as mo
from tests.optical_scenes import film
from tests.scenes import RED_DYE, beam, dye, haze, medium, scene

LINE = beam(wavelength="555 nm")
SHEET = scene(medium(thickness=0.3, host=0.02, fluorophore=RED_DYE), LINE, tolerance=1e-4)
TWO_EQUAL = [medium(name="upper", scatterer=haze(1, 0.9)), medium(name="lower", fluorophore=dye(1, 0.8))]
COATED = scene(medium(fluorophore=dye(1, 0.9)), LINE, top={"coating": [film(100, 2)]}, polarization=False)


def fate(built, **options):
    return mo.solve(built, keep=["fate"], **options)["fate"].values


@pytest.mark.parametrize(
    ("built", "key", "value", "unit", "wide"),
    [
        (scene(medium(1, scatterer=haze(2, 0.9, g=0))), "g", 0.0, "", 0.01),
        (scene(medium(scatterer=haze(2, 0.9, g=0)), beam(30)), "g", 0.0, "", 0.01),
        (scene(medium(scatterer=haze(2, 0.9, g=0.5))), "thickness", 1.0, "cm", 0.01),
        (scene(medium(fluorophore=dye(4, 0.9))), "medium.refractive_index", 1.5, "", 0.003),
        (scene(TWO_EQUAL), "upper.scatterer.extinction", 1.0, "/cm", 0.01),
        (COATED, "top.coating.0.thickness", 100.0, "nm", 0.5),
        (SHEET, "emission.center", 615.0, "nm", 1),
        (SHEET, "quantum_yield", 0.95, "", 0.01),
    ],
)
def test_a_tiny_step_on_a_held_grid_gives_the_true_slope(built, key, value, unit, wide):
    def at(shift, **more):
        return built.with_values({key: f"{value + shift!r} {unit}" if unit else value + shift, **more})

    base = mo.solve(built, keep=["fate"])
    slope = (fate(at(1e-7), grid=base) - base["fate"].values) / 1e-7
    tight = {"tolerance": 1e-5 if built is SHEET else 1e-8}
    true = (fate(at(wide, **tight)) - fate(at(-wide, **tight))) / (2 * wide)
    np.testing.assert_allclose(slope, true, atol=3e-3 * np.abs(true).max())


@pytest.mark.parametrize(
    ("built", "key", "value"),
    [
        (scene(medium(1, scatterer=haze(2, 0.9))), "medium.refractive_index", 1),
        (scene(TWO_EQUAL), "upper.refractive_index", 1.5),
    ],
)
def test_a_held_grid_gives_the_true_slope_as_equal_indices_part(built, key, value):
    def slope(step, **options):
        start, end = (built.with_values({key: value + each, **options}) for each in (0, step))
        base = mo.solve(start, keep="fate")
        return (fate(end, grid=None if options else base) - base["fate"].values) / step

    np.testing.assert_allclose(slope(1e-7), slope(1e-4, tolerance=1e-8), atol=0.01)


def test_a_grid_survives_a_file_and_gives_its_own_result_again(tmp_path):
    result = mo.solve(SHEET, pairs=False)
    mo.save(result, tmp_path / "sheet.nc")
    again = mo.solve(SHEET, pairs=False, grid=mo.load(tmp_path / "sheet.nc"))
    assert again.drop_vars("error_estimate").identical(result.drop_vars("error_estimate"))


@pytest.mark.parametrize("g", [0, 0.8])
def test_the_estimate_on_a_poor_grid_is_honest_and_warned_of(g):
    base = mo.solve(scene(medium(scatterer=haze(0.1, 0.99, g=g))))
    thick = scene(medium(scatterer=haze(300, 0.99, g=g)))
    with pytest.warns(mo.ToleranceWarning, match="On the given grid"):
        held = mo.solve(thick, grid=base)
    miss = np.abs(held["fate"].values - fate(thick)).max()
    assert 1e-4 < miss <= held["error_estimate"] < 2 * miss


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (scene(TWO_EQUAL), "number of media is 1, and the scene's is 2"),
        (SHEET.with_values({"emission.center": "900 nm"}), "wavelengths run from .* nm"),
        (SHEET.with_values({"layers": 7}), "layers = 7 in medium"),
        (SHEET.with_values({"plate": {"width": "5 cm", "length": "5 cm"}}), '"layered" grid.*"plate"'),
    ],
)
def test_a_grid_that_does_not_fit_is_refused_by_name(other, words):
    with pytest.raises(mo.SceneError, match=f"grid does not fit.*{words}"):
        mo.solve(other, grid=mo.solve(SHEET, keep="fate"))


def test_what_holds_no_grid_is_refused():
    result = mo.solve(SHEET, keep="fate")
    text = result.attrs["grid"]
    for grid, words in (
        (SHEET, "is a Scene"),
        (result.drop_attrs(), "does not hold its discretisation"),
        (result.assign_attrs(grid=text[:-9]), "damaged"),
        (result.assign_attrs(grid=text.replace('"count":', '"count":-')), "damaged"),
        (result.assign_attrs(grid=text.replace('"fewest":', '"fewest":99999999')), "damaged"),
    ):
        with pytest.raises(mo.SceneError, match=words):
            mo.solve(SHEET, grid=grid)
