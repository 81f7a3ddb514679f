"""The .rxt input files of Prahl's inverse adding-doubling program, iad.

After the word IAD1 come seventeen numbers on the sample, its slides and two integrating spheres. Then comes either
the number of measurements in a row, or a line of letters that name the columns; and then the rows. In a row
without letters, a first number above 1 is the wavelength. Anything after # is a comment.
"""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

from markovoptics._errors import FileError
from markovoptics.files._text import read_text

_LIMIT = 10_000_000  # bytes
_HEADER = 17
_IN_HEADER = {"n": 0, "N": 1, "d": 2, "D": 3, "S": 6}
_UNLETTERED = "rtuwWRT"
_USED = "LrtunNdDg"
_IDLE = "wWRTBqeSM"  # without spheres, or for another solver than iad's
_UNSUPPORTED = {
    "a": "a fixed albedo",
    "A": "a fixed absorption coefficient",
    "b": "a fixed optical thickness",
    "F": "a fixed scattering coefficient",
    "E": "absorbing slides",
    "c": "the share of the specular reflection that the sphere collects",
    "C": "the share of the unscattered transmission that the sphere collects",
}


@dataclass(frozen=True)
class RxtFile:
    """Values by iad's letters. Lengths are in mm.

    L is the wavelength in nm; r, t and u are the total reflectance, the total transmittance and the unscattered
    transmittance; n and d are the sample's index and thickness, N and D those of the slides; g is the asymmetry.
    """

    header: dict[str, float]  # n, N, d and D
    columns: dict[str, list[float]]


def is_rxt(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".rxt"


def read_rxt(path: str | os.PathLike[str]) -> RxtFile:
    lines = [
        (number, words)
        for number, line in enumerate(read_text(path, limit=_LIMIT).split("\n"), 1)
        if (words := _words(line))
    ]
    if not lines or lines[0][1][0].upper() != "IAD1":
        raise FileError(f"{path} does not begin with IAD1, so it is no input file of iad. Check the name.")
    del lines[0][1][0]
    header: list[float] = []
    while lines and len(header) < _HEADER:
        number, words = lines[0]
        if words:
            header.append(_number(words.pop(0), path, number))
        else:
            del lines[0]
    lines = [line for line in lines if line[1]]
    if len(lines) < 2:
        raise FileError(f"{path} ends before its first row of measurements. Check that it is whole.")
    columns = _columns(lines, path)
    if spheres := max([header[_IN_HEADER["S"]], *columns.get("S", ()), *columns.get("M", ())]):
        raise FileError(
            f"{path} asks for iad's integrating-sphere corrections (number of spheres = {spheres:g}): for the "
            "spheres' ports and walls, the calibration standard and the light lost at the sample's edges. "
            "markovoptics does not make them. Give reflectance and transmittance that are corrected already, "
            "with the number of spheres set to 0."
        )
    return RxtFile(
        {letter: header[place] for letter, place in _IN_HEADER.items() if letter in _USED},
        {letter: values for letter, values in columns.items() if letter in _USED},
    )


def _words(line: str) -> list[str]:
    return (
        re.split(r"[\s;]+|,(?=\s|$)", text) if (text := line.partition("#")[0].strip(' \t\r,;"\xa0')) else []
    )


def _number(word: str, path: object, line: int) -> float:
    try:
        if math.isfinite(number := float(word.replace(",", ".").replace("−", "-"))):
            return number
    except ValueError:
        pass
    raise FileError(
        f"{path}, line {line}: {word[:60]!r} is not a number. Correct it, or put # before a remark."
    )


def _columns(lines: list[tuple[int, list[str]]], path: object) -> dict[str, list[float]]:
    (line, legend), *body = lines
    rows = [[_number(word, path, number) for word in words if word] for number, words in body]
    letters = "".join(legend).replace(",", "")
    if not letters.isalpha():
        count = _number(legend[0], path, line)
        if count not in range(1, len(_UNLETTERED) + 1):
            raise FileError(
                f"{path}, line {line}: the number of measurements is {count:g}. It must be 1 to 7."
            )
        letters = "L" * (rows[0][0] > 1) + _UNLETTERED[: int(count)]
    for letter in letters:
        if letter not in _USED + _IDLE:
            meaning = _UNSUPPORTED.get(letter, "which is not one of iad's letters")
            raise FileError(
                f"{path}, line {line}: markovoptics does not read the column {letter}, {meaning}. Remove it, and "
                "describe the sample in a scene file."
            )
    if not set(letters) & set("rtu"):
        raise FileError(f"{path}, line {line}: no column is a measurement. Name one r, t or u.")
    for (number, _), row in zip(body, rows, strict=True):
        if len(row) != len(letters):
            raise FileError(
                f"{path}, line {number}: the row has {len(row)} numbers, and the header asks for {len(letters)}. "
                "Correct the row, or the number of measurements."
            )
    return {letter: [row[place] for row in rows] for place, letter in enumerate(letters)}
