"""Indices, coatings and surfaces: what they resolve to, how they are stored and swept, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import markovoptics as mo
from markovoptics.optics import _boundaries as boundaries
from markovoptics.optics._curves import Constant, OpticalConstants, planck
from tests.scene.building import (
    DYE,
    GREY,
    LINE,
    PLATE,
    at,
    medium,
    sample,
    scene,
    solved,
    stored,
    write_table,
)

FILM = {"thickness": "100 nm", "refractive_index": 1.38}
GOLD = {"surface": "metal", "refractive_index": {"n": 0.17, "k": 5.48}}
GLASS = {"data": [[400, 1.6], [800, 1.4]]}
ABSORBER = {"data": [[400, 4.0, 0.4], [800, 3.0, 0.0]]}
EDGE = {"data": [[500, 0.1], [600, 0.9]]}
LAMP = {"spectrum": {"data": [[450, 1], [750, 1]]}}


def first_medium(source=LINE, **keys):
    return sample(medium=medium(**keys), source=source).media[0]


def test_every_spelling_of_an_index_gives_the_same_n_and_k(tmp_path):
    rows = ABSORBER["data"]
    file = write_table(tmp_path / "nk.csv", "Wavelength (um),n,k", [0.4, 0.8], [4, 3], [0.4, 0])
    for index in (
        ABSORBER,
        rows,
        np.array(rows),
        pd.DataFrame(rows),
        {"file": file},
        {"data": [[0.8, 3, 0], [0.4, 4, -0.4]], "axis": "um"},
        {"n": [[400, 4], [800, 3]], "k": [[400, 0.4], [800, 0]]},
        {"data": pd.Series([4, 3], [400, 800]), "k": 0.3},
        {"n": 3.75, "k": 0.3},
        "3.75 + 0.3i",
        3.75 - 0.3j,
    ):
        found = first_medium({"wavelength": "500 nm"}, refractive_index=index)
        assert (found.refractive_index, found.optical_constants.k.value) == pytest.approx((3.75, 0.3))
        assert found.host_absorption.value == pytest.approx(4 * np.pi * 0.3 / 500e-7)


def test_a_table_is_held_beyond_its_ends_and_stated_at_the_mean_wavelength():
    found = first_medium(LAMP, refractive_index=GLASS)
    assert [at(found.optical_constants.n, each) for each in (300, 500, 900)] == pytest.approx(
        [1.6, 1.55, 1.4]
    )
    assert found.refractive_index == pytest.approx(1.5)
    assert first_medium(refractive_index=GLASS, fluorophore=DYE).refractive_index == pytest.approx(1.4925)


def test_an_index_without_dispersion_or_k_is_a_plain_one():
    assert first_medium({}, refractive_index={"n": 1.5}) == first_medium({})
    assert first_medium({"wavelength": "600 nm"}, refractive_index=GLASS) == first_medium({})


def test_k_absorbs_unless_the_absorption_is_stated():
    index, by_k = {"n": 1.5, "k": 1e-4}, pytest.approx(4e3 * np.pi / 555)
    assert first_medium(refractive_index=index).host_absorption.value == by_k
    assert (
        first_medium(refractive_index=index, scatterer={"extinction": "1 /cm"}).host_absorption.value == by_k
    )
    assert at(first_medium(LAMP, refractive_index=index).host_absorption, 555) == by_k
    for keys, host in (
        ({"fluorophore": GREY}, 0),
        ({"host_absorption": "2 /cm"}, 2),
        ({"host_absorption": "0 /cm"}, 0),
    ):
        found = first_medium({}, refractive_index=index, **keys)
        assert (found.host_absorption.value, found.optical_constants.k.value) == (host, 1e-4)


def test_a_stated_clear_host_stays_apart_from_an_unstated_one():
    clear = scene(source=LINE)
    absorbing = clear.with_values({"medium.refractive_index": {"n": 1.5, "k": 1e-4}})
    stated = absorbing.with_values({"host_absorption": "0 /cm"})
    for built, expected in ((absorbing, None), (stated, "0 /cm")):
        assert (
            stored(built).with_values({"thickness": "2 cm", "k": 1e-3}).medium[0].host_absorption == expected
        )
    assert absorbing.with_values({"medium.refractive_index": 1.5}) == clear


def test_one_page_gives_a_medium_its_index_and_its_absorption():
    pytest.importorskip("refractiveindex")
    page = {"material": "main/GaAs/Aspnes"}
    found = first_medium({"wavelength": "400 nm"}, refractive_index=page)
    index = found.optical_constants(np.array(400.0))
    assert index == pytest.approx(4.373 + 2.146j, abs=5e-3)  # the page's row at 3.1 eV
    by_page = first_medium({"wavelength": "400 nm"}, host_absorption=page).host_absorption
    assert found.host_absorption.value == pytest.approx(by_page.value, rel=1e-5)
    with pytest.warns(mo.MarkovOpticsWarning, match="held at its end values for the light at 900 nm"):
        first_medium({"wavelength": "900 nm"}, refractive_index=page)


def test_thermal_emission_has_the_square_of_the_index():
    sheet = medium(refractive_index=GLASS, fluorophore=DYE | {"emission": "thermal"})
    (dye,) = sample(medium=sheet, source=LINE, environment={"temperature": "300 K"}).species
    wavelength = np.array([600.0, 700.0])
    expected = dye.absorption(wavelength) * planck(wavelength, temperature=300) * np.array([1.5, 1.45]) ** 2
    assert dye.emission(wavelength) == pytest.approx(expected, rel=1e-12, abs=0)


def test_films_are_listed_from_the_top_down_and_resolved_from_the_outside_in():
    coating = [FILM, FILM | {"thickness": "0.2 um"}]
    found = sample(
        medium=[medium(), medium(coating=coating)],
        source=LINE,
        top={"coating": coating},
        bottom=GOLD | {"coating": coating},
    )
    assert [[film.thickness for film in each.films] for each in found.boundaries] == [
        [100, 200],
        [100, 200],
        [200, 100],
    ]
    assert found.bottom.index == OpticalConstants(Constant(0.17), Constant(5.48))


def test_reflectors_filters_and_textures():
    paper = {
        "surface": "diffuse",
        "reflectance": {"data": [[500, 10], [600, 90]], "unit": "%"},
        "air_gap": True,
    }
    found = sample(source=LINE, top="textured", bottom=paper)
    assert (found.top, type(found.bottom)) == (boundaries.Texture(), boundaries.GappedDiffuser)
    assert [at(found.bottom.reflectance, each) for each in (400, 550, 900)] == pytest.approx([0.1, 0.5, 0.9])
    measured = [EDGE | {"angle": "60 deg", "peak": 0.45}, EDGE | {"angle": "0 deg"}]
    top = sample(source=LINE, top={"surface": "filter", "reflectance": measured}).top
    assert top.angles == pytest.approx((0, np.pi / 3))
    assert [at(each, 700) for each in top.reflectances] == pytest.approx([0.9, 0.45])


def test_edges_take_spectra_and_gaps():
    edges = mo.Edges(surface="mirror", reflectance=EDGE, air_gap=True, left="cell")
    left, right, *_ = sample(source=LINE, plate=PLATE, edges=edges).plate.edges
    assert (left, type(right), at(right.reflectance, 550)) == (
        boundaries.Cell(),
        boundaries.GappedMirror,
        0.5,
    )
    assert scene(plate=PLATE, edges=mo.Surface(surface="cell")) == scene(plate=PLATE, edges="cell")


def test_a_polarised_source_keeps_s_and_p_apart():
    found = sample(source=[{"polarization": "S"}, {"kind": "lambertian"}])
    assert ([light.polarization for light in found.lights], found.settings.polarization) == (
        ["s", None],
        True,
    )
    for said in (None, True, False):
        assert sample(solver={"polarization": said}).settings.polarization is said


def test_films_and_indices_are_changed_by_key():
    built = scene(source=LINE, top={"coating": [FILM | {"name": "outer"}, FILM]}, bottom=GOLD)
    changed = built.with_values(
        {
            "outer.thickness": "0 nm",
            "top.coating.1.refractive_index": "2+0.1j",
            "k": 3,
            "medium.thickness": "1 mm",
        }
    )
    assert changed == scene(
        medium=medium(thickness="1 mm"),
        source=LINE,
        top={
            "coating": [FILM | {"name": "outer", "thickness": "0 nm"}, FILM | {"refractive_index": 2 + 0.1j}]
        },
        bottom=GOLD | {"refractive_index": 0.17 + 3j},
    )


def test_a_new_surface_sheds_what_it_cannot_use():
    metal = scene(source=LINE, bottom=GOLD | {"coating": FILM})
    assert metal.with_values({"bottom.surface": "mirror"}) == scene(source=LINE, bottom="mirror")
    assert metal.with_values({"bottom.surface": "fresnel"}) == scene(source=LINE, bottom={"coating": FILM})
    gapped = scene(bottom={"surface": "mirror", "air_gap": True})
    assert gapped.with_values({"bottom.surface": "diffuse"}) == scene(bottom="diffuse")
    paper = gapped.with_values({"bottom.surface": "diffuse", "air_gap": True})
    assert paper.with_values({"bottom.surface": "diffuse"}).bottom.air_gap
    assert scene(bottom={"surface": "diffuse", "air_gap": False}) == scene(bottom="diffuse")


def test_a_stored_scene_needs_none_of_its_files(tmp_path):
    nk = [write_table(tmp_path / f"{n}.csv", "nm,n,k", [400, 800], [n, n + 0.1], [0.1, 0]) for n in (2, 3)]
    measured = write_table(tmp_path / "r.csv", "nm,normal,oblique", [400, 800], [0.1, 0.9], [0.2, 0.8])
    spectra = [{"angle": f"{angle} deg", "file": measured, "column": 2 + angle // 45} for angle in (0, 45)]
    index = {"file": nk[0]}
    built = scene(
        medium=[medium(refractive_index=index), medium(coating=FILM | {"refractive_index": index})],
        source=LINE | {"polarization": "p"},
        top={"surface": "filter", "reflectance": spectra},
        bottom={"surface": "metal", "refractive_index": index},
        sweep={"bottom.refractive_index": [{"file": file} for file in nk]},
    )
    for path in tmp_path.iterdir():
        path.unlink()
    assert stored(built) == built
    swept = stored(built).with_values({"bottom.refractive_index": {"file": nk[1]}, "angle": "10 deg"})
    assert swept.bottom.refractive_index.n.value == (3, 3.1)
    assert swept.top.reflectance[1].data.value == (0.2, 0.8)


def test_files_that_end_early_or_hold_something_else_are_pointed_out(tmp_path):
    short = write_table(tmp_path / "r.csv", "Wavelength (nm),Reflectance", [400, 500], [0.1, 0.9])
    other = write_table(tmp_path / "t.csv", "Wavelength (nm),Transmittance", [400, 800], [0.1, 0.9])
    for file, message in ((short, "is known only from 400 to 500 nm"), (other, "holds transmittance")):
        with pytest.warns(mo.MarkovOpticsWarning, match=f"^top.reflectance {message}"):
            scene(source=LINE, top={"surface": "filter", "reflectance": {"file": file}})
    nk = write_table(tmp_path / "nk.csv", "nm,n,k", [400, 500], [2, 2.1], [0, 0])
    with pytest.warns(mo.MarkovOpticsWarning, match="^top.coating.0.refractive_index is known only") as told:
        scene(source=LINE, top={"coating": [FILM | {"refractive_index": {"file": nk}}] * 3})
    assert len(told) == 1


def filtered(reflectance):
    return {"top": {"surface": "filter", "reflectance": reflectance}}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"bottom": {"surface": "mirror", "coating": FILM}},
            'bottom.coating does not apply to surface = "mirror"',
        ),
        ({"top": {"surface": "textured", "coating": FILM}}, 'write surface = "fresnel" or "metal"'),
        (
            {"top": {"coating": FILM}, "source": {}},
            "top.coating depends on wavelength, but the source has none",
        ),
        (
            {"medium": [medium(), medium(coating=FILM)], "source": {}},
            "medium.1.coating depends on wavelength",
        ),
        ({"medium": medium(coating=FILM)}, "Write [[top.coating]]"),
        ({"top": {"coating": [FILM, {"thickness": "1 nm"}]}}, "top.coating.1.refractive_index is missing"),
        ({"top": {"coating": FILM | {"thickness": 100}}}, 'Write it as "100 nm"'),
        ({"top": {"coating": FILM | {"thickness": "-1 nm"}}}, "is negative"),
        (
            {"top": {"coating": FILM | {"thickness": "1 mm"}}},
            "beyond the limit of 100 um for a coherent film",
        ),
        ({"top": {"coating": [FILM] * 1001}}, "beyond the limit of 1,000"),
        ({"top": {"coating": [FILM | {"name": "a"}] * 2}}, 'top.coating.1.name = "a" is also the name of'),
        ({"bottom": "metal"}, "bottom.refractive_index is missing, and a metal needs it"),
        (
            {"bottom": GOLD | {"reflectance": 0.9}},
            'bottom.reflectance = 0.9 does not apply to surface = "metal"',
        ),
        ({"bottom": GOLD | {"air_gap": True}}, "bottom.air_gap = true does not apply"),
        ({"bottom": {"refractive_index": 2}}, 'write surface = "metal"'),
        (
            {"bottom": GOLD | {"refractive_index": ABSORBER}, "source": {}},
            "bottom.refractive_index depends on",
        ),
        ({"top": GOLD}, 'top.surface = "metal" is on a lit face'),
        ({"top": "filter"}, "top.reflectance is missing, and a filter needs it"),
        (filtered(1.2), "top.reflectance = 1.2 is not between 0 and 1"),
        (filtered({"data": [[500, 0.1], [600, 1.02]]}), "top.reflectance reaches 102%"),
        (filtered({"data": [[500, 10], [600, 100.3]], "unit": "%"}), "scale it down with peak = 1"),
        (filtered({"data": [[500, 10], [600, 90]]}), 'add unit = "%"'),
        (filtered([[500, 0.1], [600, 0.9]]), "Write it like { data = "),
        (filtered([EDGE, EDGE]), "top.reflectance.0.angle is missing"),
        (filtered([EDGE | {"angle": "0 deg"}] * 2), 'top.reflectance.1.angle = "0 deg" is there twice'),
        (filtered([EDGE | {"angle": "95 deg"}]), "at most 90 deg"),
        (filtered(EDGE) | {"source": {}}, "top.reflectance depends on wavelength"),
        (
            {"bottom": {"surface": "mirror", "reflectance": [EDGE | {"angle": "0 deg"}]}},
            "only a filter's can",
        ),
        ({"plate": PLATE, "edges": {"coating": FILM}}, "Only the top and the bottom take it"),
        ({"plate": PLATE, "edges": {"left": "metal"}}, 'edges.left.surface = "metal" is not a choice'),
        (
            {"plate": PLATE, "edges": {"surface": "mirror", "back": {"reflectance": EDGE}}, "source": {}},
            "edges.back.reflectance depends",
        ),
        (
            {"source": {"polarization": "s"}, "solver": {"polarization": False}},
            "but solver.polarization = false",
        ),
        ({"source": {"polarization": "circular"}}, 'Use "s" or "p"'),
        ({"solver": {"polarization": "s"}}, "is neither true nor false"),
        ({"medium": medium(refractive_index=GLASS), "source": {}}, "refractive_index depends on wavelength"),
        ({"medium": medium(refractive_index="3+0.1j"), "source": {}}, "has a k, which absorbs 4πk/λ"),
        ({"medium": medium(refractive_index="0.04+6j")}, "has n = 0.04, and a medium's must be between"),
        (
            {"medium": medium(refractive_index=[[400, 1], [500, 0.05], [800, 1]]), "source": LAMP},
            "n = 0.05 at 500 nm",
        ),
        ({"medium": medium(refractive_index=[[400, 1.5], [800, -1]])}, "is no optical constant"),
        ({"medium": medium(refractive_index=[[400, 1.5]])}, "fewer than two wavelengths"),
        ({"medium": medium(refractive_index=[[0.4, 1.5], [0.8, 1.4]])}, "refractive_index.axis is missing"),
        ({"medium": medium(refractive_index=[[400, 1.5], [800, 1.4, 0]])}, "is not rows of 2 or 3 numbers"),
        ({"medium": medium(refractive_index=GLASS | {"n": 1.5})}, "two ways of giving one index"),
        ({"medium": medium(refractive_index={"k": 0.1})}, "refractive_index.n is missing"),
        ({"medium": medium(refractive_index="main/Au/Johnson")}, "{ material = "),
    ],
)
def test_bad_input_gets_one_clear_message(tables, message):
    with pytest.raises(mo.SceneError) as caught:
        scene(**{"source": LINE} | tables)
    assert message in str(caught.value)


def test_a_file_may_hold_n_alone(tmp_path):
    file = write_table(tmp_path / "n.csv", "Wavelength (nm),n", [400, 800], [1.6, 1.4])
    assert first_medium({"wavelength": "600 nm"}, refractive_index={"file": file}) == first_medium({})


def test_a_swept_film_follows_airys_formula_and_its_archive_resumes(tmp_path):
    """The bottom is a cell, so the coated face alone reflects."""
    coated, path = (
        scene(source=LINE, top={"coating": FILM | {"name": "film"}}, bottom="cell"),
        tmp_path / "film.nc",
    )
    mo.sweep(coated, {"film.thickness": ["0 nm", "100 nm"]}, output=path)
    archive = mo.sweep(coated, {"film.thickness": ["0 nm", "50 nm", "100 nm"]}, output=path)
    outer, inner = (1 - 1.38) / (1 + 1.38), (1.38 - 1.5) / (1.38 + 1.5)
    round_trip = np.exp(4j * np.pi * 1.38 * np.array([0, 50, 100]) / 555)
    expected = abs((outer + inner * round_trip) / (1 + outer * inner * round_trip)) ** 2
    assert archive.fate.sel(outcome="top").values == pytest.approx(expected, abs=1e-9)
    assert mo.load_scene(archive.isel({"film.thickness": 2})).top == coated.top


def test_the_film_listed_first_is_the_upper_one_on_either_face():
    """Two quarter waves reflect ((1 − Y)/(1 + Y))², with Y = n_glass (n_outer/n_inner)²."""
    outer, inner = ({"thickness": f"{555 / 4 / n} nm", "refractive_index": n} for n in (1.38, 2.0))
    admittance = 1.5 * (1.38 / 2.0) ** 2
    for lit, far, coating in (("top", "bottom", [outer, inner]), ("bottom", "top", [inner, outer])):
        result = solved(source=LINE | {"face": lit}, **{lit: {"coating": coating}, far: "cell"})
        assert result.fate.sel(outcome=lit) == pytest.approx(
            ((1 - admittance) / (1 + admittance)) ** 2, abs=1e-9
        )


def test_a_filter_reflects_what_was_measured_between_its_angles():
    measured = [EDGE | {"angle": "0 deg"}, EDGE | {"angle": "60 deg", "peak": 0.45}]
    result = solved(source={"wavelength": "550 nm", "angle": "30 deg"}, bottom="cell", **filtered(measured))
    assert result.fate.sel(outcome="top") == pytest.approx((0.5 + 0.25) / 2, abs=1e-9)


def test_p_light_is_not_reflected_at_brewsters_angle():
    result = solved(source={"angle": f"{np.arctan(1.5)} rad", "polarization": "p"})
    assert result.fate.sel(outcome="bottom") == pytest.approx(1, abs=1e-9)
