"""Where photons end, and what happens at each depth."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES
from markovoptics.plots._figures import axes, legend_below, literal, variable

_LENGTHS = (("cm", 1.0), ("mm", 0.1), ("µm", 1e-4), ("nm", 1e-7))
_MOST_POINTS = 4000
_MOST_NAMES = 12
OUTCOME_NAMES = {"nonradiative": "non-radiative"}


def outcome_colour(outcome: str) -> str:
    """The same in every figure."""
    return f"C{OUTCOMES.index(outcome)}"


def plot_fate(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the share of incident photons that ends in each outcome, with the part that met no event apart.

    Parameters
    ----------
    result : xarray.Dataset
        From `solve`, or one point of a sweep.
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
    >>> ax = mo.plots.plot_fate(mo.solve(scene))
    >>> ax.get_xlabel()
    'share of incident photons'
    """
    fate, is_split = variable(result, "fate", "outcome"), "fate_direct" in result
    direct = variable(result, "fate_direct", "outcome") if is_split else 0 * fate
    shown = (fate > 1e-9) | fate["outcome"].isin(["top", "bottom"])
    fate, direct = fate[shown], direct[shown]
    names = [OUTCOME_NAMES.get(name, str(name)) for name in fate["outcome"].values]
    ax = axes(ax)
    ax.barh(names, direct, color="0.7", label="with no event")
    bars = ax.barh(names, np.maximum(fate - direct, 0), left=direct, color="C0", label="after events")
    ax.bar_label(bars, [f"{value:.3g}" for value in fate.values], padding=3)
    ax.set(
        xlabel="share of incident photons", xlim=(0, 1.2 * float(fate.max())), ylim=(len(names) - 0.4, -0.6)
    )
    if is_split:
        legend_below(ax)
    return ax


def plot_losses(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the share of incident photons lost in each species and in each medium's host: the largest twelve.

    Parameters
    ----------
    result : xarray.Dataset
        From `solve`, or one point of a sweep.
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
    >>> ax = mo.plots.plot_losses(mo.solve(scene))
    >>> ax.get_xlabel()
    'share of incident photons lost'
    """
    host = variable(result, "host_loss_by_medium", "medium")
    losses = [(f"host of {literal(name)}", lost, "C7") for name, lost in host.to_series().items() if lost > 0]
    if "loss_by_species" in result:
        losses += [(literal(name), lost, "C3") for name, lost in result.loss_by_species.to_series().items()]
    losses = sorted(losses, key=lambda loss: -loss[1])[:_MOST_NAMES]
    names, shares, colours = zip(*losses, strict=True) if losses else ((), (), None)
    ax = axes(ax)
    ax.bar_label(ax.barh(range(len(names)), shares, color=colours), fmt="%.3g", padding=3)
    ax.set_yticks(range(len(names)), names)
    ax.margins(x=0.2)
    ax.invert_yaxis()
    ax.set_xlabel("share of incident photons lost")
    return ax


def plot_population(result: xr.Dataset, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw events per unit depth, which unlike events per layer does not depend on the layers.

    Parameters
    ----------
    result : xarray.Dataset
        From `solve`, or one point of a sweep.
    label : str, optional
        For the legend, where several results share the axes. Without it, several species are drawn one by one.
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
    >>> ax = mo.plots.plot_population(mo.solve(scene))
    >>> ax.get_ylabel()
    'events per incident photon (1/mm)'
    """
    population = variable(result, "population", "layer")
    ax = axes(ax)
    depth, unit, size = _depth(result, ax)
    thickness = result["layer_thickness"].values / size
    species = result.sizes["species"] if "species_population" in result else 0
    if several := label is None and 1 < species <= _MOST_NAMES:
        _by_species(ax, depth, (result["species_population"] / thickness).where(lambda each: each > 0))
        _line(ax, depth, population.values / thickness, label="all", color="black", linestyle=":")
    else:
        _line(ax, depth, population.values / thickness, label=label and literal(label))
    _log_if_wide(ax)
    ax.set_ylabel(f"events per incident photon (1/{unit})")
    if several or label:
        legend_below(ax)
    return ax


def plot_excited_density(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the density of excited fluorophores, per cm³, against depth.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene that gives the source's strength and the fluorophores' lifetimes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = {"absorption": "5 /cm", "quantum_yield": 0.9, "lifetime": "6 ns"}
    >>> sheet = {"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye}
    >>> scene = mo.Scene(medium=sheet, source={"photon_flux": "1e17 /cm^2/s"})
    >>> ax = mo.plots.plot_excited_density(mo.solve(scene))
    >>> ax.get_ylabel()
    'excited-state density (1/cm³)'
    """
    needs = "Give the source an irradiance, and the fluorophore a lifetime."
    ax = _profile(result, "excited_density", needs, ax)
    _log_if_wide(ax)
    ax.set_ylabel("excited-state density (1/cm³)")
    return ax


def plot_chemical_potential(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the chemical potential of each fluorophore's light, in eV, against depth.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene with spectra, which gives the source's strength and the environment's temperature.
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
    >>> scene = scene.with_values({"irradiance": "1000 W/m^2", "environment.temperature": "300 K"})
    >>> ax = mo.plots.plot_chemical_potential(mo.solve(scene))
    >>> ax.get_ylabel()
    'chemical potential (eV)'
    """
    needs = "Give the source an irradiance, the environment a temperature, and the fluorophore its spectra."
    ax = _profile(result, "chemical_potential", needs, ax)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel("chemical potential (eV)")
    return ax


def plot_decay(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the luminescence after a short pulse, per ns, beside one exponential of the apparent lifetime.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene in which every emitting fluorophore has a lifetime.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = {"absorption": "5 /cm", "quantum_yield": 0.9, "lifetime": "6 ns"}
    >>> scene = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye})
    >>> ax = mo.plots.plot_decay(mo.solve(scene))
    >>> ax.get_xlabel()
    'time after the pulse (ns)'
    """
    decay = variable(result, "decay", "time_step", needs="Give every fluorophore a lifetime.")
    time, mean = decay["time"].values, float(variable(result, "apparent_lifetime", needs="Add it to keep."))
    light = np.trapezoid(decay.values, time)
    ax = axes(ax)
    ax.semilogy(time, decay.where(decay > 0), label="luminescence")
    ax.semilogy(time, light / mean * np.exp(-time / mean), "k:", label=f"apparent lifetime, {mean:.4g} ns")
    floor = 1e-4 * min(light / mean, float(decay.max()))
    ax.set(xlim=(0, time[decay.values >= floor][-1]), ylim=(floor, 2 * max(float(decay.max()), light / mean)))
    ax.set(xlabel="time after the pulse (ns)", ylabel="photons out per incident photon (1/ns)")
    legend_below(ax)
    return ax


def _profile(result: xr.Dataset, name: str, needs: str, ax: Axes | None) -> Axes:
    data = variable(result, name, "species", "layer", needs=needs).dropna("species", how="all")
    ax = axes(ax)
    _by_species(ax, _depth(result, ax)[0], data)
    if 1 < data.sizes["species"] <= _MOST_NAMES:
        legend_below(ax)
    return ax


def _depth(result: xr.Dataset, ax: Axes) -> tuple[Array, str, float]:
    """The depth in the unit of the axis, that unit, and its size in cm. Marks the boundaries between media.

    The axis ends with the last medium that has events, so a thick clear substrate does not hide a film.
    """
    bottoms, medium = np.cumsum(result["layer_thickness"].values), result["layer_medium"].values
    active = medium[result["population"].values > 0] if "population" in result else medium
    end = bottoms[medium <= (active.max() if active.size else medium.max())][-1]
    in_use = [length for length in _LENGTHS if ax.get_xlabel() == f"depth ({length[0]})"]
    unit, size = (in_use or [length for length in _LENGTHS if end >= length[1]] or _LENGTHS[-1:])[0]
    for boundary in bottoms[:-1][np.diff(medium) > 0][:_MOST_NAMES]:
        ax.axvline(boundary / size, color="0.8", linewidth=0.8, zorder=0)
    ax.set(xlabel=f"depth ({unit})", xlim=(0, max(end / size, ax.get_xlim()[1] if in_use else 0)))
    return result["depth"].values / size, unit, size


def _by_species(ax: Axes, depth: Array, data: xr.DataArray) -> None:
    for name, values in zip(data["species"].values, data.transpose("species", "layer").values, strict=True):
        _line(ax, depth, values, label=literal(name))


def _line(ax: Axes, depth: Array, values: Array, **style: str | None) -> None:
    some = np.unique(
        np.round((depth.size - 1) * np.sin(np.linspace(0, np.pi / 2, _MOST_POINTS)) ** 2).astype(int)
    )
    shown = np.where(values > 0, values, np.nan) if (values > 0).any() and not (values < 0).any() else values
    ax.plot(depth[some], shown[some], marker="o" if depth.size <= 16 else None, markersize=3, **style)  # type: ignore[arg-type]


def _log_if_wide(ax: Axes) -> None:
    """A logarithmic axis for more than a decade; otherwise one from zero, on which flat looks flat."""
    values = np.concatenate(
        [np.asarray(line.get_ydata(), dtype=float) for line in ax.lines if line.get_zorder()]
    )
    values = values[values > 0]
    if values.size and values.max() > 10 * values.min():
        ax.set_yscale("log")
        ax.set_ylim(max(values.min() / 2, values.max() * 1e-100), values.max() * 2)
    elif values.size:
        ax.set_ylim(0, values.max() * 1.1)
