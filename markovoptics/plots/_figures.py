"""What every figure shares."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from markovoptics._errors import FileError, MarkovOpticsError
from markovoptics._terminal import printable
from markovoptics.storage._atomic import check_output, replacing

_LEGEND_LETTERS = 58  # that fit across a panel, counting 6 for each entry's key


class FigurePanel(NamedTuple):
    """A part of a summary. `draw` takes `ax=`."""

    draw: Callable[..., object]
    title: str
    is_polar: bool = False


def axes(ax: Axes | None, *, polar: bool = False) -> Axes:
    """`ax`, or new axes in a figure of their own."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot(polar=polar)


def legend_below(ax: Axes, **options: Any) -> None:
    """Under the axis's label, where it covers no data, in as many columns as fit."""
    options.setdefault("handles", ax.get_legend_handles_labels()[0])
    if longest := max((len(handle.get_label()) for handle in options["handles"]), default=0):
        columns = max(_LEGEND_LETTERS // (longest + 6), 1)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2, "ncols": columns}
        _legend(ax, place | options)


def legend_beside(ax: Axes, **options: Any) -> None:
    _legend(ax, {"loc": "upper left", "bbox_to_anchor": (1, 1)} | options)


def _legend(ax: Axes, options: dict[str, Any]) -> None:
    ax.legend(fontsize="small", title_fontsize="small", frameon=False, columnspacing=1.2, **options)


def literal(text: object) -> str:
    """Users' text as a label: not read as mathematics, nor left out of a legend for a leading underscore."""
    escaped = printable(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def check_figure_path(path: str | os.PathLike[str]) -> None:
    """Refuse a path that no figure can be written to, before any work is done."""
    suffix = check_output(path).suffix[1:].lower()
    if suffix == "pgf" or suffix not in FigureCanvasBase.get_supported_filetypes():
        raise FileError(f"{path}: cannot tell the figure's format. End the name with .png, .pdf or .svg.")


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    check_figure_path(path)
    with replacing(path) as partial:
        figure.savefig(partial, dpi=130)


def check_dataset(result: object) -> None:
    if not isinstance(result, xr.Dataset):
        raise MarkovOpticsError(f"Expected the Dataset of a result, but got a {type(result).__name__}.")


def variable(result: xr.Dataset, name: str, *dims: str, needs: str = "") -> xr.DataArray:
    """A variable with exactly `dims`, in that order, or an error that says what the scene `needs` to have it."""
    check_dataset(result)
    if name not in result:
        raise MarkovOpticsError(f"This Dataset has no {name}. {needs}".strip())
    if extra := [str(dim) for dim in result[name].dims if dim not in dims]:
        raise MarkovOpticsError(
            f"{name} also varies with {', '.join(extra)}. Choose one point with .sel, or use plot_sweep."
        )
    return result[name].transpose(*dims)
