"""A sweep, checked and ready to run: a scene, the axes along which it changes, and what to keep."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from math import prod
from typing import Any

import numpy as np

from markovoptics._errors import LimitError, MarkovOpticsError, SweepError
from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.results._catalogue import ALL, PAIRS
from markovoptics.results._choice import solver_for
from markovoptics.scene._faults import fault, prefixed
from markovoptics.scene._models import Scene
from markovoptics.scene._reading import without_files
from markovoptics.scene._resolving import resolve, scene_json
from markovoptics.scene._sweep import MOST_POINTS
from markovoptics.scene._swept_tables import swept_tables
from markovoptics.storage._format import stamp
from markovoptics.sweeps._assembly import Header
from markovoptics.sweeps._axes import CASE, Axis, case_axis, case_name, grid_axis
from markovoptics.sweeps._blocks import DONE
from markovoptics.sweeps._points import Task
from markovoptics.sweeps._samples import is_direct
from markovoptics.sweeps._values import SweptValues

# The points of a batch share ever more work if they differ only in these keys.
_BATCHED = (
    ("refractive_index", "angle", "half_angle"),
    ("reflectance", "lifetime"),
    ("g",),
    (
        "thickness",
        "host_absorption",
        "absorption",
        "extinction",
        "concentration",
        "number_density",
        "pump_ratio",
    ),
    ("quantum_yield", "albedo"),
)
_MOST_CHECKED = 32  # numbers along an axis; of more, the least and the greatest stand for the rest
_MOST_COMPANIONS = 64
_STRETCH = 8192


@dataclass(frozen=True, eq=False)
class Plan:
    scene: Scene  # without a sweep, but with every table that the axes need
    axes: tuple[Axis, ...]
    keep: tuple[str, ...]

    @classmethod
    def of(cls, scene: Scene) -> "Plan":
        """Expand a scene's [sweep] table. Each value is checked on its own; `samples` checks the rest."""
        table = dict(scene.sweep or {})
        keep = tuple(sorted(set(table.pop("keep", [ALL]))))
        if not table:
            raise SweepError(
                'There is nothing to sweep. Give values, like {"quantum_yield": [0, 0.5, 1]}, or add a '
                "[sweep] table to the scene."
            )
        check_points([each["points"] if isinstance(each, Mapping) else len(each) for each in table.values()])
        base = scene.with_values({"sweep": None})
        with prefixed("sweep"):
            axes = tuple(
                case_axis(base, written) if key == "cases" else grid_axis(base, key, written)
                for key, written in table.items()
            )
            _check_overlap([column for axis in axes for column in axis.columns])
        may_read = [
            axis
            for axis in axes
            if any(each.values.dtype.kind != "f" or each.field._locates for each in axis.columns)
        ]
        values = {key: each for axis in may_read for key, each in axis.written(expanded=True).items()}
        return cls(base.with_values({"tables": swept_tables(base, values) or None}), axes, keep)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def columns(self) -> list[SweptValues]:
        return [column for axis in self.axes for column in axis.columns]

    @property
    def sweeps_layers(self) -> bool:
        return any(column.field.path[-1] == "layers" for column in self.columns)

    @cached_property
    def header(self) -> Header:
        table = {key: each for axis in self.axes for key, each in axis.written().items()}
        if self.keep != (ALL,):
            table["keep"] = list(self.keep)
        coordinates = {name: field for axis in self.axes for name, field in axis.coordinates().items()}
        attrs = stamp("sweep") | {
            "title": f"Sweep over {', '.join(column.key for column in self.columns)}",
            "swept_keys": json.dumps(list(coordinates)),
            "scene": scene_json(self.scene.with_values({"sweep": table})),
        }
        return Header(
            dims={axis.dim: len(axis) for axis in self.axes},
            coordinates=coordinates,
            remarks={name: each for axis in self.axes for name, each in axis.remark_coordinates().items()},
            attrs=attrs,
            merge_layers=not (self.sweeps_layers or PAIRS in self.keep or self.scene.plate),
        )

    def changes(self, index: tuple[int, ...]) -> dict[str, Any]:
        return {
            key: value
            for axis, at in zip(self.axes, index, strict=True)
            for key, value in axis.changes(at).items()
        }

    def samples(self) -> Iterator[Sample]:
        """Samples from across the sweep, raising for a value that is invalid whatever the other keys are.

        A value that clashes only with some others makes failed points instead.
        """
        usable: list[tuple[int, ...]] = []
        for number, axis in enumerate(self.axes):
            others = [_spread(len(each), 8) if each is not axis else [0] for each in self.axes]
            companions = list(islice(product(*others), _MOST_COMPANIONS))
            for position in _to_check(axis):
                errors = []
                for companion in usable + companions:
                    index = (*companion[:number], position, *companion[number + 1 :])
                    try:
                        with prefixed(self._place(index)):
                            sample = resolve(self.scene.with_values(self.changes(index)))
                            solver_for(sample)
                    except MarkovOpticsError as error:
                        errors.append(error)
                    else:
                        usable = [index]
                        yield sample
                        break
                else:
                    raise errors[0]

    def _place(self, index: tuple[int, ...]) -> str:
        rows = [
            case_name(at, axis.labels) for axis, at in zip(self.axes, index, strict=True) if axis.dim == CASE
        ]
        return ": ".join(["sweep", *rows])

    @cached_property
    def _direct(self) -> tuple[str, ...]:
        return tuple(
            column.key
            for column in sorted(self.columns, key=_sharing)
            if is_direct(column.field.path) and column.numeric and np.isfinite(column.values).all()
        )

    def unsolved(self, status: Array) -> Iterator[int]:
        """The points that are not done, with those that share their set-up next to each other."""
        order = sorted(
            range(len(self.axes)), key=lambda number: min(map(_sharing, self.axes[number].columns))
        )
        for start in range(0, self.size, _STRETCH):
            index = np.unravel_index(
                np.arange(start, min(start + _STRETCH, self.size)), [self.shape[axis] for axis in order]
            )
            points = np.ravel_multi_index([index[place] for place in np.argsort(order)], self.shape)
            yield from points[status[points] != DONE].tolist()

    def task(self, points: list[int]) -> Task:
        changes: list[dict[str, Any]] = [{} for _ in points]
        for axis, places in zip(self.axes, np.unravel_index(points, self.shape), strict=True):
            known = {place: axis.changes(place) for place in np.unique(places).tolist()}
            for own, place in zip(changes, places.tolist(), strict=True):
                own |= known[place]
        return Task(
            scene=scene_json(self.scene), points=points, changes=changes, direct=self._direct, keep=self.keep
        )


def stored_plan(scene: Scene) -> Plan:
    """The plan of a stored scene, from the tables that it carries."""
    with without_files():
        return Plan.of(scene)


def check_points(shape: list[int]) -> None:
    if prod(shape) > MOST_POINTS:
        raise LimitError(
            f"The sweep has {' × '.join(f'{size:,}' for size in shape)} = {prod(shape):,} points, beyond the "
            f"limit of {MOST_POINTS:,}. Use fewer values, or split it."
        )


def _sharing(column: SweptValues) -> int:
    return next((rank for rank, keys in enumerate(_BATCHED, 1) if column.field.path[-1] in keys), 0)


def _check_overlap(columns: list[SweptValues]) -> None:
    for position, column in enumerate(columns):
        for other in columns[:position]:
            one, two = column.field.path, other.field.path
            if one[: len(two)] == two[: len(one)]:
                raise fault(column.key, problem=f"sweeps what {other.key} sweeps already. Keep one.")


def _spread(size: int, most: int) -> list[int]:
    return np.unique(np.linspace(0, size - 1, min(size, most)).round().astype(int)).tolist()  # type: ignore[no-any-return]


def _to_check(axis: Axis) -> list[int]:
    column = axis.columns[0]
    if axis.dim == CASE or not column.numeric or len(axis) <= _MOST_CHECKED:
        return list(range(len(axis)))
    return [int(column.values.argmin()), int(column.values.argmax())]
