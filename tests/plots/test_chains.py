from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from markovoptics import Chain, ChainError, LimitError
from markovoptics.plots import plot_flow_diagram
from tests.chain.oracles import LEAKY, SPINNING, ring, rows


def drawn(chain):
    ax = plot_flow_diagram(chain, ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()
    return ax


def test_arrows_show_the_flows_and_labels_stay_text():
    chain = rows(SPINNING, labels=[1, "$x_$", (2, "up")])
    for given in (chain, chain.analyze()):
        ax = drawn(given)
        flows = np.sort((np.array([[20], [21], [23]]) * SPINNING)[~np.eye(3, dtype=bool)])
        widths = [arrow.get_linewidth() for arrow in ax.patches]
        assert np.corrcoef(widths, flows)[0, 1] == pytest.approx(1)
        assert {"\\$x_\\$\nπ = 0.328", "0.216"} <= {text.get_text() for text in ax.texts}
        assert "broken" in ax.get_title()


def test_transient_edges_are_told_apart():
    legend = drawn(Chain.from_edges(LEAKY)).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["in balance", "transient"]


def test_a_single_state_has_no_arrow():
    assert not drawn(rows([[1]])).patches


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(LimitError, match="up to 30 states"):
        plot_flow_diagram(rows(np.eye(31)))
    with pytest.raises(ChainError, match="a Chain or its analysis"):
        plot_flow_diagram(xr.Dataset())


@pytest.mark.parametrize("inches", [4, 6])
@pytest.mark.parametrize(("size", "density"), [(2, 1), (4, 1), (5, 1), (8, 0.1), (12, 0), (13, 0), (30, 0)])
def test_labels_do_not_collide(size, density, inches):
    rng = np.random.default_rng(size)
    rates = rng.random((size, size)) * (rng.random((size, size)) < density) + ring(size, 1, 0)
    chain = rows(
        rates * (1 - np.eye(size)), weights="rates", labels=[f"a long name, number {k}" for k in range(size)]
    )
    figure = Figure((inches, inches), layout="constrained")
    ax = plot_flow_diagram(chain, ax=figure.add_subplot())
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_visible()]
    assert len(boxes) >= (len(ax.texts) if inches == 6 and size <= 8 else size)
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_flows_within_noise_are_not_drawn_as_unbalanced():
    ax = drawn(rows([[50, 20, 1], [21, 50, 20], [0, 21, 50]], weights="counts"))
    assert "holds within noise" in ax.get_title()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["within noise"]
