"""markovoptics fit"""

from pathlib import Path
from typing import Annotated

import typer

from markovoptics.cli._inverse import OutputOption, answer
from markovoptics.cli._output import JsonFlag, OverwriteFlag, PlotOption, SetOption


def command(
    scene: Annotated[
        Path,
        typer.Argument(
            metavar="SCENE", help="A scene file with a [fit], an earlier fit, or a .rxt file of iad."
        ),
    ],
    output: OutputOption = None,
    assignments: SetOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
    overwrite: OverwriteFlag = False,
) -> None:
    """Fit a scene's values to measurements. Exits 1 if the fit is poor or undetermined."""
    from markovoptics.fitting._fit import run_fit

    answer(
        run_fit, "Fitted", scene, assignments, output=output, plot=plot, as_json=as_json, overwrite=overwrite
    )
