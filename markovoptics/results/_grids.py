"""A discretisation as the attribute `grid` of a result, and back."""

from contextlib import suppress
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter, ValidationError

from markovoptics._errors import SceneError
from markovoptics.optics._sample import Sample
from markovoptics.results._choice import candidates, misfit_error, solver_for
from markovoptics.transport._contract import Discretisation

if TYPE_CHECKING:
    import xarray as xr


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


@lru_cache(maxsize=8)
def grid_text(grid: Discretisation) -> str:
    """Its geometry, and then its numbers as JSON."""
    kind: Any = type(grid)
    return f"{grid.geometry} {_adapter(kind).dump_json(grid).decode()}"


def grid_of(result: "xr.Dataset", sample: Sample) -> Discretisation:
    """The discretisation that `result` was solved on, for use with `sample`."""
    import xarray as xr

    if not isinstance(result, xr.Dataset):
        raise SceneError(f"grid must be a result of solve, but is a {type(result).__name__}.")
    if not isinstance(text := result.attrs.get("grid"), str):
        raise SceneError(
            "grid must be a result of solve, and this Dataset does not hold its discretisation. For a point of a "
            "sweep or an older file, give grid=mo.solve(mo.load_scene(dataset))."
        )
    geometry, _, numbers = text.partition(" ")
    able = (solver for solver in candidates(sample) if solver.refusal(sample) is None)
    kind: Any = next(
        (each for each in able if each.grid_type.geometry == geometry), solver_for(sample)
    ).grid_type
    if geometry != kind.geometry:
        raise misfit_error(f'it is a "{geometry:.20}" grid, and the scene needs a "{kind.geometry}" one')
    with suppress(ValidationError):
        grid: Discretisation = _adapter(kind).validate_json(numbers)
        if grid.is_sound():
            return grid
    raise SceneError("The result's attribute grid is damaged. Solve its scene again.")
