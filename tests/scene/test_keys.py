import pytest

from markovoptics import SceneError
from markovoptics.scene._keys import find_field, parse_assignments, parse_value, split_quantity, to_number
from tests.scene.building import DYE, GREY, LINE, PLATE, medium, scene

NEW_VALUES = {"thickness": "7 mm", "layers": 7, "peak": "7 /cm", "temperature": "70 K", "angle": "7 deg"}
NEW_VALUES |= {"wavelength": "700 nm", "surface": "cell", "refractive_index": 1.7}
NEW_VALUES |= dict.fromkeys(("quantum_yield", "g", "reflectance"), 0.7)


@pytest.fixture(scope="module")
def stack():
    dyes = [DYE | {"name": "red 3.5"}, DYE]
    media = [medium(name="film", fluorophore=dyes), medium(scatterer={"extinction": "1 /cm"})]
    return scene(medium=media, source=LINE, bottom={"surface": "mirror"})


@pytest.mark.parametrize(
    ("keys", "path"),
    [
        (
            [
                "film.thickness",
                "medium.0.thickness",
                "medium[0].thickness",
                "medium.film.thickness",
                "Film.Thickness",
            ],
            ("medium", 0, "thickness"),
        ),
        (["medium_1.layers", "medium.1.layers"], ("medium", 1, "layers")),
        (
            ["red 3.5.quantum_yield", "film.fluorophore.0.quantum_yield", "film.red 3.5.Quantum yield"],
            ("medium", 0, "fluorophore", 0, "quantum_yield"),
        ),
        (
            ["fluorophore_1.peak", "fluorophore.1.absorption.peak"],
            ("medium", 0, "fluorophore", 1, "absorption", "peak"),
        ),
        (["g", "scatterer.g"], ("medium", 1, "scatterer", 0, "g")),
        (["medium.1.refractive_index"], ("medium", 1, "refractive_index")),
        (["reflectance"], ("bottom", "reflectance")),
        (["temperature"], ("environment", "temperature")),
        (["angle"], ("source", 0, "angle")),
        (["wavelength"], ("source", 0, "wavelength")),
        (["edges.surface"], ("edges", "surface")),
        (["left.surface"], ("edges", "left", "surface")),
    ],
)
def test_keys_find_their_field(stack, keys, path):
    stack = stack.with_values(PLATE) if path[0] == "edges" else stack
    value = NEW_VALUES[path[-1]]
    for key in keys:
        changed = stack.with_values({key: value})
        for step in path:
            changed = changed[step] if isinstance(step, int) else getattr(changed, step)
        assert changed == value


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("thickness", "is ambiguous. Write medium.film.thickness or medium.1.thickness."),
        ("surface", "is ambiguous. Write top.surface or bottom.surface."),
        ("refractive_index", "medium.1.refractive_index or environment.refractive_index."),
        ("medium.2.thickness", "is not in this scene. Write medium.film.thickness"),
        ("quantum_yeild", "Did you mean quantum_yield?"),
        ("efficiency", "belongs to medium.transfer"),
    ],
)
def test_other_keys_list_the_candidates(stack, key, message):
    with pytest.raises(SceneError) as caught:
        stack.with_values({key: 1})
    assert message in str(caught.value)


def test_a_field_knows_its_kind_unit_and_value(stack):
    found = {
        key: find_field(stack, key)
        for key in ("film.thickness", "film.layers", "albedo", "kind", "extinction")
    }
    assert [(field.kind, field.unit, field.value(stack)) for field in found.values()] == [
        ("quantity", "cm", "1 cm"),
        ("integer", None, None),
        ("number", None, None),
        ("choice", None, "collimated"),
        ("quantity", "/cm", "1 /cm"),
    ]
    assert found["film.thickness"].parse("3 µm") == "3 um"


def test_with_values_sets_defaults_and_leaves_the_original():
    original = scene(GREY)
    values = {"layers": 7, "tolerance": 1e-4, "angle": "30°", "pattern": "Dipole", "quantum_yield": 0.5}
    assert original.with_values(values) == scene(
        medium=medium(layers=7, fluorophore=GREY | {"pattern": "dipole", "quantum_yield": 0.5}),
        source={"angle": "30 deg"},
        solver={"tolerance": 1e-4},
    )
    assert original == scene(GREY)
    assert original.with_values({"layers": 7}).with_values({"layers": None}) == original


def test_with_values_adds_tables():
    changed = scene(GREY).with_values({"width": "5 cm", "length": "4 cm", "left.surface": "cell"})
    assert changed == scene(GREY, plate=PLATE, edges={"left": "cell"})


def test_values_are_checked_together_and_in_place(stack):
    flipped = stack.with_values({"top.surface": "mirror", "bottom.surface": "ideal", "face": "bottom"})
    assert flipped.top.surface == "mirror"
    with pytest.raises(SceneError, match=r"^medium\.0\.fluorophore\.1\.quantum_yield = 95 is not"):
        stack.with_values({"fluorophore_1.quantum_yield": 95})
    with pytest.raises(SceneError, match="is on a lit face"):
        stack.with_values({"face": "both"})
    with pytest.raises(SceneError, match=r"sets what film\.thickness sets already"):
        stack.with_values({"film.thickness": "1 cm", "medium.0.thickness": "2 cm"})


def test_a_new_kind_sheds_only_inherited_keys():
    tilted = scene(GREY, source={"angle": "50 deg"}, bottom={"surface": "mirror", "reflectance": 0.9})
    changed = tilted.with_values({"kind": "lambertian", "bottom.surface": "fresnel"})
    assert changed == scene(GREY, source={"kind": "lambertian"})
    assert tilted.with_values({"bottom.surface": "diffuse"}).bottom.reflectance == 0.9
    with pytest.raises(SceneError, match="cannot tilt"):
        tilted.with_values({"kind": "lambertian", "angle": "50 deg"})


def test_assignments():
    texts = [
        "a=0.5",
        "b = 10 µm",
        "c=.5",
        "d=TRUE",
        "e=[1, 2]",
        'f={ file = "a=b.csv" }',
        "g=none",
        "h=1e3",
        'i="7"',
    ]
    assert parse_assignments(texts) == {
        **{"a": 0.5, "b": "10 µm", "c": 0.5, "d": True, "e": [1, 2]},
        **{"f": {"file": "a=b.csv"}, "g": None, "h": 1000.0, "i": "7"},
    }
    for bad, message in ((["a"], "KEY=VALUE"), (["a=1", "a=2"], "set twice"), (["a=[1,"], "whole list")):
        with pytest.raises(SceneError, match=message):
            parse_assignments(bad)


def test_a_name_in_a_cell_stays_text(stack):
    assert parse_value("007", find_field(stack, "film.name")) == "007"
    assert parse_value("007", find_field(stack, "film.layers")) == 7


def test_quantities_as_numbers():
    assert split_quantity("10 cm⁻¹") == (10, "/cm")
    assert to_number("0.3 mm", "um") == 300
    with pytest.raises(SceneError, match='"3 ns" has a unit that does not convert to um'):
        to_number("3 ns", "um")
