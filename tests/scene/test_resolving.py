import math

import pytest

from markovoptics import SceneError, solve
from tests.scene.building import BAND, DYE, GREY, LINE, PLATE, medium, sample, scene, solved, stored

MATCHED = {"environment": {"refractive_index": 1.5}}
HAZE = {"extinction": "1 /cm"}
CENTER = {"emit_from": "center"}


def attenuation(result):
    """The optical thickness of an index-matched sample, from the beam that gets through untouched."""
    return -math.log(result.fate_direct.sel(outcome="bottom"))


def test_units_and_base_10_give_the_beer_lambert_law():
    dye = {"molar_absorptivity": "5e5 L/mol/cm", "concentration": "0.1 µM", "quantum_yield": 0}
    gold = {"cross_section": "2.93e-15 m^2", "number_density": "7.15e15 /m^3", "albedo": 0.5}
    assert attenuation(solved(dye, **MATCHED)) == pytest.approx(0.05 * math.log(10), rel=1e-12)
    assert attenuation(solved(None, gold, **MATCHED)) == pytest.approx(0.209495, rel=1e-12)
    assert attenuation(solved(dye | {"pattern": "dipole"}, **MATCHED)) == pytest.approx(0, abs=1e-12)
    faint = solved(GREY | {"absorption": "1e-9 /cm", "quantum_yield": "95 %", "lifetime": "2 us"}, **MATCHED)
    assert (faint.external_yield, faint.apparent_lifetime) == pytest.approx((0.95, 2000), rel=1e-6)


def test_names_are_unique():
    lone = solved(GREY, HAZE)
    assert [*lone.medium.values, *lone.species.values] == ["medium", "fluorophore", "scatterer"]
    several = solved(medium=[medium(fluorophore=GREY), medium(name="glass"), medium(fluorophore=GREY)])
    assert several.medium.values.tolist() == ["medium_0", "glass", "medium_2"]
    assert several.species.values.tolist() == ["fluorophore_0", "fluorophore_1"]
    with pytest.raises(SceneError, match=r'scatterer\.name = "a" is also the name of medium\.fluorophore'):
        scene(GREY | {"name": "a"}, HAZE | {"name": "a"})


def test_a_scene_of_one_wavelength_takes_its_spectra_there():
    albedo = {"center": "600 nm", "fwhm": "100 nm", "peak": 0.8}
    line = {"wavelength": "0.6 um"}
    found = solved(GREY | {"absorption": BAND}, {"extinction": BAND, "albedo": albedo}, source=line)
    grey = solved(GREY | {"absorption": "5 /cm"}, {"extinction": "5 /cm", "albedo": 0.8})
    assert found.fate.values == pytest.approx(grey.fate.values, abs=1e-9)


def test_emission_or_several_wavelengths_make_a_scene_spectral():
    lamp = {"spectrum": {"center": "500 nm", "fwhm": "9 nm"}}
    assert "wavelength" in solved(DYE, source=LINE).dims
    assert "wavelength" in solved(source=[LINE, {"wavelength": "600 nm"}]).dims
    assert "wavelength" in solved(GREY | {"quantum_yield": 0}, source=lamp).dims
    assert "wavelength" not in solved(source=[LINE, LINE | {"kind": "lambertian"}]).dims


def test_thermal_emission_survives_a_concentration_of_zero():
    band = BAND | {"peak": "1e4 L/mol/cm"}
    dye = {"molar_absorptivity": band, "concentration": "0 M", "emission": "thermal", "quantum_yield": 1}
    result = solved(dye, source=LINE, environment={"temperature": "20 °C"})
    assert (result.total_population, result.fate.sel(outcome="bottom")) == pytest.approx((0, 12 / 13))


def test_an_edge_inherits_the_keys_of_its_sort_of_surface():
    mirror = {"surface": "mirror", "reflectance": 0.9, "air_gap": True}
    short = mirror | {"left": "cell", "back": {"reflectance": 0.5}}
    spelled_out = {"left": "cell", "right": mirror, "front": mirror, "back": mirror | {"reflectance": 0.5}}
    sheet = medium(layers=1, fluorophore=GREY | {"absorption": "0.5 /cm"})
    first, second = (
        solved(medium=sheet, plate=PLATE | {"cells": [2, 2]}, edges=edges) for edges in (short, spelled_out)
    )
    assert first.fate.equals(second.fate)
    assert first.fate.sel(outcome="reflector") > 0
    assert first.edge_fate.sel(edge="left") == first.fate.sel(outcome="edges") > 0


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"fluorophore": GREY | {"absorption": BAND}},
            "absorption depends on wavelength, but the source has none",
        ),
        ({"fluorophore": DYE}, "source.wavelength is missing"),
        ({"fluorophore": DYE | {"pump_ratio": 2}, "source": LINE}, "pump_ratio = 2 belongs to the two-band"),
        ({"fluorophore": [DYE, GREY], "source": LINE}, "fluorophore.1.emission is missing"),
        ({"fluorophore": DYE | {"emission": "thermal"}, "source": LINE}, "needs the temperature"),
        (
            {"fluorophore": GREY | {"emission": "thermal"}, "environment": {"temperature": "300 K"}},
            "derived from an absorption spectrum",
        ),
        ({"top": "mirror"}, 'top.surface = "mirror" is on a lit face'),
        ({"bottom": "cell", "source": {"face": "both"}}, 'bottom.surface = "cell" is on a lit face'),
        ({"edges": "cell"}, "Add [plate]"),
        ({"source": {"spot": {"x": "1 cm", "y": "1 cm"}}}, "source.spot needs a plate"),
        (
            {"source": {"spot": {"x": "1 cm", "y": "5 cm"}}, "plate": PLATE},
            'spot.y = "5 cm" puts light beyond',
        ),
        ({"edges": {"back": {"reflectance": 0.5}}, "plate": PLATE}, "edges.back.reflectance = 0.5 does not"),
        ({"solver": CENTER, "plate": PLATE}, '"center" is not supported in a plate'),
        ({"solver": CENTER, "fluorophore": GREY, "scatterer": HAZE}, "needs fixed layers"),
        ({"solver": CENTER, "scatterer": HAZE | {"g": 0.5}}, "needs fixed layers"),
        ({"solver": CENTER, "fluorophore": DYE, "source": LINE}, "needs fixed layers"),
        ({"solver": CENTER, "fluorophore": GREY, "bottom": "diffuse"}, "needs fixed layers"),
        ({"solver": CENTER, "medium": [medium(fluorophore=GREY), medium()]}, "needs fixed layers"),
    ],
)
def test_unsupported_combinations_are_refused_by_name(tables, message):
    with pytest.raises(SceneError) as caught:
        solve(scene(**tables))
    assert message in str(caught.value)


def test_center_emission_where_it_is_supported():
    for media in (medium(scatterer=HAZE), [medium(fluorophore=GREY, scatterer=HAZE, layers=5), medium()]):
        assert sample(medium=media, solver=CENTER).settings.emit_from == "center"


def test_text_is_canonical_and_complete():
    first = scene(DYE | {"lifetime": "1.0 µs"}, source=LINE, plate=PLATE | {"cells": (2, 3)})
    second = scene(
        dict(reversed((DYE | {"lifetime": "1e0 us"}).items())), plate=PLATE | {"cells": [2, 3]}, source=[LINE]
    )
    assert first == second == stored(first)
    assert second.medium[0].fluorophore[0].lifetime == "1 us"
