"""The commands, and what happens to errors and warnings on their way out."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from markovoptics._errors import MarkovOpticsError, MarkovOpticsWarning
from markovoptics._version import __version__
from markovoptics.cli import (
    _diagnose,
    _example,
    _export,
    _fit,
    _optimize,
    _plot,
    _report,
    _run,
    _show,
    _spectrum,
    _verify,
    _year,
)
from markovoptics.cli._output import note, say

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _module in (
    _run,
    _fit,
    _optimize,
    _year,
    _example,
    _show,
    _plot,
    _report,
    _export,
    _diagnose,
    _spectrum,
    _verify,
):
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
            try:
                app(args=arguments, prog_name="markovoptics")
            finally:
                if sys.stdout is not None:
                    sys.stdout.flush()
        except OSError as error:
            _system_error(error)
        except MarkovOpticsError as error:
            note(f"Error: {error}")
            raise SystemExit(2) from None
        except MemoryError:
            note(
                "Error: the machine ran out of memory. Use fewer layers or cells, or a looser solver.tolerance."
            )
            raise SystemExit(2) from None


def _system_error(error: OSError) -> NoReturn:
    """Files of our own are written with their own messages, so one without a name is standard output."""
    if error.filename:
        note(f"Error: {error.filename}: {error.strerror}. Check the name and its permissions.")
        raise SystemExit(2) from None
    with suppress(OSError, ValueError):  # Python would try again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if isinstance(error, BrokenPipeError):  # the reader has seen enough
        raise SystemExit(1) from None
    note(f"Error: the output could not be written, and is incomplete ({error}). Check the free space.")
    raise SystemExit(2) from None
