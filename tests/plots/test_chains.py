import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from markovoptics import Chain, ChainError, LimitError
from markovoptics.plots._chains import plot_flow_diagram
from tests.chain.oracles import LEAKY, SPINNING, rows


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
