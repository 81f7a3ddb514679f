"""The spectra that went into a result."""

import xarray as xr
from matplotlib.axes import Axes

from markovoptics._errors import MarkovOpticsError
from markovoptics.plots._figures import axes, check_dataset, legend_below, literal
from markovoptics.results._inputs import InputSpectrum, input_spectra
from markovoptics.scene._models import scene_from_json
from markovoptics.scene._resolving import resolve

_DASHES = {"emission": "--", "extinction": "-.", "fraction": ":"}


def plot_input_spectra(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the spectra of the source, and of absorption and emission, each scaled to its peak.

    The legend gives the peaks of the coefficients. Reflectances and a cell's EQE are drawn as they are.

    Parameters
    ----------
    result : xarray.Dataset
        That of a scene with spectra. Of a sweep, the scene is drawn as it is before its keys are swept.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> ax = mo.plots.plot_input_spectra(mo.solve(mo.example("cuvette"), keep=["fate"]))
    >>> [line.get_label() for line in ax.lines]
    ['source, 510 nm', 'dye: absorption, peak 4.61 /cm', 'dye: emission']
    """
    check_dataset(result)
    if not (spectra := spectra_of(result)):
        raise MarkovOpticsError("Nothing in the scene of this Dataset varies with wavelength.")
    ax, colours = axes(ax), dict[str, str]()
    for label, role, wavelength, values in spectra:
        if role == "source":
            ax.plot(wavelength, values, color="0.45", linewidth=1, label=literal(label))
            ax.fill_between(wavelength, values, color="0.92", linewidth=0)
        else:  # a fluorophore's two spectra share a colour
            colour = colours.setdefault(label.rpartition(": ")[0], f"C{len(colours)}")
            ax.plot(wavelength, values, _DASHES.get(role, "-"), color=colour, label=literal(label))
    ax.set(xlabel="wavelength (nm)", ylabel="relative to the peak", ylim=(0, 1.05), xmargin=0)
    legend_below(ax)
    return ax


def spectra_of(result: xr.Dataset) -> list[InputSpectrum]:
    return input_spectra(resolve(scene_from_json(result.attrs["scene"]))) if "scene" in result.attrs else []
