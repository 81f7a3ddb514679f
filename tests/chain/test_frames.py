import networkx as nx
import numpy as np
import pandas as pd
import pytest

from markovoptics import Chain, ChainError, MarkovOpticsWarning
from tests.chain.oracles import SPINNING, assert_relative

EDGES = [("a", "b", 1.0), ("b", "a", 0.5), ("b", "b", 0.5)]


@pytest.mark.parametrize(
    "names", [["source", "target", "weight"], ["From state", "TO_STATE", "Probability (-)"], ["x", "y", "z"]]
)
def test_columns_are_found_by_name_or_order(names):
    frame = pd.DataFrame(EDGES, columns=names)
    assert_relative(Chain.from_edges(frame).matrix.toarray(), [[0, 0.5], [1, 0.5]])
    turned = frame[names[::-1]].assign(note="x")
    named = {} if names[0] != "x" else {"source": "x", "target": "y", "weight": "z"}
    assert_relative(Chain.from_edges(turned, **named).matrix.toarray(), [[0, 0.5], [1, 0.5]])


@pytest.mark.parametrize(("name", "time"), [("rate (1/s)", 0.25), ("count", 1)])
def test_the_heading_says_what_weights_are_and_repeated_edges_add(name, time):
    frame = pd.DataFrame([(30, 10, 1), (30, 10, 3), (10, 30, 2)], columns=["from", "to", name])
    chain = Chain.from_edges(frame)
    assert chain.labels == [10, 30]
    assert_relative(chain.hitting_time(10), [0, time])


def test_a_dead_end_is_absorbing_with_a_warning():
    with pytest.warns(MarkovOpticsWarning, match="Nothing leaves 'b'"):
        assert Chain.from_edges(EDGES[:1]).closed_classes == [["b"]]


@pytest.mark.parametrize(
    ("edges", "options", "message"),
    [
        (EDGES[:2], {}, r"edges out of 'b' sum to 0\.5"),
        ([("a", "b", 2), ("a", "b", -1)], {}, "'a' → 'b' has the weight -1"),
        ([("a", "b", "often")], {}, "the weight 'often'"),
        ([("a", None, 1)], {}, "row 0 has no target"),
        ([("a", "b", 2), ("a", "a", -1)], {"weights": "rates"}, "'a' to itself is -1.*sum to 2"),
        ([("a", "b")], {}, "Cannot tell the source, target and weight"),
        (EDGES, {"weight": "k"}, "weight = 'k' is not among"),
        ([], {}, "empty"),
        (5, {}, "as a DataFrame"),
    ],
)
def test_bad_edges_are_explained(edges, options, message):
    with pytest.raises(ChainError, match=message):
        Chain.from_edges(edges, **options)


def test_a_square_frame_is_aligned_by_label():
    frame = pd.DataFrame(SPINNING, [2, 0, 1], [2, 0, 1])[[0, 1, 2]]
    chain = Chain.from_matrix(frame)
    assert chain.labels == [2, 0, 1] and (chain.matrix.toarray() == SPINNING.T).all()
    reordered = Chain.from_matrix(frame, labels=[0, 1, 2])
    assert_relative(reordered.stationary(), chain.stationary().sel(state=[0, 1, 2]))
    with pytest.raises(ChainError, match="State 1 has a row but no column"):
        Chain.from_matrix(frame[[0, 2]])


def test_graphs_without_weights_give_the_simple_walk():
    graph = nx.grid_2d_graph(3, 4)
    chain = Chain.from_networkx(graph)
    assert chain.labels == list(graph) and chain.period == 2
    assert_relative(chain.stationary(), np.array([degree for _, degree in graph.degree]) / 34)


def test_rates_survive_networkx_with_their_isolated_states():
    graph = nx.MultiDiGraph([("a", "b", {"rate": 1}), ("a", "b", {"rate": 3})])
    graph.add_node("c")
    again = Chain.from_networkx(Chain.from_networkx(graph).to_networkx())
    assert_relative(again.hitting_time("b"), [0.25, 0, np.inf])


def test_doubtful_graph_weights_are_refused():
    with pytest.raises(ChainError, match=r"attributes \['length'\]. Pass weight="):
        Chain.from_networkx(nx.Graph([(0, 1, {"length": 2})]))
    with pytest.raises(ChainError, match="1 → 0 has the weight None"):
        Chain.from_networkx(nx.DiGraph([(0, 1, {"weight": 1}), (1, 0)]))
