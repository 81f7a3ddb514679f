"""The tracer as a solver, through public calls: against the chain where that has a route, and identities elsewhere."""

import json
import threading

import numba
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from typer.testing import CliRunner

import markovoptics as mo
from markovoptics.cli._app import app
from markovoptics.scene._resolving import resolve
from markovoptics.tracer._solver import TracingSolver
from tests.tracer.scenes import stack

DYE = {
    "name": "red",
    "absorption": {"center": "570 nm", "fwhm": "60 nm", "peak": "8 /cm"},
    "emission": {"center": "615 nm", "fwhm": "50 nm"},
    "quantum_yield": 0.9,
    "lifetime": "6 ns",
}
GREY = {"absorption": "1 /cm", "pump_ratio": 5, "quantum_yield": 0.9, "lifetime": "6 ns"}
SHEET = {"thickness": "3 mm", "refractive_index": 1.5, "host_absorption": "0.05 /cm"}
BOX = {"width": "3 cm", "length": "2 cm"}
DISC = {"shape": "disc", "diameter": "4 cm"}
TRIANGLE = {"shape": "polygon", "corners": [["-2 cm", "-1 cm"], ["2 cm", "-1 cm"], ["-2 cm", "2 cm"]]}
ROUGH = {"tolerance": 1e-2}

LAMP = {"spectrum": {"center": "560 nm", "fwhm": "120 nm"}, "kind": "lambertian", "irradiance": "10 W/m^2"}
BOTH = {
    "stack": {
        "medium": [
            SHEET | {"fluorophore": GREY, "layers": 32},
            {
                "thickness": "1 mm",
                "refractive_index": 1.3,
                "layers": 8,
                "scatterer": {"extinction": "3 /cm", "g": 0.5},
            },
        ],
        "source": {"kind": "cone", "half_angle": "50 deg"},
        "bottom": "cell",
    },
    "spectral": {
        "medium": SHEET | {"fluorophore": DYE, "layers": 32},
        "source": [LAMP, {"wavelength": "540 nm", "angle": "31 deg", "irradiance": "5 W/m^2"}],
        "solver": {"wavelengths": [500, 560, 600, 620, 650]},
    },
    "polarized": {
        "medium": SHEET | {"fluorophore": DYE | {"pattern": "dipole"}, "layers": 32},
        "source": {"wavelength": "560 nm", "angle": "61 deg", "polarization": "p"},
        "solver": {"wavelengths": [540, 600, 630]},
    },
    "plate": {
        "medium": SHEET | {"fluorophore": DYE},
        "source": LAMP,
        "plate": BOX | {"cell_eqe": {"data": [[400, 0.2], [800, 0.9]]}},
        "edges": {"surface": "cell", "left": "mirror"},
        "solver": {"wavelengths": [500, 560, 600, 620, 650]},
    },
    "spot": {
        "medium": SHEET | {"fluorophore": GREY},
        "source": {"spot": {"x": "1 cm", "y": "0.8 cm", "radius": "0.6 cm"}},
        "plate": BOX,
        "edges": "cell",
    },
}


def traced(tolerance=3e-3, **tables):
    solver = tables.pop("solver", {}) | {"method": "trace", "tolerance": tolerance}
    return mo.solve(mo.Scene(**tables, solver=solver))


def coarse(data):
    """Averaged over blocks of bins, which quietens the noise."""
    return data.coarsen(
        {dim: size // 4 for dim, size in data.sizes.items() if size > 8}, boundary="trim"
    ).mean()


@pytest.mark.parametrize("name", BOTH)
def test_tracing_gives_every_variable_of_the_chain(name):
    chain = mo.solve(mo.Scene(**BOTH[name]).with_values({"method": "chain", "tolerance": 2e-3}))
    found = traced(2e-3, **BOTH[name])
    assert (chain.attrs["method"], found.attrs["method"]) == ("chain", "trace")
    assert set(found.variables) == {*chain.variables, "traced_photons"}
    assert abs(found.fate - chain.fate).max() <= found.error_estimate + chain.error_estimate
    assert found.fate.sum() == pytest.approx(1, abs=1e-12)
    assert found.flow_out.sum("angle_bin").values == pytest.approx(found.fate.values[:2], abs=1e-12)
    decay = np.interp(chain.time, found.time, found.decay)
    assert decay[chain.decay > 1e-2 * chain.decay[0]] == pytest.approx(
        chain.decay.values[chain.decay > 1e-2 * chain.decay[0]], rel=0.04
    )
    own_layers = {"layer", "target"} if "plate" in BOTH[name] else set()
    for key, exact in chain.data_vars.items():
        assert (found[key].dims, found[key].attrs) == (exact.dims, exact.attrs)
        if key.startswith("mean_"):  # a share of the photons, which may be too few to count to 3%
            assert (
                abs(found[key] - exact) < 4 * np.sqrt(exact / found.traced_photons) + chain.error_estimate
            ), key
        elif key not in ("error_estimate", "decay", "balance_residual") and not own_layers & set(exact.dims):
            exact, counted = (
                coarse(each.drop_vars(list(each.coords))).values for each in (exact, found[key])
            )
            # The residuals of layers are differences of counts, and the imbalance leaves out faint ones.
            share = 0.1 if key in ("environment_residual", "imbalance", "emitted_spectrum_by_angle") else 0.03
            assert counted == pytest.approx(exact, abs=share * np.nanmax(abs(exact)), nan_ok=True), key


def test_spectra_on_the_tracers_own_bins_sum_to_the_luminescence():
    found = traced(medium=SHEET | {"fluorophore": DYE}, source={"wavelength": "555 nm"}, plate=BOX)
    leaving = found.emitted_spectrum.sum("face") + found.edge_spectrum.sum("edge")
    assert leaving @ found.wavelength_width == pytest.approx(
        (found.fate - found.fate_direct)[:3].sum().item()
    )
    assert (np.diff(found.wavelength) > 0).all()
    assert abs(found.spectral_fate.sel(wavelength=555) - found.fate).max() < 0.03


@pytest.mark.parametrize("layers", [6, 300])
def test_the_flows_between_layers_are_those_of_the_chain(layers):
    tables = {"medium": SHEET | {"fluorophore": GREY | {"absorption": "5 /cm"}, "layers": layers}}
    found, chain = (
        traced(**tables).balance_residual.values,
        mo.solve(mo.Scene(**tables)).balance_residual.values,
    )
    half = 1 + layers // 2
    assert found[half:, 1:half].sum() == pytest.approx(chain[half:, 1:half].sum(), abs=5e-3)
    assert abs(found.sum(axis=1)).max() < 1e-12


def test_the_error_estimate_covers_the_noise_and_wastes_few_photons():
    scene = mo.Scene(medium=SHEET | {"fluorophore": GREY})
    exact = mo.solve(scene, keep="fate").fate
    results = [
        mo.solve(scene.with_values({"method": "trace", "tolerance": 8e-3, "seed": seed}), keep="fate")
        for seed in range(30)
    ]
    ratios = np.array([abs(each.fate - exact).max() / each.error_estimate for each in results])
    assert ratios.max() < 1
    assert 0.2 < ratios.mean() < 0.5
    assert all(6e-3 < each.error_estimate <= 8e-3 for each in results)


def test_the_numbers_are_the_same_on_any_number_of_cores(monkeypatch):
    scene = mo.Scene(medium=SHEET | {"fluorophore": DYE}, source=LAMP, plate=DISC, solver={"tolerance": 5e-3})
    results = []
    for cores in (1, 2, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", cores)
        results.append(mo.solve(scene))
    xr.testing.assert_identical(results[0], results[1])
    xr.testing.assert_identical(results[0], results[2])
    xr.testing.assert_equal(mo.solve(scene, keep="fate").fate, results[0].fate)
    assert not mo.solve(scene.with_values({"seed": 1}), keep="fate").fate.equals(results[0].fate)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("tracer")]


def test_a_hopeless_tolerance_gives_a_rough_result_and_says_so():
    scene = mo.Scene(medium=SHEET, solver={"method": "trace", "tolerance": 1e-7})
    with pytest.warns(mo.ToleranceWarning, match=r"would take more than 1e\+10 photons"):
        assert 1e-4 < mo.solve(scene, keep="fate").error_estimate <= 1e-3


def test_a_held_grid_keeps_the_bins_and_the_photons():
    scene = mo.Scene(
        medium=SHEET | {"fluorophore": DYE}, source={"wavelength": "555 nm"}, plate=DISC, solver=ROUGH
    )
    keep = ["edge_spectrum", "traced_photons"]
    first = mo.solve(scene, keep=keep)
    xr.testing.assert_identical(mo.solve(scene, keep=keep, grid=first), first)
    other = mo.solve(scene.with_values({"absorption.peak": "20 /cm"}), keep=keep, grid=first)
    assert other.wavelength.equals(first.wavelength)
    assert other.traced_photons == first.traced_photons


def test_a_disc_has_a_rim_and_a_round_map():
    found = traced(medium=SHEET | {"fluorophore": GREY}, plate=DISC, edges="cell")
    assert found.edge.values.tolist() == ["rim"]
    assert found.geometric_gain == pytest.approx(4 / (4 * 0.3))
    radius, chance = np.hypot(found.y - 2, found.x - 2), found.collection_probability
    assert chance.where(radius > 2.1).isnull().all()
    assert chance.where(radius < 1.95).count() == (radius < 1.95).sum()
    assert (
        chance.where(radius < 1).mean() < found.external_photon_efficiency < chance.where(radius > 1.7).mean()
    )
    assert found.population_map.sum() == pytest.approx(found.total_population.item())


def test_a_polygon_keeps_its_own_coordinates_and_sides():
    found = traced(
        medium=SHEET | {"fluorophore": GREY},
        plate=TRIANGLE,
        edges={"surface": "mirror", "sides": ["mirror", "cell", {"reflectance": 0.5}]},
        source={"spot": {"x": "-1.3 cm", "y": "-0.5 cm"}},
    )
    assert found.edge.values.tolist() == ["side_0", "side_1", "side_2"]
    assert (found.edge_fate.values > 0).tolist() == [False, True, False]
    assert found.geometric_gain == pytest.approx(6 / (5 * 0.3))
    brightest = found.population_map[found.population_map.argmax(...)]
    assert (brightest.x.item(), brightest.y.item()) == pytest.approx((-1.3, -0.5), abs=0.07)


def test_a_corner_in_a_straight_side_splits_it():
    corners = [[f"{x} cm", f"{y} cm"] for x, y in ((0, 0), (1, 0), (2, 0), (2, 2), (0, 2))]
    tables = {"medium": SHEET | {"fluorophore": GREY}, "edges": "cell"}
    split = traced(plate={"shape": "polygon", "corners": corners}, **tables).edge_fate
    whole = mo.solve(mo.Scene(plate={"width": "2 cm", "length": "2 cm"}, **tables)).edge_fate[0].item()
    assert split.values == pytest.approx(whole * np.array([0.5, 0.5, 1, 1, 1]), abs=3e-3)


def test_auto_traces_what_the_chain_cannot_and_the_chains_own_calls_say_why():
    scene = mo.Scene(medium=SHEET | {"fluorophore": GREY}, plate=DISC, solver=ROUGH)
    assert mo.solve(scene, keep="fate").attrs["method"] == "trace"
    for call in (mo.verify, mo.build_chain):
        with pytest.raises(mo.SceneError, match=f"{call.__name__} needs the chain.* rectang.* solve"):
            call(scene)
        with pytest.raises(
            mo.SceneError, match=f'{call.__name__} needs the chain, and solver.method = "trace"'
        ):
            call(mo.Scene(medium=SHEET, solver={"method": "trace"}))
    for method in ("chain", "sparse"):
        with pytest.raises(mo.SceneError, match=r'rectang.*solver\.method = "auto"'):
            mo.solve(scene.with_values({"method": method}))
    with pytest.raises(mo.SceneError, match=r'emit_from = "center".*Use "uniform"'):
        mo.solve(scene.with_values({"emit_from": "center"}))


def equilibrium(**changes):
    haze = {"extinction": "3 /cm", "g": 0.7}
    dye = {"absorption": "2 /cm", "quantum_yield": 1}
    medium = {"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye, "scatterer": haze}
    scene = mo.Scene(
        medium=medium, plate=DISC, edges="diffuse", bottom="mirror", source={"kind": "lambertian"}
    )
    return scene.with_values({"tolerance": 1e-2} | changes)


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_not_taken_for_an_imbalance(seed):
    found = mo.diagnose(equilibrium(seed=seed))
    assert found.in_balance
    assert found.imbalance == 0
    assert abs(found.kirchhoff_residual).max() > 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"source.kind": "collimated"}, "directional_source"),
        ({"quantum_yield": 0.999}, "nonradiative_loss"),
        ({"edges.surface": "fresnel"}, "open_edges"),
        ({"pump_ratio": 3}, "stokes_shift"),
    ],
)
def test_a_real_imbalance_is_traced_to_its_cause(change, cause):
    found = mo.diagnose(equilibrium(**change))
    assert not found.in_balance
    assert found.cause.values.tolist() == [cause]


def test_a_sweep_of_traced_and_chained_points_is_stored_and_says_which_is_which(tmp_path):
    scene = mo.Scene(medium=SHEET | {"fluorophore": GREY}, plate=BOX, edges="cell", solver=ROUGH)
    values = {"method": ["chain", "trace"], "quantum_yield": [0.5, 1.0]}
    found = mo.sweep(scene, values, keep=["fate", "collection_probability"], output=tmp_path / "both.nc")
    assert found.traced_photons.notnull().values.tolist() == [[False, False], [True, True]]
    assert "2 of them were traced" in CliRunner().invoke(app, ["show", str(tmp_path / "both.nc")]).stdout
    assert abs(found.fate.diff("method")).max() < 2e-2
    alone = mo.solve(mo.load_scene(found.sel({"method": "trace", "quantum_yield": 0.5})))
    assert (alone.fate.values == found.fate.values[1, 0]).all()
    mo.save(alone, tmp_path / "one.nc")
    xr.testing.assert_identical(mo.load(tmp_path / "one.nc"), alone)


def test_a_dilute_sample_gets_more_photons_and_a_word_about_its_yield():
    tables = {"medium": SHEET | {"host_absorption": "0 /cm", "refractive_index": 1}}
    tables["medium"]["fluorophore"] = GREY | {"absorption": "2e-4 /cm"}
    with pytest.warns(mo.ToleranceWarning, match=r"Only \d+ of the .* traced photons had an event"):
        found = traced(**tables)
    assert found.traced_photons >= (2 / 3e-3) ** 2


def test_the_command_says_that_it_traced_and_draws_a_polygon(tmp_path):
    scene = mo.Scene(medium=SHEET | {"fluorophore": GREY}, plate=TRIANGLE, solver=ROUGH)
    result = mo.solve(scene)
    mo.save(result, tmp_path / "result.nc")
    shown = CliRunner().invoke(app, ["run", str(tmp_path / "result.nc")]).stdout
    assert f"by tracing {int(result.traced_photons):,} photons" in shown
    facts = json.loads(CliRunner().invoke(app, ["run", str(tmp_path / "result.nc"), "--json"]).stdout)
    assert (facts["method"], list(facts["edge_fate"])) == ("trace", ["side_0", "side_1", "side_2"])
    for plot in (mo.plots.plot_collection_map, mo.plots.plot_population_map):
        assert plot(result, ax=Figure().add_subplot()).images[0].get_extent() == pytest.approx([-2, 2, -1, 2])


def test_progress_is_reported_with_what_is_left_and_can_stop_all_threads(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    sample = resolve(
        mo.Scene(medium=SHEET | {"fluorophore": GREY}, solver={"method": "trace", "tolerance": 1e-4})
    )
    heard = []

    def advance(amount, *, left=None):
        heard.append((amount, left))
        if len(heard) == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        next(TracingSolver().refine([sample], advance))
    assert heard[2][1] - heard[3][0] == heard[3][1] > 1e8
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("tracer")]


@pytest.mark.filterwarnings("ignore::markovoptics.MarkovOpticsWarning")
@pytest.mark.parametrize("seed", range(8))
def test_any_outline_with_mirror_edges_is_the_infinite_stack(seed):
    infinite = stack(seed, spectral=seed % 2 == 1).with_values({"tolerance": 1e-3})
    exact = mo.solve(infinite, pairs=False)
    found = mo.solve(
        infinite.with_values({"plate": (DISC, TRIANGLE)[seed // 2 % 2], "edges": "mirror"} | ROUGH)
    )
    assert abs(found.fate - exact.fate).max() <= found.error_estimate + exact.error_estimate
    may_be_undefined = {
        "collection_probability",
        "internal_photon_efficiency",
        "geometric_gain",
        "concentration_factor",
        "whole_source_concentration_factor",
    }
    may_be_undefined |= {"excited_density", "chemical_potential"}  # where a species is absent
    # The colour of a face that no visible light leaves, for example.
    may_be_undefined |= {name for name, data in exact.data_vars.items() if data.isnull().any()}
    assert {name for name, data in found.data_vars.items() if data.isnull().any()} <= may_be_undefined
