"""Matrices as programs and people write them."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from markovoptics import Chain, ChainError, FileError, LimitError, MarkovOpticsWarning, read_chain
from tests.chain.oracles import assert_relative

MATRIX = np.array([[0.7, 0.3, 0], [0.4, 0.5, 0.1], [0, 0.5, 0.5]])
FRAME = pd.DataFrame(MATRIX, list("ABC"), list("ABC"))
EDGES = FRAME.stack().rename_axis(["from", "to"]).rename("p").reset_index().query("p > 0")
GRAPH = nx.node_link_data(Chain.from_matrix(FRAME).to_networkx())


@pytest.fixture
def read(tmp_path):
    def run(text, name="chain.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_chain(tmp_path / name, **options)

    return run


def body(*starts):
    return "".join(f"{start},{','.join(map(str, row))}\n" for start, row in zip(starts, MATRIX, strict=True))


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (",To_A,To_B,To_C\n" + body("From_A", "From_B", "From_C"), list("ABC")),
        ("State,to 1,to 2,to 3\n" + body("from 1", "from 2", "from 3"), [1, 2, 3]),
        (",A,B,C\n" + body("From A", "From B", "From C"), list("ABC")),
        ('"","V1","V2","V3"\n' + body('"1"', '"2"', '"3"'), [1, 2, 3]),
        ('"","V1","V2","V3"\n' + body(*"ABC"), list("ABC")),
        ('"","A","B","C"\n' + body(*"123"), list("ABC")),
        (",A,B,C\n" + body(*"012"), list("ABC")),
        ('"","X0.49","X50.74","more"\n' + body("0-49", "50-74", "more"), ["0-49", "50-74", "more"]),
        (
            '"","Var1","Var2","Freq"\n'
            + EDGES.assign(p=EDGES.p * 10).reset_index(drop=True).to_csv(header=False),
            list("ABC"),
        ),
        (
            FRAME.add_prefix("To ")
            .rename(index="From {}".format)
            .iloc[:, ::-1]
            .assign(state=lambda frame: frame.index)
            .to_csv(index=False),
            list("ABC"),
        ),
        (
            "Edge,,Weight\nfrom,to,p\n,,(-)\n" + EDGES.to_csv(index=False, header=False) + "Total,,3\n",
            list("ABC"),
        ),
        (str(MATRIX), [0, 1, 2]),
        (repr(MATRIX), [0, 1, 2]),
    ],
)
def test_labels_as_programs_write_them(read, text, labels):
    chain = read(text)
    assert chain.labels == labels
    assert_relative(chain.matrix.toarray(), MATRIX.T)


def test_directed_labels_say_which_way_round_counts_are(read):
    assert read(",From_a,From_b\nTo_a,3,2\nTo_b,1,2\n", weights="counts").matrix[1, 0] == 0.25


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (",A,B\nA,75,25\nB,50,50\n", "The rows sum to 100, and were read as percent"),
        (",A,B\nA,75.0,50.1\nB,25.0,50.0\n", r"The columns sum to 100 within rounding \(to 100.1 for 'B'\)"),
        (
            ",A,B\nA,0.7500,0.2499\nB,0.5000,0.5000\n",
            r"The rows sum to 1 within rounding \(to 0.9999 for 'A'\)",
        ),
        ("from,to,p (%)\nA,A,75\nA,B,25\nB,A,50\nB,B,50\n", "The edges out of each state sum to 100"),
    ],
)
def test_percent_and_rounded_sums_are_rescaled_with_a_note(read, text, note):
    with pytest.warns(MarkovOpticsWarning, match=note):
        matrix = read(text).matrix.toarray()
    assert_relative(matrix, [[0.75, 0.5], [0.25, 0.5]], 2e-3)
    assert_relative(matrix.sum(axis=0), [1, 1], 1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B\nA,0.750,0.248\nB,0.500,0.500\n", "Row 'A' sums to 0.998, not 1"),
        (",A,B\nA,0.75,0.24\nB,0.50,0.50\n", "Row 'A' sums to 0.99, not 1"),
        (",A,B\nA,75,25\nB,50,40\n", "Row 'B' sums to 90, not 100"),
        ("1.001,0.000,0.000\n0.200,0.700,0.100\n0.300,0.300,0.400\n", "Row 0 sums to 1.001"),
    ],
)
def test_sums_that_rounding_cannot_explain_are_refused(read, text, message):
    with pytest.raises(ChainError, match=message):
        read(text)


@pytest.mark.filterwarnings("ignore:.*within rounding")
@pytest.mark.parametrize("seed", range(10))
def test_what_numpy_prints_is_accepted_as_a_file_and_typed_back(read, seed):
    matrix = np.random.default_rng(seed).dirichlet(np.full(8, 2), 8)
    for chain in (read(str(matrix)), Chain.from_matrix(matrix.round(8))):
        np.testing.assert_allclose(chain.matrix.toarray().T, matrix, atol=3e-8)


def test_a_rounded_generator(read):
    with pytest.warns(MarkovOpticsWarning, match="The rows sum to 0 within rounding"):
        chain = read(
            ",A,B,C\nA,-0.2001,0.1500,0.0500\nB,0.1000,-0.2999,0.2000\nC,0.3000,0.1000,-0.4000\n",
            weights="rates",
        )
    assert_relative(chain.stationary(), np.array([20, 13, 9]) / 42)


@pytest.mark.parametrize("normalize", [False, "index"])
@pytest.mark.parametrize("margins", [False, True])
def test_a_crosstab_that_lacks_a_row_and_a_column(read, normalize, margins):
    steps = [("start", "web")] * 10 + [("web", "web")] * 5 + [("web", "won")] + [("web", "lost")] * 4
    steps = pd.DataFrame(steps, columns=["from", "to"])
    table, weights = (
        pd.crosstab(steps["from"], steps["to"], normalize=normalize),
        "auto" if normalize else "counts",
    )
    text = pd.crosstab(steps["from"], steps["to"], normalize=normalize, margins=margins).to_csv()
    with pytest.warns(MarkovOpticsWarning, match="Nothing leaves 'lost', 'won'"):
        chains = read(text, weights=weights), Chain.from_matrix(table, weights=weights)
    for chain in chains:
        assert chain.hitting_probability("won").sel(state="start") == pytest.approx(0.2)


def test_labels_that_differ_only_in_spacing_are_pointed_out():
    with pytest.warns(MarkovOpticsWarning, match="'S 0' and 'S0' differ only in case or spacing"):
        Chain.from_sequences(["S 0", "S0", "S 0"])


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(MATRIX.tolist()),
        json.dumps({"states": list("ABC"), "transition_matrix": MATRIX.tolist(), "note": "mine"}),
        json.dumps({state: {to: p for to, p in row.items() if p} for state, row in FRAME.iterrows()}),
        json.dumps({"transitions": FRAME.to_dict("index")}),
        json.dumps({"edges": EDGES.to_numpy().tolist()}),
        json.dumps(EDGES.to_dict("list")),
        json.dumps(GRAPH),
        *(FRAME.to_json(orient=orient) for orient in ("columns", "index", "split")),
        *(EDGES.to_json(orient=orient) for orient in ("columns", "records", "split")),
    ],
)
@pytest.mark.parametrize("name", ["chain.json", "chain.txt"])
def test_json(read, text, name):
    assert_relative(read(text, name).matrix.toarray(), MATRIX.T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[0.5, 0.5], [1", "not whole JSON"),
        ('{"a": 1}', "holds no chain"),
        ("[]", "holds no chain"),
        ("[" * 10**5, "not whole JSON"),
        ("[[1 ... 0]\n [0 ... 1]]", "entries left out"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_json(read, text, message):
    with pytest.raises(FileError, match=message):
        read(text, "chain.json")


@pytest.mark.parametrize(
    "write",
    [
        lambda file: np.save(file, MATRIX),
        lambda file: np.save(file, np.asfortranarray(MATRIX.T.astype(">f8"))),
        lambda file: np.savez(file, MATRIX),
        lambda file: np.savez_compressed(file, P=MATRIX, labels=list("ABC")),
        lambda file: np.savez(file, source=list(EDGES["from"]), target=list(EDGES.to), count=EDGES.p * 10),
        lambda file: sparse.save_npz(file, sparse.csr_array(MATRIX)),
        lambda file: sparse.save_npz(file, sparse.coo_matrix(MATRIX)),
    ],
)
def test_numpy_files(tmp_path, write):
    with (tmp_path / "chain").open("wb") as file:
        write(file)
    assert_relative(read_chain(tmp_path / "chain").matrix.toarray(), MATRIX.T)


class Unpickled:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


SPARSE = {"format": "csr", "shape": [2, 2], "data": [1.0, 1.0], "indptr": [0, 1, 2]}


@pytest.mark.parametrize(
    ("write", "error", "message"),
    [
        (lambda file: np.save(file, np.array([Unpickled()])), FileError, "pickled Python objects"),
        (
            lambda file: np.savez(file, P=MATRIX, labels=np.array([Unpickled()])),
            FileError,
            "pickled Python objects",
        ),
        (lambda file: (np.save(file, MATRIX), file.truncate(150)), FileError, "too short for the shape"),
        (lambda file: (np.savez(file, MATRIX), file.truncate(150)), FileError, "not a whole NumPy file"),
        (lambda file: np.savez(file, MATRIX, MATRIX), FileError, r"arr_1 of shape \(3, 3\)"),
        (lambda file: np.save(file, np.linspace(0, 1, 50)), FileError, "seldom recur"),
        (lambda file: np.savez(file, **SPARSE, indices=[0, 99]), FileError, "not a whole sparse matrix"),
        (lambda file: np.savez(file, **SPARSE | {"shape": [10**12] * 2}), LimitError, "declares"),
    ],
)
def test_bad_numpy_files(tmp_path, write, error, message):
    with (tmp_path / "chain.npy").open("wb") as file:
        write(file)
    with pytest.raises(error, match=message):
        read_chain(tmp_path / "chain.npy")
