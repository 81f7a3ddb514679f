"""The kinds of value that a key takes. Each turns what was written into one stored form, or refuses it."""

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from pydantic_core import CoreSchema, core_schema

from markovoptics._errors import MarkovOpticsError
from markovoptics.scene import _units
from markovoptics.scene._faults import fault, listed, nearest, shown, under, within

_LONGEST_TEXT = 4096


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (
        isinstance(shape := getattr(value, "shape", None), tuple) and len(shape) > 0
    )


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_pint(value: Any) -> bool:
    return hasattr(type(value), "unit_items")


def plain(value: Any) -> Any:
    """A pint quantity as text, and a numpy scalar as Python's own."""
    if type(value) in (str, float, int) or is_list(value):
        return value
    if is_pint(value):
        try:
            return _units.from_pint(value)
        except _units.UnitError as error:
            raise fault(value=value, problem=f'{error}. Write it like "10 um".') from None
    return value.item() if hasattr(value, "shape") and hasattr(value, "item") else value


class Kind:
    label: ClassVar[str]

    def parse(self, value: Any) -> Any:
        raise NotImplementedError

    @property
    def example(self) -> str:
        """A value to show where the key is missing."""
        return str(getattr(self, "like", "…"))

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.parse)


@dataclass(frozen=True)
class Quantity(Kind):
    """Stored as text. `least` and `most` are in `unit`; `strict` excludes `least`, and `below` `most`."""

    unit: str
    like: str
    _: KW_ONLY
    least: float = 0.0
    most: float = 1e30
    strict: bool = False
    below: bool = False
    label = "quantity"

    @property
    def example(self) -> str:
        return shown(self.like)

    def parse(self, value: Any) -> str:
        value = plain(value)
        if not isinstance(value, str) and not is_number(value):
            raise fault(value=value, problem=f"is not a number with a unit. Write it like {self.example}.")
        try:
            number, written = _units.split(value if isinstance(value, str) else shown(value))
            if not written:
                mended = f"{_units.number_text(number)} {self.like.partition(' ')[2]}"
                raise fault(value=value, problem=f'has no unit. Write it as "{mended}", or in another unit.')
            text = _units.tidy(value, self.unit)
        except _units.UnitError as error:
            raise fault(value=value, problem=f"{error}. Write it like {self.example}.") from None
        size = _units.convert(text, self.unit)
        if size < self.least or (self.strict and size == self.least):
            problem = "is negative" if size < 0 <= self.least else "is too small"
            bound = f"{'more than' if self.strict else 'at least'} {self.least:g} {self.unit}"
        elif size > self.most or (self.below and size == self.most):
            problem = "is too large"
            bound = f"{'less than' if self.below else 'at most'} {self.most:g} {self.unit}"
        else:
            return text
        raise fault(value=value, problem=f"{problem}. It must be {bound}, like {self.example}.")


@dataclass(frozen=True)
class Number(Kind):
    least: float = -1e300
    most: float = 1e300
    like: float = 1
    above: str = ""  # what else to say of a value that is too large
    label = "number"

    @property
    def example(self) -> str:
        return f"{self.like:g}"

    def parse(self, value: Any) -> float:
        value = plain(value)
        number = self._read(value)
        if not self.least <= number <= self.most:
            remedy = f"Give a number such as {self.example}."
            if (self.least, self.most) == (0, 1) and 1 < number <= 100:
                remedy = f"It is a fraction: for {number:g}%, write {number / 100:g}."
            if self.above and 1 < number < 10:
                remedy += f" {self.above}"
            raise fault(value=value, problem=f"is not between {self.least:g} and {self.most:g}. {remedy}")
        return number + 0.0

    def _read(self, value: Any) -> float:
        try:
            if isinstance(value, str):
                number, written = _units.split(value)
                if written in ("", "%"):
                    return _units.convert(value, "") if written else number
            elif is_number(value) and math.isfinite(value):
                return float(value)
        except (_units.UnitError, OverflowError):
            pass
        raise fault(value=value, problem=f"is not a finite, plain number. Write it like {self.example}.")


@dataclass(frozen=True)
class Count(Number):
    label = "integer"

    def parse(self, value: Any) -> int:
        value = plain(value)
        number = self._read(value)
        if number > self.most:
            raise fault(
                value=value, problem=f"is beyond the limit of {self.most:,.0f}. Use fewer.", limit=True
            )
        if number % 1 or number < self.least:
            problem = f"is not a whole number from {self.least:g} up. Write it like {self.example}."
            raise fault(value=value, problem=problem)
        return int(number)


class Choice(Kind):
    label = "choice"

    def __init__(self, *options: str, also: Mapping[str, str] | None = None, table: str = "") -> None:
        self.options = options
        self._allowed = listed([*map(shown, options), *([f"a table like {table}"] if table else [])])
        self.meanings = {option.casefold(): option for option in options} | dict(also or {})

    @property
    def example(self) -> str:
        return shown(self.options[0])

    def parse(self, value: Any) -> str:
        value = plain(value)
        if isinstance(value, str) and (found := self.meanings.get(value.strip().casefold())):
            return found
        hint = nearest(value, self.options) if isinstance(value, str) else ""
        raise fault(value=value, problem=f"is not a choice.{hint} Use {self._allowed}.")


class Flag(Kind):
    label = "flag"

    def parse(self, value: Any) -> bool:
        value = plain(value)
        if isinstance(value, str) and value.strip().lower() in ("true", "false"):
            return value.strip().lower() == "true"
        if not isinstance(value, bool):
            raise fault(value=value, problem="is neither true nor false. Write one of those.")
        return value


class Text(Kind):
    label, like = "text", '"…"'

    def parse(self, value: Any) -> str:
        value = os.fspath(value) if isinstance(value, os.PathLike) else plain(value)
        if not isinstance(value, str):
            raise fault(value=value, problem="is not text. Put it in quotes.")
        if not value.strip() or len(value) > _LONGEST_TEXT or re.search("[\0\ud800-\udfff]", value):
            problem = f"is empty, over {_LONGEST_TEXT} characters long or not printable. Give another."
            raise fault(value=value, problem=problem)
        return value.strip()


class ColumnChoice(Text):
    """A column of a file: its number from 1, or its label."""

    def parse(self, value: Any) -> Any:
        return Count(1, 1e6, 2).parse(value) if is_number(plain(value)) else super().parse(value)


class Unit(Text):
    def parse(self, value: Any) -> str:
        try:
            return _units.tidy_unit(super().parse(value))
        except _units.UnitError as error:
            raise fault(value=value, problem=f'{error}. Write a unit alone, like "/cm".') from None


@dataclass(frozen=True)
class Pair(Kind):
    item: Kind
    like: str
    label = "list"

    def parse(self, value: Any) -> tuple[Any, Any]:
        if not is_list(value) or len(value) != 2:
            raise fault(value=value, problem=f"is not a list of two. Write it like {self.like}.")
        return self.item.parse(value[0]), self.item.parse(value[1])


@dataclass(frozen=True)
class Numbers(Kind):
    """A column of a table."""

    longest: int
    label, like = "list", "[…]"

    def parse(self, value: Any) -> tuple[float, ...]:
        if not is_list(value) or is_pint(value):
            raise fault(value=value, problem="is not a list of plain numbers. Write it like [0, 0.5, 1].")
        if len(value) > self.longest:
            raise fault(problem=f"has more than {self.longest:,} entries. Thin the table out.", limit=True)
        items = value.tolist() if isinstance(value, np.ndarray) else value
        if all(type(item) is float and math.isfinite(item) for item in items):
            return tuple(items)
        return each(Number().parse, items)


@dataclass(frozen=True)
class Rows(Kind):
    """A table of plain numbers, row by row. All rows have the same one of `widths`."""

    widths: tuple[int, ...]
    longest: int
    like: str
    label = "list"

    def parse(self, value: Any) -> tuple[tuple[float, ...], ...]:
        rows = value
        if hasattr(value, "to_numpy") and not is_pint(value):
            rows = value.to_numpy()
            if rows.ndim == 1 and hasattr(value, "index"):  # a Series, over its index
                rows = list(zip(value.index, rows, strict=True))
        widths = {len(row) if is_list(row) else 0 for row in rows} if is_list(rows) else set()
        if len(widths) != 1 or widths.isdisjoint(self.widths):
            sizes = listed(map(str, self.widths))
            raise fault(value=value, problem=f"is not rows of {sizes} numbers. Write it like {self.like}.")
        if len(rows) > self.longest:
            raise fault(problem=f"has more than {self.longest:,} rows. Thin the table out.", limit=True)
        return each(Numbers(max(self.widths)).parse, rows)


@dataclass(frozen=True)
class Nested(Kind):
    """A table, or, if it is not one, a `single` value."""

    model: Any
    single: Kind | None = None
    label = "table"

    @property
    def example(self) -> str:
        return self.single.example if self.single else "{ … }"

    def parse(self, value: Any) -> Any:
        if isinstance(value, self.model):
            return value
        keys = value if isinstance(value, Mapping) else self.model._spelled_out(value)
        if keys is not None:
            return self.model(**{str(key): item for key, item in keys.items()})
        if self.single is not None:
            return self.single.parse(value)
        raise fault(
            value=value, problem=f"is not one table. Give it keys from: {', '.join(self.model._kinds())}."
        )


@dataclass(frozen=True)
class Many(Nested):
    """One table or several, stored as a tuple."""

    most: int = 100

    def parse(self, value: Any) -> tuple[Any, ...]:
        items = value if isinstance(value, list | tuple) else [value]
        if len(items) > self.most:
            problem = f"has {len(items):,} entries, beyond the limit of {self.most:,}. Use fewer."
            raise fault(problem=problem, limit=True)
        return (super().parse(items[0]),) if len(items) == 1 else each(super().parse, items)


def parse_range(given: Mapping[Any, Any], parsers: Mapping[str, Callable[[Any], Any]]) -> dict[str, Any]:
    """A table of "from", "to", "points" and whatever else `parsers` has, in their order."""
    for key, value in given.items():
        if key not in parsers:
            problem = f"is not a known key.{nearest(str(key), parsers)} A range has {listed(parsers, 'and')}."
            raise fault(str(key), value=value, problem=problem)
    parsed = {}
    for key, parse in parsers.items():
        if key not in given:
            raise fault(key, problem="is missing. A range needs from, to and points.")
        with within(key):
            parsed[key] = parse(given[key])
    return parsed


def each(parse: Callable[[Any], Any], items: Any) -> tuple[Any, ...]:
    """Parse every item, naming the position of one that fails."""
    parsed: list[Any] = []
    try:
        for item in items:
            parsed.append(parse(item))
    except MarkovOpticsError as error:
        raise under(error, len(parsed)) from None
    return tuple(parsed)


FRACTION = Number(0, 1, 0.9)
INDEX = Number(0.1, 100, 1.5)
SIZE = Quantity("cm", "10 um", least=1e-12, most=1e9)
WAVELENGTH = Quantity("nm", "555 nm", least=0.01, most=1e12)
TEMPERATURE = Quantity("K", "300 K", least=0.1, most=1e6)
COEFFICIENT = Quantity("/cm", "10 /cm", most=1e15)
CROSS_SECTION = Quantity("cm^2", "1e-16 cm^2", most=1e4)
NUMBER_DENSITY = Quantity("/cm^3", "1e15 /cm^3", most=1e26)
ABSORPTIVITY = Quantity("L/mol/cm", "50000 L/mol/cm", most=1e20)
CONCENTRATION = Quantity("mol/L", "1e-5 mol/L", most=1e3)
RANGE = Pair(WAVELENGTH, '["350 nm", "800 nm"]')
