"""markovoptics optimize"""

from pathlib import Path
from typing import Annotated

import typer

from markovoptics.cli._inverse import OutputOption, answer
from markovoptics.cli._output import JsonFlag, OverwriteFlag, PlotOption, SetOption


def command(
    scene: Annotated[
        Path, typer.Argument(metavar="SCENE", help="A scene file with an [optimize], or its result.")
    ],
    output: OutputOption = None,
    assignments: SetOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
    overwrite: OverwriteFlag = False,
) -> None:
    """Find the best values of a few keys, within bounds and constraints."""
    from markovoptics.fitting._optimize import run_optimize

    answer(
        run_optimize,
        "Optimized",
        scene,
        assignments,
        output=output,
        plot=plot,
        as_json=as_json,
        overwrite=overwrite,
    )
