"""markovoptics export"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from markovoptics._errors import FileError
from markovoptics.cli._guard import is_named_in, is_same_file, spare
from markovoptics.cli._output import OverwriteFlag, as_file, note

if TYPE_CHECKING:
    import xarray as xr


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
    overwrite: OverwriteFlag = False,
) -> None:
    """Write a result or a sweep as tidy CSV."""
    from markovoptics.storage._atomic import check_output, replacing
    from markovoptics.storage._csv import write_csv
    from markovoptics.storage._netcdf import load
    from markovoptics.sweeps._summary import unfinished_note

    if output is not None and check_output(output).suffix.lower() in (".nc", ".xlsx", ".xls", ".toml"):
        raise FileError(f"{output}: export writes CSV. End the name with .csv.")
    with load(result) as dataset:
        if output is not None and is_same_file(output, result):
            raise FileError(f"{output} is the result itself. Write the table under another name.")
        asked = [name.strip() for each in variable or () for name in each.split(",")]
        try:
            names = _choose_variables(dataset, asked)
        except FileError as error:
            raise FileError(f"{result}: {error}") from None
        if output is None:
            as_file()
            write_csv(dataset, names, sys.stdout)
        else:
            spare(output, lambda path: _loss(path, dataset), overwrite=overwrite)
            with replacing(output) as partial, partial.open("w", encoding="utf-8", newline="") as file:
                write_csv(dataset, names, file)
        others = [str(name) for name in dataset.data_vars if name not in names]
        if others and not asked:
            note(f"Not in this table, but available with --variable: {', '.join(others)}.")
        if remark := unfinished_note(dataset):
            note(remark)


def _loss(path: Path, result: "xr.Dataset") -> str:
    from markovoptics.storage._csv import is_export

    if is_named_in(str(result.attrs.get("scene", "")), path):
        return "has the name of a file that the result's scene read"
    return "" if is_export(path, result) else "is not a table that export wrote"


def _choose_variables(result: "xr.Dataset", names: Sequence[str]) -> list[str]:
    """Variables that fit one table. By default, the fates or the first array, and all that fits it."""
    from markovoptics.scene._faults import nearest
    from markovoptics.sweeps._archive import RECORDS

    known = [str(name) for name in result.data_vars]
    records = list(RECORDS) if result.attrs.get("kind") == "sweep" else []
    for name in names:
        if name not in known:
            raise FileError(
                f"There is no variable {name}.{nearest(name, known)} Choose from {', '.join(known)}."
            )
    dims = {name: set(result[name].dims) for name in known}
    if not names:
        swept = dims[records[0]] if records else set()
        widest = dims.get("fate") or next((each for each in dims.values() if each - swept), swept)
        return [name for name in known if dims[name] <= widest]
    lead = max(names, key=lambda name: len(dims[name]))
    for name in names:
        if not dims[name] <= dims[lead]:
            raise FileError(
                f"{name} runs along {', '.join(sorted(map(str, dims[name] - dims[lead])))} "
                f"and {lead} does not, so they do not fit one table. Export them apart."
            )
    return list(dict.fromkeys([*names, *records]))
