import pytest

import markovoptics as mo
from tests.sweeps.helpers import GRID, gaas


@pytest.fixture(scope="session")
def whole():
    """The usual grid, swept in memory and undisturbed."""
    return mo.sweep(gaas(), GRID)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "grid.nc"
