"""The charts of a result, of a diagnosis, and of the chosen point of a sweep."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._typography import axis_label
from markovoptics.optics._sample import Sample
from markovoptics.reports._charts import Chart, ChartSeries, Style, column, each_of, residual_map
from markovoptics.results._inputs import input_spectra

_SHARE = "share of incident photons"
_LENGTHS = (("cm", 1.0), ("mm", 0.1), ("µm", 1e-4), ("nm", 1e-7))
_NOISE = 1e-13  # of flows that are of order 1


def input_charts(sample: Sample) -> list[Chart]:
    series = [
        ChartSeries(
            each.label,
            column(each.wavelength),
            column(each.values),
            "dashed" if each.role == "emission" else "line",
        )
        for each in input_spectra(sample)
    ]
    return [Chart("Spectra that went in", "wavelength (nm)", "relative to the peak", series)] * bool(series)


def optical_charts(result: xr.Dataset) -> list[Chart]:
    """A chart for each thing that the Dataset holds. A sweep may have kept few variables."""
    return [chart for make in _MAKERS for chart in make(result) if chart.series]


def _lines(x: xr.DataArray, data: xr.DataArray, dim: str, style: Style = "line") -> list[ChartSeries]:
    return [
        ChartSeries(name, x, part, "dashed" if name == "bottom" and style == "line" else style)
        for name, part in each_of(data, dim)
    ]


def _named(result: xr.Dataset, x: xr.DataArray, **names: str) -> list[ChartSeries]:
    return [
        ChartSeries(words, x, result[name])
        for name, words in names.items()
        if name in result and result[name].any()
    ]


def _bars(name: str, data: xr.DataArray, dim: str, **more: Any) -> ChartSeries:
    return ChartSeries(
        name, data, column([str(each).replace("_", " ") for each in data[dim].values], dim), "bars", **more
    )


def _fates(result: xr.Dataset) -> Iterator[Chart]:
    if "fate" not in result:
        return
    used = (result["fate"] > 1e-12).any([dim for dim in result["fate"].dims if dim != "outcome"])
    shown = (used | result["outcome"].isin(["top", "bottom"])).values
    series = [
        _bars(words, result[name].isel(outcome=shown), "outcome")
        for name, words in (("fate", "all"), ("fate_direct", "with no event"))
        if name in result
    ]
    yield Chart("Where the photons end", _SHARE, "", series)


def _devices(result: xr.Dataset) -> Iterator[Chart]:
    if "current_density" in result:
        series = _named(result, result["voltage"], current_density="current density")
        yield Chart("Current against voltage", "voltage (V)", "current density (mA/cm²)", series)
    if "voltage_loss" in result:
        lost = _bars("lost", 1e3 * result["voltage_loss"], "loss_channel")
        yield Chart("Where the voltage goes", "voltage lost at open circuit (mV)", "", [lost])


def _causes(result: xr.Dataset) -> Iterator[Chart]:
    if result.sizes.get("cause") and "imbalance_without" in result:
        series = [
            _bars("without this cause", result["imbalance_without"], "cause"),
            _bars("with this cause alone", result["imbalance_alone"], "cause"),
        ]
        yield Chart("Causes of the imbalance", f"imbalance ({_SHARE})", "", series)


def _maps(result: xr.Dataset) -> Iterator[Chart]:
    for name, title, words in (
        ("collection_probability", "Chance of collection, by where light falls", "probability"),
        ("population_map", "Events, seen from the top", "events in the bin"),
    ):
        if name in result:
            x, y = result["x"], result["y"]
            series = ChartSeries(words, x, y, "map", z=result[name].transpose(..., "y_bin", "x_bin"))
            is_squat = bool(0.25 < (x.max() - x.min()) / (y.max() - y.min()) < 4)
            yield Chart(title, "x (cm)", "y (cm)", [series], "linear", to_scale=is_squat)


def _profiles(result: xr.Dataset) -> Iterator[Chart]:
    if "depth" not in result.coords or "layer_thickness" not in result.coords:
        return
    if "electroluminescence_spectrum" in result:  # a junction's carriers mix, so it has no profile
        return
    events = result.get("population")
    reached = result["depth"] if events is None or not events.any() else result["depth"].where(events > 0)
    unit, size = next((each for each in _LENGTHS if reached.max() >= each[1] / 2), _LENGTHS[-1])
    depth, label = result["depth"] / size, f"depth ({unit})"
    if events is not None and events.any():
        width = result["layer_thickness"] / size
        series = [ChartSeries("all", depth, events / width)]
        if "species_population" in result:
            series += _lines(depth, result["species_population"] / width, "species", "dashed")
        yield Chart(
            "Events against depth",
            label,
            f"events per incident photon (1/{unit})",
            series,
            "wide",
            zooms=True,
        )
    for name, title in (("excited_density", "Excited states"), ("chemical_potential", "Chemical potential")):
        if name in result:
            series = _lines(depth, result[name], "species")
            scale: Any = "wide" if name == "excited_density" else "linear"
            yield Chart(f"{title} against depth", label, axis_label(name, result[name].units), series, scale)


def _angles(result: xr.Dataset) -> Iterator[Chart]:
    if "flow_out" not in result or "projected_solid_angle" not in result.coords:
        return
    solid, angle = result["projected_solid_angle"], result["outside_angle"]
    title, label = "Light out against angle", "radiance per incident photon (1/sr)"
    if result.attrs["kind"] == "diagnosis":
        series = [
            ChartSeries(f"{way}, {face}", angle, part, "line" if way == "in" else "dashed")
            for way in ("in", "out")
            for face, part in each_of(result[f"flow_{way}"] / solid, "face")
        ]
        yield Chart("Light in and out against angle", "outside angle (°)", label, series, "wide")
        return
    leaving = result["flow_out"]
    if "flow_out_direct" in result and (later := leaving - result["flow_out_direct"]).max() > 1e-12:
        leaving, title = later.clip(0), "Re-emitted or scattered light against angle"
    yield Chart(title, "outside angle (°)", label, _lines(angle, leaving / solid, "face"))


def _spectra(result: xr.Dataset) -> Iterator[Chart]:
    if "wavelength" not in result.coords:
        return
    wavelength, label = result["wavelength"], "wavelength (nm)"
    series = _lines(wavelength, result["emitted_spectrum"], "face") if "emitted_spectrum" in result else []
    if "edge_spectrum" in result and result["edge_spectrum"].max() > 0:
        series.append(ChartSeries("edges", wavelength, result["edge_spectrum"].sum("edge", skipna=False)))
    yield Chart("Luminescence that leaves", label, "photons per incident photon (1/nm)", series, zooms=True)
    if "spectral_fate" in result:
        series = _lines(wavelength, result["spectral_fate"], "outcome", "area")
        yield Chart("Fate against incident wavelength", f"incident {label}", _SHARE, series)
    series = _named(
        result,
        wavelength,
        reflectance="reflectance",
        transmittance="transmittance",
        excitation_spectrum="luminescence",
        external_quantum_efficiency="external quantum efficiency",
        device_quantum_efficiency="EQE of the device",
        cell_quantum_efficiency="EQE of the bare cell",
    )
    yield Chart("Response to each wavelength", f"incident {label}", "per incident photon", series)
    if "electroluminescence_spectrum" in result:
        series = _lines(wavelength, result["electroluminescence_spectrum"], "face")
        yield Chart("Electroluminescence", label, "photons per electron (1/nm)", series, zooms=True)


def _decay(result: xr.Dataset) -> Iterator[Chart]:
    if "decay" in result:
        series = _named(result, result["time"], decay="luminescence")
        yield Chart(
            "Decay after a pulse",
            "time (ns)",
            "photons per incident photon (1/ns)",
            series,
            "wide",
            zooms=True,
        )


def _balance(result: xr.Dataset) -> Iterator[Chart]:
    if result.attrs["kind"] != "diagnosis":
        return
    if "balance_residual" in result:
        is_quiet = bool(result["in_balance"] or abs(result["balance_residual"]).max() < _NOISE)
        yield residual_map(result["balance_residual"], is_quiet=is_quiet, states="layer (0: environment)")
    if "spectral_residual" in result:
        bands = result.isel(wavelength=(result["wavelength_width"] > 0).values)
        series = _lines(bands["wavelength"], bands["spectral_residual"] / bands["wavelength_width"], "face")
        lines = (
            result["spectral_residual"].sum("face").isel(wavelength=(result["wavelength_width"] == 0).values)
        )
        remark = " ".join(f"The line at {at:g} nm adds {net:+.3g}." for at, net in lines.to_series().items())
        label = "per incident photon (1/nm)"
        yield Chart(
            "Light in minus light out", "wavelength (nm)", label, series, "linear", zooms=True, remark=remark
        )
    if "thermal_emission" in result:
        wavelength = result["wavelength"]
        series = _lines(wavelength, result["emission"], "fluorophore") + [
            ChartSeries(f"{name}: absorption × Planck", wavelength, part, "dashed")
            for name, part in each_of(result["thermal_emission"].where(np.isfinite), "fluorophore")
        ]
        yield Chart(
            "Emission against its thermal shape", "wavelength (nm)", "emission (1/nm)", series, zooms=True
        )


_MAKERS: tuple[Callable[[xr.Dataset], Iterator[Chart]], ...] = (
    _devices,
    _fates,
    _causes,
    _maps,
    _spectra,
    _profiles,
    _angles,
    _decay,
    _balance,
)
