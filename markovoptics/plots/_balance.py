"""Where detailed balance is broken."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.ticker import MaxNLocator

from markovoptics._floors import TINY
from markovoptics.plots._figures import axes, legend_below, literal, variable
from markovoptics.plots._spectral import against_wavelength

_MOST_NAMED = 25  # states with their labels on the axes
_DECADES = 5
_NOISE = 1e-13  # of the flows, which are of order 1; rounding must not look like structure
_NEEDS_DIAGNOSIS = "It is in the diagnosis of a scene with spectra."


def plot_residual_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw `balance_residual`, the net flow between each pair of states: red where it is forward.

    The scale is symmetric about zero and logarithmic over five decades each way.

    Parameters
    ----------
    result : xarray.Dataset
        A result, a diagnosis or a chain's analysis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = {"absorption": "5 /cm", "quantum_yield": 0.9}
    >>> scene = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye})
    >>> ax = mo.plots.plot_residual_map(mo.solve(scene))
    >>> ax.get_xlabel()
    'source layer (0: environment)'
    """
    needs = "Solve with pairs=True, or use fewer states."
    residual = variable(result, "balance_residual", "target", "source", needs=needs)
    values, size, is_chain = residual.values, len(residual), result.attrs.get("kind") == "chain"
    largest = float(np.nanmax(np.abs(values)))
    is_quiet = bool(result["in_balance"]) if "in_balance" in result else largest < _NOISE
    top = 10.0 ** np.ceil(np.log10(max(largest * (1e8 if is_quiet else 1), 1e10 * TINY) if largest else 1.0))
    norm = SymLogNorm(top / 10**_DECADES, vmin=-top, vmax=top)
    # The environment trades with every layer, so its row and column are widened until they show.
    edges = np.arange(size + 1) - 0.5
    edges[0] = -0.5 if is_chain else min(-0.5, -size / 30)
    ax = axes(ax)
    image = ax.pcolorfast(edges, edges, values, norm=norm, cmap="RdBu_r")
    ticks = top / 100.0 ** np.arange(3)
    ax.figure.colorbar(image, ax=ax, label="net flow from source to target", ticks=[*-ticks, 0, *ticks])
    kind = "state" if is_chain else "layer (0: environment)"
    ax.set(xlabel=f"source {kind}", ylabel=f"target {kind}", ylim=(edges[-1], edges[0]), aspect="equal")
    if is_chain and size <= _MOST_NAMED:
        names = [literal(name)[:24] for name in residual["source"].values]
        ax.set_xticks(range(size), names, rotation=90 if max(map(len, names)) > 3 else 0)
        ax.set_yticks(range(size), names)
    else:
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True))
    return ax


def plot_causes(diagnosis: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw, for each cause, the imbalance that is left without it and the imbalance that it makes alone.

    Parameters
    ----------
    diagnosis : xarray.Dataset
        From `diagnose`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = {"absorption": "5 /cm", "quantum_yield": 0.9}
    >>> scene = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye})
    >>> ax = mo.plots.plot_causes(mo.diagnose(scene))
    >>> ax.get_xlabel()
    'imbalance (share of incident photons)'
    """
    left = variable(
        diagnosis, "imbalance_without", "cause", needs="It is in the Dataset that diagnose returns."
    )
    ax, place = axes(ax), np.arange(left.size)
    ax.set_xlabel("imbalance (share of incident photons)")
    names = [str(name).replace("_", " ") for name in left["cause"].values]
    if "open edges" in names and "cause_description" in diagnosis:  # they may be cells
        edges = names.index("open edges")
        names[edges] = str(diagnosis["cause_description"].values[edges]).partition(":")[0]
    ax.set_yticks(place, names)
    if not left.size:
        verdict = "in balance" if diagnosis["in_balance"] else "no cause found"
        ax.text(0.5, 0.5, verdict, ha="center", transform=ax.transAxes)
        return ax
    ax.barh(place - 0.2, left, 0.4, label="without this cause")
    ax.barh(place + 0.2, diagnosis["imbalance_alone"], 0.4, label="with this cause alone")
    ax.axvline(float(diagnosis["imbalance"]), color="black", linestyle=":", label="all causes")
    ax.set_ylim(left.size - 0.4, -0.6)
    legend_below(ax)
    return ax


def plot_spectral_residual(diagnosis: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw light in minus light out, per nm, against wavelength. A source's line is marked, with its net share.

    Parameters
    ----------
    diagnosis : xarray.Dataset
        From `diagnose`, for a scene with spectra.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> band = {"center": "570 nm", "fwhm": "60 nm", "peak": "5 /cm"}
    >>> dye = {"absorption": band, "emission": {"center": "615 nm", "fwhm": "50 nm"}, "quantum_yield": 0.9}
    >>> sheet = {"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye}
    >>> scene = mo.Scene(medium=sheet, source={"wavelength": "555 nm"})
    >>> ax = mo.plots.plot_spectral_residual(mo.diagnose(scene))
    >>> ax.get_ylabel()
    'in minus out, per incident photon (1/nm)'
    """
    net = variable(diagnosis, "spectral_residual", "face", "wavelength", needs=_NEEDS_DIAGNOSIS)
    width, wavelength = net["wavelength_width"].values, net["wavelength"].values
    ax, nodes = axes(ax), width > 0
    density = net.values[:, nodes] / width[nodes]
    for face, values, dashes in zip(net["face"].values, density, ("-", "--"), strict=True):
        ax.plot(wavelength[nodes], values, dashes, label=face)
    for line, share in zip(wavelength[~nodes], net.values[:, ~nodes].sum(axis=0), strict=True):
        ax.axvline(line, color="C3", label=f"line: {share:+.3g}")
    ax.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    shown = (
        np.where(nodes, net.values / np.where(nodes, width, 1), np.abs(density).max())
        if nodes.any()
        else None
    )
    return against_wavelength(ax, wavelength, shown, ylabel="in minus out, per incident photon (1/nm)")


def plot_thermal_relation(diagnosis: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each emission spectrum, per nm, beside the one that its absorption and Planck's law imply.

    Parameters
    ----------
    diagnosis : xarray.Dataset
        From `diagnose`, for a scene with spectra.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> band = {"center": "570 nm", "fwhm": "60 nm", "peak": "5 /cm"}
    >>> dye = {"absorption": band, "emission": {"center": "615 nm", "fwhm": "50 nm"}, "quantum_yield": 0.9}
    >>> sheet = {"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye}
    >>> scene = mo.Scene(medium=sheet, source={"wavelength": "555 nm"})
    >>> ax = mo.plots.plot_thermal_relation(mo.diagnose(scene))
    >>> ax.get_ylabel()
    'emission (1/nm)'
    """
    given = variable(diagnosis, "emission", "fluorophore", "wavelength", needs=_NEEDS_DIAGNOSIS)
    ax, wavelength = axes(ax), given["wavelength"].values
    for index, name in enumerate(given["fluorophore"].values):
        ax.plot(wavelength, given[index], color=f"C{index}", label=literal(name))
        ax.plot(wavelength, diagnosis["thermal_emission"][index], "--", color=f"C{index}")
    ax.plot([], [], "k--", label=f"absorption × Planck, {float(diagnosis['temperature']):g} K")
    return against_wavelength(ax, wavelength, given.values, ylabel="emission (1/nm)", ylim=(0, None))
