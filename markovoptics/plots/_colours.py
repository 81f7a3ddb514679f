"""The colour of the light that leaves, on the CIE 1931 diagram."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from markovoptics._typing import Array
from markovoptics.optics._colour import VISIBLE, colour_matching
from markovoptics.optics._curves import planck
from markovoptics.plots._figures import axes, legend_below, variable


def plot_chromaticity(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the colour of the light from each face, among those of single wavelengths and of blackbodies.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene in which visible light leaves.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> scene = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5}, source={"wavelength": "532 nm"})
    >>> mo.plots.plot_chromaticity(mo.solve(scene)).get_xlabel()
    'CIE 1931 x'
    """
    colours = variable(
        result, "chromaticity", "face", "coordinate", needs="It needs visible light to leave a face."
    )
    ax, lines = axes(ax), np.arange(380.0, 701.0, 2)
    ax.fill(*_xy(colour_matching(lines)), facecolor="0.96", edgecolor="0.4")
    marked = np.array([470.0, 490, 520, 560, 590, 620])
    for wavelength, x, y in zip(marked, *_xy(colour_matching(marked)), strict=True):
        ax.plot(x, y, ".", color="0.4")
        ax.annotate(
            f"{wavelength:.0f} nm",
            (x, y),
            (4, 3),
            textcoords="offset points",
            fontsize="x-small",
            color="0.4",
        )
    power = [planck(VISIBLE, temperature=each) / VISIBLE for each in np.geomspace(1500, 3e4, 40)]
    ax.plot(*_xy(power @ colour_matching(VISIBLE)), color="black", linewidth=1, label="blackbodies")
    for face, (x, y), marker in zip(colours["face"].values, colours.values, "^v", strict=True):
        if np.isfinite(x):
            ax.plot(x, y, marker, label=f"{face} ({x:.3f}, {y:.3f})")
    ax.set(xlabel="CIE 1931 x", ylabel="CIE 1931 y", xlim=(0, 0.9), ylim=(0, 0.9), aspect="equal")
    legend_below(ax)
    return ax


def _xy(tristimulus: Array) -> Array:
    return np.asarray(tristimulus.T[:2] / tristimulus.sum(axis=1))
