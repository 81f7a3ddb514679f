"""markovoptics report"""

from pathlib import Path
from typing import Annotated

import typer

from markovoptics._errors import FileError
from markovoptics.cli._files import naming
from markovoptics.cli._guard import check_outputs
from markovoptics.cli._output import OverwriteFlag, note
from markovoptics.storage._atomic import replacing


def command(
    result: Annotated[
        Path,
        typer.Argument(metavar="RESULT", help="A result, sweep, diagnosis, chain analysis, fit or design."),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.html", help="By default RESULT's name, as HTML."),
    ] = None,
    overwrite: OverwriteFlag = False,
) -> None:
    """Write one web page to share, which needs neither Python nor a network."""
    from markovoptics.reports._page import page
    from markovoptics.storage._netcdf import load

    if result.suffix.lower() == ".toml":
        raise FileError(f"{result} is a scene. Solve it first: markovoptics run {result} -o result.nc")
    with load(result) as found, naming(result):
        target = output or result.with_suffix(".html")
        check_outputs(result, report=target, overwrite=overwrite)
        text = page(found, title=result.stem)
    with replacing(target) as partial:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace")
    note(f"Wrote {target} ({len(text) / 1e6:.1f} MB)")
