"""What bounds the sample: its faces, a plate's edges, and the environment."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any

from markovoptics.scene._base import Model
from markovoptics.scene._coatings import (
    ANY_INDEX,
    FILMS,
    REFLECTANCE,
    Coating,
    FilterSpectrum,
    check_film_names,
)
from markovoptics.scene._faults import fault, listed, shown
from markovoptics.scene._index import RefractiveIndex
from markovoptics.scene._kinds import (
    FRACTION,
    INDEX,
    TEMPERATURE,
    Choice,
    Count,
    Flag,
    Many,
    Nested,
    Pair,
    Quantity,
)
from markovoptics.scene._outlines import MOST_CORNERS, Corners
from markovoptics.scene._spectra import Spectrum

MOST_CELLS = 10_000  # along one side of a plate

_EDGE_SURFACE = Choice("fresnel", "ideal", "mirror", "diffuse", "cell")
_FACE_SURFACE = Choice(*_EDGE_SURFACE.options, "metal", "filter", "textured")
_SIDE = Quantity("cm", "5 cm", least=1e-12, most=1e9)
_SIZES = {"rectangle": ("width", "length"), "disc": ("diameter",), "polygon": ("corners",)}

# The surfaces that have a use for each key.
_USERS = {
    "reflectance": ("mirror", "diffuse", "filter"),
    "air_gap": ("mirror", "diffuse"),
    "refractive_index": ("metal",),
    "coating": ("fresnel", "metal"),
}


class _Finish(Model):
    """What faces and edges share."""

    surface: Annotated[str | None, _EDGE_SURFACE] = None
    reflectance: Annotated[float | Spectrum | tuple[FilterSpectrum, ...] | None, REFLECTANCE] = None
    air_gap: Annotated[bool | None, Flag()] = None

    _switches = ("surface",)

    @classmethod
    def _spelled_out(cls, value: Any) -> Mapping[str, Any] | None:
        if isinstance(value, _Finish):
            return {key: item for key, item in value._given().items() if item != ()}
        return {"surface": value} if isinstance(value, str) else None

    @classmethod
    def _suggestion(cls, key: str) -> str:
        if key in ("cell_eqe", "eqe"):
            return " A cell is described in a table of its own: write eqe under [cell]."
        return " Only the top and the bottom take it." if key in _USERS else super()._suggestion(key)

    def _idle(self) -> Mapping[str, str]:
        return _idle_keys(type(self), self.surface)

    def _complete(self) -> None:
        if self.air_gap is False and self.surface not in (None, "mirror"):
            self._fill(air_gap=None)
        self._refuse_idle()
        if isinstance(self.reflectance, tuple) and self.surface != "filter":
            raise fault(
                "reflectance", problem="depends on angle, which only a filter's can. Give one spectrum."
            )

    def _inherited(self, update: Mapping[str, Any]) -> dict[str, Any]:
        keys = super()._inherited(update)
        if self.surface != "diffuse" and update.get("surface") == "diffuse":
            keys.pop("air_gap", None)  # a mirror's gap has never passed to the paint that replaces it
        return keys


@cache
def _idle_keys(table: type[_Finish], surface: str | None) -> dict[str, str]:
    choices = _FACE_SURFACE.options if "coating" in table._kinds() else _EDGE_SURFACE.options
    return {
        key: f"does not apply to surface = {shown(surface)}. Remove it, or write surface = "
        f"{listed(shown(user) for user in users if user in choices)}."
        for key, users in _USERS.items()
        if key in table._kinds() and surface not in (None, *users)
    }


class Surface(_Finish):
    """A face of the sample. A lit face must be "fresnel", "ideal", "filter" or "textured".

    Parameters
    ----------
    surface : str, default "fresnel"
        "fresnel" is a flat face, bare or coated. "ideal" reflects nothing within the escape cone. "textured" is
        Lambertian both ways. A "filter" transmits what it does not reflect. "mirror" is specular, "diffuse" is
        Lambertian, and "metal" is an opaque half-space. A "cell" is index-matched, and takes every photon.
    reflectance : float, Spectrum or list of FilterSpectrum, optional
        From 0 to 1. That of a mirror or a diffuse surface is 1 by default. A filter needs one, and may have a
        spectrum for each of several angles.
    air_gap : bool, optional
        Whether a mirror or a diffuse surface stands behind a bare face and a thin gap, or is in optical contact.
    refractive_index : complex or RefractiveIndex, optional
        n + ik of a metal, which needs it.
    coating : Coating or list of Coating, optional
        Coherent films on a "fresnel" or "metal" face, from the top of the sample downward. Held as a tuple.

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

    surface: Annotated[str, _FACE_SURFACE] = "fresnel"
    refractive_index: Annotated[float | RefractiveIndex | None, ANY_INDEX] = None
    coating: Annotated[tuple[Coating, ...], FILMS] = ()

    def _complete(self) -> None:
        super()._complete()
        check_film_names(self.coating)
        if self.surface == "metal":
            self._require("refractive_index", "a metal", '{ material = "main/Au/Johnson" }')
        if self.surface == "filter":
            self._require("reflectance", "a filter", '{ file = "filter.csv", unit = "%" }')


class Edge(_Finish):
    """What sets one edge of a plate apart from the others.

    An edge that keeps the sort of surface of the others inherits the keys that it leaves out.

    Parameters
    ----------
    surface : str, optional
        "fresnel", "ideal", "mirror", "diffuse" or "cell", as for a `Surface`.
    reflectance : float or Spectrum, optional
        That of a mirror or a diffuse surface, from 0 to 1.
    air_gap : bool, optional
        Whether that reflector stands behind a thin gap.

    Returns
    -------
    Edge
        For the `left`, `right`, `front`, `back` or `sides` of `Edges`.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.Edges(surface="mirror", left=mo.Edge(reflectance=0.5)).left
    Edge(reflectance=0.5)
    """


class Edges(_Finish):
    """The edges of a plate.

    Parameters
    ----------
    surface : str, default "fresnel"
        That of all of them: "fresnel", "ideal", "mirror", "diffuse" or "cell", as for a `Surface`.
    reflectance : float or Spectrum, optional
        That of a mirror or a diffuse surface, from 0 to 1. By default 1.
    air_gap : bool, optional
        Whether that reflector stands behind a thin gap.
    left, right, front, back : Edge or str, optional
        What differs at a rectangle's x = 0, x = width, y = 0 and y = length.
    sides : list of Edge or str, optional
        What differs at each side of a polygon, starting with that from its first corner to the second.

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

    surface: Annotated[str, _EDGE_SURFACE] = "fresnel"
    left: Annotated[Edge | None, Nested(Edge)] = None
    right: Annotated[Edge | None, Nested(Edge)] = None
    front: Annotated[Edge | None, Nested(Edge)] = None
    back: Annotated[Edge | None, Nested(Edge)] = None
    sides: Annotated[tuple[Edge, ...], Many(Edge, most=MOST_CORNERS)] = ()

    def _side(self, own: Edge | None) -> Surface:
        shared = {key: getattr(self, key) for key in Edge._kinds()}
        if own is None:
            return self._remembered("shared", lambda: Surface(**shared))
        return Surface(**(shared if own.surface in (None, self.surface) else {}) | own._given())


class Plate(Model):
    """The shape and size of a finite sample, such as a luminescent solar concentrator.

    Parameters
    ----------
    shape : {"rectangle", "disc", "polygon"}, optional
        As seen from above. By default a rectangle. The others are solved by tracing photons.
    width, length : str
        A rectangle's sides along x and y, like "10 cm".
    diameter : str
        That of a disc, like "10 cm".
    corners : list of pairs of str
        The (x, y) of a convex polygon's corners, in order around it, like ``["0 cm", "5 cm"]``.
    cells : pair of int, optional
        A fixed grid along a rectangle's x and y, for the chain. By default it is chosen to meet the tolerance.
    cell_eqe : float or Spectrum, optional
        The external quantum efficiency of its solar cells, from 0 to 1. It is short for the `eqe` of a `SolarCell`.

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

    shape: Annotated[str | None, Choice(*_SIZES, also={"disk": "disc", "circle": "disc"})] = None
    width: Annotated[str | None, _SIDE] = None
    length: Annotated[str | None, _SIDE] = None
    diameter: Annotated[str | None, _SIDE] = None
    corners: Annotated[tuple[tuple[str, str], ...] | None, Corners()] = None
    cells: Annotated[tuple[int, int] | None, Pair(Count(1, MOST_CELLS, 32), "[32, 32]")] = None
    cell_eqe: Annotated[float | Spectrum | None, Nested(Spectrum, FRACTION)] = None

    _switches = ("shape",)

    def _idle(self) -> Mapping[str, str]:
        return _idle_sizes(self.shape or "rectangle")

    def _complete(self) -> None:
        self._refuse_idle()
        for key in _SIZES[self.shape or "rectangle"]:
            if getattr(self, key) is None:
                raise fault(key, problem=f"is missing. Add it, like {key} = {self._kinds()[key].example}.")


@cache
def _idle_sizes(shape: str) -> dict[str, str]:
    owners = {key: owner for owner, keys in _SIZES.items() for key in keys} | {"cells": "rectangle"}
    return {
        key: f'does not apply to a {shape}. Remove it, or write shape = "{owner}".'
        for key, owner in owners.items()
        if owner != shape
    }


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
