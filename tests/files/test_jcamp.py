import sys

import numpy as np
import pytest

from markovoptics import FileError, LimitError, MissingExtraError, read_spectrum


def jcamp(data, *, points=4, form="(X++(Y..Y))", title="film", unit="NANOMETERS"):
    return (
        f"##TITLE={title}\n##JCAMP-DX=4.24 $$ by hand\n##DATA TYPE=UV/VIS SPECTRUM\n##$SLIT=2\n3 4\n"
        f"##XUNITS={unit}\n##YUNITS=ABSORBANCE\n##XFACTOR=1\n##YFACTOR=0.5 $$ scale\n##FIRSTX=500\n"
        f"##LASTX={499 + points}\n##NPOINTS={points}\n##XYDATA= {form}\n{data}\n##END=\n"
    )


@pytest.mark.parametrize(
    "content",
    [
        jcamp("500 10 12\n502 12 -4"),
        jcamp("500+10+12+12-4"),
        jcamp("500A0A2A2d"),
        jcamp("500A0A2Td"),
        jcamp("500A0K%\n502A2j6\n503d"),
        jcamp("500, 10; 501, 12\n502, 12; 503, -4", form="(XY..XY)"),
        jcamp("500,0, 10,0\n501,0, 12,0\n502,0, 12,0\n503,0, -4,0", form="(XY..XY)"),
    ],
    ids=["plain", "packed", "squeezed", "repeats", "differences", "pairs", "decimal commas"],
)
def test_forms(saved, content, capsys):
    spectrum = read_spectrum(saved(content.encode("utf-16")))
    assert spectrum["wavelength"].values.tolist() == [500, 501, 502, 503]
    assert spectrum.values.tolist() == [5, 6, 6, -2]
    assert spectrum.attrs["quantity"] == "absorbance"
    assert not capsys.readouterr().out


def test_a_repeat_count_of_two_digits(saved):
    assert read_spectrum(saved(jcamp("500BKS2", points=13))).values.tolist() == list(range(1, 14))


def test_wavenumbers(saved):
    spectrum = read_spectrum(saved(jcamp("500 2 4 6 8", unit="1/CM")))
    np.testing.assert_allclose(spectrum["wavelength"], 1e7 / np.array([503, 502, 501, 500]))
    assert spectrum.values.tolist() == [4, 3, 2, 1]


def test_linked_blocks(saved):
    blocks = jcamp("500 2 2 2 2", title="cold") + jcamp("500 4 4 4 4", title="hot")
    path = saved(f"##TITLE=both\n##DATA TYPE=LINK\n##BLOCKS=2\n{blocks}##END=\n")
    with pytest.raises(FileError, match=r'(?s)"cold".*"hot"'):
        read_spectrum(path)
    assert read_spectrum(path, column="hot").values.tolist() == [2] * 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (jcamp("500 1 2 3"), "3 values were decoded"),
        (jcamp("500A0K%\n502A3j6"), "check value"),
        (jcamp("500 1 ? 3 4"), "cannot be decoded"),
        (jcamp("500A0KA2d"), "mixes differences"),
        (jcamp("500As99999"), "more than NPOINTS"),
        ("##TITLE=x\n##PEAK TABLE=(XY..XY)\n500,1\n510,2\n##END=", "peak tables"),
    ],
    ids=["short", "check", "unknown", "mixed", "repeats", "peaks"],
)
def test_faulty_data(saved, content, message):
    with pytest.raises(FileError, match=message):
        read_spectrum(saved(content))


def test_limit(saved):
    with pytest.raises(LimitError, match="NPOINTS"):
        read_spectrum(saved(jcamp("500 1 2", points=10**12)))


def test_without_the_library(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "jcamp", None)
    with pytest.raises(MissingExtraError, match=r"\[jcamp\]"):
        read_spectrum(saved(jcamp("500 1 2 3 4")))
