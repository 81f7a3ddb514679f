"""Results and diagnoses in a few lines of text, and as plain values for JSON."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._terminal import printable
from markovoptics.results._causes import CAUSES
from markovoptics.results._fields import Field
from markovoptics.results._summary import result_report, result_summary

_SHOWN = 3


def summary(result: xr.Dataset) -> dict[str, Any]:
    facts = result_summary(_fields_of(result), result.attrs)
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
    if result.attrs["kind"] == "diagnosis":
        return "\n".join(_diagnosis(result))
    return result_report(_fields_of(result))


def _fields_of(result: xr.Dataset) -> dict[str, Field]:
    """Those of at most one dimension, and two small tables. The others are never shown, and may still be on disk."""
    return {
        str(name): Field(
            tuple(map(str, data.dims)), data.values, data.attrs.get("units", "1"), "", name in result.coords
        )
        for name, data in result.variables.items()
        if data.ndim <= 1 or name in ("chromaticity", "edge_fate_by_medium")
    }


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
    if "cause_description" in found:
        descriptions = dict(found["cause_description"].to_series().map(printable))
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
