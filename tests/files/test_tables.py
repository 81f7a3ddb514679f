import csv
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import markovoptics as mo
from markovoptics import FileError, LimitError, MarkovOpticsWarning
from markovoptics.files._tables import read_table

EDGES = [["from", "to", "p"], ["NA", "007", "0.5"], ["007", "NA", "1"], ["NA", "NA", "0.5"]]
MATRIX = [["", "a", "b"], ["a", "0.5", "0.5"], ["b", "1", "0"]]
CASES = [["thickness", "pattern"], ["10 um", "dipole"], ["1.5 mm", "isotropic"]]


def text(rows, separator):
    return "".join(separator.join(row) + "\n" for row in rows)


def cells(path, **options):
    return read_table(path, limit=10**8, **options).cells.tolist()


DRESSINGS = {
    "plain": lambda body, mark: body,
    "no last line end": lambda body, mark: body.rstrip("\n"),
    "title": lambda body, mark: "Weather\n" + body,
    "title of words": lambda body, mark: "Made on 3 May, by the lab; all rights kept\n" + body,
    "title with a comma": lambda body, mark: "Weather, second try\n\n" + body,
    "padded title": lambda body, mark: f"My table{mark}{mark}\n{mark}{mark}\n" + body,
    "settings": lambda body, mark: f"Report\nDate:{mark}2024-05-03\nBy:{mark}lab\n\n" + body,
    "comments": lambda body, mark: "# one, two; three\n" + body.replace("\n", "\n# a, b, c\n", 1),
    "blank rows": lambda body, mark: "\n\n" + body.replace("\n", f"\n\n{mark}{mark}\n"),
    "trailing separators": lambda body, mark: body.replace("\n", f"{mark}{mark}\n"),
    "blank first column": lambda body, mark: "".join(mark + line for line in body.splitlines(keepends=True)),
    "spaces": lambda body, mark: body.replace(mark, f" {mark} ").replace("\n", "\xa0\n"),
    "declared": lambda body, mark: f"sep={mark}\n" + body,
    "code fence": lambda body, mark: f"```csv\n{body}```\n",
    "note below": lambda body, mark: body + "\nExported by the lab\n",
}


@pytest.mark.parametrize("dressing", DRESSINGS)
@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize("rows", [EDGES, MATRIX, CASES], ids=["edges", "matrix", "cases"])
def test_however_it_was_saved(saved, rows, separator, dressing):
    path = saved(DRESSINGS[dressing](text(rows, separator), separator))
    assert cells(path, named=rows is CASES) == rows


@pytest.mark.parametrize("title", ["", "Weather\n", "The weather chain\n", "The chain of the weather\n"])
@pytest.mark.parametrize("separator", [" ", "   "])
def test_white_space(saved, title, separator):
    assert cells(saved(title + text(EDGES, separator))) == EDGES


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a b 0,5\nb a 1", [["a", "b", "0,5"], ["b", "a", "1"]]),
        ("a b\t0,5\nb a\t1,0", [["a b", "0,5"], ["b a", "1,0"]]),
        ("New York,San Jose,1\nSan Jose,Rio,1", [["New York", "San Jose", "1"], ["San Jose", "Rio", "1"]]),
        ('"a;b",c,1\nc,"a;b",1', [["a;b", "c", "1"], ["c", "a;b", "1"]]),
        ("a;b,c,1\nc,a;b,1\nc,c,1", [["a;b", "c", "1"], ["c", "a;b", "1"], ["c", "c", "1"]]),
        ('"New York" b 1\nb "New York" 1', [["New York", "b", "1"], ["b", "New York", "1"]]),
        ("#1,#2,1\n#2,#1,1", [["#1", "#2", "1"], ["#2", "#1", "1"]]),
        ("a,b,1\n#b,a,1\nb,b,1", [["a", "b", "1"], ["b", "b", "1"]]),
        ('="007",b,1\nb,="007",1', [["007", "b", "1"], ["b", "007", "1"]]),
        ('"a" "b"\n"a" 0.5 0.5\n"b" 1 0', MATRIX),
        ("a,b\nb,c,1\nc,a,1", [["a", "b", ""], ["b", "c", "1"], ["c", "a", "1"]]),
        ("a,b,1\nb,c\nc,a,1\nd", [["a", "b", "1"], ["b", "c", ""], ["c", "a", "1"], ["d", "", ""]]),
        ("a,b\nb,c\n\nc,a\na,c", [["a", "b"], ["b", "c"], ["c", "a"], ["a", "c"]]),
        ("a,b,1,9\nb,c,1\nc,a,1", [["a", "b", "1", "9"], ["b", "c", "1", ""], ["c", "a", "1", ""]]),
        ("i,j,p\n,,1/s\na,b,1\nb,a,1", [[*"ijp"], ["", "", "1/s"], [*"ab1"], [*"ba1"]]),
        ("i,j,p\n,,Hz\na,b,1\nb,a,1", [[*"ijp"], ["", "", "Hz"], [*"ab1"], [*"ba1"]]),
        ("a b c d e,b,2\nb,c,1\nc,b,1", [["a b c d e", *"b2"], [*"bc1"], [*"cb1"]]),
        ("e\u0301,a\xa0b,1\na b,é,1", [["é", "a b", "1"], ["a b", "é", "1"]]),
        ("s,a,1,x\na,b,1\nb,a,1", [[*"sa1x"], [*"ab1", ""], [*"ba1", ""]]),
        ("a b\nb c 1\nc a 1", [["a", "b", ""], ["b", "c", "1"], ["c", "a", "1"]]),
        ("a,b,1\n\nb,c,x\nc,a,1", [["a", "b", "1"], ["b", "c", "x"], ["c", "a", "1"]]),
        ("1,,\n0.5,0.5,\n0,0.5,0.5", [["1", "", ""], ["0.5", "0.5", ""], ["0", "0.5", "0.5"]]),
        (",a,b\na,1,\nb,1,", [["", "a", "b"], ["a", "1", ""], ["b", "1", ""]]),
        ("i,j,p,q\na,b,1,\nb,a,1,", [[*"ijpq"], ["a", "b", "1", ""], ["b", "a", "1", ""]]),
    ],
)  # fmt: skip
def test_no_row_or_label_is_lost(saved, content, expected):
    assert cells(saved(content)) == expected


@pytest.mark.parametrize(
    "content",
    [
        "thickness\n10 um\n2,5 um",
        "quantum_yield\n0,5\n0,9",
        "pattern\ndipole",
        "quantum yield\n0.5\n0.6\n0.7",
    ],
)
@pytest.mark.parametrize("title", ["", "# cases\n", "My cases\n\n"])
def test_one_named_column(saved, title, content):
    assert cells(saved(title + content), named=True) == [[line] for line in content.split("\n")]


@pytest.mark.parametrize("content", ["# g albedo\n0 1\n0.5 1", "#g,albedo\n0,1\n0.5,1"])
def test_a_header_written_as_a_comment(saved, content):
    assert cells(saved(content), named=True) == [["g", "albedo"], ["0", "1"], ["0.5", "1"]]


def test_places_are_the_files_own(saved):
    table = read_table(saved('sep=;\nTitle\n\n;a;b\n;"two\nlines";1\n\n;c;x\n', "t.csv"), limit=1000)
    assert table.lines.tolist() == [4, 5, 8]
    assert table.above == ("Title",)
    with pytest.raises(FileError, match=r"t\.csv, line 8, column 3: 'x' is not a number"):
        table.numbers(slice(1, None), 1)


def test_a_stray_quote_swallows_nothing(saved):
    assert cells(saved('"5 inch wafer\n' + text(EDGES, ","))) == EDGES


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    labels=st.lists(
        st.text('abµ ,;"|07', min_size=1).map(lambda label: f"s{label}s"), min_size=4, max_size=12
    ),
    separator=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_reads_what_the_csv_module_writes(tmp_path_factory, labels, separator, quoting):
    rows = [["from", "to", "p"], *([a, b, "0.5"] for a, b in zip(labels, labels[::-1], strict=True))]
    content = io.StringIO()
    csv.writer(content, delimiter=separator, quoting=quoting).writerows(rows)
    path = tmp_path_factory.mktemp("table") / "t.csv"
    path.write_bytes(content.getvalue().encode())
    assert cells(path) == rows


@pytest.mark.parametrize("decimal", ".,")
def test_a_long_file_keeps_every_digit(saved, decimal):
    weights = np.random.default_rng(1).random(20_000)
    body = "".join(f"s{i};s{i + 1};{weight!r}\n" for i, weight in enumerate(weights.tolist()))
    table = read_table(saved(body.replace(".", decimal)), limit=10**8)
    assert np.array_equal(table.numbers(slice(None), 2), weights)


def test_workbook(workbook):
    path = workbook(Notes=[["See the next sheet"]], Chain=[["Title"], [], *[[None, *row] for row in EDGES]])
    assert cells(path) == EDGES
    book = openpyxl.load_workbook(path)
    book["Chain"]["C4"], book["Chain"]["D4"], book["Chain"]["D5"] = 7, 1.234, "0,5"
    book["Chain"]["C4"].number_format = "000"
    book.save(path)
    table = read_table(path, limit=10**6)
    assert table.cells[1, 1] == "007"
    assert table.numbers(slice(1, None), 2).tolist() == [1.234, 0.5, 0.5]
    assert table.where(1, 1).endswith("sheet 'Chain', row 4, column 3")


def test_text_in_a_workbook_follows_its_neighbours(workbook):
    table = read_table(workbook(Counts=[["a", "3.000"], ["b", "1.200,5"], ["c", 1.125]]), limit=10**6)
    assert table.numbers(slice(None), 1).tolist() == [3000, 1200.5, 1.125]


def test_several_sheets_are_mentioned(workbook):
    with pytest.warns(MarkovOpticsWarning, match="'One', 'Two'"):
        assert cells(workbook(One=EDGES, Two=MATRIX)) == EDGES


def test_damaged_and_swollen_workbooks(workbook, saved):
    data = workbook(One=[["x" * 30_000]]).read_bytes()
    with pytest.raises(FileError, match="not a whole xlsx"):
        cells(saved(data[: len(data) // 2]))
    with pytest.raises(LimitError, match="unpacks"):
        read_table(saved(data), limit=len(data))


@pytest.mark.parametrize("content", ["", "\n\n", ",,\n,,", "# nothing\n"])
def test_no_table(saved, content):
    with pytest.raises(FileError, match="holds no table"):
        cells(saved(content))


def test_a_spreadsheet_error_in_the_first_cell_is_no_comment(tmp_path):
    path = tmp_path / "rates.csv"
    path.write_text("rate,source,target\n1,a,b\n#DIV/0!,b,c\n2,b,a\n")
    with pytest.raises(mo.MarkovOpticsError, match="#DIV/0!"):
        mo.read_chain(path)


def test_a_lone_column_is_no_note_under_its_title(saved):
    table = read_table(saved("Emitter 4, first night\n\n" + "on\noff\n" * 10), limit=10**6)
    assert table.cells[-20:, 0].tolist() == ["on", "off"] * 10
