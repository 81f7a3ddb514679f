import sys

import numba

from markovoptics import _compiling


def test_a_terminal_is_told_once_that_our_code_is_being_compiled(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(_compiling.NOTICE, "is_given", False)
    told = []
    for module in ("elsewhere", "markovoptics.kernel", "markovoptics.kernel"):

        def double(x):
            return 2 * x

        double.__module__ = module
        assert numba.njit(double)(2) == 4
        told.append("Compiling for this machine" in capsys.readouterr().err)
    assert told == [False, True, False]
