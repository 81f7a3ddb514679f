"""The command line. Nothing numerical is imported until a command runs."""

from markovoptics.cli._app import main

__all__ = ["main"]
