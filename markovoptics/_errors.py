"""Every error and warning that the package raises on purpose."""

from importlib import import_module
from typing import Any


class MarkovOpticsError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class SceneError(MarkovOpticsError):
    """A scene is invalid, or asks for a combination that is not supported."""


class ChainError(MarkovOpticsError):
    """A Markov chain is invalid, or the question put to it has no single answer."""


class FileError(MarkovOpticsError):
    """A file cannot be read or written."""


class SweepError(MarkovOpticsError):
    """A sweep is invalid, or does not belong in the archive it was pointed at."""


class LimitError(MarkovOpticsError):
    """The request is beyond a stated size limit."""


class MissingExtraError(MarkovOpticsError):
    """An optional dependency is not installed."""


class MarkovOpticsWarning(UserWarning):
    """The input was accepted, but deserves a look."""


class ToleranceWarning(MarkovOpticsWarning):
    """The tolerance was not met. The message says what was reached."""


def import_extra(module: str, *, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module.partition('.')[0]}, which is not installed. "
            f'In the markovoptics checkout, run: pip install ".[{extra}]"'
        ) from error
