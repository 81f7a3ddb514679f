import numpy as np
import pytest

import markovoptics as mo
from tests.fitting.samples import BETWEEN_SLIDES, tissue

ALBEDO, DEPTH, R, T = BETWEEN_SLIDES.T
SPHERE = "200 25 12 1 0.96  # a sphere\n"
ROWS = "".join(f"{500 + 100 * row}\t{R[row]}\t{T[row]}\n" for row in range(5))


@pytest.fixture
def rxt(tmp_path):
    def write(body, *, spheres=0, slides=1.5, change=str, encoding="utf-8"):
        text = f"IAD1 # mark\n\n1.4 # index\n{slides}\n1.0\n1.0\n2.0\n0.99\n{spheres}\n{SPHERE}{SPHERE}{body}"
        (tmp_path / "sample.RXT").write_bytes(change(text).encode(encoding))
        return tmp_path / "sample.RXT"

    return write


def fitted(path, **values):
    with pytest.warns(mo.MarkovOpticsWarning, match="has no sigma"):
        return mo.fit(mo.load_scene(path).with_values(values))


def test_a_file_is_a_whole_scene_or_a_table_however_it_was_saved(rxt):
    clean = mo.load_scene(path := rxt(f"2\n#nm R T\n{ROWS}"))
    assert fitted(path, g=0.8).extinction.values == pytest.approx(DEPTH, rel=1e-3)
    found = mo.fit(
        tissue(), vary_by_wavelength=["extinction", "albedo"], measured={"table": path, "sigma": 1e-3}
    )
    assert found.albedo.values == pytest.approx(ALBEDO, abs=3e-4)
    for change, encoding in (
        (lambda text: text.replace("\n", "\r"), "utf-16"),
        (lambda text: text.replace(".", ","), "utf-8-sig"),
    ):
        assert mo.load_scene(rxt(f"2\n{ROWS}", change=change, encoding=encoding)) == clean


def test_lettered_columns_may_change_the_sample(rxt):
    found = fitted(rxt(f"L t r g d\n500 {T[1]} {R[1]} 0.8 1\n600 {T[2]} {R[2]} 0.8 2\n"))
    assert found.extinction.values == pytest.approx([2, 5], rel=1e-3)


def test_one_row_with_unscattered_light_gives_g(rxt):
    face = 0.04 + 0.96**2 * (0.1 / 2.9) ** 2 / (1 - 0.04 * (0.1 / 2.9) ** 2)
    unscattered = (1 - face) ** 2 * np.exp(-2) / (1 - (face * np.exp(-2)) ** 2)
    found = fitted(rxt(f"3\n{R[1]} {T[1]} {unscattered}\n"))
    assert (found.extinction, found.albedo, found.g) == pytest.approx((2, 0.9, 0.8), rel=1e-3)


def test_reflectance_alone_is_that_of_a_half_space_and_rows_are_numbered(rxt):
    path = rxt("1\n0.1152\n0.4149\n", slides=1, change=lambda text: text.replace("1.4", "1.0"))
    with pytest.warns(mo.MarkovOpticsWarning, match="semi-infinite|numbered|no sigma"):
        found = mo.fit(mo.load_scene(path))
    assert found.albedo.values == pytest.approx(
        [0.5, 0.9], abs=2e-4
    )  # Chandrasekhar's 1 − H(1) √(1 − albedo)


@pytest.mark.parametrize(
    ("body", "spheres", "message"),
    [
        (f"2\n{ROWS}", 1, "integrating-sphere corrections \\(number of spheres = 1\\)"),
        ("r t S\n0.2 0.3 2\n", 0, "number of spheres = 2"),
        ("r t c\n0.2 0.3 0\n", 0, "column c, the share of the specular reflection"),
        ("2\n500 0.2 0.3\n600 0.2\n", 0, "line 14: the row has 2 numbers"),
        ("2\n0.2 O.3\n", 0, "line 13: 'O.3' is not a number"),
        ("2\n", 0, "ends before its first row"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(rxt, body, spheres, message):
    with pytest.raises(mo.FileError, match=message):
        mo.load_scene(rxt(body, spheres=spheres))
