"""One figure for a whole Dataset, with a panel for each thing that it holds."""

import math
from collections.abc import Callable
from functools import partial

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from markovoptics._errors import MarkovOpticsError
from markovoptics.plots import _balance, _devices, _results, _spectral, _year
from markovoptics.plots._angles import plot_angles
from markovoptics.plots._chains import plot_flow_diagram
from markovoptics.plots._colours import plot_chromaticity
from markovoptics.plots._figures import check_dataset, literal
from markovoptics.plots._fits import draw_inverse_summary
from markovoptics.plots._plates import draw_plate_summary
from markovoptics.plots._sweeps import plot_sweep
from markovoptics.sweeps._archive import sweep_dims

_PANEL = (4.8, 3.9)  # inches
_MOST_DRAWN_STATES = 25
_DEVICE_SPECTRA = {"device_quantum_efficiency", "external_quantum_efficiency_by_junction"}


def plot_summary(result: xr.Dataset, *, figure: Figure | None = None) -> Figure:
    """Draw a panel for each thing that a Dataset holds.

    Parameters
    ----------
    result : xarray.Dataset
        A result, a diagnosis, a chain's analysis, a sweep, a fit or a design.
    figure : matplotlib.figure.Figure, optional
        An empty figure, which is resized. By default, a new one.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn in.

    Examples
    --------
    >>> import markovoptics as mo
    >>> dye = {"absorption": "5 /cm", "quantum_yield": 0.9}
    >>> scene = mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye})
    >>> figure = mo.plots.plot_summary(mo.solve(scene))
    >>> len(figure.axes)
    3
    """
    check_dataset(result)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_layout_engine("constrained")
    kind = result.attrs.get("kind", "Dataset")
    if kind in ("fit", "design"):
        draw_inverse_summary(result, figure)
        return figure
    if kind != "sweep" and "collection_probability" in result and result["fate"].ndim == 1:
        draw_plate_summary(result, figure)
        return figure
    panels = _angles_of_each_source(result) or _panels(result)
    if not panels:
        raise MarkovOpticsError(f"There is nothing to draw in this {kind}. Use show.")
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    grow = 1.35 if len(panels) == 1 else 1.0
    figure.set_size_inches(_PANEL[0] * columns * grow, _PANEL[1] * rows * grow)
    for place, panel in enumerate(panels, 1):
        is_polar = panel is plot_angles or isinstance(panel, partial)
        panel(result, ax=figure.add_subplot(rows, columns, place, polar=is_polar))
    return figure


def _angles_of_each_source(sweep: xr.Dataset) -> list[Callable[..., object]]:
    """A sweep over nothing but the kind of source is about angles, and gets a polar plot for each kind."""
    if sweep.attrs.get("kind") != "sweep" or not {"flow_in", "flow_out", "flow_out_direct"} <= sweep.keys():
        return []
    swept = sweep_dims(sweep)
    if len(swept) != 1 or swept[0].rpartition(".")[2] != "kind":
        return []

    def draw(point: xr.Dataset, _: xr.Dataset, *, ax: Axes) -> None:
        plot_angles(point, ax=ax).set_title(literal(point[swept[0]].item()))

    return [partial(draw, sweep.isel({swept[0]: each})) for each in range(sweep.sizes[swept[0]])]


def _panels(result: xr.Dataset) -> list[Callable[..., object]]:
    kind = result.attrs.get("kind")
    if kind == "sweep" and ("fate" not in result or result["fate"].ndim > 1):
        return [plot_sweep]
    if kind == "chain":
        diagram = [plot_flow_diagram] * (result.sizes["state"] <= _MOST_DRAWN_STATES)
        return [*diagram, *[_balance.plot_residual_map] * ("balance_residual" in result)]
    if kind == "year":
        return [_year.plot_monthly_energy, _year.plot_hourly_energy, _year.plot_incidence_modifier]
    is_junction, is_white = "electroluminescence_spectrum" in result, "colour_temperature" in result
    is_white = is_white and not is_junction and bool(result["colour_temperature"].notnull().any())
    shines = "emitted_spectrum" in result and bool(result["emitted_spectrum"].any()) and not is_junction
    loses = "loss_by_medium" in result and bool(result["loss_by_medium"].any())
    several = result.sizes.get("species", 0) > 1 or result.sizes.get("medium", 0) > 1
    candidates: list[tuple[Callable[..., object], bool]] = [
        (_devices.plot_current_voltage, "current_density" in result),
        (_devices.plot_voltage_losses, "voltage_loss" in result and "open_circuit_voltage" in result),
        (_devices.plot_device_efficiency, bool(result.keys() & _DEVICE_SPECTRA)),
        (_devices.plot_electroluminescence, is_junction),
        (_results.plot_fate, "fate_direct" in result and kind != "verification"),
        (_balance.plot_causes, "imbalance_without" in result),
        (_results.plot_population, "population" in result and not is_junction),
        (plot_angles, "flow_out_direct" in result),
        (_balance.plot_residual_map, kind == "diagnosis" and "balance_residual" in result),
        (_balance.plot_spectral_residual, "spectral_residual" in result),
        (_balance.plot_thermal_relation, "thermal_emission" in result),
        (_spectral.plot_emitted_spectrum, shines),
        (_spectral.plot_spectrum_by_angle, shines and bool(result["emitted_spectrum"][0].any())),
        (_spectral.plot_spectral_fate, "spectral_fate" in result),
        (_spectral.plot_excitation_spectrum, "excitation_spectrum" in result and not is_junction),
        (plot_chromaticity, is_white and shines and "chromaticity" in result),
        (_results.plot_decay, "decay" in result),
        (_results.plot_excited_density, "excited_density" in result),
        (_results.plot_chemical_potential, "chemical_potential" in result and not is_junction),
        (_results.plot_losses, several and loses and not is_junction),
    ]
    return [panel for panel, applies in candidates if applies]
