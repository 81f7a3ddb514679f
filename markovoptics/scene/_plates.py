"""From the tables [plate] and [edges] to plain numbers."""

from dataclasses import replace
from typing import Any

from markovoptics.optics._boundaries import Boundary, Interface
from markovoptics.optics._sample import EDGES, Light, ResolvedPlate, ResolvedSpot
from markovoptics.scene._boundaries import Edge, Edges
from markovoptics.scene._content import SpectralContent
from markovoptics.scene._faults import Steps, entry, fault, within
from markovoptics.scene._interfaces import boundary
from markovoptics.scene._outlines import check_spot, in_centimetres
from markovoptics.scene._tables import SceneTables
from markovoptics.scene._units import convert


def resolve_plate(scene: SceneTables, content: SpectralContent) -> ResolvedPlate | None:
    plate: Any = scene.plate
    if plate is None:
        return None
    shape: Any = plate.shape or "rectangle"
    outline: dict[str, Any]
    if shape == "polygon":
        points = in_centimetres(plate.corners)
        origin = points.min(axis=0)
        width, length = (points - origin).max(axis=0).tolist()
        outline = {"corners": tuple(map(tuple, (points - origin).tolist())), "origin": tuple(origin.tolist())}
    else:
        width, length = (convert(plate.diameter or side, "cm") for side in (plate.width, plate.length))
        outline = {}
    with within("edges"):
        own = _own_edges(scene.edges, shape, len(plate.corners or ()))
        edges = tuple(_edge(scene.edges, where, edge, content) for where, edge in own)
    return ResolvedPlate(width=width, length=length, edges=edges, shape=shape, cells=plate.cells, **outline)


def _own_edges(edges: Edges | None, shape: str, corners: int) -> list[tuple[Steps, Edge | None]]:
    """For each edge, the table that sets it apart, if any, and its place in the scene."""
    named = {side: getattr(edges, side, None) for side in EDGES}
    sides = edges.sides if edges else ()
    if sides and shape != "polygon":
        remedy = "Use left, right, front and back" if shape == "rectangle" else "Remove them"
        raise fault("sides", problem=f"belong to a polygon, and the plate is a {shape}. {remedy}.")
    if shape == "rectangle":
        return [((side,), edge) for side, edge in named.items()]
    for side, edge in named.items():
        if edge is not None:
            remedy = 'List every side, like sides = ["cell", "mirror", …]' if corners else "Remove it"
            raise fault(side, problem=f"belongs to a rectangle, and the plate is a {shape}. {remedy}.")
    if not sides:
        return [((), None)] * max(corners, 1)
    if len(sides) != corners:
        raise fault("sides", problem=f"lists {len(sides)}, and the polygon has {corners}. Give one for each.")
    return [(("sides", number), edge) for number, edge in enumerate(sides)]


def _edge(edges: Edges | None, where: Steps, own: Edge | None, content: SpectralContent) -> Boundary:
    if edges is None:
        return Interface()
    with within(*where if own else ()):
        surface = edges._side(own)
    with within(*where if surface.reflectance is not edges.reflectance else ()):
        return boundary(surface, content)


def place_spots(scene: SceneTables, lights: tuple[Light, ...], plate: ResolvedPlate) -> tuple[Light, ...]:
    """The lights, with their spots in the plate's own coordinates."""

    def placed(spot: ResolvedSpot) -> ResolvedSpot:
        return replace(spot, x=spot.x - plate.origin[0], y=spot.y - plate.origin[1])

    for position, source in enumerate(scene.source):
        if source.spot is not None:
            spot = ResolvedSpot(**{key: convert(value, "cm") for key, value in source.spot._given().items()})
            with within(*entry("source", position, len(scene.source)), "spot"):
                check_spot(placed(spot), plate, source.spot)
    return tuple(replace(light, spot=placed(light.spot)) if light.spot else light for light in lights)
