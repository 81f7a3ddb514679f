"""A spectrum as it was read from a file."""

from pathlib import PurePath

import xarray as xr
from matplotlib.axes import Axes

from markovoptics._errors import MarkovOpticsError
from markovoptics.plots._figures import axes, literal


def plot_measured_spectrum(spectrum: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """Draw a measured spectrum against wavelength. The line is labeled, for a legend.

    Parameters
    ----------
    spectrum : xarray.DataArray
        From `read_spectrum`: over wavelength in nm.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import markovoptics as mo
    >>> from pathlib import Path
    >>> _ = Path("dye.csv").write_text("Wavelength (nm),Absorbance\\n500,0.1\\n550,0.8\\n600,0.2\\n")
    >>> ax = mo.plots.plot_measured_spectrum(mo.read_spectrum("dye.csv"))
    >>> ax.get_xlabel()
    'Wavelength (nm)'
    """
    if not isinstance(spectrum, xr.DataArray) or spectrum.dims != ("wavelength",):
        raise MarkovOpticsError(
            "plot_measured_spectrum takes a DataArray over wavelength alone, such as read_spectrum returns."
        )
    ax = axes(ax)
    file = PurePath(spectrum.attrs.get("file", "")).name
    label, units = spectrum.attrs.get("column_label", ""), spectrum.attrs.get("units", "")
    source = literal(": ".join(filter(None, [file, label])))
    ax.plot(spectrum["wavelength"], spectrum, marker="." if spectrum.size <= 50 else "", label=source)
    name = spectrum.attrs.get("quantity", "").capitalize() or "Value as written"
    ax.set_xlabel("Wavelength (nm)")
    ax.set_ylabel(literal(f"{name} ({units})" if units else name))
    ax.set_title(source if len(ax.lines) == 1 else "", fontsize="medium")
    return ax
