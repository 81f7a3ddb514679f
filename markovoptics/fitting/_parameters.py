"""The keys that are varied, their bounds, and the coordinates in which a search moves them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from markovoptics._typing import Array
from markovoptics.scene import _units
from markovoptics.scene._base import Model
from markovoptics.scene._conversion import as_fraction, as_strength
from markovoptics.scene._faults import fault, within
from markovoptics.scene._keys import Key, find_field, split_quantity, to_number
from markovoptics.scene._kinds import Nested, Number, Quantity
from markovoptics.scene._models import Scene
from markovoptics.scene._resolving import resolve
from markovoptics.scene._species import STRENGTHS
from markovoptics.scene._spectra import Spectrum, SpectrumTable

_LEFT_OUT = {"g": 0.0, "albedo": 1.0, "k": 0.0, "weight": 1.0, "angle": "0 deg", "azimuth": "0 deg"}
_LEFT_OUT |= {"host_absorption": "0 /cm"}
# The relative change of these keys that matters as much as a factor of e in a coefficient.
_REACH = {"refractive_index": 0.1, "n": 0.1, "center": 0.02, "wavelength": 0.02, "temperature": 0.1}
_WIDEST_RANGE = (
    720  # a key with limits no further apart, such as a fraction or an angle, is bounded on both sides
)
_OFFSET = (
    1e-4  # of a key's size: its bound lies at a finite coordinate, so that a search can reach and leave it
)


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """A number to vary, in the unit that the scene wrote.

    Its coordinate is the logarithm of a positive key, and the logit of one between two limits. Results are
    nearly linear in those, whatever the order of magnitude.
    """

    key: str
    field: Key | None  # None for what belongs to the instrument, and not to the scene
    unit: str
    start: float
    low: float
    high: float
    size: float  # a change by this much is a large one
    floor: float = -math.inf  # the coordinate runs to infinity here, just beyond the key's own limits
    ceiling: float = math.inf
    reach: float = 1.0

    @property
    def name(self) -> str:
        """Of its result variable."""
        return re.sub(r"[^\w.]+", "_", self.key.strip()).strip("._")

    @property
    def is_two_sided(self) -> bool:
        return math.isfinite(self.ceiling)

    @property
    def is_emission(self) -> bool:
        return self.field is not None and self.field.path[-1] == "emission"

    def written(self, value: float) -> Any:
        return f"{_units.number_text(value)} {self.unit}" if self.unit else float(value)

    def as_spectrum(self, wavelength: Array, values: Array) -> Spectrum:
        table = SpectrumTable(wavelength=tuple(wavelength.tolist()), value=tuple(values.tolist()), axis="nm")
        return Spectrum(data=table, unit=self.unit or None)

    def coordinate(self, value: Any) -> Any:
        if self.is_two_sided:
            return np.log((value - self.floor) / (self.ceiling - value))
        return np.log(value - self.floor) / self.reach if math.isfinite(self.floor) else value / self.size

    def value(self, coordinate: Any) -> Any:
        if self.is_two_sided:
            value = self.floor + (self.ceiling - self.floor) / (1 + np.exp(-coordinate))
        elif math.isfinite(self.floor):
            value = self.floor + np.exp(coordinate * self.reach)
        else:
            value = coordinate * self.size
        return np.clip(value, self.low, self.high)

    def slope(self, value: Any) -> Any:
        """d value / d coordinate."""
        if self.is_two_sided:
            return (value - self.floor) * (self.ceiling - value) / (self.ceiling - self.floor)
        return (value - self.floor) * self.reach if math.isfinite(self.floor) else self.size + 0 * value

    def step(self, value: Any, relative: float) -> Any:
        """For a finite difference. It points away from the nearer bound, and does not vanish at a value of 0."""
        step = relative * np.maximum(self.slope(value), 1e-2 * self.size * self.reach)
        step = np.minimum(step, (self.high - self.low) / 4)
        return np.where(self.high - value < value - self.low, -step, step)

    def extent(self, value: Any) -> Any:
        """An uncertainty beyond this says nothing of the key."""
        return self.size + 0 * value if self.is_two_sided else 10 * np.maximum(np.abs(value), self.size)


def each_of(parameters: Sequence[Parameter], method: str, values: Array, *more: Any) -> Array:
    """A method of each parameter, on values (..., parameter)."""
    result = np.empty(np.shape(values))
    for place, parameter in enumerate(parameters):
        result[..., place] = getattr(parameter, method)(values[..., place], *more)
    return result


def bounds_of(parameters: Sequence[Parameter]) -> tuple[Array, Array]:
    return np.array([each.low for each in parameters]), np.array([each.high for each in parameters])


def number_parameters(scene: Scene, vary: Mapping[str, Sequence[Any]] | Sequence[str]) -> list[Parameter]:
    bounds = vary.items() if isinstance(vary, Mapping) else [(key, ()) for key in vary]
    return [_number(scene, key, ends) for key, ends in bounds]


def spectrum_parameter(scene: Scene, key: str, wavelength: float) -> Parameter:
    """A key that becomes a spectrum. One that is a spectrum already starts from its value near `wavelength`."""
    field = _field(scene, key)
    if not (isinstance(field._kind, Nested) and field._kind.model is Spectrum) or field.path[-1] in (
        "cell_eqe",
        "eqe",
    ):
        raise fault(
            key,
            problem="cannot be found as a spectrum. These can: extinction, albedo, absorption, host_absorption, "
            "cross_section, molar_absorptivity, a mirror's reflectance and emission. Put a single number in vary.",
        )
    if field.path[-1] == "emission":
        return Parameter(key=key, field=field, unit="", start=1.0, low=0.0, high=math.inf, size=1.0)
    held = _held(scene, field)
    if isinstance(held, Spectrum):
        kind = field._single
        if isinstance(kind, Quantity):
            unit = held.unit or kind.unit
            size = float(as_strength(held, kind).curve(np.array(wavelength)))
            held = f"{size * _units.factor(kind.unit, unit)!r} {unit}"
        else:
            held = float(as_fraction(held).curve(np.array(wavelength)))
    return off_its_bounds(_starting_at(scene, key, field, held, ()), scene)


def _at_optical_thickness_one(scene: Scene, field: Key, unit: str) -> float:
    kind, amount = STRENGTHS[str(field.path[-1])]
    depth = to_number(scene.medium[int(field.path[1])].thickness, "cm") * _units.factor(unit, kind.unit)
    if amount is not None:
        partner, partners_unit, factor = amount
        if not (
            held := to_number(replace(field, path=(*field.path[:-1], partner)).value(scene), partners_unit)
        ):
            raise fault(field.name, problem=f"has no effect while {partner} is 0. Give that its value.")
        depth *= held * factor
    return 1 / depth


def refuse_repeats(parameters: Iterable[Parameter]) -> None:
    seen: dict[Any, str] = {}
    for each in parameters:
        path = each.field.path if each.field else each.key
        if other := next(
            (key for known, key in seen.items() if known[: len(path)] == path[: len(known)]), None
        ):
            raise fault(each.key, problem=f"is varied twice, also as {other}. Keep one.")
        seen[path] = each.key


def off_its_bounds(parameter: Parameter, scene: Scene) -> Parameter:
    """Starting a little way from a bound, and from an equal refractive index.

    At such round values the slope may vanish, as it does at an angle of 0, or the solver takes another route.
    """
    start, low, high = parameter.start, parameter.low, parameter.high
    if parameter.field and parameter.field.path[-1] == "refractive_index":
        sample = resolve(scene)
        if [sample.outside_index, *(each.refractive_index for each in sample.media)].count(start) > 1:
            start = min(1.03 * start, high)
    margin = 0.05 * min(high - low, parameter.size * parameter.reach)
    start = low + margin if start <= low else high - margin if start >= high else start
    return replace(parameter, start=start)


def _field(scene: Scene, key: str) -> Key:
    field = find_field(scene, key)
    if field.path[0] in ("solver", "sweep", "fit", "optimize", "tables"):
        raise fault(key, problem="cannot be varied. Vary a value of the sample or of its light.")
    return field


def _held(scene: Scene, field: Key) -> Any:
    held = field.value(scene)
    return _LEFT_OUT.get(str(field.path[-1])) if held is None else held


def _number(scene: Scene, key: str, bounds: Sequence[Any]) -> Parameter:
    field = _field(scene, key)
    held = _held(scene, field)
    if field.kind == "integer":
        raise fault(key, problem="is a whole number, and cannot be varied smoothly. Sweep it instead.")
    if field.kind not in ("quantity", "number") or isinstance(held, tuple):
        raise fault(key, problem="is not a number, and cannot be varied. Sweep it instead.")
    if isinstance(held, Model):
        inner = [name for name, value in held._given().items() if re.match(r"[-+.\d]", str(value))]
        example = f", like {key}.{inner[-1]}" if inner else ", like its peak"
        raise fault(
            key, problem=f"is a table here. Vary one of its numbers{example}, or use vary_by_wavelength."
        )
    with within(key):
        bounds = [field._kind.parse(end) for end in bounds]
    return _starting_at(scene, key, field, held, bounds)


def _starting_at(scene: Scene, key: str, field: Key, held: Any, bounds: Sequence[Any]) -> Parameter:
    if held is None and not bounds:
        raise fault(key, problem="has no value in the scene to start from. Give it one.")
    unit = split_quantity(bounds[0] if held is None else held)[1]
    least, most, typical = _limits(field, unit)
    low, high = least, most
    with within(key):
        if bounds:
            low, high = sorted(to_number(end, unit) if unit else float(end) for end in bounds)
        if low == high:
            raise fault(value=list(bounds), problem="leaves nothing to vary. Give two different bounds.")
    start = (low + high) / 2 if held is None else min(max(split_quantity(held)[0], low), high)
    size = abs(start) or min(typical, high)
    if field.path[-1] in STRENGTHS:
        size = min(_at_optical_thickness_one(scene, field, unit), high)
    parameter = Parameter(
        key=key,
        field=field,
        unit=unit,
        start=start,
        low=low,
        high=high,
        size=size,
    )
    if field.path[-1] in _REACH and unit != "degC":
        return replace(parameter, floor=0.0, reach=_REACH[str(field.path[-1])])
    if (width := most - least) <= _WIDEST_RANGE and (not unit or _units.is_like(unit, "deg")):
        return replace(parameter, size=width, floor=least - _OFFSET * width, ceiling=most + _OFFSET * width)
    if least < 0:
        return replace(parameter, size=max(abs(start), typical))
    return replace(parameter, floor=-_OFFSET * parameter.size)


def _limits(field: Key, unit: str) -> tuple[float, float, float]:
    """The least, the greatest and a typical value of a key."""
    kind = field._single
    if isinstance(kind, Number):
        return kind.least, kind.most, kind.like
    if not isinstance(kind, Quantity):  # a spectrum's peak or baseline, in the unit of that spectrum
        is_fraction = not unit and field.kind == "quantity"
        return (0.0, 1.0 if is_fraction else 1e30, 1.0) if field.kind == "quantity" else (-1e30, 1e30, 0.01)
    typical = kind.like
    least, most = (to_number(f"{end!r} {kind.unit}", unit) for end in (kind.least, kind.most))
    # Just inside, since a limit may be excluded, and may not survive the change of unit to the last digit.
    least += 1e-12 * (abs(least) or to_number(typical, unit) * kind.strict)
    return least, most * (1 - (1e-6 if kind.below else 1e-12)), to_number(typical, unit)
