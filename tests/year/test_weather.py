import re

import numpy as np
import pandas as pd
import pytest

import markovoptics as mo

pvlib = pytest.importorskip("pvlib")
pytestmark = pytest.mark.filterwarnings("error::markovoptics.MarkovOpticsWarning")
COVER = mo.Scene(medium={"thickness": "2 mm", "refractive_index": 1.5}, bottom="cell")


def energy(weather, **keys):
    return float(mo.annual_yield(COVER, weather, tilt=60, azimuth=90, **keys).annual_energy)


@pytest.fixture(scope="module")
def expected(weather, site):
    return energy(weather, location=site)


def saved(folder, text, encoding="utf-8"):
    (path := folder / "weather.txt").write_text(text, encoding=encoding)
    return path


@pytest.mark.parametrize("kind", ["tmy3", "epw"])
def test_a_file_and_pvlibs_frames_of_it_give_one_year(texts, expected, site, tmp_path, kind):
    path = saved(tmp_path, texts[kind].replace("HILL, WEST", "HILL"))
    frame, metadata = getattr(pvlib.iotools, f"read_{kind}")(path)
    assert energy(path) == pytest.approx(expected) and energy((frame, metadata)) == pytest.approx(expected)
    assert energy(frame[["ghi", "dni", "dhi"]], location=site) == pytest.approx(expected)
    with pytest.warns(
        mo.MarkovOpticsWarning, match=r"latitude (39\.9|40\.[01]) and longitude -10(5\.[01]|4\.9)"
    ):
        assert energy(frame) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace(",", ";").replace(".", ",").upper(), "utf-8-sig"),
        (lambda text: "My weather\n\n" + text.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (lambda text: re.sub(r"(?m)^0?(\d+)/0?(\d+)/19(\d\d),0?(\d+:00)", r"\2/\1/\3,\4:00", text), "utf-8"),
        (
            lambda text: (
                re.sub(r"(?m)^(\d+)/(\d+)/(\d+)", r"199\1-\1-\2", text)
                .replace("1990", "198")
                .replace("1991", "197")
            ),
            "utf-8",
        ),
    ],
)
def test_a_file_that_a_spreadsheet_saved(texts, expected, tmp_path, change, encoding):
    assert energy(saved(tmp_path, change(texts["tmy3"]), encoding)) == pytest.approx(expected, rel=1e-3)


def test_gaps_are_named(texts, weather, tmp_path):
    text = re.sub(r"(?m)^03/0[2-4]/.*\n", "", texts["tmy3"])
    text = re.sub(r"(?m)^(07/01/1990,1[12]:00),\d+", r"\1,-9900", text)
    with pytest.warns(
        mo.MarkovOpticsWarning,
        match="lacks 74 hours.*02 Mar 00:00 to 05 Mar 00:00, 01 Jul 10:00 to 01 Jul 12:00",
    ):
        year = mo.annual_yield(COVER, saved(tmp_path, text))
    assert year.missing_hours == 74 and np.isfinite(year.hourly_energy).all()


def test_half_hours_summer_time_and_several_years(weather, site, expected):
    halves = pd.concat([weather.shift(minutes, "min") for minutes in (-1, 1)]).sort_index()
    halves.index = pd.date_range("1990-01-01 00:15", periods=2 * 8760, freq="30min", tz=site.tz)
    assert energy(halves.tz_convert("America/Denver"), location=site) == pytest.approx(expected, rel=0.01)
    assert energy(pd.concat([weather, weather.shift(365, "D")]), location=site) == pytest.approx(
        expected, rel=1e-3
    )


def test_a_wrong_time_zone_is_pointed_out(texts, tmp_path):
    with pytest.warns(mo.MarkovOpticsWarning, match=r"(119|120|121) minutes earlier .* time zone"):
        energy(saved(tmp_path, texts["epw"].replace("-7.0", "-5.0")))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "wavelength,value\n400,1\n", "neither a TMY3 file"),
        (lambda text: text.replace("DNI (W/m^2)", "other"), "no column DNI"),
        (lambda text: text.replace("40.000", "north"), "line 1: expected the site's latitude"),
        (lambda text: text.replace("01/02/1990,01:00", "01/32/1990,01:00"), "line 27: .* no date"),
        (lambda text: text + text.split("\n")[5], "twice"),
    ],
)
def test_bad_files(texts, tmp_path, change, message):
    with pytest.raises(mo.MarkovOpticsError, match=message):
        energy(saved(tmp_path, change(texts["tmy3"])))


def test_bad_frames(weather, site):
    for frame, message in (
        (weather.drop(columns="dni"), "no column dni"),
        (weather.tz_localize(None), "no time zone"),
        (weather.reset_index(), "times as its index"),
        (weather.iloc[::24], "hourly weather"),
        ("https://127.0.0.1/weather.epw", "no such file"),
    ):
        with pytest.raises(mo.MarkovOpticsError, match=message):
            energy(frame, location=site)
