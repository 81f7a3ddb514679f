"""markovoptics diagnose"""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from markovoptics._errors import MarkovOpticsError
from markovoptics.cli._files import naming, present, scene_from, write_figure
from markovoptics.cli._guard import check_outputs, is_same_file
from markovoptics.cli._output import JsonFlag, OverwriteFlag, PlotOption, SetOption, note

_SCENE_TABLE = re.compile(rb"(?im)^\W{0,3}\[+\s*medium[\].]")


def command(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SCENE|RESULT|CHAIN", help="A scene, a result, or a chain's edge list or matrix."
        ),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.nc", help="Write the diagnosis.")
    ] = None,
    assignments: SetOption = None,
    sums: Annotated[
        str, typer.Option(metavar="auto|rows|columns", help="Of a chain's matrix: which sum to 1.")
    ] = "auto",
    weights: Annotated[
        str, typer.Option(metavar="auto|probabilities|counts|rates", help="Of a chain: what its numbers are.")
    ] = "auto",
    plot: PlotOption = None,
    as_json: JsonFlag = False,
    overwrite: OverwriteFlag = False,
) -> None:
    """Say whether detailed balance holds, and if not, where and why."""
    from markovoptics.storage._netcdf import save
    from markovoptics.sweeps._output import replacing_sweep

    check_outputs(source, result=output, figure=plot, overwrite=overwrite)
    if output and is_same_file(output, source):
        raise MarkovOpticsError(f"{output} is the input. Give the diagnosis a name of its own.")
    if _holds_scene(source):
        from markovoptics.results._diagnosis import diagnose

        if (sums, weights) != ("auto", "auto"):
            raise MarkovOpticsError(
                f"{source} is a scene, and --sums and --weights describe a chain. Leave them out."
            )
        scene = scene_from(source, assignments)
        if scene.sweep:
            note(
                "The scene is diagnosed at its own values, without its [sweep]. Choose another point with --set."
            )
        with naming(source):
            found = diagnose(scene)
    else:
        from markovoptics.chain._reading import read_chain

        if assignments:
            raise MarkovOpticsError(f"{source} is read as a chain, and --set changes a scene. Leave it out.")
        options: dict[str, Any] = {"sums": sums.lower(), "weights": weights.lower()}
        found = read_chain(source, **options).analyze()
    if output:
        with replacing_sweep(output):
            save(found, output, overwrite=overwrite)
        note(f"Wrote {output}")
    present(found, as_json=as_json)
    if plot:
        write_figure(found, plot)


def _holds_scene(path: Path) -> bool:
    from markovoptics.files._text import read_head
    from markovoptics.storage._netcdf import is_netcdf, open_lazily

    if is_netcdf(path):
        with open_lazily(path) as found:
            return "scene" in found.attrs
    if path.suffix.lower() == ".toml":
        return True
    return bool(_SCENE_TABLE.search(read_head(path, 65536).replace(b"\0", b"")))
