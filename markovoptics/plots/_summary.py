"""One figure for a whole Dataset, with a panel for each thing that it holds."""

import math
from collections.abc import Callable
from functools import partial

import xarray as xr
from matplotlib.figure import Figure

from markovoptics._errors import MarkovOpticsError
from markovoptics.plots import _balance, _devices, _plates, _results, _spectral, _year
from markovoptics.plots._angles import plot_angles
from markovoptics.plots._chains import plot_flow_diagram
from markovoptics.plots._colours import plot_chromaticity
from markovoptics.plots._figures import FigurePanel, check_dataset, literal
from markovoptics.plots._fits import draw_inverse_summary
from markovoptics.plots._inputs import plot_input_spectra, spectra_of
from markovoptics.plots._studies import sweep_panels
from markovoptics.sweeps._archive import sweep_dims

_PANEL = (4.8, 4.2)  # inches
_MOST_DRAWN_STATES = 25
_OF_PLATES = {"collection_probability", "population_map", "edge_spectrum"}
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
    is_sweep = kind == "sweep" and bool(sweep_dims(result))
    if not (panels := sweep_panels(result) if is_sweep else _panels(result)):
        raise MarkovOpticsError(f"There is nothing to draw in this {kind}. Use show.")
    if spectra_of(result):
        panels.append(FigurePanel(partial(plot_input_spectra, result), "Spectra that went in"))
    if not is_sweep and "collection_probability" in result:
        figure.suptitle(_plates.plate_headline(result), fontsize="medium", wrap=True)
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    grow = 1.35 if len(panels) == 1 else 1.15 if len(panels) == 2 else 1.0
    figure.set_size_inches(_PANEL[0] * columns * grow, _PANEL[1] * rows * min(grow, 1.15))
    for place, panel in enumerate(panels, 1):
        ax = figure.add_subplot(rows, columns, place, polar=panel.is_polar)
        panel.draw(ax=ax)
        ax.set_title("\n".join(filter(None, [literal(panel.title), ax.get_title()])), fontsize="large")
    return figure


def _panels(result: xr.Dataset) -> list[FigurePanel]:
    kind = result.attrs.get("kind")
    candidates: list[tuple[Callable[..., object], str, bool]]
    if kind == "chain":
        candidates = [
            (plot_flow_diagram, "", result.sizes["state"] <= _MOST_DRAWN_STATES),
            (_balance.plot_residual_map, "Net flows", "balance_residual" in result),
        ]
    elif kind == "year":
        candidates = [
            (_year.plot_monthly_energy, "Energy by month", True),
            (_year.plot_hourly_energy, "Energy by hour", True),
            (_year.plot_incidence_modifier, "Collection against angle", True),
        ]
    elif result.keys() & _OF_PLATES:
        candidates = [
            (_results.plot_fate, "Where the photons end", "fate" in result),
            (
                _plates.plot_collection_map,
                "Collection, by where light falls",
                "collection_probability" in result,
            ),
            (_plates.plot_population_map, "Events, seen from the top", "population_map" in result),
            (_plates.plot_edge_spectrum, "Luminescence that leaves", "edge_spectrum" in result),
            (
                _plates.plot_quantum_efficiency,
                "Response to each wavelength",
                "external_quantum_efficiency" in result,
            ),
            (_devices.plot_current_voltage, "Current against voltage", "current_density" in result),
        ]
    else:
        candidates = _of_a_slab(result)
    return [
        FigurePanel(partial(draw, result), title, is_polar=draw is plot_angles)
        for draw, title, applies in candidates
        if applies
    ]


def _of_a_slab(result: xr.Dataset) -> list[tuple[Callable[..., object], str, bool]]:
    kind = result.attrs.get("kind")
    is_junction = "electroluminescence_spectrum" in result

    def has(name: str) -> bool:
        """A junction's own panels take the place of these."""
        return name in result and not is_junction

    shines = has("emitted_spectrum") and bool(result["emitted_spectrum"].any())
    is_white = {"colour_temperature", "chromaticity"} <= result.keys() and bool(
        result["colour_temperature"].notnull().any()
    )
    from_top = shines and "emitted_spectrum_by_angle" in result and bool(result["emitted_spectrum"][0].any())
    loses = has("loss_by_medium") and has("host_loss_by_medium") and bool(result["loss_by_medium"].any())
    several = result.sizes.get("species", 0) > 1 or result.sizes.get("medium", 0) > 1
    return [
        (_devices.plot_current_voltage, "Current against voltage", "current_density" in result),
        (
            _devices.plot_voltage_losses,
            "Where the voltage goes",
            {"voltage_loss", "open_circuit_voltage"} <= result.keys(),
        ),
        (_devices.plot_device_efficiency, "Quantum efficiency", bool(result.keys() & _DEVICE_SPECTRA)),
        (_devices.plot_electroluminescence, "Electroluminescence", is_junction),
        (_results.plot_fate, "Where the photons end", "fate" in result and kind != "verification"),
        (_balance.plot_causes, "Causes of the imbalance", "imbalance_without" in result),
        (_results.plot_population, "Events against depth", has("population")),
        (
            plot_angles,
            "Light in and out against angle",
            {"flow_in", "flow_out", "flow_out_direct"} <= result.keys(),
        ),
        (
            _balance.plot_residual_map,
            "Net flows between layers",
            kind == "diagnosis" and "balance_residual" in result,
        ),
        (_balance.plot_spectral_residual, "Light in minus light out", "spectral_residual" in result),
        (_balance.plot_thermal_relation, "Emission against its thermal shape", "thermal_emission" in result),
        (_spectral.plot_emitted_spectrum, "Luminescence that leaves", shines),
        (_spectral.plot_spectrum_by_angle, "Luminescence against angle", from_top),
        (_spectral.plot_spectral_fate, "Fate against incident wavelength", has("spectral_fate")),
        (_spectral.plot_excitation_spectrum, "Response to each wavelength", has("excitation_spectrum")),
        (plot_chromaticity, "Colour of the light that leaves", shines and is_white),
        (_results.plot_decay, "Decay after a pulse", {"decay", "apparent_lifetime"} <= result.keys()),
        (_results.plot_excited_density, "Excited states against depth", has("excited_density")),
        (_results.plot_chemical_potential, "Chemical potential against depth", has("chemical_potential")),
        (_results.plot_losses, "Where photons are lost", several and loses),
    ]
