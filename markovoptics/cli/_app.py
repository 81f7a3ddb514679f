"""The commands, and what happens to errors and warnings on their way out."""

import io
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from markovoptics._errors import MarkovOpticsError, MarkovOpticsWarning
from markovoptics._version import __version__
from markovoptics.cli import _diagnose, _example, _export, _plot, _run, _show, _spectrum, _verify
from markovoptics.cli._output import note, say

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _module in (_run, _example, _show, _plot, _export, _diagnose, _spectrum, _verify):
    app.command(_module.__name__.rpartition("._")[2])(_module.command)


def _print_version(asked: bool) -> None:
    if asked:
        say(f"markovoptics {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Absorption, luminescence and scattering as a Markov chain.

    Start with: markovoptics example gaas > gaas.toml && markovoptics run gaas.toml
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 2 and one message, never a traceback, if the input is bad."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a narrow code page must not cost the result
    with warnings.catch_warnings():
        warnings.simplefilter("default", MarkovOpticsWarning)
        warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
        try:
            app(args=arguments, prog_name="markovoptics")
        except MarkovOpticsError as error:
            note(f"Error: {error}")
            raise SystemExit(2) from None
        except MemoryError:
            note(
                "Error: the machine ran out of memory. Use fewer layers or cells, or a looser solver.tolerance."
            )
            raise SystemExit(2) from None
