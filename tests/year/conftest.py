import pandas as pd
import pytest


@pytest.fixture(scope="session")
def site():
    return pytest.importorskip("pvlib").location.Location(40.0, -105.0, tz="Etc/GMT+7", altitude=0)


@pytest.fixture(scope="session")
def weather(site):
    """A made-up year, stamped at the middle of each hour, with the sun's position."""
    import numpy as np

    frame = site.get_solarposition(pd.date_range("1990-01-01 00:30", periods=8760, freq="h", tz=site.tz))
    height = np.maximum(np.cos(np.radians(frame["apparent_zenith"])), 0)
    dni, dhi = (
        (900 * height**0.3 * np.random.default_rng(0).random(8760)).round(),
        (150 * height**0.5).round(),
    )
    return frame.assign(dni=dni, dhi=dhi, ghi=(dni * height + dhi).round())


@pytest.fixture(scope="session")
def texts(weather):
    """That year in both formats."""
    rows = [
        (time, int(row.ghi), int(row.dni), int(row.dhi))
        for time, row in zip(weather.index, weather.itertuples(), strict=True)
    ]
    tmy3 = ['724699,"HILL, WEST",CO,-7.0,40.000,-105.000,0']
    tmy3 += ["Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source,DNI (W/m^2),DHI (W/m^2),Dry-bulb (C)"]
    tmy3 += [
        f"{time:%m/%d/%Y},{time.hour + 1:02}:00,{ghi},1,{dni},{dhi},10.0" for time, ghi, dni, dhi in rows
    ]
    epw = [
        "LOCATION,Hill,CO,USA,made up,0,40.0,-105.0,-7.0,0",
        *["COMMENTS,0"] * 6,
        "DATA PERIODS,1,1,Data,Monday,1/1,12/31",
    ]
    epw += [
        f"1990,{t.month},{t.day},{t.hour + 1},60,?{',0' * 7},{ghi},{dni},{dhi}{',0' * 19}"
        for t, ghi, dni, dhi in rows
    ]
    return {"tmy3": "\n".join(tmy3) + "\n", "epw": "\n".join(epw) + "\n"}
