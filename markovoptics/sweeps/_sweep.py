"""Solve a scene over a grid of values or a list of cases."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, product
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._errors import MarkovOpticsWarning, SweepError, ToleranceWarning, recording_warnings
from markovoptics._terminal import progress
from markovoptics.results._catalogue import ALL, PAIRS
from markovoptics.results._cautions import warn_of_sweep
from markovoptics.results._labeling import to_dataset
from markovoptics.results._polarization import warn_if_polarization_matters
from markovoptics.results._solve import sample_of
from markovoptics.scene._faults import nearest
from markovoptics.scene._kinds import is_list
from markovoptics.scene._models import Scene
from markovoptics.sweeps._assembly import HEADING, RENAMED, named_remarks
from markovoptics.sweeps._blocks import DONE, FAILED
from markovoptics.sweeps._comparison import places
from markovoptics.sweeps._execution import Runner, execute, runner
from markovoptics.sweeps._plan import Plan, check_points
from markovoptics.sweeps._points import TaskResult
from markovoptics.sweeps._remarks import may_be_a_setting
from markovoptics.sweeps._space import check_free_space, least_bytes
from markovoptics.sweeps._store import Store, store_for
from markovoptics.sweeps._summary import failures

_MOST_PROBES = 16


def sweep(
    scene: Scene,
    values: Any = None,
    *,
    cases: Any = None,
    output: str | os.PathLike[str] | None = None,
    keep: str | Iterable[str] | None = None,
    pairs: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Solve a scene at every combination of `values`, into one Dataset with a dimension for each key.

    Parameters
    ----------
    scene : Scene
        The scene. With neither `values` nor `cases`, its own ``[sweep]`` table is run.
    values : dict, optional
        Maps keys, as `Scene.with_values` takes them, to lists, arrays, pint arrays or ranges such as
        ``{"from": "1 um", "to": "100 um", "points": 21, "spacing": "log"}``. Quantities carry their units.
    cases : DataFrame, list of dicts or path, optional
        A table with a row for each point and a column for each key. It gives the dimension ``case``.
    output : str or path, optional
        A NetCDF archive, which is safe against interruption. Points that it has are not solved again.
    keep : str or list of str, optional
        The variables to keep. ``imbalance``, ``status`` and ``failure`` are always there.
    pairs : bool
        Whether to keep the matrix ``balance_residual`` too.
    overwrite : bool
        Whether to replace an `output` that holds a different sweep, or is no file of ours.
    workers : int, optional
        The number of processes to use on this machine.
    client : dask.distributed.Client or str, optional
        A cluster to solve on, or the address of its scheduler.

    Returns
    -------
    xarray.Dataset
        The variables of `solve`, with the swept dimensions in front. Each coordinate is in the unit of its
        first value. A point that fails is NaN, has its reason in ``failure``, and gives a warning.

    Examples
    --------
    >>> import markovoptics as mo
    >>> scene = mo.Scene(medium=mo.Medium(thickness="1 cm", refractive_index=1, host_absorption="1 /cm"))
    >>> grid = mo.sweep(scene, {"thickness": ["1 cm", "20 mm"]}, keep="fate")
    >>> grid.thickness.values, grid.fate.sel(outcome="bottom").values.round(4)
    (array([1., 2.]), array([0.3679, 0.1353]))
    """
    plan = Plan.of(_with_sweep(scene, values, cases, keep, pairs))
    run = carry_out(plan, output=output, overwrite=overwrite, workers=workers, client=client)
    result = run.archive if run.plan is plan else _as_asked(run.archive, plan, run.plan)
    if run.failed and (first := next(failures(result), None)):
        warnings.warn(
            f"{run.failed:,} of {run.plan.size:,} points failed and are NaN; the variable failure says why. "
            f"At {first[0]}: {first[1]}",
            MarkovOpticsWarning,
            stacklevel=2,
        )
    return result


@dataclass(frozen=True, kw_only=True)
class Run:
    archive: xr.Dataset
    plan: Plan  # of the archive, which may have more values than were asked for
    reused: int
    failed: int


def carry_out(
    plan: Plan, *, output: str | os.PathLike[str] | None, overwrite: bool, workers: int | None, client: Any
) -> Run:
    samples = list(plan.samples())
    point_bytes = least_bytes(samples, plan.keep)
    if idle := [
        heading for axis in plan.axes for heading, cells in axis.remarks if may_be_a_setting(heading, cells)
    ]:
        warnings.warn(
            f"The cases have numbers under {', '.join(map(repr, idle))}, which the scene has no key for. "
            "They are carried along as coordinates, and change nothing.",
            MarkovOpticsWarning,
            stacklevel=3,
        )
    with store_for(plan, output, overwrite=overwrite) as store:
        reused = int(np.count_nonzero(store.status == DONE))
        check_free_space(store.plan.size - reused, point_bytes, store.folder)
        with recording_warnings() as store.warnings:
            with runner(workers, client) as pool:
                _solve(store, pool, store.plan.size - reused)
            warn_if_polarization_matters(samples, stacklevel=3)
            warn_of_sweep(samples, plan.keep, stacklevel=3)
        failed = int(np.count_nonzero(store.status == FAILED))
        return Run(archive=store.finish(), plan=store.plan, reused=reused, failed=failed)


def _solve(store: Store, pool: Runner, count: int) -> None:
    plan = store.plan
    inexact, worst = 0, 0.0
    probes = _probe(plan, pool) if count == plan.size else {}
    points = (point for point in plan.unsolved(store.status) if point not in probes)
    results = chain(probes.values(), execute(pool, points, count - len(probes), plan.task))
    with progress("Sweeping", total=count) as advance:
        for number, result in enumerate(results):
            if not number and not plan.sweeps_layers:
                check_free_space(count, result.nbytes / result.count, store.folder)
            store.add(result)
            advance(result.count)
            inexact, worst = inexact + len(result.inexact), max([worst, *result.inexact])
    if inexact:
        warnings.warn(
            f"At {inexact:,} of {plan.size:,} points the tolerance is out of reach within the size limits: "
            f"the fates are within {worst:.1e}. See error_estimate.",
            ToleranceWarning,
            stacklevel=4,
        )


def _probe(plan: Plan, pool: Runner) -> dict[int, TaskResult]:
    """Solve corners of the grid until every name in `keep` has turned up: only a result shows what it has."""
    unseen = set(plan.keep) - {ALL, PAIRS, "status", "failure"}
    ends = [range(size)[::-1] if size <= 4 else (size - 1, 0) for size in plan.shape]
    seen: set[str] = set()
    probes = {}
    for corner in islice(product(*ends), _MOST_PROBES):
        if unseen <= seen:
            break
        point = int(np.ravel_multi_index(corner, plan.shape))
        (probes[point],) = execute(pool, iter([point]), 1, plan.task)
        seen |= probes[point].names
    if seen and (unknown := min(unseen - seen, default=None)):
        (whole,) = execute(
            pool,
            iter([max(probes, key=lambda point: len(probes[point].names))]),
            1,
            replace(plan, keep=(ALL,)).task,
        )
        seen |= whole.names
        raise SweepError(
            f"keep has {unknown}, which is not among the results of this scene.{nearest(unknown, seen)} "
            f"Choose from {', '.join(sorted(seen))}."
        )
    return probes


def _with_sweep(
    scene: Scene, values: Any, cases: Any, keep: str | Iterable[str] | None, pairs: bool
) -> Scene:
    """The scene, with a [sweep] table that says all that the arguments do."""
    sample_of(scene)
    table = dict(scene.sweep or {})
    kept = table.pop("keep", [ALL])
    if cases is None and values is not None and not isinstance(values, Mapping):
        values, cases = None, values
    if values is not None and not isinstance(values, Mapping):
        raise SweepError('values is not a dict. Write it like {"quantum_yield": [0, 0.5, 1]}.')
    if values is not None or cases is not None:
        table = {"cases": _rows(cases)} if cases is not None else {}
        table |= {key: _listed(each) for key, each in (values or {}).items()}
        check_points([len(each) for each in table.values() if is_list(each)])
        kept = table.pop("keep", kept)
    if keep is not None:
        kept = keep
    table["keep"] = ([kept] if isinstance(kept, str) else list(kept)) + [PAIRS] * bool(pairs)
    return scene.with_values({"sweep": table})


def _listed(values: Any) -> Any:
    """A pandas or xarray array, or a generator, as a [sweep] table takes it; None stands for an unset key."""
    if isinstance(values, xr.DataArray) and values.ndim == 1 and values.attrs.get("units", "1") != "1":
        return [f"{value} {values.attrs['units']}" for value in values.values.tolist()]
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    if isinstance(values, np.ndarray) and values.dtype in (np.float16, np.float32):
        values = values.astype(str).astype(float)  # the decimal that it prints as, not 0.30000001192
    if isinstance(values, Iterator | list | tuple):
        return ["none" if value is None else value for value in values]
    return values


def _rows(cases: Any) -> Any:
    if isinstance(cases, Mapping):
        columns = {key: _listed(column) for key, column in cases.items()}
        if not all(map(is_list, columns.values())) or len(set(map(len, columns.values()))) != 1:
            raise SweepError("cases is a dict, but not of lists of one length. Give one value for each case.")
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if hasattr(cases, "columns"):
        rows = cases.astype(object).where(cases.notna(), "").to_dict("records")
        if cases.index.dtype.kind in "iu" and cases.index.name is None:
            return rows
        if cases.index.dtype.kind in "iuf" or cases.index.nlevels > 1:  # values, or numbers named like labels
            return _rows(cases.reset_index())
        return [{"case": str(label)} | row for label, row in zip(cases.index, rows, strict=True)]
    if isinstance(cases, Sequence) and all(isinstance(row, Mapping) for row in cases):
        return [{key: "none" if cell is None else cell for key, cell in row.items()} for row in cases]
    return cases


def _as_asked(archive: xr.Dataset, asked: Plan, held: Plan) -> xr.Dataset:
    """The points that were asked for, under the names and in the units and order they were asked in."""
    found = places(asked, held)
    part = archive.isel({dim: _as_slice(index) for dim, index in found}).transpose(
        *(dim for dim, _ in found), ...
    )
    remarks = [name for name, each in part.coords.items() if HEADING in each.attrs]
    part = part.drop_vars([*held.header.coordinates, *remarks])
    taken = [name for name in asked.header.coordinates if name in part.variables]
    part = part.rename({name: RENAMED.format(name) for name in taken})
    part = part.rename_dims(
        {dim: new for (dim, _), new in zip(found, asked.header.dims, strict=True) if dim != new}
    )
    part = part.assign_coords(to_dataset(asked.header.coordinates, {}).coords)
    for name, field in named_remarks(asked.header, {*part.variables, *part.dims}).items():
        attrs = {"units": field.units, "long_name": field.long_name, HEADING: field.long_name}
        part.coords[name] = field.dims, field.values, attrs
    part = part.assign_attrs({key: asked.header.attrs[key] for key in ("title", "swept_keys", "scene")})
    part.set_close(archive.close)
    return part


def _as_slice(index: Any) -> Any:
    return slice(index[0], index[-1] + 1) if (np.diff(index) == 1).all() else index
