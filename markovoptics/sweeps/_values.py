"""The values that one key takes, checked one by one and put in one unit."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from markovoptics._errors import SceneError
from markovoptics._typing import Array
from markovoptics.results._fields import Field
from markovoptics.scene import _keys, _units
from markovoptics.scene._faults import fault, shown
from markovoptics.scene._kinds import is_number

_NOISE = 5e-15  # relative: what linspace or logspace leaves on a round number


@dataclass(frozen=True, eq=False)
class SweptValues:
    """`values` are numbers in `unit`, with NaN where the key is unset, or objects as a scene takes them."""

    key: str
    field: _keys.Key
    values: Array
    unit: str = ""

    @property
    def numeric(self) -> bool:
        return self.values.dtype.kind != "O"

    def value(self, position: int) -> Any:
        """As `with_values` takes it."""
        value = self.values.item(position)
        if self.numeric and value != value:
            return None
        if self.numeric and self.field.kind == "integer":
            return int(value)
        return f"{_units.number_text(value)} {self.unit}" if self.unit else value

    def listed(self) -> list[Any]:
        return [self.value(position) for position in range(len(self.values))]

    def identities(self) -> list[str]:
        """Text that is equal for equal values."""
        values = (float(value) if is_number(value) else value for value in self.listed())
        return [json.dumps(value, sort_keys=True) for value in values]

    def like(self, other: "SweptValues") -> "SweptValues":
        """These values in the unit of `other`, and equal to its own where only rounding sets them apart."""
        if not (self.numeric and other.numeric) or self.values.dtype.kind == "i":
            return self
        values = self.values if self.unit == other.unit else _in_unit(self.listed(), other.unit)
        known = np.unique(other.values)
        above = np.minimum(np.searchsorted(known, values), len(known) - 1)
        below = np.maximum(above - 1, 0)
        nearest = known[np.where(abs(known[above] - values) < abs(known[below] - values), above, below)]
        snapped = np.where(abs(nearest - values) <= 4 * _NOISE * abs(values), nearest, values)
        distinct = len(np.unique(snapped)) == len(np.unique(values))
        return replace(self, values=snapped if distinct else values, unit=other.unit)

    def selectable(self) -> "SweptValues":
        """As an index: NaN cannot be selected, so numbers with an unset value among them become labels."""
        if self.numeric and np.isnan(self.values).any():
            return SweptValues(self.key, self.field, np.array(self.listed(), dtype=object))
        return self

    def take(self, positions: Array) -> "SweptValues":
        return replace(self, values=self.values[positions])

    def coordinate(self, dim: str) -> Field:
        values = self.values if self.numeric else np.array(_labels(self.values.tolist()))
        return Field(
            (dim,), values, _units.udunits(self.unit), self.field.name.replace("_", " "), coordinate=True
        )


def from_values(key: str, field: _keys.Key, values: Sequence[Any]) -> SweptValues:
    """A column of values that `parsed` gave."""
    given = [value for value in values if value is not None]
    if given and all(map(is_number, given)):
        numbers = np.array([np.nan if value is None else value for value in values])
        return SweptValues(key, field, numbers if numbers.dtype.kind == "i" else _rounded(numbers))
    if given and field.kind == "quantity" and all(isinstance(value, str) for value in given):
        unit = _keys.split_quantity(given[0])[1]
        return SweptValues(key, field, _in_unit(values, unit), unit)
    return SweptValues(key, field, np.fromiter(values, dtype=object, count=len(values)))


def parsed(field: _keys.Key, value: Any) -> Any:
    """A value in its one spelling. Tables stay as written: they are checked with the scene around them."""
    if isinstance(value, str):
        value = _keys.parse_value(value, field)
    if value is None or isinstance(value, Mapping) or (isinstance(value, list) and field.kind != "list"):
        return value
    stored = field.parse(value)
    return (
        list(stored) if field.kind == "list" else stored if isinstance(stored, str | int | float) else value
    )


def from_range(key: str, field: _keys.Key, written: Mapping[str, Any]) -> SweptValues:
    ends = from_values(key, field, [parsed(field, written[end]) for end in ("from", "to")])
    if not ends.numeric or np.isnan(ends.values).any():
        raise fault(key, value=written, problem="is a range, which only numbers can have. List the values.")
    start, stop = ends.values.astype(float)
    if written["spacing"] == "log":
        if not (min(start, stop) > 0 or max(start, stop) < 0):
            raise fault(
                key, value=written, problem='is a log range through 0. Start above 0, or use "linear".'
            )
        values = np.geomspace(start, stop, written["points"])
    else:
        values = np.linspace(start, stop, written["points"])
    if ends.values.dtype.kind == "i":
        whole = np.rint(values).astype(int)
        return replace(ends, values=whole[np.sort(np.unique(whole, return_index=True)[1])])
    return replace(ends, values=_rounded(values))


def _in_unit(values: Sequence[Any], unit: str) -> Array:
    try:
        return _rounded(
            np.array([np.nan if value is None else _keys.to_number(value, unit) for value in values])
        )
    except SceneError as error:
        raise SceneError(f"{error} All values of a swept key measure the same thing.") from None


def _rounded(values: Array) -> Array:
    """0.30000000000000004 as 0.3, so that what a user would type selects it. Others stay as they are."""
    steps = np.diff(values)
    even = len(values) > 2 and np.allclose(steps, steps[0], rtol=1e-6, atol=0)
    # Sums of equal steps err in proportion to the largest value, which matters close to 0.
    noise = _NOISE * (np.abs(values).max() if even and values.min() < 0 else np.abs(values))
    short = _eight_digits(values)
    short[np.abs(values) < noise] = 0
    rounded = np.where(np.abs(short - values) <= noise, short, values) + 0.0
    return rounded if len(np.unique(rounded)) == len(np.unique(values)) else values


def _eight_digits(values: Array) -> Array:
    sized = np.isfinite(values) & (values != 0)
    places = 7 - np.floor(np.log10(np.abs(values), where=sized, out=np.zeros(len(values)))).astype(int)
    # A double holds the powers of ten up to the 22nd, so one division by them is rounded correctly.
    usual = (places >= 0) & (places <= 22)
    scale = np.array([float(10**power) for power in range(23)])[np.where(usual, places, 0)]
    short = np.asarray(np.rint(values * scale) / scale)
    short[~usual] = [float(f"{value:.8g}") for value in values[~usual]]
    return short


def _labels(values: list[Any]) -> list[str]:
    """Text for each value. Tables are named by the keys in which they differ."""
    tables = [value for value in values if isinstance(value, Mapping)]
    keys = [key for key in dict.fromkeys(key for table in tables for key in table) if key != "data"]
    telling = [key for key in keys if any(table.get(key) != tables[0].get(key) for table in tables)] or keys

    def label(value: Any) -> str:
        if isinstance(value, Mapping):
            parts = {key: label(value[key]) for key in telling if key in value}
            text = ", ".join(part if len(telling) == 1 else f"{key} = {part}" for key, part in parts.items())
            return text or "table"
        return value if isinstance(value, str) else "none" if value is None else shown(value)

    variants: dict[str, list[Any]] = {}
    labels = []
    for value in values:
        alike = variants.setdefault(text := label(value), [])
        if value not in alike:
            alike.append(value)
        labels.append(text if value == alike[0] else f"{text} #{alike.index(value) + 1}")
    return labels
