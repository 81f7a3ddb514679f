import numpy as np
import pytest
import scipy.linalg

import markovoptics as mo
from tests.scenes import RED_DYE, beam, dye, haze, medium, scene


def by_matrix_exponential(built, lifetimes, yields, time):
    """The decay and its mean from the explicit chain, for a scene in which all that is emitted gets out."""
    matrix = mo.build_chain(built).matrix.toarray()
    moves, landing, escape = matrix[1:, 1:], matrix[1:, 0], matrix[0, 1:] - (1 - yields)
    generator = (np.eye(len(moves)) - moves) / lifetimes
    curve = [(escape / lifetimes) @ scipy.linalg.expm(-generator * each) @ landing for each in time]
    first = np.linalg.solve(generator, landing)
    return np.array(curve), (escape / lifetimes) @ np.linalg.solve(generator, first) / (
        (escape / lifetimes) @ first
    )


def assert_decay(built, lifetimes, yields):
    result = mo.solve(built)
    decay = result["decay"][::20]
    curve, mean = by_matrix_exponential(built, lifetimes, yields, decay["time"].values)
    assert result["apparent_lifetime"] == pytest.approx(mean, rel=1e-7)
    np.testing.assert_allclose(decay, curve, rtol=1e-3, atol=1e-5 * curve.max())
    emitted = result["fate"][:2].sum() - result["fate_direct"][:2].sum()
    assert np.trapezoid(result["decay"], result["time"]) == pytest.approx(float(emitted), rel=2e-3)


@pytest.mark.parametrize(("depth", "quantum_yield"), [(1e-3, 0.5), (3, 0.9), (14, 1), (300, 1)])
def test_slab(depth, quantum_yield):
    assert_decay(
        scene(medium(3.63, layers=40, fluorophore=dye(depth, quantum_yield, lifetime="2 ns"))),
        2.0,
        quantum_yield,
    )


def test_two_dyes_with_unequal_lifetimes():
    fast = RED_DYE | {
        "absorption": {"center": "450 nm", "fwhm": "80 nm", "peak": "6 /cm"},
        "emission": {"center": "540 nm", "fwhm": "30 nm"},
        "lifetime": "0.5 ns",
        "quantum_yield": 0.8,
    }
    built = scene(
        medium(layers=10, fluorophore=[fast, RED_DYE | {"lifetime": "200 ns"}]),
        beam(wavelength="440 nm"),
        tolerance=1e-3,
    )
    assert_decay(built, np.tile([0.5, 200], 10), np.tile([0.8, 0.95], 10))


def test_a_stack_gives_the_decay_of_the_slab():
    glowing = dye(2, 0.9, lifetime="5 ns")
    slab, stack = (
        mo.solve(scene(each))
        for each in (
            medium(layers=8, fluorophore=glowing),
            [medium(thickness=0.5, layers=4, fluorophore=glowing)] * 2,
        )
    )
    assert stack["apparent_lifetime"] == pytest.approx(float(slab["apparent_lifetime"]), rel=1e-7)


def test_scattering_takes_no_time():
    result = mo.solve(scene(medium(1, fluorophore=dye(1e-9, 1, lifetime="7 ns"), scatterer=haze(5))))
    assert result["apparent_lifetime"] == pytest.approx(7, rel=1e-6)


def test_no_light_has_no_lifetime():
    assert "apparent_lifetime" not in mo.solve(scene(medium(fluorophore=dye(1, 0, lifetime="7 ns"))))


@pytest.mark.parametrize("depth", [1e-60, 1e-16, 1e-3, 100, 1e5])
@pytest.mark.parametrize("layers", [50, None])
def test_a_lossless_dye_is_slowed_by_its_number_of_events(depth, layers):
    result = mo.solve(scene(medium(layers=layers, fluorophore=dye(depth, lifetime="2 ns"))), pairs=False)
    events = float(result["events_per_photon"])
    assert result["apparent_lifetime"] == pytest.approx(2 * events, rel=1e-7 if events < 1e4 else 1e-3)


def test_too_many_events_leave_the_decay_out_with_a_warning():
    with pytest.warns(mo.MarkovOpticsWarning, match="no decay"):
        assert "decay" not in mo.solve(scene(medium(layers=5, fluorophore=dye(1e8, lifetime="2 ns"))))
