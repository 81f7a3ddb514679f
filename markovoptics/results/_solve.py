"""From a scene to its result, or to its chain."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from markovoptics._errors import SceneError, ToleranceWarning, recording_warnings
from markovoptics._terminal import progress
from markovoptics._typing import Advance
from markovoptics.optics._sample import Sample
from markovoptics.results._balance import MOST_DEFAULT_PAIRS, check_pairs
from markovoptics.results._catalogue import ALL, NAMES, PAIRS, Fields, tabulate
from markovoptics.results._cautions import warn_of_result
from markovoptics.results._choice import for_the_chain, solve_sample
from markovoptics.results._grids import grid_of, grid_text
from markovoptics.results._polarization import warn_if_polarization_matters
from markovoptics.scene._faults import nearest, shown
from markovoptics.scene._models import Scene
from markovoptics.scene._resolving import resolve, scene_json
from markovoptics.storage._format import stamp
from markovoptics.transport._contract import Solution

if TYPE_CHECKING:
    import xarray as xr

    from markovoptics.chain._chain import Chain

# The estimate on a held grid adds up its own error and twice that of a free grid, each within the tolerance.
_HELD_ALLOWANCE = 3


def solve(
    scene: Scene,
    *,
    pairs: bool | None = None,
    keep: str | Iterable[str] | None = None,
    grid: "xr.Dataset | None" = None,
) -> "xr.Dataset":
    """The steady state of a scene, per incident photon.

    A ``[sweep]`` in the scene is ignored: see `sweep`. If the tolerance is out of reach, a `ToleranceWarning` says
    what was reached.

    Parameters
    ----------
    scene : Scene
        The sample and its light.
    pairs : bool, optional
        Whether to include ``balance_residual``, which grows with the square of the number of layers. By default
        it is there for up to 2,001 states, unless `keep` is given.
    keep : str or list of str, optional
        The variables to compute, such as ``["fate"]``. The others are not computed, except ``error_estimate``
        and, if the scene is traced, ``traced_photons``.
    grid : xarray.Dataset, optional
        An earlier result, whose wavelengths, directions and layers are used again. Answers then change smoothly
        with the scene's values, as finite differences need. ``error_estimate`` is measured against a freely
        refined solution, so this takes longer than a plain solve.

    Returns
    -------
    xarray.Dataset
        Fates, populations and flows, as shares of the incident photons. Every variable states its ``units``.

    Examples
    --------
    >>> import markovoptics as mo
    >>> haze = mo.Scatterer(extinction="2 /cm", albedo=0.9)
    >>> slab = mo.Medium(thickness="1 cm", refractive_index=1.0, scatterer=haze)
    >>> scene = mo.Scene(medium=slab, source=mo.Source(kind="collimated"))
    >>> base = mo.solve(scene, keep=["fate"])
    >>> round(float(base.fate.sel(outcome="top")), 4)
    0.3616
    >>> step = mo.solve(scene.with_values({"g": 1e-7}), keep=["fate"], grid=base)
    >>> round(float((step.fate - base.fate).sel(outcome="top")) / 1e-7, 2)
    -0.25
    """
    from markovoptics.results._labeling import to_dataset  # xarray takes longer to load than all the rest

    return to_dataset(*solve_to_fields(scene, pairs=pairs, keep=keep, grid=grid))


def solve_to_fields(
    scene: Scene,
    *,
    pairs: bool | None,
    keep: str | Iterable[str] | None = None,
    grid: "xr.Dataset | None" = None,
) -> tuple[Fields, dict[str, Any]]:
    """The variables and the attributes of `solve`'s result."""
    sample, names = sample_of(scene), _kept_names(keep)
    if pairs or PAIRS in names:
        check_pairs(1 + sum(medium.layers or 0 for medium in sample.media))
    with progress("Solving") as advance, recording_warnings() as warned:
        solution = checked_solution(sample, advance, grid, stacklevel=4)
        if pairs or (pairs is None and keep is None and solution.layers.medium.size < MOST_DEFAULT_PAIRS):
            names.add(PAIRS)
        if "colour_rendering_index" in names:
            names.add("colour_rendering_duv")
        (fields,) = tabulate([solution], names | {"error_estimate", "traced_photons"})
        if missing := sorted(names - {ALL, *fields}):
            (found,) = tabulate([solution], [ALL])
            raise SceneError(
                f"keep has {missing[0]}, which is not among the results of this scene. "
                f"Choose from {', '.join(sorted(found))}."
            )
        if grid is None:  # the solve that made the grid has said so already
            warn_of_result(solution, fields, stacklevel=3)
    attrs = {"scene": scene_json(scene), "method": solution.method, "grid": grid_text(solution.grid)}
    return fields, stamp("result") | attrs | warned


def _kept_names(keep: str | Iterable[str] | None) -> set[str]:
    names = (
        [ALL]
        if keep is None
        else list(keep)
        if isinstance(keep, Iterable) and not isinstance(keep, str)
        else [keep]
    )
    for name in names:
        if not isinstance(name, str) or (name != ALL and name not in NAMES):
            raise SceneError(
                f"keep has {shown(name)}, which is not a result variable.{nearest(str(name), NAMES)} "
                'Write it like keep=["fate", "population"].'
            )
    return set(names)


def build_chain(scene: Scene) -> "Chain":
    """The scene's Markov chain, with every transition written out.

    A plate's chain has few, equal cells, and a chain is never extrapolated. If it misses the tolerance,
    a `ToleranceWarning` says by how much.

    Parameters
    ----------
    scene : Scene
        The sample and its light.

    Returns
    -------
    Chain
        Its first state is ``"environment"``, which every photon comes from and ends in.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = mo.Fluorophore(absorption="2 /cm", quantum_yield=0.9)
    >>> slab = mo.Medium(thickness="1 cm", refractive_index=1.5, layers=3, fluorophore=dye)
    >>> list(mo.build_chain(mo.Scene(medium=slab, source=mo.Source(kind="lambertian"))).labels)
    ['environment', 1, 2, 3]
    """
    import scipy.sparse

    from markovoptics.chain._chain import Chain

    sample = for_the_chain(sample_of(scene), "build_chain")
    with progress("Solving") as advance:
        explicit = solve_sample(sample, advance=advance).explicit()
    chose_cells = sample.plate is not None and sample.plate.cells is not None
    if explicit.error is not None and explicit.error > sample.settings.tolerance and not chose_cells:
        warnings.warn(
            f"This chain is on a coarse grid, whose fates are off by up to {explicit.error:.1e}, beyond the tolerance "
            f"of {sample.settings.tolerance:g}. Set each medium's layers, and a plate's cells, to choose the grid "
            "yourself. For accurate fates, use solve.",
            ToleranceWarning,
            stacklevel=2,
        )
    blocks = [
        [[[explicit.direct.sum()]], explicit.exits.sum(axis=0)[None]],
        [explicit.landing[:, None], explicit.operator],
    ]
    matrix = scipy.sparse.block_array(
        [list(map(scipy.sparse.csc_array, row)) for row in blocks], format="csc"
    )
    labels, reverse = ["environment", *explicit.labels], None
    if explicit.time_reverse is not None:
        reverse = [labels[0], *(labels[k + 1] for k in explicit.time_reverse)]
    return Chain.from_matrix(matrix, labels=labels, sums="columns", time_reverse=reverse, copy=False)


def sample_of(scene: Scene) -> Sample:
    if not isinstance(scene, Scene):
        raise SceneError(
            f"Expected a Scene, but got a {type(scene).__name__}. Read a file with load_scene first."
        )
    return resolve(scene)


def checked_solution(
    sample: Sample, advance: Advance, grid: "xr.Dataset | None" = None, *, stacklevel: int = 3
) -> Solution:
    """The solution, with a warning for the caller's caller if it misses the tolerance."""
    solution = solve_sample(sample, grid=None if grid is None else grid_of(grid, sample), advance=advance)
    error, tolerance = solution.error, sample.settings.tolerance
    promised = tolerance if solution.photons else promised_error(sample)
    if grid is None and error > promised:
        warnings.warn(
            f"The tolerance of {tolerance:g} is out of reach {solution.shortfall}: "
            f"the fates are within {error:.1e}. Set solver.tolerance to that to accept it.",
            ToleranceWarning,
            stacklevel=stacklevel,
        )
    elif grid is not None and error > _HELD_ALLOWANCE * promised:
        warnings.warn(
            f"On the given grid the fates are only within {error:.1e}, beyond the tolerance of {tolerance:g}. "
            "Leave out grid=, or give the result of a more similar scene.",
            ToleranceWarning,
            stacklevel=stacklevel,
        )
    if grid is None:  # the solve that made the grid has said so already
        warn_if_polarization_matters([sample], stacklevel=stacklevel)
    return solution


def promised_error(sample: Sample) -> float:
    """The error to stay within. A user who chose part of the grid chose the error too."""
    is_fixed = any(medium.layers for medium in sample.media) or (sample.plate and sample.plate.cells)
    return np.inf if is_fixed else sample.settings.tolerance
