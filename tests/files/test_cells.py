import pytest

from markovoptics import FileError
from markovoptics.files._splitting import split


def column(*cells, separator="\t"):
    table = split("\n".join(f"x{separator}{cell}" for cell in cells), separator, name="t.csv")
    return table.numbers(slice(None), 1).tolist()


@pytest.mark.parametrize(
    ("cell", "value"),
    [("0,5", 0.5), (",5", 0.5), ("5.", 5), ("1,5E-3", 1.5e-3), ("1.5D+02", 150), ("−0.5", -0.5), ("+2", 2),
     ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1 234,5", 1234.5), ("1\u202f234", 1234), ("1'234.5", 1234.5),
     ("1 312,259", 1312.259),
     ("1,234,567", 1234567), ("25%", 0.25), ("12,5 %", 0.125), ("1/4", 0.25), ("1e-300", 1e-300),
     ("0,123", 0.123), ("1234,567", 1234.567), ("1.234", 1.234)],
)  # fmt: skip
def test_spellings(cell, value):
    assert column(cell) == [value]


@pytest.mark.parametrize(
    "cell", ["abc", "1_000", "1.2.3", "0,5,1", "1/0", "2024-01-02", "1 2", "=A1", "5 um"]
)
def test_what_is_no_number_is_named(cell):
    with pytest.raises(FileError, match=f"t.csv, line 2, column 2: '{cell}' is not a number"):
        column("0.5", cell)


def test_neighbours_settle_a_spelling_with_two_meanings():
    assert column("1,234", "0,5") == [1.234, 0.5]
    assert column("1,234", "0.5") == [1234, 0.5]
    assert column("1.234", "2.345,5") == [1234, 2345.5]
    assert column("1,234", "7", separator=";") == [1.234, 7]


@pytest.mark.parametrize(
    ("cells", "separator"), [(["1,234", "7"], "\t"), (["1.234", "7"], ";"), (["1.234", "0,5", "0.5"], "\t")]
)
def test_two_meanings_are_not_guessed(cells, separator):
    with pytest.raises(FileError, match=r"line 1, column 2.*could be 1.234 or 1234"):
        column(*cells, separator=separator)


def test_a_lone_point_among_decimal_commas_is_not_taken_for_thousands():
    with pytest.raises(FileError, match=r"could be 1.125 or 1125"):
        column("0,5", "1.125", "0,25")


def test_empty_cells():
    table = split("1.5,\n,2", ",", name="t.csv")
    assert table.numbers(slice(None), slice(None), empty=0).tolist() == [[1.5, 0], [0, 2]]
    with pytest.raises(FileError, match="line 1, column 2: the cell is empty"):
        table.numbers(slice(None), slice(None))


def test_with_point():
    table = split("1,5 um;dipole;0,9;1,250 um;007;a,b", ";", name="t.csv")
    assert [table.with_point(0, i) for i in range(6)] == ["1.5 um", "dipole", "0.9", "1.250 um", "007", "a,b"]
