import json

import numpy as np
import pytest
from typer.testing import CliRunner

import markovoptics as mo
from markovoptics.cli._app import app
from tests.devices import absorber, cell, sheet

pvlib = pytest.importorskip("pvlib")
pytestmark = pytest.mark.filterwarnings("error::markovoptics.MarkovOpticsWarning")
GLASS = {"thickness": "2 mm", "refractive_index": 1.526, "host_absorption": "0.04 /cm"}


def on_the_plane(weather, tilt, azimuth):
    sun = weather["apparent_zenith"], weather["azimuth"]
    light = pvlib.irradiance.get_total_irradiance(
        tilt, azimuth, *sun, weather["dni"], weather["ghi"], weather["dhi"]
    )
    return pvlib.irradiance.aoi(tilt, azimuth, *sun), light[
        ["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]
    ].to_numpy()


@pytest.mark.parametrize(("tilt", "azimuth"), [(0, 180), (35, 200), (90, 90)])
def test_a_glass_cover_against_pvlibs_incidence_modifiers(weather, site, tilt, azimuth):
    year = mo.annual_yield(
        mo.Scene(medium=GLASS, bottom="cell"), weather, tilt=tilt, azimuth=azimuth, location=site
    )
    angle, incident = on_the_plane(weather, tilt, azimuth)
    diffuse, normal = pvlib.iam.marion_diffuse("physical", tilt), (1 - (0.526 / 2.526) ** 2) * np.exp(-0.008)
    modifiers = np.column_stack(
        np.broadcast_arrays(pvlib.iam.physical(angle), diffuse["sky"], diffuse["ground"])
    )
    assert year.incidence_modifier.values == pytest.approx(pvlib.iam.physical(year.angle.values), abs=1e-4)
    assert year.hourly_irradiation.values == pytest.approx(incident, abs=1e-6)
    assert year.hourly_energy.values == pytest.approx(normal * modifiers * incident, abs=0.1)
    july = (normal * modifiers * incident)[weather.index.month == 7].sum(axis=0) / 1000
    assert year.monthly_energy.sel(month=7).values == pytest.approx(july, rel=3e-3)
    assert float(year.annual_energy) == pytest.approx(float(year.hourly_energy.sum()) / 1000)


@pytest.mark.parametrize("device", ["tandem", "cell"])
def test_an_hour_of_electricity_is_one_solve_under_that_hours_light(weather, site, device):
    rating = {"one_sun_voltage": "0.9 V", "one_sun_current_density": "25 mA/cm^2", "one_sun_fill_factor": 0.7}
    solver, eqe = {"tolerance": 1e-3, "polarization": False}, {"data": [[400, 0.4], [850, 0.9]]}
    if device == "tandem":
        scene = cell(absorber(700), absorber(950), source={"spectrum": "AM1.5G"}, solver=solver)
    else:
        scene = sheet(bottom="cell", cell=rating | {"eqe": eqe}, solver=solver)
    year = mo.annual_yield(scene, weather, location=site)
    angle, incident = on_the_plane(weather, 0, 180)
    hour = 24 * 100 + 8
    beam, sky = ({"spectrum": "AM1.5G", "irradiance": f"{each} W/m^2"} for each in incident[hour, :2])
    lit = scene.with_values(
        {"source": [beam | {"angle": f"{angle.iloc[hour]} deg"}, sky | {"kind": "lambertian"}]}
    )
    power = 10 * float(mo.solve(lit, keep="maximum_power_density").maximum_power_density)
    assert float(year.hourly_energy[hour].sum()) == pytest.approx(power, rel=2e-3)
    assert (year.attrs["spectrum"], year.attrs["harvest"]) == ("AM1.5G", "electricity")


def test_a_pane_with_one_cell_knows_its_left_from_its_right(weather, site):
    scene = mo.Scene(
        medium=GLASS,
        plate={"width": "2 cm", "length": "2 cm"},
        edges={"left": "cell"},
        solver={"polarization": False},
    )
    year = mo.annual_yield(scene, weather, location=site)
    for hour in (24 * 170 + 7, 24 * 80 + 9, 24 * 80 + 15):  # lying flat and facing south, left is west
        sun = weather.iloc[hour]
        beam = {"angle": f"{sun.apparent_zenith} deg", "azimuth": f"{270 - sun.azimuth} deg"}
        share = float(
            mo.solve(scene.with_values(beam), keep="external_photon_efficiency").external_photon_efficiency
        )
        assert float(year.hourly_energy[hour, 0] / year.hourly_irradiation[hour, 0]) == pytest.approx(
            share, abs=2e-3
        )
        assert (share > 0.03) == (sun.azimuth < 180)


def test_a_sample_lit_on_both_faces_adds_its_rear(weather, site):
    pane = mo.Scene(medium=GLASS, solver={"polarization": True})
    east, west, both, turned = (
        float(
            mo.annual_yield(
                pane.with_values({"face": face}), weather, tilt="90 deg", azimuth=azimuth, location=site
            ).annual_energy
        )
        for face, azimuth in (("top", 60), ("top", 240), ("both", 60), ("bottom", 60))
    )
    assert both == pytest.approx(east + west) and turned == pytest.approx(east)


def test_a_year_takes_fewer_than_thirty_solves(weather, site, monkeypatch):
    from markovoptics.year import _response

    solved, solve = [], _response.solve_sample
    monkeypatch.setattr(_response, "solve_sample", lambda sample: solved.append(sample) or solve(sample))
    mo.annual_yield(mo.Scene(medium=GLASS, bottom="cell"), weather, location=site)
    assert len(solved) == 13


@pytest.mark.parametrize(
    ("tables", "keys", "message"),
    [
        ({"bottom": "mirror"}, {}, "Nothing in this scene collects"),
        ({}, {"tilt": 200}, "tilt .* at most 180"),
        ({}, {"albedo": 20}, "write 0.2"),
        ({}, {"azimuth": "south"}, "azimuth"),
        ({}, {"location": (100, 0)}, "latitude"),
    ],
)
def test_bad_requests(weather, site, tables, keys, message):
    with pytest.raises(mo.MarkovOpticsError, match=message):
        mo.annual_yield(mo.Scene(medium=GLASS, **tables), weather, **{"location": site} | keys)


def test_the_command_prints_saves_draws_and_spares_the_weather(texts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cover.toml").write_text(
        'bottom = "cell"\n[medium]\nthickness = "2 mm"\nrefractive_index = 1.5\n'
    )
    (tmp_path / "hill.epw").write_text(texts["epw"])

    def run(*arguments):
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout

    text = run("year", "cover.toml", "hill.epw", "--tilt", "30", "-o", "year.nc", "--plot", "year.png")
    total = float(mo.load("year.nc").annual_energy)
    assert text.startswith(f"{total:.4g} kWh/m^2 of light that reaches the cells") and "Spectrum" in text
    assert json.loads(run("show", "year.nc", "--json"))["annual_energy"] == total
    assert "1990-01-01T00:30:00,beam" in run("export", "year.nc", "--variable", "hourly_energy")
    assert (tmp_path / "year.png").stat().st_size > 10_000
    with pytest.raises(mo.FileError, match="is the weather"):
        run("year", "cover.toml", "hill.epw", "-o", "hill.epw", "--overwrite")
