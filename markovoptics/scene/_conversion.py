"""From a spectrum as it was described to a curve in the solvers' units, with notes on what looked wrong."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import PHOTON_ENERGY, Constant, Gaussian, Table
from markovoptics.scene import _units
from markovoptics.scene._faults import fault, listed, shown, within
from markovoptics.scene._headers import (
    MEASURED,
    check_strength,
    is_percent,
    light_scale,
    linear_light,
    strength_quantity,
    strength_unit,
)
from markovoptics.scene._kinds import ABSORPTIVITY, COEFFICIENT, CROSS_SECTION, Number, Quantity
from markovoptics.scene._spectra import Spectrum

AVOGADRO = 6.02214076e23
JOULES_PER_EV = 1.602176634e-19
LN10 = float(np.log(10))

_FINEST_STEP = 2e-3  # relative; a table times a power of the wavelength is then linear to 3e-6
_SATURATED = 3.0  # absorbance at which stray light starts to rival the signal
CUT_OFF = 0.05  # of the peak


@dataclass(frozen=True)
class Converted:
    curve: Gaussian | Table
    notes: tuple[str, ...] = ()  # each completes a sentence that starts with the key
    absolute: bool = False  # light in photons per cm², s and nm, rather than in any scale


def scaled(curve: Constant | Gaussian | Table, by: float) -> Constant | Gaussian | Table:
    if isinstance(curve, Constant):
        return Constant(curve.value * by)
    if isinstance(curve, Gaussian):
        return Gaussian(curve.center, curve.fwhm, curve.peak * by)
    return Table(curve.knots, curve.values * by)


def highest(curve: Constant | Gaussian | Table) -> float:
    if isinstance(curve, Constant):
        return curve.value
    return curve.peak if isinstance(curve, Gaussian) else float(curve.values.max())


def span(ends: tuple[str, str]) -> tuple[float, float]:
    low, high = sorted(_units.convert(end, "nm") for end in ends)
    if low == high:
        raise fault(value=ends, problem="is empty. Give two different wavelengths.")
    return low, high


def cropped(curve: Gaussian | Table, ends: tuple[str, str] | None) -> Gaussian | Table:
    if ends is None:
        return curve
    with within("range"):
        low, high = span(ends)
    first, last = curve.knots[[0, -1]]
    if low <= first and high >= last:
        return curve
    if low >= last or high <= first:
        problem = f"misses the spectrum, which runs from {first:g} to {last:g} nm. Change it, or check axis."
        raise fault("range", value=ends, problem=problem)
    low, high = max(low, first), min(high, last)
    inner = np.linspace(low, high, 4001) if isinstance(curve, Gaussian) else curve.knots
    knots = np.concatenate([[low], inner[(inner > low) & (inner < high)], [high]])
    return Table(knots, curve(knots))


def as_strength(spectrum: Spectrum, kind: Quantity) -> Converted:
    """An absorption or extinction coefficient, a cross section or a molar absorptivity, in `kind.unit`."""
    return spectrum._remembered(kind.unit, lambda: _strength(spectrum, kind))


def as_fraction(spectrum: Spectrum) -> Converted:
    """An albedo or a quantum efficiency."""
    return spectrum._remembered("fraction", lambda: _fraction(spectrum))


def as_light(spectrum: Spectrum, *, emitted: bool) -> Converted:
    """Photons per nm."""
    return spectrum._remembered(("light", emitted), lambda: _light(spectrum, emitted))


def _strength(spectrum: Spectrum, kind: Quantity) -> Converted:
    _refuse(spectrum, ["per"], "belongs to emission and sources. Remove it.")
    rescaled = spectrum.peak is not None or spectrum.scale_to is not None
    if spectrum.data is None:
        if not rescaled:
            raise fault("peak", problem=f"is missing. Add it, like peak = {kind.example}.")
        return Converted(_rescaled(spectrum, _band(spectrum), kind))
    quantity = strength_quantity(spectrum, kind)
    allowed = ["coefficient", *MEASURED, "log10", *(["k"] if kind is COEFFICIENT else [])]
    _allow(spectrum, quantity, allowed)
    notes: list[str] = []
    check_strength(spectrum, kind, rescaled, notes)
    if rescaled:
        reason = f"and {'scale_to' if spectrum.peak is None else 'peak'} both set the scale. Keep one."
        _refuse(spectrum, ["unit", "path_length", "concentration"], reason)
    size = 1.0 if rescaled else _size(spectrum, quantity, kind)

    wavelength, value = spectrum.data._arrays()
    if quantity == "log10":
        if value.max() > 30:
            problem = f"cannot be, as the table reaches {value.max():g}. Remove it, or check column."
            raise fault("quantity", value=quantity, problem=problem)
        value = 10**value
    elif quantity in ("%T", "transmittance"):
        value = _absorbance(value, quantity, notes)
    decadic = quantity in MEASURED or (rescaled and spectrum.data.holds == "absorbance")
    raw = cropped(Table(wavelength, value), spectrum.range)
    assert isinstance(raw, Table)
    notes += _saturation(raw, decadic=decadic, measured=spectrum.material is None)
    table = _cleaned(spectrum, Table(wavelength, value), notes)
    if quantity == "k":
        table = _times_power(table, -1, 4e7 * np.pi)
    curve = _rescaled(spectrum, table, kind) if rescaled else Table(table.knots, table.values * size)
    if not highest(curve) <= kind.most:
        raise fault(problem=f"reaches {highest(curve):g} {kind.unit}, which is too large. Check its unit.")
    return Converted(curve, tuple(notes))


def _size(spectrum: Spectrum, quantity: str, kind: Quantity) -> float:
    """What the table's values are multiplied by."""
    if quantity not in MEASURED:
        reason = 'belongs to a measurement. Add quantity = "absorbance" or "%T", or remove it.'
        _refuse(spectrum, ["path_length", "concentration"], reason)
        if quantity == "k":
            _refuse(spectrum, ["unit"], "does not go with k, which has none. Remove it.")
            return 1.0
        if (unit := strength_unit(spectrum, kind)) is None:
            unit = kind.like.partition(" ")[2]
            base = {COEFFICIENT: " (base e)", ABSORPTIVITY: " (base 10)"}.get(kind, "")
            raise fault(
                "unit",
                problem=f'is missing, so the scale is unknown. Add unit = "{unit}"{base}; or quantity = '
                f'"absorbance" or "%T" with path_length; or, for a shape, scale_to = {kind.example} with at.',
            )
        return _unit_size(unit, kind)
    _refuse(spectrum, ["unit"], f"does not go with {quantity}, which has none. Give path_length instead.")
    if spectrum.path_length is None:
        raise fault("path_length", problem=f'is missing, and {quantity} needs it. Add it, like "1 cm".')
    length = _units.convert(spectrum.path_length, "cm")
    if kind is COEFFICIENT:
        reason = "has no effect here. To vary the concentration, give this table as molar_absorptivity."
        _refuse(spectrum, ["concentration"], reason)
        return LN10 / length
    if spectrum.concentration is None:
        problem = 'is missing. Give that of the measured solution, like "10 uM".'
        raise fault("concentration", problem=problem)
    molar = 1 / (length * _units.convert(spectrum.concentration, "mol/L"))
    return molar * 1e3 * LN10 / AVOGADRO if kind is CROSS_SECTION else molar


def _unit_size(unit: str, kind: Quantity) -> float:
    try:
        return _units.factor(unit, kind.unit)
    except _units.UnitError:
        homes = {"absorption or extinction": COEFFICIENT, "cross_section": CROSS_SECTION}
        homes["molar_absorptivity"] = ABSORPTIVITY
        home = next((key for key, other in homes.items() if _units.is_like(unit, other.unit)), None)
        remedy = f"Give a table in that unit as {home}." if home else f'Use one like "{kind.unit}".'
        raise fault("unit", value=unit, problem=f"does not convert to {kind.unit}. {remedy}") from None


def _absorbance(value: Array, quantity: str, notes: list[str]) -> Array:
    if quantity == "transmittance" and np.quantile(value, 0.95) > 1.5:
        problem = f'is a fraction, but the table reaches {value.max():g}. Write "%T".'
        raise fault("quantity", value=quantity, problem=problem)
    if quantity == "%T" and value.max() <= 1.5:
        notes.append('never passes 1.5 %T. If it holds fractions, write quantity = "transmittance".')
    fraction = value / 100 if quantity == "%T" else value
    # Where nothing got through, all that is known is that the sample is darker than anywhere else.
    darkest = fraction[fraction > 0].min(initial=1e-4)
    return np.asarray(0.0 - np.log10(np.maximum(fraction, darkest)))


def _saturation(table: Table, *, decadic: bool, measured: bool) -> list[str]:
    value, top = table.values, table.values.max()
    if decadic and top >= _SATURATED:
        where, sign = table.knots[value >= _SATURATED], f"its absorbance reaches {top:.3g}"
    elif measured and _is_clipped(value):
        where, sign = table.knots[value == top], "its top is flat"
    else:
        return []
    return [
        f"looks saturated between {where[0]:g} and {where[-1]:g} nm: {sign}. The true absorption may be "
        "higher. Measure a thinner or more dilute sample, or leave that part out with range."
    ]


def _is_clipped(value: Array) -> bool:
    """Whether the top is flat beyond what rounding does to a smooth peak."""
    levels = np.unique(value)
    at_top = value == levels[-1]
    if levels.size < 10 or not (at_top[2:] & at_top[1:-1] & at_top[:-2]).any():
        return False
    return bool(np.abs(np.diff(value))[at_top[1:] != at_top[:-1]].max() > 3 * np.diff(levels).min())


def _cleaned(spectrum: Spectrum, table: Table, notes: list[str]) -> Table:
    """`table` less its baseline, within its range, and with no negative value."""
    baseline = spectrum.baseline or 0.0
    if isinstance(baseline, tuple):
        with within("baseline"):
            low, high = span(baseline)
        inside = (table.knots >= low) & (table.knots <= high)
        if not inside.any():
            problem = f"holds no point of the table ({table.knots[0]:g} to {table.knots[-1]:g} nm). Move it."
            raise fault("baseline", value=baseline, problem=problem)
        baseline = float(table.values[inside].mean())
    kept = cropped(Table(table.knots, table.values - baseline), spectrum.range)
    assert isinstance(kept, Table)
    value = kept.values
    if value.min() < 0 and value.max() <= 0:
        raise fault(problem="has no positive value. Check column, quantity and baseline.")
    if value.min() < -1e-12 * value.max() and spectrum.baseline is None:
        notes.append(
            f"has {np.count_nonzero(value < 0)} negative values, down to {value.min() / value.max():.2g} "
            "times its peak. They were taken as noise, and clipped to zero."
        )
    return Table(kept.knots, np.maximum(value, 0.0))


def _band(spectrum: Spectrum) -> Gaussian | Table:
    center, fwhm = (_units.convert(each, "nm") for each in (spectrum.center, spectrum.fwhm))
    return cropped(Gaussian(center, fwhm), spectrum.range)


def _rescaled(spectrum: Spectrum, shape: Gaussian | Table, kind: Quantity | Number) -> Gaussian | Table:
    key = "scale_to" if spectrum.peak is None else "peak"
    with within(key):
        height = kind.parse(getattr(spectrum, key))
    wanted = _units.convert(height, kind.unit) if isinstance(kind, Quantity) else float(height)
    if spectrum.at is None:
        present = 1.0 if spectrum.center else highest(shape)
    else:
        present = float(shape(np.array(_units.convert(spectrum.at, "nm"))))
    if not present > 1e-12 * highest(shape):
        if spectrum.at is None:
            raise fault(problem="is zero everywhere, so it cannot be scaled. Check column and range.")
        raise fault("at", value=spectrum.at, problem="is where the spectrum is zero. Choose one in its band.")
    curve = scaled(shape, wanted / present)
    assert not isinstance(curve, Constant)
    return curve


def _times_power(table: Table, power: int, constant: float, *, refine: bool = True) -> Table:
    """`table` × constant × λ^power, on knots close enough for that product to be linear between them."""
    knots = table.knots
    if refine and power:
        pieces = np.ceil(np.log(knots[1:] / knots[:-1]) / _FINEST_STEP).astype(int).clip(1)
        position = np.interp(np.arange(pieces.sum()), np.append(0, pieces.cumsum()), np.log(knots))
        knots = np.union1d(knots, np.delete(np.exp(position), pieces.cumsum() - pieces))
    return Table(knots, table(knots) * constant * knots ** float(power))


def _fraction(spectrum: Spectrum) -> Converted:
    keys = ["material", "quantity", "per", "path_length", "concentration"]
    _refuse(spectrum, keys, "does not apply to a fraction. Remove it.")
    if spectrum.unit not in (None, "%"):
        raise fault("unit", value=spectrum.unit, problem='is not that of a fraction. Use "%", or remove it.')
    notes: list[str] = []
    if spectrum.data is None:
        if spectrum.peak is None and spectrum.scale_to is None:
            raise fault("peak", problem="is missing. Add it, like peak = 0.9.")
        curve = _band(spectrum)
    else:
        table = _cleaned(spectrum, Table(*spectrum.data._arrays()), notes)
        curve = Table(
            table.knots, table.values / (100 if is_percent(spectrum, table.values.max(), notes) else 1)
        )
    if spectrum.peak is not None or spectrum.scale_to is not None:
        curve = _rescaled(spectrum, curve, Number(0, 1, 0.9))
    if highest(curve) > 1 + 1e-15:
        raise fault(problem=f'reaches {highest(curve):g}, but is a fraction. If in percent, add unit = "%".')
    return Converted(curve, tuple(notes))


def _light(spectrum: Spectrum, emitted: bool) -> Converted:
    keys = ["material", "path_length", "concentration", "scale_to", *(["unit"] if emitted else [])]
    _refuse(spectrum, keys, "does not apply to this spectrum, of which only the shape counts. Remove it.")
    if isinstance(spectrum.peak, str) or spectrum.peak == 0:
        raise fault(
            "peak", value=spectrum.peak, problem="cannot scale light: only its shape counts. Remove it."
        )
    if spectrum.data is None:
        return Converted(_band(spectrum))
    standard = getattr(spectrum, "standard", None) is not None
    if spectrum.quantity is not None:
        _allow(spectrum, spectrum.quantity, ["photons", "energy"])
    notes: list[str] = []
    quantity, per, size = ("energy", "nm", 1e-4) if standard else light_scale(spectrum, notes)
    wavelength, value = spectrum.data._arrays()
    table = _cleaned(spectrum, Table(wavelength, linear_light(spectrum, value, notes)), notes)
    if not table.values.any():
        raise fault(problem="is zero everywhere, so there is no light. Check column and range.")
    if emitted:
        notes += _cut_off(table, wavelength)
    # A photon carries hc/λ, and a step in energy is hc/λ² times the step in wavelength.
    power = (quantity == "energy") - 2 * (per != "nm")
    constant = (size or 1 / table.values.max()) * (1.0 if per == "nm" else PHOTON_ENERGY)
    constant /= PHOTON_ENERGY * JOULES_PER_EV if quantity == "energy" else 1.0
    return Converted(
        _times_power(table, power, constant, refine=not standard), tuple(notes), size is not None
    )


def _cut_off(table: Table, scanned: Array) -> list[str]:
    ends = [
        f"{table.values[end] / table.values.max():.0%} of its peak at {table.knots[end]:g} nm"
        for end in (0, -1)
        if table.knots[end] == scanned[end] and table.values[end] > CUT_OFF * table.values.max()
    ]
    remedy = "Light beyond that is left out. Scan further, or remove stray light with range or baseline."
    return [f"is cut off by the scan: it ends with {listed(ends, 'and')}. {remedy}"] if ends else []


def _allow(spectrum: Spectrum, quantity: str, allowed: list[str]) -> None:
    if quantity in allowed:
        return
    if spectrum.material is not None:
        problem = "gives a coefficient. Use it for absorption, extinction or host_absorption."
        raise fault("material", value=spectrum.material, problem=problem)
    raise fault(
        "quantity", value=quantity, problem=f"does not apply here. Use {listed(map(shown, allowed))}."
    )


def _refuse(spectrum: Spectrum, keys: Iterable[str], reason: str) -> None:
    for key in keys:
        if (value := getattr(spectrum, key)) is not None:
            raise fault(key, value=value, problem=reason)
