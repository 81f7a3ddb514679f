import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import io, sparse

from markovoptics import Chain, ChainError, FileError, LimitError, read_chain, save
from tests.chain.oracles import SPINNING, assert_relative, rows

EXPECTED = [[0.75, 0.5], [0.25, 0.5]]
EDGES = "source,target,probability\nNA,NA,0.75\nNA,007,0.25\n007,NA,0.5\n007,007,0.5\n"
MATRIX = ",NA,007\nNA,0.75,0.25\n007,0.5,0.5\n"
MARKET = (
    "%%MatrixMarket matrix coordinate real general\n% a note\n2 2 4\n1 1 0.75\n1 2 2.5e-1\n2 1 .5\n2 2 0.5\n"
)


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", name="chain.csv", **options):
        (tmp_path / name).write_bytes(text.encode(encoding) if isinstance(text, str) else text)
        return read_chain(tmp_path / name, **options)

    return run


@pytest.mark.parametrize(
    "text",
    [
        EDGES,
        EDGES.partition("\n")[2],
        EDGES.replace("source,target,probability", "von,nach,Anteil"),
        ",P,To,From,note\n0,0.75,NA,NA,x\n1,0.25,007,NA,\n2,0.5,NA,007,\n3,0.5,007,007,\n",
        MATRIX,
        "state,007,NA\nNA,25%,3/4\n007,0.5,0.5\n",
        ",NA,007\nNA,0.75,0.5\n007,0.25,0.5\n",
        "State,na,007,Sum,note\nNA,0.75,0.25,1,checked\n007,0.5,0.5,1,\nTotal,1.25,0.75,2,\n",
        "007,NA,state\n0.25,0.75,NA\n0.5,0.5,007\n",
        "NA,007\n0.75,0.25\n0.5,0.5\n",
    ],
)
@pytest.mark.parametrize(
    ("respell", "encoding"),
    [
        (str, "utf-8"),
        (lambda text: text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: "My scheme\n\n" + text.replace(",", "\t"), "utf-16"),
    ],
)
def test_tables_read_alike_however_they_were_saved(read, text, respell, encoding):
    chain = read(respell(text), encoding)
    assert chain.labels == ["NA", "007"]
    assert_relative(chain.matrix.toarray(), EXPECTED)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0.75 0.25\n0.5 0.5\n", [0, 1]),
        ("0,1\n0.75,0.25\n0.5,0.5\n", [0, 1]),
        (",0,1\n0,0.75,0.25\n1,0.5,0.5\n", [0, 1]),
        ("a,0.75,0.25\nb,0.5,0.5\n", ["a", "b"]),
        ("10 10 0.75\n10 20 0.25\n20 10 0.5\n20 20 0.5\n", [10, 20]),
        ("from,to,count\n7,7,3\n7,007,1\n007,7,2\n007,007,2\n", ["7", "007"]),
        ("source,target,count\n1,1,3\n1,2,1\n2,1,2\n2,2,2\n", [1, 2]),
        ("source,target,count\n1.0,1,3\n1.0,2,1\n2.00E+00,1,2\n2.0,2,2\n", [1, 2]),
        (",a,A\na,0.75,0.25\nA,0.5,0.5\n", ["a", "A"]),
        (",part,total\npart,0.75,0.25\ntotal,0.5,0.5\n", ["part", "total"]),
        (",source,target\nsource,0.75,0.25\ntarget,0.5,0.5\n", ["source", "target"]),
    ],
)
def test_layouts_and_the_types_of_labels(read, text, labels):
    chain = read(text)
    assert chain.labels == labels
    assert_relative(chain.matrix.toarray(), EXPECTED)


def test_three_numbered_edges_under_a_header_are_not_a_matrix(read):
    assert read("i,j,rate\n0,1,2\n1,2,2\n2,0,2\n").hitting_time(2).sel(state=0) == 1


def test_the_corner_can_say_which_way_round(read):
    assert read("to\\from,a,b\na,,2\nb,4,\n", weights="rates").hitting_time("b").sel(state="a") == 0.25


def test_a_workbook(tmp_path):
    pd.DataFrame(SPINNING, list("abc"), list("abc")).to_excel(tmp_path / "chain.xlsx")
    assert_relative(read_chain(tmp_path / "chain.xlsx").matrix.toarray(), SPINNING.T)


@pytest.mark.parametrize(
    "data",
    [
        MARKET.encode(),
        MARKET.upper().replace("\n", "\r\n\r\n").encode("utf-16"),
        MARKET.replace(".", ",").replace("e-", "D-").encode(),
        gzip.compress(MARKET.encode()),
    ],
)
def test_matrix_market(read, data):
    assert_relative(read(data, name="chain.mtx.gz").matrix.toarray(), EXPECTED)


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
@pytest.mark.parametrize("counts", [[[3, 1], [2, 2]], [[3.0, 1], [1, 1]], [[3e20, 1e20], [1e-9, 1e-9]]])
def test_matrix_market_as_scipy_writes_it(tmp_path, form, counts):
    io.mmwrite(tmp_path / "counts.mtx", form(np.array(counts)))
    chain = read_chain(tmp_path / "counts.mtx", sums="rows", weights="counts")
    assert_relative(chain.matrix.toarray(), EXPECTED)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        (
            MATRIX.replace("0.5\n", "0.4\n"),
            ChainError,
            r"chain\.csv: Row '007' sums to 0\.9.*--weights counts",
        ),
        (MATRIX.replace("\n007", "\nX"), ChainError, "State 'X' has a row but no column"),
        (EDGES.replace("0.25", "often"), FileError, "line 3, column 3: 'often' is not a number"),
        (EDGES.replace("NA,007", "NA,"), FileError, "line 3, column 2: the cell is empty"),
        (EDGES.replace("0.25", "-0.25"), ChainError, r"'NA' → '007' has the weight -0\.25"),
        ("source,target\na,b\n", FileError, "cannot tell the weight"),
        ("source,target,rate\n", ChainError, "edge list is empty"),
        ("0,1,1\n1,2,1\n2,0,1\n", ChainError, "add the header source,target,weight"),
        ("1,2\n3,4\n5,6\n7,8\n", FileError, "4 rows and 2 columns"),
        ("", FileError, "holds no table"),
        (MARKET.replace("2.5e-1", "1/4"), FileError, "line 5: '1 2 1/4' does not fit"),
        (MARKET.replace("real", "integer"), FileError, "line 4"),
        (MARKET.replace("2 2 0.5\n", ""), FileError, "not a whole Matrix Market file"),
        (MARKET.replace("2 2 0.5", "2 3 0.5"), FileError, "not a whole Matrix Market file"),
        (MARKET.replace("2 2 4", "2 2 99999999999"), LimitError, "99,999,999,999 entries"),
    ],
)
def test_bad_files_are_explained(read, text, error, message):
    with pytest.raises(error, match=message):
        read(text)


def test_netcdf_files_that_hold_no_whole_chain(tmp_path):
    path = tmp_path / "other.nc"
    with pytest.raises(FileError, match="no such file"):
        read_chain(path)
    save(xr.Dataset({"x": 1}), path)
    with pytest.raises(FileError, match="not a chain"):
        read_chain(path)
    save(rows(SPINNING).analyze().drop_vars("probability"), path)
    with pytest.raises(FileError, match="lacks probability"):
        read_chain(path)


@pytest.mark.parametrize(("heading", "cells"), [("reverse_rate", (1, 2)), ("Unit", ("1/ns", "1/s"))])
def test_a_column_that_would_change_the_rates_is_refused(tmp_path, heading, cells):
    path = tmp_path / "scheme.csv"
    path.write_text(f"source,target,rate,{heading}\na,b,5,{cells[0]}\nb,a,1,{cells[1]}\n")
    for read in (read_chain, lambda path: Chain.from_edges(pd.read_csv(path))):
        with pytest.raises(ChainError, match=f"{heading}' is not read"):
            read(path)
