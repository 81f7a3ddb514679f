import json
import math

import pytest

from markovoptics import SceneError
from markovoptics.optics._curves import Constant, Gaussian, Thermal
from markovoptics.optics._patterns import Dipole
from markovoptics.optics._sample import Cone, Light, ResolvedSpot
from markovoptics.scene._models import scene_from_json
from markovoptics.scene._resolving import resolve, scene_json
from tests.boundaries import surface
from tests.scene.building import BAND, DYE, GREY, LINE, PLATE, medium, sample, scene

HAZE = {"extinction": "1 /cm"}
CENTER = {"emit_from": "center"}


def test_defaults_and_units():
    dye = {"molar_absorptivity": "5e5 L/mol/cm", "concentration": "0.1 µM", "quantum_yield": "95 %"}
    gold = {"cross_section": "2.93e-15 m^2", "number_density": "7.15e15 /m^3", "albedo": 0.5}
    found = sample(dye | {"pattern": "dipole", "lifetime": "2 us"}, gold)
    (sheet,) = found.media
    assert (sheet.name, [each.name for each in found.species]) == ("medium", ["fluorophore", "scatterer"])
    dye, gold = found.species
    assert dye.absorption.value == pytest.approx(0.05 * math.log(10), rel=1e-15)
    assert (dye.quantum_yield, dye.pattern, dye.lifetime) == (0.95, Dipole(), 2000)
    assert gold.extinction.value == pytest.approx(0.209495, rel=1e-15)
    assert found.lights == (Light(directions=Cone(half_angle=0.0)),)
    assert (found.spectral, found.photon_flux, found.settings.tolerance) == (False, None, 1e-5)


def test_names_are_unique():
    found = sample(medium=[medium(fluorophore=GREY), medium(name="glass"), medium(fluorophore=GREY)])
    assert [each.name for each in found.media] == ["medium_0", "glass", "medium_2"]
    assert [each.name for each in found.species] == ["fluorophore_0", "fluorophore_1"]
    with pytest.raises(SceneError, match=r'scatterer\.name = "a" is also the name of medium\.fluorophore'):
        scene(GREY | {"name": "a"}, HAZE | {"name": "a"})


def test_one_wavelength_makes_every_curve_constant():
    albedo = {"center": "600 nm", "fwhm": "100 nm", "peak": 0.8}
    found = sample(
        GREY | {"absorption": BAND}, {"extinction": BAND, "albedo": albedo}, source={"wavelength": "0.6 um"}
    )
    assert not found.spectral
    assert found.species[0].absorption.value == found.species[1].extinction.value == pytest.approx(5)
    assert found.species[1].albedo == Constant(0.8)


def test_emission_or_several_wavelengths_make_a_scene_spectral():
    assert sample(DYE, source=LINE).species[0].absorption == Gaussian(570, 60, 10)
    assert sample(DYE, source=LINE).spectral
    assert sample(source=[LINE, {"wavelength": "600 nm"}]).spectral
    assert not sample(source=[LINE, LINE | {"kind": "lambertian"}]).spectral
    assert sample(
        GREY | {"quantum_yield": 0}, source={"spectrum": {"center": "500 nm", "fwhm": "9 nm"}}
    ).spectral


def test_thermal_emission_survives_a_concentration_of_zero():
    band = BAND | {"peak": "1e4 L/mol/cm"}
    dye = {"molar_absorptivity": band, "concentration": "0 M", "emission": "thermal", "quantum_yield": 1}
    found = sample(dye, source=LINE, environment={"temperature": "20 °C"})
    assert found.temperature == 293.15
    assert found.species[0].emission == Thermal(Gaussian(570, 60, 1e4), 293.15)


def test_plate_edges_and_spot():
    edges = {
        "surface": "mirror",
        "reflectance": 0.9,
        "air_gap": True,
        "left": "cell",
        "back": {"reflectance": 0.5},
    }
    spot = {"x": "1 cm", "y": "30 mm", "radius": "1 cm"}
    found = sample(GREY, plate=PLATE | {"cells": [4, 5], "cell_eqe": 0.8}, edges=edges, source={"spot": spot})
    mirror = surface(kind="mirror", reflectance=0.9, air_gap=True)
    assert found.plate.edges == (
        surface(kind="cell"),
        mirror,
        mirror,
        surface(kind="mirror", reflectance=0.5, air_gap=True),
    )
    assert (found.plate.cells, found.plate.cell_eqe, found.settings.tolerance) == (
        (4, 5),
        Constant(0.8),
        1e-3,
    )
    assert found.lights[0].spot == ResolvedSpot(x=1, y=3, radius=1)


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
        ({"medium": [medium(), medium(refractive_index=1.4)], "plate": PLATE}, "unequal indices"),
        ({"scatterer": HAZE | {"g": 0.5}, "plate": PLATE}, "g = 0.5 is directional haze"),
        ({"scatterer": HAZE | {"phase": "rayleigh"}, "plate": PLATE}, "is directional haze"),
        ({"bottom": "diffuse", "plate": PLATE}, 'bottom.surface = "diffuse" is not supported in a plate'),
        ({"edges": {"back": "diffuse"}, "plate": PLATE}, 'edges.back.surface = "diffuse" is not supported'),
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
        scene(**tables)
    assert message in str(caught.value)


def test_center_emission_where_it_is_supported():
    for media in (medium(scatterer=HAZE), [medium(fluorophore=GREY, scatterer=HAZE, layers=5), medium()]):
        assert sample(medium=media, solver=CENTER).settings.emit_from == "center"


def test_text_is_canonical_and_complete():
    first = scene(DYE | {"lifetime": "1.0 µs"}, source=LINE, plate=PLATE | {"cells": (2, 3)})
    second = scene(
        dict(reversed((DYE | {"lifetime": "1e0 us"}).items())), plate=PLATE | {"cells": [2, 3]}, source=[LINE]
    )
    assert scene_json(first) == scene_json(second)
    assert json.loads(scene_json(first))["medium"][0]["fluorophore"][0]["lifetime"] == "1 us"
    again = scene_from_json(scene_json(first))
    assert (scene_json(again), resolve(again)) == (scene_json(first), resolve(first))
