"""Results and diagnoses in a few lines of text, and as plain values for JSON."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._terminal import printable
from markovoptics.results._causes import CAUSES

_SHOWN = 3
_LEFT_OUT = ("error_estimate", "imbalance", "traced_photons")


def summary(result: xr.Dataset) -> dict[str, Any]:
    """Every single number, and every variable that runs over names."""
    facts: dict[str, Any] = {"kind": result.attrs["kind"], "layers": result.sizes.get("layer")}
    facts["method"] = result.attrs.get("method", "chain")
    for name, data in result.data_vars.items():
        if not data.dims:
            facts[str(name)] = data.item()
        elif data.ndim == 1 and data[data.dims[0]].dtype.kind in "UO":
            facts[str(name)] = dict(
                zip(data[data.dims[0]].values.tolist(), data.values.tolist(), strict=True)
            )
    if result.attrs["kind"] == "diagnosis":
        facts["causes"] = result["cause"].values.tolist()
        pairs = zip(
            *(result[f"worst_{name}"].values.tolist() for name in ("source", "target", "residual")),
            strict=True,
        )
        facts["worst_pairs"] = [
            dict(zip(("source", "target", "residual"), pair, strict=True)) for pair in pairs
        ]
        facts["worst_bins"] = list(_worst_bins(result))
    return facts


def report(result: xr.Dataset) -> str:
    return "\n".join(_diagnosis(result) if result.attrs["kind"] == "diagnosis" else _result(result))


def _result(result: xr.Dataset) -> Iterator[str]:
    yield f"{'Fate of incident photons':<28}{'all':>12}{'with no event':>16}"
    for outcome, fate, direct in zip(
        result["outcome"].values, result["fate"].values, result["fate_direct"].values, strict=True
    ):
        if fate > 1e-30 or outcome in ("top", "bottom"):
            yield f"  {outcome:<26}{_share(fate):>12}{_share(direct):>16}"
    layers = result.sizes["layer"]
    how = f"on {layers:,} layer{'s' * (layers > 1)}"
    if "traced_photons" in result:
        how = f"by tracing {int(result['traced_photons']):,} photons (four standard errors)"
    yield f"  within {float(result['error_estimate']):.1e}, {how}"
    yield ""
    for name, data in result.data_vars.items():
        if not data.dims and name not in _LEFT_OUT:
            units = data.attrs.get("units", "1")
            yield f"{name!s:<28}{float(data):>12.6g}{'' if units == '1' else f' {units}'}"
    imbalance = float(result["imbalance"])
    yield f"{'imbalance':<28}{imbalance:>12.3g}" + (
        "   (markovoptics diagnose says why)" if imbalance > 1e-9 else ""
    )
    for dim in ("medium", "species"):
        if 1 < result.sizes.get(dim, 0) <= 20:
            yield f"\n{f'By {dim}':<28}{'events':>12}{'lost':>16}"
            for name, events, lost in zip(
                result[dim].values,
                result[f"population_by_{dim}"].values,
                result[f"loss_by_{dim}"].values,
                strict=True,
            ):
                yield f"  {printable(name):<26}{events:>12.6g}{_share(lost):>16}"


def _share(value: float) -> str:
    return f"{value:.6f}" if value == 0 or value >= 1e-4 else f"{value:.2e}"


def _diagnosis(found: xr.Dataset) -> Iterator[str]:
    imbalance = float(found["imbalance"])
    noise = (
        f"the noise of {int(found['traced_photons']):,} traced photons" if "traced_photons" in found else ""
    )
    if found["in_balance"]:
        margin = f"within {noise}" if noise else f"(imbalance {imbalance:.1e})"
        yield f"Detailed balance holds: every flow equals its reverse {margin}."
        yield from _thermal(found)
        return
    yield f"Detailed balance is broken: {100 * imbalance:.3g}% of the photons do not leave the way that they came in."
    if noise:
        yield f"That is what stands out from {noise}. The smaller flows below may be noise."
    descriptions = {cause.name: cause.description for cause in CAUSES}
    if found.sizes["cause"]:
        yield f"\nCauses, the weightiest first\n  {'left without':>12}{'alone':>10}"
    for name, left, alone in zip(
        found["cause"].values, found["imbalance_without"].values, found["imbalance_alone"].values, strict=True
    ):
        yield f"  {left:>12.4g}{alone:>10.3g}   {descriptions.get(name, printable(name))}"
    floor = 1e-9 * imbalance
    net = [
        f"{name} {value:+.3g}"
        for name, value in found["outcome_residual"].to_series().items()
        if abs(value) > max(floor, 1e-13)
    ]
    if net:
        yield f"\nIn minus out: {', '.join(net)}"
    yield "\nWorst pairs of states (net flow)"
    pairs = [pair for pair in summary(found)["worst_pairs"][:_SHOWN] if pair["residual"] > floor]
    for pair in pairs:
        yield f"  {_state(pair['source'])} -> {_state(pair['target'])}: {pair['residual']:.3g}"
    if not pairs:
        yield "  none: the one environment state takes back what it gives, but in other channels"
    if bins := [each for each in _worst_bins(found) if abs(each["residual"]) > floor][:_SHOWN]:
        yield "\nWorst angle bins (in minus out)"
    for each in bins:
        yield "  {face}, bin {angle_bin} ({outside_angle:.1f} deg outside): {residual:+.3g}".format(**each)
    if "spectral_residual" in found:
        net_flow, wavelength = found["spectral_residual"].sum("face"), found["wavelength"].values
        density = net_flow / np.maximum(found["wavelength_width"], 1e-9)
        if abs(net_flow).max() > floor:
            yield (
                f"\nMore light comes in than goes out near {wavelength[density.values.argmax()]:.4g} nm"
                + (
                    f", and more goes out near {wavelength[density.values.argmin()]:.4g} nm."
                    if net_flow.min() < -floor
                    else "."
                )
            )
    yield from _thermal(found)


def _thermal(found: xr.Dataset) -> Iterator[str]:
    if "thermal_mismatch" not in found:
        return
    yield f"\nEmission against absorption (van Roosbroeck-Shockley, at {float(found['temperature']):g} K)"
    for index, name in enumerate(found["fluorophore"].values):
        own = found.isel(fluorophore=index)
        mismatch, fitted = float(own["thermal_mismatch"]), float(own["spectral_temperature"])
        if np.isnan(mismatch):
            verdict = "the spectra overlap too little to be compared"
        elif own["breaks_thermal_relation"]:
            verdict = f"the spectra break the relation, by {mismatch:.0%} of the emission"
            verdict += "" if np.isnan(fitted) else f"; they fit {fitted:.0f} K best"
        else:
            verdict = f"the spectra obey the relation, within {mismatch:.1%} of the emission"
        yield f"  {printable(name)}: {verdict}"


def _state(number: int) -> str:
    return f"layer {number}" if number else "environment"


def _worst_bins(found: xr.Dataset) -> Iterator[dict[str, Any]]:
    residual = found["kirchhoff_residual"]
    for flat in np.argsort(-np.abs(residual.values), axis=None, kind="stable")[:5]:
        one = residual[np.unravel_index(flat, residual.shape)]
        yield {name: one[name].item() for name in ("face", "angle_bin", "outside_angle")} | {
            "residual": one.item()
        }
