"""What the commands fit and optimize share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from markovoptics._stopwatch import STOPWATCH
from markovoptics.cli._files import naming, present, scene_from, write_figure
from markovoptics.cli._guard import check_outputs
from markovoptics.cli._output import note

if TYPE_CHECKING:
    import xarray as xr

OutputOption = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="OUT.nc", help="Write the result, with the best scene."),
]
_EXIT_STATUS = {"good": 0, "poor": 1, "undetermined": 1, "interrupted": 130}


def answer(
    search: "Callable[[Any, dict[str, Any]], xr.Dataset]",
    done: str,
    scene: Path,
    assignments: Sequence[str] | None,
    *,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    overwrite: bool,
) -> None:
    """Search, and then save, print and draw what was found, also after Ctrl-C."""
    from markovoptics.storage._netcdf import save

    loaded = scene_from(scene, assignments)
    check_outputs(scene, result=output, figure=plot, overwrite=overwrite)
    with naming(scene), STOPWATCH.running():
        result = search(loaded, {})
    if output:
        save(result, output, overwrite=overwrite)
    status = _EXIT_STATUS[result.attrs["verdict"]]
    ended = "Interrupted after" if result.attrs["verdict"] == "interrupted" else f"{done} in"
    note(f"{ended} {STOPWATCH.seconds:.3g} s" + (f", and wrote {output}" if output else ""))
    present(result, as_json=as_json)
    if plot:
        write_figure(result, plot)
    if status:
        raise typer.Exit(status)
