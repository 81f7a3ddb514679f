"""Every error and warning that the package raises on purpose."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import Any

_RECORD: ContextVar[dict[str, str] | None] = ContextVar("warnings", default=None)


class MarkovOpticsError(ValueError):
    """Bad input of any kind: the root of every error that the package raises on purpose.

    Parameters
    ----------
    message : str
        The cause and the remedy.

    Returns
    -------
    MarkovOpticsError
        To catch, also as a ValueError.

    Examples
    --------
    >>> import markovoptics as mo
    >>> try:
    ...     mo.Medium(thickness=10, refractive_index=1.5)
    ... except mo.MarkovOpticsError as error:
    ...     print(error)
    thickness = 10 has no unit. Write it as "10 um", or in another unit.
    """


class SceneError(MarkovOpticsError):
    """A scene is invalid, or asks for a combination that is not supported.

    Parameters
    ----------
    message : str
        The cause and the remedy.

    Returns
    -------
    SceneError
        To catch, also as a MarkovOpticsError.

    Examples
    --------
    >>> import markovoptics as mo
    >>> try:
    ...     mo.Fluorophore(absorption="10 /cm", quantum_yield=95)
    ... except mo.SceneError as error:
    ...     print(error)
    quantum_yield = 95 is not between 0 and 1. It is a fraction: for 95%, write 0.95.
    """


class ChainError(MarkovOpticsError):
    """A Markov chain is invalid, or the question put to it has no single answer.

    Parameters
    ----------
    message : str
        The cause and the remedy.

    Returns
    -------
    ChainError
        To catch, also as a MarkovOpticsError.

    Examples
    --------
    >>> import markovoptics as mo
    >>> try:
    ...     mo.Chain.from_matrix([[1.5, -0.5], [0.5, 0.5]], sums="rows")
    ... except mo.ChainError:
    ...     print("refused")
    refused
    """


class FileError(MarkovOpticsError):
    """A file cannot be read or written.

    Parameters
    ----------
    message : str
        The cause and the remedy.

    Returns
    -------
    FileError
        To catch, also as a MarkovOpticsError.

    Examples
    --------
    >>> import markovoptics as mo
    >>> try:
    ...     mo.load_scene("absent.toml")
    ... except mo.FileError as error:
    ...     print(error)
    absent.toml...
    """


class SweepError(MarkovOpticsError):
    """A sweep is invalid, or does not belong in the archive it was pointed at.

    Parameters
    ----------
    message : str
        The cause and the remedy.

    Returns
    -------
    SweepError
        To catch, also as a MarkovOpticsError.

    Examples
    --------
    >>> import markovoptics as mo
    >>> scene = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5})
    >>> archive = mo.sweep(scene, {"angle": ["0 deg", "60 deg"]}, output="glass.nc")
    >>> try:
    ...     mo.sweep(scene, {"thickness": ["1 mm", "2 mm"]}, output="glass.nc")
    ... except mo.SweepError as error:
    ...     print(error)
    glass.nc ... it sweeps angle, and this one thickness...
    """


class LimitError(MarkovOpticsError):
    """The request is beyond a stated size limit.

    Parameters
    ----------
    message : str
        The cause and the remedy.

    Returns
    -------
    LimitError
        To catch, also as a MarkovOpticsError.

    Examples
    --------
    >>> import markovoptics as mo
    >>> try:
    ...     mo.Solver(angle_bins=100_000)
    ... except mo.LimitError as error:
    ...     print(error)
    angle_bins = 100000 is beyond the limit of 10,000. Use fewer.
    """


class MissingExtraError(MarkovOpticsError):
    """An optional dependency is not installed. The message says how to install it.

    Parameters
    ----------
    message : str
        The cause and the remedy.

    Returns
    -------
    MissingExtraError
        To catch, also as a MarkovOpticsError.

    Examples
    --------
    >>> import markovoptics as mo
    >>> try:
    ...     light = mo.Source(spectrum="AM1.5G")
    ... except mo.MissingExtraError:
    ...     light = mo.Source(spectrum="blackbody", temperature="5800 K")
    """


class MarkovOpticsWarning(UserWarning):
    """The input was accepted, but deserves a look.

    Parameters
    ----------
    message : str
        What was found, and what to do about it.

    Returns
    -------
    MarkovOpticsWarning
        To filter with the warnings module, also as a UserWarning.

    Examples
    --------
    >>> import markovoptics as mo
    >>> import warnings
    >>> noisy = {"data": [[500, 2], [600, -0.01]], "unit": "/cm"}
    >>> sheet = mo.Medium(thickness="1 cm", refractive_index=1.5, host_absorption=noisy)
    >>> with warnings.catch_warnings(record=True, action="always", category=mo.MarkovOpticsWarning) as caught:
    ...     scene = mo.Scene(medium=sheet, source={"wavelength": "550 nm"})
    >>> print(caught[0].message)
    medium.host_absorption has 1 negative values, ... clipped to zero.
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        if (record := _RECORD.get()) is not None:
            record["warnings"] = "\n".join([*stored_warnings(record), " ".join(str(self).splitlines())])


class ToleranceWarning(MarkovOpticsWarning):
    """The tolerance was not met. The message says what was reached.

    Parameters
    ----------
    message : str
        What was found, and what to do about it.

    Returns
    -------
    ToleranceWarning
        To filter with the warnings module, also as a MarkovOpticsWarning.

    Examples
    --------
    >>> import markovoptics as mo
    >>> import warnings
    >>> scene = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5})
    >>> with warnings.catch_warnings(action="error", category=mo.ToleranceWarning):
    ...     result = mo.solve(scene)  # raises, rather than return a result that misses the tolerance
    """


@contextmanager
def recording_warnings() -> Iterator[dict[str, str]]:
    """Yield the attributes that keep this thread's warnings with a result. They are still issued, or filtered.

    `warnings.catch_warnings` would do this for the whole process, and is not safe in threads.
    """
    record: dict[str, str] = {}
    token = _RECORD.set(record)
    try:
        yield record
    finally:
        _RECORD.reset(token)


def stored_warnings(attrs: Mapping[Any, Any]) -> list[str]:
    return str(attrs.get("warnings", "")).splitlines()


def import_extra(module: str, *, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module.partition('.')[0]}, which is not installed. "
            f'In this Python environment, run: pip install "markovoptics[{extra}]"'
        ) from error
