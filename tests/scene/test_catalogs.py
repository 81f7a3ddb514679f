import shutil
import sys

import numpy as np
import pytest

from markovoptics import MarkovOpticsWarning, MissingExtraError, SceneError
from markovoptics.scene._models import scene_from_json
from markovoptics.scene._resolving import resolve, scene_json
from tests.scene.building import medium, sample, scene

pytest.importorskip("refractiveindex")

PAGES = {
    "both": "  - type: tabulated nk\n    data: |\n        0.4 2.0 0.2\n"
    "        0.5 2.2 0.1\n        0.8 2.5 0.4\n",
    "spiked": "  - type: formula 5\n    wavelength_range: 0.4 0.8\n    coefficients: 1.7\n"
    "  - type: tabulated k\n    data: |\n"
    + "".join(
        f"        {row}\n"
        for row in ("0.4 0", "0.5 0", "0.5001 0.5", "0.5002 0", "0.6 0", "0.6 0.2", "0.8 0.2")
    ),
    "clear": "  - type: formula 5\n    wavelength_range: 0.4 0.8\n    coefficients: 1.7 0.01 -2\n",
}


@pytest.fixture
def database(tmp_path):
    folder = tmp_path / "database"
    (folder / "data").mkdir(parents=True)
    catalog = "- SHELF: test\n  content:\n    - BOOK: X\n      content:\n"
    for page, text in PAGES.items():
        catalog += f"        - PAGE: {page}\n          data: {page}.yml\n"
        (folder / "data" / f"{page}.yml").write_text(f"DATA:\n{text}")
    (folder / "catalog-nk.yml").write_text(catalog)
    return str(folder)


def host(material, database, wavelength="650 nm"):
    absorption = {"material": material, "database": database}
    return scene(medium=medium(host_absorption=absorption), source={"wavelength": wavelength})


def test_a_material_absorbs_by_its_k_and_is_embedded(database):
    built = host("test/x/BOTH", database)
    shutil.rmtree(database)
    found = resolve(scene_from_json(scene_json(built))).media[0].host_absorption
    assert found == resolve(built).media[0].host_absorption
    assert found.value == pytest.approx(4 * np.pi * 0.25 / 650e-7, rel=1e-5)


@pytest.mark.parametrize(
    ("page", "index"), [("both", {"n": 2.35, "k": 0.25}), ("clear", 1.7 + 0.01 / 0.65**2)]
)
def test_spheres_of_a_material(database, page, index):
    pytest.importorskip("miepython")
    keys = {"diameter": "200 nm", "number_density": "1e9 /cm^3"}
    found, truth = (
        sample(None, keys | {"refractive_index": each}, source={"wavelength": "650 nm"}).species[0]
        for each in ({"material": f"test/X/{page}", "database": database}, index)
    )
    assert found.extinction.value == pytest.approx(truth.extinction.value, rel=1e-5)


def test_light_beyond_a_material_is_pointed_out(database):
    with pytest.warns(MarkovOpticsWarning, match="known only from 400 to 800 nm"):
        host("test/X/both", database, "900 nm")


def test_errors_give_the_remedy(database, tmp_path, monkeypatch):
    for material, folder, message in (
        ("X", database, "Its pages include: test/X/both, test/X/spiked, test/X/clear"),
        ("test/X/boht", database, "Did you mean test/X/both"),
        ("test/X/clear", database, "has no k"),
        ("test/X/both", str(tmp_path / "nothing"), "is absent or incomplete"),
    ):
        with pytest.raises(SceneError, match=message):
            host(material, folder)
    monkeypatch.setitem(sys.modules, "refractiveindex", None)
    with pytest.raises(MissingExtraError, match=r"medium\.host_absorption: .*pip install"):
        host("test/X/both", database)


def test_a_table_keeps_its_own_points_beside_a_formula(database):
    data = host("test/X/spiked", database).medium[0].host_absorption.data
    found = np.interp([500.05, 500.1, 599.99, 600.01], data.wavelength, data.value)
    np.testing.assert_allclose(found, [0.25, 0.5, 0, 0.2], rtol=1e-6)


def test_a_page_of_the_database_is_not_resampled():
    data = host("main/AlAs/Gadras", None, "1000 nm").medium[0].host_absorption.data
    assert np.interp(1005.3, data.wavelength, data.value) == pytest.approx(3.3e-4, rel=0.02)
