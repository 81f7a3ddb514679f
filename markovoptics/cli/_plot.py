"""markovoptics plot"""

from pathlib import Path
from typing import Annotated

import typer

from markovoptics._errors import MarkovOpticsError
from markovoptics.cli._files import naming, write_figure
from markovoptics.cli._guard import check_outputs
from markovoptics.cli._output import OverwriteFlag


def command(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result, diagnosis or sweep archive.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT.png", help="PNG, PDF or SVG. By default RESULT's name, as PNG."
        ),
    ] = None,
    variable: Annotated[str | None, typer.Option(metavar="NAME", help="Of a sweep: what to draw.")] = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="KEY", help="Of a sweep: the horizontal axis.")
    ] = None,
    select: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Of a sweep: a value to fix.")
    ] = None,
    overwrite: OverwriteFlag = False,
) -> None:
    """Draw a result as a figure, or a sweep as lines or a map."""

    from markovoptics.plots._sweeps import plot_sweep
    from markovoptics.storage._netcdf import load

    with load(result) as found, naming(result):
        target = output or result.with_suffix(".png")
        check_outputs(result, figure=target, overwrite=overwrite)
        if not (variable or x or select):
            write_figure(found, target)
            return
        if found.attrs.get("kind") != "sweep":
            raise MarkovOpticsError(
                f"{result} is not a sweep, so --variable, --x and --select do not apply. Leave them out."
            )
        if bad := [text for text in select or [] if "=" not in text]:
            raise MarkovOpticsError(
                f"--select {bad[0]} has no value. Write it like --select quantum_yield=0.9."
            )
        chosen = {
            key.strip(): value.strip() for key, _, value in (text.partition("=") for text in select or [])
        }
        write_figure(found, target, lambda data, ax: plot_sweep(data, variable, x=x, select=chosen, ax=ax))
