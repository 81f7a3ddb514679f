"""A result in a few lines of text, and as plain values for JSON, without xarray, which is slow to load."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from markovoptics._terminal import printable
from markovoptics.results._fields import Field
from markovoptics.results._headline import headline, span, text_of

_LEFT_OUT = ("error_estimate", "imbalance", "traced_photons", "range_from", "range_to", "share_in_range")
_OF_THE_RANGE = ("external_photon_efficiency", "concentration_factor", "electron_yield")


def result_summary(fields: Mapping[str, Field], attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Every single number, and every variable that runs over names."""
    layers = np.size(fields["layer"].values) if "layer" in fields else None
    facts = {"kind": attrs["kind"], "layers": layers, "method": attrs.get("method", "chain")}
    for name, field in _variables(fields):
        values = np.asarray(field.values)
        if not field.dims:
            facts[name] = values.item()
        elif values.ndim == 1 and field.dims[0] in fields:
            labels = np.asarray(fields[field.dims[0]].values)
            if labels.dtype.kind in "UO":
                facts[name] = dict(zip(labels.tolist(), values.tolist(), strict=True))
    return facts


def result_report(fields: Mapping[str, Field]) -> str:
    return "\n".join(_lines(fields))


def _variables(fields: Mapping[str, Field]) -> list[tuple[str, Field]]:
    return [
        (name, field) for name, field in fields.items() if not (field.coordinate or field.dims == (name,))
    ]


def _lines(fields: Mapping[str, Field]) -> Iterator[str]:
    result = {name: np.asarray(field.values) for name, field in fields.items()}
    leading = headline(result)
    if len(leading) > 1:
        yield from text_of(leading)
        yield ""
    if "external_radiative_efficiency" in result:
        yield "At open circuit:"
    yield f"{'Fate of incident photons':<28}{'all':>12}{'with no event':>16}"
    for outcome, fate, direct in zip(result["outcome"], result["fate"], result["fate_direct"], strict=True):
        if fate > 1e-30 or outcome in ("top", "bottom"):
            yield f"  {outcome:<26}{_share(fate):>12}{_share(direct):>16}"
    layers = result["layer"].size
    how = f"on {layers:,} layer{'s' * (layers > 1)}"
    if "traced_photons" in result:
        how = f"by tracing {int(result['traced_photons']):,} photons (four standard errors)"
    yield f"  within {float(result['error_estimate']):.1e}, {how}"
    yield ""
    shown = {*_LEFT_OUT, *(row.variable for row in leading)}
    for name, field in _variables(fields):
        if not field.dims and name not in shown:
            units = "" if field.units == "1" else f" {field.units}"
            yield f"{name:<29} {float(field.values):>12.6g}{units}{_remark(name, result)}"
    imbalance = float(result["imbalance"])
    yield f"{'imbalance':<30}{imbalance:>12.3g}" + (
        "   (markovoptics diagnose says why)" if imbalance > 1e-9 else ""
    )
    for dim in ("medium", "species"):
        if dim in result and 1 < result[dim].size <= 20:
            yield f"\n{f'By {dim}':<28}{'events':>12}{'lost':>16}"
            for name, events, lost in zip(
                result[dim], result[f"population_by_{dim}"], result[f"loss_by_{dim}"], strict=True
            ):
                yield f"  {printable(name):<26}{events:>12.6g}{_share(lost):>16}"
    if "edge_fate_by_medium" in result and 1 < result["medium"].size <= 20:
        shares = result["edge_fate_by_medium"].sum(axis=fields["edge_fate_by_medium"].dims.index("edge"))
        currents = result.get("short_circuit_current_density_by_medium")
        yield f"\n{'At the edges of':<28}{'photons':>12}" + ("" if currents is None else f"{'mA/cm^2':>16}")
        for place, name in enumerate(result["medium"]):
            current = "" if currents is None else f"{currents[place]:>16.4g}"
            yield f"  {printable(name):<26}{_share(shares[place]):>12}{current}"


def _remark(name: str, result: Mapping[str, Any]) -> str:
    if name == "external_yield" and result[name] - result.get("external_yield_to_air", np.inf) > 1e-9:
        return f"   (with light into cells; {result['external_yield_to_air']:.3g} reaches the air)"
    return f"   (of {span(result)})" if name in _OF_THE_RANGE and "share_in_range" in result else ""


def _share(value: float) -> str:
    return f"{value:.6f}" if value == 0 or value >= 1e-4 else f"{value:.2e}"
