"""Solar cells and LEDs: their curves, quantum efficiencies and voltage losses."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from markovoptics.plots._figures import axes, legend_below, literal, variable
from markovoptics.plots._spectral import SHARE_AXES, against_wavelength
from markovoptics.results._headline import LOSS_CHANNELS

_NEEDS_JUNCTION = "It needs junction = true, and a source with a strength."


def plot_current_voltage(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw a solar cell's current against its voltage, with the point of maximum power.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene with a junction or a rated cell.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> gap = {"data": [[400, 1e4], [870, 1e4]], "unit": "/cm"}
    >>> absorber = {"absorption": gap, "emission": "thermal", "quantum_yield": 0.9}
    >>> film = {"thickness": "2 um", "refractive_index": 3.5, "junction": True, "fluorophore": absorber}
    >>> laser = {"wavelength": "800 nm", "irradiance": "500 W/m^2"}
    >>> scene = mo.Scene(medium=film, source=laser, environment={"temperature": "300 K"})
    >>> mo.plots.plot_current_voltage(mo.solve(scene)).get_xlabel()
    'voltage (V)'
    """
    current = variable(
        result, "current_density", "voltage", needs=f"{_NEEDS_JUNCTION} A rated [cell] serves too."
    )
    ax, voltage = axes(ax), current["voltage"].values
    (line,) = ax.plot(voltage, current)
    best = int(np.argmax(voltage * current.values))
    ax.plot(voltage[best], current[best], "o", color=line.get_color())
    ax.fill_between([0, voltage[best]], float(current[best]), color=line.get_color(), alpha=0.1, linewidth=0)
    texts = {"power_conversion_efficiency": "efficiency {:.2%}", "fill_factor": "fill factor {:.1%}"}
    shown = [text.format(float(result[name])) for name, text in texts.items() if name in result]
    ax.text(voltage[best] / 2, float(current[best]) / 2, "\n".join(shown), ha="center", va="center")
    ax.set(xlabel="voltage (V)", ylabel="current density (mA/cm²)", xlim=(0, None), ylim=(0, None))
    return ax


def plot_voltage_losses(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the steps from the highest voltage that the source allows down to the open-circuit voltage.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene with a junction.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> gap = {"data": [[400, 1e4], [870, 1e4]], "unit": "/cm"}
    >>> absorber = {"absorption": gap, "emission": "thermal", "quantum_yield": 0.9}
    >>> film = {"thickness": "2 um", "refractive_index": 3.5, "junction": True, "fluorophore": absorber}
    >>> laser = {"wavelength": "800 nm", "irradiance": "500 W/m^2"}
    >>> scene = mo.Scene(medium=film, source=laser, environment={"temperature": "300 K"})
    >>> mo.plots.plot_voltage_losses(mo.solve(scene)).get_xlabel()
    'open-circuit voltage (V)'
    """
    losses = variable(result, "voltage_loss", "loss_channel", needs=_NEEDS_JUNCTION).to_series()
    opened = float(variable(result, "open_circuit_voltage", needs="Add it to keep."))
    ax, highest = axes(ax), opened + losses.sum()
    ax.axvline(highest - losses["emission_cone"], color="0.4", linestyle="--", label="radiative limit")
    ax.axvline(opened, color="black", label=f"reached: {opened:.3f} V")
    losses = losses[(losses > 5e-5) | (losses.index == "nonradiative")]
    colours = ["C7" if channel == "emission_cone" else "C3" for channel in losses.index]
    bars = ax.barh(range(losses.size), losses, left=highest - losses.cumsum(), color=colours)
    ax.bar_label(
        bars, [f"{1e3 * lost:.1f} mV" for lost in losses], padding=4, bbox={"color": "white", "pad": 1}
    )
    ax.set_yticks(range(losses.size), [LOSS_CHANNELS[channel] for channel in losses.index])
    room = max(highest - opened, 0.01)
    ax.set(xlabel="open-circuit voltage (V)", xlim=(opened - 0.05 * room, highest + 0.35 * room))
    ax.set_ylim(losses.size - 0.4, -0.6)
    legend_below(ax)
    return ax


def plot_device_efficiency(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw a device's external quantum efficiency: that of each junction, or of a cell with and without the sample.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene with a junction, or with spectra and a cell's EQE.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> gap = {"data": [[400, 1e4], [870, 1e4]], "unit": "/cm"}
    >>> absorber = {"absorption": gap, "emission": "thermal", "quantum_yield": 0.9}
    >>> film = {"thickness": "2 um", "refractive_index": 3.5, "junction": True, "fluorophore": absorber}
    >>> laser = {"wavelength": "800 nm", "irradiance": "500 W/m^2"}
    >>> scene = mo.Scene(medium=film, source=laser, environment={"temperature": "300 K"})
    >>> mo.plots.plot_device_efficiency(mo.solve(scene)).get_xlabel()
    'incident wavelength (nm)'
    """
    if "external_quantum_efficiency_by_junction" in result:
        each = variable(result, "external_quantum_efficiency_by_junction", "junction", "wavelength")
        curves = dict(zip(map(literal, each["junction"].values), each.values, strict=True))
    else:
        needs = "It needs junction = true, or spectra and a [cell]."
        curves = {
            "with the sample": variable(result, "device_quantum_efficiency", "wavelength", needs=needs).values
        }
    ax, wavelength = axes(ax), result["wavelength"].values
    for label, values in curves.items():
        ax.plot(wavelength, values, label=label)
    if "cell_quantum_efficiency" in result:
        ax.plot(wavelength, result["cell_quantum_efficiency"], "--", color="0.4", label="bare cell")
    against_wavelength(ax, wavelength, np.array([*curves.values()]), **SHARE_AXES)
    ax.set_ylabel("external quantum efficiency")
    return ax


def plot_electroluminescence(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the light that leaves each face of a junction under a current in the dark.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene with a junction.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> gap = {"data": [[400, 1e4], [870, 1e4]], "unit": "/cm"}
    >>> absorber = {"absorption": gap, "emission": "thermal", "quantum_yield": 0.9}
    >>> film = {"thickness": "2 um", "refractive_index": 3.5, "junction": True, "fluorophore": absorber}
    >>> laser = {"wavelength": "800 nm", "irradiance": "500 W/m^2"}
    >>> scene = mo.Scene(medium=film, source=laser, environment={"temperature": "300 K"})
    >>> mo.plots.plot_electroluminescence(mo.solve(scene)).get_xlabel()
    'wavelength (nm)'
    """
    spectrum = variable(
        result, "electroluminescence_spectrum", "face", "wavelength", needs="It needs junction = true."
    )
    ax, wavelength = axes(ax), spectrum["wavelength"].values
    for face, values, dashes in zip(spectrum["face"].values, spectrum.values, ("-", "--"), strict=True):
        if values.any():
            ax.plot(wavelength, values, dashes, label=face)
    return against_wavelength(
        ax, wavelength, spectrum.values, ylabel="photons per injected electron (1/nm)", ylim=(0, None)
    )
