"""Units and names as figures and pages print them. Files and scenes keep the spelling that can be typed."""

import re

_MICRO = re.compile(r"(?<![^\s(/*])u(?=(?:m|M|s|mol|W|A|L)\b)")
_POWER = re.compile(r"(?<=[a-z])(?:\^|\*\*)(-?\d)\b")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def with_micro(text: str) -> str:
    """A unit or a quantity: "10 µm" for "10 um", and "mA/cm²" for "mA/cm^2"."""
    return _POWER.sub(lambda power: power[1].translate(_RAISED), _MICRO.sub("µ", text))


def unit_text(units: object) -> str:
    """Nothing for a pure number."""
    return {"1": "", "degree": "°", "deg": "°"}.get(str(units), with_micro(str(units)))


def axis_label(name: object, units: object) -> str:
    words = str(name).replace("_", " ")
    return f"{words} ({unit})" if (unit := unit_text(units)) else words
