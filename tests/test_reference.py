"""Scenes whose answers come from other codes. Each expected.json names its source."""

import json
from pathlib import Path

import numpy as np
import pytest

import markovoptics as mo

FOLDER = Path(__file__).parent / "data" / "reference"
CASES = {
    f"{group}/{name}": case["values"]
    for group in ("paper", "isotropic", "scattering", "spectral")
    for name, case in json.loads((FOLDER / group / "expected.json").read_text()).items()
}
DERIVED = {
    "population_in_bins": lambda result, size: result["population"].values.reshape(size, -1).sum(axis=1),
    "population_first_and_last": lambda result, _: result["population"][[0, -1]],
    "largest_balance_residual": lambda result, _: abs(result["balance_residual"]).max(),
    "balance_residual_environment_to_layer_1": lambda result, _: result["balance_residual"].sel(
        target=1, source=0
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_the_reference(name):
    result = mo.solve(mo.load_scene(FOLDER / f"{name}.toml"))
    for key, expected in CASES[name].items():
        variable, _, label = key.partition(".")
        if key in DERIVED:
            found = DERIVED[key](result, np.size(expected["value"]))
        else:
            found = result[variable].loc[label] if label else result[variable]
        limits = {"rtol": expected.get("rtol", 0), "atol": expected.get("atol", 0)}
        np.testing.assert_allclose(found, expected["value"], err_msg=key, **limits)
