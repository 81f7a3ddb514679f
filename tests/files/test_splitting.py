"""Workbooks, whose cells may show one thing and hold another."""

import datetime
import re
import zipfile

import openpyxl
import pytest

import markovoptics as mo
from tests.sweeps.helpers import gaas


def shown_as(path, form, *cells):
    book = openpyxl.load_workbook(path)
    for cell in cells:
        book.active[cell].number_format = form
    book.save(path)
    return path


def rewritten(path, **changes):
    """The workbook as another program would have written it: each part's name starts with a keyword."""
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name).decode() for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, text in parts.items():
            for start, (pattern, replacement) in changes.items():
                text = re.sub(pattern, replacement, text) if f"/{start}" in name else text
            new.writestr(name, text)
    return path


@pytest.mark.parametrize("heading", ["quantum_yield (%)", "quantum_yield [%]", "quantum_yield"])
@pytest.mark.parametrize("form", ["0%", "0.00%"])
def test_a_case_shown_in_percent_is_what_it_shows(workbook, heading, form):
    path = shown_as(
        workbook(a=[["sample", heading], ["a", 0.9], ["b", 1], ["c", 0.007]]), form, "B2", "B3", "B4"
    )
    assert mo.sweep(gaas(), cases=path, keep="fate").quantum_yield.values.tolist() == [0.9, 1, 0.007]


def test_a_percent_sign_that_is_only_text_scales_nothing(workbook):
    path = shown_as(workbook(a=[["sample", "quantum_yield (%)"], ["a", 90]]), '0"%"', "B2")
    assert mo.sweep(gaas(), cases=path, keep="fate").quantum_yield.item() == 0.9


@pytest.mark.parametrize(("heading", "values"), [("%T", [90, 50]), ("EQE (%)", [90, 50]), ("T", [0.9, 0.5])])
def test_a_spectrum_shown_in_percent_is_in_the_unit_of_its_heading(workbook, heading, values):
    path = shown_as(workbook(a=[["nm", heading], [500, 0.9], [600, 0.5]]), "0%", "B2", "B3")
    assert mo.read_spectrum(path).values.tolist() == values


CASES = [["sample", "thickness (um)"], ["a", 1], ["b", "=B2*2"]]
EMPTY = r"<v ?/>|<v></v>"


@pytest.mark.parametrize("changes", [{}, {"sheet1": (EMPTY, "<v>0</v>")}])
def test_a_formula_that_was_never_calculated_is_refused(workbook, changes):
    with pytest.raises(mo.FileError, match="row 3, column 2 is a formula"):
        mo.sweep(gaas(), cases=rewritten(workbook(a=CASES), **changes))


def test_a_calculated_formula_gives_its_value(workbook):
    path = rewritten(workbook(a=CASES), sheet1=(EMPTY, "<v>7</v>"))
    assert mo.sweep(gaas(), cases=path, keep="fate").thickness.values.tolist() == [1, 7]
    blank = rewritten(workbook(a=CASES), sheet1=('<c r="B3"', '<c r="B3" t="str"'))
    assert mo.sweep(gaas(), cases=blank, keep="fate").thickness.values.tolist() == [1, 2]


@pytest.mark.parametrize(
    "rows",
    [
        [["nm", "A"], [500, 1], [510, "=B2"], [520, 3], [530, 2]],
        [["nm", "A"], [500, 1], [510, 2], ["=A3+10", 3], ["=A4+10", 2]],
        [["nm", "A"], [500, "=1"], [510, "=2"]],
        [["nm", "raw", "corrected"], [500, 1, "=B2*2"], [510, 2, "=B3*2"]],
    ],
)
def test_a_spectrum_loses_no_cell_to_a_formula(workbook, rows):
    with pytest.raises(mo.FileError, match="is a formula"):
        mo.read_spectrum(workbook(a=rows))


def test_a_formula_elsewhere_does_no_harm(workbook):
    path = workbook(a=[["nm", "raw", "corrected"], [500, 1, "=B2*2"], [510, 2, "=B3*2"]])
    assert mo.read_spectrum(path, column="raw").values.tolist() == [1, 2]


def test_a_date_is_carried_as_it_is_shown(workbook):
    path = workbook(a=[["date", "quantum_yield"], [datetime.date(2024, 1, 5), 0.5]])
    assert mo.sweep(gaas(), cases=path, keep="fate").date.item() == "2024-01-05"
