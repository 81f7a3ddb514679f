import pytest

from markovoptics import FileError, MarkovOpticsWarning, read_spectrum

PAIRS = """\
blank,,dye,,filter,,
Wavelength (nm),Abs,Wavelength (nm),Abs,Wavelength (nm),%T,
520,0.01,600,0.1,700,91,
510,0.02,580,0.7,650,90,
500,0.03,560,0.4,600,45,
,,540,0.2,550,2,
,,,,500,1,

blank,
Start (nm)      520.0
"""
SCANS = """\
Batch 7

Labels\tEm 1\tEm 2\t
Start\t500.00\t500.00\t
Step\t10.0\t10.0\t
Xaxis\tWavelength\tWavelength\t
Yaxis\tCounts\tCounts\t
Slit\t0.4\t0.5\t

500.00\t1.0E+1\t4.0E+1\t
510.00\t2.0E+1\t6.0E+1\t
520.00\t3.0E+1\t5.0E+1\t
"""
NAMED_ROWS = """\
Short Name\tA\tS\tB\tR
Long Name\tWavelength\tS / R\tWavelength\tR1
Units\tnm\tCPS / uA\tnm\tuA
1\t700\t5\t700\t40
2\t701\t7\t701\t41
3\t702\t6\t702\t42
"""


def points(path, column=None, **options):
    spectrum = read_spectrum(path, column=column, **options)
    return dict(zip(spectrum["wavelength"].values.tolist(), spectrum.values.tolist(), strict=True))


@pytest.mark.parametrize("column", [4, "4", "dye", " DYE ", "dye, Abs"])
def test_pairs_of_unequal_length(saved, column):
    assert points(saved(PAIRS), column) == {540: 0.2, 560: 0.4, 580: 0.7, 600: 0.1}


def test_pairs_without_a_header(saved):
    path = saved(PAIRS.split("\n", 2)[2])
    assert points(path, 2) == {500: 0.03, 510: 0.02, 520: 0.01}
    assert points(path, 6) == {500: 1, 550: 2, 600: 45, 650: 90, 700: 91}


@pytest.mark.parametrize("separator", ["\t", ";"])
def test_pairs_whose_first_ones_end_early(saved, separator):
    early = "".join(f"{500 + i},1," * 7 + f"{600 + i},2\n" for i in range(3))
    late = "".join(",," * 7 + f"{603 + i},2\n" for i in range(20))
    path = saved((early + late).replace(",", separator.strip(" ") or ","))
    assert (len(points(path, 2)), len(points(path, 16))) == (3, 23)


def test_empty_cells_in_aligned_columns(saved):
    path = saved("  nm    a    b\n 500  0.1  1.5\n 510       2.5\n 520  0.3\n 530  0.4  4.5\n")
    assert points(path, "a") == {500: 0.1, 520: 0.3, 530: 0.4}
    assert points(path, "b") == {500: 1.5, 510: 2.5, 530: 4.5}
    with pytest.raises(FileError, match="line 2 has 2 cells where others have 3"):
        points(saved("500 0.1 1.5\n510  2.5555\n520 0.3 1.5\n530 0.3 1.5"), 2)


def test_each_axis_after_its_values(saved):
    path = saved("a,nm,b,nm\n1,500,4,600\n3,510,6,610\n2,520,5,620\n")
    assert (points(path, "a"), points(path, "b")) == ({500: 1, 510: 3, 520: 2}, {600: 4, 610: 6, 620: 5})


def test_choices_are_listed(saved):
    with pytest.raises(FileError, match="holds 3 spectra") as error:
        read_spectrum(saved(PAIRS))
    assert "4: dye, Abs (4 points from 540 to 600, highest 0.7 at 580)" in str(error.value)


@pytest.mark.parametrize(
    ("column", "message"),
    [("Abs", "fits 2 spectra"), (3, "is an axis"), ("Wavelength (nm)", "is an axis"), (0, "not a column"),
     (-1, "not a column"), (9, "not a column"), ("dye, Abz", "did you mean 'dye, Abs'"), ("", "not a column"),
     (2.5, "neither"), (True, "neither")],
)  # fmt: skip
def test_wrong_columns(saved, column, message):
    with pytest.raises(FileError, match=message):
        read_spectrum(saved(PAIRS), column=column)


@pytest.mark.parametrize(
    ("content", "column", "label", "units", "values"),
    [(SCANS, 3, "Em 2", "Counts", [40, 60, 50]), (NAMED_ROWS, 3, "S / R", "CPS / uA", [5, 7, 6])],
    ids=["settings", "names"],
)
def test_several_header_rows(saved, content, column, label, units, values):
    spectrum = read_spectrum(saved(content), column=label)
    assert spectrum.values.tolist() == values
    assert [spectrum.attrs[key] for key in ("column", "column_label", "units")] == [column, label, units]
    assert read_spectrum(saved(content), column=column).identical(spectrum)


@pytest.mark.parametrize("corner", ["nm", "", "0"])
def test_numbers_as_labels(saved, corner):
    path = saved(f"{corner},350,360\n500,1,4\n510,2,6\n520,3,5\n530,1,1\n")
    for column in (3, "360", 360):
        assert points(path, column) == {500: 4, 510: 6, 520: 5, 530: 1}


def test_an_empty_last_column_keeps_the_header(saved):
    assert points(saved("nm,a,b\n500,1,\n510,2,\n"), "a") == {500: 1, 510: 2}


def test_a_lone_letter_is_a_quantity_only_when_it_is_no_name(saved):
    assert read_spectrum(saved("nm,A\n500,1\n510,2")).attrs["quantity"] == "absorbance"
    assert read_spectrum(saved("nm,A,B\n500,1,3\n510,2,1"), column="A").attrs["quantity"] == ""


def test_a_number_is_a_column_and_a_string_is_a_label(saved):
    path = saved("nm,1,2,3\n500,1,2,3\n510,1,2,3\n")
    assert (points(path, 2)[500], points(path, "2")[500]) == (1, 2)


@pytest.mark.parametrize(
    "header", ["", "nm,a,b,c\n", "nm,Ex 350 nm,Ex 360 nm,Ex 370 nm\n", "nm,1/cm,1/cm,1/cm\n"]
)
def test_rising_values_are_not_an_axis(saved, header):
    path = saved(header + "500,1,0.1,7\n510,2,0.2,9\n520,3,0.3,8\n")
    assert points(path, 3) == {500: 0.1, 510: 0.2, 520: 0.3}
    assert points(path, 4) == {500: 7, 510: 9, 520: 8}


def test_an_axis_given_in_two_units(saved):
    path = saved("Energy (eV),Wavelength (nm),PL\n2.48,500,1\n2.43,510,3\n2.38,520,2\n")
    assert points(path) == {500: 1, 510: 3, 520: 2}
    assert read_spectrum(path, axis="eV").attrs["axis_column"] == 1


@pytest.mark.parametrize(
    ("first", "between", "name"),
    [
        ("", "", "scan 2"),
        ("", "\n", "scan 2"),
        ("nm,A\n", "nm,A\n", "scan 2"),
        ("Cold\nnm,A\n", "Hot\nnm,A\n", "Hot"),
    ],
)
def test_scans_one_below_another(saved, first, between, name):
    path = saved(f"{first}500,1\n510,2\n520,3\n530,4\n{between}500,5\n510,6\n520,7\n530,8\n")
    for column in (None, 2):
        with pytest.raises(FileError, match=f'"{name}"'):
            read_spectrum(path, column=column)
    assert points(path, name) == {500: 5, 510: 6, 520: 7, 530: 8}


@pytest.mark.parametrize("last", ["Detector,PMT,", "Slit,0.5,"])
def test_one_scan_under_its_settings(saved, last):
    path = saved(
        f"Labels,Em 1,\nComment,,\nXaxis,Wavelength,\nYaxis,Counts,\n{last}\n\n500,1,\n510,2,\n520,3,\n"
    )
    spectrum = read_spectrum(path, column="Em 1")
    assert spectrum.values.tolist() == [1, 2, 3]
    assert (spectrum.attrs["column_label"], spectrum.attrs["units"]) == ("Em 1", "Counts")


def test_a_scan_is_found_by_any_of_its_titles(saved):
    scan = "Sample {0}\n10:0{0} AM\nnm,A\n500,{0}\n510,{0}\n520,0\n\n"
    assert points(saved(scan.format(1) + scan.format(2)), "Sample 2") == {500: 2, 510: 2, 520: 0}


def test_many_samples_at_few_wavelengths(saved):
    header = "nm" + "".join(f",s{k}" for k in range(60))
    body = "".join(f"\n{x}" + "".join(f",{600 + k}" for k in range(60)) for x in (500, 510))
    assert points(saved(header + body), "s3") == {500: 603, 510: 603}


def test_spectra_along_rows(saved):
    path = saved("Wavelength,500,510,520,530\nA1,1,2,3,4\nA2,5,6,7,8\n")
    assert points(path, "A2") == points(path, 3) == {500: 5, 510: 6, 520: 7, 530: 8}


def matrix(spelling):
    """An excitation-emission matrix so wide that it has a 300th column. Each value is its excitation."""
    excitations = range(250, 601)
    rows = [
        ["EM/EX", *map(spelling.format, excitations)],
        *([str(nm), *map(str, excitations)] for nm in (500, 520)),
    ]
    return "\n".join(";".join(row) for row in rows) + "\n540;" + ";".join(map(str, excitations))


@pytest.mark.parametrize("spelling", ["{}", "{}.0", "{},000", "{}.00 nm", "Ex {}", "{:e}"])
@pytest.mark.parametrize("column", ["300", "300.0", 300.0, "300 nm"])
def test_a_number_in_quotes_is_a_heading(saved, spelling, column):
    assert read_spectrum(saved(matrix(spelling)), column=column).values.tolist() == [300] * 3


def test_a_heading_that_is_not_there_is_not_taken_for_a_position(saved):
    with pytest.raises(FileError, match="'200' is not a column"):
        read_spectrum(saved(matrix("{}.0")), column="200")
    with pytest.warns(MarkovOpticsWarning, match='write "300" in quotes'):
        assert read_spectrum(saved(matrix("{}.0")), column=300)[0] == 548
    assert read_spectrum(saved(matrix("{}.0")), column=400)[0] == 400


@pytest.mark.parametrize("separator", ["\t", ",", ";", " "])
def test_a_comment_mark_over_the_axis_is_no_row_counter(saved, separator):
    text = "# sample blank\n600 310 12\n601 520 11\n602 900 14\n603 1400 13\n".replace(" ", separator)
    spectrum = read_spectrum(saved(text), column="sample")
    assert (spectrum.wavelength[0], spectrum.values.tolist()) == (600, [310, 520, 900, 1400])
    counted = "#,nm,A\n101,500,1\n102,510,3\n103,520,2\n".replace(",", separator.strip(" ") or ",")
    assert read_spectrum(saved(counted)).wavelength.values.tolist() == [500, 510, 520]


@pytest.mark.parametrize("mark", ["#", "# ", "%", "//"])
@pytest.mark.parametrize("separator", ["\t", ",", " "])
@pytest.mark.parametrize("out", [(0,), (0, 1), (2,), (4, 5)])
def test_rows_that_are_commented_out_are_left_out(saved, mark, separator, out):
    rows = [f"{mark * (row in out)}{5000 + 10 * row}{separator}0.{row + 1}" for row in range(6)]
    spectrum = read_spectrum(saved("\n".join([f"Å{separator}Abs", *rows])))
    assert spectrum.wavelength.values.tolist() == [500 + row for row in range(6) if row not in out]
    assert spectrum.quantity == "absorbance" and "comment" in spectrum.notes


@pytest.mark.parametrize(
    "first", ["NaN,0.1", "#N/A,0.1", "NaN,NaN", "nan,0.1\nnan,0.2", "100,NaN", ",0.1", "-,0.1"]
)
def test_a_missing_value_in_the_first_row_costs_no_header(saved, first):
    spectrum = read_spectrum(saved(f"Wavelength (Å),Absorbance\n{first}\n1900,0.2\n1910,0.3\n1920,0.1\n"))
    assert (spectrum.wavelength.values.tolist(), spectrum.quantity) == ([190, 191, 192], "absorbance")


def test_nan_in_the_corner_of_a_matrix_is_its_header(saved):
    path = saved("NaN,300,350\n500,1,2\n510,3,4\n520,2,1\n")
    assert read_spectrum(path, column="350").values.tolist() == [2, 4, 1]
