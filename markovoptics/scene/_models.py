"""The scene, and every model that a user builds one from."""

import json
import warnings
from collections.abc import Mapping
from typing import Any, Self

from markovoptics._errors import MarkovOpticsWarning, SceneError
from markovoptics.scene import _keys, _resolving
from markovoptics.scene._advice import advice
from markovoptics.scene._boundaries import Environment as Environment
from markovoptics.scene._boundaries import Plate as Plate
from markovoptics.scene._boundaries import Surface as Surface
from markovoptics.scene._faults import fault
from markovoptics.scene._media import Fluorophore as Fluorophore
from markovoptics.scene._media import Medium as Medium
from markovoptics.scene._media import Scatterer as Scatterer
from markovoptics.scene._reading import Reading, current, reading
from markovoptics.scene._solver import Solver as Solver
from markovoptics.scene._sources import Source as Source
from markovoptics.scene._swept_tables import swept_tables
from markovoptics.scene._tables import SceneTables


class Scene(SceneTables):
    """A sample, its light and its surroundings. The keyword arguments are the tables of a scene file.

    `medium` and `source` each take one model or a list, and hold a tuple. A dict stands for any model.
    A scene never changes: `with_values` gives another.
    """

    def _complete(self) -> None:
        if not self.medium:
            raise fault("medium", problem="is empty. Give at least one, with thickness and refractive_index.")
        settings = current()
        self._folder = settings.folder
        self._fill(source=self.source or (Source(),))
        sample = _resolving.resolve(self)
        if not settings.quiet:
            if self.sweep is not None:
                self._fill(tables=swept_tables(self, self.sweep) or None)
            for note in advice(self, sample):
                warnings.warn(f"{settings.prefix}{note}", MarkovOpticsWarning, stacklevel=3)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A scene with other values, checked like any scene.

        A key is a field's name, or a dotted path where the name is ambiguous. An entry of a list goes by its
        name, or by its position from 0: "glass.thickness" or "medium.1.thickness". None removes a key.
        """
        if not isinstance(values, Mapping):
            raise fault(
                "values", value=values, problem='is not a dict. Write it like {"quantum_yield": 0.5}.'
            )
        with reading(self._reading()):
            changed = _keys.assign(self, values)
            if values.get("sweep") is not None and changed.sweep is not None:
                changed._fill(tables=swept_tables(changed, changed.sweep) or None)
            return changed


def scene_from_json(text: str) -> Scene:
    """The scene that `scene_json` wrote. It reads no file, and repeats no warning."""
    try:
        keys = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        keys = None
    if not isinstance(keys, dict):
        raise SceneError("The stored scene is damaged. Use the scene file, or another copy of the result.")
    with reading(Reading(quiet=True)):
        return Scene(**keys)
