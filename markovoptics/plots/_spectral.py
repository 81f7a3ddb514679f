"""Results against wavelength."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from markovoptics._errors import MarkovOpticsError
from markovoptics._typing import Array
from markovoptics.plots._figures import axes, legend_below, variable
from markovoptics.plots._results import OUTCOME_NAMES, outcome_colour

NEEDS_SPECTRA = "Give a fluorophore an emission spectrum, or the source a spectrum."
LUMINESCENCE_AXES: dict[str, Any] = {"ylabel": "luminescence per incident photon (1/nm)", "ylim": (0, None)}
SHARE_AXES: dict[str, Any] = {
    "xlabel": "incident wavelength (nm)",
    "ylabel": "share of incident photons",
    "ylim": (0, 1.02),
}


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
    spectrum = variable(result, "emitted_spectrum", "face", "wavelength", needs=NEEDS_SPECTRA)
    ax, wavelength = axes(ax), spectrum["wavelength"].values
    for face, values, dashes in zip(spectrum["face"].values, spectrum.values, ("-", "--"), strict=True):
        if values.any():
            ax.plot(wavelength, values, dashes, label=face)
    return against_wavelength(ax, wavelength, spectrum.values, **LUMINESCENCE_AXES)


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
    if face not in ("top", "bottom"):
        raise MarkovOpticsError(f'face = {face!r} is not known. Use "top" or "bottom".')
    dims = ["face", "angle_bin", "wavelength"]
    spectrum = variable(result, "emitted_spectrum_by_angle", *dims, needs=NEEDS_SPECTRA).sel(face=face)
    solid, wavelength = spectrum["projected_solid_angle"].values, spectrum["wavelength"].values
    radiance = spectrum.values / solid[:, None]
    # The projected solid angle within θ of the normal is π sin²θ.
    edges = np.degrees(np.arcsin(np.sqrt(np.minimum(np.append(0, solid.cumsum()) / np.pi, 1))))
    ax = axes(ax)
    between = np.concatenate([wavelength[:1], (wavelength[1:] + wavelength[:-1]) / 2, wavelength[-1:]])
    mesh = ax.pcolormesh(between, edges, radiance, vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="radiance per incident photon (1/(nm sr))")
    return against_wavelength(ax, wavelength, radiance, ylabel=f"angle outside the {face} (°)")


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
    fate = variable(result, "spectral_fate", "outcome", "wavelength", needs=NEEDS_SPECTRA)
    fate = fate[fate.max("wavelength") > 1e-6]
    ax = axes(ax)
    outcomes = fate["outcome"].values.tolist()
    names = [OUTCOME_NAMES.get(outcome, outcome) for outcome in outcomes]
    ax.stackplot(fate["wavelength"], fate.values, labels=names, colors=list(map(outcome_colour, outcomes)))
    changes = np.gradient(fate.values, axis=1) if fate.shape[1] > 1 else None
    against_wavelength(ax, fate["wavelength"].values, changes, **SHARE_AXES).set_ylim(0, 1)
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
    excitation = variable(result, "excitation_spectrum", "wavelength", needs=NEEDS_SPECTRA)
    ax, wavelength = axes(ax), excitation["wavelength"].values
    for name in ("excitation_spectrum", "reflectance", "transmittance"):
        if name in result and result[name].any():
            label = "luminescence" if name == "excitation_spectrum" else name
            ax.plot(wavelength, result[name], label=label, marker="o" if wavelength.size < 8 else None)
    labels = SHARE_AXES | {"ylabel": "photons out per incident photon"}
    return against_wavelength(ax, wavelength, excitation.values, margin=0.3, **labels)


def against_wavelength(
    ax: Axes, wavelength: Array, values: Array | None, *, margin: float = 0.1, **settings: Any
) -> Axes:
    """Label the axes, add a legend, and zoom to the wavelengths at which `values` (..., wavelength) matter."""
    ax.set(**{"xlabel": "wavelength (nm)"} | settings)
    legend_below(ax)
    if values is not None:
        size = np.nan_to_num(np.abs(values)).reshape(-1, wavelength.size).max(axis=0)
        inside = wavelength[size >= 2e-3 * size.max()]
        if (room := margin * np.ptp(inside)) > 0:
            ax.set_xlim(max(inside[0] - room, wavelength[0]), min(inside[-1] + room, wavelength[-1]))
    return ax
