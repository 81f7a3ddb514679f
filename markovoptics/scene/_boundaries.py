"""What bounds the sample: its faces, a plate's edges, and the environment."""

from collections.abc import Mapping
from typing import Annotated, Any

from markovoptics.scene._base import Model
from markovoptics.scene._faults import shown, within
from markovoptics.scene._kinds import (
    FRACTION,
    INDEX,
    TEMPERATURE,
    Choice,
    Count,
    Flag,
    Nested,
    Pair,
    Quantity,
)
from markovoptics.scene._spectra import Spectrum

MOST_CELLS = 10_000  # along one side of a plate

_SURFACE = Choice("fresnel", "ideal", "mirror", "diffuse", "cell")
_SIDE = Quantity("cm", "5 cm", least=1e-12, most=1e9)


class _Finish(Model):
    surface: Annotated[str | None, _SURFACE] = None
    reflectance: Annotated[float | None, FRACTION] = None
    air_gap: Annotated[bool | None, Flag()] = None

    _switches = ("surface",)

    @classmethod
    def _spelled_out(cls, value: Any) -> Mapping[str, Any] | None:
        if isinstance(value, _Finish):
            return value._given()
        return {"surface": value} if isinstance(value, str) else None

    def _idle(self) -> Mapping[str, str]:
        start = f"does not apply to surface = {shown(self.surface)}. Remove it, or write surface ="
        idle = {}
        if self.surface not in (None, "mirror", "diffuse"):
            idle["reflectance"] = f'{start} "mirror" or "diffuse".'
        if self.surface not in (None, "mirror"):
            idle["air_gap"] = f'{start} "mirror".'
        return idle

    def _complete(self) -> None:
        if self.air_gap is False and "air_gap" in self._idle():
            self._fill(air_gap=None)
        self._refuse_idle()


class Surface(_Finish):
    """A face or an edge: "fresnel", "ideal", "mirror", "diffuse" or "cell"."""

    surface: Annotated[str, _SURFACE] = "fresnel"


class Edge(_Finish):
    """What sets one edge apart from the others."""


class Edges(Surface):
    """The four edges of a plate."""

    left: Annotated[Edge | None, Nested(Edge)] = None
    right: Annotated[Edge | None, Nested(Edge)] = None
    front: Annotated[Edge | None, Nested(Edge)] = None
    back: Annotated[Edge | None, Nested(Edge)] = None

    def _side(self, side: str) -> Surface:
        own: Edge | None = getattr(self, side)
        if own is None:
            return self
        shared = {key: getattr(self, key) for key in Surface._kinds()}
        with within(side):
            return Surface(**(shared if own.surface in (None, self.surface) else {}) | own._given())


class Plate(Model):
    """Makes the sample a cuboid, `width` along x and `length` along y."""

    width: Annotated[str, _SIDE]
    length: Annotated[str, _SIDE]
    cells: Annotated[tuple[int, int] | None, Pair(Count(1, MOST_CELLS, 32), "[32, 32]")] = None
    cell_eqe: Annotated[float | Spectrum | None, Nested(Spectrum, FRACTION)] = None


class Environment(Model):
    """The index around the sample, and the temperature that the sample shares with its surroundings."""

    refractive_index: Annotated[float, INDEX] = 1.0
    temperature: Annotated[str | None, TEMPERATURE] = None
