"""A chain that does not fit in memory is refused in words."""

from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from scipy import sparse

from markovoptics import Chain, LimitError
from tests.chain.oracles import SPINNING, rows

QUESTIONS = [
    Chain.stationary,
    Chain.analyze,
    lambda chain: chain.hitting_time(0),
    lambda chain: chain.is_reversible,
    lambda chain: chain.reactive_flux(0, 1),
    lambda chain: chain.lump({"first": [0, 1]}),
]


@pytest.fixture(scope="module")
def dense():
    return rows(np.full((2600, 2600), 1 / 2600))


@pytest.mark.parametrize("ask", [*QUESTIONS, Chain.nearest_reversible, Chain.to_networkx])
def test_work_that_cannot_fit_is_refused_before_it_starts(ask, dense, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=10**8))
    monkeypatch.setattr(psutil, "swap_memory", lambda: SimpleNamespace(free=0))
    with pytest.raises(LimitError, match=r"GB for 6,760,000 edges, and 0\.1 GB of memory are free"):
        ask(dense)


@pytest.mark.parametrize("ask", QUESTIONS)
def test_memory_that_is_refused_on_the_way_is_explained(ask, monkeypatch):
    def refuse(*_, **__):
        raise MemoryError("Unable to allocate 1.7 GiB")

    chain = rows(SPINNING)
    monkeypatch.setattr(sparse.csr_array, "toarray", refuse)
    with pytest.raises(LimitError, match=r"not enough memory.*1\.7 GiB.*use fewer states"):
        ask(chain)
