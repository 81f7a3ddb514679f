import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants

from markovoptics import FileError, LimitError, MarkovOpticsError, MarkovOpticsWarning, read_spectrum
from markovoptics.files._spectra import read_columns

X = [400.0, 410.5, 420.0, 430.0, 440.0, 450.0]
Y = [-0.01, 0.25, 1.125, 0.5, 0.125, 0.0]
HC = constants.h * constants.c / constants.e * 1e9


def rows(form="{x},{y}", x=X, y=Y):
    return "".join(form.format(x=a, y=b, i=i) + "\n" for i, (a, b) in enumerate(zip(x, y, strict=True), 1))


def commas(text):
    return text.replace(".", ",")


def check(spectrum, x=X, y=Y):
    np.testing.assert_allclose(spectrum["wavelength"], x, rtol=1e-14)
    assert spectrum.values.tolist() == y


TABS, SPACES = rows("{x}\t{y}"), rows("{x} {y}")
SHAPES = {
    "bare": rows(),
    "descending": rows(x=X[::-1], y=Y[::-1]),
    "comma and space": "nm, A\n" + rows("{x}, {y}"),
    "quoted": '"Wavelength (nm)","Abs"\n' + rows('"{x}","{y}"'),
    "quoted decimal commas": "nm,Abs\n" + commas(rows('"{x}"|"{y}"')).replace("|", ","),
    "semicolons": "Wellenlänge [nm];Extinktion\n" + commas(rows("{x};{y};")),
    "declared": "sep=;\n" + commas(rows("{x};{y}")),
    "tabs and decimal commas": '"film 1,5 mg"\n"Wavelength nm."\t"Abs."\n' + commas(TABS),
    "spaces and decimal commas": commas(SPACES),
    "aligned": "   Wavelength (nm)   Absorbance\n" + rows("{x:14.3f}{y:14.5E}"),
    "tabs and spaces mixed": SPACES.replace(" ", "\t", 3),
    "first row with a space": TABS.replace("\t", " ", 1),
    "three decimals": commas(rows("{x:.3f}\t{y:.3f}")),
    "exponents": rows("{x:.4E} {y:.4E}").replace("E", "D"),
    "typographic minus": rows().replace("-", "−"),
    "units in cells": rows("{x} nm;{y}"),
    "commented header": "# made by a script\n# wavelength_nm absorbance\n" + SPACES,
    "bare numbers above": "UV 4.00\n-1\n18/03/24\n539 328\n1 0 0\n#HDR\nnm\nA\n1.0\n6\n#DATA\n" + TABS,
    "numbers touching the table": "Scan\n6 1\n" + SPACES,
    "settings touching the table": "Scan\n400 450 10\n" + SPACES,
    "pair of numbers in range": "425 328\n" + SPACES,
    "keys and values": "TITLE\t\nXUNITS\tNANOMETERS\nFIRSTX\t400.0\nNPOINTS\t6\nXYDATA\n" + TABS,
    "setting touching the table": "Pump energy (eV)\t3.1\nTime\t100\n" + TABS,
    "markers": "Pixels: 6\n>>>>>Begin Data<<<<<\n" + commas(TABS) + ">>>>>End Data<<<<<\n",
    "rule under the header": "nm   Abs\n---  ---\n" + SPACES,
    "trailer": rows("{x},{y},") + "\nSample,\nStart (nm)   450.0\nSlit,5\n1,2\nEnd\n",
    "peak table below": TABS + "\nPeaks\nNo.\tnm\tAbs\n1\t420.0\t1.125\n",
    "peak table above": "Peaks\nStart\tHeight\n405\t1\n415\t2\n425\t1\n\nData Points\nnm\tData\n" + TABS,
    "time in front": "Time (s),Wavelength (nm),Counts\n" + rows("{i}.5,{x},{y}"),
    "remark on a row": rows("{x}  {y}").replace("1.125", "1.125 # the peak"),
    "summary below": "nm,Abs\n" + rows() + "Mean,0.33\n",
    "row numbers": rows("{i},{x},{y}"),
    "row numbers under a header": ",wavelength,abs\n" + rows("{i},{x},{y}"),
    "row numbers with no heading": '"nm" "abs"\n' + rows('"{i}" {x} {y}'),
    "pixels": "Pixel;Wavelength;Counts\n" + rows("{i}0;{x};{y}"),
    "names in front": "sample,nm,abs\n" + rows("film,{x},{y}"),
    "flags behind": "nm,abs,state\n" + rows("{x},{y},ok"),
    "axis second": "Abs,Wavelength (nm)\n" + rows("{y},{x}"),
    "empty columns": ",nm,,abs\n" + rows(",{x},,{y},,"),
    "blank lines": rows().replace("\n", "\n\n"),
    "comment inside": rows().replace("420.0", "# lamp change, 415\n420.0"),
    "page header inside": "nm,Abs\n" + rows().replace("430.0", "nm,Abs\n430.0"),
    "stray quote": '"2 inch wafer\n' + rows(),
    "hashes but no JCAMP": "##NAMES=film\n##XUNITS=nm\n" + rows("{x}, {y}") + "##END=\n",
    "along rows": f"Wavelength,{','.join(map(str, X))}\nFilm,{','.join(map(str, Y))}\n",
    "zeros as padding": rows() + "0,0\n0,0\n",
    "shuffled": rows(x=[X[i] for i in (2, 0, 5, 1, 4, 3)], y=[Y[i] for i in (2, 0, 5, 1, 4, 3)]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(saved, shape):
    check(read_spectrum(saved(SHAPES[shape])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings(saved, encoding, end):
    text = "Wellenlänge (µm);Probe é\n" + rows("{x};{y}", x=[round(x / 1000, 4) for x in X])
    spectrum = read_spectrum(saved(text.replace("\n", end).encode(encoding)), column="probe é")
    assert spectrum["wavelength"].values.tolist() == X


def test_attributes_survive_netcdf(saved, tmp_path):
    spectrum = read_spectrum(saved("Title\nno.,Wavelength (nm),Transmittance (%)\n" + rows("{i},{x},{y}")))
    expected = {"column": 3, "axis_column": 2, "axis_unit": "nm", "quantity": "transmittance", "units": "%"}
    assert spectrum.attrs.items() >= (expected | {"column_label": "Transmittance (%)", "notes": ""}).items()
    spectrum.to_netcdf(tmp_path / "s.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "s.nc"), spectrum)


def test_percent_signs_stay_as_written(saved):
    spectrum = read_spectrum(saved(rows("{x},{y}%")))
    check(spectrum)
    assert spectrum.attrs["units"] == "%"


AXES = {
    "um": [x / 1000 for x in X],
    "eV": [HC / x for x in X],
    "1/cm": [1e7 / x for x in X],
    "angstrom": [x * 10 for x in X],
    "m": [x / 1e9 for x in X],
}


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Wavelength (µm),n", "um"), ("wavelength_um,k", "um"), ("wl,k", "um"), ("λ / μm,k", "um"),
     ("Energy (eV),PL", "eV"), ("Photon energy,PL", "eV"), ("E [EV],PL", "eV"), ("energy_eV,pl", "eV"),
     ("cm-1,%T", "1/cm"), ("Wavenumber,A", "1/cm"), ("Wavenumbers [cm⁻¹],A", "1/cm"), ("x (1/cm),y", "1/cm"),
     ("XUNITS,1/CM\nXYDATA", "1/cm"), ("X Units: Micrometers", "um"), ("Energy,PL\neV,counts", "eV"),
     ("Wavelength (Å),flux", "angstrom"), ("wavelength,y", "m"), ("# energy (eV) against counts", "eV")],
)  # fmt: skip
def test_stated_axes(saved, header, unit):
    spectrum = read_spectrum(saved(header + "\n" + rows(x=AXES[unit])))
    check(spectrum)
    assert spectrum.attrs["axis_unit"] == unit


@pytest.mark.parametrize(
    ("axis", "unit"),
    [("um", "um"), ("µm", "um"), ("Microns", "um"), ("eV", "eV"), ("EV", "eV"), ("1/cm", "1/cm"),
     ("cm^-1", "1/cm"), ("cm⁻¹", "1/cm"), ("cm-1", "1/cm"), ("/cm", "1/cm")],
)  # fmt: skip
def test_an_unstated_axis_is_asked_for(saved, axis, unit):
    path = saved(rows(x=AXES[unit]))
    with pytest.raises(
        FileError, match=rf'(?s)does not state the unit.*"{unit}": wavelengths from 400 to 450'
    ):
        read_spectrum(path)
    check(read_spectrum(path, axis=axis))


def test_the_unit_of_a_setting_is_not_that_of_the_axis(saved):
    check(read_spectrum(saved("Slit (nm),5\nWavenumber,A\n" + rows(x=AXES["1/cm"]))))


def test_a_distant_first_point_under_a_header_is_kept(saved):
    x = [100, 2000, 2001, 2002, 2003, 2004]
    check(read_spectrum(saved("nm,A\n" + rows(x=x))), x)


def test_an_assumed_unit_is_noted(saved):
    assert "taken as nm" in read_spectrum(saved(rows())).attrs["notes"]
    with pytest.raises(FileError, match="does not state the unit"):
        read_spectrum(saved("400,1\n2000,2\n4000,1"))


def test_a_unit_that_cannot_be_right(saved):
    with pytest.raises(FileError, match=r"in eV would be wavelengths of 2\.755 to 3\.1 nm"):
        read_spectrum(saved(rows()), axis="eV")
    mislabeled = saved("nm,A\n" + rows(x=AXES["um"]))
    with pytest.raises(FileError, match="true unit"):
        read_spectrum(mislabeled)
    with pytest.warns(MarkovOpticsWarning, match="says that its axis is in nm"):
        check(read_spectrum(mislabeled, axis="um"))
    with pytest.raises(FileError, match="axis = 'kg' is not a unit"):
        read_spectrum(mislabeled, axis="kg")


@pytest.mark.parametrize("heading", ["Time (s)", "Raman shift (cm-1)", "Pixel", "Temperature"])
def test_other_axes_are_refused(saved, heading):
    with pytest.raises(FileError, match="no wavelength or photon energy"):
        read_spectrum(saved(f"{heading},Counts\n" + rows()))


def test_repeats_stay_in_order_along_the_curve(saved):
    spectrum = read_spectrum(saved("2.0,1\n2.1,2\n2.1,3\n2.2,4"), axis="eV")
    check(spectrum, [HC / 2.2, HC / 2.1, HC / 2.1, HC / 2.0], [4, 3, 2, 1])
    assert "1 point at a repeated wavelength" in spectrum.attrs["notes"]


def test_an_overlap_at_a_detector_change_is_one_scan(saved):
    x = [*range(400, 411), *range(408, 420)]
    assert read_spectrum(saved(rows(x=x, y=x))).values.tolist() == sorted(x)


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "#DIV/0!", "---", "OVER", "inf"])
@pytest.mark.parametrize("row", [0, 2, 5])
def test_missing_values_are_left_out(saved, cell, row):
    spectrum = read_spectrum(saved("nm,A\n" + rows(y=[*Y[:row], cell, *Y[row + 1 :]])))
    check(spectrum, X[:row] + X[row + 1 :], Y[:row] + Y[row + 1 :])
    assert spectrum.attrs["column_label"] == "A"
    assert f"line {row + 2}" in spectrum.attrs["notes"]


@pytest.mark.parametrize("row", [0, 2, 5])
@pytest.mark.parametrize("side", ["x", "y"])
@pytest.mark.parametrize("slip", ["4O0", "about {}"])
def test_a_mistyped_cell_is_named(saved, side, row, slip):
    cells = {"x": list(X), "y": list(Y)}
    cells[side][row] = slip.format(X[row])
    with pytest.raises(FileError, match=rf"line {row + 2}\b.*'{cells[side][row]}'"):
        read_spectrum(saved("nm,A\n" + rows(**cells)))


def test_commas_in_both_roles_are_refused(saved):
    with pytest.raises(FileError, match="both separate the columns and mark the decimals"):
        read_spectrum(saved("nm,A\n" + commas(rows())), column=2)


def test_the_axis_settles_the_decimal_mark(saved):
    check(read_spectrum(saved("400,000\t1,250\n401,000\t12,500")), [400, 401], [1.25, 12.5])
    check(read_spectrum(saved("µm\tPL\n1,500\t25\n1,510\t30")), [1500, 1510], [25, 30])
    check(read_spectrum(saved("400;45.125\n401;46.250")), [400, 401], [45.125, 46.25])
    with pytest.raises(FileError, match=r"could be 1\.250 or 1250"):
        read_spectrum(saved("400\t1,250\n401\t12,500"))


@pytest.mark.parametrize(
    ("content", "message"),
    [("", "no table"), ("just words\n", "no table"), ("400\n410\n420\n", "no table"), ("400,1\n", "no table"),
     ("nm,A\n", "no table"), ("400,1\n400,2\n", "fewer than two"), ("-5,1\n0,2\n5,1", "positive")],
)  # fmt: skip
def test_no_spectrum(saved, content, message):
    with pytest.raises(FileError, match=message):
        read_spectrum(saved(content))


def test_a_long_double_spaced_file_with_gaps(saved):
    y = [i if i % 3 else "NaN" for i in range(1, 6000)]
    text = "nm,A\n" + rows(x=[300 + i / 8 for i in range(1, 6000)], y=y)
    spectrum = read_spectrum(saved(text.replace("\n", "\n\n") + "End\n"))
    assert spectrum.values.tolist() == [value for value in y if value != "NaN"]


def test_limit(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(LimitError, match="100 MB"):
        read_spectrum(tmp_path / "huge.csv")


def test_workbook(workbook):
    table = [
        ["Film 3"],
        [],
        [None, "Wavelength (nm)", "Abs"],
        *([None, x, y] for x, y in zip(X, Y, strict=True)),
    ]
    spectrum = read_spectrum(workbook(Info=[["Slit", 2], ["Speed", 600]], Data=table))
    check(spectrum)
    assert (spectrum.attrs["column"], spectrum.attrs["quantity"]) == (3, "absorbance")
    path = workbook(Absorption=table, Emission=[[x, 2 * y] for x, y in zip(X, Y, strict=True)])
    with pytest.raises(FileError, match=r'(?s)"Absorption".*"Emission"'):
        read_spectrum(path)
    check(read_spectrum(path, column="emission"), y=[2 * y for y in Y])


@pytest.mark.parametrize("header", ["", "angle,weight\n", "theta (deg),I\n"])
@pytest.mark.parametrize("angles", [[0, 30, 60, 90], [0, 1, 2, 3], [90, 60, 30, 0], [0, 80, 85, 90]])
def test_columns_without_wavelengths(saved, header, angles):
    x, y = read_columns(saved(header + rows(x=angles, y=[0, 0.25, 0.75, 1])))
    assert (x.tolist(), y.tolist()) == (angles, [0, 0.25, 0.75, 1])


@pytest.mark.filterwarnings("ignore::markovoptics.MarkovOpticsWarning")
@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["400", "410", "0", "0.5", "1,5", "nm", "x", "#", '"', *",,;\t \n\n\n"])))
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text("".join(pieces))
    try:
        spectrum = read_spectrum(path)
    except MarkovOpticsError as error:
        assert "any.txt" in str(error)
    else:
        assert np.isfinite(spectrum).all() and (np.diff(spectrum["wavelength"]) >= 0).all()
