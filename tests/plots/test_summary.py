"""What `run --plot` draws for the examples."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import markovoptics as mo
from tests.reports.pages import dataset, stack


def panels(result):
    figure = mo.plots.plot_summary(result, figure=Figure(dpi=40))
    return {ax.get_title(): ax for ax in figure.axes if ax.get_label() != "<colorbar>"}


def study(name, **values):
    return mo.sweep(mo.example(name).with_values(values))


@pytest.mark.parametrize(("name", "key"), [("gaas_yields", "quantum_yield"), ("gold", "albedo")])
def test_the_first_two_studies_draw_events_against_depth(name, key):
    archive = study(name, layers=50)
    lines = panels(archive)["Events against depth"].lines
    assert [float(line.get_label()) for line in lines] == sorted(archive[key].values, reverse=True)
    ratio = lines[0].get_ydata() / archive.population.sel({key: 1}).values
    np.testing.assert_allclose(ratio, ratio[0])


def test_the_fourth_study_draws_rods_solid_and_dots_dashed():
    archive = study("occupation", layers=20)
    (ax,) = panels(archive).values()
    assert (ax.get_ylabel(), ax.get_xscale(), ax.get_yscale()) == ("occupation factor", "log", "log")
    lines = {line.get_label(): line for line in ax.lines}
    assert (len(lines), lines["dipole, 1"].get_linestyle(), lines["isotropic, 1"].get_linestyle()) == (
        8,
        "-",
        "--",
    )
    expected = archive.occupation_factor.sel(pattern="dipole", quantum_yield=0.9)
    np.testing.assert_array_equal(lines["dipole, 0.9"].get_ydata(), expected)


def test_a_sweep_over_phase_functions_draws_the_scattered_light():
    drawn = panels(study("gold_mie", tolerance=1e-2))
    lines = {line.get_label(): line.get_ydata() for line in drawn["Scattered light: diameter 200 nm"].lines}
    assert lines["bottom, mie"][0] > 5 * lines["top, mie"][0]


def test_a_beam_is_as_long_as_its_share():
    ax = panels(mo.solve(mo.example("gaas").with_values({"layers": 10})))["Light in and out against angle"]
    lengths = {line.get_label().split(" (")[0]: line.get_ydata()[-1] for line in ax.lines}
    assert lengths["beam out, with no event"] / lengths["beam in"] == pytest.approx(np.exp(-14.247))


def test_the_summary_shows_the_spectra_that_went_in():
    source, absorption, emission = panels(dataset("stack"))["Spectra that went in"].lines
    peaks = [line.get_xdata()[line.get_ydata().argmax()] for line in (source, absorption, emission)]
    assert peaks == pytest.approx([555, 570, 615])
    with pytest.raises(mo.MarkovOpticsError, match="varies with wavelength"):
        mo.plots.plot_input_spectra(dataset("slab"))


@pytest.mark.parametrize(
    "kind", ["stack", "plate", "junction", "diagnosis", "design", "sweep", "cases", "year"]
)
def test_panels_have_titles_and_legends_lie_outside_them(kind):
    drawn = panels(dataset(kind))
    assert "" not in drawn
    figure = next(iter(drawn.values())).figure
    FigureCanvasAgg(figure).draw()
    for ax in drawn.values():
        if ax.get_legend() and ax.name != "polar":
            assert not any(ax.get_legend().get_window_extent().overlaps(each.bbox) for each in drawn.values())
    assert not any(" um" in text.get_text() or "(um" in text.get_text() for text in figure.findobj(Text))


def test_a_result_that_kept_little_draws_what_it_has():
    assert list(panels(dataset("slab")[["fate"]])) == ["Where the photons end"]
    scene = stack().with_values({"plate": {"width": "2 cm", "length": "2 cm"}})
    (line,) = panels(mo.solve(scene, keep=["edge_spectrum"]))["Luminescence that leaves"].lines
    assert line.get_label() == "all edges"
