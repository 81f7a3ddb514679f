"""The samples of a sweep's points. Checking a whole scene takes longer than solving a small one in a batch.

Some keys each give one number of a sample that is not spectral, and are simply put in its place. That this is all
they do, and that they are valid together, is tested on the two scenes that have all their least and greatest values.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from markovoptics._errors import MarkovOpticsError
from markovoptics.optics._curves import Constant
from markovoptics.optics._phases import HenyeyGreenstein
from markovoptics.optics._sample import Sample
from markovoptics.scene._faults import Steps
from markovoptics.scene._keys import find_field
from markovoptics.scene._models import Scene
from markovoptics.scene._resolving import resolve
from markovoptics.scene._units import convert

Changes = dict[str, Any]

# For each such key: its field in the sample, its unit there, and what holds the number.
_PLACES: dict[str, tuple[str, str | None, Callable[[float], Any]]] = {
    "thickness": ("thickness", "cm", float),
    "host_absorption": ("host_absorption", "/cm", Constant),
    "absorption": ("absorption", "/cm", Constant),
    "extinction": ("extinction", "/cm", Constant),
    "quantum_yield": ("quantum_yield", None, float),
    "albedo": ("albedo", None, Constant),
    "g": ("phase", None, HenyeyGreenstein),
}
_FEWEST = 4  # points, for the two scenes to pay off


def is_direct(path: Steps) -> bool:
    """Whether this key of a medium or a species is one of those."""
    owner = path[-3] if len(path) in (3, 5) and path[0] == "medium" else None
    return owner in ("medium", "fluorophore", "scatterer") and path[-1] in _PLACES


def filled_in(scene: Scene, points: Sequence[Changes], keys: Sequence[str]) -> list[Sample] | None:
    """The samples of points that differ only in these direct keys; None if each needs a scene of its own."""
    if len(points) < _FEWEST or not keys:
        return None
    paths = [find_field(scene, key).path for key in keys]
    try:
        columns = [
            [
                convert(point[key], unit) if (unit := _PLACES[str(path[-1])][1]) else point[key]
                for point in points
            ]
            for key, path in zip(keys, paths, strict=True)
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
    fill = _filler(greatest, paths)
    if fill([min(each) for each in columns]) != least or fill([max(each) for each in columns]) != greatest:
        return None
    return [fill(numbers) for numbers in zip(*columns, strict=True)]


def _filler(sample: Sample, paths: list[Steps]) -> Callable[[Sequence[float]], Sample]:
    """From a number for each path to the sample that has those."""
    tables: dict[Steps, list[tuple[int, str, Callable[[float], Any]]]] = {}
    for column, path in enumerate(paths):
        name, _, holder = _PLACES[str(path[-1])]
        tables.setdefault(path[1:-1], []).append((column, name, holder))

    def fill(numbers: Sequence[float]) -> Sample:
        changes: dict[int, dict[str, Any]] = {}
        for (medium, *species), places in tables.items():
            values = {name: holder(numbers[column]) for column, name, holder in places}
            own = changes.setdefault(int(medium), {})
            if species:
                kind, slot = f"{species[0]}s", int(species[1])
                held = own.get(kind) or getattr(sample.media[int(medium)], kind)
                values = {kind: (*held[:slot], replace(held[slot], **values), *held[slot + 1 :])}
            own |= values
        media = [
            replace(each, **changes[at]) if at in changes else each for at, each in enumerate(sample.media)
        ]
        return replace(sample, media=tuple(media))

    return fill
