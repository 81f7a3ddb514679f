"""What the words in a file say of its axis."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from markovoptics._errors import FileError
from markovoptics._typing import Array
from markovoptics.optics._curves import PHOTON_ENERGY

# For each unit: its spellings once folded, and (a, n) such that the wavelength in nm is a * x**n.
_UNITS = {
    "nm": (r"nm(?: air| vac)?|nanomet(?:er|re)s?|нм", 1.0, 1),
    "um": (r"[uμ]m|microns?|micromet(?:er|re)s?|мкм", 1e3, 1),
    "eV": (r"ev|electron ?-?volts?|эв", PHOTON_ENERGY, -1),
    "1/cm": (r"1 ?/ ?cm|/cm|cm ?(?:\^|\*\*)? ?[({]?-1[)}]?|(?:per|inverse) cm|kaysers?|см-1", 1e7, -1),
    "angstrom": (r"å|[aå]ngstr[oö]e?ms?", 0.1, 1),
    "meV": (r"mev", PHOTON_ENERGY * 1e3, -1),
    "THz": (r"thz", 299792.458, -1),
    "m": (r"m|met(?:er|re)s?", 1e9, 1),
}
_NAMES = {
    "wavelength": r"wave ?-?length|wellenl|longueur d|longitud de|lunghezza d|golflengte|comprimento de"
    r"|длина волны|波長|波长|(?:lambda|λ|wl|wvl|wave|wavel)(?!\w)",
    "wavenumber": r"wave ?-?number|wellenzahl|nombre d.onde|波数",
    "energy": r"(?:photon )?(?:energy|[eé]nergie|energ[ií]a)|h[νv](?!\w)",
}
_LEAD = r"(?:(?:x|em|ex|emission|excitation|vacuum|air|photon)\b\W*)?"
_SHIFT = re.compile(r"raman ?-?shift|raman ?verschiebung|rel\.? ?(?:1/cm|cm)")
_OTHER_AXES = re.compile(
    r"(?:time|zeit|delay|angle|theta|2 ?theta|temperature|pixels?|channel|voltage|position|concentration)"
    r"(?: ?[(\[/].*| \w{1,3})?"
)
_TIME_UNIT = r"(?:[fpnuμm]?s|secs?|(?:nano|pico|micro|milli)?seconds?|min(?:utes?)?)"
_TIME = re.compile(rf"(?:(?:decay |elapsed |delay )?time|zeit|delay|lifetime|t)\W+(?:in )?{_TIME_UNIT}\W*")
_COUNTER = re.compile(r"#|no\.?|nr\.?|index|idx|row|points?|pixels?|channel|unnamed: 0")
_STATES_AXIS = re.compile(r"\W*x ?-?(?:axis ?)?(?:units?|mode|axis|label)\b[\s:=,;|\"]*(.+)")
_STATES_VALUES = re.compile(r"(?i)\W*(?:y[ _-]?(?:axis ?)?(?:units?|mode|axis|label))\b[\s:=,;|\"]*(.+)")


@dataclass(frozen=True)
class Heading:
    """What a heading says of an axis: its `name` (wavelength, wavenumber, energy) and `unit`, or ""."""

    name: str = ""
    unit: str = ""

    def __bool__(self) -> bool:
        return bool(self.name or self.unit)


def fold(text: str) -> str:
    """`text` in one letter case and one spelling of µ, ⁻¹, minus signs and spaces."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").replace("–", "-")
    return " ".join(plain.replace("_", " ").split())


def axis_unit(spelling: object) -> str:
    """The unit that the `axis` argument names."""
    text = fold(spelling) if isinstance(spelling, str) else ""
    unit = _unit(text) or ("1/cm" if re.fullmatch("wavenumbers?", text) else "")
    if not unit:
        raise FileError(
            f'axis = {spelling!r} is not a unit of a spectral axis. Use "nm", "um", "eV" or "1/cm".'
        )
    return unit


def to_nanometers(x: Array, unit: str) -> Array:
    _, factor, power = _UNITS[unit]
    if factor == 1:
        return x
    with np.errstate(over="ignore", divide="ignore"):
        if power < 0:
            return factor / x
        exact = x * factor
        rounded = np.round(exact, 9)  # so that 0.57 um is found at 570 nm
        return np.where(abs(rounded - exact) < 1e-15 * exact, rounded, exact)


def _unit(text: str) -> str:
    return next((unit for unit, (pattern, *_) in _UNITS.items() if re.fullmatch(pattern, text)), "")


def read_heading(cell: str, *, sure: bool = False) -> Heading:
    """The axis that a heading describes. "Abs at 450 nm" and "W/m2/nm" describe none.

    If the column is `sure` to be the axis, a unit after any name counts, as in "Dlugosc fali [nm]".
    """
    text = fold(cell[:200]).lstrip("#%/ " if cell.startswith(("#", "%", "//")) else " ").strip("\"'")
    name = next((name for name, pattern in _NAMES.items() if re.match(f"{_LEAD}(?:{pattern})", text)), "")
    for unit, (pattern, *_) in _UNITS.items():
        if re.fullmatch(rf"(?:[xelw](?:[ /]|(?=[(\[])))? ?[(\[]?(?:{pattern})[)\]]?\.?", text):
            return Heading(name, unit)
        bracketed = re.search(rf"[(\[](?:in )?(?:{pattern})[)\]]", text)
        last = re.search(rf"(?:(?<![\d ])[ /,-]+|(?<=length)|(?<=energy))(?:{pattern})\.?$", text)
        if (name or sure) and (bracketed or (last and (name or unit != "m"))):
            return Heading(name, unit)
    return Heading(name, "angstrom" if name == "wavelength" and re.search(r"[(\[]a[)\]]", text) else "")


def describes_axis(key: str) -> bool:
    """Whether a setting, such as Xaxis, is about the axis, even though it stands above each column."""
    return _STATES_AXIS.fullmatch(f"{fold(key[:200])}: value") is not None and not read_heading(
        key, sure=True
    )


def is_counter(cell: str) -> bool:
    return _COUNTER.fullmatch(fold(cell)) is not None


def is_other_axis(cell: str) -> bool:
    """Whether a heading names an axis that no wavelength follows from."""
    text = fold(cell[:200])
    return bool(_SHIFT.search(text) or _OTHER_AXES.fullmatch(text) or is_time(cell))


def is_time(cell: str, *, sure: bool = False) -> bool:
    """Whether a heading names a time with its unit. If the column is `sure` to be the axis, the unit will do."""
    text = fold(cell[:200]).lstrip("#%/ ")
    return bool(_TIME.fullmatch(text) or (sure and re.fullmatch(rf"\W*{_TIME_UNIT}\W*", text)))


def stated_in(lines: Iterable[str]) -> tuple[str, str]:
    """The headings of the axis and of the values that an instrument's list of settings gives, the last first.

    They follow a key such as XUNITS, or stand alone on two lines: the axis's unit, then that of the values.
    """
    axis = values = ""
    after_unit = False
    for line in lines:
        text = line[:200].strip(' \t,;"')
        if after_unit and len(text) <= 12 and not re.match(r"[-+#\d]", text):
            values = text
        after_unit = _unit(fold(text)) not in ("", "m")
        if after_unit:
            axis = text
        elif match := _STATES_AXIS.fullmatch(fold(text)):
            said = re.split(r"[,;|]", match[1])[0].strip('" ')
            said = re.sub(r"^(.+?)(?: \1)+$", r"\1", said)  # it may be repeated above each column
            axis = said if read_heading(said) or is_other_axis(said) or is_time(said, sure=True) else axis
        elif match := _STATES_VALUES.fullmatch(text):
            values = re.split(r"[\t,;|]", match[1])[0].strip('" ')
    return axis, values
