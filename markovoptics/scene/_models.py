"""The scene, and every model that a user builds one from."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PrivateAttr

from markovoptics._errors import MarkovOpticsWarning
from markovoptics.scene import _keys, _resolving
from markovoptics.scene._advice import advice
from markovoptics.scene._base import Model
from markovoptics.scene._boundaries import Edges
from markovoptics.scene._boundaries import Environment as Environment
from markovoptics.scene._boundaries import Plate as Plate
from markovoptics.scene._boundaries import Surface as Surface
from markovoptics.scene._faults import fault
from markovoptics.scene._kinds import Choice, Count, Many, Nested, Number
from markovoptics.scene._media import Fluorophore as Fluorophore
from markovoptics.scene._media import Medium as Medium
from markovoptics.scene._media import Scatterer as Scatterer
from markovoptics.scene._reading import Reading, current, reading
from markovoptics.scene._sources import Source as Source
from markovoptics.scene._sweep import Library, SweepTable, swept_tables

MOST_MEDIA = 1_000
MOST_SOURCES = 100
MOST_ANGLE_BINS = 10_000


class Solver(Model):
    """How the scene is solved. `tolerance` is absolute, on each fate: by default 1e-5, for a plate 1e-3."""

    tolerance: Annotated[float | None, Number(1e-12, 0.1, 1e-5)] = None
    emit_from: Annotated[str, Choice("uniform", "center", also={"centre": "center"})] = "uniform"
    angle_bins: Annotated[int, Count(1, MOST_ANGLE_BINS, 90)] = 90
    method: Annotated[str, Choice("auto", "sparse")] = "auto"


class Scene(Model):
    """A sample, its light and its surroundings. The keyword arguments are the tables of a scene file.

    `medium` and `source` each take one model or a list, and hold a tuple. A dict stands for any model.
    A scene never changes: `with_values` gives another.
    """

    medium: Annotated[tuple[Medium, ...], Many(Medium, most=MOST_MEDIA)]
    source: Annotated[tuple[Source, ...], Many(Source, most=MOST_SOURCES)] = ()
    top: Annotated[Surface, Nested(Surface)] = Surface()
    bottom: Annotated[Surface, Nested(Surface)] = Surface()
    edges: Annotated[Edges | None, Nested(Edges)] = None
    environment: Annotated[Environment, Nested(Environment)] = Environment()
    plate: Annotated[Plate | None, Nested(Plate)] = None
    solver: Annotated[Solver, Nested(Solver)] = Solver()
    sweep: Annotated[dict[str, Any] | None, SweepTable()] = None
    tables: Annotated[dict[str, Any] | None, Library()] = None

    _folder: Path | None = PrivateAttr(None)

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

    def _reading(self) -> Reading:
        return Reading(folder=self._folder, tables=dict(self.tables or {}), quiet=True)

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
