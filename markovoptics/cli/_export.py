"""markovoptics export"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from markovoptics._errors import FileError
from markovoptics.cli._output import note


def command(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A result, a sweep archive or a diagnosis.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.csv", help="Where to write. Left out, standard output."),
    ] = None,
    variable: Annotated[
        list[str] | None,
        typer.Option(
            "--variable",
            metavar="NAME",
            help="A variable to write; may be repeated. Left out, fates and totals.",
        ),
    ] = None,
) -> None:
    """Write a result or a sweep as tidy CSV."""
    from markovoptics.files._netcdf import check_output, open_lazily, replacing
    from markovoptics.sweeps._summary import unfinished_note
    from markovoptics.sweeps._tidy import choose_variables, write_csv

    if output is not None and check_output(output).suffix.lower() in (".nc", ".xlsx", ".xls", ".toml"):
        raise FileError(f"{output}: export writes CSV. End the name with .csv.")
    with open_lazily(result) as dataset:
        if output is not None and output.expanduser().resolve() == result.expanduser().resolve():
            raise FileError(f"{output} is the result itself. Write the table under another name.")
        asked = [name.strip() for each in variable or () for name in each.split(",")]
        try:
            names = choose_variables(dataset, asked)
        except FileError as error:
            raise FileError(f"{result}: {error}") from None
        if output is None:
            write_csv(dataset, names, sys.stdout)
        else:
            with replacing(output) as partial, partial.open("w", encoding="utf-8", newline="") as file:
                write_csv(dataset, names, file)
        others = [str(name) for name in dataset.data_vars if name not in names]
        if others and not asked:
            note(f"Not in this table, but available with --variable: {', '.join(others)}.")
        if remark := unfinished_note(dataset):
            note(remark)
