"""Other codes on one slab lit along its normal. Each gives (reflectance, transmittance)."""

import warnings
from collections.abc import Callable
from itertools import cycle

import iadpython
import nanodisort
import numpy as np
from PythonicDISORT import pydisort

import markovoptics as mo

DEPTH, ALBEDO = 2.0, 0.9


def with_new_geometry(scene: mo.Scene) -> Callable[[], object]:
    """Our solve of a 1 cm slab, nudged each time so that nothing is left from the solve before."""
    nudges = [{"angle": f"{step}e-6 deg", "thickness": f"{1 + step * 1e-12!r} cm"} for step in range(1, 41)]
    scenes = cycle([scene.with_values(nudge) for nudge in nudges])
    return lambda: mo.solve(next(scenes), pairs=False)


def pythonic_disort(streams: int, *, g: float, points: int = 0) -> tuple[float, float]:
    moments = g ** np.arange(streams + 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _, up, down, intensity = pydisort(
            np.array([DEPTH]),
            np.array([ALBEDO]),
            streams,
            moments[None],
            1.0,
            1.0,
            0.0,
            only_flux=True,
            f_arr=moments[-1:],
        )[:4]
    if points:
        intensity(np.linspace(0, DEPTH, points))
    return float(up(0.0)), float(sum(down(DEPTH)))


def c_disort(streams: int, *, g: float, points: int = 2) -> tuple[float, float]:
    state = nanodisort.DisortState()
    state.nstr, state.nmom, state.nlyr, state.ntau, state.numu, state.nphi = streams, streams, 1, points, 0, 0
    state.usrtau = state.lamber = state.onlyfl = state.quiet = True
    state.usrang = state.planck = False
    state.allocate()
    state.dtauc, state.ssalb = np.array([DEPTH]), np.array([ALBEDO])
    state.pmom = g ** np.arange(streams + 1.0)[:, None]
    state.utau = np.linspace(0, DEPTH, points)
    state.fbeam, state.umu0, state.phi0, state.albedo, state.fisot = 1.0, 1.0, 0.0, 0.0, 0.0
    state.solve()
    return float(state.flup[0]), float(state.rfldir[-1] + state.rfldn[-1])


def adding_doubling(points: int, *, g: float, index: float = 1.0) -> tuple[float, float]:
    reflected, transmitted, _, _ = iadpython.Sample(a=ALBEDO, b=DEPTH, g=g, n=index, quad_pts=points).rt()
    return float(reflected), float(transmitted)
