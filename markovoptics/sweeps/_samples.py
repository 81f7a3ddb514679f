"""The samples of a sweep's points. Checking a whole scene takes longer than solving a small one in a batch.

Some keys each give one number of a sample that is not spectral, and are simply put in its place. That this is all
they do, and that they are valid together, is tested on the two scenes that have all their least and greatest values.
"""

import math
from collections.abc import Sequence
from itertools import repeat
from typing import Any

from markovoptics._errors import MarkovOpticsError
from markovoptics.optics._sample import Sample
from markovoptics.scene._faults import Steps
from markovoptics.scene._keys import find_field
from markovoptics.scene._models import Scene
from markovoptics.scene._resolving import resolve
from markovoptics.scene._units import convert

Changes = dict[str, Any]

# What the scene's tables are in a sample.
_PARTS: dict[str, tuple[str, ...]] = {
    "medium": ("media",),
    "fluorophore": ("fluorophores",),
    "scatterer": ("scatterers",),
    "source": ("lights",),
    "environment": (),
    "top": ("top",),
    "bottom": ("bottom",),
    "coating": ("films",),
}
# For each such key, by its table: the fields that lead to its number, and its unit there.
_PLACES: dict[tuple[str, str], tuple[str, str | None]] = {
    ("medium", "thickness"): ("thickness", "cm"),
    ("medium", "refractive_index"): ("refractive_index", None),
    ("medium", "host_absorption"): ("host_absorption.value", "/cm"),
    ("fluorophore", "absorption"): ("absorption.value", "/cm"),
    ("fluorophore", "quantum_yield"): ("quantum_yield", None),
    ("fluorophore", "pump_ratio"): ("pump_ratio", None),
    ("fluorophore", "lifetime"): ("lifetime", "ns"),
    ("scatterer", "extinction"): ("extinction.value", "/cm"),
    ("scatterer", "albedo"): ("albedo.value", None),
    ("scatterer", "g"): ("phase.g", None),
    ("source", "angle"): ("directions.angle", "deg"),
    ("source", "half_angle"): ("directions.half_angle", "deg"),
    ("environment", "refractive_index"): ("outside_index", None),
    ("top", "reflectance"): ("reflectance.value", None),
    ("bottom", "reflectance"): ("reflectance.value", None),
    ("coating", "thickness"): ("thickness", "nm"),
    ("coating", "refractive_index"): ("index.n.value", None),
}
_FEWEST = 4  # points, for the two scenes to pay off


def is_direct(path: Steps) -> bool:
    """Whether the key at this path is one of those."""
    names = [step for step in path if isinstance(step, str)]
    return tuple(names[-2:]) in _PLACES and all(name in _PARTS for name in names[:-1])


def filled_in(scene: Scene, points: Sequence[Changes], keys: Sequence[str]) -> list[Sample] | None:
    """The samples of points that differ only in these direct keys; None if they need scenes of their own."""
    if len(points) < _FEWEST or not keys:
        return None
    places = [_place(find_field(scene, key).path) for key in keys]
    try:
        columns = [
            _numbers([point[key] for point in points], unit)
            for key, (_, unit) in zip(keys, places, strict=True)
        ]
        corners = [[column.index(pick(column)) for column in columns] for pick in (min, max)]
        least, greatest = (
            resolve(
                scene.with_values(
                    points[0] | {key: points[at][key] for key, at in zip(keys, rows, strict=True)}
                )
            )
            for rows in corners
        )
    except MarkovOpticsError:
        return None
    if greatest.spectral or greatest.plate:
        return None
    numbers = {path: [min(each), max(each), *each] for (path, _), each in zip(places, columns, strict=True)}
    try:
        samples = _copies(greatest, numbers)
    except (AttributeError, IndexError):  # the number is elsewhere, as a filter's reflectance is
        return None
    return samples[2:] if samples[:2] == [least, greatest] else None


def _place(key: Steps) -> tuple[Steps, str | None]:
    """Where a key's number stands in a sample, and its unit there."""
    table, name = [step for step in key if isinstance(step, str)][-2:]
    path: list[str | int] = []
    for step in key[:-1]:
        if step == "coating" and key[0] == "medium":
            path.append("interface")
        path += _PARTS[step] if isinstance(step, str) else [step]
    fields, unit = _PLACES[table, name]
    return (*path, *fields.split(".")), unit


def _numbers(values: list[Any], unit: str | None) -> list[float]:
    if unit is None:
        return [float(value) for value in values]
    known = {value: convert(value, unit) for value in set(values)}
    return [math.radians(known[value]) if unit == "deg" else known[value] for value in values]


def _copies(part: Any, columns: dict[Steps, list[float]]) -> list[Any]:
    """Of a sample or a part of one, with the numbers of each row at their paths within it."""
    if () in columns:
        return columns[()]
    changed = {
        step: _copies(
            part[step] if isinstance(step, int) else getattr(part, step),
            {path[1:]: column for path, column in columns.items() if path[0] == step},
        )
        for step in {path[0] for path in columns}
    }
    if isinstance(part, tuple):
        return list(zip(*(changed.get(at) or repeat(each) for at, each in enumerate(part)), strict=False))
    copies = []
    for values in zip(*changed.values(), strict=True):
        copies.append(copy := object.__new__(type(part)))  # five times as fast as dataclasses.replace
        (fields := vars(copy)).update(vars(part))
        fields.update(zip(changed, values, strict=True))
    return copies
