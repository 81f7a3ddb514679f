import warnings

import pytest

from markovoptics import MarkovOpticsWarning


@pytest.fixture(autouse=True)
def no_unexpected_advice():
    with warnings.catch_warnings():
        warnings.simplefilter("error", MarkovOpticsWarning)
        yield
