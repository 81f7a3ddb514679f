"""The tables of a scene, each checked alone. `Scene` adds the checks that need them all together."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import PrivateAttr

from markovoptics.scene._base import Model
from markovoptics.scene._boundaries import Edges, Environment, Plate, Surface
from markovoptics.scene._cells import SolarCell
from markovoptics.scene._inverse import FIT, OPTIMIZE
from markovoptics.scene._kinds import Many, Nested
from markovoptics.scene._media import Medium
from markovoptics.scene._reading import Reading
from markovoptics.scene._solver import Solver
from markovoptics.scene._sources import Source
from markovoptics.scene._sweep import Library, SweepTable

MOST_MEDIA = 1_000
MOST_SOURCES = 100


class SceneTables(Model):
    medium: Annotated[tuple[Medium, ...], Many(Medium, most=MOST_MEDIA)]
    source: Annotated[tuple[Source, ...], Many(Source, most=MOST_SOURCES)] = ()
    top: Annotated[Surface, Nested(Surface)] = Surface()
    bottom: Annotated[Surface, Nested(Surface)] = Surface()
    edges: Annotated[Edges | None, Nested(Edges)] = None
    environment: Annotated[Environment, Nested(Environment)] = Environment()
    plate: Annotated[Plate | None, Nested(Plate)] = None
    cell: Annotated[SolarCell | None, Nested(SolarCell)] = None
    solver: Annotated[Solver, Nested(Solver)] = Solver()
    sweep: Annotated[dict[str, Any] | None, SweepTable()] = None
    fit: Annotated[dict[str, Any] | None, FIT] = None
    optimize: Annotated[dict[str, Any] | None, OPTIMIZE] = None
    tables: Annotated[dict[str, Any] | None, Library()] = None

    _folder: Path | None = PrivateAttr(None)

    def _reading(self) -> Reading:
        return Reading(folder=self._folder, tables=dict(self.tables or {}), quiet=True)
