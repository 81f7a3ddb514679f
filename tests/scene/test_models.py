import copy
import pickle

import numpy as np
import pint
import pytest

from markovoptics import Fluorophore, LimitError, Medium, Scene, SceneError, Solver, Source, Surface, solve
from tests.scene.building import DYE, GREY, LINE, medium, scene, solved


def test_models_dicts_lists_and_quantities_build_the_same_scene():
    quantity = pint.get_application_registry().Quantity
    dye = Fluorophore(absorption=quantity(10, "1/cm"), quantum_yield=np.float64(0.9))
    built = Scene(
        medium=[Medium(thickness=quantity(1, "cm"), refractive_index=1.5, fluorophore=dye)],
        source=Source(kind="Collimated"),
        bottom=Surface(surface="MIRROR"),
        solver=Solver(angle_bins=np.int64(90)),
    )
    assert built == scene(GREY, bottom="mirror")
    assert hash(built) == hash(scene(GREY, bottom="mirror"))
    assert built != scene(GREY)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"medium": medium(thickness=10)}, 'medium.thickness = 10 has no unit. Write it as "10 um"'),
        ({"medium": medium(thickness="-1 um")}, 'medium.thickness = "-1 um" is negative'),
        ({"medium": medium(thickness="0 um")}, "is too small"),
        ({"medium": medium(thickness="1 kg")}, 'medium.thickness = "1 kg" has a unit that does not convert'),
        ({"medium": medium(thickness="1,5 um")}, "decimal point"),
        ({"medium": medium(thickness=True)}, "medium.thickness = true is not a number with a unit"),
        (
            {"medium": medium(thikness="1 um")},
            'medium.thikness = "1 um" is not a known key. Did you mean thickness?',
        ),
        ({"medium": {"thickness": "1 um"}}, "medium.refractive_index is missing"),
        ({"medium": [medium(), medium(refractive_index=float("nan"))]}, "medium.1.refractive_index = nan"),
        ({"medium": medium(refractive_index=True)}, "refractive_index = true is not a finite, plain number"),
        ({"medium": medium(refractive_index=10**400)}, "refractive_index = a huge number"),
        ({"medium": medium(layers=2.5)}, "medium.layers = 2.5 is not a whole number"),
        ({"medium": medium(layers=0)}, "medium.layers = 0 is not a whole number from 1"),
        ({"medium": medium(quantum_yield=1)}, "further in, under fluorophore"),
        ({"medium": []}, "medium is empty"),
        ({"medium": "glass"}, 'medium = "glass" is not one table'),
        ({"fluorophore": GREY | {"quantum_yield": 95}}, "quantum_yield = 95 is not between 0 and 1"),
        ({"fluorophore": GREY | {"quantum_yield": 95}}, "for 95%, write 0.95"),
        ({"fluorophore": GREY | {"cross_section": "1 nm^2"}}, "two ways of giving one coefficient"),
        ({"fluorophore": GREY | {"concentration": "1 uM"}}, "has no effect beside absorption"),
        ({"fluorophore": GREY | {"pattern": "dipol"}}, "Did you mean dipole?"),
        ({"fluorophore": {"quantum_yield": 1}}, "medium.fluorophore.absorption is missing"),
        ({"fluorophore": {"quantum_yield": 1, "cross_section": "1 nm^2"}}, "number_density is missing"),
        ({"fluorophore": DYE | {"emission": "em.csv"}}, "or a table like"),
        ({"scatterer": {"extinction": "1 /cm", "g": 1.1}}, "g = 1.1 is not between -1 and 1"),
        ({"scatterer": {"extinction": "1 /cm", "g": 0, "phase": "rayleigh"}}, "two ways"),
        ({"source": {"angle": 30}}, 'source.angle = 30 has no unit. Write it as "30 deg"'),
        ({"source": {"angle": "90 deg"}}, "less than 90 deg"),
        ({"source": {"kind": "lambertian", "angle": "10 deg"}}, "cannot tilt"),
        ({"source": {"kind": "cone"}}, "source.half_angle is missing"),
        ({"source": {"half_angle": "5 deg"}}, 'Write kind = "cone"'),
        ({"source": LINE | {"spectrum": "blackbody", "temperature": "300 K"}}, "are both given"),
        ({"source": {"spectrum": "blackbody"}}, "source.temperature is missing"),
        ({"source": {"temperature": "300 K"}}, "belongs under [environment]"),
        ({"source": {"irradiance": "1 W/m^2"}}, "cannot be counted in photons"),
        ({"bottom": {"reflectance": 0.5}}, 'bottom.reflectance = 0.5 does not apply to surface = "fresnel"'),
        ({"bottom": {"surface": "cell", "air_gap": True}}, "bottom.air_gap = true does not apply"),
        ({"solver": {"tolerance": 0}}, "solver.tolerance = 0 is not between 1e-12 and 0.1"),
        ({"tolerance": 1e-3}, "further in, under solver"),
        ({"sources": {}}, "Did you mean source?"),
    ],
)
def test_bad_input_names_key_value_and_remedy(tables, message):
    with pytest.raises(SceneError) as caught:
        scene(**tables)
    assert message in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    "tables",
    [
        {"medium": medium(layers=10**7 + 1)},
        {"medium": [medium(layers=6 * 10**6)] * 2},
        {"medium": [medium()] * 1001},
        {"solver": {"angle_bins": 10**9}},
    ],
)
def test_limits(tables):
    with pytest.raises(LimitError, match="limit of") as caught:
        scene(**tables)
    assert isinstance(caught.value, SceneError)


def test_control_characters_are_not_passed_on():
    with pytest.raises(SceneError) as caught:
        scene(source={"kind\x1b[2J": "\x9b31m"})
    assert str(caught.value).isprintable()


def test_copies_and_pickles_are_equal_and_never_stale():
    original = scene(DYE, source=LINE)
    for twin in (copy.copy(original), copy.deepcopy(original), pickle.loads(pickle.dumps(original))):
        assert twin == original
        assert solve(twin).identical(solve(original))
    changed = original.model_copy(update={"solver": {"tolerance": 1e-3}})
    assert changed != original
    assert solve(changed).identical(solved(DYE, source=LINE, solver={"tolerance": 1e-3}))
    with pytest.raises(SceneError, match="quantum_yield = 2"):
        original.medium[0].fluorophore[0].model_copy(update={"quantum_yield": 2})


def test_a_scene_cannot_be_changed():
    with pytest.raises(ValueError, match="frozen"):
        scene(GREY).medium[0].thickness = "2 cm"
