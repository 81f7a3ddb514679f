"""Observed sequences in files."""

import json

import numpy as np
import pandas as pd
import pytest

from markovoptics import Chain, ChainError, FileError, read_chain

pytestmark = pytest.mark.filterwarnings("ignore:The sequences fail")

CODES = np.random.default_rng(0).integers(0, 3, (12, 7))
NAMES = [
    ["on", "dim", "off"],
    [1, 2, 3],
    [0, 1, 2],
    ["very wet", "wet", "dry"],
    ["state A", "state B", "state C"],
]


@pytest.fixture
def read(tmp_path):
    def run(text, name="record.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_chain(tmp_path / name, **options)

    return run


def assert_same(chain, sequences, lag=1):
    expected = Chain.from_sequences(sequences, lag)
    assert set(chain.labels) == set(expected.labels)
    order = [chain.labels.index(label) for label in expected.labels]
    assert np.array_equal(chain.matrix.toarray()[np.ix_(order, order)], expected.matrix.toarray())


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize(
    "write",
    [
        lambda states: states.to_csv(index=False, header=False),
        lambda states: states.rename("State").to_csv(index=False),
        lambda states: "Emitter 4, first night\n\n" + states.rename("level").to_csv(index=False),
        lambda states: states.to_csv(),
        lambda states: '"","x"\n' + states.set_axis(states.index + 1).to_csv(header=False),
        lambda states: (
            states.set_axis(states.index / 10)
            .rename("emitter state")
            .to_csv(index_label="t (s)", sep=";", decimal=",")
        ),
        lambda states: states.set_axis(states.index / 10).to_csv(header=False, sep="\t"),
        lambda states: states.set_axis(pd.date_range("2024-01-20", periods=len(states))).to_csv(header=False),
        lambda states: (
            "date,state\n\n"
            + states.set_axis(pd.date_range("2024-01-20", periods=len(states))).to_csv(header=False)
        ),
        lambda states: ",".join(map(str, states)),
    ],
)
def test_one_sequence(read, names, write):
    states = pd.Series(np.array(names, dtype=object)[CODES.ravel()])
    assert_same(read(write(states)), states)


@pytest.mark.parametrize("names", NAMES[:4])
@pytest.mark.parametrize(
    "write",
    [
        lambda table: table.to_csv(index=False, header=False),
        lambda table: table.to_csv(index=False),
        lambda table: table.to_csv(),
        lambda table: table.add_prefix("time").set_axis(table.index + 100).to_csv(index_label="id"),
        lambda table: table.add_prefix("V").rename(index="dot {}".format).to_csv(sep="\t"),
        lambda table: table.stack().rename("state").to_csv(index_label=["id", "time"]),
        lambda table: (
            table.stack()
            .sample(frac=1, random_state=0)
            .rename("Status")
            .rename_axis(["PatientID", "Year"])
            .reset_index()
            .assign(age=3)
            .to_csv()
        ),
        lambda table: "\n\n".join("\n".join(map(str, row)) for row in table.to_numpy()),
        lambda table: table.add_prefix("t").iloc[:, ::-1].assign(note="checked").to_csv(index_label="id"),
        lambda table: json.dumps({"sequences": table.to_numpy().tolist()}),
        lambda table: (
            table.stack().rename("state").rename_axis(["id", "time"]).reset_index().to_json(orient="records")
        ),
    ],
)
def test_many_histories(read, names, write):
    table = pd.DataFrame(np.array(names, dtype=object)[CODES])
    assert_same(read(write(table)), table.to_numpy())
    assert_same(read(write(table), lag=2), table.to_numpy(), 2)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,a\nb,b\n",
        "a b a NA b b\n",
        "a\nb\na\nNaN\nb\nb\n",
        "id,time,state\nx,1,a\nx,2,b\nx,3,a\nx,7,b\nx,8,b\n",
        "time,state\ns,\n1,a\n2,b\n3,a\n7,b\n8,b\n",
        "date,state\n2024-02-28,a\n2024-02-29,b\n2024-03-01,a\n2024-03-02,\n2024-03-03,b\n2024-03-04,b\n",
        '["a", "b", "a", null, "b", "b"]',
        '[["a", "b", "a"], ["b", "b"]]',
    ],
)
def test_gaps(read, text):
    assert_same(read(text), [list("aba"), list("bb")])


def test_a_line_of_letters(read):
    assert_same(read("ACGTTGCAAGCT\n"), "ACGTTGCAAGCT")


@pytest.mark.parametrize("width", [3, 12])
def test_whole_numbers_that_could_be_a_chain_need_a_lag(read, width):
    codes = np.random.default_rng(0).integers(1, 4, (12, width))
    text = pd.DataFrame(codes).to_csv(index=False, header=False)
    with pytest.raises(ChainError, match=r"If these are observed states, pass lag=1 \(--lag 1\)"):
        read(text)
    assert_same(read(text, lag=1), codes)


def test_numpy_files(tmp_path):
    np.save(tmp_path / "one.npy", CODES.ravel())
    np.save(tmp_path / "rows.npy", CODES)
    np.savez(tmp_path / "many.npz", *CODES)
    assert_same(read_chain(tmp_path / "one.npy", lag=3), CODES.ravel(), 3)
    assert_same(read_chain(tmp_path / "rows.npy"), CODES)
    assert_same(read_chain(tmp_path / "many.npz"), CODES)


@pytest.mark.parametrize(
    ("text", "options", "error", "message"),
    [
        ("intensity\n" + "\n".join(map(str, np.linspace(1, 2, 30))), {}, FileError, "seldom recur"),
        ("id,time,state\nx,1,a\nx,,b\n", {}, FileError, "line 3, column 2: the time is missing"),
        ("time,state\n1,a\n2,b\n1,b\n", {}, ChainError, "two observations at time 1.*add a column id"),
        ("id,time,state\n", {}, FileError, "none of .* recurs"),
        ("a\nb\na\n", {"weights": "rates"}, ChainError, "observed sequences, and no rates"),
        ("0.5,0.5\n0.25,0.75\n", {"lag": 2}, ChainError, "applies to observed sequences"),
    ],
)
def test_bad_records_are_explained(read, text, options, error, message):
    with pytest.raises(error, match=message):
        read(text, **options)
