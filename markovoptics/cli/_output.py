"""What commands share: options, and the way they print."""

import io
import json
import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from markovoptics._terminal import printable

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
OverwriteFlag = Annotated[
    bool, typer.Option("--overwrite", help="Replace an output file, whatever it holds.")
]
PlotOption = Annotated[Path | None, typer.Option("--plot", metavar="OUT.png", help="Also write a figure.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a value of the scene, as in --set 'thickness=5 um'."
    ),
]


def say(text: str) -> None:
    """A result, on standard output."""
    print(printable(text, keep="\n"))


def as_file() -> None:
    """Make standard output fit to be saved as a file: UTF-8 with plain line ends, whatever the code page."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")


def note(text: str) -> None:
    """Progress, timing or an error, on standard error."""
    print(printable(text, keep="\n"), file=sys.stderr)


def say_json(value: Any) -> None:
    """Strict JSON: NaN becomes null, and an infinity the string "inf" or "-inf"."""
    print(json.dumps(_plain(value), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
