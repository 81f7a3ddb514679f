"""What a command may replace: its own kind of earlier output, and anything else only with --overwrite."""

import json
import re
from collections.abc import Callable
from pathlib import Path, PureWindowsPath

from markovoptics._errors import FileError
from markovoptics.storage._atomic import check_output
from markovoptics.storage._format import is_netcdf

_REMEDY = "Write elsewhere, or pass --overwrite to replace it."
_FIGURE_HEAD = 2**16  # bytes at either end of a figure, where its maker is named
_STORED_FILE = re.compile(r'"file": ("(?:[^"\\]|\\.)*")')


def check_outputs(
    source: Path,
    *,
    result: Path | None = None,
    figure: Path | None = None,
    report: Path | None = None,
    overwrite: bool = False,
    resumes: bool = False,
) -> None:
    """Refuse, before any work, outputs that cannot be written or that would destroy something else.

    `resumes` says that the result is a sweep, which judges for itself whether it belongs in an archive.
    """
    if result is not None:
        if is_same_file(result, source) and not is_netcdf(source):
            raise FileError(
                f"{result} is the input, and not a NetCDF file. Give the result a name of its own."
            )
        spare(result, lambda path: _loss_of_result(path, resumes), overwrite=overwrite)
    if figure is not None:
        from markovoptics.plots._figures import check_figure_path

        check_figure_path(figure)
        if is_same_file(figure, source) or (result is not None and is_same_file(figure, result)):
            raise FileError(f"{figure} is also the input or the result. Give the figure a name of its own.")
        spare(figure, _loss_of_figure, overwrite=overwrite)
    if report is not None:
        if is_same_file(report, source):
            raise FileError(f"{report} is the input. Give the report a name of its own.")
        if report.suffix.lower() not in (".html", ".htm") and not report.is_dir():
            raise FileError(f"{report}: a report is a web page. End the name with .html.")
        spare(report, _loss_of_report, overwrite=overwrite)


def spare(output: Path, loss: Callable[[Path], str], *, overwrite: bool) -> None:
    """Refuse an output that is there already, if `loss` says what would be lost with it."""
    path = check_output(output)
    if overwrite or not path.exists() or not path.stat().st_size:
        return
    try:
        reason = loss(path)
    except OSError as error:
        reason = f"cannot be read ({error.strerror})"
    if reason:
        raise FileError(f"{output} is there already, and {reason}. {_REMEDY}")


def is_same_file(one: Path, other: Path) -> bool:
    return one.expanduser().resolve() == other.expanduser().resolve()


def is_named_in(scene: str, path: Path) -> bool:
    """Whether the JSON of a stored scene names a file like `path`. Its folder is not stored."""
    names = (PureWindowsPath(json.loads(text)).name for text in _STORED_FILE.findall(scene))
    return path.name.casefold() in map(str.casefold, names)


def _loss_of_result(path: Path, resumes: bool) -> str:
    from markovoptics.storage._netcdf import kind_of

    if not is_netcdf(path):
        return "is not a NetCDF file"
    try:
        kind = kind_of(path)
    except FileError as error:
        return f"is no result that this release can read ({error})"
    return "holds the archive of a sweep" if kind == "sweep" and not resumes else ""


def _loss_of_report(path: Path) -> str:
    with path.open("rb") as file:
        is_ours = b'<meta name="generator" content="markovoptics' in file.read(1000)
    return "" if is_ours else "is not a report that markovoptics wrote"


def _loss_of_figure(path: Path) -> str:
    if path.suffix.lower() not in (".png", ".pdf", ".svg", ".ps", ".eps"):
        return ""  # Matplotlib leaves no mark in other formats, so our own could not be told from others
    with path.open("rb") as file:
        head = file.read(_FIGURE_HEAD)
        file.seek(max(path.stat().st_size - _FIGURE_HEAD, 0))
        return "" if b"Matplotlib" in head + file.read() else "is not a figure that markovoptics drew"
