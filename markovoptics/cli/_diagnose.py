"""markovoptics diagnose"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from markovoptics._errors import MarkovOpticsError
from markovoptics.cli._files import naming, present, scene_from, write_figure
from markovoptics.cli._guard import check_outputs, is_same_file, spare
from markovoptics.cli._output import JsonFlag, OverwriteFlag, PlotOption, SetOption, note, say, say_json

if TYPE_CHECKING:
    import xarray as xr

    from markovoptics.chain._chain import Chain

_SCENE_TABLE = re.compile(rb"(?im)^\W{0,3}\[+\s*medium[\].]")


def command(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SCENE|RESULT|CHAIN",
            help="A scene, a result, or a chain's edge list, matrix or observed states.",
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
    lag: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Of observed states: how many observations make a step.  [default: 1]"
        ),
    ] = None,
    significance: Annotated[
        float | None,
        typer.Option(
            metavar="P", help="Of counts or uncertain rates: the p-value that means broken.  [default: 0.01]"
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Of a chain: judge by this relative imbalance alone, taking numbers as exact.",
        ),
    ] = None,
    repair: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Of a chain: write the nearest reversible one.")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
    overwrite: OverwriteFlag = False,
) -> None:
    """Say whether detailed balance holds, and if not, where and why."""
    from markovoptics.storage._netcdf import save
    from markovoptics.sweeps._output import replacing_sweep

    check_outputs(source, result=output, figure=plot, overwrite=overwrite)
    if output and is_same_file(output, source) and not overwrite:
        raise MarkovOpticsError(
            f"{output} is the input. Give the diagnosis a name of its own, or pass --overwrite."
        )
    reading: dict[str, Any] = {"sums": sums.lower(), "weights": weights.lower(), "lag": lag}
    judging: dict[str, Any] = {"significance": significance, "tolerance": tolerance}
    chain = None
    if _holds_scene(source):
        from markovoptics._diagnosing import diagnose

        options = reading | judging | {"repair": repair}
        if flags := [f"--{name}" for name, value in options.items() if value not in (None, "auto")]:
            raise MarkovOpticsError(
                f"{source} is a scene, and only a chain takes {' and '.join(flags)}. Leave that out."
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
        if repair:
            _check_repair(repair, source, output, overwrite=overwrite)
        chain = read_chain(source, **reading)
        found = chain.analyze(**{name: value for name, value in judging.items() if value is not None})
    if output:
        with replacing_sweep(output):
            save(found, output, overwrite=overwrite)
        note(f"Wrote {output}")
    if repair and chain is not None:
        _present_with_repair(found, chain, repair, as_json=as_json)
    else:
        present(found, as_json=as_json)
    if plot:
        write_figure(found, plot)


def _check_repair(path: Path, source: Path, output: Path | None, *, overwrite: bool) -> None:
    from markovoptics.chain._writing import is_repair

    def loss(existing: Path) -> str:
        if is_same_file(existing, source):
            return "is the input"
        return "" if is_repair(existing) else "is not a repaired chain that markovoptics wrote"

    if output and is_same_file(path, output):
        raise MarkovOpticsError(f"{path} is also the diagnosis. Give the repaired chain a name of its own.")
    if path.suffix.lower() not in (".csv", ".txt"):
        raise MarkovOpticsError(f"{path}: the repaired chain is written as CSV. End the name with .csv.")
    spare(path, loss, overwrite=overwrite)


def _present_with_repair(analysis: "xr.Dataset", chain: "Chain", path: Path, *, as_json: bool) -> None:
    """The report comes first, so that it is there even if the repair is refused."""
    from markovoptics.chain._report import report, report_changes, summary
    from markovoptics.chain._writing import largest_changes, write_repair

    if not as_json:
        say(report(analysis))
    repaired = chain.nearest_reversible()
    changes = largest_changes(chain, repaired)
    write_repair(chain, repaired, path)
    say_json(summary(analysis) | {"largest_changes": changes}) if as_json else say(report_changes(changes))
    note(f"Wrote {path}")


def _holds_scene(path: Path) -> bool:
    from markovoptics.files._text import read_head
    from markovoptics.storage._netcdf import is_netcdf, open_lazily

    if is_netcdf(path):
        with open_lazily(path) as found:
            return "scene" in found.attrs
    if path.suffix.lower() == ".toml":
        return True
    return bool(_SCENE_TABLE.search(read_head(path, 65536).replace(b"\0", b"")))
