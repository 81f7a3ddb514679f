"""Today's results against those of release 0.1. Variables may be added, and solvers may choose other grids."""

import json
from pathlib import Path

import numpy as np
import pytest

import markovoptics as mo
from tests.released.scenes import CHAINS, DIAGNOSED, SCENES
from tests.released.summaries import GRIDS, chain_summary, summary

FATES = ("fate", "fate_direct", "edge_fate")


def recorded(name):
    return json.loads((Path(__file__).parent / "data" / f"{name}.json").read_text())


def assert_agrees(found, released, *, tolerance):
    """Within `tolerance` of each variable's largest value, and within 1% where a grid was summed over."""
    assert released.keys() <= found.keys(), f"{released.keys() - found.keys()} are gone"
    for name, old in released.items():
        new = found[name]
        assert (new["dims"], new["units"]) == (old["dims"], old["units"]), name
        if "values" not in old or name == "error_estimate":
            continue
        expected = np.array(old["values"])
        if expected.dtype.kind != "f":
            assert new["values"] == old["values"], name
            continue
        share = 1e-2 if GRIDS & set(old["dims"]) else tolerance
        largest = np.abs(np.nan_to_num(expected, posinf=0, neginf=0)).max(initial=0)
        # A solver's wavelengths may reach further than they did, or less far, into where there is no light.
        known = np.isfinite(expected + np.array(new["values"])) if "wavelength" in old["dims"] else ...
        assert expected[known].size or np.isnan(expected).all(), name
        np.testing.assert_allclose(
            np.array(new["values"])[known], expected[known], rtol=0, atol=share * largest + 1e-6, err_msg=name
        )


@pytest.mark.parametrize("name", SCENES)
def test_a_result_is_as_released(name):
    result, released = mo.solve(mo.Scene(**SCENES[name])), recorded("results")[name]
    found, old_error = summary(result), released["error_estimate"]["values"]
    is_plate = "plate" in SCENES[name]
    assert_agrees(found, released, tolerance=1e-2 if is_plate else 1e-3)

    promised = SCENES[name]["solver"].get("tolerance", 1e-3 if is_plate else 1e-5)
    assert result.error_estimate <= max(promised, 2 * old_error)
    for fate in released.keys() & FATES:
        allowed = old_error + float(result.error_estimate) + 1e-9
        np.testing.assert_allclose(result[fate], released[fate]["values"], rtol=0, atol=allowed, err_msg=fate)


@pytest.mark.parametrize("name", DIAGNOSED)
def test_a_diagnosis_is_as_released(name):
    found = summary(mo.diagnose(mo.Scene(**SCENES[name])))
    assert_agrees(found, recorded("diagnoses")[name], tolerance=1e-2)


@pytest.mark.parametrize("name", CHAINS)
def test_a_chain_has_the_released_states_and_visits(name):
    found = chain_summary(mo.build_chain(mo.Scene(**CHAINS[name])))
    assert found == pytest.approx(recorded("chains")[name], rel=1e-2 if name == "plate" else 1e-4)
