"""A sweep as the command line runs it."""

import os
import sys

import xarray as xr

from markovoptics.scene._models import Scene
from markovoptics.sweeps._plan import Plan
from markovoptics.sweeps._sweep import carry_out


def run_sweep(
    scene: Scene,
    *,
    output: str | os.PathLike[str] | None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> tuple[xr.Dataset, int]:
    """Run the scene's [sweep]. Returns the whole archive, perhaps lazy, and how many points failed."""
    plan = Plan.of(scene)
    try:
        run = carry_out(plan, output=output, overwrite=overwrite, workers=workers, client=scheduler)
    except KeyboardInterrupt:
        if output is not None:
            _note("Interrupted. The points solved so far are kept: run the same command to go on.")
        raise
    if run.reused:
        _note(f"{run.reused:,} of {run.plan.size:,} points were solved already, and were kept.")
    if run.plan.size > plan.size:
        _note(f"The archive keeps its earlier values too, and has {run.plan.size:,} points.")
    return run.archive, run.failed


def _note(text: str) -> None:
    print(text, file=sys.stderr)
