"""Results against wavelength."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from markovoptics._typing import Array
from markovoptics.plots._figures import axes, of_one_point, variable

NEEDS_SPECTRA = "Give a fluorophore an emission spectrum, or the source a spectrum."
WAVELENGTH_LABEL = "wavelength (nm)"


def plot_emitted_spectrum(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the luminescence that leaves each face, per incident photon and nm.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene with spectra.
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
    >>> ax = mo.plots.plot_emitted_spectrum(mo.solve(scene))
    >>> ax.get_xlabel()
    'wavelength (nm)'
    """
    spectrum = of_one_point(variable(result, "emitted_spectrum", needs=NEEDS_SPECTRA), "face", "wavelength")
    ax, wavelength = axes(ax), spectrum["wavelength"].values
    for face, values, dashes in zip(spectrum["face"].values, spectrum.values, ("-", "--"), strict=True):
        if values.any():
            ax.plot(wavelength, values, dashes, label=face)
    zoom(ax, wavelength, spectrum.values)
    ax.set(xlabel=WAVELENGTH_LABEL, ylabel="luminescence per incident photon (1/nm)", ylim=(0, None))
    if ax.lines:
        ax.legend()
    return ax


def plot_spectrum_by_angle(result: xr.Dataset, *, face: str = "top", ax: Axes | None = None) -> Axes:
    """Draw the radiance of the luminescence through one face, per nm and sr, against wavelength and outside angle.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene with spectra.
    face : {"top", "bottom"}, default "top"
        The face that the light leaves by.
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
    >>> ax = mo.plots.plot_spectrum_by_angle(mo.solve(scene), face="bottom")
    >>> ax.get_ylabel()
    'angle outside the bottom (°)'
    """
    spectrum = variable(result, "emitted_spectrum_by_angle", needs=NEEDS_SPECTRA).sel(face=face)
    spectrum = of_one_point(spectrum, "angle_bin", "wavelength")
    radiance, wavelength = (
        (spectrum / spectrum["projected_solid_angle"]).values,
        spectrum["wavelength"].values,
    )
    edges = np.degrees(
        np.arcsin(
            np.sqrt(np.minimum(np.append(0, np.cumsum(spectrum["projected_solid_angle"].values)) / np.pi, 1))
        )
    )
    ax = axes(ax)
    between = np.concatenate([wavelength[:1], (wavelength[1:] + wavelength[:-1]) / 2, wavelength[-1:]])
    mesh = ax.pcolormesh(between, edges, radiance, vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="radiance per incident photon (1/(nm sr))")
    zoom(ax, wavelength, radiance)
    ax.set(xlabel=WAVELENGTH_LABEL, ylabel=f"angle outside the {face} (°)")
    return ax


def plot_spectral_fate(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw where light of each incident wavelength ends, as stacked shares.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene with spectra.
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
    >>> ax = mo.plots.plot_spectral_fate(mo.solve(scene))
    >>> ax.get_xlabel()
    'incident wavelength (nm)'
    """
    fate = of_one_point(variable(result, "spectral_fate", needs=NEEDS_SPECTRA), "outcome", "wavelength")
    colours = [f"C{index}" for index in np.flatnonzero(fate.max("wavelength") > 1e-6)]
    fate = fate[fate.max("wavelength") > 1e-6]
    ax = axes(ax)
    ax.stackplot(fate["wavelength"], fate.values, labels=fate["outcome"].values.tolist(), colors=colours)
    zoom(
        ax,
        fate["wavelength"].values,
        np.abs(np.gradient(fate.values, axis=1)) if fate.shape[1] > 1 else fate.values,
    )
    ax.set(xlabel=f"incident {WAVELENGTH_LABEL}", ylabel="share of incident photons", ylim=(0, 1))
    ax.legend(fontsize="small", loc="center right")
    return ax


def plot_excitation_spectrum(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the luminescence excited by each incident wavelength, beside the reflectance and transmittance.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene with spectra.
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
    >>> ax = mo.plots.plot_excitation_spectrum(mo.solve(scene))
    >>> ax.get_ylabel()
    'photons out per incident photon'
    """
    excitation = of_one_point(variable(result, "excitation_spectrum", needs=NEEDS_SPECTRA), "wavelength")
    curves = {"luminescence": excitation} | {
        name: result[name] for name in ("reflectance", "transmittance") if name in result
    }
    ax, wavelength = axes(ax), excitation["wavelength"].values
    for name, values in curves.items():
        if values.any():
            ax.plot(wavelength, values, label=name, marker="o" if wavelength.size < 8 else None)
    zoom(ax, wavelength, np.ones(1) if not excitation.any() else excitation.values, margin=0.3)
    ax.set(xlabel=f"incident {WAVELENGTH_LABEL}", ylabel="photons out per incident photon", ylim=(0, 1.02))
    ax.legend()
    return ax


def zoom(ax: Axes, wavelength: Array, values: Array, *, margin: float = 0.1) -> None:
    """Show the wavelengths at which `values` (..., wavelength) matter."""
    size = (
        np.nan_to_num(np.abs(np.broadcast_to(values, (*values.shape[:-1], wavelength.size))))
        .reshape(-1, wavelength.size)
        .max(axis=0)
    )
    inside = wavelength[size >= 2e-3 * size.max()]
    room = margin * np.ptp(inside)
    if room > 0:
        ax.set_xlim(max(inside[0] - room, wavelength[0]), min(inside[-1] + room, wavelength[-1]))
