import numpy as np
import pytest
from matplotlib.figure import Figure

import markovoptics as mo
from markovoptics.plots import (
    plot_collection_map,
    plot_edge_angles,
    plot_edge_spectrum,
    plot_population_map,
    plot_quantum_efficiency,
    plot_summary,
)
from tests.results.test_plate import concentrator
from tests.scenes import gaas


@pytest.fixture(scope="module")
def result():
    return mo.solve(concentrator(edges={"surface": "mirror", "left": "cell"}))


def test_maps_are_drawn_in_place_with_units(result):
    ax = plot_collection_map(result, ax=Figure().add_subplot())
    assert ax.images[0].get_extent() == pytest.approx([0, 6, 0, 3])
    np.testing.assert_array_equal(ax.images[0].get_array(), result["collection_probability"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x (cm)", "y (cm)")


@pytest.mark.parametrize(("view", "area", "limits"), [("top", 18, (0, 3)), ("front", 3, (0.5, 0))])
def test_population_is_per_unit_area(result, view, area, limits):
    ax = plot_population_map(result, view=view, ax=Figure().add_subplot())
    assert ax.images[0].get_array().mean() * area == pytest.approx(result["total_population"])
    assert ax.get_ylim() == pytest.approx(limits)


def test_the_light_at_the_edges_is_drawn_per_degree(result):
    values, limits, _ = plot_edge_angles(result, ax=Figure().add_subplot()).patches[0].get_data()
    assert values @ np.diff(limits) == pytest.approx(result["edge_fate"].sum().item())


def test_spectra(result):
    edges = plot_edge_spectrum(result, ax=Figure().add_subplot()).lines[0]
    np.testing.assert_allclose(edges.get_ydata(), result["edge_spectrum"].sel(edge="left"))
    collected = plot_quantum_efficiency(result, ax=Figure().add_subplot()).lines[0]
    np.testing.assert_array_equal(collected.get_ydata(), result["external_quantum_efficiency"])


def test_the_summary_has_spectra_only_if_the_result_does(result):
    grey = mo.solve(concentrator(dye=None, edges="mirror", source={"kind": "lambertian"}))
    for found, spectra in ((result, 3), (grey, 0)):
        figure = plot_summary(found, figure=Figure())
        figure.draw_without_rendering()
        assert sum("wavelength" in ax.get_xlabel() for ax in figure.axes) == spectra
        assert sum(len(ax.images) for ax in figure.axes) == 2


def test_a_slab_is_refused_with_the_remedy(result):
    with pytest.raises(mo.MarkovOpticsError, match=r"\[plate\]"):
        plot_collection_map(mo.solve(gaas(layers=10)))
    with pytest.raises(mo.MarkovOpticsError, match="'side'"):
        plot_population_map(result, view="side")
