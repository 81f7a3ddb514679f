"""Numbers as people and spreadsheets spell them.

Most spellings can mean only one thing (0,5 or 1.234,5 or 1 234.5). Only 1,234 and 1.234 can mean two, and
for those the caller says which decimal mark the rest of the file shows.
"""

import re
from collections.abc import Iterable

_GAPS = " '’\xa0\u2009\u202f"
_EXPONENT = r"(?:[eEdD][-+−]?[0-9]+)?"


def _spelling(decimal: str, group: str) -> str:
    whole = rf"[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{3}})+|(?:[{_GAPS}][0-9]{{3}})+)|[0-9]+"
    return rf"[-+−–]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}"


_WITH_POINT = re.compile(_spelling(".", ","))
_WITH_COMMA = re.compile(_spelling(",", "."))
NUMBER = re.compile(rf"(?:{_WITH_POINT.pattern}|{_WITH_COMMA.pattern})(?<!,)(?: ?%)?")
TWO_WAYS = re.compile(r"[-+−–]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_LEADING = re.compile(rf"[-+−–]?[.,]?[0-9](?:[0-9]|[.,][0-9]|[{_GAPS}][0-9]{{3}})*{_EXPONENT}")
_PLAIN = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e"} | dict.fromkeys(_GAPS))


def is_number(cell: str) -> bool:
    """Whether a cell spells a finite number, with either decimal mark."""
    return NUMBER.fullmatch(cell) is not None


def split_number(cell: str) -> tuple[str, str]:
    """The number that a cell starts with (or nothing), and the rest: "1,5 um" gives ("1,5", " um")."""
    match = _LEADING.match(cell)
    return (match[0], cell[match.end() :]) if match and is_number(match[0]) else ("", cell)


def decimal_mark(number: str) -> str | None:
    """The decimal mark that this spelling proves, if any."""
    point, comma = _WITH_POINT.fullmatch(number), _WITH_COMMA.fullmatch(number)
    return None if bool(point) == bool(comma) else "." if point else ","


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks proved by cells that are a number, alone or before a unit."""
    marks = set()
    for cell in cells:
        if "," in cell or "." in cell:
            number, rest = split_number(cell)
            if mark := not rest.startswith((".", ",", ":")) and decimal_mark(number):
                marks.add(mark)
    return marks


def respell(number: str, *, decimal: str) -> str:
    """A number as Python reads it."""
    plain = number.translate(_PLAIN)
    return plain.replace(",", "") if decimal == "." else plain.replace(".", "").replace(",", ".")
