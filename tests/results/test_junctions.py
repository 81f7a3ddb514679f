import numpy as np
import pytest
from scipy.optimize import brentq

import markovoptics as mo
from markovoptics.optics._curves import planck
from tests.devices import THERMAL_VOLTAGE, absorber, band, cell

pytestmark = pytest.mark.filterwarnings("error::markovoptics.MarkovOpticsWarning")
CHARGE = 1.602176634e-16  # mC
MIRROR = {"surface": "mirror", "reflectance": 0.9}
COATED = {"coating": {"thickness": "100 nm", "refractive_index": 1.9}}


@pytest.mark.parametrize(
    "scene",
    [
        lambda source: cell(source=source, bottom=MIRROR),
        lambda source: cell(source=source, top="textured", bottom="cell"),
        lambda source: cell(
            absorber(scatterer={"extinction": "3000 /cm", "g": 0.5}),
            source=source,
            bottom=MIRROR,
            solver={"tolerance": 1e-4, "polarization": False},
        ),
        lambda source: cell(source=source, top=COATED, bottom=MIRROR, solver={"polarization": True}),
    ],
)
def test_electroluminescence_is_quantum_efficiency_times_planck(scene):
    """Rau's reciprocity: the dark current times the spectrum per electron is EQE × Planck."""
    light = {"kind": "lambertian", "spectrum": {"data": [[400, 1], [1100, 1]]}, "irradiance": "1000 W/m^2"}
    result = mo.solve(scene(light))
    dark = result.short_circuit_current_density / np.expm1(result.open_circuit_voltage / THERMAL_VOLTAGE)
    emitted = result.electroluminescence_spectrum.sel(face="top") * dark / CHARGE
    expected = result.external_quantum_efficiency * planck(result.wavelength.values, temperature=300)
    assert emitted.values == pytest.approx(expected.values, abs=1e-3 * float(expected.max()))
    assert float(result.voltage_loss.sel(loss_channel="emission_cone")) == pytest.approx(0, abs=1e-4)


def test_the_losses_add_up_and_are_shared_as_the_fates_are():
    result = mo.solve(
        cell(absorber(host_absorption="30 /cm", shunt_resistance="100 ohm cm^2"), bottom=MIRROR)
    )
    lost = result.voltage_loss.to_series()
    below_limit = float(result.radiative_open_circuit_voltage - result.open_circuit_voltage)
    assert lost.drop("emission_cone").sum() == pytest.approx(below_limit, abs=1e-9)
    optical = lost[["nonradiative", "mirror", "host"]]
    assert optical.sum() == pytest.approx(
        -THERMAL_VOLTAGE * np.log(float(result.external_radiative_efficiency))
    )
    later = (result.fate - result.fate_direct).sel(outcome=["nonradiative", "reflector", "host"]).values
    assert optical.values / optical.sum() == pytest.approx(later / later.sum(), abs=1e-4)
    assert lost["shunt"] > 0.005 and lost["substrate"] == 0


def test_the_cone_of_emission_is_the_suns_share_of_the_sky():
    result = mo.solve(cell(absorber(thickness="100 um", quantum_yield=1), top="textured", bottom="mirror"))
    cone = -THERMAL_VOLTAGE * np.log(np.sin(np.radians(0.267)) ** 2)
    assert result.voltage_loss.values == pytest.approx([cone, 0, 0, 0, 0, 0], abs=1e-5)


@pytest.mark.parametrize(("series", "shunt"), [(0, 1e20), (2, 300), (60, 5)])
def test_one_junction_is_pvlibs_single_diode(series, shunt):
    pvlib = pytest.importorskip("pvlib")
    ideal = mo.solve(cell(), keep=["short_circuit_current_density", "open_circuit_voltage"])
    light = float(ideal.short_circuit_current_density)
    dark = light / np.expm1(float(ideal.open_circuit_voltage) / THERMAL_VOLTAGE)
    diode = light, dark, series / 1e3, shunt / 1e3 if shunt < 1e20 else np.inf, THERMAL_VOLTAGE
    found = mo.solve(
        cell(absorber(series_resistance=f"{series} Ω cm²", shunt_resistance=f"{shunt} ohm cm^2"))
    )
    assert found.current_density.values == pytest.approx(
        pvlib.pvsystem.i_from_v(found.voltage.values, *diode), abs=1e-6
    )
    assert float(found.maximum_power_density) == pytest.approx(
        pvlib.pvsystem.singlediode(*diode)["p_mp"], rel=1e-7
    )
    assert float(found.power_conversion_efficiency) == pytest.approx(float(found.maximum_power_density) / 100)


@pytest.mark.parametrize("seed", range(6))
def test_any_stack_of_junctions_has_a_falling_curve_that_ends_at_its_stated_points(seed):
    random = np.random.default_rng(seed)
    media = [
        absorber(
            edge,
            quantum_yield=10 ** random.uniform(-2, 0),
            thickness=f"{10 ** random.uniform(-1, 0.5)} um",
            shunt_resistance=f"{10 ** random.uniform(1, 8)} ohm cm^2" if random.random() < 0.5 else None,
        )
        for edge in np.sort(random.uniform(600, 1000, 2 + seed % 3))
    ]
    result = mo.solve(cell(*media, bottom=MIRROR, solver={"tolerance": 1e-3}))
    current, voltage = result.current_density.values, result.voltage.values
    assert (np.diff(current) < 1e-10).all() and (np.diff(voltage) > 0).all()
    assert current[[0, -1]] == pytest.approx([float(result.short_circuit_current_density), 0], abs=1e-6)
    assert (current * voltage).max() == pytest.approx(float(result.maximum_power_density), rel=1e-8)
    below_limit = float(result.radiative_open_circuit_voltage - result.open_circuit_voltage)
    assert float(result.voltage_loss[1:].sum()) == pytest.approx(below_limit, abs=1e-6)
    assert float(result.junction_voltage.sum()) == pytest.approx(voltage[-1])


def test_a_shunted_tandem_against_its_equations_solved_directly():
    from markovoptics.results._choice import solve_sample
    from markovoptics.results._series_junctions import SeriesJunctions
    from markovoptics.results._solve import sample_of

    scene = cell(
        absorber(720, shunt_resistance="900 ohm cm^2"), absorber(900, shunt_resistance="400 ohm cm^2")
    )
    result, solution = mo.solve(scene), solve_sample(sample_of(scene))
    rates = SeriesJunctions.of(solution.sample, solution.junctions).recombination
    net, light = (np.eye(2) - solution.junctions.moves) * rates, result.photocurrent_density.values
    for voltage, current in result.current_density.to_series().iloc[::40].items():

        def currents(upper, voltage=voltage):
            volts = np.array([upper, voltage - upper])
            return light - net @ np.expm1(volts / THERMAL_VOLTAGE) - volts * 1e3 / [900, 400]

        upper = brentq(lambda each: np.diff(currents(each))[0], voltage - 1.3, 1.6, xtol=1e-14)
        assert current == pytest.approx(currents(upper)[0], abs=1e-6)


def test_a_junction_that_the_light_does_not_reach_lives_on_luminescence():
    laser = {"wavelength": "450 nm", "irradiance": "1000 W/m^2"}
    result = mo.solve(cell(absorber(720, thickness="20 um", quantum_yield=1), absorber(900), source=laser))
    upper, lower = result.photocurrent_density.values
    assert lower < 1e-12 < 0.2 * upper < result.short_circuit_current_density < 0.5 * upper


def test_light_below_the_gap_gives_no_power_and_a_laser_without_strength_no_curve():
    dark = mo.solve(cell(source={"wavelength": "1200 nm", "irradiance": "1 W/m^2"}))
    assert dark.power_conversion_efficiency == dark.open_circuit_voltage == 0 and np.isnan(dark.fill_factor)
    unstated = mo.solve(cell(source={"wavelength": "700 nm"}))
    assert "current_density" not in unstated
    assert float(unstated.external_radiative_efficiency) == pytest.approx(
        float(unstated.external_yield), rel=1e-5
    )


def test_the_efficiency_is_of_the_whole_source():
    sun = {"spectrum": "blackbody", "temperature": "5800 K", "kind": "solar"}
    whole, cropped = (mo.solve(cell(source=sun | {"range": ends})) for ends in (None, ["400 nm", "950 nm"]))
    assert float(cropped.power_conversion_efficiency) == pytest.approx(
        float(whole.power_conversion_efficiency), rel=1e-4
    )
    sunlight = 5.670374e-8 * 5800**4 * np.sin(np.radians(0.267)) ** 2 / 10  # mW/cm²
    assert float(whole.maximum_power_density / whole.power_conversion_efficiency) == pytest.approx(
        sunlight, rel=1e-5
    )


def test_the_tracer_agrees_on_a_junction_under_a_dye():
    dye = {"absorption": band(480, 80, 30), "emission": band(620, 50), "quantum_yield": 0.9}
    scene = cell(
        {"thickness": "0.3 mm", "refractive_index": 1.5, "fluorophore": dye}, absorber(), bottom=MIRROR
    )
    checked = mo.verify(scene.with_values({"tolerance": 1e-3}), photons=40_000)
    assert checked.agrees and abs(checked.total_population_deviation) < 4


def test_a_map_over_gaps_is_a_sweep(tmp_path):
    scene = cell(absorber(720, name="upper"), absorber(900, name="lower"))
    gaps = {"upper.absorption": [absorber(edge)["fluorophore"]["absorption"] for edge in (650, 720)]}
    found = mo.sweep(
        scene,
        gaps | {"lower.thickness": ["1 um", "2 um"]},
        keep=["current_density", "fill_factor"],
        output=tmp_path / "map.nc",
        workers=1,
    )
    point, alone = (
        found.isel(dict(zip(found.fill_factor.dims, (1, 0), strict=True))),
        mo.solve(scene),
    )
    assert point.current_density.values == pytest.approx(alone.current_density.values)
    assert point.voltage.values == pytest.approx(alone.voltage.values)


def test_a_held_grid_gives_the_slope_of_the_voltage():
    base = mo.solve(scene := cell(), keep=["open_circuit_voltage", "events_per_photon"])
    step = mo.solve(
        scene.with_values({"quantum_yield": 0.9 * (1 + 1e-6)}), keep="open_circuit_voltage", grid=base
    )
    slope = float(step.open_circuit_voltage - base.open_circuit_voltage) / 1e-6
    assert slope == pytest.approx(THERMAL_VOLTAGE * float(base.events_per_photon), rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"emission": band(860, 30)}, 'Write emission = "thermal"'),
        ({"quantum_yield": 0}, "internal radiative efficiency"),
        ({"layers": 10}, "carriers mix fully"),
        ({"fluorophore": []}, "needs one fluorophore"),
        ({"plate": {"width": "1 cm", "length": "1 cm"}}, "infinite slab"),
        ({"method": "trace"}, "needs the chain"),
        ({"junction": False, "series_resistance": "1 ohm cm^2"}, "belongs to a junction"),
        ({"series_resistance": "1 ohm"}, "does not convert to ohm cm"),
    ],
)
def test_what_is_no_junction_is_refused(changes, message):
    with pytest.raises(mo.SceneError, match=message):
        cell().with_values(changes)
