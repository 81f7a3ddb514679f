import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import markovoptics as mo
from tests.scenes import LAMBERTIAN, RED_DYE, beam, dye, gaas, haze, medium, scene

SPECTRAL = scene(
    [medium(thickness=0.1, host=0.1, layers=4, fluorophore=RED_DYE, scatterer=haze(1)), medium(layers=1)],
    beam(wavelength="555 nm", irradiance="1 W/cm^2"),
    temperature="300 K",
    tolerance=1e-2,
)


def new_axes(**options):
    return Figure().add_subplot(**options)


def test_population_is_drawn_per_unit_depth():
    ax = new_axes()
    for layers in (10, 200):
        assert mo.plots.plot_population(mo.solve(gaas(0, layers=layers)), label=f"{layers}", ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == (
        "depth (µm)",
        "events per incident photon (1/µm)",
        "log",
    )
    depth, density = ax.lines[1].get_data()
    np.testing.assert_allclose(density, 1.4247 * np.exp(-1.4247 * depth), rtol=1e-3)


def test_lambertian_light_is_a_circle():
    ax = mo.plots.plot_angles(
        mo.solve(gaas(1, LAMBERTIAN, layers=5, bottom="mirror")), ax=new_axes(polar=True)
    )
    assert len(ax.lines) == 2
    for line in ax.lines:
        angle, radius = line.get_data()
        np.testing.assert_allclose(radius, np.cos(angle) / np.pi, atol=1e-12)


def test_the_mirrored_beam_does_not_swamp_the_re_emitted_light():
    rods = scene(
        medium(layers=20, fluorophore=dye(23, pattern="dipole")),
        {"kind": "solar"},
        top="ideal",
        bottom="mirror",
    )
    ax = mo.plots.plot_angles(mo.solve(rods), ax=new_axes(polar=True))
    labels = [text.get_text().split(" (")[0] for text in ax.get_legend().get_texts()]
    assert labels == ["out, after events", "beam in", "beam out, with no event"]
    assert ax.get_ylim()[1] < 1e-3


def test_the_residual_map_is_symmetric_about_zero():
    ax = mo.plots.plot_residual_map(mo.solve(gaas(0.9, layers=20)), ax=new_axes())
    norm = ax.images[0].norm
    assert norm.vmin == -norm.vmax
    assert norm(0.0) == 0.5


@pytest.mark.parametrize(
    ("make", "panels"),
    [
        (lambda: mo.solve(scene(medium(layers=1))), 3),
        (lambda: mo.solve(SPECTRAL), 13),
        (lambda: mo.diagnose(SPECTRAL), 6),
        (lambda: mo.diagnose(gaas(1, LAMBERTIAN, layers=5, bottom="mirror")), 3),
        (lambda: mo.build_chain(gaas(layers=3)).analyze(), 2),
    ],
)
def test_the_summary_has_a_labeled_panel_for_each_result(make, panels):
    figure = mo.plots.plot_summary(make(), figure=Figure())
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    drawn = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    assert len(drawn) == panels
    assert all(ax.get_xlabel() or ax.get_legend() or ax.get_title() for ax in drawn)


def test_what_is_missing_is_named():
    with pytest.raises(mo.MarkovOpticsError, match=r"no decay.*lifetime"):
        mo.plots.plot_decay(mo.solve(gaas(layers=2)), ax=new_axes())
    with pytest.raises(mo.MarkovOpticsError, match="also varies with quantum_yield"):
        mo.plots.plot_population(mo.sweep(gaas(layers=2), {"quantum_yield": [0, 1]}), ax=new_axes())
    with pytest.raises(mo.MarkovOpticsError, match="face = 'left' is not known"):
        mo.plots.plot_spectrum_by_angle(mo.solve(SPECTRAL), face="left")
    with pytest.raises(mo.MarkovOpticsError, match="polar axes"):
        mo.plots.plot_angles(mo.solve(gaas(layers=2)), ax=new_axes())


def test_a_beam_is_drawn_only_on_the_face_that_it_lights():
    mixed = scene(medium(layers=2, fluorophore=dye(1)), [beam(40), LAMBERTIAN | {"face": "bottom"}])
    labels = [
        text.get_text()
        for text in mo.plots.plot_angles(mo.solve(mixed), ax=new_axes(polar=True)).get_legend().get_texts()
    ]
    assert {"in (0.5)", "beam in (0.5)"} <= set(labels)
