"""markovoptics show"""

from pathlib import Path
from typing import Annotated

import typer

from markovoptics.cli._files import present
from markovoptics.cli._output import JsonFlag


def command(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result, diagnosis or sweep archive.")],
    as_json: JsonFlag = False,
) -> None:
    """Summarise a NetCDF file that markovoptics wrote."""
    from markovoptics.storage._netcdf import load

    with load(result) as found:
        present(found, as_json=as_json)
