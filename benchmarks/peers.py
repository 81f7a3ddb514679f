"""Other codes on one slab lit along its normal. Each gives (reflectance, transmittance)."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from itertools import count, cycle

import iadpython
import nanodisort
import numpy as np
from PythonicDISORT import pydisort

import markovoptics as mo

DEPTH, ALBEDO = 2.0, 0.9
_NUDGES = count(1)  # no two rivals may get the same


def with_new_geometry(scene: mo.Scene, *, new_grid: bool = False, **options: object) -> Callable[[], object]:
    """Our solve, with every index nudged each time, so that no direction or boundary is left from a solve before.

    Similar samples share their choice of a resolution. With `new_grid` the tolerance is nudged too, and none do.
    """
    inside, outside = scene.medium[0].refractive_index, scene.environment.refractive_index
    scenes = cycle(
        [
            scene.with_values(
                {"medium.0.refractive_index": inside * by, "environment.refractive_index": outside * by}
                | ({"tolerance": scene.solver.tolerance * by} if new_grid else {})
            )
            for by in 1 + 1e-12 * np.fromiter(_NUDGES, float, 40)
        ]
    )
    return lambda: mo.solve(next(scenes), **options)


def at_its_best(
    name: str, run: Callable[[int], object], sizes: Iterable[int], exact: np.ndarray, accuracy: float
) -> dict[str, Callable[[], object]]:
    """A rival with the fewest streams that reach the accuracy, or else with those that come nearest."""
    errors = {}
    for size in sizes:
        errors[size] = np.nan_to_num(np.abs(np.subtract(run(size), exact)).max(), nan=1.0)
        if errors[size] <= accuracy:
            break
    size = min(errors, key=errors.get)
    missed = "" if errors[size] <= accuracy else ", its best"
    return {f"{name}, {size} streams (error {errors[size]:.0e}{missed})": partial(run, size)}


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


def _set_up(state, streams: int, points: int) -> None:
    state.nstr, state.nmom, state.nlyr, state.ntau, state.numu, state.nphi = streams, streams, 1, points, 0, 0
    state.lamber = state.onlyfl = state.quiet = True
    state.usrang = state.planck = False
    state.usrtau = points > 2
    state.umu0, state.phi0, state.fisot = 1.0, 0.0, 0.0


def c_disort(
    streams: int, *, g: float, points: int = 2, depth: float = DEPTH, albedo: float = ALBEDO
) -> tuple[float, float]:
    _set_up(state := nanodisort.DisortState(), streams, points)
    state.allocate()
    state.dtauc, state.ssalb = np.array([depth]), np.array([albedo])
    state.pmom = g ** np.arange(streams + 1.0)[:, None]
    if state.usrtau:
        state.utau = np.linspace(0, depth, points)
    state.fbeam, state.albedo = 1.0, 0.0
    state.solve()
    return float(state.flup[0]), float(state.rfldir[-1] + state.rfldn[-1])


def c_disort_batch(streams: int, *, g: float, depths: np.ndarray, albedos: np.ndarray) -> np.ndarray:
    """(slab, 2), by nanodisort's BatchSolver on one thread."""
    _set_up(solver := nanodisort.BatchSolver(nthreads=1), streams, 2)
    solver.allocate(count := depths.size)
    solver.set_dtauc(depths[:, None])
    solver.set_ssalb(albedos[:, None])
    solver.set_pmom(np.asfortranarray(np.tile(g ** np.arange(streams + 1.0)[:, None, None], count)))
    solver.set_fbeam(np.ones(count))
    solver.set_albedo(np.zeros(count))
    solver.solve()
    return np.column_stack([solver.flup[:, 0], solver.rfldir[:, -1] + solver.rfldn[:, -1]])


def adding_doubling(points: int, *, g: float, index: float = 1.0) -> tuple[float, float]:
    reflected, transmitted, _, _ = iadpython.Sample(a=ALBEDO, b=DEPTH, g=g, n=index, quad_pts=points).rt()
    return float(reflected), float(transmitted)
