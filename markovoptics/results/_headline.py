"""The few quantities that each kind of sample is judged by, in the field's words, to lead a result's summary."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from markovoptics._terminal import printable
from markovoptics._typing import Array

Values = Mapping[str, Array]
LOSS_CHANNELS = {
    "emission_cone": "cone of emission",
    "nonradiative": "non-radiative",
    "mirror": "mirror and coatings",
    "substrate": "substrate",
    "host": "host",
    "shunt": "shunt",
}


class Row(NamedTuple):
    words: str
    value: str = ""  # a title has none
    variable: str = ""


def headline(result: Values) -> list[Row]:
    if "external_radiative_efficiency" in result:
        kind = _junctions
    elif "geometric_gain" in result and ("electron_yield" in result or _feeds_cells(result)):
        kind = _concentrator
    elif "electron_yield" in result:
        kind = _covered_cell
    else:
        kind = _luminescent if result.get("external_yield", 0) > 0 else _passive
    return [*kind(result), *_window(result), *_range(result)]


def text_of(rows: list[Row]) -> Iterator[str]:
    for words, value, variable in rows:
        yield f"  {words:<41} {value:<17}{variable}".rstrip() if value else words


def _feeds_cells(result: Values) -> bool:
    return bool(
        "external_yield_to_air" in result
        and result["external_yield"] - result["external_yield_to_air"] > 1e-9
    )


def _percent(value: Array | float) -> str:
    share = float(value)
    return f"{100 * share:.3g} %" if 1e-15 < share < 1e-3 else f"{100 * share:.2f} %"


def _rows(result: Values, *wanted: tuple[str, str, str]) -> Iterator[Row]:
    """For each (words, variable, format) that the result has. The format "%" is a percentage."""
    for words, name, style in wanted:
        if name in result and np.isfinite(value := float(result[name])):
            yield Row(words, _percent(value) if style == "%" else style.format(value), name)


def _electrical(result: Values) -> Iterator[Row]:
    return _rows(
        result,
        ("Power conversion efficiency", "power_conversion_efficiency", "%"),
        ("Short-circuit current density", "short_circuit_current_density", "{:.4g} mA/cm^2"),
        ("Open-circuit voltage", "open_circuit_voltage", "{:.4f} V"),
        ("  its radiative limit", "radiative_open_circuit_voltage", "{:.4f} V"),
        ("Fill factor", "fill_factor", "%"),
    )


def _junctions(result: Values) -> Iterator[Row]:
    count = np.size(result.get("junction", 1))
    yield Row("Solar cell" if count == 1 else f"Solar cell of {count} junctions in series")
    yield from _electrical(result)
    yield from _rows(result, ("External radiative efficiency", "external_radiative_efficiency", "%"))
    if "voltage_loss" not in result:
        yield Row("  For currents and voltages, give the source an irradiance.")
        return
    if count > 1:
        yield Row("\nPhotocurrent and open-circuit voltage of each junction")
        columns = (result[name] for name in ("junction", "photocurrent_density", "junction_voltage"))
        for name, current, voltage in zip(*columns, strict=True):
            yield Row(printable(name), f"{current:.4g} mA/cm^2", f"{voltage:.4f} V")
    yield Row("\nVoltage lost at open circuit")
    for channel, lost in zip(result["loss_channel"], result["voltage_loss"], strict=True):
        if lost > 5e-5 or channel == "nonradiative":
            yield Row(LOSS_CHANNELS[channel], f"{1e3 * lost:5.1f} mV")


def _covered_cell(result: Values) -> Iterator[Row]:
    yield Row("Solar cell under the sample")
    yield from _electrical(result)
    yield from _rows(
        result,
        ("Electrons per incident photon", "electron_yield", "%"),
        ("Reflectance", "mean_reflectance", "%"),
        ("Absorbed by fluorophores", "absorbed_by_fluorophores", "%"),
        ("  of which escapes to the air", "external_yield_to_air", "%"),
    )


def _concentrator(result: Values) -> Iterator[Row]:
    yield Row("Luminescent solar concentrator" if "external_yield" in result else "Plate with cells")
    yield from _electrical(result)
    yield from _collection(result, "External photon efficiency")
    yield from _rows(
        result,
        ("Internal photon efficiency", "internal_photon_efficiency", "%"),
        ("Geometric gain", "geometric_gain", "{:.4g}"),
    )
    yield from _in_range_and_whole(
        result, "Concentration factor", "concentration_factor", "concentration_factor", "{:.3g}"
    )
    yield from _rows(
        result,
        ("Absorbed by fluorophores", "absorbed_by_fluorophores", "%"),
        ("  of which escapes to the air", "external_yield_to_air", "%"),
    )


def _collection(result: Values, words: str) -> Iterator[Row]:
    return _in_range_and_whole(result, words, "external_photon_efficiency", "photon_efficiency", "%")


def _in_range_and_whole(result: Values, words: str, name: str, whole: str, style: str) -> Iterator[Row]:
    if "share_in_range" not in result:
        return _rows(result, (words, name, style))
    return _rows(
        result,
        (f"{words}, whole source", f"whole_source_{whole}", style),
        (f"  of {span(result)} alone", name, style),
    )


def _luminescent(result: Values) -> Iterator[Row]:
    yield Row("Luminescence")
    yield from _rows(
        result,
        ("Absorbed by fluorophores", "absorbed_by_fluorophores", "%"),
        ("External yield, to the air", "external_yield_to_air", "%"),
    )
    ways = zip(result.get("way_out", ()), result.get("external_yield_by_way_out", ()), strict=True)
    if _feeds_cells(result):
        yield Row(
            "Into the cell or substrate", _percent(result["external_yield"] - result["external_yield_to_air"])
        )
    else:
        yield from (Row(f"  by the {way}", _percent(share)) for way, share in ways if share > 1e-15)
    yield from _rows(result, ("Apparent lifetime", "apparent_lifetime", "{:.4g} ns"))
    yield from _collection(result, "Out of the edges")
    yield from _colours(result)


def _passive(result: Values) -> Iterator[Row]:
    yield Row("Reflection, transmission and absorption")
    yield from _rows(
        result,
        ("Total reflectance", "mean_reflectance", "%"),
        ("Total transmittance", "mean_transmittance", "%"),
        ("Collimated transmittance", "mean_collimated_transmittance", "%"),
        ("Absorbed", "absorbed_share", "%"),
    )
    if np.size(result.get("wavelength", ())) > 1:
        yield from _colours(result)


def _colours(result: Values) -> Iterator[Row]:
    if "chromaticity" not in result:
        return
    columns = (result[name] for name in ("face", "chromaticity", "colour_temperature", "duv"))
    for face, (x, y), temperature, duv in zip(*columns, strict=True):
        if np.isfinite(x):
            white = f"{temperature:.0f} K, Duv {duv:+.4f}" if np.isfinite(temperature) else ""
            yield Row(f"Colour from the {face} (CIE x, y)", f"{x:.4f}, {y:.4f}", white)


def _window(result: Values) -> Iterator[Row]:
    return _rows(
        result,
        ("Average visible transmittance", "average_visible_transmittance", "%"),
        ("Colour rendering index", "colour_rendering_index", "{:.1f}"),
        ("  at a Duv of (valid within 0.0054)", "colour_rendering_duv", "{:+.4f}"),
    )


def span(result: Values) -> str:
    return f"{result['range_from']:.4g} to {result['range_to']:.4g} nm"


def _range(result: Values) -> Iterator[Row]:
    if "share_in_range" in result:
        yield Row(
            f"\nThe source is cropped to {span(result)}, which holds {100 * result['share_in_range']:.3g}% of its "
            "photons.\nShares are of those, unless they say whole source."
            + " The power conversion efficiency is of all its power."
            * ("power_conversion_efficiency" in result)
        )
