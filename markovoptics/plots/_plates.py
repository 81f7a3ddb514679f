"""Maps and spectra of a finite plate."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from markovoptics._errors import MarkovOpticsError
from markovoptics._typing import Array
from markovoptics.plots._figures import axes, variable
from markovoptics.plots._spectral import LUMINESCENCE_AXES, NEEDS_SPECTRA, SHARE_AXES, against_wavelength

_NEEDS_PLATE = "Give the scene a [plate]."
_NEEDS_BOTH = f"It needs a [plate] and spectra. {NEEDS_SPECTRA}"
_MOST_EDGES = 8
_LONGEST = 4  # the ratio of a map's sides, up to which it is drawn to scale


def plot_collection_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the chance that light falling on each part of the lit face is collected.

    Parameters
    ----------
    result : xarray.Dataset
        That of a plate.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = {"absorption": "0.3 /cm", "quantum_yield": 0.9, "pump_ratio": 20}
    >>> sheet = {"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye}
    >>> scene = mo.Scene(medium=sheet, plate={"width": "5 cm", "length": "5 cm"}, edges="cell")
    >>> ax = mo.plots.plot_collection_map(mo.solve(scene))
    >>> ax.get_xlabel()
    'x (cm)'
    """
    chance = variable(result, "collection_probability", "y_bin", "x_bin", needs=_NEEDS_PLATE)
    low, high = float(chance.min()), float(chance.max())
    # A range narrower than the map's accuracy would show only its error.
    room = max(0.01 - (high - low), 0.0) / 2
    norm = Normalize(max(low - room, 0.0), high + room)
    return _draw_map(axes(ax), chance.values, chance["x"], chance["y"], "collection probability", norm=norm)


def plot_population_map(
    result: xr.Dataset, *, view: Literal["top", "front"] = "top", ax: Axes | None = None
) -> Axes:
    """Draw events per incident photon and per cm², as seen from the top or from the front edge.

    Parameters
    ----------
    result : xarray.Dataset
        That of a plate.
    view : {"top", "front"}, default "top"
        Whether to show x and y, or x and depth.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = {"absorption": "0.3 /cm", "quantum_yield": 0.9, "pump_ratio": 20}
    >>> sheet = {"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye}
    >>> scene = mo.Scene(medium=sheet, plate={"width": "5 cm", "length": "5 cm"}, edges="cell")
    >>> ax = mo.plots.plot_population_map(mo.solve(scene), view="front")
    >>> ax.get_ylabel()
    'depth (cm)'
    """
    if view not in ("top", "front"):
        raise MarkovOpticsError(f'view = {view!r} is not known. Use "top" or "front".')
    name, up = ("population_map", "y") if view == "top" else ("population_section", "z")
    events = variable(result, name, f"{up}_bin", "x_bin", needs=_NEEDS_PLATE)
    density = events.values / (_bin_width(events["x"]) * _bin_width(events[up]))
    peak = float(np.nanmax(density))
    norm = Normalize(0.0, peak or 1.0)
    if peak > 30 * np.nanmedian(density):
        norm, density = LogNorm(1e-4 * peak, peak), np.maximum(density, 1e-4 * peak)
    label = "events per incident photon (1/cm²)"
    ax = _draw_map(axes(ax), density, events["x"], events[up], label, norm=norm, cmap="magma")
    if view == "front":
        ax.set(ylabel="depth (cm)", ylim=ax.get_ylim()[::-1])
    return ax


def _bin_width(centres: xr.DataArray) -> float:
    return float(centres[1] - centres[0])


def _draw_map(ax: Axes, values: Array, x: xr.DataArray, y: xr.DataArray, label: str, **style: Any) -> Axes:
    """Bins that lie beside a disc or a polygon are NaN, and stay blank."""
    left, right, front, back = (
        float(centres[end]) + side * _bin_width(centres) / 2
        for centres in (x, y)
        for end, side in ((0, -1), (-1, 1))
    )
    to_scale = 1 / _LONGEST <= (right - left) / (back - front) <= _LONGEST
    image = ax.imshow(
        values,
        origin="lower",
        extent=(left, right, front, back),
        aspect="equal" if to_scale else "auto",
        **style,
    )
    ax.figure.colorbar(image, ax=ax, label=label)
    ax.set(xlabel="x (cm)", ylabel="y (cm)")
    return ax


def plot_edge_spectrum(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the luminescence that leaves the edges, per nm, beside that which leaves the faces.

    Parameters
    ----------
    result : xarray.Dataset
        That of a plate with spectra.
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
    >>> scene = mo.Scene(medium=sheet, source={"wavelength": "555 nm"}, plate={"width": "5 cm", "length": "5 cm"})
    >>> ax = mo.plots.plot_edge_spectrum(mo.solve(scene))
    >>> ax.get_xlabel()
    'wavelength (nm)'
    """
    edges = variable(result, "edge_spectrum", "edge", "wavelength", needs=_NEEDS_BOTH)
    ax, wavelength = axes(ax), edges["wavelength"].values
    faces = result["emitted_spectrum"].sum("face").values if "emitted_spectrum" in result else 0 * wavelength
    ax.plot(wavelength, edges.sum("edge"), label="all edges")
    lit = edges[edges.max("wavelength") > 0]
    # Edges are drawn one by one if they differ by more than the error of their shares, and the legend can hold them.
    spread = np.ptp(lit.values, axis=0) if lit.size else np.zeros(wavelength.size)
    noise = float(result["error_estimate"]) if "traced_photons" in result else 0.0
    differs = (
        spread.max() > 0.01 * lit.values.max(initial=0.0) and np.trapezoid(spread, wavelength) >= 2 * noise
    )
    if differs and len(lit) <= _MOST_EDGES:
        for name, values in zip(lit["edge"].values, lit.values, strict=True):
            ax.plot(wavelength, values, linewidth=0.8, label=name)
    if "emitted_spectrum" in result:
        ax.plot(wavelength, faces, "--", color="0.4", label="top and bottom")
    return against_wavelength(ax, wavelength, np.vstack([edges.values, faces]), **LUMINESCENCE_AXES)


def plot_edge_angles(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the light that passes the edges, against its angle to their normal inside the plate.

    Parameters
    ----------
    result : xarray.Dataset
        That of a plate.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = {"absorption": "0.3 /cm", "quantum_yield": 0.9, "pump_ratio": 20}
    >>> sheet = {"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye}
    >>> scene = mo.Scene(medium=sheet, plate={"width": "5 cm", "length": "5 cm"}, edges="cell")
    >>> ax = mo.plots.plot_edge_angles(mo.solve(scene, keep="edge_flow"))
    >>> ax.get_xlabel()
    'angle to the normal of the edge, inside (°)'
    """
    flow = variable(result, "edge_flow", "edge", "edge_bin", needs=_NEEDS_PLATE).sum("edge")
    ax, limits = axes(ax), np.linspace(0, 90, flow.size + 1)
    ax.stairs(flow.values / np.diff(limits), limits, fill=True)
    ax.set(
        xlabel="angle to the normal of the edge, inside (°)",
        ylabel="light at the edges per incident photon (1/°)",
        xlim=(0, 90),
        xticks=range(0, 91, 15),
    )
    return ax


def plot_quantum_efficiency(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the share of each incident wavelength that is collected, beside the share that is transmitted.

    Parameters
    ----------
    result : xarray.Dataset
        That of a plate with spectra.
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
    >>> scene = mo.Scene(medium=sheet, source={"wavelength": "555 nm"}, plate={"width": "5 cm", "length": "5 cm"})
    >>> ax = mo.plots.plot_quantum_efficiency(mo.solve(scene))
    >>> ax.get_xlabel()
    'incident wavelength (nm)'
    """
    collected = variable(result, "external_quantum_efficiency", "wavelength", needs=_NEEDS_BOTH)
    ax, wavelength = axes(ax), collected["wavelength"].values
    ax.plot(wavelength, collected, label="collected", marker="o" if wavelength.size < 8 else None)
    if "transmittance" in result and result["transmittance"].any():
        ax.plot(wavelength, result["transmittance"], "--", color="0.4", label="transmitted")
    return against_wavelength(ax, wavelength, collected.values, margin=0.2, **SHARE_AXES)


def plate_headline(result: xr.Dataset) -> str:
    headlines = {
        "external_photon_efficiency": "external photon efficiency {:.3g}",
        "concentration_factor": "concentration factor {:.3g}",
        "short_circuit_current": "short-circuit current {:.4g} mA",
        "average_visible_transmittance": "visible transmittance {:.3g}",
    }
    if "whole_source_concentration_factor" in result:
        within = f" from {float(result['range_from']):.4g} to {float(result['range_to']):.4g} nm"
        whole = f" ({float(result['whole_source_concentration_factor']):.3g} of the whole source)"
        headlines["concentration_factor"] += whole
        headlines["external_photon_efficiency"] += within
    shown = [
        text.format(float(result[name]))
        for name, text in headlines.items()
        if np.isfinite(result.get(name, np.nan))
    ]
    return ",  ".join(shown)
