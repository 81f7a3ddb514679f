"""A plate as seen from above: the corners of a polygon, and whether a spot lies on the plate."""

import math
from typing import Any

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import ResolvedPlate, ResolvedSpot
from markovoptics.scene._faults import fault
from markovoptics.scene._kinds import Kind, Pair, Quantity, each, is_list
from markovoptics.scene._units import convert

MOST_CORNERS = 200
COORDINATE = Quantity("cm", "2.5 cm", least=-1e9, most=1e9)
_CORNER = Pair(COORDINATE, '["0 cm", "5 cm"]')
_STRAIGHT = 1e-9  # radians: a corner that turns the wrong way by less is rounding
_ROUNDING = 1e-12  # of a plate's size


class Corners(Kind):
    """Those of a convex polygon, in either sense. The first may be repeated at the end."""

    label = "list"

    @property
    def example(self) -> str:
        return '[["0 cm", "0 cm"], ["10 cm", "0 cm"], ["5 cm", "8 cm"]]'

    def parse(self, value: Any) -> tuple[tuple[str, str], ...]:
        if not is_list(value):
            raise fault(value=value, problem=f"is not a list of corners. Write it like {self.example}.")
        if len(value) > MOST_CORNERS:
            problem = f"has {len(value):,} entries, beyond the limit of {MOST_CORNERS}. Use fewer."
            raise fault(problem=problem, limit=True)
        corners = each(_CORNER.parse, value)
        points = in_centimetres(corners)
        if len(points) > 1 and (points[0] == points[-1]).all():
            corners, points = corners[:-1], points[:-1]
        if len(points) < 3:
            raise fault(value=value, problem=f"has fewer than three corners. Write it like {self.example}.")
        _check_convex(points)
        return corners


def in_centimetres(corners: tuple[tuple[str, str], ...]) -> Array:
    return np.array([[convert(part, "cm") for part in corner] for corner in corners])


def _check_convex(points: Array) -> None:
    sides = (np.roll(points, -1, axis=0) - points) @ [1, 1j]
    if (short := np.abs(sides) <= _ROUNDING * max(np.ptp(points, axis=0).max(), 1.0)).any():
        raise fault(
            (int(short.argmax()) + 1) % len(points), problem="repeats the corner before it. Remove it."
        )
    turns = np.angle(sides / np.roll(sides, 1))
    if np.abs(np.sin(turns)).max() <= _STRAIGHT:
        raise fault(problem="lie on one line, and enclose nothing. Move one of them.")
    if not math.isclose(abs(turns.sum()), 2 * math.pi) or np.abs(turns).max() > math.pi - _STRAIGHT:
        raise fault(problem="make an outline that crosses itself. List them in order around the plate.")
    if (inward := turns * np.sign(turns.sum()) < -_STRAIGHT).any():
        problem = "points inward, and only convex polygons can be solved. Move it outward, or remove it."
        raise fault(int(inward.argmax()), problem=problem)


def check_spot(spot: ResolvedSpot, plate: ResolvedPlate, written: Any) -> None:
    """`spot` is in the plate's own coordinates, and `written` is the scene's table."""
    slack, remedy = _ROUNDING * max(plate.width, plate.length), "Move or shrink the spot."
    if plate.shape == "rectangle":
        for key, side in (("x", plate.width), ("y", plate.length)):
            if abs(getattr(spot, key) - side / 2) + spot.radius > side / 2 * (1 + _ROUNDING):
                problem = f"puts light beyond the plate, which spans 0 to {side:g} cm. {remedy}"
                raise fault(key, value=getattr(written, key), problem=problem)
    elif plate.shape == "disc":
        radius = plate.width / 2
        if math.hypot(spot.x - radius, spot.y - radius) + spot.radius > radius + slack:
            raise fault(
                problem=f"puts light beyond the disc, whose centre is at x = y = {radius:g} cm. {remedy}"
            )
    else:
        normals, offsets = plate.sides
        if (beyond := normals @ [spot.x, spot.y] + spot.radius > offsets + slack).any():
            raise fault(
                problem=f"puts light beyond {plate.edge_names[beyond.argmax()]} of the polygon. {remedy}"
            )
