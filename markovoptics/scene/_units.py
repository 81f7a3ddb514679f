"""Quantities: a number and a unit, never an expression.

The grammar is read here, and pint is asked only for the size of single symbols. Conversion is done in
decimal, so that "0.01 mm" and "10 um" give the same float.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Context, Decimal
from functools import cache, lru_cache
from typing import Any, TypeAlias

from markovoptics._errors import SceneError

Terms: TypeAlias = tuple[tuple[str, int], ...]
Dimension: TypeAlias = tuple[int, ...]

NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?"
_QUANTITY = re.compile(rf"({NUMBER}|[-+]?(?i:nan|inf(?:inity)?)\b)\s*(.*)", re.DOTALL)
_TERM = re.compile(r"\s*(?:(/)|[*.·⋅])?\s*([^\W\d]+|%)(?:(?:\s*(?:\^|\*\*)\s*)?([-+]?[1-9])(?![0-9]))?\s*")
_LONGEST = 120
_EXACT = Context(prec=34, traps=[])
_ROOTS = ("meter", "gram", "second", "kelvin", "mole", "radian", "ampere")
_MOLE = _ROOTS.index("mole")
_PHOTON_FLUXES = ((-2, 0, -1), (-3, 0, -1), (-4, -1, 1))  # per area and time, and then per nm or per eV
_ROUNDED = Context(prec=30, traps=[])  # so that Avogadro's number and its inverse cancel
_AVOGADRO = Decimal("6.02214076e23")
_ZERO_CELSIUS = Decimal("273.15")
_SPELLINGS = {"°C": "degC", "℃": "degC", "°K": "K", "°": "deg", "º": "deg", "˚": "deg", "µ": "u", "μ": "u"}
_SPELLINGS |= dict.fromkeys(("\N{GREEK CAPITAL LETTER OMEGA}", "\N{OHM SIGN}"), "ohm")
_UDUNITS = {"deg": "degree", "uE": "umol", "einstein": "mol"}
_CELSIUS = re.compile(r"(?i)(?:deg(?:rees?)?[ _.]*)?(?:cel[sc]ius|centigrade|c)")
_MINUS = str.maketrans("−–‑", "---")


def _family(dimension: Dimension, **sizes: str) -> dict[str, tuple[Decimal, Dimension]]:
    dimension += (0,) * (len(_ROOTS) - len(dimension))
    return {symbol: (Decimal(size), dimension) for symbol, size in sizes.items()}


# Building pint's registry takes 0.4 s, which scenes in the usual units need not wait for.
USUAL = (
    _family((1, 0, 0, 0, 0, 0), nm="1e-9", um="1e-6", mm="1e-3", cm="1e-2", m="1")
    | _family((0, 0, 1, 0, 0, 0), ps="1e-12", ns="1e-9", us="1e-6", ms="1e-3", s="1")
    | _family((0, 0, 0, 1, 0, 0), K="1")
    | _family((0, 0, 0, 0, 1, 0), mol="1")
    | _family((0, 0, 0, 0, 0, 1), rad="1", deg="0.01745329251994329576923690768488613")
    | _family((3, 0, 0, 0, 0, 0), L="1e-3")
    | _family((-3, 0, 0, 0, 1, 0), M="1e3", mM="1", uM="1e-3", nM="1e-6")
    | _family((2, 1, -3, 0, 0, 0), W="1e3", mW="1")
    | _family((2, 1, -2, 0, 0, 0), eV="1.602176634e-16")
    | _family((0, 0, 0, 0, 0, 0, 1), A="1", mA="1e-3")
    | _family((2, 1, -3, 0, 0, 0, -1), V="1e3", mV="1")
    | _family((2, 1, -3, 0, 0, 0, -2), ohm="1e3", kohm="1e6")
    | _family((0, 0, 0, 0, 0, 0), photons="1", **{"%": "0.01"})
)
# Symbols that pint lacks, or knows as something else.
_ENTITIES = (
    "molec",
    "NP",
    "NPs",
    "molecule",
    "molecules",
    "particle",
    "particles",
    "atom",
    "atoms",
    "ion",
    "ions",
)
_OTHERS = (
    _family((0, 0, 0, 0, 1, 0), **dict.fromkeys(_ENTITIES, str(_EXACT.divide(1, _AVOGADRO))))
    | _family((0, 0, 0, 0, 1, 0), einstein="1", uE="1e-6")
    | _family((0, 0, 0, 0, 0, 0), photon="1", ph="1", quanta="1")
    | _family((0, 0, 0, 0, 0, 0), dB="0.2302585092994045684017991454684364")  # ln(10)/10, of power
)


class UnitError(SceneError):
    """Its message completes a sentence that begins with the value."""


def number_text(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0")


def split(text: str) -> tuple[float, str]:
    """The number in `text`, and the unit as written, which may be empty."""
    found = _QUANTITY.fullmatch(text.strip().translate(_MINUS)) if len(text) <= _LONGEST else None
    if found is None:
        raise UnitError("is not a number followed by a unit")
    if re.match(r",[0-9]", found[2]):
        raise UnitError("has a comma in its number, which takes a decimal point and no separators")
    if not math.isfinite(number := float(found[1])):
        raise UnitError("is not a finite number")
    return number, found[2]


@lru_cache(maxsize=4096)
def tidy(text: str, unit: str) -> str:
    """A quantity that converts to `unit`, in its one plain spelling: "10 µm" is "10 um"."""
    number, written = split(text)
    if not written:
        raise UnitError("has no unit")
    return f"{number_text(number)} {tidy_unit(written, unit)}"


@lru_cache(maxsize=4096)
def convert(text: str, unit: str) -> float:
    """The number of `unit` in a quantity."""
    number, written = split(tidy(text, unit))
    unit = tidy_unit(unit, written)
    value = _EXACT.add(Decimal(repr(number)), _ZERO_CELSIUS if written == "degC" else 0)
    value = _EXACT.multiply(value, _ratio(written, unit))
    return float(_EXACT.subtract(value, _ZERO_CELSIUS if unit == "degC" else 0))


def factor(written: str, unit: str) -> float:
    """The number of `unit` in one `written`."""
    return float(_ratio(tidy_unit(written, unit), unit))


@lru_cache(maxsize=1024)
def tidy_unit(written: str, like: str | None = None) -> str:
    """The plain spelling of a unit, which must measure the same as `like` if that is given."""
    terms = _terms(written)
    if like is not None:
        wanted = _terms(like)
        _measure(wanted)
        # Capitals tell mM from mm, so they are overruled only where the unit makes no sense as written.
        recased = tuple((_recased(symbol), power) for symbol, power in terms)
        fitting = next((each for each in (terms, recased) if _fits(each, wanted)), None)
        if fitting is None:
            _measure(terms)
            raise UnitError(f"has a unit that does not convert to {like or 'a plain number'}")
        terms = fitting
    _measure(terms)
    return _spelled(terms)


def _spelled(terms: Sequence[tuple[str, int]]) -> str:
    above = " ".join(_power(symbol, power) for symbol, power in terms if power > 0)
    return above + "".join(f"/{_power(symbol, -power)}" for symbol, power in terms if power < 0)


def is_like(written: str, unit: str) -> bool:
    try:
        tidy_unit(written, unit)
    except UnitError:
        return False
    return True


def udunits(unit: str) -> str:
    """A unit as UDUNITS spells it, which CF requires."""
    terms: list[tuple[str, int]] = []
    for symbol, power in _terms(unit):
        if molar := re.fullmatch(r"([munpf]?)M|(|milli|micro|nano)molar", symbol):
            terms += [(f"{molar[2]}mole" if molar[2] else f"{molar[1] or ''}mol", power), ("L", -power)]
        elif symbol not in ("photon", "photons", "ph", "quanta"):
            terms.append(("molecule" if symbol in _ENTITIES else _UDUNITS.get(symbol, symbol), power))
    return re.sub("^(?=/|$)", "1", _spelled(terms))


def from_pint(quantity: Any) -> str:
    """A pint quantity, of any registry, as text."""
    units = " ".join(f"{_short(name)}^{power:g}" for name, power in quantity.unit_items())
    try:
        return f"{number_text(quantity.magnitude)} {units}"
    except (TypeError, ValueError):
        raise UnitError("is not a single real number with a unit") from None


def _short(name: str) -> str:
    return _registry().get_symbol(name) if name in _registry() else name


def _power(symbol: str, power: int) -> str:
    return symbol if power == 1 else f"{symbol}^{power}"


def _recased(symbol: str) -> str:
    return next((usual for usual in (*USUAL, "dB") if usual.lower() == symbol.lower()), symbol.lower())


def _terms(written: str) -> Terms:
    """Symbols and their powers. All that follows a slash divides, as in L/mol cm."""
    text = written[: _LONGEST + 1]
    for spelling, plain in _SPELLINGS.items():
        text = text.replace(spelling, plain)
    text = unicodedata.normalize("NFKC", text).translate(_MINUS).strip()
    if _CELSIUS.fullmatch(text):
        return (("degC", 1),)
    text = re.sub(r"(?<=W)(?=c?m\W?[-2])|^#", " ", text).strip()  # Wm-2, and #/cm3
    text = re.sub(r"\^[({]([-+]?[0-9])[)}]", r"^\1", re.sub(r"\bper\b", "/", text.replace(" of ", " ")))
    text = re.sub(r"^1\s*/", "/", re.sub(r"/\s*\(([^()/]*)\)", r"/\1 ", text))
    terms, position, sign = [], 0, 1
    while position < len(text):
        found = _TERM.match(text, position)
        if found is None or len(text) > _LONGEST:
            raise UnitError("is not one number and a unit; expressions are not evaluated")
        sign = -1 if found[1] else sign
        terms.append((found[2], sign * int(found[3] or 1)))
        position = found.end()
    return tuple(terms)


def _ratio(written: str, unit: str) -> Decimal:
    (size, dimension), (other, wanted) = _measure(_terms(written)), _measure(_terms(unit))
    moles = dimension[_MOLE] - wanted[_MOLE]
    ratio = _EXACT.multiply(_EXACT.divide(size, other), _EXACT.power(_AVOGADRO, moles))
    return _ROUNDED.plus(ratio) if moles else ratio


def _fits(terms: Terms, other: Terms) -> bool:
    """Whether two units measure the same. Particles are a plain count or moles, and so is a flux of photons."""
    try:
        dimension, wanted = _measure(terms)[1], _measure(other)[1]
    except UnitError:
        return False
    apart = [one - two for one, two in zip(dimension, wanted, strict=True)]
    moles, apart[_MOLE] = apart[_MOLE], 0
    counted = sum(
        power * sign
        for each, sign in ((terms, 1), (other, -1))
        for symbol, power in each
        if symbol in _ENTITIES
    )
    is_flux = wanted[:3] in _PHOTON_FLUXES and {dimension[_MOLE], wanted[_MOLE]} == {0, 1}
    return not any(apart) and (moles in (0, counted) or is_flux)


@lru_cache(maxsize=1024)
def _measure(terms: Terms) -> tuple[Decimal, Dimension]:
    if terms == (("degC", 1),):
        return USUAL["K"]
    size, dimension = Decimal(1), (0,) * len(_ROOTS)
    for symbol, power in terms:
        part, exponents = USUAL.get(symbol) or _OTHERS.get(symbol) or ask_pint(symbol)
        size = _EXACT.multiply(size, _EXACT.power(part, power))
        dimension = tuple(total + power * each for total, each in zip(dimension, exponents, strict=True))
    if any(symbol == "dB" for symbol, _ in terms) and (
        ("dB", 1) not in terms or dimension != (-1, 0, 0, 0, 0, 0, 0)
    ):
        raise UnitError("has the unit dB, which scenes take only per length, as in dB/cm")
    return size, dimension


def ask_pint(symbol: str) -> tuple[Decimal, Dimension]:
    """The size and dimension of one symbol."""
    import pint

    registry = _registry()
    try:
        name = registry.get_name(symbol)
        size, roots = registry.get_root_units(name)
        shifted = registry.Quantity(0.0, name).to_root_units().magnitude != 0
    except (pint.PintError, ValueError):
        raise UnitError(f"has the unknown unit {symbol}") from None
    powers = dict(registry.Quantity(1, roots).unit_items())
    if shifted or not size > 0 or any(root not in _ROOTS or power % 1 for root, power in powers.items()):
        raise UnitError(f"has the unit {symbol}, which scenes do not take")
    if name == "degree":
        return USUAL["deg"]
    return Decimal(f"{size:.15g}"), tuple(int(powers.get(root, 0)) for root in _ROOTS)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
