"""The names of media and species, which label results and stand in keys."""

from collections.abc import Iterator
from typing import Any

from markovoptics.scene._faults import Steps, dotted, entry, fault
from markovoptics.scene._tables import SceneTables


def entries(scene: SceneTables, sort: str) -> Iterator[tuple[Steps, Steps, Any]]:
    """Each "medium", "fluorophore" or "scatterer" in order: its path, the path as shown, and itself."""
    for place, medium in enumerate(scene.medium):
        path, where = ("medium", place), entry("medium", place, len(scene.medium))
        if sort == "medium":
            yield path, where, medium
        else:
            held = getattr(medium, sort)
            for position, species in enumerate(held):
                yield (*path, sort, position), (*where, *entry(sort, position, len(held))), species


def names_of(scene: SceneTables) -> dict[Steps, str]:
    """The name at each path. One that is left out is its sort's, numbered from 0 if there are several."""
    names = {}
    for sorts in (("medium",), ("fluorophore", "scatterer")):
        taken: dict[str, Steps] = {}
        for sort in sorts:
            found = list(entries(scene, sort))
            for number, (path, where, model) in enumerate(found):
                name = names[path] = model.name or (sort if len(found) == 1 else f"{sort}_{number}")
                if taken.setdefault(name, where) != where:
                    problem = f"is also the name of {dotted(taken[name])}. Give each its own."
                    raise fault(*where, "name", value=name, problem=problem)
    return names
