"""markovoptics year"""

from pathlib import Path
from typing import Annotated

import typer

from markovoptics._errors import FileError
from markovoptics.cli._files import naming, present, scene_from, write_figure
from markovoptics.cli._guard import check_outputs, is_same_file
from markovoptics.cli._output import JsonFlag, OverwriteFlag, PlotOption, SetOption, note


def command(
    scene: Annotated[Path, typer.Argument(metavar="SCENE", help="A scene file, or a result that holds one.")],
    weather: Annotated[Path, typer.Argument(metavar="WEATHER", help="A TMY3 or EPW file.")],
    tilt: Annotated[str, typer.Option(metavar="DEGREES", help="From the horizontal. A window has 90.")] = "0",
    azimuth: Annotated[
        str | None,
        typer.Option(
            metavar="DEGREES", help="Clockwise from north; south is 180. By default, to the equator."
        ),
    ] = None,
    albedo: Annotated[float, typer.Option(metavar="SHARE", help="The reflectance of the ground.")] = 0.25,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.nc", help="Write the result, with every hour."),
    ] = None,
    assignments: SetOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
    overwrite: OverwriteFlag = False,
) -> None:
    """Find the energy that a sample yields outdoors in a year, from a weather file."""
    loaded = scene_from(scene, assignments)
    if any(path is not None and is_same_file(path, weather) for path in (output, plot)):
        raise FileError(f"{weather} is the weather. Give the output a name of its own.")
    check_outputs(scene, result=output, figure=plot, overwrite=overwrite)
    from markovoptics.storage._netcdf import save
    from markovoptics.year._energy import annual_yield

    if loaded.sweep:
        note("The scene is used at its own values, without its [sweep]. Choose another point with --set.")
    with naming(scene):
        year = annual_yield(loaded, weather, tilt=tilt, azimuth=azimuth, albedo=albedo)
    if output:
        save(year, output, overwrite=overwrite)
        note(f"Wrote {output}")
    present(year, as_json=as_json)
    if plot:
        write_figure(year, plot)
