"""A chain in a notebook."""

from xml.etree import ElementTree

import numpy as np
from scipy import sparse

from markovoptics import Chain


def table(chain):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(chain._repr_html_()).iter("tr")]


def test_rows_are_sources_and_labels_stay_text():
    chain = Chain.from_edges([("<b>a</b>", "b & c", 2e6), ("b & c", "<b>a</b>", 0.5)], weights="rates")
    assert table(chain) == [
        ["from ↓ to →", "<b>a</b>", "b & c"],
        ["<b>a</b>", "·", "2e+06"],
        ["b & c", "0.5", "·"],
    ]
    assert "rate of going" in chain._repr_html_()


def test_a_large_chain_shows_its_corner():
    states = np.arange(100_000)
    ring = Chain.from_matrix(
        sparse.csr_array((np.ones(states.size), (states, np.roll(states, -1)))), sums="rows"
    )
    assert len(table(ring)) == 13
    assert "100,000 states" in ring._repr_html_()
