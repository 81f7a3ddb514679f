import numpy as np
import pytest

from markovoptics import MarkovOpticsWarning, SceneError
from markovoptics.optics._phases import HenyeyGreenstein
from markovoptics.scene._models import scene_from_json
from markovoptics.scene._resolving import resolve, scene_json
from tests.scene.building import GREY, sample, scene, write_table

DEGREES = np.linspace(0, 180, 361)
COSINES = np.linspace(-1, 1, 41)


def pattern(**table):
    return sample(GREY | {"pattern": table}).species[0].pattern


def phase(table):
    return sample(None, {"extinction": "1 /cm", "phase": table}).species[0].phase


@pytest.mark.parametrize("rows", [181, 361])
@pytest.mark.parametrize("angle", [DEGREES, np.radians(DEGREES).round(5)])
def test_a_tabulated_dipole_is_the_dipole(tmp_path, rows, angle):
    file = write_table(
        tmp_path / "rod.csv", "theta,power", angle[:rows], 7 * np.sin(np.radians(DEGREES[:rows])) ** 2
    )
    built = scene(GREY | {"pattern": {"file": file}})
    (tmp_path / "rod.csv").unlink()
    found = resolve(scene_from_json(scene_json(built))).species[0].pattern
    assert found(COSINES) == pytest.approx(1 - COSINES**2, abs=1e-4)
    assert (found.angle[0], found.angle[-1], found.weight.max()) == (0, np.pi / 2, 1)


def test_inline_angles_in_any_order_and_unit():
    for table in ({"angle": ["90°", "0 rad", "30 deg"]}, {"angle": [90, 0, 30], "unit": "deg"}):
        found = pattern(**table, weight=[4, 1, 2])
        assert np.degrees(found.angle) == pytest.approx([0, 30, 90])
        assert found.weight.tolist() == [0.25, 0.5, 1]


def test_the_header_may_put_the_angles_second(tmp_path):
    file = write_table(tmp_path / "rod.csv", "weight,Angle (deg)", [0.1, 0.4, 1], [0, 45, 90])
    assert pattern(file=file).weight.tolist() == [0.1, 0.4, 1]


def test_slight_asymmetry_is_averaged():
    with pytest.warns(MarkovOpticsWarning, match="halves were averaged"):
        assert pattern(angle=[0, 90, 180], weight=[0.5, 1, 0.504]).weight == pytest.approx([0.502, 1])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"angle": [0, 90, 180], "weight": [0.5, 1, 0.6]}, "is asymmetric about 90 deg"),
        ({"angle": [0, 60], "weight": [1, 1]}, "must cover 0 to 90 deg or 0 to 180 deg"),
        ({"angle": [0, 90], "weight": [1, -1]}, "weight = -1 is negative at 90 deg"),
        ({"angle": [0, 90], "weight": [0, 0]}, "zero everywhere"),
        ({"angle": [0, 90], "weight": [1]}, "2 angles and 1 values"),
        ({"angle": [0, 90], "weight": [1, float("nan")]}, "weight.1 = nan"),
        ({"angle": [0, 1], "weight": [1, 1]}, "unit is missing"),
        ({"angle": [0, 90]}, "weight is missing"),
    ],
)
def test_bad_patterns(table, message):
    with pytest.raises(SceneError, match=message):
        pattern(**table)


def test_three_ways_to_rayleigh():
    table = {"angle": DEGREES, "value": 5 * (1 + np.cos(np.radians(DEGREES)) ** 2)}
    for given in ("Rayleigh", {"moments": [1, 0, 0.1]}, table):
        assert phase(given)(COSINES) == pytest.approx(0.75 * (1 + COSINES**2), rel=1e-4)


def test_flat_phase_functions_are_isotropic():
    for given in ("isotropic", {"moments": [1, 0, 0]}, {"angle": [0, 180], "value": [3, 3]}):
        assert phase(given) == HenyeyGreenstein(0)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"moments": [0.5, 0.1]}, "not normalised"),
        ({"moments": []}, "phase"),
        ({"moments": [1, 2.25, 2.8]}, r"factor 2l \+ 1"),
        ({"moments": [1, 0.9]}, "negative phase function: -1.7 at 180 deg"),
        ({"angle": [0, 180], "value": [1, -0.1]}, "is negative"),
        ({"angle": [0, 90], "value": [1, 1]}, "must cover 0 to 180 deg"),
    ],
)
def test_bad_phase_functions(table, message):
    with pytest.raises(SceneError, match=message):
        phase(table)
