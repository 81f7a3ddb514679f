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
    """A face of the sample. A lit face must let light in.

    Parameters
    ----------
    surface : {"fresnel", "ideal", "mirror", "diffuse", "cell"}, default "fresnel"
        "fresnel" is a bare face. "ideal" reflects nothing within the escape cone. "mirror" is specular and
        "diffuse" is Lambertian. A "cell" is index-matched, and takes every photon.
    reflectance : float, optional
        That of a mirror or a diffuse surface, from 0 to 1. By default 1.
    air_gap : bool, optional
        Whether a mirror stands behind a bare face and a thin gap. By default it is in optical contact.

    Returns
    -------
    Surface
        For the `top` or `bottom` of a `Scene`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Surface(surface="mirror", reflectance="95 %")
    Surface(surface='mirror', reflectance=0.95)
    """

    surface: Annotated[str, _SURFACE] = "fresnel"


class Edge(_Finish):
    """What sets one edge of a plate apart from the others.

    An edge that keeps the sort of surface of the others inherits the keys that it leaves out.

    Parameters
    ----------
    surface : str, optional
        As for a `Surface`.
    reflectance : float, optional
        That of a mirror, from 0 to 1.
    air_gap : bool, optional
        Whether a mirror stands behind a thin gap.

    Returns
    -------
    Edge
        For the `left`, `right`, `front` or `back` of `Edges`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Edges(surface="mirror", left=mo.Edge(reflectance=0.5)).left
    Edge(reflectance=0.5)
    """


class Edges(Surface):
    """The four edges of a plate.

    Parameters
    ----------
    surface : str, default "fresnel"
        That of all four, as for a `Surface`.
    reflectance : float, optional
        That of a mirror, from 0 to 1. By default 1.
    air_gap : bool, optional
        Whether a mirror stands behind a thin gap.
    left, right, front, back : Edge or str, optional
        What differs at x = 0, at x = width, at y = 0 and at y = length.

    Returns
    -------
    Edges
        For the `edges` of a `Scene`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Edges(surface="mirror", left="cell")
    Edges(surface='mirror', left=Edge(surface='cell'))
    """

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
    """The size of a finite sample, such as a luminescent solar concentrator.

    Parameters
    ----------
    width, length : str
        Its sides along x and y, like "10 cm". Required.
    cells : pair of int, optional
        A fixed grid along x and y. By default the grid is chosen to meet the tolerance.
    cell_eqe : float or Spectrum, optional
        The external quantum efficiency of its solar cells, from 0 to 1. Currents need it.

    Returns
    -------
    Plate
        For the `plate` of a `Scene`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Plate(width="10 cm", length="5 cm", cell_eqe=0.9)
    Plate(width='10 cm', length='5 cm', cell_eqe=0.9)
    """

    width: Annotated[str, _SIDE]
    length: Annotated[str, _SIDE]
    cells: Annotated[tuple[int, int] | None, Pair(Count(1, MOST_CELLS, 32), "[32, 32]")] = None
    cell_eqe: Annotated[float | Spectrum | None, Nested(Spectrum, FRACTION)] = None


class Environment(Model):
    """What surrounds the sample.

    Parameters
    ----------
    refractive_index : float, default 1
        The same above, below and beside the sample, and at every wavelength.
    temperature : str, optional
        Like "300 K". It is the sample's too. Thermal emission and chemical potentials need it.

    Returns
    -------
    Environment
        For the `environment` of a `Scene`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Environment(refractive_index=1.33, temperature="300 K")
    Environment(refractive_index=1.33, temperature='300 K')
    """

    refractive_index: Annotated[float, INDEX] = 1.0
    temperature: Annotated[str | None, TEMPERATURE] = None
