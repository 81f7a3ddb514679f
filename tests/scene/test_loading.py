import numpy as np
import pytest
import xarray as xr

from markovoptics import FileError, LimitError, MarkovOpticsWarning, SceneError, load_scene, save
from markovoptics.scene._resolving import resolve, scene_json
from tests.scene.building import at, write_table

CLEAN = """[medium]
thickness = "10 um"
refractive_index = 1.5
host_absorption = "2 /cm"

[medium.fluorophore]
molar_absorptivity = "5e4 /M/cm"
concentration = "3 uM"
quantum_yield = 0.9

[source]
kind = "collimated"
angle = "30 deg"
"""
TYPED = CLEAN.replace('um"', 'µm"').replace("uM", "µM").replace(" deg", "°").replace("coll", "Coll")
TABULATED = """[medium]
thickness = "1 mm"
refractive_index = 1.5
host_absorption = { file = 'data\\host.csv', unit = "/cm" }
[source]
wavelength = "550 nm"
"""


def loaded(folder, text, encoding="utf-8"):
    (folder / "scene.toml").write_bytes(text.encode(encoding))
    return load_scene(folder / "scene.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_encodings_and_spellings_give_the_same_scene(tmp_path, encoding, ending):
    assert loaded(tmp_path, TYPED.replace("\n", ending), encoding) == loaded(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"10 um"', "10", 'scene.toml: medium.thickness = 10 has no unit. Write it as "10 um"'),
        ('"10 um"', "10 um", 'in quotes: thickness = "10 um"'),
        ('"10 um"', "“10 um”", "straight quotes"),
        ('"10 um"', '"10**9**9 um"', "expressions are not evaluated"),
        ('= "10 um"', '=\u00a0"10 um"', "type plain spaces"),
        ("1.5", "1,5", "scene.toml, line 3: refractive_index = 1,5 is not valid TOML"),
        ("0.9", ".9", "each side of the point: 0.9"),
        ("0.9", "nan", "medium.fluorophore.quantum_yield = nan"),
        ("0.9", "2026-01-01", "quantum_yield = 2026-01-01 is not a finite"),
        ("0.9", "9" * 5000, "scene.toml"),
        ("0.9", "[" * 5000, "nested too deeply"),
        ("[source]", "[medium]", "[[medium]]"),
        ("[source]", "[" + "a." * 100_000 + "a]", "nested too deeply"),
        (CLEAN, "", "scene.toml: medium is missing"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_file(tmp_path, old, new, message):
    with pytest.raises(SceneError) as caught:
        loaded(tmp_path, CLEAN.replace(old, new))
    assert message in str(caught.value)


def test_missing_and_oversized_files(tmp_path):
    with pytest.raises(FileError, match="no such file"):
        load_scene(tmp_path / "absent.toml")
    with pytest.raises(LimitError, match="10 MB"):
        loaded(tmp_path, CLEAN + "#" * 10_000_000)
    with pytest.raises(FileError, match=r"scene\.toml: medium\.host_absorption\.file: .*no such file"):
        loaded(tmp_path, TABULATED)


def test_tables_are_found_beside_the_scene_and_travel_in_its_result(tmp_path):
    (tmp_path / "data").mkdir()
    write_table(tmp_path / "data" / "host.csv", "nm,alpha", [500, 600], [1 / 3, 1])
    write_table(tmp_path / "other.csv", "nm,alpha", [500, 600], [5, 7])
    scene = loaded(tmp_path, TABULATED)
    assert resolve(scene.with_values({"file": "other.csv"})).media[0].host_absorption.value == 6
    result = xr.Dataset({"x": ("i", np.ones(2))}, attrs={"scene": scene_json(scene)})
    save(result, tmp_path / "result.nc")
    (tmp_path / "data" / "host.csv").unlink()
    for again in (load_scene(result), load_scene(tmp_path / "result.nc")):
        assert again == scene
        assert resolve(again) == resolve(scene)
        assert at(resolve(again.with_values({"wavelength": "500 nm"})).media[0].host_absorption, 500) == 1 / 3


def test_results_without_a_sound_scene(tmp_path):
    with pytest.raises(SceneError, match="holds no scene"):
        load_scene(xr.Dataset())
    with pytest.raises(SceneError, match="damaged"):
        load_scene(xr.Dataset(attrs={"scene": '{"medium'}))
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n")
    with pytest.raises(FileError, match="truncated"):
        load_scene(tmp_path / "cut.nc")


def test_warnings_come_once_and_name_the_file(tmp_path):
    (tmp_path / "data").mkdir()
    write_table(tmp_path / "data" / "host.csv", "nm,alpha", [500, 600], [-0.01, 1])
    with pytest.warns(MarkovOpticsWarning, match=r"scene\.toml: medium\.host_absorption has 1 negative"):
        scene = loaded(tmp_path, TABULATED)
    scene.with_values({"thickness": "2 mm"})
    load_scene(xr.Dataset(attrs={"scene": scene_json(scene)}))


@pytest.mark.parametrize(
    "path", [r"data\table.csv", r"C:\Users\me\a.csv", r"run#2\dye.csv", r"a\\b\new.csv", "dir\\"]
)
def test_a_backslash_in_a_path_gets_a_hint(tmp_path, path):
    text = f'[medium]\nthickness = "1 cm"\nrefractive_index = 1\nhost_absorption = {{ file = "{path}" }}\n'
    (tmp_path / "scene.toml").write_text(text)
    with pytest.raises(SceneError, match=r"line 4.*forward slashes"):
        load_scene(tmp_path / "scene.toml")
