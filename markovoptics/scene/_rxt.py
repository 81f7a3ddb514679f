"""An input file of iad as a table of measurements, or as a whole scene with its [fit]."""

import warnings
from pathlib import Path
from typing import Any

from markovoptics._errors import MarkovOpticsWarning
from markovoptics.files._rxt import RxtFile, read_rxt

_HEADINGS = {"L": "wavelength (nm)", "r": "reflectance", "t": "transmittance", "u": "fate_direct.bottom"}
_KEYS = {
    "n": ["sample.refractive_index"],
    "d": ["sample.thickness (mm)"],
    "g": ["g"],
    "N": ["front.refractive_index", "back.refractive_index"],
}
_OPAQUE = 1e5  # the optical thickness that stands for a semi-infinite sample


def rxt_rows(path: Path) -> list[dict[str, Any]]:
    """The measurements alone. The scene says what the sample is."""
    return _rows(_measurements(read_rxt(path), path))


def rxt_scene(path: Path) -> dict[str, Any]:
    """The keys of a scene that finds what iad finds: a scatterer between slides, lit along the normal."""
    file = read_rxt(path)
    columns = _measurements(file, path)
    given = {"g": 0.0} | file.header | {letter: values[0] for letter, values in file.columns.items()}
    unknown = ["extinction", "albedo"]
    depth = 2.0
    if not columns.keys() & {_HEADINGS["t"], _HEADINGS["u"]}:
        unknown, depth = ["albedo"], _OPAQUE
        _warn(path, "has no transmittance, so the sample is taken to be semi-infinite, as iad does.")
    elif {_HEADINGS[letter] for letter in "rtu"} <= columns.keys() and "g" not in file.columns:
        unknown.append("g")
    scatterer = {"extinction": f"{depth / (given['d'] or 1):.6g} /mm", "albedo": 0.9, "g": given["g"]}
    media = [{"name": "sample", "thickness": f"{given['d']!r} mm", "refractive_index": given["n"]}]
    media[0]["scatterer"] = scatterer
    has_slides = given["D"] > 0 and given["N"] not in (0, 1)
    if has_slides:
        slide = {"thickness": f"{given['D']!r} mm", "refractive_index": given["N"]}
        media = [{"name": "front", **slide}, *media, {"name": "back", **slide}]
    for letter, keys in _KEYS.items():
        if len(set(file.columns.get(letter, ()))) > 1 and (letter != "N" or has_slides):
            columns |= dict.fromkeys(keys, file.columns[letter])
    rows = _rows(columns)
    table = {"file": path.name, "rows": rows}
    fit = {"vary_by_wavelength" if len(rows) > 1 else "vary": unknown, "measured": [{"table": table}]}
    return {"medium": media, "fit": fit}


def _measurements(file: RxtFile, path: Path) -> dict[str, list[float]]:
    """iad writes zeros for a transmittance that was not measured."""
    columns = {
        letter: values
        for letter, values in file.columns.items()
        if letter in _HEADINGS and (letter not in "tu" or any(values))
    }
    count = len(next(iter(file.columns.values())))
    if count == 1:
        columns.pop("L", None)
    else:
        if columns.pop("u", None):
            _warn(
                path, "has unscattered transmittances, which are not used: g is one number, not a spectrum."
            )
        if len(set(columns.get("L", ()))) < count:
            columns["L"] = [float(number) for number in range(1, count + 1)]
            _warn(path, "has no wavelength of its own for each row, so the rows are numbered 1, 2, … nm.")
    return {_HEADINGS[letter]: values for letter, values in columns.items()}


def _rows(columns: dict[str, list[float]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _warn(path: Path, text: str) -> None:
    warnings.warn(f"{path.name} {text}", MarkovOpticsWarning, stacklevel=2)
