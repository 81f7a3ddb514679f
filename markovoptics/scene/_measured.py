"""The syntax of a [[fit.measured]] entry. Its files are read here, and their numbers kept in the scene."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from markovoptics.scene import _units
from markovoptics.scene._faults import fault, listed, nearest, within
from markovoptics.scene._kinds import (
    Choice,
    ColumnChoice,
    Nested,
    Number,
    Numbers,
    Pair,
    Quantity,
    Rows,
    Text,
    is_list,
    is_number,
    plain,
)
from markovoptics.scene._reading import MOST_ROWS, located
from markovoptics.scene._spectra import Spectrum
from markovoptics.scene._sweep import literal, parse_cases

FREE = "free"
SELECTORS = ("face", "edge", "medium", "species", "outcome", "polarization")
_SPECTRUM_KEYS = ("file", "column", "axis", "unit", "quantity", "per", "baseline", "range", "data")
_TIME = Quantity("ns", "5 ns", least=-1e30)
_NUMBER = Number()


def amount(value: Any) -> float | str:
    """A number, with or without a unit. Which unit fits is known only once the result variable is."""
    value = plain(value)
    if not isinstance(value, str):
        return _NUMBER.parse(value)
    try:
        number, written = _units.split(value)
        return f"{_units.number_text(number)} {_units.tidy_unit(written)}" if written else number
    except _units.UnitError as error:
        raise fault(value=value, problem=f'{error}. Write it like 0.72, "72 %" or "4 ns".') from None


def check_keys(given: Mapping[Any, Any], allowed: tuple[str, ...]) -> None:
    for key, value in given.items():
        if key not in allowed:
            hint = nearest(str(key), allowed) or f" The keys here are {listed(allowed, 'and')}."
            raise fault(str(key), value=value, problem=f"is not a known key.{hint}")


def parse_measured(given: Any) -> dict[str, Any]:
    """Every key that is no option names a result variable."""
    if not isinstance(given, Mapping):
        raise fault(
            value=given, problem="is not a table. Write [[fit.measured]], then external_yield = 0.72."
        )
    given = {str(key): value for key, value in given.items() if value is not None}
    names = [key for key in given if key not in OPTIONS]
    if not names and "table" not in given:
        raise fault(
            problem='holds no measurement. Add one, like external_yield = 0.72 or table = "data.csv".'
        )
    if names and "table" in given:
        problem = (
            f"stands beside table, and is not an option.{nearest(names[0], OPTIONS)} Give it its own entry."
        )
        raise fault(names[0], problem=problem)
    if "sigma" in given and "noise" in given:
        raise fault("sigma", problem="and noise are two ways of giving the uncertainty. Keep one.")
    series = _time_series if "decay" in names else _spectrum
    parsed: dict[str, Any] = {}
    for key, value in given.items():
        with within(key):
            if key == "sigma":
                parsed[key] = _sigma(value, series, given.get(names[0]) if names else None)
            elif key in OPTIONS:
                parsed[key] = OPTIONS[key](value)
            else:
                parsed[key] = series(value) if _is_series(value) else amount(value)
    return parsed


def _is_series(value: Any) -> bool:
    return isinstance(value, Mapping | Spectrum | os.PathLike) or is_list(value)


def _keys_of(value: Any) -> dict[str, Any]:
    if isinstance(value, Spectrum):
        return value._given()
    if isinstance(value, os.PathLike):
        return {"file": value}
    return dict(value) if isinstance(value, Mapping) else {"data": value}


def _sigma(value: Any, series: Callable[[Any], dict[str, Any]], measured: Any) -> Any:
    """One number, one for each point, or a column: by default of the measurement's own file."""
    if is_list(value) and not hasattr(value, "to_numpy") and all(map(is_number, value)):
        return Numbers(MOST_ROWS).parse(value)
    if not _is_series(value):
        return amount(value)
    keys = _keys_of(value)
    if isinstance(measured, Mapping) and "data" not in keys:
        shared = ("file", "axis") if series is _spectrum else ("file", "time_unit")
        keys = {key: measured[key] for key in shared if key in measured} | keys
    return series(keys)


def _spectrum(value: Any) -> dict[str, Any]:
    check_keys(keys := _keys_of(value), _SPECTRUM_KEYS)
    if not keys.keys() & {"file", "data"}:
        raise fault(problem='has no numbers. Write it like { file = "spectrum.csv" }.')
    spectrum = Nested(Spectrum).parse(keys)
    return dict(spectrum._given() | {"data": spectrum.data._given()})


def _time_series(value: Any) -> dict[str, Any]:
    """Its `data` are rows of a time in ns and a value."""
    parsers: dict[str, Callable[[Any], Any]] = {
        "file": Text().parse,
        "column": ColumnChoice().parse,
        "time_unit": Choice("ns", "ps", "fs", "us", "ms", "s", also={"µs": "us", "μs": "us"}).parse,
        "baseline": _NUMBER.parse,
        "range": Pair(_TIME, '["2 ns", "60 ns"]').parse,
        "data": Rows((2,), MOST_ROWS, "[[0.0, 980], [0.1, 955]]").parse,
    }
    if not _is_series(value):
        raise fault(value=value, problem='is not a curve. Write it like { file = "decay.csv" }.')
    check_keys(keys := _keys_of(value), tuple(parsers))
    parsed = {}
    for key, parse in parsers.items():
        if key in keys:
            with within(key):
                parsed[key] = parse(keys[key])
    if "data" not in parsed:
        parsed["data"], parsed["time_unit"] = _read_decay(parsed)
    size = _units.factor(parsed.pop("time_unit", "ns"), "ns")
    parsed["data"] = tuple((time * size, each) for time, each in parsed["data"])
    if len({time for time, _ in parsed["data"]}) < 2:
        raise fault(problem="has fewer than two times. Give at least two.")
    return parsed


def _read_decay(keys: Mapping[str, Any]) -> tuple[list[tuple[float, float]], str]:
    from markovoptics.files._decays import read_decay

    if "file" not in keys:
        raise fault(problem='has no numbers. Write it like { file = "decay.csv" }.')
    with within("file"):
        time, values, stated = read_decay(located(keys["file"]), column=keys.get("column"))
    if not (unit := keys.get("time_unit", stated)):
        problem = f"is missing, and the file does not state the unit of its times, which reach {time[-1]:g}. "
        raise fault("time_unit", problem=problem + 'Add it, like time_unit = "ns".')
    if stated not in ("", unit):
        raise fault(
            "time_unit", value=unit, problem=f"goes against the header, which says {stated}. Remove it."
        )
    return list(zip(time.tolist(), values.tolist(), strict=True)), unit


def _table(value: Any) -> dict[str, Any]:
    """Its `rows`, and the `file` that they came from."""
    from markovoptics.files._rxt import is_rxt
    from markovoptics.scene._rxt import rxt_rows

    if hasattr(value, "columns"):  # a DataFrame, in which NaN is an empty cell
        value = value.astype(object).where(value.notna(), "")
    keys = dict(value) if isinstance(value, Mapping) else {"rows" if is_list(value) else "file": value}
    check_keys(keys, ("file", "rows"))
    named = {"file": Text().parse(keys["file"])} if "file" in keys else {}
    if "rows" in keys or not named:
        return named | {"rows": parse_cases(keys.get("rows", []))}
    file = named["file"]
    return named | {"rows": rxt_rows(located(file)) if is_rxt(file) else parse_cases(file)}


def _free_or(parse: Callable[[Any], Any], like: str) -> Callable[[Any], Any]:
    def parsed(value: Any) -> Any:
        if isinstance(value, str) and value.strip()[:1].isalpha():
            if value.strip().lower() != FREE:
                raise fault(value=value, problem=f'is not a choice. Use "free", or a value like {like}.')
            return FREE
        return parse(value)

    return parsed


def _case(value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise fault(value=value, problem='is not a table of values. Write it like { thickness = "2 mm" }.')
    return literal(value)


OPTIONS: dict[str, Callable[[Any], Any]] = {
    "table": _table,
    "case": _case,
    "wavelength": Quantity("nm", "555 nm", least=0.01, most=1e12).parse,
    "sigma": amount,
    "noise": Choice("poisson").parse,
    "scale": _free_or(Number(1e-300, 1e300, 1).parse, "1e6"),
    "background": _free_or(_NUMBER.parse, "5"),
    "shift": _free_or(_TIME.parse, '"0.1 ns"'),
    "response": _time_series,
    "bin_width": Quantity("nm", "2 nm", most=1e6).parse,
    **dict.fromkeys(SELECTORS, Text().parse),
}
