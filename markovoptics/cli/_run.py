"""markovoptics run"""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from markovoptics._errors import SweepError
from markovoptics._stopwatch import STOPWATCH
from markovoptics.cli._files import naming, present, scene_from, write_figure
from markovoptics.cli._guard import check_outputs
from markovoptics.cli._output import JsonFlag, OverwriteFlag, PlotOption, SetOption, note, say, say_json


def command(
    scene: Annotated[Path, typer.Argument(metavar="SCENE", help="A scene file, or a result that holds one.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.nc", help="Write the result. A sweep resumes from it."),
    ] = None,
    assignments: SetOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
    overwrite: OverwriteFlag = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Sweep on this many local processes.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Sweep on a Dask cluster.")] = None,
) -> None:
    """Solve a scene, or sweep it if it has a [sweep]. Exits 1 if a point of a sweep fails."""
    loaded = scene_from(scene, assignments)
    check_outputs(scene, result=output, figure=plot, overwrite=overwrite, resumes=bool(loaded.sweep))
    search = "fit" if loaded.fit else "optimize" if loaded.optimize else ""
    if search and scene.suffix.lower() != ".nc":
        note(f"This solves the scene as it stands. For its [{search}], use markovoptics {search}.")
    if not loaded.sweep:
        if workers is not None or scheduler is not None:
            with naming(scene):
                raise SweepError(
                    "--workers and --scheduler share out a sweep, and the scene has no [sweep]. Leave them out."
                )
        if output is None and plot is None:
            return _print_only(loaded, scene, as_json=as_json)
    with naming(scene), STOPWATCH.running():
        if loaded.sweep:
            result, failed = _sweep(
                loaded, output=output, overwrite=overwrite, workers=workers, client=scheduler
            )
        else:
            result, failed = _solve(loaded, output, overwrite=overwrite), 0
    note(f"Solved in {STOPWATCH.seconds:.3g} s" + (f", and wrote {output}" if output else ""))
    present(result, as_json=as_json)
    if plot:
        write_figure(result, plot)
    if failed:
        raise typer.Exit(1)


def _print_only(scene: Any, path: Path, *, as_json: bool) -> None:
    """Without a Dataset. The first one loads pandas, Dask and pint, which is most of the time of a small run."""
    from markovoptics.results._solve import solve_to_fields
    from markovoptics.results._summary import result_report, result_summary

    with naming(path), STOPWATCH.running():
        fields, attrs = solve_to_fields(scene, pairs=False)
    note(f"Solved in {STOPWATCH.seconds:.3g} s")
    say_json(result_summary(fields, attrs)) if as_json else say(result_report(fields))


def _solve(scene: Any, output: Path | None, *, overwrite: bool) -> Any:
    from markovoptics.results._solve import solve
    from markovoptics.storage._netcdf import save
    from markovoptics.sweeps._output import replacing_sweep

    with replacing_sweep(output) if output else nullcontext():
        result = solve(scene)
        if output:
            save(result, output, overwrite=overwrite)
    return result


def _sweep(scene: Any, **options: Any) -> tuple[Any, int]:
    """The whole archive, and how many of its points failed."""
    from markovoptics.sweeps._plan import Plan
    from markovoptics.sweeps._sweep import carry_out

    try:
        run = carry_out(plan := Plan.of(scene), **options)
    except KeyboardInterrupt:
        if options["output"] is not None:
            note("Interrupted. The points solved so far are kept: run the same command to go on.")
        raise
    if run.reused:
        note(f"{run.reused:,} of {run.plan.size:,} points were solved already, and were kept.")
    if run.plan.size > plan.size:
        note(f"The archive keeps its earlier values too, and has {run.plan.size:,} points.")
    return run.archive, run.failed
